"""A page of EEG as the browser draws it: in a montage, filtered, and thinned if it is long."""

import json
import re
import struct
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from szcorpus._corpus import Corpus, catalog_of, open_signal
from szcorpus._errors import SzcorpusError, UsageError, choice, warnings_as_notes
from szcorpus._signals.channel_map import ChannelMap, OutputChannel, extra_channels
from szcorpus._signals.channel_names import names_an_electrode, split_name
from szcorpus._signals.chunks import SignalSlice, slice_between
from szcorpus._signals.layout import Layout
from szcorpus._signals.reader import Signal
from szcorpus._store.faults import faults_of, measured_recordings
from szcorpus._store.schema import QUALITY, RECORDINGS
from szcorpus.ingest._preprocess.filtering import Values
from szcorpus.plots._display import UNITS, DisplayFilter, usual_montage
from szcorpus.plots._faults import RecordingFaults
from szcorpus.viewer._cache import TableCache
from szcorpus.viewer._listing import RecordingIndex

STORED = "stored"
MONTAGES = ("bipolar", "average", "tcp", STORED)
MOST_SAMPLES_PER_PIXEL = 4
BLOCK_VALUES = 1 << 20
"""A long page is read in blocks of about this many values, of all its channels together."""
_EARS = ("A1", "A2", "M1", "M2")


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
        self._tables = TableCache(catalog_of(corpus), size=16)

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
        montages = []
        for montage in MONTAGES:
            with suppress(SzcorpusError):
                _channel_map(recording_id, layout, montage, ())
                montages.append(montage)
        folders = (name.partition("/") for name in catalog_of(self._corpus).names("preprocessed"))
        return {
            "montages": montages,
            "montage": _default_montage(layout),
            "signals": [name for name, _, dataset in folders if dataset == row["dataset"]],
            "extra_channels": [
                {"name": channel.name, "unit": _unit(channel, layout)}
                for channel in extra_channels(layout)
            ],
        }

    def page(self, request: PageRequest) -> bytes:
        """Return the length of a JSON header, that header, and float32 `[channel, point]`."""
        row = self._listing.row(request.recording_id)
        key = request.recording_id, request.signal, row["signal_hash"]
        with suppress(SzcorpusError):
            return _page(self._signal(*key), request, row["mains_hz"], self._faults(row))
        self._signal.cache_clear()  # the array may have been replaced since it was opened
        return _page(self._signal(*key), request, row["mains_hz"], self._faults(row))


def _page(
    signal: Signal, request: PageRequest, mains_hz: float | None, faults: RecordingFaults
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
    channels = _described(channel_map.served, layout)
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


def _described(channels: Sequence[OutputChannel], layout: Layout) -> list[dict[str, Any]]:
    described = []
    group = 0
    for index, channel in enumerate(channels):
        if index and not _is_same_chain(channels[index - 1], channel):
            group += 1
        described.append(
            {
                "name": channel.name,
                "present": channel.present,
                "unit": _unit(channel, layout),
                "side": _side(channel.name),
                "group": group,
                "extra": channel.is_extra,
            }
        )
    return described


def _unit(channel: OutputChannel, layout: Layout) -> str:
    if channel.is_extra and not layout.scaling:
        return UNITS.get(channel.unit, channel.unit)
    return UNITS[layout.scaling or "uV"]


def _is_same_chain(above: OutputChannel, below: OutputChannel) -> bool:
    """Pairs form a chain by a shared electrode, and channels with one reference by their side."""
    if above.is_extra or below.is_extra:
        return above.is_extra == below.is_extra
    above_reference = split_name(above.name)[1]
    electrode, reference = split_name(below.name)
    is_same_side = _side(above.name) == _side(below.name)
    return electrode == above_reference or (reference == above_reference and is_same_side)


def _side(name: str) -> str | None:
    """Odd numbers are on the left, and even ones on the right. An ear as reference has no say."""
    electrode, reference = split_name(name)
    if not names_an_electrode(electrode):
        return None
    is_pair = names_an_electrode(reference) and reference not in _EARS
    numbers = re.findall(r"\d+", f"{electrode} {reference}" if is_pair else electrode)
    sides = {"left" if int(number) % 2 else "right" for number in numbers}
    if len(sides) > 1:
        return None
    return sides.pop() if sides else "mid"
