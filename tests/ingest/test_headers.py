"""Headers against their samples and their sidecars, and the usual spellings of labels."""

import json
from datetime import datetime

import numpy as np
import pytest

from szcorpus import SzcorpusError, SzcorpusWarning
from szcorpus.loaders import Windows
from szcorpus.queries import audit, make_split
from tests.support.edf import ELECTRODES, PAIRS
from tests.support.sources import RATE, annotated, bids_run, events_text, outcome, recording, waves

AVERAGED = waves() - waves().mean(axis=0)
EVENTS = {"events.tsv": events_text([(10, 20, "sz")])}


def error_of(found, wanted=AVERAGED):
    return np.abs(found.corpus.read(found.corpus.recordings["recording_id"][0]) - wanted).max()


def table(names, unit="uV"):
    return {"channels.tsv": "name\ttype\tunits\n" + "".join(f"{n}\tEEG\t{unit}\n" for n in names)}


@pytest.mark.parametrize(
    ("edf", "codes"),
    [
        ({"digital": (0, 65535)}, ["digital-range"]),
        ({"digital": (-32768, 32768), "physical": (-4096, 4096)}, []),
        ({"bdf": True, "version": "0"}, ["sample-width"]),
        ({"bdf": True, "version": "0", "records": -1}, ["sample-width"]),
        ({"bdf": True, "version": "0", "digital": (-32768, 32767)}, ["sample-width"]),
        ({"version": b"\xffBIOSEMI"}, ["sample-width"]),
    ],
)
def test_samples_are_read_as_they_are_whatever_the_header_says(tmp_path, edf, codes):
    recording(tmp_path / "raw/a/x.edf", [], **edf)
    found = outcome(tmp_path)
    assert error_of(found) < 0.2
    assert found.codes == codes


def test_a_stale_count_of_two_thirds_is_not_taken_for_24_bits(tmp_path):
    recording(tmp_path / "raw/a/x.edf", seconds=30, records=20)
    found = outcome(tmp_path)
    assert error_of(found, AVERAGED[:, : 30 * RATE]) < 0.2
    assert "record-count" in found.codes


@pytest.mark.parametrize(
    ("stated", "true", "size"), [("mV", "uV", 1), ("uV", "mV", 1e-3), ("uV", "V", 1e-6)]
)
def test_amplitudes_that_belie_the_unit_are_a_warning_and_the_flag_corrects_them(
    tmp_path, stated, true, size
):
    limits = (f"{-500 * size:g}", f"{500 * size:g}")
    edf = {"signals": waves() * size, "unit": stated, "physical": tuple(map(float, limits))}
    recording(tmp_path / "raw/a/x.edf", [], **edf)
    recording(tmp_path / "raw/b/sound.edf", [], signals=waves() / 1e3, unit="mV", physical=(-1, 1))
    found = outcome(tmp_path)
    assert found.codes == ["doubtful-unit"]
    assert f"--unit {true} corrects it" in found.said
    found = outcome(tmp_path, unit=true)
    assert (error_of(found) < 0.1, found.codes) == (True, [])
    assert np.abs(found.corpus.read("edf/b_sound") - AVERAGED).max() < 0.1


@pytest.mark.parametrize(
    ("header", "listed", "size", "codes"),
    [("", "mV", 1e-3, []), ("uV", "V", 1, []), ("mV", "µV", 1, ["unit-corrected"])],
)
def test_the_unit_in_channels_tsv_counts_where_the_samples_agree(
    tmp_path, header, listed, size, codes
):
    edf = {"signals": waves() * size, "unit": header, "physical": (-500 * size, 500 * size)}
    bids_run(tmp_path / "raw", EVENTS | table(ELECTRODES, listed), **edf)
    found = outcome(tmp_path, "bids")
    assert (error_of(found) < 0.1, found.codes) == (True, codes)


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        ([f"EEG {n:03}" for n in range(19)], ELECTRODES),
        ([f"EEG {name}-Ref" for name in ELECTRODES], ELECTRODES[::-1]),
        (ELECTRODES, ELECTRODES[:5]),
    ],
)
def test_channels_tsv_names_channels_by_their_labels_or_else_their_places(tmp_path, labels, names):
    bids_run(tmp_path / "raw", EVENTS | table(names), labels=labels)
    found = outcome(tmp_path, "bids")
    assert (error_of(found) < 0.2, found.codes) == (True, [])
    assert found.corpus.channels["source_label"].to_list() == labels


@pytest.mark.parametrize(
    ("reference", "is_cz"),
    [("Cz", True), ("placed on CZ", True), ("FCz", False), ("Cz and CPz", False)],
)
def test_the_electrode_that_was_the_reference_is_not_missing(tmp_path, reference, is_cz):
    about = {"eeg.json": json.dumps({"EEGReference": reference})}
    signals, labels = np.delete(waves() - waves()[9], 9, 0), [e for e in ELECTRODES if e != "Cz"]
    bids_run(tmp_path / "raw", EVENTS | about, signals=signals, labels=labels)
    found = outcome(tmp_path, "bids")
    assert (error_of(found) < 0.2, found.codes) == (is_cz, [] if is_cz else ["missing-channel"])


def test_one_electrode_on_another_scale_is_named(tmp_path):
    signals, ranges = waves() * np.where(np.arange(19) == 3, 1000, 1)[:, None], [(-500, 500)] * 19
    ranges[3] = (-500000, 500000)
    recording(tmp_path / "raw/a/x.edf", [], signals=signals, physical=ranges)
    assert "P3: over 300 times" in outcome(tmp_path).said
    assert outcome(tmp_path, rename="P3=unused").codes == ["missing-channel"]


def test_ear_electrodes_beside_the_standard_ones_change_nothing(tmp_path):
    about = {"eeg.json": '{"EEGPlacementScheme": "10-20, and one on each ear"}'}
    bids_run(tmp_path / "raw", EVENTS | about)
    assert error_of(outcome(tmp_path, "bids")) < 0.2


@pytest.mark.parametrize(
    "form",
    [
        "POL {}-Ref",
        "{}_Ref",
        "{} A1",
        "EEG_{}_LE",
        "{}:Avg",
        "{} (Ref)",
        "{}Ref",
        "{} - REF",
        "{}-0",
    ],
)
def test_the_usual_spellings_of_a_label_are_taken(tmp_path, form):
    labels = [*(form.format(name) for name in ELECTRODES), "O2 Sat", "POL $A1", "C3a"]
    recording(tmp_path / "raw/a/x.edf", [], labels=labels[::-1], signals=waves(22)[::-1])
    found = outcome(tmp_path)
    assert (error_of(found) < 0.2, found.codes) == (True, [])


def test_the_first_of_twins_that_mne_has_numbered_counts(tmp_path):
    recording(tmp_path / "raw/a/x.edf", [], labels=[*PAIRS[:16], "T8-P8-0", "T6-O2", "T8-P8-1"])
    found = outcome(tmp_path, montage="bipolar")
    assert (error_of(found, waves(18)) < 0.1, found.codes) == (True, [])


@pytest.mark.parametrize(
    ("montage", "wanted"), [("average", AVERAGED), ("bipolar", waves(37)[19:])]
)
def test_a_file_with_electrodes_and_pairs_gives_the_montage_asked_for(tmp_path, montage, wanted):
    recording(tmp_path / "raw/a/x.edf", [], labels=[f"{e}-Ref" for e in ELECTRODES] + PAIRS)
    assert error_of(outcome(tmp_path, montage=montage), wanted) < 0.2


def test_rename_maps_a_label_and_names_one_that_is_nowhere(cli, tmp_path):
    recording(tmp_path / "raw/a/x.edf", [], labels=["Kanal 1", *ELECTRODES[1:]])
    found = outcome(tmp_path, rename={"kanal 1": "Fp1", "Kanal 9": "Cz"})
    assert (error_of(found) < 0.2, found.codes) == (True, ["unused-rename"])
    assert "OLD=NEW" in cli("ingest", "edf", tmp_path, tmp_path, "--rename", "Fp1", code=2).err


def test_an_electrode_without_a_range_is_missing_and_the_file_is_kept(tmp_path):
    recording(tmp_path / "raw/a/x.edf", [], physical=[(0, 0)] + [(-4096, 4095.875)] * 18)
    found = outcome(tmp_path)
    assert found.codes == ["bad-channel", "missing-channel"]
    assert found.corpus.channels.filter(present=False)["name"].to_list() == ["Fp1-Avg"]


def test_channel_sets_that_differ_are_said_at_ingest_and_before_training(tmp_path):
    about = {"eeg.json": '{"EEGPlacementScheme": "behind-the-ear"}'}
    for subject in ("left", "right"):
        bids_run(tmp_path / "raw", EVENTS | about, subject, labels=[f"BTE{subject}", "CROSS"])
    found = outcome(tmp_path, "bids")
    assert '--montage source --channels "BTEleft,CROSS,BTEright"' in found.said
    with pytest.raises(SzcorpusError, match="channels differ"):
        Windows(found.corpus)
    assert Windows(found.corpus, channels=["CROSS"]).batch([15])[0].shape == (1, 1, 4 * RATE)
    found = outcome(tmp_path, "bids", montage="source", channels="BTEleft,CROSS,BTEright")
    assert Windows(found.corpus).batch([15])[0].any(axis=2).tolist() == [[False, True, True]]


def test_of_two_dates_the_whole_one_counts(tmp_path):
    recording(tmp_path / "raw/a/x.edf", [], date="12.02.85", recording="Startdate 12-FEB-2012 X")
    found = outcome(tmp_path)
    assert found.corpus.recordings["start_time"].to_list() == [datetime(2012, 2, 12, 10)]
    assert found.codes == ["two-dates"]


@pytest.mark.parametrize(
    ("dates", "order", "is_assumed"),
    [
        (("01.01.85", "01.01.85"), [1, 2], True),
        (("01.01.00", "01.01.00"), [1, 2], True),
        (("02.03.21", "01.01.85"), [1, 2], True),
        (("02.03.21", "02.03.21"), [2, 1], False),
        (("01.01.21", "31.12.20"), [2, 1], False),
    ],
)
def test_time_of_day_orders_no_file_with_a_masked_date(tmp_path, dates, order, is_assumed):
    for day, (date, clock) in enumerate(zip(dates, ("22.00.00", "08.00.00"), strict=True), 1):
        header = {"date": date, "time": clock, "recording": "Startdate X X X X"}
        recording(tmp_path / f"raw/a/day{day}.edf", [(10, 20, "sz")], **header)
    found = outcome(tmp_path)
    names = found.corpus.recordings.sort("position")["recording_id"].to_list()
    assert names == [f"edf/a_day{day}" for day in order]
    assert found.codes == ["order-assumed"] * is_assumed
    split = make_split(found.corpus, "seizure-to-seizure")
    assert any("may train on the future" in caveat for caveat in split.caveats) == is_assumed
    if is_assumed:
        with pytest.warns(SzcorpusWarning, match="cannot be ruled out"):
            audit(found.corpus, split.name)


def test_one_date_for_many_people_is_masked_too(tmp_path):
    for person in "abc":
        for day, clock in ((1, "22.00.00"), (2, "08.00.00")):
            recording(tmp_path / f"raw/{person}/day{day}.edf", [], seconds=2, time=clock)
    found = outcome(tmp_path)
    assert found.corpus.recordings.filter(position=0)["recording_id"].str.ends_with("day1").all()
    assert found.codes == ["order-assumed"]


@pytest.mark.parametrize("variant", ["EDF+D", "EDF+C"])
@pytest.mark.parametrize(
    ("record_s", "clock"),
    [(0.0625, "{:.3f}".format), (0.0625, "{:.1f}".format), (1, lambda t: f"{t * 1.0001:.6f}")],
)
def test_a_clock_that_is_rounded_or_a_little_off_makes_no_gap(tmp_path, variant, record_s, clock):
    notes = annotated([(15, 8, "sz")], map(clock, np.arange(0, 40, record_s)))
    recording(tmp_path / "raw/a/x.edf", notes=notes, record_s=record_s, reserved=variant)
    found = outcome(tmp_path)
    assert found.corpus.recordings["duration_s"].to_list() == [40]
    assert found[1:4] == ([(15, 8)], [], [])


@pytest.mark.parametrize("variant", ["EDF+D", "EDF+C"])
def test_a_clock_s_drift_over_hours_shifts_no_seizure(tmp_path, variant):
    """Its sample at 9,000 s has the time 9,000.9 s."""
    notes = annotated([(9000.9, 20, "sz")], (f"{t * 1.0001:.4f}" for t in range(10_000)))
    edf = {"signals": waves(1, 10_000), "labels": ["A"], "notes": notes, "reserved": variant}
    recording(tmp_path / "raw/a/x.edf", **edf)
    found = outcome(tmp_path, montage="source")
    assert found.seizures == [(pytest.approx(9000, abs=0.02), pytest.approx(20))]
    assert found.codes == []
