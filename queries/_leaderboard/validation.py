"""The runs' scores on their validation spans, in place of those on their tests.

A recording that validates in several folds is scored once in each, with that fold's probabilities
and event settings. So a person's counts are summed over the folds.
"""

import json
from collections.abc import Collection, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from szcorpus._annotations.annotation_set import (
    AnnotationContent,
    EventArrays,
    RecordingSet,
    durations_between,
)
from szcorpus._errors import SzcorpusError, first_few, warn, without_warnings
from szcorpus._problems import Problems, caveat_problem, has_code
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.history import history_of
from szcorpus._store.manifest import fingerprint
from szcorpus._store.read_tables import read_table
from szcorpus._store.roles import datasets_in
from szcorpus._text.writing import Row
from szcorpus.queries._events.checks import make_comparison
from szcorpus.queries._events.comparison import PairedHypothesis, Reference
from szcorpus.queries._leaderboard.settings import is_tuned
from szcorpus.queries._runs.rescore import stored_rules
from szcorpus.queries._runs.tuning import check_covered
from szcorpus.queries._scoring.engine import Engine
from szcorpus.queries._scoring.stored import is_fitted_on, spans_by_fold
from szcorpus.queries._sql import Connection, as_dicts, sql_text
from szcorpus.queries._traces.probabilities import (
    Predicted,
    detected,
    read_probabilities,
    settings_of,
)
from szcorpus.queries._traces.trace import RecordingSpan

TUNED_HERE = caveat_problem(
    "tuned-on-validation", "it was tuned on these very spans, so its score here is too good"
)
_NO_PROBABILITIES = "no validation probabilities"


class ValidationSet(NamedTuple):
    """The validation of the folds that test one dataset. It may lie in any dataset of the split."""

    spans: Mapping[int, list[RecordingSpan]]
    places: Mapping[tuple[int, str], int]
    """The index in `reference` of each fold and recording."""
    reference: Reference
    is_one_fold: bool


def use_validation(
    catalog: Catalog, connection: Connection, dataset: str | None, methods: Collection[str]
) -> None:
    """Replace the connection's test figures, so that its views rank the validation."""
    runs = as_dicts(connection.execute("from runs semi join scorings using (run) order by run"))
    for table in (schema.SCORES, schema.AREAS_UNDER_CURVES):
        connection.execute(f"create table emptied as from {table.name} limit 0")
        kinds = connection.execute("from duckdb_views() where view_name = ?", [table.name])
        connection.execute(f"drop {'view' if kinds.fetchall() else 'table'} {table.name}")
        connection.execute(f"alter table emptied rename to {table.name}")

    @cache
    def validation_set(split: str, tested: str) -> ValidationSet:
        return _validation_set(catalog, split, tested)

    left_out: dict[str, list[str]] = {}
    for run in runs:
        is_wanted = set(stored_rules(catalog, run["run"])[0]) & set(methods)
        if dataset not in (None, run["dataset"]) or not is_wanted:
            continue
        try:
            if run["split"] is None:
                raise SzcorpusError("no split")
            scores = _scores(catalog, run, validation_set(run["split"], run["dataset"]))
        except SzcorpusError as error:
            reason = str(error).removeprefix(f"{run['run']}: ")
            left_out.setdefault(reason, []).append(run["run"])
            continue
        connection.register("given", scores)
        connection.execute("insert into scores by name from given")
        connection.unregister("given")
    connection.execute(sql_text("leaderboard/validation_scorings"))
    if left_out:
        listed = (f"{first_few(names, 12)} ({reason})" for reason, names in left_out.items())
        warn(f"not ranked on validation: {'; '.join(listed)}")


def _validation_set(catalog: Catalog, split: str, dataset: str) -> ValidationSet:
    import polars as pl

    catalog.manifest("splits", split)
    tests = spans_by_fold(catalog, split, "test", dataset)
    spans = read_table(catalog, schema.SPLITS, [split], role="validation")
    spans = spans.filter(pl.col("fold").is_in(list(tests)))
    spans = spans.select("fold", "recording_id", "start_s", "stop_s")
    spans = spans.sort(spans.columns)
    if spans.is_empty():
        raise SzcorpusError(f"the split {split} has no validation; see `split --validation`")
    datasets = datasets_in(catalog, split, "validation")
    keys = ["fold", "recording_id"]
    recordings = read_table(catalog, schema.RECORDINGS, datasets)
    parts = spans.select(keys).unique().join(recordings, on="recording_id").sort(keys)
    parts = parts.with_row_index("place").cast({"place": pl.Int64})
    placed = spans.join(parts.select(*keys, "place", "duration_s"), on=keys)
    if len(placed) < len(spans) or (placed["stop_s"] > placed["duration_s"] + 1e-6).any():
        raise SzcorpusError(f"the split {split} validates on time that is gone; make it again")

    def in_each_fold(table: Any, *columns: str) -> list[Any]:
        rows = table.join(parts.select("recording_id", "place"), on="recording_id")
        rows = rows.sort("place", *columns)
        return [rows[name].to_numpy() for name in ("place", *columns)]

    seizures = read_table(catalog, schema.ANNOTATIONS, datasets, is_seizure=True)
    events = EventArrays.of(*in_each_fold(seizures, "onset_s", "duration_s", "confidence"))
    content = AnnotationContent(events, parts["duration_s"].to_numpy())
    unlabelled = read_table(catalog, schema.UNLABELLED, datasets)
    index, start, stop = in_each_fold(unlabelled, "start_s", "stop_s")
    content.unlabelled = EventArrays(index, start, stop - start, stop, np.full(len(index), np.nan))
    side = RecordingSet(
        f"the validation of {split}",
        "files",
        [f"{name} in fold {fold}" for fold, name in parts.select(keys).rows()],
        subjects=(parts["dataset"] + "/" + parts["subject"]).to_list(),
    )
    columns = {name: placed[name].to_numpy() for name in ("fold", "start_s", "stop_s")}
    columns["recording"] = placed["place"].to_numpy()
    return ValidationSet(
        spans.rows_by_key("fold"),
        {key: place for place, key in enumerate(parts.select(keys).rows())},
        Reference(side, content, columns, has_split=True, is_part=True),
        is_one_fold=len(tests) == 1,
    )


def _detections(catalog: Catalog, run: Row, validation: ValidationSet) -> EventArrays:
    probabilities = read_probabilities(catalog, run["run"])
    is_fitted = is_fitted_on(catalog, run, run["split"])
    parameters = json.loads(run["parameters"])
    history = history_of(catalog, run["run"], run["split"])
    # Unless one model gave them all, the tests of other folds cannot stand in for a validation.
    is_tuned_soundly = is_tuned(parameters) and not has_code(
        history.caveats, "tuned-on-other-folds"
    )
    is_one_model = validation.is_one_fold or history.is_fitted is False or is_tuned_soundly
    has_own = any(probabilities.validation.values())
    if not (has_own or (is_one_model and not is_fitted and probabilities.traces)):
        raise SzcorpusError(_NO_PROBABILITIES)
    rows = []
    for fold, spans in validation.spans.items():
        traces = probabilities.to_validate(fold, spans, is_fitted)
        check_covered(fold, spans, traces)
        predicted = Predicted(traces, settings_of(parameters, fold), probabilities.causal)
        rows += [
            (validation.places[fold, name], *figures)
            for name, *figures in detected([predicted])
            if (fold, name) in validation.places
        ]
    places, start, stop, confidence = np.array(rows, np.float64).reshape(-1, 4).T
    index = places.astype(np.int64)
    ends = validation.reference.content.durations[index]
    length = durations_between(start, np.minimum(stop, ends))
    return EventArrays.of(index, start, length, confidence).where(length > 0)


def _scores(catalog: Catalog, run: Row, validation: ValidationSet) -> Any:
    """Return rows like those of the table `scores`, by the run's own methods and rules."""
    methods, rules = stored_rules(catalog, run["run"])
    reference = validation.reference
    count = len(validation.places)
    hypothesis = PairedHypothesis(
        run["run"],
        np.ones(count, bool),
        np.full(count, np.nan),
        _detections(catalog, run, validation),
        reference.side.place,
        run["channels"],
    )
    with without_warnings():  # of unlabelled time, which the leaderboard notes itself
        comparison = make_comparison(reference, hypothesis, rules.duration_tolerance, Problems())
    tested = fingerprint([run["dataset"], list(validation.spans.items())])
    values = {"run": run["run"], "dataset": run["dataset"], "fingerprint": "", "tested": tested}
    return Engine(comparison, methods, rules).report("stored_scores", **values).to_arrow_table()
