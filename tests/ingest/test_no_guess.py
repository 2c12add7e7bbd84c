"""Only an exact match or a declaration makes a text harmless, and declaring is cheap."""

import csv
import random

import pytest

from szcorpus import SzcorpusError
from szcorpus._annotations.events import Types
from szcorpus._annotations.meanings import SEIZURE_MEANINGS, UNREAD, Meaning, Meanings
from szcorpus.queries import score
from tests.ingest.test_marks import IN_DOUBT, NO_SEIZURE
from tests.ingest.test_marks_planted import ROUTINE, WORDS, made_up
from tests.support.sources import bids_run, events_text, outcome, recording

ALL = [(0, 40)]
RECORDERS = [
    *("REC START A EEG", "REC START MMAR CAL", "PAT II Ref EEG", "IMP CHECK ON", "A1+A2 OFF"),
    *("Segment: REC START LTM+6 EEG", "POST HV 30sec", "PHOTO 10Hz", "+0.000000"),
    *("@SeizuresProcessed(P14) v=1 p=0.10", "Stimulus/S  1", "Response/R128", "SyncStatus/Sync On"),
    *("Start Recording", "Video Recording ON", "Started Analyzer - XLEvent / ECG"),
    *("electrical_stimulation", "stimulation", "BAD_blink", "eyes closed, drowsy", "eyem"),
    *("New Segment/", "S 12", "PAT I Bipolar EEG", "Sleep stage ?", "Beginning of Recording"),
]
HARMLESS = [*ROUTINE, *NO_SEIZURE, *RECORDERS]
HIDDEN = ["Krampf im Schlaf", "睡眠中惊厥", "rhy 9 Hz L temp", "buildup to 4 Hz", "dazed, blinking"]
HIDDEN += ["spikes 3 Hz", "not talking", "no seizure?", "@SeizureDetected(P14) p=0.9", "szív"]
HIDDEN += ["PAT SZ EEG", "Montage:ictal, Ref", "no sz 1", "annotation"]


def meaning(text, is_type=False):
    return Meanings(Types()).of(text, is_type).meaning


def test_known_texts_are_harmless_and_a_routine_word_hides_nothing():
    assert [text for text in HARMLESS if meaning(text) != Meaning.IGNORE] == []
    assert [text for text in HIDDEN if meaning(text) not in UNREAD] == []


def test_an_unknown_word_makes_no_text_harmless():
    rng = random.Random(0)
    for text in [*HARMLESS, *HIDDEN, *IN_DOUBT, *WORDS, "bckg", "post-ictal"]:
        for _ in range(8):
            parts = text.split()
            parts.insert(rng.randint(0, len(parts)), rng.choice([made_up(rng), "惊厥", "Krampf"]))
            longer = rng.choice([" ", ", ", "_", "/"]).join(parts)
            found = meaning(longer, rng.random() < 0.5)
            assert found in (*SEIZURE_MEANINGS, Meaning.DOUBTFUL, Meaning.UNKNOWN), longer


def test_a_recorders_own_marks_leave_a_file_quiet_and_labelled(tmp_path):
    recording(tmp_path / "raw/a/x.edf", [(k, 2, text) for k, text in enumerate(RECORDERS)])
    assert outcome(tmp_path)[1:4] == ([], [], [])


@pytest.mark.parametrize(
    ("name", "unlabelled"),
    [
        *((name, ALL) for name in ("a/ictal_1", "seizures/x", "a/sz2", "a/Anfall")),
        *((name, []) for name in ("a/interictal", "a/NonSeizure", "Szabo/x", "a/seizure-free")),
    ],
)
def test_a_path_that_names_a_seizure_is_a_doubt_until_a_row_or_a_mark_clears_it(
    tmp_path, name, unlabelled
):
    path = recording(tmp_path / f"raw/{name}.edf", [(0, 0, "Recording started")])
    assert outcome(tmp_path).unlabelled == unlabelled
    assert outcome(tmp_path, marks=dict.fromkeys(name.split("/"), "ignore")).unlabelled == []
    path.with_suffix(".tsv").write_text(events_text([(0, 40, "bckg")]))
    assert outcome(tmp_path)[1:4] == ([], [], [])


def test_an_events_file_without_seizures_does_not_explain_an_unknown_annotation(tmp_path):
    beside = {"events.tsv": events_text([(0, 0, "Recording started")])}
    bids_run(tmp_path / "raw", beside, marks=[(10, 20, "Krampf")])
    assert outcome(tmp_path, "bids").unlabelled == ALL


@pytest.mark.parametrize(
    ("name", "code", "unlabelled"),
    [
        ("Seizure_times.py", "times = {1: [(10, 20)]}", ALL),
        ("load.m", "sz_start = [10, 310];", ALL),
        ("convert.py", "resample(x, 256, 512)", []),
    ],
)
def test_a_script_may_hold_the_labels(tmp_path, name, code, unlabelled):
    recording(tmp_path / "raw/a/x.edf", [])
    (tmp_path / "raw" / name).write_text(code)
    assert outcome(tmp_path).unlabelled == unlabelled


@pytest.mark.parametrize(
    ("column", "cell"),
    [("description", "Krampf"), ("sz_type", "FIAS"), ("anfall", "1"), ("label", "1")],
)
def test_a_routine_type_does_not_hide_another_column(tmp_path, column, cell):
    path = recording(tmp_path / "raw/a/x.edf").with_suffix(".tsv")
    path.write_text(f"onset\tduration\ttrial_type\t{column}\n10\t20\tsegment\t{cell}\n")
    assert outcome(tmp_path).unlabelled == ALL
    with pytest.raises(SzcorpusError, match=column):
        score(path, [(10, 30)], duration=40, strict=True)


def test_marks_with_unknown_words_do_not_stretch_a_seizure(tmp_path):
    texts = {5: "sz clip start", 10: "sz onset", 20: "sz end", 35: "sz clip end"}
    recording(tmp_path / "raw/a/x.edf", [(time, 0, text) for time, text in texts.items()])
    assert outcome(tmp_path)[1:3] == ([(10, 10)], [(5, 10), (20, 35)])


def test_a_duration_in_milliseconds_does_not_fill_the_file(tmp_path):
    recording(tmp_path / "raw/a/x.edf", [(10, 20_000, "seizure")])
    assert outcome(tmp_path)[1:3] == ([], ALL)


@pytest.mark.parametrize("ending", ["csv", "tsv"])
def test_the_written_table_is_filled_in_and_read_back(cli, tmp_path, ending):
    odd = ["=1+1", "#7", "*", 'a "b", c', "@x"]
    marks = [(10, 20, "惊厥"), (1, 0, "Eyes closed"), *((2, 0, text) for text in odd)]
    recording(tmp_path / "raw/a/x.edf", marks)
    recording(tmp_path / "raw/b/x.edf", [(5, 20, "惊厥@@Fp1")], time="11.00.00")
    table = tmp_path / f"marks.{ending}"
    form = {"delimiter": "\t" if ending == "tsv" else ","}
    ingest = ("ingest", "edf", tmp_path / "raw", tmp_path / "c", "--dry-run")
    cli(*ingest, "--write-marks", table)
    rows = list(csv.reader(table.read_text("utf-8-sig").splitlines(), **form))
    assert rows[:2] == [
        ["text", "meaning", "count", "example"],
        ["惊厥", "", "2", "a/x.edf at 10 s"],
    ]
    assert {row[0] for row in rows[2:]} == {"'=1+1", "#7", "\\*", 'a "b", c', "'@x"}
    assert outcome(tmp_path, marks=table).seizures == []

    for row in rows[1:]:
        row[1] = "seizure" if row[0] == "惊厥" else "ignore"
    with table.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, **form).writerows(rows)
    assert outcome(tmp_path, marks=table)[1:3] == ([(10, 20), (5, 20)], [])

    filled = table.read_text("utf-8-sig")
    recording(tmp_path / "raw/c/x.edf", [(5, 0, "xyzzy")], time="12.00.00")
    for _ in range(2):
        cli(*ingest, "--write-marks", table)
    assert table.read_text("utf-8-sig").startswith(filled)
    assert table.read_text("utf-8-sig").count("xyzzy") == 1
    assert outcome(tmp_path, marks=table).unlabelled == ALL
