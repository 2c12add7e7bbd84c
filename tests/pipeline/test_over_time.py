"""A workspace over time: edits, commits, clones, merges and upgrades, through DVC itself."""

import json
import os
import random
import shutil
import tempfile
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from szcorpus import Corpus, diff, verify
from szcorpus.ingest import ingest
from szcorpus.queries import leaderboard, make_split
from tests.support.lab import RUN, keep, make_lab, sample_f1, write_helper, write_label
from tests.support.sources import RATE
from tests.support.trees import contents
from tests.support.workspace import edit_params, sh, stages_run

TESTS = Path(__file__).parents[1]
MODEL_STAGES = {"baseline@loud-clinic-loso", "score@loud-clinic-loso", "leaderboard"}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("built")
    sh(workspace := make_lab(folder), "dvc", "repro")
    keep(workspace, "v1")
    return folder


@pytest.fixture
def lab(built, tmp_path):
    """A copy of the lab at its first version, with a remote of its own."""
    shutil.copytree(built, tmp_path, dirs_exist_ok=True)
    config = tmp_path / "lab/.dvc/config"
    config.write_text(config.read_text().replace(str(built), str(tmp_path)))
    sh(tmp_path / "lab", "sh", "-c", "git commit -qam remote && git tag -f v1")
    return tmp_path / "lab"


def set_source(workspace, source):
    edit_params(workspace, lambda params: params["datasets"]["clinic"].update(source=source))


def test_neither_the_run_cache_nor_an_experiment_gives_the_result_of_other_code(lab):
    assert sample_f1(lab) == {RUN: 1}
    (first_hash,) = Corpus(lab / "data/corpus").runs["code_hash"]
    write_helper(lab, 0)
    assert stages_run(sh(lab, "dvc", "exp", "run", "--name", "deaf")) == MODEL_STAGES
    assert sample_f1(lab) == {RUN: 0}
    assert Corpus(lab / "data/corpus").runs["code_hash"].item() not in (first_hash, None)
    assert leaderboard(f"{lab}/data/corpus@deaf", methods="sample")["sensitivity"].item() == 0

    write_helper(lab, 1)
    assert "baseline@loud-clinic-loso" not in stages_run(sh(lab, "dvc", "repro"))
    assert sample_f1(lab) == {RUN: 1}
    assert Corpus(lab / "data/corpus").runs["code_hash"].item() == first_hash


def test_a_colleague_adds_a_run_without_the_source_and_two_branches_merge(lab, tmp_path):
    sh(lab, "dvc", "push")
    sh(tmp_path, "git", "clone", "-q", lab, clone := tmp_path / "elsewhere/lab")
    sh(clone, "dvc", "pull")
    pulled = contents(clone / "data/corpus")
    assert "set `source: null` under datasets.clinic" in sh(clone, "dvc", "repro", ok=False)
    assert contents(clone / "data/corpus") == pulled

    set_source(clone, None)
    deaf = {"model": "loud:Loud", "level": 1000}
    edit_params(clone, lambda params: params["baselines"].update(deaf=deaf))
    assert not stages_run(sh(clone, "dvc", "repro")) & {"ingest@clinic", *MODEL_STAGES} - {
        "leaderboard"
    }
    set_source(clone, "../eeg")
    keep(clone, "theirs")
    sh(clone, "dvc", "push")

    eager = {"model": "loud:Loud", "level": 0}
    edit_params(lab, lambda params: params["baselines"].update(eager=eager))
    sh(lab, "dvc", "repro")
    keep(lab, "ours")
    assert "CONFLICT" in sh(lab, "git", "pull", "--no-rebase", clone, ok=False)
    sh(lab, "szcorpus", "stage", "merge")
    sh(lab, "dvc", "pull")
    ran = stages_run(sh(lab, "dvc", "repro"))
    assert not [stage for stage in ran if stage.startswith(("baseline", "ingest"))]
    # Always on has 10 s of 40 right: 2 * 10 / (10 + 40).
    assert sample_f1(lab) == {RUN: 1, "deaf_clinic-loso": 0, "eager_clinic-loso": 0.4}
    sh(lab, "git", "commit", "-qam", "merged")
    assert verify(lab / "data/corpus") == []


def test_an_earlier_version_is_not_given_todays_labels(lab, tmp_path):
    edit_params(lab, exports={"labels": {"format": "tsv"}})
    sh(lab, "dvc", "repro")
    keep(lab, "v2")
    write_label(tmp_path / "eeg", 1, onset=5, duration=15)
    sh(lab, "dvc", "repro")
    keep(lab, "v3")
    (notes := lab / "data/export/labels/clinic/notes.txt").write_text("mine")

    sh(lab, "sh", "-c", "git checkout -q v2 && dvc checkout --force")
    before = contents(lab / "data/corpus")
    assert "is not the one that this version was built from" in sh(lab, "dvc", "repro", ok=False)
    assert contents(lab / "data/corpus") == before
    set_source(lab, None)
    sh(lab, "dvc", "repro")
    assert diff(f"{lab}/data/corpus@v2", lab / "data/corpus") == []
    fingerprint = Corpus(lab / "data/corpus", rev="v2").datasets["fingerprint"].item()
    assert fingerprint in notes.with_name("README").read_text()
    assert notes.read_text() == "mine"

    sh(lab, "sh", "-c", "git checkout -qf v2 && szcorpus stage accept && dvc repro ingest")
    sh(lab, "sh", "-c", "git checkout -qf v2 && dvc checkout --force")
    assert "is not the one that this version" in sh(lab, "dvc", "repro", ok=False)


def test_a_commit_whose_code_was_not_run_says_so(cli, lab):
    assert not cli("info", f"{lab}/data/corpus@v1").err
    write_helper(lab, 0)
    keep(lab, "hasty")
    assert "not those of its helper.py" in cli("info", f"{lab}/data/corpus@hasty").err
    assert "commit" not in cli("info", lab / "data/corpus").out


def from_nothing(workspace, source, folder):
    """Return the sample F1 of a new corpus, made without DVC and without any cache."""
    params = YAML(typ="safe").load(workspace / "params.yaml")
    shutil.rmtree(folder, ignore_errors=True)
    ingest("edf", source, folder, name="clinic", rate=RATE)
    make_split(folder, "loso", dataset="clinic")
    level = params["baselines"]["loud"].get("level", 60)
    command = ["baseline", folder, "loud:Loud", "--split", "clinic-loso", "--set", f"level={level}"]
    code = tempfile.mkdtemp(dir=folder.parent)  # away from the workspace's bytecode
    for name in ("loud.py", "helper.py"):
        shutil.copy(workspace / name, code)
    sh(code, "szcorpus", *command)
    return round(leaderboard(folder, methods="sample")["f1"].fill_null(0).item(), 9)


@pytest.mark.parametrize("seed", range(int(os.environ.get("SZCORPUS_SEQUENCES", 2))))
def test_any_sequence_of_steps_ends_as_a_build_from_nothing_does(lab, tmp_path, seed):
    choose = random.Random(seed)
    source = tmp_path / "eeg"
    tags = ["v1"]
    sh(lab, "dvc", "push")

    def repro():
        script = "dvc repro || { szcorpus stage accept && dvc repro; }"
        said = sh(lab, "sh", "-c", script)
        assert "ERROR" not in said or "is not the one that this version was built from" in said
        assert sample_f1(lab) == {RUN: from_nothing(lab, source, tmp_path / "fresh")}, steps
        assert verify(lab / "data/corpus") == []

    steps = ["label", "module", "parameter", "repro", "commit", "checkout", "pull"]
    steps += choose.choices(["label", "module", "parameter"], k=3)
    choose.shuffle(steps)
    for number, step in enumerate(steps):
        if step == "label":
            write_label(
                source, choose.randint(1, 3), choose.choice([8, 12]), choose.choice([9, 20])
            )
        elif step == "module":
            write_helper(lab, choose.choice([0.5, 1.5, 2.5]))
        elif step == "parameter":
            loud = {"model": "loud:Loud", "level": choose.choice([45, 70])}
            edit_params(lab, baselines={"loud": loud})
        elif step == "repro":
            repro()
        elif step == "commit":
            repro()
            tags.append(f"step-{number}")
            keep(lab, tags[-1])
            sh(lab, "dvc", "push")
        elif step == "checkout":
            sh(lab, "sh", "-c", f"git checkout -qf {choose.choice(tags)} && dvc checkout --force")
        else:
            sh(tmp_path, "git", "clone", "-q", lab, clone := tmp_path / f"clone-{number}")
            sh(lab := clone, "sh", "-c", f"git checkout -q {choose.choice(tags)} && dvc pull")
    repro()


@pytest.mark.parametrize("archive", ["format-1-workspace.tar.xz", "format-2/workspace.tar.xz"])
def test_a_workspace_of_a_release_reproduces_and_one_command_upgrades_it(tmp_path, archive):
    shutil.unpack_archive(TESTS / archive, tmp_path, filter="data")
    workspace = tmp_path / "workspace"
    metrics = workspace / "data/results/metrics.json"
    released = json.loads(metrics.read_text())
    small = {"sample": {"seed": 0, "subjects": 1, "minutes": 2}, "site": {"plots": 0}}
    edit_params(workspace, **small)
    said = sh(workspace, "dvc", "repro", "--force")
    assert "this dvc.yaml will miss changes in loud.py" in said
    assert "this dvc.yaml may keep results of an earlier szcorpus" in said
    assert json.loads(metrics.read_text()) == released

    sh(workspace, "szcorpus", "init", ".", "--upgrade")
    sh(workspace, "dvc", "repro")
    assert json.loads(metrics.read_text()) == released
    assert not list(workspace.glob("data/sample/*/"))
    assert verify(workspace / "data/corpus") == []
    assert verify(f"{workspace}/data/corpus@v1") == []
    assert "loud.py" in (workspace / "dvc.lock").read_text()


def test_a_workspace_of_format_3_reproduces(tmp_path):
    shutil.unpack_archive(TESTS / "format-3/workspace.tar.xz", tmp_path, filter="data")
    workspace = tmp_path / "workspace"
    metrics = workspace / "data/results/metrics.json"
    released = json.loads(metrics.read_text())
    assert verify(f"{workspace}/data/corpus@v1") == []
    sh(workspace, "dvc", "repro")
    assert json.loads(metrics.read_text()) == released
    assert verify(workspace / "data/corpus") == []
