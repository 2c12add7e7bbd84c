"""Reading many stretches of many recordings. No decoded sample and no open file is kept."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from numpy.typing import NDArray

from szcorpus._errors import SzcorpusError
from szcorpus._files import MERGED_WITHIN_BYTES, Files
from szcorpus._signal_reader import Extent, Signal
from szcorpus._view import View
from szcorpus._zarr import shard_key
from szcorpus.loaders._selection import Selection

MOST_SIGNALS = 10_000
MOST_INDEX_BYTES = 32 << 20

Request = tuple[int, int, int]
"""A recording's place in the selection, and the first sample and the end to read."""
Stretch = tuple[View, Iterable[NDArray[Any]]]
"""Stored steps in `[channel, sample]` pieces, and how they become microvolts."""


class Reader:
    def __init__(self, files: Files, chosen: Selection, channels: Sequence[str] | None) -> None:
        self.files, self.chosen, self.channels = files, chosen, channels
        self._forget()
        self.channels = self.opened(0)[1].names  # other recordings must give the same

    def __getstate__(self) -> dict[str, Any]:
        return {"files": self.files, "chosen": self.chosen, "channels": self.channels}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._forget()

    def _forget(self) -> None:
        self._signals: dict[int, tuple[Signal, View]] = {}
        self._indexes: dict[tuple[int, int], bytes] = {}
        self._index_bytes = 0

    def opened(self, recording: int) -> tuple[Signal, View]:
        if (found := self._signals.get(recording)) is None:
            name = self.chosen.recordings[recording]
            signal = Signal(self.files, name)
            if signal.hash != self.chosen.signal_hashes[recording]:
                raise SzcorpusError(
                    f"{name}: its signal is not the one that the tables describe; if the dataset "
                    "was ingested again, open the windows again, else run `szcorpus verify`"
                )
            if len(self._signals) >= MOST_SIGNALS:
                self._signals = {}
            view = View(name, signal.layout, self.chosen.montage, self.channels)
            found = self._signals[recording] = signal, view
        return found

    def _index(self, key: tuple[int, int]) -> bytes:
        if (index := self._indexes.get(key)) is None:
            index = self.opened(key[0])[0].index(key[1])
            if self._index_bytes > MOST_INDEX_BYTES:
                self._indexes, self._index_bytes = {}, 0
            self._indexes[key] = index
            self._index_bytes += len(index)
        return index

    def stretches(self, requests: Sequence[Request]) -> Iterator[Stretch]:
        if self.files.is_remote:
            yield from self._fetched(requests)
            return
        for recording, start, stop in requests:
            signal, view = self.opened(recording)
            pieces: list[NDArray[Any]] = []
            for shard, first, count in signal.shards_of(start, stop):
                extent = signal.extent(self._index((recording, shard)), shard, first, count)
                content = signal.read(shard_key(shard), extent.start, extent.stop - extent.start)
                pieces += signal.decoded(extent, content, extent.start, start, stop)
            yield view, pieces

    def _fetched(self, requests: Sequence[Request]) -> Iterator[Stretch]:
        """In three waves of requests side by side: metadata, shard indexes, merged ranges."""
        many = self.files.side_by_side
        recordings = sorted({request[0] for request in requests})
        opened = dict(zip(recordings, many(self.opened, recordings), strict=True))
        needs = [opened[recording][0].shards_of(start, stop) for recording, start, stop in requests]
        keys = sorted({(r[0], s[0]) for r, own in zip(requests, needs, strict=True) for s in own})
        indexes = dict(zip(keys, many(self._index, keys), strict=True))
        extents = [
            [opened[r][0].extent(indexes[r, need[0]], *need) for need in own]
            for (r, _, _), own in zip(requests, needs, strict=True)
        ]
        ranges: list[list[int]] = []
        homes: dict[tuple[int, Extent], int] = {}
        wanted = {
            (r[0], extent) for r, own in zip(requests, extents, strict=True) for extent in own
        }
        for recording, extent in sorted(wanted, key=lambda w: (w[0], w[1].shard, w[1].start)):
            same = ranges and ranges[-1][:2] == [recording, extent.shard]
            if not same or extent.start - ranges[-1][3] > MERGED_WITHIN_BYTES:
                ranges.append([recording, extent.shard, extent.start, extent.stop])
            ranges[-1][3] = max(ranges[-1][3], extent.stop)
            homes[recording, extent] = len(ranges) - 1
        contents = list(
            many(lambda r: opened[r[0]][0].read(shard_key(r[1]), r[2], r[3] - r[2]), ranges)
        )
        for (recording, start, stop), own in zip(requests, extents, strict=True):
            signal, view = opened[recording]
            pieces: list[NDArray[Any]] = []
            for extent in own:
                home = homes[recording, extent]
                pieces += signal.decoded(extent, contents[home], ranges[home][2], start, stop)
            yield view, pieces
