"""Compiled loops that take many rows through a forest at once."""

from typing import Any

import numpy as np

from szcorpus.models.baselines._compiled import Array, compiled

_LINE = 16
"""So many values fill a line of the processor's cache."""


def transposed(table: Array) -> Array:
    """Return the table's columns, with some spare values after each.

    Columns whose length is a power of two would all compete for the same lines of the cache.
    """
    columns = np.empty((table.shape[1], len(table) + _LINE), np.float32)
    _transpose(table, columns)
    return columns


@compiled
def _transpose(table: Array, columns: Array) -> None:
    for first in range(0, len(table), _LINE):
        block = table[first : first + _LINE]
        for column in range(len(columns)):
            for row in range(len(block)):
                columns[column, np.uint64(first + row)] = block[row, column]


def summed_votes(table: Array, trees: tuple[Array, ...]) -> Array:
    """Return each row's sum of votes. `trees` has the fields of `Trees`."""
    sums = np.zeros(len(table))
    rows = np.empty(2 * len(table), np.uint32)
    waiting = np.empty((len(table) + 2, 3), np.int64)
    _add_votes(transposed(table), sums, rows, waiting, *trees)
    return sums


@compiled
def _add_votes(
    columns: Array,
    sums: Array,
    rows: Array,
    waiting: Array,
    roots: Array,
    children: Array,
    feature: Array,
    limit: Array,
    vote: Array,
) -> None:
    """Each node sorts its rows into the other half of `rows`, and so reads only one column.

    `waiting` is a stack of nodes, each with the start and the stop of its rows.
    """
    size = len(sums)
    for root in roots:
        for place in range(size):
            rows[place] = place
        waiting[0, 0], waiting[0, 1], waiting[0, 2] = root, 0, size
        count: Any = np.int64(1)
        while count:
            count -= 1
            node, start, stop = waiting[count, 0], waiting[count, 1], waiting[count, 2]
            if children[node, 0] == node:
                share = vote[node]
                if share > 0:
                    for place in range(start, stop):
                        sums[rows[np.uint64(place)]] += share
                continue

            column, highest = columns[feature[node]], limit[node]
            nan_goes_right = children[node, 2] == children[node, 1]
            first = start - size if start >= size else start + size
            left, right = first, first + stop - start - 1
            for place in range(start, stop):
                row = rows[np.uint64(place)]
                goes_right = not column[row] <= highest if nan_goes_right else column[row] > highest
                rows[np.uint64(left)] = rows[np.uint64(right)] = row
                left += 1 - goes_right
                right -= goes_right
            end = first + stop - start
            waiting[count, 0], waiting[count, 1], waiting[count, 2] = children[node, 1], left, end
            count += left < end
            waiting[count, 0], waiting[count, 1], waiting[count, 2] = children[node, 0], first, left
            count += first < left
