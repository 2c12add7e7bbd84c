"""Compile the loops that NumPy cannot express."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit
from numpy.typing import NDArray

Array = NDArray[Any]
Loop = TypeVar("Loop", bound=Callable[..., Any])


def compiled(function: Loop) -> Loop:
    """Compile a function with Numba, without the GIL. Cache it if a folder can be written."""
    try:
        return cast(Loop, njit(function, nogil=True, error_model="numpy", cache=True))
    except RuntimeError:
        return cast(Loop, njit(function, nogil=True, error_model="numpy"))
