"""The known faults of the public datasets, each with its correction and its reason."""

import csv
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from szcorpus._problems import Severity
from szcorpus.ingest._source import Source


class Erratum(NamedTuple):
    dataset: str
    file: str
    """The file or folder that it applies to, or `*` for all."""
    code: str
    found: str
    corrected: str
    severity: Severity
    reason: str


@cache
def errata() -> tuple[Erratum, ...]:
    text = files("szcorpus.ingest").joinpath("errata.csv").read_text("utf-8")
    rows: Any = csv.DictReader(text.splitlines())
    return tuple(Erratum(**row) for row in rows)


@cache
def _by_key() -> dict[tuple[str, ...], Erratum]:
    return {(e.dataset, e.file.lower(), e.code, e.found.lower()): e for e in errata()}


def _erratum(source: Source, code: str, file: str, found: str) -> Erratum | None:
    for place in (file.lower(), "*"):
        if erratum := _by_key().get((source.kind, place, code, found.lower())):
            return erratum
    return None


def correction(source: Source, code: str, file: str, found: str) -> str | None:
    """What `correct` would give, without the finding."""
    erratum = _erratum(source, code, file, found)
    return erratum and erratum.corrected


def correct(
    source: Source, code: str, file: str, found: str, where: str, path: str | None = None
) -> str | None:
    """The errata's correction of `found` in `file`, if there is one. Each use is a finding."""
    if erratum := _erratum(source, code, file, found):
        message = f'{where}: took "{found}" as "{erratum.corrected}": {erratum.reason}'
        source.report(erratum.severity, code, message, path)
    return erratum and erratum.corrected
