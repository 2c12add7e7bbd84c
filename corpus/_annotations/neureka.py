"""The Neureka challenge's single file: `name start stop [confidence] [channels]` a line."""

import math
from collections.abc import Sequence
from statistics import fmean

import numpy as np

from szcorpus._annotations.events import between
from szcorpus._annotations.side import Content, Seizures, Side
from szcorpus._annotations.tsv import LONGEST_S
from szcorpus._errors import SzcorpusError
from szcorpus._numbers import NOTHING, parse_number, shows_decimal_comma

FORM = "name start stop [confidence] [channels]"

_COLUMNS = ("start", "stop", "confidence", "channels")


def split_line(line: str) -> list[str]:
    delimiter = next((mark for mark in "\t;" if mark in line), None)
    if delimiter is None and "," in line.split()[0]:
        delimiter = ","
    cells = [raw.strip().strip('"') for raw in line.strip(" \t;,").split(delimiter)]
    while delimiter == "\t" and "" in cells[:3]:  # tabs that line the times up
        cells.remove("")
    return cells


def neureka_side(path: str, lines: Sequence[tuple[int, str]]) -> Side:
    rows = [(number, split_line(line)) for number, line in lines]
    comma = any(shows_decimal_comma(cell) for _, row in rows for cell in row if "," in cell)
    places: dict[str, int] = {}
    events, channels = [], []
    for number, cells in rows:
        where = f"{path}, line {number}"
        if not 3 <= len(cells) <= 5:
            raise SzcorpusError(f'{where}: found "{" ".join(cells)[:80]}", expected {FORM}')
        values = [math.nan] * 4
        for column, cell in enumerate(cells[1:]):
            try:
                if column < 2 or cell.lower() not in NOTHING:
                    values[column] = parse_number(cell, decimal_comma=comma)
            except ValueError:
                values[column] = math.inf
            if abs(values[column]) >= LONGEST_S:
                raise SzcorpusError(f'{where}: {_COLUMNS[column]} is "{cell}", expected a number')
        start, stop, confidence, used = values
        if stop < start:
            raise SzcorpusError(f'{where}: stop is "{cells[2]}", expected {start:g} or later')
        if used < 1:
            raise SzcorpusError(f'{where}: channels is "{cells[4]}", expected 1 or more')
        events.append(
            (places.setdefault(cells[0], len(places)), start, between(start, stop), confidence)
        )
        if not math.isnan(used):
            channels.append(used)
    content = Content(Seizures.of(*np.array(events).T), np.full(len(places), math.nan))
    content.channels = fmean(channels) if channels else None
    return Side(path, "detections", list(places), lambda _: content)
