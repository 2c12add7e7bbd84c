"""How often the leaderboard's 95% intervals hold the truth, in simulated studies."""

from collections.abc import Iterator
from unittest.mock import patch

import numpy as np

from benchmarks.measure import Row
from szcorpus.queries._leaderboard import permutation
from szcorpus.queries._leaderboard.permutation import Matrix, PairedTests
from szcorpus.queries._leaderboard.uncertainty import differences, f1_interval, rank_intervals

PEOPLE = (2, 4, 8, 14, 23, 100)
STUDIES = 600
PERMUTATIONS = 1_000
"""A tenth of the leaderboard's, to save time. The test is valid with any number."""
FLOOR = 0.9
"""Skewed differences cost up to three points, and the simulation's own error two."""
POPULATION = 200_000
PAIRS = {"equal": 1, "nearly the same": 2, "weaker": 3, "noisy": 4, "very noisy": 5}
"""The columns of the detectors that are compared with the first."""


def population(pooled: bool) -> tuple[Matrix, Matrix]:
    """Return the shares in six detectors' F1 of people with few seizures and unequal records."""
    rng = np.random.default_rng(0)
    seizures = rng.negative_binomial(1.5, 0.35, POPULATION)
    ease = rng.beta(0.6, 0.4, POPULATION)
    alarm_rate = rng.lognormal(-1, 1.2, POPULATION)
    skills = ((1, 1), (1, 1), (1, 1), (0.6, 1), (1, 10), (1, 300))
    tp = np.array([rng.binomial(seizures, ease * skill) for skill, _ in skills]).T
    fp = np.array([rng.poisson(alarm_rate * noise) for _, noise in skills]).T
    # The third is the first, but finds nothing in one person in ten.
    tp[:, 2] = tp[:, 0] * (rng.random(POPULATION) > 0.1)
    fp[:, 2] = fp[:, 0]
    events = (tp + fp + seizures[:, None]).astype(float)
    if pooled:
        return 2.0 * tp, events
    return 2 * tp / np.maximum(events, 1), (events > 0).astype(float)


def coverage(above: Matrix, below: Matrix, people: int) -> tuple[dict[str, float], float]:
    """Return each kind of interval's coverage, and the mean width of the first run's interval."""
    rng = np.random.default_rng(people)
    truth = above.sum(axis=0) / below.sum(axis=0)
    truth[1] = truth[0]
    held: dict[tuple[str, int], list[bool]] = {}
    widths = []

    def note(kind: str, run: int, low: float | None, high: float | None, value: float) -> None:
        if low is not None and high is not None:
            held.setdefault((kind, run), []).append(low <= value <= high)
            if (kind, run) == ("F1", 0):
                widths.append(high - low)

    for _ in range(STUDIES):
        sample = rng.integers(POPULATION, size=people)
        a, b = above[sample], below[sample]
        for run, ranks in enumerate(rank_intervals(PairedTests(a, b))):
            note("F1", run, *f1_interval(a[:, run], b[:, run]), truth[run])
            note("rank", run, *ranks, 1 + np.count_nonzero(truth > truth[run]))
        for name, run in PAIRS.items():
            _, low, high, _ = differences(a[:, [0, run]], b[:, [0, run]], 0)[1]
            note(f"difference, {name}", run, low, high, truth[run] - truth[0])
    worst: dict[str, float] = {}
    for (kind, _), hits in sorted(held.items()):
        worst[kind] = min(worst.get(kind, 1), float(np.mean(hits)))
    return worst, float(np.mean(widths))


def rows() -> Iterator[Row]:
    for pooled in (False, True):
        above, below = population(pooled)
        with patch.object(permutation, "PERMUTATIONS", PERMUTATIONS):
            results = [coverage(above, below, people) for people in PEOPLE]
        setting = f"{'pooled' if pooled else 'averaged'}, {' / '.join(map(str, PEOPLE))} people"
        for kind in results[0][0]:
            shares = [worst[kind] for worst, _ in results]
            shown = " / ".join(f"{share:.0%}" for share in shares)
            met = min(shares) >= FLOOR
            yield Row(f"Coverage of {kind}; {setting}", shown, target=f"≥ {FLOOR:.0%}", met=met)
        yield Row(f"Width of F1; {setting}", " / ".join(f"{width:.2f}" for _, width in results))
