"""A random forest that is stored as plain arrays, without a pickle."""

import math
import sys
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._errors import SzcorpusError, UsageError, warn
from szcorpus._system.workers import Advance, Workers
from szcorpus.models.baselines._model_progress import model_progress

ROWS_A_THREAD = 1 << 13
_WALKS_AT_ONCE = 200_000
_FEWEST_ROWS = 1000
_MOST_SEED = 2**31 - 1
_GROWING = "szcorpus.models.baselines._tree_loops"
_VOTING = "szcorpus.models.baselines._tree_votes"
_MOST_TO_COPY = 150e6
"""The loops are faster with a transposed copy of the table, which may take so many bytes."""
_LONG_FIT = 100_000
_LONG_WALK = 500_000
"""From so many rows times trees, it pays to load the compiled loops."""


class RandomForest:
    """scikit-learn's random forest, as the classifier of a `FeatureModel`.

    Args:
        trees: The number of trees.
        seed: The seed of every random choice.
        tree_share: The share of the rows that each tree draws. It never cuts them below 1,000.
    """

    def __init__(self, trees: int, seed: int, tree_share: float = 1) -> None:
        if not trees >= 1:
            raise UsageError(f"trees is {trees}, expected 1 or more")
        if not 0 < tree_share <= 1:
            raise UsageError(f"tree_share is {tree_share}, expected more than 0 and at most 1")
        self._count = trees
        self._seed = seed
        self._tree_share = tree_share
        self._trees: Trees | None = None
        self._grown: Sequence[Any] = ()
        """scikit-learn's own trees, if it grew them. It walks them faster than NumPy can."""
        self._width: int | None = None

    def fit(self, table: NDArray[np.float32], is_seizure: NDArray[np.bool_]) -> None:
        """Fit the forest on a table of features, with a row for each window."""
        drawn = min(len(table), max(_FEWEST_ROWS, round(self._tree_share * len(table))))
        seeds = np.random.RandomState(self._seed).randint(_MOST_SEED, size=self._count).tolist()
        training = _TrainingRows(table, is_seizure, drawn)
        workers = Workers(progress=model_progress())
        self._grown = ()
        is_long = drawn * len(seeds) >= _LONG_FIT
        self._trees = training.grown_by_loops(seeds, workers) if is_long else None
        if self._trees is None:
            grown = training.grown_by_library(seeds, workers)
            self._grown = [tree.tree_ for tree in grown]
            self._trees = Trees.of(grown)
        self._width = np.shape(table)[1]

    def predict(self, table: NDArray[np.float32]) -> NDArray[Any]:
        """Return the probability of seizure for each row."""
        trees = self._fitted()
        table = np.ascontiguousarray(table, np.float32)
        if self._width is not None:
            _refuse_infinity(table)
            if table.shape[1] != self._width:
                raise SzcorpusError(
                    f"the forest was fitted on {self._width} features, not on {table.shape[1]}"
                )
        # The order in which the votes are added shows in the last digits.
        return np.asarray(trees.predict(table, self._grown).round(9))

    def save(self, folder: Path) -> None:
        """Write the trees into `folder`."""
        self._fitted().save(folder / "trees.npz")

    def load(self, folder: Path) -> None:
        """Read the trees from `folder`."""
        self._trees = Trees.load(folder / "trees.npz")
        self._grown = ()
        self._width = None

    def _fitted(self) -> "Trees":
        if self._trees is None:
            raise UsageError("the forest is neither fitted nor loaded")
        return self._trees


class _TrainingRows:
    """Grows the tree that `RandomForestClassifier` grows from a seed, without its overhead."""

    def __init__(self, table: NDArray[Any], is_seizure: NDArray[Any], drawn: int) -> None:
        self._table = np.ascontiguousarray(table, np.float32)
        self._columns: NDArray[np.float32] = np.empty((0, 0), np.float32)
        self._has_nan = _refuse_infinity(self._table)
        self._is_seizure = np.asarray(is_seizure, bool)
        self._drawn = drawn

    def grown_by_library(self, seeds: list[int], workers: Workers) -> list[Any]:
        from sklearn.tree import DecisionTreeClassifier  # it takes a second to import

        def grow(seed: int, advance: Advance) -> Any:
            tree = DecisionTreeClassifier(max_features="sqrt", random_state=seed)
            counts = self._counts(np.random.RandomState(seed))
            # Only with its checks does it look for NaN.
            tree.fit(self._table, self._is_seizure, counts, check_input=self._has_nan)
            advance(1)
            return tree

        return workers.run(grow, seeds, [1] * len(seeds))

    def _grow_compiled(self, seed: int, advance: Advance) -> "Trees":
        loops = _loops(_GROWING)
        random = np.random.RandomState(seed)
        weights = loops.weights_of(self._counts(random), self._is_seizure)
        random.seed(seed)
        state = random.randint(_MOST_SEED)
        nodes = loops.grow(
            self._table, self._columns, weights, state, math.isqrt(self._table.shape[1])
        )
        advance(1)
        return Trees(np.zeros(1, np.int64), *nodes)

    def grown_by_loops(self, seeds: list[int], workers: Workers) -> "Trees | None":
        """Return None if the loops cannot run."""
        if self._has_nan or not _loops(_GROWING):
            return None
        if self._table.nbytes <= _MOST_TO_COPY:
            self._columns = _loops(_VOTING).transposed(self._table)
        return Trees.joined(workers.run(self._grow_compiled, seeds, [1] * len(seeds)))

    def _counts(self, random: np.random.RandomState) -> NDArray[np.int64]:
        """Return how often a tree draws each row."""
        rows = len(self._table)
        return np.bincount(random.randint(0, rows, self._drawn), minlength=rows)


def _refuse_infinity(table: NDArray[np.float32]) -> bool:
    """Refuse infinite features, as scikit-learn does, and return whether any is NaN."""
    if np.isfinite(table).all():
        return False
    if np.isinf(table).any():
        raise SzcorpusError(
            "a feature is infinite, or too large for 32 bits; make it finite or NaN"
        )
    return True


@cache
def _loops(module: str) -> Any:
    """Return a module of compiled loops, or None without Numba, which is an extra."""
    try:
        return import_module(module)
    except ImportError:
        return None


class Trees(NamedTuple):
    """The nodes of all trees in one list. A leaf is its own child."""

    roots: NDArray[np.int64]
    children: NDArray[np.int64]
    """`[node, side]`: for a feature up to the node's `limit`, for one above it, and for NaN.

    An earlier release's file lacks the third, and sends NaN to the first.
    """
    feature: NDArray[np.int64]
    limit: NDArray[np.float64]
    vote: NDArray[np.float64]
    """The share of seizure among a leaf's training windows."""

    @classmethod
    def of(cls, classifiers: Sequence[Any]) -> "Trees":
        """Convert scikit-learn's trees, which were fitted on labels that are true or false."""
        trees = []
        for classifier in classifiers:
            tree = classifier.tree_
            sides = np.column_stack([tree.children_left, tree.children_right])
            sides = np.where(sides < 0, np.arange(len(sides))[:, None], sides)
            children = np.column_stack([sides, np.where(tree.missing_go_to_left, *sides.T)])
            shares = tree.value[:, 0]
            vote = shares[:, classifier.classes_ > 0].sum(axis=1) / shares.sum(axis=1)
            root = np.zeros(1, np.int64)
            trees.append(cls(root, children, tree.feature.clip(0), tree.threshold, vote))
        return cls.joined(trees)

    @classmethod
    def joined(cls, trees: Sequence["Trees"]) -> "Trees":
        """Put single trees into one list."""
        sizes = np.array([len(tree.vote) for tree in trees])
        roots = sizes.cumsum() - sizes
        _, children, feature, limit, vote = map(np.concatenate, zip(*trees, strict=True))
        return cls(roots, children + roots.repeat(sizes)[:, None], feature, limit, vote)

    def predict(self, table: NDArray[np.float32], grown: Sequence[Any] = ()) -> NDArray[np.float64]:
        """Return the mean vote for each row. `grown` are these trees in scikit-learn."""
        if self.children.shape[1] == 2 and np.isnan(table).any():
            warn(
                "some features are NaN, and this kept forest does not store where those go, so "
                "its answer may differ from the trained one's; run `szcorpus train` again"
            )
        if self.feature.max() >= table.shape[1]:
            raise SzcorpusError(f"the forest reads more than the {table.shape[1]} features given")
        is_long = len(table) * len(self.roots) >= _LONG_WALK
        if (is_long or _VOTING in sys.modules) and _loops(_VOTING):
            return self._compiled_votes(table)
        if grown:
            return self._library_votes(table, grown)
        rows = max(1, _WALKS_AT_ONCE // len(self.roots))
        starts = range(0, len(table), rows)
        return np.concatenate([self._votes(table[at : at + rows]) for at in starts])

    def _compiled_votes(self, table: NDArray[np.float32]) -> NDArray[np.float64]:
        sides = self.children if self.children.shape[1] > 2 else self.children[:, [0, 1, 0]]
        trees = self._replace(children=np.ascontiguousarray(sides))
        table = np.ascontiguousarray(table, np.float32)
        return self._in_parts(table, lambda part: _loops(_VOTING).summed_votes(part, trees))

    def _library_votes(self, table: NDArray[np.float32], grown: Sequence[Any]) -> NDArray[Any]:
        def walk(part: NDArray[np.float32]) -> Any:
            pairs = zip(self.roots, grown, strict=True)
            return sum(self.vote[root + tree.apply(part)] for root, tree in pairs)

        return self._in_parts(table, walk)

    def _in_parts(self, table: NDArray[np.float32], walk: Any) -> NDArray[np.float64]:
        """Return the mean of the votes that `walk` sums, using all cores."""
        if len(table) <= ROWS_A_THREAD:
            return np.asarray(walk(table) / len(self.roots))
        parts = [table[at : at + ROWS_A_THREAD] for at in range(0, len(table), ROWS_A_THREAD)]
        sums = Workers().run(lambda part, _: walk(part), parts, [1] * len(parts))
        return np.asarray(np.concatenate(sums) / len(self.roots))

    def _votes(self, table: NDArray[np.float32]) -> NDArray[np.float64]:
        nodes = self.roots.repeat(len(table))
        row_starts = np.tile(np.arange(len(table)) * table.shape[1], len(self.roots))
        values = table.ravel()
        routes_missing = self.children.shape[1] > 2 and np.isnan(values).any()
        moving = np.arange(len(nodes))
        while len(moving):
            here = nodes[moving]
            compared = values[row_starts[moving] + self.feature[here]]
            sides = (compared > self.limit[here]).astype(np.intp)
            if routes_missing:
                sides[np.isnan(compared)] = 2
            nodes[moving] = self.children[here, sides]
            moving = moving[nodes[moving] > here]
        return np.asarray(self.vote[nodes].reshape(len(self.roots), -1).mean(axis=0))

    def save(self, path: Path) -> None:
        np.savez_compressed(path, *self)

    @classmethod
    def load(cls, path: Path) -> "Trees":
        with np.load(path, allow_pickle=False) as arrays:
            trees = cls(*arrays.values())
        if not trees._are_whole():
            raise SzcorpusError(f"{path} is damaged: its nodes do not form trees")
        return trees

    def _are_whole(self) -> bool:
        """The compiled loops check no index, and would follow a circle for good."""
        nodes = len(self.vote)
        indices = np.append(self.roots, self.children)
        if not len(self.children) == len(self.feature) == len(self.limit) == nodes:
            return False
        if indices.max() >= nodes or min(indices.min(), self.feature.min()) < 0:
            return False
        steps = self.children - np.arange(nodes)[:, None]
        return bool(((steps > 0).all(axis=1) | (steps == 0).all(axis=1)).all())
