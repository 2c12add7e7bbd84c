"""Converting a part of a recording into an MNE `Raw`."""

from collections import defaultdict
from datetime import UTC, timedelta
from typing import Any

import mne
import numpy as np
import polars as pl

from szcorpus._annotations.events import UNLABELLED
from szcorpus._errors import first_few, warn
from szcorpus._signals.channel_labels import channel_spans_of
from szcorpus._signals.channel_map import ChannelMap
from szcorpus._signals.channel_names import split_name, type_of
from szcorpus._signals.chunks import SignalSlice, read_microvolts
from szcorpus._signals.fault_reach import touches
from szcorpus._signals.reader import Signal
from szcorpus._spans import Span
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.faults import faults_of
from szcorpus._store.read_tables import read_table

FAULT_PREFIX = "fault_"
"""With `BAD_`, MNE would drop whole epochs, seizures too, for a fault on one channel."""
ON_CHANNEL, CHANNEL_UNKNOWN = "channel_seizure", "channel_unknown"
"""They are not the seizure's type, so that counting a type still counts each seizure once."""

ChannelAnnotation = tuple[float, float, str, tuple[str, ...]]
"""An onset, a duration, a description and MNE's names of the channels."""


def make_raw(catalog: Catalog, wanted: SignalSlice, channel_map: ChannelMap) -> Any:
    recording_id = wanted.signal.recording_id
    recording, annotations, unlabelled = (
        read_table(catalog, table, [recording_id.partition("/")[0]], recording_id=recording_id)
        for table in (schema.RECORDINGS, schema.ANNOTATIONS, schema.UNLABELLED)
    )
    microvolts = read_microvolts(wanted, channel_map)
    rate_hz = wanted.signal.layout.rate_hz
    start_s = wanted.start / rate_hz
    served = channel_map.served
    types = [type_of(channel.name, channel.is_extra).lower() for channel in served]
    info = mne.create_info(channel_map.names, rate_hz, types, verbose="error")
    info["bads"] = [channel.name for channel in served if not channel.present]
    to_volts = np.array([[1e-6 if channel.unit == "uV" else 1] for channel in served])
    raw = mne.io.RawArray(microvolts * to_volts, info, verbose="error")
    if start_time := recording["start_time"][0]:
        raw.set_meas_date((start_time + timedelta(seconds=start_s)).replace(tzinfo=UTC))
    length = microvolts.shape[1] / rate_hz
    unlabelled_events = unlabelled.select(
        onset_s="start_s",
        duration_s=pl.col("stop_s") - pl.col("start_s"),
        event_type=pl.lit(UNLABELLED),
    )
    annotations = pl.concat([annotations.select(unlabelled_events.columns), unlabelled_events])
    onset = annotations["onset_s"].to_numpy() - start_s
    stop = onset + annotations["duration_s"].to_numpy()
    inside = (onset < length) & ((stop > 0) | (onset >= 0))
    onset, stop = onset[inside].clip(0), stop[inside].clip(max=length)
    kinds = annotations["event_type"].filter(inside).to_list()
    marks = mne.Annotations(onset, stop - onset, kinds)
    names = dict(zip(raw.ch_names, channel_map.names, strict=True))
    on_channels = _fault_annotations(catalog, recording_id, names, start_s, length)
    on_channels += _seizure_annotations(catalog, channel_map, raw.ch_names, start_s, length)
    if on_channels:
        marks.append(*map(list, zip(*on_channels, strict=True)))
    return raw.set_annotations(marks, emit_warning=False)


def _seizure_annotations(
    catalog: Catalog, channel_map: ChannelMap, names: list[str], start_s: float, length: float
) -> list[ChannelAnnotation]:
    """Return the labels by channel, with one annotation for the channels that share a span."""
    labels = channel_spans_of(catalog, channel_map.recording_id, channel_map.served)
    if labels is None:
        return []
    channels: dict[tuple[Span, str], list[str]] = defaultdict(list)
    for name, own in zip(names, labels, strict=True):
        for description, spans in ((ON_CHANNEL, own.seizure), (CHANNEL_UNKNOWN, own.unknown)):
            for start, stop in spans:
                shown = (max(0.0, start - start_s), min(length, stop - start_s))
                channels[shown, description].append(name)
    return [
        (onset, stop - onset, description, tuple(sharing))
        for ((onset, stop), description), sharing in channels.items()
        if onset < stop
    ]


def _fault_annotations(
    catalog: Catalog, recording_id: str, names: dict[str, str], start_s: float, length: float
) -> list[ChannelAnnotation]:
    """Return an annotation for each fault, within the part that is read.

    `names` maps MNE's names, which differ if a channel is read twice, to ours.
    """
    faults = faults_of(catalog, recording_id)
    if not faults:
        return []
    layout = Signal(catalog.files, recording_id).layout
    annotations = []
    for fault in faults:
        onset = max(0.0, fault.start_s - start_s)
        stop = min(length, fault.stop_s - start_s)
        channels = tuple(
            in_mne
            for in_mne, name in names.items()
            if touches(fault.channel, name, layout.channels, layout.present, through_average=False)
        )
        if onset < stop and channels:
            annotations.append((onset, stop - onset, FAULT_PREFIX + fault.kind, channels))
    return annotations


def add_positions(raw: Any) -> None:
    """Give standard positions to the electrodes. A pair gets the midpoint of its two."""
    has_new_name = "colin27_1005" in mne.channels.get_builtin_montages()
    template = "colin27_1005" if has_new_name else "standard_1005"
    head = mne.channels.make_standard_montage(template).get_positions()
    known = {name.upper(): position for name, position in head["ch_pos"].items()}
    positions = {}
    unplaced = []
    for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True):
        electrode, reference = (end.upper() for end in split_name(name))
        if kind == "eeg" and electrode in known:
            positions[name] = (known[electrode] + known.get(reference, known[electrode])) / 2
        elif kind == "eeg":
            unplaced.append(name)
    if unplaced:
        warn(f"no standard position is known for {first_few(unplaced)}")
    if positions:
        montage = mne.channels.make_dig_montage(**head | {"ch_pos": positions})
        raw.set_montage(montage, on_missing="ignore", verbose="error")
