"""Gotman's detector of rhythmic bursts (1982), as SzCORE's leaderboard runs it."""

import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from szcorpus import SzcorpusError
from szcorpus.loaders import Windows
from szcorpus.models.baselines import FeatureCache, compiled, filtered_blocks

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
LINE_SAMPLES = 1 << 18
"""How many samples of a channel's lines to draw at once."""
HELD_BYTES = 32 << 20
"""If a recording's extrema take more, they wait in a temporary file."""
READING_SHARE = 0.8
"""The share of the time that it takes to find the extrema."""

Points = tuple[NDArray[np.int64], NDArray[np.float64]]
"""The places of some samples, and their heights."""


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


def seizure_seconds(
    windows: Windows, name: str, samples: int
) -> Iterator[NDArray[np.bool_] | float]:
    """Read the recording once for its extrema. The rest must wait for each channel's offset."""
    rate = windows.rate_hz
    sections = np.array([[1.0, 0, 0, 1, 0, 0]])  # a low rate holds nothing to filter out
    if rate > 2 * LOW_PASS_HZ:
        sections = signal.butter(4, LOW_PASS_HZ, fs=rate, output="sos")
    edges = second_edges(samples, rate)
    flags = np.zeros((len(windows.channels), len(edges) - 1), bool)
    quiet = {}

    with tempfile.SpooledTemporaryFile(HELD_BYTES) as file:
        channels = [ChannelSummary(file, edges) for _ in windows.channels]
        for block in filtered_blocks(windows, name, samples, sections):
            for channel, values in zip(channels, block, strict=True):
                channel.add(values)
            yield READING_SHARE * channels[0].done / samples
        for row, channel in enumerate(channels):
            offset, is_live = channel.offset_and_live_seconds()
            epochs = Epochs(edges, rate, is_live, flags[row])
            if channel.has_extrema:
                for values in joined_by_lines(channel.extrema(offset), samples):
                    epochs.add(values)
                    yield READING_SHARE + (1 - READING_SHARE) * row / len(channels)
            elif is_live.any():
                quiet[row] = epochs, offset

    if quiet:  # a channel without extrema is taken as it is
        for block in filtered_blocks(windows, name, samples, sections):
            for row, (epochs, offset) in quiet.items():
                epochs.add(block[row] - offset)
            yield 1.0
    yield confirmed(flags)[:, None]


class ChannelSummary:
    """Keeps a channel's prominent extrema in a file, with the mean and range of each second."""

    def __init__(self, file: IO[bytes], edges: NDArray[np.int64]) -> None:
        self.done = 0
        self.has_extrema = False
        self._file = file
        self._edges = edges
        self._parts: dict[str, list[tuple[int, int, np.dtype[Any]]]] = defaultdict(list)
        self._extrema = Extrema()

    def add(self, values: NDArray[np.float64]) -> None:
        """Take the next whole seconds."""
        first, last = self._edges.searchsorted([self.done, self.done + len(values)])
        means, ranges = _means_and_ranges(values, self._edges[first : last + 1] - self.done)
        places, heights = self._extrema.add(values)
        places = places.astype(np.min_scalar_type(self._edges[-1]))
        self._write(means=means, ranges=ranges, places=places, heights=heights)
        self.has_extrema |= len(places) > 0
        self.done += len(values)

    def offset_and_live_seconds(self) -> tuple[float, NDArray[np.bool_]]:
        means, ranges = (np.concatenate(list(self._read(name))) for name in ("means", "ranges"))
        is_live = ranges >= FLAT_UV
        if not is_live.any():
            return 0.0, is_live
        offset = float(np.median(means[is_live]))
        return offset if abs(offset) > MOST_OFFSET * np.median(ranges[is_live]) else 0.0, is_live

    def extrema(self, offset: float) -> Iterator[Points]:
        for places, heights in zip(self._read("places"), self._read("heights"), strict=True):
            yield places.astype(np.int64), heights - offset

    def _write(self, **arrays: NDArray[Any]) -> None:
        try:
            for name, array in arrays.items():
                self._parts[name].append((self._file.tell(), array.nbytes, array.dtype))
                self._file.write(array.data)
            self._file.flush()
        except OSError as error:
            reason = f"cannot be written ({error.strerror}); TMPDIR chooses another folder"
            raise SzcorpusError(f"{tempfile.gettempdir()}: {reason}") from None

    def _read(self, name: str) -> Iterator[NDArray[Any]]:
        for start, size, dtype in self._parts[name]:
            self._file.seek(start)
            yield np.frombuffer(self._file.read(size), dtype)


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


class Extrema:
    """Finds the extrema from which a signal comes back by `PROMINENCE_UV`, block by block."""

    def __init__(self) -> None:
        self._done = 0
        self._low, self._high = np.inf, -np.inf
        self._direction = self._top = 0.0
        self._flat_top = (0, 0)
        self._waiting = np.empty(0, np.int64)
        """The peaks of equal height from which the signal has not come back yet."""

    def add(self, values: NDArray[np.float64]) -> Points:
        """Return the extrema that these next samples confirm."""
        start = self._done
        self._done += len(values)
        if not self._direction:  # nothing is prominent before the signal has first moved that far
            skipped, self._low, self._high = _first_move(values, self._low, self._high)
            if skipped == len(values):
                return np.empty(0, np.int64), np.empty(0)
            self._direction = 1.0 if values[skipped] == self._high else -1.0
            self._top = -np.inf
            values, start = values[skipped:], start + skipped
        places, heights, self._waiting, self._direction, self._top, self._flat_top = _extrema(
            values, start, self._waiting, self._direction, self._top, self._flat_top
        )
        return places, heights


@compiled
def _first_move(values: NDArray[np.float64], low: float, high: float) -> tuple[int, float, float]:
    for at, value in enumerate(values):
        low, high = min(low, value), max(high, value)
        if high - low >= PROMINENCE_UV:
            return at, low, high
    return len(values), low, high


@compiled
def _extrema(
    values: NDArray[np.float64],
    start: int,
    waiting: NDArray[np.int64],
    direction: float,
    top: float,
    flat_top: tuple[int, int],
) -> tuple[
    NDArray[np.int64], NDArray[np.float64], NDArray[np.int64], float, float, tuple[int, int]
]:
    """Return the confirmed extrema, then the new state. A flat peak counts at its middle."""
    places = np.empty(len(waiting) + len(values), np.int64)
    heights = np.empty(len(places))
    places[: len(waiting)] = waiting
    first, last = flat_top
    count = 0
    ties = max(0, len(waiting) - 1)  # the earlier peaks that are as high as the latest
    for at, height in enumerate(values, start):
        value = direction * height
        if top - value >= PROMINENCE_UV:
            places[count + ties] = (first + last) // 2
            for _ in range(ties + 1):
                heights[count] = direction * top
                count += 1
            direction, top, first, last, ties = -direction, -value, at, at, 0
        elif value == top:
            if last < at - 1:
                places[count + ties] = (first + last) // 2
                first, ties = at, ties + 1
            last = at
        else:
            first = at if value > top else first
            last = at if value > top else last
            ties = 0 if value > top else ties
            top = max(top, value)
    waiting = places[count : count + ties + 1].copy()
    return places[:count], heights[:count], waiting, direction, top, (first, last)


def joined_by_lines(parts: Iterable[Points], samples: int) -> Iterator[NDArray[np.float64]]:
    """Yield the straight lines between the points, in blocks. The outer ones go on to the ends."""
    places, heights = np.empty(0, np.int64), np.empty(0)
    done = 0
    for new_places, new_heights in parts:
        places = np.append(places[-2:], new_places)
        heights = np.append(heights[-2:], new_heights)
        if len(places) > 1:
            yield from _lines(places, heights, done, places[-1])
            done = places[-1]
    if len(places) == 1:
        places, heights = np.append(places, samples), heights.repeat(2)
    yield from _lines(places, heights, done, samples)


def _lines(
    places: NDArray[np.int64], heights: NDArray[np.float64], start: int, stop: int
) -> Iterator[NDArray[np.float64]]:
    for first in range(start, stop, LINE_SAMPLES):
        yield _drawn(places, heights, first, min(first + LINE_SAMPLES, stop))


@compiled
def _drawn(
    places: NDArray[np.int64], heights: NDArray[np.float64], start: int, stop: int
) -> NDArray[np.float64]:
    values = np.empty(stop - start)
    for line in range(len(places) - 1):
        left, right = places[line], places[line + 1]
        origin = heights[line]
        slope = (heights[line + 1] - origin) / (right - left)
        first = max(left, start) if line else start
        last = min(right, stop) if line < len(places) - 2 else stop
        for at in range(first, last):
            values[at - start] = origin + slope * (at - left)
    if start <= places[-1] < stop:
        values[places[-1] - start] = heights[-1]
    return values


class Epochs:
    """Fills in `flags` for one channel, whose samples come in blocks of any length."""

    def __init__(
        self,
        edges: NDArray[np.int64],
        rate: float,
        is_live: NDArray[np.bool_],
        flags: NDArray[np.bool_],
    ) -> None:
        self._edges = edges
        self._rate = rate
        self._is_live = is_live
        self._flags = flags
        self._first = 0
        """The second at which the held samples start."""
        self._held = np.empty(0)

    def add(self, values: NDArray[np.float64]) -> None:
        held = np.append(self._held, values)
        first, start = self._first, self._edges[self._first]
        end = int(self._edges.searchsorted(start + len(held), "right")) - 1
        edges = self._edges[first : end + 1] - start
        flags = flagged_epochs(held, edges, self._rate, self._is_live[first:end])
        self._flags[first + BACKGROUND_S[0] : end] = flags[BACKGROUND_S[0] :]
        # The last epochs were cut short, so they come again, with their background.
        self._first = max(0, end - BACKGROUND_S[0] - EPOCH_S)
        self._held = held[self._edges[self._first] - start :].copy()


def flagged_epochs(
    values: NDArray[np.float64], edges: NDArray[np.int64], rate: float, is_live: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Return, for each second, whether the epoch that starts there is large and rhythmic.

    Only the seconds that are live, and not flat, count as background.
    """
    edges = np.append(edges, [edges[-1]] * (EPOCH_S - 1))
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
    is_not_last = flags.copy()
    is_not_last[np.arange(len(flags)), -1 - flags[:, ::-1].argmax(axis=1)] = False
    return np.asarray(is_not_last.any(axis=0) & has_support)
