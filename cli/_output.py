"""Results on stdout; progress and warnings on stderr."""

import re
import sys
import textwrap
import time
from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from szcorpus._system.progress import Progress
from szcorpus._text.writing import CellRows, csv_text, json_objects

SYNTHETIC = "Synthetic data: these figures say nothing about real EEG."


def harmless(text: str) -> str:
    """A name from a file must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def tell(message: str) -> None:
    print(harmless(message), file=sys.stderr, flush=True)


def say(text: str, indent: str = "") -> None:
    """A paragraph in 80 columns."""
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
    """A count or a time, with decimals only if it has any."""
    return figure(value, 0 if value is not None and round(value, 2) % 1 == 0 else 2)


def print_table(
    headers: Sequence[str],
    rows: Iterable[Sequence[str]],
    texts: int = 1,
    numbers: Container[int] | None = None,
) -> None:
    """Columns after the first `texts` are numbers, unless `numbers` says which are."""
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
    # Rather let a line run over than hide a digit, or break a name that someone will search for.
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


@contextmanager
def progress_bar(title: str, unit: str = "h") -> Iterator[Progress]:
    """Hours done and time left: as a bar on a terminal, else as a line now and then."""
    size = 3600 if unit == "h" else 1
    if not sys.stderr.isatty():
        yield _ProgressLines(title, unit, size)
        return
    from rich import progress
    from rich.console import Console

    form = _number_form(unit)
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TextColumn(f"{{task.completed:{form}}} of {{task.total:{form}}} {unit}"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(harmless(title), total=1e-9)
        yield lambda done, total: bar.update(task, completed=done / size, total=total / size)


def _number_form(unit: str) -> str:
    return ",.0f" if unit == "files" else ",.1f"


class _ProgressLines:
    def __init__(self, title: str, unit: str, size: float) -> None:
        self.title = title
        self.unit = unit
        self.size = size
        self.finished = False
        self.started = self.told = time.monotonic()

    def __call__(self, done: float, total: float) -> None:
        now = time.monotonic()
        if done > 0 and not self.finished and (done >= total or now - self.told >= 10):
            self.told = now
            self.finished = done >= total
            minutes, seconds = divmod(round((now - self.started) * max(0, total / done - 1)), 60)
            form = _number_form(self.unit)
            part = f"{done / self.size:{form}} of {total / self.size:{form}} {self.unit}"
            tell(f"{self.title}: {part}, {minutes}:{seconds:02} left")
