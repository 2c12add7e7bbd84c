"""A baseline is one file of public names, and its features are made once."""

import ast
import importlib
import inspect
import re
import sys

import numpy as np
import pytest

from docs import generate
from szcorpus import Corpus, SzcorpusError
from szcorpus.challenge import run_baseline
from szcorpus.models._options import BASELINES
from szcorpus.models.baselines import _azc
from szcorpus.queries import make_split


def source_of(model):
    module = importlib.import_module(f"szcorpus.models.baselines.{BASELINES[model].module}")
    return inspect.getsource(module)


@pytest.fixture
def corpus(corpus):
    make_split(corpus, "kfold", dataset="siena", name="s", folds=2)
    return corpus


def probabilities(corpus, run):
    return np.concatenate(Corpus(corpus).probabilities.filter(run=run)["probabilities"].to_list())


@pytest.mark.usefixtures("torch")
@pytest.mark.parametrize("model", BASELINES)
def test_it_imports_only_public_names(model):
    public = {(module, name) for module, name, _ in generate.public()}
    imported = {
        (getattr(node, "module", alias.name), alias.name)
        for node in ast.walk(ast.parse(source_of(model)))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    }
    ours = {pair for pair in imported if pair[0].startswith("szcorpus")}
    assert set() < ours <= public


def test_a_copy_runs_and_an_edit_of_it_gets_no_stale_features(corpus, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    run_baseline(corpus, "forest", split="s", name="ours", parameters={"trees": 3, "step": 2})
    text = source_of("forest")
    for name, code in (("copy", text), ("edit", text.replace("butter(4,", "butter(1,"))):
        (tmp_path / "my_forest.py").write_text(code, "utf-8")
        monkeypatch.delitem(sys.modules, "my_forest", raising=False)
        options = {"split": "s", "name": name, "parameters": {"trees": 3, "step": 2}}
        run_baseline(corpus, "my_forest:Forest", **options)
    assert np.array_equal(probabilities(corpus, "copy"), probabilities(corpus, "ours"))
    assert not np.array_equal(probabilities(corpus, "edit"), probabilities(corpus, "ours"))


def test_two_models_and_all_folds_share_the_zero_crossings(corpus, monkeypatch):
    calls, true = [], _azc.Turns
    monkeypatch.setattr(_azc, "Turns", lambda *given: calls.append(1) or true(*given))
    for model in ("azc-forest", "xgboost"):
        run_baseline(corpus, model, split="s", parameters={"trees": 2})
    trial = 1  # of a few seconds, for their size
    assert len(calls) == 18 * (trial + len(Corpus(corpus).recordings.filter(dataset="siena")))


def test_a_lacking_library_is_named_with_its_extra(corpus, monkeypatch):
    monkeypatch.delitem(sys.modules, "szcorpus.models.baselines.boosted_trees", raising=False)
    monkeypatch.setitem(sys.modules, "xgboost", None)
    with pytest.raises(SzcorpusError, match=re.escape('pip install xgboost`, or the extra "basel')):
        run_baseline(corpus, "xgboost", split="s")


def test_a_library_that_fails_to_load_gives_its_reason(corpus, tmp_path, monkeypatch):
    (tmp_path / "xgboost.py").write_text("raise ImportError('it needs an older NumPy')")
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("szcorpus.models.baselines.boosted_trees", "xgboost"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    with pytest.raises(SzcorpusError, match="fails to load: it needs an older NumPy"):
        run_baseline(corpus, "xgboost", split="s")
