"""Filling the rows that a dataset declares, each from the first of its channels that a file has."""

from collections.abc import Mapping, Sequence
from typing import Any

from szcorpus._errors import UsageError, first_few

DeclaredRows = Mapping[str, Sequence[str]]
"""The names of the rows to store, in order, each with the channels that may fill it."""


def name_key(name: str) -> str:
    """Return what two spellings of a name share, whatever their case and spacing."""
    return " ".join(name.casefold().split())


def checked_rows(rows: Any) -> dict[str, tuple[str, ...]]:
    """Return the rows with a tuple of channels each. A single channel may be given as a text."""
    expected = 'expected names with their channels, as {"left": ("L1", "L2")}'
    if not (isinstance(rows, Mapping) and rows):
        raise UsageError(f"rows is {rows!r}, {expected}")
    checked = {}
    for name, channels in rows.items():
        names = (channels,) if isinstance(channels, str) else channels
        is_list = isinstance(names, Sequence) and len(names) > 0
        if not (is_list and all(isinstance(one, str) and one.strip() for one in (name, *names))):
            raise UsageError(f"rows has {name!r}: {channels!r}, {expected}")
        checked[name.strip()] = tuple(names)
    if len(set(map(name_key, checked))) < len(rows):
        raise UsageError(f"rows has one name twice, among {first_few(rows)}")
    return checked


def chosen_rows(rows: DeclaredRows, channels: Sequence[str]) -> list[str]:
    """Return the rows that `--channels` names, or else all of them."""
    names = {name_key(name): name for name in rows}
    for channel in channels:
        if name_key(channel) not in names:
            raise UsageError(
                f'channels names "{channel}", expected rows of this dataset: {", ".join(rows)}'
            )
    return list(dict.fromkeys(names[name_key(channel)] for channel in channels)) or list(rows)


def fill_rows(rows: DeclaredRows, names: Mapping[int, str]) -> dict[str, list[int]]:
    """Return the indexes of the channels for each row that can be filled. The first is to be used.

    A channel with a row's own name, as in an export, fills that row. Each other row takes the first
    of its channels that is left.
    """
    free: dict[str, list[int]] = {}
    for index, name in names.items():
        free.setdefault(name_key(name), []).append(index)
    filled = {row: free.pop(name_key(row)) for row in rows if name_key(row) in free}
    for row, channels in rows.items():
        keys = [key for key in map(name_key, channels) if key in free]
        if keys and row not in filled:
            filled[row] = free.pop(keys[0])
    return filled
