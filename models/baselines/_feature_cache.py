"""Features of whole recordings at regular steps, computed once and kept on disk."""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._store.inputs import inputs_key
from szcorpus._store.manifest import fingerprint
from szcorpus._system.files import rename, writing
from szcorpus._system.release import code_hash
from szcorpus._system.scratch import clear_abandoned, temporary_path
from szcorpus._system.workers import Advance, Workers, cores
from szcorpus._user_code.identity import identity
from szcorpus.loaders import Windows
from szcorpus.models.baselines._checksums import append_checksum, is_intact
from szcorpus.models.baselines._feature_costs import cost_as_bytes, note_use

Compute = Callable[[Windows, str, int], Iterable[NDArray[Any] | float]]

_TRIAL_S = 30
_BLOCK_S = 600
_MAPPED_BYTES = 1 << 23
"""How much of a file to read through one memory map, since all that it touches stays resident."""


class FeatureCache:
    """A disk cache of features that all folds, runs and models share.

    The features are computed again after a change of `compute`'s code, an argument or the signal.

    Args:
        shared_cache: The folder that a model is given as its `shared_cache`.
        windows: The windows whose features are wanted.
        compute: `compute(windows, recording_id, samples)` yields a whole recording's features as
            `[row, feature]`, in one or more blocks. Define it at the top level of a file, or use a
            `partial` of such a function. If it works for long before a block, it may also yield
            the share of the work that is done, from 0 to 1, which shows progress and allows Ctrl-C.
        step: The number of samples from one row to the next.
        rows: A window gets the mean of this many rows, from the first that starts within it.
        rounded: Keep only 8 significant bits of each value, which halves the size on disk.
        causal: A window that starts between two rows gets the earlier one, and not the later.

    Example:
        def compute(windows, name, samples): yield corpus.read(name)[:, :samples:256].T
        windows = sz.Windows(corpus, recordings=["siena/PN00-1"], length=4)
        cache = sz.models.baselines.FeatureCache("cache", windows, compute, step=256)
        features = cache.of(range(10))
    """

    def __init__(
        self,
        shared_cache: Path,
        windows: Windows,
        compute: Compute,
        step: int,
        rows: int = 1,
        rounded: bool = False,
        causal: bool = False,
    ) -> None:
        self._windows = windows
        self._step = step
        self._rows = rows
        self._causal = causal

        folder = Path(shared_cache, "features")
        recipe = _FeatureRecipe(windows, compute, step, rounded)
        kind = fingerprint(
            [code_hash(), identity(compute), step, rounded, windows.montage, windows.channels]
        )
        self._files: dict[str, FeatureFile] = {}
        for name, duration_s, signal_hash in windows.recordings.iter_rows():
            key = inputs_key(code_and_settings=kind, rate=windows.rate_hz, signal=signal_hash)
            path = folder / f"{key}.npy"
            self._files[name] = FeatureFile(name, path, round(duration_s * windows.rate_hz), recipe)
        folder.mkdir(parents=True, exist_ok=True)
        clear_abandoned(folder)

    def of(self, indices: NDArray[np.int64]) -> NDArray[np.float32]:
        """Return the features of the windows at these indices, as `[window, feature]`."""
        located = self._windows.locate(indices)
        rounding = 0 if self._causal else self._step - 1
        firsts = (self._in_samples(located["start_s"]) + rounding) // self._step
        stretches = located["recording_id"].rle().struct.unnest().select("value", "len").rows()
        files = self._stored([name for name, _ in stretches])

        features = np.empty((0, 0), np.float32)
        done = 0
        for file, (_, count) in zip(files, stretches, strict=True):
            for places, values in self._means(file, firsts[done : done + count]):
                if not len(features):
                    features = np.empty((len(firsts), values.shape[1]), np.float32)
                features[done + places] = values
            done += count
        return features

    def _means(
        self, file: "FeatureFile", firsts: NDArray[np.int64]
    ) -> Iterator[tuple[NDArray[np.int64], NDArray[np.float32]]]:
        """Yield the features at these rows in parts, each with its places in `firsts`."""
        table = file.mapped()
        rows = min(self._rows, len(table))
        firsts = np.minimum(firsts, len(table) - rows)
        regions = firsts * table[0].nbytes // _MAPPED_BYTES
        order = np.argsort(regions, kind="stable")
        cuts = np.flatnonzero(np.diff(regions[order])) + 1
        for number, places in enumerate(np.split(order, cuts)):
            if number:
                table = file.mapped()
            first = firsts[places]
            total = _as_floats(table[first])
            for offset in range(1, rows):
                total += _as_floats(table[first + offset])
            yield places, total / np.float32(rows) if rows > 1 else total

    def of_recordings(self, recording_ids: list[str]) -> Iterable[NDArray[np.float32]]:
        """Return all rows of each recording. Missing features are computed on all cores."""
        return (_as_floats(file.mapped()) for file in self._stored(recording_ids))

    def _stored(self, recording_ids: list[str]) -> list["FeatureFile"]:
        files = [self._files[name] for name in recording_ids]
        note_use([file.path for file in files], store_missing(files, Workers()))
        return files

    def reaching_outside(self) -> NDArray[np.int64]:
        """Return the indices of windows whose features use signal outside their span.

        That is the last window of a span, if it does not start at a multiple of `step`. With
        `causal`, it is the first.
        """
        spans = self._windows.spans
        spans = spans.filter(spans["windows"] > 0)
        outer = (spans["first_window"] + (0 if self._causal else spans["windows"] - 1)).to_numpy()
        starts = self._in_samples(self._windows.locate(outer)["start_s"])
        return np.asarray(outer[starts % self._step > 0])

    def _in_samples(self, seconds: Any) -> NDArray[np.int64]:
        return np.asarray(np.rint(seconds.to_numpy() * self._windows.rate_hz), np.int64)


@dataclass(frozen=True)
class FeatureFile:
    """One recording's features, which may not be stored yet."""

    recording_id: str
    path: Path
    samples: int
    recipe: "_FeatureRecipe"

    @property
    def duration_s(self) -> float:
        return self.samples / self.recipe.windows.rate_hz

    def mapped(self) -> NDArray[Any]:
        return np.asarray(np.load(self.path, mmap_mode="r"))

    def bytes_per_second(self) -> float:
        """Estimate the size on disk from the features of the first seconds."""
        rate_hz = self.recipe.windows.rate_hz
        for table in self._tables(min(self.samples, round(_TRIAL_S * rate_hz))):
            if not isinstance(table, float):
                return float(table.shape[1] * table.itemsize * rate_hz / self.recipe.step)
        return 0

    def store(self, advance: Advance, at_once: int = 1) -> None:
        """Compute and store the features, with their share of the time of `at_once` such jobs."""
        started = time.perf_counter()
        done_s = 0.0
        row_s = self.recipe.step / self.recipe.windows.rate_hz
        with writing(self.path.parent), temporary_path(self.path.parent) as draft:
            with draft.open("wb") as file:
                rows = 0
                for table in self._tables(self.samples):
                    if isinstance(table, float):
                        reached_s = table * self.duration_s
                    else:
                        rows += len(table)
                        _write_header(file, table.dtype.str, (rows, table.shape[1]))
                        file.write(table.data)
                        reached_s = rows * row_s
                    gained_s = max(0, min(reached_s, self.duration_s) - done_s)
                    done_s += gained_s
                    advance(gained_s)
                file.write(cost_as_bytes((time.perf_counter() - started) / at_once))
            append_checksum(draft, self.path.name)
            rename(draft, self.path)

    def _tables(self, samples: int) -> Iterator[NDArray[Any] | float]:
        """Yield the blocks as they are stored, and any shares of the work between them."""
        for block in self.recipe.compute(self.recipe.windows, self.recording_id, samples):
            if isinstance(block, float | int):
                yield float(block)
            elif len(block):
                table = np.ascontiguousarray(block, "<f4").reshape(len(block), -1)
                yield _as_bfloat16(table) if self.recipe.rounded else table


@dataclass(frozen=True, eq=False)
class _FeatureRecipe:
    windows: Windows
    compute: Compute
    step: int
    rounded: bool


def store_missing(files: Iterable[FeatureFile], workers: Workers) -> float:
    """Compute the features that are not stored, and return how many seconds that took."""
    absent = [file for file in dict.fromkeys(files) if not is_intact(file.path)]
    if not absent:
        return 0
    started = time.perf_counter()
    store = partial(FeatureFile.store, at_once=min(len(absent), workers.jobs or cores()))
    workers.run(store, absent, [file.duration_s for file in absent])
    return time.perf_counter() - started


def store_all(cache: FeatureCache) -> None:
    """Compute what the cache lacks, so that threads can then read it."""
    files = list(feature_files(cache))
    note_use([file.path for file in files], store_missing(files, Workers()))


def feature_files(cache: FeatureCache) -> Iterable[FeatureFile]:
    return cache._files.values()  # noqa: SLF001


def _as_bfloat16(values: NDArray[np.float32]) -> NDArray[np.uint16]:
    """Round to bfloat16, which has the range of float32. NumPy's float16 ends at 65,504."""
    return np.asarray((values.view("<u4") + 0x8000) >> 16, "<u2")


def _as_floats(stored: NDArray[Any]) -> NDArray[np.float32]:
    if stored.dtype == np.float32:
        return stored
    return np.asarray(np.left_shift(stored, 16, dtype=np.uint32).view(np.float32))


def _write_header(file: IO[bytes], dtype: str, shape: tuple[int, int]) -> None:
    """Write the `.npy` header. NumPy pads it, so the number of rows can grow in place."""
    file.seek(0)
    header = {"descr": dtype, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    file.seek(0, os.SEEK_END)


def whole_seconds(windows: Windows, name: str, samples: int) -> Iterator[NDArray[np.float32]]:
    """Yield a recording in blocks of `[channel, second, sample]`. Pad one below 1 s with zeros."""
    rate = windows.rate_hz
    length = round(rate)
    seconds = max(1, samples // length)
    for first in range(0, seconds, _BLOCK_S):
        start, stop = first * length, min(first + _BLOCK_S, seconds) * length
        eeg = windows.read(name, start / rate, min(stop, samples) / rate)
        if samples < stop:
            eeg = np.pad(eeg, ((0, 0), (0, stop - samples)))
        yield eeg.reshape(len(eeg), -1, length)
