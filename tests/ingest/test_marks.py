"""The reader of marks, on EDF+ annotations and on the same texts in an events file."""

import pytest

from szcorpus import Corpus, SzcorpusError
from szcorpus.ingest import ingest
from tests.support.sources import annotations_alone, bids_run, events_text, outcome, recording

ONE, ALL = [(10, 20)], [(0, 40)]
DOUBT, REFUSED, UNMATCHED = ["doubtful-annotation"], ["bad-annotation"], ["unmatched-annotation"]


def pair(start, end, duration=None):
    return [(10, duration, start), (30, duration, end)]


READ = {
    "a duration": [(10, 20, "Seizure")],
    "a described seizure": [(10, 20, "Left temporal seizure #2")],
    "a standard term": [(10, 20, "Non-convulsive seizure, no clinical correlate")],
    "start and end": pair("sz onset", "sz offset"),
    "out of order": pair("SZ onset", "SZ end")[::-1],
    "the word last": pair("Start of seizure", "End of the seizure"),
    "other words first": pair("eeg sz start", "eeg sz end"),
    "camel case": pair("SeizureOnset", "SeizureOffset"),
    "underscores": pair("sz_on", "sz_off"),
    "a bare start": pair("Seizure", "Seizure over"),
    **{f"nominal {d} s": pair("Seizure start", "Seizure end", d) for d in (0, 0.004, 1, 2, 10)},
    "two onsets": [*pair("Seizure EEG onset", "Seizure end"), (15, 0, "Seizure clinical onset")],
    "two ends": [*pair("sz onset", "sz clinical end"), (27, 0, "sz EEG end")],
    "a duration and its end": [(10, 20, "Seizure"), (30, 0, "Seizure end")],
    "an onset and a duration": [(10, 0, "Seizure onset"), (10, 20, "Seizure")],
    "each channel": [(10, 20, f"Seizure@@{name}") for name in ("Fp1", "F3", "EEG C3-Ref", "X1")],
    "channels in turn": [(10, 12, "Seizure Fp1-F7"), (14, 16, "Seizure F7-T3")],
    "each channel's start and end": [
        *pair("Seizure start@@T3", "Seizure end@@T3"),
        *[(12, 0, "Seizure start@@T5"), (28, 0, "Seizure end@@T5")],
    ],
    "remarks within": [(10, 20, "Seizure"), (12, 0, "left arm jerks"), (20, 0, "xyzzy")],
    "what follows": [(10, 20, "Seizure"), (33, 5, "post-ictal slowing"), (0, 8, "interictal")],
    "routine": [(0, 0, "Start"), (2, 5, "Eyes closed"), (10, 20, "sz"), (35, 0, "Photic 10 Hz")],
}
NO_SEIZURE = [
    "sz free",
    "seizure-free",
    "No seizure",
    "no seizures seen",
    "Sleep stage N2",
    "HV off",
]
IN_DOUBT = [
    *("Seizure?", "possible seizure", "SZ button test", "Seizure detected", "seizure precautions"),
    *("EEG onset", "offset", "Z ELECTROGRAPHIC END", "Crise", "Anfall", "приступ", "発作", "GTC"),
    *("Patient event", "post-ictal", "start", "convulsion during sleep"),
    *("Eyes deviated left", "Seizure ruled out", "seizure=0", "non-epileptic seizure"),
]
OTHERS = [
    ([(10, 0.004, "Seizure onset")], [], [], REFUSED),
    ([(10, 1, "Seizure")], [], [], REFUSED),
    ([(10, 0, "sz")], [], [], REFUSED),
    ([(10, None, "Seizure end")], [], [], REFUSED),
    ([(2, 0, "Seizure 1 start"), *pair("Seizure 2 start", "Seizure 2 end")], [], [], REFUSED),
    ([(1, 0, "sz onset"), (20, 0, "sz onset"), (30, 0, "sz end")], [], [], REFUSED),
    ([(10, 0.5, "sz_gen_nm_myoclonic")], [(10, 0.5)], [], []),
    (
        [(1, 0, "sz on"), (5, 0, "sz off"), (5, 0, "sz on"), (9, 0, "sz off")],
        [(1, 4), (5, 4)],
        [],
        [],
    ),
    ([(10, 5, "Seizure onset")], [(10, 5)], [(0, 10), (15, 40)], ["no-end"]),
    (
        pair("Seizure A", "Seizure Z", 2),
        [(10, 2), (30, 2)],
        [(0, 10), (12, 30), (32, 40)],
        ["no-end"],
    ),
    ([(10, 20, "Seizure, stopped talking")], ONE, [], DOUBT),
    (pair("Seizure onset", "Seizure: stops talking"), ONE, [], DOUBT),
    ([*pair("sz onset", "sz end"), (15, 0, "sz: stops talking")], ONE, [], DOUBT),
    ([(10, 2, "Seizure"), (30, 0, "Seizure end")], [(10, 2)], [(12, 30)], ["two-ends"]),
    ([(10, 20, "Seizure"), (35, 0, "Seizure?")], ONE, [(0, 10), (30, 40)], UNMATCHED),
    ([(10000, 20000, "Seizure")], [], ALL, ["event-dropped"]),
    ([(5, 10, "unlabelled"), (10, 20, "sz")], ONE, [(5, 10)], []),
]


@pytest.fixture(params=["annotations", "events file", "a BIDS run's annotations"])
def read(request, tmp_path):
    def run(marks, encoding="utf-8", /, **options):
        if request.param == "annotations":
            recording(tmp_path / "raw/a/x.edf", marks, encoding=encoding)
            return outcome(tmp_path, encoding=options.pop("told", None), **options)
        if request.param == "events file":
            events = bids_run(tmp_path / "raw").with_name("sub-01_task-x_run-1_events.tsv")
            events.write_text(events_text(marks), encoding)
        else:
            bids_run(tmp_path / "raw", marks=marks, encoding=encoding)
            bids_run(tmp_path / "raw", {"events.tsv": events_text([])}, run=2, time="11.00.00")
        return outcome(tmp_path, "bids", encoding=options.pop("told", None), **options)

    return run


@pytest.mark.parametrize("case", READ)
def test_marks_of_one_seizure_give_that_seizure_and_no_warning(read, case):
    assert read(READ[case])[1:4] == (ONE, [], [])


def test_denials_and_routine_are_quiet_background(read):
    assert read([(5 * n, 3, text) for n, text in enumerate(NO_SEIZURE)])[1:4] == ([], [], [])


@pytest.mark.parametrize("text", IN_DOUBT)
def test_a_text_that_may_be_about_a_seizure_leaves_the_file_unlabelled(read, text):
    found = read([(10, None, text)])
    assert found[1:4] == ([], ALL, UNMATCHED)
    assert "--marks" in found.said


@pytest.mark.parametrize(("marks", "seizures", "unlabelled", "codes"), OTHERS)
def test_other_marks_give_what_is_known_and_say_the_rest(read, marks, seizures, unlabelled, codes):
    assert read(marks)[1:4] == (seizures, unlabelled, codes)


def test_an_unknown_text_is_no_background(read):
    assert read([(5, 0, "xyzzy")])[1:3] == ([], ALL)
    assert read([(2, 5, "xyzzy"), (10, 20, "sz")])[1:3] == (ONE, [(0, 10), (30, 40)])
    noted = read([(5, 0, "xyzzy"), (10, 20, "sz")])
    assert noted[1:3] == (ONE, [(0, 10), (30, 40)])
    assert "is not known" in noted.said
    assert read([(5, 0, "xyzzy")], marks={"*": "ignore"})[1:4] == ([], [], [])
    assert read([(5, 0, "Anfall")], marks={"*": "ignore"})[1:3] == ([], ALL)


def test_a_marker_duration_stands_in_for_a_nominal_one_and_for_no_end(read):
    marks = [(10, 0.004, "Seizure onset"), (12, 1, "Seizure"), (35, 0, "Seizure")]
    assert read(marks, marker_duration=4)[1:4] == ([(10, 4), (35, 4)], [], ["duration-assumed"])
    assert read(pair("sz start", "sz end"), marker_duration=4).seizures == ONE


@pytest.mark.parametrize(
    ("pattern", "start", "end", "encoding"),
    [
        ("crise", "Début crise", "Fin de la crise", "cp1252"),
        ("anfall", "Anfallsbeginn", "Anfallsende", "utf-8"),
        ("приступ[а]?", "Начало приступа", "Конец приступа", "cp1251"),
        ("发作", "发作开始", "发作结束", "gbk"),
        ("発作", "発作開始", "発作終了", "shift_jis"),
        ("발작", "발작 시작", "발작 종료", "euc_kr"),
    ],
)
def test_starts_and_ends_in_any_script_and_encoding(read, pattern, start, end, encoding):
    assert read(pair(start, end), encoding, pattern=pattern, told=encoding)[1:4] == (ONE, [], [])
    undeclared = read(pair(start, end), encoding)
    assert undeclared[1:3] == ([], ALL)
    assert ("--encoding" in undeclared.said) == (encoding not in ("utf-8", "cp1252"))


def test_the_channels_of_marks_are_kept(read):
    assert read(READ["each channel"]).corpus.seizures["channels"].to_list() == ["Fp1,F3,C3"]


@pytest.mark.parametrize(
    "table",
    [
        "text\tmeaning\neeg  ONSET\tstart\n#2*\tend\n*button*\tignore\n",
        "# our words\nMeaning;Text\r\nStart;EEG onset\r\nend;#2 off, calm\r\nignore;Button\r\n",
        'EEG onset,start\n"#2 off, calm",end\nButton,ignore\n',
        "EEG onset\tstart\n#2 off*\tend\n\nButton ignore\n",
    ],
)
def test_a_table_of_marks_gives_texts_their_meanings(read, tmp_path, table):
    (tmp_path / "raw").mkdir()
    (path := tmp_path / "raw/marks.txt").write_text(table, "utf-8-sig")
    found = read([*pair("EEG onset", "#2 off, calm"), (35, 0, "Button")], marks=path)
    assert found[1:4] == (ONE, [], [])


def test_a_declared_meaning_beats_ours_and_an_unused_one_is_a_warning(read):
    marks = {"Seizure": "ignore", "blip": "seizure", "blop": "end"}
    found = read([(2, 3, "Seizure"), (10, 0.5, "blip")], marks=marks)
    assert found[1:4] == ([(10, 0.5)], [], ["unused-mark"])
    assert "entry 3" in found.said


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("text,meaning\nonset,begin\n", 'line 2: the meaning is "begin"'),
        ("a,start\nA,end\n", "line 2: line 1 gives this text another meaning"),
        ("*,seizure\n", "line 1: a lone"),
        ("onset\n", "line 1: "),
        ("text,meaning\n", "it has no rows"),
    ],
)
def test_a_bad_table_of_marks_is_named_with_its_line(tmp_path, table, words):
    recording(tmp_path / "raw/a/x.edf")
    (tmp_path / "marks.csv").write_text(table)
    with pytest.raises(SzcorpusError, match=f"marks.csv[,:] {words}"):
        ingest("edf", tmp_path / "raw", tmp_path / "corpus", marks=tmp_path / "marks.csv")


@pytest.mark.parametrize("options", [{}, {"marker_duration": 5}])
@pytest.mark.parametrize("date", ["02.03.21", "01.01.85"])
def test_a_seizure_runs_on_into_the_files_that_follow(tmp_path, options, date):
    parts = ([(30, 0, "Seizure start")], [], [(15, 0, "Seizure end"), (20, 5, "Seizure")])
    for marks, clock in zip(parts, ("10.00.00", "10.00.40", "10.01.21"), strict=True):
        recording(tmp_path / f"raw/a/{clock}.edf", marks, time=clock, date=date, recording="")
    found = outcome(tmp_path, **options)
    assert found[1:3] == ([(30, 10), (0, 40), (0, 15), (20, 5)], [])
    assert "seizure-across-files" in found.codes


@pytest.mark.parametrize(
    ("mark", "options", "seizures", "unlabelled"),
    [
        ((30, 25, "sz"), {}, [(30, 10), (0, 13)], []),
        ((30, 0, "sz onset"), {"marker_duration": 25}, [(30, 10), (0, 13)], []),
        ((30, 0, "sz onset"), {}, [], ALL),
    ],
)
def test_what_is_left_of_a_seizure_is_no_background_in_the_next_file(
    tmp_path, mark, options, seizures, unlabelled
):
    recording(tmp_path / "raw/a/1.edf", [mark])
    recording(tmp_path / "raw/a/2.edf", [], time="10.00.42")
    assert outcome(tmp_path, **options)[1:3] == (seizures, unlabelled)


@pytest.mark.parametrize(("person", "clock"), [("a", "13.00.00"), ("b", "10.00.40")])
def test_marks_are_not_paired_across_a_break_or_across_people(tmp_path, person, clock):
    recording(tmp_path / "raw/a/1.edf", [(30, 0, "Seizure start")])
    recording(tmp_path / f"raw/{person}/2.edf", [(15, 0, "Seizure end")], time=clock)
    found = outcome(tmp_path)
    assert found.corpus.recordings.is_empty()
    assert len(found.corpus.findings.filter(code="bad-annotation")) == 2


@pytest.mark.parametrize(
    ("name", "clock", "onset"),
    [("x-annotations", "10.00.00", 10), ("x_marks", "10.00.04", 6), ("hypnogram", "10.00.00", 10)],
)
def test_a_file_of_annotations_belongs_to_its_recording(tmp_path, name, clock, onset):
    recording(tmp_path / "raw/a/x.edf")
    recording(tmp_path / "raw/a/y.edf", [], time="12.00.00")
    annotations_alone(tmp_path / f"raw/a/{name}.edf", [(onset, 20, "Seizure")], time=clock)
    found = outcome(tmp_path)
    assert found[1:4] == (ONE, [], [])
    assert found.corpus.seizures["recording_id"].to_list() == ["edf/a_x"]


def test_a_file_of_annotations_that_fits_no_recording_leaves_its_neighbours_unlabelled(tmp_path):
    recording(tmp_path / "raw/a/x.edf", [])
    annotations_alone(tmp_path / "raw/a/z.edf", [(10, 20, "Seizure")], time="23.00.00")
    assert outcome(tmp_path)[1:4] == ([], [(0, 40)], ["unread-label-file"])


@pytest.mark.parametrize(
    ("entry", "seizures", "unlabelled"),
    [
        (b"+10\x1520\x14Seizure\x14\0    ", ONE, []),
        (b"10,0\x1520,0\x14Seizure\x14\0\xff\xff", ONE, []),
        (b"+10\x14Seizure start\x14+30\x14Seizure end\x14\0", ONE, []),
        (b"+1O\x1520\x14Seizure\x14\0", [], ALL),
        ("+10\x14Seizure\x14".encode("utf-16-le"), [], ALL),
    ],
)
def test_flawed_annotations_are_read_or_leave_the_file_unlabelled(
    tmp_path, entry, seizures, unlabelled
):
    notes = [b"+%d\x14\x14\0" % second + entry * (second == 3) for second in range(40)]
    recording(tmp_path / "raw/a/x.edf", notes=notes)
    assert outcome(tmp_path)[1:3] == (seizures, unlabelled)


def test_annotations_under_another_label_are_found_by_their_content(tmp_path):
    path = recording(tmp_path / "raw/a/x.edf", [(10, 20, "sz")])
    path.write_bytes(path.read_bytes().replace(b"EDF Annotations", b"Events/Markers "))
    assert outcome(tmp_path)[1:4] == (ONE, [], [])


def test_a_dry_run_shows_what_would_be_stored_and_writes_nothing(cli, tmp_path):
    marks = [(2, 0, "Quixby fell"), *pair("sz onset", "sz end"), (35, 0, "sz onset?")]
    recording(tmp_path / "raw/a/x.edf", marks)
    recording(tmp_path / "raw/b/x.edf", pair("sz onset", "sz end"), labels=["Kanal 1", "POL T7"])
    said = cli("ingest", "edf", tmp_path / "raw", tmp_path / "corpus", "--dry-run", code=1)
    lines = {" ".join(line.split()) for line in said.out.splitlines()}
    assert {"Fp1 Fp1-Avg 1", "Kanal 1 not known, in a refused file 1"} <= lines
    assert {"sz onset start 2", "Quixby fell unknown 1", "POL T7 T3, in a refused file 1"} <= lines
    assert {"sz onset? may be about a seizure 1", "sz end end 2"} <= lines
    assert "edf: 1 subject, 1 recording, 0.0 h, 1 seizure" in lines
    assert not (tmp_path / "corpus").exists()
    foreseen = ingest("edf", tmp_path / "raw", tmp_path / "corpus", dry_run=True)
    stored = ingest("edf", tmp_path / "raw", tmp_path / "corpus", skip_bad=True)
    for field in ("subjects", "hours", "seizures", "unlabelled_hours", "findings"):
        assert getattr(foreseen, field) == getattr(stored, field)


def test_one_warning_stands_for_all_of_its_kind(cli, tmp_path):
    for person in range(12):
        recording(tmp_path / f"raw/p{person}/x.edf", [(1, 0, "Anfall")], seconds=4)
    said = cli("ingest", "edf", tmp_path / "raw", tmp_path / "corpus")
    [warning] = [line for line in said.err.splitlines() if line.startswith("warning")]
    assert "12 in all" in warning
    assert len(Corpus(tmp_path / "corpus").findings.filter(severity="warning")) == 12
