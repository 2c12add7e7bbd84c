"""How a built-in model tells of its progress, as `fit` and `predict` have no argument for it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from szcorpus._system.progress import Progress, no_progress

_listener: ContextVar[Progress] = ContextVar("listener", default=no_progress)


def model_progress() -> Progress:
    """Return what to call with the work done so far and the total, in any unit."""
    return _listener.get()


@contextmanager
def reported(progress: Progress, start: float, stop: float, total: float) -> Iterator[None]:
    """Show the work within as the part of `total` from `start` to `stop`. It never goes back."""
    reached = start

    def listen(done: float, size: float) -> None:
        nonlocal reached
        place = start + (stop - start) * done / size if size else start
        if reached < place < stop:
            reached = place
            progress(place, total)

    token = _listener.set(listen)
    try:
        yield
    finally:
        _listener.reset(token)
