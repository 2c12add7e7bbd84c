"""The paired permutation test of two runs' F1, and the interval that inverts it.

A permutation swaps the two runs' results for some subjects. To test a difference `d`, the first
run's F1 is lowered by `d` in every subject. A permutation's gap is linear in `d`, so it is at least
as large as the observed gap on one range of `d`, whose ends have a closed form. The p-value of `d`
is the share of the ranges that hold it, and so the interval's bounds are quantiles of their ends.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

PERMUTATIONS = 10_000
_ROUNDING = 1e-12
_FIRST_BLOCK = 256
_CACHED_VALUES = 16_000
"""Larger blocks would leave the processor's cache."""
_ALL = slice(None)

Matrix = NDArray[np.float64]
"""`[subject, run]`."""
Vector = NDArray[np.float64]
Bounds = tuple[float, float]
Runs = int | NDArray[np.intp]


@lru_cache(maxsize=4)
def _swaps(subjects: int, most: int) -> NDArray[np.float64]:
    """Return whose results are swapped in each permutation. The first swaps nobody's."""
    if 2**subjects <= most:
        return (np.arange(2**subjects)[:, None] >> np.arange(subjects) & 1).astype(float)
    swaps = np.random.default_rng(0).integers(2, size=(most, subjects)).astype(float)
    swaps[0] = 0
    return swaps


def _ratio(numerators: Any, denominators: Any) -> Vector:
    """Divide, with NaN where the denominator is 0 but for rounding."""
    if not denominators.min() > 1e-9:
        denominators = np.where(denominators > 1e-9, denominators, np.nan)
    return np.asarray(numerators / denominators)


class PairedTests:
    """Two-sided tests between any two runs, which are given by their columns."""

    def __init__(self, numerators: Matrix, denominators: Matrix) -> None:
        swaps = _swaps(len(numerators), PERMUTATIONS)
        self.f1 = _ratio(numerators.sum(axis=0), denominators.sum(axis=0))
        # Each is `[run, permutation]`: the sums over the subjects that are swapped, or kept.
        self._swapped_above = numerators.T @ swaps.T
        self._swapped_below = denominators.T @ swaps.T
        self._kept_above = numerators.sum(axis=0)[:, None] - self._swapped_above
        self._kept_below = denominators.sum(axis=0)[:, None] - self._swapped_below

    def _permuted_f1(self, run: Runs, other: Runs, block: slice) -> Vector:
        above = self._kept_above[run, block] + self._swapped_above[other, block]
        return _ratio(above, self._kept_below[run, block] + self._swapped_below[other, block])

    def _gaps(self, run: int, other: Runs, block: slice = _ALL) -> Vector:
        """Return each permutation's gap. Several other runs get a row each."""
        return self._permuted_f1(run, other, block) - self._permuted_f1(other, run, block)

    def p_value(self, run: int, other: int, comparisons: int = 1) -> float | None:
        """Return the p-value of no difference, or None if a run has no F1."""
        gaps = np.abs(self._gaps(run, other))
        if np.isnan(gaps[0]):
            return None
        as_large = len(gaps) - int(np.count_nonzero(gaps < gaps[0] - _ROUNDING))
        return min(1.0, as_large * comparisons / len(gaps))

    def differing(
        self, run: int, others: NDArray[np.intp], level: float, comparisons: int
    ) -> NDArray[np.intp]:
        """Return those of the `others` whose `p_value` against this run is under `level`.

        The permutations are taken in growing blocks. Most runs are ruled out by the first.
        """
        total = self._kept_above.shape[1]
        observed = np.abs(self._gaps(run, others, slice(1)))
        as_large = np.where(np.isnan(observed[:, 0]), total, 0)
        start = 0
        while start < total and len(others):
            size = min(max(start, _FIRST_BLOCK), max(_CACHED_VALUES // len(others), _FIRST_BLOCK))
            gaps = np.abs(self._gaps(run, others, slice(start, start + size)))
            as_large += gaps.shape[1] - np.count_nonzero(gaps < observed - _ROUNDING, axis=1)
            is_left = as_large * comparisons / total < level
            others, observed, as_large = others[is_left], observed[is_left], as_large[is_left]
            start += size
        return others

    def interval(self, run: int, other: int, level: float, comparisons: int) -> Bounds:
        """Return the least and the greatest difference whose p-value is `level` or more."""
        gaps = self._gaps(run, other)
        kept, swapped = self._kept_below[run], self._swapped_below[run]
        slopes = _ratio(kept, kept + self._swapped_below[other])
        slopes -= _ratio(swapped, swapped + self._kept_below[other])
        # A gap that equals the observed one has an end at 0 exactly, as `p_value` counts it.
        distances = np.array([gaps[0] - gaps, gaps[0] + gaps])
        distances[np.abs(distances) <= _ROUNDING] = 0
        ends = _ratio(distances, np.array([1 - slopes, 1 + slopes]))
        # Swapping nobody or everybody is as extreme at any difference. So is an undefined gap.
        lows = np.nan_to_num(ends.min(axis=0), nan=-1)
        highs = np.nan_to_num(ends.max(axis=0), nan=1)
        p_values = np.arange(1, len(gaps) + 1) * comparisons / len(gaps)
        rejected = int(np.count_nonzero(p_values < level))
        low = np.partition(lows, rejected)[rejected]
        high = -np.partition(-highs, rejected)[rejected]
        return max(-1.0, float(low)), min(1.0, float(high))
