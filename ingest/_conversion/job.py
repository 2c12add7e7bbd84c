"""The work on one source file: hash it, then keep or convert each of its recordings."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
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
from szcorpus.ingest._conversion.mixer import Mixer
from szcorpus.ingest._conversion.recipe import Recipe
from szcorpus.ingest._edf.file import Edf, RefusedError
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


class JobResult(NamedTuple):
    source_hash: str
    signal_hashes: dict[str, str]
    converted: bool


def run_job(live: Path, draft: Path, job: Job, advance: Advance) -> JobResult | RefusedError:
    """Put the job's arrays into `draft`, reusing intact ones from there or from `live`.

    An error in the source file is returned. An error in writing, such as a full disk, is raised.
    """
    try:
        with reading(job.edf) as blocks:
            return _store(live, draft, job, blocks, advance)
    except RefusedError as error:
        return error


def _store(live: Path, draft: Path, job: Job, blocks: Blocks, advance: Advance) -> JobResult:
    before = _size_and_mtime(job.edf)
    source_hash = hash_of_source(job.edf, advance)
    channels = [job.edf.channels[source.channel] for source in job.recipe.all_inputs]
    unsigned = [channel.first for channel in channels if channel.first in job.edf.unsigned]
    quirks = [*unsigned, *job.edf.decoding]
    hashes = {}
    converted = False
    for stem, segment in job.segments.items():
        origin = inputs_key(
            *quirks, code=CONVERSION, source=source_hash, part=segment, settings=job.recipe.stated()
        )
        write = partial(convert, job, blocks, segment, origin, advance)
        signal, is_new = keep_or_write(live, draft, stem, origin, write)
        converted |= is_new
        if not is_new:
            advance(signal.layout.duration_s)
        hashes[stem] = signal.hash
    if _size_and_mtime(job.edf) != before:
        raise job.edf.refusal("unreadable-file", "it changed while it was being read")
    return JobResult(source_hash, hashes, converted)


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
