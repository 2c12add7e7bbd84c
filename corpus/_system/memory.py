"""Refusing one array that this machine could never hold."""

import math
import os

from szcorpus._errors import UsageError
from szcorpus._system.disk import size_text


def total_memory() -> float:
    try:
        size = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, OSError, ValueError):  # Windows has no such call
        return math.inf
    return size if size > 0 else math.inf


def check_memory(size: float, what: str, remedy: str) -> None:
    """Refuse `size` bytes if they exceed all memory. What is free now does not count."""
    if size > (total := total_memory()):
        raise UsageError(
            f"{what} needs {size_text(size)}, and the limit is this machine's memory of "
            f"{size_text(total)}; {remedy}"
        )
