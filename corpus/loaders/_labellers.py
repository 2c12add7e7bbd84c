"""Labels other than shares: a window's type of seizure, and the seconds until the next one."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import datetime, time
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.clock import MANY_PEOPLE, PAUSES_S, is_continuation, within_half_a_day
from szcorpus._annotations.events import BACKGROUND, standard_type
from szcorpus._errors import UsageError, first_few, warn
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_table
from szcorpus._store.traits import traits_of
from szcorpus._text.decoding import as_list
from szcorpus._text.writing import Row
from szcorpus.loaders._index import TICKS, WindowIndex
from szcorpus.loaders._selection import DataRequest, Ints, Selection, as_arrays, seizure_spans

_LATER_ROLES = {"train": ["validation", "test"], "validation": ["test"]}
_SHORTEST_FILE_S = 10


class SeizureTypes:
    """Labels windows with an index into `names`, whose first item is background."""

    def __init__(
        self,
        catalog: Catalog,
        selection: Selection,
        index: WindowIndex,
        chosen: Sequence[str] | None,
        with_labels: bool,
    ) -> None:
        """Use the `chosen` types, or else those of the whole corpus, so that all folds agree."""
        self._index = index
        seizures = seizure_spans(catalog, catalog.names("datasets") if with_labels else [])
        stored = sorted(set(seizures["event_type"]))
        classes = stored if chosen is None else _checked(chosen, stored if with_labels else None)
        self.names = [BACKGROUND, *classes]

        labels = {kind: self._label_of(kind) for kind in stored}
        self._labels: list[float] = []
        self._covers = []
        for label in sorted(set(labels.values())):
            kinds = [kind for kind in stored if labels[kind] == label]
            spans = seizures.filter(seizures["event_type"].is_in(kinds))
            self._covers.append(index.cover_of(as_arrays(spans, selection.recordings)))
            self._labels.append(label or np.nan)

    def _label_of(self, kind: str) -> int:
        """Return the label of the most specific class that this type belongs to, or 0."""
        parents = [name for name in self.names[1:] if _belongs(kind, name)]
        return self.names.index(max(parents, key=len)) if parents else 0

    def of(self, windows: Ints, is_seizure: NDArray[np.bool_]) -> NDArray[Any]:
        """Label each seizure window with the type that covers most of it."""
        labels = np.zeros(len(windows))
        if is_seizure.any():
            edges = self._index.window_ticks(windows[is_seizure])
            covered = np.hstack([cover.between(edges) for cover in self._covers])
            labels[is_seizure] = np.array(self._labels)[covered.argmax(axis=1)]
        return labels


def _belongs(kind: str, name: str) -> bool:
    return kind == name or kind.startswith(f"{name}_")


def _checked(chosen: Sequence[str], stored: list[str] | None) -> list[str]:
    classes = [standard_type(name) for name in as_list(chosen)]
    if classes[:1] == [BACKGROUND]:  # as in the `types` of other windows
        classes = classes[1:]
    if BACKGROUND in classes or len(set(classes)) < len(classes):
        raise UsageError(f"types is {chosen!r}, expected different types of seizure")
    if stored is not None:
        absent = [name for name in classes if not any(_belongs(kind, name) for kind in stored)]
        if absent:
            warn(f"no seizure has the type {first_few(absent)}; there are {first_few(stored, 12)}")
    return classes


class NextSeizures:
    """Computes the time to the next seizure, by looking ahead from each window's end.

    The search stops at a seizure's onset. If hidden time comes first, the label is unknown. At the
    end of a recording, the search continues in the person's later recordings.
    """

    def __init__(
        self, catalog: Catalog, request: DataRequest, selection: Selection, index: WindowIndex
    ) -> None:
        self._index = index
        hidden = _hidden_time(catalog, request, selection.datasets)
        waits_s = _waits_after(catalog, selection.datasets, hidden)
        unknown = as_arrays(hidden, selection.recordings)
        seizures = selection.seizures

        # Where two of these fall on the same tick, the one listed first wins.
        places = [
            index.ticks(unknown.recording, unknown.start_s),
            index.ticks(seizures.recording, seizures.start_s),
            (index.origins + index.samples) * TICKS,
        ]
        remaining_s = [
            np.full(len(unknown.recording), np.nan),
            np.zeros(len(seizures.recording)),
            np.array([waits_s[name] for name in selection.recordings]),
        ]
        order = np.argsort(np.concatenate(places), kind="stable")
        self._places = np.concatenate(places)[order]
        self._rests_s = np.concatenate(remaining_s)[order]

    def of(self, windows: Ints, is_seizure: NDArray[np.bool_]) -> NDArray[Any]:
        stops = self._index.window_ticks(windows)[:, 1]
        # From the last sample on, since a span may end between that and the window's end.
        ahead = self._places.searchsorted(stops - TICKS, "right")
        within_s = (self._places[ahead] - stops).clip(0) / TICKS / self._index.rate_hz
        return np.where(is_seizure, 0, within_s + self._rests_s[ahead])


def _hidden_time(catalog: Catalog, request: DataRequest, datasets: list[str]) -> Any:
    """Return the time whose labels must not be learned: unlabelled, or of a later role."""
    import polars as pl

    columns = ("recording_id", "start_s", "stop_s")
    hidden = [read_table(catalog, schema.UNLABELLED, datasets).select(columns)]
    if request.split is not None and request.role in _LATER_ROLES:
        fold = {} if request.fold is None else {"fold": request.fold}
        spans = read_table(catalog, schema.SPLITS, [request.split], **fold)
        hidden += [spans.filter(role=role).select(columns) for role in _LATER_ROLES[request.role]]
    return pl.concat(hidden)


def _waits_after(catalog: Catalog, datasets: list[str], hidden: Any) -> dict[str, float]:
    """Return the seconds from each recording's end to the next seizure: inf if none, or NaN."""

    def first_starts(spans: Any) -> dict[str, float]:
        return dict(spans.select("recording_id", "start_s").group_by("recording_id").min().rows())

    first_onsets = first_starts(seizure_spans(catalog, datasets))
    first_hidden = first_starts(hidden)
    with_events = {*first_onsets, *first_hidden}
    waits_s = {}
    for dataset in datasets:
        for recordings, lacks_a_file, is_order_assumed in _people_in_time(catalog, dataset):
            eventful = {row["recording_id"] for row in recordings} & with_events
            from_next_start_s = math.inf
            for row in reversed(recordings):
                name = row["recording_id"]
                pause_s = math.nan if row["pause_s"] is None else max(0, row["pause_s"])
                is_endless = from_next_start_s == math.inf
                waits_s[name] = math.inf if is_endless else pause_s + from_next_start_s
                if is_endless and (lacks_a_file or (is_order_assumed and eventful - {name})):
                    waits_s[name] = math.nan

                onset_s = first_onsets.get(name, math.inf)
                if name in first_hidden and first_hidden[name] <= onset_s:
                    from_next_start_s = math.nan
                elif name in first_onsets:
                    from_next_start_s = onset_s
                else:
                    from_next_start_s = row["duration_s"] + waits_s[name]
    return waits_s


class Timeline(NamedTuple):
    """One person's recordings in order of time."""

    recordings: list[Row]
    """Each has `pause_s`, the time until the next one, which is None if unknown."""
    lacks_a_file: bool
    """Whether ingest refused a file, which may lie in any pause or after the last recording."""
    is_order_assumed: bool


def _people_in_time(catalog: Catalog, dataset: str) -> Iterator[Timeline]:
    dates = traits_of(catalog.manifest("datasets", dataset)).dates
    recordings = read_table(catalog, schema.RECORDINGS, [dataset]).sort("subject", "position")
    findings = read_table(catalog, schema.FINDINGS, [dataset])
    assumed = findings.filter(code="order-assumed", severity="warning")
    unordered = set(recordings.join(assumed, on="recording_id", how="semi")["subject"])
    refused = "\n".join(findings.filter(severity="error")["recording_id"].drop_nulls())
    masked = set(findings.filter(code="date-masked")["recording_id"])  # shifting would hide that
    has_dates = dates != "placeholder" and not _share_one_date(recordings)
    for (subject,), of_person in recordings.group_by("subject", maintain_order=True):
        rows = of_person.to_dicts()
        lacks_a_file = _is_named(subject, rows, refused)
        for earlier, later in pairwise(rows):
            is_shifted = dates == "shifted" and earlier["session"] != later["session"]
            is_masked = earlier["recording_id"] in masked or later["recording_id"] in masked
            is_doubtful = is_shifted or is_masked or subject in unordered
            pause_s = _pause(earlier, later, has_dates and not is_doubtful)
            may_hold_it = lacks_a_file and pause_s is not None and pause_s > _SHORTEST_FILE_S
            earlier["pause_s"] = None if may_hold_it else pause_s
        rows[-1]["pause_s"] = None
        yield Timeline(rows, lacks_a_file, subject in unordered)


def _share_one_date(recordings: Any) -> bool:
    """Return whether many people have the same date, which must then be a placeholder."""
    has_one_date = recordings["start_time"].dt.date().n_unique() == 1
    are_many = recordings["subject"].n_unique() >= MANY_PEOPLE
    return bool(has_one_date and are_many)


def _is_named(subject: str, rows: list[Row], refused: str) -> bool:
    """Return whether a refused recording's name starts with this person's name or folder."""
    starts = {subject, *(row["source_path"].partition("/")[0] for row in rows)}
    return any(re.search(rf"/(sub-)?{re.escape(start)}(?!\d)", refused) for start in starts)


def _pause(earlier: Row, later: Row, has_dates: bool) -> float | None:
    first, second = earlier["start_time"], later["start_time"]
    if first is None or second is None:
        return None
    pause_s: float = (second - first).total_seconds() - earlier["duration_s"]
    is_one_file = earlier["source_path"] == later["source_path"]
    if is_one_file or (has_dates and not _looks_masked(first) and not _looks_masked(second)):
        return pause_s if pause_s >= PAUSES_S[0] else None
    if first.time() == time() and second.time() == time():
        return None
    # The time of day still tells where one file continues another.
    pause_s = within_half_a_day(pause_s)
    return pause_s if is_continuation(pause_s) else None


def _looks_masked(start: datetime) -> bool:
    """Return whether the date is 1 January, which is what anonymizers set."""
    return (start.month, start.day) == (1, 1)
