"""SzCORE's third scenario: one training, and a run on each other dataset."""

import json
import shutil
import warnings
from itertools import permutations

import numpy as np
import pytest

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning, verify
from szcorpus.challenge import detect, run_baseline, train
from szcorpus.ingest import ingest, write_sample
from szcorpus.queries import leaderboard, make_split
from tests.support.edf import ELECTRODES, noise, write_edf
from tests.support.workspace import SMALL, edit_params, sh

QUICK = {"trees": 3, "step": 2}
COUNTED = """
from pathlib import Path
import numpy as np

class Counted:
    def fit(self, windows):
        with Path("fits.txt").open("a") as log:
            print(*{name.split("/")[0] for name in windows.recordings["recording_id"]}, file=log)

    def predict(self, windows):
        return np.full(len(windows), 0.9)
"""


def test_one_fit_serves_all_the_other_datasets(corpus):
    fits = []

    class Spy:
        def fit(self, windows):
            fits.append({name.split("/")[0] for name in windows.recordings["recording_id"]})

        def predict(self, windows):
            return np.zeros(len(windows))

    assert make_split(corpus, "cross", train="siena").name == "from-siena"
    others = ["chbmit", "seizeit", "tuh"]
    names = run_baseline(corpus, Spy, split="from-siena")
    assert (names, fits) == ([f"Spy_{other}_from-siena" for other in others], [{"siena"}])
    board = leaderboard(corpus, methods="event").select(
        "dataset", "scenario", "training", "answered"
    )
    assert board.rows() == [(other, "cross-dataset", "siena", 9) for other in others]
    with pytest.warns(SzcorpusWarning, match="former test people"):
        make_split(corpus, "cross", train="tuh", name="from-siena")
    with pytest.warns(SzcorpusWarning, match="out of date"):
        assert set(leaderboard(corpus)["training"]) == {"siena"}


def test_each_run_is_what_its_dataset_gets_alone(cli, corpus):
    make_split(corpus, "cross", train="siena", test=["tuh", "chbmit"], validation=True, name="s")
    flags = ["--split", "s", "--set", "trees=3", "--set", "step=2", "--tune"]
    flags += ["--candidates", "smoothing=5", "--candidates", "min_length=0"]
    said = cli("baseline", corpus, "forest", *flags, "--name", "both").out
    assert "Stored and scored both_chbmit." in said
    cli("baseline", corpus, "forest", *flags, "--name", "alone", "--dataset", "tuh")
    for table in ("probabilities", "validation_probabilities", "detections", "tunings"):
        both, alone = (getattr(Corpus(corpus), table).filter(run=r) for r in ("both_tuh", "alone"))
        assert len(alone)
        assert both.drop("run").equals(alone.drop("run"))


def test_a_dataset_at_another_rate_is_named_and_stops_no_other(corpus, sample_source):
    ingest("seizeit", sample_source / "seizeit", corpus, rate=128)
    make_split(corpus, "cross", train="siena", test=["seizeit", "tuh"], name="s")
    with pytest.warns(SzcorpusWarning, match="forest is not tested on seizeit: rates differ"):
        assert run_baseline(corpus, "forest", split="s", parameters=QUICK) == ["forest_tuh_s"]


@pytest.fixture
def workspace(cli, tmp_path, monkeypatch):
    cli("init", folder := tmp_path / "work")
    edit_params(folder, **SMALL | {"splits": {}, "baselines": {}, "exports": {}})
    monkeypatch.chdir(folder)
    return folder


def test_the_stages_make_every_pair_and_train_once_on_each_dataset(cli, workspace, corpus):
    shutil.copytree(corpus, "data/corpus")
    (workspace / "counted.py").write_text(COUNTED)
    datasets = {name: {"source": "unused"} for name in ("chbmit", "siena", "tuh")}
    edit_params(workspace, datasets=datasets, cross={"mine": {"model": "counted.py:Counted"}})
    for training in datasets:
        cli("stage", "cross-train", "mine", training)
        shutil.rmtree("data/corpus/.cache")
        for tested in datasets:
            cli("stage", "cross-test", "mine", training, tested)
    assert (workspace / "fits.txt").read_text().split() == list(datasets)
    board = leaderboard("data/corpus", methods="event")
    assert sorted(board.select("training", "dataset").rows()) == list(permutations(datasets, 2))
    assert verify("data/corpus") == []


def test_dvc_runs_those_stages_and_says_why_one_person_cannot_tune(workspace):
    write_sample("alone", subjects=1, minutes=2, datasets=["tuh"])
    datasets = SMALL["datasets"] | {"tuh": {"source": "alone/tuh"}}
    entry = QUICK | {"tune": True, "smoothing": 5, "merge_gap": 0, "min_length": 0}
    edit_params(workspace, datasets=datasets, cross={"forest": entry})
    assert "tuning needs two people or more, and tuh has one" in sh(workspace, "dvc", "repro")
    metrics = json.loads((workspace / "data/results/metrics.json").read_text())
    assert list(metrics) == ["forest_tuh_from-siena"]


def test_a_section_that_an_older_pipeline_lacks_is_not_passed_over(cli, workspace):
    (workspace / "dvc.yaml").write_text("stages: {}\n")
    edit_params(workspace, cross={"forest": {}})
    assert "no stage reads cross" in cli("stage", "signals").err


def as_sourced(corpus, folder, name, labels):
    """A dataset that keeps its files' channels. Each holds noise of a size of its own."""
    signals = [noise(30)[0] * (1 + ELECTRODES.index(label)) / 8 for label in labels]
    write_edf(folder / name / "p" / "x.edf", signals, labels)
    (folder / name / "p/x_events.tsv").write_text("onset\tduration\teventType\n9\t9\tsz\n")
    ingest("edf", folder / name, corpus, name=name, montage="source")


@pytest.mark.filterwarnings("ignore:.*has the same samples", "ignore:.*split fails the audit")
@pytest.mark.parametrize("training", ["siena", "same"])
def test_channels_are_matched_by_name_whatever_their_order(corpus, tmp_path, training):
    seen = []

    class Spy:
        montage = "bipolar"

        def fit(self, windows):
            self.channels_then = windows.channels

        def predict(self, windows):
            assert windows.channels == self.channels_then
            seen.append(windows[0][0])
            return np.zeros(len(windows))

    as_sourced(corpus, tmp_path, "same", ELECTRODES)
    as_sourced(corpus, tmp_path, "turned", ELECTRODES[5:] + ELECTRODES[:5])
    as_sourced(corpus, tmp_path, "reversed", ELECTRODES[::-1])
    make_split(corpus, "cross", train=training, test=["turned", "reversed"], name="s")
    run_baseline(corpus, Spy, split="s")
    np.testing.assert_array_equal(*seen)
    assert len(seen[0]) == (18 if training == "siena" else 19)


def test_a_test_on_other_channels_is_refused_or_marked(corpus, tmp_path):
    class Any:
        def fit(self, windows): ...

        def predict(self, windows):
            return np.zeros(len(windows))

    as_sourced(corpus, tmp_path, "two", ["T3", "C4"])
    make_split(corpus, "cross", train="siena", test="two", name="s")
    with pytest.raises(SzcorpusError, match=r"two/p_x has T3, C4, but .* 19 other channels"):
        run_baseline(corpus, "forest", split="s", parameters=QUICK)
    with pytest.warns(SzcorpusWarning, match="other channels"):
        run_baseline(corpus, Any, split="s")
    assert "other channels" in leaderboard(corpus)["caveats"][0]


def test_a_model_that_never_saw_a_seizure_finds_none(sample_source, tmp_path):
    write_edf(tmp_path / "raw/p/x.edf", noise(30))
    with warnings.catch_warnings(action="ignore"):
        ingest("edf", tmp_path / "raw", tmp_path / "corpus", unmarked="seizure-free")
    for model in ("xgboost", "azc-forest"):
        with pytest.warns(SzcorpusWarning, match="its training data has no seizure"):
            train(tmp_path / "corpus", model, tmp_path / model, parameters={"trees": 3})
        with pytest.warns(SzcorpusWarning, match="its training data has no seizure"):
            assert detect(tmp_path / model, sample_source / "siena/PN00/PN00-1.edf").is_empty()
