"""The channels that `--extra-channels` names: which of a file's they are, and in what unit.

A fault in one makes it missing, and never refuses the file.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from szcorpus._errors import first_few
from szcorpus._signals.extra_names import VOLTAGE_TYPES, ChannelName, names_an_electrode, parse_name
from szcorpus.ingest._conversion.calibration import Input, calibration_of, no_range, rate_fault
from szcorpus.ingest._conversion.channel_notes import ListedChannel
from szcorpus.ingest._conversion.units import microvolts_in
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


class Standard(NamedTuple):
    """What was settled for a file's standard channels."""

    montage: str
    references: set[str]
    """As the names of its electrodes give them."""
    listed_reference: str | None
    factors: Mapping[tuple[str, str | None], float]
    """The microvolts that were taken for each unit, as the header and the sidecar state it."""


class _Unit(NamedTuple):
    name: str
    factor: float = 1.0
    is_assumed: bool = False


def find_extras(
    edf: Edf, listed: Sequence[ListedChannel], standard: Standard, options: Options
) -> list[ExtraChannel]:
    """What is missing, chosen or assumed is reported on `edf`."""
    finder = _ExtraFinder(edf, listed, standard, options)
    extras = [finder.find(name) for name in options.extra_channels]
    report_ranges(edf, [edf.channels[extra.input.channel] for extra in extras if extra.input])
    if finder.missing:
        message = f"it lacks {', '.join(finder.missing)}; stored zeros (--rename maps other labels)"
        edf.report("warning", "missing-extra", message)
    return extras


class _ExtraFinder:
    def __init__(
        self, edf: Edf, listed: Sequence[ListedChannel], standard: Standard, options: Options
    ) -> None:
        self.edf = edf
        self.listed = listed
        self.standard = standard
        self.options = options
        self.names = {
            index: parse_name(listed[index].name)
            for index, channel in enumerate(edf.channels)
            if not channel.is_annotations
        }
        self.all_wanted = {parse_name(name).unreferenced() for name in options.extra_channels}
        self.named_references = standard.references - _UNNAMED_REFERENCES
        self.missing: list[str] = []

    def find(self, given: str) -> ExtraChannel:
        wanted = parse_name(given).unreferenced()
        is_lone_electrode = wanted.is_electrode and not wanted.second
        less_average = is_lone_electrode and self.standard.montage == "average"
        name = f"{wanted.first}-Avg" if less_average else given
        candidates = self._candidates(given, wanted)
        if less_average and self._is_the_reference(wanted.first, bool(candidates)):
            message = f"{wanted.first} is the reference, so 0 µV"
            self.edf.report("note", "reference-electrode", message)
            return ExtraChannel(name, "uV", less_average, wanted.first)
        faults = {index: self._fault(index, wanted) for index in candidates}
        usable = [index for index in candidates if faults[index] is None]
        if not usable:
            self.missing.append(f"{given} ({faults[candidates[0]]})" if candidates else given)
            return ExtraChannel(name, "" if wanted.bids_type == "MISC" else "uV", less_average)
        index = usable[0]
        unit = self._unit(index, wanted)
        self._report_choice(given, usable)
        self._report_assumptions(index, unit, less_average)
        label = self.edf.channels[index].label
        return ExtraChannel(name, unit.name, less_average, label, self._input(index, unit))

    def _candidates(self, given: str, wanted: ChannelName) -> list[int]:
        """The channels with that very name, or else another spelling of it, or else a like one."""
        exact = [index for index in self.names if self.listed[index].name.lower() == given.lower()]
        respelt = [index for index, name in self.names.items() if _is_same(wanted, name)]
        alike = [
            index
            for index, name in self.names.items()
            if _is_alike(wanted, name) and name.unreferenced() not in self.all_wanted
        ]
        if wanted.is_electrode:  # its reference decides, and that is judged later
            return exact or respelt + [index for index in alike if index not in respelt]
        return exact or respelt or alike

    def _is_the_reference(self, electrode: str, is_in_file: bool) -> bool:
        if self.named_references:
            return self.standard.references - {""} == {electrode}
        return electrode == self.standard.listed_reference and not is_in_file

    def _fault(self, index: int, wanted: ChannelName) -> str | None:
        channel = self.edf.channels[index]
        if channel.is_stand_in:
            return f'"{channel.label}" only stands in for it'
        unit = self._unit(index, wanted)
        is_only_alike = not _is_same(wanted, self.names[index])
        if is_only_alike and wanted.bids_type in VOLTAGE_TYPES and unit.name not in ("uV", ""):
            return f'"{channel.label}" is in "{unit.name}", which is no voltage'
        if wanted.is_electrode and not wanted.second:
            if not self._has_their_reference(self.names[index]):
                return f'"{channel.label}" has another reference than the standard channels'
            if self.standard.montage == "average" and unit.name != "uV":
                return f'"{channel.label}" is in "{unit.name}", which is no voltage'
        source = self._input(index, unit)
        if source is None or source.is_absurd:
            return no_range(channel)
        return rate_fault(self.edf, channel)

    def _has_their_reference(self, name: ChannelName) -> bool:
        """Outside the average, it is enough that the electrode is not half of a pair."""
        reference = name.second
        if not reference or (self.standard.montage != "average" and not name.unreferenced().second):
            return True
        if not self.named_references:
            return reference in ("REF", self.standard.listed_reference)
        theirs = self.standard.references - {""}
        # Where each side has its own ear, `A1-A2` shares its reference with only half of them.
        return reference in theirs and (len(theirs) == 1 or not names_an_electrode(reference))

    def _unit(self, index: int, wanted: ChannelName) -> _Unit:
        """It follows the standard channels. Its own amplitude is not judged, as it is no EEG."""
        stated = self.edf.channels[index].unit
        listed = self.listed[index].unit
        own = stated or listed or ""
        if not own and wanted.bids_type == "MISC":
            return _Unit("")
        factors = self.standard.factors
        if (stated, listed) in factors:
            return _Unit("uV", factors[stated, listed])
        for (their_unit, _), factor in factors.items():
            if _is_same_unit(stated, their_unit):
                return _Unit("uV", factor)
        if microvolts := microvolts_in(stated) or microvolts_in(listed):
            return _Unit("uV", microvolts)
        if own:
            return _Unit(own)
        told = microvolts_in(self.options.unit)
        return _Unit("uV", told or 1.0, is_assumed=not told)

    def _input(self, index: int, unit: _Unit) -> Input | None:
        calibration = calibration_of(self.edf.channels[index].limits)
        return Input(index, *calibration).times(unit.factor) if calibration else None

    def _report_choice(self, given: str, usable: Sequence[int]) -> None:
        labels = list(dict.fromkeys(f'"{self.edf.channels[index].label}"' for index in usable))
        if len(labels) > 1:
            message = f"{given} could be {first_few(labels)}; took the first (a full label chooses)"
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
            theirs = ", ".join(sorted(self.named_references))
            message = f'"{self.listed[index].name}" names no reference; assumed {theirs}'
            edf.report("warning", "mixed-references", message)
        if self.listed[index].is_bad:
            message = f"its channels.tsv marks {label} as bad; treated as any other"
            edf.report("warning", "marked-bad", message)


def _is_same(wanted: ChannelName, name: ChannelName) -> bool:
    """`Chin` is `EMG Chin-Ref`, and `ECG1` is `EEG EKG1-REF`."""
    return _has_type(wanted, name) and (wanted.first, wanted.second) == name.unreferenced()[1:]


def _is_alike(wanted: ChannelName, name: ChannelName) -> bool:
    """`LOC` is like `LOC-A2`. A type, as `ECG`, is like `ECG1` and `ECG II`."""
    if wanted.second:
        return False
    if wanted.first in ("ECG", "EOG", "EMG"):
        return name.bids_type == wanted.first
    if wanted.first == name.type_word and not wanted.type_word:
        return True
    return _has_type(wanted, name) and wanted.first == name.first


def _has_type(wanted: ChannelName, name: ChannelName) -> bool:
    """`EOG left` is not `EMG left`, and `ECG A1` is no ear."""
    if wanted.is_electrode:
        return name.is_electrode
    return wanted.type_word == name.type_word or not (wanted.type_word and name.type_word)


def _is_same_unit(one: str, other: str) -> bool:
    return bool(one) and (microvolts_in(one) or one) == (microvolts_in(other) or other)
