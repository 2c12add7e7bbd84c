"""The steps that `ingest` takes for a dataset with pseudonyms, in their order."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from szcorpus._amend.dataset import RowsByTable
from szcorpus._amend.key_note import note_key
from szcorpus._amend.mentions import NamedFile
from szcorpus._annotations.piece_names import with_acquisition
from szcorpus._errors import SzcorpusError, UsageError, first_few, warn
from szcorpus._store.location import Files
from szcorpus._store.manifest import earlier_manifest
from szcorpus._store.pseudonyms import PSEUDONYMS, KeyRow, PseudonymKey, bids_label
from szcorpus._store.traits import Credit
from szcorpus._text.decoding import normalized
from szcorpus.ingest._dataset import Dataset
from szcorpus.ingest._options import Options
from szcorpus.ingest._planning.bids_names import EarlierNames
from szcorpus.ingest._planning.leaving_out import LeavingOut
from szcorpus.ingest._planning.placing import Planned
from szcorpus.ingest._pseudonyms import allowed, assigning
from szcorpus.ingest._pseudonyms.key_place import check_place, check_stored
from szcorpus.ingest._pseudonyms.rows import hidden, revealed
from szcorpus.ingest._source import Entry, Source, bids_name, first_run


class Naming:
    """Without a key, each step leaves the names as they are."""

    def __init__(
        self, files: Files, name: str, path: str | os.PathLike[str] | None, options: Options
    ) -> None:
        self.files, self.name, self.options = files, name, options
        if not isinstance(path, str | os.PathLike | None) or path == "":
            raise UsageError(f"pseudonyms is {path!r}, expected the path of the key file")
        self.key = None if path is None else PseudonymKey(path, name)
        self.check()

    def check(self) -> None:
        check_stored(self.files, self.name, self.key)

    def check_place(self, source: Path) -> None:
        if self.key:
            check_place(self.key.path, self.files.writable(), source)

    def note_key(self) -> None:
        if self.key:
            note_key(self.key)

    def true_names(self, people: Sequence[str]) -> list[str]:
        return list(map(self.key.true_name, people) if self.key else people)

    def stored_name(self, true_name: str) -> str:
        return assigning.person(self.key, true_name).pseudonym if self.key else true_name

    def revealed(self, rows: RowsByTable) -> RowsByTable:
        return revealed(rows, self.key) if self.key else rows

    def earlier_names(self, source: Source) -> EarlierNames:
        """Return what the guards against losses need to know of the stored dataset."""
        earlier = EarlierNames(self.files, self.name, first_run(source))
        if self.key:
            earlier.assigned = []  # the key keeps the numbers
            rows = sorted(self.key.files, key=lambda row: source.find(row.file) is not None)
            paths = {row.pseudonym: row.file for row in rows}
            earlier.paths = [paths[path.partition("/")[2]] for path in earlier.paths]
        return earlier

    def settings(self, values: dict[str, Any]) -> dict[str, Any]:
        return allowed.settings(values, self.options, self.key) if self.key else values

    def credit(self, dataset: Dataset, source: Source) -> Credit:
        if not callable(dataset.credit):
            return dataset.credit
        credit = dataset.credit(source)
        return allowed.credit(credit) if self.key and not dataset.is_public else credit

    def rename(self, plan: Sequence[Planned], source: Source, leaving: LeavingOut) -> None:
        """Give the plan's recordings and channels, and the findings so far, their stored names."""
        if not (key := self.key):
            return
        _give_people_rows(key, plan, leaving)
        entries = [*(file.entry for file in plan), *leaving.newly_out]
        rows = assigning.file_rows(key, source, entries)
        _rename_findings(key, source, plan, leaving.files, rows)
        source.names |= {path: row.pseudonym for path, row in rows.items()}
        leaving.newly_out = [_renamed(key, source, one, rows) for one in leaving.newly_out]
        for file in plan:
            file.entry = _renamed(key, source, file.entry, rows)
            _rename_recordings(file, source.name_of(file.entry.path))
            _rename_channels(file, source, key)
            _report_types(file, source)
            _report_attributes(file, source)

    def earlier_faults(self, source: Source) -> str:
        """Return the faults that the last ingest met too, of which no message is stored."""
        manifest = earlier_manifest(self.files, "datasets", self.name)
        if not (self.key and manifest):
            return ""
        stored = manifest[PSEUDONYMS].get("unread", ())
        return "\n".join(one for one in source.read_faults if self.key.hashed(one) in stored)

    def save_key(self) -> None:
        """Call it before anything is stored, so that no stored name is ever without its row."""
        if self.key:
            self.key.save()
            note_key(self.key)

    def hidden(self, rows: RowsByTable) -> RowsByTable:
        return hidden(rows, self.key, self.options) if self.key else rows

    def for_manifest(self, source: Source) -> dict[str, Any]:
        if not self.key:
            return {}
        unread = sorted(set(map(self.key.hashed, source.read_faults)))
        return {PSEUDONYMS: self.key.for_manifest() | {"unread": unread}}


def _give_people_rows(key: PseudonymKey, plan: Sequence[Planned], leaving: LeavingOut) -> None:
    starts: dict[str, list[datetime]] = {file.subject: [] for file in leaving.files}
    for file in plan:
        times = (recording.start_time for recording in file.recordings)
        starts[file.entry.subject.name] += filter(None, times)
    spellings: dict[str, str] = {}
    for name, own in starts.items():
        if spellings.setdefault(normalized(name), name) != name:
            raise SzcorpusError(f"the source spells {name} in two ways; join the two folders")
        assigning.give_shift(key, name, own)
    for name in leaving.new:  # the source may have no file of theirs yet
        assigning.give_shift(key, name, ())
    unused = [row.subject for row in key.people.values() if not row.dataset]
    if unused and key.drawn:
        warn(
            f"{key.path}: the source has nobody named {first_few(unused)}, and "
            f"{first_few(key.drawn)} had no row there and got a random pseudonym"
        )


def _renamed(key: PseudonymKey, source: Source, entry: Entry, rows: dict[str, KeyRow]) -> Entry:
    row = rows[entry.path]
    session, number = assigning.numbers_in(row.pseudonym)
    label = bids_label(assigning.person(key, row.subject).pseudonym)
    name = bids_name(label, f"{session:02}", first_run(source) + number - 1)
    subject = entry.subject._replace(name=row.subject)
    return replace(entry, subject=subject, session=row.session, bids_name=name)


def _rename_recordings(file: Planned, stem: str) -> None:
    segments = file.job.segments
    parts = [segments.pop(recording.stem) for recording in file.recordings]
    for number, (recording, part) in enumerate(zip(file.recordings, parts, strict=True), 1):
        recording.stem = stem
        recording.bids_name = file.entry.bids_name
        if len(parts) > 1:
            recording.stem += f"_seg-{number:02}"
            recording.bids_name = with_acquisition(recording.bids_name, f"seg{number:02}")
        segments[recording.stem] = part


def _rename_channels(file: Planned, source: Source, key: PseudonymKey) -> None:
    """Rename what an array's metadata will hold."""
    recipe = file.job.recipe
    before = {channel.name for channel in recipe.stored_channels}
    names = {name: allowed.channel_name(name, source.options, key) for name in before}
    if recipe.has_declared_rows:  # the dataset's module names them, and no file does
        names |= {row.name: row.name for row in recipe.rows}
    recipe.rows = [row._replace(name=names[row.name]) for row in recipe.rows]
    recipe.extras = [
        extra._replace(name=names[extra.name], unit=allowed.unit(extra.unit))
        for extra in recipe.extras
    ]
    if replaced := sorted(before - set(names.values())):
        path = file.entry.path
        message = f"{path}: gave {first_few(replaced)} a neutral name, as it is no standard one"
        source.report("warning", "channel-name-hidden", f"{message} (--rename gives another)", path)


def _report_types(file: Planned, source: Source) -> None:
    replaced = set()
    for recording in file.recordings:
        for events, are_seizures in ((recording.seizures, True), (recording.others, False)):
            types = {event.event_type for event in events}
            replaced |= {one for one in types if allowed.event_type(one, are_seizures) != one}
    if replaced:
        path = file.entry.path
        message = f"{path}: stored the nearest standard type for {first_few(sorted(replaced))}"
        source.report("note", "event-type-hidden", message, path)


def _report_attributes(file: Planned, source: Source) -> None:
    if names := {one.name for recording in file.recordings for one in recording.attributes}:
        path = file.entry.path
        message = f"{path}: left out its events' {first_few(sorted(names))}, as that is free text"
        source.report("note", "attributes-hidden", message, path)


def _rename_findings(
    key: PseudonymKey,
    source: Source,
    plan: Sequence[Planned],
    files: list[NamedFile],
    rows: dict[str, KeyRow],
) -> None:
    """A file that was never stored gets a name after its person, who is then known to lack one."""
    stems: dict[str, str | None] = {}
    for file in plan:
        row = rows[file.entry.path]
        for stem in (row.recording, *(recording.stem for recording in file.recordings)):
            stems[stem] = row.pseudonym + stem.removeprefix(row.recording)
    counts: dict[str, int] = {}
    for stem in sorted({one.stem for one in source.findings if one.stem} - set(stems)):
        stems[stem] = key.recording(stem)
        if not stems[stem] and (owner := _owner(stem, files)):
            counts[owner] = counts.get(owner, 0) + 1
            stems[stem] = f"{assigning.person(key, owner).pseudonym}_unused{counts[owner]:02}"
    source.findings[:] = [
        one._replace(stem=stems.get(one.stem or ""))
        for one in source.findings
        if one.code != "bids-numbering"  # the key gives the numbers, and keeps them
    ]


def _owner(stem: str, files: list[NamedFile]) -> str | None:
    """Return whose recording this is. A file that is absent is known only by how it begins."""
    owners = [file.subject for file in files if file.stem == stem]
    if not owners:
        people = sorted({file.subject for file in files}, key=len, reverse=True)
        owners = [one for one in people if re.match(rf"(sub-)?{re.escape(one)}(?!\d)", stem)]
    return owners[0] if owners else None
