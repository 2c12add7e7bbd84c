"""Rows over seeds, and rankings on validation, against plain loops."""

import json
import statistics

import numpy as np
import pytest

import szcorpus as sz
from szcorpus._corpus import catalog_of
from szcorpus._store.history import new_history
from szcorpus.queries._rules import Rules
from szcorpus.queries._runs.rescore import score_run
from szcorpus.queries._runs.store import RunDescription, store_probabilities
from szcorpus.queries._scoring.stored import DatasetLabels, spans_by_fold
from szcorpus.queries._traces.probabilities import Probabilities
from szcorpus.queries._traces.trace import Trace
from tests.support.probable import SECONDS, TRUTH, plain_events, probabilities, write_ward

TUNING = {"goal": "f1", "fp_per_day": None, "method": "event"}


def values(seed, fold):
    return probabilities(100 * seed + fold) | probabilities(100 * seed + fold + 50, "other")


def store(path, name, seed, parameters, split="s", test_seed=None, validates=True):
    """Store a run with a model for each fold."""
    catalog = catalog_of(path)

    def traces(role, seed, dataset=None):
        return {
            fold: [Trace(one, 0, values(seed or 0, fold)[one]) for one, *_ in spans]
            for fold, spans in spans_by_fold(catalog, split, role, dataset).items()
        }

    tests = [one for fold in traces("test", test_seed or seed, "ward").values() for one in fold]
    history = new_history(catalog, split)
    history.is_fitted = True
    stored = Probabilities(tests, traces("validation", seed) if validates else {})
    about = RunDescription("net", split, history, "no", parameters, seed)
    answered = {trace.recording_id for trace in tests}
    store_probabilities(DatasetLabels(catalog, "ward"), name, stored, about, answered)
    score_run(catalog, name, ["event"], Rules(), False)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = write_ward(tmp_path_factory.mktemp("study"), TRUTH | {"r5": []})
    sz.make_split(path, "kfold", folds=3, name="s", validation=True)
    for seed in range(3):
        store(path, f"a_seed{seed}", seed, {"lr": 1.0 if seed else 1, "threshold": 0.7})
    for seed in range(2):
        by_fold = {str(fold): 0.5 + (fold + seed) / 10 for fold in range(3)}
        store(path, f"t_seed{seed}", seed, {"lr": 1, "threshold": by_fold, "tuning": TUNING})
    store(path, "unseeded", None, {"lr": 2, "threshold": 0.7}, validates=False)
    return path


def by_run(path, **options):
    return {row["run"]: row for row in sz.leaderboard(path, **options).to_dicts()}


def test_a_row_over_seeds_has_the_mean_and_the_spread_of_its_runs(study):
    runs = by_run(study)
    groups = by_run(study, over_seeds=True, against="t_seed1")
    assert {name: row["seeds"] for name, row in groups.items()} == {"a": 3, "t": 2, "unseeded": 1}
    for rate in ("f1", "fp_per_day"):
        each = [runs[name][rate] for name in groups["a"]["runs"]]
        expected = statistics.mean(each), statistics.stdev(each), min(each), max(each)
        ends = ("", "_seed_std", "_seed_min", "_seed_max")
        assert [groups["a"][rate + end] for end in ends] == pytest.approx(expected)
    assert groups["a"]["difference"] == pytest.approx(groups["a"]["f1"] - groups["t"]["f1"])
    assert json.loads(groups["t"]["run_parameters"]) == {"lr": 1, "tuning": TUNING}
    assert [row["f1"] for row in groups.values()] == sorted(
        (row["f1"] for row in groups.values()), reverse=True
    )
    assert groups["a"]["caveats"] is runs["unseeded"]["caveats"] is None
    assert runs["a_seed0"]["caveat_codes"] == "one-of-seeds"


def test_the_overview_shows_the_mean_and_never_the_best_seed(study, cli):
    each = [row["f1"] for name, row in by_run(study).items() if name.startswith("a_")]
    overview, ranking = cli("leaderboard", study).out.split("event scoring")
    assert f"{statistics.mean(each):.3f} ± {statistics.stdev(each):.3f}" in overview
    assert "net, lr=1, seed 0" in ranking
    assert "one of 3 seeds" in ranking
    assert r"$\pm$" in cli("leaderboard", study, "--over-seeds", "--format", "latex").out
    assert "a_seed0 a_seed1" in cli("leaderboard", study, "--over-seeds", "--format", "csv").out
    assert "--over-seeds" in cli("leaderboard", study, "--over-seeds", "--by", "sex", code=2).err


def test_parameters_can_be_queried_without_a_join(study):
    query = "select run from leaderboard where run_parameters ->> 'lr' = '2'"
    assert sz.connect(study).sql(query).fetchall() == [("unseeded",)]


def test_validation_sums_each_persons_counts_over_the_folds(study):
    with pytest.warns(sz.SzcorpusWarning, match=r"unseeded \(no validation probabilities"):
        board = by_run(study, role="validation")
    counts = {}
    for fold, spans in spans_by_fold(catalog_of(study), "s", "validation").items():
        for name, *_ in spans:
            events = plain_events(values(1, fold)[name], 0.5 + (fold + 1) / 10)
            truth = (TRUTH | {"r5": []})[name.removeprefix("ward/")]
            row = sz.score(truth, events, duration=SECONDS, methods="event")["event"]
            counts[name] = counts.get(name, 0) + np.array([row["tp"], row["fp"], row["fn"]])
    f1 = [2 * tp / (2 * tp + fp + fn) for tp, fp, fn in counts.values() if tp + fp + fn]
    row = board["t_seed1"]
    assert [row["tp"], row["fp"], row["fn"]] == sum(counts.values()).tolist()
    assert row["f1"] == pytest.approx(statistics.mean(f1))
    assert "tuned-on-validation" in row["caveat_codes"]
    assert row["auroc"] is row["always_on_f1"] is None


def test_the_test_changes_nothing_on_validation(tmp_path):
    """The validation lies in another dataset than the test."""
    boards = []
    for test_seed, truth in ((1, TRUTH), (2, TRUTH | {"r0": [(10, 90)]})):
        path = write_ward(write_ward(tmp_path / str(test_seed), truth), name="other")
        sz.make_split(path, "cross", train=["other"], test=["ward"], name="s", validation=True)
        for seed in range(2):
            store(path, f"a_seed{seed}", seed, {}, test_seed=test_seed)
        boards.append(by_run(path, role="validation", over_seeds=True, against="a"))
    assert boards[0] == boards[1]
    assert boards[0]["a"]["tp"] > 0


def test_a_repeated_or_stale_seed_stays_out_of_the_mean_and_is_reported(tmp_path):
    path = write_ward(tmp_path)
    sz.make_split(path, "loso", name="s")
    store(path, "a_seed9", 9, {})
    write_ward(path, TRUTH | {"r0": [(10, 90)]})
    sz.make_split(path, "loso", name="s")
    for name, seed in (("a_seed0", 0), ("a_seed1", 1), ("a-copy", 1)):
        store(path, name, seed, {})
    with pytest.warns(sz.SzcorpusWarning, match="same algorithm.*a-copy|out of date"):
        board = by_run(path, over_seeds=True)
    assert board["a"]["runs"] == ["a_seed0", "a_seed1"]
    assert board["a"]["caveat_codes"] == "repeated-seed seeds-left-out"
    assert board["a_seed9"]["rank"] is None
