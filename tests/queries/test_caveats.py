"""A run keeps its doubts and its history, and shows them wherever its score shows."""

import shutil
from pathlib import Path

import polars as pl
import pytest

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning
from szcorpus._problems import FAILS_AUDIT, has_code, problems_in
from szcorpus.queries import add_run, connect, make_split, rescore, score
from szcorpus.queries._runs.store import claiming
from tests.support.scoring_inputs import tsv_text, write
from tests.support.ward import (
    FOUND,
    RIGHT,
    SECONDS,
    TRUTH,
    board,
    counts,
    events,
    folder_of,
    listening,
    ward_corpus,
)

WARD = {"algorithm": "net", "dataset": "ward", "name": "net"}

DOUBTS = {
    "2 events lie past the end": lambda _: FOUND | {"r3": [(1790, 1900), (5000, 5010)]},
    "1 event lies before the start": lambda _: FOUND | {"r3": [(-4, 10)]},
    "1 event covers no sample": lambda _: FOUND | {"r3": [(10, 10)]},
    "1 confidence lies outside 0 to 1": lambda _: FOUND | {"r3": [(10, 20, 55)]},
    "output for 1 unknown recording was ignored": lambda _: FOUND | {"r9": [(10, 20)]},
    "no answer for 1 of 3 recordings": lambda _: {"r1": FOUND["r1"], "r2": FOUND["r2"]},
    "unknown types were ignored": lambda folder: folder_of(
        folder, FOUND | {"r3": []}, lambda text: text.replace("\tsz", "\tKind.sz")
    ),
    "confidences could not be read": lambda folder: folder_of(
        folder, edit=lambda text: text.replace("sz\tn/a", "sz\tsure")
    ),
    "may say which rows are seizures": lambda _: events().with_columns(
        kept=pl.Series([1, 0, 1, 0, 0])
    ),
    "pieces are missing for 1 stretch": lambda folder: (
        write(
            folder_of(folder, {"r1": FOUND["r1"], "r2": []})
            / "sub-b_acq-from0to900_run-1_events.tsv",
            tsv_text([], 900),
        ).parent
    ),
}


@pytest.fixture
def ward(tmp_path):
    return ward_corpus(tmp_path / "corpus")


@pytest.mark.parametrize("caveat", DOUBTS)
def test_a_doubt_fails_strict_or_stays_with_the_run(cli, ward, tmp_path, caveat):
    hypothesis = DOUBTS[caveat](tmp_path / "hyp")
    with pytest.raises(SzcorpusError):
        add_run(ward, hypothesis, strict=True, **WARD)
    assert Corpus(ward).runs.is_empty()
    with pytest.warns(SzcorpusWarning):
        add_run(ward, hypothesis, **WARD)
    assert caveat in board(ward)["net"]["caveats"]
    assert "rescored 0 of 1" in cli("rescore", ward, "--strict", code=1).err
    cli("rescore", ward, "--merge-gap", 5)
    [(stored,)] = connect(ward).sql("select distinct caveats from leaderboard").fetchall()
    assert stored.count(caveat) == 1
    assert caveat in " ".join(cli("leaderboard", ward).out.lower().split())
    with pytest.warns(SzcorpusWarning):
        score(ward, "net")


def test_a_caveat_is_on_the_sites_index_and_the_runs_page(cli, corpus, tmp_path):
    with pytest.warns(SzcorpusWarning):
        add_run(corpus, {"PN00-1": [(10, 10), (20, 30)]}, algorithm="net", dataset="siena")
    cli("leaderboard", corpus, "--site", tmp_path / "site", "--plots", 0)
    for page in ("index.html", "algorithm-net.html", "leaderboard.csv"):
        assert "1 event covers no sample" in (tmp_path / "site" / page).read_text()


def test_a_clean_run_has_no_caveat(ward, tmp_path):
    add_run(ward, folder_of(tmp_path / "hyp"), strict=True, **WARD)
    rescore(ward, strict=True)
    assert not board(ward)["net"]["caveats"]
    assert counts(score(ward, "net", strict=True)) == RIGHT


def test_a_table_that_leaves_out_a_whole_subject_is_marked(ward):
    with pytest.warns(SzcorpusWarning, match="no rows for 2 of 3 recordings"):
        add_run(ward, events({"r1": FOUND["r1"]}), **WARD)
    assert "no rows for 1 of 2 subjects" in board(ward)["net"]["caveats"]


@pytest.mark.parametrize(
    ("hypothesis", "cause"),
    [
        (events(scale=1000), "every event lies outside"),
        (events().with_columns(stop="start"), "every event is dropped"),
        (events().with_columns(type=pl.lit("Kind.sz")), "no known type"),
    ],
)
def test_a_hypothesis_without_a_usable_event_is_no_run(ward, hypothesis, cause):
    with pytest.raises(SzcorpusError, match=cause):
        add_run(ward, hypothesis, **WARD)
    assert Corpus(ward).runs.is_empty()


def split_of(ward, *rows):
    lines = "".join(f"0,{role},ward/{name},{a},{b}\n" for role, name, a, b in rows)
    path = write(ward.parent / "spans.csv", f"fold,role,recording_id,start_s,stop_s\n{lines}")
    return make_split(ward, "custom", name="s", file=path)


def test_mending_a_split_does_not_mend_what_was_trained_on_it(ward):
    test = ("test", "r1", 0, SECONDS)
    with listening():
        leaky = split_of(ward, ("train", "r1", 0, SECONDS), test)
        add_run(ward, {"r1": TRUTH["r1"]}, split="s", **WARD)
        assert split_of(ward, ("train", "r2", 0, SECONDS), test).caveats != leaky.caveats
        add_run(ward, {"r1": FOUND["r1"]}, algorithm="fair", name="fair", dataset="ward", split="s")
    for _ in range(2):
        with pytest.warns(SzcorpusWarning, match="has changed since this run was made"):
            rescore(ward)
    rows = board(ward)
    assert all(caveat in rows["net"]["caveats"] for caveat in leaky.caveats)
    assert "differs from the split that the run was made with" in rows["net"]["caveats"]
    assert "differs" not in (rows["fair"]["caveats"] or "")


def test_a_run_of_format_1_keeps_the_split_that_it_was_made_with(tmp_path):
    corpus = shutil.copytree(Path(__file__).parents[1] / "format-1", tmp_path / "corpus")
    [run] = Corpus(corpus).runs.filter(split="tiny-loso")["run"]
    with listening():
        make_split(corpus, "fixed", name="tiny-loso", train=["P_ID1"], test=["P_ID2"])
        rescore(corpus)
        rescore(corpus)
    assert "differs from the split" in board(corpus)[run]["caveats"]


def test_equal_f1_is_ordered_by_sensitivity(ward):
    """Each subject's F1 is 2/3 for both."""
    shy = {"r1": TRUTH["r1"][:1], "r2": [*TRUTH["r2"], (1500, 1510)], "r3": []}
    eager = shy | {"r1": [*TRUTH["r1"], (600, 610), (1500, 1510)]}
    for name, found in (("a-shy", shy), ("b-eager", eager)):
        add_run(ward, found, algorithm=name, name=name, dataset="ward")
    rows = list(board(ward).values())
    assert [row["f1"] for row in rows] == pytest.approx([2 / 3, 2 / 3])
    assert [(row["rank"], row["run"]) for row in rows] == [(1, "b-eager"), (2, "a-shy")]


def test_two_runs_cannot_race_for_one_name(ward):
    with claiming(Corpus(ward)._catalog, "net", False):
        with pytest.raises(SzcorpusError, match='another process is making the run "net"'):
            add_run(ward, FOUND, replace=True, **WARD)
        add_run(ward, FOUND, algorithm="other", dataset="ward")
    add_run(ward, FOUND, **WARD)
    assert len(Corpus(ward).runs) == 2


def test_recordings_chooses_from_a_corpus(ward):
    frame = Corpus(ward).recordings.filter(subject="a")
    for chosen in (frame, ["ward/r1"]):
        assert counts(score(ward, FOUND, recordings=chosen)) == (1, 1, 1)
    with pytest.raises(SzcorpusError, match="r9"):
        score(ward, FOUND, recordings=["r1", "r9"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"duration": 5}, "its own durations"),
        ({"rate": 256}, "rate is for masks"),
        ({"type_column": "x"}, "no named columns"),
        ({"reference_type_column": "x"}, "no named columns"),
    ],
)
def test_an_argument_that_cannot_apply_is_refused(ward, options, cause):
    with pytest.raises(SzcorpusError, match=cause):
        score(ward, FOUND, **options)


@pytest.mark.parametrize("options", [{"epoch": 2}, {"channels": 4}])
def test_a_rule_that_no_chosen_method_has_is_warned_of(ward, options):
    with pytest.warns(SzcorpusWarning, match=next(iter(options))):
        score(ward, FOUND, **options)


def test_a_caveat_of_format_2_keeps_its_effect_and_its_secret():
    stored = ["fails the audit", 'rows of unknown types were ignored: "a" (1), "b" (2)']
    assert has_code(stored, FAILS_AUDIT)
    assert not has_code([{"code": "unknown-type", "text": "fails the audit"}], FAILS_AUDIT)
    assert problems_in(stored)[1].quote == '"a" (1), "b"'
