"""The pause between a person's consecutive recordings, where their start times tell it."""

import re
from collections.abc import Iterator
from datetime import datetime, time
from itertools import pairwise
from typing import Any, NamedTuple

from szcorpus._annotations.clock import MANY_PEOPLE, PAUSES_S, is_continuation, within_half_a_day
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_table
from szcorpus._store.traits import traits_of
from szcorpus._text.writing import Row

_SHORTEST_FILE_S = 10


class Timeline(NamedTuple):
    """One person's recordings in order of time."""

    recordings: list[Row]
    """Each has `pause_s`, the time until the next one, which is None if unknown."""
    lacks_a_file: bool
    """Whether ingest refused a file, which may lie in any pause or after the last recording."""
    is_order_assumed: bool


def people_in_time(catalog: Catalog, dataset: str) -> Iterator[Timeline]:
    dates = traits_of(catalog.manifest("datasets", dataset)).dates
    recordings = read_table(catalog, schema.RECORDINGS, [dataset]).sort("subject", "position")
    findings = read_table(catalog, schema.FINDINGS, [dataset])
    assumed = findings.filter(code="order-assumed", severity="warning")
    unordered = set(recordings.join(assumed, on="recording_id", how="semi")["subject"])
    refused = "\n".join(findings.filter(severity="error")["recording_id"].drop_nulls())
    has_dates = dates != "placeholder" and not _share_one_date(recordings)
    for (subject,), of_person in recordings.group_by("subject", maintain_order=True):
        rows = of_person.to_dicts()
        lacks_a_file = _is_named(subject, rows, refused)
        for earlier, later in pairwise(rows):
            is_shifted = dates == "shifted" and earlier["session"] != later["session"]
            pause_s = _pause(earlier, later, has_dates and not (is_shifted or subject in unordered))
            may_hold_it = lacks_a_file and pause_s is not None and pause_s > _SHORTEST_FILE_S
            earlier["pause_s"] = None if may_hold_it else pause_s
        rows[-1]["pause_s"] = None
        yield Timeline(rows, lacks_a_file, subject in unordered)


def _share_one_date(recordings: Any) -> bool:
    """Return whether many people have the same date, which must then be a placeholder."""
    has_one_date = recordings["start_time"].dt.date().n_unique() == 1
    are_many = recordings["subject"].n_unique() >= MANY_PEOPLE
    return bool(has_one_date and are_many)


def _is_named(subject: str, rows: list[Row], refused: str) -> bool:
    """Return whether a refused recording's name starts with this person's name or folder."""
    starts = {subject, *(row["source_path"].partition("/")[0] for row in rows)}
    return any(re.search(rf"/(sub-)?{re.escape(start)}(?!\d)", refused) for start in starts)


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
    # The time of day still tells where one file continues another.
    pause_s = within_half_a_day(pause_s)
    return pause_s if is_continuation(pause_s) else None


def _looks_masked(start: datetime) -> bool:
    """Return whether the date is 1 January, which is what anonymizers set."""
    return (start.month, start.day) == (1, 1)
