"""What the site and the printed tables say of training data, synthetic data and labels."""

import re

import pytest

import szcorpus as sz
from szcorpus._corpus import catalog_of
from szcorpus.queries._leaderboard.board import Board
from szcorpus.queries._leaderboard.overview import overviews
from szcorpus.website._site import write_site
from tests.support import tables
from tests.support.tables import Recording, write_tables

OWN_FOLDS = "other people of the same dataset"
SEIZURES = ((100, 120), (130, 130), (1000, 1040), (2000, 2020))
pytestmark = pytest.mark.filterwarnings("ignore::szcorpus.SzcorpusWarning")


def write(corpus):
    """`siena` is synthetic, and `clinic` is not."""
    people = [Recording(name, name, 3000, SEIZURES) for name in "ab"]
    write_tables(corpus, "siena", people, kind="siena")
    plain = tables.write_folder
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tables, "write_folder", lambda *a, **k: plain(*a, **k | {"synthetic": False}))
        return write_tables(corpus, "clinic", people)


def add(corpus, algorithm, dataset, scheme, *also, **options):
    """Add a run that was trained on its split, and that finds each person's first seizure."""
    split = sz.make_split(corpus, scheme, **options or {"dataset": dataset}).name
    found = {f"{dataset}/{name}": [(100, 135)] for name in "ab"}
    card = {"datasets": [split, *also]}
    sz.add_run(
        corpus, found, algorithm=algorithm, dataset=dataset, split=split, card=card, methods="event"
    )


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("wording")
    corpus = sz.Corpus(write(home / "corpus"))
    add(corpus, "net", "siena", "loso")
    add(corpus, "net", "clinic", "loso")
    add(corpus, "net", "clinic", "cross", train="siena")
    sz.add_run(corpus, {"clinic/a": [], "clinic/b": []}, algorithm="real", dataset="clinic")
    write_site(corpus, Board(catalog_of(corpus), methods="event"), home / "site", plots=0)
    return home


def words(home, page):
    return " ".join(re.sub("<[^>]*>", " ", (home / "site" / page).read_text("utf-8")).split())


def test_own_folds_share_a_row_and_the_released_columns_stay(home, cli):
    printed = cli("leaderboard", home / "corpus", "--method", "event", "--format", "markdown").out
    rows = re.findall(r"(?m)^\| net \| (.*) \|$", printed)
    assert [row.split(" | ")[0] for row in rows] == [OWN_FOLDS, "siena"]
    assert rows[0].count("0.500") == 2
    assert "the figures on siena say nothing about real EEG" in printed
    board = sz.leaderboard(home / "corpus").filter(algorithm="net")
    assert board["training"].to_list() == board["split"].to_list()
    assert set(board["trained_on_test"]) == {"no"}
    assert "training_in_words" not in board.columns


def test_a_card_keeps_the_training_of_separate_runs_apart(home):
    expected = f"To test on clinic, siena: {OWN_FOLDS} To test on clinic: siena"
    assert f"Trained on It differs from run to run. {expected}" in words(home, "algorithm-net.html")


def test_only_a_page_of_synthetic_data_says_so(home):
    pages = {path.stem: words(home, path.name) for path in (home / "site").glob("*.html")}
    assert [name for name in pages if "(synthetic data)" in pages[name]] == ["dataset-siena"]
    noticed = {name for name in pages if "say nothing about real EEG" in pages[name]}
    assert noticed == {"index", "algorithm-net", "dataset-siena"}


def test_only_a_dataset_with_two_sets_of_labels_names_its_set(home):
    assert "known errors fixed at ingest" in words(home, "dataset-siena.html")
    assert not re.search("labels|correct", words(home, "dataset-clinic.html"), re.IGNORECASE)


def test_a_seizure_that_covers_no_sample_is_in_no_class(home):
    page = words(home, "algorithm-net.html")
    assert "Type sz 6 2 0.333 Length 10 to 30 s 4 2 0.500 Length 30 to 60 s 2 0 0.000" in page


def test_each_kind_of_split_has_its_words_and_its_row(tmp_path):
    corpus = write(tmp_path)
    add(corpus, "own", "siena", "leave-one-seizure-out")
    add(corpus, "more", "siena", "loso", "Bonn")
    add(corpus, "two", "clinic", "loso")
    add(corpus, "two", "siena", "loso")
    for algorithm, datasets in (("two", ["siena"]), ("pooled", ["siena", "clinic"])):
        split = sz.make_split(corpus, "kfold", dataset=datasets, folds=2).name
        for dataset in datasets:
            options = {"dataset": dataset, "split": split, "card": {"datasets": [split]}}
            found = {f"{dataset}/{name}": [] for name in "ab"}
            sz.add_run(corpus, found, algorithm=algorithm, methods="event", **options)
    rows = Board(catalog_of(corpus), methods="event").overview_rows
    lines = [line for table in overviews(rows, [], [], {}) for line in table.lines]
    assert {line.label: (line.training, sum(map(bool, line.cells))) for line in lines} == {
        "own": ("other EEG of the same person", 1),
        "more": (f"{OWN_FOLDS}, plus Bonn", 1),
        "two, loso": (OWN_FOLDS, 2),
        "two, kfold": (OWN_FOLDS, 1),
        "pooled": ("other people of clinic, siena", 2),
    }
