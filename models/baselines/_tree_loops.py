"""Compiled loops that grow and walk the very trees of scikit-learn, several times as fast.

At each node scikit-learn sorts the rows by each of the features that it draws, by comparing them.
Here they are counted into bins, or sorted by digits. The draws, the arithmetic and the ties follow
scikit-learn's `BestSplitter` with Gini's impurity.

A *weight* packs a row's two counts into one integer, so that one sum adds both: seizure in the
upper half, and background in the lower.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus.models.baselines._compiled import compiled

Array = NDArray[Any]

_HALF = 32
_LOWER_HALF = (1 << _HALF) - 1
_CLOSEST = np.float32(1e-7)
"""No split falls between two values that are this close."""
_DIGIT_BITS = 11
_PLACE_BITS = 31
_MOST_TO_COMPARE = 48
_STEPS_AT_ONCE = 4
_ROWS_AT_ONCE = 64
_CACHED_ROWS = 256
"""So many whole rows stay in the processor's cache. A larger node reads columns."""


def weights_of(counts: Array, is_seizure: Array) -> Array:
    """Pack how often each row was drawn."""
    return np.asarray(counts.astype(np.int64) << np.where(is_seizure, _HALF, 0))


@compiled
def grow(
    table: Array, columns: Array, weights: Array, state: int, tried: int
) -> tuple[Array, Array, Array, Array]:
    """Grow a tree on finite values, and return the fields of `Trees` but `roots`.

    `columns` is `table`, transposed, or empty. `state` seeds the draws, and `tried` is the number
    of features to draw at each node.
    """
    rows = np.flatnonzero(weights).astype(np.uint32)
    size = len(rows)
    children = np.empty((2 * size, 3), np.int64)
    feature = np.zeros(2 * size, np.int64)
    limit = np.full(2 * size, -2.0)
    vote = np.empty(2 * size)

    by_row, by_column = table.ravel().view(np.int32), columns.ravel().view(np.int32)
    order = np.arange(table.shape[1])
    constants = np.empty(len(order), np.int64)
    node_weights = np.empty(size, np.int64)
    keys = np.empty(size, np.int32)
    bins = np.empty(1 << _DIGIT_BITS, np.int64)
    scratch = np.empty((2, size + 1), np.int64)
    others = np.empty(size, np.uint32)

    nodes = 0
    waiting = [(0, size, -1, 0)]  # its rows, the parent of a right child, and known constants
    while waiting:
        start, stop, parent, known = waiting.pop()
        node = nodes
        nodes += 1
        if parent >= 0:
            children[parent, 1] = node
            if children[parent, 2] == parent:
                children[parent, 2] = node
        children[node] = node
        here = rows[start:stop]
        total = 0
        for place in range(len(here)):
            node_weights[place] = weights[here[place]]
            total += node_weights[place]
        seizure, background = total >> _HALF, total & _LOWER_HALF
        share = seizure / (seizure + background)
        vote[node] = share / (background / (seizure + background) + share)
        if not (seizure and background):
            continue

        bits, row_stride, feature_stride = by_row, len(order), 1
        if len(here) > _CACHED_ROWS and len(columns):
            bits, row_stride, feature_stride = by_column, 1, len(table)

        # `order` holds constants that were drawn, other known ones, new ones, the features that
        # are left to draw, and those that were searched.
        best = -np.inf
        drawn = found = searched = 0
        rows_differ = _differ(table, here)  # if not, the draws still count for later nodes
        while searched + known + found < len(order):
            if searched and drawn + found + searched >= tried:
                break
            state = _next_state(state)
            pick = drawn + (state & 0x7FFFFFFF) % (len(order) - searched - found - drawn)
            if pick < known:
                order[drawn], order[pick] = order[pick], order[drawn]
                drawn += 1
                continue
            pick += found
            count = 0
            if rows_differ:
                _gather(bits, order[pick] * feature_stride, row_stride, here, keys)
                count = _tally(keys, len(here), node_weights, bins, scratch)
            if not count:
                order[pick], order[known + found] = order[known + found], order[pick]
                found += 1
                continue
            score, at = _best_split(keys[:count], scratch[0], total)
            if score > best:
                best, feature[node], limit[node] = score, order[pick], at
            searched += 1
            order[-searched], order[pick] = order[pick], order[-searched]
        for place in range(known):
            order[place] = constants[place]
        for place in range(known, known + found):
            constants[place] = order[place]
        if best == -np.inf:
            continue

        _gather(bits, feature[node] * feature_stride, row_stride, here, keys)
        middle = start + _partition(keys, limit[node], here, others)
        children[node, 0] = node + 1
        if middle - start > stop - middle:  # NaN goes where most rows went
            children[node, 2] = node + 1
        waiting.append((middle, stop, node, known + found))
        waiting.append((start, middle, -1, known + found))
    return children[:nodes], feature[:nodes], limit[:nodes], vote[:nodes]


@compiled
def _next_state(state: int) -> int:
    """Take a step of scikit-learn's 32-bit xorshift generator."""
    state = max(state, 1)
    state ^= (state << 13) & _LOWER_HALF
    state ^= state >> 17
    return state ^ ((state << 5) & _LOWER_HALF)


@compiled
def _flipped(bits: Any) -> Any:
    """Turn a float's bits into an integer that sorts as the float does, or back again."""
    return np.int32(bits ^ ((bits >> 31) & 0x7FFFFFFF))


@compiled
def _value(key: Any) -> Any:
    return np.int32(_flipped(key)).view(np.float32)


@compiled
def _differ(table: Array, rows: Array) -> bool:
    first = table[rows[0]]
    for row in rows[1:]:
        differs = False
        for place in range(len(first)):
            differs |= table[row, place] != first[place]
        if differs:
            return True
    return False


@compiled
def _gather(bits: Array, offset: int, stride: int, rows: Array, keys: Array) -> None:
    for place in range(len(rows)):
        keys[place] = _flipped(bits[np.uint64(offset + stride * rows[place])])


@compiled
def _tally(keys: Array, size: int, weights: Array, bins: Array, scratch: Array) -> Any:
    """Return the number of distinct values among the first keys, or 0 if they count as constant.

    Those replace the keys, in order. `scratch[0]` gets the weight up to and with each.
    """
    lowest = highest = first = keys[0]
    varying = np.int32(0)
    for place in range(size):
        lowest = min(lowest, keys[place])
        highest = max(highest, keys[place])
        varying = np.int32(varying | (keys[place] ^ first))
    if _value(highest) <= _value(lowest) + _CLOSEST:
        return 0
    shift = 0  # rounded features differ only in their first bits
    while not (varying >> shift) & 1:
        shift += 1
    span = (np.int64(highest) - lowest) >> shift

    sums = scratch[0]
    count = np.uint64(0)
    left = 0
    if span < min(len(bins), 8 * size):
        bins[: span + 1] = 0
        for place in range(size):
            bins[np.uint64((np.int64(keys[place]) - lowest) >> shift)] += weights[place]
        for number in range(span + 1):
            left += bins[number]
            keys[count] = lowest + (number << shift)
            sums[count] = left
            count += np.uint64(bins[number] != 0)
        return np.int64(count)

    for place in range(size):
        sums[place] = (((np.int64(keys[place]) - lowest) >> shift) << _PLACE_BITS) | place
    ordered = _sorted(sums[:size], scratch[1, :size], span, bins)
    previous = 0
    for place in range(size):
        number = ordered[place] >> _PLACE_BITS
        left += weights[np.uint64(ordered[place] & ((1 << _PLACE_BITS) - 1))]
        count += np.uint64(number != previous)
        keys[count] = lowest + (number << shift)
        sums[count] = left
        previous = number
    return np.int64(count) + 1


@compiled
def _sorted(values: Array, spare: Array, span: int, bins: Array) -> Array:
    """Sort by the bits above `_PLACE_BITS`, which are at most `span`, into either array."""
    if len(values) <= _MOST_TO_COMPARE:
        for value in values:
            rank = 0
            for place in range(len(values)):
                rank += values[place] < value
            spare[rank] = value
        return spare
    bits = 1
    while span >> bits:
        bits += 1
    passes = -(-bits // (_DIGIT_BITS if len(values) > len(bins) // 2 else 7))
    digit_bits = -(-bits // passes)
    mask = (1 << digit_bits) - 1
    for shift in range(_PLACE_BITS, _PLACE_BITS + bits, digit_bits):
        bins[: mask + 1] = 0
        for place in range(len(values)):
            bins[np.uint64((values[place] >> shift) & mask)] += 1
        before = 0
        for digit in range(mask + 1):
            bins[digit], before = before, before + bins[digit]
        for place in range(len(values)):
            value = values[place]
            bin_number = np.uint64((value >> shift) & mask)
            target = bins[bin_number]
            spare[np.uint64(target)] = value
            bins[bin_number] = target + 1
        values, spare = spare, values
    return values


@compiled
def _best_split(keys: Array, sums: Array, total: int) -> tuple[float, float]:
    """Return the score and the limit of a tally's best split, the lowest of equally good ones."""
    best, limit = -np.inf, 0.0
    for place in range(len(keys) - 1):
        score = -_impurity(total - sums[place]) - _impurity(sums[place])
        if score > best:
            below, above = _value(keys[place]), _value(keys[place + 1])
            if above > below + _CLOSEST:
                best, limit = score, np.float64(below) / 2 + np.float64(above) / 2
    return best, limit


@compiled
def _impurity(weight: int) -> float:
    """Return Gini's impurity, times the number of rows."""
    seizure, background = float(weight >> _HALF), float(weight & _LOWER_HALF)
    size = seizure + background
    return size * (1 - (background * background + seizure * seizure) / (size * size))


@compiled
def _partition(keys: Array, limit: float, rows: Array, others: Array) -> int:
    """Move the rows up to the limit to the front, in their order, and return their number."""
    left = right = 0
    for place, row in enumerate(rows):
        goes_left = _value(keys[place]) <= limit
        rows[left] = others[right] = row
        left += goes_left
        right += not goes_left
    for place in range(right):
        rows[left + place] = others[place]
    return left


@compiled
def summed_votes(
    table: Array, roots: Array, children: Array, feature: Array, limit: Array, vote: Array
) -> Array:
    """Return each row's sum of votes. Many rows step together, so that none waits for memory."""
    sums = np.zeros(len(table))
    width = np.uint32(table.shape[1])
    leaves = np.empty(_ROWS_AT_ONCE, np.uint32)
    nodes = np.empty(_ROWS_AT_ONCE, np.uint32)
    moving = np.empty(_ROWS_AT_ONCE, np.uint32)
    for first in range(0, len(table), _ROWS_AT_ONCE):
        size = min(_ROWS_AT_ONCE, len(table) - first)
        values = table[first : first + size].ravel()
        for root in roots:
            for number in range(size):
                nodes[number] = root
                moving[number] = number
            count: Any = size
            while count:
                for _ in range(_STEPS_AT_ONCE):
                    for place in range(count):
                        node = nodes[place]
                        value = values[moving[place] * width + feature[node]]
                        side = np.uint64(value > limit[node]) + np.uint64(2 * np.isnan(value))
                        nodes[place] = children[np.uint64(3) * node + side]
                kept = np.uint64(0)
                for place in range(count):
                    row, node = moving[place], nodes[place]
                    is_moving = children[np.uint64(3) * node] > node
                    leaves[row] = nodes[kept] = node
                    moving[kept] = row
                    kept += np.uint64(is_moving)
                count = np.int64(kept)
            for number in range(size):
                sums[first + number] += vote[leaves[number]]
    return sums
