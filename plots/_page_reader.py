"""Reading a page of EEG from a corpus, with its labels, detections and faults."""

from collections.abc import Mapping, Sequence

import numpy as np

from szcorpus._amend.painting import span_of
from szcorpus._corpus import CorpusLike, as_corpus, catalog_of, open_channels, open_signal
from szcorpus._errors import SzcorpusError, UsageError, shown_name
from szcorpus._signals.channel_map import OutputChannel
from szcorpus._signals.chunks import slice_between
from szcorpus._signals.derive import PAIRS_MONTAGE, MontageLike, as_montage, montage_name
from szcorpus._signals.layout import Layout
from szcorpus._store import schema
from szcorpus._store.faults import faults_of, measured_recordings
from szcorpus._store.read_tables import read_table
from szcorpus.plots._by_channel import spans_on_traces
from szcorpus.plots._colors import DETECTION, SEIZURE
from szcorpus.plots._display import (
    UNFILTERED,
    UNITS,
    DisplayFilter,
    electrodes_of,
    has_few_rows,
    usual_montage,
)
from szcorpus.plots._faults import RecordingFaults
from szcorpus.plots._options import LONGEST_PAGE_S, PageOptions
from szcorpus.plots._page import (
    UNLABELLED,
    Bars,
    Fill,
    LegendKey,
    Page,
    ScaleBar,
    Shade,
    label_keys,
)
from szcorpus.plots._trace_marks import TraceMarks

ROW_INCHES, HIGH_ROW_INCHES = 0.32, 1.1


class PageReader:
    """Makes pages from one dataset's tables, which it reads once.

    All that a page shows must be in its key in `website/_pictures.py`, or a site keeps an old one.
    """

    def __init__(
        self, corpus: CorpusLike, dataset: str, run: str | None, display: DisplayFilter = UNFILTERED
    ) -> None:
        self.corpus = as_corpus(corpus)
        self.run = run
        self.display = display
        catalog = catalog_of(corpus)
        manifest = catalog.manifest("datasets", dataset)
        self.synthetic = manifest["synthetic"]
        self.mains_hz = manifest["credit"].get("mains_hz")
        self.recordings = read_table(catalog, schema.RECORDINGS, [dataset])
        self.annotations = read_table(catalog, schema.ANNOTATIONS, [dataset])
        self.seizures = self.annotations.filter(is_seizure=True)
        self.by_channel = read_table(catalog, schema.CHANNEL_ANNOTATIONS, [dataset])
        self.unlabelled = read_table(catalog, schema.UNLABELLED, [dataset])
        self.measured = measured_recordings(catalog, dataset)
        self.detections = self.seizures.clear()
        if run is not None:
            catalog.manifest("runs", run)
            if (ran_on := read_table(catalog, schema.RUNS, [run])["dataset"][0]) != dataset:
                raise SzcorpusError(f"the run {run} is on {ran_on}, not {dataset}")
            self.detections = read_table(catalog, schema.DETECTIONS, [run])

    def spans_in(self, recording_id: str) -> tuple[Bars, Bars]:
        seizures, detections = (
            table.filter(recording_id=recording_id).select("onset_s", "duration_s").rows()
            for table in (self.seizures, self.detections)
        )
        return seizures, detections

    def unlabelled_in(self, recording_id: str) -> Bars:
        rows = self.unlabelled.filter(recording_id=recording_id).select("start_s", "stop_s").rows()
        return [(start, stop - start) for start, stop in rows]

    def page(
        self,
        recording_id: str,
        start: float | None = None,
        duration: float = PageOptions.duration,
        montage: MontageLike | None = None,
        channels: Sequence[str] | None = None,
        scale: float | None = None,
        signal: str | None = None,
    ) -> Page:
        layout = open_signal(self.corpus, recording_id, signal).layout
        seizures, detections = self.spans_in(recording_id)
        if not 0 < duration <= LONGEST_PAGE_S or not (scale is None or scale > 0):
            raise UsageError(
                f"expected a duration of up to {LONGEST_PAGE_S} s, and a scale above 0"
            )
        if start is None:
            start = max(0, seizures[0][0] - duration / 4) // 1 if seizures else 0
        if montage is None and not channels:
            montage = usual_montage(layout)
        stop = min(start + duration, layout.duration_s)
        if not 0 <= start < stop:
            raise UsageError(
                f"start is {start:g} s; {recording_id} runs from 0 to {layout.duration_s:g} s"
            )
        stored, channel_map = open_channels(self.corpus, recording_id, montage, channels, signal)
        display = self.display.suited_to(layout.rate_hz, self.mains_hz)
        eeg = display.read(slice_between(stored, start, stop), channel_map)
        if not eeg.size:
            raise UsageError(f"{recording_id} ends at {layout.duration_s:g} s")
        eeg -= np.median(eeg, axis=1, keepdims=True)
        least = 2 * float(np.percentile(np.abs(eeg), 97))
        scale = scale or _round_number(max(least, 1 if layout.scaling else 10))
        row_inches = HIGH_ROW_INCHES if has_few_rows(layout) else ROW_INCHES
        ingested = open_signal(self.corpus, recording_id, None).layout
        electrodes = electrodes_of(catalog_of(self.corpus), recording_id, ingested)
        name = montage_name(as_montage(montage) or layout.montage)
        shown = ["pairs" if name == PAIRS_MONTAGE else f"{name} montage", "negative up"]
        shown += display.in_words()
        if signal is not None:
            shown.insert(0, f"the signal {signal}")

        # The margins keep their height on paper, however high the rows are.
        margin = ROW_INCHES / row_inches
        bar = 0.5 if has_few_rows(layout) else 1
        bar_top = len(eeg) - 0.55
        amplitude = f"{scale * bar:g} {UNITS[layout.scaling or 'uV']}  "
        page = Page(
            title=f"{shown_name(recording_id, self.synthetic)}: {', '.join(shown)}",
            start=start,
            duration=duration,
            times=start + np.arange(eeg.shape[1]) / layout.rate_hz,
            traces=eeg / scale + np.arange(len(eeg))[:, None],
            names=[_trace_name(trace, electrodes) for trace in channel_map.served],
            top=-0.6 - margin,
            bottom=bar_top + bar + 0.15 * margin,
            height_inches=1.6 + row_inches * len(eeg),
            scale_bar=ScaleBar(start + duration * 0.99, bar_top, bar, amplitude),
        )
        unlabelled = self.unlabelled_in(recording_id)
        _shade_labels(page, seizures, detections, unlabelled, margin)
        self._mark_faults(page, recording_id, channel_map.served, ingested)
        self._mark_channels(page, recording_id, channel_map.served)
        if has_few_rows(layout):
            TraceMarks(page).events(self._other_events(recording_id), page.bottom - 0.15 * margin)
        page.keys += label_keys(bool(unlabelled), self.run)
        return page

    def _mark_faults(
        self, page: Page, recording_id: str, traces: Sequence[OutputChannel], ingested: Layout
    ) -> None:
        if recording_id not in self.measured:
            page.keys.append(LegendKey("faults not measured", None))
            return
        faults = RecordingFaults(faults_of(catalog_of(self.corpus), recording_id), ingested)
        TraceMarks(page).faults(
            faults.on_traces(traces, page.start, page.stop, page.duration / 1000)
        )

    def _mark_channels(
        self, page: Page, recording_id: str, traces: Sequence[OutputChannel]
    ) -> None:
        """Mark the seizures on each trace, if any recording of the dataset says where they are."""
        if self.by_channel.is_empty():
            return
        if seizures := self.seizures.filter(recording_id=recording_id).to_dicts():
            rows = self.by_channel.filter(recording_id=recording_id).to_dicts()
            TraceMarks(page).seizures(spans_on_traces(traces, seizures, rows))

    def _other_events(self, recording_id: str) -> list[tuple[float, float, str]]:
        rows = self.annotations.filter(recording_id=recording_id, is_seizure=False).to_dicts()
        return [(*span_of(row), row["event_type"] or "event") for row in rows]


def _shade_labels(
    page: Page, seizures: Bars, detections: Bars, unlabelled: Bars, margin: float
) -> None:
    """Shade each span lightly, and give it a band in the margin above the traces."""
    height = page.bottom - page.top
    for bars, color, lane in ((seizures, SEIZURE, 0), (detections, DETECTION, 0.35)):
        page.shades.append(Shade(bars, page.top + lane * margin, 0.3 * margin, Fill(color, 0.8)))
        page.shades.append(Shade(bars, page.top, height, Fill(color, 0.1)))
    page.shades.append(Shade(unlabelled, page.top, 0.65 * margin, UNLABELLED))
    page.shades.append(Shade(unlabelled, page.top, height, Fill("black", 0.06)))


def _round_number(least: float) -> float:
    steps = (m * 10**e for e in range(12) for m in (1, 2, 3, 5, 7))
    return next((step for step in steps if step >= least), least)


def _trace_name(trace: OutputChannel, electrodes: Mapping[str, str]) -> str:
    remark = electrodes.get(trace.name) if trace.present else "missing"
    return f"{trace.name} ({remark})" if remark else trace.name
