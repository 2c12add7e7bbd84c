"""`kfold` and `loso` over several datasets at once."""

import pytest

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning, UsageError, export
from szcorpus.ingest import ingest
from szcorpus.loaders import Windows
from szcorpus.queries import audit, make_split
from tests.support.tables import Recording, write_tables


def people(*names, seizures=((10, 20),)):
    return [Recording(f"{name}_1", name, 3600, seizures) for name in names]


@pytest.fixture
def namesakes(tmp_path):
    write_tables(tmp_path, "a", people("p1", "p2"))
    return write_tables(tmp_path, "b", people("p1", "p2"))


@pytest.mark.parametrize("dataset", ["a,b", "b, a", ["a", "b"], ("b", "a", "a")])
def test_namesakes_in_two_datasets_are_different_people(namesakes, dataset):
    summary = make_split(namesakes, "kfold", dataset=dataset, folds=4)
    assert summary.name == "a-b-kfold"
    assert summary.folds["subjects"].to_list() == [3, 1] * 4
    tested = Corpus(namesakes).splits.filter(role="test")["recording_id"]
    assert sorted(tested) == ["a/p1_1", "a/p2_1", "b/p1_1", "b/p2_1"]
    assert audit(namesakes, summary.name).is_empty()


def test_messages_tell_namesakes_apart(namesakes):
    with pytest.raises(SzcorpusError, match=r"there are 4 \(a/p1, a/p2, b/p1, b/p2\)"):
        make_split(namesakes, "kfold", dataset="a,b")
    for dataset in "ab":
        write_tables(namesakes, dataset, people("p1") + people("p2", seizures=()))
    thinned = {"background_ratio": 1, "background_roles": "train,test"}
    summary = make_split(namesakes, "loso", dataset="a,b", **thinned)
    assert list(summary.left_out) == ["a/p2", "b/p2"]


def test_a_name_with_a_comma_is_one_dataset(namesakes, cli):
    write_tables(namesakes, "a,b", people("p1", "p2", "p3"))
    assert "a,b-loso: 3 folds" in cli("split", namesakes, "loso", "--dataset", "a,b").out
    flags = ["--dataset", "a,b", "--dataset", "b"]
    assert "a,b-b-loso: 5 folds" in cli("split", namesakes, "loso", *flags).out


@pytest.mark.parametrize("scheme", ["fixed", "cross", "tscv", "custom", "seizure-to-seizure"])
def test_other_schemes_refuse_several_datasets(namesakes, scheme):
    with pytest.raises(UsageError, match="only kfold and loso pool several"):
        make_split(namesakes, scheme, dataset="a,b")


def test_a_public_dataset_under_two_names_is_pooled_only_if_its_people_differ(tmp_path):
    write_tables(tmp_path, "a", people("p1", "p2"), kind="tuh")
    write_tables(tmp_path, "b", people("p2", "p3"), kind="tuh")
    write_tables(tmp_path, "c", people("p3"), kind="tuh")
    with pytest.raises(SzcorpusError, match=r"1 person in common \(tuh/p2\)"):
        make_split(tmp_path, "loso", dataset="a,b")
    assert audit(tmp_path, make_split(tmp_path, "loso", dataset="a,c").name).is_empty()


def test_datasets_with_a_copy_of_one_file_are_not_pooled(namesakes):
    write_tables(namesakes, "c", [Recording("copy", "q", 3600, source="a/p1_1")])
    with pytest.raises(SzcorpusError, match=r"a/p1_1\.edf is c/copy\.edf"):
        make_split(namesakes, "loso", dataset="a,b,c")


def test_a_pool_of_a_dataset_and_its_export_warns(corpus, tmp_path):
    export(corpus, tmp_path / "tree", dataset="siena")
    ingest("bids", tmp_path / "tree", corpus)
    with pytest.warns(SzcorpusWarning, match="bids and siena have the same title"):
        make_split(corpus, "loso", dataset="siena,bids")


def test_a_pool_of_average_and_bipolar_datasets_serves_every_command(corpus, cli, tmp_path):
    name = "chbmit-siena-kfold"
    cli("split", corpus, "kfold", "--dataset", "siena,chbmit", "--folds", 2)
    assert "no leaks" in cli("audit", corpus, name).out
    windows = Windows(corpus, split=name, fold=0, role="train", length=4)
    assert windows[0][0].shape == windows[len(windows) - 1][0].shape == (18, 1024)
    cli("export", corpus, tmp_path / "fold", "--split", name, "--fold", 0)
    assert len(list((tmp_path / "fold").rglob("*.edf"))) == 18
    cli("baseline", corpus, "line-length", "--split", name, "--dataset", "siena")
    assert Corpus(corpus).runs.select("dataset", "split").rows() == [("siena", name)]
    cli("export", corpus, tmp_path / "labels", "--dataset", "siena", "--format", "tsv")
    cli("score", corpus, tmp_path / "labels", "--dataset", "siena", "--split", name)
