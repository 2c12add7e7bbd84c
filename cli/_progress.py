"""Show progress and the time left on stderr: as a bar on a terminal, or else as lines."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from szcorpus._system.progress import Progress, Watcher
from szcorpus.cli._output import harmless, tell

LINE_EVERY_S = 10


@contextmanager
def progress_bar(title: str, unit: str = "h") -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield _TerminalWatcher(title, unit, None)
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TextColumn("{task.fields[state]}", markup=False),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        bar.add_task(harmless(title), total=None, state="")
        yield _TerminalWatcher(title, unit, bar)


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
        if self.bar is None:
            is_due = done >= total or now - self.told >= LINE_EVERY_S
            if self.is_finished or gained <= 0 or not is_due:
                return
            self.told = now
            self.is_finished = done >= total
        state = self._part(done, total)
        if gained > 0:
            state += f", {_clock((now - self.started) * max(0, total - done) / gained)} left"
        if self.bar is None:
            tell(f"{self.title}: {state}")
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
        tell(f"{self.title}: {text}")

    def step(self, what: str, amount: float, unit: str) -> Progress:
        return _Count(f"{self.title}, {what}" if what else self.title, unit, self.bar, amount)


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"
