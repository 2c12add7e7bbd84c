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
        self._stream = soxr.ResampleStream(
            float(source_hz), target_hz, 1, np.dtype(dtype).name, quality
        )
        self._lead, self._skip = _lead_in(source_hz, target_hz)

    def __call__(self, values: NDArray[Any], last: bool) -> NDArray[Any]:
        """Resample a block of `[record, sample]`. The `last` one gives output past the end."""
        if self._stream is None:
            return values.astype(self._dtype).reshape(-1)
        lead = self._lead
        self._lead = 0
        tail = _HOLD_SAMPLES if last else 0
        stop = lead + values.size
        held = np.empty(stop + tail, self._dtype)
        held[:lead] = values[0, 0]
        held[lead:stop].reshape(values.shape)[...] = values
        held[stop:] = values[-1, -1]
        out: NDArray[Any] = self._stream.resample_chunk(held, last)
        skipped = min(self._skip, len(out))
        self._skip -= skipped
        return out[skipped:]


@lru_cache(maxsize=64)
def _lead_in(source_hz: Fraction, target_hz: float) -> tuple[int, int]:
    """How many samples of the held first value come before the signal, at each of the rates.

    Both are whole numbers, so that nothing shifts in time.
    """
    ratio = Fraction(str(target_hz)) / source_hz
    periods = -(-_HOLD_SAMPLES // ratio.denominator)
    if periods * max(ratio.numerator, ratio.denominator) > _LONGEST_HOLD:
        periods = 0
    return periods * ratio.denominator, periods * ratio.numerator
