"""The work on one source file: hash it, then keep or convert each of its recordings."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import xxhash

from szcorpus._errors import SzcorpusError
from szcorpus._signals.layout import SIGNALS
from szcorpus._signals.reader import Signal
from szcorpus._store.location import Files
from szcorpus._store.manifest import fingerprint
from szcorpus._system.files import link_tree, remove, rename
from szcorpus._system.workers import Advance
from szcorpus.ingest._conversion.convert import convert
from szcorpus.ingest._conversion.recipe import Recipe
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._edf.records import Segment
from szcorpus.ingest._findings import RefusedError

CONVERSION = 2
"""Raise it when the same source and recipe give other values, so that a rerun converts again."""


@dataclass(frozen=True)
class Job:
    edf: Edf
    recipe: Recipe
    segments: dict[str, Segment]
    """By the recording's name within the dataset."""


class JobResult(NamedTuple):
    source_hash: str
    signal_hashes: dict[str, str]
    converted: bool


def run_job(live: Path, draft: Path, job: Job, advance: Advance) -> JobResult | RefusedError:
    """Put the job's arrays into `draft`, reusing sound ones from there or from `live`.

    A fault in the source file is returned. A fault in the target, such as a full disk, is raised.
    """
    try:
        return _store(live, draft, job, advance)
    except RefusedError as error:
        return error


def _store(live: Path, draft: Path, job: Job, advance: Advance) -> JobResult:
    before = _size_and_mtime(job.edf)
    source_hash = _hash(job.edf, advance)
    channels = [job.edf.channels[source.channel] for source in job.recipe.all_inputs]
    unsigned = [channel.first for channel in channels if channel.first in job.edf.unsigned]
    hashes = {}
    converted = False
    for stem, segment in job.segments.items():
        origin = fingerprint([CONVERSION, source_hash, segment, job.recipe.stated(), *unsigned])
        folder = draft / SIGNALS / stem
        signal = _reusable(draft, stem, origin)
        if signal is None and (signal := _reusable(live, stem, origin)):
            remove(folder)
            link_tree(live / SIGNALS / stem, folder)
        if signal:
            advance(signal.layout.duration_s)
        else:
            # In a folder of its own, since a cluster may run a job twice at once.
            attempt = folder.with_name(f".{os.urandom(8).hex()}")
            convert(job.edf, segment, job.recipe, origin, attempt, advance)
            remove(folder)
            rename(attempt, folder)
            signal = _open(draft, stem)
            converted = True
        hashes[stem] = signal.hash
    if _size_and_mtime(job.edf) != before:
        raise job.edf.refusal("unreadable-file", "it changed while it was being read")
    return JobResult(source_hash, hashes, converted)


def _size_and_mtime(edf: Edf) -> tuple[int, int]:
    try:
        status = edf.path.stat()
    except OSError as error:
        raise edf.unreadable(error) from None
    return status.st_size, status.st_mtime_ns


def _hash(edf: Edf, advance: Advance) -> str:
    hasher = xxhash.xxh3_128()
    buffer = memoryview(bytearray(1 << 20))
    try:
        with edf.path.open("rb", buffering=0) as file:
            while size := file.readinto(buffer):
                hasher.update(buffer[:size])
                advance(0)
    except OSError as error:
        raise edf.unreadable(error) from None
    return hasher.hexdigest()


def _open(dataset: Path, stem: str) -> Signal:
    return Signal(Files(dataset), stem, f"{SIGNALS}/{stem}")


def _reusable(dataset: Path, stem: str, origin: str) -> Signal | None:
    """The stored array, if it is undamaged and was made from the same source and recipe."""
    try:
        signal = _open(dataset, stem)
        if signal.layout.origin != origin:
            return None
        signal.check_hashes()
    except SzcorpusError:
        return None
    return signal
