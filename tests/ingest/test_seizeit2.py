"""SeizeIT2, and what it rests on: a dataset's own rows, companion files, and errata of texts."""

import json
import subprocess
import sys

import numpy as np
import pytest

from szcorpus import Corpus, SzcorpusError, UsageError
from szcorpus._store.traits import traits_of
from szcorpus.ingest import ingest
from szcorpus.ingest._one_file import ingest_file
from szcorpus.ingest.datasets import Dataset
from szcorpus.ingest.datasets.seizeit2 import DATASET
from tests.support.edf import timed, write_edf
from tests.support.seizeit2 import (
    COLUMNS,
    SEIZURE,
    run_path,
    signals_of,
    write_run,
    write_seizeit2,
    write_signals,
)

FIRST = "seizeit2/sub-001_ses-01_task-szMonitoring_run-01"
LEFT, RIGHT, CROSS = "BTEleft SD", "BTEright SD", "CROSStop SD"


@pytest.fixture
def raw(tmp_path):
    return tmp_path / "raw"


@pytest.fixture
def stored(raw, tmp_path):
    def run(**options):
        ingest("seizeit2", raw, tmp_path / "corpus", jobs=1, **options)
        return Corpus(tmp_path / "corpus")

    return run


@pytest.fixture
def planned(raw, tmp_path):
    return lambda **options: ingest("seizeit2", raw, tmp_path / "corpus", dry_run=True, **options)


def codes(summary):
    return [(finding.severity, finding.code) for finding in summary.findings]


def test_a_part_of_the_release_is_stored_quietly_with_its_split_and_credit(raw, stored):
    write_seizeit2(raw, subjects=(1, 96, 97), seconds=60, ecg=True)
    corpus = stored()
    assert corpus.findings.is_empty()
    assert corpus.unlabelled.is_empty()
    assert corpus.subjects.select("subject", "sex", "partition").rows() == [
        ("sub-001", "f", "train"),
        ("sub-096", "m", "train"),
        ("sub-097", "f", "dev"),
    ]
    events = corpus.annotations.filter(recording_id=FIRST)
    assert events.select("onset_s", "duration_s", "event_type", "is_seizure").rows() == [
        (10, 5, "impd", False),
        (40, 20, "sz_foc_ia_nm", True),
    ]
    manifest = json.loads((raw.parent / "corpus/datasets/seizeit2/manifest.json").read_text())
    assert (manifest["credit"]["license"], manifest["credit"]["mains_hz"]) == ("CC0", 50)
    assert list(traits_of(manifest).rows) == ["focal", "cross"]


def test_further_columns_become_attributes_of_their_event(raw, stored):
    write_run(raw, events=[(1, 2, "impd"), (5, 4, "sz_foc_ia", "un", "n/a", "awake")], seconds=10)
    rows = stored().event_attributes.select("onset_s", "name", "value").rows()
    assert sorted(rows) == [(5, "lateralization", "un"), (5, "vigilance", "awake")]


@pytest.mark.parametrize(
    ("labels", "order"),
    [
        ([CROSS, LEFT], [1, 0]),
        ([CROSS, RIGHT], [1, 0]),
        ([RIGHT, LEFT], [1, 0]),
        ([RIGHT, CROSS, LEFT], [2, 1]),
        (["bteleft  sd", " CROSSTOP SD"], [0, 1]),
        (["Cross", "focal"], [1, 0]),
    ],
)
def test_rows_are_filled_as_in_the_authors_baseline_by_ingest_and_for_one_file(
    raw, stored, tmp_path, labels, order
):
    path = write_run(raw, montage=labels, seconds=4)
    corpus = stored()
    expected = signals_of(1, 1, 4, rows=len(labels))[order]
    np.testing.assert_array_equal(corpus.read(FIRST), expected)
    assert corpus.channels.select("name", "source_label").rows() == [
        (name, labels[index].strip()) for name, index in zip(("focal", "cross"), order, strict=True)
    ]
    assert corpus.findings["code"].to_list() == (["unused-channel"] if len(labels) > 2 else [])
    ingest_file(path, "x.edf", tmp_path / "one", {}, DATASET.rows)
    np.testing.assert_array_equal(Corpus(tmp_path / "one/corpus").read("file/recording"), expected)


@pytest.mark.parametrize(("labels", "row"), [([RIGHT], "cross"), ([CROSS, "Fp1"], "focal")])
def test_a_file_that_cannot_fill_a_row_is_refused(raw, planned, labels, row):
    write_run(raw, montage=labels, seconds=2)
    [finding] = planned().findings
    assert finding.severity == "error"
    assert f'the row "{row}"' in finding.message


def test_options_rename_resample_and_choose_among_the_rows(raw, stored):
    write_run(raw, montage=[LEFT, "x"], seconds=4)
    corpus = stored(rename={"x": RIGHT}, channels="CROSS", rate=128)
    assert corpus.channels.select("name", "source_label").rows() == [("cross", "x")]
    assert corpus.read(FIRST).shape == (1, 512)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"montage": "bipolar"}, 'seizeit2 cannot be stored in the montage "bipolar"'),
        ({"channels": LEFT}, "expected rows of this dataset: focal, cross"),
        ({"extra_channels": "Focal"}, "names the row focal"),
    ],
)
def test_options_that_contradict_the_rows_are_refused(planned, options, message):
    with pytest.raises(UsageError, match=message):
        planned(**options)


@pytest.mark.parametrize(
    "rows", [{}, ["a"], {"a": ()}, {"a": [1]}, {"": "x"}, {"a": "x", "A": "y"}]
)
def test_declared_rows_are_checked(rows):
    with pytest.raises(UsageError, match="rows"):
        Dataset("", [], list, "source", rows=rows)


def test_a_users_module_may_declare_rows_and_companions(raw, tmp_path):
    write_edf(raw / "night.edf", labels=["b", "R1"])
    write_edf(raw / "heart.edf", labels=["EKG"])
    (tmp_path / "band.py").write_text(
        "from szcorpus.ingest.datasets import *\n"
        "entry = Entry('night.edf', Subject('p'), '01', bids_name('1', '01', 1), lambda edf: [],\n"
        "              companions=['heart.edf'])\n"
        "DATASET = Dataset('', [], lambda source: [entry], 'source',\n"
        "                  rows={'side': ('L1', 'R1'), 'back': 'b'})\n"
    )
    ingest(str(tmp_path / "band.py"), raw, tmp_path / "corpus", extra_channels="ECG")
    channels = Corpus(tmp_path / "corpus").channels.select("name", "source_label")
    assert channels.rows() == [("side", "R1"), ("back", "b"), ("ECG", "EKG")]


@pytest.mark.parametrize("ecg_s", [300, 270, 100, 310])
def test_the_ecg_is_read_from_its_own_file_and_takes_the_length_of_the_eeg(raw, stored, ecg_s):
    write_run(raw, seconds=300)  # more than one block
    heart = signals_of(1, 1, ecg_s, rows=1)
    write_signals(run_path(raw, 1, 1, "ecg.edf"), heart, ["ECG SD"])
    corpus = stored(extra_channels="ECG")
    expected = np.zeros((1, 300 * 256))
    expected[:, : heart.shape[1]] = heart[:, : 300 * 256]
    values = corpus.read(FIRST, channels=["focal", "cross", "ECG"])
    np.testing.assert_array_equal(values, [*signals_of(1, 1, 300), *expected])
    assert corpus.findings["code"].to_list() == ([] if ecg_s == 300 else ["companion-length"])


def test_a_changed_ecg_is_converted_again(raw, tmp_path):
    write_run(raw, seconds=4, ecg=True)
    arguments = "seizeit2", raw, tmp_path / "corpus"
    assert [ingest(*arguments, extra_channels="ECG").converted for _ in range(2)] == [1, 0]
    write_signals(run_path(raw, 1, 1, "ecg.edf"), signals_of(2, 2, 4, rows=1), ["ECG SD"])
    assert ingest(*arguments, extra_channels="ECG").converted == 1


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        (None, "it lacks ECG"),
        ({"time": "00.00.07"}, "starts at another time"),
        ({"record_s": 2}, "another length"),
        ({"notes": timed([0, 1, 5, 6]), "reserved": "EDF+D"}, "other gaps"),
    ],
)
def test_an_ecg_that_is_absent_or_not_aligned_is_missing(raw, planned, header, cause):
    write_run(raw, seconds=4)
    if header:
        dated = {"date": "01.01.00", "time": "00.00.00", "recording": "Startdate 01-JAN-2000 X X X"}
        path = run_path(raw, 1, 1, "ecg.edf")
        write_edf(path, signals_of(1, 1, 4, rows=1), ["ECG SD"], **dated | header)
    [finding] = planned(extra_channels="ECG").findings
    assert finding.code == "missing-extra"
    assert cause in finding.message


def test_runs_are_ordered_by_number(raw, stored):
    for run in (100, 9, 99, 10):
        write_run(raw, run=run, seconds=1)
    names = stored().recordings.sort("position")["bids_name"]
    assert [name.rpartition("-")[2] for name in names] == ["09", "10", "99", "100"]


@pytest.mark.parametrize(
    ("rows", "code", "is_unlabelled"),
    [
        ([], "empty-annotation", True),
        (["1\t2\tglitch"], "unknown-type", True),
        (["5\t-2\timpd", "1\t2\timpd"], "bad-event", False),
        (["5\t-2\tsz_foc"], "bad-annotation", False),
        (["0\t10\tbckg" + "\tn/a" * 6 + "\t20"], "duration-mismatch", False),
        (["1\t4\tsz_foc", "3\t4\tsz_foc"], "overlapping-events", False),
        (None, "bad-annotation", False),
    ],
)
def test_faults_that_are_no_errata_are_reported(raw, planned, rows, code, is_unlabelled):
    write_run(raw, seconds=10)
    path = run_path(raw, 1, 1, "events.tsv")
    path.write_text("\n".join([COLUMNS, *(rows or [])]))
    if rows is None:
        path.unlink()
    summary = planned()
    assert codes(summary) == [("error" if code == "bad-annotation" else "warning", code)]
    assert bool(summary.unlabelled_hours) == is_unlabelled


def test_an_erratum_hides_no_other_fault_of_its_file(raw, planned):
    write_run(raw, 43, 2, [(37895, -82, "impd"), (3, -82, "impd"), (1, 1, "impd")], seconds=5)
    assert {("note", "faulty-text"), ("warning", "bad-event")} <= set(codes(planned()))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("CHANGES", "1.0.1 2025-02-04\n1.0.0 2025-02-02"),
        ("dataset_description.json", '{"DatasetDOI": "doi:10.18112/openneuro.ds005873.v1.0.1"}'),
    ],
)
def test_the_earlier_release_is_reported(raw, planned, name, text):
    write_run(raw, seconds=1)
    (raw / name).write_text(text)
    [finding] = planned().findings
    assert finding.code == "other-release"
    assert "886 seizures" in finding.message


def test_faults_and_copies_are_found_on_two_rows(raw, stored):
    signals = signals_of(1, 1, 60, [SEIZURE])
    signals[1] = 0
    for subject, values in enumerate([signals, signals, 0 * signals, 0 * signals], 1):
        write_signals(write_run(raw, subject, seconds=60), values, [LEFT, CROSS])
    corpus = stored()
    faults = corpus.quality.filter(recording_id=FIRST).select("channel", "kind", "stop_s")
    assert faults.rows() == [("cross", "flat", 60)]
    copies = corpus.findings.filter(code="same-samples")["recording_id"]
    assert copies.to_list() == [FIRST, FIRST.replace("sub-001", "sub-002")]


def test_a_scalp_tree_is_refused(raw, stored):
    write_run(raw, montage=["Fp1", "Fp2"], seconds=1)
    with pytest.raises(SzcorpusError, match="its labels are Fp1, Fp2"):
        stored()


def test_every_type_of_the_release_is_a_seizure_under_its_own_name(raw, stored, public):
    levels = json.loads((public / "seizeit2/events.json").read_text())["eventType"]["Levels"]
    types = [name for name in levels if name.startswith("sz")]
    write_run(raw, events=[(3 * n, 2, name) for n, name in enumerate(types)], seconds=300)
    assert stored().annotations.filter(is_seizure=True)["event_type"].to_list() == types


def test_the_whole_release_has_its_published_totals(raw, public, cli):
    tool = public.parent / "tools/seizeit2_replica.py"
    subprocess.run([sys.executable, tool, raw], check=True, capture_output=True)
    result = cli("ingest", "seizeit2", raw, raw.parent / "corpus", "--dry-run")
    assert "125 subjects, 2,850 recordings, 11,626.2 h, 883 seizures" in result.out
    assert "0 errors, 0 kinds of warning, 9 notes" in result.out
    assert "unlabelled" not in result.out
