"""A clinic's own folder."""

import shutil
from contextlib import suppress

import mne
import numpy as np
import pyedflib
import pytest
from hypothesis import given, settings, strategies as st

from szcorpus import Corpus, export
from szcorpus._errors import SzcorpusError
from szcorpus.ingest import ingest
from szcorpus.ingest._edf.header import read_edf
from szcorpus.ingest._edf.records import annotations
from tests.support.edf import noise, timed, write_edf
from tests.support.trees import file_bytes


def ingested(folder, **options):
    with suppress(SzcorpusError):  # refusals are findings
        ingest("edf", folder / "raw", folder / "corpus", **options)
    return Corpus(folder / "corpus")


def test_onsets_count_from_each_segments_first_sample(tmp_path):
    onsets = [0.5 + second for second in (*range(5), *range(100, 105))]
    notes = timed(onsets, {0: (1.5, 1, b"sz"), 6: (102.5, 2, b"sz")})
    write_edf(tmp_path / "raw" / "a" / "x.bdf", bdf=True, notes=notes, reserved="BDF+D")
    found = ingested(tmp_path).seizures.select("recording_id", "onset_s", "duration_s").rows()
    assert found == [("edf/a_x_seg-01", 1, 1), ("edf/a_x_seg-02", 2, 2)]


def test_a_file_beside_the_recording_rules_and_a_stray_one_is_named(tmp_path):
    path = write_edf(tmp_path / "raw" / "a" / "x.edf", notes=timed(range(10), {0: (1, 1, b"sz")}))
    rows = "# duration = 10 secs\nchannel,start_time,stop_time,label,confidence\nTERM,4,7,seiz,1\n"
    for name in ("x.csv_bi", "y.csv_bi"):
        path.with_name(name).write_text(rows)
    corpus = ingested(tmp_path)
    assert corpus.seizures.select("onset_s", "duration_s").rows() == [(4, 3)]
    assert "a/y.csv_bi" in corpus.findings.filter(severity="warning")["message"][0]


@pytest.mark.filterwarnings("ignore:.*unlabelled time")
def test_no_name_or_birth_date_leaves_the_source(tmp_path, cli):
    notes = timed(range(10), {0: (1, 2, b"Seizure, Quixby"), 1: (5, 1, b"Quixby fell")})
    header = {"patient": "7 F 02-MAY-1951 Quixby", "recording": "Startdate X Quixby X X"}
    write_edf(tmp_path / "raw" / "a" / "x.edf", notes=notes, **header)
    write_edf(tmp_path / "raw" / "a" / "bad.edf", notes=[b"Quixby\x14"] * 10, **header)
    (marks := tmp_path / "marks.tsv").write_text("Quixby left\tignore\nQuixby fit\tseizure\n")
    said = cli("ingest", "edf", tmp_path / "raw", tmp_path / "corpus", "--marks", marks)
    corpus = Corpus(tmp_path / "corpus")
    tables = ("subjects", "recordings", "channels", "annotations", "findings")
    texts = [said.out, said.err, *(getattr(corpus, table).write_csv() for table in tables)]
    for form in ("bids", "edf", "csv_bi"):
        export(corpus, tmp_path / form, format=form, other_events=form != "csv_bi")
    for folder in ("corpus", "bids", "edf", "csv_bi"):
        texts += (body.decode("latin-1").lower() for body in file_bytes(tmp_path / folder).values())
    assert len(corpus.seizures) == 1
    assert not [text for text in texts if "quixby" in text.lower() or "may-1951" in text.lower()]


def peer_channel(path, label):
    """Microvolts and the rate, by pyedflib, or by MNE where pyedflib refuses the file."""
    try:
        with pyedflib.EdfReader(str(path)) as file:
            row = file.getSignalLabels().index(label)
            factor = {"mV": 1e3, "V": 1e6}.get(file.getPhysicalDimension(row), 1)
            return file.readSignal(row) * factor, file.getSampleFrequency(row)
    except OSError:
        raw = mne.io.read_raw(path, include=[label], verbose="error")
        return raw.get_data()[0] * 1e6, raw.info["sfreq"]


def test_the_formats_test_files_read_as_a_peer_reads_them(public, tmp_path):
    paths, refused = sorted(public.glob("edf/*/*")), []
    for number, path in enumerate(paths):
        (home := tmp_path / str(number) / "raw" / "a").mkdir(parents=True)
        shutil.copy(path, home)
        edf = read_edf(path, path.name)
        rate = float(edf.rate_hz(edf.channels[0]))
        corpus = ingested(home.parents[1], montage="source", rate=rate)
        if corpus.recordings.is_empty():
            refused.append(path.name)
            assert path.name in corpus.findings.filter(severity="error")["message"][0]
            assert not any(channel.unit.endswith("V") for channel in edf.channels)
            continue
        values, names = corpus.read(corpus.recordings["recording_id"][0]), corpus.channels["name"]
        peers = {row: peer_channel(path, names[row]) for row in (0, len(names) - 1)}
        alike = {row: peer[0] for row, peer in peers.items() if abs(peer[1] - rate) < 1e-6}
        assert alike, path
        for row, wanted in alike.items():
            np.testing.assert_allclose(values[row], wanted, rtol=1e-6, atol=0.05, err_msg=str(path))
    assert len(refused) < len(paths) / 2


PARTS = [b"+", b"-", b"1", b".", b"\x14", b"\x15", b"\0", b"sz", b"\xff", b"9" * 400, b"+0\x14"]


@settings(max_examples=150)
@given(st.lists(st.sampled_from(PARTS) | st.binary(max_size=2), max_size=12))
def test_any_annotation_bytes_give_finite_times_or_our_error(tmp_path, parts):
    notes = [b"+0\x14\x14\0" + b"".join(parts)]
    path = write_edf(tmp_path / "x.edf", noise(1, rows=1), ["Cz"], notes=notes)
    with suppress(SzcorpusError):
        for note in annotations(read_edf(path, "x.edf"))[0]:
            assert np.isfinite(note.onset_s + (note.duration_s or 0))


def test_an_annotation_that_shares_an_entry_with_its_records_time_keeps_its_own(tmp_path):
    notes = timed(range(10))
    notes[1] = b"+1.000000\x14\x14+3.250000\x14Seizure\x14\0"
    notes[2] = b"+2.000000\x14\x14+7.500000\x14Seizure end\x14\0"
    write_edf(tmp_path / "raw/a/x.edf", notes=notes)
    ingest("edf", tmp_path / "raw", tmp_path / "corpus")
    found = Corpus(tmp_path / "corpus").seizures
    assert found.select("onset_s", "duration_s").rows() == [(3.25, 4.25)]


@pytest.mark.parametrize(
    ("onsets", "stored", "code"),
    [
        ([*range(4), *range(24, 30)], ("edf/a_x_seg-02", 2), "gaps"),
        ([0] * 10, ("edf/a_x", 6), "bad-timing"),
        (range(0, 20, 2), ("edf/a_x", 6), "bad-timing"),
    ],
)
def test_a_file_marked_continuous_whose_times_are_not_is_a_warning(tmp_path, onsets, stored, code):
    onset = 26 if code == "gaps" else 6
    write_edf(tmp_path / "raw/a/x.edf", notes=timed(onsets, {0: (onset, 1, b"sz")}))
    found = ingest("edf", tmp_path / "raw", tmp_path / "corpus").findings
    assert {finding.code for finding in found if finding.severity == "warning"} == {code}
    assert Corpus(tmp_path / "corpus").seizures.select("recording_id", "onset_s").rows() == [stored]


@pytest.mark.parametrize(
    ("units", "unit", "kept"),
    [(["uV", "", "%"], None, "A"), (["uV", "", "%"], "mV", "AB"), (["", "", "%"], None, "AB")],
)
def test_a_source_montage_names_the_channels_that_it_leaves_out(tmp_path, units, unit, kept):
    write_edf(tmp_path / "raw/a/x.edf", labels=list("ABC"), unit=units)
    found = ingest("edf", tmp_path / "raw", tmp_path / "corpus", montage="source", unit=unit)
    assert "".join(Corpus(tmp_path / "corpus").channels["name"]) == kept
    assert any(f"left out {', '.join('ABC'[len(kept) :])}," in f.message for f in found.findings)


@pytest.mark.parametrize(
    ("name", "code"), [("x.tsv", "annotation-mismatch"), ("x_events.csv", "unread-label-file")]
)
def test_labels_that_another_file_may_contradict_are_a_warning(tmp_path, name, code):
    path = write_edf(tmp_path / "raw/a/x.edf", notes=timed(range(10), {0: (2, 3, b"seizure")}))
    path.with_name(name).write_text("onset\tduration\teventType\n")
    assert ingested(tmp_path).findings.filter(severity="warning")["code"].to_list() == [code]


@pytest.mark.parametrize(("unit", "physical"), [("V", (-4096, 4096)), ("uV", (-0.004, 0.004))])
def test_a_unit_that_no_eeg_could_have_is_a_warning(tmp_path, unit, physical):
    write_edf(tmp_path / "raw/a/x.edf", notes=timed(range(10)), unit=unit, physical=physical)
    found = ingested(tmp_path).findings.filter(severity="warning")
    assert found["code"].to_list() == ["doubtful-unit"]
