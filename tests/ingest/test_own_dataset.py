"""A user's own dataset module: the one in the manual, and mistakes in it."""

import re
import sys
from pathlib import Path

import pytest

from szcorpus import Corpus
from tests.support.edf import write_edf
from tests.support.trees import szcorpus

PAGE = Path(__file__).parents[2] / "docs" / "own-data.md"
EXAMPLE = re.search(r"(?s)<<'END'\n(.*?)\nEND", PAGE.read_text("utf-8"))[1]


@pytest.fixture
def run(tmp_path, cli, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    write_edf(tmp_path / "raw" / "p1" / "night1.edf").with_suffix(".txt").write_text("2 4.5\n")

    def ingest(name="ward.py", text=EXAMPLE, code=0):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
        return cli("ingest", tmp_path / name, tmp_path / "raw", tmp_path / "corpus", code=code).err

    return ingest


def seizures(folder):
    return Corpus(folder / "corpus").seizures.select("recording_id", "onset_s", "duration_s").rows()


@pytest.mark.parametrize("name", ["ward", "json"])
def test_the_manuals_module_ingests_under_any_name(run, tmp_path, name):
    run(f"{name}.py")
    assert seizures(tmp_path) == [(f"{name}/p1_night1", 2, 2.5)]


def test_a_module_sees_the_listing_and_the_header(run, tmp_path):
    event = "Event(len(source.files + source.folders) * edf.path.exists(), edf.duration_s / 4,"
    run(text=EXAMPLE.replace("Event(start, stop - start,", event))
    length = Corpus(tmp_path / "corpus").recordings["duration_s"][0]
    assert seizures(tmp_path) == [("ward/p1_night1", 3, length / 4)]


def test_two_modules_of_one_name_are_not_confused(run, tmp_path):
    run("a/twin.py")
    run("b/twin.py", EXAMPLE.replace("Event(start,", "Event(start + 1,"))
    assert seizures(tmp_path) == [("twin/p1_night1", 3, 2.5)]


def test_a_modules_types_are_spelled_and_checked_as_a_files_are(run, tmp_path):
    run(text=EXAMPLE.replace('"sz"', '"Seizure"'))
    assert len(seizures(tmp_path)) == 1
    assert 'the type "fit" may be about a seizure' in run(
        "other.py", EXAMPLE.replace('"sz"', '"fit"')
    )


@pytest.mark.parametrize("length", ["start - stop", "float('nan')"])
def test_an_impossible_event_refuses_its_file(run, length):
    assert "night1.edf: an event starts" in run(
        text=EXAMPLE.replace("stop - start", length), code=1
    )


@pytest.mark.parametrize("text", ["", "DATASET = 1", "def"])
def test_a_module_without_a_dataset_is_bad_usage(run, text):
    assert "ward.py" in run(text=text, code=2)


@pytest.mark.usefixtures("run")
def test_a_module_named_with_dots_may_use_pandas(tmp_path):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab/ward.py").write_text(f"import pandas\n{EXAMPLE}")
    done = szcorpus("ingest", "lab.ward", "raw", "corpus", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert seizures(tmp_path) == [("ward/p1_night1", 2, 2.5)]
