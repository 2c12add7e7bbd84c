"""Windows a second on one core, against MNE, tensorstore, zarr-python and a memory map."""

import os
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.inputs import TILED_SIENA, replica
from benchmarks.measure import Row, faster, medians, one_core, process, scratch, timed
from szcorpus import Corpus
from szcorpus._signals.layout import signal_folder
from szcorpus.ingest import ingest, preprocess
from szcorpus.loaders import Loader, Stream, Windows

RATE, SAMPLES, BATCH, ROUNDS, BUFFER_MB = 256, 1024, 256, 7, 256
TENSORSTORE_CACHE_BYTES = 20_000_000

Read = Callable[[str, int, Any], None]
"""Puts the microvolts of a recording, from a sample on, into an array."""


def rows() -> Iterator[Row]:
    with scratch() as folder:
        raw = replica(folder / "raw", *TILED_SIENA, signal="tiled")
        ingest("siena", raw / "siena", folder / "corpus")
        preprocess(folder / "corpus", "plain", compress=False)
        copy_signals(folder)
        with one_core():
            yield from speeds(folder)
            yield from bounds(folder)


def copy_signals(folder: Path) -> None:
    """The stored steps of each recording again, as an EDF and as an uncompressed array."""
    import pyedflib

    for name, array in _arrays(folder).items():
        steps, path = array[:], folder / name.replace("/", "-")
        np.save(f"{path}.npy", steps)
        with pyedflib.EdfWriter(f"{path}.edf", len(steps), pyedflib.FILETYPE_EDF) as edf:
            for row, label in enumerate(array.attrs["channels"]):
                most = 32767 * array.attrs["scale"][row]
                header = {"label": label, "dimension": "uV", "sample_frequency": RATE}
                header |= {"digital_min": -32767, "digital_max": 32767}
                header |= {"physical_min": -round(most), "physical_max": round(most)}
                edf.setSignalHeader(row, header)
            for start in range(0, steps.shape[1] - RATE + 1, RATE):
                edf.blockWriteDigitalShortSamples(steps[:, start : start + RATE].ravel())


def _arrays(folder: Path) -> dict[str, Any]:
    import zarr

    names = Corpus(folder / "corpus").recordings["recording_id"]
    return {n: zarr.open_array(folder / "corpus" / signal_folder(n), mode="r") for n in names}


def _peers(folder: Path) -> tuple[Read, ...]:
    import mne

    arrays = _arrays(folder)
    paths = {name: folder / name.replace("/", "-") for name in arrays}
    raws = {n: mne.io.read_raw_edf(f"{path}.edf", verbose="error") for n, path in paths.items()}
    maps = {n: np.asarray(np.load(f"{path}.npy", mmap_mode="r")) for n, path in paths.items()}
    scales = {name: np.float32(array.attrs["scale"][0]) for name, array in arrays.items()}

    def by_mne(name: str, start: int, out: Any) -> None:
        out[:] = raws[name].get_data(start=start, stop=start + SAMPLES)
        out *= np.float32(1e6)

    def by_slicing(signals: dict[str, Any], name: str, start: int, out: Any) -> None:
        out[:] = signals[name][:, start : start + SAMPLES]
        out *= scales[name]

    return by_mne, partial(by_slicing, arrays), partial(by_slicing, maps)


def _by_tensorstore(folder: Path, places: list[tuple[str, int]]) -> Callable[[Any], Any]:
    """At its best: shard indexes are cached, and a batch's reads are issued together."""
    import tensorstore

    scales = {name: np.float32(a.attrs["scale"][0]) for name, a in _arrays(folder).items()}
    context = tensorstore.Context({"cache_pool": {"total_bytes_limit": TENSORSTORE_CACHE_BYTES}})
    stores = {}
    for name in scales:
        kvstore = {"driver": "file", "path": str(folder / "corpus" / signal_folder(name))}
        spec = {"driver": "zarr3", "kvstore": kvstore}
        spec |= {"recheck_cached_data": False, "recheck_cached_metadata": False}
        stores[name] = tensorstore.open(spec, read=True, context=context).result()

    def batch(numbers: Any) -> Any:
        wanted = [places[number] for number in numbers.tolist()]
        with tensorstore.Batch() as together:
            reads = [stores[n][:, at : at + SAMPLES].read(batch=together) for n, at in wanted]
        x = np.empty((BATCH, stores[wanted[0][0]].shape[0], SAMPLES), np.float32)
        for out, (name, _), read in zip(x, wanted, reads, strict=True):
            out[:] = read.result()
            out *= scales[name]
        return x

    return batch


def speeds(folder: Path) -> Iterator[Row]:
    windows, rng = Windows(folder / "corpus", length=4, step=1), np.random.default_rng(0)
    places = [(name, round(start * RATE)) for name, start, _ in windows.locate().rows()]

    def through(read: Read, numbers: Any) -> Any:
        x = np.empty((BATCH, *windows.shape[1:]), np.float32)
        for out, number in zip(x, numbers.tolist(), strict=True):
            read(*places[number], out)
        return x

    def each(batch: Callable[[Any], Any], batches: int) -> float:
        drawn = rng.integers(len(windows), size=(batches, BATCH))
        return timed(lambda: sum(batch(numbers) is None for numbers in drawn)) / drawn.size

    def streamed() -> float:
        stream = Stream(windows, BATCH, buffer_mb=BUFFER_MB)
        return timed(lambda: sum(len(y) for _, y in stream)) / len(windows)

    uncompressed = Windows(folder / "corpus", length=4, step=1, signal="plain")
    peers = [partial(through, read) for read in _peers(folder)]
    peers += [_by_tensorstore(folder, places), lambda numbers: uncompressed.batch(numbers)[0]]
    for peer in peers:  # they must do the same work
        numbers = rng.integers(len(windows), size=BATCH)
        np.testing.assert_allclose(peer(numbers), windows.batch(numbers)[0], rtol=1e-3, atol=1e-3)
    works = zip((windows.batch, *peers), (24, 6, 2, 64, 12, 48), strict=True)
    ours, by_mne, by_zarr, by_map, by_tensorstore, plain, stream = medians(
        ROUNDS, *(partial(each, *work) for work in works), streamed
    )
    rates = partial(faster, shown=lambda seconds: f"{1 / seconds:,.0f}/s")
    yield rates("Random 4 s windows", ours, "MNE, lazy EDF", by_mne, 4)
    yield rates("", ours, "tensorstore", by_tensorstore, 2)
    yield rates("", ours, "zarr-python", by_zarr, 15)
    yield rates("", ours, "limit, an uncompressed map", by_map)
    yield rates("Random 4 s windows, `--no-compress`", plain, "MNE, lazy EDF", by_mne, 6)
    yield rates("", plain, "limit, an uncompressed map", by_map)
    yield rates("Streamed 4 s windows, 1 s step", stream, "an uncompressed map", by_map, 0.5)


def bounds(folder: Path) -> Iterator[Row]:
    """What an epoch adds to a process that only opens the windows."""
    command = sys.executable, "-m", "benchmarks.loading", folder
    idle = process(*command, "none", cwd=Path(__file__).parents[1]).peak_mb
    for kind, most in (("Loader", 100), ("Stream", BUFFER_MB + 100)):
        added = process(*command, kind, cwd=Path(__file__).parents[1]).peak_mb - idle
        files = int((folder / "open-files").read_text())
        yield Row(
            f"`{kind}` epoch: memory", f"{added:.0f} MB", "", "", f"≤ {most} MB", added <= most
        )
        yield Row(f"`{kind}` epoch: open files", str(files), "", "", "≤ 2", files <= 2)


def _epoch(folder: Path, kind: str) -> None:
    def open_files() -> int:
        return len(os.listdir("/dev/fd"))  # noqa: PTH208

    windows = Windows(folder / "corpus", length=4, step=1)
    batches = {"Loader": Loader(windows), "Stream": Stream(windows, buffer_mb=BUFFER_MB)}
    before = open_files()
    most = max((open_files() for _ in batches.get(kind, ())), default=before)
    (folder / "open-files").write_text(str(most - before))


if __name__ == "__main__":
    _epoch(Path(sys.argv[1]), sys.argv[2])
