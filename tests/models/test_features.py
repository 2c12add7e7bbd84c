import numpy as np
import pyedflib
import pytest
from scipy import signal

from benchmarks.challenge import plain_features
from szcorpus import Corpus
from szcorpus.loaders import Windows
from szcorpus.models.baselines import forest
from szcorpus.models.baselines.forest import Forest, band_pass, completed, features


def filtered(eeg, rate, low):
    return signal.sosfiltfilt(signal.butter(4, (low, 20), "bandpass", fs=rate, output="sos"), eeg)


@pytest.mark.parametrize("name", ["chb01_03_Seizure", "chb01_03_NonSeizure", "eegmat_Subject01_2"])
def test_features_equal_plain_scipy_on_real_eeg(public, name):
    with pyedflib.EdfReader(str(public / "eeg" / f"{name}.edf")) as edf:
        eeg, rate = np.array([edf.readSignal(n) for n in range(6)]), int(edf.getSampleFrequency(0))
    ours = features(band_pass(eeg, rate, 1, 20), rate, 4 * rate, rate // 2)
    expected = plain_features(filtered(eeg, rate, 1), rate, 4 * rate, rate // 2)
    assert ours.shape[1:] == (6, 19)
    inner = slice(16, -16)  # the two treat the ends differently
    np.testing.assert_allclose(ours[inner], expected[inner], rtol=2e-3, atol=1e-7)


def test_a_flat_channel_has_features_of_zero():
    assert not features(np.zeros((1, 2048)), 256, 1024, 128).any()


@pytest.mark.parametrize("low", [1, 0.1])
def test_the_cache_in_blocks_equals_filtering_the_whole(sample_corpus, tmp_path, monkeypatch, low):
    """Every second sample is enough, and the cache keeps 8 bits."""
    monkeypatch.setattr(forest, "BLOCK_S", 37)
    monkeypatch.setattr(forest, "MARGIN_CYCLES", 6)
    corpus = Corpus(sample_corpus)
    windows = Windows(corpus, recordings=["siena/PN00-1"], length=4, step=0.5, montage="bipolar")
    [cache] = Forest(tmp_path, low_hz=low).features(windows)
    cached = completed(cache.of(np.arange(len(windows)))).reshape(len(windows), 18, -1)
    eeg = corpus.read("siena/PN00-1", montage="bipolar")
    eeg = np.pad(eeg, ((0, 0), (120 * 256, 120 * 256)), "reflect", reflect_type="odd")
    whole = filtered(eeg, 256, low)[:, 120 * 256 : -120 * 256]
    expected = plain_features(whole[:, ::2], 128, 512, 64)
    np.testing.assert_allclose(cached, expected, rtol=1e-2, atol=1e-4)


def test_training_takes_no_more_than_its_limit_in_the_same_proportion(sample_corpus, tmp_path):
    windows = Windows(Corpus(sample_corpus), datasets=["siena"], length=4, step=0.5)
    seen = []
    for most in (10**6, 400):
        model = Forest(tmp_path, background_ratio=1, most_windows=most)
        model.classifier.fit = lambda table, is_seizure: seen.append(is_seizure)
        model.fit(windows)
    assert [len(labels) for labels in seen] == [2 * (windows.labels() >= 0.5).sum(), 400]
    assert seen[1].mean() == pytest.approx(0.5, abs=0.08)
