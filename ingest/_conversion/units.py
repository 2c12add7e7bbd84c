"""From a channel's digital values to microvolts: its range, and its unit.

The unit is the stated one, unless the samples show that it is wrong.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._errors import first_few
from szcorpus.ingest._edf.file import Channel, Edf, number
from szcorpus.ingest._formats.any_file import amplitudes_of
from szcorpus.ingest._options import MICROVOLTS, RATES_HZ

_LARGEST_STEP = 1e9

LIKELY_AMPLITUDES_UV = (0.5, 2000)
"""The standard deviation of a second of scalp EEG is about 5 to 200 µV."""
LIKELY_STEPS_UV = (1e-6, 100)
"""Amplifiers resolve about 0.001 to 10 µV. The unit of a flat signal is checked by its step."""
OUTLYING = 300
"""A channel with this many times the others' amplitude has a wrong unit, not a loose contact."""

_UNITS = {name.lower(): factor for name, factor in MICROVOLTS.items()}
_UNITS |= {"microv": 1.0, "microvolt": 1.0, "millivol": 1e3, "millivolt": 1e3, "volt": 1e6}


class Input(NamedTuple):
    """A source channel: µV = digital × gain + offset. An extra channel may have another unit."""

    channel: int
    gain: float
    offset: float

    def times(self, factor: float) -> "Input":
        return Input(self.channel, self.gain * factor, self.offset * factor)

    @property
    def is_too_large(self) -> bool:
        return max(abs(self.gain), abs(self.offset)) > _LARGEST_STEP


@lru_cache(maxsize=1024)
def calibration_of(limits: tuple[str, ...]) -> tuple[float, float] | None:
    """Return the gain and offset from digital to physical values, or None if there is no range."""
    values: list[Fraction] = [value for value in map(number, limits) if value is not None]
    if len(values) < 4:
        return None
    physical_min, physical_max, digital_min, digital_max = values
    if physical_min == physical_max or digital_min == digital_max:
        return None
    gain = (physical_max - physical_min) / (digital_max - digital_min)
    return float(gain), float(physical_min - gain * digital_min)


def range_fault(channel: Channel) -> str:
    ranges = 'physical "{}" to "{}", digital "{}" to "{}"'.format(*channel.limits)
    return f'"{channel.label}" has no usable range: {ranges}'


def rate_fault(edf: Edf, channel: Channel) -> str | None:
    rate = float(edf.rate_hz(channel))
    lowest, highest = RATES_HZ
    if lowest <= rate <= highest:
        return None
    return f'"{channel.label}" has {rate:g} Hz, not {lowest} to {highest:,} Hz'


class UsedChannel(NamedTuple):
    channel: Channel
    step: float
    """One digital step, in the channel's own unit."""
    listed_unit: str | None
    """The unit that `channels.tsv` states."""


def microvolts_in(unit: str | None) -> float | None:
    # Micro is also found as Greek mu, and as Shift JIS bytes that were read as Latin-1.
    for micro in ("µ", "μ", "\x83\xca"):
        unit = unit and unit.replace(micro, "u")
    return _UNITS.get((unit or "").lower().removesuffix("s"))


def unit_factors(
    edf: Edf, used: Sequence[UsedChannel], option: str | None, all_eeg: bool
) -> list[float]:
    """Return the microvolts per unit of each channel.

    Channels that state the same unit are checked against their samples as a group. Unless
    `all_eeg` is set, only the largest group is checked. `option` is the value of `--unit`.
    """
    groups: dict[tuple[str, str | None], list[int]] = {}
    for index, member in enumerate(used):
        groups.setdefault((member.channel.unit, member.listed_unit), []).append(index)
    steps = np.abs([member.step for member in used])
    sizes = amplitudes_of(edf, [member.channel for member in used]) * steps
    largest = max(groups.values(), key=len)
    factors = [1.0] * len(used)
    for indexes in groups.values():
        members = [used[index] for index in indexes]
        group = _UnitGroup(edf, members, _median_amplitude(sizes[indexes]))
        factor = group.factor(option, is_checked=all_eeg or indexes is largest)
        for index in indexes:
            factors[index] = factor
    if all_eeg:
        _report_outliers(edf, used, sizes * factors)
    return factors


def _report_outliers(edf: Edf, used: Sequence[UsedChannel], sizes_uv: NDArray[np.float64]) -> None:
    most = max(LIKELY_AMPLITUDES_UV[1], OUTLYING * _median_amplitude(sizes_uv))
    names = [member.channel.label for member, uv in zip(used, sizes_uv, strict=True) if uv > most]
    if names:
        message = f"{first_few(names)}: over {OUTLYING} times the others' amplitude; kept as it is"
        edf.report("warning", "outlying-channel", f"{message} (--rename can exclude it)")


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.2g}"


def _median_amplitude(sizes: NDArray[np.float64]) -> float:
    """Return the median amplitude of the channels that are not flat, or 0 if all are flat."""
    not_flat = np.sort(sizes[sizes > 0])
    return float(not_flat[len(not_flat) // 2]) if len(not_flat) else 0


class _UnitGroup:
    def __init__(self, edf: Edf, members: list[UsedChannel], amplitude: float) -> None:
        self.edf = edf
        self.amplitude = amplitude
        self.step = abs(members[0].step)
        self.stated = members[0].channel.unit
        self.listed = members[0].listed_unit
        self.names = first_few((member.channel.label for member in members), 3)

    def factor(self, option: str | None, is_checked: bool) -> float:
        first = self._first_choice(option)
        if not is_checked or self._is_likely(first):
            return first
        for unit, origin in ((option, "--unit says"), (self.listed, "its channels.tsv says")):
            if (factor := microvolts_in(unit)) and self._is_likely(factor):
                message = f'{self._unlike_eeg(first)}; took {unit} for "{self.stated}", as {origin}'
                self.edf.report("note" if unit == option else "warning", "unit-corrected", message)
                return factor
        likely = [unit for unit, factor in MICROVOLTS.items() if self._is_likely(factor)]
        remedy = f"--unit {likely[0]} corrects it" if len(likely) == 1 else "see --unit"
        assumed = f"they state no unit, and were taken as {option or self.listed or 'uV'}"
        outcome = f'kept the unit "{self.stated}"' if microvolts_in(self.stated) else assumed
        message = f"{self._unlike_eeg(first)}; {outcome} ({remedy})"
        self.edf.report("warning", "doubtful-unit", message)
        return first

    def _first_choice(self, option: str | None) -> float:
        stated = microvolts_in(self.stated)
        listed = microvolts_in(self.listed)
        if stated:
            if listed not in (None, stated) and self._is_likely(stated):
                message = f'{self.names}: its channels.tsv says "{self.listed}" for "{self.stated}"'
                self.edf.report("note", "listed-unit", f"{message}; the samples match the header")
            return stated
        unknown = f'no known unit for {self.names} ("{self.stated}")'
        if option:
            self.edf.report("note", "unknown-unit", f"{unknown}; took {option} from --unit")
            return MICROVOLTS[option]
        if listed:
            message = f"{unknown}; took {self.listed} from its channels.tsv"
            self.edf.report("note", "listed-unit", message)
            return listed
        self.edf.report("warning", "unknown-unit", f"{unknown}; assumed µV (--unit sets another)")
        return 1.0

    def _is_likely(self, factor: float) -> bool:
        least, most = LIKELY_AMPLITUDES_UV if self.amplitude else LIKELY_STEPS_UV
        return least < (self.amplitude or self.step) * factor < most

    def _unlike_eeg(self, factor: float) -> str:
        if self.amplitude:
            amplitude = _rounded(self.amplitude * factor)
            return f"{self.names} vary by {amplitude} µV, which is unlike EEG"
        return f"a digital step of {self.names} is {self.step * factor:.3g} µV, which is unlike EEG"
