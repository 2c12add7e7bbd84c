"""What is measured on a recording's source as it passes: its faults, and its samples' hashes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._replacing.corpus_folder import table_or_none
from szcorpus._signals.channel_names import VOLTAGE_TYPES, parse_name, split_name, type_of
from szcorpus._store import schema
from szcorpus._store.location import Files
from szcorpus._store.manifest import earlier_manifest, file_digest
from szcorpus.ingest._conversion.recipe import Recipe
from szcorpus.ingest._conversion.units import Input, microvolts_in
from szcorpus.ingest._copies.hashing import SampleHasher
from szcorpus.ingest._edf.file import Edf, number
from szcorpus.ingest._quality.channel import WatchedChannel
from szcorpus.ingest._quality.finder import FaultFinder, FoundFault

QUALITY_RULES = 1
"""Increase it when the same source gives other faults or hashes, so that reruns measure again."""


class Measured(NamedTuple):
    faults: list[FoundFault]
    hashes: NDArray[np.int64]
    times_s: NDArray[np.float32]


class EarlierMeasured(NamedTuple):
    source_hash: str
    signal_hash: str
    measured: Measured


class Meter:
    """Measures one recording. It must see each block of `recipe.all_inputs` once, in order."""

    def __init__(self, edf: Edf, recipe: Recipe, duration_s: float) -> None:
        self._finder = FaultFinder(list(_watched_channels(edf, recipe)), duration_s)
        rates_hz = [float(edf.rate_hz(edf.channels[source.channel])) for source in recipe.inputs]
        self._hasher = SampleHasher(rates_hz)
        self._standard = len(rates_hz)

    def add(self, block: Sequence[NDArray[Any]]) -> None:
        self._finder.add(block)
        self._hasher.add(list(block[: self._standard]))

    def result(self) -> Measured:
        return Measured(self._finder.result(), *self._hasher.result())


def _watched_channels(edf: Edf, recipe: Recipe) -> Iterator[WatchedChannel]:
    """Yield the inputs that are voltages. A constant oxygen saturation is no fault."""

    def watched(position: int, source: Input, name: str, bids_type: str) -> WatchedChannel:
        channel = edf.channels[source.channel]
        low, high = sorted(float(number(limit) or 0) for limit in channel.limits[2:])
        electrode, against = split_name(name)
        return WatchedChannel(
            name,
            position,
            rate_hz=float(edf.rate_hz(channel)),
            unit_uv=abs(source.gain),
            limits=(low, high) if edf.has_steps else None,
            is_eeg=bids_type == "EEG",
            is_reference=electrode in (against, recipe.reference),
        )

    for position, (source, name) in enumerate(zip(recipe.inputs, recipe.input_names, strict=True)):
        unit = edf.channels[source.channel].unit
        is_known = parse_name(name).bids_type in ("EEG", *VOLTAGE_TYPES)
        if recipe.montage != "source" or is_known or not unit or microvolts_in(unit):
            yield watched(position, source, name, type_of(name, is_extra=False))
    extras = [(extra, extra.input) for extra in recipe.extras if extra.input]
    for position, (extra, source) in enumerate(extras, len(recipe.inputs)):
        name = extra.name.removesuffix("-Avg") if extra.less_average else extra.name
        bids_type = type_of(name, is_extra=True)
        if extra.unit == "uV" and bids_type != "MISC" and name not in recipe.input_names:
            yield watched(position, source, name, bids_type)


def earlier_measured(live: Path) -> dict[str, EarlierMeasured]:
    """Return by stem what today's rules measured for a stored dataset, unless that is damaged."""
    manifest = earlier_manifest(Files(live.parent.parent), "datasets", live.name)
    tables = []
    for table in (schema.RECORDINGS, schema.QUALITY, schema.SAMPLE_HASHES):
        arrow = table_or_none(live / table.file) if manifest else None
        if not manifest or arrow is None:
            return {}
        if file_digest(live / table.file) != manifest["files"].get(table.file):
            return {}
        tables.append(arrow)
    recordings, quality, sample_hashes = tables

    faults = defaultdict(list)
    for row in quality.to_pylist():
        faults[row.pop("recording_id")].append(FoundFault(**row))
    columns = (sample_hashes[name] for name in schema.SAMPLE_HASHES.names)
    hashes = {
        key.as_py(): (values.values.to_numpy(), times_s.values.to_numpy())
        for key, values, times_s in zip(*columns, strict=True)
    }
    earlier = {}
    for row in recordings.to_pylist():
        key = row["recording_id"]
        if row.get("quality_rules") == QUALITY_RULES and key in hashes:
            measured = Measured(faults[key], *hashes[key])
            stem = key.partition("/")[2]
            earlier[stem] = EarlierMeasured(row["source_hash"], row["signal_hash"], measured)
    return earlier
