"""A recording is taken in blocks, and no result depends on where they are cut."""

import errno
import tempfile
import warnings

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import signal

from szcorpus import SzcorpusError
from szcorpus._system.progress import Watcher
from szcorpus.ingest import _one_file, ingest
from szcorpus.loaders import Windows
from szcorpus.models._kept.detect import detect
from szcorpus.models.baselines import (
    FeatureCache,
    _azc,
    _feature_cache,
    _filtering,
    _scratch,
    _simplifying,
    filtered_blocks,
    filtered_channels,
    gotman,
)
from tests.support import published
from tests.support.edf import write_edf

RATE, SECONDS = 128, 900
SAMPLES = RATE * SECONDS
NAME = "d/a_x"
CHANNELS = ["Fp1", "F3", "C3", "P3"]
BURSTS_S = range(40, SECONDS, 61)
STEPS = st.lists(st.integers(-3, 3), min_size=1, max_size=200)
"""Walks in whole steps are full of flat tops and of ties."""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Noise with bursts. F3 has an offset, C3 is flat for long, and P3 stays within 10 µV."""
    folder = tmp_path_factory.mktemp("long")
    times = np.arange(SAMPLES) / RATE
    eeg = np.random.default_rng(0).normal(0, 8, (4, SAMPLES))
    for start in BURSTS_S:
        eeg += 70 * np.sin(2 * np.pi * 8 * times) * ((times >= start) & (times < start + 5))
    eeg[1] += 200
    eeg[2, 200 * RATE : 700 * RATE] = 0
    eeg[3] /= 25
    write_edf(folder / "raw/a/x.edf", eeg, CHANNELS, RATE)
    options = {"rate": RATE, "unmarked": "seizure-free", "montage": "source", "channels": CHANNELS}
    with warnings.catch_warnings(action="ignore"):
        ingest("edf", folder / "raw", folder / "corpus", name="d", **options)
    return folder


@pytest.fixture(scope="module")
def windows(folder):
    return Windows(folder / "corpus", length=1)


def cut_small(monkeypatch):
    monkeypatch.setattr(_filtering, "BLOCK_VALUES", 1)
    monkeypatch.setattr(_filtering, "HELD_SAMPLES", 3 * SAMPLES)
    monkeypatch.setattr(_filtering, "_READ_SAMPLES", 10_001)
    monkeypatch.setattr(_scratch, "HELD_BYTES", 0)
    monkeypatch.setattr(_scratch, "MOST_BYTES", 3 * 8 * SAMPLES)
    monkeypatch.setattr(_simplifying, "PART_SAMPLES", 1000)
    monkeypatch.setattr(_azc, "HALVES_AT_ONCE", 77)
    monkeypatch.setattr(gotman, "LINE_SAMPLES", 3001)
    monkeypatch.setattr(gotman, "HELD_BYTES", 1)


def computed(compute, windows):
    blocks = compute(windows, NAME, SAMPLES)
    return np.concatenate([block for block in blocks if not isinstance(block, float)])


@pytest.mark.parametrize("design", [(4, (1, 20), "bandpass"), (9, 30, "lowpass")])
def test_blocks_are_filtered_as_the_whole_is(windows, monkeypatch, design):
    cut_small(monkeypatch)
    sections = signal.butter(*design, fs=RATE, output="sos")
    whole = signal.sosfiltfilt(sections, windows.read(NAME).astype(float))
    blocks = [block.copy() for block in filtered_blocks(windows, NAME, SAMPLES, sections)]
    assert len(blocks) > 2
    np.testing.assert_allclose(np.hstack(blocks), whole, atol=1e-9)
    rows = [row.copy() for row in filtered_channels(windows, NAME, SAMPLES, sections)]
    np.testing.assert_allclose(rows, whole, atol=1e-9)


def test_the_zero_crossings_do_not_depend_on_the_blocks(windows, monkeypatch):
    whole = computed(_azc.by_half_seconds, windows)
    cut_small(monkeypatch)
    assert np.array_equal(computed(_azc.by_half_seconds, windows), whole)


def test_gotmans_flags_do_not_depend_on_the_blocks(windows, monkeypatch):
    monkeypatch.setattr(gotman, "confirmed", np.ravel)
    whole = computed(gotman.seizure_seconds, windows).reshape(4, SECONDS)
    assert whole[:2, BURSTS_S].all()
    assert whole[3, BURSTS_S].any()
    low_pass = signal.butter(4, 60, fs=RATE, output="sos")
    for row in (0, 3):
        lines = published.simplified(signal.sosfiltfilt(low_pass, windows.read(NAME)[row]))
        plain = [published.is_flagged(lines, second, RATE) for second in range(28, SECONDS)]
        assert whole[row, 28:].tolist() == plain
    cut_small(monkeypatch)
    assert np.array_equal(computed(gotman.seizure_seconds, windows).reshape(4, SECONDS), whole)


@settings(max_examples=300, deadline=None)
@given(STEPS, st.integers(1, 40))
def test_gotmans_lines_equal_scipys_through_ties_and_cuts(steps, size):
    values = 2.5 * np.cumsum(steps)
    extrema = gotman.Extrema()
    parts = [extrema.add(values[at : at + size]) for at in range(0, len(values), size)]
    lines = values
    if any(len(places) for places, _ in parts):
        lines = np.concatenate(list(gotman.joined_by_lines(parts, len(values))))
    np.testing.assert_allclose(lines, published.simplified(values), atol=1e-9)


@settings(max_examples=200, deadline=None)
@given(STEPS, st.integers(1, 9), st.sampled_from([8.0, 48.0]), st.sampled_from([2, 150, 5000]))
def test_one_pass_keeps_the_samples_of_each_tolerance(steps, repeats, size, part):
    values = size * np.cumsum(np.tile([0, *steps, -sum(steps)], repeats))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_simplifying, "PART_SAMPLES", part)
        parts = list(_simplifying.simplified(lambda: values))
    kept, levels = map(np.concatenate, zip(*parts, strict=True))
    for level, tolerance in enumerate(_simplifying.TOLERANCES_UV, 1):
        expected = published.douglas_peucker(values, tolerance)
        assert kept[levels >= level].tolist() == expected.tolist()


def test_a_steady_rhythm_turns_twice_a_cycle(monkeypatch):
    """Its splits all fall near an end, so to scan each segment would take minutes."""
    monkeypatch.setattr(_simplifying, "PART_SAMPLES", 700_000)
    sine = 100 * np.sin(2 * np.pi * 10 * np.arange(256 * 3600) / 256) * np.linspace(1, 1.1, 921600)
    turns = _azc.Turns(len(sine), 128)
    list(turns.count(lambda: sine))
    counts = turns.means(2, 7197)
    np.testing.assert_allclose(counts[:, :4], 20, atol=0.1)
    assert not counts[:, 5].any()


def numbered(windows, name, samples):
    yield 0.5
    yield np.arange(samples // RATE)[:, None] * [1, -1]


def test_features_come_in_the_order_asked_from_any_part_of_a_file(windows, tmp_path, monkeypatch):
    monkeypatch.setattr(_feature_cache, "_MAPPED_BYTES", 100)
    indices = np.random.default_rng(0).integers(0, SECONDS - 1, 200)
    features = FeatureCache(tmp_path, windows, numbered, RATE, rows=2).of(indices)
    assert np.array_equal(features, (indices[:, None] + 0.5) * [1, -1])


@pytest.mark.parametrize("compute", [gotman.seizure_seconds, _azc.by_half_seconds])
def test_a_full_temporary_folder_is_named(windows, monkeypatch, compute):
    def full(*arguments, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    cut_small(monkeypatch)
    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    with pytest.raises(SzcorpusError, match=r"No space left.*TMPDIR"):
        computed(compute, windows)


class Steps(Watcher):
    def __init__(self):
        self.shares = {}

    def __call__(self, done, total):
        pass

    def remark(self, text):
        pass

    def step(self, what, amount, unit):
        return lambda done, total: self.shares.setdefault(what, []).append(done / total)


@pytest.mark.filterwarnings("ignore::szcorpus.SzcorpusWarning")
def test_detect_shows_the_steps_of_a_long_file_only(folder, monkeypatch):
    steps = Steps()
    detect("gotman", folder / "raw/a/x.edf", progress=steps)
    assert not steps.shares
    cut_small(monkeypatch)
    monkeypatch.setattr(_one_file, "LONG_S", 60)
    detect("gotman", folder / "raw/a/x.edf", progress=steps)
    assert list(steps.shares) == ["reading", "features"]
    assert np.diff(steps.shares["features"]).max() < 0.1
