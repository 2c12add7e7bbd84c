"""`ensemble`, against NumPy's mean and a plain search."""

import json

import numpy as np
import polars as pl
import pytest
import zarr

import szcorpus as sz
from szcorpus._problems import caveat_problem, problems_in
from szcorpus._store.catalog import Catalog
from szcorpus._store.history import history_of, new_history
from szcorpus._store.learned_labels import FITTING, learned_labels
from szcorpus._store.stale import changed_inputs
from szcorpus.queries._runs.store import RunDescription, store_probabilities
from szcorpus.queries._scoring.stored import DatasetLabels, run_row, spans_by_fold
from szcorpus.queries._traces.mean import RunningMean
from szcorpus.queries._traces.probabilities import Probabilities, read_probabilities
from szcorpus.queries._traces.trace import Trace
from tests.support.painting import write_corrections
from tests.support.probable import (
    SECONDS,
    TRUTH,
    plain_events,
    probabilities,
    stored_events,
    write_ward,
)

DOUBT = caveat_problem("doubt", "it is in doubt").stored()


@pytest.fixture
def root(tmp_path):
    write_ward(tmp_path)
    sz.make_split(tmp_path, "kfold", folds=2, name="s", validation=True)
    return tmp_path


def validated(root):
    folds = spans_by_fold(Catalog(root), "s", "validation")
    return {fold: [span[0] for span in spans] for fold, spans in folds.items()}


def store(root, name, seed, *, fitted=True, validates=True, lacks=(), caveats=(), **about):
    """Store a member. The model of fold N gives the probabilities of the seed `seed + N + 1`."""
    catalog = Catalog(root)
    tests = {key: values for key, values in probabilities(seed).items() if key not in lacks}
    validation = {
        fold: [Trace(key, 0, probabilities(seed + fold + 1)[key]) for key in keys]
        for fold, keys in validated(root).items()
        if fitted and validates
    }
    history = new_history(catalog, "s")
    history.caveats = list(caveats)
    history.is_fitted = fitted
    if fitted:
        history.fitted_labels = learned_labels(catalog, "s", FITTING)
    traces = [Trace(key, 0, values) for key, values in tests.items()]
    if not fitted:
        validation = {None: traces}
    about = {"split": "s", "trained_on_test": "no"} | about
    description = RunDescription(name, history=history, **about)
    stored = Probabilities(traces, validation)
    store_probabilities(DatasetLabels(catalog, "ward"), name, stored, description, tests)


def codes(root, run):
    return [one.code for one in problems_in(Catalog(root).manifest("scores", run)["run_caveats"])]


def test_an_ensemble_is_the_mean_and_is_tuned_on_each_folds_mean_validation(root):
    store(root, "a", 0, parameters={"threshold": 0.4})
    store(root, "b", 10, fitted=False, parameters={"threshold": 0.4})
    run = sz.ensemble(root, ["b", "a"])
    assert run == "ensemble_a+b"
    stored = read_probabilities(Catalog(root), run)
    assert len(stored.traces) == len(TRUTH)
    for key, _, values in stored.traces:
        expected = np.mean([probabilities(0)[key], probabilities(10)[key]], axis=0)
        np.testing.assert_array_equal(values, expected)
        assert stored_events(sz.Corpus(root), run, key) == plain_events(expected, 0.4)

    levels = [0.2, 0.35, 0.9]
    candidates = {"threshold": levels, "smoothing": [0], "merge_gap": [0], "min_length": [0]}
    tuned = sz.tune(root, run, candidates=candidates)
    tried = sz.Corpus(root).tunings.filter(run=tuned)
    for fold, [key] in validated(root).items():
        expected = np.mean([probabilities(fold + 1)[key], probabilities(10)[key]], axis=0)
        np.testing.assert_array_equal(stored.validation[fold][0].values, expected)
        for level, f1 in tried.filter(fold=fold)["threshold", "f1"].rows():
            score = sz.score(TRUTH[key[5:]], plain_events(expected, level), duration=SECONDS)
            assert f1 == pytest.approx(score.totals.filter(method="event")["f1"][0] or 0)
    assert "tuned-on-other-folds" not in codes(root, tuned)

    again = run_row(Catalog(root), sz.ensemble(root, [tuned, "a"]))
    parameters = json.loads(again["parameters"])
    assert (parameters["threshold"], "tuning" in parameters, again["seed"]) == (0.5, False, None)
    assert history_of(Catalog(root), again["run"], "s").made_from == ["a", "b", run, tuned]


@pytest.mark.filterwarnings("ignore:.*in doubt")
def test_an_ensemble_inherits_the_worst_and_follows_its_members(root):
    store(root, "a", 0, caveats=[DOUBT], recorded={"channels": 2, "run_time_s": 1})
    more = {"card": {"datasets": ["ward"]}, "recorded": {"channels": 19, "run_time_s": 2}}
    store(root, "b", 10, caveats=[DOUBT], trained_on_test="yes", **more)
    catalog = Catalog(root)
    row = run_row(catalog, sz.ensemble(root, ["a", "b"], name="both"))
    assert (row["trained_on_test"], row["channels"], row["run_time_s"]) == ("yes", 19, 3)
    assert catalog.manifest("scores", "both")["run_caveats"] == [DOUBT]
    assert changed_inputs(catalog, "runs", "both") == []

    store(root, "b", 20)
    assert changed_inputs(catalog, "runs", "both") == [("runs", "b", "changed")]
    with pytest.raises(sz.SzcorpusError, match="both is stale: the run b has changed"):
        sz.ensemble(root, ["both", "a"])


def test_what_a_member_lacks_is_reported_and_never_counts_as_zero(root):
    store(root, "a", 0)
    store(root, "b", 10, validates=False, lacks=["ward/r1"])
    with pytest.warns(sz.SzcorpusWarning) as warned:
        run = sz.ensemble(root, ["a", "b"])
    assert any("validation are missing from b" in str(one.message) for one in warned)
    assert codes(root, run) == ["partial-members"]
    traces = read_probabilities(Catalog(root), run).traces
    np.testing.assert_array_equal(traces[1].values, probabilities(0)["ward/r1"])
    with pytest.raises(sz.SzcorpusError, match="no probabilities for the validation"):
        sz.tune(root, run)


@pytest.mark.parametrize(
    ("parts", "partial_s"), [([(5, 290)], 0), ([(0, 200)], 100), ([(0, 9), (12, 300)], 3)]
)
def test_only_short_edges_may_differ(parts, partial_s):
    running = RunningMean([("r", 0, 300)])
    running.add("a", [Trace("r", 0, np.ones(300, "f4"))])
    running.add("b", [Trace("r", start, np.zeros(stop - start, "f4")) for start, stop in parts])
    mean = running.mean()
    expected = [0.5 if any(a <= second < b for a, b in parts) else 1 for second in range(300)]
    assert (mean.traces[0].values.tolist(), mean.partial_s) == (expected, partial_s)


def test_runs_that_do_not_go_together_are_refused(root):
    store(root, "a", 0)
    store(root, "b", 1)
    store(root, "causal", 1, causal=True)
    store(root, "whole", 1, fitted=False, split=None)
    for runs, message in (
        ("ab", "two or more"),
        (["a", "a"], "more than once"),
        (["a", "causal"], "causal is causal and a is not"),
        (["a", "whole"], "same split"),
    ):
        with pytest.raises(sz.SzcorpusError, match=message):
            sz.ensemble(root, runs)
    with pytest.raises(sz.SzcorpusError, match="choose another name"):
        sz.ensemble(root, ["a", "b"], name="a", replace=True)


@pytest.mark.filterwarnings("ignore::szcorpus.SzcorpusWarning")
def test_corrections_and_withdrawals_reach_an_ensemble(root, tmp_path_factory):
    zarr.create_group(root / "datasets/ward/signals.zarr")
    spans = sz.Corpus(root).splits.filter(pl.col("role") != "train")
    windows = spans.select("fold", "role", "recording_id", start_s=pl.int_ranges(0, SECONDS, 10))
    windows = windows.explode("start_s").with_columns(
        stop_s=pl.col("start_s") + 10, probability=0.3
    )
    sz.add_run(root, windows, algorithm="mine", split="s", seed=1, name="x")
    store(root, "y", 10, fitted=False)
    sz.ensemble(root, ["x", "y"], name="both")
    [gone] = validated(root)[0]
    sz.amend(root, withdraw=f"p{gone[-1]}")
    catalog, corpus = Catalog(root), sz.Corpus(root)
    assert gone not in corpus.validation_probabilities["recording_id"]
    assert gone not in corpus.probabilities["recording_id"]
    assert codes(root, "both") == codes(root, "x") == ["trained-on-withdrawn"]
    assert changed_inputs(catalog, "runs", "both") == []

    row = (corpus.recordings["recording_id"][0], "seizure", 20, 5, "y")
    header = "recording_id,action,onset_s,duration_s,viewed_run"
    path = tmp_path_factory.mktemp("corrections") / "c.csv"
    sz.amend(root, corrections=write_corrections(path, [row], header=header))
    sz.rescore(root, runs=["both"])
    assert {"viewed-run", "training-labels-changed"} <= set(codes(root, "both"))


def test_a_validation_from_other_folds_tests_is_not_hidden_by_a_fitted_member(root):
    store(root, "a", 0)
    sz.add_run(root, probabilities(1), algorithm="mine", split="s", rate=1, name="b")
    with pytest.warns(sz.SzcorpusWarning, match="other folds' tests"):
        run = sz.ensemble(root, ["a", "b"])
    assert codes(root, run) == ["validated-on-other-folds"]
