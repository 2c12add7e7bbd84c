"""What `plot` marks on single traces and below them: faults, seizures by channel, other events."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from szcorpus._signals.channel_labels import ChannelSpans
from szcorpus._spans import Span
from szcorpus.plots._faults import ShownFault

FAULT: Any = {"color": "#cc79a7", "alpha": 0.35, "linewidth": 0}
FAULT_TEXT: Any = {
    "color": "#7d2a5c",
    "fontsize": 7,
    "va": "top",
    "bbox": {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 0.5},
    "in_layout": False,
}
MARKED: Any = {"color": "#b34700", "linewidth": 2.5}
_SOLID = {"dash_offset": 0, "dash_list": None}
UNKNOWN: Any = {
    "color": "#303030",
    "linewidth": 1.2,
    "linestyle": (0, (1, 2)),
    # A white line beneath the dots, which a seizure's large signal would hide.
    "path_effects": [withStroke(linewidth=2.5, foreground="white", dashes=_SOLID)],
}
EVENT: Any = {"color": "#707070", "linewidth": 4}
_GREY_TEXT: Any = FAULT_TEXT | {"color": "#303030", "va": "bottom"}


class TraceMarks(NamedTuple):
    """Draws on a page whose trace `i` lies at the height `i`. It returns keys for the legend."""

    axes: Axes
    start: float
    duration: float

    def faults(self, by_trace: Sequence[list[ShownFault]]) -> list[Artist]:
        """Shade and name each trace's faults."""
        for row, faults in enumerate(by_trace):
            if faults:
                bars = [(first, last - first) for first, last, _ in faults]
                self.axes.broken_barh(bars, (row - 0.46, 0.92), **FAULT)
                self._name(faults, row - 0.44, FAULT_TEXT)
        kinds = sorted({kind for faults in by_trace for _, _, kind in faults})
        return [Patch(label=f"faults: {', '.join(kinds)}", **FAULT)] if kinds else []

    def seizures(self, by_trace: Sequence[ChannelSpans]) -> list[Artist]:
        """Underline each trace: solid where a seizure is marked on it, dotted where unknown."""
        has_unknown = False
        for row, spans in enumerate(by_trace):
            height = row + 0.42
            self._lines(self._on_page(spans.seizure), height, MARKED)
            if unknown := self._on_page(spans.unknown):
                self._lines(unknown, height, UNKNOWN)
                self._name([(*span, "?") for span in unknown], height - 0.04, _GREY_TEXT)
                has_unknown = True
        keys: list[Artist] = [Line2D([], [], label="seizure on the trace above", **MARKED)]
        if has_unknown:
            keys.append(Line2D([], [], label="? unknown for that trace", **UNKNOWN))
        return keys

    def events(self, events: Sequence[tuple[float, float, str]], height: float) -> list[Artist]:
        """Mark and name the events that are not seizures."""
        stop = self.start + self.duration
        shortest = self.duration / 400
        events = [(first, max(last, first + shortest), kind) for first, last, kind in events]
        events = sorted(event for event in events if event[0] < stop and event[1] > self.start)
        self._lines([(first, last) for first, last, _ in events], height, EVENT)
        self._name(events, height - 0.04, _GREY_TEXT)
        return [Line2D([], [], label="other event", **EVENT)] if events else []

    def _on_page(self, spans: Sequence[Span]) -> list[Span]:
        stop = self.start + self.duration
        return [(first, last) for first, last in spans if first < stop and last > self.start]

    def _lines(self, spans: Sequence[Span], height: float, style: Any) -> None:
        if spans:
            firsts, lasts = zip(*spans, strict=True)
            self.axes.hlines([height] * len(spans), firsts, lasts, zorder=2.5, **style)

    def _name(self, spans: Sequence[tuple[float, float, str]], height: float, style: Any) -> None:
        """Write each span's word at its start, unless that would cover another or repeat it."""
        width = self.duration / 26
        free = self.start
        named_until: dict[str, float] = {}
        for first, last, word in spans:
            left = max(free, min(first, self.start + self.duration - width))
            if left <= last and first >= named_until.get(word, first):
                self.axes.text(left + width / 20, height, word, **style)
                free = left + width
                named_until[word] = left + 5 * width
