"""Rows as CSV and JSON text, at full precision."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

Row = dict[str, Any]
"""A row of a table or of a query's result, by column."""
CellRows = Iterable[Sequence[Any]]

COUNTS = frozenset({"tp", "fp", "fn", "tn"})
"""These are stored as floats, because TAES has fractions. Whole ones are shown as integers."""

_FORMULA = re.compile(r"[\t\r]|\s*[=+@-](?![\d.]*(e[+-]?\d+)?\Z)", re.IGNORECASE)


def spreadsheet_safe(value: Any) -> Any:
    """Put an apostrophe before a text that a spreadsheet would run as a formula."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def escaped(text: str) -> str:
    """Return a cell that no spreadsheet runs, and from which `unescaped` gives the text back."""
    return f"'{text}" if _FORMULA.match(text.lstrip("'")) else text


def unescaped(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell.lstrip("'")) else cell


def csv_text(columns: Sequence[str], rows: CellRows) -> str:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(spreadsheet_safe, columns))
    writer.writerows(map(spreadsheet_safe, row) for row in _with_whole_counts(columns, rows))
    return out.getvalue()


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    """Write the rows in place. Use it only for a folder that is still a draft."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(csv_text(list(rows[0]), (list(row.values()) for row in rows)).encode())


def json_objects(columns: Sequence[str], rows: CellRows) -> Iterable[str]:
    """Yield a JSON object for each row. JSON has no NaN or infinity, so those become null."""

    def plain(value: Any) -> Any:
        if isinstance(value, float | Decimal):
            return float(value) if math.isfinite(value) else None
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        return {str(k): plain(v) for k, v in value.items()} if isinstance(value, dict) else value

    names = [f"{c}_{n}" if (n := columns[:i].count(c)) else c for i, c in enumerate(columns)]
    for row in _with_whole_counts(columns, rows):
        yield json.dumps(dict(zip(names, map(plain, row), strict=True)), default=str)


def _with_whole_counts(columns: Sequence[str], rows: CellRows) -> Iterable[list[Any]]:
    counts = [place for place, name in enumerate(columns) if name in COUNTS]
    for row in map(list, rows):
        for place in counts:
            if isinstance(row[place], float) and row[place].is_integer():
                row[place] = int(row[place])
        yield row
