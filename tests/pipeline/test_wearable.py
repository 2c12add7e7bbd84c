"""The pipeline with a two-channel dataset, alone and beside scalp EEG."""

import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from szcorpus import Corpus
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import CHANNEL_LABELS
from szcorpus._store.roles import datasets_of
from szcorpus.pipeline._params import read_yaml
from tests.support.seizeit2 import run_path, write_seizeit2
from tests.support.servers import bucket_server, wait_for
from tests.support.trees import file_bytes
from tests.support.workspace import edit_params, sh


def killed_when(work, condition):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(["dvc", "repro"], cwd=work, start_new_session=True, **quiet) as dvc:
        wait_for(lambda: condition() or dvc.poll() is not None)
        os.killpg(dvc.pid, signal.SIGKILL)


def test_two_commands_end_in_a_leaderboard_after_two_kills(cli, tmp_path):
    work = tmp_path / "work"
    files = file_bytes(write_seizeit2(tmp_path / "release", subjects=(1, 2, 3, 97), ecg=True))
    stuck = run_path(Path(), 97, 1).as_posix()
    cli("init", work, "--datasets", "seizeit2")
    with bucket_server(files) as server:
        text = (work / "params.yaml").read_text().replace("subjects: []", "subjects: [001, 2, 097]")
        (work / "params.yaml").write_text(text.replace("base_url: null", f"base_url: {server.url}"))
        assert read_yaml(work / "params.yaml")["downloads"]["seizeit2"]["base_url"] == server.url
        edit_params(work, lambda params: params["site"].update(plots=1))
        server.faults = {stuck: ["hang"]}
        killed_when(work, lambda: not server.faults[stuck])
        killed_when(work, lambda: any(work.glob("data/corpus/**/zarr.json")))
        said = sh(work, "dvc", "repro")
    assert "Running stage 'ingest@seizeit2'" in said
    assert not list(work.glob("data/raw/**/*_ecg.edf"))
    subjects = Corpus(work / "data/corpus").subjects["subject"].to_list()
    assert subjects == ["sub-001", "sub-002", "sub-097"]
    metrics = json.loads((work / "data/results/metrics.json").read_text())
    assert sorted(metrics) == ["forest_seizeit2-official", "line-length_seizeit2-official"]
    forest = metrics["forest_seizeit2-official"]
    assert forest["event"]["sensitivity"] == forest["seizeit2"]["sensitivity"] == 1
    false_an_hour = forest["seizeit2"]["fp_per_day"] / 24
    assert forest["seizeit2"]["seizeit2"] == pytest.approx(100 - 0.4 * false_an_hour)
    assert "forest" in (work / "data/site/index.html").read_text()


def test_each_dataset_gets_its_own_splits_and_adds_its_method(cli, tmp_path):
    cli("init", tmp_path, "--datasets", "chbmit,seizeit2,siena")
    params = read_yaml(tmp_path / "params.yaml")
    assert params["splits"]["official"] == {"scheme": "fixed", "only": ["seizeit2"]}
    assert params["splits"]["loso"]["only"] == ["chbmit", "siena"]
    assert params["cross"]["forest"]["datasets"] == ["chbmit", "siena"]
    assert params["scoring"]["methods"] == ["event", "sample", "seizeit2"]
    assert params["downloads"]["seizeit2"]["ecg"] is False


@pytest.fixture
def mixed(cli, corpus, tmp_path, monkeypatch):
    """A workspace with two scalp datasets, and a wearable whose people are all in `train`."""
    cli("init", tmp_path / "work")
    monkeypatch.chdir(tmp_path / "work")
    shutil.copytree(corpus, "data/corpus")
    write_seizeit2(tmp_path / "raw", subjects=(1, 2), runs=1)
    cli("ingest", "seizeit2", tmp_path / "raw", "data/corpus")
    edit_params(Path(), datasets=dict.fromkeys(["siena", "tuh", "seizeit2"], {"source": None}))  # noqa: RUF024
    return cli


def skipped(folder):
    return Path("data", folder, "SKIPPED.txt").read_text()


def test_a_split_takes_a_wearable_with_scalp_eeg_only_by_name(mixed):
    def split(dataset, **entry):
        edit_params(Path(), splits={"s": entry})
        mixed("stage", "split", dataset, "s")
        if not Path(f"data/corpus/splits/{dataset}-s/SKIPPED.txt").exists():
            return sorted(datasets_of(Catalog(Path("data/corpus")), f"{dataset}-s"))
        return skipped(f"corpus/splits/{dataset}-s")

    for entry in ({"scheme": "loso", "pool": True}, {"scheme": "cross"}):
        assert split("siena", **entry) == ["siena", "tuh"]
        assert "behind-the-ear (seizeit2)" in split("seizeit2", **entry)
    assert "`only` names" in split("seizeit2", scheme="cross", train=["tuh"])
    both = ["seizeit2", "tuh"]
    assert split("seizeit2", scheme="cross", train=["tuh"], only=["seizeit2"]) == both
    assert split("seizeit2", scheme="loso", pool=both) == both


def test_what_needs_the_scalp_is_skipped_with_a_reason(mixed):
    small = {"trees": 2}
    edit_params(
        Path(),
        preprocess={"tcp": {"montage": "tcp"}},
        splits={"loso": {"scheme": "loso"}},
        baselines={"forest": {"montage": "bipolar"}, "line-length": {"signal": "tcp"}},
        cross={"forest": small, "named": {"model": "forest", "datasets": ["siena", "seizeit2"]}},
        models={"forest": {"montage": "bipolar", "datasets": ["seizeit2"]}, "line-length": {}},
        submissions={"a": {}, "b": {"only": ["seizeit2"]}},
    )
    mixed("stage", "preprocess", "tcp", "seizeit2")
    mixed("stage", "split", "seizeit2", "loso")
    for model, reason in (("forest", "10-20 system"), ("line-length", "do not give the tcp")):
        mixed("stage", "baseline", model, "seizeit2", "loso")
        assert reason in skipped(f"corpus/runs/{model}_seizeit2-loso")
    for entry, reason in (("forest", "`datasets` names"), ("named", "needs the 2 channels")):
        mixed("stage", "cross-train", entry, "seizeit2")
        assert reason in Path(f"data/cross/{entry}/seizeit2/siena.SKIPPED.txt").read_text()
    mixed("stage", "train", "forest")
    assert "10-20 system" in skipped("models/forest")
    assert "leaves out seizeit2" in mixed("stage", "train", "line-length").err
    for entry in "ab":
        mixed("stage", "terms", entry)
    terms = [json.loads(Path(f"data/terms/{entry}/seizeit2.json").read_text()) for entry in "ab"]
    assert [one["skipped"] is None for one in terms] == [False, True]


def test_people_on_one_side_of_the_official_split_get_advice(mixed):
    sections = {"splits": {"official": {"scheme": "fixed"}}, "baselines": {"line-length": {}}}
    edit_params(Path(), datasets={"seizeit2": {"source": None}}, **sections)
    mixed("stage", "split", "seizeit2", "official")
    mixed("stage", "baseline", "line-length", "seizeit2", "official")
    mixed("stage", "score", "line-length_seizeit2-official")
    said = " ".join(mixed("stage", "leaderboard").err.split())
    assert "no run on seizeit2" in said
    assert "all are in train" in said


def test_labels_by_channel_reach_the_models_stages_but_not_the_signals(cli, tmp_path, monkeypatch):
    cli("init", tmp_path / "work")
    monkeypatch.chdir(tmp_path / "work")
    write_seizeit2(Path("raw"), subjects=[1], runs=1)
    events = run_path(Path("raw"), 1, 1, "events.tsv")
    text = events.read_text()
    Path("fixes.csv").write_text("recording_id,action,onset_s,duration_s\n")
    with Path("fixes.csv").open("a") as fixes:
        fixes.write(f"w/{run_path(Path(), 1, 1).name.removesuffix('_eeg.edf')},background,55,5\n")
    entry = {"kind": "seizeit2", "source": "raw", "corrections": "fixes.csv"}
    edit_params(Path(), datasets={"w": entry})

    def labels_hash(channel):
        events.write_text(text.replace("asleep\tn/a\tn/a", f"asleep\tn/a\t{channel}"))
        for stage in ("ingest", "amend", "amend"):
            cli("stage", stage, "w")
        assert CHANNEL_LABELS not in json.loads(Path("data/manifests/w.json").read_text())
        return json.loads(Path("data/labels/w.json").read_text())[CHANNEL_LABELS]

    assert labels_hash("focal") != labels_hash("cross")
