"""The files beside the recordings. Each is read, is harmless, may hold labels, or is reported."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from datetime import datetime
from os.path import commonprefix
from pathlib import PurePosixPath
from typing import NamedTuple

from szcorpus._annotations import words
from szcorpus._errors import SzcorpusError
from szcorpus.ingest._edf.header import read_edf, starts_as_edf
from szcorpus.ingest._formats.listing import FolderListing, format_of, list_recordings, why_unread
from szcorpus.ingest._source import Source, stem

LARGEST_SEARCHED_BYTES = 1 << 20

_HARMLESS = re.compile(
    r"(.*/)?((read.?me|licen[cs]e|copying|citation|changes|changelog|authors|synthetic)[^/]*"
    r"|(sha\d+|md5)sums?(\.txt)?|records|thumbs\.db|desktop\.ini|index\.html|robots\.txt"
    r"|dataset_description\.json|participants\.(tsv|json)"
    r"|datasheet\.md|croissant\.json|about\.ya?ml"
    r"|([^/]*_)?(channels|electrodes|scans|sessions|coordsystem|physio|stim)\.(tsv|json)(\.gz)?"
    r"|([^/]*_)?(eeg|ecg|emg|mov)\.json"
    r"|[^/]*\.(md5|sha\d+|dvc|jpe?g|png|gif|bmp|tiff?|svg"
    r"|avi|mp4|m4v|mkv|mov|mpe?g|wmv|asf|wav|mp3))"
    r"|szDetection/.*|(.*/)?[^/]*\.ptn/[^/]*"
    r"|.*[-_](cov|ica|trans|fwd|inv|src|bem|sol|proj|fiducials)\.fif(\.gz)?",
    re.IGNORECASE,
)
_ABOUT_LABELS = re.compile(r"label|annot|event|mark|summar|onset|truth|scor", re.IGNORECASE)
_DOCUMENT = re.compile(r".*\.(pdf|docx?|odt|rtf|html?)", re.IGNORECASE)
_SCRIPT = re.compile(r".*\.(py|m|r|sh|jl|ipynb)", re.IGNORECASE)
_TIMES = re.compile(r"\d:\d\d|\d[ \t]*([\t,;-]| +|to)[ \t]*\d|^\W*\d+(\.\d+)?\W*$", re.MULTILINE)


class UnreadFile(NamedTuple):
    """A file that was not read, and may hold a recording's labels."""

    path: str
    is_named_after_it: bool
    """Whether it is named after the recording, rather than lying near it."""


class RecordingFinder:
    """Finds the recordings that a file is named after."""

    def __init__(self, recordings: Collection[str]) -> None:
        self._by_stem: dict[str, list[str]] = {}
        for path in recordings:
            self._by_stem.setdefault(_name_words(stem(path)).removesuffix(" eeg"), []).append(path)

    def owners(self, path: str) -> list[str]:
        """Return the recordings with the longest name that this file's name contains.

        Of several with that name, only those that share the most folders with the file count.
        """
        parts = _name_words(path.rpartition("/")[2]).split()
        for length in range(len(parts), 0, -1):
            for first in range(len(parts) - length + 1):
                name = " ".join(parts[first : first + length])
                if named := self._by_stem.get(name):
                    most = max(_shared_folders(path, other) for other in named)
                    return [other for other in named if _shared_folders(path, other) == most]
        return []


def _name_words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


def _shared_folders(first: str, second: str) -> int:
    return len(set(first.lower().split("/")[:-1]) & set(second.lower().split("/")[:-1]))


def recordings_among(source: Source, paths: Collection[str]) -> FolderListing:
    """List the recordings among the paths, without the non-EDF files that `--marks` ignores."""
    declared = source.meanings.declared
    wanted = [
        path
        for path in paths
        if path.lower().endswith((".edf", ".bdf", ".rec")) or not declared.ignores_file(path)
    ]
    return list_recordings(wanted, source.locate)


def annotation_files_of(source: Source, recordings: Collection[str]) -> dict[str, list[str]]:
    """Return each recording's annotation files. A file that fits none, or several, is left out."""
    finder = RecordingFinder([*recordings, *source.usage.archived])
    by_recording: dict[str, list[str]] = {path: [] for path in recordings}
    for path in sorted(source.usage.annotation_files):
        owners = finder.owners(path) or _owners_by_start(source, path, recordings)
        if len(owners) == 1 and owners[0] in by_recording:
            by_recording[owners[0]].append(path)
    return by_recording


def _owners_by_start(source: Source, path: str, recordings: Collection[str]) -> list[str]:
    """Return the recordings in its folder that start when it does and have the closest name."""
    folder = path.rpartition("/")[0]
    start = _start(source, path)
    same_folder = [other for other in recordings if other.rpartition("/")[0] == folder]
    same_start = [other for other in same_folder if start and _start(source, other) == start]
    name = stem(path)
    shared = {one: len(commonprefix([name, stem(one)])) for one in same_start}  # noqa: RUF071
    return [other for other in same_start if shared[other] == max(shared.values())]


def _start(source: Source, path: str) -> datetime | None:
    with suppress(SzcorpusError):
        return read_edf(source.locate(path), path).time_at(0)
    return None


def unread_label_files(
    source: Source, recordings: Collection[str], left_over: Collection[str]
) -> dict[str, list[UnreadFile]]:
    """Return for each recording the unread files that may hold its labels.

    A file that belongs to no recording becomes a finding of the dataset.
    """
    archived = source.usage.archived
    finder = RecordingFinder([*recordings, *archived])
    unread_files: dict[str, list[UnreadFile]] = {path: [] for path in recordings}
    below: dict[str, list[str]] = {}
    for path in recordings:
        for folder in PurePosixPath(path).parents:
            below.setdefault(str(folder), []).append(path)
    folders = {str(PurePosixPath(path).parent) for path in recordings}
    for path in _unexplained(source, left_over):
        owners = finder.owners(path)
        is_beside = {PurePosixPath(one).parent for one in owners} == {PurePosixPath(path).parent}
        if is_beside and archived.issuperset(owners) and not _why_no_recording(source, path):
            message = f"{path}: not read, as {owners[0]} is gone; `amend` changes its labels"
            source.report("note", "unused-file", message)
            continue
        owners = [one for one in owners if one not in archived]
        # The marks of a misnamed file that we could read may be another recording's.
        may_hold_labels = owners and format_of(source.locate(path))
        if not may_hold_labels and (cause := _why_no_recording(source, path)):
            source.report("warning", "unread-recording", f"{path}: not read: {cause}")
            continue
        if not owners and not _may_hold_labels(source, path):
            source.report("note", "unused-file", f"{path}: not read; it shows no sign of labels")
            continue
        near = next((below[str(f)] for f in PurePosixPath(path).parents if str(f) in below), [])
        # Its name may fit another person's recording by chance.
        is_elsewhere = str(PurePosixPath(path).parent) in folders and not set(owners) & set(near)
        for recording in [*owners, *(near if is_elsewhere or not owners else [])]:
            unread_files[recording].append(UnreadFile(path, recording in owners))
        source.usage.unread_files.add(path)
    return unread_files


def _unexplained(source: Source, paths: Collection[str]) -> Iterator[str]:
    """Yield the files that need a finding. A recording that is a folder gets one as a whole."""
    folders = [path for path in source.folders if path.lower().endswith((".mff", ".mefd"))]
    for path in folders:
        source.report("warning", "unread-recording", f"{path}: not read: {why_unread(path)}")
    reported = tuple(f"{path}/" for path in folders)
    declared = source.meanings.declared
    marks_file = declared.path and declared.path.resolve()
    for path in paths:
        if _HARMLESS.fullmatch(path) or declared.ignores_file(path) or path.startswith(reported):
            continue
        if not (marks_file and source.locate(path).resolve() == marks_file):
            yield path


def _why_no_recording(source: Source, path: str) -> str | None:
    """Return why a file that looks like a recording was not read, or None for other files."""
    if path in source.usage.annotation_files:
        return None
    if starts_as_edf(source.locate(path)):
        return "it is EDF, and its name does not end in .edf, .bdf or .rec"
    if kind := format_of(source.locate(path)):
        return f"it is a {kind.name} recording, and its place or name does not fit"
    return why_unread(path)


def _may_hold_labels(source: Source, path: str) -> bool:
    """Judge by the file's name, then by its text. If it cannot be searched, return True."""
    if path in source.usage.annotation_files:
        return True
    if _ABOUT_LABELS.search(path) or words.SEIZURE.search(words.folded(path)):
        return True
    if _DOCUMENT.fullmatch(path):
        return False
    try:
        if source.locate(path).stat().st_size > LARGEST_SEARCHED_BYTES:
            return True
        text = source.text(path)
    except (OSError, SzcorpusError):
        return True
    has_words = words.SEIZURE.search(words.folded(text)) or _ABOUT_LABELS.search(text[:1000])
    if _SCRIPT.fullmatch(path):  # any code has numbers
        return bool(has_words and _TIMES.search(text))
    return bool(has_words or _TIMES.search(text))
