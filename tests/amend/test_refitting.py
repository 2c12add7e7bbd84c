"""After a correction, only the folds that learn from it are fitted again."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import szcorpus as sz
from szcorpus.models._fitting import model_run
from tests.support.lab import make_lab
from tests.support.painting import write_corrections
from tests.support.tables import Recording, write_signals
from tests.support.workspace import edit_params

PEOPLE = [Recording(name, name, 40, ((8, 12 + 4 * n),)) for n, name in enumerate("abc")]
FITS = []


class Learner:
    """Its output depends on each training label, and on the numbers that it draws."""

    length = step = 4

    def __init__(self, cache, weights=None):
        self.cache = cache

    def fit(self, windows):
        FITS.append("".join(name[-1] for name in windows.recordings["recording_id"]))
        self.level = np.nanmean(windows.labels())
        (self.cache / "level").write_text(str(self.level))

    def predict(self, windows):
        return np.clip(self.level + np.random.uniform(0, 0.1, len(windows)), 0, 1)


@pytest.fixture
def corpus(tmp_path):
    write_signals(tmp_path / "corpus", "ward", PEOPLE)
    sz.make_split(tmp_path / "corpus", "loso", name="s")
    return tmp_path / "corpus"


def correct(corpus, *rows, dataset="ward"):
    sz.amend(corpus, dataset=dataset, corrections=write_corrections(corpus.parent / "c.csv", rows))


def fits(corpus, model=Learner, **options):
    """Make the run, and return the people that each new fit saw."""
    FITS.clear()
    sz.run_baseline(corpus, model, split="s", name="r", replace=True, methods=None, **options)
    return sorted(FITS)


def outcome(corpus):
    opened = sz.Corpus(corpus)
    files = {p.parent.name: p.read_text() for p in corpus.glob(".cache/models/r/*/level")}
    history = json.loads((corpus / "runs/r/manifest.json").read_text())["history"]
    return opened.probabilities.rows(), opened.runs.drop("run_time_s").rows(), files, history


def test_only_folds_that_train_on_a_correction_are_fitted_and_the_run_is_as_from_scratch(corpus):
    assert fits(corpus) == ["ab", "ac", "bc"]
    first = outcome(corpus)
    correct(corpus, ("a", "seizure", 24, 8))
    shutil.rmtree(corpus / "runs/r")  # as DVC does
    assert fits(corpus) == ["ab", "ac"]
    assert len(list(corpus.glob(".cache/folds/r/*.npz"))) == 3
    reused = outcome(corpus)
    shutil.rmtree(corpus / ".cache")
    assert len(fits(corpus)) == 3
    assert outcome(corpus) == reused != first
    correct(corpus)
    assert fits(corpus) == ["ab", "ac"]
    assert outcome(corpus) == first


def test_a_run_that_is_repeated_on_the_same_data_is_fitted_anew(corpus):
    assert fits(corpus) == fits(corpus) == ["ab", "ac", "bc"]


def test_a_class_that_no_file_defines_is_fitted_anew(corpus):
    class Local(Learner): ...

    fits(corpus, Local)
    correct(corpus, ("a", "seizure", 24, 8))
    assert len(fits(corpus, Local)) == 3


def test_a_change_in_a_folder_of_weights_fits_all_folds(corpus, tmp_path):
    (folder := tmp_path / "weights").mkdir()
    (folder / "w").write_text("1")
    fits(corpus, parameters={"weights": str(folder)})
    correct(corpus, ("a", "seizure", 24, 8))
    assert len(fits(corpus, parameters={"weights": str(folder)})) == 2
    correct(corpus)
    (folder / "w").write_text("22")
    assert len(fits(corpus, parameters={"weights": str(folder)})) == 3


def test_folds_of_code_that_was_loaded_before_an_edit_are_not_reused(corpus, tmp_path, monkeypatch):
    source = "class Net:\n    def predict(self, w): return [0.25] * len(w)\n"
    (tmp_path / "edited_net.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    loaded = __import__("edited_net").Net
    (tmp_path / "edited_net.py").write_text(source.replace("0.25", "0.125"))
    fits(corpus, loaded)
    correct(corpus, ("a", "seizure", 24, 8))
    del sys.modules["edited_net"]
    fits(corpus, "edited_net:Net")
    del sys.modules["edited_net"]
    assert set(sz.Corpus(corpus).probabilities["probabilities"][0]) == {0.125}


def test_features_and_a_model_without_fitting_are_not_computed_again(corpus, monkeypatch):
    def files():
        paths = [*corpus.glob(".cache/features/*"), *corpus.glob("preprocessed/**/zarr.json")]
        return {path: path.stat().st_ino for path in paths}

    sz.preprocess(corpus, "clean", band=(1, 10))
    options = {"parameters": {"signal": "clean"}}
    fits(corpus, "line-length", **options)
    before = files()
    correct(corpus, ("a", "seizure", 24, 8))
    with monkeypatch.context() as patch:
        patch.setattr(model_run, "run_fold", None)
        fits(corpus, "line-length", **options)
    fits(corpus, "line-length", **options)
    assert files() == before
    assert len(before) >= 6
    assert not [problem for problem in sz.verify(corpus) if "stale" in problem]


def test_labels_that_look_ahead_depend_on_time_outside_the_training_spans(corpus, tmp_path):
    spans = "fold,role,recording_id,start_s,stop_s\n0,train,ward/a,0,20\n0,test,ward/b,0,40"
    (tmp_path / "s.csv").write_text(spans)
    for labels, expected in (("window", []), ("next-seizure", ["a"])):
        for rows in ([], [("a", "seizure", 30, 4)]):
            correct(corpus, *rows)
            sz.make_split(corpus, "custom", file=tmp_path / "s.csv", name="s")
            fitted = fits(corpus, parameters={"labels": labels})
        assert fitted == expected


def test_a_correction_of_the_training_dataset_marks_the_scores_on_another(corpus):
    write_signals(corpus, "other", [Recording("z", "z", 40, ((8, 16),))])
    shutil.rmtree(corpus / "splits")
    sz.make_split(corpus, "cross", train="ward", test="other", name="s")
    fits(corpus)
    correct(corpus, ("z", "seizure", 24, 8), dataset="other")
    assert fits(corpus) == []
    sz.rescore(corpus)

    def row():
        query = "select stale, caveat_codes, fingerprint from leaderboard"
        return sz.connect(corpus).sql(query).fetchall()[0]

    tested = sz.Corpus(corpus).datasets.filter(dataset="other")["fingerprint"].item()
    correct(corpus, ("a", "seizure", 24, 8))
    assert row() == (True, None, tested)
    with pytest.warns(sz.SzcorpusWarning, match="a training label of fold 0 has changed"):
        sz.rescore(corpus)
    assert row() == (False, "training-labels-changed", tested)
    correct(corpus)
    sz.rescore(corpus)
    assert row() == (False, None, tested)


def test_a_pipeline_passes_a_correction_on_to_the_runs_of_a_pool(cli, tmp_path, monkeypatch):
    def noted(split, *rows):
        correct(Path("data/corpus"), *rows, dataset="clinic")
        edit_params(Path(), splits={"loso": split}, baselines={"forest": {}})
        cli("stage", "reads")
        files = ("baselines/forest.json", "corrected.json")
        return [Path("data/reads", name).read_text() for name in files]

    monkeypatch.chdir(make_lab(tmp_path))
    cli("stage", "ingest", "clinic")
    row = ("p1_night", "seizure", 15, 5)
    assert noted({}, row) == (plain := noted({"pool": True}))
    assert not set(noted({"pool": True}, row)) & set(plain)
