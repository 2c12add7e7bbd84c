"""Official splits without eval, and splits across placements or releases."""

import pytest

from szcorpus import Corpus, SzcorpusWarning, UsageError, add_run, leaderboard
from szcorpus._store.catalog import Catalog
from szcorpus._store.releases import release_pairs
from szcorpus.ingest import ingest
from szcorpus.queries import audit, make_split
from szcorpus.queries._runs.trained_on import other_release_problem, trained_on
from szcorpus.queries._splits.checks import TooFewError
from tests.ingest.test_tuh_releases import older
from tests.support import tables
from tests.support.seizeit2 import write_seizeit2
from tests.support.sources import outcome
from tests.support.tables import Recording, write_tables


def people(**partitions):
    return [Recording(f"{who}_1", who, 3600, ((10, 20),), one) for who, one in partitions.items()]


def roles(corpus, split):
    spans = Corpus(corpus).splits.filter(split=split)
    return dict(spans.select("recording_id", "role").rows())


def codes(corpus, split):
    return [one["code"] for one in Catalog(corpus).manifest("splits", split)["caveats"]]


@pytest.fixture
def releases(tmp_path, monkeypatch):
    for name, version, first, second in (("old", "1.5", "n1", "n2"), ("new", "2.0", "aa", "ab")):
        monkeypatch.setitem(tables.CREDIT, "title", f"TUH EEG Seizure Corpus {version}")
        write_tables(tmp_path, name, people(**{first: "train", second: "dev"}), kind="tuh")
    monkeypatch.undo()
    return write_tables(tmp_path, "ward", people(p=None, q=None))


@pytest.fixture
def placements(tmp_path):
    write_seizeit2(tmp_path / "raw", subjects=(1, 97), runs=1, seconds=60)
    ingest("seizeit2", tmp_path / "raw", tmp_path / "corpus")
    return write_tables(tmp_path / "corpus", "a", people(p=None, q=None))


def test_without_eval_dev_is_tested_and_never_validates(tmp_path):
    write_tables(tmp_path, "d", people(a="train", b="train", c="dev"))
    make_split(tmp_path, "fixed")
    assert roles(tmp_path, "d-fixed") == {"d/a_1": "train", "d/b_1": "train", "d/c_1": "test"}
    make_split(tmp_path, "fixed", validation=True)
    a, b, c = roles(tmp_path, "d-fixed").values()
    assert roles(tmp_path, "d-fixed")["d/c_1"] == "test"
    assert {a, b, c} == {"train", "validation", "test"}


@pytest.mark.parametrize("partition", ["train", "dev"])
def test_one_partition_alone_is_too_few(tmp_path, partition):
    write_tables(tmp_path, "d", people(a=partition, b=partition))
    with pytest.raises(TooFewError, match=f"all are in {partition}"):
        make_split(tmp_path, "fixed")


def test_personalized_folds_follow_the_run_numbers_where_dates_are_placeholders(tmp_path):
    write_seizeit2(tmp_path / "raw", subjects=(1,), runs=3, seconds=60)
    ingest("seizeit2", tmp_path / "raw", tmp_path / "corpus")
    assert make_split(tmp_path / "corpus", "seizure-to-seizure", name="s").caveats == ()
    by_run = {name[-10:]: role for name, role in roles(tmp_path / "corpus", "s").items()}
    assert [role for _, role in sorted(by_run.items())] == ["train", "test", "test"]


def test_cross_leaves_out_another_placement_unless_it_is_named(placements):
    with pytest.raises(UsageError, match=r"only behind-the-ear \(seizeit2\) to test"):
        make_split(placements, "cross", train="a")
    write_tables(placements, "b", people(p=None))
    with pytest.warns(SzcorpusWarning, match=r"leaves out behind-the-ear \(seizeit2\)"):
        assert make_split(placements, "cross", train="a").caveats == ()
    assert set(roles(placements, "from-a")) == {"a/p_1", "a/q_1", "b/p_1"}
    make_split(placements, "loso", dataset="a,seizeit2", name="pool")
    make_split(placements, "cross", train="seizeit2", test="a", name="named")
    assert codes(placements, "pool") == codes(placements, "named") == ["mixed-placements"]
    with pytest.warns(SzcorpusWarning, match="different places"):
        add_run(placements, {"a/p_1": [(10, 20)], "a/q_1": []}, algorithm="x", split="named")
    assert "mixed-placements" in leaderboard(placements)["caveat_codes"][0]


@pytest.mark.parametrize(
    "settings",
    [
        {"scheme": "cross", "train": "old", "test": "new"},
        {"scheme": "cross", "train": "new", "test": "old"},
        {"scheme": "kfold", "dataset": "old,new", "folds": 2},
        {"scheme": "loso", "dataset": "old,new"},
        {"scheme": "custom"},
    ],
)
def test_learning_from_another_release_is_a_leak(releases, settings):
    if settings["scheme"] == "custom":
        settings = settings | {"file": releases / "s.csv"}
        settings["file"].write_text("recording_id,role\nold/n1_1,train\nnew/aa_1,test\n")
    with pytest.warns(SzcorpusWarning, match="another release"):
        make_split(releases, name="s", **settings)
    assert codes(releases, "s") == ["fails-audit", "mixed-releases"]
    assert set(audit(releases, "s")["leak"]) == {"other-release"}


def test_releases_on_one_side_are_marked_and_no_leak(releases):
    make_split(releases, "cross", train="old,new", test="ward", name="both")
    make_split(releases, "loso", dataset="old,ward", name="one")
    assert (codes(releases, "both"), codes(releases, "one")) == (["mixed-releases"], [])


def test_an_ingested_export_is_known_by_its_title():
    titles = {"a": "Corpus 1.5", "b": "Corpus 2.0", "c": "Ward 1", "d": "Ward 2", "e": ""}
    manifests = {name: {"kind": "bids", "credit": {"title": one}} for name, one in titles.items()}
    assert release_pairs(manifests) == [("a", "b"), ("b", "a")]


def test_a_card_that_names_the_other_release_is_a_problem(releases):
    manifests = Catalog(releases).manifests("datasets")
    assert other_release_problem({"datasets": ["old"]}, "new", manifests).code == "mixed-releases"
    assert other_release_problem({"datasets": ["ward"]}, "new", manifests) is None
    assert other_release_problem({"datasets": ["old"]}, "ward", manifests) is None


@pytest.mark.parametrize(
    ("text", "on_first", "on_second"),
    [
        ("SeizeIT1", "yes", "no"),
        ("SeizeIT2", "no", "yes"),
        ("SeizeIT 2", "no", "yes"),
        ("SeizeIT2 1.1.0", "no", "yes"),
        ("SeizeIT", "yes", "not stated"),
        ("SeizeIT v2", "yes", "not stated"),
        ("SeizeIT 1.1.0", "yes", "not stated"),
        ("SeizeIT1 and 2", "yes", "not stated"),
        ("SeizeIT2/1", "not stated", "yes"),
        ("Siena", "no", "no"),
    ],
)
def test_a_card_clears_a_seizeit_only_by_the_other_ones_number(text, on_first, on_second):
    first, second = ["seizeit", "SeizeIT1"], ["seizeit2", "SeizeIT2 1.1.0"]
    assert trained_on({"datasets": [text]}, first, second, True).verdict == on_first
    assert trained_on({"datasets": [text]}, second, first, True).verdict == on_second


@pytest.mark.filterwarnings("ignore:.*same source file")  # `older` always writes the same bytes
@pytest.mark.filterwarnings("ignore:.*no seizure to train on")
def test_a_person_in_two_official_sets_only_trains_and_the_split_says_so(tmp_path):
    older(tmp_path)
    older(tmp_path, "dev/01_tcp_ar", session=3)
    older(tmp_path, "dev/01_tcp_ar", person=259)
    outcome(tmp_path, "tuh")
    make_split(corpus := tmp_path / "corpus", "fixed", name="s")
    assert roles(corpus, "s")["tuh/00000258_s003_t000"] == "train"
    assert "two-partitions" in codes(corpus, "s")


def test_training_on_the_other_release_is_never_called_clean(releases):
    found = {"new/aa_1": [(10, 20)], "new/ab_1": []}
    with pytest.warns(SzcorpusWarning, match="another release"):
        add_run(releases, found, algorithm="x", dataset="new", card={"datasets": ["old"]})
    row = Corpus(releases).leaderboard.row(0, named=True)
    assert row["trained_on_test"] == "not stated"
    assert "mixed-releases" in row["caveat_codes"]
