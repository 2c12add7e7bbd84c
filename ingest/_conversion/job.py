"""The work on one source file: hash it, then keep or convert, and measure, each recording."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import xxhash
from numpy.typing import NDArray

from szcorpus._signals.layout import Layout, chunking
from szcorpus._signals.writer import TooWideError, keep_or_write, write_narrowest
from szcorpus._store.inputs import inputs_key
from szcorpus._system.workers import Advance
from szcorpus.ingest._conversion.measuring import EarlierMeasured, Measured, Meter, earlier_measured
from szcorpus.ingest._conversion.mixer import BLOCK_SAMPLES, Mixer
from szcorpus.ingest._conversion.recipe import Recipe
from szcorpus.ingest._edf.file import Channel, Edf, RefusedError
from szcorpus.ingest._edf.records import Segment
from szcorpus.ingest._formats.any_file import Blocks, reading

CONVERSION = 2
"""Increase it when the same source and recipe give other values, so that reruns convert again."""


@dataclass(frozen=True)
class Job:
    edf: Edf
    recipe: Recipe
    segments: dict[str, Segment]
    """The part of the file that each recording covers, by the recording's name in the dataset."""
    earlier: Mapping[str, EarlierMeasured] = field(default_factory=dict)
    """What an earlier ingest measured for these recordings."""
    measures: bool = True


class JobResult(NamedTuple):
    source_hash: str
    signal_hashes: dict[str, str]
    converted: bool
    measured: Mapping[str, Measured] = {}


def with_earlier_measured(jobs: Sequence[Job], live: Path) -> list[Job]:
    """Give each job what the dataset in `live` holds of its faults and hashes, to reuse."""
    earlier = earlier_measured(live)
    return [
        replace(job, earlier={stem: earlier[stem] for stem in job.segments if stem in earlier})
        for job in jobs
    ]


def run_job(live: Path, draft: Path, job: Job, advance: Advance) -> JobResult | RefusedError:
    """Put the job's arrays into `draft`, reusing intact ones from there or from `live`.

    An error in the source file is returned. An error in writing, such as a full disk, is raised.
    """
    try:
        if joined := job.recipe.joined:
            return _store(live, draft, replace(job, edf=joined), joined.blocks, advance)
        with reading(job.edf) as blocks:
            return _store(live, draft, job, blocks, advance)
    except RefusedError as error:
        return error


def _store(live: Path, draft: Path, job: Job, blocks: Blocks, advance: Advance) -> JobResult:
    channels = [job.edf.channels[source.channel] for source in job.recipe.all_inputs]
    companions = job.recipe.joined.companions_of(channels) if job.recipe.joined else []
    before = list(map(_size_and_mtime, (job.edf, *companions)))
    source_hash = hash_of_source(job.edf, advance)
    unsigned = [channel.first for channel in channels if channel.first in job.edf.unsigned]
    quirks = [*unsigned, *job.edf.decoding, *(hash_of_source(one, advance) for one in companions)]
    hashes = {}
    measured = {}
    converted = False
    for stem, segment in job.segments.items():
        origin = inputs_key(
            *quirks, code=CONVERSION, source=source_hash, part=segment, settings=job.recipe.stated()
        )
        metered = _MeteredBlocks(job, blocks)
        write = partial(convert, job, metered if job.measures else blocks, segment, origin, advance)
        signal, is_new = keep_or_write(live, draft, stem, origin, write)
        converted |= is_new
        earlier = job.earlier.get(stem)
        if earlier and (earlier.source_hash, earlier.signal_hash) == (source_hash, signal.hash):
            measured[stem] = earlier.measured
        elif job.measures:
            if not is_new:
                for _ in metered(segment, channels, BLOCK_SAMPLES / job.recipe.rate_hz):
                    advance(0)
            measured[stem] = metered.meter.result()
        if not is_new:
            advance(signal.layout.duration_s)
        hashes[stem] = signal.hash
    if list(map(_size_and_mtime, (job.edf, *companions))) != before:
        raise job.edf.refusal("unreadable-file", "it changed while it was being read")
    return JobResult(source_hash, hashes, converted, measured)


class _MeteredBlocks:
    """A reader that shows each block to a meter. Reading again, for 32 bits, starts a new one."""

    meter: Meter

    def __init__(self, job: Job, blocks: Blocks) -> None:
        self._job = job
        self._blocks = blocks

    def __call__(
        self, segment: Segment, channels: Sequence[Channel], seconds: float
    ) -> Iterator[list[NDArray[Any]]]:
        edf, recipe = self._job.edf, self._job.recipe
        duration_s = sample_count(edf, segment, recipe.rate_hz) / recipe.rate_hz
        self.meter = Meter(edf, recipe, duration_s)
        for block in self._blocks(segment, channels, seconds):
            self.meter.add(block)
            yield block


def _size_and_mtime(edf: Edf) -> list[tuple[int, int]]:
    try:
        statuses = [part.stat() for part in edf.parts]
    except OSError as error:
        raise edf.unreadable(error) from None
    return [(status.st_size, status.st_mtime_ns) for status in statuses]


def hash_of_source(edf: Edf, advance: Advance) -> str:
    hasher = xxhash.xxh3_128()
    buffer = memoryview(bytearray(1 << 20))
    for part in edf.parts:
        with edf.open(part, buffering=0) as file:
            while size := file.readinto(buffer):
                hasher.update(buffer[:size])
                advance(0)
    return hasher.hexdigest()


def sample_count(edf: Edf, segment: Segment, rate_hz: float) -> int:
    return int(segment.records * edf.record_s * Fraction(str(rate_hz)))


def convert(
    job: Job, blocks: Blocks, segment: Segment, origin: str, advance: Advance, folder: Path
) -> None:
    """Convert one segment, block by block, into an array in `folder`."""
    recipe = job.recipe
    samples = sample_count(job.edf, segment, recipe.rate_hz)
    mixer = Mixer(job.edf, blocks, recipe)
    layout = Layout(
        samples,
        "int16",
        *chunking(samples, recipe.rate_hz),
        rate_hz=recipe.rate_hz,
        montage=recipe.montage,
        channels=tuple(row.name for row in recipe.stored_channels),
        present=tuple(row.present for row in recipe.stored_channels),
        scale=tuple(mixer.scale),
        offset=tuple(mixer.offset),
        origin=origin,
        extra_units=tuple(extra.unit for extra in recipe.extras),
    )
    if not write_narrowest(folder, layout, partial(_stored_blocks, mixer, segment, advance)):
        message = "its channels' ranges differ too much to store in 32 bits"
        raise job.edf.refusal("bad-channel", message)


def _stored_blocks(
    mixer: Mixer, segment: Segment, advance: Advance, layout: Layout
) -> Iterator[NDArray[Any]]:
    """Yield the segment's stored values, block by block.

    An idle core resamples the next block while this block is mixed, compressed and written.
    """
    blocks = mixer.resampled(segment)
    samples_done = 0

    with closing(blocks), ThreadPoolExecutor(1) as helper:
        block = next(blocks, None)
        while block is not None:
            block = [values[: layout.samples - samples_done] for values in block]
            samples = len(block[0])
            samples_done += samples
            has_idle_core = advance(samples / layout.rate_hz)
            prefetch = helper.submit(lambda: next(blocks, None)) if has_idle_core else None
            try:
                steps = mixer.mix(block, layout.dtype)
            except TooWideError:
                advance(-samples_done / layout.rate_hz)  # the conversion will start again
                raise
            yield steps
            block = prefetch.result() if prefetch else next(blocks, None)
