"""A detector was trained on the test's dataset, was not, or has not said."""

import json
import shutil
from pathlib import Path

import pytest

from szcorpus import Corpus, SzcorpusWarning
from szcorpus.queries import add_run, connect, leaderboard
from tests.support.scoring_inputs import write
from tests.support.ward import FOUND, board, folder_of, ward_corpus

RATES = dict.fromkeys(("sensitivity", "precision", "f1", "fpRate"), 0.5)


@pytest.fixture
def siena(tmp_path):
    """Under a name of the user's own."""
    ward_corpus(tmp_path / "corpus", "clinic")
    return ward_corpus(tmp_path / "corpus", "italy", kind="siena")


def marks(corpus):
    query = "select distinct trained_on_test, trained_on_dataset from leaderboard"
    [row] = connect(corpus).sql(query).fetchall()
    return row


@pytest.mark.parametrize(
    ("card", "verdict"),
    [
        ({"datasets": ["italy"]}, "yes"),
        ({"datasets": [{"title": "Siena Scalp EEG Database"}, "Unheard of"]}, "yes"),
        ({"Dataset": [{"title": "SIENA v1.0.0"}]}, "yes"),
        ({"datasets": "TUSZ and Siena"}, "yes"),
        ({"datasets": ["CHB-MIT Scalp EEG Database", "TUH EEG Seizure Corpus v2.0.3"]}, "no"),
        ({"datasets": ["clinic"]}, "no"),
        ({"datasets": ["private data of our hospital"]}, "no"),
        ({"datasets": []}, "no"),
        ({"datasets": "-"}, "not stated"),
        ({"datasets": None}, "not stated"),
        ({}, "not stated"),
    ],
)
def test_a_card_says_yes_no_or_nothing(siena, card, verdict):
    add_run(siena, FOUND, algorithm="net", dataset="italy", card=card)
    assert marks(siena) == (verdict, verdict == "yes")


@pytest.mark.parametrize(
    "name",
    ["Sienna", "CHB-MIT, Sena", "all public data", "PhysioNet and TUH", "private with Sienna"],
)
def test_a_name_that_is_not_known_is_reported_and_never_no(siena, name):
    with pytest.warns(SzcorpusWarning, match="is not known here"):
        add_run(siena, FOUND, algorithm="net", dataset="italy", card={"datasets": [name]})
    assert marks(siena) == ("not stated", False)
    assert name in board(siena)["net_italy"]["caveats"]


def test_a_key_that_may_name_the_training_data_is_reported(siena):
    with pytest.warns(SzcorpusWarning, match='nothing reads the key "training_data"'):
        add_run(siena, FOUND, algorithm="net", dataset="italy", card={"training_data": "Siena"})


def test_the_flag_adds_to_the_card(cli, siena, tmp_path):
    card = write(tmp_path / "card.yaml", "title: T\nauthors: A\nlicense: MIT\ndatasets: [Siena]\n")
    flags = ("--algorithm", "net", "--dataset", "italy", "--card", card, "--trained-on", "tuh")
    cli("add-run", siena, folder_of(tmp_path / "hyp"), *flags)
    assert marks(siena) == ("yes", True)
    assert json.loads(Corpus(siena).runs["card"][0])["datasets"] == ["Siena", "tuh"]


def test_a_run_of_format_1_is_not_shown_as_no(tmp_path):
    corpus = shutil.copytree(Path(__file__).parents[1] / "format-1", tmp_path / "corpus")
    assert board(corpus)["half"]["trained_on_test"] == "not stated"


def test_published_rows_take_the_mark_from_the_cards_beside_them(cli, siena, tmp_path):
    for team, trained in (("a", "Siena Scalp EEG"), ("b", "CHB-MIT"), ("c", None)):
        results = json.dumps({"event_results": RATES, "sample_results": RATES})
        write(tmp_path / f"results/ghcr-io-lab-{team}-v1/siena.json", results)
        if trained:
            card = f"image: ghcr.io/lab/{team}:v1\ndatasets: [{trained}]\n"
            write(tmp_path / f"algorithms/{team}.yaml", card)
    cli("import-results", siena, tmp_path / "results")
    rows = leaderboard(siena, methods="event").sort("algorithm")
    assert rows["trained_on_test"].to_list() == ["yes", "no", "not stated"]
    shown = " ".join(cli("leaderboard", siena).out.split())
    assert "It was trained on this dataset" in shown
    assert "no card says" in shown
