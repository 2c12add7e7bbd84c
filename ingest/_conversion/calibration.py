"""From a source channel's digital values to physical ones."""

from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from szcorpus.ingest._edf.file import Channel, Edf, number
from szcorpus.ingest._options import RATES_HZ

_LARGEST_STEP = 1e9


class Input(NamedTuple):
    """A source channel: µV = digital × gain + offset. An extra channel may have another unit."""

    channel: int
    gain: float
    offset: float

    def times(self, factor: float) -> "Input":
        return Input(self.channel, self.gain * factor, self.offset * factor)

    @property
    def is_too_large(self) -> bool:
        return max(abs(self.gain), abs(self.offset)) > _LARGEST_STEP


@lru_cache(maxsize=1024)
def calibration_of(limits: tuple[str, ...]) -> tuple[float, float] | None:
    """Return the gain and offset from digital to physical values, or None if there is no range."""
    values: list[Fraction] = [value for value in map(number, limits) if value is not None]
    if len(values) < 4:
        return None
    physical_min, physical_max, digital_min, digital_max = values
    if physical_min == physical_max or digital_min == digital_max:
        return None
    gain = (physical_max - physical_min) / (digital_max - digital_min)
    return float(gain), float(physical_min - gain * digital_min)


def range_fault(channel: Channel) -> str:
    ranges = 'physical "{}" to "{}", digital "{}" to "{}"'.format(*channel.limits)
    return f'"{channel.label}" has no usable range: {ranges}'


def rate_fault(edf: Edf, channel: Channel) -> str | None:
    rate = float(edf.rate_hz(channel))
    lowest, highest = RATES_HZ
    if lowest <= rate <= highest:
        return None
    return f'"{channel.label}" has {rate:g} Hz, not {lowest} to {highest:,} Hz'
