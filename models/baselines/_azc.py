"""Approximate zero crossings (Zanetti et al. 2022): how often a simplified signal turns."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from szcorpus._errors import UsageError
from szcorpus.loaders import Windows
from szcorpus.models.baselines._compiled import compiled
from szcorpus.models.baselines._feature_cache import FeatureCache
from szcorpus.models.baselines._filtering import filtered_channels

BAND_HZ = (1, 20)
TOLERANCES_UV = (16.0, 32.0, 64.0, 128.0, 256.0)
_LEAF = 32
"""The samples in a leaf of the tree that keeps the lowest and highest values."""
_LONGEST_SCAN = 4 * _LEAF


def azc_features(shared_cache: Path, windows: Windows) -> FeatureCache:
    """Return six approximate zero-crossing features for each channel of the windows.

    They count how often a second the signal turns, from 1 to 20 Hz, and how often five simplified
    copies do. They are cached in `shared_cache` by half seconds, so windows of any length share
    them.
    """
    if windows.rate_hz <= 2 * BAND_HZ[1]:
        actual = f"{windows.recordings['recording_id'][0]} has {windows.rate_hz:g} Hz"
        raise UsageError(f"{actual}, and the AZC features need more than {2 * BAND_HZ[1]} Hz")
    half = round(windows.rate_hz / 2)
    rows = max(1, round(windows.shape[2] / half))
    return FeatureCache(shared_cache, windows, by_half_seconds, half, rows)


def by_half_seconds(windows: Windows, name: str, samples: int) -> Iterator[NDArray[np.float32]]:
    half = round(windows.rate_hz / 2)
    sections = signal.butter(4, BAND_HZ, "bandpass", fs=windows.rate_hz, output="sos")
    table = np.empty((max(1, samples // half), len(windows.channels), 6), np.float32)
    for channel, values in enumerate(filtered_channels(windows, name, samples, sections)):
        table[:, channel] = mean_counts(values, half)[: len(table)]
    yield table


def mean_counts(values: NDArray[np.float64], half: int) -> NDArray[np.float64]:
    """Return `[half second, feature]`: the mean number of turns in a sliding, centred second.

    A turn at sample `place` of a half second is counted by `half - place` samples of the one
    before, by all of its own, and by `place` samples of the one after.
    """
    turns = np.zeros((len(values) // half + 3, 1 + len(TOLERANCES_UV)), np.int32)
    places = np.zeros_like(turns)
    _count_turns(values, half, turns[1:, 0], places[1:, 0])
    kept, levels = _simplify(values, _ranges(values))
    for level in range(1, len(TOLERANCES_UV) + 1):
        is_kept = levels >= level
        kept, levels = kept[is_kept], levels[is_kept]
        _count_kept_turns(values, kept, half, turns[1:, level], places[1:, level])
    return np.asarray(turns[1:-1] + turns[2:] + (places[:-2] - places[2:]) / half)


@compiled
def _sign(before: float, after: float) -> int:
    return (after > before) - (after < before)


@compiled
def _count_turns(
    values: NDArray[np.float64], half: int, turns: NDArray[np.int32], places: NDArray[np.int32]
) -> None:
    for block, start in enumerate(range(0, len(values), half)):
        first = max(start, 1)
        around = values[first - 1 : start + half + 1]
        count = total = 0
        for at in range(len(around) - 2):
            turns_here = _sign(around[at], around[at + 1]) != _sign(around[at + 1], around[at + 2])
            count += turns_here
            total += turns_here * (at + first - start)
        turns[block] = count
        places[block] = total


@compiled
def _count_kept_turns(
    values: NDArray[np.float64],
    kept: NDArray[np.int64],
    half: int,
    turns: NDArray[np.int32],
    places: NDArray[np.int32],
) -> None:
    for at in range(1, len(kept) - 1):
        here = values[kept[at]]
        if _sign(values[kept[at - 1]], here) != _sign(here, values[kept[at + 1]]):
            turns[kept[at] // half] += 1
            places[kept[at] // half] += kept[at] % half


@compiled
def _simplify(
    values: NDArray[np.float64], ranges: NDArray[np.float64]
) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
    """Run Douglas-Peucker. Return the kept samples, and how many tolerances keep each.

    The splits of a larger tolerance are the first ones of a smaller, so one pass serves them all.
    """
    # Kept samples fill the arrays from the front, and those still ahead wait at the back.
    kept = np.empty(len(values) + 1, np.int64)
    levels = np.empty(len(values) + 1, np.uint8)
    done, ahead = 0, len(values)
    kept[done], kept[ahead] = 0, len(values) - 1
    levels[done] = levels[ahead] = len(TOLERANCES_UV)
    waiting = np.empty((128, 3), np.int64)
    while ahead <= len(values):
        farthest, distance = _farthest(values, ranges, kept[done], kept[ahead], waiting)
        if farthest < 0:
            done += 1
            kept[done], levels[done] = kept[ahead], levels[ahead]
            ahead += 1
            continue
        exceeded = 0
        for tolerance in TOLERANCES_UV:
            exceeded += distance > tolerance
        level = min(exceeded, levels[done], levels[ahead])
        ahead -= 1
        kept[ahead], levels[ahead] = farthest, level
    return kept[: done + 1], levels[: done + 1]


@compiled
def _ranges(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the lowest and highest value below each node. Node n has the children 2n, 2n + 1."""
    leaves = 1
    while leaves * _LEAF < len(values):
        leaves *= 2
    ranges = np.empty((2 * leaves, 2))
    for leaf in range(leaves):
        low, high = np.inf, -np.inf
        for value in values[leaf * _LEAF : (leaf + 1) * _LEAF]:
            low, high = min(low, value), max(high, value)
        ranges[leaves + leaf] = low, high
    for node in range(leaves - 1, 0, -1):
        ranges[node, 0] = min(ranges[2 * node, 0], ranges[2 * node + 1, 0])
        ranges[node, 1] = max(ranges[2 * node, 1], ranges[2 * node + 1, 1])
    return ranges


@compiled
def _farthest(
    values: NDArray[np.float64],
    ranges: NDArray[np.float64],
    first: int,
    last: int,
    waiting: NDArray[np.int64],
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

    node, size = len(ranges) // 2 + first // _LEAF, _LEAF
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
        if size == _LEAF:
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
