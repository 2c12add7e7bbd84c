"""What a dataset's page says of its faults and of its description."""

import re

import pytest

import szcorpus as sz
from szcorpus._corpus import catalog_of
from szcorpus.queries._leaderboard.board import Board
from szcorpus.website._site import write_site
from tests.support.planted_faults import plant_faults
from tests.support.tables import Recording, write_tables

FAULTS = {
    "d/anna": [("F7", 0, 30, "flat"), ("F7", 20, 40, "mains"), ("ECG Meier", 0, 5, "clipped")],
    "d/bert": [("F7", 0, 10, "flat")],
}
ABOUT = {
    "title": "<b>Ward</b>",
    "authors": ["Meier"],
    "doi": "10.1234/ward",
    "url": "javascript:alert(1)",
}


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    root = tmp_path_factory.mktemp("dataset_page")
    for dataset in ("d", "old"):
        write_tables(root, dataset, [Recording(n, n, 250) for n in ("anna", "bert", "carl")])
    plant_faults(root, "d", FAULTS, channels=["F7", "ECG Meier"], about=ABOUT)
    return sz.Corpus(root)


def pages(corpus, out, private):
    write_site(corpus, Board(catalog_of(corpus)), out, private=private, plots=0)
    return [(out / f"dataset-{name}.html").read_text("utf-8") for name in ("d", "old")]


def words(page):
    return " ".join(re.sub("<[^>]*>", " ", page).split())


def test_the_page_sums_up_the_faults_and_keeps_the_description_as_text(corpus, tmp_path):
    page, old = pages(corpus, tmp_path / "site", private=False)
    assert "not measured in 1 of 3 recordings" in page
    assert "Faults cover 5.5% of channel time" in page  # 55 of 1,000 s
    assert "flat 4.0% 40 s clipped 0.5% 5 s mains 2.0% 20 s noisy 0.0%" in words(page)
    assert "F7 flat 50 s 2 ECG Meier clipped 5 s 1" in words(page)
    assert "Faults were not measured." in old
    assert "&lt;b&gt;Ward" in page
    assert re.findall(r'href="(\w+:[^"]+)"', page.partition("<h1>")[2]) == [
        "https://doi.org/10.1234/ward"
    ]


def test_a_private_page_has_the_faults_but_no_name(corpus, tmp_path):
    page, _ = pages(corpus, tmp_path / "site", private=True)
    assert "F7 flat 50 s 2 (a further channel) clipped 5 s 1" in words(page)
    assert not re.search("Meier|Ward|anna|bert", page)
