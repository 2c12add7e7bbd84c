"""A random forest that is stored as plain arrays, without a pickle."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.ensemble import RandomForestClassifier

from szcorpus._errors import UsageError, warn

_ROWS_AT_ONCE = 2048
_FEWEST_ROWS = 1000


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
        self._tree_share = tree_share
        self._forest = RandomForestClassifier(trees, random_state=seed, n_jobs=-1)
        self._loaded: Trees | None = None

    def fit(self, table: NDArray[np.float32], is_seizure: NDArray[np.bool_]) -> None:
        """Fit the forest on a table of features, with a row for each window."""
        drawn = max(_FEWEST_ROWS, round(self._tree_share * len(table)))
        self._forest.set_params(max_samples=drawn if drawn < len(table) else None)
        self._forest.fit(table, is_seizure)
        self._loaded = None

    def predict(self, table: NDArray[np.float32]) -> NDArray[Any]:
        """Return the probability of seizure for each row."""
        if self._loaded:
            votes = self._loaded.predict(table)
        else:
            votes = self._forest.predict_proba(table)[:, self._forest.classes_].sum(axis=1)
        # Threads add the trees' votes in any order, which shows in the last digits.
        return np.asarray(votes.round(9))

    def save(self, folder: Path) -> None:
        """Write the trees into `folder`."""
        (self._loaded or Trees.of(self._forest)).save(folder / "trees.npz")

    def load(self, folder: Path) -> None:
        """Read the trees from `folder`."""
        self._loaded = Trees.load(folder / "trees.npz")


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
    def of(cls, forest: Any) -> "Trees":
        """Convert scikit-learn's classifier, which was fitted on labels that are true or false."""
        trees = [estimator.tree_ for estimator in forest.estimators_]
        sizes = np.array([tree.node_count for tree in trees])
        roots = sizes.cumsum() - sizes
        sides = [np.column_stack([tree.children_left, tree.children_right]) for tree in trees]
        children = np.concatenate(sides)
        is_leaf = children[:, 0] < 0
        children += roots.repeat(sizes)[:, None]
        children[is_leaf] = np.flatnonzero(is_leaf)[:, None]
        shares = np.concatenate([tree.value[:, 0] for tree in trees])
        goes_left = np.concatenate([tree.missing_go_to_left for tree in trees]) > 0
        return cls(
            roots,
            np.column_stack([children, np.where(goes_left, *children.T)]),
            feature=np.concatenate([tree.feature for tree in trees]).clip(0),
            limit=np.concatenate([tree.threshold for tree in trees]),
            vote=shares[:, forest.classes_].sum(axis=1) / shares.sum(axis=1),
        )

    def predict(self, table: NDArray[np.float32]) -> NDArray[np.float64]:
        """Return the mean vote for each row of features."""
        if self.children.shape[1] == 2 and np.isnan(table).any():
            warn(
                "some features are NaN, and this kept forest does not store where those go, so "
                "its answer may differ from the trained one's; run `szcorpus train` again"
            )
        starts = range(0, len(table), _ROWS_AT_ONCE)
        return np.concatenate([self._votes(table[at : at + _ROWS_AT_ONCE]) for at in starts])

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
            return cls(*arrays.values())
