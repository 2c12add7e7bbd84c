"""SzCORE's table of results, and the detector that is always on."""

import json
import re

import pytest

from szcorpus._corpus import catalog_of
from szcorpus.queries import add_run, import_results, leaderboard, make_split
from szcorpus.queries._leaderboard.board import Board
from szcorpus.queries._rules import METHODS, Rules, in_words
from tests.support.tables import Recording, write_tables

HIT, FALSE = (100, 160), (400, 410)


@pytest.fixture
def corpus(tmp_path):
    """Each of two people has 600 s, and a seizure of 60 s."""
    for dataset in ("siena", "tuh"):
        people = [Recording(name, name, 600, (HIT,)) for name in "ab"]
        write_tables(tmp_path / "corpus", dataset, people)
    return tmp_path / "corpus"


def add(corpus, algorithm, dataset, events, trained=None, **options):
    found = {f"{dataset}/{name}": events for name in "ab"}
    card = {} if trained is None else {"datasets": trained}
    add_run(corpus, found, algorithm=algorithm, dataset=dataset, card=card, **options)


def overview(cli, corpus, *flags):
    """The first table, which is the same in all three forms."""
    tables = []
    for form, line, border in (
        ("markdown", r"^\| (.*) \|$", r"\|"),
        ("latex", r"^(.*) \\\\$", "&"),
    ):
        first = cli("leaderboard", corpus, "--format", form, *flags).out.split(" scoring, ")[0]
        rows = [re.split(border, row) for row in re.findall(line, first, re.MULTILINE)]
        tables.append([[re.sub(r"[\\{}]", "", cell).strip() for cell in row] for row in rows])
    assert tables[0] == tables[1]
    text = cli("leaderboard", corpus, *flags).out.split(" scoring, ")[0].splitlines()
    assert all(" ".join(row).split() in [line.split() for line in text] for row in tables[0])
    return tables[0]


def test_a_line_for_each_algorithm_and_training_set(cli, corpus):
    add(corpus, "net", "siena", [HIT], ["CHB-MIT"], name="1")
    add(corpus, "net", "tuh", [HIT, FALSE], ["CHB-MIT"], name="2")
    add(corpus, "net", "tuh", [HIT], ["TUH"], name="3")
    add(corpus, "other", "siena", [FALSE])
    assert overview(cli, corpus) == [
        ["algorithm", "training data", "siena", "tuh"],
        ["net", "CHB-MIT", "1.000", "0.667"],
        ["net", "TUH", "", "1.000 [1]"],
        ["other", "not stated", "0.000", ""],
        ["(always on)", "none", "0.667", "0.667"],  # two parts of 300 s, of which one is false
    ]
    assert "[1] It was trained on this dataset." in cli("leaderboard", corpus).out
    by_sample = overview(cli, corpus, "--method", "sample", "--figure", "precision")
    assert [by_sample[1][2:], by_sample[-1][2:]] == [["1.000", "0.857"], ["0.100", "0.100"]]


def test_runs_that_would_share_a_cell_are_all_shown(cli, corpus):
    add(corpus, "net", "siena", [HIT], [], name="good")
    add(corpus, "net", "siena", [FALSE], [], name="bad", tolerance_after=10)
    add(corpus, "net", "tuh", [HIT], [], name="alone")
    table = overview(cli, corpus)
    assert table[1:4] == [
        ["net", "none", "", "1.000"],
        ["net, run bad", "none", "0.000 [1]", ""],
        ["net, run good", "none", "1.000 [2]", ""],
    ]
    assert sorted(row[2] for row in table[4:]) == ["", "0.667 [1]", "0.667 [2]"]
    said = " ".join(cli("leaderboard", corpus).out.split())
    assert "[1] Ranked apart: scored on all recordings; it may come 10 s after" in said


def test_published_rows_never_share_a_column_with_synthetic_data(cli, corpus, tmp_path):
    add(corpus, "net", "siena", [HIT], [])
    (folder := tmp_path / "results" / "theirs").mkdir(parents=True)
    rates = dict.fromkeys(("sensitivity", "precision", "f1", "fpRate"), 0.25)
    (folder / "siena.json").write_text(
        json.dumps({"event_results": rates, "sample_results": rates})
    )
    (folder / "card.yaml").write_text("datasets: [TUH]")
    import_results(corpus, folder.parent)
    table = overview(cli, corpus)
    assert table[0][2:] == ["siena (synthetic)", "siena"]
    assert table[-1] == ["theirs (published)", "TUH", "", "0.250"]


def test_always_on_is_scored_on_the_rankings_own_spans_and_rules(tmp_path):
    lengths = {"a": 600, "b": 240, "c": 1200}
    people = [Recording(name, name, length, (HIT,)) for name, length in lengths.items()]
    corpus = write_tables(tmp_path, "d", people)
    make_split(corpus, "fixed", name="s", train=["c"], test=["a", "b"])
    found = {"d/a": [HIT], "d/b": [HIT]}
    add_run(corpus, found, algorithm="x", dataset="d", name="mean", split="s")
    add_run(corpus, found, algorithm="x", dataset="d", name="pooled", split="s", pooled=True)
    add_run(corpus, found | {"d/c": []}, algorithm="x", dataset="d", name="all")
    f1 = {name: 2 * 60 / (60 + length) for name, length in lengths.items()}
    board = leaderboard(corpus, methods="sample")
    assert dict(board.select("run", "always_on_f1").rows()) == pytest.approx(
        {"mean": (f1["a"] + f1["b"]) / 2, "pooled": 240 / 960, "all": sum(f1.values()) / 3}
    )
    always_on = Board(catalog_of(corpus)).always_on
    assert always_on.by_subject(board.filter(run="all")["ranking"][0]) == pytest.approx(f1)


@pytest.mark.parametrize("method", METHODS)
def test_every_rule_has_words(method):
    for rules in (Rules(), Rules(grid="none", min_overlap=0.5, duration_tolerance=2, pooled=True)):
        clauses = in_words(rules.of(method))
        assert len(set(clauses)) == len(rules.of(method))
        assert not re.search("[=_]|True|False", " ".join(clauses))
