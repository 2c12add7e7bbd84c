"""Removing people from a dataset, and from all that was made from it."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from szcorpus._amend.dataset import (
    Amendments,
    RowsByTable,
    carried_over,
    read_amendments,
    read_source,
    write_dataset,
)
from szcorpus._amend.mentions import Mentions, named_files
from szcorpus._amend.name_hashes import EXPORTS, hashed_name, hidden_key, reserved
from szcorpus._amend.true_names import TrueNames, with_why
from szcorpus._amend.withdraw_results import Leavers, ResultCleaner, staged_manifest
from szcorpus._amend.withdrawn import Withdrawn
from szcorpus._errors import SzcorpusError, UsageError, first_few, unknown, warn
from szcorpus._replacing.together import Staging
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import Manifest
from szcorpus._store.read_tables import read_columns
from szcorpus._text.decoding import normalized
from szcorpus._text.writing import Row

_FREE_TEXT = {"message", "reason", "value"}


class Withdrawal:
    """A dataset's `source`, `amendments` and `about`, once the named people have left it."""

    def __init__(
        self, catalog: Catalog, dataset: str, names: Sequence[str], true_names: TrueNames
    ) -> None:
        names = [true_names.subject(name) for name in names]
        self.catalog = catalog
        self.dataset = dataset
        self._manifest = catalog.manifest("datasets", dataset)
        source = read_source(catalog, dataset)
        amendments = read_amendments(catalog.files, dataset)
        withdrawn = Withdrawn(dataset, amendments.withdrawals)
        known = known_people(catalog, dataset, names)
        if absent := [n for n in names if n not in known and not withdrawn.has("subject", n)]:
            choices = (row["subject"] for row in source[schema.SUBJECTS])
            cause = with_why(unknown("subject", absent[0], choices), true_names)
            raise SzcorpusError(f"{dataset}: {cause}")
        subjects = {known.get(name, name) for name in names}
        if all(row["subject"] in subjects for row in source[schema.SUBJECTS]):
            folder = catalog.files.shown(f"datasets/{dataset}")
            raise UsageError(f"that would withdraw everybody; remove {folder} and its results")
        recordings = source[schema.RECORDINGS]
        theirs = [row for row in recordings if row["subject"] in subjects]
        others = [row for row in recordings if row["subject"] not in subjects]
        self.leavers = Leavers(
            dataset,
            subjects,
            {row["recording_id"] for row in theirs},
            {row["recording_id"] for row in others},
            Mentions(subjects, named_files(recordings)),
            withdrawn,
        )
        self.new = sorted(name for name in subjects if not withdrawn.has("subject", name))
        """The people who were not withdrawn before."""
        withdrawn.add("subject", subjects)
        withdrawn.add("recording", (n for row in theirs for n in (_stem(row), row["bids_name"])))
        withdrawn.add("source", _own_hashes(theirs, others))
        self.source: RowsByTable = {table: self._without(rows) for table, rows in source.items()}
        self.amendments = Amendments(
            self._without(amendments.corrections),
            {name: row for name, row in amendments.people.items() if name not in subjects},
            self._without(amendments.attributes),
            withdrawn.rows(),
        )
        self.about = carried_over(self._manifest)
        if (
            self._manifest["kind"] == "edf" and not true_names.are_hidden
        ):  # or the key reserves them
            self.about["retired_names"] = self._retired_names(theirs)

    def stage(self, staging: Staging) -> Path | None:
        """Stage every folder that changes. Return the dataset's draft, if it is among them."""
        draft = None
        renewed = {}
        if self.new:
            draft = staging.draft("datasets", self.dataset)
            write_dataset(draft, self.dataset, self.source, self.amendments, **self.about)
            renewed = _renewed_hashes(self._manifest, staged_manifest(draft))
        ResultCleaner(self.catalog, staging, self.leavers, renewed).stage()
        self._stage_export_records(staging)
        return draft

    def _stage_export_records(self, staging: Staging) -> None:
        keys = set(map(hidden_key, self.leavers.recordings))
        for path in (staging.root / EXPORTS).glob("*/*.json"):
            with suppress(ValueError, AttributeError):  # the next export reports a damaged one
                record = json.loads(path.read_bytes())
                if keys & record.keys():
                    kept = {key: spans for key, spans in record.items() if key not in keys}
                    staging.texts[path.relative_to(staging.root).as_posix()] = json.dumps(kept)

    def _without(self, rows: list[Row]) -> list[Row]:
        """Return the others' rows, whose free text no longer names the leavers."""
        leavers, mentions = self.leavers, self.leavers.mentions
        kept = []
        for row in rows:
            key = row.get("recording_id")
            texts = {name: mentions.redacted(row[name]) for name in _FREE_TEXT if row.get(name)}
            is_theirs = row.get("subject") in leavers.subjects or (key and leavers.own(key))
            if "message" in row and key not in leavers.others and key not in leavers.recordings:
                # The finding is about a refused file, or about the dataset.
                names_them = texts["message"] != row["message"]
                is_theirs = mentions.begin(row["message"]) or (is_theirs and names_them)
            if not is_theirs:
                kept.append(row | texts)
        return kept

    def _retired_names(self, theirs: list[Row]) -> list[tuple[str, ...]]:
        hashes = set(map(hashed_name, self.leavers.subjects))
        earlier = self._manifest.get("retired_names", ())
        names = {reserved(one[2]) if one[0] in hashes else tuple(one) for one in earlier}
        return sorted(names | {reserved(row["bids_name"]) for row in theirs})


def known_people(catalog: Catalog, dataset: str, names: Sequence[str]) -> dict[str, str]:
    """Return the stored spelling of each name that the corpus has, or still has traces of."""
    stored = {name for (name,) in read_columns(catalog, schema.SUBJECTS, dataset, "subject")}
    if not stored.issuperset(names):
        for run in catalog.names("scores"):
            scored = read_columns(catalog, schema.SCORES, run, "dataset", "subject")
            stored |= {subject for its_dataset, subject in scored if its_dataset == dataset}
        retired = {one[0] for one in catalog.manifest("datasets", dataset).get("retired_names", ())}
        stored |= {name for name in names if hashed_name(name) in retired}
    spellings = {normalized(name): name for name in stored}
    return {name: spellings[normalized(name)] for name in names if normalized(name) in spellings}


def _own_hashes(theirs: list[Row], others: list[Row]) -> set[str]:
    """Return the hashes of their files. One that another person has too identifies nobody."""
    hashes = {row["source_hash"] for row in theirs}
    if copies := [row for row in others if row["source_hash"] in hashes]:
        people = first_few(sorted({row["subject"] for row in copies}))
        warn(
            f"a copy of a withdrawn file stays under the name {people}; "
            "withdraw that too if it is the same person"
        )
    return hashes - {row["source_hash"] for row in copies}


def _renewed_hashes(old: Manifest, new: Manifest) -> dict[str, str]:
    """Return the new value of each hash by which another folder may record this dataset."""
    earlier = old.get("amended", {})
    renewed = {earlier[key]: new["amended"][key] for key in ("source", "timeline") if earlier}
    return renewed | {old["fingerprint"]: new["fingerprint"]}


def _stem(recording: Row) -> str:
    return str(recording["recording_id"].partition("/")[2])
