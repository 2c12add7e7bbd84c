"""What the rules need to know of a source channel."""

from typing import NamedTuple


class WatchedChannel(NamedTuple):
    name: str
    """Its name in the table `quality`."""
    position: int
    """Its index in a block of the source's samples."""
    rate_hz: float
    unit_uv: float
    """The microvolts in one unit of its samples. It is positive."""
    limits: tuple[float, float] | None
    """The header's lowest and highest digital value. None if the samples are not whole steps."""
    is_eeg: bool
    """Mains and noise are judged against EEG, so not on an ECG, EOG or EMG."""
    is_reference: bool
    """Whether it is the electrode that the others were recorded against, which may be zero."""
