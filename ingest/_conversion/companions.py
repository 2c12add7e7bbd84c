"""Extra channels that lie in other files than the EEG, such as a wearable's ECG.

A companion must start with its recording and have records of the same length. Its channels are
then read as if they followed the recording's own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from szcorpus.ingest._conversion.units import calibration_of
from szcorpus.ingest._edf import records
from szcorpus.ingest._edf.file import Channel, Edf, RefusedError
from szcorpus.ingest._edf.header import read_edf
from szcorpus.ingest._edf.records import Segment
from szcorpus.ingest._formats.mne_file import MneFile


class Origin(NamedTuple):
    file: Edf
    channel: Channel
    """The channel as that file's own header has it."""


@dataclass
class JoinedEdf(Edf):
    """A recording's header, with the channels of its companions after its own."""

    origins: dict[Channel, Origin] = field(default_factory=dict)
    """Where each channel is stored. The first is in the recording's own file."""
    faults: list[str] = field(default_factory=list)
    """Why each companion that cannot be used was left out."""

    @property
    def recording(self) -> Edf:
        return self.origins[self.channels[0]].file

    def companions_of(self, channels: Sequence[Channel]) -> list[Edf]:
        """Return the companions that hold some of these channels."""
        files = {self.origins[one].file.shown: self.origins[one].file for one in channels}
        return [file for file in files.values() if file is not self.recording]

    def report_used(self, channels: Sequence[Channel]) -> None:
        """Report the faults of the companions from which these channels are stored."""
        for companion in self.companions_of(channels):
            self.findings += companion.findings
            if companion.records != self.records:
                outcome = "cut it" if companion.records > self.records else "filled it with zeros"
                lengths = f"{self.duration_s:g} s, and {companion.shown} {companion.duration_s:g} s"
                message = f"it lasts {lengths}; took them to start together, and {outcome}"
                self.report("warning", "companion-length", message)

    def blocks(
        self, segment: Segment, channels: Sequence[Channel], seconds: float
    ) -> Iterator[list[NDArray[Any]]]:
        """Yield each channel's digital values as `[record, sample]`."""
        origins = [self.origins[channel] for channel in channels]
        own = [origin.channel for origin in origins if origin.file is self.recording]
        first = segment.first
        for block in records.blocks(self.recording, segment, own, seconds):
            count = len(block[0])
            own_values = iter(block)
            yield [
                next(own_values) if origin.file is self.recording else _read(origin, first, count)
                for origin in origins
            ]
            first += count


def join(edf: Edf, companions: Sequence[tuple[Path, str]]) -> JoinedEdf:
    """Join a recording with its companions, each given by its path and the name to show."""
    shared = {name: getattr(edf, name) for name in vars(Edf(edf.path, edf.shown))}
    shared["channels"] = list(edf.channels)
    joined = JoinedEdf(**shared)
    joined.origins = {channel: Origin(edf, channel) for channel in edf.channels}
    for path, shown in companions:
        try:
            companion = read_edf(path, shown, edf.encoding)
            _check_alignment(edf, companion)
        except RefusedError as error:
            joined.faults.append(error.message)
            continue
        shift = sum(channel.samples for channel in joined.channels)
        joined.unsigned += tuple(first + shift for first in companion.unsigned)
        for channel in companion.channels:
            shifted = replace(channel, first=channel.first + shift)
            joined.channels.append(shifted)
            joined.origins[shifted] = Origin(companion, channel)
    return joined


def _check_alignment(edf: Edf, companion: Edf) -> None:
    """Raise unless each record of the companion has the time of that record of the recording."""
    if isinstance(edf, MneFile) or (edf.width, edf.record_s) != (
        companion.width,
        companion.record_s,
    ):
        raise companion.refusal("bad-header", "its records have another length or format")
    own_parts = records.segments(replace(edf, findings=[]))
    parts = records.segments(companion)
    if (edf.day, edf.clock, own_parts[0].start_s) != (
        companion.day,
        companion.clock,
        parts[0].start_s,
    ):
        raise companion.refusal("bad-timing", "it starts at another time")
    if [(one.first, one.start_s) for one in own_parts] != [
        (one.first, one.start_s) for one in parts
    ]:
        raise companion.refusal("bad-timing", "it has other gaps")


def _read(origin: Origin, first: int, count: int) -> NDArray[Any]:
    """Return these records of a companion's channel. Past its end, they are physical zeros."""
    file, channel = origin
    gain, offset = calibration_of(channel.limits) or (1, 0)
    limit = 256**file.width // 2
    lowest = 0 if channel.first in file.unsigned else -limit
    zero = min(max(round(-offset / gain), lowest), lowest + 2 * limit - 1)
    values = np.full((count, channel.samples), zero, np.int32)
    done = 0
    if (available := min(count, file.records - first)) > 0:
        span = Segment(first, available, 0)
        for [block] in records.blocks(file, span, [channel], float(available * file.record_s)):
            values[done : done + len(block)] = block
            done += len(block)
    return values
