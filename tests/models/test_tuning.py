"""Tuning looks at validation labels alone, and finds what a plain loop finds."""

import json
from itertools import product

import numpy as np
import pytest

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning
from szcorpus._errors import without_warnings
from szcorpus.challenge import run_baseline, sweep, tune
from szcorpus.queries import add_run, make_split, score
from szcorpus.queries._scoring import many_sets
from tests.support.probable import TRUTH, plain_events, probabilities, stored_events, write_ward
from tests.support.tables import Recording, write_signals
from tests.support.ward import board

GIVEN = probabilities()
KEYS = ("threshold", "smoothing", "merge_gap", "min_length")
FEW = dict(zip(KEYS, ([0.3, 0.5], [0, 5], [0, 10], [0, 8]), strict=True))
PEOPLE = {"train": ["p0"], "validation_subjects": ["p1", "p2"], "test": ["p3", "p4", "p5"]}


def ward_with_run(folder, truth=TRUTH, scheme="fixed", split=None, **options):
    ward = write_ward(folder, truth)
    make_split(ward, scheme, name="s", **options or PEOPLE)
    add_run(ward, GIVEN, rate=1, algorithm="mine", dataset="ward", name="mine", split=split)
    return ward


def chosen(ward, run):
    rows = Corpus(ward).tunings.filter(run=run, chosen=True)
    return {row["fold"]: {key: row[key] for key in KEYS} for row in rows.to_dicts()}


def plain_totals(names, settings):
    events = {name: plain_events(GIVEN[name], **settings) for name in names}
    truth = {name: TRUTH[name[5:]] for name in names}
    with pytest.warns(SzcorpusWarning, match="no subject is known"):
        return score(truth, events, duration=1500, methods="event")["event"]


@pytest.mark.parametrize("fp_per_day", [None, 60])
def test_each_setting_scores_as_in_a_plain_loop_and_the_best_is_applied(
    tmp_path, fp_per_day, monkeypatch
):
    monkeypatch.setattr(many_sets, "ROWS_AT_ONCE", 200)
    ward = ward_with_run(tmp_path)
    run = tune(ward, "mine", split="s", candidates=FEW, fp_per_day=fp_per_day)
    tried = Corpus(ward).tunings.to_dicts()
    assert {tuple(row[key] for key in KEYS) for row in tried} == set(product(*FEW.values()))
    rates = ("sensitivity", "f1", "fp_per_day")
    for row in tried:
        expected = plain_totals(["ward/r1", "ward/r2"], {key: row[key] for key in KEYS})
        assert [row[rate] for rate in rates] == [expected[rate] for rate in rates]
    [best] = (row for row in tried if row["chosen"])
    if fp_per_day is None:
        assert best["f1"] == max(row["f1"] for row in tried) > min(row["f1"] for row in tried)
    else:
        allowed = [row["sensitivity"] for row in tried if row["fp_per_day"] <= fp_per_day]
        assert best["fp_per_day"] <= fp_per_day
        assert best["sensitivity"] == max(allowed)
    for name in ("ward/r3", "ward/r4", "ward/r5"):
        expected = plain_events(GIVEN[name], **chosen(ward, run)[0])
        assert stored_events(Corpus(ward), run, name) == expected
    assert score(ward, run, role="validation")["event"]["f1"] == best["f1"]
    assert not board(ward)[run]["caveats"]


def test_changing_every_test_label_changes_no_tuned_setting(tmp_path):
    def tuned(name, *moved):
        truth = TRUTH | dict.fromkeys(moved, ((500, 600), (1200, 1210)))
        ward = ward_with_run(tmp_path / name, truth)
        tune(ward, "mine", split="s")
        return Corpus(ward).tunings

    usual = tuned("usual")
    assert len(usual) == 975
    assert tuned("tests", "r3", "r4", "r5").equals(usual)
    assert not tuned("validation", "r1", "r2").filter("chosen").equals(usual.filter("chosen"))


def test_each_fold_gets_its_own_settings_which_a_sweep_and_a_folds_score_keep(tmp_path):
    ward = ward_with_run(tmp_path, scheme="kfold", folds=3, validation=True)
    run = tune(ward, "mine", split="s")
    corpus, by_fold = Corpus(ward), chosen(ward, run)
    assert len({str(settings) for settings in by_fold.values()}) > 1
    at_one_threshold = {}
    for (fold,), spans in corpus.splits.filter(role="test").group_by("fold"):
        for name in spans["recording_id"]:
            assert stored_events(corpus, run, name) == plain_events(GIVEN[name], **by_fold[fold])
            at_one_threshold[name] = plain_events(GIVEN[name], **by_fold[fold] | {"threshold": 0.4})
        expected = plain_totals(spans["recording_id"], by_fold[fold])
        assert score(ward, run, fold=fold)["event"]["f1"] == expected["f1"]
    assert (
        sweep(ward, run, thresholds=[0.4])["f1"][0] == score(ward, at_one_threshold)["event"]["f1"]
    )


def test_probabilities_from_other_folds_models_are_marked(tmp_path):
    ward = ward_with_run(tmp_path, scheme="kfold", split="s", folds=3, validation=True)
    with pytest.warns(SzcorpusWarning, match="other folds' tests"):
        run = tune(ward, "mine", candidates=FEW)
    assert "other folds' tests" in board(ward)[run]["caveats"]


def test_a_validation_without_seizures_tunes_nothing_and_says_so(tmp_path):
    ward = ward_with_run(tmp_path, TRUTH | {"r1": [], "r2": []})
    with pytest.warns(SzcorpusWarning, match="the validation has no seizure"):
        run = tune(ward, "mine", split="s", candidates=FEW)
    assert chosen(ward, run) == {0: dict(zip(KEYS, (0.5, 0, 0, 0), strict=True))}
    assert "has no seizure" in board(ward)[run]["caveats"]


def test_what_cannot_be_tuned_is_refused_with_the_cure(tmp_path, cli):
    ward = ward_with_run(tmp_path)
    make_split(ward, "loso", name="bare")
    assert "loso --validation" in cli("tune", ward, "mine", "--split", "bare", code=1).err
    assert "give a --split" in cli("tune", ward, "mine", code=2).err
    tests = {name: GIVEN[name] for name in list(GIVEN)[3:]}
    add_run(ward, tests, rate=1, algorithm="few", dataset="ward", name="few", split="s")
    assert "no probabilities for the validation" in cli("tune", ward, "few", code=1).err
    said = cli("tune", ward, "mine", "--split", "s", "--candidates", "threshold=0.3").out
    assert "threshold 0.3," in said


class Marker:
    """Its probabilities are high only in the recordings that it was not trained on."""

    step = 4

    def fit(self, windows):
        self.seen = set(windows.recordings["recording_id"])
        self.level = 0.2 + 0.1 * int(min(self.seen)[9])

    def predict(self, windows):
        assert not self.seen & set(windows.recordings["recording_id"])
        assert np.isnan(windows.labels()).all()
        return np.full(len(windows), self.level)


def test_a_fitted_run_keeps_each_folds_own_validation_and_no_other_split_may_tune_it(corpus):
    make_split(corpus, "loso", dataset="siena", name="s", validation=True)
    make_split(corpus, "loso", dataset="siena", name="other", validation=True, seed=1)
    run = run_baseline(corpus, Marker, split="s")
    opened = Corpus(corpus)
    spans = opened.splits.filter(split="s", role="validation")["fold", "recording_id"]
    assert opened.validation_probabilities["fold", "recording_id"].rows() == spans.rows()
    with pytest.raises(SzcorpusError, match="not fitted on the folds of other"):
        tune(corpus, run, split="other")
    with pytest.raises(SzcorpusError, match="no probabilities for the train spans"):
        score(corpus, run, fold=0, role="train")


@pytest.mark.parametrize(
    ("model", "scheme", "options"),
    [
        ("forest", "loso", {"dataset": "siena"}),
        ("line-length", "cross", {"train": ["tuh"], "test": ["siena"]}),
    ],
)
def test_tuning_within_baseline_equals_tuning_afterwards(corpus, model, scheme, options):
    make_split(corpus, scheme, name="s", validation=True, **options)
    given = {"split": "s", "parameters": {"trees": 3, "step": 2} if model == "forest" else {}}
    later = tune(corpus, run_baseline(corpus, model, **given), candidates=FEW)
    given["parameters"] |= {"min_length": 3}
    few = {key: FEW[key] for key in KEYS[:3]}
    held = run_baseline(corpus, model, tune=True, candidates=few, name="held", **given)
    del given["parameters"]["min_length"]
    at_once = run_baseline(corpus, model, tune=True, candidates=FEW, name="at-once", **given)
    opened = Corpus(corpus)
    for table in (opened.tunings, opened.detections):
        assert table.filter(run=later).drop("run").equals(table.filter(run=at_once).drop("run"))
    assert set(opened.tunings.filter(run=held)["min_length"]) == {3}
    assert json.loads(opened.runs.filter(run=held)["parameters"][0])["tuning"]["goal"] == "f1"


def test_a_baseline_tunes_for_the_method_that_is_named(tmp_path):
    recordings = [Recording(name, name, 60, ((20, 32),)) for name in "abc"]
    write_signals(corpus := tmp_path / "corpus", "ward", recordings)
    make_split(corpus, "fixed", name="s", train=["a"], validation_subjects=["b"], test=["c"])
    options = {"tune": True, "tune_for": "seizeit2", "candidates": FEW}
    with without_warnings():  # of what so little data gives
        run_baseline(corpus, "line-length", split="s", methods=None, **options)
    assert json.loads(Corpus(corpus).runs["parameters"].item())["tuning"]["method"] == "seizeit2"
    with pytest.raises(SzcorpusError, match="add --tune"):
        run_baseline(corpus, "line-length", split="s", tune_for="seizeit2")
