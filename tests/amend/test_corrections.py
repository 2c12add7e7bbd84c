"""`amend --corrections`: rows apply in order on top of the labels, and can be taken back."""

import shutil
from pathlib import Path

import pytest
from hypothesis import given, settings, strategies as st

import szcorpus as sz
from tests.support.painting import HEADER, Painted, stored_labels, write_corrections
from tests.support.sources import recording
from tests.support.trees import contents

TESTS = Path(__file__).parents[1]
A, B = "clinic/a_x", "clinic/b_x"


def ingest(home):
    return sz.ingest.ingest("edf", home / "raw", home / "corpus", name="clinic")


@pytest.fixture
def home(tmp_path):
    """Person a has 40 s with a focal seizure from 10 to 20 s, and b has 50 s without any."""
    recording(tmp_path / "raw/a/x.edf", [(10, 10, "sz_foc")])
    recording(tmp_path / "raw/b/x.edf", [], 50)
    ingest(tmp_path)
    return tmp_path


def correct(home, *rows, header=HEADER):
    return sz.amend(home / "corpus", corrections=write_corrections(home / "fix.csv", rows, header))


def seizures(home):
    columns = ("recording_id", "onset_s", "duration_s", "event_type")
    return sz.Corpus(home / "corpus").seizures[columns].rows()


def fingerprint(folder):
    return sz.Corpus(folder).datasets["fingerprint"][0]


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    return shutil.copytree(TESTS / "format-2", tmp_path_factory.mktemp("tiny") / "corpus")


ROWS = st.tuples(
    st.sampled_from(["tiny/p1_night", "tiny/p2_night"]),
    st.sampled_from(["seizure", "background", "unlabelled"]),
    st.integers(0, 23),
    st.integers(1, 12),
).map(lambda row: (*row[:3], min(row[3], 24 - row[2])))


@settings(max_examples=40)
@given(rows=st.lists(ROWS, max_size=9))
def test_any_corrections_give_what_painting_the_seconds_in_order_gives(tiny, rows):
    """Each example replaces the list of the one before it."""
    expected = {
        "tiny/p1_night": Painted(24, [(4, 10)], [(22, 24)]),
        "tiny/p2_night": Painted(24, [(10, 18)]),
        "tiny/p3_night": Painted(24, [(14, 20)]),
    }
    for name, *row in rows:
        expected[name].paint(*row)
    sz.amend(tiny, corrections=write_corrections(tiny.parent / "fix.csv", rows))
    for name, model in expected.items():
        assert stored_labels(sz.Corpus(tiny), name) == (model.seizures(), model.unlabelled())


@pytest.mark.parametrize(("release", "name"), [("format-1", "P_ID1_r1"), ("format-2", "p1_night")])
def test_taking_all_rows_back_restores_a_released_corpus(tmp_path, release, name):
    folder = shutil.copytree(TESTS / release, tmp_path / "corpus")
    correct(tmp_path, (f"tiny/{name}", "seizure", 1, 2))
    assert fingerprint(folder) != fingerprint(TESTS / release)
    assert sz.Corpus(folder).leaderboard["stale"].all()
    assert sz.verify(folder) == []
    assert correct(tmp_path).taken_back == 1
    assert sz.diff(TESTS / release, folder) == []
    assert not sz.Corpus(folder).leaderboard["stale"].any()
    assert sz.verify(folder) == []


@pytest.mark.filterwarnings("ignore::szcorpus.SzcorpusWarning")
def test_verify_allows_for_a_correction_and_not_for_an_edit_of_the_source(home):
    correct(home, (A, "unlabelled", 0, 5))
    sz.make_split(home / "corpus", "loso", name="s")
    sz.add_run(home / "corpus", {A: [], B: []}, algorithm="a", dataset="clinic", split="s")
    correct(home)
    assert sz.verify(home / "corpus") == []
    recording(home / "raw/a/x.edf", [(12, 10, "sz_foc")])
    ingest(home)
    assert [" is stale" in problem for problem in sz.verify(home / "corpus")] == [True, True]


def test_it_reads_no_raw_file_and_writes_no_signal(home):
    def signals():
        files = (home / "corpus/datasets/clinic/signals").rglob("*")
        return {p: (p.stat().st_ino, p.stat().st_mtime_ns) for p in files if p.is_file()}

    before = signals()
    shutil.rmtree(home / "raw")
    correct(home, (A, "seizure", 8, 11))
    assert signals() == before


def test_a_seizure_keeps_the_type_of_the_one_that_it_replaces_unless_it_names_one(home):
    rows = [(A, "seizure", 8.5, 3, ""), (B, "seizure", 1, 2, ""), (B, "Seizure", 9, 2, "SZ_GEN")]
    correct(home, *rows, header=f"{HEADER},event_type")
    assert seizures(home) == [(A, 8.5, 3, "sz_foc"), (B, 1, 2, "sz"), (B, 9, 2, "sz_gen")]
    source = sz.Corpus(home / "corpus").source_annotations
    assert source["recording_id", "onset_s", "duration_s"].rows() == [(A, 10, 10)]


def test_spans_that_only_touch_do_not_overlap(home):
    correct(home, (B, "seizure", 0.1, 0.2), (B, "seizure", 0.3, 1), (A, "seizure", 20, 20))
    assert [row[1:3] for row in seizures(home)] == [(10, 10), (20, 20), (0.1, 0.2), (0.3, 1)]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("clinic/c_x", "seizure", 1, 2, ""), 'there is no recording "clinic/c_x"'),
        (("other/a_x", "seizure", 1, 2, ""), 'there is no recording "other/a_x"'),
        (("", "seizure", 1, 2, ""), 'there is no recording ""'),
        ((A, "remove", 1, 2, ""), 'action is "remove"'),
        ((A, "seizure", -1, 2, ""), 'onset_s is "-1"'),
        ((A, "seizure", 40, 2, ""), "which lasts 40 s"),
        ((A, "seizure", 39, 2, ""), "expected at most 1,"),
        ((A, "seizure", 5, 0, ""), "a length above 0"),
        ((A, "seizure", "0:05", 2, ""), 'onset_s is "0:05"'),
        ((A, "seizure", 5, "nan", ""), 'duration_s is "nan"'),
        ((A, "seizure", 5, 2, "chewing"), 'event_type is "chewing"'),
        ((A, "background", 5, 2, "sz"), "since the action is background"),
    ],
)
def test_a_bad_row_is_an_error_with_its_line_and_changes_nothing(home, row, message):
    before = contents(home / "corpus")
    with pytest.raises(sz.SzcorpusError, match=rf"fix\.csv, line 3: .*{message}"):
        correct(home, (B, "seizure", 1, 2, ""), row, header=f"{HEADER},event_type")
    assert contents(home / "corpus") == before


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_a_spreadsheet_is_read(home, encoding):
    text = 'Action;Recording ID;onset_s;duration_s;reason\r\nseizure;b_x;1,5;2;"é; so"\r\n;;;;\r\n'
    (home / "fix.csv").write_bytes(text.encode(encoding))
    corpus = sz.Corpus(home / "corpus")
    sz.amend(corpus, corrections=home / "fix.csv")
    assert corpus.corrections["recording_id", "onset_s", "reason"].rows() == [(B, 1.5, "é; so")]


def test_a_column_that_is_not_used_is_reported(home):
    with pytest.warns(sz.SzcorpusWarning, match="the column viewed is not used"):
        correct(home, (B, "seizure", 1, 2, "mine"), header=f"{HEADER},viewed")


def test_corrections_survive_an_ingest_and_can_still_be_taken_back(home):
    correct(home, (A, "background", 0, 15))
    recording(home / "raw/a/x.edf", [(10, 10, "sz_foc"), (30, 5, "sz")])
    assert not [one for one in ingest(home).findings if one.code.startswith("correction")]
    assert [row[1:3] for row in seizures(home)] == [(15, 5), (30, 5)]
    correct(home)
    assert [row[1:3] for row in seizures(home)] == [(10, 10), (30, 5)]


def test_a_change_beneath_a_correction_is_reported_until_its_row_is_edited(home):
    header = f"{HEADER},date"
    correct(home, (A, "seizure", 8, 12, "2026-01-01"), header=header)
    recording(home / "raw/a/x.edf", [(12, 10, "sz_foc")])
    for _ in range(2):
        assert "correction-source-changed" in [finding.code for finding in ingest(home).findings]
    with pytest.warns(sz.SzcorpusWarning, match="from 8 to 20 s still applies"):
        correct(home, (A, "seizure", 8, 12, "2026-01-01"), header=header)
    correct(home, (A, "seizure", 8, 12, "2026-02-01"), header=header)
    assert "correction-source-changed" not in sz.Corpus(home / "corpus").findings["code"]
    assert seizures(home) == [(A, 8, 12, "sz_foc")]


def test_a_correction_waits_for_a_recording_that_is_gone_and_is_cut_to_a_shorter_one(home):
    correct(home, (B, "seizure", 40, 10))
    (home / "raw/b/x.edf").unlink()
    assert "correction-unused" in [finding.code for finding in ingest(home).findings]
    recording(home / "raw/b/x.edf", [], 45)
    assert "correction-cut" in [finding.code for finding in ingest(home).findings]
    assert seizures(home)[1] == (B, 40, 5, "sz")


def test_an_ingest_that_repairs_a_dataset_does_not_lose_its_corrections(home):
    correct(home, (B, "seizure", 1, 2))
    folder = home / "corpus/datasets/clinic"
    for name in ("annotations.parquet", "manifest.json"):
        (folder / name).write_bytes(b"")
        ingest(home)
        assert seizures(home)[1] == (B, 1, 2, "sz")
    (folder / "corrections.parquet").write_bytes(b"")
    with pytest.raises(sz.SzcorpusError, match=r"corrections\.parquet is damaged or missing"):
        ingest(home)


def test_the_work_of_an_interrupted_ingest_is_left_alone(home):
    (draft := home / "corpus/datasets/.clinic.draft/signals/c_x").mkdir(parents=True)
    correct(home, (B, "seizure", 1, 2))
    assert draft.exists()
