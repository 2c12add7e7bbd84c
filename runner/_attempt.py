"""Run a submission on one recording: export it without labels, run, and read the output."""

import shutil
import subprocess
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError
from szcorpus._export.edf import EdfJob, write_edf
from szcorpus._system.files import write_file
from szcorpus._system.workers import Advance
from szcorpus.queries._scoring.stored import DatasetLabels
from szcorpus.runner._launchers import Command, Container
from szcorpus.runner._output import Output, read_output

SHORTEST_S = 600
"""The challenge promises recordings of this length, so a shorter one gets the same time limit."""

_PREFIX = "szcorpus-"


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
    labels: DatasetLabels,
    row: dict[str, Any],
    launcher: Command | Container,
    minutes_per_hour: float,
    note: Path,
    advance: Advance,
) -> Attempt:
    """Run the submission on one recording, in a temporary folder.

    Docker's daemon could not enter a folder on root-squashed NFS. The container is named after the
    folder. The file `note` holds that name, so that `clear_up` can find both after a kill.
    """
    folder = Path(tempfile.mkdtemp(prefix=_PREFIX)).absolute()
    edf = folder / "data" / f"{row['bids_name']}_eeg.edf"
    tsv = folder / "output" / f"{row['bids_name']}_events.tsv"
    limit_s = max(row["duration_s"], SHORTEST_S) * minutes_per_hour / 60
    try:
        write_file(note, folder.name.encode())
        for shared, mode in ((edf.parent, 0o755), (tsv.parent, 0o777)):  # images run as any user
            shared.mkdir()
            shared.chmod(mode)
        recording = (
            row["recording_id"],
            row["signal_hash"],
            0,
            row["duration_s"],
            row["start_time"],
        )
        job = EdfJob(labels.catalog.files, *recording, labels.manifest["synthetic"], None, edf)
        write_edf(job, lambda seconds: advance(0))
        edf.chmod(0o644)
        status, code, seconds, log = launcher.run(folder.name, edf, tsv, limit_s, advance)
        reasons = {
            "failed": f"it exited with {code}",
            "timeout": f"it ran past its limit of {limit_s:.3g} s",
            "too-large": "it wrote more than 256 MiB or 10,000 files",
        }
        result = Attempt(
            row["recording_id"], status, reasons.get(status), code, round(seconds, 3), log
        )
        if status == "ok":
            try:
                result.output = read_output(tsv)
            except SzcorpusError as error:
                result.status = "bad-output"
                result.reason = str(error)
        return result
    finally:
        remove_tree(folder)
        note.unlink(missing_ok=True)


def clear_up(note: Path, launcher: Command | Container) -> None:
    """End the container of an attempt that was killed, and remove its folder."""
    name = Path(note.read_text("utf-8")).name
    if name.startswith(_PREFIX):
        launcher.stop(name)
        remove_tree(Path(tempfile.gettempdir(), name))
    note.unlink()


def remove_tree(folder: Path) -> None:
    """Remove what a submission wrote, as far as this user may."""
    try:
        shutil.rmtree(folder, ignore_errors=True)
    except RecursionError:  # folders within folders, deeper than Python goes
        subprocess.run(["rm", "-rf", "--", folder], capture_output=True)
