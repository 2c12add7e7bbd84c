"""Models of any shape: several values for a window, their own labels and transform, instances."""

import json

import numpy as np
import pytest

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning
from szcorpus.challenge import run_baseline
from szcorpus.queries import make_split


@pytest.fixture
def corpus(corpus):
    make_split(corpus, "loso", dataset="siena", name="loso")
    return corpus


def first_trace(corpus):
    return Corpus(corpus).probabilities["probabilities"][0].to_numpy()


@pytest.mark.parametrize("values", [2, 14, 35, 14 * 256])
def test_a_windows_values_are_evenly_spaced_and_overlaps_are_averaged(corpus, values):
    class Sequence:
        length, step = 14, 7

        def predict(self, windows):
            starts = windows.locate()["start_s"].to_numpy()
            return (starts[:, None] / 400 + np.linspace(0, 0.5, values))[:, None, :]

    run_baseline(corpus, Sequence, split="loso")
    fine = 1280  # ticks a second, on which every value's edges fall
    sums, counts = np.zeros((2, 200 * fine))
    for start in range(0, 180 - 7, 7):
        inside = slice(start * fine, (start + 14) * fine)
        sums[inside] += (start / 400 + np.linspace(0, 0.5, values)).repeat(14 * fine // values)
        counts[inside] += 1
    expected = (sums[: 180 * fine] / counts[: 180 * fine]).reshape(180, fine).mean(axis=1)
    assert first_trace(corpus) == pytest.approx(expected, abs=1e-6)


def test_a_softmax_is_not_taken_for_two_halves_of_a_window(corpus):
    class Softmax:
        def predict(self, windows):
            seizure = np.linspace(0, 1, len(windows))
            return np.column_stack([1 - seizure, seizure])

    with pytest.raises(SzcorpusError, match="add up to 1"):
        run_baseline(corpus, Softmax, split="loso")


def first_sample(x):
    return x[:, :, 0]


class Checks:
    step = 30

    def fit(self, windows):
        assert windows.batch([0])[1].shape == (1, 4)

    def predict(self, windows):
        assert windows.batch([0])[0].shape == (1, 19)
        return np.zeros(len(windows))


class OnTheClass(Checks):
    labels = "seconds"
    transform = first_sample


class AsAMethod(Checks):
    @property
    def labels(self):
        return "seconds"

    def transform(self, x):
        return first_sample(x)


class InFit(Checks):
    def __init__(self, labels="seconds"):
        self.labels = labels

    def fit(self, windows):
        super().fit(windows)
        self.transform = first_sample


@pytest.mark.parametrize("model", [OnTheClass, AsAMethod, InFit, InFit(), Checks])
def test_labels_and_a_transform_count_however_they_are_set(corpus, model):
    given = {"labels": "seconds", "transform": first_sample} if model is Checks else {}
    run = run_baseline(corpus, model, split="loso", parameters=given)
    row = Corpus(corpus).runs.filter(run=run).row(0, named=True)
    shape = {"length": 4, "step": 30, "samples": 1024, "labels": "seconds", "montage": "average"}
    assert json.loads(row["windows"]).items() >= shape.items()
    assert row["run_time_s"] > 0
    assert json.loads(row["hardware"])["cores"] >= 1


def test_labels_that_are_the_models_own_business_are_named_and_left_to_it(corpus):
    model = type("Named", (), {"labels": ["no", "yes"], "predict": lambda _, w: [0] * len(w)})
    with pytest.warns(SzcorpusWarning, match="Named.labels is"):
        run_baseline(corpus, model, split="loso")


class Counts:
    step = 30

    def __init__(self, cache=None):
        self.cache = cache
        self.fits = 0

    def fit(self, windows):
        self.fits += 1
        assert not list(self.cache.iterdir())
        (self.cache / "model.pt").touch()

    def predict(self, windows):
        return np.full(len(windows), self.fits / 10)


def test_each_fold_has_a_copy_of_an_instance_and_an_empty_cache_of_its_own(corpus):
    instance = Counts()
    for model in (instance, Counts):
        run_baseline(corpus, model, split="loso", name="run", replace=True)
        assert len(list(corpus.glob(".cache/models/run/*/model.pt"))) == 3
        assert set(Corpus(corpus).probabilities["probabilities"].list.max()) == {np.float32(0.1)}
    assert instance.fits == 0


def test_the_time_that_a_run_takes_is_not_in_its_fingerprint(corpus):
    fingerprints = set()
    for _ in range(2):
        run_baseline(corpus, Counts, split="loso", name="run", replace=True)
        fingerprints.add(json.loads((corpus / "runs/run/manifest.json").read_text())["fingerprint"])
    assert len(fingerprints) == 1
