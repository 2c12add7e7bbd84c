"""Results on stdout; warnings on stderr."""

import re
import sys
import textwrap
from collections.abc import Container, Iterable, Sequence
from typing import Any

from szcorpus._text.writing import CellRows, csv_text, json_objects

SYNTHETIC = "Synthetic data: these figures say nothing about real EEG."


def harmless(text: str) -> str:
    """Escape control characters, so that a name from a file cannot steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def tell(message: str) -> None:
    print(harmless(message), file=sys.stderr, flush=True)


def say(text: str, indent: str = "") -> None:
    """Print a paragraph in 80 columns."""
    wrapper = textwrap.TextWrapper(80, indent, f"{indent}  " if indent else "")
    wrapper.break_long_words = wrapper.break_on_hyphens = False
    print(wrapper.fill(harmless(text)))


def figure(value: Any, digits: int = 3) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value:,.{digits}f}" if isinstance(value, float) else str(value)


def amount(value: float | None) -> str:
    """Format a count or a time, with decimals only if it has any."""
    return figure(value, 0 if value is not None and round(value, 2) % 1 == 0 else 2)


def print_table(
    headers: Sequence[str],
    rows: Iterable[Sequence[str]],
    texts: int = 1,
    numbers: Container[int] | None = None,
) -> None:
    """Print a table. Numbers are in the columns `numbers`, or else after the first `texts`."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, header in enumerate(headers):
        is_number = place >= texts if numbers is None else place in numbers
        table.add_column(Text(harmless(header)), justify="right" if is_number else "left")
    for row in rows:
        table.add_row(*(Text(harmless(cell)) for cell in row))
    # A line may be too long, but no digit is hidden and no name is broken.
    with (console := Console(width=10**6)).capture() as capture:
        console.print(table)
    print(re.sub(r"(?m) +$", "", capture.get()), end="")


def print_data(columns: Sequence[str], rows: CellRows, form: str) -> None:
    if form == "csv":
        sys.stdout.write(csv_text(columns, rows))
        return
    opening = "[\n"
    for line in json_objects(columns, rows):
        sys.stdout.write(f"{opening}  {line}")
        opening = ",\n"
    print("[]" if opening == "[\n" else "\n]")
