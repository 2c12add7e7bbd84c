"""A stored run's output for spans other than its tests, such as the validation."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from szcorpus._errors import SzcorpusError
from szcorpus._problems import Problems
from szcorpus._store.catalog import Catalog
from szcorpus._store.history import history_of
from szcorpus._store.roles import role_spans
from szcorpus.queries._events.comparison import PairedHypothesis
from szcorpus.queries._scoring.stored import DatasetLabels
from szcorpus.queries._traces.probabilities import (
    Predicted,
    Probabilities,
    read_probabilities,
    settings_of,
)
from szcorpus.queries._traces.trace import RecordingSpan, Trace


def is_fitted(catalog: Catalog, row: Mapping[str, Any]) -> bool:
    """Return whether the run has a model for each fold. In format 1, a seed shows that."""
    stated = history_of(catalog, row["run"], row["split"]).is_fitted
    return row["seed"] is not None if stated is None else stated


def check_own_split(catalog: Catalog, row: Mapping[str, Any], split: str) -> None:
    """Refuse another split than the run's, because its models may have seen that one's tests."""
    history = history_of(catalog, row["run"], row["split"])
    has_changed = history.split_changes(catalog.manifest("splits", split))
    if row["split"] != split or history.split is None or has_changed:
        found = "an earlier version of it" if row["split"] == split else row["split"]
        raise SzcorpusError(
            f"{row['run']}: its models were not fitted on the folds of {split}, but on those of "
            f"{found}; run `szcorpus baseline --split {split}` again"
        )


def validation_traces(
    probabilities: Probabilities, fold: int, spans: Sequence[RecordingSpan], fitted: bool
) -> list[Trace]:
    return probabilities.validation.get(fold, []) if fitted else probabilities.within(spans)


def stored_hypothesis(
    labels: DatasetLabels,
    row: Mapping[str, Any],
    split: str | None,
    fold: int | None,
    role: str,
    problems: Problems,
) -> PairedHypothesis:
    """Return the run's events for this role. Outside its tests, probabilities give them."""
    catalog = labels.catalog
    run = row["run"]
    if role == "test" or split is None or row["split"] is None:
        return labels.hypothesis(run, problems)
    probabilities = read_probabilities(catalog, run)
    if not probabilities.traces:
        return labels.hypothesis(run, problems)

    fitted = is_fitted(catalog, row)
    if fitted:
        check_own_split(catalog, row, split)
    table = role_spans(catalog, split, fold, role)
    fold = table["fold"][0]
    spans = table.select("recording_id", "start_s", "stop_s").rows()
    traces = validation_traces(probabilities, fold, spans, fitted)
    if not traces or (fitted and role != "validation"):
        raise SzcorpusError(f"{run} has no probabilities for the {role} spans of fold {fold}")
    predicted = Predicted(traces, settings_of(json.loads(row["parameters"]), fold))
    answered = {trace.recording_id for trace in traces}
    return labels.hypothesis_from(catalog.files.shown(f"runs/{run}"), [predicted], answered)
