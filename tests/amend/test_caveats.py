"""What a correction makes stale, and the caveats that it gives to scores."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import szcorpus as sz
from szcorpus._amend.viewed_runs import viewed_runs
from szcorpus._store.catalog import Catalog
from szcorpus._store.stale import changed_inputs
from szcorpus.queries._runs.from_probabilities import store_at
from szcorpus.queries._scoring import stored
from tests.support.painting import HEADER, write_corrections
from tests.support.tables import Recording, write_tables
from tests.support.ward import listening

TESTS = Path(__file__).parents[1]
PEOPLE = [Recording(name, name, 400, ((100, 120),)) for name in "abc"]
NEW = ("a", "seizure", 300, 20)


def tables(folder, dataset, kind="edf"):
    (folder / "corpus/datasets" / dataset / "signals.zarr").mkdir(parents=True)
    return write_tables(folder / "corpus", dataset, PEOPLE, kind=kind)


def correct(corpus, *rows, header=HEADER):
    sz.amend(corpus, corrections=write_corrections(corpus.parent / "c.csv", rows, header))


def add(corpus, name, dataset="ward"):
    values = np.where((np.arange(400) >= 100) & (np.arange(400) < 120), 0.9, 0.1)
    output = {f"{dataset}/{person}": values for person in "abc"}
    sz.add_run(corpus, output, algorithm="mine", dataset=dataset, name=name, rate=1)


def codes(corpus):
    return dict(sz.connect(corpus).sql("select run, caveat_codes from leaderboard").fetchall())


def stale(corpus, area, name):
    return {(one.kind, one.name) for one in changed_inputs(Catalog(corpus), area, name)}


@pytest.fixture
def corpus(tmp_path):
    return tables(tmp_path, "ward")


def test_only_splits_that_depend_on_a_correction_turn_stale(corpus):
    sz.make_split(corpus, "loso", name="whole")
    sz.make_split(corpus, "loso", name="thinned", background_ratio=1)
    correct(corpus, NEW)
    sz.make_split(corpus, "loso", name="later")
    assert stale(corpus, "splits", "thinned")
    assert not stale(corpus, "splits", "whole")
    correct(corpus)
    assert not stale(corpus, "splits", "later")
    correct(corpus, ("a", "unlabelled", 300, 20))
    assert stale(corpus, "splits", "whole")


def test_a_released_run_is_stale_in_the_folds_that_learned_from_a_correction(tmp_path, cli):
    corpus = shutil.copytree(TESTS / "format-2", tmp_path / "corpus")
    run = "forest_tuned_tiny-loso"
    before = codes(corpus)[run]
    spans = sz.Corpus(corpus).splits.filter(recording_id="tiny/p1_night")
    folds = {str(fold) for fold, role in spans["fold", "role"].rows() if role != "test"}
    correct(corpus, ("p1_night", "seizure", 14, 4))
    assert stale(corpus, "runs", run) == {("fitted", fold) for fold in folds}
    assert "training labels of the folds" in " ".join(cli("info", corpus).out.split())
    with pytest.warns(sz.SzcorpusWarning, match="training labels of the folds"):
        sz.rescore(corpus, runs=run)
    assert "training-labels-changed" in codes(corpus)[run]
    assert "split-outdated" not in codes(corpus)[run]
    correct(corpus)
    with listening():
        sz.rescore(corpus, runs=run)
    assert codes(corpus)[run] == before


def test_a_tuned_run_is_stale_where_its_validation_was_corrected(corpus):
    add(corpus, "r")
    sz.make_split(corpus, "fixed", name="s", train="a", validation_subjects="b", test="c")
    tuned = sz.tune(corpus, "r", split="s", candidates={"smoothing": [0], "merge_gap": [0]})
    correct(corpus, NEW, ("c", *NEW[1:]))
    assert not stale(corpus, "runs", tuned)
    correct(corpus, ("b", *NEW[1:]))
    assert stale(corpus, "runs", tuned) == {("tuned", "0")}


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("a,b; run", {"a", "b", "run"}),
        ("my run b", {"my run", "b"}),
        ("my runs", {"my", "runs"}),
        ("cafe\u0301 (1)", {"caf\u00e9 (1)"}),
    ],
)
def test_a_cell_names_several_runs(cell, expected):
    runs = ["a", "b", "run", "my run", "caf\u00e9 (1)"]
    assert viewed_runs({"amended": {"viewed_runs": [cell]}}, runs) == expected


@pytest.mark.filterwarnings("ignore:.*tuned on the test")
def test_a_viewed_run_and_those_made_from_it_are_marked(corpus, cli):
    add(corpus, "my run")
    add(corpus, "run")
    store_at(corpus, "my run", 0.3, "lower", False)
    with pytest.warns(sz.SzcorpusWarning, match="viewed_run names typo, and"):
        correct(corpus, (*NEW, "my run; typo"), header=f"{HEADER},viewed_run")
    sz.rescore(corpus)
    assert codes(corpus) == {
        "my run": "viewed-run",
        "run": None,
        "lower": "tuned-on-test viewed-run",
    }
    assert "on the screen" in " ".join(cli("leaderboard", corpus).out.split())
    with pytest.warns(sz.SzcorpusWarning, match="its output was on the screen"):
        sz.score(corpus, "my run")


def test_corrected_public_labels_are_not_compared_with_published_results(tmp_path, cli):
    corpus = tables(tmp_path, "ours", "siena")
    figures = dict.fromkeys(("sensitivity", "precision", "f1", "fpRate"), 0.5)
    (folder := tmp_path / "results/theirs").mkdir(parents=True)
    results = dict.fromkeys(("event_results", "sample_results"), figures)
    (folder / "siena.json").write_text(json.dumps(results))
    sz.import_results(corpus, folder.parent)
    add(corpus, "r", "ours")
    correct(corpus, NEW)
    sz.rescore(corpus)
    assert dict(sz.leaderboard(corpus)["algorithm", "caveat_codes"].rows()) == {
        "mine": "corrected-labels",
        "theirs": "uncorrected-labels",
    }
    cli("leaderboard", corpus, "--site", tmp_path / "site", "--plots", 0)
    page = (tmp_path / "site/index.html").read_text("utf-8")
    assert "not comparable with published results" in page
    assert "not comparable with the runs here" in page.partition('id="published-')[2]
    for hypothesis in ("r", {f"ours/{name}": [(100, 120)] for name in "abc"}):
        with pytest.warns(sz.SzcorpusWarning, match="not comparable with published"):
            sz.score(corpus, hypothesis)
    correct(corpus)
    sz.rescore(corpus)
    assert set(sz.leaderboard(corpus)["caveat_codes"]) == {None}


def test_an_amendment_between_two_tables_gives_labels_under_their_own_fingerprint(
    corpus, monkeypatch
):
    def amend_then_read(*arguments):
        monkeypatch.undo()
        correct(corpus, NEW)
        return stored.table_files(*arguments)

    monkeypatch.setattr(stored, "table_files", amend_then_read)
    labels = stored.DatasetLabels(Catalog(corpus), "ward")
    assert len(labels.content.seizures.index) == 4
    assert labels.manifest["fingerprint"] == sz.Corpus(corpus).datasets["fingerprint"].item()
