"""A page of EEG, and a subject's timeline."""

import io
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from szcorpus._amend.painting import span_of
from szcorpus._corpus import CorpusLike, as_corpus, catalog_of, open_channels, open_signal
from szcorpus._errors import SzcorpusError, UsageError, choice, shown_name, unknown
from szcorpus._parameters import parameters_of, takes
from szcorpus._signals.channel_map import OutputChannel
from szcorpus._signals.chunks import slice_between
from szcorpus._signals.derive import PAIRS_MONTAGE, MontageLike, as_montage, montage_name
from szcorpus._signals.layout import Layout
from szcorpus._store import schema
from szcorpus._store.faults import faults_of, measured_recordings
from szcorpus._store.read_tables import read_table
from szcorpus._system.files import write_file
from szcorpus.plots._by_channel import spans_on_traces
from szcorpus.plots._display import (
    UNFILTERED,
    UNITS,
    DisplayFilter,
    display_filter,
    electrodes_of,
    has_few_rows,
    usual_montage,
)
from szcorpus.plots._faults import RecordingFaults
from szcorpus.plots._options import LONGEST_PAGE_S, PageOptions, PlotOptions
from szcorpus.plots._trace_marks import TraceMarks

SEIZURE, DETECTION, RECORDED = "#d55e00", "#0072b2", "#d0d0d0"
UNLABELLED: Any = {"facecolor": "white", "edgecolor": "#707070", "hatch": "////", "linewidth": 0}
ROW_INCHES, HIGH_ROW_INCHES = 0.32, 1.1
# Names are text, never formulas; and the same figure gives the same SVG.
STYLE: Any = {
    "text.parse_math": False,
    "svg.hashsalt": "szcorpus",
    "svg.fonttype": "none",
    "font.size": 9,
}

Bars = list[tuple[float, float]]


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    choice("kind of picture", (kind := Path(path).suffix.lower()[1:]), ("png", "svg"))
    with rc_context(STYLE):
        metadata = {"Date": None} if kind == "svg" else {}
        figure.savefig(content := io.BytesIO(), format=kind, dpi=110, metadata=metadata)
    write_file(Path(path), content.getvalue())


class Plotter:
    """Draws from one dataset's tables, which it reads once."""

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

    def _spans(self, recording_id: str) -> tuple[Bars, Bars]:
        seizures, detections = (
            table.filter(recording_id=recording_id).select("onset_s", "duration_s").rows()
            for table in (self.seizures, self.detections)
        )
        return seizures, detections

    def _unlabelled(self, recording_id: str) -> Bars:
        rows = self.unlabelled.filter(recording_id=recording_id).select("start_s", "stop_s").rows()
        return [(start, stop - start) for start, stop in rows]

    def _legend(self, figure: Figure, has_unlabelled: bool, *more: Artist) -> None:
        keys = [*more, Patch(color=SEIZURE, alpha=0.6, label="seizure")]
        if has_unlabelled:
            keys.append(Patch(label="unlabelled", **UNLABELLED))
        if self.run:
            keys.append(Patch(color=DETECTION, alpha=0.6, label=f"detected by {self.run}"))
        figure.legend(
            handles=keys, loc="outside lower right", ncols=5 if len(keys) <= 5 else 3, frameon=False
        )

    @rc_context(STYLE)
    def page(
        self,
        recording_id: str,
        start: float | None = None,
        duration: float = PageOptions.duration,
        montage: MontageLike | None = None,
        channels: Sequence[str] | None = None,
        scale: float | None = None,
        signal: str | None = None,
    ) -> Figure:
        layout = open_signal(self.corpus, recording_id, signal).layout
        seizures, detections = self._spans(recording_id)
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
        figure = Figure(figsize=(12, 1.6 + row_inches * len(eeg)), layout="constrained")
        axes = figure.subplots()
        times = start + np.arange(eeg.shape[1]) / layout.rate_hz
        rows = np.arange(len(eeg))
        # The axis runs downwards, so negative is up, as EEG is read.
        axes.plot(times, eeg.T / scale + rows, color="black", linewidth=0.5)
        ingested = open_signal(self.corpus, recording_id, None).layout
        electrodes = electrodes_of(catalog_of(self.corpus), recording_id, ingested)
        axes.set_yticks(rows, [_trace_name(trace, electrodes) for trace in channel_map.served])

        # The margins keep their height on paper, however high the rows are.
        margin = ROW_INCHES / row_inches
        bar = 0.5 if has_few_rows(layout) else 1
        bar_top = len(eeg) - 0.55
        top, bottom = -0.6 - margin, bar_top + bar + 0.15 * margin
        axes.set(xlim=(start, start + duration), ylim=(bottom, top), xlabel="Time (s)")
        whole = top, bottom - top
        for spans, color, lane in ((seizures, SEIZURE, 0), (detections, DETECTION, 0.35)):
            band = top + lane * margin, 0.3 * margin
            axes.broken_barh(spans, band, color=color, alpha=0.8, linewidth=0)
            axes.broken_barh(spans, whole, color=color, alpha=0.1, linewidth=0)
        unlabelled = self._unlabelled(recording_id)
        axes.broken_barh(unlabelled, (top, 0.65 * margin), **UNLABELLED)
        axes.broken_barh(unlabelled, whole, color="black", alpha=0.06, linewidth=0)
        _seconds_grid(axes, start, duration)
        amplitude = f"{scale * bar:g} {UNITS[layout.scaling or 'uV']}  "
        right = start + duration * 0.99
        axes.plot([right, right], [bar_top, bar_top + bar], color="black", linewidth=2)
        axes.text(right, bar_top + 0.65 * bar, amplitude, ha="right", va="center")

        name = montage_name(as_montage(montage) or layout.montage)
        shown = ["pairs" if name == PAIRS_MONTAGE else f"{name} montage", "negative up"]
        shown += display.in_words()
        if signal is not None:
            shown.insert(0, f"the signal {signal}")
        title = f"{shown_name(recording_id, self.synthetic)}: {', '.join(shown)}"
        axes.set_title(title, loc="left")
        marks = TraceMarks(axes, start, duration)
        keys = self._mark_faults(marks, recording_id, channel_map.served, ingested)
        keys += self._mark_channels(marks, recording_id, channel_map.served)
        if has_few_rows(layout):
            keys += marks.events(self._other_events(recording_id), bottom - 0.15 * margin)
        self._legend(figure, bool(unlabelled), *keys)
        return figure

    def _mark_faults(
        self,
        marks: TraceMarks,
        recording_id: str,
        traces: Sequence[OutputChannel],
        ingested: Layout,
    ) -> list[Artist]:
        if recording_id not in self.measured:
            return [Patch(visible=False, label="faults not measured")]
        faults = RecordingFaults(faults_of(catalog_of(self.corpus), recording_id), ingested)
        stop = marks.start + marks.duration
        return marks.faults(faults.on_traces(traces, marks.start, stop, marks.duration / 1000))

    def _mark_channels(
        self, marks: TraceMarks, recording_id: str, traces: Sequence[OutputChannel]
    ) -> list[Artist]:
        """Mark the seizures on each trace, if any recording of the dataset says where they are."""
        seizures = self.seizures.filter(recording_id=recording_id).to_dicts()
        if self.by_channel.is_empty() or not seizures:
            return []
        rows = self.by_channel.filter(recording_id=recording_id).to_dicts()
        return marks.seizures(spans_on_traces(traces, seizures, rows))

    def _other_events(self, recording_id: str) -> list[tuple[float, float, str]]:
        rows = self.annotations.filter(recording_id=recording_id, is_seizure=False).to_dicts()
        return [(*span_of(row), row["event_type"] or "event") for row in rows]

    @rc_context(STYLE)
    def timeline(self, subject: str) -> Figure:
        rows = self.recordings.filter(subject=subject).sort("position").to_dicts()
        figure = Figure(figsize=(12, 1.5 + 0.26 * len(rows)), layout="constrained")
        axes = figure.subplots()
        longest = max(row["duration_s"] for row in rows)
        unit, seconds = ("h", 3600) if longest > 3 * 3600 else ("min", 60)
        height = 0.4 if self.run else 0.8
        for line, row in enumerate(rows):
            axes.barh(line, row["duration_s"] / seconds, 0.8, color=RECORDED)
            bars = [(a / seconds, b / seconds) for a, b in self._unlabelled(row["recording_id"])]
            axes.broken_barh(bars, (line - 0.4, 0.8), **UNLABELLED)
            seizures, detections = self._spans(row["recording_id"])
            layers = ((seizures, SEIZURE, -0.4), (detections, DETECTION, 0))
            for spans, color, top in layers:  # an edge keeps a short event visible on a long line
                bars = [(onset / seconds, length / seconds) for onset, length in spans]
                axes.broken_barh(bars, (line + top, height), color=color, linewidth=1)
        axes.set_yticks(range(len(rows)), [row["recording_id"].partition("/")[2] for row in rows])
        axes.set(xlim=(0, longest / seconds), ylim=(len(rows) - 0.4, -0.6), xlabel=f"Time ({unit})")
        hours = sum(row["duration_s"] for row in rows) / 3600
        person = shown_name(f"{rows[0]['dataset']}/{subject}", self.synthetic)
        title = f"{person}: {hours:.1f} h, in order of time"
        axes.set_title(title, loc="left")
        has_unlabelled = any(self._unlabelled(row["recording_id"]) for row in rows)
        self._legend(figure, has_unlabelled, Patch(color=RECORDED, label="recorded"))
        return figure


@takes(PlotOptions, PageOptions)
def plot(corpus: CorpusLike, name: str, *, run: str | None = None, **page: Any) -> Figure:
    """Draw a page of a recording's EEG, or the timeline of a subject's recordings.

    Args:
        name: A recording, such as `siena/PN00-1`, or a subject, such as `siena/PN00`. A subject's
            timeline takes only `run`.
        {parameters}

    Returns:
        A matplotlib figure.

    Example:
        sz.plot(corpus, "siena/PN00-1", start=100, duration=30).savefig("page.png")
    """
    for key in page:
        choice("setting of a page", key, parameters_of(PageOptions))
    page = {key: value for key, value in page.items() if value is not None}
    if page.get("duration") == PageOptions.duration:
        del page["duration"]
    table = as_corpus(corpus).recordings
    people = set(table["dataset"] + "/" + table["subject"])
    known = [*table["recording_id"], *sorted(people)]
    by_short_name = [full for full in known if full.partition("/")[2] == name]
    matches = [name] if name in known else by_short_name
    if len(matches) != 1:
        raise SzcorpusError(unknown("recording or subject", name, matches or known))
    dataset, _, subject = matches[0].partition("/")
    if matches[0] in table["recording_id"]:
        display = display_filter(page.pop("band", None), page.pop("notch", None))
        return Plotter(corpus, dataset, run, display).page(matches[0], **page)
    if page:
        raise UsageError(f"a subject's timeline takes no {', '.join(page)}")
    return Plotter(corpus, dataset, run).timeline(subject)


def _round_number(least: float) -> float:
    steps = (m * 10**e for e in range(12) for m in (1, 2, 3, 5, 7))
    return next((step for step in steps if step >= least), least)


def _trace_name(trace: OutputChannel, electrodes: Mapping[str, str]) -> str:
    remark = electrodes.get(trace.name) if trace.present else "missing"
    return f"{trace.name} ({remark})" if remark else trace.name


def _seconds_grid(axes: Axes, start: float, duration: float) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(12, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(axis="x", useOffset=False, style="plain")
    if duration <= 60:
        axes.set_xticks(np.arange(np.ceil(start), start + duration), minor=True)
    axes.grid(axis="x", which="both", color="#dddddd", linewidth=0.5)
    axes.tick_params(axis="y", length=0)
