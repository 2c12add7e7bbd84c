"""Files, columns and flags that nothing reads are harmless, or are said."""

import json

import pytest

from szcorpus import SzcorpusError
from szcorpus.ingest import ingest
from tests.ingest import test_layouts as layouts
from tests.support.edf import noise, write_edf
from tests.support.sources import bids_run, events_text, outcome, recording

ONE, ALL = [(10, 20)], [(0, 40)]
SEIZURE = events_text([(10, 20, "seizure")])


@pytest.mark.parametrize(
    "name",
    [
        "a/x_annotations.csv",
        "a/x.tse_bi",
        "a/x.lay",
        "a/X.edf.XML",
        "a/x.edf.seizures",
        "a/x_events.json",
        "gt/x.mat",
    ],
)
def test_a_file_named_after_a_recording_leaves_that_one_unlabelled(tmp_path, name):
    for path in ("a/x.edf", "a/x2.edf"):
        recording(tmp_path / "raw" / path, [], time=f"1{len(path)}.00.00")
    (side := tmp_path / "raw" / name).parent.mkdir(exist_ok=True)
    side.write_bytes(b"\0\1")
    found = outcome(tmp_path)
    assert found.corpus.unlabelled.rows() == [("edf/a_x", 0, 40, "unread-label-file")]
    assert name in found.said
    assert outcome(tmp_path, marks={f"*{side.suffix}": "ignore"})[1:4] == ([], [], [])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("seizures.csv", "x"),
        ("nigth.tsv", SEIZURE),
        ("log.txt", "12:30 to 12:31"),
        ("b.xlsx", "\0\0\1"),
    ],
)
def test_a_file_that_may_hold_labels_leaves_its_seizure_free_neighbours_unlabelled(
    tmp_path, name, text
):
    recording(tmp_path / "raw/a/night.edf", [])
    recording(tmp_path / "raw/a/day.edf", [(10, 20, "sz")], time="20.00.00")
    recording(tmp_path / "raw/other/night.edf", [])
    (tmp_path / "raw/a" / name).write_text(text)
    found = outcome(tmp_path)
    assert found.corpus.unlabelled["recording_id"].to_list() == ["edf/a_night"]
    assert found.seizures == ONE


def test_an_events_file_settles_the_doubt_and_the_unread_file_is_still_named(tmp_path):
    path = recording(tmp_path / "raw/a/x.edf")
    path.with_suffix(".tsv").write_text(SEIZURE)
    path.with_suffix(".lay").write_text("")
    assert outcome(tmp_path)[1:4] == (ONE, [], ["unexpected-file"])


def test_an_events_file_does_not_make_background_of_an_annotated_seizure(tmp_path):
    path = recording(tmp_path / "raw/a/x.edf", [(32, 5, "Seizure")])
    path.with_suffix(".tsv").write_text(SEIZURE)
    assert outcome(tmp_path)[1:4] == (ONE, [(0, 10), (30, 40)], ["annotation-mismatch"])
    recording(path, [(5, 0, "sz onset"), (20, 0, "sz end")])
    assert outcome(tmp_path)[1:4] == (ONE, [(5, 10)], ["annotation-mismatch"])
    recording(path, [(8, 0, "Seizure"), (33, 0, "xyzzy")])
    assert outcome(tmp_path)[1:4] == (ONE, [], [])


@pytest.mark.parametrize("other", ["x.tsv", "x_seizures.csv", "annotations"])
def test_an_events_file_without_seizures_does_not_silence_other_signs(tmp_path, other):
    marks = [(10, 0, "EEG onset")] if other == "annotations" else None
    path = recording(tmp_path / "raw/a/x.edf", marks)
    path.with_name("x_events.tsv").write_text(events_text([]))
    if not marks:
        path.with_name(other).write_text(SEIZURE)
    assert outcome(tmp_path)[1:3] == ([], ALL)


def test_a_channel_named_for_seizures_is_a_sign_of_labels(tmp_path):
    recording(tmp_path / "raw/a/x.edf", [], labels=["A", "Seizure"])
    assert outcome(tmp_path, montage="source")[2:4] == (ALL, ["unread-label-channel"])


def test_a_rec_file_is_read_if_it_is_edf_and_other_recordings_are_named(tmp_path):
    recording(tmp_path / "raw/a/x.rec", [(10, 20, "sz")])
    recording(tmp_path / "raw/b/x.edf.bak")
    (tmp_path / "raw/b/y.trc").touch()
    found = outcome(tmp_path)
    assert (found.seizures, found.codes) == (ONE, ["unread-recording"])
    assert all(name in found.said for name in ("b/x.edf.bak", "b/y.trc"))


@pytest.mark.parametrize(("unmarked", "spans"), [("seizure-free", []), ("unlabelled", ALL * 2)])
def test_unmarked_decides_for_files_without_any_labels_and_for_no_others(tmp_path, unmarked, spans):
    recording(tmp_path / "raw/a/plain.edf")
    recording(tmp_path / "raw/b/notes.edf", [(3, 0, "Eyes open")])
    recording(tmp_path / "raw/c/stated.edf").with_suffix(".tsv").write_text(events_text([]))
    recording(tmp_path / "raw/d/marked.edf", [(10, 20, "sz")])
    assert outcome(tmp_path, unmarked=unmarked)[1:3] == (ONE, spans)


def test_a_chbmit_file_with_a_sign_of_seizures_is_not_seizure_free(tmp_path):
    (tmp_path / "raw/chb05").mkdir(parents=True)
    (tmp_path / "raw/chb05/chb05_02.edf.seizures").touch()
    spans = layouts.build(tmp_path, layouts.chbmit).unlabelled.rows()
    assert spans == [("chbmit/chb05_02", 0, 60, "index-mismatch")]


@pytest.mark.parametrize(
    ("text", "options", "seizures", "unlabelled", "words"),
    [
        ("trial_type\tvalue\n10\t20\tn/a\tseizure", {}, ONE, [], ""),
        ("value\n10\t20\tseizure", {}, ONE, [], ""),
        ("Befund\n10\t20\tseizure", {}, [], [], "Befund with --type-column"),
        ("类型\n10\t20\tseizure", {"type_column": "类型"}, ONE, [], ""),
        ("trial_type\tnote\n10\t20\tartifact\tseizure", {}, [], ALL, 'column "note"'),
        ("trial_type\tnote\n10\t20\tartifact\tseizure", {"type_column": "note"}, ONE, [], ""),
        ("eventType\ttrial_type\n10\t20\tbckg\tsz", {}, [], ALL, 'column "trial_type"'),
        ("trial_type\tis_seizure\n10\t20\tsleep\t1", {}, [], ALL, 'column "is_seizure"'),
        ("trial_type\tis_seizure\n10\t20\tsleep\t0", {}, [], [], ""),
        ("trial_type\tis_seizure\n10\t20\tsz\tFalse", {}, [], ALL, 'column "is_seizure"'),
        ("value\n10\t20\t4", {"seizure_types": ["4"]}, ONE, [], ""),
        (
            "trial_type\n10\t20\tsz",
            {"type_column": "kind"},
            ONE,
            [],
            'no events file has the column "kind"',
        ),
        ("trial_type\n10\t20\tsz\n35\t-25\timpd", {}, ONE, [], 'line 3: duration is "-25"'),
        ("trial_type\nn/a\t20\tsz", {}, [], [], 'line 2: onset is "n/a"'),
    ],
)
def test_the_type_may_be_in_another_column(tmp_path, text, options, seizures, unlabelled, words):
    bids_run(tmp_path / "raw", {"events.tsv": f"onset\tduration\t{text}\n"})
    found = outcome(tmp_path, "bids", **options)
    assert found[1:3] == (seizures, unlabelled)
    assert words in found.said
    assert bool(words) == bool(found.said)


def test_a_duration_of_n_a_keeps_its_onset(tmp_path):
    bids_run(
        tmp_path / "raw", {"events.tsv": events_text([(12.5, None, "cue"), (30, None, "impd")])}
    )
    found = outcome(tmp_path, "bids")
    assert found.corpus.annotations["onset_s"].to_list() == [12.5, 30]
    assert found.codes == []


@pytest.mark.parametrize(("level", "unlabelled"), [("Eyes closed", []), ("Seizure begins", ALL)])
def test_a_sidecar_s_levels_explain_a_code(tmp_path, level, unlabelled):
    about = json.dumps({"trial_type": {"Levels": {"S12": level}}})
    bids_run(tmp_path / "raw", {"events.tsv": events_text([(5, 0, "S12")]), "events.json": about})
    assert outcome(tmp_path, "bids").unlabelled == unlabelled


@pytest.mark.parametrize(
    ("row", "about", "words"),
    [
        ("Stimulus\t1", {"value": {"Levels": {"1": "seizure"}}}, 'the column "value"'),
        ("noise\t1", {"trial_type": {"Levels": {"noise": "A seizure in noise"}}}, '"noise" may'),
        ("sz\t1", {"onset": {"Units": "ms"}}, 'its onset is in "ms"'),
    ],
)
def test_a_sidecar_that_contradicts_its_events_is_heard(tmp_path, row, about, words):
    text = f"onset\tduration\ttrial_type\tvalue\n10\t20\t{row}\n"
    bids_run(tmp_path / "raw", {"events.tsv": text, "events.json": json.dumps(about)})
    found = outcome(tmp_path, "bids")
    assert words in found.said
    assert found.unlabelled == ALL or found.corpus.recordings.is_empty()


def test_labels_among_a_tree_s_derivatives_are_a_sign_and_its_other_data_is_not(tmp_path):
    for run in (1, 2):
        bids_run(tmp_path / "raw", {"eeg.json": "{}"}, run=run, marks=[], time=f"1{run}.00.00")
    for name in ("derivatives/x/sub-01_task-x_run-2_events.tsv", "sub-01/ecg/sub-01_events.tsv"):
        (tmp_path / "raw" / name).parent.mkdir(parents=True)
        (tmp_path / "raw" / name).write_text(SEIZURE)
    names = outcome(tmp_path, "bids").corpus.unlabelled["recording_id"].to_list()
    assert names == ["bids/sub-01_task-x_run-2"]


@pytest.mark.parametrize("ending", ["eeg.edf", "events.tsv"])
@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "git-annex stand-in"),
        ("/annex/objects/SHA256E-s9--ab.edf\n", "git-annex stand-in"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:ab\nsize 9\n", "git lfs pull"),
    ],
)
def test_a_stand_in_is_named_as_one(tmp_path, ending, content, words):
    path = bids_run(tmp_path / "raw").with_name(f"sub-01_task-x_run-1_{ending}")
    path.unlink(missing_ok=True)
    path.write_text(content) if content else path.symlink_to("../../.git/annex/objects/a/b/c")
    found = outcome(tmp_path, "bids")
    assert words in found.said
    assert found.corpus.recordings.is_empty()


def test_a_layout_that_is_not_read_is_named(tmp_path):
    recording(tmp_path / "raw/sub-01/ieeg/sub-01_task-x_ieeg.edf")
    with pytest.raises(SzcorpusError, match="only scalp EEG in eeg/ is read"):
        ingest("bids", tmp_path / "raw", tmp_path / "corpus")


def test_a_table_of_participants_may_have_one_column(tmp_path):
    bids_run(tmp_path / "raw", {"events.tsv": SEIZURE})
    (tmp_path / "raw/participants.tsv").write_text("participant_id\nsub-01\n")
    assert outcome(tmp_path, "bids").corpus.findings.is_empty()


def test_tusz_before_2_0_2_gives_what_the_later_releases_give(tmp_path):
    def ingested(release, montages):
        for session in ("s003", "s010"):
            for montage in montages:
                folder = tmp_path / release / f"edf/eval/aaaaaqvx/{session}_2015_08_24/{montage}"
                path = write_edf(
                    folder / f"aaaaaqvx_{session}_t000.edf", noise(10, seed=int(session[1:]))
                )
                path.with_suffix(".csv_bi").write_text(
                    layouts.NEDC.replace("60", "10") + "TERM,1,5,seiz,1\n"
                )
        summary = ingest("tuh", tmp_path / release, tmp_path / f"{release}-corpus")
        manifest = json.loads(
            (tmp_path / f"{release}-corpus/datasets/tuh/manifest.json").read_text()
        )
        return manifest["fingerprint"], [(f.severity, f.code) for f in summary.findings]

    older, later = ingested("a", ["01_tcp_ar", "03_tcp_ar_a"]), ingested("b", ["03_tcp_ar_a"])
    assert older == (later[0], later[1] + [("note", "duplicate-session")] * 2)
