"""A run's time counts each recording's features once, whatever the cache held."""

import time

import numpy as np
import pytest

import szcorpus as sz
from szcorpus.models.baselines import FeatureCache, FeatureModel, RandomForest
from tests.support.tables import Recording, write_signals

COST_S = 1000
skipped = []


def costly(windows, name, samples):
    skipped.append(COST_S)
    yield windows.read(name)[:, :samples:32].T


class Costly(FeatureModel):
    length = step = 1

    def __init__(self, shared_cache):
        super().__init__(RandomForest(3, 0), 1, 0)
        self.shared_cache = shared_cache

    def features(self, windows):
        return [FeatureCache(self.shared_cache, windows, costly, 32)]


class CostlyInTheFold:
    length = step = 1

    def __init__(self, shared_cache):
        self.shared_cache = shared_cache

    def fit(self, windows):
        self.predict(windows)

    def predict(self, windows):
        FeatureCache(self.shared_cache, windows, costly, 32).of(np.arange(len(windows)))
        return np.zeros(len(windows))


@pytest.fixture
def ward(tmp_path, monkeypatch):
    """Three people, a clock that only features move by much, and one core."""
    clock = time.perf_counter
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + sum(skipped))
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0}, raising=False)
    monkeypatch.setattr("os.cpu_count", lambda: 1)
    write_signals(tmp_path, "ward", [Recording(name, name, 40, ((0, 8),)) for name in "abc"])
    sz.make_split(tmp_path, "loso", name="s")
    return tmp_path


@pytest.mark.parametrize("model", [Costly, CostlyInTheFold])
def test_features_count_once_whether_they_are_new_or_cached(ward, model):
    for name in ("new", "cached"):
        sz.run_baseline(ward, model, split="s", name=name, methods=None)
    assert (sz.Corpus(ward).runs["run_time_s"] // COST_S).to_list() == [3, 3]


def test_progress_moves_within_a_fold_and_never_back(ward):
    shares = []
    options = {"split": "s", "methods": None}
    sz.run_baseline(ward, Costly, progress=lambda done, all: shares.append(done / all), **options)
    assert shares == sorted(shares)
    assert any(0 < share < 0.3 for share in shares)
    assert shares[-1] == 1
