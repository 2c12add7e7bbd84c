"""The work on one source file: hash it, then keep or convert each of its recordings."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import xxhash

from szcorpus._signals.drafts import keep_or_write
from szcorpus._store.inputs import inputs_key
from szcorpus._system.workers import Advance
from szcorpus.ingest._conversion.convert import convert
from szcorpus.ingest._conversion.recipe import Recipe
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._edf.records import Segment
from szcorpus.ingest._formats.any_file import Blocks, reading
from szcorpus.ingest._refusal import RefusedError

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
    source_hash = _hash(job.edf, advance)
    channels = [job.edf.channels[source.channel] for source in job.recipe.all_inputs]
    unsigned = [channel.first for channel in channels if channel.first in job.edf.unsigned]
    quirks = [*unsigned, *job.edf.decoding]
    hashes = {}
    converted = False
    for stem, segment in job.segments.items():
        origin = inputs_key(
            *quirks, code=CONVERSION, source=source_hash, part=segment, settings=job.recipe.stated()
        )
        write = partial(convert, job.edf, blocks, segment, job.recipe, origin, advance=advance)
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


def _hash(edf: Edf, advance: Advance) -> str:
    hasher = xxhash.xxh3_128()
    buffer = memoryview(bytearray(1 << 20))
    try:
        for part in edf.parts:
            with part.open("rb", buffering=0) as file:
                while size := file.readinto(buffer):
                    hasher.update(buffer[:size])
                    advance(0)
    except OSError as error:
        raise edf.unreadable(error) from None
    return hasher.hexdigest()
