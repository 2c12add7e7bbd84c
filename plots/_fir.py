"""The filters of `preprocess`, which are MNE's default designs, in NumPy alone.

MNE designs them with `scipy.signal`, whose import would double the wait for the viewer's first
page. A test holds the two designs equal.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from szcorpus._errors import UsageError
from szcorpus.ingest._preprocess.filtering import HAMMING_FACTOR, NOTCH_TRANSITION_HZ, Values

Taps = NDArray[np.float64]

_MOST_TAPS = 1 << 20
"""A longer filter would take hundreds of megabytes for one page."""
_ROWS_AT_ONCE = 4


@lru_cache(maxsize=16)
def fir_taps(
    rate_hz: float, low_hz: float | None, high_hz: float | None, notches: tuple[float, ...]
) -> Taps | None:
    """Return the band-pass and the notches, which are in rising order, as one symmetric filter."""
    band = _band(rate_hz, low_hz, high_hz) if low_hz or high_hz else None
    if not notches:
        return band
    stops = _notches(rate_hz, notches)
    return stops if band is None else np.convolve(band, stops)


def convolved(values: Values, taps: Taps) -> Values:
    """Filter each row, and leave out the margin of half the taps at either end."""
    samples = values.shape[1]
    size = min(factor << (samples // factor).bit_length() for factor in (2, 3, 5, 9, 15))
    response = np.fft.rfft(taps, size).astype(np.complex64)
    out = np.empty((len(values), samples - len(taps) + 1), np.float32)
    for first in range(0, len(values), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        spectrum = np.fft.rfft(values[rows], size) * response
        out[rows] = np.fft.irfft(spectrum, size)[:, len(taps) - 1 : samples]
    return out


def _band(rate_hz: float, low_hz: float | None, high_hz: float | None) -> Taps:
    taps = np.ones(1)
    if high_hz:
        transition_hz = min(max(high_hz / 4, 2), rate_hz / 2 - high_hz)
        taps = _low_pass(rate_hz, high_hz, high_hz + transition_hz)
    if low_hz:
        transition_hz = min(max(low_hz / 4, 2), low_hz)
        taps = _sum(taps, -_low_pass(rate_hz, low_hz - transition_hz, low_hz))
    return taps


def _notches(rate_hz: float, notches: tuple[float, ...]) -> Taps:
    taps = np.ones(1)
    free_from_hz = 0.0
    for hz in notches:
        half_width = hz / 400 + NOTCH_TRANSITION_HZ
        below, above = hz - half_width, hz + half_width
        if below <= free_from_hz:
            raise UsageError(f"the notch at {hz:g} Hz is too close to another one, or to 0 Hz")
        taps = _sum(taps, _low_pass(rate_hz, below, below + NOTCH_TRANSITION_HZ))
        taps = _sum(taps, -_low_pass(rate_hz, above - NOTCH_TRANSITION_HZ, above))
        free_from_hz = above
    return taps


def _low_pass(rate_hz: float, pass_hz: float, stop_hz: float) -> Taps:
    """Return a windowed sinc. The length is rounded in MNE's own steps, to get the same one."""
    passed, stopped = pass_hz / (rate_hz / 2), stop_hz / (rate_hz / 2)
    length = round(HAMMING_FACTOR / ((stopped - passed) / 2)) | 1
    if length > _MOST_TAPS:
        raise UsageError(f"the band has an edge too close to 0 or {rate_hz / 2:g} Hz to be shown")
    taps = np.sinc((passed + stopped) / 2 * (np.arange(length) - length // 2)) * np.hamming(length)
    return np.asarray(taps / taps.sum())


def _sum(first: Taps, second: Taps) -> Taps:
    """Add two filters of odd lengths, centre on centre."""
    length = max(len(first), len(second))
    return np.pad(first, (length - len(first)) // 2) + np.pad(second, (length - len(second)) // 2)
