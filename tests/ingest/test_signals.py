"""Stored signals against mathematics and against other readers."""

import shutil

import mne
import numpy as np
import pyedflib
import pytest
import zarr

from szcorpus import Corpus, SzcorpusError, export
from szcorpus.ingest import ingest
from szcorpus.ingest._conversion import converting
from tests.support.edf import ELECTRODES, PAIRS, noise, write_seizeit

NAME = "seizeit/P_ID10_r1"


def sines(seconds, rate, rows=19):
    rng, t = np.random.default_rng(1), np.arange(round(seconds * rate)) / rate
    tones = [(rng.uniform(0.3, 99, 3), rng.uniform(0, 6, 3)) for _ in range(rows)]
    return np.stack(
        [
            sum(60 * np.sin(2 * np.pi * f * t + p) for f, p in zip(*tone, strict=True))
            for tone in tones
        ]
    )


def averaged(values):
    return values - values.mean(axis=0)


def codes(corpus):
    return set(corpus.findings["code"]) - {"bids-numbering"}


@pytest.mark.parametrize("rate", [250, 256, 400, 500, 512, 1000])
def test_sines_come_out_within_0_3_uv_across_blocks_and_shards(one_file, monkeypatch, rate):
    monkeypatch.setattr("szcorpus._signals.layout.CHUNKS_PER_SHARD", 10)
    monkeypatch.setattr(converting, "BLOCK_SAMPLES", 64 * 256)
    stored = one_file(sines(150, rate), rate=rate).read(NAME)
    assert stored.shape == (19, 150 * 256)
    assert np.abs(stored - averaged(sines(150, 256)))[:, 256:-256].max() < 0.3


def test_a_real_shard_boundary_holds_no_seam(one_file, tmp_path):
    labels = ["Left", "Right"]
    corpus = one_file(sines(3700, 250, 2), {"montage": "source"}, labels=labels, rate=250)
    assert len(list((tmp_path / "corpus").rglob("c/0/*"))) == 2
    truth = sines(3700, 256, 2)[:, 3590 * 256 : 3610 * 256]
    assert np.abs(corpus.read(NAME, 3590, 3610) - truth).max() < 0.3


def test_channels_of_different_rates_and_records_of_any_length_line_up(one_file, monkeypatch):
    monkeypatch.setattr(converting, "BLOCK_SAMPLES", 64 * 256)
    rates = [250, 512, 256, 1000] * 4 + [400] * 3
    signals = [sines(140, rate)[row] for row, rate in enumerate(rates)]
    for record_s in (0.5, 2):
        stored = one_file(signals, rate=rates, record_s=record_s).read(NAME)
        assert np.abs(stored - averaged(sines(140, 256)))[:, 256:-256].max() < 0.3


def test_the_block_size_changes_no_byte(one_file, monkeypatch, tmp_path):
    before = one_file(noise(100, 500), rate=500).recordings["signal_hash"][0]
    shutil.rmtree(tmp_path / "corpus")
    monkeypatch.setattr(converting, "BLOCK_SAMPLES", 7 * 256)
    assert one_file(noise(100, 500), rate=500).recordings["signal_hash"][0] == before


@pytest.mark.parametrize(
    ("hz", "least", "most"), [(100, -0.1, 0.1), (129, -200, -80), (200, -200, -80)]
)
def test_the_band_is_flat_to_100_hz_and_aliases_are_80_db_down(one_file, hz, least, most):
    tone = 4000 * np.sin(2 * np.pi * hz * np.arange(512 * 12) / 512)
    stored = one_file([tone], {"montage": "source"}, labels=["A"], rate=512).read(NAME, 1, 11)
    assert least <= 20 * np.log10(max(stored.std(), 1e-6) / tone.std()) <= most


def test_an_electrode_s_offset_does_not_ring_at_the_ends(one_file):
    stored = one_file([np.full(2500, 3000)], {"montage": "source"}, labels=["A"], rate=250).read(
        NAME
    )
    assert np.abs(stored - 3000).max() < 0.3


def test_another_rate_can_be_stored(one_file):
    t = np.arange(2560) / 256
    corpus = one_file([100 * np.sin(60 * t)], {"montage": "source", "rate": 100}, labels=["A"])
    assert (
        np.abs(corpus.read(NAME)[0] - 100 * np.sin(60 * np.arange(1000) / 100))[100:-100].max()
        < 0.3
    )


@pytest.mark.parametrize(("limit", "bound"), [(4096, 0.0625), (500, 0.05), (30000, 0.458)])
def test_rounding_is_within_half_a_source_step_or_0_05_uv(one_file, tmp_path, limit, bound):
    corpus = one_file(noise(10), physical=(-limit, limit))
    with pyedflib.EdfReader(str(next((tmp_path / "raw").rglob("*.edf")))) as edf:
        source = np.stack([edf.readSignal(row) for row in range(19)])
    assert np.abs(corpus.read(NAME) - averaged(source)).max() <= bound + 1e-4


def test_values_beyond_16_bits_are_widened_not_clipped(one_file, tmp_path):
    signals = noise(100)
    signals[:, -50], signals[0, -50] = -4096, 4095
    assert np.abs(one_file(signals).read(NAME) - averaged(signals)).max() <= 0.0626
    assert (
        zarr.open_array(tmp_path / "corpus/datasets/seizeit/signals.zarr/P_ID10_r1").dtype
        == "int32"
    )


def test_24_bit_files_with_large_offsets_keep_their_precision(one_file):
    offsets = np.linspace(-2e5, 2e5, 19)[:, None]
    corpus = one_file(sines(20, 512) + offsets, rate=512, bdf=True, physical=(-262144, 262143))
    assert np.abs(corpus.read(NAME) - averaged(sines(20, 256) + offsets))[:, 256:-256].max() < 0.3


def test_labels_match_whole_in_any_spelling_and_order(one_file):
    modern = {"T3": "T7", "T4": "t8.", "T5": "EEG P7", "T6": "P8.."}
    labels = [modern.get(name, f"EEG {name.upper()}") for name in ELECTRODES]
    others, signals = ["FC3", "CP3", "T10", "T1", "EKG", "-"], noise(10, rows=25)
    ranges = [(-4096, 4095.875)] * 24 + [(0, 0)]
    corpus = one_file(signals[::-1], labels=[*labels, *others][::-1], physical=ranges[::-1])
    assert np.abs(corpus.read(NAME) - averaged(signals[:19])).max() <= 0.0626
    assert corpus.channels["name"].to_list() == [f"{name}-Avg" for name in ELECTRODES]
    assert corpus.channels["source_label"].to_list() == labels
    assert codes(corpus) == set()


def test_a_missing_electrode_is_zeros_and_stays_out_of_the_average(one_file):
    labels, signals = [name for name in ELECTRODES if name != "Fz"], noise(10, rows=18)
    corpus = one_file(signals, labels=labels)
    stored, pairs = corpus.read(NAME), corpus.read(NAME, montage="bipolar")
    assert np.abs(np.delete(stored, 8, 0) - averaged(signals)).max() <= 0.0626
    assert not stored[8].any()
    assert not pairs[PAIRS.index("Fz-Cz")].any()
    assert corpus.channels.filter(present=False)["name"].to_list() == ["Fz-Avg"]
    assert codes(corpus) == {"missing-channel"}
    as_published = one_file(signals, {"average_missing": True}, labels=labels)
    assert np.abs(as_published.read(NAME) - averaged(np.insert(signals, 8, 0, 0))).max() <= 0.0626
    assert not as_published.read(NAME, montage="bipolar")[PAIRS.index("Fz-Cz")].any()


def test_a_file_with_too_few_electrodes_is_refused_unless_the_limit_is_lowered(one_file):
    with pytest.raises(SzcorpusError, match=r"P_ID10_r1\.edf: it has 14 of the 19 electrodes"):
        one_file(labels=ELECTRODES[:14])
    assert (
        one_file(None, {"min_channels": 14}, labels=ELECTRODES[:14]).channels["present"].sum() == 14
    )


def test_pairs_stay_exact_a_reversed_one_is_negated_and_the_first_twin_counts(one_file):
    signals, labels = noise(10, rows=19), ["F3-FP1", *PAIRS[1:], PAIRS[-1]]
    signals[0, 0] = -4096
    corpus = one_file(signals, labels=labels)
    assert np.array_equal(corpus.read(NAME), np.vstack([-signals[:1], signals[1:18]]))
    assert corpus.recordings["montage"][0] == "bipolar"
    assert codes(corpus) == {"reversed-pair", "duplicate-label", "bipolar-source"}


def test_electrodes_against_cz_are_not_taken_for_pairs(one_file):
    signals = noise(10, rows=18)
    corpus = one_file(signals, labels=[f"{name}-Cz" for name in ELECTRODES if name != "Cz"])
    assert np.abs(corpus.read(NAME) - averaged(np.insert(signals, 9, 0, 0))).max() <= 0.0626


def test_different_references_earn_a_warning(one_file):
    labels = [f"{name}-A{1 + (name[-1] in '2468')}" for name in ELECTRODES]
    assert codes(one_file(labels=labels)) == {"mixed-references"}


def test_pairs_derived_at_ingest_and_on_the_fly_are_the_differences(one_file):
    signals = dict(zip(ELECTRODES, noise(10), strict=True))
    truth = np.stack([signals[a] - signals[b] for a, b in (pair.split("-") for pair in PAIRS)])
    assert np.abs(one_file(noise(10)).read(NAME, montage="bipolar") - truth).max() <= 0.126
    assert np.array_equal(one_file(noise(10), {"montage": "bipolar"}).read(NAME), truth)


@pytest.mark.parametrize("excerpt", ["chb01_03_Seizure", "chb01_03_NonSeizure"])
def test_real_chbmit_equals_pyedflib_to_float32_precision(public, tmp_path, excerpt):
    path = write_seizeit(tmp_path / "raw")
    shutil.copyfile(public / "eeg" / f"{excerpt}.edf", path)
    ingest("seizeit", tmp_path / "raw", tmp_path / "corpus")
    corpus = Corpus(tmp_path / "corpus")
    with pyedflib.EdfReader(str(path)) as edf:
        rows = [edf.getSignalLabels().index(label) for label in corpus.channels["source_label"]]
        np.testing.assert_allclose(
            corpus.read(NAME), [edf.readSignal(row) for row in rows], rtol=3e-7
        )


def test_real_eeg_at_500_hz_is_within_2_5_uv_of_mne(public, tmp_path):
    path = write_seizeit(tmp_path / "raw")
    shutil.copyfile(public / "eeg" / "eegmat_Subject01_2.edf", path)
    ingest("seizeit", tmp_path / "raw", tmp_path / "corpus")
    raw = mne.io.read_raw_edf(path, preload=True, verbose="error").pick(
        [f"EEG {e}" for e in ELECTRODES]
    )
    theirs = averaged(raw.resample(256, method="polyphase", verbose="error").get_data() * 1e6)
    assert np.abs(Corpus(tmp_path / "corpus").read(NAME) - theirs)[:, 256:-256].max() < 2.5


def test_a_source_montage_keeps_its_missing_channel_through_an_export(tmp_path):
    write_seizeit(tmp_path / "raw")
    channels = ["Fp1", "ECG", "F3"]
    ingest("seizeit", tmp_path / "raw", tmp_path / "first", montage="source", channels=channels)
    with pytest.warns(UserWarning, match="terms forbid"):
        export(tmp_path / "first", tmp_path / "bids")
    ingest("bids", tmp_path / "bids", tmp_path / "second", montage="source")
    rows = Corpus(tmp_path / "second").channels.select("name", "present").rows()
    assert rows == [("Fp1", True), ("ECG", False), ("F3", True)]
