"""The trained baselines beat chance, and only if their labels mean something."""

import shutil
import warnings
from contextlib import nullcontext
from functools import partial

import numpy as np
import pytest

from szcorpus import Corpus
from szcorpus.challenge import run_baseline
from szcorpus.ingest import ingest, write_sample
from szcorpus.queries import leaderboard, make_split, score
from tests.support.shuffling import shuffled_labels

SETTINGS = {"forest": {"trees": 20, "step": 1}, "transformer": {"samples": 2500}}
SETTINGS |= {"azc-forest": {"trees": 20}, "xgboost": {"trees": 20}}
DRAWS = 999


@pytest.fixture(scope="module")
def halves(tmp_path_factory):
    """Trained on three people, tested on three others."""
    folder = tmp_path_factory.mktemp("halves")
    write_sample(folder / "raw", subjects=6, minutes=6, datasets=["siena"])
    ingest("siena", folder / "raw" / "siena", folder / "corpus")
    shutil.rmtree(folder / "raw")
    people = Corpus(folder / "corpus").subjects["subject"].to_list()
    make_split(folder / "corpus", "fixed", name="halves", train=people[:3], test=people[3:])
    return folder / "corpus"


def chance_of_as_good(path, run):
    """How often as many alarms of the same lengths, at random times, hold as much seizure."""
    corpus, rng = Corpus(path), np.random.default_rng(0)
    tested = corpus.splits.filter(role="test").select("recording_id", "stop_s").rows()
    truth = np.zeros((len(tested), int(tested[0][1])), bool)
    alarms = []
    for row, (name, _) in enumerate(tested):
        for e in corpus.annotations.filter(recording_id=name, is_seizure=True).to_dicts():
            truth[row, int(e["onset_s"]) : int(e["onset_s"] + e["duration_s"])] = True
        own = corpus.detections.filter(run=run, recording_id=name).select("onset_s", "duration_s")
        alarms += [(row, int(onset), int(length)) for onset, length in own.rows()]

    def hits(events):
        return sum(truth[row, onset : onset + length].sum() for row, onset, length in events)

    def anywhere(length):
        return rng.integers(len(truth)), rng.integers(truth.shape[1] - length + 1), length

    assert hits(alarms) == score(path, run, methods="sample")["sample"]["tp"]
    return np.mean([hits(anywhere(a[2]) for a in alarms) >= hits(alarms) for _ in range(DRAWS)])


@pytest.mark.parametrize("model", SETTINGS)
@pytest.mark.parametrize("shuffled", [False, True])
def test_a_model_beats_random_alarms_unless_its_labels_are_shuffled(
    halves, model, shuffled, request
):
    if model == "transformer":
        torch = request.getfixturevalue("torch")
        request.addfinalizer(partial(torch.set_num_threads, torch.get_num_threads()))
        torch.set_num_threads(1)
    name = f"{model}-{shuffled}"
    with shuffled_labels() if shuffled else nullcontext():
        run_baseline(halves, model, split="halves", parameters=SETTINGS[model], name=name)
    chance = chance_of_as_good(halves, name)
    assert chance > 0.05 if shuffled else chance < 0.01


@pytest.fixture(scope="module")
def real(public, tmp_path_factory):
    folder = tmp_path_factory.mktemp("real")
    with warnings.catch_warnings(action="ignore"):
        ingest("edf", public / "siena17", folder, name="s")
    make_split(folder, "kfold", folds=3, name="s")
    return folder


@pytest.mark.parametrize("model", ["azc-forest", "xgboost"])
def test_on_real_eeg_it_beats_always_on_unless_its_labels_are_shuffled(real, model):
    options = {"split": "s", "parameters": {"trees": 15}}
    run_baseline(real, model, name=model, **options)
    with shuffled_labels():
        run_baseline(real, model, name=f"{model}-shuffled", **options)
    board = leaderboard(real, methods="sample")
    f1 = dict(board.select("run", "f1").rows())
    assert f1[model] - 0.05 > board["always_on_f1"][0] > f1[f"{model}-shuffled"]
