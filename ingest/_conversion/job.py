"""The work on one source file: hash it, and keep or convert, and measure, each recording."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from szcorpus._signals.writer import keep_or_write, stored_origins, write_anew
from szcorpus._store.inputs import inputs_key
from szcorpus._system.workers import Advance
from szcorpus.ingest._conversion.converting import Conversion
from szcorpus.ingest._conversion.measuring import EarlierMeasured, Measured, earlier_measured
from szcorpus.ingest._conversion.recipe import Recipe
from szcorpus.ingest._conversion.source_hash import (
    NotedHash,
    SourceHasher,
    hash_of_source,
    noted_hash,
)
from szcorpus.ingest._edf import records
from szcorpus.ingest._edf.file import Edf, RefusedError
from szcorpus.ingest._edf.records import Segment
from szcorpus.ingest._formats.any_file import Blocks, reading

CONVERSION = 2
"""Increase it when the same source and recipe give other values, so that reruns convert again."""
_HASHING_SHARE = 0.2
"""The share of a file's progress that goes to hashing, where that is a pass of its own."""


@dataclass(frozen=True)
class Job:
    edf: Edf
    recipe: Recipe
    segments: dict[str, Segment]
    """The part of the file that each recording covers, by the recording's name in the dataset."""
    earlier: Mapping[str, EarlierMeasured] = field(default_factory=dict)
    """What an earlier ingest measured for these recordings."""
    measures: bool = True
    noted: NotedHash | None = None


class JobResult(NamedTuple):
    source_hash: str
    signal_hashes: dict[str, str]
    converted: bool
    measured: Mapping[str, Measured] = {}


def with_what_is_known(jobs: Sequence[Job], live: Path) -> list[Job]:
    """Give each job its file's noted hash, and the faults and hashes in `live`, to reuse."""
    earlier = earlier_measured(live)
    return [
        replace(
            job,
            earlier={stem: earlier[stem] for stem in job.segments if stem in earlier},
            noted=noted_hash(job.edf),
        )
        for job in jobs
    ]


def run_job(live: Path, draft: Path, job: Job, advance: Advance) -> JobResult | RefusedError:
    """Put the job's arrays into `draft`, reusing intact ones from there or from `live`.

    An error in the source file is returned. An error in writing, such as a full disk, is raised.
    """
    try:
        if joined := job.recipe.joined:
            return _FileWork(live, draft, replace(job, edf=joined), advance).run(joined.blocks)
        with reading(job.edf) as blocks:
            return _FileWork(live, draft, job, advance).run(blocks)
    except RefusedError as error:
        return error


class _FileWork:
    def __init__(self, live: Path, draft: Path, job: Job, advance: Advance) -> None:
        self._live = live
        self._draft = draft
        self._job = job
        self._advance = advance
        edf, recipe = job.edf, job.recipe
        channels = [edf.channels[source.channel] for source in recipe.all_inputs]
        companions = recipe.joined.companions_of(channels) if recipe.joined else []
        self._files = [edf, *companions]
        self._before = self._statuses()
        unsigned = [channel.first for channel in channels if channel.first in edf.unsigned]
        hashes = [hash_of_source(one, lambda size: advance(0)) for one in companions]
        self._quirks = [*unsigned, *edf.decoding, *hashes]

    def run(self, blocks: Blocks) -> JobResult:
        """Read the file not at all, once, or else first for its hash and then to convert it."""
        job = self._job
        stored = {stem: stored_origins(self._live, self._draft, stem) for stem in job.segments}
        if job.noted and job.noted.holds_for(self._before[0]):
            origins = {stem: self._origin(stem, job.noted.value) for stem in job.segments}
            if all(origins[stem] in stored[stem] for stem in origins):
                return self._keep_or_convert(job.noted.value, blocks, self._advance)
            stored = {stem: stored[stem] & {origins[stem]} for stem in origins}
        is_plain_edf = type(job.edf) is Edf
        if is_plain_edf and len(stored) == 1 and not any(stored.values()):
            return self._hash_while_converting()
        sizes = sum(status.st_size for status in self._before[: len(job.edf.parts)])
        byte_s = _HASHING_SHARE * job.edf.duration_s / max(sizes, 1)
        source_hash = hash_of_source(job.edf, lambda size: self._advance(size * byte_s))
        rest = 1 - _HASHING_SHARE
        return self._keep_or_convert(source_hash, blocks, lambda s: self._advance(rest * s))

    def _hash_while_converting(self) -> JobResult:
        job = self._job
        [stem] = job.segments
        hasher = SourceHasher(job.edf, lambda size: self._advance(0))
        source_hash = ""

        def origin() -> str:
            nonlocal source_hash
            source_hash = hasher.finish()
            return self._checked_origin(stem, source_hash)

        blocks = partial(records.blocks, job.edf, on_read=hasher.add)
        conversion = self._conversion(stem, blocks, self._advance)
        signal = write_anew(self._draft, stem, partial(conversion.write, origin))
        measured = {stem: conversion.measured()} if job.measures else {}
        return JobResult(source_hash, {stem: signal.hash}, True, measured)

    def _keep_or_convert(self, source_hash: str, blocks: Blocks, advance: Advance) -> JobResult:
        job = self._job
        hashes = {}
        measured = {}
        converted = False
        for stem in job.segments:
            conversion = self._conversion(stem, blocks, advance)
            write = partial(conversion.write, partial(self._checked_origin, stem, source_hash))
            origin = self._origin(stem, source_hash)
            signal, is_new = keep_or_write(self._live, self._draft, stem, origin, write, advance)
            converted |= is_new
            hashes[stem] = signal.hash
            earlier = job.earlier.get(stem)
            is_read = is_new
            if earlier and (earlier.source_hash, earlier.signal_hash) == (source_hash, signal.hash):
                measured[stem] = earlier.measured
            elif job.measures:
                measured[stem] = conversion.measured()
                is_read = True
            if not is_read:
                advance(signal.layout.duration_s)
        self._check_unchanged()
        return JobResult(source_hash, hashes, converted, measured)

    def _conversion(self, stem: str, blocks: Blocks, advance: Advance) -> Conversion:
        job = self._job
        return Conversion(job.edf, job.recipe, job.segments[stem], blocks, advance, job.measures)

    def _origin(self, stem: str, source_hash: str) -> str:
        segment, settings = self._job.segments[stem], self._job.recipe.stated()
        return inputs_key(
            *self._quirks, code=CONVERSION, source=source_hash, part=segment, settings=settings
        )

    def _checked_origin(self, stem: str, source_hash: str) -> str:
        """Return the origin of a new array. One of a changing file must not be left to reuse."""
        self._check_unchanged()
        return self._origin(stem, source_hash)

    def _check_unchanged(self) -> None:
        for before, now in zip(self._before, self._statuses(), strict=True):
            if (before.st_size, before.st_mtime_ns) != (now.st_size, now.st_mtime_ns):
                raise self._job.edf.refusal("unreadable-file", "it changed while it was being read")

    def _statuses(self) -> list[os.stat_result]:
        statuses = []
        for edf in self._files:
            try:
                statuses += [part.stat() for part in edf.parts]
            except OSError as error:
                raise edf.unreadable(error) from None
        return statuses
