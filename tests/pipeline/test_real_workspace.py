"""From `init --datasets` to a leaderboard, and a challenge's entries as stages."""

import hashlib
import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from szcorpus import Corpus
from szcorpus.pipeline._params import read_yaml
from tests.support.servers import file_server, wait_for
from tests.support.trees import file_bytes
from tests.support.workspace import edit_params, sh, stages_run

CARD = Path(__file__).parents[2] / "examples/line-length/submission.yaml"
ANSWER = r"printf 'onset\tduration\teventType\n10\t5\tsz\n' > {output}"


def release_of(folder):
    files = file_bytes(folder)
    lines = (f"{hashlib.sha256(body).hexdigest()} {name}\n" for name, body in files.items())
    return files | {"SHA256SUMS.txt": "".join(lines).encode()}


def test_two_commands_outlast_a_kill_and_a_new_entry_runs_alone(cli, sample_source, tmp_path):
    work = tmp_path / "work"
    cli("init", work, "--datasets", "siena")
    with file_server(release_of(sample_source / "siena")) as server:
        wanted = {"subjects": ["PN00", "PN01"], "base_url": [f"{server.url}/gone", server.url]}
        edit_params(work, downloads={"siena": wanted}, baselines={"line-length": {}})
        edit_params(work, site={"plots": 0})
        server.faults = {"PN01/PN01-2.edf": ["drop", "hang"]}
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(["dvc", "repro"], cwd=work, start_new_session=True, **quiet) as dvc:
            wait_for(lambda: not server.faults["PN01/PN01-2.edf"])
            os.killpg(dvc.pid, signal.SIGKILL)
        server.requests.clear()
        said = sh(work, "dvc", "repro")
        assert dict(server.requests)["PN01/PN01-2.edf"] > 0
    assert "download siena: needs about" in said
    assert Corpus(work / "data/corpus").subjects["subject"].to_list() == ["PN00", "PN01"]
    assert "line-length" in (work / "data/site/index.html").read_text()
    assert not {"sample", "export"} & {path.name for path in (work / "data").iterdir()}

    (work / "submissions").mkdir()
    for team in ("a", "b"):
        shutil.copyfile(CARD, work / f"submissions/{team}.yaml")
    edit_params(work, submissions={"a": None}, runner={"command": ANSWER, "split": "loso"})
    said = sh(work, "dvc", "repro")
    own = {"terms@a", "submission@a-siena", "score-submission@a-siena", "leaderboard"}
    assert stages_run(said) == own
    assert "submissions/ has b.yaml, which is not run" in said
    metrics = json.loads((work / "data/results/metrics.json").read_text())
    assert list(metrics) == ["a_siena", "line-length_siena-loso"]


def test_an_entrys_terms_change_only_with_what_it_is_run_on(cli, corpus, tmp_path, monkeypatch):
    cli("init", tmp_path / "work")
    shutil.copytree(corpus, tmp_path / "work/data/corpus")
    monkeypatch.chdir(tmp_path / "work")

    def terms(split=None, **runner):
        sections = {"runner": runner | {"only": ["siena"], "split": "s"}, "submissions": {"a": {}}}
        edit_params(Path(), splits={"s": split or {"scheme": "loso"}}, **sections)
        cli("stage", "split", "siena", "s")
        cli("stage", "terms", "a")
        return file_bytes(Path("data/terms/a"))

    first = terms()
    assert terms(jobs=3) == first
    for other in (terms(cpus=2), terms({"scheme": "kfold", "folds": 2})):
        assert [name for name in first if first[name] != other[name]] == ["siena.json"]
    cli("stage", "submission", "a", "tuh")
    assert "other datasets" in Path("data/corpus/runs/a_tuh/SKIPPED.txt").read_text()
    edit_params(Path(), runner={"cpu": 2})
    assert 'in runner, there is no key "cpu"' in cli("stage", "terms", "a", code=1).err


def test_the_settings_suit_each_real_dataset(cli, tmp_path, monkeypatch):
    assert "choose from chbmit" in cli("init", tmp_path, "--datasets", "sienna", code=2).err
    assert not any(tmp_path.iterdir())
    said = cli("init", tmp_path, "--datasets", "chbmit,tuh,seizeit").out
    assert "data/raw/tuh" in said
    params = read_yaml(tmp_path / "params.yaml")
    schemes = {split["scheme"]: split["only"] for split in params["splits"].values()}
    assert schemes == dict.fromkeys(("loso", "tscv"), ["chbmit", "seizeit"]) | {"kfold": ["tuh"]}  # noqa: RUF024
    assert (list(params["downloads"]), params["exports"], "sample" in params) == (
        ["chbmit"],
        {},
        False,
    )
    assert "sample" not in read_yaml(tmp_path / "dvc.yaml")["stages"]
    monkeypatch.chdir(tmp_path)
    assert "files of tuh are not here yet: apply" in cli("stage", "ingest", "tuh", code=1).err


@pytest.mark.parametrize("subjects", [["PN00"], "pn00"])
def test_people_who_are_no_longer_listed_are_named(cli, tmp_path, monkeypatch, subjects):
    cli("init", tmp_path, "--datasets", "siena")
    monkeypatch.chdir(tmp_path)
    for name in ("PN00/a.edf", "PN03/a.edf"):
        (tmp_path / "data/raw/siena" / name).parent.mkdir(parents=True)
        (tmp_path / "data/raw/siena" / name).write_bytes(b"x")
    with file_server(release_of(tmp_path / "data/raw/siena")) as server:
        edit_params(tmp_path, downloads={"siena": {"subjects": subjects, "base_url": server.url}})
        assert "also holds PN03" in cli("stage", "download", "siena").err
