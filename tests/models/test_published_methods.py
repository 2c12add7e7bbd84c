"""`gotman` and the AZC features, against their authors' values and against plain versions."""

import shutil
import warnings

import numpy as np
import polars as pl
import pytest

from szcorpus import Corpus
from szcorpus.challenge import detect, run_baseline
from szcorpus.ingest import ingest
from szcorpus.loaders import Windows
from szcorpus.models.baselines import azc_features, gotman
from szcorpus.models.baselines.boosted_trees import haar_energies
from szcorpus.queries import make_split
from tests.support import published

KEYED_PEOPLE = ("PN00", "PN03", "PN06", "PN09", "PN11", "PN13", "PN16")


@pytest.fixture(scope="module")
def real(public, tmp_path_factory):
    folder = tmp_path_factory.mktemp("real")
    for person in KEYED_PEOPLE:
        shutil.copytree(public / "siena17" / person, folder / "raw" / person)
    with warnings.catch_warnings(action="ignore"):
        ingest("edf", folder / "raw", folder / "corpus", name="s")
    return folder / "corpus"


@pytest.mark.filterwarnings("ignore:.*lacks O1")
def test_gotman_finds_what_the_original_does(real, public):
    key = pl.read_csv(public / "expected/gotman.csv")
    make_split(real, "loso")
    run_baseline(real, "gotman", split="s-loso")
    found = Corpus(real).detections.select("recording_id", "onset_s", "duration_s").rows()
    assert sorted(found) == sorted((f"s/{name}", *times) for name, *times in key.rows())
    alone = detect("gotman", public / "siena17/PN00/PN00-2.edf").select("onset_s", "duration_s")
    assert alone.rows() == key.filter(recording="PN00_PN00-2").drop("recording").rows()


def test_the_azc_features_are_the_authors(real, public, tmp_path):
    key = pl.read_csv(public / "expected/azc.csv")
    for (name, pair), rows in key.group_by("recording", "pair"):
        options = {"recordings": [f"s/{name}"], "montage": "bipolar", "channels": [pair]}
        windows = Windows(real, length=4, step=0.5, **options)
        ours = azc_features(tmp_path, windows).of((2 * rows["start_s"]).cast(int).to_numpy())
        np.testing.assert_allclose(ours, rows[:, 3:].to_numpy(), atol=6e-5, rtol=0)


@pytest.mark.parametrize("rate", [256, 125, 250.5])
def test_both_equal_their_plain_versions(sample_source, tmp_path, rate):
    ingest("siena", sample_source / "siena", tmp_path, rate=rate)
    name = Corpus(tmp_path).seizures["recording_id"][0]
    eeg = Corpus(tmp_path).read(name, montage="bipolar")
    seconds = Windows(tmp_path, recordings=[name], length=1, montage="bipolar")
    expected = published.plain_gotman(eeg, rate)
    assert np.flatnonzero(gotman.Gotman(tmp_path).predict(seconds)).tolist() == expected != []

    half = round(rate / 2)
    for halves in (2, 8):
        options = {"length": halves * half / rate, "step": half / rate}
        windows = Windows(tmp_path, recordings=[name], montage="bipolar", **options)
        ours = azc_features(tmp_path, windows).of(np.arange(len(windows)))
        plain = published.plain_azc(eeg[:4], rate, halves * half, half)
        np.testing.assert_allclose(ours.reshape(len(ours), 18, 6)[:, :4], plain, atol=1e-4)
    assert plain[..., 3].any()


def test_gotman_answers_the_same_seconds_on_spans_that_start_anywhere(corpus, tmp_path):
    name = Corpus(corpus).seizures.filter(dataset="siena")["recording_id"][0]
    expected = published.plain_gotman(Corpus(corpus).read(name, montage="bipolar"), 256)
    for start in (20.25, 20.5, 20.75):
        rows = f"0,train,{name},0,5\n0,test,{name},{start},175\n"
        (tmp_path / "s.csv").write_text(f"fold,role,recording_id,start_s,stop_s\n{rows}")
        with warnings.catch_warnings(action="ignore"):
            make_split(corpus, "custom", file=tmp_path / "s.csv", name="s")
            run_baseline(corpus, "gotman", split="s", name="g", replace=True)
        events = Corpus(corpus).detections["onset_s", "duration_s"].rows()
        assert [k for a, b in events for k in range(int(a), int(a + b))] == expected != []


def test_the_haar_energies_are_those_of_an_orthonormal_transform():
    values = np.random.default_rng(0).normal(size=256)
    means = [values.reshape(-1, 2**level).mean(axis=1) for level in range(5)]
    energies = [2**level * np.square(own).sum() for level, own in enumerate(means)]
    assert haar_energies(values) == pytest.approx(-np.diff(energies))
