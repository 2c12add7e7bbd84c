"""Seizures from their marks, by a state machine that takes them in order of time.

state     mark                       then
idle      seizure or start           open
idle      end                        an end without a start
open      a start that belongs       open: the first onset counts
open      one with unknown words     open: a remark
open      end                        ended
ended     an end that belongs        ended: the last end counts
any       a mark that does not       close the seizure, and take the mark as when idle
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

from szcorpus._annotations.events import UNLABELLED, Event, EventTuples, between
from szcorpus._annotations.meanings import SEIZURE_MEANINGS, Mark, Meaning, Meanings
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._problems import Problem, Severity
from szcorpus._signals.channel_names import without_electrodes

SHORTEST_S = 0.1
"""A shorter duration is never real, whatever the mark's text."""
NOMINAL_S = 1
"""Some recorders give every mark a default duration, which is at most this long."""
NOMINAL_START_S = 10
"""The shortest real duration of a mark that says "start" or has unknown words."""
TOGETHER_S = 10
"""Two starts, or two ends, this close together belong to one seizure."""
NEAR_S = 120
"""The same limit for marks whose words or channels differ, such as EEG and clinical onsets."""
LONG_S = 1800
"""A start and an end this far apart may belong to two seizures."""


class Unlabelled(NamedTuple):
    start_s: float
    stop_s: float
    reason: str
    """The code of the finding that says why."""


@dataclass
class Paired:
    seizures: list[Event] = field(default_factory=list)
    unlabelled: list[Unlabelled] = field(default_factory=list)
    unended: list[list[Mark]] = field(default_factory=list)
    """The marks of each seizure that has no end yet."""
    unstarted: list[Mark] = field(default_factory=list)
    """Ends that have no start yet."""


def has_real_duration(mark: Mark) -> bool:
    """Return whether the mark's duration is real, and not a recorder's default."""
    meaning = mark.sense.meaning
    if meaning == Meaning.START or (meaning == Meaning.SEIZURE and mark.sense.has_unknown_words):
        return mark.duration_s >= NOMINAL_START_S
    return mark.duration_s > NOMINAL_S


def format_onsets(marks: Sequence[Mark]) -> str:
    """Return the onsets for a message. Messages never quote texts, which may name people."""
    return first_few(dict.fromkeys(f"{mark.onset_s:g} s" for mark in marks))


def seizure_of(marks: Sequence[Mark], start_s: float, stop_s: float) -> Event:
    types = [mark.sense.event_type for mark in marks if mark.sense.event_type != "sz"]
    channels = joined_channels([mark.channels for mark in marks])
    kind = types[0] if types else "sz"
    return Event(start_s, between(start_s, stop_s), kind, marks[0].confidence, channels)


def joined_channels(lists: Sequence[str | None]) -> str | None:
    if len(lists) == 1:
        return lists[0]
    names = (name.strip() for listed in lists if listed for name in listed.split(","))
    return ",".join(dict.fromkeys(names)) or None


class Pairing:
    def __init__(self, labels: Paired, report: Callable[[Severity, str, str], None]) -> None:
        self.report = report
        self.labels = labels
        self.starts: list[Mark] = []
        self.remarks: list[Mark] = []
        self.ends: list[Mark] = []

    def read(self, marks: Sequence[Mark]) -> None:
        has_ends = any(mark.sense.meaning == Meaning.END for mark in marks)
        for mark in sorted(marks, key=lambda m: (m.onset_s, m.sense.meaning != Meaning.END)):
            is_whole = mark.sense.is_exact and SHORTEST_S <= mark.duration_s <= NOMINAL_S
            if is_whole and not has_ends:
                self.labels.seizures.append(mark.as_event())
            else:
                self._take(mark)
        self._close()

    def _take(self, mark: Mark) -> None:
        meaning = mark.sense.meaning
        has_unknown_words = mark.sense.has_unknown_words
        is_remark = has_unknown_words and meaning != Meaning.START and not has_real_duration(mark)
        if is_remark and self._is_open_at(mark.onset_s):
            self.remarks.append(mark)
        elif meaning == Meaning.END and not (has_unknown_words and has_real_duration(mark)):
            self._end(mark)
        else:
            if not self._belongs(mark):
                self._close()
            self.starts.append(mark)

    def _is_open_at(self, time_s: float) -> bool:
        stop_s = self._stop_by_duration()
        return bool(self.starts) and not self.ends and (stop_s is None or time_s <= stop_s)

    def _stop_by_duration(self) -> float | None:
        """Return where the open seizure stops, if one of its marks has a duration."""
        return max((mark.stop_s for mark in self.starts if has_real_duration(mark)), default=None)

    def _belongs(self, start: Mark) -> bool:
        if not self._is_open_at(start.onset_s):
            return False
        if self._stop_by_duration() is not None:
            return not has_real_duration(start)
        return _are_of_one_seizure(self.starts[0], start)

    def _end(self, end: Mark) -> None:
        if self.starts and (not self.ends or _are_of_one_seizure(self.ends[0], end)):
            self.ends.append(end)
        else:
            self._close()
            self.labels.unstarted.append(end)

    def _close(self) -> None:
        duration_stop = self._stop_by_duration()
        if self.starts and not self.ends and duration_stop is None:
            self._take_a_remark_as_the_end()
        if self.ends or duration_stop is not None:
            self._add_seizure(duration_stop)
        elif self.starts:
            self.labels.unended.append(sorted(self.starts + self.remarks, key=lambda m: m.onset_s))
        self.starts = []
        self.remarks = []
        self.ends = []

    def _take_a_remark_as_the_end(self) -> None:
        ends = [mark for mark in self.remarks if mark.sense.meaning == Meaning.END]
        if ends:
            self.ends = ends[-1:]
            self.remarks = [mark for mark in self.remarks if mark.onset_s < ends[-1].onset_s]
            self._warn(f"took the mark at {format_onsets(self.ends)} for the end of {self._name()}")

    def _add_seizure(self, duration_stop: float | None) -> None:
        if duration_stop is None:
            self._keep_plain_marks()
        first = self.starts[0]
        if self.remarks:
            onsets = format_onsets(self.remarks)
            self._warn(f"took the mark at {onsets} for a remark on {self._name()}")
        if first.sense.has_unknown_words:
            self._warn(f"the mark of {self._name()} has words that may say otherwise; counted it")
        self._report_several(self.starts, "first", "starts")
        self._report_several(self.ends, "last", "ends")
        stop_s = self._stop(duration_stop)
        seizure = seizure_of(self.starts + self.ends, first.onset_s, stop_s)
        if stop_s == first.stop_s:
            seizure = seizure._replace(duration_s=first.duration_s)
        self.labels.seizures.append(seizure)

    def _keep_plain_marks(self) -> None:
        """Keep marks with unknown words, such as "sz clip start", from making a seizure longer."""
        first_s, last_s = self.starts[0].onset_s, self.ends[-1].onset_s
        self.starts, self.ends = (
            [mark for mark in marks if not mark.sense.has_unknown_words] or marks
            for marks in (self.starts, self.ends)
        )
        if (first_s, last_s) != (self.starts[0].onset_s, self.ends[-1].onset_s):
            self.labels.unlabelled.append(Unlabelled(first_s, last_s, "doubtful-annotation"))
            self._warn(
                f"marks with unknown words lie around {self._name()}; that time is unlabelled"
            )

    def _stop(self, duration_stop: float | None) -> float:
        if not self.ends:
            return duration_stop or 0
        marked = self.ends[-1].onset_s
        is_nominal = self.ends[-1].duration_s == max(mark.duration_s for mark in self.starts)
        if duration_stop is None or is_nominal:
            if marked - self.starts[0].onset_s > LONG_S:
                self._warn(
                    f"{self._name()} ends only at {marked:g} s; marks may be missing between"
                )
            return marked
        if abs(marked - duration_stop) <= NOMINAL_S:
            return duration_stop
        earlier, later = sorted((marked, duration_stop))
        self.labels.unlabelled.append(Unlabelled(earlier, later, "two-ends"))
        message = f"{self._name()} lasts until {duration_stop:g} s"
        message += f" and has an end mark at {marked:g} s"
        self.report("warning", "two-ends", f"{message}; the time between is unlabelled")
        return earlier

    def _report_several(self, marks: list[Mark], which: str, what: str) -> None:
        if len(marks) > 1 and (spread := marks[-1].onset_s - marks[0].onset_s):
            message = f"{self._name()} has {what} at {format_onsets(marks)}; took the {which}"
            if spread > TOGETHER_S and self._stop_by_duration() is None:
                self._warn(message)
            else:
                self.report("note", "several-marks", message)

    def _name(self) -> str:
        return f"the seizure at {self.starts[0].onset_s:g} s"

    def _warn(self, message: str) -> None:
        self.report("warning", "doubtful-annotation", message)


def _are_of_one_seizure(first: Mark, later: Mark) -> bool:
    first_numbers, later_numbers = _numbers(first), _numbers(later)
    if first_numbers and later_numbers and first_numbers != later_numbers:
        return False  # as for "seizure 1" and "seizure 2"
    differ = (first.text.lower(), first.channels) != (later.text.lower(), later.channels)
    return later.onset_s - first.onset_s <= (NEAR_S if differ else TOGETHER_S)


def _numbers(mark: Mark) -> list[str]:
    return re.findall(r"\d+", without_electrodes(mark.text.partition("@@")[0]))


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
        cause = f"the type at {format_onsets(unclear)} has words that may say otherwise"
        report("warning", "doubtful-annotation", f"{cause}; counted it")
    events = paired.seizures + [mark.as_event() for mark in remaining]
    return events + [Event(start, stop - start, UNLABELLED) for start, stop, _ in paired.unlabelled]
