"""Planted faults are found on their channel and on no other, and seizures are no faults."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import szcorpus as sz
from szcorpus._signals.montage import ELECTRODES
from szcorpus.ingest._conversion import converting
from tests.support.edf import write_edf

KINDS = ("flat", "clipped", "mains", "noisy")


def eeg(rows, rate=256, seconds=60, seed=0):
    """20 µV of background whose power falls with the square of the frequency."""
    white = np.random.default_rng(seed).normal(size=(rows, rate * seconds))
    hz = np.fft.rfftfreq(white.shape[1], 1 / rate)
    values = np.fft.irfft(np.fft.rfft(white) / (hz + 1))
    return 20 * values / values.std(axis=1, keepdims=True)


def plant(values, rate, kind, start_s, stop_s, strength=1, mains_hz=50):
    part = values[round(start_s * rate) : round(stop_s * rate)]
    if kind == "flat":
        part[:] = 300 * (strength - 1)
    elif kind == "clipped":
        part[:] = part.clip(*np.percentile(part, [15 * strength, 100 - 15 * strength]))
    elif kind == "mains":
        part += 100 * strength * np.sin(2 * np.pi * mains_hz * np.arange(len(part)) / rate)
    else:
        part += np.random.default_rng(1).normal(0, 150 * strength, len(part))


def ingested(folder, **options):
    sz.ingest.ingest("edf", folder / "raw", folder / "corpus", **options)
    return sz.Corpus(folder / "corpus")


def faults(folder, signals, labels=ELECTRODES, options=None, **edf):
    write_edf(folder / "raw/p1/a.edf", signals, labels, **edf)
    quality = ingested(folder, **options or {}).quality
    return quality.select("channel", "kind", "start_s", "stop_s").rows()


def check(found, planted):
    assert sorted(row[:2] for row in found) == sorted(row[:2] for row in planted)
    for ours, true in zip(sorted(found), sorted(planted), strict=True):
        assert ours[2:] == pytest.approx(true[2:], abs=10)


@pytest.mark.parametrize(
    ("rate", "offset", "edf"),
    [
        (128, 0, {}),
        (256, 0, {"physical": (32767, -32768)}),
        (500, 0, {"record_s": 0.1}),
        (2048, 200_000, {"bdf": True, "physical": (-262144, 262143)}),
    ],
)
def test_a_fault_is_laid_on_its_electrode_alone(tmp_path, rate, offset, edf):
    signals = eeg(19, rate)
    planted = [(ELECTRODES[row], kind, 20.5, 41) for row, kind in enumerate(KINDS)]
    for values, (_, kind, start_s, stop_s) in zip(signals, planted, strict=False):
        plant(values, rate, kind, start_s, stop_s, mains_hz=60)
    check(faults(tmp_path, signals + offset, rate=rate, **edf), planted)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("faulty", [1, 2])
def test_two_channels_may_be_faulty_throughout(tmp_path, kind, faulty):
    signals = eeg(2)
    labels = ["left", "right"]
    for values in signals[:faulty]:
        plant(values, 256, kind, 0, 60)
    found = faults(tmp_path, signals, labels, {"montage": "source"})
    check(found, [(label, kind, 0, 60) for label in labels[:faulty]])


def test_a_large_rhythm_in_coarse_steps_is_no_fault(tmp_path):
    signals = eeg(19)
    phase = 2 * np.pi * 3 * np.arange(30 * 256) / 256
    signals[:3, 20 * 256 : 50 * 256] += 800 * (np.sin(phase) + np.exp(7 * np.cos(phase) - 7))
    assert faults(tmp_path, signals, physical=(-4096, 4092), digital=(-1024, 1023)) == []


def test_a_channel_held_at_its_limit_is_clipped(tmp_path):
    signals = eeg(19)
    signals[0, 2560:7680] = 9000
    assert faults(tmp_path, signals) == [("Fp1", "clipped", 10, 30)]


def test_a_reference_of_zeros_is_no_fault(tmp_path):
    signals = eeg(19)
    signals[[0, ELECTRODES.index("Cz")]] = 0
    labels = [f"{name}-Cz" for name in ELECTRODES]
    assert faults(tmp_path, signals, labels) == [("Fp1", "flat", 0, 60)]


def test_mixed_rates_and_block_sizes_give_the_same_tables(tmp_path, monkeypatch):
    signals = [*eeg(18), *eeg(1, 512)]
    plant(signals[0], 256, "noisy", 10, 30)
    plant(signals[18], 512, "mains", 30, 50)
    rates = [256] * 18 + [512]
    found = faults(tmp_path / "a", signals, rate=rates)
    check(found, [("Fp1", "noisy", 10, 30), ("T6", "mains", 30, 50)])
    monkeypatch.setattr(converting, "BLOCK_SAMPLES", 1800)
    assert faults(tmp_path / "b", signals, rate=rates) == found


def test_the_retry_in_32_bits_counts_each_second_once(tmp_path):
    signals = eeg(19)
    signals[0] -= 3500
    signals[1:] += 3500
    plant(signals[3], 256, "mains", 30, 50)
    check(faults(tmp_path, signals), [("P3", "mains", 30, 50)])


def test_rows_are_reused_kept_and_withdrawn_with_their_recordings(tmp_path, monkeypatch):
    for person in (1, 2):
        signals = eeg(19, seconds=20, seed=person)
        signals[person] = 0
        write_edf(tmp_path / f"raw/p{person}/{person}.edf", signals)

    def tables(corpus):
        return corpus.quality.rows(), corpus.sample_hashes.rows()

    first = tables(ingested(tmp_path))
    assert [len(rows) for rows in first] == [2, 2]
    monkeypatch.setattr(converting, "Meter", None)  # nothing may be measured again
    assert tables(ingested(tmp_path)) == first
    shutil.rmtree(tmp_path / "raw/p1")
    assert tables(ingested(tmp_path, keep_missing=True)) == first
    sz.amend(tmp_path / "corpus", dataset="edf", withdraw=["p1"])
    assert tables(sz.Corpus(tmp_path / "corpus")) == tuple(rows[1:] for rows in first)


def test_a_corpus_of_format_2_gains_the_tables_and_nothing_else(tmp_path):
    archive = Path(__file__).parents[1] / "format-2/workspace.tar.xz"
    shutil.unpack_archive(archive, tmp_path, filter="data")
    folder = tmp_path / "workspace/data/corpus"
    manifest = folder / "datasets/tiny/manifest.json"
    before = json.loads(manifest.read_text())
    options = {key: before["parameters"][key] for key in ("rate", "montage", "min_channels")}
    summary = sz.ingest.ingest("edf", tmp_path / "workspace/raw", folder, name="tiny", **options)
    assert summary.converted == 0
    assert json.loads(manifest.read_text())["fingerprint"] == before["fingerprint"]
    corpus = sz.Corpus(folder)
    assert corpus.recordings["quality_rules"].null_count() == 0
    assert len(corpus.sample_hashes) == len(corpus.recordings)


def test_under_3_percent_of_real_eeg_is_marked(tmp_path, public):
    sz.ingest.ingest("edf", public / "siena17", tmp_path)
    corpus = sz.Corpus(tmp_path)
    marked_s = (corpus.quality["stop_s"] - corpus.quality["start_s"]).sum()
    assert marked_s < 0.03 * 17 * corpus.recordings["duration_s"].sum()


@pytest.mark.parametrize(
    ("start_s", "stop_s", "strength"), [(20.3, 30.3, 1), (75, 100, 2), (0, 130, 2)]
)
def test_faults_planted_in_real_eeg_are_found(tmp_path, public, start_s, stop_s, strength):
    content = (public / "siena17/PN00/PN00-1.edf").read_bytes()  # its seizure starts at 60 s
    records = np.frombuffer(content, "<i2", offset=256 * 18).reshape(-1, 17, 500)
    signals = np.hstack(list(records)) * (307 / 32767)
    labels = [name for name in ELECTRODES if name not in ("O1", "O2")]
    for values, kind in zip(signals[::4], KINDS, strict=False):
        plant(values, 500, kind, start_s, stop_s, strength)
    planted = [(labels[4 * row], kind, start_s, stop_s) for row, kind in enumerate(KINDS)]
    check(faults(tmp_path, signals, labels, rate=500), planted)
