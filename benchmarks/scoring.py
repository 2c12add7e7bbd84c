"""Scoring: against szcore-evaluation, at ten times the size, and on a detector that never rests."""

import json
import math
import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from benchmarks.inputs import peers
from benchmarks.measure import SZCORPUS, Row, faster, medians, process, scratch, timed
from benchmarks.trees import make_tables, write_tree
from szcorpus._errors import SzcorpusWarning
from szcorpus.queries import score
from szcorpus.queries._rules import METHODS

PEER = "szcore-evaluation 0.0.7"
DAY_S = 86_400

_READ_ALL = """
import os, sys
for root in sys.argv[1:]:
    for folder, _, names in os.walk(root):
        for name in names:
            descriptor = os.open(f"{folder}/{name}", os.O_RDONLY)
            os.read(descriptor, 65536)
            os.close(descriptor)
"""


def rows() -> Iterator[Row]:
    with scratch() as folder:
        yield from _against_the_peer(folder / "1")
        yield from _ten_times(folder / "1", folder / "10")
    yield from _restless_detector()


def _write_trees(folder: Path, scale: int) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    recordings, seizures, detections = make_tables(scale)
    write_tree(folder / "ref", recordings, seizures)
    write_tree(folder / "hyp", recordings, detections)
    return recordings, seizures, detections


def _command(folder: Path) -> list[str | Path]:
    return [SZCORPUS, "score", folder / "ref", folder / "hyp", "--output", folder / "ours.json"]


def _check_same(ours: dict[str, dict[str, float]], theirs: dict[str, dict[str, float]]) -> None:
    for method, figures in theirs.items():
        for name, value in figures.items():
            if not math.isclose(ours[method][name], value, rel_tol=1e-9):
                raise RuntimeError(f"{method} {name} is {ours[method][name]}, not {value}")


def _against_the_peer(folder: Path) -> Iterator[Row]:
    recordings, seizures, detections = _write_trees(folder, 1)
    trees, work = (folder / "ref", folder / "hyp"), f"Score {len(recordings):,} recordings"

    def from_tables() -> dict[str, dict[str, float]]:
        with warnings.catch_warnings(action="ignore", category=SzcorpusWarning):  # some are silent
            return score(seizures, detections, recordings=recordings).to_szcore()

    evaluate = peers(), "-m", "szcore_evaluation", *trees, folder / "theirs.json"
    peer, files, limit, tables = medians(
        5,
        lambda: process(*evaluate).seconds,
        lambda: medians(3, lambda: process(*_command(folder)).seconds)[0],
        lambda: process(sys.executable, "-c", _READ_ALL, *trees).seconds,
        lambda: medians(9, partial(timed, from_tables))[0],
    )
    theirs = json.loads((folder / "theirs.json").read_text())
    _check_same(json.loads((folder / "ours.json").read_text()), theirs)
    _check_same(from_tables(), theirs)
    yield faster(f"{work} from files", files, PEER, peer, 15)
    yield faster("", files, "limit, reading the files", limit)
    yield faster(f"{work} from loaded tables", tables, PEER, peer, 200)


def _growth(work: str, large: float, small: float, against: str, most: float) -> Row:
    ratio = large / small
    figures = (f"{large:.3g} s", f"{against}: {small:.3g} s", f"{ratio:.1f}× the time")
    return Row(work, *figures, f"≤ {most:g}×", ratio <= most)


def _ten_times(small: Path, large: Path) -> Iterator[Row]:
    work = f"Score {len(_write_trees(large, 10)[0]):,} recordings from files"
    peak = process(*_command(large)).peak_mb
    tenfold, once = medians(
        3, lambda: process(*_command(large)).seconds, lambda: process(*_command(small)).seconds
    )
    yield _growth(work, tenfold, once, "a tenth of them", 12)
    yield Row(f"{work}: memory", f"{peak:,.0f} MB", target="< 2,000 MB", met=peak < 2000)


def _restless_seconds(method: str, reference: str, days: int) -> float:
    starts = np.arange(0.0, days * DAY_S - 2, 2)
    detections = np.column_stack([starts, starts + 1])
    seizures = {
        "a seizure an hour": detections[::1800] + np.array([0, 60]),
        "itself": detections,
        "a shifted chain": detections + 0.5,
    }[reference]
    # With these, events stay apart, and each seizure could take any of several detections.
    options = {"duration": days * DAY_S, "merge_gap": 0, "atwv_tolerance": 3}
    rules: dict[str, Any] = options | {"tolerance_before": 3, "tolerance_after": 3}
    with warnings.catch_warnings(action="ignore", category=SzcorpusWarning):  # of idle rules
        return timed(lambda: score(seizures, detections, methods=method, **rules)[method])


def _restless_detector() -> Iterator[Row]:
    """A quadratic method would take a hundred times as long for ten times the days."""
    for method in METHODS:
        times = {}
        for reference in ("a seizure an hour", "itself", "a shifted chain"):
            seconds = partial(_restless_seconds, method, reference)
            [one] = medians(3, partial(seconds, 1))
            times[reference] = seconds(10), one
        worst = max(times, key=lambda reference: times[reference][0] / times[reference][1])
        work = f"`{method}` on ten days, against {worst}"
        yield _growth(work, *times[worst], "one day", 25)
