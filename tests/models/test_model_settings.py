"""A model's own settings take effect, and no model resumes on the work of another."""

import json

import numpy as np
import pytest

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning
from szcorpus.challenge import run_baseline
from szcorpus.models import _study as study
from szcorpus.queries import make_split, rescore
from tests.support.ward import board, listening


@pytest.fixture
def corpus(corpus):
    make_split(corpus, "loso", dataset="siena", name="loso")
    return corpus


class Level:
    step = 4

    def predict(self, windows):
        return np.full(len(windows), 0.4)


class OnTheClass(Level):
    threshold = 0.3


class InTheConstructor(Level):
    def __init__(self):
        self.threshold = 0.3


class AsAParameter(Level):
    def __init__(self, threshold=0.3):
        self.threshold = threshold


class InFit(Level):
    def fit(self, windows):
        self.threshold = np.float32(0.25)


@pytest.mark.parametrize("model", [OnTheClass, InTheConstructor, AsAParameter, InFit])
def test_a_models_threshold_counts_unless_the_user_gives_one(corpus, model):
    run_baseline(corpus, model, split="loso", name="own")
    run_baseline(corpus, model, split="loso", name="given", parameters={"threshold": 0.45})
    assert Corpus(corpus).detections["run"].to_list() == ["own"] * 9
    recorded = dict(Corpus(corpus).runs["run", "parameters"].rows())
    assert json.loads(recorded["own"])["threshold"] <= 0.3


def test_a_threshold_that_is_no_probability_is_named(corpus):
    model = type("Microvolts", (Level,), {"threshold": 80})
    with pytest.warns(SzcorpusWarning, match="Microvolts.threshold is 80"):
        run_baseline(corpus, model, split="loso")


def test_scoring_rules_are_refused_where_nothing_is_scored(corpus):
    with pytest.raises(SzcorpusError, match="merge_gap cannot apply"):
        run_baseline(corpus, Level, split="loso", methods=None, merge_gap=5)


def test_a_kept_threshold_is_marked_as_tuned_on_the_test(cli, corpus):
    run_baseline(corpus, Level, split="loso", name="first")
    cli("sweep", corpus, "first", "--keep", 0.3)
    with listening():
        rescore(corpus)
    rows = board(corpus)
    assert "tuned on the test" in rows["first_0.3"]["caveats"]
    assert not rows["first"]["caveats"]


class Stopped:
    """The second fit of all is interrupted. Each later one is noted."""

    step, fits = 4, None

    def __init__(self, weights=None, step=4):
        self.weights = weights

    def fit(self, windows):
        self.fits.append(type(self).__name__)
        if len(self.fits) == 2:
            raise KeyboardInterrupt

    def predict(self, windows):
        return np.zeros(len(windows))


class Twin(Stopped):
    pass


@pytest.fixture
def fits(monkeypatch):
    monkeypatch.setattr(Stopped, "fits", [])
    return Stopped.fits


@pytest.mark.parametrize(
    ("model", "middle", "again"), [(Stopped, 0, 2), (Stopped, 1, 3), (Twin, 0, 3)]
)
def test_folds_are_resumed_only_by_the_same_model(corpus, fits, model, middle, again):
    weights = np.zeros(5000)
    options = {"split": "loso", "name": "net", "parameters": {"weights": weights}}
    with pytest.raises(KeyboardInterrupt):
        run_baseline(corpus, Stopped, **options)
    weights[2500] = middle  # where a repr shows "..."
    run_baseline(corpus, model, **options)
    assert len(fits) == 2 + again


def test_a_study_is_resumed_only_by_the_same_model(corpus, tmp_path, monkeypatch):
    folders = []

    def interrupted(work, *more):
        folders.append(work)
        raise KeyboardInterrupt

    monkeypatch.setattr(study, "_measure", interrupted)
    for name in ("Stopped", "Stopped", "Twin"):
        model = f"{__name__}:{name}"
        with pytest.raises(KeyboardInterrupt):
            study.run_study(
                Corpus(corpus),
                tmp_path / "out",
                print,
                dataset="siena",
                model=model,
                initial_hours=1,
            )
    assert folders[0] == folders[1] != folders[2]
