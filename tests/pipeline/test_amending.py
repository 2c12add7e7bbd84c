"""A dataset's keys `corrections`, `metadata`, `withdraw` and `keep_missing`."""

import shutil
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from szcorpus import Corpus, verify
from szcorpus._store.dvc_store import md5_of
from szcorpus.pipeline._merge import _tables_of_kept_signals
from tests.support.lab import keep, make_lab, sample_f1, write_label
from tests.support.sources import recording
from tests.support.workspace import edit_params, sh, stages_run

HEADER = "recording_id,action,onset_s,duration_s\n"
COPY = Path("data/manifests/clinic.json")


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(workspace := make_lab(tmp_path))
    return workspace


@pytest.fixture
def locked(cli, lab):
    """The lab after an ingest that DVC has recorded."""
    cli("stage", "ingest", "clinic")
    cli("stage", "inputs")
    stamp = YAML(typ="safe").load(Path("data/inputs.json"))["ingest"]["clinic"]
    stage = {
        "params": {"data/inputs.json": {"ingest.clinic": stamp}},
        "outs": [{"path": COPY.as_posix(), "md5": md5_of(COPY)}],
    }
    YAML().dump({"stages": {"ingest@clinic": stage}}, lab / "dvc.lock")
    return lab


def set_keys(**keys):
    edit_params(Path(), lambda params: params["datasets"]["clinic"].update(keys))


def onsets(corpus="data/corpus"):
    return sorted(Corpus(corpus).seizures["onset_s"])


def people():
    return sorted(Corpus("data/corpus").subjects["subject"])


def test_a_correction_reruns_what_reads_labels_and_touches_no_signal(lab):
    def inodes():
        files = Path("data/corpus/datasets/clinic/signals.zarr").rglob("*")
        return {path: path.stat().st_ino for path in files if path.is_file()}

    edit_params(lab, preprocess={"clean": {"band": [1, 10]}}, baselines={})
    Path("mine.csv").write_text("recording_id,onset_s,duration_s\nclinic/p1_night,10,10\n")
    edit_params(lab, runs={"mine": {"path": "mine.csv", "dataset": "clinic"}})
    Path("c.csv").write_text(HEADER)
    set_keys(corrections="c.csv")
    sh(lab, "dvc", "repro")
    keep(lab, "v1")
    before = inodes()

    Path("c.csv").write_text(HEADER + "p1_night,seizure,15,5\n")
    assert stages_run(sh(lab, "dvc", "repro")) == {
        *("amend@clinic", "reads", "run@mine", "leaderboard")
    }
    assert len(before) > 3
    assert inodes() == before
    assert (onsets("data/corpus@v1"), onsets()) == ([10, 10, 10], [10, 10, 15])
    # Of three people one has 5 s of 5 found, with 5 s too many: 2 * 5 / (5 + 10).
    assert sample_f1(lab) == {"mine": round(2 / 3 / 3, 9)}
    assert verify("data/corpus") == []


def test_a_key_that_is_removed_is_taken_back(cli, locked):
    def amended():
        cli("stage", "ingest", "clinic")
        cli("stage", "amend", "clinic")
        return [
            Path(f"data/{one}/clinic.json").read_bytes()
            for one in ("manifests", "labels", "tables")
        ]

    plain = amended()
    Path("m.csv").write_text("subject,age,site\np1,40,A\np2,50,B\np3,60,A\n")
    set_keys(metadata="m.csv")
    assert [a == b for a, b in zip(amended(), plain, strict=True)] == [True, True, False]
    Path("c.csv").write_text(HEADER + "p1_night,background,0,30\n")
    set_keys(corrections="c.csv")
    amended()
    assert [a == b for a, b in zip(amended(), plain, strict=True)] == [True, False, False]
    set_keys(corrections=None, metadata=None)
    assert amended() == plain


def test_a_missing_or_bad_file_changes_nothing(cli, locked):
    set_keys(corrections="c.csv")
    assert "clinic.corrections, there is no file c.csv" in cli("stage", "inputs", code=1).err
    Path("c.csv").write_text(HEADER + "p1_night,background,0,30\np9_night,seizure,1,2\n")
    assert "c.csv, line 3" in cli("stage", "amend", "clinic", code=1).err
    assert onsets() == [10, 10, 10]


def test_one_file_serves_datasets_that_are_not_ingested_yet(cli, locked):
    Path("c.csv").write_text(HEADER + "later/a,seizure,1,2\nclinic/p1_night,background,0,30\n")
    set_keys(corrections="c.csv")
    for entry, warns in (({"corrections": "c.csv"}, False), ({}, True)):
        edit_params(locked, lambda params, entry=entry: params["datasets"].update(later=entry))
        assert ("left out 1 row" in cli("stage", "amend", "clinic").err) == warns
    assert onsets() == [10, 10]


@pytest.mark.parametrize(("run", "warns"), [("loud_clinic-loso", False), ("lod", True)])
def test_a_viewed_run_must_be_one_that_the_pipeline_makes(cli, locked, run, warns):
    Path("c.csv").write_text(f"{HEADER.strip()},viewed_run\np1_night,seizure,1,2,{run}\n")
    set_keys(corrections="c.csv")
    assert ("no such run" in cli("stage", "amend", "clinic").err) == warns


@pytest.mark.parametrize("source", ["../eeg", None])
def test_a_person_is_withdrawn_with_a_source_or_without(cli, locked, source):
    before = Path("data/inputs.json").read_text()
    set_keys(withdraw=["p2"], source=source)
    cli("stage", "inputs")
    assert Path("data/inputs.json").read_text() != before
    assert "git's history" in cli("stage", "ingest", "clinic").err
    assert "git's history" not in cli("stage", "ingest", "clinic").err
    cli("stage", "amend", "clinic")
    assert people() == ["p1", "p3"]


def test_a_fresh_build_never_stores_a_withdrawn_person(cli, lab):
    set_keys(withdraw="p2")
    cli("stage", "ingest", "clinic")
    assert people() == ["p1", "p3"]


def test_archived_recordings_are_kept_or_the_stage_refuses(cli, locked):
    set_keys(keep_missing=True)
    shutil.rmtree(source := locked.parent / "eeg")
    cli("stage", "inputs")
    cli("stage", "ingest", "clinic")
    recording(source / "p4/night.edf")
    write_label(source, 4)
    (source / "p4/cut.edf").write_bytes(b"0")
    assert "some files were refused" in cli("stage", "ingest", "clinic", code=1).err
    (source / "p4/cut.edf").unlink()
    cli("stage", "ingest", "clinic")
    assert people() == ["p1", "p2", "p3", "p4"]

    shutil.rmtree("data")
    assert "run `dvc pull` first" in cli("stage", "ingest", "clinic", code=1).err
    assert not Path("data/corpus").exists()


def test_an_earlier_pipeline_refuses_the_keys(cli, lab):
    Path("dvc.yaml").write_text("stages: {}\n")
    set_keys(corrections="c.csv")
    assert "init . --upgrade" in cli("stage", "ingest", "clinic", code=1).err


def test_a_merge_keeps_the_tables_that_belong_to_the_signals():
    base = {"ingest@a": 0, "amend@a": 0}
    ingested, corrected = {"ingest@a": 1, "amend@a": 1}, {"ingest@a": 0, "amend@a": 2}
    assert _tables_of_kept_signals(base, corrected, ingested) == {"amend@a": 1}
    assert _tables_of_kept_signals(base, ingested, corrected) == {"amend@a": 1}
