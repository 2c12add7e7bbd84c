"""Converting one segment of a file, block by block, into a stored array."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from fractions import Fraction
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from szcorpus._signals.layout import Layout, chunking
from szcorpus._signals.writer import write_signal
from szcorpus._system.files import remove
from szcorpus._system.workers import Advance
from szcorpus.ingest._conversion.mixer import Mixer, TooWideError
from szcorpus.ingest._conversion.recipe import Recipe
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._edf.records import Segment


def sample_count(edf: Edf, segment: Segment, rate_hz: float) -> int:
    return int(segment.records * edf.record_s * Fraction(str(rate_hz)))


def convert(
    edf: Edf, segment: Segment, recipe: Recipe, origin: str, folder: Path, advance: Advance
) -> Layout:
    """Write int16 if every value fits, else start again with int32: nothing is clipped."""
    samples = sample_count(edf, segment, recipe.rate_hz)
    mixer = Mixer(edf, recipe)
    for dtype in ("int16", "int32"):
        layout = Layout(
            samples,
            dtype,
            *chunking(samples, recipe.rate_hz),
            rate_hz=recipe.rate_hz,
            montage=recipe.montage,
            channels=tuple(row.name for row in recipe.rows),
            present=tuple(row.present for row in recipe.rows),
            scale=tuple(mixer.scale),
            offset=tuple(mixer.offset),
            origin=origin,
        )
        remove(folder)
        try:
            return write_signal(folder, layout, _steps(mixer, segment, layout, advance))
        except TooWideError:
            continue
    raise edf.refusal("bad-channel", "its channels' ranges differ too much to store in 32 bits")


def _steps(
    mixer: Mixer, segment: Segment, layout: Layout, advance: Advance
) -> Iterator[NDArray[Any]]:
    done, source, coming = 0, mixer.resampled(segment), None
    with closing(source), ThreadPoolExecutor(1) as helper:
        while (block := coming.result() if coming else next(source, None)) is not None:
            block = [values[: layout.samples - done] for values in block]
            done += len(block[0])
            # An idle core resamples the next block while this one is mixed, packed and written.
            idle = advance(len(block[0]) / layout.rate_hz)
            coming = helper.submit(lambda: next(source, None)) if idle else None
            try:
                steps = mixer.mix(block, layout.dtype)
            except TooWideError:
                advance(-done / layout.rate_hz)
                raise
            yield steps
