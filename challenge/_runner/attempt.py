"""One recording: export it blind, run the submission, and read what it wrote."""

import os
import shutil
import stat
import subprocess
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from szcorpus._annotations.events import Types
from szcorpus._annotations.tsv import parse_tsv
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._export.edf import EdfJob, write_edf
from szcorpus._text import decode
from szcorpus._workers import Advance
from szcorpus.challenge._runner.launchers import Command, Container
from szcorpus.queries._stored import Labels

LARGEST_TSV_BYTES = 16 << 20


@dataclass
class Attempt:
    recording_id: str
    status: str
    reason: str | None
    exit_code: int | None
    seconds: float
    log: str
    events: list[tuple[float, float, float]] = field(default_factory=list)
    """Onset, duration and confidence."""
    header: str = ""


def attempt(
    labels: Labels,
    row: dict[str, Any],
    launcher: Command | Container,
    minutes_per_hour: float,
    tolerance: float,
    folder: Path,
    advance: Advance,
) -> Attempt:
    """`folder` is this attempt's own, and its name the container's."""
    edf = folder / "data" / f"{row['bids_name']}_eeg.edf"
    tsv = folder / "output" / f"{row['bids_name']}_events.tsv"
    limit_s = row["duration_s"] * minutes_per_hour / 60
    try:
        for shared, mode in ((edf.parent, 0o755), (tsv.parent, 0o777)):  # images run as any user
            discard(shared)
            shared.mkdir(parents=True)
            shared.chmod(mode)
        folder.chmod(0o700)
        about = (row["recording_id"], row["signal_hash"], 0, row["duration_s"], row["start_time"])
        job = EdfJob(labels.catalog.files, *about, labels.manifest["synthetic"], None, edf)
        write_edf(job, lambda seconds: advance(0))
        edf.chmod(0o644)
        status, code, seconds, log = launcher.run(folder.name, edf, tsv, limit_s, advance)
        reasons = {
            "failed": f"it exited with {code}",
            "timeout": f"it ran past its limit of {limit_s:.3g} s",
            "too-large": "it wrote more than 256 MiB or 10,000 files",
        }
        done = Attempt(
            row["recording_id"], status, reasons.get(status), code, round(seconds, 3), log
        )
        if status == "ok":
            try:
                _read_output(tsv, row["duration_s"], tolerance, done)
            except SzcorpusError as error:
                done.status, done.reason = "bad-output", str(error)
        return done
    finally:
        discard(folder)


def discard(folder: Path) -> None:
    """Remove what a submission wrote, as far as this user may."""
    try:
        shutil.rmtree(folder, ignore_errors=True)
    except RecursionError:  # folders within folders, deeper than Python goes
        subprocess.run(["rm", "-rf", "--", folder], capture_output=True)


def _read_output(path: Path, duration_s: float, tolerance: float, done: Attempt) -> None:
    if not os.path.lexists(path):
        held = (
            first_few(sorted(repr(entry.name) for entry in path.parent.glob("*")), 3) or "nothing"
        )
        raise SzcorpusError(f"it did not write OUTPUT, {path.name}; the folder holds {held}")
    status = path.lstat()
    if not stat.S_ISREG(status.st_mode):
        raise SzcorpusError(f"{path.name} is a link or a special file, which is not followed")
    if status.st_size > LARGEST_TSV_BYTES:
        raise SzcorpusError(f"{path.name} is larger than the limit of 16 MiB")
    flags = os.O_RDONLY | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)
    try:
        with os.fdopen(os.open(path, flags), "rb") as file:
            text, types = decode(file.read(LARGEST_TSV_BYTES), path.name), Types()
    except OSError as error:
        raise SzcorpusError(f"{path.name} cannot be read ({error.strerror})") from None
    parsed = parse_tsv(text, path.name, types)
    if strange := {e.event_type for e in parsed.events if types.is_seizure(e.event_type) is None}:
        found = first_few(repr(kind[:40]) for kind in sorted(strange))
        raise SzcorpusError(f"{path.name} has the event types {found}, expected sz or bckg")
    if parsed.duration_s is not None and abs(parsed.duration_s // 1 - duration_s // 1) > tolerance:
        stated = f"recordingDuration is {parsed.duration_s:g}"
        raise SzcorpusError(f"{path.name}: {stated}, and the recording lasts {duration_s:g} s")
    done.header = text.partition("\n")[0][:500]
    done.events = [
        (e.onset_s, e.duration_s, float("nan") if e.confidence is None else e.confidence)
        for e in parsed.events
        if types.is_seizure(e.event_type)
    ]
