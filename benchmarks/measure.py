"""Timing, and the rows that every benchmark reports."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

SZCORPUS = str(Path(sys.executable).with_name("szcorpus"))
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each process would be timed compiling


class Row(NamedTuple):
    """One line of the table, and the floor that its figure is checked against, if it has one."""

    work: str
    ours: str
    against: str = ""
    ratio: str = ""
    target: str = ""
    met: bool | None = None
    is_shown: bool = True


class Cost(NamedTuple):
    seconds: float
    peak_mb: float


def faster(
    work: str,
    ours: float,
    peer: str,
    theirs: float,
    floor: float | None = None,
    *,
    shown: Callable[[float], str] = "{:.3g} s".format,
) -> Row:
    """Return a row that compares two times in seconds."""
    ratio = theirs / ours
    times = f"{ratio:,.{0 if ratio >= 20 else 1 if ratio >= 1 else 2}f}×"
    row = Row(work, shown(ours), f"{peer}: {shown(theirs)}", times)
    if floor is None:
        return row
    return row._replace(target=f"≥ {floor:g}×", met=ratio >= floor)


def process(*command: str | Path, cwd: Path | None = None) -> Cost:
    """A whole process, from start to exit. It must succeed."""
    # A child's peak counts its parent's memory at the fork, so a small parent starts and reports.
    watcher = (
        "import os, subprocess, sys, time; t = time.perf_counter(); "
        "p = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL); "
        "_, status, used = os.wait4(p.pid, 0); "
        "print(time.perf_counter() - t, used.ru_maxrss); os._exit(status != 0) if status else 0"
    )
    done = subprocess.run(
        [sys.executable, "-Sc", watcher, *map(str, command)],
        cwd=cwd,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stderr[-2000:]}")
    seconds, peak = map(float, done.stdout.split())
    return Cost(seconds, peak / (1e6 if sys.platform == "darwin" else 1e3))


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def medians(rounds: int, *works: Callable[[], float]) -> Sequence[float]:
    """Each work's median time. They take turns, so that a slow minute slows them all."""
    times = [[work() for work in works] for _ in range(rounds)]
    return [statistics.median(own) for own in zip(*times, strict=True)]


@contextmanager
def one_core() -> Iterator[None]:
    """For this thread, and the threads and processes that it starts."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="szcorpus-bench-") as folder:
        yield Path(folder)
