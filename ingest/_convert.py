"""Converting one segment of a file, block by block, into a stored array."""

from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._replace import remove
from szcorpus._signal_writer import write_signal
from szcorpus._workers import Advance
from szcorpus._zarr import Layout, chunking
from szcorpus.ingest._edf import Edf
from szcorpus.ingest._edf_records import Segment, blocks
from szcorpus.ingest._recipe import Recipe, Row
from szcorpus.ingest._resample import Resampler

FINEST_STEP_UV = 3 / 32
"""Rounding to it errs by under 0.05 µV. Finer steps would store only noise."""


class _OverflowError(Exception):
    pass


def sample_count(edf: Edf, segment: Segment, rate_hz: float) -> int:
    return int(segment.records * edf.record_s * Fraction(str(rate_hz)))


def convert(
    edf: Edf, segment: Segment, recipe: Recipe, origin: str, folder: Path, advance: Advance
) -> Layout:
    """Write int16 if every value fits, else start again with int32: nothing is clipped."""
    samples = sample_count(edf, segment, recipe.rate_hz)
    mixer = _Mixer(edf, recipe)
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
        steps = mixer.steps(segment, samples, np.iinfo(dtype), advance)
        try:
            return write_signal(folder, layout, steps)
        except _OverflowError:
            continue
    raise edf.refusal("bad-channel", "its channels' ranges differ too much to store in 32 bits")


class _Mixer:
    """Turns digital source values into stored steps."""

    def __init__(self, edf: Edf, recipe: Recipe) -> None:
        self.edf, self.recipe = edf, recipe
        self.channels = [edf.channels[source.channel] for source in recipe.inputs]
        self.real: type[Any] = np.float32 if edf.width == 2 else np.float64
        self.gain = np.array([[source.gain] for source in recipe.inputs], self.real)
        self.bias = np.array([[source.offset] for source in recipe.inputs], self.real)
        self.copied = [self._copied(row) for row in recipe.rows]
        self.scale, self.offset = zip(*map(self._calibration, recipe.rows), strict=True)

    def _copied(self, row: Row) -> int | None:
        """The input that this row stores exactly, if it needs no arithmetic."""
        used = [source for source in (row.plus, row.minus) if source is not None]
        if self.recipe.montage == "average" or len(used) != 1:
            return None
        same_rate = self.edf.rate_hz(self.channels[used[0]]) == Fraction(self.recipe.rate_hz)
        return used[0] if same_rate else None

    def _calibration(self, row: Row) -> tuple[float, float]:
        inputs = self.recipe.inputs
        if (source := self._copied(row)) is not None:
            sign = 1 if source == row.plus else -1
            return sign * inputs[source].gain, sign * inputs[source].offset + 0.0
        used = [inputs[source] for source in (row.plus, row.minus) if source is not None]
        return max(FINEST_STEP_UV, min(abs(source.gain) for source in used or inputs)), 0.0

    def steps(
        self, segment: Segment, samples: int, limits: np.iinfo[Any], advance: Advance
    ) -> Iterator[NDArray[Any]]:
        done, source, coming = 0, self._digital(segment), None
        with closing(source), ThreadPoolExecutor(1) as helper:
            while (digital := coming.result() if coming else next(source, None)) is not None:
                digital = digital[:, : samples - done]
                done += digital.shape[1]
                # An idle core resamples the next block while this one is mixed, packed and written.
                idle = advance(digital.shape[1] / self.recipe.rate_hz)
                coming = helper.submit(lambda: next(source, None)) if idle else None
                steps = self._mix(digital)
                if (
                    steps.size
                    and not limits.min <= float(steps.min()) <= float(steps.max()) <= limits.max
                ):
                    advance(-done / self.recipe.rate_hz)
                    raise _OverflowError
                yield steps

    def _digital(self, segment: Segment) -> Generator[NDArray[Any], None, None]:
        """The inputs at the target rate, as `[input, sample]` blocks."""
        source = blocks(self.edf, segment, self.channels)
        if set(self.copied) - {None} == set(range(len(self.channels))):
            yield from (np.stack(block).reshape(len(block), -1) for block in source)
            return
        rates = [self.edf.rate_hz(channel) for channel in self.channels]
        resamplers = [Resampler(rate, self.recipe.rate_hz, self.real) for rate in rates]
        waiting, records = [np.empty(0, self.real)] * len(rates), 0
        for block in source:
            records += len(block[0])
            for i, values in enumerate(block):
                new = resamplers[i](values, last=records == segment.records)
                waiting[i] = np.concatenate([waiting[i], new]) if len(waiting[i]) else new
            ready = min(map(len, waiting))  # channels of different rates lag differently
            yield np.stack([values[:ready] for values in waiting])
            waiting = [values[ready:] for values in waiting]

    def _mix(self, digital: NDArray[Any]) -> NDArray[Any]:
        rows = self.recipe.rows
        if self.copied == list(range(len(digital))):
            return digital
        microvolts = digital * self.gain
        microvolts += self.bias
        less = 0
        if self.recipe.montage == "average":
            count = sum(row.present or self.recipe.average_missing for row in rows)
            less = microvolts.sum(axis=0) / count
        out = np.zeros((len(rows), digital.shape[1]), self.real)
        for row, copied, scale, values in zip(rows, self.copied, self.scale, out, strict=True):
            if copied is not None:
                values[:] = digital[copied]
            elif row.present or self.recipe.average_missing:
                plus = 0 if row.plus is None else microvolts[row.plus]
                np.subtract(plus, less if row.minus is None else microvolts[row.minus], out=values)
                values /= scale
        return np.rint(out, out=out)
