"""Approximate zero crossings (Zanetti et al. 2022): how often a simplified signal turns."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from szcorpus._errors import UsageError
from szcorpus.loaders import Windows
from szcorpus.models.baselines._compiled import compiled
from szcorpus.models.baselines._feature_cache import FeatureCache
from szcorpus.models.baselines._filtering import filtered_blocks
from szcorpus.models.baselines._scratch import Scratch, most_rows
from szcorpus.models.baselines._simplifying import TOLERANCES_UV, OpenChannel, simplified

BAND_HZ = (1, 20)
FEATURES = 1 + len(TOLERANCES_UV)
HALVES_AT_ONCE = 1 << 13
_FILTERING_SHARE = 0.4
"""The share of the time that it takes to read and filter."""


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


def by_half_seconds(
    windows: Windows, name: str, samples: int
) -> Iterator[NDArray[np.float32] | float]:
    """Filter all channels into scratch space, then simplify each, as that needs all of it."""
    half = round(windows.rate_hz / 2)
    halves = max(1, samples // half)
    sections = signal.butter(4, BAND_HZ, "bandpass", fs=windows.rate_hz, output="sos")
    channels = len(windows.channels)
    together = most_rows(channels, samples * 8)

    with Scratch(channels, halves * FEATURES, np.float32) as table:
        with Scratch(together, samples, np.float64) as filtered:
            for first in range(0, channels, together):
                count = min(together, channels - first)
                group = slice(first, first + count)
                done = 0
                for block in filtered_blocks(windows, name, samples, sections, group):
                    for row, values in enumerate(block):
                        filtered.write(row, done, values)
                    done += block.shape[1]
                    yield (first + _FILTERING_SHARE * count * done / samples) / channels
                for row in range(count):
                    work = first + _FILTERING_SHARE * count + (1 - _FILTERING_SHARE) * row
                    turns = Turns(samples, half)
                    for _ in turns.count(partial(filtered.row, row)):
                        yield work / channels
                    for start in range(0, halves, HALVES_AT_ONCE):
                        means = turns.means(start, min(start + HALVES_AT_ONCE, halves))
                        table.write(first + row, start * FEATURES, means.ravel())

        for start in range(0, halves, HALVES_AT_ONCE):
            part = slice(start * FEATURES, (start + HALVES_AT_ONCE) * FEATURES)
            columns = [table.row(row)[part].reshape(-1, FEATURES) for row in range(channels)]
            yield np.stack(columns, axis=1)


class Turns:
    """The turns of a channel and of its simplified copies, as `[half second, feature]`."""

    def __init__(self, samples: int, half: int) -> None:
        self._samples = samples
        self._half = half
        # There is an empty row before the first half second, and two after the last.
        self._turns = np.zeros((samples // half + 3, FEATURES), np.int32)
        self._places = np.zeros(self._turns.shape, np.int32)
        """The sum of the turns' places within their half second."""

    def count(self, channel: OpenChannel) -> Iterator[None]:
        """Count the turns, and pause often so that the work can be stopped."""
        turns, places = self._turns[1:], self._places[1:]
        size = HALVES_AT_ONCE * self._half
        for start in range(0, self._samples, size):
            stop = min(start + size, self._samples)
            _count_turns(channel(), start, stop, self._half, turns, places)
            yield
        latest = np.full((FEATURES, 2), -1)
        for kept, levels in simplified(channel):
            _count_kept_turns(channel(), kept, levels, latest, self._half, turns, places)
            yield

    def means(self, start: int, stop: int) -> NDArray[np.float64]:
        """Return, for these half seconds, the mean number of turns in a sliding, centred second.

        A turn at sample `place` of a half second is counted by `half - place` samples of the one
        before, by all of its own, and by `place` samples of the one after.
        """
        turns, places = self._turns[start : stop + 2], self._places[start : stop + 2]
        return np.asarray(turns[1:-1] + turns[2:] + (places[:-2] - places[2:]) / self._half)


@compiled
def _sign(before: float, after: float) -> int:
    return (after > before) - (after < before)


@compiled
def _count_turns(
    values: NDArray[np.float64],
    begin: int,
    end: int,
    half: int,
    turns: NDArray[np.int32],
    places: NDArray[np.int32],
) -> None:
    for start in range(begin, end, half):
        first = max(start, 1)
        around = values[first - 1 : start + half + 1]
        count = total = 0
        for at in range(len(around) - 2):
            turns_here = _sign(around[at], around[at + 1]) != _sign(around[at + 1], around[at + 2])
            count += turns_here
            total += turns_here * (at + first - start)
        turns[start // half, 0] = count
        places[start // half, 0] = total


@compiled
def _count_kept_turns(
    values: NDArray[np.float64],
    kept: NDArray[np.int64],
    levels: NDArray[np.uint8],
    latest: NDArray[np.int64],
    half: int,
    turns: NDArray[np.int32],
    places: NDArray[np.int32],
) -> None:
    """`latest` holds the last two kept samples of each level, from one call to the next."""
    for number, after in enumerate(kept):
        for level in range(1, levels[number] + 1):
            before, here = latest[level, 0], latest[level, 1]
            latest[level, 0], latest[level, 1] = here, after
            if before < 0:
                continue
            if _sign(values[before], values[here]) != _sign(values[here], values[after]):
                turns[here // half, level] += 1
                places[here // half, level] += here % half
