import numpy as np
import pyedflib
import pytest
from scipy import signal

from benchmarks.challenge import plain_features
from szcorpus import Corpus
from szcorpus.challenge.baselines import forest
from szcorpus.challenge.baselines.forest import Forest, band_pass, features
from szcorpus.loaders import Windows


def filtered(eeg, rate, low):
    return signal.sosfiltfilt(signal.butter(4, (low, 20), "bandpass", fs=rate, output="sos"), eeg)


@pytest.mark.parametrize("name", ["chb01_03_Seizure", "chb01_03_NonSeizure", "eegmat_Subject01_2"])
def test_features_equal_plain_scipy_on_real_eeg(public, name):
    with pyedflib.EdfReader(str(public / "eeg" / f"{name}.edf")) as edf:
        eeg, rate = np.array([edf.readSignal(n) for n in range(6)]), int(edf.getSampleFrequency(0))
    ours = features(band_pass(eeg, rate, 1, 20), rate, 4 * rate, rate // 2)
    expected = plain_features(filtered(eeg, rate, 1), rate, 4 * rate, rate // 2)
    assert ours.shape[1:] == (6, 19)
    np.testing.assert_allclose(ours, expected, rtol=2e-3, atol=1e-7)


def test_a_flat_channel_has_features_of_zero():
    assert not features(np.zeros((1, 2048)), 256, 1024, 128).any()


@pytest.mark.parametrize("low", [1, 0.1])
def test_the_cache_in_blocks_equals_filtering_the_whole(sample_corpus, tmp_path, monkeypatch, low):
    monkeypatch.setattr(forest, "BLOCK_S", 37)
    corpus = Corpus(sample_corpus)
    names = corpus.recordings.filter(dataset="siena")["recording_id"].to_list()[:2]
    windows = Windows(corpus, recordings=names, length=4, step=0.5, montage="bipolar")
    [cache] = Forest(tmp_path, low_hz=low).features(windows)
    cached = cache.of(np.arange(len(windows)))
    whole = (filtered(corpus.read(name, montage="bipolar"), 256, low) for name in names)
    expected = np.concatenate([features(eeg, 256, 1024, 128) for eeg in whole])
    np.testing.assert_allclose(cached, expected.reshape(len(windows), -1), rtol=1e-3, atol=1e-6)
