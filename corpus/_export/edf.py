"""Writing one piece as an EDF file.

pyedflib writes one record at a time and holds the GIL. This module turns whole blocks of stored
steps into records, and uses the steps unchanged as the EDF's digital values.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.events import Event
from szcorpus._annotations.export_stamps import ABSENT_MARK, EXPORT_MARK, SYNTHETIC_MARK
from szcorpus._errors import SzcorpusError
from szcorpus._export.annotation_text import decimal
from szcorpus._export.edf_header import (
    ANNOTATIONS,
    HIGH,
    LOW,
    ChannelHeader,
    header,
    record_samples,
)
from szcorpus._export.edf_scaling import AsStored, Rescaled, in_edf_units, units_of
from szcorpus._signals.chunks import Chunks, Indexes, SignalSlice
from szcorpus._signals.reader import Signal
from szcorpus._store.inputs import inputs_key
from szcorpus._store.location import Files
from szcorpus._system.files import link_file, rename
from szcorpus._system.workers import Advance

WRITER = 2
"""Increase this when the same piece gives different bytes, so that a rerun writes it again."""
BLOCK_S = 120


@dataclass(frozen=True)
class EdfJob:
    files: Files
    recording_id: str
    signal_hash: str
    start_s: int
    duration_s: float
    start_time: datetime | None
    synthetic: bool
    events: list[Event] | None
    """The events for EDF+ annotations. None gives a plain EDF."""
    target: Path
    earlier: Path | None = None


class EdfResult(NamedTuple):
    is_new: bool
    coarser: list[str]
    """The channels that lost precision, because 16 bits could not hold them at the stored step."""


def write_edf(job: EdfJob, advance: Advance) -> EdfResult:
    signal = Signal(job.files, job.recording_id)
    if signal.hash != job.signal_hash:
        raise signal.damage("zarr.json", "is not the one that the tables describe")
    writer = _EdfWriter(job, signal)
    for path in (job.target, job.earlier):
        if path and (written := writer.reusable(path)):
            if path != job.target:
                link_file(path, job.target)
            advance(job.duration_s)
            return written
    job.target.parent.mkdir(parents=True, exist_ok=True)
    draft = job.target.with_name(f".{os.urandom(8).hex()}.draft")
    try:
        with draft.open("xb") as file:
            coarser = writer.write(file, advance)
        rename(draft, job.target)
    finally:
        draft.unlink(missing_ok=True)
    return EdfResult(True, coarser)


class _EdfWriter:
    def __init__(self, job: EdfJob, signal: Signal) -> None:
        self.job = job
        self.signal = signal
        self.layout = in_edf_units(signal.layout)
        rate = self.layout.rate_hz
        self.first = round(job.start_s * rate)
        samples = min(round(job.duration_s * rate), self.layout.samples - self.first)
        if (size := record_samples(samples, rate)) is None:
            message = f"EDF cannot hold {samples} samples at {rate:g} Hz"
            raise SzcorpusError(f"{job.recording_id}: {message}")
        self.size = size
        self.records = samples // size
        self.annotations = self._annotation_signal()
        # Leave out the origin. It hashes the source file, whose annotations may hold the labels.
        content = self.layout.stated() | {"origin": None}
        key = inputs_key(
            code=WRITER,
            signal=content,
            first=self.first,
            samples=samples,
            start=job.start_time,
            labels=job.events,
        )
        self.equipment = f"{SYNTHETIC_MARK if job.synthetic else EXPORT_MARK} {key}"
        self.header_bytes = 256 * (1 + len(self.layout.channels) + bool(self.annotations.size))

    def reusable(self, path: Path) -> EdfResult | None:
        """Return a result if the file is complete and has this job's key in its header."""
        body = (
            self.records * 2 * (len(self.layout.channels) * self.size + self.annotations.shape[1])
        )
        if not (path.is_file() and path.stat().st_size == self.header_bytes + body):
            return None
        with path.open("rb") as file:
            head = file.read(self.header_bytes)
        if self.equipment.encode() not in head[88:168]:
            return None
        count = self.header_bytes // 256 - 1
        prefilters = (head[256 + 136 * count + 80 * row :][:80] for row in range(count))
        pairs = zip(self.layout.channels, prefilters, strict=False)
        return EdfResult(False, [name for name, prefilter in pairs if prefilter.strip()])

    def _annotation_signal(self) -> NDArray[np.int16]:
        """Return the annotation signal: each record's time, with the events spread over records."""
        if self.job.events is None:
            return np.empty((self.records, 0), np.int16)
        seconds = self.size / self.layout.rate_hz
        entries = [b"+%.15g\x14\x14\0" % (record * seconds) for record in range(self.records)]
        for number, event in enumerate(self.job.events):
            text = "".join(letter for letter in event.event_type if letter.isprintable())
            note = f"+{decimal(event.onset_s)}\x15{decimal(event.duration_s)}\x14{text}\x14\0"
            entries[number % self.records] += note.encode()
        width = (max(map(len, entries)) + 2) // 2
        joined = b"".join(note.ljust(2 * width, b"\0") for note in entries)
        return np.frombuffer(joined, "<i2").reshape(self.records, width)

    def _blocks(self) -> Iterator[NDArray[Any]]:
        step = max(1, round(BLOCK_S * self.layout.rate_hz / self.size)) * self.size
        last = self.first + self.records * self.size
        indexes = Indexes()
        for start in range(self.first, last, step):
            block = SignalSlice(self.signal, start, min(start + step, last))
            with Chunks([block], indexes) as chunks:
                yield np.concatenate(list(chunks.steps(*block)), axis=1)

    def write(self, file: BinaryIO, advance: Advance) -> list[str]:
        """Write the records and then the header, since its ranges depend on the values."""
        rows = len(self.layout.channels)
        done = 0
        fits = self.layout.dtype == "int16"
        scaling = AsStored(self.layout) if fits else Rescaled(self.layout, self._blocks())
        file.seek(self.header_bytes)
        for block in map(scaling.digital, self._blocks()):
            count = block.shape[1] // self.size
            out = np.empty((count, rows * self.size + self.annotations.shape[1]), "<i2")
            for row, values in enumerate(block):
                out[:, row * self.size : (row + 1) * self.size] = values.reshape(count, self.size)
            out[:, rows * self.size :] = self.annotations[done : done + count]
            file.write(out.data)
            done += count
            advance(block.shape[1] / self.layout.rate_hz)
        channels = [self._channel_header(row, scaling) for row in range(rows)]
        coarser = [channel.label for channel in channels if channel.prefilter]
        if width := self.annotations.shape[1]:
            channels.append(ChannelHeader(ANNOTATIONS, "", "", "-1", "1", LOW, HIGH, "", width))
        seconds = self.size / self.layout.rate_hz
        file.seek(0)
        file.write(header(self.job.start_time, self.equipment, channels, self.records, seconds))
        return coarser

    def _channel_header(self, row: int, scaling: AsStored | Rescaled) -> ChannelHeader:
        name = self.layout.channels[row]
        low, high, least, most, note = scaling.limits(row)
        if low is None or high is None or low == high:
            raise SzcorpusError(f"{self.job.recording_id}: EDF cannot state the range of {name}")
        mark = "" if self.layout.present[row] else ABSENT_MARK
        unit = units_of(self.layout)[row]
        return ChannelHeader(name, mark, unit, low, high, least, most, note, self.size)
