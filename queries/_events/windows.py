"""A hypothesis whose rows are a classifier's windows: its checks, and its probabilities."""

import shlex
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.annotation_set import EventArrays, on_shared_timeline
from szcorpus._annotations.read_options import EVERY_ROW, ReadOptions
from szcorpus._annotations.windows import FEWEST_STEPS, are_alike, are_windows, steps_between_rows
from szcorpus._errors import SzcorpusError, counted, first_few
from szcorpus._problems import Problem, Problems
from szcorpus.queries._events.comparison import PairedHypothesis
from szcorpus.queries._traces.trace import LatestValues, SecondMeans, Trace


def check_windows(
    shown: str,
    events: EventArrays,
    lengths_s: NDArray[Any],
    spare_columns: list[str] | None,
    options: ReadOptions,
    problems: Problems,
) -> None:
    """Refuse or report "seizures" that are really all the windows of the recordings."""
    is_untyped = spare_columns is not None
    if options.type_column is not None or not _tile_recordings(events, lengths_s, is_untyped):
        return
    detail = "its rows tile the recordings like a classifier's windows"
    if not is_untyped:
        message = f"{shown}: {detail}, and each is marked as a seizure"
        caveat = f"{detail}, all as seizures"
        problems.add(
            Problem("windows-all-seizures", message, "scored as seizures throughout", caveat)
        )
        return
    remedy = f"add a column that does, and name it with {options.flag}"
    if spare_columns:
        columns = first_few(f'"{name}"' for name in spare_columns)
        remedy = f"choose from {columns}, as in {options.flag} {shlex.quote(spare_columns[0])}"
    raise SzcorpusError(
        f"{shown}: {detail}, and nothing says which are seizures; {remedy} "
        f"({options.flag} {EVERY_ROW} takes every row)"
    )


def _tile_recordings(events: EventArrays, lengths_s: NDArray[Any], allow_gaps: bool) -> bool:
    """Return whether the events are windows that run through nearly all of their recordings.

    A table may leave gaps as long as its windows, as when it gives each one's last second.
    """
    if len(events.index) <= FEWEST_STEPS:
        return False
    total_s = lengths_s[np.flatnonzero(np.bincount(events.index))].sum()
    if events.duration_s.sum() < (0.4 if allow_gaps else 0.75) * total_s:
        return False
    steps, is_next = steps_between_rows(events.index, events.onset_s, events.duration_s)
    return bool(is_next.sum() >= FEWEST_STEPS and steps[is_next].sum() >= 0.75 * total_s)


def check_coverage(
    hypothesis: PairedHypothesis, lengths_s: NDArray[Any], problems: Problems
) -> None:
    """Report time without windows. A sample of the windows has few chances of a false alarm."""
    if hypothesis.negatives is None:
        return
    lengths_s = np.where(hypothesis.answered, lengths_s, 0)
    unseen_s = seconds_left_out(hypothesis.negatives, hypothesis.detections, lengths_s)
    report_left_out(hypothesis.shown, unseen_s, lengths_s.sum(), problems)


def report_left_out(shown: str, unseen_s: NDArray[Any], total_s: float, problems: Problems) -> None:
    if unseen_s.any():
        detail = f"its windows leave out {unseen_s.sum() / total_s:.0%} of the time"
        recordings = counted(int(np.count_nonzero(unseen_s)), "recording")
        message = f"{shown}: {detail}, in {recordings}"
        outcome = "scored as no detections"
        problems.add(Problem("windows-left-out", message, outcome, f"{detail}, {outcome}"))


def seconds_left_out(
    negatives: EventArrays, positives: EventArrays, lengths_s: NDArray[Any]
) -> NDArray[Any]:
    """Return each recording's seconds that no row covers, if the negative rows are windows.

    A small remainder is not counted, because whole windows seldom fill a recording.
    """
    negatives = negatives.where(negatives.duration_s < lengths_s[negatives.index] / 4)
    if not are_alike(negatives.duration_s):
        return np.zeros(len(lengths_s))
    index = np.append(negatives.index, positives.index)
    starts = on_shared_timeline(index, np.append(negatives.onset_s, positives.onset_s))
    order = np.argsort(starts, kind="stable")
    stops = (starts + np.append(negatives.duration_s, positives.duration_s))[order]
    reach = np.append(-np.inf, np.maximum.accumulate(stops)[:-1])
    new_s = (stops - np.maximum(starts[order], reach)).clip(0)
    missing_s = lengths_s - np.bincount(index[order], new_s, len(lengths_s))
    slack_s = 0.05 * lengths_s + 2 * np.median(negatives.duration_s)
    return np.where(missing_s > slack_s, missing_s, 0)


def window_traces(
    hypothesis: PairedHypothesis,
    names: list[str],
    durations: NDArray[Any],
    problems: Problems,
    causal: bool = False,
) -> list[Trace]:
    """Return a probability for each second, or nothing if the rows are not plain windows."""
    sides = [side for side in (hypothesis.detections, hypothesis.negatives) if side is not None]
    index, onset_s, duration_s, values = (
        np.concatenate([getattr(side, name) for side in sides])
        for name in ("index", "onset_s", "duration_s", "confidence")
    )
    if not (are_windows(index, onset_s, duration_s) or are_alike(duration_s)):
        return []
    order = np.lexsort((onset_s, index))
    if ((np.diff(index[order]) == 0) & (np.diff(onset_s[order]) == 0)).any():
        return _report_no_traces(hypothesis.shown, "a window has several rows", problems)
    if ((onset_s < -1) | (onset_s >= durations[index] + 1)).any():
        return _report_no_traces(hypothesis.shown, "windows lie outside their recording", problems)

    traces = []
    for rows in np.split(order, np.flatnonzero(np.diff(index[order])) + 1):
        recording = index[rows[0]]
        windows = EventArrays.of(index[rows], onset_s[rows], duration_s[rows], values[rows])
        traces += recording_traces(names[recording], durations[recording], windows, causal)
    return traces


def recording_traces(
    name: str, duration_s: float, windows: EventArrays, causal: bool
) -> list[Trace]:
    """Return the probabilities of one recording's windows, which are in order of time."""
    means = SecondMeans(0, duration_s)
    means.add(windows.onset_s, windows.duration_s, windows.confidence)
    longest_gap = 2 * max(1, windows.duration_s.max())
    seconds = means.means()
    if causal:
        latest = LatestValues(0, duration_s)
        latest.add(windows.onset_s, windows.duration_s, windows.confidence)
        is_recent = _follows(windows.stop_s, len(seconds), longest_gap)
        seconds = np.where(is_recent, latest.means(), seconds * 0)  # a gap stays NaN
    return _split_at_gaps(name, seconds, longest_gap)


def _follows(stops_s: NDArray[Any], count: int, longest_s: float) -> NDArray[np.bool_]:
    """Return for each of `count` seconds whether a window ended at most `longest_s` before it."""
    stops_s = np.append(-np.inf, np.sort(stops_s).round(6))
    seconds = np.arange(count)
    return np.asarray(seconds - stops_s[stops_s.searchsorted(seconds, "right") - 1] <= longest_s)


def _report_no_traces(shown: str, cause: str, problems: Problems) -> list[Trace]:
    caveat = f"{cause}, so no probabilities are kept"
    problems.add(Problem("no-probabilities", f"{shown}: {caveat}", "", caveat, fails_strict=False))
    return []


def _split_at_gaps(name: str, means: Any, longest_gap: float) -> list[Trace]:
    """Return a trace for each part between long gaps. Short gaps get the probability 0."""
    known = np.flatnonzero(~np.isnan(means))
    padded = np.concatenate([[-1], known, [len(means)]])
    traces = []
    for part in np.split(padded, np.flatnonzero(np.diff(padded) > longest_gap + 1) + 1):
        start, stop = max(0, part[0]), min(len(means), part[-1] + 1)
        if start < stop:
            traces.append(Trace(name, int(start), np.nan_to_num(means[start:stop])))
    return traces
