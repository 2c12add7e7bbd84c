"""One label of all of Siena is corrected, and `dvc repro` scores a stored run again."""

import hashlib
import json
import shutil
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from benchmarks.inputs import replica
from benchmarks.measure import Row, faster, scratch
from benchmarks.rerun import RELEASE
from benchmarks.whole_job import released, repro, size_of
from szcorpus import Corpus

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
    signals_mb: float
    probabilities: str
    """A hash of those that are stored at the end."""


def rows(*only: str) -> Iterator[Row]:
    with scratch() as folder:
        run = folder / "run.csv"
        row = f"siena/PN00-1,{ONSET_S},{END_S - ONSET_S}"
        run.write_text(f"recording_id,onset_s,duration_s\n{row}\n")
        job = {"runs": {"stored": {"path": str(run), "dataset": "siena"}}, "baselines": {}}
        ours, theirs = edited_on_both(folder, only, ROUNDS, "stored", job)
    if ours.f1 != theirs.f1 or len(set(ours.f1)) < ROUNDS:
        raise RuntimeError(f"the edits should give new, equal scores: {ours.f1}, {theirs.f1}")
    print(f"ours: {ours}\n{RELEASE}: {theirs}", file=sys.stderr)

    work = "One correction of Siena, `dvc repro` to new scores"
    against = f"editing the source on {RELEASE}"
    yield faster(work, ours.scores_s, against, theirs.scores_s, FLOOR)._replace(is_shown=False)
    yield Row(work, f"{ours.scores_s:.3g} s")
    yield Row("With the leaderboard's site", f"{ours.whole_s:.3g} s")
    most_mb = MOST_OF_SIGNALS * ours.signals_mb
    yield Row(
        "Its extra disk, at the peak",
        f"{ours.extra_mb:,.0f} MB",
        f"the signals: {ours.signals_mb:,.0f} MB",
        target=f"< {most_mb:,.0f} MB",
        met=ours.extra_mb < most_mb,
    )


def edited_on_both(
    folder: Path, only: tuple[str, ...], rounds: int, run: str, job: dict[str, Any]
) -> tuple[Edits, Edits]:
    """Move one onset by a correction here, and by an edit of the source on the release."""
    source = replica(folder / "raw", *(only or ["siena"]), signal="tiled") / "siena"
    listing = source / "PN00/Seizures-list-PN00.txt"
    original = listing.read_bytes()
    (corrections := folder / "corrections.csv").touch()

    def edit_source(later_s: int) -> None:
        listing.write_bytes(original.replace(b"19.58.36", b"19.58.%d" % (36 + later_s)))

    def correct(later_s: int) -> None:
        row = f"PN00-1,seizure,{ONSET_S + later_s},{END_S - ONSET_S - later_s}"
        corrections.write_text(f"recording_id,action,onset_s,duration_s\n{row}\n")

    job = job | {"exports": {}, "sample": {"subjects": 1, "minutes": 2}}
    dataset = {"source": str(source)}
    corrected = {"datasets": {"siena": dataset | {"corrections": str(corrections)}}}
    ours = _rounds(folder, None, correct, rounds, run, job | corrected)
    shutil.rmtree(folder / "work")
    release = released(folder / "release", RELEASE)
    job |= {"datasets": {"siena": dataset}}
    return ours, _rounds(folder, release, edit_source, rounds, run, job)


def _rounds(
    folder: Path,
    code: Path | None,
    edit: Callable[[int], None],
    rounds: int,
    run: str,
    job: dict[str, Any],
) -> Edits:
    """Build a workspace, and then move one onset several times."""
    work = folder / "work"
    repro(work, code, **job)
    repros, extra_mb, f1 = [], [], []
    for later_s in range(1, rounds + 1):
        edit(later_s)
        with _disk_used(folder) as used:
            repros.append(repro(work, code))
        extra_mb.append((max(used) - used[0]) / 1e6)
        metrics = json.loads((work / "data/results/metrics.json").read_text())
        f1.append(metrics[run]["sample"]["f1"])
    scores_s = median(one.seconds - one.stages["leaderboard"] for one in repros)
    whole_s = median(one.seconds for one in repros)
    signals_mb = size_of(work / "data/corpus/datasets") / 1e6
    stored = Corpus(work / "data/corpus").probabilities.sort("recording_id", "start_s")
    hashed = hashlib.md5(stored["probabilities"].explode().to_numpy().tobytes()).hexdigest()
    return Edits(scores_s, whole_s, max(extra_mb), f1, signals_mb, hashed)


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
