"""From a file's digital values to stored steps: resampled, re-referenced and rounded.

Work goes channel by channel, so that each stays in the processor's cache through all its steps.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import numpy as np
import soxr
from numpy.typing import NDArray

from szcorpus._signals.writer import TooWideError
from szcorpus.ingest._conversion.extras import ExtraChannel
from szcorpus.ingest._conversion.recipe import Recipe, StoredChannel
from szcorpus.ingest._conversion.units import Input
from szcorpus.ingest._edf.file import Edf

FINEST_STEP_UV = 3 / 32
"""Rounding to this step gives an error below 0.05 µV. Finer steps would store only noise."""
OTHER_STEP = 2**-10
"""The step for a channel that is not a voltage, if the source has no digital steps."""

ResampledBlock = list[NDArray[Any]]
"""The same span of each input, at the target rate. Extra channels come last."""

_HOLD_SAMPLES = 512
_LONGEST_HOLD = 1 << 20


class Mixer:
    def __init__(self, edf: Edf, recipe: Recipe) -> None:
        self.edf = edf
        self.recipe = recipe
        self.channels = [edf.channels[source.channel] for source in recipe.all_inputs]
        is_wide = any(map(edf.is_wide, self.channels))
        self.float_type: type[Any] = np.float64 if is_wide else np.float32
        self.resamples = [edf.rate_hz(c) != Fraction(recipe.rate_hz) for c in self.channels]
        self.copied = [self._copied(row) for row in recipe.rows]
        copies_every_input = set(self.copied) - {None} == set(range(len(recipe.inputs)))
        computes_a_row = any(
            copied is None and row.present
            for row, copied in zip(recipe.rows, self.copied, strict=True)
        )
        self.only_copies = copies_every_input and not computes_a_row
        standard = [self._calibration(row) for row in recipe.rows]
        extras = [self._extra_calibration(extra) for extra in recipe.extras]
        self.scale, self.offset = zip(*standard, *extras, strict=True)
        # Usually all channels have the same step. Computing in that step saves multiplications.
        self.unit = max(FINEST_STEP_UV, min(abs(scale) for scale, _ in standard))

    def _copied(self, row: StoredChannel) -> int | None:
        """Return the input that this row copies exactly, or None if the row needs arithmetic."""
        used = [source for source in (row.plus, row.minus) if source is not None]
        if self.recipe.montage == "average" or len(used) != 1 or self.resamples[used[0]]:
            return None
        return used[0] if self.edf.has_steps else None

    def _calibration(self, row: StoredChannel) -> tuple[float, float]:
        """Return the row's scale and offset, in µV."""
        inputs = self.recipe.inputs
        if (source := self._copied(row)) is not None:
            sign = 1 if source == row.plus else -1
            return sign * inputs[source].gain, sign * inputs[source].offset + 0.0
        used = [inputs[source] for source in (row.plus, row.minus) if source is not None]
        return min(map(self._step, used or inputs)), 0.0

    def _step(self, source: Input) -> float:
        """Return the step in µV for values that are computed from this input."""
        return max(FINEST_STEP_UV, abs(source.gain)) if self.edf.has_steps else FINEST_STEP_UV

    def _extra_calibration(self, extra: ExtraChannel) -> tuple[float, float]:
        source = extra.input
        if source is None:
            return self._calibration(StoredChannel(extra.name))
        if extra.less_average:
            return self._step(source), 0.0
        if not self.edf.has_steps:
            return FINEST_STEP_UV if extra.unit == "uV" else OTHER_STEP, 0.0
        return source.gain, source.offset + source.gain * self._middle(source.channel)

    def _middle(self, channel: int) -> int:
        """Return the digital value that is stored as 0, so that unsigned samples fit int16."""
        return 1 << 15 if self.edf.channels[channel].first in self.edf.unsigned else 0

    def mix(self, block: ResampledBlock, dtype: str) -> NDArray[Any]:
        """Return the steps to store, as `[row, sample]`. This overwrites `block`."""
        inputs = len(self.recipe.inputs)
        rows = len(self.recipe.rows)
        out = np.zeros((len(self.scale), len(block[0])), dtype)
        mean = np.zeros(len(block[0]), self.float_type)
        self._mix_standard(block[:inputs], mean, out[:rows])
        self._mix_extras(block[inputs:], mean, out[rows:])
        return out

    def _mix_standard(self, block: ResampledBlock, mean: NDArray[Any], out: NDArray[Any]) -> None:
        """Fill `out`. For the average montage, also fill `mean`, in steps of `self.unit`."""
        recipe = self.recipe
        for steps, copied in zip(out, self.copied, strict=True):
            if copied is not None:
                _store(block[copied], steps)
        if self.only_copies:
            return
        unit = self.unit
        averages = recipe.montage == "average"
        difference = np.empty_like(mean)
        for samples, source in zip(block, recipe.inputs, strict=True):
            if source.gain != unit:
                samples *= source.gain / unit
            if source.offset:
                samples += source.offset / unit
            if averages:
                mean += samples
        mean /= sum(row.present or recipe.average_missing for row in recipe.rows)
        scales = self.scale[: len(out)]
        for row, copied, scale, steps in zip(recipe.rows, self.copied, scales, out, strict=True):
            if copied is None and (row.present or recipe.average_missing):
                plus = 0 if row.plus is None else block[row.plus]
                np.subtract(plus, mean if row.minus is None else block[row.minus], out=difference)
                if scale != unit:
                    difference *= unit / scale
                _store(np.rint(difference, out=difference), steps)

    def _mix_extras(self, block: ResampledBlock, mean: NDArray[Any], out: NDArray[Any]) -> None:
        inputs = iter(block)
        scales = self.scale[len(self.recipe.rows) :]
        limit = 256**self.edf.width // 2
        for extra, scale, steps in zip(self.recipe.extras, scales, out, strict=True):
            source = extra.input
            if source is None:
                if extra.present:  # the reference electrode
                    _store(np.rint(mean * (-self.unit / scale)), steps)
                continue
            digital = next(inputs).astype(self.float_type, copy=False)
            if extra.less_average:
                microvolts = digital * source.gain + source.offset - mean * self.unit
                _store(np.rint(microvolts / scale), steps)
            elif not self.edf.has_steps:
                _store(np.rint(digital * (source.gain / scale)).clip(-limit / 2, limit / 2), steps)
            else:
                # Resampling rings where a sensor sits at the end of its range, as an oximeter
                # does when it is off. That overshoot would double the size of the whole array.
                centred = np.rint(digital) - self._middle(source.channel)
                _store(centred.clip(-limit, limit - 1), steps)


def _store(integers: NDArray[Any], steps: NDArray[Any]) -> None:
    if len(integers) and integers.dtype != steps.dtype:
        limit = 1 << (8 * steps.itemsize - 1)
        fits = float(integers.min()) >= -limit and float(integers.max()) < limit
        if not fits:
            raise TooWideError
    steps[:] = integers


class SegmentResampler:
    """Brings the blocks of one segment to the target rate."""

    def __init__(self, mixer: Mixer, records: int, samples: int) -> None:
        """The segment has `records` in the source, and `samples` at the target rate."""
        rates_hz = map(mixer.edf.rate_hz, mixer.channels)
        target_hz = mixer.recipe.rate_hz
        self._resamplers = [Resampler(rate_hz, target_hz, mixer.float_type) for rate_hz in rates_hz]
        self._keeps_integers = mixer.only_copies and not any(mixer.resamples)
        self._waiting = [np.empty(0, mixer.float_type)] * len(self._resamplers)
        self._records_left = records
        self._samples_left = samples

    def tasks(self, block: Sequence[NDArray[Any]]) -> list[Callable[[], NDArray[Any]]]:
        """Return the work on each channel of the next block, which any thread may do."""
        self._records_left -= len(block[0])
        if self._keeps_integers:
            return [values.flatten for values in block]
        pairs = zip(self._resamplers, block, strict=True)
        return [partial(resample, values, not self._records_left) for resample, values in pairs]

    def aligned(self, results: Sequence[NDArray[Any]]) -> ResampledBlock:
        """Return the span that all channels have reached. Each rate has its own lag."""
        pairs = zip(self._waiting, results, strict=True)
        channels = [np.concatenate([old, new]) if len(old) else new for old, new in pairs]
        ready = min(self._samples_left, *map(len, channels))
        self._samples_left -= ready
        self._waiting = [values[ready:] for values in channels]
        return [values[:ready] for values in channels]


class Resampler:
    """A soxr resampler that repeats the first and last value beyond the ends of the signal.

    soxr assumes zeros there, so an electrode's offset would cause ringing at both ends.
    """

    def __init__(self, source_hz: Fraction, target_hz: float, dtype: type[Any]) -> None:
        self._dtype = dtype
        self._stream = None
        if source_hz == Fraction(target_hz):
            return
        quality = "HQ" if dtype is np.float32 else "VHQ"
        type_name = np.dtype(dtype).name
        self._stream = soxr.ResampleStream(float(source_hz), target_hz, 1, type_name, quality)
        self._lead, self._skip = _lead_in(source_hz, target_hz)

    def __call__(self, values: NDArray[Any], last: bool) -> NDArray[Any]:
        """Resample a block of `[record, sample]`. The `last` one gives output past the end."""
        if self._stream is None:
            return values.astype(self._dtype).reshape(-1)
        lead = self._lead
        self._lead = 0
        tail = _HOLD_SAMPLES if last else 0
        stop = lead + values.size
        padded = np.empty(stop + tail, self._dtype)
        padded[:lead] = values[0, 0]
        padded[lead:stop].reshape(values.shape)[...] = values
        padded[stop:] = values[-1, -1]
        out: NDArray[Any] = self._stream.resample_chunk(padded, last)
        skipped = min(self._skip, len(out))
        self._skip -= skipped
        return out[skipped:]


@lru_cache(maxsize=64)
def _lead_in(source_hz: Fraction, target_hz: float) -> tuple[int, int]:
    """Return how many copies of the first value precede the signal, at the source and target rate.

    Both are whole numbers, so that nothing shifts in time.
    """
    ratio = Fraction(str(target_hz)) / source_hz
    periods = -(-_HOLD_SAMPLES // ratio.denominator)
    if periods * max(ratio.numerator, ratio.denominator) > _LONGEST_HOLD:
        periods = 0
    return periods * ratio.denominator, periods * ratio.numerator
