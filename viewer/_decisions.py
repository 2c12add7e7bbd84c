"""A reviewer's decisions, each kept at once as rows of a corrections file, its only state."""

import getpass
import os
import threading
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from szcorpus._amend.dataset import by_recording
from szcorpus._amend.painting import span_of
from szcorpus._errors import SzcorpusError, UsageError, choice, counted, unknown, warn
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import digest
from szcorpus._store.pseudonyms import PSEUDONYMS
from szcorpus._system.git import git
from szcorpus._text.decoding import normalized, printable
from szcorpus._text.writing import Row
from szcorpus.viewer._correctable import (
    Correctable,
    how_to_apply,
    rows_by_line,
    with_working_corrections,
)
from szcorpus.viewer._corrections_file import CorrectionsFile, CorrectionsText
from szcorpus.viewer._decision_rows import Body, LabelledRecording
from szcorpus.viewer._undoing import (
    LABEL_COLUMNS,
    check_nothing_rests_on,
    new_token,
    plain_reason,
    rows_to_undo,
    token_of,
    with_token,
)

_REMARKS = ("author", "date", "viewed_run")
"""Without `reason`, from which the corpus removes the names of withdrawn people."""


class Reading:
    """One content of the file, read against one state of the corpus."""

    def __init__(self, content: bytes, shown: str, datasets: dict[str, Correctable]) -> None:
        self.text = CorrectionsText(content, shown)
        table = self.text.table
        self.by_line, self.warnings = rows_by_line(table, datasets) if table else ({}, [])
        self.rows = list(self.by_line.values())
        self.by_recording = by_recording(self.rows)
        self.datasets = datasets
        self.named = {_dataset_of(key) for key in self.by_recording}
        self._comparisons: dict[str, tuple[bool, int]] = {}

    def compared(self, dataset: str) -> tuple[bool, int]:
        """Return whether the corpus has just these rows, and how many of its own they lack."""
        if dataset not in self._comparisons:
            stored = self.datasets[dataset].applied
            own = [row for row in self.rows if row["recording_id"].startswith(f"{dataset}/")]
            # With pseudonyms, `amend` takes names out of the remarks.
            has_pseudonyms = PSEUDONYMS in self.datasets[dataset].manifest
            columns = LABEL_COLUMNS + (("viewed_run",) if has_pseudonyms else _REMARKS)
            is_same = len(own) == len(stored) and _cells(own, columns) == _cells(stored, columns)
            lacking = Counter(_cells(stored, LABEL_COLUMNS)) - Counter(_cells(own, LABEL_COLUMNS))
            self._comparisons[dataset] = is_same, lacking.total()
        return self._comparisons[dataset]


class Decisions:
    """The corrections file of one viewer. Several threads and processes may use the same file."""

    def __init__(
        self, catalog: Catalog, path: str | os.PathLike[str], author: str | None = None
    ) -> None:
        self._catalog = catalog
        self._file = CorrectionsFile(path)
        self.file = self._file.shown
        root = os.path.realpath(catalog.files.root)
        places = (self._file.target, self._file.path.parent.resolve())
        if not catalog.files.is_remote and any(place.is_relative_to(root) for place in places):
            raise UsageError(f"{self.file} is inside the corpus; keep the corrections beside it")
        self._file.check_writable()
        self.author = _author(author, self._file.target.parent)
        self._lock = threading.Lock()
        self._datasets: dict[str, Correctable] = {}
        self._reading = Reading(b"", self.file, {})
        self._latest: str | None = None
        """The token of this viewer's last decision, unless it has undone that one."""
        self._undone_in: set[str] = set()
        """The datasets with an undone decision, which the file may no longer name."""
        if problem := self._refresh():
            warn(problem)
        else:
            for message in self._warnings(self._datasets):
                warn(message)

    def rows(self) -> list[Row]:
        """Return the file's rows in order. While it cannot be read, those it last had."""
        with self._lock:
            self._refresh()
            return self._reading.rows

    def command(self) -> str:
        """Return the command that applies the file. While that has no rows, to every dataset."""
        with self._lock:
            names = sorted(self._reading.named or self._datasets)
        return how_to_apply(self._catalog.files, self._file.path, names)[0]

    def state(self, recording_id: str) -> dict[str, Any]:
        """Return a recording's rows, and its labels as they will be once the file is applied."""
        with self._lock:
            return self._state(recording_id, self._refresh())

    def decide(self, body: Body) -> dict[str, Any]:
        """Write a decision's rows. Return the new state, and the token that undoes it."""
        with self._lock, self._file.locked():
            self._refresh_to_write()
            recording_id = _recording_in(body)
            reason, rows = self._labelled(recording_id).decide(body)
            token = new_token(rows)
            remarks = {
                "author": self.author,
                "date": datetime.now().astimezone().isoformat(timespec="seconds"),
                "reason": with_token(reason, token),
                "viewed_run": self._viewed_runs(body),
            }
            rows = [row | remarks for row in rows]
            self._write(self._reading.text.with_rows(rows), self._reading.rows + rows)
            self._latest = token
            return self._state(recording_id) | {"undo": token}

    def undo(self, body: Body) -> dict[str, Any]:
        """Remove the rows of the decision with this token, or else of the author's last one."""
        with self._lock, self._file.locked():
            self._refresh_to_write()
            recording_id = _recording_in(body)
            self._dataset(recording_id)
            by_line = self._reading.by_line
            own = rows_to_undo(by_line, body.get("undo"), self.author, self.file)
            dataset = self._dataset(own[min(own)]["recording_id"])
            check_nothing_rests_on(own, by_line, dataset, self.file)
            kept = [row for line, row in by_line.items() if line not in own]
            self._write(self._reading.text.without_lines(own), kept)
            self._latest = None
            self._undone_in.add(dataset.name)
            rows = list(own.values())
            start_s, stop_s = span_of(rows[0])[0], span_of(rows[-1])[1]
            if rows[-1]["action"] != rows[0]["action"]:  # a moved seizure is back where it was
                stop_s = span_of(rows[0])[1]
            undone = {"recording_id": rows[0]["recording_id"], "start": start_s, "stop": stop_s}
            return self._state(recording_id) | {"undone": undone}

    def _refresh(self) -> str | None:
        """Read again whatever has changed. Return why the file cannot be read, if it cannot."""
        datasets = {}
        for name, manifest in self._catalog.manifests("datasets").items():
            dataset = self._datasets.get(name)
            while dataset is None or dataset.manifest != manifest:  # `amend` may be running
                dataset = Correctable(self._catalog, name, manifest)
                manifest = self._catalog.manifest("datasets", name)
            if self._catalog.files.commit:
                dataset = with_working_corrections(dataset, self._catalog.files)
            datasets[name] = dataset
        self._datasets = datasets
        try:
            content = self._file.read()
            if (content, datasets) != (self._reading.text.content, self._reading.datasets):
                self._reading = Reading(content, self.file, datasets)
        except SzcorpusError as error:
            return str(error)
        return None

    def _refresh_to_write(self) -> None:
        if problem := self._refresh():
            raise SzcorpusError(f"nothing is saved until the file can be read: {problem}")

    def _write(self, content: bytes, expected: list[Row]) -> None:
        """Replace the file, once it is certain that `amend` would read these rows from it."""
        refusal = "nothing is saved, as `amend` would not read the changed file as it should"
        try:
            reading = Reading(content, self.file, self._datasets)
        except SzcorpusError as error:
            advice = "Save it as plain CSV, with the dataset in each recording_id"
            raise SzcorpusError(f"{refusal}: {error}. {advice}") from None
        if reading.rows != expected:
            raise SzcorpusError(f"{self.file}: {refusal}; look for an open quotation mark")
        self._file.replace(self._reading.text.content, content)
        self._reading = reading

    def _dataset(self, recording_id: str) -> Correctable:
        dataset = self._datasets.get(_dataset_of(recording_id))
        if dataset is None or recording_id not in dataset.durations:
            known = (key for one in self._datasets.values() for key in one.durations)
            raise UsageError(unknown("recording", recording_id, known))
        return dataset

    def _labelled(self, recording_id: str) -> LabelledRecording:
        dataset = self._dataset(recording_id)
        rows = self._reading.by_recording[recording_id]
        seizures = [row for row in rows if row["action"] == "seizure"]
        seizures += dataset.source(recording_id).annotations
        labels = dataset.labels(recording_id, rows)
        length_s = dataset.durations[recording_id]
        return LabelledRecording(recording_id, length_s, labels, list(map(span_of, seizures)))

    def _viewed_runs(self, body: Body) -> str | None:
        runs = body.get("runs") or []
        if not isinstance(runs, list | tuple):
            raise UsageError("runs is not a list of the runs in view")
        viewed = [run for run in (body.get("run"), *runs) if run not in (None, "")]
        known = self._catalog.names("runs")
        for run in viewed:
            choice("run", run, known)
        separator = "\t" if any(";" in run for run in known) else "; "  # no name has a tab
        return separator.join(dict.fromkeys(viewed)) or None

    def _state(self, recording_id: str, problem: str | None = None) -> dict[str, Any]:
        reading = self._reading
        dataset = self._dataset(recording_id)
        rows = reading.by_recording[recording_id]
        labels = dataset.labels(recording_id, rows)
        touched = {dataset.name, *self._undone_in} & self._datasets.keys()
        names = sorted(reading.named | {name for name in touched if self._datasets[name].applied})
        command, warnings = how_to_apply(
            self._catalog.files, self._file.path, names or [dataset.name]
        )
        if not problem:
            warnings = self._warnings(names) + warnings
        return {
            "version": digest(reading.text.content),
            "count": len(reading.rows),
            "applied": not problem and all(reading.compared(name)[0] for name in names),
            "command": command,
            "problem": problem,
            "warnings": warnings,
            "rows": [_shown(place, row) for place, row in enumerate(rows)],
            **dataset.described_seizures(recording_id, rows),
            "unlabelled": [list(span_of(row)) for row in labels.unlabelled],
        }

    def _warnings(self, datasets: Iterable[str]) -> list[str]:
        reading = self._reading
        corpus = "the working corpus" if self._catalog.files.commit else "the corpus"
        messages = [
            f"{corpus} has {counted(lacking, 'correction')} of {name} that {self.file} lacks, "
            "and applying this file takes back whatever it lacks; unless that was undone on "
            "purpose, use the file that it came from"
            for name in datasets
            if (lacking := reading.compared(name)[1])
        ]
        if self._latest and not any(token_of(r) == self._latest for r in reversed(reading.rows)):
            messages.append(
                f"the last decision made here is no longer in {self.file}; unless it was removed "
                "on purpose, an editor has saved an older copy over the file"
            )
        return messages + reading.warnings


def _author(author: str | None, folder: Path) -> str:
    if author is None:
        try:
            author = (git(folder, "config", "user.name") or "").strip() or getpass.getuser()
        except (OSError, KeyError):  # a container's user may have no name
            author = ""
    letters = (letter if letter.isprintable() else " " for letter in printable(author))
    if name := normalized(" ".join("".join(letters).split())):
        return name
    raise UsageError("each correction needs an author; give your name with --author")


def _recording_in(body: Body) -> str:
    if not isinstance(body, dict) or not isinstance(body.get("id"), str):
        raise UsageError("the request has no id of a recording")
    return str(body["id"])


def _dataset_of(recording_id: str) -> str:
    return recording_id.partition("/")[0]


def _cells(rows: Iterable[Row], columns: Sequence[str]) -> list[tuple[Any, ...]]:
    return [tuple(row[column] for column in columns) for row in rows]


def _shown(place: int, row: Row) -> dict[str, Any]:
    """A row's key is the token that undoes it, if the viewer wrote it."""
    start_s, stop_s = span_of(row)
    return {
        "key": token_of(row) or f"row-{place}",
        "action": row["action"],
        "start": start_s,
        "stop": stop_s,
        "type": row["event_type"],
        "reason": plain_reason(row),
        **{name: row[name] for name in _REMARKS},
    }
