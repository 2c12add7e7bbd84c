"""The runs of a BIDS tree that have no events file, and how long a run lasts."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from szcorpus._annotations.annotation_set import bare_name
from szcorpus._annotations.export_stamps import BLIND_MARK
from szcorpus._errors import SzcorpusError, counted, first_few
from szcorpus._problems import Problem
from szcorpus._text.decoding import read_text
from szcorpus._text.numbers import LONGEST_S

EVENTS = "_events.tsv"

_SIGNAL = re.compile(r"(sub-.*/.*)_eeg\.(edf|bdf|vhdr|set|fif)")
_SIDECAR = re.compile(r"(sub-.*/eeg/.*)_eeg\.json")
_MAYBE_LABELS = re.compile(r"event|annot|label|seiz|mark", re.IGNORECASE)
_EDF_RECORDS = slice(236, 244)
_EDF_RECORD_S = slice(244, 252)


def is_blind_export(folder: str, paths: Sequence[str]) -> bool:
    return "README" in paths and BLIND_MARK in read_text(Path(folder, "README")).split("\n")


class BidsRuns:
    """The runs of a reference tree. Each is named by its path up to `_eeg` or `_events`."""

    def __init__(self, folder: str, paths: Sequence[str], events: Sequence[str]) -> None:
        self.folder = folder
        self.sources: dict[str, str | None] = {path[: -len(EVENTS)]: path for path in events}
        """Each run's events file. A run without one has None, and is seizure-free."""
        self.problems: list[Problem] = []
        recorded = _recorded_runs(paths)
        if recorded - self.sources.keys():
            self._add_runs_without_file(recorded, paths, events[0])

    def _add_runs_without_file(self, recorded: set[str], paths: Sequence[str], first: str) -> None:
        without_file = sorted(recorded - self.sources.keys())
        shared = [p for p in paths if p.endswith(EVENTS) and p[: -len(EVENTS)] not in recorded]
        for run in without_file:
            inherited = [path for path in shared if _applies(path[: -len(EVENTS)], run)]
            self.sources[run] = max(inherited, key=len, default=None)
        used = {self.sources[run] for run in without_file}
        for path in used & set(shared):
            self.sources.pop(str(path)[: -len(EVENTS)], None)
        without_file = [run for run in without_file if self.sources[run] is None]
        is_blind = is_blind_export(self.folder, paths)
        unusable = [
            run for run in without_file if is_blind or duration_of(f"{self.folder}/{run}") is None
        ]
        for run in unusable:
            del self.sources[run]
        self._report(unusable, "without an events file, whose labels or length are unknown", True)
        without_file = [run for run in without_file if run in self.sources]
        if not without_file:
            return
        labelled = set(self.sources.values()) - set(shared)
        unread = [p for p in paths if _MAYBE_LABELS.search(p.rpartition("/")[2])]
        unread = [p for p in unread if p not in labelled | used and not p.endswith("events.json")]
        folders = {path.rpartition("/")[0]: path for path in unread}
        if suspect := [run for run in without_file if run.rpartition("/")[0] in folders]:
            beside = folders[suspect[0].rpartition("/")[0]]
            self._report(suspect, f"without an events file, beside labels such as {beside}")
        elif "eventType" in read_text(Path(self.folder, first)).partition("\n")[0]:
            self._report(without_file, "without an events file, which SzCORE gives every run")

    def _report(self, runs: list[str], cause: str, is_left_out: bool = False) -> None:
        if runs:
            names = first_few(map(bare_name, runs), 3)
            message = f"{self.folder}: {counted(len(runs), 'recording')} {cause}: {names}"
            outcome = "not scored" if is_left_out else "taken as seizure-free"
            self.problems.append(Problem("no-events-file", message, outcome))


def _recorded_runs(paths: Sequence[str]) -> set[str]:
    """Return the runs that have a signal file, or a sidecar if signals were not downloaded."""
    named = [path for path in paths if "_eeg." in path]
    runs = {match[1] for path in named if (match := _SIGNAL.fullmatch(path))}
    described = {match[1] for path in named if (match := _SIDECAR.fullmatch(path))} - runs
    by_folder: dict[str, list[str]] = {}
    if described:
        labelled = {path[: -len(EVENTS)] for path in paths if path.endswith(EVENTS)}
        for run in runs | described | labelled:
            by_folder.setdefault(run.rpartition("/")[0], []).append(run)
    for sidecar in described:
        neighbours = by_folder[sidecar.rpartition("/")[0]]
        if not any(run != sidecar and _applies(sidecar, run) for run in neighbours):
            runs.add(sidecar)
    return runs


def _applies(shared: str, run: str) -> bool:
    """Return whether the run inherits this file: it lies below it, and has all its entities."""
    folder, _, name = shared.rpartition("/")
    is_below = not folder or run.startswith(f"{folder}/")
    return is_below and set(name.split("_")) <= set(run.rpartition("/")[2].split("_"))


def duration_of(run: str) -> float | None:
    """Return the run's duration from its sidecar, or else from its EDF header."""
    with suppress(SzcorpusError, ArithmeticError, LookupError, TypeError, ValueError):
        fields = json.loads(read_text(f"{run}_eeg.json"))
        duration = float(fields["RecordingDuration"])
        rate = fields.get("SamplingFrequency")
        # MNE-BIDS gives the time of the last sample, which is one sample short.
        if rate and abs(duration + 1 / rate - round(duration)) < 1e-6:
            duration = round(duration)
        if 0 <= duration < LONGEST_S:
            return duration
    for path in (Path(f"{run}_eeg.edf"), Path(f"{run}_eeg.bdf")):
        if path.is_file():
            with suppress(OSError, ValueError), path.open("rb") as file:
                header = file.read(256)
                duration = int(header[_EDF_RECORDS]) * float(header[_EDF_RECORD_S])
                if 0 < duration < LONGEST_S:
                    return round(duration, 9)
    return None
