"""Labels from an events file beside a recording, or from a user's own module."""

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from szcorpus._annotations.event_file import read_events
from szcorpus._annotations.events import Event
from szcorpus._annotations.meanings import UNREAD
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._errors import SzcorpusError
from szcorpus._problems import Problem, merge_repeats
from szcorpus._signals.channel_names import electrodes_in
from szcorpus._text.delimited import Field, header_in
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._marks.file_labels import FileLabels
from szcorpus.ingest._marks.reading import read_marks
from szcorpus.ingest._source import Source
from szcorpus.ingest.datasets._bids_sidecars import levels_of, unit_of

LARGEST_CSV_BYTES = 16 << 20

_OTHER_UNIT = re.compile(r"ms(ec)?|millisec\w*|min\w*|h|hours?|samples?", re.IGNORECASE)


def is_events_file(source: Source, path: str) -> bool:
    """Return whether a file has events with types. A `.csv` could be anything, such as signals."""
    with suppress(OSError, SzcorpusError):
        is_small = source.locate(path).stat().st_size <= LARGEST_CSV_BYTES
        if is_small and not source.meanings.declared.ignores_file(path):
            text = source.text(path)
            return bool(read_events(text, path, _reading(source, text, {}), []).events)
    return False


def _reading(source: Source, text: str, sidecar: Mapping[str, Any]) -> ReadOptions:
    """Return how to read an events file. `--type-column` applies only if it has that column."""
    chosen = source.options.type_column
    if chosen and header_in(text, (Field((chosen,)),)):
        source.usage.has_type_column = True
    else:
        chosen = None
    types = source.options.types
    return ReadOptions(
        types, True, chosen, ingest_meanings=source.meanings, levels=levels_of(sidecar)
    )


def labels_in(source: Source, path: str, edf: Edf, sidecar: Mapping[str, Any]) -> FileLabels:
    for column in ("onset", "duration"):
        if _OTHER_UNIT.fullmatch(unit := unit_of(sidecar, column)):
            raise SzcorpusError(f'{path}: its {column} is in "{unit}", expected seconds')
    text = source.text(path)
    reading = _reading(source, text, sidecar)
    problems: list[Problem] = []
    parsed = read_events(text, path, reading, problems)

    described = {**reading.levels.get("value", {}), **reading.levels.get(parsed.column, {})}
    labels = checked_labels(
        _rows_with_times(source, parsed.events, path), source, path, edf, described
    )
    for problem in merge_repeats(problems):
        cause = problem.message.replace(f"{path}: ", f"in {path}, ", 1)
        if problem.code in ("unread-column", "two-times"):
            labels.doubt(edf, problem.code, cause)
        else:
            edf.report("warning", problem.code, f"{cause}; {problem.outcome}")
    if parsed.duration_s is not None and abs(parsed.duration_s - edf.duration_s) >= 1:
        message = f"it lasts {edf.duration_s:g} s, and {path} says {parsed.duration_s:g} s"
        edf.report("warning", "duration-mismatch", message)
    return labels


def _rows_with_times(source: Source, rows: Iterable[Event], path: str) -> Iterable[Event]:
    """Yield the rows that have a time. Raise if one without a time may mark a seizure."""
    for row in rows:
        text = row.event_type
        if math.isfinite(row.onset_s):
            yield row._replace(channels=row.channels or ",".join(electrodes_in(text)) or None)
        elif text != "n/a" and source.meanings.of(text, is_type=True).meaning in UNREAD:
            raise SzcorpusError(f'{path}: a row of the type "{text[:40]}" has no time')


def checked_labels(
    events: Iterable[Event],
    source: Source,
    origin: str,
    edf: Edf,
    levels: Mapping[str, str] | None = None,
) -> FileLabels:
    """Check the events' times, and read their types like the texts in a table of marks."""
    if isinstance(events, FileLabels):
        return events
    marks = []
    for event in map(Event._make, events):
        if not (math.isfinite(event.onset_s) and 0 <= event.duration_s < math.inf):
            timing = f"an event starts at {event.onset_s} s and lasts {event.duration_s} s"
            raise SzcorpusError(f"{origin}: {timing}")
        marks.append(
            source.meanings.mark(event, origin, True, (levels or {}).get(event.event_type))
        )
    return read_marks(marks, edf, origin)
