"""What a `transform` returns: an array or a tensor, or tuples, lists and dicts of them."""

from collections.abc import Callable, Mapping
from typing import Any

from szcorpus._errors import UsageError


def map_leaves(change: Callable[[Any], Any], value: Any) -> Any:
    """Apply `change` to each value within nested containers, and keep the containers."""
    if isinstance(value, Mapping):
        return {key: map_leaves(change, item) for key, item in value.items()}
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return type(value)(*(map_leaves(change, item) for item in value))
    if isinstance(value, tuple):
        return tuple(map_leaves(change, item) for item in value)
    if isinstance(value, list):
        return [map_leaves(change, item) for item in value]
    return change(value)


def split_batch(x: Any, count: int) -> list[Any]:
    """Split x into a part for each window. A list has an item for each, and an array a row."""
    if isinstance(x, Mapping):
        parts = {key: split_batch(item, count) for key, item in x.items()}
        return [{key: part[place] for key, part in parts.items()} for place in range(count)]
    if isinstance(x, tuple):
        rows = zip(*(split_batch(item, count) for item in x), strict=True)
        return [type(x)(*row) if hasattr(x, "_fields") else row for row in rows]
    shape = (len(x),) if isinstance(x, list) else getattr(x, "shape", ())
    if not shape or shape[0] != count:
        actual = f"{shape[0]} rows" if shape else f"a {type(x).__name__}"
        raise UsageError(
            f"transform gave {actual} for {count} windows; each array that it returns needs a row "
            "for each window, alone or in a tuple or a dict"
        )
    return [x[place] for place in range(count)]
