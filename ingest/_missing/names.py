"""Names that stay, although a dataset's module numbers only the files that it finds."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count

from szcorpus._errors import SzcorpusError
from szcorpus._store.pseudonyms import PSEUDONYMS, TRUE_STEM
from szcorpus._text.writing import Row
from szcorpus.ingest._formats.any_file import read_header
from szcorpus.ingest._missing.stored import StoredDataset, stem_of
from szcorpus.ingest._source import Entry, Source, stem

_NAMED_ELSEWHERE = ("edf", "bids")
"""`EarlierNames` keeps the BIDS names of loose files, and a BIDS tree has its own."""


def with_stored_names(
    stored: StoredDataset, source: Source, entries: Sequence[Entry]
) -> list[Entry]:
    """Give a stored file its stored names, and a new file names that are free."""
    files = _stored_files(stored.recordings.values())
    if source.kind == "edf":
        _name_loose_files(stored, source, entries, files)
    if source.kind in _NAMED_ELSEWHERE or PSEUDONYMS in stored.manifest:
        return list(entries)
    named = []
    for entry in entries:
        if entry.path not in files:
            files[entry.path] = _numbered(entry, list(files.values()), source.kind == "tuh")
        row = files[entry.path]
        if row["subject"] == entry.subject.name:
            named.append(replace(entry, bids_name=row["bids_name"], session=row["session"]))
        else:
            named.append(entry)
    return named


def _stored_files(recordings: Iterable[Row]) -> dict[str, Row]:
    """Return a row for each file, with the names that it had before it was cut at its gaps."""
    files: dict[str, Row] = {}
    for row in recordings:
        whole = row | {"stem": stem_of(row)}
        if cut := re.fullmatch(r"(.*)_seg-(\d+)", whole["stem"]):
            name = re.sub(rf"(_acq-)?seg{cut[2]}(?=_|$)", "", row["bids_name"])
            if name != row["bids_name"]:
                whole |= {"stem": cut[1], "bids_name": name}
        whole["stem"] = row.get(TRUE_STEM, whole["stem"])
        files.setdefault(row["source_path"], whole)
    return files


def _name_loose_files(
    stored: StoredDataset, source: Source, entries: Sequence[Entry], files: dict[str, Row]
) -> None:
    """Put the folders into a new file's name if it is taken, as for `a/tuesday/eeg.edf`."""
    taken = {row["stem"].lower(): row for row in files.values()}
    for entry in entries:
        path = entry.path
        if path in files:
            source.names[path] = files[path]["stem"]
        elif namesake := taken.get(source.name_of(path).lower()):
            with suppress(SzcorpusError):  # it is refused later
                edf = read_header(source.locate(path), path, source.options.encoding)
                if stored.hash_of(edf) != namesake["source_hash"]:
                    folders = path.split("/")[1:-1]
                    source.names[path] = "_".join([entry.subject.name, *folders, stem(path)])


def _numbered(entry: Entry, files: list[Row], has_session_folders: bool) -> Row:
    """Return the names of a new file. A number that is taken gives way to the next free one."""
    name, session = entry.bids_name, entry.session
    own = [row for row in files if row["subject"] == entry.subject.name]
    if own:
        name = _with_label(name, "sub", _label(own[0]["bids_name"], "sub"))
    else:
        name = _with_free_label(name, "sub", files)
    if has_session_folders:
        folder = entry.path.rsplit("/", 2)[0]
        same = [row["session"] for row in own if row["source_path"].startswith(f"{folder}/")]
        name = _with_label(name, "ses", same[0]) if same else _with_free_label(name, "ses", own)
        session = _label(name, "ses")
    others = _with_label(name, "run", "")
    runs = [row for row in own if _with_label(row["bids_name"], "run", "") == others]
    return {
        "subject": entry.subject.name,
        "session": session,
        "bids_name": _with_free_label(name, "run", runs),
        "source_path": entry.path,
    }


def _label(name: str, entity: str) -> str:
    match = re.search(rf"(?:^|_){entity}-([^_]*)", name)
    return match[1] if match else ""


def _with_label(name: str, entity: str, label: str) -> str:
    return re.sub(rf"(^|_){entity}-[^_]*", lambda match: f"{match[1]}{entity}-{label}", name)


def _with_free_label(name: str, entity: str, others: list[Row]) -> str:
    label = _label(name, entity)
    taken = {_label(row["bids_name"], entity) for row in others}
    if label not in taken or not label.isdecimal():
        return name
    labels = (f"{number:0{len(label)}}" for number in count(int(label)))
    return _with_label(name, entity, next(one for one in labels if one not in taken))
