"""`dvc repro`, and the versions that DVC keeps."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from szcorpus import Corpus
from szcorpus._verify import verify
from szcorpus.pipeline._workspace import TEMPLATES, template
from szcorpus.queries import leaderboard, score
from tests.support.trees import contents
from tests.support.workspace import SMALL, edit_params, sh, stages_run

ROOT = Path(__file__).parents[2]


@pytest.fixture
def workspace(cli, tmp_path, monkeypatch):
    folder = tmp_path / "my work [é]"
    cli("init", folder)
    edit_params(folder, **SMALL)
    monkeypatch.chdir(folder)
    return folder


def test_the_checkout_has_the_pipeline_that_init_writes():
    for name in TEMPLATES.keys() - {"params.yaml", ".dvc/config"}:  # those two are the user's
        assert (ROOT / name).read_bytes() == template(name)


def test_the_main_job_on_real_eeg(workspace, public):
    """38 seizures of 14 people, in excerpts that are 48% seizure. Each person is tested unseen."""
    clinic = {"kind": "edf", "source": str(public / "siena17")}
    baselines = {"forest": {"trees": 10, "background_ratio": 3}}
    edit_params(workspace, datasets={"siena17": clinic}, baselines=baselines, exports={})
    said = sh(workspace, "dvc", "repro")
    assert said.count("it lacks O1, O2") == 1
    corpus = Corpus(workspace / "data/corpus")
    assert (len(corpus.subjects), len(corpus.recordings), len(corpus.seizures)) == (14, 40, 38)
    assert corpus.unlabelled.is_empty()
    always_on = {
        name: [(0, end)] for name, end in corpus.recordings["recording_id", "duration_s"].rows()
    }
    floor = score(corpus, always_on)["sample"]["f1"]
    metrics = json.loads((workspace / "data/results/metrics.json").read_text())[
        "forest_siena17-loso"
    ]
    assert floor == pytest.approx(0.65, abs=0.02)
    assert metrics["sample"]["f1"] > 0.78
    assert not metrics["synthetic"]
    assert "forest" in (workspace / "data/site/index.html").read_text()


def test_only_what_changed_runs_again_and_every_version_comes_back(workspace, tmp_path):
    corpus, run = workspace / "data/corpus", "line-length_siena-loso"
    assert {stage.partition("@")[0] for stage in stages_run(sh(workspace, "dvc", "repro"))} == {
        *(
            "sample",
            "folders",
            "ingest",
            "amend",
            "reads",
            "split",
            "baseline",
            "score",
            "export",
            "leaderboard",
        )
    }
    assert all(path.stat().st_nlink > 1 for path in (corpus / "datasets").rglob("c/0/0"))
    metrics = json.loads((workspace / "data/results/metrics.json").read_text())
    assert metrics[run]["synthetic"]
    assert metrics[run]["event"]["sensitivity"] > 0
    assert stages_run(sh(workspace, "dvc", "repro")) == set()
    sh(workspace, "dvc", "remote", "add", "-d", "store", tmp_path / "remote")
    sh(workspace, "sh", "-c", "git add -A && git commit -qm first && dvc push")
    first = contents(corpus / "datasets")

    with (corpus / "datasets/siena/signals.zarr/PN00-1/c/0/0").open("rb") as shard:
        os.fchmod(shard.fileno(), 0o644)
        Path(shard.name).write_bytes(b"rotten")
        os.fchmod(shard.fileno(), 0o444)
    sh(workspace, "sh", "-c", verify("data/corpus")[0].split("`")[1])
    Path(shard.name).unlink()
    sh(workspace, "dvc", "pull")
    assert contents(corpus / "datasets") == first

    edit_params(workspace, lambda params: params["scoring"].update(max_duration=5))
    assert stages_run(sh(workspace, "dvc", "repro")) == {
        "score@line-length-siena-loso",
        "leaderboard",
    }
    assert f"{run}.event." in sh(workspace, "dvc", "metrics", "diff")
    assert "index.html" in sh(workspace, "dvc", "plots", "diff", "--out", tmp_path / "plots")

    source = shutil.copytree(workspace / "data/sample/siena", tmp_path / 'it\'s "my" [data] *$é;')
    shutil.copyfile(source / "PN00/PN00-1.edf", source / "PN00/PN00-9.edf")
    (workspace / "mine.csv").write_text("recording_id,onset_s,duration_s\nsiena/PN00-1,5,10\n")
    mine = {"path": "mine.csv", "dataset": "siena", "split": "loso", "algorithm": "my model"}
    edit_params(
        workspace, datasets={"siena": {"source": str(source)}}, baselines={}, runs={"mine": mine}
    )
    output = sh(workspace, "dvc", "repro")
    assert "1 converted, 6 unchanged, 0 dropped" in output
    assert {"split@siena-loso", "export@bids-siena"} <= stages_run(output)
    assert f"rm -rf data/corpus/runs/{run} data/corpus/scores/{run}" in output
    assert list(json.loads((workspace / "data/results/metrics.json").read_text())) == ["mine"]
    sh(workspace, "sh", "-c", "git add -A && git commit -qm second && dvc push")

    clone = tmp_path / "clone"
    sh(tmp_path, "git", "clone", workspace, clone)
    sh(clone, "dvc", "pull")
    assert verify(clone / "data/corpus") == []
    assert (clone / "data/corpus/scores/.keep").exists()
    assert len(Corpus(clone / "data/corpus").recordings) == 7
    sh(clone, "sh", "-c", "git checkout -q HEAD~ && dvc pull")
    assert contents(clone / "data/corpus/datasets") == first
    assert verify(clone / "data/corpus") == []


def test_a_signal_is_a_stage_and_reruns_only_the_baselines_that_read_it(workspace):
    baselines = {"line-length": {}, "filtered": {"model": "line-length", "signal": "clean"}}
    signals = {"clean": {"band": [1, 30]}}
    edit_params(workspace, baselines=baselines, preprocess=signals, exports={})
    sh(workspace, "dvc", "repro")
    assert Corpus(workspace / "data/corpus").preprocessed["signal"].to_list() == ["clean"] * 6
    edit_params(workspace, preprocess={"clean": {"band": [1, 20]}})
    assert stages_run(sh(workspace, "dvc", "repro")) == {
        *("preprocess@clean-siena", "reads", "baseline@filtered-siena-loso"),
        *("score@filtered-siena-loso", "leaderboard"),
    }
    assert verify(workspace / "data/corpus") == []


def test_models_are_kept_and_probabilities_tuned_by_stages(cli, workspace, corpus):
    shutil.copytree(corpus, workspace / "data/corpus")
    seizures = Corpus(corpus).seizures.filter(dataset="siena")
    (workspace / "faint").mkdir()
    for name in Corpus(corpus).recordings.filter(dataset="siena")["recording_id"]:
        values = np.full(2 * 180, 0.02)
        for onset, length in seizures.filter(recording_id=name)["onset_s", "duration_s"].rows():
            values[round(2 * onset) : round(2 * (onset + length))] = 0.25
        np.save(workspace / "faint" / f"{name.partition('/')[2]}.npy", values)
    faint = {"path": "faint", "dataset": "siena", "split": "loso", "rate": 2}
    edit_params(
        workspace,
        splits={"loso": {"validation": True}},
        runs={"plain": faint, "tuned": faint | {"tune": True}},
        models={"mine": {"model": "forest", "trees": 3, "threshold": 0.3}},
    )
    for stage in ("split siena loso", "run plain", "run tuned", "train mine"):
        cli("stage", *stage.split())
    found = leaderboard("data/corpus", methods="event").select("run", "sensitivity").rows()
    assert found == [("tuned", 1), ("plain", 0)]
    kept = json.loads((workspace / "data/models/mine/model.json").read_text())
    assert (kept["parameters"]["trees"], kept["events"]["threshold"]) == (3, 0.3)


def test_a_pool_gives_each_of_its_datasets_the_same_folds(cli, workspace, corpus):
    shutil.copytree(corpus, workspace / "data/corpus")
    datasets = {name: {"source": "unused"} for name in ("siena", "tuh", "seizeit")}
    splits = {"both": {"scheme": "kfold", "folds": 2, "pool": ["siena", "tuh"]}}
    edit_params(workspace, datasets=datasets, splits=splits)
    for dataset in datasets:
        cli("stage", "split", dataset, "both")
    spans = Corpus("data/corpus").splits.partition_by("split", include_key=False)
    assert len(spans) == 2
    assert spans[0].equals(spans[1])
    assert {name.partition("/")[0] for name in spans[0]["recording_id"]} == {"siena", "tuh"}


def test_a_split_that_a_dataset_is_too_small_for_is_skipped_aloud(cli, workspace):
    edit_params(workspace, splits={"loso": {}, "personal": {"scheme": "tscv"}, "cross": None})
    cli("stage", "sample")
    cli("stage", "ingest", "siena")
    for split in ("personal", "cross"):
        assert f"skipped the split siena-{split}" in cli("stage", "split", "siena", split).err
        cli("stage", "baseline", "line-length", "siena", split)
        cli("stage", "score", f"line-length_siena-{split}")
    assert verify("data/corpus") == []
    assert "Skipped siena-cross: there is no other dataset" in cli("stage", "report").out


@pytest.mark.parametrize(
    ("section", "change", "stage", "words"),
    [
        (
            "ingest",
            {"lables": "published"},
            ("ingest", "siena"),
            'in ingest, there is no key "lables"',
        ),
        ("ingest", {"rate": "fast"}, ("ingest", "siena"), "rate is 'fast', expected a number"),
        ("ingest", {"skip_bad": "no"}, ("ingest", "siena"), "expected true or false"),
        (
            "scoring",
            {"merge": 1},
            ("score", "line-length_siena-loso"),
            'no scoring parameter "merge"',
        ),
        ("datasets", {"a b": {}}, ("sample",), "cannot name a stage"),
    ],
)
def test_a_slip_in_params_yaml_is_named(cli, workspace, section, change, stage, words):
    edit_params(workspace, lambda params: params[section].update(change))
    error = cli("stage", *stage, code=1).err
    assert error.startswith("error: params.yaml")
    assert words in error


def test_a_misspelt_only_is_a_warning(cli, workspace):
    edit_params(workspace, splits={"loso": {"only": ["sienna"]}})
    assert 'no dataset "sienna"; choose from siena' in cli("stage", "split", "siena", "loso").err


def test_init_overwrites_nothing(cli, tmp_path):
    (tmp_path / ".gitignore").write_text("*.log")
    cli("init", tmp_path)
    assert (tmp_path / ".gitignore").read_text() == "*.log\n/data/\n__pycache__/\n"
    assert "analytics = false" in (tmp_path / ".dvc/config").read_text()
    assert "exists and is left alone" in cli("init", tmp_path, code=1).err
