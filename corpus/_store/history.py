"""A run's history: how its detections were read, and which split they came from."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from szcorpus._errors import SzcorpusError
from szcorpus._problems import Caveat, Problem, Problems, caveat_problem, problems_in
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.inputs import ChangedInput, compare, folder_inputs
from szcorpus._store.learned_labels import LearnedLabels
from szcorpus._store.manifest import Manifest, earlier_manifest
from szcorpus._store.read_tables import read_table


@dataclass
class History:
    split: dict[str, Any] | None = None
    """The split's `fingerprint`, `scenario` and `caveats` when the run was made."""
    caveats: list[Caveat] = field(default_factory=list)
    passes_strict: bool = True
    duration_tolerance: float | None = None
    """The tolerance that decided which of its output was stored, if that made a difference."""
    is_fitted: bool | None = None
    """Whether a model was fitted for each fold, here or by the user. None if it is unknown."""
    fitted_on: list[str] | None = None
    """The datasets that trained or validated it."""
    is_nested: bool = False
    """Whether a seizure started within a row of background."""
    fitted_labels: LearnedLabels | None = None
    tuned_labels: LearnedLabels | None = None
    made_from: list[str] = field(default_factory=list)
    """The runs whose probabilities `tune` or `sweep --keep` made it from."""

    def add_problems(self, problems: Problems) -> None:
        self.caveats += problems.caveats
        self.passes_strict &= not problems.faults

    def report(self, shown: str, duration_tolerance: float, problems: Problems) -> None:
        """Add to `problems` what was found when the run's output was first read."""
        for kept in problems_in(self.caveats):
            message = f"{shown}: {kept.caveat}"
            problems.add(kept._replace(message=message, fails_strict=not self.passes_strict))
        if self.duration_tolerance not in (None, duration_tolerance):
            tolerance = f"{self.duration_tolerance:g} s"
            caveat = f"its output was read with a duration tolerance of {tolerance}"
            remedy = "make the run again to apply another"
            problems.add(Problem("duration-tolerance", f"{shown}: {caveat}", remedy, caveat))

    def split_changes(self, now: Manifest) -> list[ChangedInput]:
        """Compare the split that the run was made with to that split's manifest `now`."""
        then = now | (self.split or {})
        return compare(folder_inputs("splits", [then]), folder_inputs("splits", [now]))

    def split_problems(self, now: Manifest) -> list[Problem]:
        """Return the split's caveats, each of which completes the words "its split".

        The caveats of an earlier version stay, because the run was trained on that version.
        """
        then = self.split or now
        if not self.split_changes(now):
            return problems_in([*then["caveats"], *now["caveats"]])
        changed = caveat_problem(
            "split-changed", "differs from the split that the run was made with"
        )
        earlier = (
            caveat_problem(p.code, f"that one {p.caveat}") for p in problems_in(then["caveats"])
        )
        return [*problems_in(now["caveats"]), changed, *earlier]


def ran_here(row: Mapping[str, Any]) -> bool:
    """Return whether szcorpus itself ran a run's model. `row` has its `seed` and `versions`."""
    return row["seed"] is not None and "python" in json.loads(row["versions"] or "{}")


def new_history(catalog: Catalog, split: str | None) -> History:
    if split is None:
        return History()
    manifest = catalog.manifest("splits", split)
    return History({key: manifest[key] for key in ("fingerprint", "scenario", "caveats")})


def history_of(catalog: Catalog, run: str, split: str | None) -> History:
    """Return a run's history. A run of format 1 stores none, so it is taken from its scores."""
    manifest = catalog.manifest("runs", run)
    if "history" in manifest:
        return _parsed(catalog, f"runs/{run}", manifest)
    scores = stored_scores(catalog, run)
    if scores is None or compare(folder_inputs("runs", [manifest]), scores["inputs"]):
        return new_history(catalog, split)
    if "history" in scores:
        return _parsed(catalog, f"scores/{run}", scores)
    history = History()
    if made_with := scores["inputs"].get(f"splits/{split}"):
        history.split = {key: scores[key] for key in ("scenario", "caveats")}
        history.split["fingerprint"] = made_with
    if len(read_table(catalog, schema.EXECUTIONS, [run])):
        history.duration_tolerance = scores["parameters"].get("duration_tolerance", 0)
    return history


def _parsed(catalog: Catalog, folder: str, manifest: Manifest) -> History:
    try:
        return History(**manifest["history"])
    except TypeError:
        shown = catalog.files.shown(f"{folder}/manifest.json")
        raise SzcorpusError(f'{shown}: "history" is damaged') from None


def stored_scores(catalog: Catalog, run: str) -> Manifest | None:
    """Return the manifest of a run's scores, or None if it is missing or damaged."""
    is_scored = run in catalog.names("scores")
    return earlier_manifest(catalog.files, "scores", run) if is_scored else None
