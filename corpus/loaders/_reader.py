"""Read many slices of many recordings. No decoded sample and no open file is kept."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._errors import SzcorpusError
from szcorpus._signals.channel_map import ChannelMap
from szcorpus._signals.chunks import Chunks, Indexes, SignalSlice
from szcorpus._signals.layout import signal_folder
from szcorpus._signals.reader import Signal
from szcorpus._store.location import Files
from szcorpus.loaders._index import WindowBounds
from szcorpus.loaders._selection import Selection

MOST_SIGNALS = 10_000
_ALIGNED_BYTES = 64


class OpenRecording(NamedTuple):
    signal: Signal
    channel_map: ChannelMap


class DecodedWindow(NamedTuple):
    place: int
    """The window's index in its batch."""
    channel_map: ChannelMap
    steps: NDArray[Any]
    """`[channel, sample]`, as stored."""


class Stretch(NamedTuple):
    """Decoded samples that hold consecutive windows of a recording."""

    channel_map: ChannelMap
    steps: NDArray[Any]
    start: int
    """The sample of the recording at which they start."""


class Reader:
    def __init__(self, files: Files, selection: Selection, channels: Sequence[str] | None) -> None:
        self.files = files
        self.selection = selection
        self.channels = channels
        self._signals: dict[int, OpenRecording] = {}
        self._indexes = Indexes()
        self.channels = self.opened(0).channel_map.names  # other recordings must give the same
        for example in selection.examples:
            self._check_channels(example)

    def _check_channels(self, recording: int) -> None:
        """Check a recording's channels now, rather than in the middle of training."""
        signal = self._open_signal(recording)
        # If it cannot give the montage, no choice of channels would help.
        ChannelMap(signal.recording_id, signal.layout, self.selection.montage)
        try:
            self._channel_map(signal).warn_of_underived()
        except SzcorpusError as error:
            raise SzcorpusError(
                f"{error}. The recordings' channels differ: choose common ones with channels=, "
                "or ingest with --channels or --rename"
            ) from None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_signals": {}, "_indexes": Indexes()}

    def opened(self, recording: int) -> OpenRecording:
        if (opened := self._signals.get(recording)) is not None:
            return opened
        if len(self._signals) >= MOST_SIGNALS:
            self._signals = {}
        signal = self._open_signal(recording)
        opened = self._signals[recording] = OpenRecording(signal, self._channel_map(signal))
        return opened

    def _open_signal(self, recording: int) -> Signal:
        name = self.selection.recordings[recording]
        signal = Signal(self.files, name, signal_folder(name, self.selection.signal))
        if signal.hash != self.selection.signal_hashes[recording]:
            raise SzcorpusError(
                f"{name}: its signal is not the one that the tables describe; if the dataset "
                "was ingested again, open the windows again, else run `szcorpus verify`"
            )
        return signal

    def _channel_map(self, signal: Signal) -> ChannelMap:
        return ChannelMap(signal.recording_id, signal.layout, self.selection.montage, self.channels)

    def windows(self, located: WindowBounds) -> Iterator[DecodedWindow]:
        """Decode the windows in the order of their files, so that each file is opened once."""
        slices, channel_maps = self._slices(located)
        with Chunks(slices, self._indexes) as chunks:
            for place in _in_file_order(located):
                yield DecodedWindow(place, channel_maps[place], chunks.window(*slices[place]))

    def stretches(self, located: WindowBounds) -> list[Stretch]:
        """Decode long slices, each into one array."""
        slices, channel_maps = self._slices(located)
        arrays = _empty_arrays(slices)
        with Chunks(slices, self._indexes) as chunks:
            for place in _in_file_order(located):
                done = 0
                for block in chunks.steps(*slices[place]):
                    arrays[place][:, done : done + block.shape[1]] = block
                    done += block.shape[1]
        return list(map(Stretch, channel_maps, arrays, located.start.tolist()))

    def _slices(self, located: WindowBounds) -> tuple[list[SignalSlice], list[ChannelMap]]:
        recordings = located.recording.tolist()
        distinct = sorted(set(recordings))
        opened = dict(zip(distinct, self.files.side_by_side(self.opened, distinct), strict=True))
        signals = [opened[recording].signal for recording in recordings]
        slices = list(map(SignalSlice, signals, located.start.tolist(), located.stop.tolist()))
        return slices, [opened[recording].channel_map for recording in recordings]


def _in_file_order(located: WindowBounds) -> list[int]:
    places: list[int] = np.lexsort((located.start, located.recording)).tolist()
    return places


def _empty_arrays(slices: Sequence[SignalSlice]) -> list[NDArray[Any]]:
    """Allocate an array for each slice, in one block, which the system gives large pages."""
    sizes = [
        len(signal.layout.channels) * (stop - start) * signal.dtype.itemsize
        for signal, start, stop in slices
    ]
    offsets = np.cumsum([0, *(size + -size % _ALIGNED_BYTES for size in sizes)])
    memory = np.empty(offsets[-1], np.uint8)
    return [
        memory[offset : offset + size].view(signal.dtype).reshape(-1, stop - start)
        for offset, size, (signal, start, stop) in zip(offsets, sizes, slices, strict=False)
    ]
