"""Filtering and resampling a recording block by block, with the same result as in one piece.

The filters are MNE's default FIR designs, and SciPy's for polyphase resampling. Each block is read
with enough signal on either side for them, so blocks share no state.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from szcorpus._errors import UsageError
from szcorpus._parameters import refusal
from szcorpus._signals.channel_map import ChannelMap
from szcorpus._signals.chunks import SignalSlice, read_microvolts
from szcorpus._signals.reader import Signal
from szcorpus.ingest._preprocess.settings import MOST_UPSAMPLING

NOTCH_TRANSITION_HZ = 0.5
HAMMING_FACTOR = 3.3
"""A Hamming window of this many seconds gives a transition band of 1 Hz."""
MOST_TAPS = 1 << 21
"""A high-pass at 0.01 Hz fits at rates up to 6,000 Hz."""
LARGEST_MATRIX = 4_000_000
"""The most elements in a resampling matrix. Whole-number rates up to 2,000 Hz fit."""
_REACH = 10
"""The resampling filter reaches this many samples of the lower rate each way."""
_LEAST_FRAME = 24
"""The fewest output samples per frame. With fewer, the matrix product is slow."""

BLOCK_SAMPLES = 1 << 17
"""Samples per channel in a block, margins included. A long filter makes the block larger."""
_ROWS_AT_ONCE = 8
"""SciPy's FFT handles several rows in one instruction, and this many fit the CPU's cache."""

Values = NDArray[np.float32]
"""An array of the shape `[channel, sample]`."""


class Polyphase(NamedTuple):
    """The ratio of two rates, and the filter that SciPy's `resample_poly` designs for it."""

    up: int
    down: int
    low_pass: NDArray[np.float64]


class Resampling(NamedTuple):
    """A frame of `frame_in` samples, with `margin` more on each side, is multiplied by `matrix`."""

    frame_in: int
    frame_out: int
    margin: int
    matrix: NDArray[np.float32]


class Design(NamedTuple):
    taps: NDArray[np.float64] | None
    """The band-pass and the notches as one symmetric filter."""
    resampling: Resampling | None

    @property
    def changes_values(self) -> bool:
        return self.taps is not None or self.resampling is not None


def design(
    source_hz: float,
    target_hz: float,
    band: tuple[float | None, float | None] | None,
    notches: Sequence[float],
) -> Design:
    filters = []
    if band:
        check_band(band, source_hz, target_hz)
        _check_length(band, source_hz)
        filters.append(_fir(source_hz, *band))
    if notches:
        filters.append(_notch_taps(source_hz, sorted(set(notches))))
    taps = filters[0] if filters else None
    if len(filters) == 2:
        from scipy.signal import fftconvolve

        taps = fftconvolve(*filters)
    return Design(taps, None if target_hz == source_hz else _resampling(source_hz, target_hz))


def check_band(band: tuple[float | None, float | None], source_hz: float, target_hz: float) -> None:
    check_below_half("the band's edge", max(edge or 0 for edge in band), source_hz)
    check_below_half("the band's low edge", band[0] or 0, target_hz)


def _check_length(band: tuple[float | None, float | None], rate_hz: float) -> None:
    """Refuse a filter that is too long. Its transitions must fit between 0 and half the rate."""
    low, high = band
    least_hz = HAMMING_FACTOR * rate_hz / MOST_TAPS
    if low and low < least_hz:
        expected = f"{least_hz:.3g} or more at a rate of {rate_hz:g} Hz"
        raise refusal("the band's low edge", low, expected)
    if high and rate_hz / 2 - high < least_hz:
        expected = f"at least {least_hz:.3g} below half the rate of {rate_hz:g} Hz"
        raise refusal("the band's high edge", high, expected)


def check_below_half(what: str, hz: float, rate_hz: float) -> None:
    if hz >= rate_hz / 2:
        raise UsageError(f"{what} at {hz:g} Hz must be below half the rate of {rate_hz:g} Hz")


def _fir(rate_hz: float, low: Any, high: Any, **options: Any) -> NDArray[np.float64]:
    from mne.filter import create_filter

    try:
        return np.asarray(create_filter(None, rate_hz, low, high, verbose="error", **options))
    except ValueError as error:
        raise UsageError(f"MNE cannot design this filter for {rate_hz:g} Hz: {error}") from None


def _notch_taps(rate_hz: float, notches: Sequence[float]) -> NDArray[np.float64]:
    """Design notches as MNE's `notch_filter` does, each 1/200 of its frequency wide."""
    half_widths = [hz / 400 + NOTCH_TRANSITION_HZ for hz in notches]
    check_below_half(f"the notch of {notches[-1]:g} Hz", notches[-1] + half_widths[-1], rate_hz)
    return _fir(  # MNE makes a band-stop filter when the higher edge comes first
        rate_hz,
        [hz + width for hz, width in zip(notches, half_widths, strict=True)],
        [hz - width for hz, width in zip(notches, half_widths, strict=True)],
        l_trans_bandwidth=NOTCH_TRANSITION_HZ,
        h_trans_bandwidth=NOTCH_TRANSITION_HZ,
    )


def polyphase(source_hz: float, target_hz: float) -> Polyphase:
    from scipy.signal import firwin

    if target_hz > MOST_UPSAMPLING * source_hz:
        raise UsageError(
            f"rate is {target_hz:g}, expected up to {MOST_UPSAMPLING * source_hz:g}, which is "
            f"{MOST_UPSAMPLING} times the stored {source_hz:g} Hz"
        )
    ratio = Fraction(str(target_hz)) / Fraction(str(source_hz))
    up, down = ratio.numerator, ratio.denominator
    frame_in, frame_out, margin = _frame(up, down)
    if (frame_in + 2 * margin) * frame_out > LARGEST_MATRIX:
        raise UsageError(
            f"{target_hz:g} Hz is {up}/{down} of {source_hz:g} Hz; choose a rate with a simpler "
            "ratio, or ingest at that --rate"
        )
    taps = 2 * _REACH * max(up, down) + 1
    low_pass = firwin(taps, 1 / max(up, down), window=("kaiser", 5.0))
    return Polyphase(up, down, up * np.asarray(low_pass))


def _frame(up: int, down: int) -> tuple[int, int, int]:
    """Return a frame's samples before and after resampling, and its margin."""
    periods = math.ceil(_LEAST_FRAME / up)
    return periods * down, periods * up, math.ceil(_REACH * max(up, down) / up)


def _resampling(source_hz: float, target_hz: float) -> Resampling:
    """Build SciPy's `resample_poly` as a matrix, which BLAS applies six times as fast."""
    up, down, low_pass = polyphase(source_hz, target_hz)
    frame_in, frame_out, margin = _frame(up, down)
    half = len(low_pass) // 2
    inputs = np.arange(-margin, frame_in + margin)[:, None]
    tap = np.arange(frame_out) * down - inputs * up + half
    matrix = np.where((tap >= 0) & (tap <= 2 * half), low_pass[tap.clip(0, 2 * half)], 0)
    return Resampling(frame_in, frame_out, margin, matrix.astype(np.float32))


def filtered_blocks(
    signal: Signal, channel_map: ChannelMap, design: Design, samples_out: int
) -> Iterator[Values]:
    from scipy import fft

    taps, resampling = design
    frame_in, frame_out, margin = resampling[:3] if resampling else (1, 1, 0)
    if taps is not None:
        margin += len(taps) // 2
    frames = math.ceil(samples_out / frame_out)
    most_frames = max(1, max(BLOCK_SAMPLES - 2 * margin, 4 * margin) // frame_in)
    per_block = min(frames, most_frames)

    size = fft.next_fast_len(per_block * frame_in + 2 * margin, real=True)
    response = None if taps is None else np.asarray(fft.rfft(taps, size), np.complex64)
    for first in range(0, frames, per_block):
        count = min(per_block, frames - first)
        start, stop = first * frame_in - margin, (first + count) * frame_in + margin
        values = read_extended(signal, channel_map, start, stop)
        out = np.empty((len(values), count * frame_out), np.float32)
        for row in range(0, len(values), _ROWS_AT_ONCE):
            rows = values[row : row + _ROWS_AT_ONCE]
            if taps is not None:
                spectrum: Any = fft.rfft(rows, size)
                spectrum *= response
                convolved: Any = fft.irfft(spectrum, size, overwrite_x=True)
                rows = convolved[:, len(taps) - 1 : stop - start]
            if resampling:
                _resample(rows, resampling, out[row : row + _ROWS_AT_ONCE])
            else:
                out[row : row + _ROWS_AT_ONCE] = rows
        yield out[:, : samples_out - first * frame_out]


def _resample(rows: Values, resampling: Resampling, out: Values) -> None:
    for values, resampled in zip(rows, out, strict=True):
        frames = sliding_window_view(values, len(resampling.matrix))[:: resampling.frame_in]
        target = resampled.reshape(-1, resampling.frame_out)
        np.matmul(np.ascontiguousarray(frames), resampling.matrix, out=target)


def read_extended(signal: Signal, channel_map: ChannelMap, start: int, stop: int) -> Values:
    """Read samples. Beyond the recording's ends, mirror the signal as MNE does."""
    samples = signal.layout.samples
    before = max(0, -start)
    after = max(0, stop - samples)
    if not (before or after):
        return read_microvolts(SignalSlice(signal, start, stop), channel_map)
    # All that is mirrored has to be read, even if the block itself is shorter.
    first = max(0, min(start, samples - after - 1))
    last = min(samples, max(stop, before + 1))
    values = read_microvolts(SignalSlice(signal, first, last), channel_map)
    extended = np.pad(values, ((0, 0), (before, after)), "reflect", reflect_type="odd")
    offset = start - (first - before)
    return extended[:, offset : offset + stop - start]
