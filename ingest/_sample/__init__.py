"""Seeded synthetic raw data in the four native layouts."""

import os
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from szcorpus._annotations.export_stamps import SYNTHETIC_MARK
from szcorpus._errors import choice
from szcorpus._parameters import checked_parameters, takes
from szcorpus._replacing.holdings import files_in
from szcorpus._replacing.output_folder import WrittenList, keep_only, output_draft
from szcorpus._system.files import local_path
from szcorpus._system.progress import Progress, no_progress
from szcorpus._system.workers import cores
from szcorpus.ingest._options import SAMPLE_DATASETS, SampleOptions

NOTICE = "SYNTHETIC.txt"

_TEXTS = re.compile(
    r"RECORDS|SUBJECT-INFO|subject_info\.csv|.*/(chb\d+-summary\.txt|Seizures-list-PN\d+\.txt)"
    r"|.*/(P_ID\d+_r\d+_a1\.tsv|aaaaazz\w+\.csv(_bi)?)"
)


@takes(SampleOptions)
def write_sample(
    out: str | os.PathLike[str],
    *,
    seed: int = SampleOptions.seed,
    subjects: int = SampleOptions.subjects,
    minutes: float = SampleOptions.minutes,
    datasets: Sequence[str] = SAMPLE_DATASETS,
    progress: Progress = no_progress,
) -> None:
    """Write synthetic raw data in the public datasets' layouts.

    Args:
        out: The folder that gets a sub-folder for each dataset.
        {parameters}
        datasets: The layouts to write.

    Example:
        sz.write_sample("my-sample", subjects=1, minutes=2, datasets=["siena"])
    """
    from szcorpus.ingest._sample.eeg import RECORDINGS, make_person, write_edf
    from szcorpus.ingest._sample.layouts import LAYOUTS

    checked_parameters(SampleOptions, {"seed": seed, "subjects": subjects, "minutes": minutes})
    seed, subjects = int(seed), int(subjects)
    out = local_path(out)
    for name in datasets:
        choice("dataset", name, LAYOUTS)
    seconds = round(60 * minutes)
    done = 0
    total = len(datasets) * subjects * RECORDINGS * seconds
    for name in datasets:
        place = list(LAYOUTS).index(name)
        people = [make_person((seed, place, number), seconds) for number in range(subjects)]
        folder = output_draft(out / name, "sample", None, overwrite=None, read_list=_written)
        with folder as (draft, _), ThreadPoolExecutor(cores()) as pool:
            notice = f"Synthetic data from `szcorpus sample`, seed {seed}. It is nobody's EEG.\n"
            (draft / NOTICE).write_bytes(notice.encode())
            for _ in pool.map(write_edf, list(LAYOUTS[name](draft, people))):
                done += seconds
                progress(done, total)


def remove_sample(folder: Path) -> None:
    """Remove the files that `write_sample` wrote there. Any others stay, and so do edited ones."""
    if not folder.is_dir():
        return
    written = _written(folder)
    ours = {
        path for path in files_in(folder) if written.lists(path) and written.is_replaceable(path)
    }
    keep_only(folder, files_in(folder) - ours)
    with suppress(OSError):  # it is not empty
        folder.rmdir()


def _written(folder: Path) -> WrittenList:
    """Return the list of written files. The first release kept none, so detect its files."""
    written = WrittenList("sample", folder)
    if written.written_ns is None and (folder / NOTICE).is_file():
        paths = files_in(folder)
        signals = {path for path in paths if path.endswith(".edf")}
        ours = [NOTICE, *(path for path in signals if _is_synthetic(folder / path))]
        if signals <= set(ours):  # then no text can be a real recording's
            ours += filter(_TEXTS.fullmatch, paths)
        written.adopt(ours, ours)
    return written


def _is_synthetic(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return SYNTHETIC_MARK.encode() in file.read(256)
