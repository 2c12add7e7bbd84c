"""A submission's attempts: run it on a recording, read its TSV, and combine the outputs."""

import os
import stat
import tempfile
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from szcorpus._annotations.annotation_set import AnnotationContent, EventArrays, RecordingSet
from szcorpus._annotations.event_file import parse_file
from szcorpus._annotations.events import BACKGROUND
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._annotations.vocabulary import TYPES
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._export.annotation_text import COLUMNS
from szcorpus._export.edf import EdfJob, write_edf
from szcorpus._problems import Problem, Problems, merge_repeats
from szcorpus._system.files import write_file
from szcorpus._system.scratch import PREFIX, remove_tree, temporary_folder
from szcorpus._system.workers import Advance
from szcorpus._text.decoding import decode
from szcorpus.queries._events.comparison import PairedHypothesis
from szcorpus.queries._events.hypothesis import pair_hypothesis
from szcorpus.queries._events.pairing import checked_matches
from szcorpus.queries._events.windows import check_windows
from szcorpus.queries._scoring.stored import DatasetLabels
from szcorpus.runner._launchers import Launcher

LARGEST_TSV_BYTES = 16 << 20
SHORTEST_S = 600
"""The challenge promises recordings of this length, so a shorter one gets the same time limit."""


@dataclass
class Output:
    """A submission's output for one recording, as plain data that a journal can store."""

    duration_s: float | None = None
    events: list[tuple[float, float, float | None]] = field(default_factory=list)
    """Each seizure's onset, duration and confidence."""
    types: dict[str, int] = field(default_factory=dict)
    problems: list[Any] = field(default_factory=list)
    unlike_szcore: str | None = None
    """What szcore-evaluation would need to read it, if anything."""


def read_output(path: Path) -> Output:
    text = _read_safely(path)
    reading = ReadOptions()
    problems: list[Problem] = []
    duration_s, rows = parse_file(text, path.name, reading, problems)
    types = Counter(kind for _, _, kind, _ in rows)
    if types and all(reading.types.is_seizure(kind) is None for kind in types):
        names = first_few(repr(kind[:40]) for kind in sorted(types))
        raise SzcorpusError(f"{path.name} has the event types {names}, expected sz or bckg")
    events = [
        (onset, length, confidence)
        for onset, length, kind, confidence in rows
        if reading.types.is_seizure(kind)
    ]
    return Output(duration_s, events, types, problems, _unlike_szcore(text))


def _read_safely(path: Path) -> str:
    if not os.path.lexists(path):
        contents = first_few(sorted(repr(entry.name) for entry in path.parent.glob("*")), 3)
        raise SzcorpusError(
            f"it did not write OUTPUT, {path.name}; the folder holds {contents or 'nothing'}"
        )
    status = path.lstat()
    if not stat.S_ISREG(status.st_mode):
        raise SzcorpusError(f"{path.name} is a link or a special file, which is not followed")
    if status.st_size > LARGEST_TSV_BYTES:
        raise SzcorpusError(f"{path.name} is larger than the limit of 16 MiB")
    flags = os.O_RDONLY | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)
    try:
        with os.fdopen(os.open(path, flags), "rb") as file:
            return decode(file.read(LARGEST_TSV_BYTES), path.name)
    except OSError as error:
        raise SzcorpusError(f"{path.name} cannot be read ({error.strerror})") from None


def _unlike_szcore(text: str) -> str | None:
    """Return what szcore-evaluation needs and the text lacks. It accepts only one spelling."""
    header, *lines = (line.split("\t") for line in text.strip("\n").split("\n"))
    if not set(COLUMNS) <= set(header):
        return f"the columns {', '.join(COLUMNS)}, separated by tabs"
    rows = [dict(zip(header, cells, strict=False)) for cells in lines if any(cells)]
    if not rows:
        return "a row of the type bckg where there is no seizure"
    for row in rows:
        if (kind := row.get("eventType", "")) not in TYPES and kind != BACKGROUND:
            return f'one of its own event types, such as sz or bckg, and not "{kind[:40]}"'
        for column in ("onset", "duration", "recordingDuration"):
            if not _is_number(cell := row.get(column, "")):
                return f'a number for {column} in every row, and not "{cell[:40]}"'
    return None


def _is_number(cell: str) -> bool:
    try:
        return abs(float(cell)) < float("inf")
    except ValueError:
        return False


@dataclass
class Attempt:
    recording_id: str
    status: str
    reason: str | None
    exit_code: int | None
    seconds: float
    log: str
    output: Output = field(default_factory=Output)


def attempt(
    labels: DatasetLabels, row: dict[str, Any], launcher: Launcher, note: Path, advance: Advance
) -> Attempt:
    """Run the submission on one recording, in a temporary folder.

    Docker's daemon could not enter a folder on root-squashed NFS. The container is named after the
    folder. The file `note` holds that name, so that `clear_up` can find both after a kill.
    """
    recording_id, duration_s = row["recording_id"], row["duration_s"]
    limit_s = max(duration_s, SHORTEST_S) * launcher.limits.minutes_per_hour / 60
    with temporary_folder() as folder, ExitStack() as cleaning:
        edf = folder / "data" / f"{row['bids_name']}_eeg.edf"
        tsv = folder / "output" / f"{row['bids_name']}_events.tsv"
        write_file(note, folder.name.encode())
        cleaning.callback(note.unlink, missing_ok=True)
        for shared, mode in ((edf.parent, 0o755), (tsv.parent, 0o777)):  # images run as any user
            shared.mkdir()
            shared.chmod(mode)
        recording = (recording_id, row["signal_hash"], 0, duration_s, row["start_time"])
        job = EdfJob(labels.catalog.files, *recording, labels.manifest["synthetic"], None, edf)
        write_edf(job, lambda seconds: advance(0))
        edf.chmod(0o644)
        status, code, seconds, log = launcher.run(folder.name, edf, tsv, limit_s, advance)
        reasons = {
            "failed": f"it exited with {code}",
            "timeout": f"it ran past its limit of {limit_s:.3g} s",
            "too-large": "it wrote more than 256 MiB or 10,000 files",
        }
        result = Attempt(recording_id, status, reasons.get(status), code, round(seconds, 3), log)
        if status == "ok":
            try:
                result.output = read_output(tsv)
            except SzcorpusError as error:
                result.status = "bad-output"
                result.reason = str(error)
        return result


def clear_up(note: Path, launcher: Launcher) -> None:
    """End the container of an attempt that was killed, and remove its folder."""
    name = Path(note.read_text("utf-8")).name
    if name.startswith(PREFIX):
        launcher.stop(name)
        remove_tree(Path(tempfile.gettempdir(), name))
    note.unlink()


def hypothesis_of(
    labels: DatasetLabels, shown: str, attempts: Sequence[Attempt], problems: Problems
) -> PairedHypothesis:
    """Combine the outputs. Those with a wrong duration stay, so any tolerance can apply later."""
    answered = [attempt for attempt in attempts if attempt.status == "ok"]
    outputs = [attempt.output for attempt in answered]
    events = [(place, *event) for place, output in enumerate(outputs) for event in output.events]
    types = Counter[str]()
    in_files: list[Problem] = []
    for output in outputs:
        types.update(output.types)
        in_files += (Problem(*fields) for fields in output.problems)
    seizures = EventArrays.from_rows(events)
    durations = np.array([output.duration_s for output in outputs], np.float64)
    content = AnnotationContent(seizures, durations, types, problems=merge_repeats(in_files))
    side = RecordingSet(shown, "files", [attempt.recording_id for attempt in answered])
    matches = checked_matches(labels.side, side, problems)
    hypothesis = pair_hypothesis(labels.side, side, matches, content, ReadOptions(), problems)
    hypothesis.failures_are_reported = True
    check_windows(
        shown, hypothesis.detections, labels.content.durations, None, ReadOptions(), problems
    )
    return hypothesis


def judged(attempt: Attempt, duration_s: float, tolerance: float) -> Attempt:
    """Mark an attempt as bad output if its stated duration is outside the tolerance."""
    stated = attempt.output.duration_s
    if stated is None or abs(stated // 1 - duration_s // 1) <= tolerance:
        return attempt
    reason = f"recordingDuration is {stated:.10g}, and the recording lasts {duration_s:.10g} s"
    return replace(
        attempt, status="bad-output", reason=f"{reason} (see --duration-tolerance of `run`)"
    )
