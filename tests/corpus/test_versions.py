"""`CORPUS@REV`: a version read from DVC's cache or remote, against a copy made at the time."""

import json
import shutil
from pathlib import Path

import duckdb
import numpy as np
import pytest

from szcorpus import Corpus, SzcorpusError, amend, diff, verify
from szcorpus._errors import without_warnings
from szcorpus._store import schema
from szcorpus._store.dvc_store import md5_of
from szcorpus.challenge import run_baseline
from szcorpus.ingest import ingest
from szcorpus.loaders import Loader, Windows
from szcorpus.queries import add_run, connect, make_split
from szcorpus.queries._sql import sql_files
from tests.support.lab import keep, make_lab, write_label
from tests.support.servers import s3_server
from tests.support.sources import RATE
from tests.support.trees import contents
from tests.support.viewer import get, get_page, serving
from tests.support.workspace import sh

RUN = "line-length_clinic-loso"
SHARD = "datasets/clinic/signals.zarr/p1_night/c/0/0"


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The tags v1 and v2 differ in a label. `then` is a copy of the corpus at v1."""
    folder = tmp_path_factory.mktemp("versions")
    lab = make_lab(folder)
    for name in ("dvc.yaml", ".gitignore"):
        (lab / name).unlink()
    corpus = lab / "data/corpus"
    for tag in ("v1", "v2"):
        ingest("edf", folder / "eeg", corpus, name="clinic", rate=RATE)
        make_split(corpus, "loso", dataset="clinic")
        run_baseline(corpus, "line-length", split="clinic-loso", replace=True)
        shutil.rmtree(corpus / ".cache", ignore_errors=True)
        sh(lab, "dvc", "add", "data/corpus")
        keep(lab, tag)
        if tag == "v1":
            shutil.copytree(corpus, folder / "then")
            write_label(folder / "eeg", 2, onset=8)
    sh(lab, "dvc", "push", "--all-tags")
    return folder


@pytest.fixture
def clone(built, tmp_path, monkeypatch):
    """It has pulled nothing."""
    sh(tmp_path, "git", "clone", "-q", built / "lab", "a clone@home")
    monkeypatch.chdir(tmp_path / "a clone@home")
    return Path.cwd()


def key_of(path):
    return f"files/md5/{md5_of(path)[:2]}/{md5_of(path)[2:]}"


@pytest.mark.parametrize(
    "command",
    [
        "sql CORPUS from(leaderboard)",
        "leaderboard CORPUS --format csv",
        "audit CORPUS clinic-loso",
        f"sweep CORPUS {RUN}",
        "plot CORPUS clinic/p1_night --output page.png",
        "export CORPUS out --format edf",
        "train CORPUS line-length kept",
    ],
)
def test_a_command_that_only_reads_says_of_a_version_what_it_said_then(cli, built, clone, command):
    words = command.replace("from(leaderboard)", "from\tleaderboard").split(" ")
    said = []
    for corpus in ("data/corpus@v1", str(built / "then")):
        said.append(cli(*(corpus if word == "CORPUS" else word for word in words)).out)
        shutil.rmtree("out", ignore_errors=True)
    assert said[0] == said[1]


def test_the_viewer_shows_a_version_as_it_was_then(built, clone):
    shown = []
    for corpus in ("data/corpus@v1", built / "then"):
        with serving(corpus) as address:
            values = get_page(address, id="clinic/p2_night")[1]
            shown.append((get(address, "api/recording", id="clinic/p2_night"), values.tobytes()))
    assert shown[0] == shown[1]


def test_the_viewer_compares_corrections_with_the_corpus_that_amend_would_change(built, clone):
    def state():
        return get(address, "api/corrections", id="clinic/p1_night")

    with serving("data/corpus@v1", "empty.csv") as address:
        assert state()["applied"]
        shutil.copytree(built / "then", "data/corpus")
        rows = "recording_id,action,onset_s,duration_s\nclinic/p1_night,unlabelled,0,1\n"
        Path("applied.csv").write_text(rows)
        with without_warnings():
            amend("data/corpus", dataset="clinic", corrections="applied.csv")
        assert not state()["applied"]
        assert "the working corpus has 1 correction" in state()["warnings"][0]


def test_nothing_writes_to_a_version(cli, built, clone):
    for command in (
        ("ingest", "edf", built / "eeg", "data/corpus@v1"),
        ("split", "data/corpus@v1", "kfold", "--folds", "2"),
        ("baseline", "data/corpus@v1", "gotman", "--split", "clinic-loso"),
        ("rescore", "data/corpus@v1"),
        ("preprocess", "data/corpus@v1", "clean", "--band", "1,10"),
    ):
        assert "a version can only be read" in cli(*command, code=1).err
    assert not list(clone.glob("data/corpus@*"))


def test_two_versions_differ_in_what_was_edited(built, clone):
    assert diff("data/corpus@v1", built / "then") == []
    assert verify("data/corpus@v1") == []
    changed = {change.where for change in diff("data/corpus@v1", "data/corpus@v2")}
    assert {name for name in changed if "night" in name} == {"clinic/p2_night"}
    assert not (clone / "data/corpus").exists()


def test_workers_load_a_versions_windows(built, clone):
    old, then = (Windows(c, length=2) for c in (Corpus("data/corpus", rev="v1"), built / "then"))
    for ours, theirs in zip(Loader(old, 8, workers=2), Loader(then, 8), strict=True):
        np.testing.assert_equal(ours, theirs)


def test_an_unknown_version_lists_the_tags(cli, clone):
    assert (
        'no tag, branch or commit "v9"; its tags are v' in cli("info", "data/corpus@v9", code=1).err
    )
    with pytest.raises(SzcorpusError, match="no tag, branch or commit"):
        Corpus("data/corpus", rev="--all")


def test_a_folder_with_an_at_sign_is_a_folder(built, clone):
    shutil.copytree(built / "then", "data/corpus@v2")
    assert diff("data/corpus@v2", built / "then") == []


def test_a_damaged_file_is_never_read(built, clone, tmp_path):
    expected = Corpus(built / "then").read("clinic/p1_night")
    key = key_of(built / "then" / SHARD)
    other = built / "then" / SHARD.replace("p1", "p2")  # its own checksums hold
    (clone / ".dvc/cache" / key).parent.mkdir(parents=True)
    shutil.copyfile(other, clone / ".dvc/cache" / key)
    np.testing.assert_equal(Corpus("data/corpus@v1").read("clinic/p1_night"), expected)

    store = shutil.copytree(built / "store", tmp_path / "store", copy_function=shutil.copyfile)
    (clone / ".dvc/config.local").write_text(f"['remote \"store\"']\n    url = {store}\n")
    shutil.copyfile(other, store / key)
    with pytest.raises(SzcorpusError, match='copy in the remote "store" fails its hash'):
        Corpus("data/corpus@v1").read("clinic/p1_night")
    (store / key).unlink()
    with pytest.raises(SzcorpusError, match='the remote "store" lacks it'):
        Corpus("data/corpus@v1").read("clinic/p1_night")


def test_only_what_is_read_is_fetched_from_s3(built, clone):
    with s3_server() as server:
        server.store.mkdir("lab")
        server.store.put(str(built / "store"), "lab/dvc", recursive=True)
        remote = f"['remote \"store\"']\n    url = s3://lab/dvc\n    endpointurl = {server.url}\n"
        (clone / ".dvc/config.local").write_text(remote)
        eeg = Corpus("data/corpus@v1").read("clinic/p1_night")
    np.testing.assert_equal(eeg, Corpus(built / "then").read("clinic/p1_night"))
    fetched = contents(clone / ".dvc/cache")
    assert key_of(built / "then" / SHARD) in fetched
    assert key_of(built / "then" / SHARD.replace("p1", "p2")) not in fetched


def test_a_commit_is_cited_only_for_what_it_holds(cli, built, clone):
    commits = {tag: sh(clone, "git", "rev-parse", tag).strip() for tag in ("v1", "v2")}
    fingerprint = Corpus(built / "then").datasets["fingerprint"].item()
    cli("export", "data/corpus@v1", "out")
    cli("leaderboard", "data/corpus@v1", "--site", "site", "--plots", "0")
    cli("train", "data/corpus@v1", "forest", "kept", "--set", "trees=2", "--set", "high_hz=14")
    about = json.loads(Path("out/dataset_description.json").read_text())
    assert about["SourceDatasets"] == [{"Version": fingerprint, "Commit": commits["v1"]}]
    texts = [
        Path(name).read_text() for name in ("out/README", "site/index.html", "kept/model.json")
    ]
    for text in (*texts, cli("info", "data/corpus@v1").out):
        assert fingerprint in text
        assert commits["v1"] in text

    shutil.rmtree("data/corpus/.cache")
    sh(clone, "dvc", "pull")
    assert f"commit {commits['v2']}" in cli("info", "data/corpus").out
    shutil.rmtree("data/corpus")
    shutil.copytree(built / "then", "data/corpus")
    assert "commit" not in cli("info", "data/corpus").out


def rows(connection, name):
    return connection.sql(f"from {name} order by all").fetchall()


@pytest.mark.parametrize("corpus", ["it's [a] corpus*", "data/corpus@v1"])
def test_the_script_of_views_gives_plain_duckdb_every_table_and_view(cli, built, clone, corpus):
    if "@" not in corpus:
        shutil.copytree(built / "then", corpus)
    script = cli("sql", corpus, "--views").out
    plain = duckdb.connect()
    for _ in range(2):
        plain.execute(script)
    ours = connect(corpus)
    tables = [table.name for table in (schema.DATASETS, *schema.STORED)]
    for name in (*tables, *sql_files("leaderboard/views")):
        assert rows(plain, name) == rows(ours, name), name
    assert len(rows(plain, "leaderboard")) == 2
    if "@" not in corpus:
        assert str(clone) not in script
        found = {f"clinic/p{person}_night": [(10, 20)] for person in (1, 2, 3)}
        add_run(corpus, found, dataset="clinic", algorithm="later")
        assert plain.sql("select f1 from leaderboard where algorithm = 'later'").fetchall() == [
            (1,),
            (1,),
        ]
