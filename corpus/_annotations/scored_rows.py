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
    rows: Sequence[Any], options: ReadOptions, shown: str, problems: list[Problem]
) -> EventTuples:
    """Pair starts with ends, and standardize types. A row is an `Event` or its first 4 fields."""
    kinds = options.kinds
    with suppress(KeyError):
        return [(row[0], row[1], kinds[row[2]], row[3]) for row in rows]
    meanings = options.meanings
    senses = {row[2]: meanings.of(row[2], is_type=True) for row in rows}
    if not any(sense.needs_pairing for sense in senses.values()):
        kinds.update((text, meanings.kind_of(text, options.is_reference)) for text in senses)
        return scored_rows(rows, options, shown, problems)
    marks = [Event(*row) for row in rows if senses[row[2]].meaning in SEIZURE_MEANINGS]
    others = [row for row in rows if senses[row[2]].meaning not in SEIZURE_MEANINGS]
    paired = [event[:4] for event in _paired(marks, meanings, shown, problems)]
    return scored_rows(others, options, shown, problems) + paired


def _paired(
    rows: Sequence[Event], meanings: Meanings, shown: str, problems: list[Problem]
) -> list[Event]:
    """Return the seizures and the unlabelled time that these rows of seizures give."""

    def report(severity: Severity, code: str, message: str) -> None:
        if severity == "warning":
            caveat = "some of its rows are unclear"
            problems.append(Problem(code, f"{shown}: {message}", "", caveat))

    paired = Paired()
    Pairing(paired, report).read([meanings.mark(row, shown, is_type=True) for row in rows])
    remaining = [*paired.unstarted, *chain(*paired.unended)]
    if unpaired := [m for m in remaining if m.sense.meaning != Meaning.SEIZURE or not m.duration_s]:
        raise SzcorpusError(
            f"{shown}: the seizure that is marked at {format_onsets(unpaired)} lacks a start, "
            "an end or a duration (--seizure-type and --other-type declare what a type is)"
        )
    if unclear := [mark for mark in remaining if mark.sense.has_unknown_words]:
        detail = (
            f"the type at {format_onsets(unclear)} has words that may say otherwise; counted it"
        )
        report("warning", "doubtful-annotation", detail)
    events = paired.seizures + [mark.as_event() for mark in remaining]
    return events + [Event(start, stop - start, UNLABELLED) for start, stop, _ in paired.unlabelled]
