"""Delimited text with named columns, read whatever the delimiter, padding and column order."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import takewhile

from szcorpus._errors import SzcorpusError
from szcorpus._text.numbers import NOTHING, AmbiguousError, parse_number, shows_decimal_comma

SECONDS = "seconds from the start of the recording (for example 750.0)"

_DELIMITERS = ("\t", ";", ",", "|", " ")
_SPACED_CELL = re.compile(r"\d{4}-\d\d-\d\d \d\d:\S+|\S+")
# A spreadsheet's error in the first cell, such as #N/A or #VALUE!, does not make a row a comment.
_FAILED_CELL = r"#(N/?[ADV]|[^\s,;|]{1,15}[!?]|##+)( *[\t;,|].*\d| +[\d.]+ +\S)"
_COMMENT = re.compile(rf"\s*(```|(?!{_FAILED_CELL})#)")
_NUMBERS = re.compile(r"[\d.,+-]*")
_DATA_LINE = re.compile(r'[\s"]*[+-]?\d[\d.,]*"?([\t;,|]|\s+\d)')


@dataclass(frozen=True)
class Field:
    """A column. Its names match whatever their case and punctuation; earlier ones win."""

    names: tuple[str, ...]
    required: bool = True
    is_list: bool = False
    """Whether its cells hold commas, which a comma-separated file may have left unquoted."""


@dataclass(frozen=True)
class Header:
    delimiter: str
    cells: tuple[str, ...]
    columns: dict[Field, int]

    @property
    def is_distinct(self) -> bool:
        return len({column_key(cell) for cell in self.cells}) == len(self.cells)


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def locate(names: Sequence[str], fields: Iterable[Field]) -> dict[Field, int]:
    keys = [column_key(name) for name in names]
    columns = {}
    for field in fields:
        if key := next((key for key in map(column_key, field.names) if key in keys), None):
            columns[field] = keys.index(key)
    return columns


@lru_cache(maxsize=256)
def find_header(line: str, fields: tuple[Field, ...]) -> Header | None:
    for delimiter in [mark for mark in _DELIMITERS if mark in line] or ["\t"]:
        cells = [cell.strip() for cell in next(_split([line], delimiter), (0, []))[1]]
        columns = locate(cells, fields)
        if all(field in columns for field in fields if field.required):
            return Header(delimiter, tuple(cells), columns)
    return None


def header_in(text: str, fields: tuple[Field, ...]) -> Header | None:
    """Return the header with these fields, if one stands above the first row of numbers."""
    lines = takewhile(lambda line: not _DATA_LINE.match(line), text.split("\n", 30)[:30])
    return next(filter(None, (find_header(line, fields) for line in lines)), None)


@dataclass(slots=True)
class TextRow:
    """One line's cells. Errors name the file, the line and the cell."""

    text_table: "TextTable"
    line: int
    cells: list[str]

    def cell(self, field: Field) -> str:
        return self.at(self.text_table.header.columns.get(field, len(self.cells)))

    def at(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""

    def text(self, field: Field) -> str | None:
        cell = self.cell(field)
        return None if cell.lower() in NOTHING else cell

    def number(self, field: Field, expected: str = SECONDS) -> float:
        try:
            return parse_number(self.cell(field), decimal_comma=self.text_table.decimal_comma)
        except AmbiguousError:
            both = "a number without a thousands separator; this one could be read in two ways"
            raise self.error(field, both) from None
        except ValueError:
            raise self.error(field, expected) from None

    def optional_number(self, field: Field, expected: str = SECONDS) -> float | None:
        return None if self.text(field) is None else self.number(field, expected)

    def error(self, field: Field, expected: str) -> SzcorpusError:
        name = self.text_table.name(field) if self.text_table.has(field) else field.names[0]
        return self._error(name, self.cell(field), expected)

    def error_at(self, place: int, expected: str) -> SzcorpusError:
        return self._error(self.text_table.header.cells[place], self.at(place), expected)

    def _error(self, name: str, cell: str, expected: str) -> SzcorpusError:
        detail = f'"{cell[:60]}"' if cell else "empty"
        return self.text_table.error(self.line, f"{name} is {detail}, expected {expected}")


class TextTable:
    def __init__(
        self, text: str, shown: str, fields: tuple[Field, ...], header: str | None = None
    ) -> None:
        """Parse the text. `header` gives the header line for a format that has none."""
        self.shown = shown
        lines = text.split("\n")
        start, self.header = self._find_header([header] if header else lines, fields)
        self.preamble = lines[:start]
        keys = [column_key(cell) for cell in self.header.cells]
        for column in self.header.columns.values():
            if keys.count(keys[column]) > 1:
                raise self.error(start + 1, f'two columns are named "{self.header.cells[column]}"')
        self.rows = list(self._rows(lines, 0 if header else start + 1))
        self._drop_row_numbers()
        for row in self.rows:
            if any(row.cells[len(keys) :]):
                self._rejoin_list(row)

    def __iter__(self) -> Iterator[TextRow]:
        return iter(self.rows)

    def error(self, line: int, cause: str) -> SzcorpusError:
        return SzcorpusError(f"{self.shown}, line {line}: {cause}")

    def has(self, field: Field) -> bool:
        return field in self.header.columns

    def name(self, field: Field) -> str:
        return self.header.cells[self.header.columns[field]]

    def spare_columns(self) -> Iterator[tuple[str, list[str]]]:
        """Yield the name and the cells of each column that no field reads."""
        for place, name in enumerate(self.header.cells):
            if place not in self.header.columns.values():
                yield name, [row.at(place) for row in self]

    @cached_property
    def decimal_comma(self) -> bool:
        """Return whether decimals have a comma. In an unknown column, `3,4` may be a list."""
        places = {place for field, place in self.header.columns.items() if not field.is_list}
        cells = (cell for row in self for place, cell in enumerate(row.cells) if place in places)
        if any("," in cell and shows_decimal_comma(cell) for cell in cells):
            return True
        unknown = (cell for _, cells in self.spare_columns() for cell in cells)
        return any(cell.startswith("0,") and shows_decimal_comma(cell) for cell in unknown)

    def _find_header(self, lines: Sequence[str], fields: tuple[Field, ...]) -> tuple[int, Header]:
        """Return the header and its line. Titles and comments may come before it, but no rows."""
        for number, line in enumerate(lines[:1000]):
            if header := find_header(line[:100_000], fields):
                return number, header
            if _DATA_LINE.match(line):
                break
        wanted = ", ".join(field.names[0] for field in fields if field.required)
        for number, line in enumerate(lines, 1):
            if line.strip() and not line.startswith("#"):
                text = " ".join(line.split())[:80]
                raise self.error(number, f'found "{text}", expected a header with {wanted}')
        raise SzcorpusError(f"{self.shown}: the file is empty, expected a header with {wanted}")

    def _rows(self, lines: Sequence[str], start: int) -> Iterator[TextRow]:
        body = ("" if is_comment(line) else line for line in lines[start:])
        number = 0
        for end, raw in _split(body, self.header.delimiter):
            if end > number + 1 and any(self.header.delimiter in cell for cell in raw):
                raise self.error(start + number + 1, "a quotation mark is not closed")
            cells = [cell.strip() for cell in raw]
            # A header may be repeated, unless it is numbers, which a row can be too.
            is_header = tuple(cells) == self.header.cells and not _NUMBERS.fullmatch("".join(cells))
            if any(cells) and not is_header:
                yield TextRow(self, start + number + 1, cells)
            number = end

    def _drop_row_numbers(self) -> None:
        """Drop the row numbers that R writes in a column without a name."""
        width = len(self.header.cells) + 1
        if self.header.delimiter != "," and all(
            len(row.cells) == width and row.cells[-1] and row.cells[0] == str(number)
            for number, row in enumerate(self.rows, 1)
        ):
            for row in self.rows:
                del row.cells[0]

    def _rejoin_list(self, row: TextRow) -> None:
        width = len(self.header.cells)
        surplus = len(row.cells) - width
        for field, column in self.header.columns.items():
            items = row.cells[column : column + surplus + 1]
            names = all(item[:1].isalpha() and item.lower() not in NOTHING for item in items)
            if field.is_list and self.header.delimiter == "," and names:
                row.cells[column : column + surplus + 1] = [",".join(items)]
                return
        raise self.error(row.line, f"{len(row.cells)} cells, expected {width} as in the header")


@lru_cache(maxsize=4096)
def column_key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _split(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's cells, with the number of its last line."""
    if delimiter == " ":
        for number, line in enumerate(lines, 1):
            yield number, [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error:  # a cell of over 128 kB, which is what an open quotation mark makes
        yield reader.line_num + 1, [delimiter]
