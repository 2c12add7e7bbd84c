"""Convert a new file as a model needs it, or say by name why that model cannot read it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from szcorpus._errors import SzcorpusError, first_few, warn
from szcorpus._signals.channel_names import parse_name, type_of
from szcorpus._store.traits import SCALP
from szcorpus._system.files import remove
from szcorpus._system.progress import Progress
from szcorpus.ingest._channel_names import match_names
from szcorpus.ingest._conversion.rows import DeclaredRows, fill_rows, name_key
from szcorpus.ingest._conversion.units import microvolts_in
from szcorpus.ingest._formats.any_file import read_header
from szcorpus.ingest._kinds import DATASETS
from szcorpus.ingest._one_file import OneFile, ingest_file
from szcorpus.ingest._options import options_from

WEARABLE_CHANNELS = 4
"""A file with no more EEG channels than this is taken for a wearable's."""


class FileReading(NamedTuple):
    """How one model reads its files."""

    model: str
    """The model's name, for messages."""
    settings: Mapping[str, Any]
    """The options of ingest."""
    placement: str = SCALP
    rows: DeclaredRows | None = None
    takes_any_channels: bool = False

    def convert(self, path: Path, shown: str, work: Path, progress: Progress) -> OneFile:
        """Make the corpus `work/corpus`."""
        try:
            return ingest_file(path, shown, work, self.settings, self.rows, progress)
        except SzcorpusError as error:
            if not (labels := self._eeg_labels(path, shown)):
                raise
            if self.takes_any_channels and len(labels) <= WEARABLE_CHANNELS:
                remove(work)
                return self._as_wearable(path, shown, work, labels, progress)
            if need := self._unmet_need(labels):
                cause = str(error).removeprefix(f"{shown}: ")
                raise SzcorpusError(f"{shown}: {self.model} needs {need}; {cause}") from None
            raise

    def _eeg_labels(self, path: Path, shown: str) -> list[str]:
        """Return the names of the channels that may be EEG, after `--rename`."""
        options = options_from(self.settings)
        try:
            signals = read_header(path, shown, options.encoding).signals
        except SzcorpusError:
            return []
        labels = (one.label for one in signals if not one.unit or microvolts_in(one.unit))
        renamed = (options.new_names.get(label.lower(), label) for label in labels)
        return [name for name in renamed if name.strip("-. ") and type_of(name, False) == "EEG"]

    def _as_wearable(
        self, path: Path, shown: str, work: Path, labels: list[str], progress: Progress
    ) -> OneFile:
        """Keep the file's channels, in the rows of a built-in dataset if they are that one's."""
        settings = {**self.settings, "montage": "source"}
        rows = _known_rows(labels)
        if rows is None:
            settings["channels"] = list(dict.fromkeys(labels))
        converted = ingest_file(path, shown, work, settings, rows, progress)
        if rows is None and (unclear := [label for label in labels if not _says_eeg(label)]):
            warn(f"took {first_few(unclear)} for EEG, though no electrode is named so")
        return converted

    def _unmet_need(self, labels: list[str]) -> str | None:
        """Return the channels that the model needs, if the file is of another kind."""
        if self.settings.get("montage") != "source":
            match = match_names(labels)
            if max(len(match.electrodes), match.pair_count) > WEARABLE_CHANNELS:
                return None
            return "scalp EEG in the 10-20 system (line-length and gotman read any channels)"
        wanted = self.settings["channels"]
        if self.rows:
            is_met = set(wanted) <= set(fill_rows(self.rows, dict(enumerate(labels))))
        else:
            is_met = not set(map(name_key, wanted)).isdisjoint(map(name_key, labels))
        return None if is_met else f"{self.placement} EEG with the channels {first_few(wanted)}"


def _known_rows(labels: list[str]) -> DeclaredRows | None:
    """Return the rows of a built-in dataset, if these channels fill them all and none is left."""
    for dataset in DATASETS.values():
        rows = dataset.rows or {}
        if len(rows) == len(labels) == len(fill_rows(rows, dict(enumerate(labels)))):
            return rows
    return None


def _says_eeg(label: str) -> bool:
    return "EEG" in label.upper() or parse_name(label).is_electrode
