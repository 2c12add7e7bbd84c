"""Preprocessed signals have the values that MNE, SciPy and NumPy give for the whole recording."""

import mne
import numpy as np
import pytest
import zarr
from scipy import stats

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning
from szcorpus.ingest import ingest, preprocess
from szcorpus.ingest._preprocess import filtering
from szcorpus.loaders import Stream, Windows
from tests.support.edf import ELECTRODES, noise
from tests.support.sources import recording

NAME = "edf/a_x"


def ingested(folder, signals, rate=256, labels=ELECTRODES, record_s=1, **options):
    edf = {"signals": signals, "rate": rate, "record_s": record_s}
    recording(folder / "raw/a/x.edf", labels=labels, **edf)
    (folder / "raw/a/x.tsv").write_text("onset\tduration\teventType\n0\t0.25\tsz\n")
    ingest("edf", folder / "raw", folder / "corpus", rate=rate, **options)
    return Corpus(folder / "corpus")


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    """Two minutes of noise, on offsets and slow waves of several hundred µV."""
    seconds, rows = np.arange(120 * 256) / 256, np.arange(19)[:, None]
    slow = 40 * rows + 300 * np.sin(seconds * 0.3 * (1 + rows))
    return ingested(tmp_path_factory.mktemp("preprocess"), noise(120) + slow)


def by_mne(corpus, name, rate=None, band=None, notch=None, montage=None):
    raw = corpus.to_mne(name, montage=montage)
    with mne.use_log_level("error"):
        if band:
            raw.filter(*band, picks="all")
        if notch:
            raw.notch_filter(notch, picks="all")
        if rate:
            raw.resample(rate, method="polyphase")
    return raw.get_data() * 1e6


def largest_error(found, expected, margin):
    assert found.shape == expected.shape
    return np.abs(found - expected)[:, margin : found.shape[1] - margin].max()


@pytest.mark.parametrize(
    "settings",
    [
        {"band": (0.1, 75), "notch": [50], "rate": 200},
        {"band": (0.5, None), "montage": "bipolar"},
        {"band": (None, 30), "rate": 64},
        {"notch": [50, 100]},
        {"rate": 250},
        {"rate": 512},
    ],
)
def test_filters_and_resampling_equal_mnes(corpus, settings):
    preprocess(corpus, "s", **settings)
    found = corpus.read(NAME, signal="s")
    assert (
        largest_error(found, by_mne(corpus, NAME, **settings), 4 * settings.get("rate", 256)) < 0.1
    )


def test_one_filter_equals_mnes_up_to_the_very_ends(corpus):
    preprocess(corpus, "s", band=(1, 40))
    assert largest_error(corpus.read(NAME, signal="s"), by_mne(corpus, NAME, band=(1, 40)), 0) < 0.1


@pytest.mark.filterwarnings("ignore::szcorpus.SzcorpusWarning")
def test_all_of_the_real_excerpts_are_within_0_3_microvolts_of_mne(public, tmp_path):
    ingest("edf", public / "siena17", tmp_path)
    corpus, settings = Corpus(tmp_path), {"band": (0.1, 75), "notch": [50], "rate": 200}
    preprocess(corpus, "clean", **settings)
    for name in corpus.recordings["recording_id"]:
        found = corpus.read(name, signal="clean")
        assert largest_error(found, by_mne(corpus, name, **settings), 4 * 200) < 0.3, name


@pytest.mark.parametrize("block", [1, 5000, 30_000])
def test_the_block_size_changes_no_more_than_the_rounding(corpus, monkeypatch, block):
    settings = {"band": (2, 40), "rate": 200}
    preprocess(corpus, "whole", **settings)
    monkeypatch.setattr(filtering, "BLOCK_SAMPLES", block)
    preprocess(corpus, f"in{block}", **settings)
    differences = np.abs(corpus.read(NAME, signal="whole") - corpus.read(NAME, signal=f"in{block}"))
    assert differences.max() <= 0.125
    assert np.mean(differences > 0) < 0.002


@pytest.mark.parametrize("scale", ["zscore", "robust"])
@pytest.mark.parametrize("clip", [None, 1.25])
def test_scaling_is_over_the_whole_recording(corpus, monkeypatch, scale, clip):
    monkeypatch.setattr(filtering, "BLOCK_SAMPLES", 4000)
    preprocess(corpus, "s", montage="bipolar", scale=scale, clip=clip)
    x = corpus.read(NAME, montage="bipolar").astype(float)
    robust = (x - np.median(x, 1, keepdims=True)) / stats.iqr(x, 1, keepdims=True)
    expected = stats.zscore(x, 1) if scale == "zscore" else robust
    expected = expected.clip(-clip, clip) if clip else expected
    np.testing.assert_allclose(corpus.read(NAME, signal="s"), expected, atol=0.0011)


def test_pairs_of_channels_that_were_scaled_apart_are_refused(corpus):
    preprocess(corpus, "s", scale="zscore")
    with pytest.raises(SzcorpusError, match="bipolar montage would be wrong"):
        Windows(corpus, signal="s", montage="bipolar")


@pytest.mark.filterwarnings("ignore:.*lacks")
def test_a_flat_channel_is_not_blown_up_and_a_missing_one_stays_zero(tmp_path):
    signals = np.vstack([noise(20, rows=1), np.full((1, 20 * 256), 70)])
    options = {"montage": "source", "channels": ["Fz", "Cz", "Pz"]}
    corpus = ingested(tmp_path, signals, labels=["Fz", "Cz"], **options)
    with pytest.warns(SzcorpusWarning, match=r"too flat to scale.*edf/a_x \(Cz\)"):
        preprocess(corpus, "s", band=(None, 40), scale="robust")
    assert not corpus.read(NAME, signal="s")[1:].any()
    assert corpus.preprocessed["flat_channels"].to_list() == ["Cz"]
    assert corpus.to_mne(NAME, signal="s").info["bads"] == ["Pz"]


def test_values_beyond_16_bits_are_not_clipped(tmp_path):
    signals = noise(20)
    signals[0, 4000:4100], signals[1, 4000:4100] = 4000, -4000
    corpus = ingested(tmp_path, signals)
    preprocess(corpus, "s", montage="bipolar")
    expected = corpus.read(NAME, montage="bipolar")
    assert expected.max() > 7900
    np.testing.assert_allclose(corpus.read(NAME, signal="s"), expected, atol=0.07)


@pytest.mark.parametrize("seconds", [0.25, 1, 7.75])
def test_a_recording_shorter_than_the_filter_keeps_its_length_and_loses_its_offset(
    tmp_path, seconds
):
    offsets = 50 * np.arange(19)[:, None] + np.zeros(int(seconds * 256))
    corpus = ingested(tmp_path, offsets, record_s=0.25)
    preprocess(corpus, "s", band=(0.1, 40), rate=90)
    found = corpus.read(NAME, signal="s")
    assert found.shape == (19, int(seconds * 90 + 0.5))
    assert np.abs(found).max() < 1
    assert len(Windows(corpus, signal="s", length=10, pad=True)) == 1


@pytest.mark.parametrize("compress", [True, False])
def test_it_is_plain_zarr_and_every_reader_gives_the_same(corpus, tmp_path_factory, compress):
    preprocess(corpus, "s", rate=100, compress=compress)
    root = next(tmp_path_factory.getbasetemp().glob("preprocess*/corpus"))
    array = zarr.open_array(root / "preprocessed/s/edf/signals.zarr/a_x", mode="r")
    expected = array[:] * np.array(array.attrs["scale"])[:, None]
    assert np.array_equal(corpus.read(NAME, signal="s"), expected)
    windows = Windows(corpus, signal="s", length=3, step=1.7)
    cut = np.array([expected[:, 170 * n :][:, :300] for n in range(len(windows))])
    assert np.array_equal(windows.batch(range(len(windows)))[0], cut)
    assert np.array_equal(next(iter(Stream(windows, shuffle=False)))[0], cut)
    assert np.array_equal(windows.labels(), Windows(corpus, length=3, step=1.7).labels())
    assert corpus.to_mne(NAME, signal="s").info["sfreq"] == 100


def test_without_compression_alone_the_values_are_the_ingested_ones(corpus):
    preprocess(corpus, "s", compress=False)
    assert np.array_equal(corpus.read(NAME, signal="s"), corpus.read(NAME))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"band": (1, 128)}, "edf: the band's edge at 128 Hz must be below half"),
        ({"band": (40, 1)}, "low edge that is below"),
        ({"band": 40}, "expected LOW,HIGH"),
        ({"band": (-1, 40)}, "low edge is -1"),
        ({"notch": [128]}, "must be below half"),
        ({"notch": [50, 50.2]}, "MNE cannot design"),
        ({"notch": "main"}, "notch is 'main'"),
        ({"notch": "mains"}, "edf: its mains frequency is not known"),
        ({"rate": 0}, "rate is 0"),
        ({"rate": 199.999}, "simpler ratio"),
        ({"scale": "minmax"}, "choose from zscore, robust"),
        ({"clip": 0}, "clip is 0"),
        ({"pairs": ["Fp1-X9"]}, "Fp1-X9 cannot be derived"),
        ({"dataset": "x"}, 'no dataset "x"'),
        ({"lowpass": 40}, 'no parameter "lowpass"'),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(corpus, settings, words):
    with pytest.raises(SzcorpusError, match=words):
        preprocess(corpus, "bad", **settings)
    assert "bad" not in corpus.preprocessed["signal"]
