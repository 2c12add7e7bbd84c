"""What is known of how a run was made stays with it, and nothing is cleared by default."""

import json
import shutil
from pathlib import Path

import pytest

from szcorpus import Corpus, SzcorpusError
from szcorpus.queries import add_run, rescore
from szcorpus.queries._runs.trained_on import trained_on
from tests.support.ward import FOUND, board, folder_of, listening, ward_corpus

NET = {"algorithm": "net", "dataset": "ward", "name": "net", "methods": "event"}


@pytest.fixture
def ward(tmp_path):
    return ward_corpus(tmp_path / "corpus")


def test_a_caveat_that_passes_strict_passes_it_again(ward):
    with listening():
        add_run(ward, FOUND, card={"datasets": ["Sienna"]}, strict=True, **NET)
        rescore(ward, strict=True)
    assert "Sienna" in board(ward)["net"]["caveats"]


def test_a_doubt_of_reading_fails_a_strict_rescore(ward, tmp_path):
    files = folder_of(tmp_path / "hyp")
    path = files / "r3_events.tsv"
    path.write_text(path.read_text().replace("\tsz\t", "\txyzzy\t", 1))
    with listening():
        add_run(ward, files, **NET)
    with listening(), pytest.raises(SzcorpusError, match="unknown types were ignored"):
        rescore(ward, strict=True)


def test_a_damaged_history_is_refused_and_not_taken_for_none(ward):
    add_run(ward, FOUND, **NET)
    path = ward / "runs/net/manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"history": {"splitt": None}}))
    with pytest.raises(SzcorpusError, match='"history" is damaged'):
        rescore(ward)


def test_a_run_of_format_1_without_scores_is_scored_on_its_split(tmp_path):
    corpus = shutil.copytree(Path(__file__).parents[1] / "format-1", tmp_path / "corpus")
    [run] = Corpus(corpus).runs.filter(split="tiny-loso")["run"]
    shutil.rmtree(corpus / "scores" / run)
    rescore(corpus, runs=[run])
    assert board(corpus)[run]["scenario"] == "subject-independent"


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        ("None", "no"),
        ("the EEG database", "not stated"),
        ("training set v2", "not stated"),
        ("ward north", "no"),
        ("ward south", "not stated"),
        ("PhysioNet CHB-MIT", "no"),
        ("private data, Sienna", "not stated"),
        ("private data, TUH", "no"),
    ],
)
def test_a_card_says_no_only_if_it_names_other_data_and_nothing_else(text, verdict):
    found = trained_on({"datasets": [text]}, tested=["siena"], others=["ward", "ward north"])
    assert found.verdict == verdict


def test_private_data_may_be_the_private_dataset_that_is_tested():
    found = trained_on({"datasets": ["private data"]}, tested=["clinic"], others=[])
    assert found.verdict == "not stated"


@pytest.mark.parametrize("key", ["title", "name"])
def test_a_training_set_is_known_by_its_title_or_name_alone(key):
    card = {"datasets": [{key: "CHB-MIT", "note": "not Siena"}]}
    assert trained_on(card, tested=["siena"], others=[]).verdict == "no"


@pytest.mark.parametrize(("run", "was_executed"), [("silent", True), ("half", False)])
def test_an_executed_run_of_format_1_keeps_the_tolerance_it_was_read_with(
    tmp_path, run, was_executed
):
    corpus = shutil.copytree(Path(__file__).parents[1] / "format-1", tmp_path / "corpus")
    with listening() as said:
        rescore(corpus, runs=[run], duration_tolerance=5)
    assert ("read with a duration tolerance of 0 s" in said()) == was_executed
