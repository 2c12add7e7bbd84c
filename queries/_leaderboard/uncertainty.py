"""How sure a ranking is: intervals over subjects, and paired tests between runs.

A run's F1 is Σ numerators / Σ denominators over subjects: each subject's F1 over 1 where they have
one, or 2 TP over 2 TP + FP + FN if counts are pooled. So a resample is a matrix product.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

RESAMPLES = 10_000
LEVEL = 0.05

Matrix = NDArray[np.float64]
"""`[subject, run]`."""


@lru_cache(maxsize=4)
def _draws(subjects: int) -> Matrix:
    """How often each subject is in each resample."""
    picks = np.random.default_rng(0).integers(subjects, size=(RESAMPLES, subjects))
    picks += np.arange(RESAMPLES)[:, None] * subjects
    return np.bincount(picks.ravel(), minlength=picks.size).reshape(picks.shape).astype(float)


@lru_cache(maxsize=4)
def _swaps(subjects: int) -> Matrix:
    """Which subjects' results change places: in every way, if there are few enough."""
    if 2**subjects <= RESAMPLES:
        return (np.arange(2**subjects)[:, None] >> np.arange(subjects) & 1).astype(float)
    swaps = np.random.default_rng(0).integers(2, size=(RESAMPLES, subjects)).astype(float)
    swaps[0] = 0  # what was observed is one of the ways
    return swaps


def _ratio(above: Any, below: Any) -> Matrix:
    return np.asarray(
        np.divide(above, below, out=np.full(np.shape(above), np.nan), where=below > 1e-9)
    )


def intervals(above: Matrix, below: Matrix) -> list[tuple[float | None, float | None]]:
    """Each run's 95% percentile bootstrap interval. One subject gives none."""
    draws = _draws(len(above))
    bounds = list[tuple[float | None, float | None]]()
    for means in _ratio(draws @ above, draws @ below).T:
        means = means[~np.isnan(means)]
        if len(above) > 1 and len(means):
            low, high = np.quantile(means, [LEVEL / 2, 1 - LEVEL / 2]).round(12)
            bounds.append((float(low), float(high)))
        else:
            bounds.append((None, None))
    return bounds


def rank_shares(above: Matrix, below: Matrix) -> Matrix:
    """`[run, rank]`: the share of resamples that put a run there. Equal runs share the better."""
    draws = _draws(len(above))
    f1 = np.nan_to_num(_ratio(draws @ above, draws @ below), nan=-1).round(12)
    runs = f1.shape[1]
    ahead = ((f1 > f1[:, [run]]).sum(axis=1) for run in range(runs))
    return np.array([np.bincount(counts, minlength=runs) for counts in ahead]) / RESAMPLES


def rank_interval(shares: Matrix) -> tuple[int, int]:
    """The best and the worst rank among the middle 95% of one run's resamples."""
    best, worst = shares.cumsum().searchsorted([LEVEL / 2, 1 - LEVEL / 2]).tolist()
    return best + 1, worst + 1


def p_values(above: Matrix, below: Matrix, leader: int) -> list[float | None]:
    """Two-sided: the share of swaps between a run and the leader that part them at least as far."""
    swaps = _swaps(len(above))
    parts = (above, below)
    moved = [swaps @ (part[:, [leader]] - part) for part in parts]
    rival = _ratio(*(part.sum(axis=0) + gain for part, gain in zip(parts, moved, strict=True)))
    lead = _ratio(*(part[:, leader].sum() - gain for part, gain in zip(parts, moved, strict=True)))
    gaps = np.abs(rival - lead)
    shares = (~(gaps < gaps[0] - 1e-12)).mean(axis=0)
    return [
        None if np.isnan(gap) else float(share) for gap, share in zip(gaps[0], shares, strict=True)
    ]


class Difference(NamedTuple):
    """A run's F1 less another's."""

    difference: float | None
    difference_low: float | None
    difference_high: float | None
    difference_p: float | None


def differences(above: Matrix, below: Matrix, against: int) -> list[Difference]:
    """Each run against one of them, on the same subjects.

    Both the intervals (by Bonferroni) and the p-values (by Holm) hold for all runs together.
    """
    f1 = _ratio(above.sum(axis=0), below.sum(axis=0))
    draws = _draws(len(above))
    resampled = _ratio(draws @ above, draws @ below)
    tail = LEVEL / 2 / max(1, above.shape[1] - 1)
    tests = p_values(above, below, against)
    tests[against] = None

    found = []
    for run, p in enumerate(_by_holm(tests)):
        gaps = resampled[:, run] - resampled[:, against]
        gaps = gaps[~np.isnan(gaps)]
        low = high = None
        if p is not None and len(above) > 1:
            low, high = np.quantile(gaps, [tail, 1 - tail]).round(12).tolist()
        gap = round(float(f1[run] - f1[against]), 12)
        found.append(Difference(None if np.isnan(gap) else gap, low, high, p))
    return found


def _by_holm(tests: list[float | None]) -> list[float | None]:
    rising = sorted((p, run) for run, p in enumerate(tests) if p is not None)
    corrected = list(tests)
    least = 0.0
    for place, (p, run) in enumerate(rising):
        least = corrected[run] = max(least, min(1, p * (len(rising) - place)))
    return corrected
