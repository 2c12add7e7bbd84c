"""How `plot` and the viewer show EEG: the montage, the unit, and the filter of `preprocess`."""

from typing import Any, NamedTuple

from szcorpus._errors import UsageError
from szcorpus._signals.channel_map import ChannelMap
from szcorpus._signals.channel_names import find_channel
from szcorpus._signals.chunks import SignalSlice, read_microvolts
from szcorpus._signals.layout import Layout
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_table
from szcorpus.ingest._preprocess.filtering import NOTCH_TRANSITION_HZ, Values, read_extended
from szcorpus.ingest._preprocess.settings import MAINS, preprocessing_from
from szcorpus.plots._fir import convolved, fir_taps

COMMON_MAINS_HZ = (50.0, 60.0)
UNITS = {"uV": "µV", "zscore": "SD", "robust": "IQR"}
FEW_ROWS = 4


def has_few_rows(layout: Layout) -> bool:
    """Return whether a signal has as few channels as a wearable, which leaves room for each."""
    return layout.main_rows <= FEW_ROWS


def electrodes_of(catalog: Catalog, recording_id: str, ingested: Layout) -> dict[str, str]:
    """Return the source's channel in each row whose name does not say it, as `focal` does not."""
    if ingested.montage != "source":
        return {}
    dataset = recording_id.partition("/")[0]
    rows = read_table(catalog, schema.CHANNELS, [dataset], recording_id=recording_id, present=True)
    main_rows = ingested.channels[: ingested.main_rows]
    return {
        name: label
        for name, label in rows.select("name", "source_label").rows()
        if label and name in main_rows and find_channel(label, (name,)) is None
    }


def usual_montage(layout: Layout) -> str | None:
    """Return the montage to show if none is asked for. None is the stored one."""
    gives_pairs = layout.montage == "average" and not (layout.scaling or layout.clip)
    return "bipolar" if gives_pairs else None


class DisplayFilter(NamedTuple):
    low_hz: float | None = None
    high_hz: float | None = None
    notches: tuple[Any, ...] = ()

    def suited_to(self, rate_hz: float, mains_hz: float | None) -> "DisplayFilter":
        """Drop the frequencies that this rate cannot hold. An unknown mains gets both notches."""
        if self.low_hz and self.low_hz >= rate_hz / 2:
            raise UsageError(f"the band's low edge must be below half the rate of {rate_hz:g} Hz")
        mains = (mains_hz,) if mains_hz else COMMON_MAINS_HZ
        notches = {hz for notch in self.notches for hz in (mains if notch == MAINS else [notch])}
        highest = rate_hz / 2 - rate_hz / 800 - NOTCH_TRANSITION_HZ
        high_hz = self.high_hz if self.high_hz and self.high_hz < rate_hz / 2 else None
        return DisplayFilter(self.low_hz, high_hz, tuple(sorted(n for n in notches if n < highest)))

    def margin(self, rate_hz: float) -> int:
        """Return how many samples the filter needs on either side of a page."""
        taps = fir_taps(rate_hz, *self)
        return 0 if taps is None else len(taps) // 2

    def read(self, page: SignalSlice, channel_map: ChannelMap) -> Values:
        """Read and filter a page, with enough margin to match filtering the whole recording."""
        taps = fir_taps(page.signal.layout.rate_hz, *self)
        if taps is None or page.start >= page.stop:
            return read_microvolts(page, channel_map)
        margin = len(taps) // 2
        eeg = read_extended(page.signal, channel_map, page.start - margin, page.stop + margin)
        return convolved(eeg, taps)

    def in_words(self) -> list[str]:
        words = []
        if self.low_hz and self.high_hz:
            words.append(f"{self.low_hz:g} to {self.high_hz:g} Hz")
        elif self.low_hz:
            words.append(f"above {self.low_hz:g} Hz")
        elif self.high_hz:
            words.append(f"below {self.high_hz:g} Hz")
        if self.notches:
            words.append(f"notch at {' and '.join(f'{hz:g}' for hz in self.notches)} Hz")
        return words


UNFILTERED = DisplayFilter()


def display_filter(band: Any, notch: Any) -> DisplayFilter:
    """Build a filter from the same values that `preprocess` takes."""
    settings = preprocessing_from({"band": band, "notch": notch})
    return DisplayFilter(*(settings.band or (None, None)), settings.notch)
