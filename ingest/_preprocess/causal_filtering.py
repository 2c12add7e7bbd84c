"""Filtering and resampling from past samples alone, with the same result for any size of block.

The filters are recursive, since a linear-phase high-pass would delay the signal by seconds.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._signals.channel_map import ChannelMap
from szcorpus._signals.chunks import SignalSlice, read_microvolts
from szcorpus._signals.reader import Signal
from szcorpus.ingest._preprocess.filtering import (
    Polyphase,
    Values,
    check_band,
    check_below_half,
    polyphase,
)

BUTTERWORTH_ORDER = 4
NOTCH_QUALITY = 30
"""A notch's frequency divided by its width at -3 dB."""
BLOCK_SAMPLES = 1 << 16
"""Samples per channel in a block, at the higher of the two rates."""
_NEGLIGIBLE = 1e-100


class CausalDesign(NamedTuple):
    sections: NDArray[np.float64] | None
    """The band-pass and the notches, as second-order sections."""
    resampling: Polyphase | None
    keeps_offset: bool
    """Whether a constant passes, as it does without a high-pass."""

    @property
    def changes_values(self) -> bool:
        return self.sections is not None or self.resampling is not None


def causal_design(
    source_hz: float,
    target_hz: float,
    band: tuple[float | None, float | None] | None,
    notches: Sequence[float],
) -> CausalDesign:
    from scipy.signal import butter, iirnotch

    sections: list[NDArray[np.float64]] = []
    low, high = band or (None, None)
    if band:
        check_band(band, source_hz, target_hz)
    for edge, kind in ((low, "highpass"), (high, "lowpass")):
        if edge:
            sections.extend(butter(BUTTERWORTH_ORDER, edge, kind, fs=source_hz, output="sos"))
    for hz in sorted(set(notches)):
        check_below_half("the notch", hz, source_hz)
        sections.append(np.concatenate(iirnotch(hz, NOTCH_QUALITY, fs=source_hz)))
    return CausalDesign(
        np.array(sections) if sections else None,
        None if target_hz == source_hz else polyphase(source_hz, target_hz),
        keeps_offset=not low,
    )


def causal_blocks(
    signal: Signal, channel_map: ChannelMap, design: CausalDesign, samples_out: int
) -> Iterator[Values]:
    """Yield the filtered signal, as if each channel had always been at its first value.

    That value is taken off before the filters, so that an offset does not make them ring.
    """
    channels = len(channel_map.names)
    steps: list[_Filter | _PolyphaseResampler] = []
    size = BLOCK_SAMPLES
    if design.sections is not None:
        steps.append(_Filter(design.sections, channels))
    if design.resampling is not None:
        steps.append(_PolyphaseResampler(design.resampling, channels))
        up, down, _ = design.resampling
        size = down * math.ceil(BLOCK_SAMPLES / max(up, down))

    samples = signal.layout.samples
    first = read_microvolts(SignalSlice(signal, 0, 1), channel_map).astype(np.float64)
    remaining = samples_out
    for start in range(0, samples, size):
        wanted = SignalSlice(signal, start, min(start + size, samples))
        values = read_microvolts(wanted, channel_map) - first
        for step in steps:
            values = step(values)
        if design.keeps_offset:
            values += first
        block = values[:, :remaining].astype(np.float32)
        remaining -= block.shape[1]
        yield block
        if not remaining:
            return


class _Filter:
    def __init__(self, sections: NDArray[np.float64], channels: int) -> None:
        self._sections = sections
        self._state = np.zeros((len(sections), channels, 2))

    def __call__(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        from scipy.signal import sosfilt

        filtered, self._state = sosfilt(self._sections, values, zi=self._state)
        # On a flat signal the state decays to subnormal numbers, which are slow to compute with.
        self._state[np.abs(self._state) < _NEGLIGIBLE] = 0
        return np.asarray(filtered)


class _PolyphaseResampler:
    """SciPy's `upfirdn` on a stream. Each block but the last has a multiple of `down` samples."""

    def __init__(self, resampling: Polyphase, channels: int) -> None:
        self._resampling = resampling
        up, down, low_pass = resampling
        self._periods = math.ceil(len(low_pass) / (up * down))
        self._past = np.zeros((channels, self._periods * down))

    def __call__(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        from scipy.signal import upfirdn

        up, down, low_pass = self._resampling
        extended = np.concatenate([self._past, values], axis=1)
        self._past = extended[:, values.shape[1] :].copy()
        start = self._periods * up
        stop = start + math.ceil(values.shape[1] * up / down)
        return np.asarray(upfirdn(low_pass, extended, up, down)[:, start:stop])
