"""Working out which stored rows give each channel of a montage.

A stored row is an electrode minus its reference, so it is an edge in a graph of electrodes. A pair
can be derived if a path of rows joins its two electrodes. It is the signed sum of those rows.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from szcorpus._errors import UsageError, choice
from szcorpus._signals.channel_names import split_name
from szcorpus._signals.montage import BIPOLAR, TCP
from szcorpus._text.decoding import as_list

NAMED_PAIRS = {"bipolar": BIPOLAR, "tcp": TCP}
PAIRS_MONTAGE = "pairs"
"""The name of a montage that is given as a list of pairs."""

Montage = str | tuple[str, ...]
"""A montage's name, or its pairs."""
MontageLike = str | Iterable[str | Sequence[str]]


class SignedRow(NamedTuple):
    row: int
    sign: int


def as_montage(montage: MontageLike | None) -> Montage | None:
    """Check and normalize a montage. A pair is "Fp1-F7" or ("Fp1", "F7"); commas join pairs."""
    if montage is None:
        return None
    if isinstance(montage, str) and "-" not in montage:
        choice("montage", montage, ("average", *NAMED_PAIRS, "source"))
        return montage
    if isinstance(montage, str) or not isinstance(montage, Iterable):
        montage = as_list(montage)
    pairs = tuple(map(_pair_name, montage))
    if not pairs:
        raise UsageError("expected one pair or more, such as Fp1-F7")
    return pairs


def montage_name(montage: Montage) -> str:
    return montage if isinstance(montage, str) else PAIRS_MONTAGE


def _pair_name(pair: object) -> str:
    text = "-".join(map(str, pair)) if isinstance(pair, tuple | list) else str(pair)
    first, second = split_name(text)
    if not (first and second) or first == second or "-" in second:
        raise UsageError(f'"{text}" is not a pair; expected two electrodes, as in Fp1-F7')
    return f"{first}-{'Avg' if second == 'AVG' else second}"


@lru_cache(maxsize=4096)
def rows_giving(
    pair: str, names: tuple[str, ...], usable: tuple[bool, ...]
) -> tuple[SignedRow, ...] | None:
    """Return the fewest `usable` rows whose sum is the pair, or None if there are none."""
    edges: dict[str, list[tuple[str, SignedRow]]] = {}
    for row, name in enumerate(names):
        if usable[row]:
            electrode, reference = split_name(name)
            edges.setdefault(electrode, []).append((reference, SignedRow(row, 1)))
            edges.setdefault(reference, []).append((electrode, SignedRow(row, -1)))

    start, goal = split_name(pair)
    paths: dict[str, tuple[SignedRow, ...]] = {start: ()}
    pending = deque([start])
    while pending:
        point = pending.popleft()
        for neighbour, row_between in edges.get(point, ()):
            if neighbour not in paths:
                paths[neighbour] = (*paths[point], row_between)
                pending.append(neighbour)
    return paths.get(goal)
