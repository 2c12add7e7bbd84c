"""Compiled loops that grow the very trees of scikit-learn, several times as fast.

At each node scikit-learn sorts the rows by each of the features that it draws, by comparing them.
Here they are counted into bins, and only those that may hold the best split are sorted, by digits.
The draws, the arithmetic and the ties follow scikit-learn's `BestSplitter` with Gini's impurity.

A *weight* packs a row's two counts into one integer, so that one sum adds both: seizure in the
upper half, and background in the lower.
"""

from typing import Any

import numpy as np

from szcorpus.models.baselines._compiled import Array, compiled

_HALF = 32
_LOWER_HALF = (1 << _HALF) - 1
_CLOSEST = np.float32(1e-7)
"""No split falls between two values that are this close."""
_DIGIT_BITS = 11
_PLACE_BITS = 31
_MOST_TO_COMPARE = 48
_ROWS_A_BIN = 4
_ROUNDING = 1e-9
"""Far more than the error of a score, for each row."""
_CACHED_ROWS = 2000
"""So many whole rows stay in the processor's last cache. A larger node reads columns."""


def weights_of(counts: Array, is_seizure: Array) -> Array:
    """Pack how often each row was drawn."""
    return np.asarray(counts.astype(np.int64) << np.where(is_seizure, _HALF, 0))


def grow(table: Array, columns: Array, weights: Array, state: int, tried: int) -> list[Array]:
    """Grow a tree on finite values, and return the fields of `Trees` but `roots`.

    `columns` is `transposed(table)`, or empty. `state` seeds the draws, and `tried` is the number
    of features to draw at each node.
    """
    # NumPy makes these arrays, since Numba would take seconds to compile the same calls.
    rows = np.flatnonzero(weights).astype(np.uint32)
    most = 2 * len(rows)
    children, feature = np.empty((most, 3), np.int64), np.zeros(most, np.int64)
    fields = (children, feature, np.full(most, -2.0), np.empty(most))
    layouts = (table.ravel().view(np.int32), columns.ravel().view(np.int32))
    order = np.arange(table.shape[1])
    count = _grow(table, layouts, rows, weights, order, state, tried, fields)
    return [field[:count].copy() for field in fields]


@compiled
def _grow(
    table: Array,
    layouts: tuple[Array, Array],
    rows: Array,
    weights: Array,
    order: Array,
    state: int,
    tried: int,
    fields: tuple[Array, Array, Array, Array],
) -> int:
    """Fill in the fields, and return the number of nodes."""
    by_row, by_column = layouts
    children, feature, limit, vote = fields
    size = len(rows)
    constants = np.empty(len(order), np.int64)
    node_weights = np.empty(size, np.int64)
    keys = np.empty(size, np.int32)
    bins = np.empty(1 << _DIGIT_BITS, np.int64)
    scratch = np.empty((4, size + 1), np.int64)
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
        children[node, 0] = children[node, 1] = children[node, 2] = node
        here = rows[start:stop]
        total: Any = np.int64(0)
        for place in range(len(here)):
            node_weights[place] = weights[here[place]]
            total += node_weights[place]
        seizure, background = total >> _HALF, total & _LOWER_HALF
        share = seizure / (seizure + background)
        vote[node] = share / (background / (seizure + background) + share)
        if not (seizure and background):
            continue

        bits, row_stride, feature_stride = by_row, len(order), 1
        if len(here) > _CACHED_ROWS and len(by_column):
            bits, row_stride, feature_stride = by_column, 1, len(by_column) // len(order)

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
                count = _tally(keys, len(here), node_weights, bins, scratch, total, best)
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
    return nodes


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
def _tally(
    keys: Array, size: int, weights: Array, bins: Array, scratch: Array, total: int, best: float
) -> Any:
    """Return the number of distinct values among the first keys, or 0 if they count as constant.

    Those replace the keys, in order. `scratch[0]` gets the weight up to and with each. Values may
    be left out where no split can score above `best`.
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
    if span < min(len(bins), 2 * size):
        _fill(bins, span + 1, keys, size, weights, lowest, shift)
        for number in range(span + 1):
            left += bins[number]
            keys[count] = lowest + (number << shift)
            sums[count] = left
            count += np.uint64(bins[number] != 0)
        return np.int64(count)

    coarser: Any = np.int64(0)
    while span >> coarser >= min(len(bins), size // _ROWS_A_BIN + 1):
        coarser += 1
    used = (span >> coarser) + 1
    skipped, kept_weights = scratch[2], scratch[3]
    _fill(skipped, used, keys, size, weights, lowest, shift + coarser)
    if not _skip_hopeless(skipped, used, total, best):
        return 1
    for place in range(size):
        sums[place] = (np.int64(keys[place]) - lowest) >> shift
    kept = _keep(sums[:size], weights, coarser, skipped[:used], bins, kept_weights)

    ordered = _sorted(sums[:kept], scratch[1, :kept], span, bins)
    previous = ordered[0] >> _PLACE_BITS
    for place in range(kept):
        number = ordered[place] >> _PLACE_BITS
        left += kept_weights[np.uint64(ordered[place] & ((1 << _PLACE_BITS) - 1))]
        count += np.uint64(number != previous)
        keys[count] = lowest + (number << shift)
        sums[count] = left + skipped[np.uint64(number >> coarser)]
        previous = number
    return np.int64(count) + 1


@compiled
def _keep(
    numbers: Array, weights: Array, coarser: Any, skipped: Array, latest: Array, kept_weights: Array
) -> int:
    """Move the numbers of the bins that are not skipped to the front, and return how many.

    Each is packed with its place in `kept_weights`. One that equals the latest of its bin only adds
    its weight to that.
    """
    for bin_number in range(len(skipped)):
        latest[bin_number] = 0
    kept = 0
    for place in range(len(numbers)):
        number = numbers[place]
        own = np.uint64(number >> coarser)
        if skipped[own] < 0:
            continue
        earlier = np.uint64(latest[own])
        if kept and numbers[earlier] >> _PLACE_BITS == number:
            kept_weights[earlier] += weights[place]
        else:
            numbers[kept] = (number << _PLACE_BITS) | kept
            kept_weights[kept] = weights[place]
            latest[own] = kept
            kept += 1
    return kept


@compiled
def _fill(
    bins: Array, used: int, keys: Array, size: int, weights: Array, lowest: Any, shift: int
) -> None:
    """Sum the weights of the first keys in the first bins."""
    for number in range(used):
        bins[number] = 0
    for place in range(size):
        bins[np.uint64((np.int64(keys[place]) - lowest) >> shift)] += weights[place]


@compiled
def _skip_hopeless(bins: Array, used: int, total: int, best: float) -> bool:
    """Mark with -1 each bin where no split can score above `best`. Return whether any is left.

    The others get the weight of the marked bins before them. The score is convex in the two counts
    on the left, so it is highest where a bin gives all or none of each class.
    """
    seizure, background = float(total >> _HALF), float(total & _LOWER_HALF)
    size = seizure + background
    # A split gains 2 * imbalance² / (size * left * right) on its node.
    least = max(-1.0, best + _impurity(total) - _ROUNDING * size) * size / 2
    before = skipped = 0
    for number in range(used):
        weight = bins[number]
        may_beat = False
        for added in (0, weight & _LOWER_HALF, weight & ~_LOWER_HALF, weight):
            left_seizure = float((before + added) >> _HALF)
            left_background = float((before + added) & _LOWER_HALF)
            left = left_seizure + left_background
            imbalance = left_seizure * background - left_background * seizure
            may_beat |= imbalance * imbalance > least * left * (size - left)
        bins[number] = skipped if may_beat else -1
        skipped += 0 if may_beat else weight
        before += weight
    return skipped < total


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
        for digit in range(mask + 1):
            bins[digit] = 0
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
