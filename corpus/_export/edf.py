"""Writing one piece as an EDF file.

pyedflib writes one record at a time and holds the GIL. This module turns whole blocks of stored
steps into records, and uses the steps unchanged as the EDF's digital values.
"""

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.events import Event
from szcorpus._annotations.export_stamps import ABSENT_MARK, EXPORT_MARK, SYNTHETIC_MARK
from szcorpus._errors import SzcorpusError
from szcorpus._export.annotation_text import decimal
from szcorpus._export.edf_header import ANNOTATIONS, ChannelHeader, header, record_samples
from szcorpus._signals.chunks import Chunks, Indexes, SignalSlice
from szcorpus._signals.layout import METADATA, Layout
from szcorpus._signals.reader import Signal
from szcorpus._store.inputs import inputs_key
from szcorpus._store.location import Files
from szcorpus._system.files import link_file, rename
from szcorpus._system.workers import Advance

WRITER = 2
"""Increase this when the same piece gives different bytes, so that a rerun writes it again."""
BLOCK_S = 120
LOW, HIGH = -32768, 32767

Ranges = tuple[str | None, str | None, int, int, str]
"""The physical minimum and maximum, the digital ones, and a remark if precision was lost."""
_LARGEST_FIELD = 9_999_999
"""The largest number that fits a header field of eight characters, with a sign."""
_IN_ASCII = str.maketrans({"°": "deg", "µ": "u", "μ": "u"})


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
    electrodes: Mapping[str, str] = field(default_factory=dict)
    """What filled each row that is not named after its electrodes, for the transducer field."""


class EdfResult(NamedTuple):
    is_new: bool
    coarser: list[str]
    """The channels that lost precision, because 16 bits could not hold them at the stored step."""


def write_edf(job: EdfJob, advance: Advance) -> EdfResult:
    signal = Signal(job.files, job.recording_id)
    if signal.hash != job.signal_hash:
        raise signal.damage(METADATA, "is not the one that the tables describe")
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
        self.record_s = size / rate
        self.records = samples // size
        self.annotations = self._annotation_signal()
        self.record_width = len(self.layout.channels) * size + self.annotations.shape[1]
        # Leave out the origin. It hashes the source file, whose annotations may hold the labels.
        content = self.layout.stated() | {"origin": None}
        key = inputs_key(
            *job.electrodes.items(),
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
        body = 2 * self.records * self.record_width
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
        entries = [b"+%.15g\x14\x14\0" % (record * self.record_s) for record in range(self.records)]
        for number, event in enumerate(self.job.events):
            text = "".join(letter for letter in event.event_type if letter.isprintable())
            note = f"+{decimal(event.onset_s)}\x15{decimal(event.duration_s)}\x14{text}\x14\0"
            entries[number % self.records] += note.encode()
        width = (max(map(len, entries)) + 2) // 2
        joined = b"".join(note.ljust(2 * width, b"\0") for note in entries)
        return np.frombuffer(joined, "<i2").reshape(self.records, width)

    def _blocks(self, advance: Advance) -> Iterator[NDArray[Any]]:
        step = max(1, round(BLOCK_S * self.layout.rate_hz / self.size)) * self.size
        last = self.first + self.records * self.size
        indexes = Indexes()
        for start in range(self.first, last, step):
            advance(0)  # lets Ctrl-C stop the search for the peaks too
            block = SignalSlice(self.signal, start, min(start + step, last))
            with Chunks([block], indexes) as chunks:
                yield chunks.window(*block)

    def write(self, file: BinaryIO, advance: Advance) -> list[str]:
        """Write the records and then the header, since its ranges depend on the values."""
        rows = len(self.layout.channels)
        done = 0
        fits = self.layout.dtype == "int16"
        scaling = AsStored(self.layout) if fits else Rescaled(self.layout, self._blocks(advance))
        file.seek(self.header_bytes)
        for block in map(scaling.digital, self._blocks(advance)):
            count = block.shape[1] // self.size
            out = np.empty((count, self.record_width), "<i2")
            by_record = out[:, : rows * self.size].reshape(count, rows, self.size)
            by_record[...] = block.reshape(rows, count, self.size).swapaxes(0, 1)
            out[:, rows * self.size :] = self.annotations[done : done + count]
            file.write(out.data)
            done += count
            advance(block.shape[1] / self.layout.rate_hz)
        channels = [self._channel_header(row, scaling) for row in range(rows)]
        coarser = [channel.label for channel in channels if channel.prefilter]
        if width := self.annotations.shape[1]:
            channels.append(ChannelHeader(ANNOTATIONS, "", "", "-1", "1", LOW, HIGH, "", width))
        file.seek(0)
        start = self.job.start_time
        file.write(header(start, self.equipment, channels, self.records, self.record_s))
        return coarser

    def _channel_header(self, row: int, scaling: "AsStored | Rescaled") -> ChannelHeader:
        name = self.layout.channels[row]
        low, high, least, most, note = scaling.limits(row)
        if low is None or high is None or low == high:
            raise SzcorpusError(f"{self.job.recording_id}: EDF cannot state the range of {name}")
        mark = self.job.electrodes.get(name, "") if self.layout.present[row] else ABSENT_MARK
        unit = units_of(self.layout)[row]
        return ChannelHeader(name, mark, unit, low, high, least, most, note, self.size)


def in_edf_units(layout: Layout) -> Layout:
    """Switch an extra channel of 10 V or more to mV, as EDF's fields cannot hold it in µV."""
    scale = list(layout.scale)
    offset = list(layout.offset)
    units = []
    for row, unit in enumerate(layout.extra_units, layout.main_rows):
        if unit == "uV" and abs(scale[row] * LOW) + abs(offset[row]) > _LARGEST_FIELD:
            scale[row] /= 1000
            offset[row] /= 1000
            unit = "mV"
        units.append(unit.translate(_IN_ASCII))
    return replace(layout, scale=tuple(scale), offset=tuple(offset), extra_units=tuple(units))


def units_of(layout: Layout) -> list[str]:
    return ["uV"] * layout.main_rows + list(layout.extra_units)


class AsStored:
    """Writes 16-bit steps unchanged. A negative scale is flipped, as some readers dislike it."""

    def __init__(self, layout: Layout) -> None:
        scale = np.array(layout.scale)
        self.flipped = scale < 0
        self.scale = np.abs(scale)
        self.offset = np.array(layout.offset) - scale * self.flipped
        self.least = np.full(len(scale), -2048)
        self.most = np.full(len(scale), 2047)

    def digital(self, steps: NDArray[Any]) -> NDArray[Any]:
        steps[self.flipped] = ~steps[self.flipped]
        self.least = np.minimum(self.least, steps.min(axis=1))
        self.most = np.maximum(self.most, steps.max(axis=1))
        return steps

    def limits(self, row: int) -> Ranges:
        scale, offset = float(self.scale[row]), float(self.offset[row])
        least, most = exact_limits(scale, offset, int(self.least[row]), int(self.most[row]))
        return as_field(least * scale + offset), as_field(most * scale + offset), least, most, ""


class Rescaled:
    """Rescales wider steps to 16 bits, each channel by its own peak.

    The range is symmetric, so that 0 µV is a step and a later ingest rounds to the same ones.
    """

    def __init__(self, layout: Layout, blocks: Iterator[NDArray[Any]]) -> None:
        self.units = units_of(layout)
        self.scale = np.array(layout.scale)[:, None]
        self.offset = np.array(layout.offset)[:, None]
        extremes = np.hstack([np.stack([b.min(axis=1), b.max(axis=1)], 1) for b in blocks])
        peaks = np.abs(extremes * self.scale + self.offset).max(axis=1)
        self.lows = [as_field(-peak - 1, math.floor) for peak in peaks]
        self.step = np.array([[-float(low or -1e7)] for low in self.lows]) / HIGH

    def digital(self, steps: NDArray[Any]) -> NDArray[Any]:
        values = np.rint((steps * self.scale + self.offset) / self.step)
        return np.asarray(values.clip(-HIGH, HIGH))

    def limits(self, row: int) -> Ranges:
        coarser = self.step[row, 0] > abs(self.scale[row, 0])
        low = self.lows[row]
        note = f"Rounded to steps of {self.step[row, 0]:.3g} {self.units[row]}" if coarser else ""
        return low, low and low[1:], -HIGH, HIGH, note


def _decimals(values: Any) -> Any:
    """Return how many decimals fit in a field, or -1 if the sign and digits alone do not fit."""
    room = 8 - (np.asarray(values) < 0) - np.floor(np.log10(np.maximum(np.abs(values), 1)) + 1)
    return np.where(room < 0, -1, np.maximum(room - 1, 0)).astype(int)


def as_field(value: float, rounding: Any = round) -> str | None:
    if (places := int(_decimals(value))) < 0:
        return None
    text = f"{rounding(value * 10**places) / 10**places:.{places}f}"
    text = text.rstrip("0").rstrip(".") if places else text
    return text if len(text) <= 8 else None


@lru_cache(maxsize=64)
def _errors(scale: float, offset: float) -> NDArray[np.float32]:
    values = np.arange(LOW, HIGH + 1) * scale + offset
    places = _decimals(values)
    errors = np.abs(np.rint(values * 10.0**places) / 10.0**places - values).round(9)
    return np.asarray(np.where(places < 0, math.inf, errors), np.float32)


@lru_cache(maxsize=4096)
def exact_limits(scale: float, offset: float, least: int, most: int) -> tuple[int, int]:
    """Return digital limits, at or beyond these, whose physical values fit the fields best."""
    errors = _errors(scale, offset)
    below, above = errors[: least - LOW + 1], errors[most - LOW :]
    return LOW + int(below.argmin()), HIGH - int(above[::-1].argmin())
