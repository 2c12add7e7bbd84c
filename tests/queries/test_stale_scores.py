"""Scores have a rank only while their split and their run are those that were scored."""

import shutil

import pytest

from szcorpus import SzcorpusWarning
from szcorpus.queries import add_run, make_split, rescore
from tests.support.ward import FOUND, TRUTH, board, ward_corpus


@pytest.fixture
def ward(tmp_path):
    """`split` is tested on one person, and `whole` on both."""
    corpus = ward_corpus(tmp_path / "corpus")
    make_split(corpus, "fixed", name="s", train=["b"], test=["a"])
    options = {"algorithm": "net", "dataset": "ward", "methods": "event"}
    add_run(corpus, {"r1": FOUND["r1"]}, name="split", split="s", **options)
    add_run(corpus, FOUND, name="whole", **options)
    return corpus


def standing(corpus):
    return {run: (row["stale"], row["rank"]) for run, row in board(corpus).items()}


def test_a_changed_split_unranks_the_runs_on_it_and_no_other(ward):
    with pytest.warns(SzcorpusWarning, match="former test person"):
        make_split(ward, "fixed", name="s", train=["a"], test=["b"])
    with pytest.warns(SzcorpusWarning, match="out of date"):
        assert standing(ward) == {"split": (True, None), "whole": (False, 1)}


def test_a_split_that_is_made_again_as_it_was_unranks_nothing(ward):
    make_split(ward, "fixed", name="s", train=["b"], test=["a"])
    assert standing(ward) == {"split": (False, 1), "whole": (False, 1)}


def test_scores_of_earlier_detections_are_unranked_until_they_are_rescored(ward, tmp_path):
    scores = ward / "scores" / "whole"
    earlier = shutil.copytree(scores, tmp_path / "earlier")
    add_run(ward, TRUTH, algorithm="net", dataset="ward", name="whole", replace=True)
    shutil.rmtree(scores)
    shutil.copytree(earlier, scores)
    with pytest.warns(SzcorpusWarning, match="out of date"):
        assert standing(ward) == {"split": (False, 1), "whole": (True, None)}
    rescore(ward, runs=["whole"])
    assert standing(ward)["whole"] == (False, 1)
    assert board(ward)["whole"]["f1"] == 1
