"""`add-run` of a training loop's table: a synthetic probability each second, with five folds."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from scipy.signal import lfilter

from benchmarks.measure import SZCORPUS, Cost, Row, process, scratch
from szcorpus import Corpus, make_split
from tests.support.tables import Recording, write_tables

PEOPLE = 50
MOST_MB = 2000


def rows() -> Iterator[Row]:
    costs = []
    for hours in (100, 1000):
        with scratch() as folder:
            costs.append(_add(folder, hours))
    small, large = costs
    work = "Add a run of 1,000 h with five folds and their validation"
    growth = large.seconds / small.seconds
    against, ratio = f"100 h: {small.seconds:.3g} s", f"{growth:.1f}× the time"
    yield Row(work, f"{large.seconds:.3g} s", against, ratio, "≤ 12×", growth <= 12)
    is_small = large.peak_mb < MOST_MB
    yield Row("Its memory", f"{large.peak_mb:,.0f} MB", target=f"< {MOST_MB:,} MB", met=is_small)


def _add(folder: Path, hours: int) -> Cost:
    recordings = [
        Recording(f"r{number}", f"p{number % PEOPLE}", 3600, ((900, 960),) * (number % 3 == 0))
        for number in range(hours)
    ]
    corpus = write_tables(folder / "corpus", "all", recordings)
    make_split(corpus, "kfold", name="folds", folds=5, validation=True)
    loop_table(corpus, "folds").write_parquet(table := folder / "windows.parquet")
    return process(SZCORPUS, "add-run", corpus, table, "--algorithm", "mine", "--split", "folds")


def loop_table(corpus: Path, split: str) -> pl.DataFrame:
    """Return a row for each second of each fold's validation and test, with noise that drifts."""
    spans = Corpus(corpus).splits.filter(pl.col("role") != "train", split=split)
    seconds = pl.int_ranges(pl.col("start_s").cast(int), pl.col("stop_s").cast(int))
    table = spans.select("recording_id", "fold", "role", start_s=seconds).explode("start_s")
    level = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(0, 0.5, len(table))) - 4
    return table.with_columns(
        pl.col("start_s").cast(float),
        stop_s=pl.col("start_s") + 1.0,
        probability=(1 / (1 + np.exp(-level))).astype(np.float32),
    )
