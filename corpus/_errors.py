"""The errors and warnings that users see, and helpers that word them."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


class SzcorpusError(Exception):
    """An error from bad data or a failed check. Its message names the file and the cause."""


class UsageError(SzcorpusError, ValueError):
    """An error from an invalid argument. It is also a `ValueError`."""


class SzcorpusWarning(UserWarning):
    """A warning that something was left out or assumed, and that the work continued."""


def warn(message: str) -> None:
    if (notes := _notes.get()) is None:
        warnings.warn(message, SzcorpusWarning, stacklevel=3)
    elif message not in notes:
        notes.append(message)


@contextmanager
def warnings_as_notes() -> Iterator[list[str]]:
    """Collect this thread's warnings in a list. Python's own filters are shared by all threads."""
    notes: list[str] = []
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)


@contextmanager
def without_warnings() -> Iterator[None]:
    with warnings_as_notes(), warnings.catch_warnings(action="ignore", category=SzcorpusWarning):
        yield


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def shown_name(name: str, is_synthetic: bool) -> str:
    return f"{name} (synthetic)" if is_synthetic else name


def version_text(fingerprint: str, commit: str | None) -> str:
    return f"fingerprint {fingerprint}" + (f", commit {commit}" if commit else "")


def duration_text(seconds: float) -> str:
    """Format a duration in seconds, minutes or hours, whichever suits its length."""
    if seconds < 600:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.0f} min" if seconds < 3600 else f"{seconds / 3600:,.1f} h"


def first_few(names: Iterable[object], limit: int = 5) -> str:
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + rest


def ranges_text(numbers: Iterable[int]) -> str:
    """Return whole numbers as ranges, such as "0 to 3, 5"."""
    present = set(numbers)
    firsts = sorted(number for number in present if number - 1 not in present)
    lasts = sorted(number for number in present if number + 1 not in present)
    pairs = zip(firsts, lasts, strict=True)
    return first_few((str(a) if a == b else f"{a} to {b}" for a, b in pairs), 12)


def unknown(what: str, name: object, choices: Iterable[str]) -> str:
    """Return a message that a name is unknown. Of many choices, the closest come first."""
    names = list(choices)
    if not names:
        return f'there is no {what} "{name}", nor any other'
    close = difflib.get_close_matches(str(name), names) if len(names) > 12 else []
    ordered = close + [other for other in names if other not in close]
    return f'there is no {what} "{name}"; choose from {first_few(ordered, 12)}'


def choice(what: str, value: object, choices: Iterable[str]) -> None:
    names = list(choices)
    if value not in names:
        raise UsageError(unknown(what, value, names))
