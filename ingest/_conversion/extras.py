"""Finding the channels that `--extra-channels` names in a file, and their units.

A faulty extra channel is stored as missing. It never refuses the file.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from szcorpus._errors import first_few
from szcorpus._signals.channel_names import (
    VOLTAGE_TYPES,
    ChannelName,
    names_an_electrode,
    parse_name,
)
from szcorpus.ingest._conversion.channel_notes import ListedChannel
from szcorpus.ingest._conversion.units import (
    Input,
    calibration_of,
    microvolts_in,
    range_fault,
    rate_fault,
)
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._edf.sample_checks import report_ranges
from szcorpus.ingest._options import Options

_UNNAMED_REFERENCES = {"", "REF"}


class ExtraChannel(NamedTuple):
    """A stored channel after the standard ones."""

    name: str
    unit: str
    less_average: bool
    source_label: str | None = None
    input: Input | None = None
    """None if it is missing, or is the reference electrode, which is zero."""

    @property
    def present(self) -> bool:
        return self.source_label is not None


class _Unit(NamedTuple):
    name: str
    factor: float = 1.0
    is_assumed: bool = False


@dataclass
class ExtraFinder:
    """Finds a file's extra channels, given what was decided for its standard ones."""

    edf: Edf
    listed: Sequence[ListedChannel]
    options: Options
    montage: str
    references: set[str]
    """The references in the names of the standard channels."""
    listed_reference: str | None
    factors: Mapping[tuple[str, str | None], float]
    """The microvolts per unit, for each pair of the header's unit and the sidecar's unit."""

    unusable_files: Sequence[str] = ()
    """Why other files that might hold an extra channel were not searched."""

    def __post_init__(self) -> None:
        self.names = {
            index: parse_name(self.listed[index].name)
            for index, channel in enumerate(self.edf.channels)
            if not channel.is_annotations
        }
        self.all_wanted = {parse_name(name).unreferenced() for name in self.options.extra_channels}
        self.named_references = self.references - _UNNAMED_REFERENCES
        self.missing: list[str] = []

    def find_all(self) -> list[ExtraChannel]:
        """Find the extra channels, and report on `edf` what is missing, chosen or assumed."""
        edf = self.edf
        extras = [self._find(name) for name in self.options.extra_channels]
        report_ranges(edf, [edf.channels[extra.input.channel] for extra in extras if extra.input])
        if self.missing:
            message = f"it lacks {', '.join(self.missing)}; stored zeros"
            remark = "; ".join(self.unusable_files) or "--rename maps other labels"
            edf.report("warning", "missing-extra", f"{message} ({remark})")
        return extras

    def _find(self, label: str) -> ExtraChannel:
        wanted = parse_name(label).unreferenced()
        is_lone_electrode = wanted.is_electrode and not wanted.second
        less_average = is_lone_electrode and self.montage == "average"
        name = f"{wanted.first}-Avg" if less_average else label
        candidates = self._candidates(label, wanted)
        if less_average and self._is_the_reference(wanted.first, bool(candidates)):
            message = f"{wanted.first} is the reference, so 0 µV"
            self.edf.report("note", "reference-electrode", message)
            return ExtraChannel(name, "uV", less_average, wanted.first)
        faults = {index: self._fault(index, wanted) for index in candidates}
        usable = [index for index in candidates if faults[index] is None]
        if not usable:
            self.missing.append(f"{label} ({faults[candidates[0]]})" if candidates else label)
            return ExtraChannel(name, "" if wanted.bids_type == "MISC" else "uV", less_average)
        index = usable[0]
        unit = self._unit(index, wanted)
        self._report_choice(label, usable)
        self._report_assumptions(index, unit, less_average)
        source_label = self.edf.channels[index].label
        return ExtraChannel(name, unit.name, less_average, source_label, self._input(index, unit))

    def _candidates(self, label: str, wanted: ChannelName) -> list[int]:
        """Return the channels with exactly that name, or else another spelling, or else similar."""
        exact = [index for index in self.names if self.listed[index].name.lower() == label.lower()]
        respelt = [index for index, name in self.names.items() if _is_same(wanted, name)]
        alike = [
            index
            for index, name in self.names.items()
            if _is_alike(wanted, name) and name.unreferenced() not in self.all_wanted
        ]
        if wanted.is_electrode:  # `_fault` later chooses among these by their reference
            return exact or respelt + [index for index in alike if index not in respelt]
        return exact or respelt or alike

    def _is_the_reference(self, electrode: str, is_in_file: bool) -> bool:
        if self.named_references:
            return self.references - {""} == {electrode}
        return electrode == self.listed_reference and not is_in_file

    def _fault(self, index: int, wanted: ChannelName) -> str | None:
        channel = self.edf.channels[index]
        if channel.is_stand_in:
            return f'"{channel.label}" is only a placeholder for it'
        unit = self._unit(index, wanted)
        is_only_alike = not _is_same(wanted, self.names[index])
        if is_only_alike and wanted.bids_type in VOLTAGE_TYPES and unit.name not in ("uV", ""):
            return f'"{channel.label}" is in "{unit.name}", which is not a voltage'
        if wanted.is_electrode and not wanted.second:
            if not self._has_standard_reference(self.names[index]):
                return f'"{channel.label}" has another reference than the standard channels'
            if self.montage == "average" and unit.name != "uV":
                return f'"{channel.label}" is in "{unit.name}", which is not a voltage'
        source = self._input(index, unit)
        if source is None or source.is_too_large:
            return range_fault(channel)
        return rate_fault(self.edf, channel)

    def _has_standard_reference(self, name: ChannelName) -> bool:
        """Check the reference. Only the average montage needs that of the standard channels."""
        reference = name.second
        if not reference or (self.montage != "average" and not name.unreferenced().second):
            return True
        if not self.named_references:
            return reference in ("REF", self.listed_reference)
        references = self.references - {""}
        # Where each side has its own ear, `A1-A2` shares its reference with only half of them.
        is_shared = len(references) == 1 or not names_an_electrode(reference)
        return reference in references and is_shared

    def _unit(self, index: int, wanted: ChannelName) -> _Unit:
        """Choose the unit as for the standard channels, but without checking the amplitude."""
        stated = self.edf.channels[index].unit
        listed = self.listed[index].unit
        unit_name = stated or listed or ""
        if not unit_name and wanted.bids_type == "MISC":
            return _Unit("")
        if (stated, listed) in self.factors:
            return _Unit("uV", self.factors[stated, listed])
        for (their_unit, _), factor in self.factors.items():
            if _is_same_unit(stated, their_unit):
                return _Unit("uV", factor)
        if microvolts := microvolts_in(stated) or microvolts_in(listed):
            return _Unit("uV", microvolts)
        if unit_name:
            return _Unit(unit_name)
        option_factor = microvolts_in(self.options.unit)
        return _Unit("uV", option_factor or 1.0, is_assumed=not option_factor)

    def _input(self, index: int, unit: _Unit) -> Input | None:
        calibration = calibration_of(self.edf.channels[index].limits)
        return Input(index, *calibration).times(unit.factor) if calibration else None

    def _report_choice(self, label: str, usable: Sequence[int]) -> None:
        labels = list(dict.fromkeys(f'"{self.edf.channels[index].label}"' for index in usable))
        if len(labels) > 1:
            message = f"{label} could be {first_few(labels)}; took the first (give a full label)"
            self.edf.report("warning", "ambiguous-extra", message)
        elif len(usable) > 1:
            message = f"more than one channel is {labels[0]}; took the first"
            self.edf.report("note", "duplicate-label", message)

    def _report_assumptions(self, index: int, unit: _Unit, less_average: bool) -> None:
        edf = self.edf
        label = edf.channels[index].label
        if unit.is_assumed:
            message = f'no known unit for {label} (""); assumed µV (--unit sets another)'
            edf.report("warning", "unknown-unit", message)
        if less_average and self.named_references and not self.names[index].second:
            references = ", ".join(sorted(self.named_references))
            message = f'"{self.listed[index].name}" names no reference; assumed {references}'
            edf.report("warning", "mixed-references", message)
        if self.listed[index].is_bad:
            message = f"its channels.tsv marks {label} as bad; treated like any other channel"
            edf.report("warning", "marked-bad", message)


def _is_same(wanted: ChannelName, name: ChannelName) -> bool:
    """Match spellings of one name, such as `Chin` and `EMG Chin-Ref`, or `ECG1` and `EKG1-REF`."""
    return _has_type(wanted, name) and (wanted.first, wanted.second) == name.unreferenced()[1:]


def _is_alike(wanted: ChannelName, name: ChannelName) -> bool:
    """Match similar names, such as `LOC` and `LOC-A2`, or the type `ECG` and `ECG II`."""
    if wanted.second:
        return False
    if wanted.first in ("ECG", "EOG", "EMG"):
        return name.bids_type == wanted.first
    if wanted.first == name.type_word and not wanted.type_word:
        return True
    return _has_type(wanted, name) and wanted.first == name.first


def _has_type(wanted: ChannelName, name: ChannelName) -> bool:
    """Compare types: `EOG left` is not `EMG left`, and `ECG A1` is not an ear electrode."""
    if wanted.is_electrode:
        return name.is_electrode
    return wanted.type_word == name.type_word or not (wanted.type_word and name.type_word)


def _is_same_unit(one: str, other: str) -> bool:
    return bool(one) and (microvolts_in(one) or one) == (microvolts_in(other) or other)
