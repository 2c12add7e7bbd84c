"""Converting one recording block by block, on two cores if the second is idle."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from szcorpus._signals.layout import Layout, chunking
from szcorpus._signals.writer import TooWideError, write_narrowest
from szcorpus._system.workers import Advance
from szcorpus.ingest._conversion.measuring import Measured, Meter
from szcorpus.ingest._conversion.mixer import Mixer, SegmentResampler
from szcorpus.ingest._conversion.recipe import Recipe
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._edf.records import Segment
from szcorpus.ingest._formats.any_file import Blocks

BLOCK_SAMPLES = 1 << 16
"""Samples per channel in a block. With fewer, threads spend their time waiting for the GIL."""


def sample_count(edf: Edf, segment: Segment, rate_hz: float) -> int:
    return int(segment.records * edf.record_s * Fraction(str(rate_hz)))


@dataclass
class Conversion:
    edf: Edf
    recipe: Recipe
    segment: Segment
    blocks: Blocks
    advance: Advance
    measures: bool
    _meter: Meter | None = None

    def write(self, origin: Callable[[], str], folder: Path) -> None:
        """Write the array into `folder`. `origin` is called once the source has been read."""
        recipe = self.recipe
        samples = sample_count(self.edf, self.segment, recipe.rate_hz)
        mixer = Mixer(self.edf, recipe)
        layout = Layout(
            samples,
            "int16",
            *chunking(samples, recipe.rate_hz),
            rate_hz=recipe.rate_hz,
            montage=recipe.montage,
            channels=tuple(row.name for row in recipe.stored_channels),
            present=tuple(row.present for row in recipe.stored_channels),
            scale=tuple(mixer.scale),
            offset=tuple(mixer.offset),
            origin="",
            extra_units=tuple(extra.unit for extra in recipe.extras),
        )
        if not write_narrowest(folder, layout, partial(self._stored_blocks, mixer), origin):
            message = "its channels' ranges differ too much to store in 32 bits"
            raise self.edf.refusal("bad-channel", message)

    def measured(self) -> Measured:
        """Return the faults and hashes. Unless the array was just written, read the source."""
        if self._meter is None:
            self._meter = self._new_meter()
            for block in self._source_blocks():
                self._meter.add(block)
                self.advance(float(len(block[0]) * self.edf.record_s))
        return self._meter.result()

    def _new_meter(self) -> Meter:
        rate_hz = self.recipe.rate_hz
        return Meter(self.edf, self.recipe, sample_count(self.edf, self.segment, rate_hz) / rate_hz)

    def _source_blocks(self) -> Iterator[list[NDArray[Any]]]:
        channels = [self.edf.channels[source.channel] for source in self.recipe.all_inputs]
        return self.blocks(self.segment, channels, BLOCK_SAMPLES / self.recipe.rate_hz)

    def _stored_blocks(self, mixer: Mixer, layout: Layout) -> Iterator[NDArray[Any]]:
        """Yield the stored values. A second try, in 32 bits, measures afresh.

        An idle core mixes a block while the next is read. Then it measures and resamples that one
        while the first is compressed and written. This thread takes the channels that are left.
        """
        meter = self._meter = self._new_meter() if self.measures else None
        resampling = SegmentResampler(mixer, self.segment.records, layout.samples)
        mixing: list[_SharedWork] = []
        done_s = 0.0
        try:
            with closing(_Helper()) as helper:
                for block in self._source_blocks():
                    measuring = helper.start([partial(meter.add, block)] if meter else [])
                    by_channel = helper.start(resampling.tasks(block))
                    yield from _results(mixing)
                    ready = resampling.aligned(_results(by_channel))
                    _results(measuring)  # the next block overwrites this one
                    done_s += len(ready[0]) / layout.rate_hz
                    helper.has_core = self.advance(len(ready[0]) / layout.rate_hz)
                    mixing = helper.start([partial(mixer.mix, ready, layout.dtype)])
                    if not helper.has_core:  # it is still in the processor's cache
                        yield from _results(mixing)
                        mixing = []
                yield from _results(mixing)
        except TooWideError:
            self.advance(-done_s)  # the conversion will start again
            raise


_SharedWork = tuple[Callable[[], Any], Future[Any] | None]


class _Helper:
    """A second thread, which is given work only while a core is idle."""

    def __init__(self) -> None:
        self.has_core = False
        self._pool = ThreadPoolExecutor(1)

    def start(self, works: Iterable[Callable[[], Any]]) -> list[_SharedWork]:
        return [(work, self._pool.submit(work) if self.has_core else None) for work in works]

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


def _results(tasks: list[_SharedWork]) -> list[Any]:
    """Return the tasks' results. Do those that the helper has not begun, from the last back."""
    results = []
    for work, future in reversed(tasks):
        results.append(work() if future is None or future.cancel() else future.result())
    return results[::-1]
