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
    """A soxr resampler that repeats the first and last value beyond the ends of the signal.

    soxr assumes zeros there, so an electrode's offset would cause ringing at both ends.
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
