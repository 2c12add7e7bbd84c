"""The forest's 19 features a channel, after Pale et al. (2023), for all windows at once.

They name mean amplitude, line length, and absolute and relative power in seven bands. The other
three are our choice: total power, mean frequency and spectral entropy, all below 45 Hz.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, signal

BANDS = ((0, 0.5), (0.1, 0.5), (0.5, 4), (4, 8), (8, 12), (12, 30), (30, 45))
FEATURES = 2 + 2 * len(BANDS) + 3

_AT_ONCE = 128


def band_pass(eeg: NDArray[Any], rate_hz: float, low: float, high: float) -> NDArray[Any]:
    """Fourth-order Butterworth, forwards and backwards. With `low` at 0 it is a low-pass."""
    edges, kind = ((low, high), "bandpass") if low else (high, "lowpass")
    sections = signal.butter(4, edges, kind, fs=rate_hz, output="sos")
    pad = min(eeg.shape[1] - 1, 3 * (2 * len(sections) + 1))
    return np.asarray(signal.sosfiltfilt(sections, eeg, padlen=pad))


def features(eeg: NDArray[Any], rate_hz: float, length: int, step: int) -> NDArray[np.float32]:
    """`[window, channel, feature]`. Spectra are Hann periodograms; a band excludes its top."""
    hz = fft.rfftfreq(length, 1 / rate_hz)
    hz = hz[hz < BANDS[-1][1]]
    taper = signal.get_window("hann", length).astype(np.float32)
    # One product gives each band's power, the total, and the sum that the mean frequency needs.
    sums = np.stack([*((hz >= a) & (hz < b) for a, b in BANDS), hz >= 0, hz], axis=1).astype(
        np.float32
    )
    weights = np.where((hz > 0) & (hz < rate_hz / 2), 2, 1) / (length * np.square(taper).sum())
    count, block = (eeg.shape[1] - length) // step + 1, int(np.gcd(length, step))
    out = np.empty((len(eeg), count, FEATURES), np.float32)
    starts, tiny = np.arange(count) * step, np.finfo(np.float32).tiny
    for channel, own in zip(eeg[:, : starts[-1] + length], out, strict=True):
        rises = np.abs(np.diff(channel, append=channel[-1]))
        for column, values in enumerate((np.abs(channel) / length, rises)):
            running = np.append(0, values.reshape(-1, block).sum(axis=1).cumsum())
            own[:, column] = running[(starts + length) // block] - running[starts // block]
        own[:, 1] -= rises[starts + length - 1]
        windows = sliding_window_view(channel.astype(np.float32), length)[::step]
        for first in range(0, count, _AT_ONCE):  # few enough to stay in the processor's cache
            part = own[first : first + _AT_ONCE]
            spectrum = fft.rfft(windows[first : first + _AT_ONCE] * taper)[:, : len(hz)]
            power = (np.square(spectrum.real) + np.square(spectrum.imag)) * weights.astype(
                np.float32
            )
            summed = power @ sums
            total = np.maximum(summed[:, 7:8], tiny)
            part[:, 2:9], part[:, 16] = summed[:, :7], summed[:, 7]
            part[:, 9:16], part[:, 17:18] = summed[:, :7] / total, summed[:, 8:] / total
            power /= total
            part[:, 18] = -np.einsum("ij,ij->i", power, np.log(power + tiny))
    return out.transpose(1, 0, 2)
