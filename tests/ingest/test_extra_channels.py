"""Channels after the standard ones, read with zarr-python and held against mathematics."""

import json

import numpy as np
import pytest
import zarr

from szcorpus import Corpus, SzcorpusWarning, UsageError
from szcorpus.ingest import ingest
from tests.support.edf import ELECTRODES, PAIRS, noise, write_edf

EEG_RANGE = (-4096, 4095.875)


class Stored:
    def __init__(self, corpus):
        (folder,) = (corpus / "datasets/edf/signals.zarr").glob("*/")
        array = zarr.open_array(folder, mode="r")
        self.steps = array[:]
        self.about = dict(array.attrs)
        scale, offset = (np.array(self.about[key])[:, None] for key in ("scale", "offset"))
        self.values = self.steps * scale + offset
        self.corpus = Corpus(corpus)
        warnings = self.corpus.findings.filter(severity="warning")
        self.warnings = dict(warnings.select("code", "message").rows())
        self.warnings.pop("no-labels", None)


@pytest.fixture
def stored(tmp_path):
    def run(labels, signals=None, options=None, **edf):
        write_edf(tmp_path / "raw/p/x.edf", signals, labels, **edf)
        ingest("edf", tmp_path / "raw", tmp_path / "corpus", **options or {})
        return Stored(tmp_path / "corpus")

    return run


def against(reference):
    return [f"EEG {electrode}-{reference}" for electrode in ELECTRODES]


def sine(hertz, seconds, rate):
    return np.sin(2 * np.pi * hertz * np.arange(seconds * rate) / rate)


def test_an_ear_is_stored_less_the_average_and_the_heart_as_recorded(stored):
    signals = noise(10, rows=22)
    labels = ["EEG EKG1-REF", "EEG A1-REF", "EEG OZ-REF", *against("REF")]
    result = stored(labels, signals, {"extra_channels": "a1,ECG,oz"})
    average = signals[3:].mean(axis=0)
    assert result.about["channels"][19:] == ["A1-Avg", "ECG", "Oz-Avg"]
    assert result.about["extra_units"] == ["uV"] * 3
    np.testing.assert_allclose(result.values[[19, 21]], signals[1:3] - average, atol=0.063)
    np.testing.assert_array_equal(result.values[20], signals[0])
    rows = result.corpus.channels.select("position", "name", "source_label", "present").rows()
    assert rows[19:21] == [(19, "A1-Avg", "EEG A1-REF", True), (20, "ECG", "EEG EKG1-REF", True)]
    assert result.warnings == {}


@pytest.mark.parametrize("bdf", [False, True])
@pytest.mark.parametrize("rate", [250, 256])
@pytest.mark.parametrize(
    ("labels", "montage"), [(ELECTRODES, "average"), (ELECTRODES, "bipolar"), (PAIRS, "bipolar")]
)
def test_the_standard_rows_do_not_change(stored, labels, montage, rate, bdf):
    count = len(labels)
    signals = [*noise(300, rate, count + 1), noise(300, 1000, 1)[0] / 100, np.full(300, 97)]
    edf = {
        "rate": [rate] * (count + 1) + [1000, 1],
        "physical": [(-8192, 8191.75)] * count + [EEG_RANGE, (-2, 2), (0, 100)],
        "unit": ["uV"] * (count + 2) + ["%"],
        "bdf": bdf,
    }
    labels = [*labels, "A1", "ECG", "SpO2"]
    plain = stored(labels, signals, {"montage": montage}, **edf)
    more = stored(labels, signals, {"montage": montage, "extra_channels": "A1,ECG,SpO2,M1"}, **edf)
    rows = {"average": 19, "bipolar": 18}[montage]
    np.testing.assert_array_equal(more.steps[:rows], plain.steps)
    for key in ("scale", "offset", "channels"):
        assert more.about[key][:rows] == plain.about[key]
    np.testing.assert_allclose(more.values[rows + 2], 97, atol=0.002)
    assert more.corpus.recordings["source_rate_hz"].to_list() == [rate]


def test_without_the_flag_the_origin_is_that_of_earlier_releases(stored):
    result = stored([*ELECTRODES, "ECG"], np.zeros((20, 512)))
    assert result.about["origin"] == "786577a1cc556bcca2dfd3c329638305"
    assert "extra_units" not in result.about


def test_other_signals_keep_their_unit_and_their_16_bits(stored):
    oxygen = np.repeat([0, 100, 0, 95], 5 * 16)
    result = stored(
        [*ELECTRODES, "ECG", "SPO2"],
        [*noise(20), 9 * sine(5, 20, 500), oxygen],
        {"extra_channels": ["ECG", "SpO2"]},
        rate=[256] * 19 + [500, 16],
        unit=["uV"] * 19 + ["mV", "%"],
        physical=[EEG_RANGE] * 19 + [(-10, 10), (0, 100)],
    )
    assert result.steps.dtype == np.int16
    assert result.about["extra_units"] == ["uV", "%"]
    np.testing.assert_allclose(
        result.values[19, 256:-256], 9000 * sine(5, 20, 256)[256:-256], atol=2
    )
    np.testing.assert_allclose(result.values[20, 640::1280], [0, 100, 0, 95], atol=0.2)
    assert result.warnings == {}


def test_samples_without_a_sign_fit_16_bits_too(stored):
    signals = noise(10, rows=20)
    result = stored([*ELECTRODES, "ECG"], signals, {"extra_channels": "ECG"}, digital=(0, 65535))
    assert result.steps.dtype == np.int16
    np.testing.assert_array_equal(result.values[19], signals[19])


def test_the_heart_follows_a_correction_of_its_unit(stored):
    signals = noise(10, rows=20)
    options = {"extra_channels": "ECG", "unit": "uV"}
    result = stored([*ELECTRODES, "ECG"], signals, options, unit="mV")
    np.testing.assert_array_equal(result.values[19], signals[19])


def test_the_reference_electrode_is_zero_less_the_average(stored):
    signals = noise(10, rows=21)
    result = stored([*against("A1"), "A1-A2", "A2-A1"], signals, {"extra_channels": "A1,A2"})
    average = signals[:19].mean(axis=0)
    np.testing.assert_allclose(result.values[19:], [-average, signals[20] - average], atol=0.063)
    assert result.about["present"][19:] == [True, True]


EARS = [f"{name}-{'A1' if name[-1] in '1357z' else 'A2'}" for name in ELECTRODES]


@pytest.mark.parametrize(
    ("standard", "label"),
    [
        (against("REF"), "A1-A2"),
        (against("REF"), "EEG A1-LE"),
        (against("LE"), "EEG A1-REF"),
        (ELECTRODES, "A1-A2"),
        (EARS, "A1-A2"),
        (PAIRS, "A1-T3"),
    ],
)
def test_an_electrode_with_another_reference_is_missing(stored, standard, label):
    result = stored([*standard, label], options={"extra_channels": "A1"})
    assert not result.about["present"][-1]
    assert not result.values[-1].any()
    assert f'"{label}" has another reference' in result.warnings["missing-extra"]


@pytest.mark.parametrize(
    ("wanted", "label"),
    [
        *(("ECG", label) for label in ("EKG EKG", "EEG EKG1-REF", "ECG EKG-REF", "POL ECG")),
        *(("ekg", label) for label in ("ECG1", "EKG1-CHIN", "ECG II", "EEG EKG-LE")),
        ("EMG", "EMG-REF"),
        ("Chin", "EMG Chin"),
        ("LOC", "EEG LOC-REF"),
        ("Photic", "PHOTIC PH"),
        ("A1", "EEG A1_Ref"),
        ("FT9-FT10", "FT9-FT10"),
        ("T3-FT9", "T7-FT9"),
    ],
)
def test_a_name_is_found_however_it_is_spelt(stored, wanted, label):
    signals = noise(10, rows=19)
    result = stored([*PAIRS, label], signals, {"extra_channels": wanted, "montage": "bipolar"})
    assert result.about["channels"][18] == wanted
    np.testing.assert_array_equal(result.values[18], signals[18])
    assert result.warnings == {}


@pytest.mark.parametrize(
    ("options", "label", "warnings"),
    [
        ({"extra_channels": "ECG"}, "ECG1", {"ambiguous-extra"}),
        ({"extra_channels": "EKG2"}, "ECG2", set()),
        ({"extra_channels": "emg"}, "EMG", set()),
        ({"extra_channels": "ECG", "rename": "31=ECG"}, "31", set()),
        ({"extra_channels": "EOG left"}, None, {"missing-extra"}),
    ],
)
def test_the_choice_among_several(stored, options, label, warnings):
    result = stored(
        [*ELECTRODES, "ECG1", "ECG2", "EMG left", "EMG-REF", "EMG", "31"], None, options
    )
    assert result.corpus.channels["source_label"][19] == label
    assert set(result.warnings) == warnings


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ({"physical": [EEG_RANGE] * 19 + [(1, 1)]}, "no usable range"),
        ({"physical": [EEG_RANGE] * 19 + [(-1e30, 1e30)]}, "no usable range"),
        ({"rate": [256] * 19 + [0.5]}, "has 0.5 Hz"),
        ({"unit": ["uV"] * 19 + ["%"]}, "not a voltage"),
    ],
)
def test_a_faulty_extra_is_missing_and_the_file_is_kept(stored, fault, reason):
    ear = np.zeros(5 if "rate" in fault else 2560)
    result = stored(
        [*ELECTRODES, "A1"], [*noise(10), ear], {"extra_channels": "A1"}, record_s=2, **fault
    )
    assert result.about["present"] == [True] * 19 + [False]
    assert reason in result.warnings["missing-extra"]


@pytest.mark.parametrize(
    "names", ["Fp1", "t7", "Cz-Avg", "FP1-F7", "A1,a1", "ECG,EKG", "A1,A1-Avg"]
)
def test_a_standard_or_repeated_name_is_refused(tmp_path, names):
    with pytest.raises(UsageError, match=r"standard channels|twice"):
        ingest("edf", tmp_path / "raw", tmp_path / "corpus", extra_channels=names)


def test_the_source_montage_has_no_extras(stored):
    with pytest.warns(SzcorpusWarning, match="extra_channels has no effect"):
        result = stored(["Left", "ECG"], options={"extra_channels": "A1", "montage": "source"})
    assert result.about["channels"] == ["Left", "ECG"]


def test_a_dry_run_shows_what_they_are_stored_as(cli, tmp_path):
    write_edf(tmp_path / "raw/p/x.edf", labels=[*against("LE"), "EEG A1-LE", "EKG EKG"])
    flags = ["--extra-channels", "A1,ECG", "--dry-run"]
    lines = cli("ingest", "edf", tmp_path / "raw", tmp_path / "corpus", *flags).out.splitlines()
    rows = [" ".join(line.split()) for line in lines]
    assert {"EEG A1-LE A1-Avg 1", "EKG EKG ECG 1"} <= set(rows)


@pytest.mark.parametrize(
    ("stated", "mains_hz"),
    [((50, 50.0), 50), ((60, "n/a"), 60), ((50, 60), None), ((None, 0), None)],
)
def test_a_bids_tree_gives_the_mains_frequency_if_it_agrees(tmp_path, stated, mains_hz):
    for subject, hertz in enumerate(stated):
        edf = write_edf(tmp_path / f"raw/sub-{subject}/eeg/sub-{subject}_task-a_eeg.edf")
        edf.with_suffix(".json").write_text(json.dumps({"PowerLineFrequency": hertz}))
    ingest("bids", tmp_path / "raw", tmp_path / "corpus")
    manifest = json.loads((tmp_path / "corpus/datasets/bids/manifest.json").read_text())
    assert manifest["credit"]["mains_hz"] == mains_hz


def test_a_heart_rate_is_not_taken_for_the_ecg(stored):
    signals = noise(10, rows=21)
    labels = ["ECG HR", "ECG II", *against("REF")]
    result = stored(labels, signals, {"extra_channels": "ECG"}, unit=["bpm", *["uV"] * 20])
    np.testing.assert_array_equal(result.values[19], signals[1])


def test_a_source_montage_types_its_channels_by_name(stored):
    result = stored(["Fp1", "EEG EKG1-REF", "EOG", "X1"], options={"montage": "source"})
    assert result.corpus.to_mne("edf/p_x").get_channel_types() == ["eeg", "ecg", "eog", "eeg"]
