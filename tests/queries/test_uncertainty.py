"""The leaderboard's intervals hold the truth, and agree with its tests."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from szcorpus.queries._leaderboard.uncertainty import add_figures, differences, f1_interval


def study(rng, people, runs, pooled):
    """Return the shares in F1 of equally good runs. Some people have no F1."""
    seizures = rng.poisson(2, (people, 1))
    tp = rng.binomial(seizures, rng.beta(0.6, 0.4, (people, 1)), (people, runs))
    events = (tp + seizures + rng.poisson(0.5, (people, runs))).astype(float)
    return (2.0 * tp, events) if pooled else (2 * tp / np.maximum(events, 1), 1.0 * (events > 0))


def figures(above, below=None):
    rows = [{"run": run, "f1": 0.5} for run in range(above.shape[1])]
    add_figures(rows, above, np.ones_like(above) if below is None else below, 0)
    return rows


@pytest.mark.parametrize(("people", "trials"), [(4, 200), (8, 500), (23, 600)])
def test_equally_good_runs_are_parted_in_one_study_of_twenty(people, trials):
    rng = np.random.default_rng(people)
    scores = rng.beta(0.6, 0.4, (trials, people, 2))
    gaps = [differences(f1, np.ones_like(f1), 0)[1] for f1 in scores]
    assert np.mean([not gap.difference_low <= 0 <= gap.difference_high for gap in gaps]) < 0.065


@pytest.mark.parametrize("people", [2, 4, 8, 23, 100])
def test_the_interval_of_skewed_scores_holds_their_mean(people):
    scores = np.random.default_rng(0).choice([0, 0.5, 1], (400, people), p=[0.1, 0.1, 0.8])
    bounds = np.array([f1_interval(f1, np.ones(people)) for f1 in scores])
    assert np.mean((bounds[:, 0] <= 0.85) & (bounds[:, 1] >= 0.85)) >= 0.94


@pytest.mark.parametrize(("found", "people"), [(0, 4), (4, 4), (1, 2), (5, 23), (90, 100)])
def test_scores_of_0_and_1_get_the_exact_binomial_interval(found, people):
    f1 = 1.0 * (np.arange(people) < found)
    exact = stats.binomtest(found, people).proportion_ci()
    assert f1_interval(f1, np.ones(people)) == pytest.approx(exact)
    assert f1_interval(6 * f1, np.full(people, 6.0)) == pytest.approx(exact)


def test_many_people_get_about_the_t_interval():
    f1 = np.random.default_rng(0).beta(0.6, 0.4, 200)
    usual = stats.ttest_1samp(f1, 0).confidence_interval()
    assert f1_interval(f1, np.ones(200)) == pytest.approx(usual, abs=0.005)


@pytest.mark.parametrize("pooled", [False, True])
def test_the_bounds_are_where_a_plain_permutation_test_starts_to_reject(pooled):
    rng = np.random.default_rng(3)
    sizes = rng.integers(0, 9, 10) if pooled else np.arange(10) > 0
    below = np.column_stack([sizes, sizes[::-1]]).astype(float)
    above = below * rng.random((10, 2))
    swaps = np.array(list(product((0, 1), repeat=10)))

    def p_value(difference):
        lowered = above - below * [0, difference]
        first, second = (
            lowered[range(10), side].sum(axis=1) / below[range(10), side].sum(axis=1)
            for side in (swaps, 1 - swaps)
        )
        gaps = abs(second - first)
        return np.mean(gaps >= gaps[0] - 1e-12)

    _, low, high, p = differences(above, below, 0)[1]
    assert p == p_value(0)
    assert max(p_value(low - 1e-7), p_value(high + 1e-7)) < 0.05
    assert min(p_value(low + 1e-7), p_value(high - 1e-7)) >= 0.05


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize("runs", [2, 5])
def test_an_interval_excludes_0_exactly_when_its_test_rejects(runs, pooled):
    rng, verdicts = np.random.default_rng(0), set()
    for people in [*range(4, 13)] * 8 + [30] * 4:
        above, below = study(rng, people, runs, pooled)
        above[:, 1:] *= rng.choice([0, 0.5, 1], runs - 1)
        for row in figures(above, below)[1:]:
            rejects = row["difference_p"] < 0.05
            assert rejects != (row["difference_low"] <= 0 <= row["difference_high"])
            assert row["difference_low"] <= row["difference"] <= row["difference_high"]
            assert row["difference_p"] == pytest.approx(min(1, row["p_value"] * (runs - 1)))
            verdicts.add(rejects)
    assert verdicts == {False, True}


def test_the_difference_from_a_run_with_far_more_false_alarms_is_covered():
    rng, held = np.random.default_rng(0), []
    for _ in range(200):
        tp = rng.binomial(3, rng.random((12, 1)), (12, 2))
        events = tp + 3.0 + rng.poisson([0.5, 100], (12, 2))
        _, low, high, _ = differences(2.0 * tp, events, 0)[1]
        held.append(low <= 3 / 104.5 - 3 / 5 <= high)
    assert np.mean(held) >= 0.92


@pytest.mark.parametrize("people", [1, 2, 5])
def test_five_people_rule_out_no_difference(people):
    row = figures(np.tile([0.9, 0.1], (people, 1)))[1]
    assert (row["difference_low"], row["difference_high"], row["tied"]) == (-1, 1, True)


def test_people_who_happen_to_agree_give_no_single_point():
    _, same, lower = figures(np.tile([0.7, 0.7, 0.5], (8, 1)))
    assert same["f1_low"] < 0.6 < 0.75 < same["f1_high"]
    missed = stats.binomtest(0, 8).proportion_ci().high
    assert (same["difference_low"], same["difference_high"]) == pytest.approx((-missed, missed))
    assert lower["difference_low"] < -0.3 < -0.15 < lower["difference_high"] < 0


def test_a_run_without_an_f1_has_no_interval_and_no_test():
    row = figures(np.tile([0.5, 0], (8, 1)), np.tile([1.0, 0], (8, 1)))[1]
    assert {row[name] for name in ("f1_low", "p_value", "difference", "difference_low")} == {None}


@pytest.mark.parametrize(
    ("people", "ranks"), [(4, [(1, 4)] * 4), (9, [(1, 1), (2, 3), (2, 3), (4, 4)])]
)
def test_a_rank_is_ruled_out_only_by_a_test(people, ranks):
    rows = figures(np.tile([0.9, 0.5, 0.5, 0], (people, 1)))
    assert [(row["rank_best"], row["rank_worst"]) for row in rows] == ranks


def test_each_of_many_equally_good_runs_may_be_first():
    rng = np.random.default_rng(0)
    rows = [row for _ in range(40) for row in figures(rng.beta(0.6, 0.4, (11, 8)))]
    assert np.mean([row["rank_best"] == 1 for row in rows]) >= 0.95
