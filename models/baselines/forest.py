"""A random forest on hand-made features, after Pale et al. (2023), section 3.2."""

import math
from collections.abc import Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy  # it imports its slow `signal` on first use, which stored features spare
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from szcorpus import UsageError
from szcorpus.loaders import Windows
from szcorpus.models.baselines import FeatureCache, FeatureModel, RandomForest

BLOCK_S = 984
"""With its margins, a block of this length has a number of samples that is a power of two."""
MARGIN_CYCLES = 20
"""The margin, in cycles of the filter's lowest edge. The filter's response fades within it."""
BANDS = ((0, 0.5), (0.1, 0.5), (0.5, 4), (4, 8), (8, 12), (12, 30), (30, 45))

# The columns of the features.
MEAN_AMPLITUDE = 0
LINE_LENGTH = 1
BAND_POWER = slice(2, 9)
RELATIVE_POWER = slice(9, 16)
TOTAL_POWER = 16
MEAN_FREQUENCY = 17
ENTROPY = 18
FEATURES = 19
STORED = np.delete(np.arange(FEATURES), RELATIVE_POWER)
"""Relative power follows from the others, so it takes no room in the cache."""

_AT_ONCE = 256
"""How many windows to process at once, so that they stay in the processor's cache."""
_ROWS_A_PRODUCT = 64
"""BLAS starts threads of its own for a larger product, which hold up those of the cache."""
_TINY = np.finfo(np.float32).tiny


class Forest(FeatureModel):
    """The paper names mean amplitude, line length, and absolute and relative power in seven bands.

    The other three of a channel's 19 features are our choice: total power, mean frequency and
    spectral entropy, all below 45 Hz.
    """

    smoothing = 5
    merge_gap = 30

    def __init__(
        self,
        shared_cache: Path,
        seed: int = 0,
        trees: int = 100,
        length: float = 4,
        step: float = 0.5,
        low_hz: float = 1,
        high_hz: float = 20,
        background_ratio: float | None = 10,
        montage: str | None = "bipolar",
        tree_share: float = 0.25,
        most_windows: int = 300_000,
        causal: bool = False,
    ) -> None:
        classifier = WithRelativePower(trees, seed, tree_share)
        super().__init__(classifier, background_ratio, seed, most_windows)
        if not 0 <= low_hz < high_hz:
            raise UsageError("expected 0 <= low_hz < high_hz")
        self.length = length
        self.step = step
        self.montage = montage
        self.shared_cache = shared_cache
        self.band = (float(low_hz), float(high_hz))
        self.causal = causal
        self.looks_ahead = None if causal else "its filter also runs backwards in time"

    def is_seizure(self, shares: NDArray[np.float32]) -> NDArray[np.bool_]:
        return shares >= 0.5

    def features(self, windows: Windows) -> list[FeatureCache]:
        if self.band[1] >= windows.rate_hz / 2:
            raise UsageError(f"high_hz must be below half the rate, {windows.rate_hz / 2:g} Hz")
        step = max(1, round(windows.step * windows.rate_hz))
        blocks = in_causal_blocks if self.causal else in_blocks
        compute = partial(blocks, band=self.band, length=windows.shape[2], step=step)
        return [
            FeatureCache(
                self.shared_cache, windows, compute, step, rounded=True, causal=self.causal
            )
        ]


class WithRelativePower(RandomForest):
    def fit(self, table: NDArray[np.float32], is_seizure: NDArray[np.bool_]) -> None:
        super().fit(completed(table), is_seizure)

    def predict(self, table: NDArray[np.float32]) -> NDArray[Any]:
        return super().predict(completed(table))


def completed(stored: NDArray[np.float32]) -> NDArray[np.float32]:
    """Add relative power to the `STORED` features of each channel."""
    by_channel = stored.reshape(-1, len(STORED))
    table = np.empty((len(by_channel), FEATURES), np.float32)
    table[:, : RELATIVE_POWER.start] = by_channel[:, : RELATIVE_POWER.start]
    table[:, RELATIVE_POWER.stop :] = by_channel[:, RELATIVE_POWER.start :]
    divisor = np.maximum(table[:, TOTAL_POWER, None], _TINY)
    np.divide(table[:, BAND_POWER], divisor, out=table[:, RELATIVE_POWER])
    return table.reshape(len(stored), -1)


def in_blocks(
    windows: Windows, name: str, samples: int, band: tuple[float, float], length: int, step: int
) -> Iterator[NDArray[np.float32]]:
    """Yield features block by block. Blocks have margins, mirrored at the recording's ends."""
    rate = windows.rate_hz
    low, high = band
    every = _thinning(rate, high, math.gcd(length, step))
    margin = every * int(MARGIN_CYCLES * rate / min(1, low or high, high - low) / every)
    count = max(1, (samples - length) // step + 1)
    per_block = max(1, int(max(BLOCK_S, 4 * margin / rate) * rate - length) // step + 1)
    for first in range(0, count, per_block):
        begin = first * step - margin
        end = (min(first + per_block, count) - 1) * step + length + margin
        eeg = windows.read(name, max(0, begin) / rate, min(samples, end) / rate)
        if begin < 0 or end > samples:
            lacking = (max(0, -begin), max(0, end - samples))
            eeg = np.pad(eeg, ((0, 0), lacking), "reflect", reflect_type="odd")
        filtered = band_pass(eeg, rate, low, high, every)[:, margin // every : -margin // every]
        yield features(filtered, rate / every, length // every, step // every)[:, :, STORED]


def in_causal_blocks(
    windows: Windows, name: str, samples: int, band: tuple[float, float], length: int, step: int
) -> Iterator[NDArray[np.float32]]:
    """Yield features block by block, with a filter that runs forward only and keeps its state."""
    rate = windows.rate_hz
    low, high = band
    every = _thinning(rate, high, math.gcd(length, step))
    count = max(1, (samples - length) // step + 1)
    per_block = max(1, int(BLOCK_S * rate - length) // step + 1)
    sections = _butterworth(rate, low, high)
    # The filter starts as if the signal had always had its first value.
    offset = windows.read(name, 0, 1 / rate).astype(float)
    state = np.zeros((len(sections), len(offset), 2))
    held = np.empty((len(offset), 0), np.float32)
    done = 0
    for first in range(0, count, per_block):
        end = (min(first + per_block, count) - 1) * step + length
        eeg = windows.read(name, done / rate, min(samples, end) / rate) - offset
        if end > samples:
            eeg = np.pad(eeg, ((0, 0), (0, end - samples)), "edge")
        filtered, state = scipy.signal.sosfilt(sections, eeg, zi=state)
        state[np.abs(state) < _TINY] = 0  # denormal numbers are very slow
        if not low:
            filtered += offset
        held = np.hstack([held, filtered], dtype=np.float32)[:, first * step - end :]
        done = end
        thinned = np.ascontiguousarray(held[:, ::every])
        yield features(thinned, rate / every, length // every, step // every, True)[:, :, STORED]


def _thinning(rate_hz: float, high: float, divisor: int) -> int:
    """Return how far the signal can be decimated, without loss to the bands or the passband."""
    most = rate_hz / max(2 * BANDS[-1][1], 6 * high)
    return max(every for every in range(1, max(1, int(most)) + 1) if divisor % every == 0)


def band_pass(
    eeg: NDArray[Any], rate_hz: float, low: float, high: float, every: int = 1
) -> NDArray[Any]:
    """Apply a fourth-order Butterworth filter both ways, and keep one sample in `every`.

    That is a product in the spectrum, so the two ends leak into each other. With `low` at 0 it is
    a low-pass.
    """
    kept = eeg.shape[1] // every
    size = fft.next_fast_len(kept + (eeg.shape[1] % every > 0), real=True)
    if low:  # it would remove the offset, but for errors of rounding
        eeg = eeg - eeg[:, :1]
    spectrum = np.asarray(fft.rfft(eeg, size * every))[:, : size // 2 + 1]
    spectrum *= _gains(size, every, rate_hz, low, high)
    return np.asarray(fft.irfft(spectrum, size))[:, :kept]


def _butterworth(rate_hz: float, low: float, high: float) -> Any:
    edges, kind = ((low, high), "bandpass") if low else (high, "lowpass")
    return scipy.signal.butter(4, edges, kind, fs=rate_hz, output="sos")


@lru_cache(maxsize=8)
def _gains(size: int, every: int, rate_hz: float, low: float, high: float) -> NDArray[np.float32]:
    sections = _butterworth(rate_hz, low, high)
    _, response = scipy.signal.sosfreqz(sections, fft.rfftfreq(size, every / rate_hz), fs=rate_hz)
    return np.asarray(np.abs(response) ** 2 / every, np.float32)


def features(
    eeg: NDArray[Any], rate_hz: float, length: int, step: int, causal: bool = False
) -> NDArray[np.float32]:
    """Return `[window, channel, feature]` for windows of `length` samples, `step` samples apart."""
    count = (eeg.shape[1] - length) // step + 1
    starts = np.arange(count) * step
    spectra = _Spectra(rate_hz, length)
    out = np.empty((len(eeg), count, FEATURES), np.float32)
    for channel, table in zip(eeg[:, : starts[-1] + length], out, strict=True):
        table[:, MEAN_AMPLITUDE] = _window_sums(np.abs(channel) / length, starts, length, step)
        # One rise crosses the window's edge. It is taken off again, but changes the rounding.
        if causal:
            rises, crossing = np.abs(np.diff(channel, prepend=channel[0])), starts
        else:
            rises, crossing = np.abs(np.diff(channel, append=channel[-1])), starts + length - 1
        table[:, LINE_LENGTH] = _window_sums(rises, starts, length, step)
        table[:, LINE_LENGTH] -= rises[crossing]

        windows = sliding_window_view(channel.astype(np.float32, copy=False), length)[::step]
        for first in range(0, count, _AT_ONCE):
            block = slice(first, first + _AT_ONCE)
            spectra.describe(windows[block], table[block])
    return out.transpose(1, 0, 2)


def _window_sums(
    values: NDArray[Any], starts: NDArray[np.int64], length: int, step: int
) -> NDArray[Any]:
    """Sum each window, from running sums that are kept only at the edges of windows."""
    block = math.gcd(length, step)
    running = np.append(0, values.reshape(-1, block).sum(axis=1).cumsum(dtype=float))
    return np.asarray(running[(starts + length) // block] - running[starts // block])


class _Spectra:
    """Hann periodograms, up to the top of the highest band. A band excludes its top."""

    def __init__(self, rate_hz: float, length: int) -> None:
        hz = fft.rfftfreq(length, 1 / rate_hz)
        hz = hz[hz < BANDS[-1][1]]
        taper = scipy.signal.get_window("hann", length)
        # With this scale, a bin's square is its power. At 0 Hz and at Nyquist it must be halved.
        self.taper = np.asarray(
            taper * math.sqrt(2 / (length * np.square(taper).sum())), np.float32
        )
        self.unmirrored = np.flatnonzero((hz == 0) | (hz == rate_hz / 2))
        # One product with these gives each band's power, the total, and the sum of power × Hz.
        in_bands = [(hz >= low) & (hz < high) for low, high in BANDS]
        self.summands = np.stack([*in_bands, np.ones(len(hz)), hz], axis=1).astype(np.float32)

    def describe(self, windows: NDArray[np.float32], table: NDArray[np.float32]) -> None:
        """Fill in the spectral columns of `table`, which has a row for each of the windows."""
        spectrum = np.asarray(fft.rfft(windows * self.taper))[:, : len(self.summands)]
        squares = np.square(spectrum.view(np.float32))
        groups = -(-len(windows) // _ROWS_A_PRODUCT)
        grouped = np.zeros((groups, _ROWS_A_PRODUCT, len(self.summands)), np.float32)
        power = grouped.reshape(-1, len(self.summands))[: len(windows)]
        np.add(squares[:, ::2], squares[:, 1::2], out=power)
        power[:, self.unmirrored] /= 2
        sums = (grouped @ self.summands).reshape(-1, self.summands.shape[1])[: len(windows)]
        band_power = sums[:, :-2]
        total = sums[:, -2]
        hz_sum = sums[:, -1]
        divisor = np.maximum(total, _TINY)

        table[:, BAND_POWER] = band_power
        table[:, RELATIVE_POWER] = band_power / divisor[:, None]
        table[:, TOTAL_POWER] = total
        table[:, MEAN_FREQUENCY] = hz_sum / divisor
        power /= divisor[:, None]
        table[:, ENTROPY] = -np.einsum("ij,ij->i", power, np.log(power + _TINY))
