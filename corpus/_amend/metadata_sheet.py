"""A spreadsheet of people as a header and rows of text, from .xlsx or from delimited text."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from datetime import datetime, time
from pathlib import Path
from typing import Any, NamedTuple

from szcorpus._amend.metadata_headers import kind_of
from szcorpus._errors import SzcorpusError, first_few, warn
from szcorpus._text.decoding import decode, normalized, read_bytes

Grid = dict[int, list[str]]
"""The rows that are not blank, by their line."""

_SAVE_AS = "open it, and save it as an Excel Workbook (.xlsx) or as CSV UTF-8"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"
_DELIMITERS = "\t;,|"
_WESTERN = ("cp1252", "mac_roman", "cp850")
"""What Excel writes for CSV, CSV (Macintosh) and CSV (MS-DOS)."""
_USUAL = set("äöüßéèêëàâçîïôùûñáíóúòìÄÖÜÉÂ°µ€\xa0\u2013\u2019")


class Sheet(NamedTuple):
    shown: str
    line: int
    """The line of the header."""
    header: list[str]
    rows: Grid
    """The rows below the header, each as long as it."""

    def column(self, place: int) -> list[str]:
        return [cells[place] for cells in self.rows.values()]

    def error(self, line: int, cause: str) -> SzcorpusError:
        return SzcorpusError(f"{self.shown}, line {line}: {cause}")


def read_sheet(path: Path, shown: str) -> Sheet | None:
    """Return the table of people, or None if the file is blank. Its content tells its format."""
    content = read_bytes(path, shown)
    if content.startswith(_OLD_EXCEL):
        raise SzcorpusError(f"{shown}: an old .xls file, or one with a password; {_SAVE_AS}")
    if content.startswith(_ZIP):
        if b"opendocument" in content[:200]:
            raise SzcorpusError(f"{shown}: an .ods file cannot be read; {_SAVE_AS}")
        return _from_workbook(content, shown)
    text = _decoded(content, shown)
    if re.match(r"\s*<(\?xml|!doctype|html|table|meta)", text, re.IGNORECASE):
        raise SzcorpusError(f"{shown}: it holds HTML or XML; {_SAVE_AS}")
    return _from_text(text, shown)


def _tidy(cell: str) -> str:
    return " ".join(normalized(cell).split())


def _likeness(cells: list[str]) -> tuple[int, bool, bool]:
    """Return how much a row looks like the header, and not like a title such as `ID: 7`."""
    kinds = {kind_of(cell) for cell in cells} - {None}
    if "id" not in kinds:
        return 0, False, False
    return len(kinds), sum(map(bool, cells)) > 1, not any(cell.endswith(":") for cell in cells)


def _best_likeness(grid: Grid) -> tuple[int, bool, bool]:
    return max(map(_likeness, list(grid.values())[:100]), default=_likeness([]))


def _below_header(grid: Grid, shown: str) -> Sheet:
    best = _best_likeness(grid)
    if not best[0]:
        raise SzcorpusError(
            f"{shown}: found no header; name the column of the people Patient, Patient ID, ID, "
            "Subject or participant_id"
        )
    line = next(line for line, cells in grid.items() if _likeness(cells) == best)
    header = grid[line]
    rows = {
        number: cells + [""] * (len(header) - len(cells))
        for number, cells in grid.items()
        if number > line and cells != header
    }
    sheet = Sheet(shown, line, header, rows)
    for number, cells in rows.items():
        is_repeated = (a == b and kind_of(a) == "id" for a, b in zip(header, cells, strict=False))
        if any(is_repeated) or _likeness(cells)[0] > 1:
            raise sheet.error(number, f"a header unlike that of line {line}; keep only one")
    return sheet


def _decoded(content: bytes, shown: str) -> str:
    """Decode a file that is not Unicode with the code page that gives the most usual letters."""

    def odd_letters(text: str) -> int:
        return sum(not letter.isascii() and letter not in _USUAL for letter in text)

    texts = [decode(content, shown, encoding) for encoding in _WESTERN]
    text = min(texts, key=odd_letters)
    if len(set(texts)) > 1 and (odd_letters(text) or re.search(r"[^\0-\x7f]{4}", text)):
        warn(f"{shown}: its encoding is unclear, so some letters may be wrong; {_SAVE_AS}")
    return text


def _from_text(text: str, shown: str) -> Sheet | None:
    delimiters = _DELIMITERS
    if declared := re.match(r'"?sep=(.)"?[\t;, ]*(?=\n|$)', text, re.IGNORECASE):
        delimiters, text = declared[1], text[declared.end() :]
    if not text.strip(f"{delimiters} \n"):
        return None
    try:
        grids = {mark: dict(_split(text, mark)) for mark in delimiters}
    except (csv.Error, ValueError) as error:
        raise SzcorpusError(f"{shown}: not a table ({error}); {_SAVE_AS}") from None
    delimiter = max(grids, key=lambda mark: _best_likeness(grids[mark]))
    sheet = _below_header(grids[delimiter], shown)
    width = len(sheet.header)
    for line, cells in sheet.rows.items():
        if any(cells[width:]):
            raise sheet.error(line, f"{len(cells)} cells, expected {width} as in the header")
    _check_quotes(text, delimiter, sheet)
    return sheet


def _split(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    for raw in reader:
        cells = [_tidy(cell) for cell in raw]
        if any(cells):
            yield line, cells
        line = reader.line_num + 1


def _check_quotes(text: str, delimiter: str, sheet: Sheet) -> None:
    """Refuse an open quotation mark, which would take the rows below it into its cell."""
    mark = re.escape(delimiter)
    for cell in re.finditer(rf'(?m)(?:^|(?<={mark})) *"((?:[^"]|"")*+)(" *(?:{mark}|$))?', text):
        if "\n" in cell[1] and not cell[2]:
            raise sheet.error(
                text.count("\n", 0, cell.start()) + 1, "a quotation mark is not closed"
            )


def _from_workbook(content: bytes, shown: str) -> Sheet | None:
    import openpyxl

    try:
        # It warns of styles that it lacks. Its read-only mode trusts sizes that are often wrong.
        with warnings.catch_warnings(action="ignore"):
            values = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(content))
    except Exception:  # a damaged file raises errors of zipfile, of XML and of openpyxl itself
        raise SzcorpusError(f"{shown}: damaged, or not an .xlsx file; {_SAVE_AS}") from None
    visible = [page for page in values.worksheets if page.sheet_state == "visible"]
    grids = {page.title: grid for page in visible if (grid := _grid_of(page))}
    if not grids:
        return None
    title = max(grids, key=lambda title: _best_likeness(grids[title]))
    sheet = _below_header(grids.pop(title), shown)
    if grids:
        warn(f'{shown}: read only the sheet "{title}", and not {first_few(grids)}')
    for cell in (cell for row in formulas[title].iter_rows(sheet.line) for cell in row):
        result = values[title][cell.coordinate]
        if cell.data_type == "f" and result.value is None and result.data_type == "n":
            cause = f"the formula in {cell.coordinate} has no saved result; {_SAVE_AS}"
            raise sheet.error(cell.row, cause)
    return sheet


def _grid_of(page: Any) -> Grid:
    rows = [[_as_text(value) for value in row] for row in page.iter_rows(values_only=True)]
    for merged in page.merged_cells.ranges:  # such as one site beside all of its people
        for row in rows[merged.min_row : merged.max_row]:
            row[merged.min_col - 1] = rows[merged.min_row - 1][merged.min_col - 1]
    return {line: cells for line, cells in enumerate(rows, 1) if any(cells)}


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return "" if value is None else _tidy(str(value))
