"""With `causal`, a stored sample depends on no later one. Other signals say how far they look."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import signal as scipy_signal, stats

from szcorpus import SzcorpusError, SzcorpusWarning
from szcorpus._corpus import catalog_of
from szcorpus.ingest import preprocess
from szcorpus.ingest._conversion.mixer import Resampler
from szcorpus.ingest._preprocess import causal_filtering, causal_scaling, filtering
from szcorpus.queries._runs.look_ahead import look_ahead_problems
from tests.ingest.test_preprocess import NAME, ingested
from tests.support.edf import ELECTRODES, noise

LABELS = ["Fz", "Cz", "Pz"]
SECONDS = np.arange(20 * 256) / 256


def three_channels(folder, signals):
    return ingested(folder, signals, labels=LABELS, montage="source")


def causal(corpus, name="s", **settings):
    preprocess(corpus, name, causal=True, jobs=1, **settings)
    return corpus.read(NAME, signal=name)


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    offsets = np.array([[0], [300], [-3000]])
    return three_channels(tmp_path_factory.mktemp("causal"), noise(20, rows=3) + offsets)


@pytest.mark.parametrize("seed", range(4))
def test_changing_the_signal_after_a_time_changes_no_sample_before_it(tmp_path, seed):
    random = np.random.default_rng(seed)
    signals = noise(6, rows=20, seed=seed)
    cut = int(random.integers(400, 1200))
    changed = signals.copy()
    changed[:, cut:] = 40 * noise(6, rows=20, seed=9)[:, cut:]  # too wide for 16 bits
    options = {"labels": [*ELECTRODES, "ECG"], "extra_channels": ["ECG"]}
    corpora = [
        ingested(tmp_path / folder, values, **options)
        for folder, values in (("a", signals), ("b", changed))
    ]
    choices = {
        "band": [None, (0.5, 40), (0.1, None), (None, 30)],
        "notch": [(), (50,), (60, 120)],
        "rate": [None, 64, 100.5, 200, 250, 512],
        "montage": [None, "bipolar"],
        "clip": [None, None, 30],
    }
    for scale in (None, "zscore", "robust"):
        settings = {key: values[random.integers(len(values))] for key, values in choices.items()}
        stored = []
        for corpus in corpora:
            main = causal(corpus, scale=scale, **settings)
            stored.append(np.vstack([main, corpus.read(NAME, signal="s", channels=["ECG"])]))
        is_before = np.arange(stored[0].shape[1]) * 256 < cut * (settings["rate"] or 256)
        assert np.array_equal(stored[0][:, is_before], stored[1][:, is_before]), settings
        assert not np.array_equal(*stored)


def test_the_filters_equal_scipys_started_from_the_first_sample(corpus):
    sections = np.vstack(
        [
            scipy_signal.butter(4, 0.5, "highpass", fs=256, output="sos"),
            scipy_signal.butter(4, 70, fs=256, output="sos"),
            scipy_signal.tf2sos(*scipy_signal.iirnotch(50, 30, fs=256)),
        ]
    )
    x = corpus.read(NAME).astype(float)
    state = scipy_signal.sosfilt_zi(sections)[:, None] * x[None, :, :1]
    expected, _ = scipy_signal.sosfilt(sections, x, zi=state)
    np.testing.assert_allclose(causal(corpus, band=(0.5, 70), notch=[50]), expected, atol=0.063)


@pytest.mark.parametrize(("rate", "delay"), [(64, 10), (200, 10), (100.5, 10), (512, 20)])
def test_resampling_equals_scipys_ten_samples_of_the_lower_rate_later(corpus, rate, delay):
    x = corpus.read(NAME).astype(float)
    up, down = (Fraction(rate) / 256).as_integer_ratio()
    expected = scipy_signal.resample_poly(x - x[:, :1], up, down, axis=1) + x[:, :1]
    found = causal(corpus, rate=rate)
    np.testing.assert_allclose(found[:, delay:], expected[:, :-delay], atol=0.063)


def test_the_band_passes_and_drift_mains_and_aliases_do_not(tmp_path):
    waves = [1000 * np.sin(2 * np.pi * hz * SECONDS) for hz in (10, 50, 100)]
    drift = 50 * SECONDS
    corpus = three_channels(tmp_path, np.array(waves) + drift)
    found = causal(corpus, band=(0.5, None), notch=[50], rate=128)
    passed, mains, alias = found[:, 10 * 128 :].std(axis=1) * np.sqrt(2) / 1000
    assert passed == pytest.approx(1, abs=0.005)
    assert max(mains, alias) < 0.002


@pytest.mark.parametrize(("band", "level"), [((0.1, 40), 0), ((None, 40), 3000)])
def test_an_offset_does_not_ring(tmp_path, band, level):
    corpus = three_channels(tmp_path, np.full((3, 256), 3000))
    found = causal(corpus, band=band, notch=[50], rate=90)
    assert np.array_equal(found, np.full((3, 90), level))


@pytest.mark.parametrize(("scale", "rate"), [(None, 200), ("zscore", 512), ("robust", 96)])
def test_the_block_size_changes_no_sample(corpus, monkeypatch, scale, rate):
    monkeypatch.setattr(causal_scaling, "RESERVOIR", 500)
    settings = {"band": (0.5, 40), "notch": [50], "rate": rate, "scale": scale}
    whole = causal(corpus, f"whole-{scale}", **settings)
    monkeypatch.setattr(causal_filtering, "BLOCK_SAMPLES", 37)
    assert np.array_equal(causal(corpus, f"blocks-{scale}", **settings), whole)


def test_the_z_score_is_that_of_the_samples_so_far(corpus):
    x = corpus.read(NAME).astype(float)[2]
    found = causal(corpus, scale="zscore")[2]
    for n in (5, 100, 1000, len(x) - 1):
        past = x[1 : n + 1][np.diff(x[: n + 1]) != 0]
        assert found[n] == pytest.approx((x[n] - past.mean()) / past.std(), abs=0.001)


def test_the_robust_scale_is_that_of_all_the_past_and_not_of_its_start_or_end():
    x = np.random.default_rng(0).normal(500, 10, (1, 200_000))
    x[:, 30_000:100_000] = 3 * x[:, 30_000:100_000] - 1000
    x[:, 60_000:61_000] = 1e5
    running = causal_scaling.RunningScale("robust", 1, 256)
    (found,) = running.scaled([x.astype(np.float32)])
    expected = (x - np.median(x)) / stats.iqr(x)
    np.testing.assert_allclose(found[:, -1000:], expected[:, -1000:], rtol=0.06, atol=0.03)


@pytest.mark.filterwarnings("ignore:.*lacks")
@pytest.mark.parametrize("scale", ["zscore", "robust"])
def test_a_running_scale_blows_up_neither_the_start_nor_a_flat_channel(tmp_path, scale):
    signals = noise(20, rows=3)
    signals[1] = 70
    signals[2, : 15 * 256] = 70
    channels = [*LABELS, "O1"]
    corpus = ingested(tmp_path, signals, labels=LABELS, montage="source", channels=channels)
    with pytest.warns(SzcorpusWarning, match=r"too flat to scale.*edf/a_x \(Cz\)"):
        live, flat, late, missing = causal(corpus, band=(0.5, 40), rate=200, scale=scale)
    assert not np.any([flat, missing])
    assert np.abs([live, late]).max() < 6
    assert 0.6 < late[-400:].std() < 1.2


@pytest.mark.parametrize(
    "settings", [{"band": (1, 128)}, {"notch": [128]}, {"band": (40, None), "rate": 64}]
)
def test_a_frequency_beyond_half_the_rate_is_refused(corpus, settings):
    with pytest.raises(SzcorpusError, match="must be below half"):
        causal(corpus, "bad", **settings)


def problems_of(corpus, **settings):
    preprocess(corpus, "s", jobs=1, **settings)
    return look_ahead_problems(catalog_of(corpus).manifest("preprocessed", "s/edf"))


@pytest.mark.parametrize(
    "settings",
    [
        {"pairs": ["Fz-Cz"], "clip": 50},
        {"rate": 256},
        {"band": (1, 40), "scale": "zscore", "causal": True},
    ],
)
def test_a_signal_that_did_not_look_ahead_is_quiet(corpus, settings):
    assert problems_of(corpus, **settings) == look_ahead_problems(None) == []


@pytest.mark.parametrize(
    "settings", [{"band": (0.5, 40)}, {"band": (None, 126)}, {"band": (20, 30)}, {"notch": [50]}]
)
def test_the_caveat_states_the_reach_of_the_filter(corpus, settings):
    (problem,) = problems_of(corpus, **settings)
    taps = filtering.design(256, 256, settings.get("band"), settings.get("notch", ())).taps
    stated_s = float(problem.caveat.split()[-2])
    assert problem.code == "looked-ahead"
    assert stated_s == pytest.approx(len(taps) // 2 / 256, abs=0.01)


def test_the_caveat_names_resampling_and_scaling(corpus):
    (problem,) = problems_of(corpus, rate=100, scale="robust")
    assert "resampling by 0.1 s, scaling to the end of each recording" in problem.caveat


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("rate", [250, 256, 400, 500, 512, 1000, 1024])
def test_ingest_looks_ahead_by_less_than_0_4_seconds(rate, dtype):
    impulse = np.zeros((1, 4 * rate))
    impulse[0, 2 * rate + 1] = 65_535
    steps = Resampler(Fraction(rate), 256, dtype)(impulse, last=True)
    reach_s = 2 + 1 / rate - np.flatnonzero(np.abs(steps) > 1)[0] / 256
    assert reach_s == 0 if rate == 256 else 0 < reach_s < 0.4
