"""Labels from an events file beside a recording, or from a user's own module."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from szcorpus._annotations import tsv
from szcorpus._annotations.events import Event
from szcorpus._annotations.nedc import parse_nedc
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._text.delimited import Field, TextRow, TextTable
from szcorpus._text.numbers import NOTHING
from szcorpus.ingest._channel_names import electrodes_in
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._marks import words
from szcorpus.ingest._marks.file_labels import FileLabels
from szcorpus.ingest._marks.meanings import OF_A_SEIZURE, Mark, Meaning, Sense
from szcorpus.ingest._marks.reading import read_marks
from szcorpus.ingest._source import Source
from szcorpus.ingest.datasets._bids_sidecars import level_of, unit_of

_TYPE = Field(tsv.TYPE.names, required=False)
_VALUE = Field(("value", "label", "type", "annotation", "description", "text"), required=False)
"""Gives the type of a row that has no other."""
_CHANNELS = Field(("channels", "channel", "ch_names"), required=False, is_list=True)
_FIELDS = (tsv.ONSET, tsv.DURATION, _TYPE, _VALUE, tsv.CONFIDENCE, tsv.RECORDING_DURATION)
_OTHER_UNIT = re.compile(r"ms(ec)?|millisec\w*|min\w*|h|hours?|samples?", re.IGNORECASE)
_FLAG_COLUMN = re.compile(r"((is|has) ?)?(sz|seiz|seizure|ictal)( (label|flag|present))?")
_YES = ("1", "1.0", "true", "yes", "y", "x")
_NO = ("0", "0.0", "false", "no", "n")


def labels_in(source: Source, path: str, edf: Edf, sidecar: Mapping[str, Any]) -> FileLabels:
    text = source.text(path)
    if path.lower().endswith(".csv_bi"):
        parsed = parse_nedc(text, path)
        labels = checked(parsed.events, source, path, edf)
        stated_s = parsed.duration_s
    else:
        table = _EventsTable(source, path, text, edf, sidecar)
        labels = table.labels()
        stated_s = table.stated_s
    if stated_s is not None and abs(stated_s - edf.duration_s) >= 1:
        message = f"it lasts {edf.duration_s:g} s, and {path} says {stated_s:g} s"
        edf.report("warning", "duration-mismatch", message)
    return labels


def checked(events: Iterable[Event], source: Source, origin: str, edf: Edf) -> FileLabels:
    """Events that come with types are marks like those of a table."""
    if isinstance(events, FileLabels):
        return events
    marks = []
    for onset_s, duration_s, kind, confidence, channels in events:
        if not (math.isfinite(onset_s) and 0 <= duration_s < math.inf):
            raise SzcorpusError(
                f"{origin}: an event starts at {onset_s} s and lasts {duration_s} s"
            )
        sense = source.meanings.read(kind, is_type=True)
        marks.append(Mark(onset_s, duration_s, kind, sense, confidence, channels))
    return read_marks(marks, edf, origin)


class _EventsTable:
    """A BIDS events file. Its other columns are searched for seizures that the types leave out."""

    def __init__(
        self, source: Source, path: str, text: str, edf: Edf, sidecar: Mapping[str, Any]
    ) -> None:
        self.source = source
        self.path = path
        self.edf = edf
        self.sidecar = sidecar
        chosen = Field((source.options.type_column or "",), required=False)
        self.text_table = TextTable(text, path, (*_FIELDS, _CHANNELS, chosen))
        self.type_fields = [field for field in (_TYPE, _VALUE) if self.text_table.has(field)]
        self.is_chosen = self.text_table.has(chosen)
        if self.is_chosen:
            self.type_fields = [chosen]
            source.ledger.has_type_column = True
        self.stated_s: float | None = None
        self.faults: list[SzcorpusError] = []
        self.contradicting: list[str] = []
        """The columns that disagree with a row's type on whether it is a seizure."""

    def labels(self) -> FileLabels:
        for column in ("onset", "duration"):
            if _OTHER_UNIT.fullmatch(unit := unit_of(self.sidecar, column)):
                raise SzcorpusError(f'{self.path}: its {column} is in "{unit}", expected seconds')
        if self.text_table.rows and not self.type_fields:
            raise SzcorpusError(
                f"{self.path}: none of its columns is eventType or trial_type; add one, or choose "
                f"from {first_few(self.text_table.header.cells, 12)} with --type-column"
            )
        marks = [mark for row in self.text_table if (mark := self._mark(row))]
        labels = read_marks(marks, self.edf, self.path)
        if self.faults:
            message = f"{first_few(self.faults, 1)}; left out what is no seizure and has a fault"
            self.edf.report("warning", "bad-event", message)
        if self.contradicting:
            cause = f'in {self.path}, the column "{self.contradicting[0]}" may mark seizures'
            labels.doubt(
                self.edf, "unread-column", cause, "--type-column chooses the column to read"
            )
        return labels

    def _mark(self, row: TextRow) -> Mark | None:
        self.stated_s = tsv.recording_duration(row, self.stated_s)
        filled = [field for field in self.type_fields if row.text(field)]
        field = filled[0] if filled else self.type_fields[0]
        text = row.cell(field)
        if row.text(field) is None and row.text(tsv.ONSET) is None:  # BIDS's way to say "none"
            return None
        if not text and not self.is_chosen:
            raise row.error(field, "a type such as sz or bckg")
        column = self.text_table.header.cells[self.text_table.header.columns[field]]
        level = level_of(self.sidecar, column, text)
        sense = self.source.meanings.read(text or "n/a", is_type=True, level=level)
        if not self.is_chosen and (columns := self._contradicting(row, field, sense)):
            self.contradicting += columns
            if sense.meaning in OF_A_SEIZURE:
                return None
        is_harmless = sense.meaning in (Meaning.IGNORE, Meaning.BACKGROUND)
        if is_harmless and row.text(tsv.ONSET) is None:
            return None
        try:
            onset_s = tsv.time(row, tsv.ONSET)
            duration_s = tsv.length_of(row, tsv.DURATION) if row.text(tsv.DURATION) else 0
            confidence = tsv.confidence(row)
        except SzcorpusError as error:
            if not is_harmless:
                raise
            self.faults.append(error)
            return None
        channels = row.text(_CHANNELS) or ",".join(electrodes_in(text)) or None
        return Mark(onset_s, duration_s, text or "n/a", sense, confidence, channels)

    def _contradicting(self, row: TextRow, type_field: Field, sense: Sense) -> list[str]:
        header = self.text_table.header
        is_seizure = sense.meaning in OF_A_SEIZURE
        read = {place for field, place in header.columns.items() if field != _VALUE}
        read.add(header.columns[type_field])
        return [
            name
            for place, (name, cell) in enumerate(zip(header.cells, row.cells, strict=False))
            if place not in read and self._says_seizure(name, cell) not in (None, is_seizure)
        ]

    def _says_seizure(self, column: str, cell: str) -> bool | None:
        """None if the cell says nothing about it."""
        if cell.lower() in NOTHING:
            return None
        if _FLAG_COLUMN.fullmatch(words.folded(column)) and cell.lower() in _YES + _NO:
            return cell.lower() in _YES
        meaning = self.source.meanings.of(cell, True, level_of(self.sidecar, column, cell)).meaning
        return True if meaning in (*OF_A_SEIZURE, Meaning.DOUBTFUL) else None
