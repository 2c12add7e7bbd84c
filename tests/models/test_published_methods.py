"""`gotman` and the AZC features, against their authors' values and against plain versions."""

import shutil
import warnings

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings, strategies as st
from scipy import signal

from szcorpus import Corpus
from szcorpus.challenge import detect, run_baseline
from szcorpus.ingest import ingest
from szcorpus.loaders import Windows
from szcorpus.models.baselines import _azc, _filtering, azc_features, filtered_channels, gotman
from szcorpus.models.baselines.boosted_trees import haar_energies
from szcorpus.queries import make_split
from tests.support import published

KEYED_PEOPLE = ("PN00", "PN03", "PN06", "PN09", "PN11", "PN13", "PN16")
STEPS = st.lists(st.integers(-3, 3), min_size=1, max_size=200)
"""Walks in whole steps are full of flat tops and of ties."""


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


@settings(max_examples=300)
@given(STEPS)
def test_gotmans_lines_equal_scipys_through_ties(steps):
    values = 2.5 * np.cumsum(steps)
    expected = published.simplified(values)
    gotman.join_by_lines(values, gotman.prominent_extrema(values))
    np.testing.assert_allclose(values, expected, atol=1e-9)


@settings(max_examples=200)
@given(STEPS, st.integers(1, 9), st.sampled_from([8.0, 48.0]))
def test_one_pass_keeps_the_samples_of_each_tolerance(steps, repeats, size):
    values = size * np.cumsum(np.tile([0, *steps, -sum(steps)], repeats))
    kept, levels = _azc._simplify(values, _azc._ranges(values))
    for level, tolerance in enumerate(_azc.TOLERANCES_UV, 1):
        assert (
            kept[levels >= level].tolist() == published.douglas_peucker(values, tolerance).tolist()
        )


def test_a_steady_rhythm_turns_twice_a_cycle():
    """Its splits all fall near an end, so to scan each segment would take minutes."""
    sine = 100 * np.sin(2 * np.pi * 10 * np.arange(256 * 3600) / 256) * np.linspace(1, 1.1, 921600)
    counts = _azc.mean_counts(sine, 128)[2:-3]
    np.testing.assert_allclose(counts[:, :4], 20, atol=0.1)
    assert not counts[:, 5].any()


def test_a_recording_that_is_read_in_parts_is_filtered_as_a_whole(sample_corpus, monkeypatch):
    monkeypatch.setattr(_filtering, "HELD_SAMPLES", 5 * 180 * 256)
    monkeypatch.setattr(_filtering, "_READ_SAMPLES", 10_001)
    windows = Windows(sample_corpus, "siena")
    name = windows.recordings["recording_id"][0]
    for order, edges, kind in ((4, (1, 20), "bandpass"), (9, 30, "lowpass")):
        sections = signal.butter(order, edges, kind, fs=256, output="sos")
        ours = [row.copy() for row in filtered_channels(windows, name, 180 * 256, sections)]
        whole = signal.sosfiltfilt(sections, windows.read(name).astype(float))
        np.testing.assert_allclose(ours, whole, atol=1e-8)


def test_the_haar_energies_are_those_of_an_orthonormal_transform():
    values = np.random.default_rng(0).normal(size=256)
    means = [values.reshape(-1, 2**level).mean(axis=1) for level in range(5)]
    energies = [2**level * np.square(own).sum() for level, own in enumerate(means)]
    assert haar_energies(values) == pytest.approx(-np.diff(energies))
