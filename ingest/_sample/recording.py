"""Synthetic people and their recordings, and writing one as an EDF file."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from szcorpus._annotations.export_stamps import SYNTHETIC_MARK
from szcorpus._export.edf_header import ChannelHeader, header
from szcorpus._signals.channel_names import split_name
from szcorpus._signals.montage import ELECTRODES
from szcorpus.ingest._sample.eeg import Brain, Seizure, synthesize

RECORDINGS = 3


@dataclass(frozen=True)
class SyntheticPerson:
    seed: tuple[int, ...]
    female: bool
    age: int
    brain: Brain
    seconds: int
    seizures: Sequence[Sequence[Seizure]]
    """The seizures of each recording. The last recording has none."""

    @property
    def side(self) -> str:
        return "L" if int(self.brain.focus[-1]) % 2 else "R"


@dataclass(frozen=True)
class SyntheticFile:
    path: Path
    person: SyntheticPerson
    number: int
    seizures: Sequence[Seizure]
    start: datetime
    channel_names: Sequence[str]
    rate: int
    mains_hz: int
    physical: tuple[float, float]
    digital: tuple[int, int]


def make_person(seed: tuple[int, ...], seconds: int) -> SyntheticPerson:
    """Return a person with three seizures. In every second person, one of them is faint."""
    rng = np.random.default_rng(seed)
    focus = str(rng.choice(["T3", "T4", "T3", "T4", "F3", "F4"]))
    brain = Brain(rng.uniform(14, 22), rng.uniform(8.5, 11), focus, rng.uniform(6, 9))
    strengths = rng.uniform(5.5, 9, 3)
    if seed[-1] % 2:
        strengths[rng.integers(3)] = rng.uniform(1.2, 1.8)

    def seizure(earliest: float, latest: float, strength: float) -> Seizure:
        length = min(int(rng.integers(25, 50)), round(0.14 * seconds))
        return Seizure(round(rng.uniform(earliest, latest) * seconds), length, strength)

    first = [seizure(0.3, 0.7, strengths[0])]
    second = [seizure(0.17, 0.27, strengths[1]), seizure(0.72, 0.82, strengths[2])]
    female = bool(rng.integers(2))
    age = int(rng.integers(18, 70))
    return SyntheticPerson(seed, female, age, brain, seconds, [first, second, []])


def write_edf(file: SyntheticFile) -> None:
    person = file.person
    rng = np.random.default_rng((*person.seed, file.number + 1))
    eeg = synthesize(rng, person.brain, file.seizures, person.seconds, file.rate, file.mains_hz)
    by_name = dict(zip(ELECTRODES, eeg, strict=True))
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
