"""`ingest --pseudonyms`: the dataset equals a plain one, and only the key holds the names."""

import csv
import io
import json
import shutil
import subprocess
from datetime import timedelta

import pyarrow.parquet as pq
import pytest

import szcorpus as sz
from szcorpus import SzcorpusError
from szcorpus._store.pseudonyms import KeyRow, PseudonymKey
from tests.support.edf import ELECTRODES
from tests.support.sources import RATE, annotated, bids_run, events_text, recording, waves
from tests.support.trees import contents


def ingest(home, kind="edf", corpus="corpus", **options):
    options = {"name": "c", "rate": RATE, "jobs": 1, "pseudonyms": home / "key.csv"} | options
    return sz.ingest.ingest(kind, home / "raw", home / corpus, **options)


def night(home, path, day, marks=(), month="03", **edf):
    dated = {"date": f"{day:02}.{month}.21", "recording": "Startdate"}
    signals = waves(len(edf.get("labels", ELECTRODES))) + day
    return recording(home / "raw" / path, marks, **{"signals": signals} | dated | edf)


def key_rows(home):
    return list(csv.DictReader(io.StringIO((home / "key.csv").read_text("utf-8-sig"))))


def pseudonyms(home):
    """By person or by file."""
    return {row["file"] or row["subject"]: row["pseudonym"] for row in key_rows(home)}


def stems(home):
    return [name[2:] for name in sz.Corpus(home / "corpus").recordings["recording_id"]]


def all_text(folder):
    parts = []
    for path in folder.rglob("*"):
        parts.append(str(path.relative_to(folder)))
        if path.suffix == ".parquet":
            parts.append(str(pq.ParquetFile(path).read().to_pylist()))
        elif path.suffix == ".json":
            parts.append(path.read_text())
    return "\n".join(parts).lower()


def refused(home, match, **options):
    before = contents(home)
    with pytest.raises(SzcorpusError, match=match):
        ingest(home, **options)
    assert contents(home) == before


@pytest.fixture(autouse=True)
def settings_folder(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path_factory.mktemp("config")))


@pytest.fixture
def home(tmp_path):
    night(tmp_path, "anna/late.edf", 12, [(10, 10, "sz")])
    night(tmp_path, "anna/soon.edf", 10)
    night(tmp_path, "bert/x.edf", 11)
    ingest(tmp_path)
    return tmp_path


def test_labels_signals_order_and_intervals_are_those_of_a_plain_ingest(home):
    gaps = annotated([(25, 5, "sz")], [*range(20), *range(24, 44)])
    night(home, "bert/gaps.edf", 9, None, notes=gaps, reserved="EDF+D")
    ingest(home)
    ingest(home, corpus="plain", pseudonyms=None)
    plain, hidden = sz.Corpus(home / "plain"), sz.Corpus(home / "corpus")
    key = PseudonymKey(home / "key.csv", "c")
    stored = {row["recording_id"]: row for row in hidden.recordings.to_dicts()}
    assert len(stored) == len(plain.recordings) == 5
    for row in plain.recordings.to_dicts():
        name = f"c/{key.recording(row['recording_id'][2:])}"
        shift = timedelta(int(key.people[row["subject"]].shift_days))
        assert stored[name]["start_time"] == row["start_time"] + shift != row["start_time"]
        assert stored[name]["subject"] == key.subject(row["subject"])
        assert stored[name]["position"] == row["position"]
        assert stored[name]["signal_hash"] == row["signal_hash"]
        for table in ("annotations", "unlabelled", "channels"):
            ours = getattr(hidden, table).filter(recording_id=name)
            theirs = getattr(plain, table).filter(recording_id=row["recording_id"])
            assert ours.drop("recording_id").equals(theirs.drop("recording_id"))
    assert sz.verify(home / "corpus") == []


def test_a_rerun_changes_nothing_and_a_new_file_gets_its_persons_name(home):
    before, text = contents(home), (home / "key.csv").read_text()
    assert (home / "key.csv").stat().st_mode & 0o777 == 0o600
    assert ingest(home).converted == 0
    night(home, "anna/first.edf", 3)
    ingest(home, dry_run=True)
    assert before.items() <= contents(home).items()
    assert ingest(home).converted == 1
    assert (home / "key.csv").read_text().startswith(text)
    assert pseudonyms(home)["anna/first.edf"] == f"{pseudonyms(home)['anna']}_ses01_rec03"


def test_a_moved_file_keeps_its_name(home):
    before = stems(home)
    (home / "raw/bert/old").mkdir()
    (home / "raw/bert/x.edf").rename(home / "raw/bert/old/x.edf")
    assert (ingest(home).converted, stems(home)) == (0, before)


def test_rows_are_in_the_order_of_the_pseudonyms(tmp_path):
    (tmp_path / "key.csv").write_text("Subject;Pseudonym;Ward\nanna;S-2;3b\n007;S-1;\nbert;S-0;\n")
    night(tmp_path, "anna/x.edf", 10, [(1, 2, "sz")])
    night(tmp_path, "007/x.edf", 11, [(3, 2, "sz")])
    night(tmp_path, "bert/x.edf", 12, [(5, 2, "sz")])
    ingest(tmp_path)
    folder = tmp_path / "corpus/datasets/c"
    assert pq.read_table(folder / "annotations.parquet")["onset_s"].to_pylist() == [5, 3, 1]
    names = pq.read_table(folder / "recordings.parquet")["bids_name"].to_pylist()
    assert names == [f"sub-S{n}_ses-01_task-szMonitoring_run-01" for n in range(3)]
    lines = (tmp_path / "key.csv").read_text().splitlines()
    assert lines[1].startswith("anna;S-2;3b;c;")
    assert lines[2].startswith("'007;S-1;;c;")


def test_no_text_of_the_source_is_stored(tmp_path):
    labels = [*ELECTRODES, "Quill", "12.03.87"]
    events = events_text([(5, 5, "sz_foc_quill"), (20, 1, "Quill")])
    bids_run(tmp_path / "raw", {"events.tsv": events}, "quill", labels=labels, patient="Quill")
    bids_run(tmp_path / "raw", subject="quill", run=2).write_text("Quill")
    about = {"Name": "Quill", "Authors": ["Quill"], "License": "CC0"}
    (tmp_path / "raw/dataset_description.json").write_text(json.dumps(about))
    options = {"other_types": ["Quill"], "pattern": "^sz|quill2", "rename": ["Quill3=A1"]}
    summary = ingest(tmp_path, "bids", montage="source", skip_bad=True, **options)
    assert {"channel-name-hidden", "event-type-hidden"} <= {one.code for one in summary.findings}
    text = all_text(tmp_path / "corpus")
    assert [word for word in ("quill", "12.03.87", "2021, 3", "task-x") if word in text] == []
    corpus = sz.Corpus(tmp_path / "corpus")
    assert corpus.annotations["event_type"].to_list() == ["sz_foc", "other event"]
    assert corpus.channels["name"].to_list()[:19] == ELECTRODES
    [error] = [one for one in summary.findings if one.severity == "error"]
    assert "sub-quill" in error.message
    assert error.stem.startswith(corpus.subjects["subject"][0])


def test_only_the_right_key_is_taken(home):
    key = home / "key.csv"
    text, anna = key.read_text(), pseudonyms(home)["anna"]
    days = next(row["shift_days"] for row in key_rows(home) if row["shift_days"])
    refused(home, "give its key", pseudonyms=None)
    refused(home, "the file is missing", pseudonyms=home / "other.csv")
    for old, new, cause in [
        ("key-", "key-0", "another key"),
        (anna, "S1", "changed or removed"),
        (f",{days},", ",5,", "changed or removed"),
        ("anna/late.edf", "anna/later.edf", "changed or removed"),
    ]:
        key.write_text(text.replace(old, new))
        refused(home, cause)
    header, *rows = text.replace(",", ";").splitlines()
    key.write_text("\r\n".join([header, *sorted(rows)]), "utf-8-sig")
    assert ingest(home).converted == 0
    (home / "corpus/datasets/c/manifest.json").write_text("{")
    refused(home, "give its key", pseudonyms=None)


def test_a_plain_dataset_is_not_renamed_and_one_key_serves_several(home):
    ingest(home, name="plain", pseudonyms=None)
    refused(home, "into a new corpus", name="plain")
    ingest(home, name="second")
    assert ingest(home).converted == 0
    assert {row["dataset"] for row in key_rows(home)} == {"c", "second"}


def test_the_key_stays_out_of_what_is_published(tmp_path):
    night(tmp_path, "anna/x.edf", 10)
    refused(tmp_path, "inside the corpus", pseudonyms=tmp_path / "corpus/key.csv")
    refused(tmp_path, "inside the source", pseudonyms=tmp_path / "raw/key.csv")
    subprocess.run(["git", "init", "-q"], cwd=tmp_path, check=True)
    with pytest.warns(UserWarning, match="git does not ignore it"):
        ingest(tmp_path)
    subprocess.run(["git", "add", "key.csv"], cwd=tmp_path, check=True)
    refused(tmp_path, "git tracks it")
    (tmp_path / "key.csv.dvc").touch()
    refused(tmp_path, "DVC tracks it")


def test_kept_recordings_stay_in_order_and_can_be_dropped_by_their_true_name(home):
    before = sz.Corpus(home / "corpus").recordings
    shutil.rmtree(home / "raw/anna")
    assert ingest(home, keep_missing=True).kept_missing == 2
    assert sz.Corpus(home / "corpus").recordings.equals(before)
    night(home, "anna/between.edf", 11, time="20.00.00")
    ingest(home, keep_missing=True)
    names = pseudonyms(home)
    in_order = [names[f"anna/{one}.edf"] for one in ("soon", "between", "late")]
    assert [one for one in stems(home) if one in in_order] == in_order
    refused(home, "--keep-missing has kept")
    ingest(home, drop_stored=["anna_l*", names["anna/soon.edf"]])
    assert len(stems(home)) == 2
    assert "anna" not in all_text(home / "corpus")


def test_a_refused_file_does_not_take_its_stored_recording_along(home):
    (home / "raw/bert/x.edf").write_text("no EEG")
    refused(home, "bert/x.edf.*--skip-bad")
    assert ingest(home, skip_bad=True).dropped == 1


@pytest.mark.filterwarnings("ignore:.*(withdraw|out of reach)")
def test_people_are_withdrawn_by_either_name_even_before_they_come(home):
    night(home, "cleo/x.edf", 13)
    night(home, "dora/x.edf", 14)
    ingest(home, withdraw=["anna", "dora", "emil"])
    night(home, "emil/x.edf", 15)
    ingest(home, withdraw=[pseudonyms(home)["cleo"]])
    ingest(home)
    assert stems(home) == [pseudonyms(home)["bert/x.edf"]]
    assert pseudonyms(home)["anna"] not in all_text(home / "corpus")


def test_a_masked_date_is_still_known_as_one(tmp_path):
    night(tmp_path, "anna/x.edf", 1, month="01")
    night(tmp_path, "bert/x.edf", 5)
    ingest(tmp_path)
    masked = sz.Corpus(tmp_path / "corpus").findings.filter(code="date-masked")
    assert masked["recording_id"].to_list() == [f"c/{pseudonyms(tmp_path)['anna/x.edf']}"]


@pytest.mark.parametrize("name", ["007", "1-2", "MARCH1", "=a", "'t Hart", "a; b, c ", "Müller"])
def test_the_key_gives_any_name_back_and_a_spreadsheet_would_not_change_it(tmp_path, name):
    key = PseudonymKey(tmp_path / "key.csv", "c")
    key.set_person(KeyRow("c", name, pseudonym="p1", shift_days="-5"))
    key.save()
    assert PseudonymKey(tmp_path / "key.csv", "c").true_name("p1") == name
    assert key_rows(tmp_path)[1]["subject"].startswith("'") == (name != "Müller")


def test_two_writers_of_one_key_lose_no_row(tmp_path):
    first, other, second = (PseudonymKey(tmp_path / "key.csv", name) for name in "cdc")
    first.save()
    other.save()
    with pytest.raises(SzcorpusError, match="changed while this ingest ran"):
        second.save()
    assert [row["dataset"] for row in key_rows(tmp_path)] == ["c", "d"]
