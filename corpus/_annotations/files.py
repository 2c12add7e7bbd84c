"""A side that has a file per recording: a tree, a folder, a list, or a single file."""

import json
import math
import os
import re
from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from szcorpus._annotations import tsv
from szcorpus._annotations.clean import Rows, parse_clean
from szcorpus._annotations.events import BACKGROUND, UNLABELLED, Types
from szcorpus._annotations.nedc import parse_nedc
from szcorpus._annotations.side import Content, Seizures, Side, bare_name, unended
from szcorpus._annotations.tsv import LONGEST_S, parse_tsv
from szcorpus._edf_marks import BLIND_MARK
from szcorpus._errors import SzcorpusError, counted, first_few, warn
from szcorpus._sheet import find_header
from szcorpus._text import printable, read_text
from szcorpus._walk import walk

SUFFIXES = (".tsv", ".csv_bi", ".csv")

_BIDS_TABLES = re.compile(r"(^|[_/])(participants|scans|sessions|channels|electrodes)\.tsv$")
_NEDC = re.compile(r"start.?time", re.IGNORECASE)


def folder_side(folder: str, types: Types, is_reference: bool) -> Side:
    def unreadable(path: str, error: OSError) -> None:
        raise SzcorpusError(f"{Path(folder, path)}: cannot be read ({error.strerror})")

    paths = [path for path, is_folder in walk(Path(folder), unreadable) if not is_folder]
    found = [path for path in paths if path.lower().endswith(SUFFIXES)]
    in_tree = [path for path in found if path.startswith("sub-") and "/" in path]
    events = [path for path in in_tree if path.lower().endswith("_events.tsv")]
    if is_reference and not events and "README" in paths and _is_blind_export(folder):
        raise SzcorpusError(f"{folder}: a blind export is all unlabelled, so it is no reference")
    is_tree = bool(events) and (is_reference or "dataset_description.json" in paths)
    if is_tree:
        _warn_of_tree(folder, paths, events, is_reference)
    found = events if is_tree else _annotation_files(found)
    if not found:
        held = first_few(paths, 3) or "nothing"
        if any(re.fullmatch(r"datasets/[^/]+/manifest.json", path) for path in paths):
            held = "a corpus, which can only be the reference and so comes first"
        raise SzcorpusError(
            f"{folder}: expected *_events.tsv, *.csv_bi or *.csv files; it holds {held}"
        )
    prefix = folder.rstrip("/") + "/"
    side = files_side(folder, [prefix + path for path in found], types, is_reference)
    side.aliases.append(found)
    if is_tree:
        side.subjects = [path.partition("/")[0] for path in found]
    if len(set(side.names)) < len(found):
        counts = Counter(side.names)
        twice = [i for i, name in enumerate(side.names) if counts[name] > 1]
        if not (is_reference and side.names[twice[0]].startswith("sub-")):  # a BIDS name is unique
            for index in twice:
                side.names[index] = unended(printable(found[index]))
    return side


def _is_blind_export(folder: str) -> bool:
    return BLIND_MARK in read_text(Path(folder, "README")).split("\n")


def _annotation_files(paths: list[str]) -> list[str]:
    """TUH keeps a `.csv` of channel labels beside each `.csv_bi`, which is the one to score."""
    terms = {path[:-3].lower() for path in paths if path.lower().endswith(".csv_bi")}
    return [path for path in paths if path.lower() not in terms and not _BIDS_TABLES.search(path)]


def _warn_of_tree(folder: str, paths: list[str], events: list[str], is_reference: bool) -> None:
    if is_reference:
        signals = [
            p for p in paths if p.startswith("sub-") and p.endswith(("_eeg.edf", "_eeg.bdf"))
        ]
        labelled = {path[:-11] for path in events} if signals else set()
        if bare := [bare_name(path) for path in signals if path[:-8] not in labelled]:
            count = counted(len(bare), "recording")
            warn(f"{folder}: {count} without an events file, not scored: {first_few(bare)}")
    elif any(path.startswith("szDetection/") for path in paths):
        warn(f"{folder}: took the tree's own labels as hypotheses, not those in szDetection/")


def list_side(
    path: str, lines: Sequence[tuple[int, str]], types: Types, is_reference: bool
) -> Side:
    """NEDC's list: a path a line, relative to the list's folder or else the current one."""
    paths = []
    for number, line in lines:
        listed = os.path.expanduser(os.path.expandvars(line))  # noqa: PTH111
        spellings = (Path(listed), Path(listed.replace("\\", "/")))
        tried = (p for own in spellings for p in (Path(path).parent / own, own))
        found = next(filter(os.path.isfile, tried), None)
        if found is None:
            unset = re.search(r"\$\{?(\w+)", listed)
            fault = f"the variable {unset[1]} is not set" if unset else f"{listed} is not a file"
            raise SzcorpusError(f'{path}, line {number}: found "{line}", but {fault}')
        paths.append(str(found))
    side = files_side(path, paths, types, is_reference)
    side.form = "list"
    if len(set(side.names)) < len(paths):  # files of one name in several folders
        side.names = [unended(printable(os.path.normpath(found))) for found in paths]
    return side


def files_side(shown: str, paths: list[str], types: Types, is_reference: bool) -> Side:
    names = [printable(bare_name(path)) for path in paths]
    return Side(shown, "files", names, partial(_read, paths, types, is_reference), files=paths)


def _read(paths: list[str], types: Types, is_reference: bool, wanted: Sequence[int]) -> Content:
    durations = np.full(len(paths), math.nan)
    rows: Rows = []
    counts = []
    for index in wanted:
        text = read_text(paths[index])
        duration, own = parse_clean(text) or _parse(text, paths[index], types)
        if duration is None and is_reference:
            duration = _duration_elsewhere(paths[index], own)
        durations[index] = math.nan if duration is None else duration
        rows += own
        counts.append(len(own))
    onsets, lengths, kinds, confidences = zip(*rows, strict=True) if rows else [()] * 4
    seen = Counter(kinds)
    columns = [np.repeat(np.array(wanted, np.int64), counts)]
    columns += (np.array(column, np.float64) for column in (onsets, lengths, confidences))

    def rows_of(chosen: set[str]) -> Seizures:
        kept = np.fromiter(map(chosen.__contains__, kinds), bool, len(rows))
        return Seizures.of(*(column[kept] for column in columns))

    content = Content(rows_of(set(filter(types.is_seizure, seen))), durations, seen)
    if seen[UNLABELLED]:
        content.unlabelled = rows_of({UNLABELLED})
    return content


def _parse(text: str, path: str, types: Types) -> tuple[float | None, Rows]:
    lines = text.split("\n", 30)[:30]
    is_nedc = not any(find_header(line, tsv.FIELDS) for line in lines) and (
        path.lower().endswith(".csv_bi") or _NEDC.search(text, 0, 2000)
    )
    parsed = parse_nedc(text, path) if is_nedc else parse_tsv(text, path, types)
    return parsed.duration_s, [event[:4] for event in parsed.events]


def _duration_elsewhere(path: str, rows: Rows) -> float | None:
    """From the BIDS sidecar, or from the single background row of a seizure-free recording."""
    sidecar = path[:-11] + "_eeg.json"
    if path.endswith("_events.tsv") and Path(sidecar).is_file():
        try:
            fields = json.loads(read_text(sidecar))
            duration, rate = float(fields["RecordingDuration"]), fields.get("SamplingFrequency")
            # MNE-BIDS gives the time of the last sample, which is one sample short.
            if rate and abs(duration + 1 / rate - round(duration)) < 1e-6:
                duration = round(duration)
            if 0 <= duration < LONGEST_S:
                return duration
        except (ArithmeticError, LookupError, TypeError, ValueError):
            pass
    if len(rows) == 1 and rows[0][0] == 0 and rows[0][1] and rows[0][2] == BACKGROUND:
        return rows[0][1]
    return None
