"""The members of an ensemble: which runs can be averaged, and what the ensemble inherits."""

import json
from collections.abc import Sequence
from typing import Any

from szcorpus._errors import SzcorpusError, UsageError, first_few, warn
from szcorpus._problems import TUNED_ON_TEST, has_code, problems_in
from szcorpus._store.catalog import Catalog
from szcorpus._store.history import History, history_of, new_history, stored_scores
from szcorpus._store.learned_labels import FITTING, learned_labels
from szcorpus._store.roles import training_datasets
from szcorpus._store.stale import MEMBER_FINGERPRINTS, changed_inputs, stale_message
from szcorpus.queries._rules import SZCORE, Rules
from szcorpus.queries._runs.rescore import stored_rules
from szcorpus.queries._runs.store import RunDescription
from szcorpus.queries._runs.trained_on import NO, NO_TRAINING, NOT_STATED, YES, training_sets
from szcorpus.queries._scoring.stored import is_fitted_on, run_row
from szcorpus.queries._traces.events import EventSettings
from szcorpus.queries._traces.probabilities import settings_of

_WIDEST_LABELS = ("next-seizure", "type", "channels")
"""The kinds of labels that depend on more than a fold's own spans, the widest first."""


class Member:
    """A stored run that is up to date. Its probabilities are not read yet."""

    def __init__(self, catalog: Catalog, name: str) -> None:
        self.name = name
        self.fingerprint: str = catalog.manifest("runs", name)["fingerprint"]
        if changes := changed_inputs(catalog, "runs", name):
            raise SzcorpusError(stale_message("runs", name, changes))
        self.row = run_row(catalog, name)
        split = self.row["split"]
        self.history = history_of(catalog, name, split)
        self.is_fitted = split is not None and is_fitted_on(catalog, self.row, split)
        self.parameters: dict[str, Any] = json.loads(self.row["parameters"])
        self.methods, self.rules = stored_rules(catalog, name)

    def may_mix_models(self) -> bool:
        """Return whether each fold's test may come from another model, though it does not say."""
        return not self.is_fitted and self.history.is_fitted is None

    def settings(self) -> EventSettings | None:
        """Return its event settings, unless they were tuned or differ between folds."""
        is_tuned = "tuning" in self.parameters or has_code(self.history.caveats, TUNED_ON_TEST)
        is_by_fold = any(isinstance(self.parameters.get(k), dict) for k in EventSettings._fields)
        return None if is_tuned or is_by_fold else settings_of(self.parameters, None)

    def training_data(self) -> list[str]:
        """Return what it was trained on, besides the folds of its split."""
        card = json.loads(self.row["card"])
        if card.get("datasets") is not None:
            return [name for name in training_sets(card) if name != NO_TRAINING]
        return [] if self.is_fitted or self.row["trained_on_test"] == NO else [NOT_STATED]


def members_of(catalog: Catalog, runs: Sequence[str]) -> list[Member]:
    """Return the members in the order of their names. Raise if they do not go together."""
    names = [runs] if isinstance(runs, str) else list(runs)
    if len(names) < 2 or not all(isinstance(name, str) for name in names):
        raise UsageError(f"runs is {runs!r}, expected a list of the names of two or more runs")
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise UsageError(f"runs names {first_few(repeated)} more than once")
    first, *others = members = [Member(catalog, name) for name in sorted(names)]
    for other in others:
        for column in ("dataset", "split"):
            if first.row[column] != other.row[column]:
                raise SzcorpusError(
                    f"the runs of an ensemble need the same {column}, but {first.name} has "
                    f"{first.row[column] or 'none'} and {other.name} has "
                    f"{other.row[column] or 'none'}"
                )
        if bool(first.row["causal"]) != bool(other.row["causal"]):
            causal, plain = (first, other) if first.row["causal"] else (other, first)
            raise SzcorpusError(
                f"{causal.name} is causal and {plain.name} is not, so their probabilities are "
                "shifted against each other; make both with --causal, or both without"
            )
    return members


def shared_scoring(name: str, members: Sequence[Member]) -> tuple[Sequence[str], Rules]:
    """Return the members' scoring methods and rules, or the defaults where they differ."""
    methods: Sequence[str] = members[0].methods
    rules = members[0].rules
    remedy = "so it gets the default ones; `rescore` can change them"
    if any(tuple(member.methods) != tuple(methods) for member in members):
        warn(f"{name}: its members were scored by different methods, {remedy}")
        methods = SZCORE
    if any(member.rules != rules for member in members):
        warn(f"{name}: its members were scored with different rules, {remedy}")
        rules = Rules()
    return methods, rules


def description_of(catalog: Catalog, members: Sequence[Member]) -> RunDescription:
    """Describe the ensemble of these members."""
    rows = [member.row for member in members]
    settings = {member.settings() for member in members}
    shared = settings.pop() if len(settings) == 1 else None
    parameters = {
        **(shared or EventSettings())._asdict(),
        "members": [member.name for member in members],
        MEMBER_FINGERPRINTS: {member.name: member.fingerprint for member in members},
    }
    verdicts = {row["trained_on_test"] or _earlier_verdict(row) for row in rows}
    training = sorted({name for member in members for name in member.training_data()})
    history = _history_of(catalog, members)
    is_unstated = training == [NOT_STATED] and not history.is_fitted
    is_stated_by_split = not training and history.is_fitted
    channels, times_s = ([row[column] for row in rows] for column in ("channels", "run_time_s"))
    recorded = {
        "channels": None if None in channels else max(channels),
        "run_time_s": None if None in times_s else round(sum(times_s), 3),
        "hardware": rows[0]["hardware"] if len({row["hardware"] for row in rows}) == 1 else None,
    }
    return RunDescription(
        f"ensemble of {' + '.join(sorted({row['algorithm'] for row in rows}))}",
        rows[0]["split"],
        history,
        next(verdict for verdict in (YES, NOT_STATED, NO) if verdict in verdicts),
        parameters,
        card={} if is_unstated or is_stated_by_split else {"datasets": training},
        recorded=recorded,
        causal=bool(rows[0]["causal"]),
    )


def _earlier_verdict(row: dict[str, Any]) -> str:
    """Return `trained_on_test` for a run of format 1, which lacks that column."""
    return YES if row["trained_on_dataset"] else NOT_STATED


def _history_of(catalog: Catalog, members: Sequence[Member]) -> History:
    split = members[0].row["split"]
    histories = [member.history for member in members]
    history = new_history(catalog, split)
    history.caveats = [caveat for one in histories for caveat in one.caveats]
    for member in members:  # scoring finds its other caveats anew, but not this one
        scored = problems_in((stored_scores(catalog, member.name) or {}).get("run_caveats", ()))
        history.caveats += [one.stored() for one in scored if one.code == "duration-mismatch"]
    history.passes_strict = all(one.passes_strict for one in histories)
    tolerances = [one.duration_tolerance for one in histories if one.duration_tolerance is not None]
    history.duration_tolerance = max(tolerances, default=None)
    lineage = {run for member in members for run in (member.name, *member.history.made_from)}
    history.made_from = sorted(lineage)
    if any(member.is_fitted for member in members):
        history.is_fitted = True
        history.fitted_on = training_datasets(catalog, split)
        # No member is stale, so today's labels are those that each was fitted on.
        kinds = [one.fitted_labels["kind"] for one in histories if one.fitted_labels]
        kind = next((kind for kind in _WIDEST_LABELS if kind in kinds), None)
        history.fitted_labels = learned_labels(catalog, split, FITTING, kind)
    elif not any(member.may_mix_models() for member in members):
        history.is_fitted = False
    return history
