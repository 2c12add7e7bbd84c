"""The formats that are read through MNE: their values, marks, breaks and faults."""

import shutil
from datetime import timedelta
from functools import partial

import mne
import numpy as np
import pytest
from scipy.io import loadmat, savemat

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning
from szcorpus.challenge import detect
from szcorpus.ingest import ingest
from szcorpus.ingest._formats import through_mne
from szcorpus.ingest._formats.any_file import read_header
from tests.support import formats
from tests.support.edf import ELECTRODES, PAIRS, noise, write_edf
from tests.support.formats import PATIENT, RATE, START
from tests.support.trees import file_bytes

SIGNALS = noise(40)
SEIZURE = [(25, 10, "seizure")]
LATER = START + timedelta(minutes=10)
WITH_MARKS = [
    formats.brainvision,
    formats.persyst,
    formats.nihon_kohden,
    formats.eeglab,
    formats.fif,
]
WRITERS = [*WITH_MARKS, formats.nicolet, partial(formats.eeglab, apart=False)]
NEWER_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}


@pytest.fixture
def base(tmp_path):
    return tmp_path / "raw" / "p1" / "night"


def stored(base, kind="edf", **parameters):
    folder = base.parents[2] / "corpus"
    summary = ingest(kind, base.parents[1], folder, skip_bad=True, **parameters)
    return Corpus(folder), {one.code for one in summary.findings if one.severity != "note"}


def refusal(base):
    with pytest.raises(SzcorpusError) as refused:
        ingest("edf", base.parents[1], base.parents[2] / "corpus")
    return str(refused.value)


def seizures(corpus):
    events = corpus.annotations.filter(is_seizure=True)
    return events.select("recording_id", "onset_s", "duration_s").rows()


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def averaged(signals):
    return signals - signals.mean(axis=0)


@pytest.mark.parametrize("write", WRITERS)
def test_each_format_gives_its_values_in_blocks_and_no_name(write, base, monkeypatch):
    monkeypatch.setattr(through_mne, "LARGEST_BLOCK_BYTES", 500_000)
    write(base, SIGNALS)
    corpus, codes = stored(base)
    assert codes <= {"no-labels"}
    np.testing.assert_allclose(corpus.read("edf/p1_night"), averaged(SIGNALS), atol=0.11)
    text = str([corpus.recordings.rows(), corpus.subjects.rows(), corpus.findings.rows()])
    assert PATIENT not in text
    assert "1951" not in text
    assert not any(
        PATIENT.encode() in held for held in file_bytes(base.parents[2] / "corpus").values()
    )
    assert ingest("edf", base.parents[1], base.parents[2] / "corpus").converted == 0


@pytest.mark.parametrize("write", WITH_MARKS)
def test_a_break_is_a_gap_and_later_marks_keep_their_samples(write, base):
    write(base, SIGNALS, SEIZURE, [(20 * RATE, LATER)])
    corpus, codes = stored(base)
    assert not codes
    assert seizures(corpus) == [("edf/p1_night_seg-02", 5, 10)]
    second = averaged(SIGNALS)[:, 20 * RATE :]
    np.testing.assert_allclose(corpus.read("edf/p1_night_seg-02"), second, atol=0.11)
    starts = {formats.eeglab: [None, None], formats.fif: [START, None]}
    assert corpus.recordings["start_time"].to_list() == starts.get(write, [START, LATER])


def test_what_mne_fills_with_zeros_is_left_out_and_the_clock_goes_on(base):
    formats.fif(base, SIGNALS, [(0, 2, "BAD_ACQ_SKIP"), (10, 5, "BAD_ACQ_SKIP"), *SEIZURE])
    corpus, _ = stored(base)
    starts = [START + timedelta(seconds=seconds) for seconds in (2, 15)]
    assert corpus.recordings.select("start_time", "duration_s").rows() == [
        (starts[0], 8),
        (starts[1], 25),
    ]
    assert seizures(corpus) == [("edf/p1_night_seg-02", 10, 10)]


def test_persysts_clock_may_pass_midnight_without_a_break(base):
    formats.persyst(base, SIGNALS, breaks=[(35 * RATE, START + timedelta(seconds=35))])
    assert stored(base)[0].recordings["duration_s"].to_list() == [40]


def test_another_rate_is_resampled_as_that_of_an_edf_file(base):
    formats.brainvision(base, SIGNALS)
    write_edf(base.with_name("day.edf"), SIGNALS)
    corpus, _ = stored(base, rate=200, montage="bipolar")
    np.testing.assert_allclose(corpus.read("edf/p1_night"), corpus.read("edf/p1_day"), atol=0.12)


@pytest.mark.parametrize("write", [formats.brainvision, formats.persyst, formats.eeglab])
def test_renamed_files_belong_together_though_their_header_names_others(write, base):
    """MNE would give the copy the first one's samples."""
    write(base, SIGNALS)
    write(base.parents[2] / "elsewhere/night", -SIGNALS, SEIZURE)
    for path in (base.parents[2] / "elsewhere").iterdir():
        path.rename(base.with_name(f"day{path.suffix.upper()}"))
    corpus, _ = stored(base)
    assert seizures(corpus) == [("edf/p1_day", 25, 10)]
    np.testing.assert_allclose(corpus.read("edf/p1_day"), -averaged(SIGNALS), atol=0.05)


def test_an_edit_of_the_header_converts_again(base):
    header = formats.brainvision(base, SIGNALS)
    stored(base)
    edit(header, ",0.125,", ",0.25,")
    np.testing.assert_allclose(
        stored(base)[0].read("edf/p1_night"), 2 * averaged(SIGNALS), atol=0.05
    )


def test_brainvisions_references_make_pairs_or_name_an_electrode(base):
    formats.brainvision(
        base, SIGNALS[:18], channels=[f"{p.replace('-', ',')},0.125" for p in PAIRS]
    )
    others = [f"{name},Cz,0.000125,mV" for name in ELECTRODES if name != "Cz"]
    formats.brainvision(
        base.with_name("day"), np.delete(SIGNALS - SIGNALS[9], 9, 0), channels=others
    )
    corpus, codes = stored(base)
    assert codes == {"bipolar-source"}
    np.testing.assert_allclose(corpus.read("edf/p1_night"), SIGNALS[:18], atol=0.05)
    np.testing.assert_allclose(corpus.read("edf/p1_day"), averaged(SIGNALS), atol=0.05)


def test_volts_in_a_format_of_microvolts_are_doubted_and_lose_nothing_once_declared(base):
    formats.eeglab(base, SIGNALS / 1e6)
    assert "doubtful-unit" in stored(base)[1]
    corpus, _ = stored(base, unit="V")
    np.testing.assert_allclose(corpus.read("edf/p1_night"), averaged(SIGNALS), atol=0.05)


def test_extra_channels_keep_their_own_units(base):
    channels = [f"{name},,0.125,µV" for name in ELECTRODES] + ["ECG,,0.001,mV", "SpO2,,0.01,%"]
    formats.brainvision(base, np.vstack([SIGNALS, SIGNALS[:2]]), channels=channels)
    corpus, _ = stored(base, extra_channels=["ECG", "SpO2"])
    ecg, oxygen = corpus.read("edf/p1_night", channels=["ECG", "SpO2"])
    np.testing.assert_allclose(ecg, 8 * SIGNALS[0], atol=0.05)
    np.testing.assert_allclose(oxygen, 0.08 * SIGNALS[1], atol=0.0005)


@pytest.mark.parametrize(
    ("write", "ending", "damage"),
    [
        (formats.brainvision, ".vmrk", lambda path: path.unlink()),
        (formats.brainvision, ".vmrk", lambda path: edit(path, ",6401,", ",64o1,")),
        (formats.brainvision, ".vmrk", lambda path: edit(path, ",6401,", ",640100,")),
        (formats.brainvision, ".vmrk", lambda path: edit(path, "Comment,seizure", "Stimulus,sz?")),
        (formats.brainvision, ".vmrk", lambda path: edit(path, ",seizure,", ",seizure,2,")),
        (formats.brainvision, ".vmrk", lambda path: edit(path, "2560,0\n", "256")),
        (formats.persyst, ".lay", lambda path: edit(path, "25.000,", "0:25,")),
        (formats.persyst, ".lay", lambda path: edit(path, "25.000,", "[more]\n25.000,")),
        (formats.nihon_kohden, ".LOG", lambda path: cut(path, 0.98)),
        (formats.nihon_kohden, ".LOG", lambda path: cut(path, 0)),
        (formats.nihon_kohden, ".LOG", lambda path: path.unlink()),
        (
            formats.nihon_kohden,
            ".LOG",
            lambda p: p.write_bytes(p.read_bytes().replace(b"0000", b"0100")),
        ),
        (formats.nihon_kohden, ".LOG", lambda path: path.rename(path.with_suffix(".CMT"))),
    ],
)
def test_a_mark_that_may_be_lost_leaves_the_time_unlabelled(write, ending, damage, base):
    write(base, SIGNALS, SEIZURE)
    damage(base.with_suffix(ending))
    corpus, codes = stored(base)
    assert codes
    assert corpus.unlabelled.select("start_s", "stop_s").rows() == [(0, 40)]


def cut(path, share):
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])


@pytest.mark.parametrize(
    ("write", "ending"),
    [(formats.nicolet, ".data"), (formats.eeglab, ".fdt"), (formats.nihon_kohden, ".EEG")],
)
def test_a_file_that_is_cut_short_gives_what_it_holds(write, ending, base):
    write(base, SIGNALS)
    cut(base.with_suffix(ending), 0.8)
    corpus, codes = stored(base)
    values = corpus.read("edf/p1_night")
    assert "truncated-file" in codes
    assert 31 < values.shape[1] / RATE <= 32
    np.testing.assert_allclose(values, averaged(SIGNALS)[:, : values.shape[1]], atol=0.11)


def extended(path):
    content = bytearray(path.read_bytes())
    content[:9], content[0x3EE] = b"EEG-1200A", 1
    path.write_bytes(content)


def with_a_nan(path):
    values = np.fromfile(path, "<f4")
    values[19 * 3 * RATE + 1] = np.nan
    values.tofile(path)


@pytest.mark.parametrize(
    ("write", "ending", "damage", "cause"),
    [
        (formats.brainvision, ".eeg", lambda path: path.unlink(), "samples (.eeg) is not beside"),
        (formats.brainvision, ".vhdr", lambda path: edit(path, "INT_16", "UINT_16"), "UINT_16"),
        (formats.brainvision, ".vhdr", lambda path: edit(path, "Ch19=", ";"), "lists 18"),
        (formats.persyst, ".lay", lambda p: edit(p, "HeaderLength=0", "HeaderLength=8"), "misread"),
        (
            formats.persyst,
            ".dat",
            lambda p: p.write_text("version https://git-lfs"),
            "git lfs pull",
        ),
        (formats.nicolet, ".head", lambda path: edit(path, "bytes=2", "bytes=4"), "misread"),
        (formats.nicolet, ".data", partial(cut, share=0.3), "download it again"),
        (formats.nihon_kohden, ".EEG", extended, "EEG-1200"),
        (formats.nihon_kohden, ".EEG", partial(cut, share=0.001), "ends within its header"),
        (formats.eeglab, ".set", partial(cut, share=0.5), "MNE cannot read it"),
        (formats.eeglab, ".fdt", lambda path: path.unlink(), "a file that it names is not beside"),
        (formats.eeglab, ".fdt", with_a_nan, '"F3" has no usable number at 3 s'),
        (formats.fif, ".fif", partial(cut, share=0.7), "cut short"),
    ],
)
def test_what_would_be_misread_is_refused_with_its_cause(write, ending, damage, cause, base):
    path = write(base.with_name(PATIENT), SIGNALS).with_stem("night")
    for part in list(base.parent.iterdir()):
        part.rename(part.with_stem("night"))
    damage(base.with_suffix(ending))
    assert f"p1/{path.name}: " in refusal(base)
    assert cause in refusal(base)
    assert PATIENT not in refusal(base)


def test_the_parts_of_a_fif_file_are_one_recording(base):
    signals = noise(120)
    formats.fif(base, signals, [(100, 10, "seizure")], split_size=2_200_000)
    assert len(list(base.parent.iterdir())) > 1
    corpus, codes = stored(base)
    assert (seizures(corpus), codes) == ([("edf/p1_night", 100, 10)], set())
    np.testing.assert_allclose(corpus.read("edf/p1_night"), averaged(signals), atol=0.05)
    for path in list(base.parent.iterdir()):
        path.rename(path.with_name(path.name.replace("night", "day")))
    with pytest.raises(SzcorpusError, match=r"1 file refused: p1/day\.fif: a file that it names"):
        ingest("edf", base.parents[1], base.parents[2] / "other")


def test_channels_that_the_21e_does_not_name_are_doubted(base):
    formats.nihon_kohden(base, SIGNALS)
    edit(base.with_suffix(".21E"), "0001=", "0001 = ")
    assert not stored(base)[1]
    edit(base.with_suffix(".21E"), "0001 = ", "")
    assert stored(base)[1] >= {"missing-part"}


def test_a_seizure_in_another_field_of_an_eeglab_event_is_no_background(base):
    content = loadmat(formats.eeglab(base, SIGNALS), appendmat=False)
    fields = [("type", object), ("latency", float), ("comment", object)]
    for comment, spans in (("calm", 0), ("no seizure", 0), ("Seizure", 1)):
        content["event"] = np.array([("Eyes open", 900, comment)], fields)
        savemat(base.with_suffix(".set"), {k: v for k, v in content.items() if k[0] != "_"})
        assert len(stored(base)[0].unlabelled) == spans


def test_an_events_file_is_its_own_folders_and_may_keep_brainvisions_type(base):
    formats.fif(base.with_name("a_raw"), SIGNALS)
    formats.nicolet(base.parents[1] / "p2/a", -SIGNALS)
    base.with_name("a.tsv").write_text("onset\tduration\ttrial_type\n25\t10\tComment/Seizure\n")
    corpus, _ = stored(base)
    assert (seizures(corpus), len(corpus.unlabelled)) == ([("edf/p1_a_raw", 25, 10)], 0)
    base.with_name("a.tsv").rename(base.with_name("a.xlsx"))
    assert "edf/p1_a_raw" in stored(base)[0].unlabelled["recording_id"]


@pytest.mark.parametrize(("marks", "unlabelled"), [([], 0), (SEIZURE, 1)])
def test_of_twins_the_edf_is_taken_and_the_others_marks_are_checked(marks, unlabelled, base):
    formats.nihon_kohden(base, -SIGNALS, marks)
    write_edf(base.with_suffix(".edf"), SIGNALS)
    corpus, codes = stored(base)
    assert corpus.recordings["source_path"].to_list() == ["p1/night.edf"]
    assert "twin-recording" in codes
    assert len(corpus.unlabelled) == unlabelled


def test_a_format_that_cannot_be_read_is_named(base):
    (base.parent / "x.mff").mkdir(parents=True)
    for name in ("x.mff/signal1.bin", "y.TRC", "z.e"):
        (base.parent / name).write_bytes(bytes(9))
    kinds = ("x.mff: not read: EGI's", "y.TRC: not read: Micromed's", "z.e: not read: Nicolet's .e")
    assert all(kind in refusal(base) for kind in kinds)
    with pytest.raises(SzcorpusError, match="Micromed's format is not supported"):
        detect("line-length", base.with_name("y.TRC"))
    formats.nicolet(base, SIGNALS)
    with pytest.warns(SzcorpusWarning, match="3 recordings are not read: x.mff"):
        detect("line-length", base.parent)


def test_detect_answers_as_for_the_same_eeg_in_edf(base):
    signals = noise(100)
    signals[:, 70 * RATE : 90 * RATE] *= 8
    write_edf(base.with_name("day.edf"), signals)
    formats.brainvision(base, signals)
    day, night = detect("line-length", base.parent).select("onset_s", "duration_s").rows()
    assert day == night == (pytest.approx(70, abs=2), pytest.approx(20, abs=4))


@pytest.mark.filterwarnings("ignore")
def test_a_bids_run_may_be_in_any_of_them(tmp_path):
    signals = noise(120)
    for number, write in enumerate((formats.brainvision, formats.eeglab), 1):
        stem = tmp_path / f"raw/sub-{number}/eeg/sub-{number}_task-x"
        write(stem.with_name(f"{stem.name}_eeg"), signals, [(3, 0, "eyes open")])
        events = "onset\tduration\ttrial_type\n100\t10\tseizure\n"
        stem.with_name(f"{stem.name}_events.tsv").write_text(events)
    raw = formats.raw_of(signals)
    raw.save(
        tmp_path / "raw/sub-2/eeg/sub-2_task-y_eeg.fif", split_size=2_200_000, split_naming="bids"
    )
    (tmp_path / "raw/sub-2/eeg/sub-2_task-y_events.tsv").write_text(events)
    (tmp_path / "raw/sub-2/eeg/sub-2_task-z_eeg.cnt").touch()
    corpus, codes = stored(tmp_path / "raw/p/x", "bids")
    names = ["bids/sub-1_task-x", "bids/sub-2_task-x", "bids/sub-2_task-y"]
    assert sorted(seizures(corpus)) == [(name, 100, 10) for name in names]
    assert codes <= {"unread-recording", "order-assumed", "same-samples"}  # one signal, three times
    assert "task-z_eeg.cnt: not read: Neuroscan's" in str(corpus.findings["message"].to_list())


SAMPLES = {
    "MB0400FU.EEG": mne.io.read_raw_nihon,
    "test.vhdr": mne.io.read_raw_brainvision,
    "test_raw_chanloc.set": mne.io.read_raw_eeglab,
    "test_nicolet_raw.data": partial(mne.io.read_raw_nicolet, ch_type="eeg"),
    "sub-pt1_ses-02_task-monitor_acq-ecog_run-01_clip2.lay": mne.io.read_raw_persyst,
}


@pytest.mark.parametrize("name", SAMPLES)
def test_each_public_sample_equals_mnes_reading(name, public, base):
    base.parent.mkdir(parents=True)
    for path in (public / "formats").glob(f"{name.rpartition('.')[0]}.*"):
        if path.suffix != ".EDF":
            shutil.copyfile(path, base.with_name(path.name))
    raw = SAMPLES[name](public / "formats" / name, verbose="error")
    corpus, _ = stored(base, rate=raw.info["sfreq"], marker_duration=1)
    [(recording, start)] = corpus.recordings.select("recording_id", "start_time").rows()
    assert start == (raw.info["meas_date"] and raw.info["meas_date"].replace(tzinfo=None))
    places = {label.upper(): place for place, label in enumerate(raw.ch_names)}
    wanted = [places.get(e.upper(), places.get(NEWER_NAMES.get(e))) for e in ELECTRODES]
    is_present = [place is not None for place in wanted]
    expected = averaged(raw.get_data([place for place in wanted if place is not None]) * 1e6)
    np.testing.assert_allclose(corpus.read(recording)[is_present], expected, atol=0.05)
    if name.endswith((".EEG", ".lay")):
        marks = read_header(base.with_name(name), name, None).marks
        theirs = zip(raw.annotations.onset, raw.annotations.description, strict=True)
        assert sorted((mark.onset_s, mark.text) for mark in marks) == sorted(theirs)
    tables = str([corpus.recordings.rows(), corpus.subjects.rows(), corpus.findings.rows()])
    assert not any(word in tables for word in ("No_Name", "NOV", "1997", "2019, 1, 1"))


def test_the_nihon_kohden_sample_equals_its_edf_twin(public, base):
    for path in (public / "formats").glob("MB0400FU.*"):
        folder = base.parents[1] / ("edf" if path.suffix == ".EDF" else "own")
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, folder / path.name)
    corpus, codes = stored(base)
    assert codes == {"same-samples"}  # the twins are copies, in two formats
    assert corpus.recordings.select("start_time", "duration_s").n_unique() == 1
    np.testing.assert_allclose(
        corpus.read("edf/own_MB0400FU"), corpus.read("edf/edf_MB0400FU"), atol=0.1
    )
