"""Filter whole recordings in double precision, a few channels at a time if they are long."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from szcorpus.loaders import Windows
from szcorpus.models.baselines._compiled import compiled

HELD_SAMPLES = 45_000_000
"""A longer recording is read several times, each time for some of its channels."""
_READ_SAMPLES = 1 << 14
_BLOCK_SAMPLES = 128
_FADED = 1e-200


def filtered_channels(
    windows: Windows, recording_id: str, samples: int, sections: NDArray[Any]
) -> Iterator[NDArray[np.float64]]:
    """Yield each channel of a recording, filtered as by SciPy's `sosfiltfilt(sections, ...)`.

    `samples` is the recording's length. You may change each array, until you ask for the next.
    """
    rate = windows.rate_hz
    channels = len(windows.channels)
    together = min(channels, max(1, HELD_SAMPLES // samples))
    first_order = min((sections[:, 2] == 0).sum(), (sections[:, 5] == 0).sum())
    pad = min(samples - 1, 3 * (2 * len(sections) + 1 - first_order))
    held = np.empty((together, samples + 2 * pad))
    steady = signal.sosfilt_zi(sections)[:, :, None]

    for first in range(0, channels, together):
        padded = held[: min(together, channels - first)]
        rows = padded[:, pad : pad + samples]
        for start in range(0, samples, _READ_SAMPLES):
            stop = min(start + _READ_SAMPLES, samples)
            eeg = windows.read(recording_id, start / rate, stop / rate)
            rows[:, start:stop] = eeg[first : first + together]
        padded[:, :pad] = 2 * rows[:, :1] - rows[:, 1 : pad + 1][:, ::-1]
        padded[:, pad + samples :] = 2 * rows[:, -1:] - rows[:, ::-1][:, 1 : pad + 1]
        for ordered in (padded, padded[:, ::-1]):
            _filter_in_place(sections, steady * ordered[:, 0], ordered)
        yield from rows


@compiled
def _filter_in_place(
    sections: NDArray[np.float64], states: NDArray[np.float64], rows: NDArray[np.float64]
) -> None:
    """Do SciPy's `sosfilt` on all channels side by side, so that none waits for its feedback."""
    channels, samples = rows.shape
    block = np.empty((_BLOCK_SAMPLES, channels))
    for start in range(0, samples, _BLOCK_SAMPLES):
        count = min(_BLOCK_SAMPLES, samples - start)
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
                if abs(coming[channel]) + abs(later[channel]) < _FADED:
                    coming[channel] = later[channel] = 0
        for channel in range(channels):
            row = rows[channel, start:]
            for at in range(count):
                row[at] = block[at, channel]
