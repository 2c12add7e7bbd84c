"""A model's run that would give a wrong score is refused, marked or made right."""

import json
import shutil

import numpy as np
import pytest
from sklearn.ensemble import RandomForestClassifier

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning
from szcorpus._store.manifest import json_bytes, sealed
from szcorpus.challenge import run_baseline, train
from szcorpus.ingest import preprocess
from szcorpus.loaders import Windows
from szcorpus.models.baselines import FeatureCache
from szcorpus.models.baselines._trees import Trees
from szcorpus.queries import make_split
from tests.support.tables import Recording, write_signals

SEIZURE = ((8, 16),)
"""A fifth of a recording."""


def ward(folder, **changes):
    """Three people with 40 s each. The split tests a in one fold and b in another."""
    people = [
        Recording(name, name, 40, SEIZURE)._replace(**changes.get(name, {})) for name in "abc"
    ]
    write_signals(corpus := folder / "corpus", "ward", people)
    path = corpus / "datasets/ward/manifest.json"
    manifest = json.loads(path.read_text())
    manifest["parameters"] |= {"min_channels": 1, "average_missing": False}  # `train` keeps them
    path.write_bytes(json_bytes(sealed(manifest)))
    write_split(corpus, {"a": "c", "b": "a"})
    return corpus


def write_split(corpus, trainers):
    rows = ["fold,role,recording_id,start_s,stop_s"]
    for fold, (tested, trained) in enumerate(trainers.items()):
        rows += [f"{fold},test,ward/{tested},0,40", f"{fold},train,ward/{trained},0,40"]
    (file := corpus.parent / "split.csv").write_text("\n".join(rows))
    make_split(corpus, "custom", file=file, name="s")


def run(corpus, model, **options):
    run_baseline(corpus, model, split="s", name="r", methods=None, replace=True, **options)
    return np.array(Corpus(corpus).probabilities["probabilities"].to_list())


def caveats(corpus):
    history = json.loads((corpus / "runs/r/manifest.json").read_text())["history"]
    return {caveat["code"]: caveat["text"] for caveat in history["caveats"]}


class Share:
    """It answers with the share of seizure that it was trained on."""

    length = step = 4

    def __init__(self, montage=None):
        self.montage = montage

    def fit(self, windows):
        self.share = windows.labels().mean()
        self.meanwhile()

    def meanwhile(self): ...

    def predict(self, windows):
        return np.full(len(windows), self.share)

    def save(self, folder):
        np.save(folder / "share.npy", self.share)

    def load(self, folder):
        self.share = np.load(folder / "share.npy")


def other_labels(corpus):
    shutil.rmtree(corpus / "datasets")
    write_signals(corpus, "ward", [Recording(name, name, 40, ((0, 20),)) for name in "abc"])


CHANGES = {
    "signal": lambda corpus: preprocess(corpus, "x", band=(2, 8)),
    "removed": lambda corpus: shutil.rmtree(corpus / "preprocessed"),
    "dataset": other_labels,
    "split": lambda corpus: write_split(corpus, {"a": "b", "b": "c"}),
}


@pytest.mark.parametrize(
    ("change", "folds_done"), [*((change, 1) for change in CHANGES), ("signal", 2)]
)
def test_data_that_changes_after_a_fold_is_refused(tmp_path, change, folds_done):
    preprocess(corpus := ward(tmp_path), "x", band=(1, 10))

    def progress(done, total):
        if done == total * folds_done / 2:
            CHANGES[change](corpus)

    with pytest.raises(SzcorpusError, match=r"has (changed|been removed) while the model ran"):
        run(corpus, Share, parameters={"signal": "x"}, progress=progress)
    assert Corpus(corpus).runs.is_empty()


@pytest.mark.filterwarnings("ignore:.*has changed since this split")
def test_a_fold_that_saw_a_change_is_not_resumed_and_no_model_is_kept(tmp_path, monkeypatch):
    corpus = ward(tmp_path)
    shutil.copytree(corpus / "datasets", tmp_path / "first")
    for work in (lambda: run(corpus, Share), lambda: train(corpus, Share, tmp_path / "kept")):
        with monkeypatch.context() as patch:
            patch.setattr(Share, "meanwhile", lambda _: other_labels(corpus))
            with pytest.raises(SzcorpusError, match="dataset ward has changed while"):
                work()
        shutil.rmtree(corpus / "datasets")
        shutil.copytree(tmp_path / "first", corpus / "datasets")
    assert not list(corpus.glob(".cache/folds/*/*"))
    assert not (tmp_path / "kept/model.json").exists()
    assert run(corpus, Share) == pytest.approx(0.2)


DAMAGE = {
    "zeroed": lambda content: content[:200] + bytes(len(content) - 300) + content[-100:],
    "cut": lambda content: content[: len(content) // 2],
    "empty": lambda content: b"",
}


def first_samples(windows, name, samples):
    yield windows.read(name)[:, ::32].T


@pytest.mark.parametrize("damage", [*DAMAGE, "swapped"])
def test_damaged_features_are_made_again(tmp_path, damage):
    corpus = ward(tmp_path)
    cache = FeatureCache(tmp_path, Windows(corpus, length=1), first_samples, 32)
    cache.of(np.arange(120))
    first, second, _ = (tmp_path / "features").iterdir()
    is_swapped = damage == "swapped"
    first.write_bytes(second.read_bytes() if is_swapped else DAMAGE[damage](first.read_bytes()))
    expected = np.hstack([Corpus(corpus).read(f"ward/{name}")[:, ::32] for name in "abc"]).T
    np.testing.assert_array_equal(cache.of(np.arange(120)), expected)


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_fold_is_made_again(tmp_path, damage):
    def progress(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(corpus := ward(tmp_path), Share, progress=progress)
    [fold] = corpus.glob(".cache/folds/*/*.npz")
    fold.write_bytes(DAMAGE[damage](fold.read_bytes()))
    assert run(corpus, Share) == pytest.approx(0.2)


def answering(row, **attributes):
    """A model that gives each window the same row."""
    attributes = {"length": 4, "step": 4} | attributes
    return type("Rows", (), attributes | {"predict": lambda _, w: np.array([row] * len(w))})


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    return ward(tmp_path_factory.mktemp("ward"))


FOUR = {"channels": ("Cz-Avg", "Fz-Avg", "Pz-Avg", "C3-Avg")}
RISING = [0.1, 0.2, 0.4, 0.8]


@pytest.mark.parametrize(
    ("model", "said"),
    [
        (answering([0.3] * 19), r"19 channels.*\[window, 1, time\]"),
        (answering([[0.3]] * 19), "19 channels"),
        (answering([0.9, 0.3], labels="type", types=("bckg", "sz")), "2 classes"),
        (answering(1 + 1e-5), "gave 1.00001 at"),
    ],
)
def test_values_for_channels_or_classes_are_refused(shared, model, said):
    with pytest.raises(SzcorpusError, match=said):
        run(shared, model)


@pytest.mark.parametrize(
    ("model", "seconds"),
    [
        (answering(RISING), RISING),
        (answering([RISING], **FOUR), RISING),
        (answering(RISING, labels="seconds", **FOUR), RISING),
        (answering([1 + 1e-6, -1e-6, 1, 1]), [1, 0, 1, 1]),
    ],
)
def test_values_over_time_are_read_so_and_rounding_is_forgiven(shared, model, seconds):
    np.testing.assert_array_equal(run(shared, model), np.tile(np.float32(seconds), (2, 10)))
    assert not caveats(shared)


class ThreeSigmoids:
    def predict(self, windows):
        seizure = np.linspace(0, 0.8, len(windows))
        return np.column_stack([0.9 - seizure, seizure, seizure / 2])


@pytest.mark.parametrize(
    "model",
    [answering([0.9, 0.3]), ThreeSigmoids, answering(RISING, **FOUR), answering([0.3] * 18)],
)
def test_values_that_may_be_classes_mark_the_run(shared, model):
    with pytest.warns(SzcorpusWarning, match="may be classes"):
        run(shared, model)
    assert set(caveats(shared)) == {"unclear-output"}


NO_OCCIPITAL = {"missing": ("O1", "O2")}


def test_a_model_whose_channels_are_all_absent_is_refused(tmp_path):
    corpus = ward(tmp_path, **dict.fromkeys("abc", NO_OCCIPITAL))
    preprocess(corpus, "x", band=(1, 10))
    for more in ({}, {"signal": "x"}):
        with pytest.raises(SzcorpusError, match=r"no recording has any .*O1-O2"):
            run(corpus, Share, parameters={"montage": "O1-O2"} | more)
    with pytest.raises(SzcorpusError, match="no recording has any"):
        train(corpus, Share, tmp_path / "kept", parameters={"montage": "O1-O2"})
    run(corpus, Share, parameters={"montage": "O1-O2,C3-C4"})
    assert not caveats(corpus)


@pytest.mark.parametrize("person", ["b", "c"], ids=["tested", "trained on"])
def test_a_recording_without_the_channels_marks_the_result(tmp_path, person):
    corpus = ward(tmp_path, **{person: NO_OCCIPITAL})
    caveat = "all of its channels are absent in 1 recording"
    with pytest.warns(SzcorpusWarning, match=f"{caveat}: ward/{person}"):
        run(corpus, Share, parameters={"montage": "O1-O2"})
    assert caveats(corpus) == {"absent-channels": caveat}
    with pytest.warns(SzcorpusWarning, match=caveat):
        kept = train(corpus, Share, tmp_path / "kept", parameters={"montage": "O1-O2"})
    assert kept["caveats"] == [caveat]


@pytest.mark.filterwarnings("ignore:.*no seizure to train on")
@pytest.mark.parametrize(("seizures", "lacking"), [((), "seizure"), (((0, 40),), "background")])
def test_training_on_one_class_marks_the_result(tmp_path, seizures, lacking):
    caveat = f"its training data has no {lacking}"
    corpus = ward(tmp_path / "one", c={"seizures": seizures})
    with pytest.warns(SzcorpusWarning, match=f"{caveat} in 1 of 2 folds: 0"):
        run(corpus, Share)
    assert caveats(corpus) == {"one-class": f"{caveat} in 1 of 2 folds"}
    corpus = ward(tmp_path / "all", **{name: {"seizures": seizures} for name in "abc"})
    with pytest.warns(SzcorpusWarning, match=caveat):
        assert train(corpus, Share, tmp_path / "kept")["caveats"] == [caveat]


def test_a_seizure_too_short_for_the_forests_windows_is_no_seizure_to_learn_from(tmp_path):
    corpus = ward(tmp_path, c={"seizures": ((8, 9),)})
    with pytest.warns(SzcorpusWarning, match="no seizure in 1 of 2 folds"):
        run(corpus, "forest", parameters={"trees": 1, "high_hz": 10})


def test_kept_trees_send_nan_where_scikit_learn_does(tmp_path):
    rng = np.random.default_rng(0)
    table = rng.normal(size=(600, 4)).astype(np.float32)
    is_seizure = table[:, 0] + table[:, 1] > 0
    table[is_seizure & (rng.random(600) < 0.3), 0] = np.nan
    forest = RandomForestClassifier(5, random_state=0).fit(table, is_seizure)
    Trees.of(forest.estimators_).save(tmp_path / "trees.npz")
    table[rng.random(table.shape) < 0.2] = np.nan  # also where training had none
    trees = Trees.load(tmp_path / "trees.npz")
    assert trees.predict(table) == pytest.approx(forest.predict_proba(table)[:, 1], abs=1e-12)

    trees._replace(children=trees.children[:, :2]).save(tmp_path / "older.npz")
    with pytest.warns(SzcorpusWarning, match="does not store where those go"):
        Trees.load(tmp_path / "older.npz").predict(table)
