"""The known faults of the public datasets, each with its correction and its reason."""

import csv
from functools import cache
from importlib.resources import files
from typing import NamedTuple


class Erratum(NamedTuple):
    dataset: str
    file: str
    """The file or folder that it applies to, or `*` for all."""
    code: str
    found: str
    corrected: str
    severity: str
    reason: str


@cache
def errata() -> tuple[Erratum, ...]:
    text = files("szcorpus.ingest").joinpath("errata.csv").read_text("utf-8")
    return tuple(Erratum(**row) for row in csv.DictReader(text.splitlines()))


@cache
def _by_key() -> dict[tuple[str, ...], Erratum]:
    return {(e.dataset, e.file.lower(), e.code, e.found.lower()): e for e in errata()}


def find_erratum(dataset: str, file: str, code: str, found: str) -> Erratum | None:
    """An erratum applies only where the faulty value is really found."""
    known, found = _by_key(), found.lower()
    return known.get((dataset, file.lower(), code, found)) or known.get((dataset, "*", code, found))
