"""An electrode's offset hides no seizure from a baseline, and a flat stretch raises no alarm."""

import warnings

import numpy as np
import pytest

from szcorpus import SzcorpusWarning
from szcorpus.challenge import run_baseline, to_events
from szcorpus.ingest import ingest
from szcorpus.loaders import Windows
from szcorpus.models.baselines.boosted_trees import BoostedTrees
from szcorpus.models.baselines.forest import Forest
from szcorpus.models.baselines.gotman import Gotman
from szcorpus.models.baselines.line_length import LineLength
from szcorpus.queries import make_split
from tests.support.edf import write_edf

RATE = 128
SEIZURE_S = (540, 570)
FLAT_S = {"start": (0, 170), "middle": (100, 270), "long": (60, 480), "throughout": (0, 600)}


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    """Each recording is the same noise with one burst at 8 Hz, but for one fault."""
    folder = tmp_path_factory.mktemp("faults")
    rng = np.random.default_rng(0)
    times = np.arange(600 * RATE) / RATE
    eeg = rng.normal(0, 8, (19, len(times)))
    burst = np.sin(2 * np.pi * 8 * times + rng.uniform(0, 6, (19, 1)))
    eeg += 70 * burst * ((times >= SEIZURE_S[0]) & (times < SEIZURE_S[1]))
    signals = {"clean": eeg, "offsets": eeg + rng.choice([-50, 50], (19, 1))}
    signals["graded"] = eeg + rng.uniform(-50, 50, (19, 1))
    for name, (start, stop) in FLAT_S.items():
        signals[name] = np.where((times >= start) & (times < stop), 0, eeg)
    for name, values in signals.items():
        write_edf(folder / f"raw/{name}/x.edf", values, rate=RATE)
    with warnings.catch_warnings(action="ignore"):
        ingest("edf", folder / "raw", folder / "c", name="d", rate=RATE, unmarked="seizure-free")
    return folder / "c"


def seconds_of(corpus, name):
    return Windows(corpus, recordings=[f"d/{name}_x"], length=1, montage="bipolar")


@pytest.mark.parametrize("name", ["clean", "offsets", "graded", "start", "middle", "long"])
@pytest.mark.parametrize("model", [Gotman, LineLength])
def test_the_burst_is_found_and_nothing_else(corpus, tmp_path, model, name):
    [(start, stop, _)] = to_events(model(tmp_path).predict(seconds_of(corpus, name)))
    assert start == pytest.approx(SEIZURE_S[0], abs=1)
    assert start + 12 <= stop <= SEIZURE_S[1]  # Gotman's background takes the burst in after 12 s


def test_a_tiny_ratio_gives_certainty_and_does_not_overflow(corpus, tmp_path):
    assert set(LineLength(tmp_path, ratio=1e-300).predict(seconds_of(corpus, "clean"))) == {1}


@pytest.mark.parametrize("model", [Forest, BoostedTrees])
def test_an_offset_does_not_reach_the_features(corpus, tmp_path, model):
    clean, shifted = (
        np.hstack([cache.of(np.arange(590)) for cache in model(tmp_path).features(windows)])
        for windows in (seconds_of(corpus, "clean"), seconds_of(corpus, "offsets"))
    )
    np.testing.assert_allclose(shifted.mean(axis=0), clean.mean(axis=0), rtol=0.02, atol=0.02)


@pytest.mark.filterwarnings("ignore:.*split fails the audit")  # the files are copies of one
def test_a_recording_that_is_flat_throughout_marks_the_run(corpus):
    with warnings.catch_warnings(action="ignore"):
        make_split(corpus, "fixed", name="s", train=["clean"], test=["start", "throughout"])
    with pytest.warns(SzcorpusWarning, match="flat in 1 recording: d/throughout_x"):
        run_baseline(corpus, "line-length", split="s", methods=None)
