"""Ingest of the tiled Siena replica as whole processes: time, memory and size."""

import shutil
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.inputs import ROOT, TILED_SIENA, peers, replica
from benchmarks.measure import SZCORPUS, Cost, Row, faster, medians, one_core, process, scratch
from szcorpus import Corpus

FILES = 9
MOST_FOR_ONE_FILE = 1.3
EPILEPSY2BIDS = """
import sys
from epilepsy2bids.bids.siena.convert2bids import convert
convert(sys.argv[1], sys.argv[2])
"""
# Reading every byte, and soxr on the 19 channels: what no conversion can do without.
LIMIT = """
import sys, pathlib, numpy, soxr
for path in pathlib.Path(sys.argv[1]).glob("PN*/*.edf"):
    with path.open("rb") as file:
        count = int(file.read(256)[252:])
        file.read(256 * count)
        streams = [soxr.ResampleStream(512, 256, 1) for _ in range(19)]
        while block := file.read(64 * count * 1024):
            records = numpy.frombuffer(block, "<i2").reshape(-1, count, 512)
            for row, stream in enumerate(streams):
                stream.resample_chunk(records[:, row].astype("f4").ravel())
"""


def _check(out: Path, pattern: str, source: Path) -> None:
    """A peer can exit with 0 and convert nothing. 19 channels of 35 at half the rate are 27%."""
    sizes = [path.stat().st_size for path in out.rglob(pattern)]
    if len(sizes) != FILES or sum(sizes) < 0.25 * sum(
        p.stat().st_size for p in source.rglob("*.edf")
    ):
        raise RuntimeError(f"the peer wrote {len(sizes)} files of {sum(sizes)} bytes to {out}")


@cache
def epilepsy2bids_seconds() -> float:
    with scratch() as folder:
        source = replica(folder, *TILED_SIENA, signal="tiled") / "siena"
        seconds = process(peers(), "-c", EPILEPSY2BIDS, source, folder / "out").seconds
        _check(folder / "out", "*_eeg.edf", source)
        return seconds


def rows() -> Iterator[Row]:
    with scratch() as folder:
        source, out = replica(folder, *TILED_SIENA, signal="tiled") / "siena", folder / "out"

        def ours(source: Path = source, *flags: str) -> Cost:
            shutil.rmtree(out, ignore_errors=True)
            return process(SZCORPUS, "ingest", "siena", source, out, *flags)

        def mne() -> float:
            shutil.rmtree(out, ignore_errors=True)
            seconds = process(peers(), ROOT / "benchmarks" / "peer_mne.py", source, out).seconds
            _check(out, "*.npy", source)
            return seconds

        def pinned(work):
            with one_core():
                return work()

        theirs, limit, alone, both = medians(
            3,
            mne,
            lambda: pinned(lambda: process(sys.executable, "-c", LIMIT, source).seconds),
            lambda: pinned(ours).seconds,
            lambda: ours().seconds,
        )
        hours = Corpus(out).recordings["duration_s"].sum() / 3600
        stored = sum(path.stat().st_size for path in out.rglob("*") if path.is_file())
        share = stored / (hours * 3600 * 256 * 19 * np.dtype("int16").itemsize)
        slowest = epilepsy2bids_seconds()
        yield faster(f"Ingest of {hours:.1f} h, all cores", both, "epilepsy2bids", slowest, 40)
        yield faster("", both, "MNE", theirs, 3)
        yield faster("Ingest, one core", alone, "epilepsy2bids", slowest)
        yield faster("", alone, "MNE", theirs)
        yield faster("", alone, "limit, reading and soxr", limit)
        yield Row("Size against int16", f"{share:.1%}", target="≤ 65%", met=share <= 0.65)
        short, long = (
            replica(folder / name, f"siena/{name[:4]}/{name}", signal="tiled")
            for name in ("PN05-4", "PN14-3")
        )
        nine, one = medians(3, lambda: ours().seconds, lambda: ours(long).seconds)
        yield Row(
            "Ingest of one file of 11.7 h, all cores",
            f"{one:.3g} s",
            f"{FILES} files of {hours:.1f} h: {nine:.3g} s",
            f"{one / nine:.2f}× the time",
            target=f"≤ {MOST_FOR_ONE_FILE}×",
            met=one <= MOST_FOR_ONE_FILE * nine,
        )
        peaks = [ours(source, "--jobs", "1").peak_mb for source in (short, long)]
        met = max(peaks) < 500 and peaks[1] < 1.1 * peaks[0]
        shown = "{:.0f} MB, {:.0f} MB".format(*peaks)
        yield Row(
            "Memory for a file of 1.4 h, of 11.7 h", shown, target="< 500 MB, the same", met=met
        )
