"""SzCORE's third scenario: one training, and a run on each other dataset."""

import shutil
import warnings

import numpy as np
import pytest

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning, verify
from szcorpus.challenge import detect, run_baseline, train
from szcorpus.ingest import ingest
from szcorpus.queries import leaderboard, make_split
from tests.support.edf import ELECTRODES, noise, write_edf
from tests.support.workspace import SMALL, edit_params, sh, stages_run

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


def test_the_pipeline_makes_every_pair_and_trains_once_on_each_dataset(cli, tmp_path):
    cli("init", tmp_path)
    (tmp_path / "counted.py").write_text(COUNTED)
    datasets = {name: {"source": f"data/sample/{name}"} for name in ("chbmit", "siena", "tuh")}
    lists = {"splits": {}, "baselines": {}, "exports": {}, "datasets": datasets}
    edit_params(tmp_path, **SMALL | lists, cross={"mine": {"model": "counted:Counted"}})
    sh(tmp_path, "dvc", "repro")
    assert sorted((tmp_path / "fits.txt").read_text().split()) == list(datasets)
    board = leaderboard(tmp_path / "data/corpus", methods="event")
    pairs = {(a, b) for a in datasets for b in datasets if a != b}
    assert sorted(board.select("training", "dataset").rows()) == sorted(pairs)
    assert verify(tmp_path / "data/corpus") == []
    assert (tmp_path / "data/results/metrics.json").read_text().count("_from-") == 6

    shutil.rmtree(tmp_path / "data/corpus/.cache")
    edit_params(tmp_path, lambda params: params["scoring"].update(max_duration=5))
    again = stages_run(sh(tmp_path, "dvc", "repro", "cross-test@mine-siena-tuh"))
    assert again == {"cross-test@mine-siena-tuh"}
    assert len((tmp_path / "fits.txt").read_text().split()) == 3


def test_a_section_that_an_older_pipeline_lacks_is_not_passed_over(cli, tmp_path, monkeypatch):
    cli("init", tmp_path)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "dvc.yaml").write_text("stages: {}\n")
    edit_params(tmp_path, cross={"forest": {}})
    assert "no stage reads cross" in cli("stage", "signals").err


def as_sourced(corpus, folder, name, labels):
    """A dataset that keeps its files' channels. Each holds noise of a size of its own."""
    signals = [noise(30)[0] * (1 + ELECTRODES.index(label)) / 8 for label in labels]
    write_edf(folder / name / "p" / "x.edf", signals, labels)
    (folder / name / "p/x_events.tsv").write_text("onset\tduration\teventType\n9\t9\tsz\n")
    ingest("edf", folder / name, corpus, name=name, montage="source")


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
