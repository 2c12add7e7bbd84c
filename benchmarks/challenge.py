"""The forest's features, and a leaderboard of 100 runs on tables the size of the four datasets."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy import signal, stats

from benchmarks.measure import SZCORPUS, Row, faster, medians, one_core, process, scratch, timed
from benchmarks.trees import make_tables
from szcorpus._corpus import catalog_of
from szcorpus._store import schema
from szcorpus._store.read_tables import read_table
from szcorpus._store.write_tables import write_folder
from szcorpus.models.baselines.forest import features
from szcorpus.queries import add_run
from tests.support.tables import Recording, write_tables

RUNS = 100
MOST_SECONDS = 10
BANDS = ((0, 0.5), (0.1, 0.5), (0.5, 4), (4, 8), (8, 12), (12, 30), (30, 45))


def rows() -> Iterator[Row]:
    eeg = np.random.default_rng(0).normal(0, 30, (18, 300 * 256))
    works = (partial(timed, partial(f, eeg, 256, 1024, 128)) for f in (features, plain_features))
    with one_core():
        ours, theirs = medians(3, *works)
    yield faster("Features of 5 min of 18 channels", ours, "a SciPy call per window", theirs, 10)
    with scratch() as corpus:
        recordings = write_corpus(corpus)
        [seconds] = medians(3, lambda: process(SZCORPUS, "leaderboard", corpus).seconds)
    work = f"Leaderboard of {RUNS} runs on {recordings:,} recordings, with intervals"
    yield Row(work, f"{seconds:.2f} s", "", "", f"< {MOST_SECONDS} s", seconds < MOST_SECONDS)


def plain_features(eeg: NDArray[Any], rate: float, length: int, step: int) -> NDArray[Any]:
    """The 19 features, a window at a time, with all of its channels in one call."""
    found = []
    for start in range(0, eeg.shape[1] - length + 1, step):
        window = eeg[:, start : start + length]
        hz, density = signal.periodogram(window, rate, "hann", detrend=False)
        power, hz = density[:, hz < 45] * rate / length, hz[hz < 45]
        bands = [power[:, (hz >= low) & (hz < high)].sum(axis=1) for low, high in BANDS]
        total = power.sum(axis=1)
        shape = [np.abs(window).mean(axis=1), np.abs(np.diff(window)).sum(axis=1)]
        ours = [total, power @ hz / total, stats.entropy(power, axis=1)]
        found.append(np.column_stack([*shape, *bands, *(band / total for band in bands), *ours]))
    return np.array(found)


def write_corpus(corpus: Path) -> int:
    """One run is scored. The others are copies of its tables, with more misses and false alarms."""
    recordings, seizures, detections = make_tables()
    times: dict[str, list[tuple[float, float]]] = {}
    for name, onset, length, _ in seizures.rows():
        times.setdefault(name, []).append((onset, onset + length))
    own = [Recording(*row, tuple(times.get(row[0], ()))) for row in recordings.rows()]
    write_tables(corpus, "all", own)
    found: dict[str, list[tuple[float, float]]] = {f"all/{r.stem}": [] for r in own}
    for name, onset, length, _ in detections.rows():
        found[f"all/{name}"].append((onset, onset + length))
    first = add_run(corpus, found, algorithm="first", dataset="all")
    catalog, rng = catalog_of(corpus), np.random.default_rng(0)
    stored = {
        table: read_table(catalog, table, [first])
        for area in ("runs", "scores")
        for table in schema.tables_of(area)
    }
    about = catalog.manifest("scores", first)
    kept = ("methods", "parameters", "tested", "scenario", "caveats", "synthetic")
    for run in (f"run-{number}" for number in range(1, RUNS)):
        tables = {table: frame.with_columns(run=pl.lit(run)) for table, frame in stored.items()}
        tables[schema.RUNS] = tables[schema.RUNS].with_columns(algorithm=pl.lit(run))
        scores = tables[schema.SCORES]
        lost, more = (pl.Series(rng.random(len(scores)) < rng.random()) for _ in range(2))
        tables[schema.SCORES] = scores.with_columns(
            tp=pl.col("tp") * ~lost, fn=pl.col("fn") + pl.col("tp") * lost, fp=pl.col("fp") + more
        )
        fields: dict[str, Any] = {}
        for area in ("runs", "scores"):
            (folder := corpus / area / run).mkdir()
            parts = {table: tables[table].to_arrow() for table in schema.tables_of(area)}
            write_folder(folder, run, parts, **fields)
            inputs = {"datasets/all": about["inputs"]["datasets/all"]}
            inputs[f"runs/{run}"] = catalog_of(corpus).manifest("runs", run)["fingerprint"]
            fields = {key: about[key] for key in kept} | {"inputs": inputs}
    return len(own)
