"""Reading many stretches of many recordings. No decoded sample and no open file is kept."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._errors import SzcorpusError
from szcorpus._signals.channel_map import ChannelMap
from szcorpus._signals.chunks import Chunks, Indexes
from szcorpus._signals.reader import Signal
from szcorpus._store.location import Files
from szcorpus.loaders._selection import Selection

MOST_SIGNALS = 10_000

Request = tuple[int, int, int]
"""A recording's place in the selection, and the first sample and the end to read."""
Stretch = tuple[int, ChannelMap, Sequence[NDArray[Any]]]
"""A request's number, how its steps become microvolts, and those in `[channel, sample]` pieces."""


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
        self._signals: dict[int, tuple[Signal, ChannelMap]] = {}
        self._indexes = Indexes()

    def opened(self, recording: int) -> tuple[Signal, ChannelMap]:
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
            channel_map = ChannelMap(name, signal.layout, self.chosen.montage, self.channels)
            found = self._signals[recording] = signal, channel_map
        return found

    def stretches(self, requests: Sequence[Request]) -> Iterator[Stretch]:
        """In the order of the files, not of the requests."""
        wanted, channel_maps = self._resolved(requests)
        with Chunks(wanted, self._indexes) as chunks:
            for place in sorted(range(len(requests)), key=requests.__getitem__):
                yield place, channel_maps[place], list(chunks.steps(*wanted[place]))

    def runs(self, requests: Sequence[Request]) -> list[tuple[ChannelMap, NDArray[Any]]]:
        """Long stretches, each as one array. They share one allocation, which gets large pages."""
        wanted, channel_maps = self._resolved(requests)
        sizes = [s.chunk_shape[0] * (stop - start) * s.dtype.itemsize for s, start, stop in wanted]
        begins = np.cumsum([0, *(size + -size % 64 for size in sizes)])
        memory = np.empty(begins[-1], np.uint8)
        runs = [
            memory[begin:][:size].view(signal.dtype).reshape(-1, stop - start)
            for begin, size, (signal, start, stop) in zip(begins, sizes, wanted, strict=False)
        ]
        with Chunks(wanted, self._indexes) as chunks:
            for place in sorted(range(len(requests)), key=requests.__getitem__):
                done = 0
                for block in chunks.steps(*wanted[place]):
                    runs[place][:, done : done + block.shape[1]] = block
                    done += block.shape[1]
        return list(zip(channel_maps, runs, strict=True))

    def _resolved(
        self, requests: Sequence[Request]
    ) -> tuple[list[tuple[Signal, int, int]], list[ChannelMap]]:
        recordings = sorted({request[0] for request in requests})
        opened = dict(
            zip(recordings, self.files.side_by_side(self.opened, recordings), strict=True)
        )
        wanted = [(opened[recording][0], start, stop) for recording, start, stop in requests]
        return wanted, [opened[request[0]][1] for request in requests]
