"""What a page marks on single traces and below them: faults, seizures by channel, other events."""

from collections.abc import Sequence
from typing import NamedTuple

from szcorpus._signals.channel_labels import ChannelSpans
from szcorpus._spans import Span
from szcorpus.plots._faults import ShownFault
from szcorpus.plots._page import Fill, LegendKey, Note, Page, Shade, Stroke, Underline

FAULT = Fill("#cc79a7", 0.35)
MARKED = Stroke("#b34700", 2.5)
UNKNOWN = Stroke("#303030", 1.2, is_dotted=True)
EVENT = Stroke("#707070", 4)
_FAULT_TEXT = "#7d2a5c"
_GREY_TEXT = "#303030"


class TraceMarks(NamedTuple):
    """Adds marks to a page, and their keys to its legend."""

    page: Page

    def faults(self, by_trace: Sequence[list[ShownFault]]) -> None:
        """Shade and name each trace's faults."""
        for row, faults in enumerate(by_trace):
            if faults:
                bars = [(first, last - first) for first, last, _ in faults]
                self.page.shades.append(Shade(bars, row - 0.46, 0.92, FAULT))
                self._name(faults, row - 0.44, _FAULT_TEXT, hangs=True)
        if kinds := sorted({kind for faults in by_trace for _, _, kind in faults}):
            self.page.keys.append(LegendKey(f"faults: {', '.join(kinds)}", FAULT))

    def seizures(self, by_trace: Sequence[ChannelSpans]) -> None:
        """Underline each trace: solid where a seizure is marked on it, dotted where unknown."""
        has_unknown = False
        for row, spans in enumerate(by_trace):
            height = row + 0.42
            self._lines(self._on_page(spans.seizure), height, MARKED)
            if unknown := self._on_page(spans.unknown):
                self._lines(unknown, height, UNKNOWN)
                self._name([(*span, "?") for span in unknown], height - 0.04, _GREY_TEXT)
                has_unknown = True
        self.page.keys.append(LegendKey("seizure on the trace above", MARKED))
        if has_unknown:
            self.page.keys.append(LegendKey("? unknown for that trace", UNKNOWN))

    def events(self, events: Sequence[tuple[float, float, str]], height: float) -> None:
        """Mark and name the events that are not seizures."""
        page = self.page
        shortest = page.duration / 400
        events = [(first, max(last, first + shortest), kind) for first, last, kind in events]
        events = sorted(event for event in events if event[0] < page.stop and event[1] > page.start)
        self._lines([(first, last) for first, last, _ in events], height, EVENT)
        self._name(events, height - 0.04, _GREY_TEXT)
        if events:
            page.keys.append(LegendKey("other event", EVENT))

    def _on_page(self, spans: Sequence[Span]) -> list[Span]:
        page = self.page
        return [(first, last) for first, last in spans if first < page.stop and last > page.start]

    def _lines(self, spans: list[Span], height: float, stroke: Stroke) -> None:
        if spans:
            self.page.underlines.append(Underline(spans, height, stroke))

    def _name(
        self,
        spans: Sequence[tuple[float, float, str]],
        height: float,
        color: str,
        hangs: bool = False,
    ) -> None:
        """Write each span's word at its start, unless that would cover another or repeat it."""
        width = self.page.duration / 26
        free = self.page.start
        named_until: dict[str, float] = {}
        for first, last, word in spans:
            left = max(free, min(first, self.page.stop - width))
            if left <= last and first >= named_until.get(word, first):
                self.page.notes.append(Note(left + width / 20, height, word, color, hangs))
                free = left + width
                named_until[word] = left + 5 * width
