"""Each recording's features on a grid from its start, worked out once and kept on disk."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from szcorpus import __version__
from szcorpus._store.manifest import fingerprint
from szcorpus._system.files import rename, writing
from szcorpus._system.workers import Advance, Workers
from szcorpus.challenge._identity import identity
from szcorpus.loaders import Windows

Compute = Callable[[Windows, str, int], Iterable[NDArray[Any]]]


class FeatureCache:
    """Features that all folds, runs and models share, in a model's `shared_cache`.

    `compute(windows, recording_id, samples)` yields a whole recording's `[row, feature]` in one
    block or more, with a row for every `step` samples. It is a function at the top of a file, or a
    `partial` of one. An edit of its code, another argument or another signal makes new features.
    A window gets the mean of `rows` rows, from the first that starts within it.
    """

    def __init__(
        self, shared_cache: Path, windows: Windows, compute: Compute, step: int, rows: int = 1
    ) -> None:
        self._windows = windows
        self._compute = compute
        self._step = step
        self._rows = rows

        folder = Path(shared_cache, "features")
        recipe = fingerprint(
            [__version__, identity(compute), step, windows.montage, windows.channels]
        )
        self._paths: dict[str, Path] = {}
        self._samples: dict[str, int] = {}
        for name, duration_s, signal_hash in windows.recordings.iter_rows():
            self._paths[name] = (
                folder / f"{fingerprint([recipe, windows.rate_hz, signal_hash])}.npy"
            )
            self._samples[name] = round(duration_s * windows.rate_hz)
        folder.mkdir(parents=True, exist_ok=True)

    def of(self, indices: NDArray[np.int64]) -> NDArray[np.float32]:
        """`[window, feature]`."""
        located = self._windows.locate(indices)
        firsts = (self._in_samples(located["start_s"]) + self._step - 1) // self._step
        stretches = located["recording_id"].rle().struct.unnest().select("value", "len").rows()
        tables = self.of_recordings([name for name, _ in stretches])

        parts = []
        done = 0
        for table, (_, count) in zip(tables, stretches, strict=True):
            rows = min(self._rows, len(table))
            first = np.minimum(firsts[done : done + count], len(table) - rows)
            total = table[first]
            for offset in range(1, rows):
                total += table[first + offset]
            parts.append(total / np.float32(rows) if rows > 1 else total)
            done += count
        return np.concatenate(parts)

    def of_recordings(self, recording_ids: list[str]) -> Iterable[NDArray[np.float32]]:
        """All rows of each of them. Those that are not stored yet are made on all cores."""
        absent = [name for name in dict.fromkeys(recording_ids) if not self._paths[name].exists()]
        Workers().run(self._store, absent, [self._samples[name] for name in absent])
        return (np.asarray(np.load(self._paths[name], mmap_mode="r")) for name in recording_ids)

    def reaching_outside(self) -> NDArray[np.int64]:
        """Each span's last window if it is off the grid, as its features see past the span."""
        spans = self._windows.spans
        spans = spans.filter(spans["windows"] > 0)
        last = (spans["first_window"] + spans["windows"] - 1).to_numpy()
        starts = self._in_samples(self._windows.locate(last)["start_s"])
        return np.asarray(last[starts % self._step > 0])

    def _in_samples(self, seconds: Any) -> NDArray[np.int64]:
        return np.asarray(np.rint(seconds.to_numpy() * self._windows.rate_hz), np.int64)

    def _store(self, name: str, advance: Advance) -> None:
        draft = self._paths[name].with_suffix(f".{os.urandom(4).hex()}")
        try:
            with writing(draft.parent), draft.open("wb") as file:
                rows = 0
                for block in self._compute(self._windows, name, self._samples[name]):
                    table = np.ascontiguousarray(block, "<f4").reshape(len(block), -1)
                    rows += len(table)
                    _write_header(file, (rows, table.shape[1]))
                    file.write(table.data)
                    advance(0)
            rename(draft, self._paths[name])
        finally:
            draft.unlink(missing_ok=True)


def _write_header(file: IO[bytes], shape: tuple[int, int]) -> None:
    """NumPy pads it, so that the number of rows can grow in place."""
    file.seek(0)
    header = {"descr": "<f4", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    file.seek(0, os.SEEK_END)
