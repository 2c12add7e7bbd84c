"""The steps that differ between an EDF file and one that MNE reads."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._errors import first_few
from szcorpus.ingest._edf import records, sample_checks
from szcorpus.ingest._edf.annotations import Annotation, annotations
from szcorpus.ingest._edf.file import Channel, Edf
from szcorpus.ingest._edf.header import read_edf, starts_as_edf
from szcorpus.ingest._edf.records import Segment
from szcorpus.ingest._formats.listing import format_of, why_unread
from szcorpus.ingest._formats.opening import opened
from szcorpus.ingest._formats.through_mne import MneFile, blocks_through_mne, read_through_mne

Blocks = Callable[[Segment, Sequence[Channel], float], Iterator[list[NDArray[Any]]]]
"""Yields a segment's channels as `[record, sample]`, in blocks of about that many seconds."""


def read_header(path: Path, shown: str, encoding: str | None) -> Edf:
    if kind := format_of(path):
        return read_through_mne(kind, path, shown, encoding)
    if (cause := why_unread(path.name)) and not starts_as_edf(path):
        raise Edf(path, shown).refusal("unread-format", cause)
    return read_edf(path, shown, encoding)


def segments_of(edf: Edf) -> list[Segment]:
    """It also sets the time from which the file's labels count."""
    if isinstance(edf, MneFile):
        return edf.segments
    parts = records.segments(edf)
    edf.first_sample_s = parts[0].start_s
    return parts


def annotations_of(edf: Edf) -> tuple[list[Annotation], str | None]:
    """Those that can be read, and what to say if some cannot."""
    if isinstance(edf, MneFile):
        return edf.marks or [], edf.damage
    sound, damaged = annotations(edf)
    if not damaged:
        return sound, None
    return sound, f"record {first_few(dict.fromkeys(damaged), 3)} has a damaged annotation"


def remarks_of(edf: Edf) -> list[Annotation]:
    return edf.remarks if isinstance(edf, MneFile) else []


def references_of(edf: Edf) -> list[str]:
    """Return each channel's reference, if the header states them apart from the names."""
    return edf.references if isinstance(edf, MneFile) else []


def amplitudes_of(edf: Edf, channels: Sequence[Channel]) -> NDArray[np.float64]:
    """Each channel's usual standard deviation within a second, as `Blocks` gives its values."""
    if isinstance(edf, MneFile):
        return np.array([edf.amplitudes[channel.first] for channel in channels])
    return sample_checks.amplitudes(edf, channels)


@contextmanager
def reading(edf: Edf) -> Iterator[Blocks]:
    """MNE opens its file once, when the first block is asked for."""
    with ExitStack() as in_use:
        raw = None

        def blocks(
            segment: Segment, channels: Sequence[Channel], seconds: float
        ) -> Iterator[list[NDArray[Any]]]:
            nonlocal raw
            if not isinstance(edf, MneFile):
                return records.blocks(edf, segment, channels, seconds)
            if raw is None:
                raw, _ = in_use.enter_context(opened(edf, edf.opening))
            return blocks_through_mne(edf, raw, segment, channels, seconds)

        yield blocks
