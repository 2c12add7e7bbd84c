"""The Neureka challenge's files, which have one detection or one label on each line."""

import math
from collections import Counter
from collections.abc import Sequence
from statistics import fmean
from typing import Any

import numpy as np

from szcorpus._annotations.annotation_set import AnnotationContent, AnnotationSet, EventArrays
from szcorpus._annotations.events import BACKGROUND, Event, between
from szcorpus._annotations.meanings import UNREAD
from szcorpus._annotations.nedc import labelled_duration
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._annotations.tsv import bad_confidence
from szcorpus._errors import SzcorpusError
from szcorpus._problems import Problem, merge_repeats
from szcorpus._text.numbers import LONGEST_S, NOTHING, number_or_nan, shows_decimal_comma

FORM = "name start stop [confidence] [channels]"
LABELLED_FORM = "name start stop label [confidence]"


def split_line(line: str) -> list[str]:
    delimiter = next((mark for mark in "\t;" if mark in line), None)
    if delimiter is None and "," in line.split()[0]:
        delimiter = ","
    cells = [raw.strip().strip('"') for raw in line.strip(" \t;,").split(delimiter)]
    while delimiter == "\t" and "" in cells[:3]:  # extra tabs that align the times
        cells.remove("")
    return cells


def open_neureka(
    path: str, lines: Sequence[tuple[int, str]], options: ReadOptions
) -> AnnotationSet:
    options.refuse_columns(path)
    rows = [(number, split_line(line)) for number, line in lines]
    comma = any(shows_decimal_comma(cell) for _, row in rows for cell in row if "," in cell)
    fourths = {row[3] for _, row in rows if len(row) > 3 and row[3][:1].isalpha()}
    is_labelled = any(options.meanings.of(cell, True).meaning not in UNREAD for cell in fourths)
    events: dict[str, list[Event]] = {}
    channels = []
    problems: list[Problem] = []
    for number, cells in rows:
        line = _Line(f"{path}, line {number}", cells, is_labelled, comma)
        event = line.event(problems)
        kind = options.meanings.kind_of(event.event_type, options.is_reference)
        if options.meanings.of(event.event_type, is_type=True).needs_pairing:
            raise line.error("label", "a label such as seiz or bckg")
        events.setdefault(cells[0], []).append(event._replace(event_type=kind))
        if not math.isnan(used := line.channels()):
            channels.append(used)
    numbered = [(index, event) for index, group in enumerate(events.values()) for event in group]
    seen = Counter(event.event_type for _, event in numbered if is_labelled)
    seizures = [
        (index, event.onset_s, event.duration_s, event.confidence)
        for index, event in numbered
        if not is_labelled or options.types.is_seizure(event.event_type)
    ]
    durations = np.full(len(events), math.nan)
    if options.is_reference and seen[BACKGROUND]:
        durations = np.array(list(map(labelled_duration, events.values())), np.float64)
    content = AnnotationContent(EventArrays.from_rows(seizures), durations, seen)
    content.channels = fmean(channels) if channels else None
    content.problems = merge_repeats(problems)
    form: Any = "files" if seen[BACKGROUND] else "detections"
    return AnnotationSet(path, form, list(events), read=lambda _: content)


class _Line:
    def __init__(self, where: str, cells: list[str], is_labelled: bool, comma: bool) -> None:
        self.where = where
        self.comma = comma
        more = ("label", "confidence") if is_labelled else ("confidence", "channels")
        if not 3 + is_labelled <= len(cells) <= 5:
            form = LABELLED_FORM if is_labelled else FORM
            raise SzcorpusError(f'{where}: found "{" ".join(cells)[:80]}", expected {form}')
        columns = ("name", "start", "stop", *more)
        self.cells: dict[str, str] = dict(zip(columns, cells, strict=False))

    def event(self, problems: list[Problem]) -> Event:
        start, stop = self._number("start"), self._number("stop")
        if stop < start:
            raise self.error("stop", f"{start:g} or later")
        try:
            confidence = self._optional("confidence")
        except SzcorpusError as error:
            if self.cells["confidence"].isalpha():  # a label that we do not know
                raise self.error("confidence", "a number, or a label such as seiz") from None
            problems.append(bad_confidence(str(error)))
            confidence = math.nan
        return Event(start, between(start, stop), self.cells.get("label", "sz"), confidence)

    def channels(self) -> float:
        if (used := self._optional("channels")) < 1:
            raise self.error("channels", "1 or more")
        return used

    def _optional(self, column: str) -> float:
        return math.nan if self.cells.get(column, "").lower() in NOTHING else self._number(column)

    def _number(self, column: str) -> float:
        value = number_or_nan(self.cells[column], decimal_comma=self.comma)
        if not -LONGEST_S < value < LONGEST_S:
            raise self.error(column, "a number")
        return value

    def error(self, column: str, expected: str) -> SzcorpusError:
        cell = self.cells[column]
        return SzcorpusError(f'{self.where}: {column} is "{cell}", expected {expected}')
