"""Douglas-Peucker on a whole channel, with several tolerances at once, in little memory.

Its first splits depend on all of the channel, so it cannot run on one block after another. It
finds them in a tree of the lowest and highest values, and reads only the few leaves that may hold
them. Once a segment is short, it gets a finer tree of its own.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from szcorpus.models.baselines._compiled import compiled

TOLERANCES_UV = (16.0, 32.0, 64.0, 128.0, 256.0)
PART_SAMPLES = 1 << 20
"""The samples to work on at a time, and the longest segment that gets the finer tree."""
_FINE_LEAF = 32
_COARSE_LEAF = 256
_LONGEST_SCAN = 4 * _FINE_LEAF
_SEARCHES = 32
"""How often to search the coarse tree before the channel is opened anew."""

OpenChannel = Callable[[], NDArray[np.float64]]
"""Returns a channel's samples. A map of a file takes memory until it is freed."""


def simplified(channel: OpenChannel) -> Iterator[tuple[NDArray[np.int64], NDArray[np.uint8]]]:
    """Yield the kept samples in parts, which may be empty, and how many tolerances keep each.

    The splits of a larger tolerance are the first ones of a smaller, so one pass serves them all.
    """
    samples = len(channel())
    ranges = _empty_tree(samples, _COARSE_LEAF)
    if samples > PART_SAMPLES:
        size = _COARSE_LEAF * -(-PART_SAMPLES // _COARSE_LEAF)
        for start in range(0, samples, size):
            leaves = ranges[len(ranges) // 2 + start // _COARSE_LEAF :]
            _fill_leaves(channel()[start : start + size], _COARSE_LEAF, leaves)
        _fill_nodes(ranges)

    # The top of this stack is the last finished sample. Below it are the kept ones still ahead.
    stack = np.empty(samples + 1, np.int64)
    levels = np.empty(samples + 1, np.uint8)
    stack[:2] = samples - 1, 0
    levels[:2] = len(TOLERANCES_UV)
    yield stack[1:2].copy(), levels[1:2].copy()
    top = 1
    while top:
        kept, kept_levels, top = _simplify(channel(), ranges, stack, levels, top, PART_SAMPLES)
        yield kept, kept_levels


@compiled
def _simplify(
    values: NDArray[np.float64],
    coarse: NDArray[np.float64],
    stack: NDArray[np.int64],
    levels: NDArray[np.uint8],
    top: int,
    part: int,
) -> tuple[NDArray[np.int64], NDArray[np.uint8], int]:
    """Go on for about `part` samples. Return the finished ones, their levels, and the new top."""
    kept = np.empty(2 * part + _SEARCHES + 1, np.int64)
    kept_levels = np.empty(len(kept), np.uint8)
    count = searches = 0
    stop = stack[top] + part
    waiting = np.empty((128, 3), np.int64)
    while top and stack[top] < stop and searches < _SEARCHES:
        start, end = stack[top], stack[top - 1]
        is_short = end - start < part
        if is_short:
            segment, leaf = values[start : end + 1], _FINE_LEAF
            ranges = _empty_tree(len(segment), leaf)
            _fill_leaves(segment, leaf, ranges[len(ranges) // 2 :])
            _fill_nodes(ranges)
        else:
            segment, ranges, leaf, start = values, coarse, _COARSE_LEAF, 0
            searches += 1

        # A short segment is finished here, and a long one is split once.
        bottom = top - 1
        while top > bottom:
            first, last = stack[top] - start, stack[top - 1] - start
            farthest, distance = _farthest(segment, ranges, first, last, waiting, leaf)
            if farthest < 0:
                top -= 1
                kept[count], kept_levels[count] = stack[top], levels[top]
                count += 1
                continue
            exceeded = 0
            for tolerance in TOLERANCES_UV:
                exceeded += distance > tolerance
            level = min(exceeded, levels[top], levels[top - 1])
            stack[top + 1], levels[top + 1] = stack[top], levels[top]
            stack[top], levels[top] = start + farthest, level
            top += 1
            if not is_short:
                break
    return kept[:count], kept_levels[:count], top


@compiled
def _empty_tree(samples: int, leaf: int) -> NDArray[np.float64]:
    """Return room for the lowest and highest value below each node n: in 2n and 2n + 1."""
    leaves = 1
    while leaves * leaf < samples:
        leaves *= 2
    ranges = np.empty((2 * leaves, 2))
    ranges[leaves:, 0] = np.inf
    ranges[leaves:, 1] = -np.inf
    return ranges


@compiled
def _fill_leaves(values: NDArray[np.float64], leaf: int, leaves: NDArray[np.float64]) -> None:
    for number, start in enumerate(range(0, len(values), leaf)):
        low, high = np.inf, -np.inf
        for value in values[start : start + leaf]:
            low, high = min(low, value), max(high, value)
        leaves[number] = low, high


@compiled
def _fill_nodes(ranges: NDArray[np.float64]) -> None:
    for node in range(len(ranges) // 2 - 1, 0, -1):
        ranges[node, 0] = min(ranges[2 * node, 0], ranges[2 * node + 1, 0])
        ranges[node, 1] = max(ranges[2 * node, 1], ranges[2 * node + 1, 1])


@compiled
def _farthest(
    values: NDArray[np.float64],
    ranges: NDArray[np.float64],
    first: int,
    last: int,
    waiting: NDArray[np.int64],
    leaf: int,
) -> tuple[int, float]:
    """Return the first sample that is farthest from the chord, or -1 if none is beyond 16 µV.

    The search passes over nodes whose range cannot hold it. Looking at every sample would take
    quadratic time for a steady rhythm, whose splits all fall near an end.
    """
    farthest, distance = -1, TOLERANCES_UV[0]
    if last - first < 2:
        return farthest, distance
    origin = values[first]
    slope = (values[last] - origin) / (last - first)
    if last - first <= _LONGEST_SCAN:
        for offset, value in enumerate(values[first + 1 : last], 1):
            away = abs(value - (origin + slope * offset))
            if away > distance:
                farthest, distance = first + offset, away
        return farthest, distance

    def bound(node: int, begin: int, size: int) -> float:
        """Return an upper bound on the distance of the node's samples."""
        start, stop = max(begin, first + 1), min(begin + size, last)
        if start >= stop:
            return 0.0
        left, right = origin + slope * (start - first), origin + slope * (stop - 1 - first)
        return float(max(ranges[node, 1] - min(left, right), max(left, right) - ranges[node, 0]))

    node, size = len(ranges) // 2 + first // leaf, leaf
    while first // size != last // size:
        node, size = node // 2, size * 2
    waiting[0] = node, first - first % size, size
    count = 1
    while count:
        count -= 1
        node, begin, size = waiting[count, 0], waiting[count, 1], waiting[count, 2]
        most = bound(node, begin, size)
        if most < distance or (most == distance and begin > farthest):
            continue
        if size == leaf:
            for at in range(max(begin, first + 1), min(begin + size, last)):
                away = abs(values[at] - (origin + slope * (at - first)))
                if away > distance or (away == distance and at < farthest):
                    farthest, distance = at, away
            continue
        # The more promising child goes on top.
        size //= 2
        is_right = int(bound(2 * node + 1, begin + size, size) > bound(2 * node, begin, size))
        waiting[count + is_right] = 2 * node + 1, begin + size, size
        waiting[count + 1 - is_right] = 2 * node, begin, size
        count += 2
    return farthest, distance
