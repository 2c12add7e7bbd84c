"""Reading many stretches of many recordings. No decoded sample and no open file is kept."""

from collections.abc import Iterator, Sequence
from typing import Any

from numpy.typing import NDArray

from szcorpus._chunks import Chunks, Indexes
from szcorpus._errors import SzcorpusError
from szcorpus._files import Files
from szcorpus._signal_reader import Signal
from szcorpus._view import View
from szcorpus.loaders._selection import Selection

MOST_SIGNALS = 10_000

Request = tuple[int, int, int]
"""A recording's place in the selection, and the first sample and the end to read."""
Stretch = tuple[int, View, Sequence[NDArray[Any]]]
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
        self._signals: dict[int, tuple[Signal, View]] = {}
        self._indexes = Indexes()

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

    def stretches(self, requests: Sequence[Request]) -> Iterator[Stretch]:
        """In the order of the files, not of the requests."""
        recordings = sorted({request[0] for request in requests})
        opened = dict(
            zip(recordings, self.files.side_by_side(self.opened, recordings), strict=True)
        )
        wanted = [(opened[recording][0], start, stop) for recording, start, stop in requests]
        with Chunks(wanted, self._indexes) as chunks:
            for place in sorted(range(len(requests)), key=requests.__getitem__):
                yield place, opened[requests[place][0]][1], list(chunks.steps(*wanted[place]))
