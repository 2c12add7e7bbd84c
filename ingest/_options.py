"""The parameters of `ingest`, `download` and `write_sample`."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from szcorpus._annotations.events import PATTERN, Types, standard_type
from szcorpus._errors import UsageError, first_few, warn
from szcorpus._options import JOBS
from szcorpus._parameters import (
    Flag,
    Kind,
    Names,
    Number,
    OneOf,
    Text,
    checked_parameters,
    group,
    parameter,
)
from szcorpus._signals.channel_names import ChannelName, parse_name
from szcorpus._signals.montage import ELECTRODES, PAIRS
from szcorpus._text.decoding import as_list

MICROVOLTS = {"nV": 1e-3, "uV": 1.0, "mV": 1e3, "V": 1e6}
RATES_HZ = (1, 100_000)
SAMPLE_DATASETS = ("chbmit", "siena", "tuh", "seizeit")
_EDF_LABEL_BYTES = 16


class Renames(Names):
    metavar = "OLD=NEW"

    def from_flag(self, name: str, value: Any) -> list[str]:
        """Split at commas, unless they are part of a channel's name."""
        pairs: list[str] = []
        for text in value:
            parts = as_list(text)
            pairs += parts if all("=" in part for part in parts) else [text]
        return pairs


@dataclass(frozen=True)
class Options:
    """The options that decide a dataset's content. Its manifest records them."""

    labels: str = parameter(
        "corrected",
        OneOf("set of labels", ("corrected", "published")),
        "Correct Siena's two mistimed seizures, or keep them as SzCORE published them.",
    )
    rate: float = parameter(256.0, Number(*RATES_HZ), "The sampling rate to store.", unit="Hz")
    montage: str = parameter(
        "auto",
        OneOf("montage", ("auto", "average", "bipolar", "source")),
        "The montage to store. auto is the dataset's usual one; source keeps the file's channels.",
    )
    channels: tuple[str, ...] = parameter((), Names(), "With the montage source: those to keep.")
    extra_channels: tuple[str, ...] = parameter(
        (), Names(), "More channels to keep after the standard ones, such as A1,A2,ECG.", since=2
    )
    average_missing: bool = parameter(
        False, Flag(), "Count missing electrodes as zeros in the average, as epilepsy2bids does."
    )
    min_channels: int = parameter(
        15, Number(1, 19, whole=True), "Refuse a file with fewer electrodes or pairs."
    )
    unit: str | None = parameter(
        None,
        OneOf("unit", tuple(MICROVOLTS)),
        "The unit to assume when a channel states none, or a wrong one.",
        unset="uV, with a warning",
    )
    rename: tuple[str, ...] = parameter((), Renames(), "Give a channel another name.")
    first_run: int | None = parameter(
        None, Number(0, whole=True), "The first BIDS run number.", unset="as published"
    )
    seizure_types: tuple[str, ...] = parameter(
        (), Names(), "More event types that are seizures.", flag="--seizure-type"
    )
    other_types: tuple[str, ...] = parameter(
        (), Names(), "More event types that are not seizures.", flag="--other-type"
    )
    pattern: str = parameter(
        PATTERN, Text(), "The texts that mark seizures.", metavar="REGEX", unset="sz, seizure"
    )
    marker_duration: float | None = parameter(
        None, Number(above=0, most=1e6), "The length of a seizure that has no end mark.", unit="s"
    )
    marks: Any = parameter(
        None,
        Kind(),
        "A table that gives each text its meaning: seizure, start, end or ignore.",
        metavar="FILE",
    )
    unmarked: str = parameter(
        "seizure-free",
        OneOf("meaning of unmarked files", ("seizure-free", "unlabelled")),
        "How to treat a file that has no labels.",
    )
    type_column: str | None = parameter(None, Text(), "The events files' column with the type.")
    encoding: str | None = parameter(
        None, Text(), "The encoding of text that is not Unicode, such as gbk.", unset="latin-1"
    )

    @property
    def new_names(self) -> dict[str, str]:
        """Return each new channel name by the old one in lower case."""
        pairs = (pair.rpartition("=") for pair in self.rename)
        return {old.strip().lower(): new.strip() for old, _, new in pairs}

    @property
    def types(self) -> Types:
        return Types(self.seizure_types, self.other_types)


@group
class BadFiles:
    skip_bad: bool = parameter(False, Flag(), "Succeed even if some files are refused.")


@group
class IngestOptions(BadFiles):
    name: str | None = parameter(None, Text(), "The dataset's name.", unset="its kind")
    keep_missing: bool = parameter(
        False, Flag(), "Keep the stored recordings whose source files are gone."
    )
    drop_stored: tuple[str, ...] = parameter(
        (), Names(), "Stored recordings that may be dropped or replaced; * stands for any text."
    )
    withdraw: tuple[str, ...] = parameter(
        (), Names(), "The people to withdraw, whether or not they are stored.", metavar="SUBJECTS"
    )
    dry_run: bool = parameter(
        False, Flag(), "Convert nothing, and show the channels, the texts and the totals."
    )
    write_marks: str | None = parameter(
        None, Kind(), "Add each unknown text to this table, to fill in for marks.", metavar="FILE"
    )
    pseudonyms: str | None = parameter(
        None,
        Kind(),
        "Store neutral names and shifted dates, and keep their key in this private file.",
        metavar="FILE",
    )


@group
class DownloadOptions:
    subjects: tuple[str, ...] = parameter((), Names(), "The subjects to fetch.", unset="all")
    base_url: str | None = parameter(
        None, Kind(), "Fetch from this server, and not from the dataset's own.", metavar="URL"
    )
    jobs: int = parameter(4, JOBS, "How many files to fetch at a time.")
    retries: int = parameter(6, Number(0, 10_000, whole=True), "How many times to retry a file.")


@group
class SampleOptions:
    seed: int = parameter(0, Number(0, whole=True), "The same seed gives the same files.")
    subjects: int = parameter(
        4, Number(1, 20, whole=True), "How many people each dataset has, with 3 recordings each."
    )
    minutes: float = parameter(6, Number(2, 120), "The length of each recording.", unit="minutes")


def options_from(parameters: Mapping[str, Any], declared: type = Options) -> Options:
    """Check the values, and return them as `declared`. A value of None keeps the default."""
    values = dict(parameters)
    if isinstance(values.get("rename"), Mapping):
        values["rename"] = [f"{old}={new}" for old, new in values["rename"].items()]
    checked = checked_parameters(declared, values, "ingest parameter")
    if isinstance(values.get("marker_duration"), int):  # fingerprints tell 10 from 10.0
        checked["marker_duration"] = values["marker_duration"]
    options: Options = declared(**checked)
    _check_renames(options)
    _check_reading(options)
    _check_extras(options.extra_channels)
    if options.channels and options.montage != "source":
        raise UsageError('channels can be chosen only with the montage "source"')
    return options


def _check_renames(options: Options) -> None:
    for pair in options.rename:
        old, equals, new = (part.strip() for part in pair.rpartition("="))
        if not (old and equals and new):
            raise UsageError(f'rename is "{pair}", expected OLD=NEW, as "EEG 001=Fp1"')
        if options.new_names[old.lower()] != new:
            raise UsageError(f'rename gives "{old}" more than one new name')


def _check_extras(names: tuple[str, ...]) -> None:
    seen: dict[ChannelName, str] = {}
    for name in names:
        parsed = parse_name(name).unreferenced()
        is_electrode = parsed.first in ELECTRODES and not parsed.second
        if parsed.is_electrode and (is_electrode or (parsed.first, parsed.second) in PAIRS):
            raise UsageError(
                f'extra_channels names "{name}", which is one of the standard channels; '
                "expected others, such as A1 or ECG"
            )
        if parsed in seen:
            raise UsageError(
                f'extra_channels names one channel twice, as "{seen[parsed]}" and "{name}"'
            )
        seen[parsed] = name
        if len(name) > _EDF_LABEL_BYTES or not name.isascii():
            warn(
                f'an export will garble the name "{name}", as EDF holds {_EDF_LABEL_BYTES} ASCII '
                "characters (--rename gives a channel another name)"
            )


def _check_reading(options: Options) -> None:
    if not isinstance(options.marks, str | os.PathLike | Mapping | None):
        raise UsageError(f"marks is {options.marks!r}, expected a file, or `text: meaning` lines")
    seizure_types = set(map(standard_type, options.seizure_types))
    if both := [name for name in options.other_types if standard_type(name) in seizure_types]:
        raise UsageError(f"{first_few(both)} cannot be among both seizure_types and other_types")
    try:
        b"\xff".decode(options.encoding or "latin-1", "replace")
    except (LookupError, ValueError):
        expected = "expected a name such as cp1252, cp1251, gbk or shift_jis"
        raise UsageError(f'encoding is "{options.encoding}", {expected}') from None
    try:
        re.compile(options.pattern)
    except re.error as error:
        problem = f'pattern is "{options.pattern}"'
        raise UsageError(f"{problem}, not a regular expression: {error}") from None
