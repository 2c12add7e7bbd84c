"""Our forest is scikit-learn's, whichever code grows and walks its trees."""

import numpy as np
import pytest
from sklearn.ensemble import RandomForestClassifier

from szcorpus import SzcorpusError
from szcorpus.models.baselines import RandomForest, _trees
from szcorpus.models.baselines._model_progress import reported
from szcorpus.models.baselines._trees import Trees


def awkward_table(rows, seed):
    """Columns of each kind that the loops treat apart, and rows that repeat with either label."""
    random = np.random.default_rng(seed)
    normal = random.normal(size=(rows, 12)).astype(np.float32)
    rounded = (np.exp(normal[:, :3]).view(np.uint32) & 0xFFFF0000).view(np.float32)
    few = random.integers(-1, 2, (rows, 3)) * random.choice([-1.0, 1.0], (rows, 3))  # has -0.0
    too_close = random.integers(0, 9, (rows, 2)) * 6e-8
    huge = normal[:, 3:5] * np.float32(5e37) * (random.random((rows, 2)) < 0.5)
    table = np.column_stack([normal[:, 5:], rounded, few, too_close, huge, np.ones((rows, 3))])
    table[: rows // 5] = table[random.integers(rows - 9, rows, rows // 5)]
    is_seizure = normal[:, 0] + normal[:, 5] + random.normal(size=rows) > 1
    return table.astype(np.float32), is_seizure


@pytest.fixture(params=["compiled", "compiled without a copy", "library"])
def is_compiled(request, monkeypatch):
    if request.param == "compiled without a copy":
        monkeypatch.setattr(_trees, "_MOST_TO_COPY", 0)
    if request.param != "library":
        pytest.importorskip("numba")
        monkeypatch.setattr(_trees, "_LONG_FIT", 0)
    else:
        monkeypatch.setattr(_trees, "_loops", lambda module: None)
    return request.param != "library"


@pytest.mark.filterwarnings("ignore:.* encountered in (reduce|cast):RuntimeWarning")
@pytest.mark.parametrize(("rows", "share"), [(30, 1), (900, 1), (9000, 0.25)])
def test_the_trees_and_votes_are_those_of_scikit_learn(tmp_path, is_compiled, rows, share):
    table, is_seizure = awkward_table(rows, rows)
    drawn = None if share == 1 else round(share * rows)
    theirs = RandomForestClassifier(6, random_state=7, max_samples=drawn).fit(table, is_seizure)
    ours = RandomForest(6, 7, share)
    ours.fit(table, is_seizure)
    assert bool(ours._grown) != is_compiled

    ours.save(tmp_path)
    pairs = zip(Trees.load(tmp_path / "trees.npz"), Trees.of(theirs.estimators_), strict=True)
    for field, expected in pairs:
        np.testing.assert_array_equal(field, expected)
    unseen, _ = awkward_table(9001, 1)
    unseen[::7, ::3] = np.nan
    expected = theirs.predict_proba(unseen)[:, 1].round(9)
    np.testing.assert_array_equal(ours.predict(unseen), expected)


@pytest.mark.parametrize("seed", range(12))
def test_leaving_out_hopeless_bins_loses_no_split(monkeypatch, seed):
    """With labels that mean nothing, many splits are nearly as good as the best."""
    pytest.importorskip("numba")
    monkeypatch.setattr(_trees, "_LONG_FIT", 0)
    random = np.random.default_rng(seed)
    table = np.exp(random.normal(0, 1 + seed, (600, 16))).astype(np.float32)
    table = table[random.integers(0, 600 // (1 + seed % 3) ** 2, 600)]
    is_seizure = random.random(600) < (0.05, 0.5)[seed % 2]
    theirs = RandomForestClassifier(3, random_state=seed).fit(table, is_seizure)
    ours = RandomForest(3, seed)
    ours.fit(table, is_seizure)
    for field, expected in zip(ours._trees, Trees.of(theirs.estimators_), strict=True):
        np.testing.assert_array_equal(field, expected)


@pytest.mark.parametrize("case", ["nan", "no seizure", "only seizure"])
def test_missing_values_and_a_single_class_are_as_in_scikit_learn(is_compiled, case):
    random = np.random.default_rng(0)
    table = random.random((200, 9), np.float32)
    is_seizure = table[:, 0] > {"nan": 0.6, "no seizure": 1, "only seizure": -1}[case]
    if case == "nan":
        table[random.random(table.shape) < 0.1] = np.nan
    theirs = RandomForestClassifier(5, random_state=3).fit(table, is_seizure)
    ours = RandomForest(5, 3)
    ours.fit(table, is_seizure)
    expected = theirs.predict_proba(table)[:, theirs.classes_].sum(axis=1).round(9)
    np.testing.assert_array_equal(ours.predict(table), expected)


def test_features_that_cannot_be_right_are_refused(tmp_path):
    table = np.eye(4, dtype=np.float32)
    forest = RandomForest(9, 0)
    with pytest.raises(SzcorpusError, match="infinite"):
        forest.fit(np.where(table, np.inf, 0), table[0] > 0)
    forest.fit(table, table[3] > 0)
    with pytest.raises(SzcorpusError, match="fitted on 4 features, not on 3"):
        forest.predict(table[:, :3])
    forest.save(tmp_path)
    forest.load(tmp_path)
    with pytest.raises(SzcorpusError, match="more than the 1 features"):
        forest.predict(table[:, :1])
    trees = Trees.load(tmp_path / "trees.npz")
    for children in (trees.children + 1, trees.children * [1, 0, 1]):  # the second has circles
        trees._replace(children=children).save(tmp_path / "trees.npz")
        with pytest.raises(SzcorpusError, match="damaged"):
            forest.load(tmp_path)


def test_fitting_reports_each_tree_and_stops_at_an_interrupt():
    table = np.eye(4, dtype=np.float32)
    told = []

    def progress(done, total):
        told.append(done)
        if len(told) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), reported(progress, 0, 1000, 1000):
        RandomForest(1000, 0).fit(table, table[0] > 0)
    assert told[:3] == [1, 2, 3]
    assert len(told) < 900
