"""How long after one of a person's recordings the next begins, where their clocks can tell."""

from collections.abc import Iterator
from datetime import datetime, time
from itertools import pairwise
from typing import Any

from szcorpus._annotations.clock import MANY_PEOPLE, PAUSES_S, carries_on, within_half_a_day
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_table
from szcorpus._text.writing import Row

_PLACEHOLDER_DATES = ("siena", "tuh")


def people_in_time(catalog: Catalog, dataset: str) -> Iterator[list[Row]]:
    """Each person's recordings in order. `pause_s` is the time to the next; None if unknown."""
    kind = catalog.manifest("datasets", dataset)["kind"]
    recordings = read_table(catalog, schema.RECORDINGS, [dataset]).sort("subject", "position")
    undated = _undated_people(catalog, dataset, kind, recordings)
    for (subject,), of_person in recordings.group_by("subject", maintain_order=True):
        rows = of_person.to_dicts()
        for earlier, later in pairwise(rows):
            # CHB-MIT shifts the dates of each case by its own amount.
            is_shifted = kind == "chbmit" and earlier["session"] != later["session"]
            earlier["pause_s"] = _pause(earlier, later, subject not in undated and not is_shifted)
        rows[-1]["pause_s"] = None
        yield rows


def _undated_people(catalog: Catalog, dataset: str, kind: str, recordings: Any) -> set[str]:
    everyone = set(recordings["subject"])
    has_one_date = recordings["start_time"].dt.date().n_unique() == 1
    if kind in _PLACEHOLDER_DATES or (has_one_date and len(everyone) >= MANY_PEOPLE):
        return everyone
    unordered = read_table(
        catalog, schema.FINDINGS, [dataset], code="order-assumed", severity="warning"
    )
    return set(recordings.join(unordered, on="recording_id", how="semi")["subject"])


def _pause(earlier: Row, later: Row, has_dates: bool) -> float | None:
    first, second = earlier["start_time"], later["start_time"]
    if first is None or second is None:
        return None
    pause_s: float = (second - first).total_seconds() - earlier["duration_s"]
    is_one_file = earlier["source_path"] == later["source_path"]
    if is_one_file or (has_dates and not _looks_masked(first) and not _looks_masked(second)):
        return pause_s if pause_s >= PAUSES_S[0] else None
    if first.time() == time() and second.time() == time():
        return None
    # The time of day still tells where one file carries another on.
    pause_s = within_half_a_day(pause_s)
    return pause_s if carries_on(pause_s) else None


def _looks_masked(start: datetime) -> bool:
    """Anonymizers set dates to 1 January."""
    return (start.month, start.day) == (1, 1)
