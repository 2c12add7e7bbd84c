"""The method `seizeit2`, from worked examples to ranking and tuning."""

import json
from itertools import product

import numpy as np
import pytest

import szcorpus as sz
from szcorpus._errors import UsageError
from szcorpus._store.traits import Traits
from szcorpus.queries._leaderboard import board as board_module
from tests.support import probable, scoring as slow
from tests.support.scoring_inputs import quietly
from tests.support.tables import Recording, write_tables

SEIZURES = ((300, 340), (900, 940))
PEOPLE = 7
CHAIN = [(100, 120), (110, 140), (130, 160), (150, 180), (170, 200)]


@pytest.mark.parametrize(
    ("seizures", "detections", "tp", "fp", "fn"),
    [
        ([(100, 140), (500, 560)], [(110, 150), (570, 580), (800, 810)], 1, 15, 1),
        ([(100, 140), (500, 560)], [(100, 104), (110, 114), (120, 124)], 1, 0, 1),  # fragments
        ([(100, 140)], [(90, 100), (140, 150)], 0, 10, 1),  # touching is no overlap
        ([(101, 141)], [(101, 141)], 1, 0, 0),
        (CHAIN, [(190, 200)], 1, 0, 0),
        ([(100, 140)], [(10, 30), (20, 40), (50, 50)], 0, 15, 1),
        ([(100, 140)], [(10.1, 10.2), (10.5, 11), (12, 13)], 0, 2, 1),  # short, but not free
        ([(100, 140)], [(0, 3601)], 1, 1780, 0),  # the last second is no epoch
    ],
)
def test_worked_examples(seizures, detections, tp, fp, fn):
    row = quietly(seizures, detections, duration=3601, methods="seizeit2")["seizeit2"]
    assert (row["tp"], row["fp"], row["fn"]) == (tp, fp, fn)
    assert row["seizeit2"] == pytest.approx(100 * tp / (tp + fn) - 0.4 * fp * 3600 / 3601)
    assert row["precision"] is row["f1"] is row["tn"] is None


def test_counts_are_pooled_and_no_seizure_means_no_score():
    seizures = {"sub-a": [(0, 10)], "sub-b": []}
    detections = {"sub-a": [(0, 10)], "sub-b": [(0, 60)]}
    scores = sz.score(seizures, detections, duration=1800, methods="seizeit2")
    assert scores["seizeit2"]["seizeit2"] == pytest.approx(100 - 0.4 * 30)
    assert scores.by_subject["seizeit2"].to_list() == [100, None]
    assert scores.by_recording["seizeit2"].to_list() == [100, None]


def test_epochs_keep_their_places_around_unlabelled_time(tmp_path):
    rows = ["onset\tduration\teventType\trecordingDuration", "10\t10\tsz\t100"]
    (tmp_path / "a.tsv").write_text("\n".join([*rows, "41\t20\tunlabelled\t100\n"]))
    row = quietly(tmp_path / "a.tsv", [(30, 70)], methods="seizeit2")["seizeit2"]
    assert (row["fp"], row["duration_s"]) == (5 + 5, 80)  # 30 to 40 s, and 60 to 70 s


def plain_score(counts):
    found, false_epochs = np.sum(counts, axis=0)
    return 100 * found / (2 * PEOPLE) - 0.4 * false_epochs / PEOPLE


COUNTS = {
    "eager": [(2, 200)] * PEOPLE,
    "good": [(2, 5), (2, 0), (1, 10), (2, 0), (2, 30), (1, 0), (2, 5)],
    "close": [(1, 0), (2, 5), (2, 0), (1, 5), (2, 0), (1, 10), (2, 0)],
}
"""Each person's found seizures and false epochs."""


def add(corpus, name, counts, dataset="ward", **options):
    found = {
        f"{dataset}/r{n}": [*SEIZURES[:tp], *[(2000, 2000 + 2 * fp)][:fp]]
        for n, (tp, fp) in enumerate(counts)
    }
    sz.add_run(corpus, found, algorithm=name, dataset=dataset, **options)


def write_ward(folder, name="ward"):
    people = [Recording(f"r{n}", f"p{n}", 3600, SEIZURES) for n in range(PEOPLE)]
    return write_tables(folder, name, people)


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    folder = write_ward(tmp_path_factory.mktemp("seizeit2"))
    for seed, (name, counts) in enumerate(COUNTS.items()):
        algorithm = "eager" if name == "eager" else "net"
        add(folder, algorithm, counts, methods="seizeit2", seed=seed)
    return folder


def test_runs_are_ranked_and_tested_by_the_score(corpus):
    board = sz.leaderboard(corpus, ranking="seizeit2")
    order = ("good", "close", "eager")
    assert board["rank"].to_list() == [1, 2, 3]
    assert board["seizeit2"].to_list() == pytest.approx([plain_score(COUNTS[n]) for n in order])
    assert board["f1_low"].null_count() == 3
    for name, p_value in zip(order[1:], board["p_value"][1:], strict=True):
        pair = np.array([COUNTS["good"], COUNTS[name]])
        people = np.arange(PEOPLE)
        gaps = [
            abs(plain_score(pair[swaps, people]) - plain_score(pair[1 - swaps, people]))
            for swaps in np.array(list(product((0, 1), repeat=PEOPLE)))
        ]
        assert p_value == pytest.approx(np.mean(np.array(gaps) >= gaps[0] - 1e-9))
    assert board["tied"].to_list() == [True, True, False]


def test_seeds_are_averaged(corpus):
    best = sz.leaderboard(corpus, over_seeds=True).row(0, named=True)
    scores = [plain_score(COUNTS[name]) for name in ("good", "close")]
    assert best["seizeit2"] == pytest.approx(np.mean(scores))
    assert best["seizeit2_seed_std"] == pytest.approx(np.std(scores, ddof=1))


def test_no_table_calls_epochs_false_alarms(corpus, cli):
    out = cli("leaderboard", corpus).out
    assert "false epochs/day" in out
    assert f"{100 - 0.4 * (1800 - 40):.2f}" in out  # always on
    assert not any(word in out for word in ("F1", "FP/day", "prec."))
    with pytest.raises(UsageError, match="compares F1"):
        sz.leaderboard(corpus, methods="seizeit2", against="eager_ward")


def test_the_site_ranks_by_the_score(corpus, cli, tmp_path):
    cli("leaderboard", corpus, "--ranking", "seizeit2", "--site", tmp_path, "--private")
    page = (tmp_path / "index.html").read_text("utf-8")
    ranking = page.partition("<h2>Rankings</h2>")[2]
    places = [ranking.index(f">{plain_score(COUNTS[n]):.2f}<") for n in ("good", "close", "eager")]
    assert places == sorted(places)
    assert "FP/day" not in page


def test_the_overview_takes_no_mean_across_placements(tmp_path, cli, monkeypatch):
    def traits(manifest):
        return Traits(placement="in-the-ear") if manifest["name"] == "ear" else Traits()

    monkeypatch.setattr(board_module, "traits_of", traits)
    write_ward(write_ward(tmp_path), "ear")
    add(tmp_path, "scalp-only", COUNTS["good"], methods="ovlp")
    add(tmp_path, "both", [(1, 0)] * PEOPLE, methods="ovlp")
    add(tmp_path, "both", [(2, 0)] * PEOPLE, "ear", methods="ovlp")
    scalp, ear, *_ = cli("leaderboard", tmp_path).out.split("\n\n")
    assert scalp.index("scalp-only") < scalp.index("both")
    assert "in-the-ear" in ear
    assert "scalp-only" not in ear


def test_tuning_finds_the_best_score_of_a_plain_loop(tmp_path):
    folder = probable.write_ward(tmp_path)
    split = sz.make_split(folder, "kfold", dataset="ward", folds=2, validation=True).name
    values = probable.probabilities()
    run = sz.add_run(folder, values, rate=1, algorithm="a", dataset="ward", methods="ovlp")
    candidates = {"threshold": [0.2, 0.5], "smoothing": [0, 5], "merge_gap": [0], "min_length": [0]}
    tuned = sz.tune(folder, run, split=split, methods="seizeit2", candidates=candidates)
    opened = sz.Corpus(folder)
    for row in opened.tunings.to_dicts():
        names = opened.splits.filter(fold=row["fold"], role="validation")["recording_id"]
        counts = []
        for name in names:
            events = probable.plain_events(values[name], row["threshold"], row["smoothing"])
            truth = probable.TRUTH[name.removeprefix("ward/")]
            counts.append(slow.counts("seizeit2", truth, events, probable.SECONDS)[:3])
        tp, fp, fn = np.sum(counts, axis=0)
        hours = len(names) * probable.SECONDS / 3600
        assert row["seizeit2"] == pytest.approx(100 * tp / (tp + fn) - 0.4 * fp / hours)
        best = opened.tunings.filter(fold=row["fold"])["seizeit2"].max()
        assert not row["chosen"] or row["seizeit2"] == best
    assert opened.leaderboard.filter(run=tuned)["method"].to_list() == ["ovlp", "seizeit2"]
    parameters = json.loads(opened.runs.filter(run=tuned)["parameters"].item())
    assert parameters["tuning"]["goal"] == "seizeit2"
    validated = sz.leaderboard(folder, ranking="seizeit2", role="validation")
    assert validated.select("run", "rank").rows() == [(tuned, 1)]
