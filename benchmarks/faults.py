"""What finding faults and hashing samples adds to ingest: CPU time against the last release."""

import resource
import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.inputs import replica
from benchmarks.measure import SZCORPUS, Row, medians, process, scratch
from benchmarks.rerun import RELEASE
from benchmarks.whole_job import released

MOST = 1.2


def _ingest(source: Path, out: Path, *environment: str) -> tuple[float, float]:
    """Return the CPU seconds, which other work on the machine hardly changes, and the peak MB."""
    shutil.rmtree(out, ignore_errors=True)
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    cost = process("env", *environment, SZCORPUS, "ingest", "siena", source, out, "--jobs", "1")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, cost.peak_mb


def rows() -> Iterator[Row]:
    with scratch() as folder:
        release = f"PYTHONPATH={released(folder / 'release', RELEASE)}"
        short, long = (
            replica(folder / name, f"siena/{name[:4]}/{name}", signal="tiled")
            for name in ("PN05-4", "PN14-3")
        )
        out = folder / "out"

        def seconds(*environment: str) -> float:
            return _ingest(long, out, *environment)[0]

        _ingest(short, out, release)  # compiles it
        peaks = [_ingest(source, out)[1] for source in (short, long)]
        ours, theirs = medians(3, seconds, partial(seconds, release))
        yield Row(
            "Ingest of 11.7 h with faults and hashes, CPU time",
            f"{ours:.3g} s",
            f"{RELEASE}: {theirs:.3g} s",
            f"{ours / theirs:.2f}× the time",
            target=f"≤ {MOST}×",
            met=ours <= MOST * theirs,
        )
        shown = "{:.0f} MB, {:.0f} MB".format(*peaks)
        is_flat = peaks[1] < 1.1 * peaks[0]
        yield Row("Its memory for 1.4 h, for 11.7 h", shown, target="the same", met=is_flat)
