"""SeizeIT2 at its full 11,626 hours of tables, against a tenth of them."""

import csv
import shutil
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.parquet as pq
from scipy.signal import lfilter

from benchmarks.inputs import required_folder
from benchmarks.measure import SZCORPUS, Cost, Row, process, scratch
from szcorpus import Corpus
from tests.support.tables import Recording, write_signals, write_tables

MOST_MB = 4000
MOST_GROWTH = 12
LAST_IN_TRAINING = 96
_OPEN = "from szcorpus.loaders import Windows; import sys; len(Windows(sys.argv[1], step=1, "
_OPEN += "split='official', role='train'))"


def rows() -> Iterator[Row]:
    costs = []
    for share in (10, 1):
        with scratch() as folder:
            costs.append(dict(steps(folder, recordings(share))))
    tenth, whole = costs
    for work, cost in whole.items():
        growth = cost.seconds / tenth[work].seconds
        yield Row(
            f"11,626 h: {work}",
            f"{cost.seconds:.3g} s, {cost.peak_mb:,.0f} MB",
            f"a tenth: {tenth[work].seconds:.3g} s",
            f"{growth:.1f}× the time",
            f"< {MOST_MB:,} MB, ≤ {MOST_GROWTH}×",
            cost.peak_mb < MOST_MB and growth <= MOST_GROWTH,
        )


def recordings(share: int) -> list[Recording]:
    """Return every so many of the real runs, with their lengths and seizures."""

    def table(name: str) -> list[dict[str, str]]:
        with (required_folder() / "data" / "seizeit2_all" / name).open() as file:
            return list(csv.DictReader(file))

    seizures = defaultdict(list)
    for row in table("events.csv"):
        if row["eventType"].startswith("sz"):
            onset = float(row["onset"])
            seizures[row["subject"], row["run"]].append((onset, onset + float(row["duration"])))
    return [
        Recording(
            f"sub-{row['subject']}_ses-01_task-szMonitoring_run-{row['run']}_eeg",
            row["subject"],
            float(row["duration_s"]),
            tuple(seizures[row["subject"], row["run"]]),
            "train" if int(row["subject"]) <= LAST_IN_TRAINING else "dev",
        )
        for row in table("runs.csv")[::share]
    ]


def steps(folder: Path, own: list[Recording]) -> Iterator[tuple[str, Cost]]:
    """Only the first recording has a signal, from which `Windows` takes the channels' names."""
    corpus = folder / "corpus"
    write_signals(corpus, "seizeit2", [own[0]._replace(seconds=8)], rate=256)
    hashes = dict.fromkeys((one.stem for one in own), Corpus(corpus).recordings["signal_hash"][0])
    write_tables(corpus, "seizeit2", own, hashes=hashes)

    def run(command: str, *arguments: str | Path) -> Cost:
        return process(SZCORPUS, command, corpus, *arguments)

    yield "the official split", run("split", "fixed", "--name", "official")
    yield "open its windows", process(sys.executable, "-c", _OPEN, corpus)
    yield "five folds with validation", run("split", "kfold", "--name", "folds", "--validation")
    methods = ("--method", "seizeit2,event,sample")
    table = write_windows(corpus, folder / "folds.parquet")
    adding = (*methods, "--split", "folds", "--algorithm", "folds", "--name", "folds")
    yield "add a table with each fold's validation and test", run("add-run", table, *adding)
    plain = folder / "plain.parquet"
    pl.scan_parquet(table).filter(role="test").drop("fold", "role").sink_parquet(plain)
    yield "add a table of windows", run("add-run", plain, *methods, "--algorithm", "table")
    arrays = write_arrays(own, folder / "arrays")
    yield "add arrays", run("add-run", arrays, *methods, "--rate", "1", "--algorithm", "arrays")
    shutil.rmtree(arrays)
    yield "rescore the three", run("rescore")
    yield "tune 975 settings in each of five folds", run("tune", "folds")
    yield "the leaderboard", run("leaderboard")


def probabilities(seconds: int, seizures: tuple, rng: np.random.Generator) -> np.ndarray:
    """Return noise that drifts, and rises in most seizures."""
    level = lfilter([1], [1, -0.9], rng.normal(0, 0.5, seconds)) - 4
    for start, stop in seizures:
        level[int(start) : int(stop)] += rng.uniform(2, 7)
    return (1 / (1 + np.exp(-level))).astype(np.float32)


def write_arrays(own: list[Recording], folder: Path) -> Path:
    folder.mkdir()
    rng = np.random.default_rng(1)
    for one in own:
        np.save(folder / f"{one.stem}.npy", probabilities(int(one.seconds), one.seizures, rng))
    return folder


def write_windows(corpus: Path, path: Path) -> Path:
    """Write a row for each second of each fold's validation and test."""
    opened = Corpus(corpus)
    stop_s = pl.col("onset_s") + pl.col("duration_s")
    stops = opened.seizures.select("recording_id", "onset_s", stop_s=stop_s)
    seizures = stops.rows_by_key("recording_id")
    spans = opened.splits.filter(pl.col("role") != "train", split="folds")
    rng = np.random.default_rng(0)
    writer = None
    for span in spans.iter_rows(named=True):
        name, seconds = span["recording_id"], int(span["stop_s"])
        starts = np.arange(seconds, dtype=float)
        values = probabilities(seconds, tuple(seizures.get(name, ())), rng)
        part = pl.DataFrame({"start_s": starts, "stop_s": starts + 1, "probability": values})
        about = {key: pl.lit(span[key]) for key in ("recording_id", "fold", "role")}
        arrow = part.with_columns(**about).to_arrow()
        writer = writer or pq.ParquetWriter(path, arrow.schema)
        writer.write_table(arrow)
    writer.close()
    return path
