import csv
import io
import json
import math

import numpy as np
import pytest
from scipy import stats

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning
from szcorpus.queries import add_run, leaderboard, make_split, rescore
from tests.support.tables import Recording, write_tables

SEIZURES = ((300, 340), (900, 940), (1500, 1540))
FALSE = ((2100, 2110), (2500, 2510), (2900, 2910))


def write(path, people, name="ward"):
    """The last subject has no seizures, and so no F1 unless an alarm is raised."""
    own = [Recording(f"r{n}", f"p{n}", 3600, SEIZURES * (n < people - 1)) for n in range(people)]
    return write_tables(path, name, own)


def add(path, name, tp, fp, **options):
    """A run with these counts for each subject. Returns its TP, FP and FN."""
    tp = np.append(tp[:-1], 0)
    found = {f"ward/r{n}": [*SEIZURES[: tp[n]], *FALSE[: fp[n]]] for n in range(len(tp))}
    add_run(path, found, algorithm=name, dataset="ward", **{"methods": "event"} | options)
    return np.array([tp, fp, np.append(3 - tp[:-1], 0)])


def f1(counts, subjects, pooled):
    tp, fp, fn = counts[:, subjects]
    if pooled:
        return 2 * tp.sum(-1) / (2 * tp + fp + fn).sum(-1)
    return np.ma.divide(2 * tp, 2 * tp + fp + fn).mean(-1).filled()


def rows(path, **options):
    return {row["algorithm"]: row for row in leaderboard(path, **options).to_dicts()}


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize(("people", "slack"), [(10, 1e-9), (30, 0.025)])
def test_intervals_and_p_values_agree_with_scipy(tmp_path, people, slack, pooled):
    path, rng, everyone = write(tmp_path, people), np.random.default_rng(1), np.arange(people)
    counts = {
        name: add(path, name, *rng.integers([[least], [0]], 4, (2, people)), pooled=pooled)
        for name, least in (("a", 1), ("b", 1))
    }
    leader, second = board = list(rows(path).values())
    for row in board:

        def own(subjects, axis=-1, row=row):
            return f1(counts[row["algorithm"]], np.atleast_2d(subjects), pooled)

        assert row["f1"] == pytest.approx(own(everyone)[0])
        low, high = stats.bootstrap([everyone], own, method="percentile", rng=1).confidence_interval
        assert low - 1.5 / people < row["f1_low"] < low
        assert high < row["f1_high"] < high + 1.5 / people
    both = np.hstack(list(counts.values()))

    def gap(first, other, axis):
        first, other = (f1(both, np.atleast_2d(s).astype(int), pooled) for s in (first, other))
        return (first - other).squeeze()

    test = stats.permutation_test(
        (everyone, everyone + people), gap, permutation_type="samples", rng=1
    )
    assert second["p_value"] == pytest.approx(test.pvalue, abs=slack)
    assert leader["p_value"] is None


def test_a_run_is_tied_only_if_the_test_cannot_part_it_from_the_leader(tmp_path, cli):
    path = write(tmp_path, 9)
    for name, tp in {"best": [3] * 9, "near": [2] + [3] * 8, "line-length": [1] * 9}.items():
        add(path, name, tp, [0] * 9)
    board = [(row["rank"], row["tied"], row["p_value"]) for row in rows(path).values()]
    assert board == [(1, True, None), (2, True, 1), (3, False, 2 / 2**8)]
    assert "2=" in cli("leaderboard", path).out


def test_other_rules_spans_or_scenarios_are_ranked_apart_in_80_columns(tmp_path, cli):
    path = write(tmp_path, 3)
    make_split(path, "loso")
    make_split(path, "fixed", train=["p0"], test=["p1"])
    choices = [{}, {"merge_gap": 10}, {"split": "ward-loso"}, {"split": "ward-fixed"}]
    for options in choices:
        name = "other" if "merge_gap" in options else None
        found = {"ward/r0": [], "ward/r1": [(0, 1), *FALSE], "ward/r2": []}
        add_run(path, found, algorithm="line-length", dataset="ward", name=name, **options)
    board = leaderboard(path, methods="event")
    assert board["ranking"].n_unique() == 4
    assert set(board["rank"]) == {1}
    out = cli("leaderboard", path).out
    assert "Ranked apart" in out
    assert max(map(len, out.splitlines())) <= 80


def test_a_run_on_older_labels_is_unranked_until_it_is_rescored(tmp_path):
    add(write(tmp_path, 3), "old", [3] * 3, [0] * 3)
    add(write(tmp_path, 4), "new", [1] * 4, [0] * 4)
    with pytest.warns(SzcorpusWarning, match="out of date"):
        old, new = (rows(tmp_path)[name] for name in ("old", "new"))
    assert (old["rank"], old["stale"], new["rank"]) == (None, True, 1)
    assert old["ranking"] != new["ranking"]
    with pytest.warns(SzcorpusWarning, match="no hypothesis"):
        rescore(tmp_path)
    assert leaderboard(tmp_path)["ranking"].n_unique() == 1


def test_training_on_the_dataset_and_a_biased_split_are_marked(tmp_path, cli):
    path = write(tmp_path, 3)
    for name, sets in {"seen": [{"title": "The Ward set"}], "unseen": ["Siena"]}.items():
        add(path, name, [1] * 3, [0] * 3, card={"datasets": sets})
    with pytest.warns(SzcorpusWarning):  # noqa: PT031
        make_split(path, "leave-one-seizure-out", name="s", min_hours=0)
        add(path, "biased", [1] * 3, [0] * 3, split="s")
    marked = {k: (r["trained_on_dataset"], bool(r["caveats"])) for k, r in rows(path).items()}
    assert marked == {"seen": (True, False), "unseen": (False, False), "biased": (False, True)}
    out = cli("leaderboard", path).out
    assert "trained on this dataset" in out
    assert "trains on the future" in out


def test_neureka_ranks_by_its_own_formula(tmp_path):
    path = write(tmp_path, 3)
    add(path, "eager", [3] * 3, [1] * 3, methods="event,taes")
    add(path, "shy", [1] * 3, [0] * 3, methods="event,taes", channels=4)
    assert list(rows(path, methods="event")) == ["eager", "shy"]
    board = leaderboard(path, ranking="neureka")
    assert board.select("rank", "algorithm").rows() == [(1, "eager"), (2, "shy")]
    expected = [100 - 2.5 * 24 - 7.5, 100 / 3 - 7.5 * 4 / 19]
    assert board["neureka"].to_list() == pytest.approx(expected)
    add(path, "eager", [3] * 3, [2] * 3, methods="event,taes", replace=True)
    assert list(rows(path, methods="event")) == ["eager", "shy"]
    assert list(rows(path, ranking="neureka")) == ["shy", "eager"]


def test_a_run_is_not_replaced_unless_told(tmp_path):
    add(write(tmp_path, 3), "a", [1] * 3, [0] * 3)
    with pytest.raises(SzcorpusError, match="--replace"):
        add(tmp_path, "a", [3] * 3, [0] * 3)
    assert len(Corpus(tmp_path).detections) == 2
    add(tmp_path, "a", [3] * 3, [0] * 3, replace=True)
    assert rows(tmp_path)["a"]["f1"] == 1


def test_a_hostile_name_stays_text(tmp_path, cli):
    name = "=1+1'); drop table runs;--\x1b[2J\nforged"
    add(write(tmp_path, 3), name, [1] * 3, [0] * 3)
    assert list(rows(tmp_path)) == [name]
    [row] = csv.DictReader(io.StringIO(cli("leaderboard", tmp_path, "--format", "csv").out))
    assert row["algorithm"] == f"'{name}"
    assert r"\x1b[2J forged" in cli("leaderboard", tmp_path).out


def test_imported_rows_equal_the_published_files_and_have_no_rank(tmp_path, public, cli):
    add(write(tmp_path, 3), "a", [1] * 3, [0] * 3)
    cli("import-results", tmp_path, public / "published_results")
    expected = {}
    for path in public.glob("published_results/*/*.json"):
        for key, figures in json.loads(path.read_text()).items():
            values = (figures[name] for name in ("sensitivity", "precision", "f1", "fpRate"))
            place = path.parent.name, path.stem, key.removesuffix("_results")
            expected[place] = (*(None if math.isnan(v) else v for v in values), None)
    columns = "algorithm dataset method sensitivity precision f1 fp_per_day rank"
    board = leaderboard(tmp_path).filter("reference").select(columns.split())
    assert {row[:3]: row[3:] for row in board.rows()} == expected != {}


@pytest.mark.parametrize("text", ["", "[]", '{"event_results": {"f1": "high"}}'])
def test_a_faulty_published_file_is_named(tmp_path, cli, text):
    (tmp_path / "results" / "a").mkdir(parents=True)
    (tmp_path / "results" / "a" / "tuh.json").write_text(text)
    path = write(tmp_path / "corpus", 2)
    assert "tuh.json" in cli("import-results", path, tmp_path / "results", code=1).err
