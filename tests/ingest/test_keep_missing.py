"""`ingest --keep-missing`: a corpus built in steps equals one built from all files at once."""

import json
import shutil

import pytest

import szcorpus as sz
from szcorpus import SzcorpusError
from tests.support.edf import ELECTRODES
from tests.support.painting import write_corrections
from tests.support.sources import RATE, bids_run, events_text, recording, waves
from tests.support.trees import contents


def ingest(home, kind="edf", corpus="corpus", **options):
    options = {"name": "c", "rate": RATE, "jobs": 1} | options
    return sz.ingest.ingest(kind, home / "raw", home / corpus, **options)


def keep(home, kind="edf", **options):
    summary = ingest(home, kind, keep_missing=True, **options)
    assert sz.verify(home / "corpus") == []
    return summary


def night(home, path, day, marks=(), **edf):
    """Each day has its own EEG."""
    dated = {"date": f"{day:02}.03.21", "recording": f"Startdate {day:02}-MAR-2021 X X X"}
    return recording(home / "raw" / path, marks, **{"signals": waves() + day} | dated | edf)


def archive(home, *paths):
    for path in paths or [one.name for one in (home / "raw").iterdir()]:
        file = home / "raw" / path
        shutil.rmtree(file) if file.is_dir() else file.unlink()


def table(home, name, *columns, corpus="corpus"):
    frame = getattr(sz.Corpus(home / corpus), name)
    return (frame[columns] if columns else frame).rows()


def warned(summary):
    return sorted({one.code for one in summary.findings if one.severity != "note"})


def refused(home, match, **options):
    before = contents(home / "corpus/datasets/c")
    with pytest.raises(SzcorpusError, match=match):
        ingest(home, **{"keep_missing": True} | options)
    assert contents(home / "corpus/datasets/c") == before


@pytest.fixture
def home(tmp_path):
    night(tmp_path, "a/x.edf", 10, [(10, 10, "sz")])
    night(tmp_path, "b/x.edf", 11)
    ingest(tmp_path)
    return tmp_path


def test_an_empty_folder_changes_no_fingerprint_and_copies_no_signal(home):
    shard = next((home / "corpus/datasets/c").glob("*/a_x/c/0/0"))
    before = table(home, "datasets"), shard.stat().st_ino
    assert keep(home).kept_missing == 0
    archive(home)
    for _ in range(2):
        summary = keep(home)
        assert (summary.kept_missing, summary.dropped, warned(summary)) == (2, 0, [])
        assert (table(home, "datasets"), shard.stat().st_ino) == before


def test_new_people_and_nights_take_their_place_and_amendments_stay(home):
    fix = write_corrections(home / "fix.csv", [("a_x", "seizure", 8, 14)])
    sz.amend(home / "corpus", corrections=fix)
    archive(home)
    for path, day in (("a/z.edf", 5), ("a/m.edf", 20), ("0/x.edf", 3)):
        night(home, path, day)
    before = contents(home / "corpus")
    dry = ingest(home, keep_missing=True, dry_run=True)
    assert contents(home / "corpus") == before
    for summary in (dry, keep(home)):
        assert (summary.recordings, summary.kept_missing, summary.seizures) == (5, 2, 1)
    rows = table(home, "recordings", "recording_id", "position", "bids_name")
    assert [(name, position, bids[4:7], bids[-2:]) for name, position, bids in rows] == [
        ("c/0_x", 0, "003", "01"),
        ("c/a_z", 0, "001", "03"),
        ("c/a_x", 1, "001", "01"),
        ("c/a_m", 2, "001", "02"),
        ("c/b_x", 0, "002", "01"),
    ]
    assert table(home, "seizures", "onset_s", "duration_s") == [(8, 14)]
    sz.amend(home / "corpus", corrections=write_corrections(fix, []))
    assert table(home, "seizures", "onset_s", "duration_s") == [(10, 10)]


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample")
    sz.write_sample(folder, subjects=2, minutes=2)
    return folder


@pytest.mark.parametrize("kind", ["siena", "chbmit", "tuh", "seizeit"])
def test_a_public_dataset_that_arrives_file_by_file_equals_the_whole(sample, tmp_path, kind):
    raw = shutil.copytree(sample / kind, tmp_path / "raw")
    whole = ingest(tmp_path, kind, "whole")
    files = {path: path.read_bytes() for path in sorted(raw.rglob("*.edf"))}
    paths = list(files)
    for batch in (paths[1:2], paths[3:], paths[:1] + paths[2:3], []):
        for path in paths:
            path.write_bytes(files[path]) if path in batch else path.unlink(missing_ok=True)
        summary = keep(tmp_path, kind)
    assert (summary.kept_missing, warned(summary)) == (len(paths), warned(whole))
    columns = ("recording_id", "position", "signal_hash")
    for name, *shown in (("recordings", *columns), ("subjects",), ("annotations",), ("channels",)):
        assert table(tmp_path, name, *shown) == table(tmp_path, name, *shown, corpus="whole")
    before = table(tmp_path, "datasets")
    archive(tmp_path)
    keep(tmp_path, kind)
    assert table(tmp_path, "datasets") == before
    assert len(set(table(tmp_path, "recordings", "bids_name"))) == len(paths)


def test_tuh_numbers_a_newcomer_after_those_who_are_gone(sample, tmp_path):
    raw = shutil.copytree(sample / "tuh", tmp_path / "raw")
    whole = ingest(tmp_path, "tuh", "whole")
    first, second = sorted({path.parents[2] for path in raw.rglob("*.edf")})
    second.rename(tmp_path / "later")
    ingest(tmp_path, "tuh")
    names = table(tmp_path, "recordings", "recording_id", "bids_name")
    shutil.rmtree(first)
    (tmp_path / "later").rename(second)
    for _ in range(2):
        assert keep(tmp_path, "tuh").recordings == whole.recordings
        assert set(names) < set(table(tmp_path, "recordings", "recording_id", "bids_name"))
        labels = {
            (s, name[:7]) for s, name in table(tmp_path, "recordings", "subject", "bids_name")
        }
        assert sorted(label for _, label in labels) == ["sub-000", "sub-001"]


def test_kept_recordings_are_dropped_only_on_purpose(home, cli):
    archive(home, "a")
    keep(home)
    refused(home, "may be no other copy: a_x.*--drop-stored a_x", keep_missing=False)
    summary = ingest(home, drop_stored="a_*")
    assert (summary.recordings, summary.dropped) == (1, 1)
    with pytest.warns(UserWarning, match="has no recording a_"):
        ingest(home, drop_stored="a_*")


def test_an_ingest_that_drops_recordings_names_the_flag(home, cli):
    archive(home, "a")
    said = cli("ingest", "edf", home / "raw", home / "corpus", "--name", "c", "--rate", RATE)
    assert "1 recording dropped; --keep-missing" in str(said)


def test_a_file_that_comes_back_is_the_source_again(home):
    archive(home, "a")
    keep(home)
    night(home, "a/x.edf", 10, [(12, 10, "sz")])
    assert ingest(home).kept_missing == 0
    assert table(home, "seizures", "onset_s") == [(12,)]
    archive(home, "a")
    assert ingest(home).dropped == 1


def test_other_eeg_under_a_stored_name_replaces_nothing(home):
    night(home, "a/x.edf", 12)
    refused(home, "a/x.edf: it no longer has the stored seizure")
    night(home, "a/x.edf", 10, [(10, 10, "sz")], signals=waves() * 2)
    refused(home, "holds other EEG.*--drop-stored a_x")
    before = table(home, "recordings", "signal_hash")
    keep(home, drop_stored=["a_x"])
    assert table(home, "recordings", "signal_hash")[0] != before[0]
    archive(home, "b")
    night(home, "b/X.edf", 13)
    refused(home, "is that of the kept recording b_x")


def test_folders_of_nights_may_use_one_file_name(home):
    archive(home, "a")
    night(home, "a/tuesday/x.edf", 12)
    for _ in range(2):
        keep(home)
        assert table(home, "recordings", "recording_id") == [
            ("c/a_x",),
            ("c/a_tuesday_x",),
            ("c/b_x",),
        ]


def test_a_renamed_or_moved_file_is_stored_once(home):
    (home / "raw/a/old").mkdir()
    (home / "raw/a/x.edf").rename(home / "raw/a/old/x.edf")
    (home / "raw/b/x.edf").rename(home / "raw/b/y.edf")
    with pytest.warns(UserWarning, match="b_x is now called b_y"):
        assert keep(home).kept_missing == 0
    assert table(home, "recordings", "recording_id") == [("c/a_x",), ("c/b_y",)]


def test_a_refused_file_keeps_its_recording_and_is_still_an_error(home):
    (home / "raw/a/x.edf").write_bytes(b"archived to tape 7")
    with pytest.raises(SzcorpusError, match="1 file refused"):
        keep(home)
    summary = keep(home, skip_bad=True)
    assert (summary.kept_missing, summary.seizures) == (1, 1)


def test_labels_do_not_leave_with_an_annotation_file(home):
    (home / "raw/b/x.tsv").write_text(events_text([(5, 9, "sz")]))
    keep(home)
    archive(home, "b/x.tsv")
    refused(home, "seizure from 5 to 14 s, nor any other label")
    (home / "raw/b/x.tsv").write_text(events_text([(25, 9, "sz")]))
    assert warned(keep(home)) == ["seizure-removed"]


def test_an_annotation_file_that_stays_puts_no_other_recording_in_doubt(home):
    (home / "raw/b/x.tsv").write_text(events_text([(5, 9, "sz")]))
    keep(home)
    archive(home, "b/x.edf")
    night(home, "b/y.edf", 12)
    summary = keep(home)
    assert (summary.seizures, summary.unlabelled_hours, warned(summary)) == (2, 0, [])


def test_settings_that_kept_recordings_cannot_follow(home):
    archive(home, "a")
    refused(home, r"stored settings \(rate 32\)", rate=64)
    refused(home, "montage", montage="bipolar")
    with pytest.warns(UserWarning, match="marker_duration does not apply to kept"):
        keep(home, marker_duration=5)


def test_synthetic_files_do_not_join_real_ones(home, sample):
    archive(home)
    shutil.copy(next((sample / "siena").rglob("*.edf")), home / "raw/new.edf")
    refused(home, "real EEG beside the synthetic files")


@pytest.mark.parametrize("damaged", ["*/a_x/c/0/0", "annotations.parquet", "manifest.json"])
def test_damage_to_what_is_kept_is_an_error(home, damaged):
    archive(home, "a")
    keep(home)
    next((home / "corpus/datasets/c").glob(damaged)).write_bytes(b"")
    refused(home, "from a backup")
    refused(home, "from a backup|no other copy", keep_missing=False)


def test_a_seizure_at_the_end_of_a_kept_file_puts_the_next_in_doubt(home):
    night(home, "a/x.edf", 10, [(10, 10, "sz"), (30, 25, "sz")])
    keep(home)
    archive(home, "a")
    night(home, "a/y.edf", 10, time="10.00.40")
    for _ in range(2):
        assert "seizure-may-continue" in warned(keep(home))
        assert table(home, "unlabelled", "recording_id", "start_s", "stop_s") == [("c/a_y", 0, 40)]


def test_the_second_half_of_a_seizure_does_not_leave_with_the_first(home):
    night(home, "a/x.edf", 10, [(10, 10, "sz"), (30, 25, "sz")])
    night(home, "a/y.edf", 10, time="10.00.40")
    assert keep(home).seizures == 3
    archive(home, "a/x.edf")
    refused(home, "from 0 to 15 s, which it shared with a file that is gone")


def test_age_sex_and_licence_outlast_the_files_that_gave_them(tmp_path):
    raw = tmp_path / "raw"
    events = {"events.tsv": events_text([(5, 9, "sz")])}
    bids_run(raw, events)
    (raw / "participants.tsv").write_text("participant_id\tage\tsex\nsub-01\t30\tf\n")
    (raw / "dataset_description.json").write_text('{"Name": "Ours", "License": "CC0"}')
    ingest(tmp_path, "bids")
    archive(tmp_path)
    bids_run(raw, events, run=2, signals=waves() * 2, time="12.00.00")
    (raw / "participants.tsv").write_text("participant_id\tage\nsub-01\t32\n")
    assert keep(tmp_path, "bids").recordings == 2
    assert table(tmp_path, "subjects", "sex", "age_years") == [("f", 30)]
    manifest = json.loads((tmp_path / "corpus/datasets/c/manifest.json").read_text())
    assert manifest["credit"]["license"] == "CC0"


def test_a_signal_does_not_change_in_silence_when_its_sidecar_is_archived(tmp_path):
    channels = "name\ttype\tunits\n" + "".join(f"{name}\tEEG\tmV\n" for name in ELECTRODES)
    bids_run(tmp_path / "raw", {"channels.tsv": channels}, unit="")
    ingest(tmp_path, "bids")
    next(tmp_path.glob("raw/**/*channels.tsv")).unlink()
    with pytest.warns(UserWarning, match="other values from the same file"):
        keep(tmp_path, "bids")
