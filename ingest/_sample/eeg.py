"""Synthetic scalp EEG: background, alpha, blinks, muscle, mains and seizures."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._signals.montage import ELECTRODES

Samples = NDArray[Any]

# The head from above, radius 1: x grows to the right ear and y to the nose.
_LEFT = {"Fp1": (-0.3, 0.95), "F7": (-0.8, 0.6), "F3": (-0.4, 0.5), "T3": (-1.0, 0.0)}
_LEFT |= {"C3": (-0.5, 0.0), "T5": (-0.8, -0.6), "P3": (-0.4, -0.5), "O1": (-0.3, -0.95)}
_PLACES = _LEFT | {f"{name[:-1]}{int(name[-1]) + 1}": (-x, y) for name, (x, y) in _LEFT.items()}
_PLACES |= {"Fz": (0.0, 0.5), "Cz": (0.0, 0.0), "Pz": (0.0, -0.5)}
_XY = np.array([_PLACES[name] for name in ELECTRODES], np.float32)


@dataclass(frozen=True)
class Brain:
    """What stays the same over one person's recordings."""

    background_uv: float
    alpha_hz: float
    focus: str
    seizure_hz: float


@dataclass(frozen=True)
class Seizure:
    onset_s: int
    duration_s: int
    strength: float
    """Its peak, in multiples of the background. Below about 2 it is hard to see."""


def synthesize(
    rng: np.random.Generator,
    brain: Brain,
    seizures: Sequence[Seizure],
    seconds: int,
    rate: int,
    mains_hz: int,
) -> Samples:
    """Return the 19 electrodes against a common reference, in µV."""
    n = seconds * rate
    hz = np.fft.rfftfreq(n, 1 / rate).astype(np.float32)
    pink = hz / (hz + 0.3) / (hz + 1.5) ** 0.95 / np.sqrt(1 + (hz / 45) ** 4)
    neighbours = np.stack([_field(name, 0.45) for name in ELECTRODES])
    neighbours *= brain.background_uv / np.linalg.norm(neighbours, axis=1, keepdims=True)
    eeg: Samples = np.einsum("ij,jn->in", neighbours, _noise(rng, pink, n, len(ELECTRODES)))
    alpha = _noise(rng, np.exp(-(((hz - brain.alpha_hz) / 0.6) ** 2)), n, 1)[0]
    alpha *= np.clip(0.7 + 0.6 * _noise(rng, np.exp(-hz / 0.03), n, 1)[0], 0, 1.6)
    eeg += np.outer(1.1 * brain.background_uv * (_field("O1", 0.55) + _field("O2", 0.55)), alpha)
    for seizure in seizures:
        _add_seizure(rng, eeg, brain, seizure, rate)
    _add_blinks(rng, eeg, rate)
    _add_muscle(rng, eeg, brain, rate)
    cycle = np.sin(2 * np.pi * mains_hz * np.arange(rate) / rate).astype(np.float32)
    eeg += np.outer(rng.uniform(0.3, 2.5, len(eeg)).astype(np.float32), np.tile(cycle, seconds))
    return eeg


def _distance(name: str) -> Samples:
    distance: Samples = np.linalg.norm(_XY - np.array(_PLACES[name], np.float32), axis=1)
    return distance


def _field(name: str, radius: float) -> Samples:
    """Return how strongly each electrode records a source under the electrode `name`."""
    field: Samples = np.exp(-((_distance(name) / radius) ** 2))
    return field


def _noise(rng: np.random.Generator, spectrum: Samples, n: int, rows: int) -> Samples:
    """Return Gaussian noise of unit variance with this amplitude spectrum."""
    parts = rng.standard_normal((rows, 2 * len(spectrum)), np.float32).view(np.complex64)
    noise: Samples = np.fft.irfft(parts * spectrum, n)
    noise /= noise.std(axis=1, keepdims=True)
    return noise


def _add_seizure(
    rng: np.random.Generator, eeg: Samples, brain: Brain, seizure: Seizure, rate: int
) -> None:
    """Add a rhythm that starts fast and small at the focus, then slows, grows and spreads."""
    first = seizure.onset_s * rate
    n = seizure.duration_s * rate
    age = np.linspace(0, 1, n)
    distance = _distance(brain.focus)[:, None]
    wobble = np.interp(age, np.linspace(0, 1, 40), rng.normal(1, 0.07, 40))
    phase = 2 * np.pi * np.cumsum(brain.seizure_hz * (1 - 0.62 * age) * wobble) / rate
    phase = phase - 1.6 * distance
    wave = 0.75 * np.sin(phase) - (0.3 + age) * (np.exp(7 * (np.cos(phase - 4.2) - 1)) - 0.15)
    growth = np.minimum(1, 0.3 + 2.5 * age) * np.minimum(1, (1 - age) * seizure.duration_s)
    growth *= np.interp(age, np.linspace(0, 1, 60), rng.normal(1, 0.15, 60))
    reach = np.exp(-((distance / (0.45 + 0.12 * seizure.strength * age)) ** 2))
    eeg[:, first : first + n] += seizure.strength * brain.background_uv * growth * reach * wave
    after = eeg[:, first + n : first + n + 20 * rate]  # the postictal suppression
    after *= 1 - min(0.6, 0.07 * seizure.strength) * np.linspace(1, 0, after.shape[1])


def _add_blinks(rng: np.random.Generator, eeg: Samples, rate: int) -> None:
    t = np.arange(rate) / rate
    shape = np.exp(-(((t - 0.25) / 0.09) ** 2)) - 0.2 * np.exp(-(((t - 0.5) / 0.18) ** 2))
    blink = np.outer(np.exp(-(((_XY[:, 1] - 1.15) / 0.55) ** 2)), shape).astype(np.float32)
    for first in rng.integers(0, eeg.shape[1] - rate, eeg.shape[1] // rate // 7):
        eeg[:, first : first + rate] += rng.uniform(70, 170) * blink


def _add_muscle(rng: np.random.Generator, eeg: Samples, brain: Brain, rate: int) -> None:
    """Add short bursts over the temporal muscles, and now and then some chewing."""
    seconds = eeg.shape[1] // rate
    for _ in range(seconds // 40):
        chewing = rng.random() < 0.05
        n = int(rng.uniform(10, 25) * rate if chewing else rng.uniform(0.6, 3) * rate)
        hz = np.fft.rfftfreq(n, 1 / rate).astype(np.float32)
        burst = _noise(rng, (hz / 25) ** 2 / (1 + (hz / 40) ** 4), n, len(eeg))
        envelope = np.hanning(n) ** 0.5
        if chewing:
            envelope *= 3.5 * np.sin(np.pi * 1.4 * np.arange(n) / rate) ** 4
        sides = rng.uniform(0.3, 1) * _field("T3", 0.7) + rng.uniform(0.3, 1) * _field("T4", 0.7)
        first = rng.integers(0, eeg.shape[1] - n)
        eeg[:, first : first + n] += 1.2 * brain.background_uv * sides[:, None] * envelope * burst
