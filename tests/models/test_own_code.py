"""A user's model is its class, the modules that it imports, and the values that it is given."""

import json

import pytest

from szcorpus import Corpus
from szcorpus._parameters import parameters_of
from szcorpus.models._options import ModelParameters
from szcorpus.queries import make_split
from tests.support.workspace import sh

MODEL = """
from pathlib import Path
import numpy as np

class Model:
    def fit(self, windows):
        with Path("fits").open("a") as log:
            log.write("x")
        assert Path("fits").read_text() != "xxx"

    def predict(self, windows):
        from parts import level
        return np.full(len(windows), level.VALUE)

    def save(self, folder): ...
    def load(self, folder): ...
"""


@pytest.fixture
def project(tmp_path):
    (tmp_path / "project/parts").mkdir(parents=True)
    (tmp_path / "project/mine.py").write_text(MODEL)
    (tmp_path / "project/parts/__init__.py").write_text("")
    (tmp_path / "project/parts/level.py").write_text("from .value import VALUE")
    (tmp_path / "project/parts/value.py").write_text("VALUE = 0.75")
    return tmp_path / "project"


def test_no_fold_is_resumed_across_an_edit_of_an_imported_module(corpus, project):
    make_split(corpus, "loso", dataset="siena", name="s")
    command = ("szcorpus", "baseline", corpus, "mine:Model", "--split", "s")
    sh(project, *command, ok=False)
    (project / "parts/value.py").write_text("VALUE = 0.125")
    sh(project, *command)
    assert {value for row in Corpus(corpus).probabilities["probabilities"] for value in row} == {
        0.125
    }


def test_a_module_that_a_method_imports_is_kept(corpus, project, sample_source, tmp_path):
    sh(project, "szcorpus", "train", corpus, "mine:Model", tmp_path / "m", "--datasets", "siena")
    assert len(json.loads((tmp_path / "m/model.json").read_text())["files"]) == 4
    said = sh(tmp_path, "szcorpus", "detect", "m", sample_source / "siena/PN00/PN00-1.edf")
    assert "0.00\t180.00\tsz\t0.75" in said


def test_set_reads_values_as_python_writes_them():
    texts = [
        "False",
        "true",
        "None",
        ".5",
        "2.",
        "20_000",
        "1e-3",
        "2024_01",
        "007",
        "no",
        '"None"',
    ]
    values = [False, True, None, 0.5, 2.0, 20_000, 0.001, "2024_01", "007", "no", "None"]
    kind = parameters_of(ModelParameters)["parameters"].kind
    read = [kind.from_flag("set", [f"a={text}"])["a"] for text in texts]
    assert list(map(repr, read)) == list(map(repr, values))
