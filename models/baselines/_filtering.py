"""Filter a recording both ways in double precision, block by block."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from szcorpus.loaders import Windows
from szcorpus.models.baselines._compiled import compiled

HELD_SAMPLES = 1 << 25
"""The most samples of whole channels to keep in memory."""
BLOCK_VALUES = 1 << 22
"""The samples of all channels in a block, unless the filter needs a longer one."""
_READ_SAMPLES = 1 << 14
_BLOCK_SAMPLES = 128
_FADED = 1e-200
_LARGEST_UV = 1e20


def filtered_blocks(
    windows: Windows,
    recording_id: str,
    samples: int,
    sections: NDArray[Any],
    channels: slice | None = None,
) -> Iterator[NDArray[np.float64]]:
    """Yield a recording in blocks of whole seconds, filtered as by SciPy's `sosfiltfilt`.

    `samples` is the recording's length, and `sections` is the filter. A block is
    `[channel, sample]`, of all channels or a slice of them. You may change it, until you ask for
    the next. The recording is read once, and its length does not affect the memory.
    """
    rate = windows.rate_hz
    rows = channels or slice(None)
    count = len(windows.channels[rows])
    first_order = min((sections[:, 2] == 0).sum(), (sections[:, 5] == 0).sum())
    pad = int(min(samples - 1, 3 * (2 * len(sections) + 1 - first_order)))
    steady = signal.sosfilt_zi(sections)[:, :, None]
    margin = int(min(samples, _fading_samples(sections)))
    block_s = math.ceil(max(BLOCK_VALUES / count, margin) / rate)

    def read(start: int, stop: int) -> NDArray[np.float32]:
        return windows.read(recording_id, start / rate, stop / rate)[rows]

    head = read(0, pad + 1).astype(float)
    tail = read(samples - pad - 1, samples).astype(float)
    before = 2 * head[:, :1] - head[:, :0:-1]
    after = 2 * tail[:, -1:] - tail[:, ::-1][:, 1:]
    forward = steady * (2 * head[:, 0] - head[:, -1])
    _filter_in_place(sections, forward, before, 0)

    # `held` has the forward filter's output from `start` up to `done`.
    held = np.empty((count, min(samples, math.ceil(block_s * rate) + 1 + margin) + pad))
    start = done = seconds = 0
    while start < samples:
        seconds += block_s
        stop = round(seconds * rate)
        end = min(samples, stop + margin)
        for first in range(done, end, _READ_SAMPLES):
            last = min(first + _READ_SAMPLES, end)
            part = held[:, first - start : last - start]
            part[:] = read(first, last)
            _filter_in_place(sections, forward, part, pad + first)
        done = end
        if end == samples:
            stop = samples
            _filter_in_place(sections, forward, after, pad + samples)
        block = held[:, : stop - start]
        later = after if end == samples else held[:, stop - start : end - start]

        # The backward filter starts so much later that it has forgotten its start by the block.
        backward = steady * (later if later.size else block)[:, -1]
        behind = samples + pad - stop
        _filter_in_place(sections, backward, later[:, ::-1].copy(), behind - later.shape[1])
        _filter_in_place(sections, backward, block[:, ::-1], behind)
        yield block
        held[:, : end - stop] = held[:, stop - start : end - start]
        start = stop


def filtered_channels(
    windows: Windows, recording_id: str, samples: int, sections: NDArray[Any]
) -> Iterator[NDArray[np.float64]]:
    """Yield each channel of a recording, filtered as by SciPy's `sosfiltfilt(sections, ...)`.

    `samples` is the recording's length. You may change each array, until you ask for the next.
    A long recording is read several times, so prefer `filtered_blocks` where blocks will do.
    """
    channels = len(windows.channels)
    together = min(channels, max(1, HELD_SAMPLES // samples))
    held = np.empty((together, samples))
    for first in range(0, channels, together):
        group = slice(first, first + together)
        done = 0
        for block in filtered_blocks(windows, recording_id, samples, sections, group):
            held[: len(block), done : done + block.shape[1]] = block
            done += block.shape[1]
        yield from held[: channels - first]


def _fading_samples(sections: NDArray[Any]) -> float:
    """Return after how many samples the filter's response to any EEG is set to zero.

    Rounding would hide it far sooner, except in a flat stretch, where there is nothing else.
    """
    radius = max(np.abs(np.roots(section[3:])).max() for section in sections)
    if radius >= 1:
        return math.inf
    decay = math.log(_FADED / _LARGEST_UV) / math.log(radius) if radius else 0
    return math.ceil(decay) + 2 * len(sections)


@compiled
def _filter_in_place(
    sections: NDArray[np.float64],
    states: NDArray[np.float64],
    rows: NDArray[np.float64],
    done: int,
) -> None:
    """Do SciPy's `sosfilt` on all channels side by side, so that none waits for its feedback.

    `done` counts the samples before these, so that the result is the same however they are cut.
    """
    channels, samples = rows.shape
    block = np.empty((_BLOCK_SAMPLES, channels))
    for stop in range(
        _BLOCK_SAMPLES - done % _BLOCK_SAMPLES, samples + _BLOCK_SAMPLES, _BLOCK_SAMPLES
    ):
        start = max(0, stop - _BLOCK_SAMPLES)
        count = min(stop, samples) - start
        for channel in range(channels):
            row = rows[channel, start:]
            for at in range(count):
                block[at, channel] = row[at]
        for number in range(len(sections)):
            b0, b1, b2, _, a1, a2 = sections[number]
            coming, later = states[number, 0], states[number, 1]
            for at in range(count):
                for channel in range(channels):
                    value = block[at, channel]
                    out = b0 * value + coming[channel]
                    coming[channel] = b1 * value - a1 * out + later[channel]
                    later[channel] = b2 * value - a2 * out
                    block[at, channel] = out
            # Over a flat stretch it would stay among the denormal numbers, which are very slow.
            for channel in range(channels):
                if stop <= samples and abs(coming[channel]) + abs(later[channel]) < _FADED:
                    coming[channel] = later[channel] = 0
        for channel in range(channels):
            row = rows[channel, start:]
            for at in range(count):
                row[at] = block[at, channel]
