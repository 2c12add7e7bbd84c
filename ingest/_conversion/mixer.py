"""From a file's digital values to stored steps: resampled, re-referenced and rounded.

Work goes channel by channel, so that each stays in the processor's cache through all its steps.
"""

from collections.abc import Generator
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus.ingest._conversion.recipe import Recipe, StoredChannel
from szcorpus.ingest._conversion.resample import Resampler
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._edf.records import Segment, blocks

FINEST_STEP_UV = 3 / 32
"""Rounding to it errs by under 0.05 µV. Finer steps would store only noise."""
BLOCK_SAMPLES = 1 << 16
"""Of each stored channel. With fewer, threads spend their time handing each other the GIL."""

ResampledBlock = list[NDArray[Any]]
"""The same stretch of each input, at the target rate."""


class TooWideError(Exception):
    """A value does not fit the integer type."""


class Mixer:
    def __init__(self, edf: Edf, recipe: Recipe) -> None:
        self.edf = edf
        self.recipe = recipe
        self.channels = [edf.channels[source.channel] for source in recipe.inputs]
        self.real: type[Any] = np.float32 if edf.width == 2 else np.float64
        self.resamples = [edf.rate_hz(c) != Fraction(recipe.rate_hz) for c in self.channels]
        self.copied = [self._copied(row) for row in recipe.rows]
        copies_every_input = set(self.copied) - {None} == set(range(len(self.channels)))
        computes_a_row = any(
            copied is None and row.present
            for row, copied in zip(recipe.rows, self.copied, strict=True)
        )
        self.only_copies = copies_every_input and not computes_a_row
        self.scale, self.offset = zip(*map(self._calibration, recipe.rows), strict=True)

    def _copied(self, row: StoredChannel) -> int | None:
        """The input that this row stores exactly, if it needs no arithmetic."""
        used = [source for source in (row.plus, row.minus) if source is not None]
        if self.recipe.montage == "average" or len(used) != 1 or self.resamples[used[0]]:
            return None
        return used[0]

    def _calibration(self, row: StoredChannel) -> tuple[float, float]:
        """The row's scale and offset, in µV."""
        inputs = self.recipe.inputs
        if (source := self._copied(row)) is not None:
            sign = 1 if source == row.plus else -1
            return sign * inputs[source].gain, sign * inputs[source].offset + 0.0
        used = [inputs[source] for source in (row.plus, row.minus) if source is not None]
        return max(FINEST_STEP_UV, min(abs(source.gain) for source in used or inputs)), 0.0

    def resampled(self, segment: Segment) -> Generator[ResampledBlock, None, None]:
        """Yield the segment's inputs at the target rate. The last block may run past its end."""
        source = blocks(self.edf, segment, self.channels, BLOCK_SAMPLES / self.recipe.rate_hz)
        if self.only_copies:
            yield from ([values.flatten() for values in block] for block in source)
            return
        rates = map(self.edf.rate_hz, self.channels)
        resamplers = [Resampler(rate, self.recipe.rate_hz, self.real) for rate in rates]
        waiting = [np.empty(0, self.real)] * len(resamplers)
        records = 0
        for block in source:
            records += len(block[0])
            for i, values in enumerate(block):
                new = resamplers[i](values, last=records == segment.records)
                waiting[i] = np.concatenate([waiting[i], new]) if len(waiting[i]) else new
            ready = min(map(len, waiting))  # channels of different rates lag differently
            yield [values[:ready] for values in waiting]
            waiting = [values[ready:] for values in waiting]

    def mix(self, block: ResampledBlock, dtype: str) -> NDArray[Any]:
        """The stored steps as `[row, sample]`. It overwrites `block`."""
        recipe = self.recipe
        out = np.zeros((len(self.scale), len(block[0])), dtype)
        for steps, copied in zip(out, self.copied, strict=True):
            if copied is not None:
                _put(block[copied], steps)
        if self.only_copies:
            return out
        # As a rule all channels have the same step, and counting in it saves every multiplication.
        unit = max(FINEST_STEP_UV, min(map(abs, self.scale)))
        averages = recipe.montage == "average"
        mean, difference = np.zeros((2, len(block[0])), self.real)
        for samples, source in zip(block, recipe.inputs, strict=True):
            if source.gain != unit:
                samples *= source.gain / unit
            if source.offset:
                samples += source.offset / unit
            if averages:
                mean += samples
        mean /= sum(row.present or recipe.average_missing for row in recipe.rows)
        for row, copied, scale, steps in zip(
            recipe.rows, self.copied, self.scale, out, strict=True
        ):
            if copied is None and (row.present or recipe.average_missing):
                plus = 0 if row.plus is None else block[row.plus]
                np.subtract(plus, mean if row.minus is None else block[row.minus], out=difference)
                if scale != unit:
                    difference *= unit / scale
                _put(np.rint(difference, out=difference), steps)
        return out


def _put(whole: NDArray[Any], steps: NDArray[Any]) -> None:
    if len(whole) and whole.dtype != steps.dtype:
        limit = 1 << (8 * steps.itemsize - 1)
        fits = float(whole.min()) >= -limit and float(whole.max()) < limit
        if not fits:
            raise TooWideError
    steps[:] = whole
