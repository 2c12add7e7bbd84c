"""On synthetic data, the trained baselines beat chance, and only if their labels mean something."""

import shutil
from functools import partial

import numpy as np
import pytest

from szcorpus import Corpus
from szcorpus.challenge import run_baseline
from szcorpus.ingest import ingest, write_sample
from szcorpus.loaders import Windows
from szcorpus.queries import make_split, score

SETTINGS = {"forest": {"trees": 20, "step": 1}, "transformer": {"samples": 2500}}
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
    halves, model, shuffled, request, monkeypatch
):
    if model == "transformer":
        torch = request.getfixturevalue("torch")
        request.addfinalizer(partial(torch.set_num_threads, torch.get_num_threads()))
        torch.set_num_threads(1)
    if shuffled:
        true, rng = Windows.labels, np.random.default_rng(0)
        monkeypatch.setattr(Windows, "labels", lambda *given: rng.permutation(true(*given)))
    name = f"{model}-{shuffled}"
    run_baseline(halves, model, split="halves", parameters=SETTINGS[model], name=name)
    chance = chance_of_as_good(halves, name)
    assert chance > 0.05 if shuffled else chance < 0.01
