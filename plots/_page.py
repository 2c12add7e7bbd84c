"""A page of EEG as plain data: all that is drawn on it, and where.

`_eeg` draws it as a matplotlib figure, and `_png` as a picture for a site. Trace `i` lies at the
height `i`. Heights grow downwards, so negative is up, as EEG is read.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from szcorpus._spans import Span
from szcorpus.plots._colors import DETECTION, SEIZURE

WIDTH_INCHES = 12
DPI = 110
FONT_SIZE, TITLE_SIZE, NOTE_SIZE = 9, 10.8, 7
GRID = "#dddddd"
TIME_LABEL = "Time (s)"

Bars = list[tuple[float, float]]
"""The start and the length of each."""


class Fill(NamedTuple):
    color: str
    alpha: float = 1
    is_hatched: bool = False


class Stroke(NamedTuple):
    color: str
    width: float
    """In points."""
    is_dotted: bool = False


class Shade(NamedTuple):
    bars: Bars
    top: float
    height: float
    fill: Fill


class Underline(NamedTuple):
    spans: list[Span]
    height: float
    stroke: Stroke


class Note(NamedTuple):
    """A word on a white ground. It starts at this time, and hangs from this height or stands."""

    time: float
    height: float
    word: str
    color: str
    hangs: bool


class LegendKey(NamedTuple):
    label: str
    look: Fill | Stroke | None


class ScaleBar(NamedTuple):
    time: float
    top: float
    length: float
    label: str

    @property
    def label_height(self) -> float:
        return self.top + 0.65 * self.length


@dataclass
class Page:
    title: str
    start: float
    duration: float
    times: NDArray[Any]
    traces: NDArray[Any]
    """The heights, as `[trace, sample]`."""
    names: list[str]
    top: float
    bottom: float
    height_inches: float
    scale_bar: ScaleBar
    shades: list[Shade] = field(default_factory=list)
    underlines: list[Underline] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    keys: list[LegendKey] = field(default_factory=list)

    @property
    def stop(self) -> float:
        return self.start + self.duration


UNLABELLED = Fill("#707070", is_hatched=True)


def label_keys(has_unlabelled: bool, run: str | None) -> list[LegendKey]:
    """Return the keys that end the legend of a page or a timeline."""
    keys = [LegendKey("seizure", Fill(SEIZURE, 0.6))]
    if has_unlabelled:
        keys.append(LegendKey("unlabelled", UNLABELLED))
    if run:
        keys.append(LegendKey(f"detected by {run}", Fill(DETECTION, 0.6)))
    return keys
