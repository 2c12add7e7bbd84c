"""The columns of an `_events.tsv` beyond SzCORE's, such as `lateralization`."""

from contextlib import suppress

from szcorpus._annotations import tsv
from szcorpus._annotations.meanings import SEIZURE_MEANINGS, Meaning, Meanings
from szcorpus._errors import SzcorpusError
from szcorpus._text.delimited import TextTable, column_key, header_in
from szcorpus.ingest._marks.file_labels import EventAttribute

_STANDARD = {"", "datetime", *(column_key(name) for one in tsv.FIELDS for name in one.names)}
_NO_VALUE = ("", "n/a")
"""In such a column, `none` and `-` can be values."""


def further_columns(text: str, path: str, meanings: Meanings) -> list[EventAttribute]:
    """Return the cells that have a value. At a seizure's onset, only its own count."""
    header = header_in(text, tsv.FIELDS)
    if not (header and tsv.is_standard(header)) or set(map(column_key, header.cells)) <= _STANDARD:
        return []
    table = TextTable(text, path, tsv.FIELDS)
    columns = [column for column in table.spare_columns() if column_key(column[0]) not in _STANDARD]
    seizures: dict[float, list[int]] = {}
    others: dict[float, list[int]] = {}
    for index, row in enumerate(table):
        meaning = meanings.of(row.cell(tsv.TYPE), is_type=True).meaning
        if meaning != Meaning.BACKGROUND:
            rows = seizures if meaning in SEIZURE_MEANINGS else others
            with suppress(SzcorpusError):  # a row without a time has been reported
                rows.setdefault(tsv.time(row, tsv.ONSET), []).append(index)
    return [
        EventAttribute(onset_s, name, cells[index])
        for onset_s, indexes in (others | seizures).items()
        for index in indexes
        for name, cells in columns
        if cells[index].lower() not in _NO_VALUE
    ]
