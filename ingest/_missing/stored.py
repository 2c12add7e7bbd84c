"""The stored dataset, and which of its recordings an ingest must keep."""

import re
import shlex
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from szcorpus._amend.dataset import SOURCE_TABLES, RowsByTable, read_source
from szcorpus._errors import SzcorpusError, counted, first_few
from szcorpus._replacing.corpus_folder import table_or_none
from szcorpus._signals.layout import METADATA, SIGNALS
from szcorpus._signals.reader import Signal
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import Manifest, compact_json
from szcorpus._store.pseudonyms import TRUE_STEM
from szcorpus._store.sizes import KEPT
from szcorpus._system.files import link_tree, remove
from szcorpus._text.writing import Row
from szcorpus.ingest._conversion.source_hash import hash_of_source
from szcorpus.ingest._edf.file import Edf, RefusedError
from szcorpus.ingest._planning.placing import Planned

HAS_KEPT = "has_kept"
"""The manifest's key that says that some recordings have the finding `KEPT`."""

_FOR_READING = (
    *("min_channels", "unit", "rename", "encoding", "type_column", "unmarked"),
    *("seizure_types", "other_types", "pattern", "marker_duration", "marks"),
)
"""The settings that say how to read a file. New files may need others than the kept ones did."""


def stem_of(row: Row) -> str:
    return str(row["recording_id"].partition("/")[2])


def drop_flag(stems: Iterable[str]) -> str:
    names = list(stems)
    return f"--drop-stored {shlex.quote(names[0])}{',...' if len(names) > 1 else ''}"


class StoredDataset:
    """The rows that the source gave at earlier ingests. It is empty if none need protecting.

    `reveal` puts the true people, paths and dates into the rows of a dataset with pseudonyms.
    """

    def __init__(
        self,
        catalog: Catalog,
        name: str,
        keep_missing: bool,
        drop: Collection[str],
        reveal: Callable[[RowsByTable], RowsByTable],
    ) -> None:
        self.catalog, self.name, self.keep_missing = catalog, name, keep_missing
        self.drop, self.reveal = drop, reveal
        self.folder = catalog.files.writable() / "datasets" / name
        self.manifest: Manifest = {}
        self.rows: RowsByTable = {table: [] for table in SOURCE_TABLES}
        if catalog.files.folders(f"datasets/{name}/{SIGNALS}") or self._has_kept():
            self._read()
        recordings = self.rows[schema.RECORDINGS]
        self.recordings = {
            stem_of(row): row for row in recordings if not any(_is_named(row, one) for one in drop)
        }
        """By stem, in the stored order, without those that are to be dropped."""
        self.unmatched = [one for one in drop if not any(_is_named(row, one) for row in recordings)]
        kept_before = {stem_of(row) for row in self.rows[schema.FINDINGS] if row["code"] == KEPT}
        self.protected = {stem for stem in self.recordings if keep_missing or stem in kept_before}
        self._hashes: dict[Path, str] = {}

    def _has_kept(self) -> bool:
        with suppress(SzcorpusError):
            return HAS_KEPT in self.catalog.manifest("datasets", self.name)
        findings = table_or_none(self.folder / schema.FINDINGS.file)
        return findings is not None and any(r.get("code") == KEPT for r in findings.to_pylist())

    def _read(self) -> None:
        if not (self.keep_missing or self.drop or self._has_kept()):
            return
        try:
            self.manifest = self.catalog.manifest("datasets", self.name)
            self.rows = self.reveal(read_source(self.catalog, self.name))
        except SzcorpusError as error:
            remedy = "if the source is complete, ingest without --keep-missing"
            if self._has_kept():
                remedy = "remove the dataset's folder, and ingest and amend the whole source again"
            raise SzcorpusError(
                f"{_cause(error)}, so its recordings cannot be kept. The corpus is unchanged; "
                f"restore the file from a backup or with `dvc pull`, or else {remedy}"
            ) from None

    def hash_of(self, edf: Edf) -> str:
        """Return a file's hash. One that cannot be read is reported when it is converted."""
        if edf.path not in self._hashes:
            try:
                self._hashes[edf.path] = hash_of_source(edf)
            except (RefusedError, OSError):
                return ""
        return self._hashes[edf.path]

    def renamed(self, plan: Sequence[Planned]) -> dict[str, str]:
        """Return the old stem by the new one, for recordings whose file was renamed or moved."""
        planned = {one.stem for file in plan for one in file.recordings}
        gone: dict[tuple[Any, float], list[Row]] = {}
        for stem, row in self.recordings.items():
            if stem not in planned:
                gone.setdefault((row["start_time"], row["duration_s"]), []).append(row)
        renamed = {}
        for file in plan:
            for one in (one for one in file.recordings if one.stem not in self.recordings):
                alike = gone.get((one.start_time, one.duration_s), [])
                if same := [r for r in alike if r["source_hash"] == self.hash_of(file.job.edf)]:
                    alike.remove(same[0])
                    renamed[one.stem] = stem_of(same[0])
        return renamed

    def to_keep(self, plan: Sequence[Planned]) -> dict[str, Row]:
        """Return the recordings that the plan does not give. Raise if one would be lost."""
        given = {one.stem for file in plan for one in file.recordings}
        given.update(self.renamed(plan).values())
        missing = self.protected - given
        kept = {stem: row for stem, row in self.recordings.items() if stem in missing}
        if kept and not self.keep_missing:
            raise SzcorpusError(
                f"{self.name}: this would drop {counted(len(kept), 'recording')} that "
                f"--keep-missing has kept, and there may be no other copy: {first_few(kept, 3)}. "
                "The corpus is unchanged; give --keep-missing again, or drop them on purpose "
                f"with {drop_flag(kept)} (* stands for any text)"
            )
        return kept

    def changed_settings(self, settings: Mapping[str, Any]) -> list[str]:
        earlier = self.manifest.get("parameters", settings)
        return [
            key
            for key in sorted({*earlier, *settings})
            if _plain(earlier.get(key)) != _plain(settings.get(key))
        ]

    def check_fit(
        self, kept: Collection[str], settings: Mapping[str, Any], synthetic: bool
    ) -> None:
        """Raise if the new recordings would be of another sort than the kept ones."""
        if not kept:
            return
        lead = f"{self.name}: {counted(len(kept), 'recording')} without a source"
        lead += f" ({first_few(kept, 3)})"
        if synthetic != self.manifest["synthetic"]:
            old, new = ("real", "synthetic") if synthetic else ("synthetic", "real")
            raise SzcorpusError(
                f"{lead} would put {old} EEG beside the {new} files, and a dataset is one or the "
                "other. The corpus is unchanged; choose another --name"
            )
        earlier = self.manifest["parameters"]
        if changed := [key for key in self.changed_settings(settings) if key not in _FOR_READING]:
            values = (f"{key} {_plain(earlier.get(key))}" for key in changed)
            raise SzcorpusError(
                f"{lead} cannot follow a change of settings. The corpus is unchanged; give the "
                f"stored settings ({', '.join(values)}), or put the files back"
            )

    def link_signals(self, kept: Mapping[str, Row], draft: Path) -> None:
        for stem, row in kept.items():
            try:
                signal = Signal(self.catalog.files, row["recording_id"])
                if signal.hash != row["signal_hash"]:
                    raise signal.damage(METADATA, "differs from what was stored")
                signal.check_hashes()
            except SzcorpusError as error:
                raise SzcorpusError(
                    f"{_cause(error)}, and its source is gone. The corpus is unchanged; restore "
                    f"it from a backup or with `dvc pull`, put {row['source_path']} back, or give "
                    f"it up with {drop_flag([stem])}"
                ) from None
            remove(draft / SIGNALS / stem)
            link_tree(self.folder / SIGNALS / stem, draft / SIGNALS / stem)


def _is_named(row: Row, pattern: str) -> bool:
    stems = [stem_of(row)]
    if TRUE_STEM in row:
        stems.append(row[TRUE_STEM] + "".join(re.findall(r"_seg-\d+$", stems[0])))
    names = (*stems, *(f"{row['dataset']}/{stem}" for stem in stems))
    return any(name == pattern or fnmatchcase(name, pattern) for name in names)


def _plain(value: Any) -> str:
    """Return a setting as a text that is the same before and after it was in a manifest."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{value:.15g}"
    return compact_json(value) if value else "unset"


def _cause(error: SzcorpusError) -> str:
    """Return an error without its advice to ingest again, which cannot help here."""
    return str(error).partition("; ")[0]
