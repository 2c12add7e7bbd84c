"""Splits and the index of `Windows`, on tables the size of the four datasets."""

import itertools
import shutil
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import Row, medians, process, scratch, timed
from benchmarks.trees import SHAPES, make_tables
from szcorpus import Corpus, SzcorpusWarning
from szcorpus.loaders import Windows
from szcorpus.queries import audit, make_split
from szcorpus.queries._splits.checks import TooFewError
from tests.support.tables import Recording, write_signals, write_tables

NAMES = ("chbmit", "siena", "tuh", "seizeit")
SCHEMES = ("loso", "kfold", "fixed", "cross", "tscv", "seizure-to-seizure", "leave-one-seizure-out")
OPTIONS = {"": {}, ", validation": {"validation": True}, ", ratio 10": {"background_ratio": 10}}
MOST_SECONDS = 5


def rows() -> Iterator[Row]:
    with scratch() as corpus, warnings.catch_warnings():
        warnings.simplefilter("ignore", SzcorpusWarning)
        write_corpus(corpus)
        yield from opening(corpus)
        yield from splits(corpus)


def write_corpus(corpus: Path) -> None:
    """Only each dataset's first recording has a signal, in which `Windows` checks the channels."""
    recordings, seizures, _ = make_tables()
    times: dict[str, list[tuple[float, float]]] = {}
    for name, onset, length, _ in seizures.rows():
        times.setdefault(name, []).append((onset, onset + length))
    own = [
        Recording(f"{who}_s{n:04}_t0", who, length, tuple(times.get(name, ())), _partition(who))
        for n, (name, who, length) in enumerate(recordings.rows())
    ]
    ends = np.cumsum([files for _, files, _, _ in SHAPES]).tolist()
    for name, start, stop in zip(NAMES, [0, *ends], ends, strict=False):
        write_signals(corpus, name, [own[start]], rate=256)
        [signal_hash] = Corpus(corpus).recordings.filter(dataset=name)["signal_hash"]
        hashes = {recording.stem: signal_hash for recording in own[start:stop]}
        write_tables(corpus, name, own[start:stop], hashes=hashes)


def _partition(subject: str) -> str:
    return ("dev", "eval", *["train"] * 8)[int(subject[-1])]


def splits(corpus: Path) -> Iterator[Row]:
    def seconds(scheme: str, dataset: str, options: dict[str, Any]) -> float:
        others = {"train": [name for name in NAMES if name != dataset]} if scheme == "cross" else {}

        def make() -> None:
            shutil.rmtree(corpus / "splits", ignore_errors=True)  # or its folds would be kept
            with suppress(TooFewError):  # nobody in TUH has the 5 h that tscv starts with
                make_split(corpus, scheme, dataset=dataset, name="s", **others, **options)

        return timed(make)

    for scheme in SCHEMES:
        cases = itertools.product(NAMES, OPTIONS)
        most, dataset, words = max((seconds(scheme, n, OPTIONS[w]), n, w) for n, w in cases)
        work, met = f"`{scheme}` at its slowest: {dataset}{words}", most < MOST_SECONDS
        yield Row(work, f"{most:.2f} s", "", "", f"< {MOST_SECONDS} s", met)
    make_split(corpus, "loso", dataset="tuh", name="s")
    yield Row("Audit of TUH's `loso`", f"{timed(lambda: audit(corpus, 's')):.2f} s")


def opening(corpus: Path) -> Iterator[Row]:
    work = f"Open {len(Windows(corpus, step=0.5)):,} windows at a 0.5 s step"
    [seconds] = medians(5, partial(timed, lambda: Windows(corpus, step=0.5)))
    yield Row(work, f"{seconds:.2f} s", "", "", "< 1 s", seconds < 1)
    imports = "import polars, sys; from szcorpus.loaders import Windows"
    idle, opened = (
        process(sys.executable, "-c", code, corpus).peak_mb
        for code in (imports, f"{imports}; Windows(sys.argv[1], step=0.5)")
    )
    added = opened - idle
    yield Row(f"{work}: memory beyond imports", f"{added:.0f} MB", "", "", "< 100 MB", added < 100)
