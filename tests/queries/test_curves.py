"""What the leaderboard works out for many runs at once is what each would get alone."""

import numpy as np
import pytest

from szcorpus import add_run, make_split, score, sweep
from szcorpus._corpus import catalog_of
from szcorpus._errors import without_warnings
from szcorpus.queries._leaderboard import curves
from szcorpus.queries._leaderboard.board import Board
from szcorpus.queries._leaderboard.permutation import PairedTests
from szcorpus.queries._rules import Rules
from tests.support.tables import Recording, write_tables

SEIZURES = ((100, 160), (700, 720))
RECORDINGS = [Recording(f"r{n}", f"p{n % 3}", 899.5, SEIZURES[: n % 3]) for n in range(5)]


@pytest.mark.parametrize(("split", "method"), [(None, "event"), ("loso", "seizeit2")])
def test_each_curve_is_that_of_sweep_or_det(tmp_path, monkeypatch, split, method):
    corpus = write_tables(tmp_path, "d", RECORDINGS)
    names, rng = [f"d/{one.stem}" for one in RECORDINGS], np.random.default_rng(0)
    expected = {}
    with without_warnings():
        if split:
            make_split(corpus, "loso", dataset="d", name=split)
        options = {"dataset": "d", "split": split, "methods": method}
        for number in range(3):
            onsets = rng.integers(0, 860, (len(names), 6)).tolist()
            found = {
                name: [(at, at + 30, round(rng.random(), 1)) for at in row]
                for name, row in list(zip(names, onsets, strict=True))[number:]
            }
            run = add_run(corpus, found, algorithm=f"c{number}", **options)
            expected[run] = score(corpus, run, methods=method).det().to_dicts()
        for causal in (False, True):
            values = {name: rng.random(90).repeat(10) for name in names[1:]}
            settings = {"parameters": {"smoothing": 15, "merge_gap": 12}, "causal": causal}
            run = add_run(corpus, values, algorithm="p", rate=1, **settings, **options)
            expected[run] = sweep(corpus, run, methods=method).to_dicts()
        add_run(corpus, {name: [(5, 9)] for name in names}, algorithm="plain", **options)
        catalog = catalog_of(corpus)
        if split:
            monkeypatch.setattr(curves, "ROWS_AT_ONCE", 400)
        assert (
            curves.Curves(catalog, "d", split, method, Rules()).of(Board(catalog).runs) == expected
        )


@pytest.mark.parametrize("subjects", [4, 11, 40])
def test_runs_differ_exactly_if_their_p_value_says_so(subjects):
    rng = np.random.default_rng(subjects)
    below = (rng.random((subjects, 12)) < 0.9).astype(float)
    below[:, 5] = 0
    tests = PairedTests(below * (rng.random(below.shape) / 2 + np.linspace(0, 0.5, 12)), below)
    for run in range(12):
        p_values = [tests.p_value(run, other, 11) for other in range(12)]
        expected = [other for other, p in enumerate(p_values) if p is not None and p < 0.05]
        assert tests.differing(run, np.arange(12), 0.05, 11).tolist() == expected


def test_a_board_gives_its_means_over_seeds_as_a_new_one_would(tmp_path):
    catalog = catalog_of(write_tables(tmp_path, "d", RECORDINGS))
    for algorithm, seed in (("a", 1), ("a", 2), ("b", 1)):
        found = {f"d/{one.stem}": [(100 * seed, 100 * seed + 9)] for one in RECORDINGS}
        add_run(tmp_path, found, algorithm=algorithm, dataset="d", seed=seed)
    board = Board(catalog)
    table = board.table()
    assert board.by_seeds().table() == Board(catalog, over_seeds=True).table()
    assert board.table() == table
