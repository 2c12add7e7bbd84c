"""A split as scikit-learn's `cv=`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError, UsageError, choice, first_few, warn
from szcorpus._store.read_tables import read_table
from szcorpus._store.schema import RECORDINGS, SPLITS
from szcorpus._store.stale import check_split
from szcorpus.loaders._selection import Ints
from szcorpus.loaders._windows import Windows


class SplitCV:
    """A stored split as a cross-validator, for the `cv=` argument of scikit-learn.

    Args:
        corpus: The corpus, or its folder.
        split: The name of the split.
        samples: What the rows of `X` are: a `Windows`, or a frame with `recording_id`, `start_s`
            and `stop_s`. A row gets a role only if it lies wholly within one span of that role.
        role: The role to test on. Use `"validation"` for tuning.

    Example:
        cv = sz.SplitCV(corpus, "siena-loso", sz.Windows(corpus, "siena"))
        train_rows, test_rows = next(cv.split())
    """

    def __init__(self, corpus: CorpusLike, split: str, samples: Any, *, role: str = "test") -> None:
        import polars as pl

        choice("role to test on", role, ("test", "validation"))
        catalog = catalog_of(corpus)
        check_split(catalog, split)
        if isinstance(samples, Windows) and samples.skipped.windows:
            warn(
                f"these windows skip faults, so the {role} rows of {split} lack the faulty time "
                "too, and scores on them are too good; score on windows without skip_faults"
            )
        rows = samples.locate() if isinstance(samples, Windows) else pl.DataFrame(samples)
        if not {"recording_id", "start_s", "stop_s"} <= set(rows.columns):
            raise UsageError("samples need the columns recording_id, start_s and stop_s")
        recordings = read_table(catalog, RECORDINGS, catalog.names("datasets"))
        # Recordings lie end to end on one line of microseconds.
        ticks = (recordings["duration_s"] * 1e6).ceil().cast(int) + 10**6
        origins = dict(zip(recordings["recording_id"], ticks.cum_sum() - ticks, strict=True))
        lengths = dict(zip(recordings["recording_id"], recordings["duration_s"], strict=True))

        def on_line(frame: pl.DataFrame) -> tuple[Ints, Ints]:
            names = frame["recording_id"].cast(str)
            length = names.replace_strict(lengths, default=-1.0)
            start_s, stop_s = (frame[key].cast(float) for key in ("start_s", "stop_s"))
            is_valid = (start_s >= 0) & (start_s < stop_s) & (stop_s <= length + 1e-6)
            if len(outside := names.filter(~is_valid.fill_null(False)).unique().sort()):
                raise SzcorpusError(f"no such time in the corpus: {first_few(outside)}")
            origin = names.replace_strict(origins).to_numpy()
            start, stop = (np.rint(t.to_numpy() * 1e6).astype(np.int64) for t in (start_s, stop_s))
            return origin + start, origin + stop

        self._name = split
        self._role = role
        self._starts, self._stops = on_line(rows)
        spans = read_table(catalog, SPLITS, [split])
        starts, stops = on_line(spans)
        spans = spans.select("fold", "role", start=starts, stop=stops).sort("start")
        self._folds = sorted(set(spans["fold"].unique()))
        self._spans = {
            key: (of_role["start"].to_numpy(), of_role["stop"].to_numpy())
            for key, of_role in spans.partition_by("fold", "role", as_dict=True).items()
        }

    def __repr__(self) -> str:
        return f"SplitCV({self._name!r}, role={self._role!r})"

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of folds."""
        return len(self._folds)

    def split(
        self, X: Any = None, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[Ints, Ints]]:
        """Yield the numbers of the training rows and of the test rows, for each fold."""
        if groups is not None:
            warn(f"groups has no effect, as the split {self._name} decides the folds")
        if X is not None:
            rows = X.shape[0] if hasattr(X, "shape") else len(X)
            if rows != len(self._starts):
                raise UsageError(
                    f"X has {rows:,} rows, and there are {len(self._starts):,} samples"
                )
        for fold in self._folds:
            yield self._within(fold, "train"), self._within(fold, self._role)

    def _within(self, fold: int, role: str) -> Ints:
        no_span = np.array([-1])
        starts, stops = self._spans.get((fold, role), (no_span, no_span))
        span = starts.searchsorted(self._starts, "right") - 1
        rows = np.flatnonzero((span >= 0) & (self._stops <= stops[span]))
        if not len(rows):
            raise SzcorpusError(f"{self._name}: no sample lies in a {role} span of fold {fold}")
        return rows
