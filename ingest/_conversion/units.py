"""The unit of each channel in use: as stated, unless the samples show that it cannot be."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._errors import first_few
from szcorpus.ingest._edf.file import Channel, Edf
from szcorpus.ingest._formats.any_file import amplitudes_of
from szcorpus.ingest._options import MICROVOLTS

LIKELY_AMPLITUDES_UV = (0.5, 2000)
"""The standard deviation of a second of scalp EEG is about 5 to 200 µV."""
LIKELY_STEPS_UV = (1e-6, 100)
"""Amplifiers resolve about 0.001 to 10 µV. Flat signals are judged by this."""
OUTLYING = 300
"""A loose electrode stays within this many times the others' amplitude; a wrong unit does not."""

_UNITS = {name.lower(): factor for name, factor in MICROVOLTS.items()}
_UNITS |= {"microv": 1.0, "microvolt": 1.0, "millivol": 1e3, "millivolt": 1e3, "volt": 1e6}


class UsedChannel(NamedTuple):
    channel: Channel
    step: float
    """One digital step, in the channel's own unit."""
    listed_unit: str | None
    """As a sidecar gives it."""


def microvolts_in(unit: str | None) -> float | None:
    # Micro is also found as Greek mu, and as Shift JIS bytes that were read as Latin-1.
    for micro in ("µ", "μ", "\x83\xca"):
        unit = unit and unit.replace(micro, "u")
    return _UNITS.get((unit or "").lower().removesuffix("s"))


def unit_factors(
    edf: Edf, used: Sequence[UsedChannel], told: str | None, all_eeg: bool
) -> list[float]:
    """The microvolts in each channel's unit.

    Channels that state the same unit are checked against their samples as a group. Unless
    `all_eeg` is set, only the largest group is checked. `told` is the value of `--unit`.
    """
    groups: dict[tuple[str, str | None], list[int]] = {}
    for place, member in enumerate(used):
        groups.setdefault((member.channel.unit, member.listed_unit), []).append(place)
    steps = np.abs([member.step for member in used])
    sizes = amplitudes_of(edf, [member.channel for member in used]) * steps
    largest = max(groups.values(), key=len)
    factors = [1.0] * len(used)
    for places in groups.values():
        group = _UnitGroup(edf, [used[place] for place in places], _median_amplitude(sizes[places]))
        factor = group.factor(told, is_judged=all_eeg or places is largest)
        for place in places:
            factors[place] = factor
    if all_eeg:
        _report_outliers(edf, used, sizes * factors)
    return factors


def _report_outliers(edf: Edf, used: Sequence[UsedChannel], sizes_uv: NDArray[np.float64]) -> None:
    most = max(LIKELY_AMPLITUDES_UV[1], OUTLYING * _median_amplitude(sizes_uv))
    names = [member.channel.label for member, uv in zip(used, sizes_uv, strict=True) if uv > most]
    if names:
        message = f"{first_few(names)}: over {OUTLYING} times the others' amplitude; kept as it is"
        edf.report("warning", "outlying-channel", f"{message} (--rename can take it out of use)")


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.2g}"


def _median_amplitude(sizes: NDArray[np.float64]) -> float:
    """The median amplitude of the channels that are not flat; 0 if all are."""
    lively = np.sort(sizes[sizes > 0])
    return float(lively[len(lively) // 2]) if len(lively) else 0


class _UnitGroup:
    def __init__(self, edf: Edf, members: list[UsedChannel], amplitude: float) -> None:
        self.edf = edf
        self.amplitude = amplitude
        self.step = abs(members[0].step)
        self.stated = members[0].channel.unit
        self.listed = members[0].listed_unit
        self.names = first_few((member.channel.label for member in members), 3)

    def factor(self, told: str | None, is_judged: bool) -> float:
        first = self._first_choice(told)
        if not is_judged or self._is_likely(first):
            return first
        for unit, origin in ((told, "--unit says"), (self.listed, "its channels.tsv says")):
            if (factor := microvolts_in(unit)) and self._is_likely(factor):
                message = f'{self._unlike_eeg(first)}; took {unit} for "{self.stated}", as {origin}'
                self.edf.report("note" if unit == told else "warning", "unit-corrected", message)
                return factor
        likely = [unit for unit, factor in MICROVOLTS.items() if self._is_likely(factor)]
        remedy = f"--unit {likely[0]} corrects it" if len(likely) == 1 else "see --unit"
        assumed = f"they state no unit, and were taken as {told or self.listed or 'uV'}"
        outcome = f'kept the unit "{self.stated}"' if microvolts_in(self.stated) else assumed
        message = f"{self._unlike_eeg(first)}; {outcome} ({remedy})"
        self.edf.report("warning", "doubtful-unit", message)
        return first

    def _first_choice(self, told: str | None) -> float:
        stated = microvolts_in(self.stated)
        listed = microvolts_in(self.listed)
        if stated:
            if listed not in (None, stated) and self._is_likely(stated):
                message = f'{self.names}: its channels.tsv says "{self.listed}" for "{self.stated}"'
                self.edf.report("note", "listed-unit", f"{message}; the samples suit the header")
            return stated
        unknown = f'no known unit for {self.names} ("{self.stated}")'
        if told:
            self.edf.report("note", "unknown-unit", f"{unknown}; took {told} as told")
            return MICROVOLTS[told]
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
            return (
                f"{self.names} vary by {_figure(self.amplitude * factor)} µV, which is unlike EEG"
            )
        return f"a digital step of {self.names} is {self.step * factor:.3g} µV, which is unlike EEG"
