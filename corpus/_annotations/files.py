"""Reading one file for each recording: a BIDS tree, a folder, a list, or a single file."""

import math
import os
import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from szcorpus._annotations.annotation_set import (
    AnnotationContent,
    AnnotationSet,
    EventArrays,
    bare_name,
    without_ending,
)
from szcorpus._annotations.bids_runs import EVENTS, BidsRuns, duration_of, is_blind_export
from szcorpus._annotations.event_file import parse_file
from szcorpus._annotations.events import BACKGROUND, UNLABELLED, EventTuples
from szcorpus._annotations.nedc import TSE_SUFFIXES
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._annotations.windows import is_nested
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._problems import Problem, merge_repeats
from szcorpus._system.walk import walk
from szcorpus._text.decoding import printable, read_text

SUFFIXES = (".tsv", ".csv_bi", ".csv", *TSE_SUFFIXES)

_BIDS_TABLES = re.compile(r"(^|[_/])(participants|scans|sessions|channels|electrodes)\.tsv$")
_SUBJECT_FOLDER = re.compile(r"(?:^|/)(sub-[^/_]+)/")


def files_in(folder: Path) -> list[str]:
    """Return the relative path of every file below the folder."""

    def refuse(path: str, error: OSError) -> None:
        raise SzcorpusError(f"{folder / path}: the folder cannot be read ({error.strerror})")

    return [path for path, is_folder in walk(folder, refuse) if not is_folder]


def open_folder(folder: str, options: ReadOptions) -> AnnotationSet:
    paths = files_in(Path(folder))
    chosen = [path for path in paths if path.lower().endswith(SUFFIXES)]
    in_tree = [path for path in chosen if path.startswith("sub-") and "/" in path]
    events = [path for path in in_tree if path.lower().endswith(EVENTS)]
    if options.is_reference and not events and is_blind_export(folder, paths):
        raise SzcorpusError(
            f"{folder}: a blind export is all unlabelled, so it cannot be a reference"
        )
    is_tree = bool(events) and (options.is_reference or "dataset_description.json" in paths)
    chosen = events if is_tree else _annotation_files(chosen)
    if not chosen:
        contents = first_few(paths, 3) or "nothing"
        if any(re.fullmatch(r"datasets/[^/]+/manifest.json", path) for path in paths):
            contents = "a corpus, which can only be the reference and so comes first"
        raise SzcorpusError(
            f"{folder}: expected *_events.tsv, *.csv_bi, *.csv or *.tse_bi files; it holds "
            f"{contents} (add-run also takes probabilities, as a .npy file for each recording or "
            "one .npz)"
        )
    prefix = folder.rstrip("/") + "/"
    sources: Sequence[str | None] = chosen
    problems = []
    if is_tree and options.is_reference:
        runs = BidsRuns(prefix[:-1], paths, events)
        chosen = [run + EVENTS for run in runs.sources]
        sources = list(runs.sources.values())
        problems = runs.problems
    elif is_tree and any(path.startswith("szDetection/") for path in paths):
        message = f"{folder}: took the tree's own labels as hypotheses, not those in szDetection/"
        caveat = "it is the labels of a tree, not the detections beside them"
        problems = [Problem("labels-as-hypothesis", message, "", caveat)]
    sources = [path and prefix + path for path in sources]
    side = open_files(folder, [prefix + path for path in chosen], options, sources)
    side.problems = problems
    side.aliases.append(chosen)
    side.subjects = [path.split("/")[0] if is_tree else _subject_folder(path) for path in chosen]
    if len(set(side.names)) < len(chosen):
        counts = Counter(side.names)
        duplicates = [i for i, name in enumerate(side.names) if counts[name] > 1]
        is_bids = options.is_reference and side.names[duplicates[0]].startswith("sub-")
        if not is_bids:  # a BIDS name is unique
            for index in duplicates:
                side.names[index] = without_ending(printable(chosen[index]))
    return side


def _subject_folder(path: str) -> str | None:
    return _subject_of(path.rpartition("/")[0])


@lru_cache(maxsize=1)  # a folder's files come together
def _subject_of(folder: str) -> str | None:
    folders = _SUBJECT_FOLDER.findall(f"{folder}/")
    return printable(folders[-1]) if folders else None


def _annotation_files(paths: list[str]) -> list[str]:
    """Return the files to score. TUH has several forms, and its newest with two classes wins."""
    paths = [path for path in paths if path.endswith(EVENTS) or not _BIDS_TABLES.search(path)]
    if all(path.endswith(".tsv") for path in paths):
        return paths
    present = {path.lower() for path in paths}
    outranked = {"csv": {"csv_bi"}, "tse_bi": {"csv_bi"}, "tse": {"csv_bi", "tse_bi"}}

    def is_outranked(path: str) -> bool:
        stem, _, ending = path.lower().rpartition(".")
        return any(f"{stem}.{better}" in present for better in outranked.get(ending, ()))

    return [path for path in paths if not is_outranked(path)]


def open_list(path: str, lines: Sequence[tuple[int, str]], options: ReadOptions) -> AnnotationSet:
    """Open NEDC's list of paths, which are relative to its folder or else the current one."""
    paths = []
    for number, line in lines:
        listed = os.path.expanduser(os.path.expandvars(line))  # noqa: PTH111
        spellings = (Path(listed), Path(listed.replace("\\", "/")))
        tried = (p for spelling in spellings for p in (Path(path).parent / spelling, spelling))
        file = next(filter(os.path.isfile, tried), None)
        if file is None:
            unset = re.search(r"\$\{?(\w+)", listed)
            fault = f"the variable {unset[1]} is not set" if unset else f"{listed} is not a file"
            raise SzcorpusError(f'{path}, line {number}: found "{line}", but {fault}')
        paths.append(str(file))
    side = open_files(path, paths, options)
    side.form = "list"
    side.subjects = [_subject_folder(line.replace("\\", "/")) for _, line in lines]
    if len(set(side.names)) < len(paths):  # files of one name in several folders
        side.names = [without_ending(printable(os.path.normpath(file))) for file in paths]
    return side


def open_files(
    shown: str, paths: list[str], options: ReadOptions, sources: Sequence[str | None] | None = None
) -> AnnotationSet:
    """Open these paths. `sources` has the file to read for each, if BIDS runs share or lack one."""
    names = [printable(bare_name(path)) for path in paths]
    read = partial(_read, paths, sources or paths, options)
    return AnnotationSet(shown, "files", names, files=paths, read=read)


def _read(
    paths: list[str], sources: Sequence[str | None], options: ReadOptions, wanted: Sequence[int]
) -> AnnotationContent:
    durations = np.full(len(paths), math.nan)
    problems: list[Problem] = []
    rows: EventTuples = []
    counts = []
    for index in wanted:
        duration = None
        file_rows = EventTuples()
        if source := sources[index]:
            duration, file_rows = parse_file(read_text(source), source, options, problems)
        if duration is None and options.is_reference:
            duration = _duration_elsewhere(paths[index], file_rows)
        durations[index] = math.nan if duration is None else duration
        rows += file_rows
        counts.append(len(file_rows))
    onsets, lengths, kinds, confidences = zip(*rows, strict=True) if rows else [()] * 4
    type_counts: Counter[str] = Counter(kinds)
    indexes = np.repeat(np.array(wanted, np.int64), counts)
    events = EventArrays.of(indexes, onsets, lengths, confidences)

    def rows_of(chosen: set[str]) -> EventArrays:
        return events.where(np.fromiter(map(chosen.__contains__, kinds), bool, len(rows)))

    seizure_types = set(filter(options.types.is_seizure, type_counts))
    content = AnnotationContent(rows_of(seizure_types), durations, type_counts)
    content.problems = merge_repeats(problems)
    if type_counts[BACKGROUND] > len(wanted) and not options.is_reference:
        content.negatives = (background := rows_of({BACKGROUND})).where(background.onset_s >= 0)
    if type_counts[BACKGROUND] and len(content.seizures.index):
        content.is_nested = is_nested(content.seizures, rows_of({BACKGROUND}))
    if type_counts[UNLABELLED]:
        content.unlabelled = rows_of({UNLABELLED})
    return content


def _duration_elsewhere(path: str, rows: EventTuples) -> float | None:
    """Return the duration from the BIDS run, or from a seizure-free file's one background row."""
    if path.endswith(EVENTS) and (duration := duration_of(path[: -len(EVENTS)])) is not None:
        return duration
    if len(rows) == 1 and rows[0][0] == 0 and rows[0][1] and rows[0][2] == BACKGROUND:
        return rows[0][1]
    return None
