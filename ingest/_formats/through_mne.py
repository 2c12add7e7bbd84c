"""A file that MNE reads, in the shape of an EDF file whose records are one sample long.

Its marks, and those of an events file beside it, count only recorded time. So its segments follow
each other without a gap on that axis, and each has its own time of day.
"""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import timedelta
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus.ingest._edf.file import Channel
from szcorpus.ingest._edf.records import LARGEST_BLOCK_BYTES, MOST_SEGMENTS, Segment
from szcorpus.ingest._edf.sample_checks import POSITIONS
from szcorpus.ingest._formats.mne_file import Break, MneFile, SignalFormat

SHORTEST_STRETCH_S = 0.1

_LARGEST_VALUE = 1e15
_IDENTITY_LIMITS = ("0", "1", "0", "1")
_JOIN = re.compile(r"((bad|edge)[ _])?boundary|new segment/?", re.IGNORECASE)
_SKIP = re.compile(r"bad_acq_skip", re.IGNORECASE)


def read_through_mne(kind: SignalFormat, path: Path, shown: str, encoding: str | None) -> MneFile:
    file = MneFile(path, shown, encoding=encoding)
    file.opening = kind.describe(file)
    with file.open_raw() as (raw, mne_warnings):
        if kind.complete:
            kind.complete(file, raw, mne_warnings)
        _read_channels(file, raw)
        _count_samples(file, int(raw.n_times))
        if file.start_time:
            file.start_time = file.start_time.replace(tzinfo=None)
        _take_breaks_from_marks(file)
        _cut_into_segments(file)
        _measure(file, raw)
    if start := file.start_time:
        file.day, file.clock = start.date(), start.time()
    else:
        file.report("note", "start-time", "it has no date and time that can be read; stored none")
    return file


def _read_channels(file: MneFile, raw: Any) -> None:
    rate = Fraction(float(raw.info["sfreq"])).limit_denominator(1000)
    if rate <= 0:
        raise file.refusal("bad-header", f"its rate is {raw.info['sfreq']:g} Hz")
    file.record_s = 1 / rate
    labels = file.labels or [str(name) for name in raw.ch_names]
    units = file.units or ["V"] * len(labels)
    corrections = file.corrections or [1.0] * len(labels)
    for index, (label, unit) in enumerate(zip(labels, units, strict=True)):
        file.factors.append(corrections[index] * (1e6 if unit == "V" else 1.0))
        unit = "uV" if unit == "V" else unit
        file.channels.append(Channel(label, unit, _IDENTITY_LIMITS, 1, index, False, False))


def _count_samples(file: MneFile, counted_by_mne: int) -> None:
    """Set the number of samples, by the same rule as for the records of an EDF file."""
    declared = file.declared or counted_by_mne
    actual = counted_by_mne if file.actual is None else file.actual
    if not actual or 2 * actual < declared:
        message = f"its header claims {declared:,} samples, and it holds {actual:,}"
        raise file.refusal("truncated-file", f"{message}; copy or download it again")
    file.records = min(actual, counted_by_mne)
    file.declared_s = float(declared * file.record_s)
    if actual < declared:
        message = f"cut short; used the {actual:,} samples of the {declared:,} declared"
        file.report("warning", "truncated-file", message)
    elif actual > declared:
        message = f"its header counts {declared:,} samples, and it holds {actual:,}"
        file.report("warning", "record-count", f"{message}; used {file.records:,}")


def _take_breaks_from_marks(file: MneFile) -> None:
    """Turn the marks with which MNE and EEGLAB show a join or a skipped part into breaks.

    An EEGLAB boundary lies half a sample before the next one. MNE fills a skip with zeros.
    """
    if file.marks is None:
        return
    rate = float(1 / file.record_s)
    marks = []
    for mark in file.marks:
        first = math.floor(mark.onset_s * rate + 0.51)
        if _JOIN.fullmatch(mark.text):
            file.breaks.append(Break(first, first, None))
        elif _SKIP.fullmatch(mark.text):
            resume = first + round((mark.duration_s or 0) * rate)
            file.breaks.append(Break(first, resume, None))
        elif mark.text:
            marks.append(mark)
    file.marks = marks


def _cut_into_segments(file: MneFile) -> None:
    """Cut the file at its breaks. A segment has a time of day if it is stated or follows a skip."""
    stretches = []
    first = 0
    start = file.start_time
    end = Break(file.records, file.records, None)
    for stop, resume, stated in [*sorted(file.breaks, key=lambda one: one[:2]), end]:
        if min(stop, file.records) > first:
            stretches.append((first, min(stop, file.records), start))
        if resume <= first:
            start = start or stated
            continue
        is_skip = resume > stop and start is not None
        after_skip = start and start + timedelta(seconds=float((resume - first) * file.record_s))
        start = stated or (after_skip if is_skip else None)
        first = resume

    for first, stop, start in stretches:
        if (stop - first) * file.record_s >= SHORTEST_STRETCH_S:
            start_s = round(float(first * file.record_s), 9)
            file.segments.append(Segment(first, stop - first, start_s))
            file.start_times.append(start)
    if not file.segments:
        raise file.refusal("bad-timing", f"it has no continuous part of {SHORTEST_STRETCH_S} s")
    if len(file.segments) > MOST_SEGMENTS:
        raise file.refusal("bad-timing", f"more gaps than the limit of {MOST_SEGMENTS:,}")
    if len(file.segments) > 1:
        file.report("note", "gaps", f"it has gaps; stored {len(file.segments)} recordings")
    if left_out := file.records - sum(segment.records for segment in file.segments):
        seconds = float(left_out * file.record_s)
        message = f"left out {seconds:g} s that it marks as not recorded, or between two breaks"
        file.report("note", "gaps", message)


def _measure(file: MneFile, raw: Any) -> None:
    """Measure a few seconds of each channel, and check that the last sample can be read."""
    longest = max(file.segments, key=lambda segment: segment.records)
    second = min(longest.records, max(2, round(1 / file.record_s)))
    all_channels = list(range(len(file.channels)))
    seconds = []
    with file.mne_errors():
        for fraction in POSITIONS:
            first = longest.first + int(fraction * (longest.records - second))
            values = _values(file, raw, all_channels, first, first + second)
            seconds.append(np.where(np.abs(values) < _LARGEST_VALUE, values, 0))
        last = file.segments[-1].first + file.segments[-1].records
        _values(file, raw, all_channels, last - 1, last)
    file.amplitudes = np.median(np.std(seconds, axis=2), axis=0).tolist()
    file.peaks = np.abs(seconds).max(axis=(0, 2)).tolist()


def _values(file: MneFile, raw: Any, indexes: list[int], start: int, stop: int) -> NDArray[Any]:
    with file.refusing(), np.errstate(all="ignore"):  # NaN and infinity are refused later
        values: NDArray[Any] = raw.get_data(indexes, start, stop)
        values *= np.array(file.factors)[indexes, None]
    return values


def blocks_through_mne(
    file: MneFile, raw: Any, segment: Segment, channels: Sequence[Channel], seconds: float
) -> Iterator[list[NDArray[Any]]]:
    """Yield each channel's values in its unit, as `[sample, 1]`."""
    indexes = sorted({channel.first for channel in channels})
    most = LARGEST_BLOCK_BYTES // (8 * len(indexes))
    per_block = max(1, min(int(seconds / file.record_s), most))
    end = segment.first + segment.records
    for start in range(segment.first, end, per_block):
        values = _values(file, raw, indexes, start, min(start + per_block, end))
        is_number = np.abs(values) < _LARGEST_VALUE
        if not is_number.all():
            row, column = np.argwhere(~is_number)[0]
            label = file.channels[indexes[row]].label
            time_s = float((start + int(column)) * file.record_s)
            raise file.refusal("bad-channel", f'"{label}" has no usable number at {time_s:g} s')
        yield [values[indexes.index(channel.first), :, None] for channel in channels]
