"""Seeds, causal runs and tables with folds, as entries of `params.yaml`."""

import json
import shutil
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import szcorpus as sz
from szcorpus.pipeline._params import read_yaml
from tests.support.lab import make_lab, sample_f1
from tests.support.workspace import edit_params

GUESS = """
class Guess:
    length = step = 1

    def __init__(self, seed):
        self.seed = seed

    def fit(self, windows):
        pass

    def predict(self, windows):
        return [float(x.std() > 60 and self.seed != 2) for x, _ in windows]
"""


@pytest.fixture
def lab(cli, tmp_path, monkeypatch):
    """The model `guess` finds just the seizures, except with the seed 2, when it finds nothing."""
    monkeypatch.chdir(workspace := make_lab(tmp_path))
    monkeypatch.syspath_prepend(workspace)
    (workspace / "guess.py").write_text(GUESS)
    baselines = {"guess": {"model": "guess:Guess"}, "loud": {"model": "line-length"}}
    edit_params(workspace, baselines=baselines, splits={"loso": {"validation": True}})
    return workspace


def stages(cli, *commands):
    for command in commands:
        cli("stage", *command.split())


def test_each_further_seed_of_a_model_that_trains_is_one_run(cli, lab):
    edit_params(lab, seeds=[0, 1, 2])
    stages(cli, "ingest clinic", "split clinic loso")
    stages(cli, "baseline guess clinic loso", "score guess_clinic-loso")
    for model, seed in [("guess", 0), ("guess", 1), ("guess", 2), ("loud", 1)]:
        stages(cli, f"seed {model} clinic loso {seed}", f"score {model}_clinic-loso_seed{seed}")
    run = "guess_clinic-loso"
    stored = dict(sz.Corpus("data/corpus").runs["run", "seed"].rows())
    assert stored == {run: 0, f"{run}_seed1": 1, f"{run}_seed2": 2}
    cli("stage", "leaderboard")
    assert sample_f1(lab) == {run: 1, f"{run}_seed1": 1, f"{run}_seed2": 0}
    assert f1_over_seeds() == [pytest.approx(2 / 3)]

    edit_params(lab, seeds=[1])
    assert f"data/corpus/runs/{run}_seed2" in cli("stage", "leaderboard").err
    assert sample_f1(lab) == {run: 1, f"{run}_seed1": 1}
    assert f1_over_seeds() == [1]


def f1_over_seeds():
    return pl.read_csv("data/results/over_seeds.csv").filter(method="sample")["f1"].to_list()


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"seeds": 3}, "expected a list of whole numbers"),
        ({"seeds": [True]}, "expected a list of whole numbers"),
        ({"seeds": [1, 1]}, "has a seed twice"),
        ({"cross": {"forest": {"seeds": [1]}}}, "at the top level of the file"),
    ],
)
def test_bad_seeds_stop_the_first_stage(cli, lab, sections, words):
    edit_params(lab, **sections)
    assert words in cli("stage", "inputs", code=1).err


def test_an_earlier_pipeline_warns_of_seeds_until_it_is_upgraded(cli, lab):
    text = Path("dvc.yaml").read_text()
    start, stop = text.index("  seed:\n"), text.index("  cross-train:\n")
    Path("dvc.yaml").write_text(text[:start] + text[stop:])
    edit_params(lab, seeds=[1])
    assert "no stage reads seeds; `szcorpus init . --upgrade`" in cli("stage", "inputs").err
    edit_params(lab, lambda params: params.pop("seeds"))
    cli("stage", "inputs")
    cli("init", ".", "--upgrade")
    assert Path("dvc.yaml").read_text() == text
    assert read_yaml("params.yaml")["seeds"] == []


def test_a_causal_entry_makes_a_causal_run(cli, lab):
    entry = {"model": "guess:Guess", "causal": True}
    edit_params(lab, baselines={"guess": entry, "many": entry | {"seeds": [1]}})
    stages(cli, "ingest clinic", "split clinic loso", "baseline guess clinic loso")
    assert sz.Corpus("data/corpus").runs["causal"].to_list() == [True]
    assert "at the top level" in cli("stage", "baseline", "many", "clinic", "loso", code=1).err


def test_a_table_with_the_folds_of_a_pool_is_tuned(cli, lab, corpus):
    shutil.copytree(corpus, "data/corpus")
    entry = {"path": "loop.parquet", "dataset": "siena", "split": "both", "algorithm": "loop"}
    entry |= {"seed": 3, "parameters": {"lr": 0.1}, "causal": True, "tune": True}
    pool = {"scheme": "kfold", "folds": 2, "pool": ["siena", "tuh"], "validation": True}
    datasets = {name: {"source": "unused"} for name in ("siena", "tuh")}
    edit_params(lab, datasets=datasets, splits={"both": pool}, runs={"mine": entry})
    cli("stage", "split", "siena", "both")
    tables = []
    for fold, role in product((0, 1), ("validation", "test")):
        windows = sz.Windows("data/corpus", split="siena-both", fold=fold, role=role, length=1)
        faint = np.where(windows.labels(), 0.25, 0.02)  # below the default threshold
        columns = {"probability": faint, "fold": fold, "role": pl.lit(role)}
        tables.append(windows.locate().with_columns(**columns))
    pl.concat(tables).write_parquet("loop.parquet")
    cli("stage", "run", "mine")
    [run] = sz.Corpus("data/corpus").runs.iter_rows(named=True)
    assert (run["run"], run["seed"], run["causal"]) == ("mine", 3, True)
    assert json.loads(run["parameters"])["lr"] == 0.1
    assert sz.leaderboard("data/corpus", methods="event")["sensitivity"].to_list() == [1]
