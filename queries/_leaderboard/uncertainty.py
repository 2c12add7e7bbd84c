"""The uncertainty of a ranking: intervals over subjects, and paired tests between runs.

A run's F1 is the sum of its subjects' numerators over the sum of their denominators. For a subject,
those are the F1 and 1 (if the F1 is defined), or 2 TP and 2 TP + FP + FN if counts are pooled. So a
resample is a matrix product.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._text.writing import Row
from szcorpus.queries._sql import Connection, sql_text

RESAMPLES = 10_000
LEVEL = 0.05

Matrix = NDArray[np.float64]
"""`[subject, run]`."""


@lru_cache(maxsize=4)
def _draws(subjects: int) -> Matrix:
    """Return how often each subject is drawn in each resample."""
    picks = np.random.default_rng(0).integers(subjects, size=(RESAMPLES, subjects))
    picks += np.arange(RESAMPLES)[:, None] * subjects
    return np.bincount(picks.ravel(), minlength=picks.size).reshape(picks.shape).astype(float)


@lru_cache(maxsize=4)
def _swaps(subjects: int) -> Matrix:
    """Return whose results are swapped in each permutation. Few subjects get all permutations."""
    if 2**subjects <= RESAMPLES:
        return (np.arange(2**subjects)[:, None] >> np.arange(subjects) & 1).astype(float)
    swaps = np.random.default_rng(0).integers(2, size=(RESAMPLES, subjects)).astype(float)
    swaps[0] = 0  # what was observed is one of the ways
    return swaps


def _ratio(numerators: Any, denominators: Any) -> Matrix:
    undefined = np.full(np.shape(numerators), np.nan)
    return np.asarray(np.divide(numerators, denominators, out=undefined, where=denominators > 1e-9))


def intervals(numerators: Matrix, denominators: Matrix) -> list[tuple[float | None, float | None]]:
    """Return each run's 95% percentile bootstrap interval. One subject gives no interval."""
    draws = _draws(len(numerators))
    bounds = list[tuple[float | None, float | None]]()
    for means in _ratio(draws @ numerators, draws @ denominators).T:
        means = means[~np.isnan(means)]
        low = high = None
        if len(numerators) > 1 and len(means):
            low, high = np.quantile(means, [LEVEL / 2, 1 - LEVEL / 2]).round(12).tolist()
        bounds.append((low, high))
    return bounds


def rank_shares(numerators: Matrix, denominators: Matrix) -> Matrix:
    """Return the share of resamples at each `[run, rank]`. Tied runs get the better rank."""
    draws = _draws(len(numerators))
    f1 = np.nan_to_num(_ratio(draws @ numerators, draws @ denominators), nan=-1).round(12)
    runs = f1.shape[1]
    ahead = ((f1 > f1[:, [run]]).sum(axis=1) for run in range(runs))
    return np.array([np.bincount(counts, minlength=runs) for counts in ahead]) / RESAMPLES


def rank_interval(shares: Matrix) -> tuple[int, int]:
    """Return the best and the worst rank in the middle 95% of one run's resamples."""
    best, worst = shares.cumsum().searchsorted([LEVEL / 2, 1 - LEVEL / 2]).tolist()
    return best + 1, worst + 1


def p_values(numerators: Matrix, denominators: Matrix, leader: int) -> list[float | None]:
    """Test each run against the leader, with a two-sided paired permutation test."""
    swaps = _swaps(len(numerators))
    parts = (numerators, denominators)
    moved = [swaps @ (part[:, [leader]] - part) for part in parts]
    rival = _ratio(*(part.sum(axis=0) + gain for part, gain in zip(parts, moved, strict=True)))
    lead = _ratio(*(part[:, leader].sum() - gain for part, gain in zip(parts, moved, strict=True)))
    gaps = np.abs(rival - lead)
    shares = (~(gaps < gaps[0] - 1e-12)).mean(axis=0)
    return [
        None if np.isnan(gap) else float(share) for gap, share in zip(gaps[0], shares, strict=True)
    ]


class Difference(NamedTuple):
    """A run's F1 minus that of another run."""

    difference: float | None
    difference_low: float | None
    difference_high: float | None
    difference_p: float | None


def differences(numerators: Matrix, denominators: Matrix, against: int) -> list[Difference]:
    """Compare each run with the run `against`, on the same subjects.

    Both the intervals (by Bonferroni) and the p-values (by Holm) hold for all runs together.
    """
    f1 = _ratio(numerators.sum(axis=0), denominators.sum(axis=0))
    draws = _draws(len(numerators))
    resampled = _ratio(draws @ numerators, draws @ denominators)
    tail = LEVEL / 2 / max(1, numerators.shape[1] - 1)
    tests = p_values(numerators, denominators, against)
    tests[against] = None

    results = []
    for run, p in enumerate(_by_holm(tests)):
        gaps = resampled[:, run] - resampled[:, against]
        gaps = gaps[~np.isnan(gaps)]
        low = high = None
        if p is not None and len(numerators) > 1:
            low, high = np.quantile(gaps, [tail, 1 - tail]).round(12).tolist()
        gap = round(float(f1[run] - f1[against]), 12)
        results.append(Difference(None if np.isnan(gap) else gap, low, high, p))
    return results


def _by_holm(tests: list[float | None]) -> list[float | None]:
    rising = sorted((p, run) for run, p in enumerate(tests) if p is not None)
    corrected = list(tests)
    least = 0.0
    for place, (p, run) in enumerate(rising):
        least = corrected[run] = max(least, min(1, p * (len(rising) - place)))
    return corrected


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
    tests = p_values(numerators, denominators, 0)
    for row, (low, high), p in zip(ranked, intervals(numerators, denominators), tests, strict=True):
        p = None if row is ranked[0] else p
        row |= {"f1_low": low, "f1_high": high, "p_value": p}
        row["tied"] = p is not None and p >= LEVEL
    ranked[0]["tied"] = any(row["tied"] for row in ranked)
    if len(numerators) > 1:
        for row, spread in zip(ranked, rank_shares(numerators, denominators), strict=True):
            row["rank_shares"] = spread.tolist()
            row["rank_best"], row["rank_worst"] = rank_interval(spread)
    if against is not None:
        place = [row["run"] for row in ranked].index(against)
        for row, difference in zip(
            ranked, differences(numerators, denominators, place), strict=True
        ):
            row |= difference._asdict()
