"""Each stored thing says which of its inputs has changed, in `info`, `verify` and warnings."""

import json
import shlex
import shutil
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import szcorpus as sz
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.inputs import compare, describe, inputs_key
from szcorpus._store.manifest import fingerprint
from szcorpus._store.read_tables import read_table
from szcorpus._store.stale import SINCE, changed_inputs
from szcorpus._store.write_tables import write_folder
from tests.support.tables import Recording, write_signals, write_tables
from tests.support.ward import listening

pytestmark = pytest.mark.filterwarnings("ignore::szcorpus.SzcorpusWarning")

VIEWS = ("seizures", "leaderboard", "subject_scores", "agreement")


def edit(corpus, table, folder, change):
    """Store a folder again, with one of its tables changed."""
    catalog = Catalog(corpus)
    tables = {one: read_table(catalog, one, [folder]) for one in schema.tables_of(table.area)}
    tables[table] = change(tables[table])
    manifest = catalog.manifest(table.area, folder)
    computed = ("format_version", "name", "fingerprint", "files", "seal")
    fields = {key: value for key, value in manifest.items() if key not in computed}
    arrow = {one: frame.to_arrow() for one, frame in tables.items()}
    write_folder(corpus / table.area / folder, folder, arrow, **fields)


def stale(corpus):
    catalog = Catalog(corpus)
    return {
        f"{area}/{name}": {f"{one.kind} {one.change}" for one in changes}
        for area in SINCE
        for name in catalog.names(area)
        if (changes := changed_inputs(catalog, area, name))
    }


def setting(**columns):
    return lambda frame: frame.with_columns(**{k: pl.lit(v) for k, v in columns.items()})


def one_more(frame):
    return pl.concat([frame, frame.head(1).with_columns(recording_id=pl.lit("tiny/new"))])


SPLIT, SIGNAL = "splits/tiny-loso", "preprocessed/clean/tiny"
DATA = {SPLIT: "datasets changed", "scores/*": "datasets changed"}
CHANGES = {
    "nothing": ((schema.ANNOTATIONS, "tiny", lambda frame: frame), {}),
    "label": ((schema.ANNOTATIONS, "tiny", setting(onset_s=1.0)), DATA),
    "signal": (
        (schema.RECORDINGS, "tiny", setting(signal_hash="x")),
        DATA | {SIGNAL: "signals changed"},
    ),
    "source": (
        (schema.RECORDINGS, "tiny", setting(source_hash="x")),
        DATA | {"runs/*": "sources changed"},
    ),
    "new recording": ((schema.RECORDINGS, "tiny", one_more), DATA | {SIGNAL: "signals added"}),
    "lost recording": (
        (schema.RECORDINGS, "tiny", lambda frame: frame.tail(-1)),
        DATA | {SIGNAL: "signals removed", "runs/*": "sources removed"},
    ),
    "split": (
        (schema.SPLITS, "tiny-loso", setting(start_s=1.0)),
        {"runs/*loso": "splits changed", "scores/*loso": "splits changed"},
    ),
    "detections": (
        (schema.DETECTIONS, "half", setting(onset_s=1.0)),
        {"scores/half": "runs changed"},
    ),
    "lost split": (SPLIT, {"runs/*loso": "splits removed", "scores/*loso": "splits removed"}),
    "lost run": ("runs/half", {"scores/half": "runs removed"}),
}


@pytest.fixture(params=["format-1", "format-2"])
def released(request, tmp_path):
    return shutil.copytree(Path(__file__).parents[1] / request.param, tmp_path / "corpus")


@pytest.mark.parametrize("kind", CHANGES)
def test_a_change_makes_stale_what_was_made_from_it_and_nothing_else(released, cli, kind):
    assert stale(released) == {}
    change, reasons = CHANGES[kind]
    if isinstance(change, str):
        shutil.rmtree(released / change)
    else:
        edit(released, *change)
    expected = {
        path.relative_to(released).as_posix(): {reason}
        for pattern, reason in reasons.items()
        for path in released.glob(pattern)
    }
    if "runs/*" in reasons and "silent" not in sz.Corpus(released).answers["run"]:
        del expected["runs/silent"]  # it failed on every file, so it holds nothing of them
    assert stale(released) == expected

    said = cli("info", released).out
    assert said.count(" is stale: ") == len(expected)
    assert all(f"{folder} is stale: " in said for folder in expected)
    in_sql = sz.connect(released).sql("select 'scores/' || run from scorings where stale")
    assert {name for (name,) in in_sql.fetchall()} == {f for f in expected if "scores/" in f}


def test_info_verify_and_warnings_give_the_same_reason(released, cli):
    edit(released, *CHANGES["label"][0])
    reason = "splits/tiny-loso is stale: the dataset tiny has changed since this split was made"
    assert reason in " ".join(cli("info", released).out.split())
    assert any(reason in problem for problem in sz.verify(released))
    with listening() as heard:
        sz.leaderboard(released)
        assert "the dataset tiny has changed" in heard()
        sz.rescore(released, runs="half")
        sz.Windows(released, split="tiny-loso", fold=0, role="test")
        assert reason in heard()


@pytest.mark.parametrize("released", ["format-2"], indirect=True)
def test_info_guesses_no_command_for_a_run(released, cli):
    edit(released, *CHANGES["source"][0])
    assert cli("info", released).out.count("Repeat the command that made it") == 3


def test_info_goes_on_past_a_damaged_run_and_a_lost_dataset(released, cli):
    (released / "runs/half/answers.parquet").write_bytes(b"")
    assert "runs/half cannot be checked" in cli("info", released).out
    shutil.rmtree(released / "datasets/tiny")
    write_tables(released, "other", [Recording("a", "a", 60)])
    assert all(reasons == {"datasets removed"} for reasons in stale(released).values())
    assert "szcorpus rescore" not in cli("info", released).out


def test_the_commands_of_info_make_each_thing_again_with_its_settings(tmp_path, cli):
    def ward(seconds):
        shutil.rmtree(corpus / "datasets", ignore_errors=True)
        write_signals(corpus, "ward", [Recording(n, n, seconds, ((5, 9),)) for n in "abcd"])

    def settings():
        paths = (path for path in corpus.rglob("manifest.json") if "runs" not in path.parts)
        return {path: json.loads(path.read_text())["parameters"] for path in paths}

    corpus = tmp_path / "my corpus"
    ward(40)
    sz.preprocess(corpus, "x", band=(1.5, None), pairs=["Fp1-F7", "F7-T3"], compress=False)
    sz.make_split(corpus, "kfold", name="k", folds=2, seed=3, validation_share=0.4)
    sz.make_split(corpus, "fixed", train=["a", "b"], test=["c"])
    sz.add_run(corpus, {n: [(5, 9)] for n in "abcd"}, algorithm="net", dataset="ward", merge_gap=3)
    before = settings()
    ward(50)
    assert len(stale(corpus)) == 4
    for line in cli("info", corpus).out.splitlines():
        if line.startswith("  szcorpus "):
            cli(*shlex.split(line)[1:])
    assert stale(corpus) == {}
    assert settings() == before


def test_changes_are_worded_by_kind():
    recorded = {"datasets/a": "1", "signals/a/x": "1", "signals/a/y": "1", "signals/a/z": "1"}
    current = {"datasets/a": "1", "signals/a/x": "2", "signals/a/y": "2", "signals/a/new": "1"}
    assert describe(compare(recorded, current)) == (
        "the signals of a/x, a/y have changed and the recording a/z has been removed"
    )
    assert compare(recorded, current, with_added=True)[-1] == ("signals", "a/new", "added")


def test_a_key_covers_the_values_in_order_as_earlier_releases_had_it():
    assert inputs_key("last", code=2, signal="x") == fingerprint([2, "x", "last"])


@pytest.mark.parametrize("state", ["empty", "scored", "stale"])
def test_each_view_property_is_what_connect_gives(released, state):
    if state == "empty":
        shutil.rmtree(released)
        write_tables(released, "tiny", [Recording("a", "a", 60)])
    elif state == "stale":
        edit(released, *CHANGES["detections"][0])
    corpus, connection = sz.Corpus(released), sz.connect(released)
    for view in VIEWS:
        assert_frame_equal(getattr(corpus, view), connection.table(view).pl())


def test_seizures_are_the_stored_annotations_in_their_order(sample_corpus, tmp_path):
    events = tuple((5, stop) for stop in range(6, 60))  # they differ only in length
    write_tables(tmp_path, "ties", [Recording(n, n, 60, events) for n in ("p1", "p10", "p2")])
    for corpus in map(sz.Corpus, (sample_corpus, tmp_path)):
        owners = corpus.recordings.select("recording_id", "dataset", "subject")
        seizures = corpus.annotations.filter("is_seizure")
        expected = seizures.join(owners, on="recording_id", maintain_order="left")
        assert_frame_equal(corpus.seizures, expected)
