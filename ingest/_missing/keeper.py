"""The steps that `ingest` takes for recordings whose sources are gone, in their order."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from szcorpus._amend.dataset import RowsByTable
from szcorpus._errors import SzcorpusError, first_few, warn
from szcorpus._store import schema
from szcorpus._store.location import Files
from szcorpus._system.walk import walk
from szcorpus._text.writing import Row
from szcorpus.ingest._dataset import Dataset
from szcorpus.ingest._missing.labels import check_labels
from szcorpus.ingest._missing.merging import check_replaced, converted_anew, filled, finding, merged
from szcorpus.ingest._missing.names import with_stored_names
from szcorpus.ingest._missing.stored import HAS_KEPT, StoredDataset
from szcorpus.ingest._planning.placing import Planned
from szcorpus.ingest._planning.root import find_root
from szcorpus.ingest._source import Entry, Source


class Keeper:
    """Without `keep_missing` it keeps nothing, and only guards what was kept before."""

    def __init__(self, stored: StoredDataset, dataset: Dataset) -> None:
        self.stored, self.dataset = stored, dataset
        self.settings: Mapping[str, Any] = {}
        self.is_keeping = stored.keep_missing and bool(stored.recordings)
        self.dates = dataset.dates
        self.kept: dict[str, Row] = {}
        if stored.unmatched:
            warn(f"--drop-stored: {stored.name} has no recording {first_few(stored.unmatched)}")

    def root_in(self, folder: Path) -> Path:
        """Return the dataset's folder. One without any EEG file need not have its layout."""
        try:
            return find_root(folder, self.dataset.levels, self.dataset.expected)
        except SzcorpusError:
            if not (self.is_keeping and folder.is_dir()):
                raise
            endings = {Path(row["source_path"]).suffix for row in self.stored.recordings.values()}
            paths = (path.lower() for path, _ in walk(folder, lambda *_: None))
            if any(path.endswith(tuple(map(str.lower, endings))) for path in paths):
                raise
            return folder

    def prepare(self, source: Source, settings: Mapping[str, Any]) -> Dataset:
        """Return the dataset to plan with, which knows the stored names."""
        self.settings = settings
        if not self.is_keeping:
            return self.dataset
        paths = (row["source_path"] for row in self.stored.recordings.values())
        source.usage.archived = {path for path in paths if not source.find(path)}
        return replace(self.dataset, entries=self._entries)

    def _entries(self, source: Source) -> list[Entry]:
        entries = list(self.dataset.entries(source)) if source.files else []
        keys = [part for entry in entries for part in entry.order or ()]
        if source.kind != "bids" and keys and all(isinstance(part, int) for part in keys):
            self.dates = "placeholder"  # the numbers in its files' names give their order
        if "first_run" in self.stored.changed_settings(self.settings):
            return entries
        return with_stored_names(self.stored, source, entries)

    def check_plan(self, source: Source, plan: Sequence[Planned], synthetic: bool) -> bool:
        """Raise before anything is converted, if possible. Return whether it is synthetic."""
        self.kept = self.stored.to_keep(plan)
        if self.kept and not plan:
            synthetic = self.stored.manifest["synthetic"]
        self.stored.check_fit(self.kept, self.settings, synthetic)
        if self.stored.protected:
            check_labels(self.stored, source, plan, self.kept)
        for new, old in self.stored.renamed(plan).items():
            if old in self.stored.protected:
                warn(f"{self.stored.name}: {old} is now called {new}, as its file has moved")
        return synthetic

    def keep_signals(self, plan: Sequence[Planned], synthetic: bool, draft: Path) -> None:
        """Link the kept signals into the draft. `plan` has the files that could be converted.

        Call it as the only writer, since somebody may have been withdrawn during the planning.
        """
        stored = self.stored
        if stored.manifest and stored.catalog.manifest("datasets", stored.name) != stored.manifest:
            self.stored = StoredDataset(
                stored.catalog, stored.name, stored.keep_missing, stored.drop, stored.reveal
            )
        self.kept = self.stored.to_keep(plan)
        self.stored.check_fit(self.kept, self.settings, synthetic)
        self.stored.link_signals(self.kept, draft)

    def with_kept(self, rows: RowsByTable, draft: Path | None) -> RowsByTable:
        check_replaced(self.stored, rows, Files(draft) if draft else None)
        if not self.is_keeping:
            return rows
        changed = ", ".join(self.stored.changed_settings(self.settings))
        if draft and not changed and (stems := converted_anew(self.stored, rows, Files(draft))):
            warn(
                f"{self.stored.name}: {first_few(stems, 3)} now has other values from the same "
                "file; if a table of its channels was archived, put that back and ingest again"
            )
        if self.kept and changed:
            message = f"the change of {changed} does not apply to kept recordings"
            warn(f"{self.stored.name}: {message}, such as {first_few(self.kept, 3)}")
            for row in self.kept.values():
                text = f"{row['source_path']}: {message}"
                rows[schema.FINDINGS].append(finding(row, "note", "settings-differ", text))
        return merged(self.stored, self.kept, rows, self.dates)

    def for_manifest(self, credit: dict[str, Any]) -> dict[str, Any]:
        """Return the manifest's keys. The file that gave the licence may have been archived too."""
        if self.is_keeping:
            credit = filled(credit, self.stored.manifest["credit"])
        return {"credit": credit} | ({HAS_KEPT: True} if self.kept else {})
