"""`detect`: apply a kept model, or a baseline that needs no training, to files."""

import math
import os
import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from szcorpus._annotations.events import Event, between
from szcorpus._corpus import Corpus
from szcorpus._errors import (
    SzcorpusError,
    SzcorpusWarning,
    UsageError,
    choice,
    counted,
    first_few,
    warn,
)
from szcorpus._export.annotation_text import tsv_text
from szcorpus._parameters import check_types, plain_number, takes
from szcorpus._store.traits import SCALP
from szcorpus._system.files import local_path, remove, write_file
from szcorpus._system.progress import Progress, Watcher, no_progress
from szcorpus._system.scratch import temporary_folder
from szcorpus._system.workers import Workers
from szcorpus.ingest._formats.listing import without_ending
from szcorpus.ingest._one_file import DATASET, signal_files, step_of_file
from szcorpus.ingest._options import options_from
from szcorpus.ingest._preprocess.datasets import preprocess
from szcorpus.loaders import Windows
from szcorpus.models._fitting.doubts import has_any_channel
from szcorpus.models._fitting.features import has_features
from szcorpus.models._fitting.fitting import ModelInstance, montage_in_place_of_bipolar, seeded
from szcorpus.models._fitting.model import Model
from szcorpus.models._fitting.suitability import why_unsuited
from szcorpus.models._kept.folder import code_from, fixed_by, load_model, read_description
from szcorpus.models._kept.reading import FileReading
from szcorpus.models._options import BASELINES, DetectOptions
from szcorpus.models.baselines._feature_cache import feature_files, store_missing
from szcorpus.queries._traces.events import EventSettings
from szcorpus.queries._traces.probabilities import Detected, Predicted, detected

_BLOCK_S = 60
_OTHER_SENSOR = re.compile(r"(sub-.+)_(ecg|emg|eog|mov|motion|physio)")


class FileDetections(NamedTuple):
    """The detections in one file. Times count from its first sample, and include any gaps."""

    events: list[Event]
    start_time: datetime | None
    duration_s: float

    def tsv(self) -> str:
        return tsv_text(self.events, self.start_time, self.duration_s)


@takes(DetectOptions)
def detect(
    model: str | os.PathLike[str],
    source: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    rename: Mapping[str, str] | Sequence[str] | None = None,
    unit: str | None = None,
    min_channels: int | None = None,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> pl.DataFrame:
    """Find seizures in one recording, or in each recording below a folder.

    Args:
        model: A folder that `train` wrote, or a model that needs no training, such as `gotman`.
        source: The recording's file, or a folder of recordings.
        out: The file to write SzCORE's TSV to, or the folder for a TSV of each recording.
        {parameters}

    Returns:
        A frame of the detections, with `file`, `onset_s`, `duration_s` and `confidence`.

    Example:
        detections = sz.detect("line-length", "data/sample/siena/PN00")
    """
    reading = {"rename": rename, "unit": unit, "min_channels": min_channels}
    answers = detect_in_files(model, source, out, progress, parameters, overwrite, **reading)
    rows = [
        (name, event.onset_s, event.duration_s, event.confidence)
        for name, answer in answers.items()
        for event in answer.events
    ]
    columns = {"file": pl.String, **dict.fromkeys(("onset_s", "duration_s", "confidence"), float)}
    return pl.DataFrame(rows, columns, orient="row")


def detect_in_files(
    model: str | os.PathLike[str],
    source: str | os.PathLike[str],
    out: str | os.PathLike[str] | None,
    progress: Progress,
    parameters: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    **reading: Any,
) -> dict[str, FileDetections]:
    """Apply the model to each file. A bad file stops no other, and is reported at the end."""
    files = _files(local_path(source))
    targets = {} if out is None else _targets(local_path(source), files, local_path(out))
    is_alone = isinstance(progress, Watcher) and local_path(source).is_file()
    files_progress = no_progress if is_alone else progress
    answers = {}
    errors = []
    with temporary_folder() as scratch, ExitStack() as in_use:
        detector = _Detector(model, parameters or {}, reading, scratch, in_use)
        for done, (name, path) in enumerate(files.items()):
            files_progress(done, len(files))
            try:
                answers[name] = detector.answer(path, name, progress)
                if name in targets:
                    _write(targets[name], answers[name].tsv().encode(), overwrite)
            except SzcorpusError as error:
                errors.append(_reworded(name, str(error)))
        files_progress(len(files), len(files))
    for text, names in detector.warnings.items():
        warn(f"{first_few(list(names))}: {text}")
    if len(errors) == len(files) == 1:
        raise SzcorpusError(errors[0])
    if errors:
        summary = f"{len(errors):,} of {counted(len(files), 'file')} failed"
        raise SzcorpusError("\n  ".join([f"{source}: {summary}:", *errors]))
    return answers


def _files(source: Path) -> dict[str, Path]:
    if source.is_file():
        return {source.name: source}
    if not source.is_dir():
        raise SzcorpusError(f"{source}: there is no such file or folder")
    if not (names := signal_files(source)):
        raise SzcorpusError(f"{source}: it has no recording that can be read")
    stems = {name: Path(without_ending(name)).name for name in names}
    known = set(stems.values())
    return {name: source / name for name in names if not _is_other_sensor(stems[name], known)}


def _is_other_sensor(stem: str, stems: set[str]) -> bool:
    """Return whether BIDS names this file as another sensor of a run whose EEG is there too."""
    match = _OTHER_SENSOR.fullmatch(stem)
    return match is not None and f"{match[1]}_eeg" in stems


def _targets(source: Path, files: Mapping[str, Path], out: Path) -> dict[str, Path]:
    """Choose each file's TSV. It is named as in BIDS, so that `score` pairs it with its labels."""
    if source.is_file() and not out.is_dir():
        if out.exists() and out.samefile(source):
            raise UsageError(f"{out}: the TSV cannot take the place of the recording")
        return {source.name: out}
    if out.is_file() or (out.suffix.lower() == ".tsv" and not out.is_dir()):
        raise UsageError(f"{out}: each file of {source} gets a TSV of its own, so give a folder")
    stems = {name: without_ending(name).removesuffix("_eeg") for name in files}
    counts = Counter(stem.casefold() for stem in stems.values())
    if clashing := [name for name, stem in stems.items() if counts[stem.casefold()] > 1]:
        raise SzcorpusError(f"{source}: {first_few(clashing)} would get the same TSV; rename one")
    if out.resolve() == (source if source.is_dir() else source.parent).resolve():
        warn(f"{out}: `szcorpus ingest` takes a TSV beside a recording for its labels")
    return {name: out / f"{stem}_events.tsv" for name, stem in stems.items()}


def _write(path: Path, content: bytes, overwrite: bool) -> None:
    """Write a TSV, but do not replace a different one unasked: it may hold somebody's labels."""
    if not overwrite and path.is_file() and path.read_bytes() not in (b"", content):
        raise SzcorpusError(f"{path} exists with other content; --overwrite replaces it")
    if not _must_write_in_place(path):
        write_file(path, content)
        return
    try:
        path.write_bytes(content)
    except OSError as error:
        raise SzcorpusError(f"{path}: cannot be written ({error.strerror})") from None


def _must_write_in_place(path: Path) -> bool:
    """Return whether we may write to this file, but may be unable to put a new one in its place.

    An organizer can hand a container such a file: another user's, or one in a read-only folder.
    """
    if path.is_symlink() or not path.is_file() or not os.access(path, os.W_OK):
        return False
    status = path.stat()
    if status.st_nlink > 1:  # its other name may be in DVC's cache
        return False
    is_another_users = os.name == "posix" and os.geteuid() not in (0, status.st_uid)
    return is_another_users or not os.access(path.parent, os.W_OK)


def _reworded(name: str, message: str) -> str:
    """Remove from a message the names and flags that only ingest or the loaders have."""
    message = re.sub(rf"\b{DATASET}/recording[\w.-]*", "the recording", message)
    message = message.replace(f"stored montages ({DATASET}: ", "file's channels (")
    message = message.replace(", and --montage source for other montages", "")
    return message if name in message else f"{name}: {message}"


def _check_input(windows: Windows) -> bool:
    """Refuse absent channels, since a model would answer anyway. Return whether any varies."""
    if not has_any_channel(windows):
        names = first_few(windows.channels)
        raise SzcorpusError(f"it has none of the model's channels: {names} (see --rename)")
    for name, duration_s, _ in windows.recordings.iter_rows():
        for start in range(0, math.ceil(duration_s), _BLOCK_S):
            if _varies(windows, name, start, min(start + _BLOCK_S, duration_s)):
                return True
    warn("all of the model's channels are flat, so its answer means nothing")
    return False


def _varies(windows: Windows, name: str, start_s: float, stop_s: float) -> bool:
    eeg = windows.read(name, start_s, stop_s)
    return bool(eeg.size and np.ptp(eeg, axis=1).any())


def _warn_of_flat_detections(windows: Windows, detections: Sequence[Detected]) -> None:
    """Look at the middle of each. A model may take a disconnected amplifier for a seizure."""
    durations_s = dict(windows.recordings["recording_id", "duration_s"].rows())
    for name, start_s, stop_s, _ in detections:
        middle_s = (start_s + stop_s) // 2
        if middle_s + 1 <= durations_s[name] and not _varies(windows, name, middle_s, middle_s + 1):
            warn("a detection lies where all of the model's channels are flat")
            return


class _Detector:
    """Takes each file through the same steps as a recording of a corpus."""

    def __init__(
        self,
        model: str | os.PathLike[str],
        parameters: Mapping[str, Any],
        reading: Mapping[str, Any],
        scratch: Path,
        in_use: ExitStack,
    ) -> None:
        """Load the model. A user's code can import from its folder until `in_use` is closed."""
        self.scratch = scratch
        self.warnings: dict[str, dict[str, None]] = {}
        """Each warning, with the files that it is about."""
        self.preprocessing: dict[str, Any] | None = None
        self.fixed: dict[str, Any] = {}
        name = os.fspath(model)
        folder = Path(name).expanduser()
        is_named = name in BASELINES or (":" in name and not folder.exists())
        if is_named and not (folder / "model.json").exists():
            self.reading = self._untrained(name, parameters)
        elif folder.is_dir():
            self.reading = self._kept(folder, parameters, in_use)
        else:
            raise SzcorpusError(
                f"{name}: there is no such folder; expected one of `szcorpus train`, or a model "
                "that needs no training, such as line-length or gotman"
            )
        given = {key: value for key, value in reading.items() if value is not None}
        self.reading = self.reading._replace(settings={**self.reading.settings, **given})
        if "min_channels" in given:
            self.reading = self.reading._replace(takes_any_channels=False)
        options_from(self.reading.settings)

    def _untrained(self, name: str, parameters: Mapping[str, Any]) -> FileReading:
        self.model = Model(name, parameters, 0, self.scratch)
        if self.model.trains or self.model.signal:
            raise UsageError(f"{name} needs `szcorpus train` first; give the folder that it writes")
        self.instance = self.model.new(self.scratch / "cache")
        self.events = self.model.events
        takes_any = not self.model.sets_montage or self.model.options.get("montage") is None
        return FileReading(self.model.name, {}, takes_any_channels=takes_any)

    def _kept(self, folder: Path, parameters: Mapping[str, Any], in_use: ExitStack) -> FileReading:
        for key in parameters:
            choice("event setting", key, EventSettings._fields)
        parameters = {key: plain_number(value) for key, value in parameters.items()}
        check_types(parameters, **dict.fromkeys(parameters, float))
        description = read_description(folder)
        self.events = EventSettings(**description["events"] | dict(parameters)).checked()
        self.preprocessing = description["preprocessing"]
        self.fixed = fixed_by(description["windows"])
        if description["model"] not in BASELINES:
            in_use.enter_context(code_from(folder))
        with seeded(description["seed"]):
            self.model, self.instance = load_model(folder, description, self.scratch)
        for caveat in description["caveats"]:
            warn(f"{folder}: {caveat}")
        if any(row["synthetic"] for row in description["trained_on"]):
            warn(f"{folder}: it was trained on synthetic data, so it says nothing about real EEG")
        placement = description.get("placement", SCALP)
        rows = dict(description.get("rows") or ())
        return FileReading(f"{folder} ({self.model.name})", description["ingest"], placement, rows)

    def _store_features(self, windows: Windows, progress: Progress) -> None:
        """Compute a long file's features before the model asks for them, to show the progress."""
        shown = step_of_file(progress, "features", float(windows.recordings["duration_s"].sum()))
        if shown is not no_progress and has_features(self.model):
            caches = self.instance.features(windows)
            files = [file for cache in caches for file in feature_files(cache)]
            store_missing(files, Workers(progress=shown))

    def answer(self, path: Path, shown: str, progress: Progress) -> FileDetections:
        work = self.scratch / "file"
        for leftover in (work, self.scratch / "features"):
            remove(leftover)
        with warnings.catch_warnings(record=True) as caught, seeded(self.model.seed):
            warnings.simplefilter("always", SzcorpusWarning)
            recordings, findings = self.reading.convert(path, shown, work, progress)
            if self.preprocessing is not None:
                preprocess(work / "corpus", self.fixed["signal"], jobs=1, **self.preprocessing)
            corpus = Corpus(work / "corpus")
            if not self.fixed and (reason := why_unsuited(corpus, self.model, [DATASET])):
                raise SzcorpusError(reason)
            fixed = self.fixed or montage_in_place_of_bipolar(corpus, [DATASET], self.model)
            active = ModelInstance(self.model, self.instance, corpus, fixed)
            windows = active.windows(is_blind=True)
            has_signal = _check_input(windows)
            self._store_features(windows, progress)
            predicted = Predicted(active.predict(), self.events, self.model.causal)
            detections = detected([predicted])
            if has_signal:
                _warn_of_flat_detections(windows, detections)
        texts = [finding.message for finding in findings]
        for text in [*texts, *(str(warning.message) for warning in caught)]:
            text = _reworded(shown, text).removeprefix(f"{shown}: ")
            self.warnings.setdefault(text, {})[shown] = None

        by_id = {f"{DATASET}/{recording.stem}": recording for recording in recordings}
        events = []
        for name, start_s, stop_s, confidence in detections:
            recording = by_id[name]
            length_s = between(start_s, min(stop_s, recording.duration_s))
            if length_s > 0:
                onset_s = round(recording.offset_s + start_s, 9)
                events.append(Event(onset_s, length_s, "sz", confidence))
        return FileDetections(sorted(events), recordings[0].start_time, recordings[-1].end_s)
