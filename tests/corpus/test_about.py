"""A dataset's description: how its file is read, and how long it lasts."""

import json
import re

import pytest

from szcorpus import SzcorpusError, SzcorpusWarning, amend, diff, export
from szcorpus._amend.about import read_about
from szcorpus._store.licenses import known_license
from szcorpus.ingest import ingest
from tests.support.sources import events_text, recording
from tests.support.trees import contents

WRITTEN = """\
Title: Zürich ward EEG
licence: CC BY 4.0
version: 1.10
date-released: 2025-03-01
doi: https://doi.org/10.5281/zenodo.1
ethics: No
funding:
authors:
  - Lee, Ann
  - {given-names: Bo, name-particle: van, family-names: Dam, email: bo@example.org}
"""
MEANT = {
    "title": "Zürich ward EEG",
    "license": "CC BY 4.0",
    "version": "1.10",
    "date_published": "2025-03-01",
    "doi": "10.5281/zenodo.1",
    "ethics": ["No"],
    "authors": ["Lee, Ann", "Bo van Dam"],
}


def written(folder, text=WRITTEN, encoding="utf-8"):
    (folder / "about.yaml").write_bytes(text.encode(encoding))
    return folder / "about.yaml"


def manifest_of(corpus):
    [path] = corpus.glob("datasets/*/manifest.json")
    return json.loads(path.read_text())


@pytest.fixture
def ward(tmp_path):
    for seed, person in enumerate("ab"):
        recording(tmp_path / f"raw/{person}/{person}.edf", seconds=10 + seed)
        (tmp_path / f"raw/{person}/{person}.tsv").write_text(events_text([(3, 5, "sz")]))
    ingest("edf", tmp_path / "raw", tmp_path / "corpus")
    return tmp_path / "corpus"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_values_stay_as_they_are_written(tmp_path, encoding):
    assert read_about(written(tmp_path, WRITTEN.replace("\n", "\r\n"), encoding)) == MEANT


def test_a_text_of_authors_is_cut_at_semicolons_but_not_at_commas(tmp_path):
    path = written(tmp_path, "authors: Lee, Ann; Dam, Bo")
    assert read_about(path) == {"authors": ["Lee, Ann", "Dam, Bo"]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("titel: x", 'no key "titel"'),
        ("license: a\nlicence: b", "both license and licence"),
        ("title: a\ntitle: b", "duplicate key"),
        ("title: a: b", "colon in quotes"),
        ("title: [a]", "title has a list"),
        ("ethics:\n- Board: 12", "colon in quotes"),
        ("authors: [{email: a@b.c}]", "without a name"),
        ("authors: [{name: A, nmae: B}]", 'the key "nmae"'),
        ("date_published: 01/02/2025", "expected a date"),
        ("date_published: 2025-02-30", "expected a date"),
        ("doi: soon", "expected a DOI"),
        ("url: javascript:alert(1)", "starts with https"),
        ('title: "a\\bc"', "control character"),
        ("- a", "key: value"),
        ("title: &a [*a]", "levels"),
        pytest.param("title: " + "a" * 300_000, "256 KiB", id="large"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, text, cause):
    with pytest.raises(SzcorpusError, match=rf"about\.yaml.*{re.escape(cause)}"):
        read_about(written(tmp_path, text))


def test_a_number_that_yaml_takes_for_a_comment_is_not_lost_in_silence(tmp_path):
    with pytest.warns(SzcorpusWarning, match='line 1: "#24-117" starts a comment'):
        read_about(written(tmp_path, "ethics: IRB #24-117"))
    quiet = '# 1 title\ntitle: A # ours\nethics: "IRB #24-117"'
    assert read_about(written(tmp_path, quiet)) == {"title": "A", "ethics": ["IRB #24-117"]}


def test_a_licence_is_never_guessed():
    assert known_license("cc by-nc 4.0") == "CC-BY-NC-4.0"
    for name in ("CC BY", "CC BY 4.0, for research only", "not CC0", "CC BY 40"):
        assert known_license(name) is None


def test_it_changes_nothing_else_and_an_empty_file_takes_it_back(ward, tmp_path, cli):
    before, files = manifest_of(ward), contents(ward)
    with pytest.raises(SzcorpusError):
        amend(ward, about=written(tmp_path, "titel: x"))
    assert contents(ward) == files
    assert "description has title, authors" in cli("amend", ward, "--about", written(tmp_path)).out
    assert manifest_of(ward) | {"seal": ""} == before | {"about": MEANT, "seal": ""}
    amend(ward, about=written(tmp_path, "version: 2"))
    assert manifest_of(ward)["about"] == {"version": "2"}
    assert amend(ward, about=written(tmp_path, "# nothing\n")).about_taken_back
    assert contents(ward) == files


def test_it_outlasts_ingest_and_other_amendments(ward, tmp_path):
    amend(ward, about=written(tmp_path))
    (tmp_path / "people.csv").write_text("subject,age\na,30\nb,40\n")
    amend(ward, metadata=tmp_path / "people.csv")
    amend(ward, withdraw="b")
    assert manifest_of(ward)["about"] == MEANT
    ingest("edf", tmp_path / "raw", ward)
    assert manifest_of(ward)["about"] == MEANT


def test_diff_shows_it(sample_corpus, corpus, tmp_path):
    amend(corpus, dataset="siena", about=written(tmp_path, "version: 1.10"))
    [change] = diff(sample_corpus, corpus)
    assert change[:2] == ("siena", "about")
    assert "1.10" in change.detail


def test_a_published_source_keeps_its_credit(ward, tmp_path):
    export(ward, tmp_path / "tree")
    theirs = {"Name": "Theirs", "License": "CC-BY-4.0", "Authors": ["Cy"], "DatasetDOI": "10.1/x"}
    (tmp_path / "tree/dataset_description.json").write_text(json.dumps(theirs))
    again = tmp_path / "again"
    ingest("bids", tmp_path / "tree", again)
    with pytest.warns(SzcorpusWarning, match="still applies"):
        amend(again, about=written(tmp_path, "title: Ours\nlicense: CC0\nauthors: Di"))
    export(again, tmp_path / "out")
    stated = json.loads((tmp_path / "out/dataset_description.json").read_text())
    assert (stated["Name"], stated["Authors"], stated.get("DatasetDOI")) == ("Ours", ["Di"], None)
    for name in ("dataset_description.json", "README", "datasheet.md", "croissant.json"):
        text = (tmp_path / "out" / name).read_text()
        assert all(word in text for word in ("Theirs", "CC-BY-4.0", "Cy", "10.1/x")), name
