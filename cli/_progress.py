"""Show progress and the time left on stderr: as a bar on a terminal, or else as lines.

A timer adds a line whenever a command has been silent for some seconds. So a long call that cannot
count its work, such as one query or one fit, still shows that it is alive.
"""

import select
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from typing import Any

from szcorpus._system.progress import Progress, Watcher
from szcorpus.cli._output import harmless, tell

LINE_EVERY_S = 5
LONGEST_SILENCE_S = 5.0


@dataclass
class _Status:
    """What the timer must know of the counts. A process has one, as it has one stderr."""

    latest: str | None = None
    """The title and the state of the count that is under way."""
    told: float = 0
    has_bar: bool = False

    def tell(self, line: str) -> None:
        self.told = time.monotonic()
        tell(line)


_status = _Status()


@contextmanager
def signs_of_life(title: str) -> Iterator[None]:
    """Show the time so far, whenever no progress has been shown for `LONGEST_SILENCE_S`."""
    started = _status.told = time.monotonic()
    ended = threading.Event()

    def watch() -> None:
        with suppress(OSError, ValueError):  # stderr is closed
            while not ended.wait(LONGEST_SILENCE_S / 10):
                now = time.monotonic()
                is_due = now - _status.told >= LONGEST_SILENCE_S
                if is_due and not _status.has_bar and not _waits_for_its_reader():
                    state = _status.latest or f"{title}: working"
                    _status.tell(f"{state}, {_clock(now - started)} so far")

    timer = threading.Thread(target=watch, daemon=True)
    timer.start()
    try:
        yield
    finally:
        ended.set()
        timer.join()


def _waits_for_its_reader() -> bool:
    """Return whether stdout is a full pipe, as while someone reads the result in a pager."""
    try:
        return not select.select([], [sys.stdout], [], 0)[1]
    except (OSError, TypeError, ValueError):  # it is no file, or this is Windows
        return False


@contextmanager
def progress_bar(title: str, unit: str = "h", as_lines: bool = False) -> Iterator[Progress]:
    try:
        with nullcontext() if as_lines else _bar(title) as bar:
            _status.has_bar = bar is not None
            yield _TerminalWatcher(title, unit, bar)
    finally:
        _status.latest = None
        _status.has_bar = False


@contextmanager
def _bar(title: str) -> Iterator[Any]:
    """Yield rich's bar, whose clock runs by itself, or None if stderr is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    started = time.monotonic()

    class TimeSoFar(progress.ProgressColumn):
        """Rich's own column stops when a step is complete."""

        def render(self, task: progress.Task) -> str:
            return f"{_clock(time.monotonic() - started)} so far"

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TextColumn("{task.fields[state]}", markup=False),
        TimeSoFar(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        bar.add_task(harmless(title), total=None, state="")
        yield bar


class _Count:
    """One progress count. The time left uses the pace since the first call, not resumed work."""

    def __init__(self, title: str, unit: str, bar: Any, amount: float | None = None) -> None:
        self.title = title
        self.unit = unit
        self.amount = amount
        self.bar = bar
        self.done_at_first: float | None = None
        self.started = self.told = time.monotonic()
        self.is_finished = False

    def __call__(self, done: float, total: float) -> None:
        now = time.monotonic()
        if self.done_at_first is None:
            self.done_at_first = done
            self.started = now
        gained = done - self.done_at_first
        state = self._part(done, total)
        if self.bar is None:
            _status.latest = f"{self.title}: {state}" if done < total else None
            is_due = done >= total or now - self.told >= LINE_EVERY_S
            if self.is_finished or gained <= 0 or not is_due:
                return
            self.told = now
            self.is_finished = done >= total
        if gained > 0:
            state += f", {_clock((now - self.started) * max(0, total - done) / gained)} left"
        if self.bar is None:
            _status.tell(f"{self.title}: {state}")
        else:
            shown = {"description": harmless(self.title), "state": state}
            self.bar.update(self.bar.task_ids[0], completed=done, total=total, **shown)

    def _part(self, done: float, total: float) -> str:
        whole = self.amount
        if whole is None:
            whole = total / 3600 if self.unit == "h" else total
        digits = 1 if self.unit in ("h", "GB") else 0
        part = whole * done / total if total else 0
        return f"{part:,.{digits}f} of {whole:,.{digits}f} {self.unit}"


class _TerminalWatcher(_Count, Watcher):
    def remark(self, text: str) -> None:
        _status.tell(f"{self.title}: {text}")

    def step(self, what: str, amount: float, unit: str) -> Progress:
        return _Count(f"{self.title}, {what}" if what else self.title, unit, self.bar, amount)


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"
