"""The work on one recording: keep its preprocessed array, or make it."""

import math
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._errors import SzcorpusError
from szcorpus._signals.channel_map import ChannelMap, extra_channels
from szcorpus._signals.channel_names import split_name
from szcorpus._signals.chunks import Chunks, SignalSlice
from szcorpus._signals.derive import montage_name
from szcorpus._signals.layout import METADATA, Layout, chunking
from szcorpus._signals.reader import Signal
from szcorpus._signals.writer import TooWideError, keep_or_write, write_narrowest, write_signal
from szcorpus._store.inputs import inputs_key
from szcorpus._store.location import Files
from szcorpus._system.workers import Advance
from szcorpus._text.writing import Row
from szcorpus.ingest._preprocess.causal_filtering import CausalDesign, causal_blocks
from szcorpus.ingest._preprocess.causal_scaling import RunningScale
from szcorpus.ingest._preprocess.filtering import Design, Values, filtered_blocks
from szcorpus.ingest._preprocess.scaling import FLAT, BlockFile, Passes, spread_of
from szcorpus.ingest._preprocess.settings import Preprocessing

VERSION = 1
"""Increase it when the same signal and settings give other values, so that reruns redo them."""
STEP_UV = 1 / 8
SCALED_STEP = 1 / 512
"""The step of a scaled signal, in SDs or interquartile ranges. 16 bits then hold 64 of them."""


@dataclass(frozen=True)
class PreprocessJob:
    files: Files
    recording_id: str
    signal_hash: str
    settings: Preprocessing
    """The settings, with the dataset's mains frequency filled in."""
    design: Design | CausalDesign


def all_channels(source: Signal, settings: Preprocessing) -> ChannelMap:
    """Return the montage's channels, followed by the extra channels that its pairs do not use."""
    montage = settings.wanted_montage
    names = ChannelMap(source.recording_id, source.layout, montage).names
    in_pairs = {end for name in names for end in split_name(name)} - {""}
    extras = [channel.name for channel in extra_channels(source.layout)]
    is_derived = montage not in (None, source.layout.montage)
    kept = [name for name in extras if not (is_derived and _is_used(name, names, in_pairs))]
    return ChannelMap(source.recording_id, source.layout, montage, names + kept)


def _is_used(extra: str, pairs: list[str], electrodes: set[str]) -> bool:
    electrode, reference = split_name(extra)
    return extra in pairs or (electrode in electrodes and reference == "AVG")


def run_job(live: Path, draft: Path, job: PreprocessJob, advance: Advance) -> Row:
    """Keep or make the array, and return its row of the table `preprocessed` with `is_new`."""
    stem = job.recording_id.partition("/")[2]
    origin = inputs_key(code=VERSION, signal=job.signal_hash, settings=job.settings.stored())
    write = partial(_write, job, origin, advance)
    signal, is_new = keep_or_write(live, draft, stem, origin, write, advance)
    layout = signal.layout
    if not is_new:
        advance(layout.duration_s)
    return {
        "recording_id": job.recording_id,
        "duration_s": layout.duration_s,
        "rate_hz": layout.rate_hz,
        "montage": layout.montage,
        "signal_hash": signal.hash,
        "made_from": job.signal_hash,
        "flat_channels": ",".join(layout.flat) or None,
        "is_new": is_new,
    }


def _write(job: PreprocessJob, origin: str, advance: Advance, folder: Path) -> None:
    source = Signal(job.files, job.recording_id)
    if source.hash != job.signal_hash:
        raise source.damage(METADATA, "is not the one that the tables describe")
    channel_map = all_channels(source, job.settings)
    layout = _layout(job, source.layout, channel_map, origin)
    settings = job.settings
    if channel_map.as_stored and not (job.design.changes_values or settings.scale or settings.clip):
        _copy(source, layout, folder, advance)
        return

    def filtered() -> Iterator[Values]:
        if isinstance(job.design, CausalDesign):
            blocks = causal_blocks(source, channel_map, job.design, layout.samples)
        else:
            blocks = filtered_blocks(source, channel_map, job.design, layout.samples)
        done_s = 0.0
        try:
            for block in blocks:
                done_s += block.shape[1] / layout.rate_hz
                advance(block.shape[1] / layout.rate_hz)
                yield block
        except GeneratorExit:  # it will start again, with wider integers
            advance(-done_s)
            raise

    if settings.scale is None:
        _write_rounded(job, folder, layout, filtered)
        return
    with tempfile.TemporaryFile(dir=folder.parent, prefix=".") as file:
        if settings.causal:
            running = RunningScale(settings.scale, len(layout.channels), layout.rate_hz)
            block_file = BlockFile(file, running.scaled(filtered()))
            is_flat = running.spreads < FLAT
            centre, size = np.zeros(len(is_flat)), np.ones(len(is_flat))  # it is scaled already
        else:
            block_file = BlockFile(file, filtered())
            centre, size = spread_of(block_file.blocks, settings.scale, layout.samples)
            is_flat = size < FLAT
        layout = replace(layout, flat=tuple(compress(layout.channels, is_flat & layout.present)))
        shift = centre.astype(np.float32)[:, None]
        factor = (1 / np.where(is_flat, 1, size)).astype(np.float32)[:, None]
        _write_rounded(
            job, folder, layout, lambda: ((b - shift) * factor for b in block_file.blocks())
        )


def _layout(job: PreprocessJob, source: Layout, channel_map: ChannelMap, origin: str) -> Layout:
    settings = job.settings
    rate_hz = settings.rate or source.rate_hz
    samples = max(1, math.floor(source.duration_s * rate_hz + 0.5))
    steps = []
    for channel in channel_map.served:
        step = STEP_UV
        if channel.is_extra:  # such as an ECG, which has a wider range, or another unit
            source_step = abs(source.scale[channel.rows[0].row])
            step = max(STEP_UV, source_step) if channel.unit == "uV" else source_step
        steps.append(SCALED_STEP if settings.scale else step)
    return Layout(
        samples,
        "int16",
        *chunking(samples, rate_hz),
        rate_hz=rate_hz,
        montage=montage_name(settings.wanted_montage or source.montage),
        channels=tuple(channel_map.names),
        present=tuple(channel_map.present),
        scale=tuple(steps),
        offset=(0.0,) * len(steps),
        origin=origin,
        extra_units=tuple(channel.unit for channel in channel_map.served if channel.is_extra),
        compressed=settings.compress,
        scaling=settings.scale,
        clip=settings.clip,
    )


def _copy(source: Signal, layout: Layout, folder: Path, advance: Advance) -> None:
    """Copy the stored integers as they are, for settings that change no value."""

    def blocks() -> Iterator[NDArray[Any]]:
        whole = SignalSlice(source, 0, source.layout.samples)
        with Chunks([whole]) as chunks:
            for block in chunks.steps(*whole):
                advance(block.shape[1] / layout.rate_hz)
                yield block

    stored = source.layout
    layout = replace(layout, dtype=stored.dtype, scale=stored.scale, offset=stored.offset)
    write_signal(folder, layout, blocks())


def _write_rounded(job: PreprocessJob, folder: Path, layout: Layout, passes: Passes) -> None:
    if not write_narrowest(folder, layout, partial(_rounded, passes)):
        raise SzcorpusError(f"{job.recording_id}: its values are too large for 32 bits; see --clip")


def _rounded(passes: Passes, layout: Layout) -> Iterator[NDArray[Any]]:
    limit = np.iinfo(layout.dtype).max
    for block in passes():
        steps = np.empty(block.shape, layout.dtype)
        for values, step, out in zip(block, layout.scale, steps, strict=True):
            values *= 1 / step
            np.rint(values, out=values)
            if layout.clip is not None:
                clip_steps = math.floor(layout.clip / step)
                values.clip(-clip_steps, clip_steps, out=values)
            if max(-float(values.min()), float(values.max())) > limit:
                raise TooWideError
            out[:] = values
        yield steps
