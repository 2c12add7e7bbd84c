"""The labels of `labels="channels"`: the share of seizure in a window on each of its channels."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._errors import first_few, warn
from szcorpus._signals.channel_labels import LabelsByChannel, channel_spans, labels_by_recording
from szcorpus._spans import Span
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus.loaders._index import TICKS, Coverage, WindowIndex
from szcorpus.loaders._reader import Reader
from szcorpus.loaders._selection import Ints, SpanArrays


class ChannelShares:
    """Holds each channel's seizure time and unknown time, on the line of a `WindowIndex`."""

    def __init__(
        self, catalog: Catalog, index: WindowIndex, reader: Reader, with_labels: bool
    ) -> None:
        self._index = index
        selection = reader.selection
        by_name = labels_by_recording(catalog, selection.datasets if with_labels else [])
        labels = {
            place: by_name[name]
            for place, name in enumerate(selection.recordings)
            if name in by_name
        }
        opened = catalog.files.side_by_side(reader.opened, list(labels))
        spans = {
            place: channel_spans(labels[place], recording.channel_map.served)
            for place, recording in zip(labels, opened, strict=True)
        }
        self._seizure: list[Coverage] = []
        self._unknown: list[Coverage] = []
        for row in range(len(reader.channels or ())):
            self._seizure.append(self._cover({at: spans[at][row].seizure for at in spans}))
            self._unknown.append(self._cover({at: spans[at][row].unknown for at in spans}))

        seizures = selection.seizures
        lacks_rows = ~np.isin(seizures.recording, list(labels))
        without_rows: list[Any] = [part[lacks_rows] for part in seizures]
        self._unknown_on_all = index.cover_of(SpanArrays(*without_rows))
        if self._is_in_spans(index.cover_of(seizures)) and not self._has_rows(labels):
            _warn_of_no_labels(catalog, selection.datasets)

    def _cover(self, spans: Mapping[int, Iterable[Span]]) -> Coverage:
        """Return the cover of spans that are listed by the place of their recording."""
        rows = sorted((place, *span) for place in spans for span in spans[place])
        places, starts, stops = np.array(rows, float).reshape(-1, 3).T
        return self._index.cover_of(SpanArrays(places.astype(np.int64), starts, stops))

    def _has_rows(self, labels: Mapping[int, LabelsByChannel]) -> bool:
        rows = {
            place: [span for spans in labels[place].by_channel.values() for span in spans]
            for place in labels
        }
        return self._is_in_spans(self._cover(rows))

    def _is_in_spans(self, cover: Coverage) -> bool:
        """Return whether any of this time lies in the spans that the windows are cut from."""
        index = self._index
        edges = index.origins[index.recording, None] + np.stack([index.first, index.last], axis=1)
        return bool(cover.between(edges * TICKS).any())

    def of(self, windows: Ints, shares: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return `[window, channel]` shares, given each window's share over all channels."""
        labels = np.repeat(shares[:, None], len(self._seizure), axis=1)
        ictal = np.flatnonzero(shares > 0)  # the others are 0, or NaN, on every channel
        if not len(ictal):
            return labels
        edges = self._index.window_ticks(windows[ictal])
        for row, (seizure, unknown) in enumerate(zip(self._seizure, self._unknown, strict=True)):
            share = seizure.between(edges)[:, 0] / (self._index.length * TICKS)
            labels[ictal, row] = np.where(unknown.between(edges)[:, 0] > 0, np.nan, share)
        labels[ictal[self._unknown_on_all.between(edges)[:, 0] > 0]] = np.nan
        return labels


def _warn_of_no_labels(catalog: Catalog, datasets: list[str]) -> None:
    current = catalog.holding(schema.CHANNEL_ANNOTATIONS, datasets)
    advice = "they come from TUSZ's .csv files, or from the column `channels` of an events file"
    if older := [name for name in datasets if name not in current]:
        advice += (
            f". An earlier release ingested {first_few(older)} and kept none: if the source has "
            "them, ingest it again, which changes no signal and no run"
        )
    warn(
        f"no chosen seizure of {first_few(datasets)} has labels by channel, so every seizure "
        f"window is NaN on all channels; {advice}"
    )
