"""Where each kind of folder records its inputs, and what is said when one of them has changed.

| Folder | Its inputs | Recorded in |
|---|---|---|
| preprocessed signal | Each recording's signal, and not its labels | The column `made_from` |
| split | Its datasets; if it is by person, without their corrected seizures | Its `inputs` |
| run | Its split, the labels that it learned from, its source files | Its history, and `answers` |
| ensemble | Also its members | Its `parameters` |
| scores | The datasets tested and learned from, the split and the run | Its `inputs` |

`scorings.sql` makes the same comparison for scores, because any DuckDB client can use the views.
"""

import json
from collections.abc import Iterable

from szcorpus._errors import SzcorpusError, warn
from szcorpus._store import schema
from szcorpus._store.catalog import HOW_TO_REMAKE, Catalog
from szcorpus._store.history import history_of, ran_here
from szcorpus._store.inputs import (
    ChangedInput,
    Inputs,
    channel_inputs,
    compare,
    compare_split,
    describe,
    named_inputs,
)
from szcorpus._store.learned_labels import FITTING, TUNING, learned_labels
from szcorpus._store.manifest import MANIFEST, Manifest, read_manifest
from szcorpus._store.read_tables import read_columns
from szcorpus._store.roles import datasets_of

SINCE = {
    "preprocessed": "since it was preprocessed",
    "splits": "since this split was made",
    "runs": "since this run was made",
    "scores": "since it was scored",
}
"""The areas whose folders can be stale, in the order in which to make them again."""
MEMBER_FINGERPRINTS = "member_fingerprints"
"""The parameter in which an ensemble records the fingerprint of each of its members."""


class InputChangedError(SzcorpusError):
    """Another command has replaced or removed a folder that a model is reading."""


def changed_folders(catalog: Catalog, recorded: Inputs) -> list[ChangedInput]:
    """Compare a record of folders with what the corpus holds now."""
    current = {
        folder: read_manifest(catalog.files, *folder.split("/", 1))["fingerprint"]
        for folder in recorded
        if catalog.files.exists(f"{folder}/{MANIFEST}")
    }
    names = [key.partition("/")[2] for key in recorded if key.startswith("channels/")]
    stored = (name for name in names if f"datasets/{name}" in current)
    current |= channel_inputs(read_manifest(catalog.files, "datasets", name) for name in stored)
    return compare(recorded, current)


def changed_inputs(catalog: Catalog, area: str, name: str) -> list[ChangedInput]:
    """Return why a stored folder is stale. The list is empty if it is still valid."""

    def hashes(kind: str, table: schema.Table, folder: str, column: str) -> Inputs:
        return named_inputs(kind, read_columns(catalog, table, folder, "recording_id", column))

    if area == "splits":
        return compare_split(catalog.manifest(area, name), _datasets_left(catalog, name))
    if area == "scores":
        return changed_folders(catalog, catalog.manifest(area, name)["inputs"])
    if area == "runs":
        dataset, split = read_columns(catalog, schema.RUNS, name, "dataset", "split")[0]
    else:
        dataset, split = name.partition("/")[2], None
    if dataset not in catalog.names("datasets"):
        return [ChangedInput("datasets", dataset, "removed")]
    if area == "preprocessed":
        recorded = hashes("signals", schema.PREPROCESSED, name, "made_from")
        current = hashes("signals", schema.RECORDINGS, dataset, "signal_hash")
        return compare(recorded, current, with_added=True)

    recorded = hashes("sources", schema.ANSWERS, name, "source_hash")
    changes = compare(recorded, hashes("sources", schema.RECORDINGS, dataset, "source_hash"))
    if split in catalog.names("splits"):
        changes += history_of(catalog, name, split).split_changes(catalog.manifest("splits", split))
    elif split:
        changes.append(ChangedInput("splits", split, "removed"))
    return changes + changed_labels(catalog, name) + _changed_members(catalog, name)


def _changed_members(catalog: Catalog, run: str) -> list[ChangedInput]:
    [(parameters,)] = read_columns(catalog, schema.RUNS, run, "parameters")
    members = json.loads(parameters).get(MEMBER_FINGERPRINTS)
    if not isinstance(members, dict):
        return []
    return changed_folders(catalog, named_inputs("runs", members.items()))


def _datasets_left(catalog: Catalog, split: str) -> list[Manifest]:
    stored = catalog.names("datasets")
    names = (name for name in datasets_of(catalog, split) if name in stored)
    return [read_manifest(catalog.files, "datasets", name) for name in names]


def changed_labels(catalog: Catalog, run: str) -> list[ChangedInput]:
    """Return the folds that were fitted or tuned on other labels than today's.

    A run of format 1 or 2 has no record of them, but it was made without any correction.
    """
    columns = ("split", "seed", "versions", "algorithm", "parameters")
    [(split, seed, versions, algorithm, parameters)] = read_columns(
        catalog, schema.RUNS, run, *columns
    )
    if split not in catalog.names("splits"):
        return []
    history = history_of(catalog, run, split)
    datasets = _datasets_left(catalog, split)
    is_whole = len(datasets) == len(datasets_of(catalog, split))
    if not is_whole or history.split_changes(catalog.manifest("splits", split)):
        return []  # its folds cannot be compared, and the split is reported
    is_fitted = history.is_fitted
    if is_fitted is None:
        is_fitted = ran_here({"seed": seed, "versions": versions}) and algorithm != "line-length"
    is_corrected = any(one.get("amended", {}).get("changes_labels") for one in datasets)

    changes: dict[str, ChangedInput] = {}
    for kind, roles, learns, then in (
        ("fitted", FITTING, is_fitted, history.fitted_labels),
        ("tuned", TUNING, "tuning" in json.loads(parameters), history.tuned_labels),
    ):
        if then is None and learns and is_corrected:
            then = learned_labels(catalog, split, roles, corrected=False)
        elif then is None or not changed_folders(catalog, then["datasets"]):
            continue
        now = learned_labels(catalog, split, roles, then["kind"])
        recorded, current = (named_inputs(kind, one["folds"].items()) for one in (then, now))
        for change in compare(recorded, current):
            if change.change == "changed":  # a withdrawal may have removed a fold
                changes.setdefault(change.name, change)
    return list(changes.values())


def why_stale(area: str, name: str, changes: Iterable[ChangedInput]) -> str:
    return f"{area}/{name} is stale: {describe(changes)} {SINCE[area]}"


def stale_message(area: str, name: str, changes: Iterable[ChangedInput]) -> str:
    """Return the text of an error or a warning: why the folder is stale, and what to do."""
    return f"{why_stale(area, name, changes)}; {HOW_TO_REMAKE[area]}, or run `dvc repro`"


def check_split(catalog: Catalog, split: str) -> None:
    """Warn if a split is stale, since it may then cut a seizure or put one person in two folds."""
    if changes := changed_inputs(catalog, "splits", split):
        warn(stale_message("splits", split, changes))


def check_signal(
    signal: str, made_from: Iterable[tuple[str, str]], wanted: Iterable[tuple[str, str]]
) -> None:
    """Raise if a preprocessed signal is stale for one of the `wanted` recordings.

    Both are pairs of a recording and its ingested signal's hash: as it was, and as it is now.
    """
    recorded, current = named_inputs("signals", made_from), named_inputs("signals", wanted)
    changes = compare(recorded, current, with_added=True)
    if changes := [one for one in changes if one.change != "removed"]:
        raise SzcorpusError(stale_message("preprocessed", signal, changes))


def check_unchanged(catalog: Catalog, folders: Inputs) -> None:
    """Raise if a folder that a model reads is no longer as it was when the work began."""
    if changes := changed_folders(catalog, folders):
        raise InputChangedError(
            f"{catalog.files.location}: {describe(changes)} while the model ran, and a result "
            "cannot mix data from before and after that change; run the command again"
        )
