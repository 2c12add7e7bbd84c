"""The uncertainty of a ranking: intervals over subjects, and paired tests between runs.

A run's F1 is the sum of its subjects' numerators over the sum of their denominators. For a subject,
those are the F1 and 1 (if the F1 is defined), or 2 TP and 2 TP + FP + FN if counts are pooled.
The SeizeIT2 score is such a ratio too, but has no lower bound: it gets the tests, and no interval.
`python -m benchmarks coverage` measures how often each interval holds the truth.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from szcorpus._text.writing import Row
from szcorpus.queries._leaderboard.permutation import Bounds, Matrix, PairedTests, Vector
from szcorpus.queries._sql import Connection, sql_text

LEVEL = 0.05
_FEWEST_TO_REJECT = 6
"""With fewer subjects in whom two runs differ, no p-value is under `LEVEL`."""


def f1_interval(numerators: Vector, denominators: Vector) -> tuple[float | None, float | None]:
    """Return a run's 95% interval, or none unless two subjects have an F1.

    It is Clopper and Pearson's interval, extended to scores between 0 and 1.
    """
    if np.count_nonzero(denominators) < 2:
        return None, None
    low = _lower_bound(numerators, denominators)
    high = 1 - _lower_bound(denominators - numerators, denominators)
    return round(low, 12), round(high, 12)


def _lower_bound(numerators: Vector, denominators: Vector) -> float:
    """Return Gaffke's bound, from a beta distribution with the same mean and variance.

    The bound is a quantile of the F1 under uniformly random weights, with one more subject who
    scores 0. That subject keeps the interval open when all the others happen to agree.
    """
    from scipy.special import betaincinv

    typical_size = (denominators**2).sum() / denominators.sum()
    above = np.append(numerators, 0)
    below = np.append(denominators, typical_size)
    mean = above.sum() / below.sum()
    if mean < 1e-12:
        return 0.0
    subjects = below.sum() / typical_size
    variance = ((above - mean * below) ** 2).sum() / below.sum() ** 2 * subjects / (subjects + 1)
    effective_size = mean * (1 - mean) / variance - 1
    return float(betaincinv(mean * effective_size, (1 - mean) * effective_size, LEVEL / 2))


def rank_intervals(tests: PairedTests) -> list[tuple[int, int]]:
    """Return each run's best and worst rank that its tests against all others leave possible."""
    runs = len(tests.f1)
    beats = np.zeros((runs, runs), bool)
    order = np.argsort(-tests.f1)
    for place, better in enumerate(order[:-1].tolist()):
        beats[better, tests.differing(better, order[place + 1 :], LEVEL, runs - 1)] = True
    best = 1 + beats.sum(axis=0)
    worst = runs - beats.sum(axis=1)
    return list(zip(best.tolist(), worst.tolist(), strict=True))


class Difference(NamedTuple):
    """A run's F1 minus that of another run."""

    difference: float | None
    difference_low: float | None
    difference_high: float | None
    difference_p: float | None


def differences(numerators: Matrix, denominators: Matrix, against: int) -> list[Difference]:
    """Compare each run with the run `against`, on the same subjects.

    The intervals and the p-values hold for all runs together, by Bonferroni. An interval excludes 0
    exactly when its p-value is under `LEVEL`.
    """
    tests = PairedTests(numerators, denominators)
    # Swapping counts of very unequal sizes tests 0 well, but understates how a large gap varies.
    sizes = np.maximum(denominators.sum(axis=0), 1e-9) / len(denominators)
    at_equal_size = PairedTests(numerators / sizes, denominators / sizes)
    comparisons = int(np.count_nonzero(~np.isnan(tests.f1))) - 1
    results = []
    for run, f1 in enumerate(tests.f1):
        gap = round(float(f1 - tests.f1[against]), 12)
        if run == against or np.isnan(gap):
            results.append(Difference(None if np.isnan(gap) else gap, None, None, None))
            continue
        bounds = tests.interval(run, against, LEVEL, comparisons)
        bounds = _widened(bounds, at_equal_size.interval(run, against, LEVEL, comparisons))
        pair = [run, against]
        low, high = _with_unseen_people(bounds, gap, numerators[:, pair], denominators[:, pair])
        p = tests.p_value(run, against, comparisons)
        results.append(Difference(gap, round(low, 12), round(high, 12), p))
    return results


def _widened(bounds: Bounds, other: Bounds) -> Bounds:
    """Extend an interval to hold another, but not across 0, where its test is exact."""
    low, high = bounds
    least = 1e-12 if low > 0 else -1
    most = -1e-12 if high < 0 else 1
    return max(least, min(low, other[0])), min(most, max(high, other[1]))


def _with_unseen_people(
    bounds: Bounds, gap: float, numerators: Matrix, denominators: Matrix
) -> Bounds:
    """Widen an interval if the subjects show too little of how two runs' gap varies.

    Swaps only rearrange what was seen, so two runs that agree in every subject would get a single
    point. No bound is moved across 0, where the test is exact.
    """
    low, high = bounds
    differs = (numerators[:, 0] != numerators[:, 1]) | (denominators[:, 0] != denominators[:, 1])
    if np.count_nonzero(differs) >= _FEWEST_TO_REJECT and high - low > 1e-9:
        return low, high
    # The largest share of people that a sample of this size can plausibly miss altogether.
    unseen = 1 - (LEVEL / 2) ** (1 / int(np.count_nonzero(denominators.any(axis=1))))
    least = 0 if low > 0 else -1
    most = 0 if high < 0 else 1
    return min(low, gap + unseen * (least - gap)), max(high, gap + unseen * (most - gap))


def add_uncertainty(
    connection: Connection, rankings: Iterable[list[Row]], against: str | None
) -> None:
    parts = connection.execute(sql_text("leaderboard/subject_shares")).fetchall()
    shares = {(run, method): (above, below) for run, method, above, below in parts}
    for ranked in rankings:
        by_run = np.array([shares[row["run"], row["method"]] for row in ranked])
        above, below = by_run.transpose(1, 2, 0)
        add_figures(ranked, above, below, against)


def add_figures(
    ranked: list[Row], numerators: Matrix, denominators: Matrix, against: str | None
) -> None:
    """Add intervals and tests to the rows of one ranking, whose first row is the leader."""
    tests = PairedTests(numerators, denominators)
    for run, row in enumerate(ranked):
        if row["f1"] is not None:
            row["f1_low"], row["f1_high"] = f1_interval(numerators[:, run], denominators[:, run])
        p = row["p_value"] = tests.p_value(run, 0) if run else None
        row["tied"] = p is not None and p >= LEVEL
    ranked[0]["tied"] = any(row["tied"] for row in ranked)
    if len(numerators) > 1:
        for row, ranks in zip(ranked, rank_intervals(tests), strict=True):
            row["rank_best"], row["rank_worst"] = ranks
    if against is not None:
        place = [row["run"] for row in ranked].index(against)
        compared = differences(numerators, denominators, place)
        for row, difference in zip(ranked, compared, strict=True):
            row |= difference._asdict()
