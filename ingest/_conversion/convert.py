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
from szcorpus.ingest._formats.any_file import Blocks


def sample_count(edf: Edf, segment: Segment, rate_hz: float) -> int:
    return int(segment.records * edf.record_s * Fraction(str(rate_hz)))


def convert(
    edf: Edf,
    blocks: Blocks,
    segment: Segment,
    recipe: Recipe,
    origin: str,
    folder: Path,
    advance: Advance,
) -> Layout:
    """Write the segment as int16. If a value does not fit, start again with int32."""
    samples = sample_count(edf, segment, recipe.rate_hz)
    mixer = Mixer(edf, blocks, recipe)
    for dtype in ("int16", "int32"):
        layout = Layout(
            samples,
            dtype,
            *chunking(samples, recipe.rate_hz),
            rate_hz=recipe.rate_hz,
            montage=recipe.montage,
            channels=tuple(row.name for row in recipe.stored_channels),
            present=tuple(row.present for row in recipe.stored_channels),
            scale=tuple(mixer.scale),
            offset=tuple(mixer.offset),
            origin=origin,
            extra_units=tuple(extra.unit for extra in recipe.extras),
        )
        remove(folder)
        try:
            return write_signal(folder, layout, _stored_blocks(mixer, segment, layout, advance))
        except TooWideError:
            continue
    raise edf.refusal("bad-channel", "its channels' ranges differ too much to store in 32 bits")


def _stored_blocks(
    mixer: Mixer, segment: Segment, layout: Layout, advance: Advance
) -> Iterator[NDArray[Any]]:
    """Yield the segment's stored values, block by block.

    An idle core resamples the next block while this block is mixed, compressed and written.
    """
    blocks = mixer.resampled(segment)
    samples_done = 0

    with closing(blocks), ThreadPoolExecutor(1) as helper:
        block = next(blocks, None)
        while block is not None:
            block = [values[: layout.samples - samples_done] for values in block]
            samples = len(block[0])
            samples_done += samples
            has_idle_core = advance(samples / layout.rate_hz)
            prefetch = helper.submit(lambda: next(blocks, None)) if has_idle_core else None
            try:
                steps = mixer.mix(block, layout.dtype)
            except TooWideError:
                advance(-samples_done / layout.rate_hz)  # the conversion will start again
                raise
            yield steps
            block = prefetch.result() if prefetch else next(blocks, None)
