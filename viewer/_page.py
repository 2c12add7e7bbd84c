"""A page of EEG as the browser draws it: in a montage, filtered, and thinned if it is long."""

import json
import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from szcorpus._corpus import Corpus, catalog_of, open_signal
from szcorpus._errors import SzcorpusError, UsageError, choice, warnings_as_notes
from szcorpus._signals.channel_map import ChannelMap, OutputChannel, extra_channels
from szcorpus._signals.chunks import SignalSlice, slice_between
from szcorpus._signals.layout import Layout
from szcorpus._signals.reader import Signal
from szcorpus._store.faults import faults_of, measured_recordings
from szcorpus._store.schema import CHANNELS, QUALITY, RECORDINGS
from szcorpus.ingest._preprocess.filtering import Values
from szcorpus.plots._display import DisplayFilter, electrodes_of, has_few_rows, usual_montage
from szcorpus.plots._faults import RecordingFaults
from szcorpus.viewer._cache import TableCache
from szcorpus.viewer._listing import RecordingIndex
from szcorpus.viewer._traces import described_traces, unit_of

STORED = "stored"
MONTAGES = ("bipolar", "average", "tcp", STORED)
MOST_SAMPLES_PER_PIXEL = 4
BLOCK_VALUES = 1 << 20
"""A long page is read in blocks of about this many values, of all its channels together."""
USUAL_GAIN, FEW_ROWS_GAIN = 10, 5
"""In µV/mm."""


class PageRequest(NamedTuple):
    recording_id: str
    start_s: float
    length_s: float
    width: int
    montage: str | None
    signal: str | None
    extra: tuple[str, ...]
    display: DisplayFilter


class Pages:
    def __init__(self, corpus: Corpus, listing: RecordingIndex) -> None:
        self._corpus = corpus
        self._listing = listing
        self._signal = lru_cache(maxsize=32)(self._open)
        self._tables = TableCache(catalog_of(corpus), size=32)

    def _open(self, recording_id: str, signal: str | None, signal_hash: str) -> Signal:
        """Open an array. The hash is there for the cache, which must forget an earlier ingest."""
        return open_signal(self._corpus, recording_id, signal)

    def _faults(self, row: dict[str, Any]) -> RecordingFaults:
        recording_id = row["recording_id"]

        def read() -> RecordingFaults:
            ingested = self._signal(recording_id, None, row["signal_hash"]).layout
            return RecordingFaults(faults_of(catalog_of(self._corpus), recording_id), ingested)

        key = recording_id, row["signal_hash"]
        return self._tables.get(key, [(QUALITY, row["dataset"])], read)

    def _electrodes(self, row: dict[str, Any]) -> dict[str, str]:
        recording_id = row["recording_id"]

        def read() -> dict[str, str]:
            ingested = self._signal(recording_id, None, row["signal_hash"]).layout
            return electrodes_of(catalog_of(self._corpus), recording_id, ingested)

        key = "electrodes", recording_id, row["signal_hash"]
        return self._tables.get(key, [(CHANNELS, row["dataset"])], read)

    def is_measured(self, recording_id: str) -> bool:
        """Return whether ingest has looked for faults in this recording."""
        dataset = self._listing.row(recording_id)["dataset"]
        read = partial(measured_recordings, catalog_of(self._corpus), dataset)
        return recording_id in self._tables.get(dataset, [(RECORDINGS, dataset)], read)

    def fault_overview(self, recording_id: str, width: int) -> dict[str, Any]:
        """Return how many channels have a fault in each of `width` steps of the recording."""
        row = self._listing.row(recording_id)
        channels = self._faults(row).faulty_channels(width)
        return {"step_s": row["duration_s"] / width, "channels": channels}

    def choices(self, recording_id: str, signal: str | None) -> dict[str, Any]:
        """Return the montages, signals and further channels that a recording can be shown with."""
        row = self._listing.row(recording_id)
        layout = open_signal(self._corpus, recording_id, signal).layout
        return {
            "montages": [montage for montage, _ in _montages(recording_id, layout)],
            "montage": _default_montage(layout),
            "gain": FEW_ROWS_GAIN if has_few_rows(layout) else USUAL_GAIN,
            "signals": self._preprocessed(row["dataset"]),
            "extra_channels": [
                {"name": channel.name, "unit": unit_of(channel, layout)}
                for channel in extra_channels(layout)
            ],
        }

    def traces(self, recording_id: str) -> list[OutputChannel]:
        """Return every channel that a page of this recording can have, each name once."""
        row = self._listing.row(recording_id)
        by_name: dict[str, OutputChannel] = {}
        for signal in (*self._preprocessed(row["dataset"]), None):  # the last one counts
            with suppress(SzcorpusError):  # a page of that signal will say why
                layout = open_signal(self._corpus, recording_id, signal).layout
                for _, channel_map in _montages(recording_id, layout):
                    by_name |= {trace.name: trace for trace in channel_map.served}
                by_name |= {trace.name: trace for trace in extra_channels(layout)}
        return list(by_name.values())

    def _preprocessed(self, dataset: str) -> list[str]:
        folders = (name.partition("/") for name in catalog_of(self._corpus).names("preprocessed"))
        return [name for name, _, of_dataset in folders if of_dataset == dataset]

    def page(self, request: PageRequest) -> bytes:
        """Return the length of a JSON header, that header, and float32 `[channel, point]`."""
        row = self._listing.row(request.recording_id)

        def read() -> bytes:
            signal = self._signal(request.recording_id, request.signal, row["signal_hash"])
            return _page(signal, request, row["mains_hz"], self._faults(row), self._electrodes(row))

        with suppress(SzcorpusError):
            return read()
        self._signal.cache_clear()  # the array may have been replaced since it was opened
        return read()


def _page(
    signal: Signal,
    request: PageRequest,
    mains_hz: float | None,
    faults: RecordingFaults,
    electrodes: Mapping[str, str],
) -> bytes:
    layout = signal.layout
    if request.start_s >= layout.duration_s:
        raise UsageError(
            f"start is {request.start_s:g} s; "
            f"{signal.recording_id} runs from 0 to {layout.duration_s:g} s"
        )
    montage = request.montage or _default_montage(layout)
    channel_map = _channel_map(signal.recording_id, layout, montage, request.extra)
    with warnings_as_notes() as notes:
        channel_map.warn_of_underived()
    display = request.display.suited_to(layout.rate_hz, mains_hz)
    notes += _filter_notes(request.display, display, layout.rate_hz)

    stop_s = min(request.start_s + request.length_s, layout.duration_s)
    wanted = slice_between(signal, request.start_s, stop_s)
    per_pixel = request.length_s * layout.rate_hz / request.width
    is_thinned = per_pixel > MOST_SAMPLES_PER_PIXEL
    step = int(per_pixel) if is_thinned else 1
    if is_thinned:
        values = _thinned(wanted, channel_map, display, step)
    else:
        values = display.read(wanted, channel_map)
    channels = described_traces(channel_map.served, layout, electrodes)
    pixel_s = request.length_s / request.width
    by_trace = faults.on_traces(channel_map.served, request.start_s, stop_s, pixel_s)
    for channel, its_faults in zip(channels, by_trace, strict=True):
        channel["faults"] = its_faults
    header = {
        "start_s": wanted.start / layout.rate_hz,
        "step_s": step / layout.rate_hz,
        "points": values.shape[1],
        "thinned": is_thinned,
        "montage": montage,
        "filter": ", ".join(display.in_words()),
        "notes": notes,
        "channels": channels,
    }
    text = json.dumps(header).encode()
    text += b" " * (-len(text) % 4)
    return struct.pack("<I", len(text)) + text + values.astype("<f4", copy=False).tobytes()


def _default_montage(layout: Layout) -> str:
    montage = usual_montage(layout) or layout.montage
    return montage if montage in MONTAGES else STORED


def _montages(recording_id: str, layout: Layout) -> Iterator[tuple[str, ChannelMap]]:
    """Yield the montages that a signal gives."""
    for montage in MONTAGES:
        with suppress(SzcorpusError):
            yield montage, _channel_map(recording_id, layout, montage, ())


def _channel_map(
    recording_id: str, layout: Layout, montage: str, extra: Sequence[str]
) -> ChannelMap:
    choice("montage", montage, MONTAGES)
    derived = None if montage == STORED else montage
    channel_map = ChannelMap(recording_id, layout, derived)
    if not extra:
        return channel_map
    for name in extra:
        choice("further channel", name, layout.channels[layout.main_rows :])
    return ChannelMap(recording_id, layout, derived, [*channel_map.names, *dict.fromkeys(extra)])


def _filter_notes(asked: DisplayFilter, applied: DisplayFilter, rate_hz: float) -> list[str]:
    """Say which filters are left out because the signal has no such frequencies."""
    left_out = []
    if asked.high_hz and not applied.high_hz:
        left_out.append(f"low-pass filter at {asked.high_hz:g} Hz")
    if asked.notches and not applied.notches:
        left_out.append("notch filter")
    return [f"The {name} is off, since the rate is only {rate_hz:g} Hz." for name in left_out]


def _thinned(
    wanted: SignalSlice, channel_map: ChannelMap, display: DisplayFilter, step: int
) -> Values:
    """Return the least and the most value of each `step` samples, so that no peak is lost."""
    signal, start, stop = wanted
    channels = len(channel_map.names)
    steps = -((start - stop) // step)
    least = np.full((channels, steps), np.inf, np.float32)
    most = np.full((channels, steps), -np.inf, np.float32)
    block = max(BLOCK_VALUES // channels, 2 * display.margin(signal.layout.rate_hz))
    for first in range(start, stop, block):
        values = display.read(SignalSlice(signal, first, min(first + block, stop)), channel_map)
        first_step, into_step = divmod(first - start, step)
        edges = np.arange(-into_step, values.shape[1], step).clip(0)
        own = np.s_[:, first_step : first_step + len(edges)]
        least[own] = np.minimum(least[own], np.minimum.reduceat(values, edges, axis=1))
        most[own] = np.maximum(most[own], np.maximum.reduceat(values, edges, axis=1))
    return np.stack([least, most], axis=2).reshape(channels, 2 * steps)
