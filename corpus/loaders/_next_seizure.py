"""Labels that say how many seconds pass from a window's end to the next seizure."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_table
from szcorpus.loaders._clocks import people_in_time
from szcorpus.loaders._index import TICKS, WindowIndex
from szcorpus.loaders._selection import DataRequest, Ints, Selection, as_arrays, seizure_spans

_LATER_ROLES = {"train": ["validation", "test"], "validation": ["test"]}


class NextSeizures:
    """Computes the time to the next seizure, by looking ahead from each window's end.

    The search stops at a seizure's onset. If hidden time comes first, the label is unknown. At the
    end of a recording, the search continues in the person's later recordings.
    """

    def __init__(
        self, catalog: Catalog, request: DataRequest, selection: Selection, index: WindowIndex
    ) -> None:
        import polars as pl

        self._index = index
        hidden = _hidden_time(catalog, request, selection.datasets)
        waits_s = _waits_after(catalog, selection.datasets, hidden)
        recordings = pl.DataFrame({"recording_id": selection.recordings})
        unknown = as_arrays(hidden, recordings)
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
        hidden.append(
            spans.filter(pl.col("role").is_in(_LATER_ROLES[request.role])).select(columns)
        )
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
        for recordings, lacks_a_file, is_order_assumed in people_in_time(catalog, dataset):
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
