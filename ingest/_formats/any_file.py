"""The steps that differ between an EDF file and one that MNE reads."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus.ingest._edf import records, sample_checks
from szcorpus.ingest._edf.file import Annotation, Channel, Edf
from szcorpus.ingest._edf.header import read_edf, starts_as_edf
from szcorpus.ingest._edf.records import Segment
from szcorpus.ingest._formats.listing import format_of, why_unread
from szcorpus.ingest._formats.mne_file import MneFile
from szcorpus.ingest._formats.through_mne import blocks_through_mne, read_through_mne

Blocks = Callable[[Segment, Sequence[Channel], float], Iterator[list[NDArray[Any]]]]
"""A function that yields a segment's channels as `[record, sample]`, some seconds at a time."""


def read_header(path: Path, shown: str, encoding: str | None) -> Edf:
    if kind := format_of(path):
        return read_through_mne(kind, path, shown, encoding)
    if (cause := why_unread(path.name)) and not starts_as_edf(path):
        raise Edf(path, shown).refusal("unread-format", cause)
    return read_edf(path, shown, encoding)


def segments_of(edf: Edf) -> list[Segment]:
    """Return the file's segments, and set the time from which its labels count."""
    if isinstance(edf, MneFile):
        return edf.segments
    parts = records.segments(edf)
    edf.first_sample_s = parts[0].start_s
    return parts


def annotations_of(edf: Edf) -> tuple[list[Annotation], str | None]:
    """Return the readable annotations, and a message if some are damaged."""
    if isinstance(edf, MneFile):
        return edf.marks or [], edf.damage
    return records.annotations(edf)


def amplitudes_of(edf: Edf, channels: Sequence[Channel]) -> NDArray[np.float64]:
    """Return each channel's median standard deviation within a second, in the units of `Blocks`."""
    if isinstance(edf, MneFile):
        return np.array([edf.amplitudes[channel.first] for channel in channels])
    return sample_checks.amplitudes(edf, channels)


@contextmanager
def reading(edf: Edf) -> Iterator[Blocks]:
    """Yield a reader of blocks. MNE opens its file once, when the first block is read."""
    if not isinstance(edf, MneFile):
        yield partial(records.blocks, edf)
        return
    with ExitStack() as stack:
        opened = cache(lambda: stack.enter_context(edf.open_raw()))
        yield lambda *request: blocks_through_mne(edf, opened()[0], *request)
