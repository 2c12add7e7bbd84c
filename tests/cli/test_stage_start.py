"""Every stage is a process of its own, so it imports only the large libraries that it uses."""

import pytest

import szcorpus as sz
from tests.support.trees import szcorpus

LARGE = {"duckdb", "matplotlib", "mne", "numba", "numpy", "pandas", "polars", "pyarrow"}
LARGE |= {"rich", "scipy", "sklearn", "torch", "typer", "zarr"}
PARAMS = """
datasets: {siena: {source: raw}}
splits: {loso: {scheme: loso}}
baselines: {line-length: {}, forest: {enabled: false}, own: {model: "own.py:Own"}}
runs: {mine: {path: output, dataset: siena}}
scoring: {}
exports: {events: {format: tsv}}
"""
REPORT = """
import os, sys
leave = os._exit
os._exit = lambda code: (print("\\nimported:", *sys.modules, flush=True), leave(code))
"""


@pytest.fixture
def workspace(corpus, tmp_path):
    (tmp_path / "data").mkdir()
    corpus.rename(tmp_path / "data/corpus")
    (tmp_path / "params.yaml").write_text(PARAMS)
    return tmp_path


def test_a_stage_imports_only_what_it_needs_and_ends_at_once(workspace):
    def imported(*words):
        done = szcorpus("stage", *words, before=REPORT, cwd=workspace)
        assert done.returncode == 0, done.stderr
        assert "imported:" in done.stdout
        return LARGE & set(done.stdout.partition("imported:")[2].split())

    tables = {"numpy", "pyarrow"}
    assert imported("split", "siena", "loso") <= tables | {"duckdb", "polars", "rich"}
    assert imported("baseline", "line-length", "siena", "loso") <= tables | {"polars"}
    assert imported("score", "line-length_siena-loso") <= tables | {"duckdb"}
    assert imported("baseline", "forest", "siena", "loso") == set()
    assert imported("score", "forest_siena-loso") == set()
    assert imported("export", "events", "siena") <= tables
    (workspace / "data/export/events/siena").rename(workspace / "output")
    assert imported("run", "mine") <= tables | {"duckdb"}


def test_a_users_model_in_a_stage_has_pandas_and_the_usual_exit(workspace):
    sz.make_split(workspace / "data/corpus", "loso", dataset="siena")
    (workspace / "own.py").write_text(
        "import polars as pl\n"
        "LOG = open('log.txt', 'w')\n"
        "LOG.write(type(pl.DataFrame({'a': [1]}).to_pandas()).__module__)\n"
        "class Own:\n"
        "    def predict(self, windows):\n"
        "        return [0.0] * len(windows)\n"
    )
    done = szcorpus("stage", "baseline", "own", "siena", "loso", cwd=workspace)
    assert done.returncode == 0, done.stderr
    assert (workspace / "log.txt").read_text().startswith("pandas")  # though it was never closed
