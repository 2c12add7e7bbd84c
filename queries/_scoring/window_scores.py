"""`window_scores`: a run's figures over windows of any length, as most papers report them."""

import json
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError, UsageError, counted, warn
from szcorpus._parameters import Number, checked_parameters, group, parameter, takes
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_table
from szcorpus._text.writing import Row
from szcorpus.loaders._index import WindowIndex
from szcorpus.loaders._selection import Ints, Selection, SpanArrays, as_arrays, seizure_spans
from szcorpus.queries._connect import connect_for
from szcorpus.queries._scoring.stored import DatasetLabels, run_row
from szcorpus.queries._sql import Session, as_dicts, sql_text
from szcorpus.queries._traces.probabilities import read_traces, settings_of
from szcorpus.queries._traces.trace import Trace

if TYPE_CHECKING:
    import polars as pl

WINDOWS_AT_ONCE = 1 << 20
_EPSILON_S = 1e-9
_COUNTS = ("windows", "tp", "fp", "fn", "tn")
_FIGURES = ("auroc", "average_precision", "balanced_accuracy", "f1")


@group
class WindowScoreOptions:
    length: float = parameter(
        10, Number(1, 1e7), "The length of a window, which is a second or more.", unit="s"
    )
    min_share: float = parameter(
        0,
        Number(0, 1),
        "A window is a seizure if its share of seizure is above 0 and reaches this value, as with "
        "the `threshold` of `Windows`.",
    )
    threshold: float | None = parameter(
        None,
        Number(0, 1),
        "The lowest probability of a window that counts as detected.",
        unset="the run's own, for each fold",
    )


@takes(WindowScoreOptions)
def window_scores(
    corpus: CorpusLike,
    run: str | Sequence[str],
    length: float = WindowScoreOptions.length,
    *,
    min_share: float = WindowScoreOptions.min_share,
    threshold: float | None = None,
) -> "pl.DataFrame":
    """Compute AUROC, average precision, balanced accuracy and F1 over a run's tested windows.

    The windows are those of `Windows`, without overlap and without unlabelled time. A window's
    probability is the mean over its seconds. In a causal run, it is the value at the window's end.

    Args:
        run: The name of a run that has probabilities, or several names.
        {parameters}

    Returns:
        A row for each run, with the four figures, the counts of windows and the run's caveats.

    Example:
        sz.window_scores(corpus, "forest_siena-loso", length=10)
    """
    import polars as pl

    values = {"length": length, "min_share": min_share, "threshold": threshold}
    checked = checked_parameters(WindowScoreOptions, values)
    length = checked.get("length", WindowScoreOptions.length)
    min_share = checked.get("min_share", WindowScoreOptions.min_share)
    catalog = catalog_of(corpus)
    names = listed_runs(run)
    rows = [_scores(catalog, name, length, min_share, threshold) for name in names]
    with connect_for(catalog, "scorings", names) as connection:
        scorings = {row["run"]: row for row in as_dicts(connection.table("scorings"))}
    for row in rows:
        scoring = scorings.get(row["run"], {})
        row["caveats"] = scoring.get("caveats")
        if scoring.get("stale"):
            warn(
                f"{row['run']}: its scores are stale, so its caveats may be too; its windows have "
                "today's labels and split (`szcorpus rescore` renews the scores)"
            )
    types = {
        "run": pl.String,
        "length_s": pl.Float64,
        **dict.fromkeys(_FIGURES, pl.Float64),
        **dict.fromkeys(_COUNTS, pl.Int64),
        "caveats": pl.String,
    }
    return pl.DataFrame(rows, types)


def listed_runs(runs: str | Sequence[str]) -> list[str]:
    """Return one name or several as a list without repeats."""
    names: list[Any] = (
        [runs] if isinstance(runs, str) or not hasattr(runs, "__iter__") else list(runs)
    )
    if not names or not all(isinstance(name, str) for name in names):
        raise UsageError(f"expected the name of a run, or a list of names, not {runs!r}")
    return list(dict.fromkeys(names))


def _scores(
    catalog: Catalog, run: str, length: float, min_share: float, threshold: float | None
) -> Row:
    row = run_row(catalog, run)
    if not (traces := read_traces(catalog, run)):
        raise SzcorpusError(
            f"{run} has no probabilities, which window scores need; `add-run` takes them as "
            "arrays or as a table of windows"
        )
    labels = DatasetLabels(catalog, row["dataset"])
    selection, folds = _tested(labels, row["split"])
    samples = length * selection.rate_hz
    index = WindowIndex(selection, int(samples + 0.5), samples, pad=False)
    parameters = json.loads(row["parameters"])
    if threshold is not None:
        parameters["threshold"] = threshold
    by_fold = {fold: settings_of(parameters, fold).threshold for fold in set(folds)}
    thresholds = np.array([by_fold[fold] for fold in folds], np.float32)
    seconds = _Seconds(labels, traces)

    parts = []
    lacking = 0
    for numbers in _batches(index.total):
        shares = index.shares(numbers, per_second=False)
        spans = index.ends.searchsorted(numbers, "right")
        first, last = _seconds_of(index, numbers, spans, bool(row["causal"]))
        is_scored = ~np.isnan(shares) & (first < last)
        shares, spans = shares[is_scored], spans[is_scored]
        means, is_whole = seconds.means(index.recording[spans], first[is_scored], last[is_scored])
        lacking += int((~is_whole).sum())
        parts.append((means, (shares > 0) & (shares >= min_share), means >= thresholds[spans]))
    if not sum(len(part[0]) for part in parts):
        raise SzcorpusError(f"{run}: no window of {length:g} s fits into its tested time")
    if lacking:
        warn(f"{run}: seconds without a probability count as 0, in {counted(lacking, 'window')}")

    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    session = Session("scoring", index.total)
    names = ("probability", "is_seizure", "is_detected")
    session.load("given_windows", dict(zip(names, columns, strict=True)))
    [figures] = as_dicts(session.execute(sql_text("scoring/reports/by_window")))
    if figures["auroc"] is None:
        which = "every" if figures["tp"] + figures["fn"] else "no"
        warn(f"{run}: {which} window of {length:g} s is a seizure, so the figures are null")
    return {"run": run, "length_s": length, **figures}


def _batches(count: int) -> Iterator[Ints]:
    for first in range(0, count, WINDOWS_AT_ONCE):
        yield np.arange(first, min(count, first + WINDOWS_AT_ONCE))


def _tested(labels: DatasetLabels, split: str | None) -> tuple[Selection, list[int | None]]:
    """Return the tested spans and their labels as `Windows` takes them, and each span's fold."""
    recordings, names = labels.recordings, labels.side.names
    durations = recordings["duration_s"].to_numpy()
    folds: list[int | None] = [None] * len(names)
    spans = SpanArrays(np.arange(len(names)), np.zeros(len(names)), durations)
    if (tests := labels.reference(split).spans) is not None:
        order = np.lexsort((tests["start_s"], tests["recording"]))
        spans = SpanArrays(*(tests[name][order] for name in SpanArrays._fields))
        folds = tests["fold"][order].tolist()
    rate_hz = float(recordings["rate_hz"].to_numpy().max())
    unlabelled = read_table(labels.catalog, schema.UNLABELLED, [labels.dataset])
    selection = Selection(
        recordings=names,
        signal=None,
        signal_hashes=[],
        subjects=np.zeros(len(names), np.int64),
        samples=np.rint(durations * rate_hz).astype(np.int64),
        rate_hz=rate_hz,
        montage="average",  # no signal is read
        spans=spans,
        seizures=as_arrays(seizure_spans(labels.catalog, [labels.dataset]), names),
        unlabelled=as_arrays(unlabelled, names),
        examples=[],
    )
    return selection, folds


def _seconds_of(index: WindowIndex, numbers: Ints, spans: Ints, causal: bool) -> tuple[Ints, Ints]:
    """Return the range of the seconds that hold each window's probability. It may be empty."""

    def second_from(samples: Ints, lead_s: float = 0) -> Ints:
        return np.asarray(np.ceil(samples / index.rate_hz - lead_s - _EPSILON_S), np.int64)

    _, start, stop = index.locate(numbers)
    if causal:  # a value holds from its window's end, so none is stored for one that ends a span
        first = second_from(stop)
        return first, np.minimum(first + 1, second_from(index.last[spans]))
    # These are the seconds whose middle it covers. One that began before the span may hold the
    # value of another fold.
    first, last = second_from(start, 0.5), second_from(stop, 0.5)
    return np.maximum(first, np.minimum(second_from(index.first[spans]), last - 1)), last


class _Seconds:
    """The probabilities of a dataset's recordings, end to end. A second without one has 0."""

    def __init__(self, labels: DatasetLabels, traces: Sequence[Trace]) -> None:
        sizes = np.ceil(labels.content.durations).astype(np.int64) + 1
        self._origins = sizes.cumsum() - sizes
        self._values = np.zeros(sizes.sum(), np.float32)
        self._is_known = np.zeros(sizes.sum(), bool)
        for name, start_s, values in traces:
            if (place := labels.places.get(name)) is not None:
                recording = slice(self._origins[place], self._origins[place] + sizes[place])
                within = self._values[recording][start_s : start_s + len(values)]
                within[:] = values[: len(within)]
                self._is_known[recording][start_s : start_s + len(values)] = True

    def means(self, recording: Ints, first: Ints, last: Ints) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return the mean over each range of seconds, and whether all of them have a value."""
        edges = (self._origins[recording, None] + np.column_stack([first, last])).ravel()
        if not len(edges):
            return np.empty(0), np.empty(0, bool)
        reached = slice(edges.min(), edges.max() + 1)
        edges -= reached.start
        # In double precision the mean of equal values is exactly that value, so ties stay ties.
        sums = np.add.reduceat(self._values[reached], edges, dtype=np.float64)[::2]
        return sums / (last - first), np.logical_and.reduceat(self._is_known[reached], edges)[::2]
