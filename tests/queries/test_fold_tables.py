"""A training loop's table makes the run that `run_baseline` makes of the same numbers."""

import json

import numpy as np
import polars as pl
import pytest

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning
from szcorpus._corpus import catalog_of
from szcorpus._store.history import history_of
from szcorpus.challenge import run_baseline, tune
from szcorpus.loaders import Windows
from szcorpus.queries import add_run, make_split
from szcorpus.queries._runs.store import default_name
from tests.support.tables import Recording, write_signals

pytestmark = pytest.mark.filterwarnings("ignore:.*folds? ha(s|ve) ")

FEW = {"threshold": [0.3, 0.7], "smoothing": [0, 3], "merge_gap": [0], "min_length": [0]}
SEIZURES = ((20.3, 31), (120, 133.6), (230, 241), (330, 340))


def values(windows):
    """Numbers that depend on the signal alone."""
    return np.abs(windows.batch(range(len(windows)))[0][:, 0, 0]) % 1


class Tiny:
    length = 4
    step = 1.5

    def fit(self, windows):
        pass

    def predict(self, windows):
        return values(windows)


def loop(corpus, split, **options):
    parts = []
    spans = Corpus(corpus).splits.filter(pl.col("role") != "train", split=split)
    for fold, role in spans.select("fold", "role").unique().sort("fold", "role").rows():
        shape = {"length": Tiny.length, "step": Tiny.step, "pad": True} | options
        windows = Windows(corpus, split=split, fold=fold, role=role, **shape)
        columns = {"probability": values(windows), "fold": fold, "role": pl.lit(role)}
        parts.append(windows.locate().with_columns(**columns))
    return pl.concat(parts)


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("folds")
    first = [Recording(f"r{n}", f"p{n}", 60.25 + n, ((20.3, 31),)) for n in range(3)]
    write_signals(folder, "a", [*first, Recording("short", "p0", 2.5)])
    others = [Recording(f"r{n}", f"q{n}", 50, ((10, 22),)) for n in range(1, 3)]
    write_signals(folder, "b", [Recording("r0", "q0", 401.5, SEIZURES), *others])
    make_split(folder, "kfold", dataset=["a", "b"], name="pooled", folds=3, validation=True)
    make_split(folder, "leave-one-seizure-out", dataset="b", name="own", validation=True)
    return folder


@pytest.fixture(scope="module")
def table(corpus):
    return loop(corpus, "pooled")


def rows(corpus, name, run):
    frame = getattr(Corpus(corpus), name).filter(run=run)
    return sorted(frame.drop("run", "run_time_s", strict=False).rows(), key=str)


def added(corpus, table, **options):
    options = {"split": "pooled", "name": "x", "replace": True, "methods": "event"} | options
    return add_run(corpus, table, algorithm="Tiny", **options)


@pytest.mark.filterwarnings("ignore::szcorpus.SzcorpusWarning")
@pytest.mark.parametrize(("split", "causal"), [("pooled", False), ("own", True)])
def test_a_loops_run_equals_the_baselines(corpus, split, causal):
    options = {"split": split, "parameters": {"smoothing": 3}, "seed": 0, "methods": "event"}
    options |= {"causal": causal, "replace": True}
    theirs = run_baseline(corpus, Tiny, name=f"fitted-{split}", **options)
    shuffled = loop(corpus, split).sample(fraction=1, shuffle=True, seed=0)
    ours = added(corpus, shuffled, name=f"loop-{split}", **options)
    if split == "pooled":
        assert ours == ["loop-pooled_a", "loop-pooled_b"]
        ours, theirs = ours[0], theirs[0]
    tuned = [tune(corpus, run, candidates=FEW, replace=True) for run in (ours, theirs)]
    for pair in ((ours, theirs), tuned):
        for name in ("probabilities", "validation_probabilities", "detections", "tunings"):
            assert rows(corpus, name, pair[0]) == rows(corpus, name, pair[1])
    board = Corpus(corpus).leaderboard
    first, second = (board.filter(run=run).drop("run").to_dicts() for run in tuned)
    assert first == second
    first, second = (history_of(catalog_of(corpus), run, split) for run in (ours, theirs))
    assert (first.is_fitted, first.fitted_on) == (True, second.fitted_on)
    assert first.fitted_labels["folds"] == second.fitted_labels["folds"]


def test_every_form_of_the_table_gives_the_same_run(corpus, table, tmp_path):
    spare = table.with_columns(pl.col("fold").cast(pl.UInt8), label=1)
    spare.write_csv(tmp_path / "t.csv")
    spare.write_parquet(tmp_path / "t.parquet")
    categorical = spare.to_pandas().astype({"role": "category"})
    expected = None
    for form in (tmp_path / "t.csv", tmp_path / "t.parquet", categorical, table.drop("role")):
        added(corpus, form, dataset="a", strict=True)
        traces = Corpus(corpus).validation_probabilities.filter(run="x")["probabilities"]
        expected = traces.explode() if expected is None else expected
        np.testing.assert_allclose(traces.explode(), expected, atol=1e-6)


def changed(column, value):
    is_first = pl.int_range(pl.len()) == 0
    return lambda t: t.with_columns(pl.when(is_first).then(value).otherwise(column).alias(column))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (changed("fold", 7), "row 1 .*fold 7.*no such fold; its folds are 0 to 2"),
        (changed("fold", 1), "row 1 .*in fold 1 of pooled this recording has .* no test span"),
        (changed("role", pl.lit("val")), "row 1 .*one of the roles"),
        (changed("recording_id", pl.lit("c/r1")), "row 1 .*no such recording"),
        (changed("stop_s", 999), "row 1 .*within no test span"),
        (changed("start_s", None), "row 1 .*expected a start"),
        (changed("probability", float("nan")), "row 1 .*from 0 to 1"),
        (changed("probability", -2.5), "row 1 .*sigmoid"),
        (lambda t: pl.concat([t, t[3]]), "row 4 has the same window"),
        (lambda t: t.filter(pl.col("fold") != 1), "no rows for the test of . in fold 1"),
        (lambda t: t.remove(fold=1, role="validation"), "no rows for the validation in fold 1"),
        (lambda t: t.drop("fold"), "need a column fold"),
    ],
)
def test_rows_that_contradict_the_split_store_nothing(corpus, table, change, message):
    with pytest.raises(SzcorpusError, match=message):
        added(corpus, change(table), name="refused")
    assert not list(corpus.glob("runs/refused*/manifest.json"))


def test_time_without_windows_is_a_caveat_but_remainders_and_short_spans_are_not(corpus):
    whole = loop(corpus, "pooled", pad=False, step=4).with_columns(probability=1.0)
    added(corpus, whole, dataset="a", strict=True)
    holed = whole.remove(pl.col("start_s").is_in([8.0, 12.0]), recording_id="a/r1", role="test")
    with pytest.warns(SzcorpusWarning, match="leave out 4% of the test time"):
        added(corpus, holed, dataset="a")
    events = Corpus(corpus).detections.filter(run="x", recording_id="a/r1")
    assert events["onset_s", "duration_s"].rows() == [(0, 8), (16, 45.25)]
    assert "windows-left-out" in Corpus(corpus).leaderboard.filter(run="x")["caveat_codes"][0]


def test_a_causal_value_counts_from_the_end_of_its_window(corpus):
    table = loop(corpus, "pooled", step=1).with_columns(
        probability=pl.when(pl.col("stop_s").is_between(21, 30)).then(0.9).otherwise(0.1)
    )
    plain = table.filter(role="test").drop("fold", "role")
    masks = {f"a/r{n}": np.isin(np.arange(60 + n), range(20, 30)) for n in range(3)}
    masks["a/short"] = np.zeros(2, bool)
    plain = plain.filter(pl.col("recording_id").str.starts_with("a/"))
    for form, rate in ((table, None), (plain, None), (masks, 1)):
        added(corpus, form, dataset="a", causal=True, rate=rate)
        events = Corpus(corpus).detections.filter(run="x")
        assert events["onset_s", "duration_s"].rows() == [(21, 10)] * 3
    with pytest.raises(SzcorpusError, match="--causal is for probabilities"):
        added(corpus, {name: [(1, 2)] for name in masks}, dataset="a", causal=True)


def test_events_are_divided_among_the_datasets_of_a_split(corpus):
    events = {name: [] for name in Corpus(corpus).recordings["recording_id"]}
    events |= {"a/r1": [(20, 30)], "b/r1": [(5, 9)]}
    runs = added(corpus, events, name=None, seed=np.int64(2), parameters={"lr": np.float32(0.01)})
    assert runs == ["Tiny_a_pooled_lr0.01_seed2", "Tiny_b_pooled_lr0.01_seed2"]
    assert [rows(corpus, "detections", run)[0][:2] for run in runs] == [("a/r1", 20), ("b/r1", 5)]
    row = Corpus(corpus).runs.filter(run=runs[0]).row(0, named=True)
    assert (row["seed"], json.loads(row["parameters"])) == (2, {"lr": 0.01})
    assert (list(json.loads(row["versions"])), row["trained_on_test"]) == (
        ["szcorpus"],
        "not stated",
    )
    with pytest.raises(SzcorpusError, match="--split or --dataset; the datasets are a, b"):
        added(corpus, events, split=None)


def test_a_seed_does_not_hide_that_other_folds_tests_tune_a_run(corpus):
    make_split(corpus, "loso", dataset="a", name="alone", validation=True)
    tests = loop(corpus, "alone").filter(role="test").drop("role")
    added(corpus, tests, seed=1, split="alone")
    with pytest.warns(SzcorpusWarning, match="other folds' tests"):
        tune(corpus, "x", candidates=FEW)
    with pytest.warns(SzcorpusWarning, match="no such fold.*read as one model's output"):
        added(corpus, tests.with_columns(fold=9), split="alone")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": {"tuning": 1}}, 'records "tuning"'),
        ({"parameters": {"a": [{"b": object()}]}}, r"parameters\['a'\]\[0\]\['b'\] is"),
        ({"parameters": {"a": float("nan")}}, "finite number"),
        ({"parameters": {"threshold": 0.2}, "threshold": 0.3}, "give one"),
        ({"parameters": {"seed": 1}, "seed": 2}, "give one"),
        ({"parameters": {"smoothing": "much"}}, "smoothing"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_parameters_are_refused(corpus, table, options, message):
    with pytest.raises(SzcorpusError, match=message):
        added(corpus, table, **options)


def test_other_parameters_or_seeds_give_other_names():
    settings = [None, {"a": 12}, {"a1": 2}, {"a": "12"}, {"A": 12}, {"a": True}, {"a": "true"}]
    settings += [{"a": [1]}, {"a": "x/" * 200}]
    names = [default_name("m", "d", "s" * 190, seed, one) for seed in (0, 1) for one in settings]
    assert len({name.lower() for name in names}) == len(names)
    assert max(map(len, names)) <= 200 - len("_tuned")


def test_a_causal_run_does_not_replace_the_plain_one(corpus):
    table = loop(corpus, "pooled")
    names = [added(corpus, table, dataset="a", name=None, causal=one) for one in (False, True)]
    assert names == ["Tiny_a_pooled", "Tiny_causal_a_pooled"]


@pytest.mark.parametrize("form", ["frame", "parquet"])
def test_two_values_that_are_no_softmax_are_refused(corpus, tmp_path, form):
    table = loop(corpus, "pooled").with_columns(probability=pl.lit([0.9, 0.4]))
    table.write_parquet(path := tmp_path / "seconds.parquet")
    with pytest.raises(SzcorpusError, match="which add up to 1"):
        added(corpus, table if form == "frame" else path, dataset="a")
