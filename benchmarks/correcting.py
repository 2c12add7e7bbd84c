"""One label of all of Siena is corrected, and `dvc repro` scores a stored run again."""

import json
import shutil
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.inputs import replica
from benchmarks.measure import Row, faster, scratch
from benchmarks.rerun import RELEASE
from benchmarks.whole_job import released, repro, size_of

ROUNDS = 3
FLOOR = 5
MOST_OF_SIGNALS = 0.05
"""The share of the signals' size that a correction may need on the disk."""
ONSET_S, END_S = 1143, 1213
"""The seizure of PN00-1, which starts at 19:58:36."""


class Edits(NamedTuple):
    scores_s: float
    """The median time of `dvc repro` without its last stage, which writes the site."""
    whole_s: float
    extra_mb: float
    f1: list[float]


def rows(*only: str) -> Iterator[Row]:
    with scratch() as folder:
        source = replica(folder / "raw", *(only or ["siena"]), signal="tiled") / "siena"
        listing = source / "PN00/Seizures-list-PN00.txt"
        original = listing.read_bytes()
        (corrections := folder / "corrections.csv").touch()

        def edit_source(later_s: int) -> None:
            listing.write_bytes(original.replace(b"19.58.36", b"19.58.%d" % (36 + later_s)))

        def correct(later_s: int) -> None:
            row = f"PN00-1,seizure,{ONSET_S + later_s},{END_S - ONSET_S - later_s}"
            corrections.write_text(f"recording_id,action,onset_s,duration_s\n{row}\n")

        ours = _rounds(folder, None, correct, source=str(source), corrections=str(corrections))
        signals_mb = size_of(folder / "work/data/corpus/datasets") / 1e6
        shutil.rmtree(folder / "work")
        release = released(folder / "release", RELEASE)
        theirs = _rounds(folder, release, edit_source, source=str(source))
    if ours.f1 != theirs.f1 or len(set(ours.f1)) < ROUNDS:
        raise RuntimeError(f"the edits should give new, equal scores: {ours.f1}, {theirs.f1}")
    print(f"ours: {ours}\n{RELEASE}: {theirs}", file=sys.stderr)

    work = "One correction of Siena, `dvc repro` to new scores"
    against = f"editing the source on {RELEASE}"
    yield faster(work, ours.scores_s, against, theirs.scores_s, FLOOR)._replace(is_shown=False)
    yield Row(work, f"{ours.scores_s:.3g} s")
    yield Row("With the leaderboard's site", f"{ours.whole_s:.3g} s")
    most_mb = MOST_OF_SIGNALS * signals_mb
    yield Row(
        "Its extra disk, at the peak",
        f"{ours.extra_mb:,.0f} MB",
        f"the signals: {signals_mb:,.0f} MB",
        target=f"< {most_mb:,.0f} MB",
        met=ours.extra_mb < most_mb,
    )


def _rounds(folder: Path, code: Path | None, edit: Callable[[int], None], **dataset: str) -> Edits:
    """Build a workspace, and then move one onset several times."""
    work, run = folder / "work", folder / "run.csv"
    run.write_text(f"recording_id,onset_s,duration_s\nsiena/PN00-1,{ONSET_S},{END_S - ONSET_S}\n")
    repro(
        work,
        code,
        datasets={"siena": dataset},
        runs={"stored": {"path": str(run), "dataset": "siena"}},
        baselines={},
        exports={},
        sample={"subjects": 1, "minutes": 2},
    )
    repros, extra_mb, f1 = [], [], []
    for later_s in range(1, ROUNDS + 1):
        edit(later_s)
        with _disk_used(folder) as used:
            repros.append(repro(work, code))
        extra_mb.append((max(used) - used[0]) / 1e6)
        metrics = json.loads((work / "data/results/metrics.json").read_text())
        f1.append(metrics["stored"]["sample"]["f1"])
    scores_s = median(one.seconds - one.stages["leaderboard"] for one in repros)
    return Edits(scores_s, median(one.seconds for one in repros), max(extra_mb), f1)


@contextmanager
def _disk_used(folder: Path) -> Iterator[list[int]]:
    """Sample the bytes in use on the whole file system, so nothing else should write to it."""
    used = [shutil.disk_usage(folder).used]
    done = threading.Event()

    def watch() -> None:
        while not done.wait(0.02):
            used.append(shutil.disk_usage(folder).used)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield used
    finally:
        done.set()
        watcher.join()
