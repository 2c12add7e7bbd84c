"""Gotman's detector of rhythmic bursts (1982), as SzCORE's leaderboard runs it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from szcorpus.loaders import Windows
from szcorpus.models.baselines import FeatureCache, compiled, filtered_channels

LOW_PASS_HZ = 60
PROMINENCE_UV = 10.0
EPOCH_S = 2
BACKGROUND_S = (28, 12)
"""The background starts and ends this long before an epoch."""
RISE = 3
INTERVAL_S = (0.025, 0.150)
MOST_VARIATION = 0.6
MOST_OFFSET = 1 / 6
"""The largest offset to leave in, as a share of a channel's usual range in a second."""
FLAT_UV = 1.0
"""A second with a smaller range holds no EEG, as when an electrode is off."""
LEAST_BACKGROUND_S = 4


class Gotman:
    """A detector without training. It keeps the original's quirks, as the published scores do.

    Unlike the original, it removes a channel's large offset, and leaves flat seconds out of the
    background.
    """

    length = step = 1
    looks_ahead = (
        "it filters both ways, takes offsets from the whole recording, and confirms by later epochs"
    )

    def __init__(self, shared_cache: Path, montage: str | None = "bipolar") -> None:
        self.shared_cache = shared_cache
        self.montage = montage

    def features(self, windows: Windows) -> list[FeatureCache]:
        return [FeatureCache(self.shared_cache, windows, seizure_seconds, round(windows.rate_hz))]

    def predict(self, windows: Windows) -> NDArray[Any]:
        """Give each window the answer for the second whose middle it covers."""
        [cache] = self.features(windows)
        spans = windows.spans.select("recording_id", "first_window", "windows").rows()
        tables = cache.of_recordings([name for name, _, _ in spans])
        answers = []
        for table, (_, first, count) in zip(tables, spans, strict=True):
            starts = windows.locate(np.arange(first, first + count))["start_s"].to_numpy()
            seconds = np.ceil(starts - 0.5).astype(int)
            answers.append(table[np.minimum(seconds, len(table) - 1), 0])
        return np.concatenate(answers)


def seizure_seconds(windows: Windows, name: str, samples: int) -> Iterator[NDArray[np.bool_]]:
    rate = windows.rate_hz
    sections = np.array([[1.0, 0, 0, 1, 0, 0]])  # a low rate holds nothing to filter out
    if rate > 2 * LOW_PASS_HZ:
        sections = signal.butter(4, LOW_PASS_HZ, fs=rate, output="sos")
    edges = second_edges(samples, rate)
    flags = []
    for values in filtered_channels(windows, name, samples, sections):
        means, ranges = _means_and_ranges(values, edges)
        is_live = ranges >= FLAT_UV
        if is_live.any():
            offset = np.median(means[is_live])
            if abs(offset) > MOST_OFFSET * np.median(ranges[is_live]):
                values -= offset
        join_by_lines(values, prominent_extrema(values))
        flags.append(flagged_epochs(values, rate, is_live))
    yield confirmed(np.array(flags))[:, None]


def second_edges(samples: int, rate: float) -> NDArray[np.int64]:
    """Return the sample at which each second starts, and the end of the last."""
    starts = np.rint(np.arange(samples / rate + 1) * rate).astype(np.int64)
    return np.append(starts[starts < samples], samples)


@compiled
def _means_and_ranges(
    values: NDArray[np.float64], edges: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    means = np.empty(len(edges) - 1)
    ranges = np.empty(len(edges) - 1)
    for second in range(len(means)):
        total = 0.0
        low = high = values[edges[second]]
        for value in values[edges[second] : edges[second + 1]]:
            total += value
            low, high = min(low, value), max(high, value)
        means[second] = total / (edges[second + 1] - edges[second])
        ranges[second] = high - low
    return means, ranges


@compiled
def prominent_extrema(values: NDArray[np.float64]) -> NDArray[np.int64]:
    """Return, in order, the extrema from which the signal comes back by `PROMINENCE_UV`."""
    extrema = np.empty(len(values), np.int64)
    count = 0

    # No extremum is prominent before the signal has first moved that far.
    start = 0
    low = high = values[0]
    while high - low < PROMINENCE_UV and start + 1 < len(values):
        start += 1
        low, high = min(low, values[start]), max(high, values[start])

    direction = 1.0 if values[start] == high else -1.0
    top = direction * values[start]
    first = last = start  # the samples that are at the top
    for at in range(start + 1, len(values)):
        value = direction * values[at]
        if top - value >= PROMINENCE_UV:
            count = _add_tops(values, first, last, extrema, count)
            direction, top, first, last = -direction, -value, at, at
        else:
            first = at if value > top else first
            last = at if value >= top else last
            top = max(top, value)
    return extrema[:count]


@compiled
def _add_tops(
    values: NDArray[np.float64], first: int, last: int, extrema: NDArray[np.int64], count: int
) -> int:
    """Add all the peaks of equal height to `extrema`. A flat peak counts at its middle."""
    begin = first
    for at in range(first, last + 1):
        if values[at] != values[first]:
            begin = at + 1
        elif at == last or values[at + 1] != values[first]:
            extrema[count] = (begin + at) // 2
            count += 1
    return count


@compiled
def join_by_lines(values: NDArray[np.float64], kept: NDArray[np.int64]) -> None:
    """Join the kept samples by straight lines, in place. The outer lines go on to the ends."""
    if len(kept) == 1:
        values[:] = values[kept[0]]
    for line in range(len(kept) - 1):
        left, right = kept[line], kept[line + 1]
        origin = values[left]
        slope = (values[right] - origin) / (right - left)
        start = left + 1 if line else 0
        for at in range(start, right):
            values[at] = origin + slope * (at - left)
        if line == len(kept) - 2:
            for at in range(right + 1, len(values)):
                values[at] = origin + slope * (at - left)


def flagged_epochs(
    values: NDArray[np.float64], rate: float, is_live: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Return, for each second, whether the epoch that starts there is large and rhythmic.

    Only the seconds that are live, and not flat, count as background.
    """
    edges = np.append(second_edges(len(values), rate), [len(values)] * (EPOCH_S - 1))
    sums = _absolute_sums(values, edges)
    sizes = np.diff(edges)
    live_sums, live_sizes = (array[: len(is_live)] * is_live for array in (sums, sizes))

    seconds = np.arange(BACKGROUND_S[0], len(is_live))

    def total(by_second: NDArray[Any], offsets: range) -> NDArray[Any]:
        return np.asarray(sum(by_second[seconds + offset] for offset in offsets))

    epoch = range(EPOCH_S)
    before = range(-BACKGROUND_S[0], -BACKGROUND_S[1])
    background_sizes = total(live_sizes, before)
    background = total(live_sums, before) / np.maximum(background_sizes, 1)
    is_large = total(sums, epoch) / total(sizes, epoch) > RISE * background
    is_large &= background_sizes >= int(LEAST_BACKGROUND_S * rate)
    flags = np.zeros(len(is_live), bool)
    for second in seconds[is_large]:
        flags[second] = is_rhythmic(values[edges[second] : edges[second + EPOCH_S]], rate)
    return flags


@compiled
def is_rhythmic(epoch: NDArray[np.float64], rate: float) -> bool:
    maxima = np.empty(len(epoch))
    count = 0
    top = -1  # where the last rise ended, until a fall follows
    for at in range(1, len(epoch)):
        if epoch[at] > epoch[at - 1]:
            top = at
        elif epoch[at] < epoch[at - 1] and top >= 0:
            maxima[count] = (top + at - 1) // 2
            count += 1
            top = -1
    if count < 2:
        return False
    intervals = np.diff(maxima[:count]) / rate
    usual = intervals.mean()
    return bool(INTERVAL_S[0] < usual < INTERVAL_S[1] and intervals.std() < MOST_VARIATION * usual)


@compiled
def _absolute_sums(values: NDArray[np.float64], edges: NDArray[np.int64]) -> NDArray[np.float64]:
    sums = np.empty(len(edges) - 1)
    for second in range(len(sums)):
        total = 0.0
        for value in values[edges[second] : edges[second + 1]]:
            total += abs(value)
        sums[second] = total
    return sums


def confirmed(flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Combine `[channel, second]` flags. A channel's last flag confirms others, but not itself."""
    channels = flags.sum(axis=0)
    has_support = (channels > 1) | np.append(channels[1:] > 0, False)
    is_not_last = flags & (flags.cumsum(axis=1) < flags.sum(axis=1, keepdims=True))
    return np.asarray(is_not_last.any(axis=0) & has_support)
