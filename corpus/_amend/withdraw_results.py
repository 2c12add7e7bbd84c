"""Taking withdrawn people out of preprocessed signals, splits, runs and scores.

A split or a run that was up to date stays so: its record of inputs gets the new hashes. Scores
keep theirs, so they are stale.
"""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from szcorpus._amend.arrow_tables import ArrowTables, distinct, fold_roles, read_folder, where
from szcorpus._amend.dataset import carried_over
from szcorpus._amend.mentions import Mentions
from szcorpus._amend.name_hashes import person_key
from szcorpus._amend.withdrawn import Withdrawn
from szcorpus._errors import first_few, warn
from szcorpus._problems import Caveat, caveat_problem
from szcorpus._replacing.together import Staging
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.history import History, history_of, ran_here
from szcorpus._store.learned_labels import FITTING, TUNING, LearnedLabels, learned_labels
from szcorpus._store.manifest import MANIFEST, SKIPPED, Manifest, compact_json
from szcorpus._store.read_tables import read_columns, read_rows
from szcorpus._store.write_tables import arrow_table, as_columns, write_folder
from szcorpus._text.writing import Row

_TRAINED = caveat_problem(
    "trained-on-withdrawn", "it was trained or tuned on a person who has since been withdrawn"
).stored()
_LISTS_OF_PEOPLE = ("train", "test", "validation_subjects")


@dataclass(frozen=True)
class Leavers:
    """The people who are being withdrawn from a dataset."""

    dataset: str
    subjects: set[str]
    recordings: set[str]
    others: set[str]
    """The recordings that stay."""
    mentions: Mentions
    withdrawn: Withdrawn

    def own(self, recording_id: str) -> bool:
        """Return whether a recording is theirs. The dataset may no longer have it."""
        dataset, _, stem = recording_id.partition("/")
        if recording_id in self.recordings:
            return True
        if dataset != self.dataset or recording_id in self.others:
            return False
        return self.mentions.begin(stem) or self.withdrawn.has("recording", stem)


@dataclass(frozen=True)
class _SplitChange:
    lost_folds: set[int]
    trained_on_them: bool
    """Whether they trained or validated a fold that stays."""
    tested: set[str]
    """The datasets that it still tests."""


class ResultCleaner:
    def __init__(
        self, catalog: Catalog, staging: Staging, leavers: Leavers, renewed: Mapping[str, str]
    ) -> None:
        self.catalog = catalog
        self.staging = staging
        self.leavers = leavers
        self._renewed = dict(renewed)
        """The new hash for each old one."""
        self._splits: dict[str, _SplitChange] = {}
        self._histories: dict[str, History | None] = {}
        """Of each run that has changed. It is None if nothing is left of the run."""

    def stage(self) -> None:
        names = self.catalog.names
        leavers = self.leavers
        for run in names("scores"):  # they say whose a recording was that has left the dataset
            columns = ("dataset", "subject", "recording_id")
            for dataset, subject, key in read_columns(self.catalog, schema.SCORES, run, *columns):
                if dataset == leavers.dataset and key not in leavers.others:
                    (leavers.recordings if subject in leavers.subjects else leavers.others).add(key)
        for name in names("preprocessed"):
            if name.partition("/")[2] == self.leavers.dataset:
                tables = read_folder(self.catalog, "preprocessed", name)
                self._write("preprocessed", name, tables, self._without(tables))
        for name in names("splits"):
            self._stage_split(name)
        for name in sorted(names("runs"), key=self._ancestors):  # members before their ensemble
            self._stage_run(name)
        for name in names("scores"):
            self._stage_scores(name)

    def _ancestors(self, run: str) -> int:
        return len(self.catalog.manifest("runs", run).get("history", {}).get("made_from", ()))

    def _stage_split(self, name: str) -> None:
        manifest = self.catalog.manifest("splits", name)
        if f"datasets/{self.leavers.dataset}" not in manifest["inputs"]:
            return
        old = read_folder(self.catalog, "splits", name)
        others = self._without(old)[schema.SPLITS]
        roles_before, roles = fold_roles(old[schema.SPLITS]), fold_roles(others)
        lost = {fold for fold, role in roles_before - roles if role == "test"}
        new = self._without(old, lost)
        spans = new[schema.SPLITS]
        theirs = where(old[schema.SPLITS], "recording_id", self._theirs(old[schema.SPLITS]))
        trained = any(role != "test" and fold not in lost for fold, role in fold_roles(theirs))
        tests = distinct(where(spans, "role", ["test"]), "recording_id")
        self._splits[name] = _SplitChange(lost, trained, {key.partition("/")[0] for key in tests})
        if not len(spans):
            self._empty("splits", name)
            return
        if gaps := [f"{r} of fold {f}" for f, r in sorted(roles_before - roles) if f not in lost]:
            warn(f"splits/{name}: nobody is left in {first_few(gaps, 3)}; make the split again")
        fields = self._people_in(manifest) | {"inputs": self._with_new_hashes(manifest["inputs"])}
        if "unamended" in manifest:
            fields["unamended"] = self._with_new_hashes(manifest["unamended"])
        if draft := self._write("splits", name, old, new, **fields):
            self._renewed[manifest["fingerprint"]] = staged_manifest(draft)["fingerprint"]

    def _people_in(self, split: Manifest) -> Manifest:
        """Return the keys of a split's manifest that list people, without the leavers."""
        names = {f"{self.leavers.dataset}/{subject}" for subject in self.leavers.subjects}
        keys = set(map(person_key, names))
        inputs = {folder.partition("/")[2] for folder in split["inputs"]}
        namesakes = {
            subject
            for other in inputs.intersection(self.catalog.names("datasets"))
            if other != self.leavers.dataset
            for (subject,) in read_columns(self.catalog, schema.SUBJECTS, other, "subject")
        }
        names |= self.leavers.subjects - namesakes
        parameters = dict(split["parameters"])
        for key in _LISTS_OF_PEOPLE:
            if key in parameters and split["scheme"] != "cross":
                parameters[key] = [one for one in parameters[key] if one not in names]
        left_out = {who: why for who, why in split.get("left_out", {}).items() if who not in names}
        fields = {"parameters": parameters, "left_out": left_out}
        if split.get("places"):
            fields["places"] = {key: at for key, at in split["places"].items() if key not in keys}
        return fields

    def _stage_run(self, name: str) -> None:
        [row] = read_rows(self.catalog, schema.RUNS, name)
        change = self._splits.get(row["split"])
        history = history_of(self.catalog, name, row["split"])
        dataset = self.leavers.dataset
        if not (change or dataset in (row["dataset"], *(history.fitted_on or ()))):
            return
        is_current = change is not None and not history.split_changes(
            self.catalog.manifest("splits", row["split"])
        )
        old = read_folder(self.catalog, "runs", name)
        new = self._without(old, change.lost_folds if change and is_current else ())
        is_untested = change is not None and row["dataset"] not in change.tested
        if is_untested and (is_current or not len(new[schema.ANSWERS])):
            self._empty("runs", name)
            self._histories[name] = None
            return
        if row["dataset"] == dataset:
            new[schema.EXECUTIONS] = self._redacted_logs(name)
        parameters = json.loads(row["parameters"])
        if (renewed := self._with_new_hashes(parameters)) != parameters:  # an ensemble's members
            rows = [row | {"parameters": compact_json(renewed)}]
            new[schema.RUNS] = arrow_table(schema.RUNS, as_columns(schema.RUNS, rows))
        is_fitted = ran_here(row) if history.is_fitted is None else history.is_fitted
        has_learnt = row["split"] and (is_fitted or len(old[schema.TUNINGS]))
        # Nothing says who trained the folds of an earlier split, so they may have.
        trained = change.trained_on_them if change and is_current else bool(self._renewed)
        if has_learnt and trained and _TRAINED not in history.caveats:
            history.caveats.append(_TRAINED)
        if change and is_current:
            history.fitted_labels = self._renewed_labels(history.fitted_labels, row, FITTING)
            history.tuned_labels = self._renewed_labels(history.tuned_labels, row, TUNING)
        history = History(**self._with_new_hashes(asdict(history)))
        history.caveats = self._redacted(history.caveats)
        if draft := self._write("runs", name, old, new, history=asdict(history)):
            earlier = self.catalog.manifest("runs", name)["fingerprint"]
            self._renewed[earlier] = staged_manifest(draft)["fingerprint"]
            self._histories[name] = history

    def _renewed_labels(
        self, then: LearnedLabels | None, run: Row, roles: Sequence[str]
    ) -> LearnedLabels | None:
        """Return a record of labels in which only those folds differ from today that did before."""
        if then is None:
            return None
        before, after = (
            learned_labels(catalog, run["split"], roles, then["kind"])["folds"]
            for catalog in (self.catalog, self.staging.preview())
        )
        differing = {fold: old for fold, old in then["folds"].items() if old != before.get(fold)}
        folds = {fold: differing.get(fold, value) for fold, value in after.items()}
        return LearnedLabels(kind=then["kind"], datasets=then["datasets"], folds=folds)

    def _redacted_logs(self, run: str) -> Any:
        redacted = self.leavers.mentions.redacted
        rows = [
            row | {key: row[key] and redacted(row[key]) for key in ("reason", "log")}
            for row in read_rows(self.catalog, schema.EXECUTIONS, run)
            if not self.leavers.own(row["recording_id"])
        ]
        return arrow_table(schema.EXECUTIONS, as_columns(schema.EXECUTIONS, rows))

    def _stage_scores(self, name: str) -> None:
        manifest = self.catalog.manifest("scores", name)
        fields: Manifest = {}
        if name in self._histories:
            if (history := self._histories[name]) is None:
                self._empty("scores", name)
                return
            caveats = self._redacted(manifest.get("run_caveats", []))
            if _TRAINED in history.caveats and _TRAINED not in caveats:
                caveats.append(_TRAINED)
            fields = {"history": asdict(history), "run_caveats": caveats}
        elif f"datasets/{self.leavers.dataset}" not in manifest["inputs"]:
            return
        unamended = manifest.get("unamended", manifest["inputs"])
        if (renewed := self._with_new_hashes(unamended)) != unamended:
            fields["unamended"] = renewed
        old = read_folder(self.catalog, "scores", name)
        new = self._without(old)
        if len(new[schema.SCORES]) < len(old[schema.SCORES]):
            new[schema.AREAS_UNDER_CURVES] = arrow_table(schema.AREAS_UNDER_CURVES)
        self._write("scores", name, old, new, **fields)

    def _theirs(self, arrow: Any) -> list[str]:
        return list(filter(self.leavers.own, distinct(arrow, "recording_id")))

    def _without(self, tables: ArrowTables, folds: Collection[int] = ()) -> ArrowTables:
        kept = {}
        for table, arrow in tables.items():
            if "recording_id" in table.names:
                arrow = where(arrow, "recording_id", self._theirs(arrow), keep=False)
            kept[table] = (
                where(arrow, "fold", folds, keep=False) if "fold" in table.names else arrow
            )
        return kept

    def _write(
        self, area: str, name: str, old: ArrowTables, new: ArrowTables, **fields: Any
    ) -> Path | None:
        """Stage a folder with these tables and keys of its manifest, unless it has them."""
        about = carried_over(self.catalog.manifest(area, name))
        is_same = all(about.get(key) == value for key, value in fields.items())
        is_same &= all(len(new[table]) == len(old[table]) for table in old)
        is_same &= all(new.get(one) == old.get(one) for one in (schema.EXECUTIONS, schema.RUNS))
        if is_same:
            return None
        draft = self.staging.draft(area, name)
        write_folder(draft, name, new, **about | fields)
        return draft

    def _empty(self, area: str, name: str) -> None:
        note = b"It tested only people who were withdrawn.\n"
        (self.staging.draft(area, name) / SKIPPED).write_bytes(note)
        if area != "scores":
            warn(f"{area}/{name} is removed, as it tested only people who are withdrawn")

    def _with_new_hashes(self, record: Any) -> Any:
        if isinstance(record, dict):
            return {key: self._with_new_hashes(value) for key, value in record.items()}
        return self._renewed.get(record, record) if isinstance(record, str) else record

    def _redacted(self, caveats: list[Caveat]) -> list[Caveat]:
        """A caveat names nobody, unless it quotes the detector's output."""
        redacted = self.leavers.mentions.redacted
        return [
            redacted(one)
            if isinstance(one, str)
            else one | {key: redacted(one[key]) for key in ("text", "quote") if "quote" in one}
            for one in caveats
        ]


def staged_manifest(draft: Path) -> Manifest:
    return dict(json.loads((draft / MANIFEST).read_bytes()))
