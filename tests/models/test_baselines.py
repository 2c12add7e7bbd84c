import json

import numpy as np
import pytest

from szcorpus import Corpus, SzcorpusError
from szcorpus.challenge import run_baseline, sweep
from szcorpus.loaders import Loader, Stream
from szcorpus.models._options import BASELINES
from szcorpus.models.baselines import forest
from szcorpus.queries import connect, leaderboard, make_split, score

QUICK = {"trees": 3, "step": 2}
PERSONAL = {"initial_hours": 0.05, "step_hours": 0.0337, "min_hours": 0, "min_seizures": 1}
FIGURES = ("tp", "fp", "fn", "sensitivity", "precision", "f1", "fp_per_day")


@pytest.fixture
def corpus(corpus):
    make_split(corpus, "loso", dataset="siena", name="loso")
    return corpus


@pytest.mark.parametrize(
    ("scenario", "scheme", "options"),
    [
        ("personalized", "tscv", {"dataset": "siena", **PERSONAL}),
        ("subject-independent", "loso", {"dataset": "seizeit"}),
        ("cross-dataset", "cross", {"train": ["siena"], "test": ["chbmit"]}),
    ],
)
@pytest.mark.parametrize("model", BASELINES)
@pytest.mark.filterwarnings("ignore:.*cut at their edge")
def test_each_model_answers_each_tested_second(corpus, request, model, scenario, scheme, options):
    if model == "transformer":
        request.getfixturevalue("torch")
    make_split(corpus, scheme, name="s", **options)
    settings = {"forest": QUICK, "transformer": {"samples": 8, "width": 4, "step": 12}}
    settings |= {"azc-forest": {"trees": 2}, "xgboost": {"trees": 2}}
    run_baseline(corpus, model, split="s", parameters=settings.get(model))
    sql = connect(corpus).sql
    tested = """select recording_id, unnest(range(floor(start_s)::int, ceil(stop_s)::int))
        from splits where split = 's' and role = 'test'"""
    given = """select recording_id, unnest(range(start_s::int, start_s::int + len(probabilities)))
        from probabilities"""
    assert sorted(sql(given).fetchall()) == sorted(set(sql(tested).fetchall()))
    assert set(leaderboard(corpus).select("scenario", "synthetic").rows()) == {(scenario, True)}


def test_a_second_gets_the_mean_of_the_windows_over_it(corpus):
    class Clock:
        length, step = 4, 1

        def predict(self, windows):
            return windows.locate()["start_s"].to_numpy() / 1000

    run_baseline(corpus, Clock, split="loso")
    [(values,)] = connect(corpus).sql("select probabilities from probabilities limit 1").fetchall()
    starts = np.arange(len(values) - 3)
    expected = [starts[(starts <= s) & (s < starts + 4)].mean() for s in range(len(values))]
    assert np.array(values) * 1000 == pytest.approx(expected, abs=1e-3)


def test_features_are_computed_once_for_all_folds_and_runs(corpus, monkeypatch):
    calls, true = [], forest.features
    monkeypatch.setattr(forest, "features", lambda *a: calls.append(1) or true(*a))
    for name in "ab":
        run_baseline(corpus, "forest", split="loso", parameters=QUICK, name=name)
    trial = 1  # of a few seconds, for their size
    assert len(calls) == trial + len(Corpus(corpus).recordings.filter(dataset="siena"))
    kept = "select * exclude (run) from probabilities where run = ? order by all"
    assert len({str(connect(corpus).execute(kept, [name]).fetchall()) for name in "ab"}) == 1


def test_predict_sees_no_labels_and_no_training_subject(corpus):
    seen = []

    class Spy:
        def fit(self, windows):
            assert windows.labels().max() == 1
            self.trained = set(windows.locate()["recording_id"])

        def predict(self, windows):
            assert not self.trained & set(windows.locate()["recording_id"])
            seen.extend([windows.labels(), windows.batch([0, 1])[1], [windows[0][1]]])
            seen.extend(next(iter(way(windows, 8)))[1] for way in (Stream, Loader))
            return np.zeros(len(windows))

    run_baseline(corpus, Spy, split="loso")
    assert len(seen) == 15
    assert np.isnan(np.concatenate(seen)).all()


def test_finished_folds_are_resumed_only_with_the_same_settings(corpus):
    fits = []

    class Flaky:
        def __init__(self, level=0.0):
            self.level = level

        def fit(self, windows):
            fits.append(self.level)
            if len(fits) == 3:
                raise KeyboardInterrupt

        def predict(self, windows):
            return np.full(len(windows), self.level)

    with pytest.raises(KeyboardInterrupt):
        run_baseline(corpus, Flaky, split="loso")
    run_baseline(corpus, Flaky, split="loso", parameters={"level": 0.1}, name="other")
    run_baseline(corpus, Flaky, split="loso")
    assert fits == [0, 0, 0, 0.1, 0.1, 0.1, 0]
    assert not list((corpus / ".cache" / "folds").iterdir())


def test_a_users_class_runs_and_its_run_is_recorded(corpus, cli, tmp_path, monkeypatch):
    (tmp_path / "lab_pkg").mkdir()
    (tmp_path / "lab_pkg" / "mine.py").write_text(
        "class Always:\n"
        "    def __init__(self, seed, level=0.0): self.level = level * (seed == 7)\n"
        "    def predict(self, windows): return [self.level] * len(windows)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    flags = ("--split", "loso", "--seed", 7, "--set", "level=0.75")
    assert "Synthetic" in cli("baseline", corpus, "lab_pkg.mine:Always", *flags).out
    opened = Corpus(corpus)
    [run] = opened.runs.to_dicts()
    assert json.loads(run["parameters"]).items() >= {"level": 0.75, "threshold": 0.5}.items()
    assert json.loads(run["versions"])["numpy"] == np.__version__
    assert run["seed"] == 7
    assert run["fingerprint"] == opened.datasets.filter(dataset="siena")["fingerprint"][0]
    assert opened.detections.select("onset_s", "duration_s").rows() == [(0, 180)] * 9
    assert "already" in cli("baseline", corpus, "lab_pkg.mine:Always", *flags, code=1).err


@pytest.mark.parametrize("answer", [lambda n: [0.5], lambda n: [2] * n, lambda n: [np.nan] * n])
def test_a_prediction_that_is_no_probability_is_refused(corpus, answer):
    model = type("Bad", (), {"predict": lambda self, windows: answer(len(windows))})
    with pytest.raises(SzcorpusError, match="expected a probability from 0 to 1"):
        run_baseline(corpus, model, split="loso")
    assert Corpus(corpus).runs.is_empty()


@pytest.mark.parametrize("setting", ["tres=3", "trees=x", "trees=0", "threshold=50", "trees"])
def test_a_bad_parameter_is_bad_usage(corpus, cli, setting):
    said = cli("baseline", corpus, "forest", "--split", "loso", "--set", setting, code=2).err
    assert setting.partition("=")[0] in said


@pytest.mark.parametrize("personal", [False, True])
@pytest.mark.filterwarnings("ignore:.*cut at their edge")
def test_a_sweep_equals_running_again_at_each_threshold(corpus, cli, personal):
    if personal:
        make_split(corpus, "tscv", dataset="siena", name="loso", **PERSONAL)
    options = {"split": "loso", "merge_gap": 20}
    run_baseline(corpus, "line-length", name="first", **options)
    curve = sweep(corpus, "first", thresholds=[0.1, 0.9, 1], methods="all")
    assert curve.filter(method="sample")["tp"].n_unique() == 3
    for level in (0.1, 0.9, 1):
        name = f"at{level}"
        run_baseline(corpus, "line-length", name=name, parameters={"threshold": level}, **options)
        again = score(corpus, name, methods="all", merge_gap=20)
        for row in curve.filter(threshold=level).to_dicts():
            expected = [again[row["method"]][key] for key in FIGURES]
            assert [row[key] for key in FIGURES] == pytest.approx(expected)
    cli("sweep", corpus, "first", "--keep", 0.1)
    detections = Corpus(corpus).detections
    kept, rerun = (detections.filter(run=run).drop("run") for run in ("first_0.1", "at0.1"))
    assert kept.rows() == rerun.rows()
