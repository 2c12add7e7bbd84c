"""What the detectors with hand-made features have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from szcorpus._errors import SzcorpusError, UsageError, first_few
from szcorpus._system.memory import check_memory
from szcorpus._system.progress import Progress, no_progress
from szcorpus._system.workers import Advance, Workers
from szcorpus.loaders import Windows
from szcorpus.models.baselines._feature_cache import FeatureCache, store_all
from szcorpus.models.baselines._model_progress import model_progress
from szcorpus.models.baselines._trees import ROWS_A_THREAD, RandomForest

_AT_ONCE = 1 << 16
_OfWindows = Callable[[NDArray[np.int64]], Any]


class Classifier(Protocol):
    def fit(self, table: NDArray[np.float32], is_seizure: NDArray[np.bool_]) -> None: ...
    def predict(self, table: NDArray[np.float32]) -> NDArray[Any]: ...
    def save(self, folder: Path) -> None: ...
    def load(self, folder: Path) -> None: ...


class FeatureModel(ABC):
    """The base class of a model that classifies each window by a row of features.

    A subclass defines `features`.

    Args:
        classifier: An object with `fit`, `predict`, `save` and `load`, such as `RandomForest`.
        background_ratio: How many background windows to draw for each seizure window in training.
            With None, all windows are used, however many there are.
        seed: The seed of the draw.
        most_windows: If more windows than this are chosen, a random sample of them is used.
    """

    _fitted_labels: frozenset[bool] | None = None

    def __init__(
        self,
        classifier: Classifier,
        background_ratio: float | None,
        seed: int,
        most_windows: int = 300_000,
    ) -> None:
        if not most_windows >= 1:
            raise UsageError(f"most_windows is {most_windows}, expected 1 or more")
        if not (background_ratio is None or background_ratio > 0):
            raise UsageError(f"background_ratio is {background_ratio}, expected a number above 0")
        self.classifier = classifier
        self.background_ratio = background_ratio
        self.seed = seed
        self.most_windows = most_windows
        self._channels: int | None = None

    @abstractmethod
    def features(self, windows: Windows) -> list[FeatureCache]:
        """Return the caches of the features. Their columns are put side by side."""

    def is_seizure(self, shares: NDArray[np.float32]) -> NDArray[np.bool_]:
        """Return which windows count as seizure in training: those that are over half seizure."""
        return shares > 0.5

    def fit(self, windows: Windows) -> None:
        """Fit the classifier on the seizure windows and a sample of the background."""
        self._channels = len(windows.channels)
        caches = self.features(windows)
        ictal = _for_each(windows, lambda part: self.is_seizure(windows.labels(part)))
        if ictal.ndim > 1:
            raise UsageError(f"{type(self).__name__} needs one label for each window (see labels)")
        is_usable = np.ones(len(windows), bool)
        for cache in caches:
            is_usable[cache.reaching_outside()] = False
        chosen = self._chosen(ictal, is_usable) if is_usable.any() else np.arange(len(windows))
        size = 2 * len(chosen) * _table(caches, chosen[:1]).nbytes  # its parts, and the whole
        remedy = "set a background_ratio, a lower most_windows or a larger step"
        check_memory(size, f"a table of {len(chosen):,} training windows", remedy)
        self.classifier.fit(_table(caches, chosen), ictal[chosen])
        self._fitted_labels = frozenset(np.unique(ictal[chosen]).astype(bool).tolist())

    def _chosen(self, ictal: NDArray[np.bool_], is_usable: NDArray[np.bool_]) -> NDArray[np.int64]:
        if self.background_ratio is None:
            return np.flatnonzero(is_usable)
        seizure = np.flatnonzero(is_usable & ictal)
        # Background is drawn by its rank, since a list of all of it may take gigabytes.
        others = np.flatnonzero(~is_usable | ictal)
        count = len(ictal) - len(others)
        random = np.random.default_rng(self.seed)
        most = max(1, round(min(count, self.background_ratio * len(seizure))))
        ranks = random.choice(count, most, False) if most < count else np.arange(count)
        background_before = others - np.arange(len(others))
        background = ranks + background_before.searchsorted(ranks, "right")
        chosen = np.concatenate([seizure, background])
        if self.most_windows < len(chosen):
            chosen = random.choice(chosen, self.most_windows, False)
        return np.sort(chosen)

    def predict(self, windows: Windows) -> NDArray[Any]:
        """Return the probability of seizure for each window."""
        if self._channels not in (None, len(windows.channels)):
            raise SzcorpusError(
                f"{windows.recordings['recording_id'][0]} has {first_few(windows.channels)}, but "
                f"the model was trained on {self._channels} other channels"
            )
        caches = self.features(windows)

        def predicted(part: NDArray[np.int64]) -> NDArray[Any]:
            return self.classifier.predict(_table(caches, part))

        # Other classifiers, and a user's subclasses, may not expect to be called from threads.
        kind = type(self.classifier)
        is_ours = issubclass(kind, RandomForest) and kind.__module__.startswith("szcorpus.")
        if not (is_ours and all(type(cache) is FeatureCache for cache in caches)):
            return _for_each(windows, predicted, model_progress())
        for cache in caches:
            store_all(cache)
        return _on_threads(windows, predicted)

    def save(self, folder: Path) -> None:
        """Write the classifier into `folder`."""
        self.classifier.save(folder)

    def load(self, folder: Path) -> None:
        """Read the classifier from `folder`."""
        self.classifier.load(folder)


def labels_fitted_on(instance: Any) -> frozenset[bool] | None:
    """Return the classes that a `FeatureModel` gave its classifier, or None for another model."""
    return instance._fitted_labels if isinstance(instance, FeatureModel) else None  # noqa: SLF001


def _table(caches: list[FeatureCache], indices: NDArray[np.int64]) -> NDArray[np.float32]:
    tables = [cache.of(indices) for cache in caches]
    return tables[0] if len(tables) == 1 else np.hstack(tables)


def _for_each(
    windows: Windows, compute: _OfWindows, progress: Progress = no_progress
) -> NDArray[Any]:
    """Compute a result for each window, some at a time, into one array that is never copied."""
    first = np.asarray(compute(np.arange(min(_AT_ONCE, len(windows)))))
    if len(windows) <= _AT_ONCE:
        return first
    results = np.empty((len(windows), *first.shape[1:]), first.dtype)
    results[:_AT_ONCE] = first
    for start in range(_AT_ONCE, len(windows), _AT_ONCE):
        progress(start, len(windows))
        stop = min(start + _AT_ONCE, len(windows))
        results[start:stop] = compute(np.arange(start, stop))
    return results


def _on_threads(windows: Windows, compute: _OfWindows) -> NDArray[np.float64]:
    """Compute one number for each window, on all cores."""
    results = np.empty(len(windows))

    def fill(start: int, advance: Advance) -> None:
        stop = min(start + ROWS_A_THREAD, len(windows))
        results[start:stop] = compute(np.arange(start, stop))
        advance(1)

    starts = range(0, len(windows), ROWS_A_THREAD)
    Workers(progress=model_progress()).run(fill, starts, [1] * len(starts))
    return results
