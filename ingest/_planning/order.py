"""Sorting each person's files by time, which the personalized splits depend on."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import groupby
from typing import Any

from szcorpus._annotations.clock import MANY_PEOPLE
from szcorpus.ingest._planning.placing import Planned
from szcorpus.ingest._source import Source


def in_time_order(source: Source, files: list[Planned], may_be_masked: bool) -> Iterator[Planned]:
    """Yield the files by subject, session and time. Shifted dates are never taken as masked."""

    def session(file: Planned) -> tuple[str, str, str]:
        return file.entry.subject.name, natural_key(file.entry.session), file.entry.session

    days = {file.start_time and file.start_time.date() for file in files}
    same_day = len(days) == 1 and len({file.entry.subject.name for file in files}) >= MANY_PEOPLE
    for _, of_subject in groupby(sorted(files, key=session), lambda file: file.entry.subject.name):
        groups = (list(group) for _, group in groupby(of_subject, session))
        sessions = [_ordered_files(source, group, same_day, may_be_masked) for group in groups]
        for group in _ordered_sessions(source, sessions):
            yield from group


def _ordered_files(
    source: Source, files: list[Planned], same_day: bool, may_be_masked: bool
) -> list[Planned]:
    files.sort(key=lambda file: natural_key(file.entry.path))
    starts = [file.start_time for file in files]
    if _are_comparable([file.entry.order for file in files]):
        files.sort(key=lambda file: file.entry.order or ())
    elif None not in starts and may_be_masked and (masked := _first_masked(files, same_day)):
        files.sort(key=lambda file: (file.start_time or datetime.min).date())
        path = masked.entry.path
        message = f"{path}: its date looks masked; ordered its session's files by date, then name"
        source.report("warning", "order-assumed", message, path)
    elif None not in starts:
        files.sort(key=lambda file: file.start_time or datetime.min)
        if len(set(starts)) < len(starts):
            message = f"{files[0].entry.path}: files of its session start at the same time"
            source.report("note", "order-assumed", f"{message}; ordered those by name")
    elif len(files) > 1:
        undated = files[starts.index(None)].entry.path
        message = f"{undated}: it has no start time; ordered its session's files by name"
        source.report("warning", "order-assumed", message, undated)
    return files


def _first_masked(files: list[Planned], same_day: bool) -> Planned | None:
    """Return a file whose date looks anonymized, if any. `files` are sorted by name.

    Anonymizers set dates to 1 January. A real stay over the new year has other dates close by.
    """
    starts = [file.start_time or datetime.min for file in files]
    if len(set(starts)) == 1:
        return None
    if same_day and starts != sorted(starts):
        return files[0]
    masked = masked_start(starts)
    return None if masked is None else files[starts.index(masked)]


def masked_start(starts: Sequence[datetime]) -> datetime | None:
    """Return the first start on a 1 January that has no other date close by."""
    days = {start.date() for start in starts}
    for start in starts:
        has_neighbours = any(0 < abs((day - start.date()).days) <= 7 for day in days)
        if (start.month, start.day) == (1, 1) and not has_neighbours:
            return start
    return None


def _ordered_sessions(source: Source, sessions: list[list[Planned]]) -> list[list[Planned]]:
    """Sort the sessions by number if their names differ only in that, and else by date.

    Numbers come first because public datasets mask their dates.
    """
    firsts = [files[0] for files in sessions]
    if len({re.sub(r"\d+", "0", file.entry.session) for file in firsts}) == 1:
        return sessions
    orders = [file.entry.order for file in firsts]
    listed_times = [
        source.session_times.get((file.entry.subject.name, file.entry.session)) for file in firsts
    ]
    dates = [file.start_time and (file.start_time.date(),) for file in firsts]
    orderings: list[list[Any]] = [orders, listed_times, dates]
    for keys in orderings:
        if _are_comparable(keys) and len(set(keys)) == len(keys):
            return [sessions[keys.index(key)] for key in sorted(keys)]
    names = ", ".join(file.entry.session for file in firsts)
    message = f"{firsts[0].entry.subject.name}: no dates order the sessions; took them as {names}"
    source.report("warning", "order-assumed", message, firsts[0].entry.path)
    return sessions


def _are_comparable(keys: Sequence[tuple[Any, ...] | None]) -> bool:
    return all(keys) and len({tuple(map(type, key or ())) for key in keys}) == 1


def natural_key(path: str) -> str:
    """Return a sort key that puts run-2 before run-10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path)
