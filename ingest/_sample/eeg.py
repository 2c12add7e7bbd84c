"""Synthetic people and their EDF files: background, alpha, blinks, muscle, mains and seizures."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.export_stamps import SYNTHETIC_MARK
from szcorpus._export.edf_header import ChannelHeader, header
from szcorpus._signals.channel_names import split_name
from szcorpus._signals.montage import ELECTRODES

RECORDINGS = 3
Samples = NDArray[Any]

# The head from above, radius 1: x grows to the right ear and y to the nose.
_LEFT = {"Fp1": (-0.3, 0.95), "F7": (-0.8, 0.6), "F3": (-0.4, 0.5), "T3": (-1.0, 0.0)}
_LEFT |= {"C3": (-0.5, 0.0), "T5": (-0.8, -0.6), "P3": (-0.4, -0.5), "O1": (-0.3, -0.95)}
_PLACES = _LEFT | {f"{name[:-1]}{int(name[-1]) + 1}": (-x, y) for name, (x, y) in _LEFT.items()}
_PLACES |= {"Fz": (0.0, 0.5), "Cz": (0.0, 0.0), "Pz": (0.0, -0.5)}
_XY = np.array([_PLACES[name] for name in ELECTRODES], np.float32)


@dataclass(frozen=True)
class Seizure:
    onset_s: int
    duration_s: int
    strength: float
    """Its peak, in multiples of the background. Below about 2 it is hard to see."""


@dataclass(frozen=True)
class Person:
    seed: tuple[int, ...]
    gender: str
    age: int
    background_uv: float
    alpha_hz: float
    focus: str
    seizure_hz: float
    seconds: int
    seizures: Sequence[Sequence[Seizure]]
    """The seizures of each recording. The last recording has none."""

    @property
    def side(self) -> str:
        return "L" if int(self.focus[-1]) % 2 else "R"


@dataclass(frozen=True)
class SyntheticFile:
    path: Path
    person: Person
    number: int
    seizures: Sequence[Seizure]
    start: datetime
    channel_names: Sequence[str]
    rate: int
    mains_hz: int
    physical: tuple[float, float]
    digital: tuple[int, int] = (-32767, 32767)


def make_person(seed: tuple[int, ...], seconds: int) -> Person:
    """Return a person with three seizures. In every second person, one of them is faint."""
    rng = np.random.default_rng(seed)
    focus = str(rng.choice(["T3", "T4", "T3", "T4", "F3", "F4"]))
    background_uv = rng.uniform(14, 22)
    alpha_hz = rng.uniform(8.5, 11)
    seizure_hz = rng.uniform(6, 9)
    strengths = rng.uniform(5.5, 9, 3)
    if seed[-1] % 2:
        strengths[rng.integers(3)] = rng.uniform(1.2, 1.8)

    def seizure(earliest: float, latest: float, strength: float) -> Seizure:
        length = min(int(rng.integers(25, 50)), round(0.14 * seconds))
        return Seizure(round(rng.uniform(earliest, latest) * seconds), length, strength)

    first = [seizure(0.3, 0.7, strengths[0])]
    second = [seizure(0.17, 0.27, strengths[1]), seizure(0.72, 0.82, strengths[2])]
    gender = "Female" if rng.integers(2) else "Male"
    age = int(rng.integers(18, 70))
    return Person(
        seed, gender, age, background_uv, alpha_hz, focus, seizure_hz, seconds, [first, second, []]
    )


def write_edf(file: SyntheticFile) -> None:
    person = file.person
    by_name = dict(zip(ELECTRODES, _synthesize(file), strict=True))
    second = np.arange(file.rate) / file.rate
    heart = np.tile(400 * np.exp(-(((second - 0.5) / 0.015) ** 2)), person.seconds)
    physical_min, physical_max = file.physical
    digital_min, digital_max = file.digital
    gain = (physical_max - physical_min) / (digital_max - digital_min)
    records = np.empty((person.seconds, len(file.channel_names), file.rate), "<i2")
    for row, name in enumerate(file.channel_names):
        plus, minus = split_name(name)
        other = heart if plus.startswith(("EKG", "ECG")) else np.zeros(len(heart), np.float32)
        values = by_name.get(plus, other) - by_name.get(minus, 0)
        digital = np.rint((values - physical_min) / gain + digital_min)
        records[:, row] = digital.clip(*file.digital).reshape(person.seconds, -1)
    low, high = (f"{limit:.10g}" for limit in file.physical)
    channels = [
        ChannelHeader(name, "", "uV", low, high, *file.digital, "", file.rate)
        for name in file.channel_names
    ]
    with file.path.open("wb") as out:
        out.write(header(file.start, SYNTHETIC_MARK, channels, person.seconds, 1))
        out.write(records.data)


def _synthesize(file: SyntheticFile) -> Samples:
    """Return the 19 electrodes against a common reference, in µV."""
    person = file.person
    rate = file.rate
    rng = np.random.default_rng((*person.seed, file.number + 1))
    n = person.seconds * rate
    hz = np.fft.rfftfreq(n, 1 / rate).astype(np.float32)
    pink = hz / (hz + 0.3) / (hz + 1.5) ** 0.95 / np.sqrt(1 + (hz / 45) ** 4)
    neighbours = np.stack([_field(name, 0.45) for name in ELECTRODES])
    neighbours *= person.background_uv / np.linalg.norm(neighbours, axis=1, keepdims=True)
    eeg: Samples = np.einsum("ij,jn->in", neighbours, _noise(rng, pink, n, len(ELECTRODES)))
    alpha = _noise(rng, np.exp(-(((hz - person.alpha_hz) / 0.6) ** 2)), n, 1)[0]
    alpha *= np.clip(0.7 + 0.6 * _noise(rng, np.exp(-hz / 0.03), n, 1)[0], 0, 1.6)
    eeg += np.outer(1.1 * person.background_uv * (_field("O1", 0.55) + _field("O2", 0.55)), alpha)
    for seizure in file.seizures:
        _add_seizure(rng, eeg, person, seizure, rate)
    _add_blinks(rng, eeg, rate)
    _add_muscle(rng, eeg, person, rate)
    cycle = np.sin(2 * np.pi * file.mains_hz * np.arange(rate) / rate).astype(np.float32)
    mains = np.tile(cycle, person.seconds)
    eeg += np.outer(rng.uniform(0.3, 2.5, len(eeg)).astype(np.float32), mains)
    return eeg


def _distance(name: str) -> Samples:
    return np.asarray(np.linalg.norm(_XY - np.array(_PLACES[name], np.float32), axis=1))


def _field(name: str, radius: float) -> Samples:
    """Return how strongly each electrode records a source under the electrode `name`."""
    return np.asarray(np.exp(-((_distance(name) / radius) ** 2)))


def _noise(rng: np.random.Generator, spectrum: Samples, n: int, rows: int) -> Samples:
    """Return Gaussian noise of unit variance with this amplitude spectrum."""
    parts = rng.standard_normal((rows, 2 * len(spectrum)), np.float32).view(np.complex64)
    noise: Samples = np.fft.irfft(parts * spectrum, n)
    noise /= noise.std(axis=1, keepdims=True)
    return noise


def _add_seizure(
    rng: np.random.Generator, eeg: Samples, person: Person, seizure: Seizure, rate: int
) -> None:
    """Add a rhythm that starts fast and small at the focus, then slows, grows and spreads."""
    first = seizure.onset_s * rate
    n = seizure.duration_s * rate
    age = np.linspace(0, 1, n)
    distance = _distance(person.focus)[:, None]
    wobble = np.interp(age, np.linspace(0, 1, 40), rng.normal(1, 0.07, 40))
    phase = 2 * np.pi * np.cumsum(person.seizure_hz * (1 - 0.62 * age) * wobble) / rate
    phase = phase - 1.6 * distance
    wave = 0.75 * np.sin(phase) - (0.3 + age) * (np.exp(7 * (np.cos(phase - 4.2) - 1)) - 0.15)
    growth = np.minimum(1, 0.3 + 2.5 * age) * np.minimum(1, (1 - age) * seizure.duration_s)
    growth *= np.interp(age, np.linspace(0, 1, 60), rng.normal(1, 0.15, 60))
    reach = np.exp(-((distance / (0.45 + 0.12 * seizure.strength * age)) ** 2))
    eeg[:, first : first + n] += seizure.strength * person.background_uv * growth * reach * wave
    after = eeg[:, first + n : first + n + 20 * rate]  # the postictal suppression
    after *= 1 - min(0.6, 0.07 * seizure.strength) * np.linspace(1, 0, after.shape[1])


def _add_blinks(rng: np.random.Generator, eeg: Samples, rate: int) -> None:
    t = np.arange(rate) / rate
    shape = np.exp(-(((t - 0.25) / 0.09) ** 2)) - 0.2 * np.exp(-(((t - 0.5) / 0.18) ** 2))
    blink = np.outer(np.exp(-(((_XY[:, 1] - 1.15) / 0.55) ** 2)), shape).astype(np.float32)
    for first in rng.integers(0, eeg.shape[1] - rate, eeg.shape[1] // rate // 7):
        eeg[:, first : first + rate] += rng.uniform(70, 170) * blink


def _add_muscle(rng: np.random.Generator, eeg: Samples, person: Person, rate: int) -> None:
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
        eeg[:, first : first + n] += 1.2 * person.background_uv * sides[:, None] * envelope * burst
