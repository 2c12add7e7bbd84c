"""A user's module that declares every trait gets all that a built-in dataset gets."""

import hashlib
import json
import sys
from pathlib import Path

import pytest

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning, UsageError, download
from szcorpus._store.traits import OLDER_KINDS, Traits, traits_of
from szcorpus.ingest import ingest
from szcorpus.ingest._dataset import traits_for_manifest
from szcorpus.ingest._kinds import DATASETS
from szcorpus.pipeline._params import read_yaml
from szcorpus.queries import add_run
from tests.support.edf import write_edf
from tests.support.servers import file_server
from tests.support.trees import file_bytes
from tests.support.workspace import edit_params

MODULE = r"""
import json
from functools import partial

from szcorpus.ingest.datasets import *


def entries(source):
    for match in source.matching(r"(p(\d))/\1\.edf"):
        person = Subject(match[1], partition="train" if match[2] == "1" else "eval")
        name = bids_name(match[2], "01", 1)
        yield Entry(match[0], person, "01", name, partial(events, source, match[1]))


def events(source, person, edf):
    path = f"{person}/{source.option('reader')}.txt"
    text = source.text(path)
    onset = source.correct("onset", person, text, path) or text
    yield Event(float(onset), source.option("seizure_length"))


DATASET = Dataset(
    "files such as p1/p1.edf",
    [r"p\d"],
    entries,
    credit=Credit("Our nights", "CC0", shareable=True),
    options=[
        DatasetOption("reader", "ann", "Whose labels to take.", choices=("ann", "bob")),
        DatasetOption("seizure_length", 2.0, "How long each lasts.", limits=(1, 5), unit="s"),
    ],
    unused_options=["pattern"],
    download=Download(
        ["URL"],
        options=[DatasetOption("ecg", False, "Fetch the ECG too.")],
        is_wanted=lambda path, options: options["ecg"] or not path.endswith(".ecg"),
    ),
    default_splits=["fixed"],
    errata=[Erratum("p2", "onset", "1O", "1", "a stray letter")],
    usual_names=["Lakeside Cohort"],
    is_public=True,
    dates="placeholder",
)
"""


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves `release/`, and writes `lake.py` for it into the current folder."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.chdir(tmp_path)
    for person, onset in (("p1", "2"), ("p2", "1O")):
        folder = write_edf(tmp_path / f"release/{person}/{person}.edf").parent
        for name, text in (("ann.txt", onset), ("bob.txt", "3"), ("heart.ecg", "beats")):
            (folder / name).write_text(text)
    files = file_bytes(tmp_path / "release")
    lines = (f"{hashlib.sha256(body).hexdigest()} {name}\n" for name, body in files.items())
    with file_server(files | {"SHA256SUMS.txt": "".join(lines).encode()}) as running:
        Path("lake.py").write_text(MODULE.replace("URL", running.url))
        yield running
    sys.modules.pop("lake", None)


def edit_module(old, new):
    Path("lake.py").write_text(Path("lake.py").read_text().replace(old, new))


def seizures(corpus):
    return Corpus(corpus).seizures.select("onset_s", "duration_s").rows()


def test_its_download_takes_subjects_and_its_own_options(server, cli):
    assert download("lake.py", "raw", subjects=["p1"]).fetched == 3
    cli("download", "lake.py", "raw", "--ecg")
    assert file_bytes(Path("raw")) == server.files
    with pytest.raises(UsageError, match=r'no download option of lake\.py "emg"'):
        download("lake.py", "raw", emg=True)


def test_it_may_list_the_files_itself(server):
    sums = {name: hashlib.md5(body).hexdigest() for name, body in server.files.items()}
    server.files["list?all"] = json.dumps(sums).encode()
    edit_module("is_wanted=", "list_files=lambda read: json.loads(read('list?all')), is_wanted=")
    assert download("lake.py", "raw", subjects="p2").fetched == 4
    server.files["list?all"] = json.dumps({"../x": "0" * 32}).encode()
    with pytest.raises(SzcorpusError, match="would leave"):
        download("lake.py", "raw")


@pytest.mark.usefixtures("server")
def test_its_options_are_keywords_and_flags_and_are_checked(cli):
    ingest("lake.py", "release", "corpus", reader="bob")
    assert seizures("corpus") == [(3, 2), (3, 2)]
    cli("ingest", "lake.py", "release", "corpus", "--seizure-length", 4)
    assert seizures("corpus") == [(2, 4), (1, 4)]
    stored = json.loads(Corpus("corpus").datasets["parameters"][0])
    assert (stored["reader"], stored["seizure_length"]) == ("ann", 4)
    assert "Whose labels to take." in cli("ingest", "lake.py", "--help").out
    for wrong in ({"reader": "eve"}, {"seizure_length": 9}):
        with pytest.raises(UsageError, match=next(iter(wrong))):
            ingest("lake.py", "release", "corpus", **wrong)
    with pytest.warns(SzcorpusWarning, match="pattern has no effect"):
        ingest("lake.py", "release", "corpus", pattern="fit", dry_run=True)


@pytest.mark.usefixtures("server")
@pytest.mark.parametrize(
    ("old", "new"), [('"reader"', '"rate"'), ('"fixed"', '"fast"'), ('"placeholder"', '"none"')]
)
def test_a_wrong_trait_is_bad_usage(cli, old, new):
    edit_module(old, new)
    assert new in cli("ingest", "lake.py", "release", "corpus", code=2).err


@pytest.mark.usefixtures("server")
def test_its_errata_credit_and_usual_names_reach_the_corpus():
    summary = ingest("lake.py", "release", "corpus")
    assert any("a stray letter" in finding.message for finding in summary.findings)
    manifest = json.loads(Path("corpus/datasets/lake/manifest.json").read_text())
    assert manifest["credit"]["title"] == "Our nights"
    assert traits_of(manifest) == Traits(True, ["Lakeside Cohort"], "placeholder")
    detections = {"lake/p1": [(2, 4)], "lake/p2": [(1, 3)]}
    for name, trained in (("yes", "the Lakeside cohort"), ("no", "private data")):
        add_run("corpus", detections, algorithm=name, dataset="lake", card={"datasets": [trained]})
    rows = Corpus("corpus").runs.select("algorithm", "trained_on_test").rows()
    assert sorted(rows) == [("no", "no"), ("yes", "yes")]


@pytest.mark.usefixtures("server")
def test_a_workspace_downloads_ingests_and_splits_it(cli):
    cli("init", ".", "--datasets", "lake.py")
    params = read_yaml("params.yaml")
    entry = {"source": "data/raw/lake", "kind": "lake.py", "reader": "ann", "seizure_length": 2}
    assert params["datasets"] == {"lake": entry}
    assert params["downloads"] == {"lake": {"subjects": [], "base_url": None, "ecg": False}}
    assert params["splits"] == {"official": {"scheme": "fixed"}}
    edit_params(Path(), datasets={"lake": entry | {"reader": "bob"}})
    edit_params(Path(), downloads={"lake": {"ecg": True}})
    for stage in ("download lake", "ingest lake", "split lake official"):
        cli("stage", *stage.split())
    assert Path("data/raw/lake/p1/heart.ecg").exists()
    assert seizures("data/corpus") == [(3, 2), (3, 2)]
    assert set(Corpus("data/corpus").splits["role"]) == {"train", "test"}
    edit_params(Path(), datasets={"lake": entry | {"raeder": "bob"}})
    assert 'there is no key "raeder"' in cli("stage", "ingest", "lake", code=1).err


@pytest.mark.parametrize("kind", OLDER_KINDS)
def test_a_manifest_without_traits_gets_those_of_the_module(kind):
    stored = traits_of({"kind": kind, **traits_for_manifest(DATASETS[kind])})
    assert stored._replace(usual_names=()) == traits_of({"kind": kind})
