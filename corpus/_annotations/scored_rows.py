"""A recording's rows as scoring takes them: whole seizures, with SzCORE's types."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

from szcorpus._annotations.events import UNLABELLED, Event, EventTuples
from szcorpus._annotations.meanings import SEIZURE_MEANINGS, Meaning, Meanings
from szcorpus._annotations.pairing import Paired, Pairing, format_onsets
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._errors import SzcorpusError
from szcorpus._problems import Problem, Severity


def scored_rows(
    rows: Sequence[Any], reading: ReadOptions, shown: str, problems: list[Problem]
) -> EventTuples:
    """Each row is an `Event`, or its first four fields."""
    kinds = reading.kinds
    with suppress(KeyError):
        return [(row[0], row[1], kinds[row[2]], row[3]) for row in rows]
    meanings = reading.meanings
    senses = {row[2]: meanings.of(row[2], is_type=True) for row in rows}
    if not any(sense.needs_pairing for sense in senses.values()):
        kinds.update((text, meanings.kind_of(text, reading.is_reference)) for text in senses)
        return scored_rows(rows, reading, shown, problems)
    marks = [Event(*row) for row in rows if senses[row[2]].meaning in SEIZURE_MEANINGS]
    others = [row for row in rows if senses[row[2]].meaning not in SEIZURE_MEANINGS]
    paired = [event[:4] for event in _paired(marks, meanings, shown, problems)]
    return scored_rows(others, reading, shown, problems) + paired


def _paired(
    rows: Sequence[Event], meanings: Meanings, shown: str, problems: list[Problem]
) -> list[Event]:
    """Return the seizures and the unlabelled time that these rows of seizures give."""

    def report(severity: Severity, code: str, message: str) -> None:
        if severity == "warning":
            problems.append(
                Problem(code, f"{shown}: {message}", "", "some of its rows are unclear")
            )

    paired = Paired()
    Pairing(paired, report).read([meanings.mark(row, shown, is_type=True) for row in rows])
    loose = [*paired.unstarted, *chain(*paired.unended)]
    if unpaired := [m for m in loose if m.sense.meaning != Meaning.SEIZURE or not m.duration_s]:
        raise SzcorpusError(
            f"{shown}: the seizure that is marked at {format_onsets(unpaired)} lacks a start, "
            "an end or a duration (--seizure-type and --other-type declare what a type is)"
        )
    if unclear := [mark for mark in loose if mark.sense.has_unknown_words]:
        found = f"the type at {format_onsets(unclear)} has words that may say otherwise; counted it"
        report("warning", "doubtful-annotation", found)
    events = paired.seizures + [Event(*m[:2], m.sense.event_type, *m[4:]) for m in loose]
    return events + [Event(start, stop - start, UNLABELLED) for start, stop, _ in paired.unlabelled]
