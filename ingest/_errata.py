"""The known faults of datasets, each with its correction and its reason."""

import csv
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from szcorpus._problems import Severity


class Erratum(NamedTuple):
    """A known fault of a dataset, which `Source.correct` looks up.

    Args:
        file: The file or folder that it applies to, or `*` for all.
        code: The kind of fault. Ingest itself applies `channel-label` for the file `*`.
        found: The faulty text.
        corrected: The text to use in its place.
        reason: Why the correction is right.
        severity: Whether each use is reported as a `note` or as a `warning`.
    """

    file: str
    code: str
    found: str
    corrected: str
    reason: str
    severity: Severity = "note"


@cache
def errata() -> dict[str, list[Erratum]]:
    """Return the errata of each built-in dataset."""
    text = files("szcorpus.ingest").joinpath("errata.csv").read_text("utf-8")
    rows: Any = csv.DictReader(text.splitlines())
    by_kind: dict[str, list[Erratum]] = {}
    for row in rows:
        by_kind.setdefault(row.pop("dataset"), []).append(Erratum(**row))
    return by_kind
