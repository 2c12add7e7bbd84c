"""Filtering and resampling a recording block by block, with the same result as in one piece.

Each block is read with enough signal on either side for the filters, so blocks share no state.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from szcorpus._signals.channel_map import ChannelMap
from szcorpus._signals.chunks import SignalSlice, read_microvolts
from szcorpus._signals.reader import Signal
from szcorpus.ingest._preprocess.design import Design, Resampling

BLOCK_SAMPLES = 1 << 17
"""Samples per channel in a block, margins included. A long filter makes the block larger."""
_ROWS_AT_ONCE = 8
"""SciPy's FFT handles several rows in one instruction, and this many fit the CPU's cache."""

Values = NDArray[np.float32]
"""An array of the shape `[channel, sample]`."""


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
