"""The rules for mains and noise, which look at the spectrum of the first 0.5 s of every 2 s."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus.ingest._quality.amplitude import FLAT_UV, Marks
from szcorpus.ingest._quality.channel import WatchedChannel

STRIDE_S = 2
LOWEST_RATE_HZ = 100
"""Below this rate, neither mains nor noise can be told from EEG."""
MAINS_HZ = (50, 60)
MAINS_UV = 10.0
"""The least RMS of a hum, which is about that of quiet EEG."""
MAINS_PEAK = 10.0
"""A hum has this many times the power density of the fast band. Muscle has no such peak."""
NOISE_UV = 10.0
"""The least RMS of noise, over 100 Hz of bandwidth."""
OUTLYING = 16.0
"""A lone noisy channel has this many times the fast power of the others' upper quartile."""
LEAST_FAST_SHARE = 0.1
"""Its fast band has this share of the slow band's power density. Brain rhythms have far less."""
WHITE = 1.6
"""The power densities of white noise differ by less than this factor between the bands."""
STEADY = 2.5
"""Its fast power varies by less than this factor."""
WHITE_FROM_HZ = 200
"""At a lower rate, what is left of muscle's spectrum is white too."""
ABOVE_MUSCLE_FROM_HZ = 480
"""From this rate, the top band lies above most of the power of muscle."""

_QUIET_UV2 = 250
"""The weakest hum or noise that counts gives second differences of more power than this."""
_STEADY_PROBES = 5
_SLOW_HZ = (4, 20)
_FAST_HZ = (32, 96)
_LINE_WIDTH_HZ = 3
_PASSBAND = 0.45
"""The share of the rate up to which an amplifier's filter is taken to pass the signal."""


class SpectrumRules:
    def __init__(self, channels: Sequence[WatchedChannel]) -> None:
        self._rate_hz = channels[0].rate_hz
        self._is_eeg = np.array([one.is_eeg for one in channels])
        self._units_uv = np.array([one.unit_uv for one in channels])[:, None]

    def __call__(self, seconds: NDArray[Any]) -> tuple[Marks, Marks]:
        """Return which of `[channel, second, sample]` have mains, and which are noisy."""
        marks = np.zeros((2, *seconds.shape[:2]), np.bool_)
        if self._rate_hz >= LOWEST_RATE_HZ and self._is_eeg.any():
            probes = seconds[:, ::STRIDE_S, : seconds.shape[2] // 2]
            slow, fast, top, *lines = self._band_densities(probes)[:, self._is_eeg]
            line = np.max(lines, axis=0)
            mains = (line * 2 * _LINE_WIDTH_HZ >= MAINS_UV**2) & (line >= MAINS_PEAK * fast)
            by_second = np.repeat([mains, self._is_noisy(slow, fast, top)], STRIDE_S, axis=2)
            marks[:, self._is_eeg] = by_second[:, :, : seconds.shape[1]]
        return marks[0], marks[1]

    def _is_noisy(self, slow: NDArray[Any], fast: NDArray[Any], top: NDArray[Any]) -> Marks:
        is_loud: Marks = fast * 100 >= NOISE_UV**2
        if not (is_loud[:, 1:] & is_loud[:, :-1]).any():  # a lone probe is too short to count
            return np.zeros_like(is_loud)
        is_live = (slow + fast) * 100 >= FLAT_UV**2
        noisy = _is_outlying(fast, is_live) & (fast >= LEAST_FAST_SHARE * slow)
        if self._rate_hz >= ABOVE_MUSCLE_FROM_HZ:
            noisy |= _is_outlying(top, is_live) & (2 * top >= fast)
            slow = np.minimum(slow, fast)  # EEG may show through noise that reaches so high
        if self._rate_hz >= WHITE_FROM_HZ:
            noisy |= _is_white(slow, fast, top)
        return np.asarray(noisy & is_loud)

    def _band_densities(self, probes: NDArray[Any]) -> NDArray[Any]:
        """Return `[band, channel, probe]` in µV²/Hz. Those of quiet probes are only estimated.

        Second differences at about 128 Hz are cheap, and weigh the fast band and mains most.
        """
        step = max(1, round(self._rate_hz / 128))
        sparse = probes[:, :, ::step].astype(np.result_type(probes.dtype, np.float32))
        slopes = np.diff(sparse)
        bends = np.diff(slopes)
        slope_uv2, bend_uv2 = (
            np.einsum("cps,cps->cp", part, part) * self._units_uv**2 / part.shape[2]
            for part in (slopes, bends)
        )
        # Second differences multiply the fast band's power by 10, and that of white noise by 6.
        # First differences leave a quarter of the power at 10 Hz.
        fast = bend_uv2 / (10 * (_FAST_HZ[1] - _FAST_HZ[0]))
        top = bend_uv2 / (6 * self._rate_hz / 2)
        slow = 4 * slope_uv2 / (_SLOW_HZ[1] - _SLOW_HZ[0])
        densities = np.array([slow, fast, top, *[fast] * len(MAINS_HZ)])
        is_loud = (bend_uv2 >= _QUIET_UV2) & self._is_eeg[:, None]
        if is_loud.any():
            units_uv = self._units_uv[np.nonzero(is_loud)[0], 0]
            densities[:, is_loud] = _densities(probes[is_loud], self._rate_hz) * units_uv**2
        return densities


def _is_outlying(power: NDArray[Any], is_live: Marks) -> Marks:
    """Find power on few channels. Muscle and seizures reach a quarter of them, or more.

    Flat channels are no measure, and one or two others are a poor one.
    """
    live = is_live.sum(axis=0, keepdims=True)
    ordered = np.sort(np.where(is_live, power, np.inf), axis=0)
    quartile = np.take_along_axis(ordered, 3 * np.maximum(live - 1, 0) // 4, axis=0)
    return np.asarray(power >= np.where(live > 3, OUTLYING, 4 * OUTLYING) * quartile)


def _is_white(slow: NDArray[Any], fast: NDArray[Any], top: NDArray[Any]) -> Marks:
    """Find steady white noise on any number of channels. Muscle comes and goes, and has a hump."""
    marks = np.zeros(fast.shape, np.bool_)
    count = fast.shape[1] - _STEADY_PROBES + 1
    if count < 1:
        return marks
    bands = np.array([slow, fast, top])
    runs = np.array([bands[:, :, lag : lag + count] for lag in range(_STEADY_PROBES)])
    means = runs.mean(axis=0)
    is_level = means.max(axis=0) <= WHITE * means.min(axis=0)
    is_steady = runs[:, 1].max(axis=0) <= STEADY * runs[:, 1].min(axis=0)
    for lag in range(_STEADY_PROBES):
        marks[:, lag : lag + count] |= is_level & is_steady
    return marks


def _densities(probes: NDArray[Any], rate_hz: float) -> NDArray[np.float32]:
    """Return `[band, probe]`: the mean power per Hz, in the samples' units."""
    window, weights = _window_and_weights(probes.shape[1], rate_hz)
    if probes.dtype.itemsize > 2:  # a large offset would use up the precision of 32 bits
        probes = probes - probes[:, :1].astype(np.float64)
    values = probes.astype(np.float32)
    values -= values[:, len(window) // 2, None].copy()
    values *= window
    # With this norm NumPy stays in single precision.
    parts = np.fft.rfft(values, norm="ortho").view(np.float32)
    np.square(parts, out=parts)
    return np.asarray(np.einsum("bf,pf->bp", weights, parts))


@lru_cache(maxsize=16)
def _window_and_weights(samples: int, rate_hz: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return a Hann window, and each band's weights for the real and imaginary parts."""
    window = np.hanning(samples + 1)[:-1]
    hz = np.fft.rfftfreq(samples, 1 / rate_hz)

    def distance(tone_hz: float) -> NDArray[Any]:
        alias_hz = abs(tone_hz - rate_hz * round(tone_hz / rate_hz))
        return np.asarray(np.abs(hz - alias_hz))

    tones_hz = [*MAINS_HZ, *(n * base for base in MAINS_HZ for n in range(2, 6))]
    in_band_hz = [tone for tone in tones_hz if tone in MAINS_HZ or tone < rate_hz / 2]
    is_clear = np.min([distance(tone) for tone in in_band_hz], axis=0) > _LINE_WIDTH_HZ
    is_clear &= hz <= _PASSBAND * rate_hz
    bands = [
        (hz >= _SLOW_HZ[0] - 0.5) & (hz <= _SLOW_HZ[1]),
        is_clear & (hz >= _FAST_HZ[0]) & (hz <= _FAST_HZ[1]),
        is_clear & (hz >= min(0.3 * rate_hz, 200)) & (hz <= 400),
        *(distance(tone) <= _LINE_WIDTH_HZ for tone in MAINS_HZ),
    ]
    means = np.array([band / band.sum() for band in bands])
    weights = np.repeat(means, 2, axis=1) * 2 / (rate_hz * np.mean(window**2))
    return window.astype(np.float32), weights.astype(np.float32)
