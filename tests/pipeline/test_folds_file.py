"""`folds/<split>.csv`, through the stage that reads and writes it."""

import shutil
import warnings
from pathlib import Path

import pytest
import yaml

import szcorpus as sz
from szcorpus._system.progress import no_progress
from szcorpus.ingest import ingest as ingest_files
from szcorpus.pipeline._inputs import _keep_stored_folds
from szcorpus.pipeline._params import CORPUS, Params
from szcorpus.pipeline._running import run_stage
from tests.support.sources import recording
from tests.support.tables import Recording, write_tables

FILE = Path("folds/d-k.csv")
NAMES = ["007", "=a", "b,c", "é", "p4", "p5"]


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ingest(NAMES)


def ingest(names):
    rows = [Recording(who, who, 600 + 100 * n, ((1, 9),)) for n, who in enumerate(names)]
    write_tables(CORPUS, "d", rows)


def configure(entry):
    params = yaml.safe_load(Path(__file__).parents[2].joinpath("params.yaml").read_bytes())
    params |= {"datasets": {"d": {}}, "splits": {"k": yaml.safe_load(f"{{{entry}}}")}}
    Path("params.yaml").write_text(yaml.safe_dump(params))


def stage(entry="scheme: kfold, folds: 2"):
    """Run the stage as DVC does, and return each person's fold."""
    configure(entry)
    _keep_stored_folds(Params())
    shutil.rmtree(CORPUS / "splits", ignore_errors=True)
    run_stage("split", ["d", "k"], no_progress)
    return folds()


def folds():
    rows = sz.Corpus(CORPUS).splits.filter(role="test").select("recording_id", "fold").rows()
    return {name[2:]: fold for name, fold in rows}


def test_the_file_alone_keeps_the_folds_and_an_edit_is_obeyed():
    before = stage()
    moved = before | {"p4": 1 - before["p4"]}
    text = FILE.read_text("utf-8").replace(f"p4,{before['p4']}", f"p4,{moved['p4']}")
    FILE.write_text(f"{text}# p4 is a twin\n", "utf-8-sig", newline="\r\n")
    ingest(["new", *NAMES])
    assert moved.items() < stage().items()
    assert "# p4 is a twin" in FILE.read_text("utf-8")


def test_a_workspace_without_the_file_keeps_its_stored_folds():
    sz.make_split(CORPUS, "loso", name="d-k")
    before = folds()
    ingest(["0", *NAMES])
    assert stage("scheme: loso") == before | {"0": 6}


def test_reshuffle_acts_once():
    stage("scheme: loso")
    ingest(["0", *NAMES])
    with pytest.warns(sz.SzcorpusWarning, match="former test people"):
        before = stage("scheme: loso, reshuffle: true")
    assert before["0"] == 0
    ingest(["0", "00", *NAMES])
    assert stage("scheme: loso, reshuffle: true") == stage("scheme: loso") == before | {"00": 7}


def test_a_skipped_split_keeps_its_rows_but_for_those_who_left():
    before = stage()
    ingest(NAMES[:-1])
    stage("scheme: kfold, folds: 2, enabled: false")
    assert "p5" not in FILE.read_text("utf-8")
    assert stage() == {who: before[who] for who in NAMES[:-1]}


@pytest.mark.parametrize("entry", ["enabled: false", "scheme: tscv"])
@pytest.mark.filterwarnings("ignore:skipped the split")
def test_a_split_without_folds_of_people_has_its_file(entry):
    stage(entry)
    assert FILE.read_text() == "person,tested_in,validates_in\n"


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("d/p4,0,", "one row for each person; see line 2"),
        ("d/p5,2,", "folds from 0 to 1"),
        ("d/p5,one,", "whole numbers"),
        ("d/p5,,", "one fold"),
        ("d/p5,1,1", "other folds"),
        ("p5,1,", "a dataset and a subject"),
        ("<<<<<<< HEAD", "conflict"),
    ],
)
def test_a_bad_row_is_an_error_with_its_line(row, cause):
    text = f"person,tested_in,validates_in\nd/p4,0,\n{row}\n"
    FILE.parent.mkdir()
    FILE.write_text(text)
    with pytest.raises(sz.SzcorpusError, match=rf"folds/d-k\.csv, line 3: .*{cause}"):
        stage()
    assert FILE.read_text() == text


def test_an_edit_that_the_entry_overrules_is_reported():
    stage("scheme: fixed, test: [p4]")
    FILE.write_text(FILE.read_text("utf-8").replace("p4,0", "p4,"), "utf-8")
    with pytest.warns(sz.SzcorpusWarning, match="rewrote the row of d/p4"):
        assert stage("scheme: fixed, test: [p4]") == {"p4": 0}


def test_a_withdrawn_person_s_row_goes_quietly_and_an_unknown_one_s_aloud():
    shutil.rmtree(CORPUS)
    for number, person in enumerate(["ann", "bob", "cyd"]):
        recording(Path("raw", person, "x.edf"), [(5, 5 + number + 1, "seizure")])
    ingest_files("edf", "raw", CORPUS, name="d", jobs=1)
    stage("scheme: loso")
    with warnings.catch_warnings(action="ignore"):
        sz.amend(CORPUS, dataset="d", withdraw=["bob"])
    assert sorted(stage("scheme: loso").values()) == [0, 2]
    assert "bob" not in FILE.read_text()
    FILE.write_text(FILE.read_text() + "d/dan,5,\n")
    with pytest.warns(sz.SzcorpusWarning, match="removed d/dan"):
        stage("scheme: loso")
