"""`import szcorpus as sz` serves a notebook, and the imports of earlier releases still work."""

import importlib
import inspect
import subprocess
import sys

import pytest

import szcorpus as sz
from docs import generate
from szcorpus.models._options import BASELINES
from szcorpus.queries._sql import sql_files


def in_a_new_process(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_the_import_loads_no_large_library():
    loaded = in_a_new_process("import sys, szcorpus as sz; dir(sz); print(*sys.modules)")
    assert "szcorpus" in loaded
    assert {"numpy", "polars", "duckdb", "pyarrow", "typer", "torch"}.isdisjoint(loaded)


def test_every_name_is_reached_without_a_further_import():
    names = "score add_run make_split leaderboard tune plot train detect preprocess Windows"
    names += " loaders.Loader queries.connect ingest.ingest models.baselines.RandomForest"
    code = "import szcorpus as sz\n" + "".join(f"print(sz.{n}.__name__)\n" for n in names.split())
    assert in_a_new_process(code) == [name.rpartition(".")[2] for name in names.split()]


@pytest.mark.parametrize("package", ["challenge", "queries", "loaders"])
def test_a_packages_names_are_also_those_of_szcorpus(package):
    module = importlib.import_module(f"szcorpus.{package}")
    assert module.__all__
    for name in module.__all__:
        assert getattr(module, name) is getattr(sz, name)
        assert name in dir(sz)


def test_a_baseline_keeps_its_earlier_module():
    for baseline in BASELINES.values():
        earlier = importlib.import_module(f"szcorpus.challenge.baselines.{baseline.module}")
        assert earlier is importlib.import_module(f"szcorpus.models.baselines.{baseline.module}")


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="has no attribute 'scoer'"):
        sz.scoer  # noqa: B018


@pytest.mark.parametrize("view", sql_files("leaderboard/views"))
def test_each_view_is_a_property_with_the_same_rows(view):
    corpus = sz.Corpus(generate.FOLDER.parents[1] / "tests/format-2")
    by_sql = sz.connect(corpus).table(view).pl()
    assert len(by_sql)
    assert getattr(corpus, view).sort(by_sql.columns).equals(by_sql.sort(by_sql.columns))


def test_each_public_function_describes_its_arguments_and_has_an_example():
    for module, name, value in generate.public():
        if inspect.isfunction(value) and module in ("szcorpus", "szcorpus.ingest"):
            assert "\nExample:\n" in inspect.getdoc(value), name
            for argument in inspect.signature(value).parameters.values():
                if argument.kind != argument.VAR_KEYWORD:
                    assert f"\n    {argument.name}" in inspect.getdoc(value), (name, argument.name)
