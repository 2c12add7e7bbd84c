"""A dataset's keys `pseudonyms` and `about`."""

import json
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from szcorpus import Corpus
from szcorpus._store.dvc_store import md5_of
from tests.support.lab import make_lab
from tests.support.workspace import edit_params, sh

NAME = "Zyxquor"
COPY = Path("data/manifests/clinic.json")


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(workspace := make_lab(tmp_path))
    (tmp_path / "eeg/p1").rename(tmp_path / "eeg" / NAME)
    set_keys(pseudonyms="../key.csv")
    return workspace


def set_keys(**keys):
    edit_params(Path(), lambda params: params["datasets"]["clinic"].update(keys))


def stamps(cli):
    cli("stage", "inputs")
    return json.loads(Path("data/inputs.json").read_text())


def ingest_and_lock(cli):
    cli("stage", "ingest", "clinic")
    stage = {
        "params": {"data/inputs.json": {"ingest.clinic": stamps(cli)["ingest"]["clinic"]}},
        "outs": [{"path": COPY.as_posix(), "md5": md5_of(COPY)}],
    }
    YAML().dump({"stages": {"ingest@clinic": stage}}, Path("dvc.lock"))


def test_no_stamp_depends_on_the_key_or_on_its_place(cli, lab):
    before = stamps(cli)
    ingest_and_lock(cli)
    assert stamps(cli) == before
    set_keys(pseudonyms="../nowhere.csv", source=None)
    assert stamps(cli) == before
    set_keys(pseudonyms=None, source="../eeg")
    assert stamps(cli)["ingest"] != before["ingest"]
    files = [path for path in Path("data").rglob("*") if path.is_file()]
    assert not [path for path in files if NAME.encode() in bytes(path) + path.read_bytes()]


def test_a_withdrawal_is_stamped_by_its_pseudonym_with_or_without_the_key(cli, lab):
    ingest_and_lock(cli)
    people = set(Corpus("data/corpus").subjects["subject"])
    before = stamps(cli)
    set_keys(withdraw=[NAME])
    ingest_and_lock(cli)
    by_true_name = stamps(cli)
    assert by_true_name["ingest"] != before["ingest"]
    (pseudonym,) = people - set(Corpus("data/corpus").subjects["subject"])
    assert pseudonym in cli("stage", "inputs").err

    for keys in ({"withdraw": [pseudonym]}, {"pseudonyms": "../lost.csv"}, {"withdraw": [NAME]}):
        set_keys(**keys)
        assert stamps(cli) == by_true_name
    set_keys(withdraw=[NAME, min(people - {pseudonym})])
    assert "only pseudonyms" in " ".join(cli("stage", "inputs", code=1).err.split())


@pytest.mark.parametrize("path", ["folds/key.csv", "data/site/key.csv", "../eeg/key.csv"])
def test_a_key_where_dvc_looks_is_refused(cli, lab, path):
    set_keys(pseudonyms=path)
    assert "DVC watches or keeps" in " ".join(cli("stage", "inputs", code=1).err.split())


def test_git_is_kept_from_taking_the_key(cli, lab):
    set_keys(pseudonyms="key [1].csv")
    assert ".gitignore" in cli("stage", "inputs").err
    Path("key [1].csv").touch()
    assert "key" not in sh(lab, "git", "status", "--short")
    assert cli("stage", "inputs").err == ""
    sh(lab, "git", "--literal-pathspecs", "add", "--force", "key [1].csv")
    assert "is in git" in " ".join(cli("stage", "inputs", code=1).err.split())


def test_a_description_changes_nothing_that_splits_or_models_read(cli, lab):
    def written():
        for stage in (("amend", "clinic"), ("reads",)):
            cli("stage", *stage)
        folders = ("manifests", "labels", "tables", "reads")
        paths = (path for name in folders for path in Path("data", name).rglob("*.json"))
        return {path.as_posix(): path.read_bytes() for path in paths}

    edit_params(lab, splits={"kfold": {"folds": 2, "stratify": "sex"}})
    ingest_and_lock(cli)
    before, stamped = written(), stamps(cli)
    Path("about.yaml").write_text("title: Night EEG\n")
    set_keys(about="about.yaml")
    assert [name for name, part in stamps(cli).items() if part != stamped[name]] == ["amend"]
    after = written()
    assert [path for path in before if before[path] != after[path]] == ["data/tables/clinic.json"]
    set_keys(about=None)
    assert written() == before
