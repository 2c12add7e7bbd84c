"""In a causal run nothing depends on later signal, or a caveat says what does."""

import json

import numpy as np
import pytest
from scipy import signal

import szcorpus as sz
from benchmarks.challenge import plain_features
from szcorpus._problems import problems_in
from szcorpus._store.catalog import Catalog
from szcorpus._store.history import history_of
from szcorpus.models._fitting.doubts import causality_problems
from szcorpus.models._fitting.fitting import ModelInstance
from szcorpus.models._fitting.model import Model
from szcorpus.models.baselines import forest
from szcorpus.models.baselines.line_length import LineLength
from szcorpus.queries._traces.events import EventSettings
from szcorpus.queries._traces.probabilities import Predicted, detected
from tests.support import tables
from tests.support.tables import Recording, write_signals

RATE = 128
CHANGES_S = (7, 33, 61)
SEIZURES = ((20, 45), (70, 85))


class Perfect:
    """It knows whether the last moment of each window is in the seizure from 100 to 160 s."""

    length, step = 30, 1

    def __init__(self, values=1):
        self.values = values

    def predict(self, windows):
        starts = windows.locate(np.arange(len(windows)))["start_s"].to_numpy()
        ends = starts[:, None] + np.arange(1, self.values + 1) * 30 / self.values
        return ((ends > 100) & (ends <= 160)).astype(float)[:, None, :]


class Told(Perfect):
    def __init__(self, causal=False):
        super().__init__()
        self.looks_ahead = None if causal else "it peeks"


@pytest.fixture
def ward(tmp_path):
    corpus = tmp_path / "corpus"
    write_signals(corpus, "ward", [Recording(name, name, 240, ((100, 160),)) for name in "abc"])
    sz.make_split(corpus, "fixed", name="s", train=["a", "b"], test=["c"], validation=True)
    return corpus


@pytest.fixture(scope="module")
def twins(tmp_path_factory):
    """The recording `t<N>` equals `base` until N s, and is loud or flat from then on."""
    rng = np.random.default_rng(0)
    base = rng.normal(0, 200, (19, 90 * RATE))
    for start, stop in SEIZURES:
        base[:, start * RATE : stop * RATE] *= 4
    base[:3, : 15 * RATE] = 0
    signals = {"base": base}
    for change_s, gain in zip(CHANGES_S, (20, 0, 20), strict=True):
        later = gain * rng.normal(0, 200, base.shape)
        signals[f"t{change_s}"] = np.where(np.arange(90 * RATE) < change_s * RATE, base, later)
    corpus = tmp_path_factory.mktemp("twins")
    write = tables.write_signal
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            tables,
            "write_signal",
            lambda folder, layout, _: write(folder, layout, [signals[folder.name].astype(int)]),
        )
        recordings = [Recording(name, name, 90, SEIZURES) for name in signals]
        write_signals(corpus, "ward", recordings, rate=RATE)
    return corpus


def caveats(corpus, run):
    return problems_in(history_of(Catalog(corpus), run, "s").caveats)


def onsets(corpus, run):
    return sz.Corpus(corpus).detections.filter(run=run)["onset_s"].to_list()


def test_a_perfect_detector_is_not_early_if_it_is_run_causally(ward):
    plain, causal = (sz.run_baseline(ward, Perfect, split="s", causal=c) for c in (False, True))
    assert (plain, causal) == ("Perfect_ward_s", "Perfect_causal_ward_s")
    assert sz.score(ward, plain)["event"]["latency_s"] == -15
    assert sz.score(ward, causal)["event"]["latency_s"] == 1
    assert dict(sz.Corpus(ward).runs["run", "causal"].rows()) == {plain: False, causal: True}
    assert not caveats(ward, causal)


def test_only_the_last_of_a_windows_values_counts_and_no_event_is_dated_back(ward):
    parameters = {"values": 30, "min_length": 5}
    run = sz.run_baseline(
        ward, Perfect, split="s", causal=True, parameters=parameters, methods=None
    )
    assert onsets(ward, run) == [101 + 4]


def test_tuning_scores_causal_events(ward):
    settings = {"threshold": 0.5, "smoothing": 0, "merge_gap": 0, "min_length": 21}
    options = {"parameters": settings, "methods": "sample", "tune": True}
    sz.run_baseline(ward, Perfect, split="s", causal=True, **options)
    assert sz.Corpus(ward).tunings["sensitivity"].to_list() == [pytest.approx((160 - 121) / 60)]


def test_a_causal_run_takes_over_no_fold_of_a_plain_one(ward):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    options = {"split": "s", "name": "net", "methods": None}
    with pytest.raises(KeyboardInterrupt):
        sz.run_baseline(ward, Perfect, progress=interrupt, **options)
    assert onsets(ward, sz.run_baseline(ward, Perfect, causal=True, **options)) == [101]


@pytest.mark.parametrize(
    ("parameters", "causal", "is_told"),
    [({}, False, False), ({}, True, True), ({"causal": True}, False, True)],
)
def test_a_constructor_is_told_and_keeps_its_own_parameter(tmp_path, parameters, causal, is_told):
    model = Model(Told, parameters, 0, tmp_path, causal=causal)
    assert (model.settings, model.causal) == ({"causal": is_told}, causal)


def test_a_model_that_says_it_looks_ahead_is_marked(ward):
    with pytest.warns(sz.SzcorpusWarning, match="looks ahead: it peeks"):
        run = sz.run_baseline(ward, Told(), split="s", causal=True, methods=None)
    assert [problem.code for problem in caveats(ward, run)] == ["looked-ahead"]


@pytest.mark.parametrize("name", ["gotman", "azc-forest", "xgboost"])
def test_a_baseline_that_looks_ahead_is_marked_only_in_a_causal_run(tmp_path, name):
    for causal in (False, True):
        problems = causality_problems(Model(name, {}, 0, tmp_path, causal=causal), [None])
        assert [problem.code for problem in problems] == ["looked-ahead"] * causal


def test_a_run_on_a_signal_that_looked_ahead_is_marked(ward):
    sz.preprocess(ward, "clean", band=(1, 10), jobs=1)
    options = {"split": "s", "parameters": {"signal": "clean"}, "methods": None}
    with pytest.warns(sz.SzcorpusWarning, match='"clean" looked ahead'):
        run = sz.run_baseline(ward, Perfect, causal=True, **options)
    assert [problem.code for problem in caveats(ward, run)] == ["looked-ahead"]


def check_that_the_past_stays(corpus, name, parameters):
    model = Model(name, parameters, 0, corpus / ".cache", causal=True)
    assert not model.looks_ahead
    active = ModelInstance(model, model.new(corpus / ".cache"), sz.Corpus(corpus), {})
    if model.trains:
        active.fit({"recordings": ["ward/base"]}, None, name)
    traces = {trace.recording_id: trace for trace in active.predict()}
    base = traces["ward/base"]
    settings = EventSettings(float(np.median(base.values)) + 1e-6, 3, 4, 2)

    def alarms(trace):
        states = np.zeros(len(trace.values), bool)
        for event in detected([Predicted([trace], settings, True)]):
            states[event.start_s : event.stop_s] = True
        return states

    assert alarms(base).any()
    for change_s in CHANGES_S:
        twin = traces[f"ward/t{change_s}"]
        past = slice(change_s + 1)  # a second's value is known when it begins
        assert np.array_equal(twin.values[past], base.values[past])
        assert np.array_equal(alarms(twin)[past], alarms(base)[past])
        assert not np.array_equal(twin.values, base.values)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("line-length", {}),
        ("line-length", {"background_s": 25}),
        ("forest", {"trees": 10}),
        ("forest", {"trees": 10, "step": 0.3, "length": 2.5, "low_hz": 0}),
    ],
)
def test_later_signal_changes_no_probability_and_no_alarm(twins, name, parameters):
    check_that_the_past_stays(twins, name, parameters)


@pytest.mark.usefixtures("torch")
def test_later_signal_changes_nothing_for_the_transformer(twins):
    parameters = {"samples": 32, "batch_size": 16, "width": 8, "step": 3, "device": "cpu"}
    check_that_the_past_stays(twins, "transformer", parameters)


def test_later_signal_changes_nothing_after_causal_preprocessing(twins):
    settings = {"band": (1, 30), "notch": 50, "rate": 100, "scale": "robust"}
    sz.preprocess(twins, "live", montage="bipolar", causal=True, jobs=1, **settings)
    check_that_the_past_stays(twins, "forest", {"trees": 10, "signal": "live"})


@pytest.mark.parametrize("start_s", [0, 0.3])
def test_no_feature_depends_on_a_sample_after_its_window(twins, tmp_path, start_s):
    """A span that starts at 0.3 s has windows between the rows of the cache."""
    for model in (forest.Forest(tmp_path, causal=True), LineLength(tmp_path, causal=True)):
        features = []
        for name in ("ward/base", "ward/t61"):
            corpus = sz.Corpus(twins)
            spans = corpus.recordings.filter(recording_id=name).select("recording_id")
            spans = spans.with_columns(start_s=float(start_s), stop_s=61.0)
            options = {"length": model.length, "step": model.step, "montage": "bipolar"}
            active = ModelInstance(Model(Perfect, {}, 0, tmp_path), model, corpus, options)
            windows = active.windows(spans=spans)
            features.append(model.features(windows)[0].of(np.arange(len(windows))))
        assert np.array_equal(*features)


@pytest.mark.parametrize(("low", "step"), [(1, 0.5), (0, 6)])
def test_the_causal_features_equal_scipys_forward_filter(twins, tmp_path, monkeypatch, low, step):
    monkeypatch.setattr(forest, "BLOCK_S", 17)
    corpus = sz.Corpus(twins)
    windows = sz.Windows(corpus, recordings=["ward/base"], length=4, step=step, montage="bipolar")
    forest.Forest(tmp_path, low_hz=low).features(windows)[0].of(np.arange(1))  # it is not reused
    [cache] = forest.Forest(tmp_path, low_hz=low, causal=True).features(windows)
    cached = forest.completed(cache.of(np.arange(len(windows)))).reshape(len(windows), 18, -1)
    eeg = corpus.read("ward/base", montage="bipolar").astype(float)
    edges, kind = ((low, 20), "bandpass") if low else (20, "lowpass")
    sections = signal.butter(4, edges, kind, fs=RATE, output="sos")
    filtered, _ = signal.sosfilt(
        sections, eeg, zi=signal.sosfilt_zi(sections)[:, None] * eeg[:, :1]
    )
    live_s = 18  # a flat channel has no spectrum to compare
    expected = plain_features(filtered[:, live_s * RATE :], RATE, 4 * RATE, round(step * RATE))
    np.testing.assert_allclose(cached[round(live_s / step) :], expected, rtol=1e-2, atol=1e-4)


def test_a_kept_model_stays_causal(corpus, sample_source, tmp_path, monkeypatch):
    monkeypatch.setattr("szcorpus.models._kept.image._write_wheel", lambda path: path.touch())
    sz.train(corpus, "line-length", tmp_path / "kept", datasets="siena", causal=True)
    assert json.loads((tmp_path / "kept/model.json").read_text("utf-8"))["causal"]
    sz.make_split(corpus, "loso", dataset="siena", name="s")
    run = sz.run_baseline(corpus, "line-length", split="s", causal=True, methods=None)
    stored = sz.Corpus(corpus).detections.filter(run=run, recording_id="siena/PN00-1")
    found = sz.detect(tmp_path / "kept", sample_source / "siena/PN00/PN00-1.edf")
    assert found["onset_s", "duration_s"].rows() == stored["onset_s", "duration_s"].rows() != []
