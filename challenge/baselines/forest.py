"""A random forest on hand-made features, after Pale et al. (2023), section 3.2."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, signal

from szcorpus import UsageError
from szcorpus.challenge.baselines import FeatureCache, FeatureModel, RandomForest
from szcorpus.loaders import Windows

BLOCK_S = 900
MARGIN_CYCLES = 20
"""Of the filter's slowest edge. Its memory fades within them, so blocks equal the whole."""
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

_AT_ONCE = 128
"""Windows. So few stay in the processor's cache."""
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
    ) -> None:
        super().__init__(RandomForest(trees, seed), background_ratio, seed)
        if not 0 <= low_hz < high_hz:
            raise UsageError("expected 0 <= low_hz < high_hz")
        self.length = length
        self.step = step
        self.montage = montage
        self.shared_cache = shared_cache
        self.band = (float(low_hz), float(high_hz))

    def is_seizure(self, shares: NDArray[np.float32]) -> NDArray[np.bool_]:
        return shares >= 0.5

    def features(self, windows: Windows) -> list[FeatureCache]:
        if self.band[1] >= windows.rate_hz / 2:
            raise UsageError(f"high_hz must be below half the rate, {windows.rate_hz / 2:g} Hz")
        step = max(1, round(windows.step * windows.rate_hz))
        compute = partial(in_blocks, band=self.band, length=windows.shape[2], step=step)
        return [FeatureCache(self.shared_cache, windows, compute, step)]


def in_blocks(
    windows: Windows, name: str, samples: int, band: tuple[float, float], length: int, step: int
) -> Iterator[NDArray[np.float32]]:
    """Each is filtered with a margin. Zeros fill up a recording that is shorter than a window."""
    rate = windows.rate_hz
    low, high = band
    margin = int(MARGIN_CYCLES * rate / min(1, low or high, high - low))
    count = max(1, (samples - length) // step + 1)
    per_block = max(1, int(BLOCK_S * rate / step))
    for first in range(0, count, per_block):
        start = first * step
        stop = (min(first + per_block, count) - 1) * step + length
        begin = max(0, start - margin)
        end = min(samples, stop + margin)
        eeg = windows.read(name, begin / rate, end / rate)
        if end < stop:
            eeg = np.pad(eeg, ((0, 0), (0, stop - end)))
        filtered = band_pass(eeg, rate, low, high)[:, start - begin : stop - begin]
        yield features(filtered, rate, length, step)


def band_pass(eeg: NDArray[Any], rate_hz: float, low: float, high: float) -> NDArray[Any]:
    """Fourth-order Butterworth, forwards and backwards. With `low` at 0 it is a low-pass."""
    edges, kind = ((low, high), "bandpass") if low else (high, "lowpass")
    sections: Any = signal.butter(4, edges, kind, fs=rate_hz, output="sos")
    pad = min(eeg.shape[1] - 1, 3 * (2 * len(sections) + 1))
    return np.asarray(signal.sosfiltfilt(sections, eeg, padlen=pad))


def features(eeg: NDArray[Any], rate_hz: float, length: int, step: int) -> NDArray[np.float32]:
    """`[window, channel, feature]`, for windows of `length` samples every `step` samples."""
    count = (eeg.shape[1] - length) // step + 1
    starts = np.arange(count) * step
    spectra = _Spectra(rate_hz, length)
    out = np.empty((len(eeg), count, FEATURES), np.float32)
    for channel, table in zip(eeg[:, : starts[-1] + length], out, strict=True):
        table[:, MEAN_AMPLITUDE] = _window_sums(np.abs(channel) / length, starts, length, step)
        rises = np.abs(np.diff(channel, append=channel[-1]))
        table[:, LINE_LENGTH] = _window_sums(rises, starts, length, step)
        table[:, LINE_LENGTH] -= rises[starts + length - 1]  # that one leads out of the window

        windows = sliding_window_view(channel.astype(np.float32), length)[::step]
        for first in range(0, count, _AT_ONCE):
            some = slice(first, first + _AT_ONCE)
            spectra.describe(windows[some], table[some])
    return out.transpose(1, 0, 2)


def _window_sums(
    values: NDArray[Any], starts: NDArray[np.int64], length: int, step: int
) -> NDArray[Any]:
    """Each is a difference of two running sums, which are kept only where a window has an edge."""
    block = math.gcd(length, step)
    running = np.append(0, values.reshape(-1, block).sum(axis=1).cumsum())
    return np.asarray(running[(starts + length) // block] - running[starts // block])


class _Spectra:
    """Hann periodograms, up to the top of the highest band. A band excludes its top."""

    def __init__(self, rate_hz: float, length: int) -> None:
        hz = fft.rfftfreq(length, 1 / rate_hz)
        hz = hz[hz < BANDS[-1][1]]
        self.taper = np.asarray(signal.get_window("hann", length), np.float32)
        sides = np.where((hz > 0) & (hz < rate_hz / 2), 2, 1)
        self.weights = (sides / (length * np.square(self.taper).sum())).astype(np.float32)
        # One product with these gives each band's power, the total, and the sum of power × Hz.
        in_bands = [(hz >= low) & (hz < high) for low, high in BANDS]
        self.summands = np.stack([*in_bands, np.ones(len(hz)), hz], axis=1).astype(np.float32)

    def describe(self, windows: NDArray[np.float32], table: NDArray[np.float32]) -> None:
        """Fill in the spectral columns of `table`, which has a row for each of the windows."""
        spectrum = np.asarray(fft.rfft(windows * self.taper))[:, : len(self.weights)]
        power = (np.square(spectrum.real) + np.square(spectrum.imag)) * self.weights
        sums = power @ self.summands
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
