"""The runs of one figure: their totals, their curves, and which of them are seeds of a setting."""

import json
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError, first_few, warn, without_warnings
from szcorpus._problems import Problems
from szcorpus._store.catalog import Catalog
from szcorpus._text.writing import Row
from szcorpus.queries._connect import connect_for
from szcorpus.queries._events.checks import make_comparison
from szcorpus.queries._leaderboard.settings import setting_key
from szcorpus.queries._runs.from_probabilities import sweep
from szcorpus.queries._runs.rescore import stored_rules
from szcorpus.queries._scoring.areas import curve_thresholds
from szcorpus.queries._scoring.engine import Engine
from szcorpus.queries._scoring.stored import DatasetLabels, run_row
from szcorpus.queries._sql import as_dicts
from szcorpus.queries._traces.probabilities import read_traces


class Series(NamedTuple):
    """The runs that share a colour and an entry of the legend."""

    label: str
    runs: list[Row]


def totals_of(catalog: Catalog, names: Sequence[str]) -> list[Row]:
    """Return each run's row of the leaderboard, and warn of whatever would mislead in a figure."""
    described = {name: run_row(catalog, name) for name in names}
    with connect_for(catalog, "leaderboard", names) as connection:
        rows = as_dicts(connection.sql("from leaderboard where method = 'event'"))
    totals = {row["run"]: row for row in rows}
    if unscored := [name for name in names if name not in totals]:
        raise SzcorpusError(
            f"{first_few(unscored)}: not scored with the method event, which the plots show; "
            "run `szcorpus rescore` with `--method event`"
        )
    if stale := [name for name in names if totals[name]["stale"]]:
        raise SzcorpusError(f"{first_few(stale)}: the scores are stale; run `szcorpus rescore`")
    first = totals[names[0]]
    if others := [name for name in names if totals[name]["ranking"] != first["ranking"]]:
        warn(
            f"{first_few(others)}: not comparable with {names[0]}, because the dataset, the tested "
            "time, the scenario or the scoring parameters differ"
        )
    for row in totals.values():
        doubts = [row["caveats"]] if row["caveats"] else []
        if row["trained_on_test"] == "yes":
            doubts.append("it was trained on the tested dataset")
        row["is_doubtful"] = bool(doubts)
        if doubts:
            warn(f"{row['run']} is marked with † in the figure: {'; '.join(doubts)}")
    return [totals[name] | described[name] for name in names]


def as_series(runs: Sequence[Row]) -> list[Series]:
    """Put the runs that differ only in seed together."""
    groups: dict[object, list[Row]] = {}
    for run in runs:
        key = run["ranking"], setting_key(run, run)
        is_repeat = any(other["seed"] == run["seed"] for other in groups.get(key, ()))
        groups.setdefault(run["run"] if run["seed"] is None or is_repeat else key, []).append(run)
    return [Series(_label(group), group) for group in groups.values()]


def _label(runs: Sequence[Row]) -> str:
    label: str = runs[0]["run"]
    if len(runs) > 1:
        stems = {re.sub(r"[_-]seed\d+", "", run["run"]) for run in runs}
        label = stems.pop() if len(stems) == 1 else f"{label} and others"
        label += f", {len(runs)} seeds"
    return f"{label} †" if any(run["is_doubtful"] for run in runs) else label


def sensitivity_curve(corpus: CorpusLike, run: Row) -> list[tuple[float, float]]:
    """Return the best sensitivity within each rate of false alarms, as (rate, sensitivity)."""
    points = [
        (row["fp_per_day"], row["sensitivity"])
        for row in _at_thresholds(corpus, run)
        if row["sensitivity"] is not None
    ]
    if len(set(points)) < 2:
        return []
    rates, sensitivities = np.array(sorted(points)).T
    return list(zip(rates.tolist(), np.maximum.accumulate(sensitivities).tolist(), strict=True))


def _at_thresholds(corpus: CorpusLike, run: Row) -> list[Row]:
    """Return the totals at thresholds on the probabilities, or else on the confidences."""
    catalog, name = catalog_of(corpus), run["run"]
    labels = DatasetLabels(catalog, run["dataset"])
    if traces := read_traces(catalog, name):
        descending = np.sort(np.concatenate([trace.values for trace in traces]))[::-1]
        seizures = labels.content.seizures
        is_tested = labels.reference(run["split"]).tested[seizures.index]
        levels = curve_thresholds(descending, int(seizures.duration_s[is_tested].sum()))
        own = json.loads(run["parameters"]).get("threshold")
        if isinstance(own, int | float):
            levels.append(own)
        return sweep(corpus, name, thresholds=levels).to_dicts() if levels else []

    _, rules = stored_rules(catalog, name)
    with without_warnings():  # the user saw them when the run was scored
        hypothesis = labels.hypothesis(name, Problems())
        reference = labels.reference(run["split"])
        comparison = make_comparison(reference, hypothesis, rules.duration_tolerance, Problems())
        if np.isnan(comparison.detections.confidence).all():
            return []
        engine = Engine(comparison, ["event"], rules)
    return as_dicts(engine.sweep.run("from curve where isfinite(threshold)"))
