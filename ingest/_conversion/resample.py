"""Resampling one channel as a stream."""

from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
import soxr
from numpy.typing import NDArray

_HOLD_SAMPLES = 512
_LONGEST_HOLD = 1 << 20


class Resampler:
    """soxr, with the first and last value held beyond the ends.

    soxr takes the signal to be zero there, so an electrode's offset would ring at both ends.
    """

    def __init__(self, source_hz: Fraction, target_hz: float, dtype: type[Any]) -> None:
        self._dtype = dtype
        self._stream = None
        if source_hz == Fraction(target_hz):
            return
        quality = "HQ" if dtype is np.float32 else "VHQ"
        self._stream = soxr.ResampleStream(float(source_hz), target_hz, 1, dtype, quality)
        self._lead, self._skip = _lead_in(source_hz, target_hz)

    def __call__(self, values: NDArray[Any], last: bool) -> NDArray[Any]:
        """From `[record, sample]`. After the `last` block, the output runs on past the end."""
        if self._stream is None:
            return values.astype(self._dtype).reshape(-1)
        lead, self._lead = self._lead, 0
        held = np.empty(lead + values.size + _HOLD_SAMPLES * last, self._dtype)
        held[lead : lead + values.size].reshape(values.shape)[...] = values
        held[:lead], held[lead + values.size :] = values[0, 0], values[-1, -1]
        out: NDArray[Any] = self._stream.resample_chunk(held, last)
        skipped = min(self._skip, len(out))
        self._skip -= skipped
        return out[skipped:]


@lru_cache(maxsize=64)
def _lead_in(source_hz: Fraction, target_hz: float) -> tuple[int, int]:
    """Its length at each rate. Both are whole samples, so that nothing shifts in time."""
    ratio = Fraction(str(target_hz)) / source_hz
    periods = -(-_HOLD_SAMPLES // ratio.denominator)
    if periods * max(ratio.numerator, ratio.denominator) > _LONGEST_HOLD:
        periods = 0
    return periods * ratio.denominator, periods * ratio.numerator
