"""An export's description, datasheet and Croissant file say what it holds, and no more."""

import csv
import json
import re
import socket
import warnings

import pytest

from szcorpus import amend, export
from szcorpus._export.description import markdown
from szcorpus.ingest import ingest
from szcorpus.queries import make_split
from tests.support.planted_faults import plant_faults
from tests.support.sources import events_text, recording

ABOUT = """\
title: Ward EEG <b>*2*</b>
description: It has no labels.
authors: [Ann Lee, Bo Dam]
license: CC BY 4.0
ethics: Board 12/3
funding: Grant 7
version: 1.10.0
date_published: 2025-03-01
citation: Lee & Dam, 2025
url: https://example.org/ward
"""
SEIZURES = {"a/a1": [(3, 5, "sz"), (20, 4, "sz")], "a/a2": [], "b/b1": [(10, 6, "sz")]}
DESCRIBING = ("README", "dataset_description.json", "datasheet.md", "croissant.json")


def make_corpus(folder, seizures=SEIZURES):
    for number, (name, events) in enumerate(seizures.items()):
        recording(folder / f"raw/{name}.edf", seconds=36 + number, time=f"1{number}.00.00")
        (folder / f"raw/{name}.tsv").write_text(events_text(events))
    ingest("edf", folder / "raw", folder / "corpus")
    (folder / "about.yaml").write_text(ABOUT)
    amend(folder / "corpus", about=folder / "about.yaml")
    return folder / "corpus"


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    return make_corpus(tmp_path_factory.mktemp("ward"))


@pytest.fixture(scope="module")
def tree(ward):
    export(ward, ward.parent / "tree")
    return ward.parent / "tree"


@pytest.fixture
def load(monkeypatch):
    """Return a function that gives mlcroissant's dataset and its records, without any network."""
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("it used the network"))

    def load(tree):
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of rdflib
            import mlcroissant

            dataset = mlcroissant.Dataset(tree / "croissant.json")
            names = [one.id for one in dataset.metadata.record_sets]
            return dataset, {name: list(dataset.records(name)) for name in names}

    return load


def figure(tree, name):
    return re.search(rf"^\| {name} \| (.*) \|$", (tree / "datasheet.md").read_text(), re.M)[1]


def test_bids_has_the_description(tree):
    stated = json.loads((tree / "dataset_description.json").read_text())
    expected = {
        "Name": "Ward EEG <b>*2*</b>",
        "Authors": ["Ann Lee", "Bo Dam"],
        "License": "CC BY 4.0",
        "EthicsApprovals": ["Board 12/3"],
        "HowToAcknowledge": "Lee & Dam, 2025",
        "Version": "1.10.0",
    }
    assert stated.items() >= expected.items()
    for name in ("README", "datasheet.md"):
        text = (tree / name).read_text()
        assert all(word in text for word in ("Bo Dam", "Board 12/3", "Lee & Dam", "1.10.0"))
        assert "<b>" not in text
        assert "It has no labels." not in text.split("\n")  # which marks a blind export


@pytest.mark.parametrize(
    "text",
    ["<img src=x>", "[a](b) ![c](d)", "*a* _b_ `c` a_b", "# a #", "&lt; \\* a | b", "- a", "1. a"],
)
def test_text_stays_text_in_markdown(text):
    from markdown_it import MarkdownIt

    _, line, _ = MarkdownIt().parse(markdown(text))
    assert [(token.type, token.content) for token in line.children] == [("text", text)]


def test_mlcroissant_validates_it_and_loads_what_the_files_hold(tree, load):
    dataset, records = load(tree)
    assert not dataset.metadata.issues.errors
    assert not dataset.metadata.issues.warnings
    assert dataset.metadata.license == ["https://spdx.org/licenses/CC-BY-4.0.html"]
    assert len(records["participants"]) == 2
    lengths = {
        one["recordings/path_stem"].decode() + "_eeg.edf": one["recordings/duration"]
        for one in records["recordings"]
    }
    assert set(lengths) == {path.relative_to(tree).as_posix() for path in tree.rglob("*.edf")}
    assert sorted(lengths.values()) == [36, 37, 38]
    loaded = [
        (one["events/recording"].decode(), one["events/onset"], one["events/eventType"].decode())
        for one in records["events"]
    ]
    assert loaded == [
        (path.name.removesuffix("_events.tsv"), float(row["onset"]), row["eventType"])
        for path in sorted(tree.rglob("*_events.tsv"))
        for row in csv.DictReader(path.read_text().splitlines(), delimiter="\t")
    ]


def test_the_datasheet_counts_what_was_planted(tree):
    names = ("Participants", "Recordings", "Seizures", "Seconds of seizure")
    assert [figure(tree, name) for name in names] == ["2", "3", "3", "15"]


def test_a_blind_export_is_the_same_whatever_the_labels(ward, tmp_path, load):
    overlapping = [(1, 5, "sz"), (2, 9, "sz"), (30, 99, "sz")]
    other = make_corpus(tmp_path, SEIZURES | {"a/a2": overlapping})
    for name, corpus in {"one": ward, "two": other}.items():
        export(corpus, tmp_path / name, blind=True)
    for name in DESCRIBING:
        assert (tmp_path / "one" / name).read_bytes() == (tmp_path / "two" / name).read_bytes()
    assert list(load(tmp_path / "one")[1]) == ["participants", "recordings"]


@pytest.mark.filterwarnings("ignore::szcorpus.SzcorpusWarning")
def test_each_part_of_a_split_describes_itself_alone(corpus, tmp_path):
    make_split(corpus, "loso", dataset="siena", name="loo")
    export(corpus, tmp_path / "out", split="loo", fold=0)
    train, test = tmp_path / "out/train", tmp_path / "out/test"
    rows = sum(path.read_text().count("\tsz") // 2 for path in train.rglob("*_events.tsv"))
    assert (figure(train, "Participants"), figure(train, "Seizures")) == ("2", str(rows))
    assert figure(test, "Participants") == "1"
    assert "seizure" not in (test / "datasheet.md").read_text().partition("## Contents")[2].lower()


def test_synthetic_data_is_called_so_under_any_title(corpus, tmp_path):
    (tmp_path / "about.yaml").write_text("title: Ward EEG")
    amend(corpus, dataset="siena", about=tmp_path / "about.yaml")
    export(corpus, tmp_path / "out", dataset="siena")
    for name in DESCRIBING:
        assert "synthetic" in (tmp_path / "out" / name).read_text().lower()


def test_an_update_follows_the_description_and_invents_nothing(tmp_path):
    corpus = make_corpus(tmp_path)
    export(corpus, tmp_path / "out")
    (tmp_path / "about.yaml").write_text("")
    amend(corpus, about=tmp_path / "about.yaml")
    assert export(corpus, tmp_path / "out").edf_written == 0
    assert not any("Lee" in (tmp_path / "out" / name).read_text() for name in DESCRIBING)
    stated = json.loads((tmp_path / "out/croissant.json").read_text())
    assert not stated.keys() & {"license", "creator", "url", "datePublished", "version", "citeAs"}


def test_ingest_does_not_take_the_new_files_for_labels(tree, tmp_path):
    done = ingest("bids", tree, tmp_path / "again")
    assert not [one for one in done.findings if re.search("datasheet|croissant", one.message)]


@pytest.mark.filterwarnings("ignore::szcorpus.SzcorpusWarning")
def test_a_part_of_a_recording_counts_only_its_own_labels_and_faults(tmp_path):
    corpus = make_corpus(tmp_path, {"a/a1": [(3, 5, "sz"), (20, 9, "sz"), (22, 2, "sz")]})
    plant_faults(corpus, "edf", {"edf/a_a1": [("Fp1", 5, 30, "flat")]})
    spans = "recording_id,fold,role,start_s,stop_s\nedf/a_a1,0,train,0,10\nedf/a_a1,0,test,10,36\n"
    (tmp_path / "spans.csv").write_text(spans)
    make_split(corpus, "custom", name="s", file=tmp_path / "spans.csv")
    export(corpus, tmp_path / "whole")
    export(corpus, tmp_path / "out", split="s")
    assert figure(tmp_path / "out/train", "Seizures") == "1"
    assert figure(tmp_path / "out/train", "flat").endswith(f"{5 / (10 * 19):.1%}")
    assert "overlapping-events" in (tmp_path / "whole/datasheet.md").read_text()
    assert "overlapping-events" not in (tmp_path / "out/train/datasheet.md").read_text()
