"""Three synthetic recordings and a detector, whose counts can be worked out by hand."""

import warnings
from contextlib import contextmanager

import polars as pl

from szcorpus import SzcorpusWarning
from szcorpus.queries import leaderboard
from tests.support.scoring_inputs import tsv_text, write
from tests.support.tables import Recording, write_tables

SECONDS = 1800
TRUTH = {"r1": [(200, 260), (1000, 1030)], "r2": [(600, 650)], "r3": []}
FOUND = {"r1": [(210, 250), (1500, 1520)], "r2": [(590, 640)], "r3": [(300, 310), (900, 940)]}
RIGHT = (2, 3, 1)
"""TP, FP and FN by events: two seizures are found, one is missed, and three alarms are false."""


def counts(scores):
    return tuple(scores["event"][key] for key in ("tp", "fp", "fn"))


def events(found=FOUND, scale=1):
    rows = [(name, a * scale, b * scale) for name, own in found.items() for a, b in own]
    return pl.DataFrame(rows, {"recording_id": str, "start": float, "stop": float}, orient="row")


def windows(step=10, length=10, **columns):
    """A row for each window. A column is a function of (it is a seizure, it is detected)."""

    def covers(spans, time):
        return any(start <= time < stop for start, stop in spans)

    return pl.DataFrame(
        {"recording_id": name, "start": time, "stop": time + length}
        | {
            column: cell(covers(TRUTH[name], time), covers(FOUND[name], time))
            for column, cell in columns.items()
        }
        for name in TRUTH
        for time in range(0, SECONDS - length + 1, step)
    )


def folder_of(folder, found=FOUND, edit=lambda text: text):
    for name, own in found.items():
        write(folder / f"{name}_events.tsv", edit(tsv_text(own, SECONDS)))
    return folder


def ward_corpus(folder, name="ward", **options):
    people = {"r1": "a", "r2": "b", "r3": "b"}
    recordings = [Recording(stem, people[stem], SECONDS, own) for stem, own in TRUTH.items()]
    return write_tables(folder, name, recordings, **options)


def board(corpus):
    """By run."""
    return {row["run"]: row for row in leaderboard(corpus, methods="event").to_dicts()}


@contextmanager
def listening():
    """Yields a function that gives the text of all warnings so far."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SzcorpusWarning)
        yield lambda: "\n".join(str(warning.message) for warning in caught)
