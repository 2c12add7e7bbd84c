"""A page of EEG, and a subject's timeline, as matplotlib figures."""

import io
import os
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from szcorpus._corpus import CorpusLike, as_corpus
from szcorpus._errors import SzcorpusError, UsageError, choice, shown_name, unknown
from szcorpus._parameters import parameters_of, takes
from szcorpus._system.files import write_file
from szcorpus.plots._colors import DETECTION, SEIZURE
from szcorpus.plots._display import display_filter
from szcorpus.plots._options import PageOptions, PlotOptions
from szcorpus.plots._page import (
    DPI,
    FONT_SIZE,
    GRID,
    NOTE_SIZE,
    TIME_LABEL,
    UNLABELLED,
    WIDTH_INCHES,
    Fill,
    LegendKey,
    Page,
    Stroke,
    label_keys,
)
from szcorpus.plots._page_reader import PageReader

RECORDED = "#d0d0d0"
# Names are text, never formulas; and the same figure gives the same SVG.
STYLE: Any = {
    "text.parse_math": False,
    "svg.hashsalt": "szcorpus",
    "svg.fonttype": "none",
    "font.size": FONT_SIZE,
}
_NOTE: Any = {
    "fontsize": NOTE_SIZE,
    "bbox": {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 0.5},
    "in_layout": False,
}


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    choice("kind of picture", (kind := Path(path).suffix.lower()[1:]), ("png", "svg"))
    with rc_context(STYLE):
        metadata = {"Date": None} if kind == "svg" else {}
        figure.savefig(content := io.BytesIO(), format=kind, dpi=DPI, metadata=metadata)
    write_file(Path(path), content.getvalue())


def _filled(fill: Fill) -> dict[str, Any]:
    if fill.is_hatched:
        return {"facecolor": "white", "edgecolor": fill.color, "hatch": "////", "linewidth": 0}
    return {"color": fill.color, "alpha": fill.alpha, "linewidth": 0}


def _stroked(stroke: Stroke) -> dict[str, Any]:
    style: dict[str, Any] = {"color": stroke.color, "linewidth": stroke.width}
    if stroke.is_dotted:
        # A white line beneath the dots, which a seizure's large signal would hide.
        solid = {"dash_offset": 0, "dash_list": None}
        style["path_effects"] = [withStroke(linewidth=2.5, foreground="white", dashes=solid)]
        style["linestyle"] = (0, (1, 2))
    return style


def _legend(figure: Figure, keys: list[LegendKey]) -> None:
    handles: list[Artist] = []
    for label, look in keys:
        if isinstance(look, Stroke):
            handles.append(Line2D([], [], label=label, **_stroked(look)))
        elif look:
            handles.append(Patch(label=label, **_filled(look)))
        else:
            handles.append(Patch(label=label, visible=False))
    columns = 5 if len(keys) <= 5 else 3
    figure.legend(handles=handles, loc="outside lower right", ncols=columns, frameon=False)


@rc_context(STYLE)
def page_figure(page: Page) -> Figure:
    figure = Figure(figsize=(WIDTH_INCHES, page.height_inches), layout="constrained")
    axes = figure.subplots()
    axes.plot(page.times, page.traces.T, color="black", linewidth=0.5)
    axes.set_yticks(range(len(page.names)), page.names)
    axes.set(xlim=(page.start, page.stop), ylim=(page.bottom, page.top), xlabel=TIME_LABEL)
    axes.set_title(page.title, loc="left")
    _seconds_grid(axes, page.start, page.duration)
    bar = page.scale_bar
    axes.plot([bar.time, bar.time], [bar.top, bar.top + bar.length], color="black", linewidth=2)
    axes.text(bar.time, bar.label_height, bar.label, ha="right", va="center")
    for shade in page.shades:
        axes.broken_barh(shade.bars, (shade.top, shade.height), **_filled(shade.fill))
    for spans, height, stroke in page.underlines:
        firsts, lasts = zip(*spans, strict=True)
        axes.hlines([height] * len(spans), firsts, lasts, zorder=2.5, **_stroked(stroke))
    for note in page.notes:
        side = "top" if note.hangs else "bottom"
        axes.text(note.time, note.height, note.word, color=note.color, va=side, **_NOTE)
    _legend(figure, page.keys)
    return figure


@rc_context(STYLE)
def _timeline(reader: PageReader, subject: str) -> Figure:
    rows = reader.recordings.filter(subject=subject).sort("position").to_dicts()
    figure = Figure(figsize=(WIDTH_INCHES, 1.5 + 0.26 * len(rows)), layout="constrained")
    axes = figure.subplots()
    longest = max(row["duration_s"] for row in rows)
    unit, seconds = ("h", 3600) if longest > 3 * 3600 else ("min", 60)
    height = 0.4 if reader.run else 0.8
    for line, row in enumerate(rows):
        axes.barh(line, row["duration_s"] / seconds, 0.8, color=RECORDED)
        bars = [(a / seconds, b / seconds) for a, b in reader.unlabelled_in(row["recording_id"])]
        axes.broken_barh(bars, (line - 0.4, 0.8), **_filled(UNLABELLED))
        seizures, detections = reader.spans_in(row["recording_id"])
        layers = ((seizures, SEIZURE, -0.4), (detections, DETECTION, 0))
        for spans, color, top in layers:  # an edge keeps a short event visible on a long line
            bars = [(onset / seconds, length / seconds) for onset, length in spans]
            axes.broken_barh(bars, (line + top, height), color=color, linewidth=1)
    axes.set_yticks(range(len(rows)), [row["recording_id"].partition("/")[2] for row in rows])
    axes.set(xlim=(0, longest / seconds), ylim=(len(rows) - 0.4, -0.6), xlabel=f"Time ({unit})")
    hours = sum(row["duration_s"] for row in rows) / 3600
    person = shown_name(f"{rows[0]['dataset']}/{subject}", reader.synthetic)
    title = f"{person}: {hours:.1f} h, in order of time"
    axes.set_title(title, loc="left")
    has_unlabelled = any(reader.unlabelled_in(row["recording_id"]) for row in rows)
    _legend(
        figure, [LegendKey("recorded", Fill(RECORDED)), *label_keys(has_unlabelled, reader.run)]
    )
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
        return page_figure(PageReader(corpus, dataset, run, display).page(matches[0], **page))
    if page:
        raise UsageError(f"a subject's timeline takes no {', '.join(page)}")
    return _timeline(PageReader(corpus, dataset, run), subject)


def _seconds_grid(axes: Axes, start: float, duration: float) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(12, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(axis="x", useOffset=False, style="plain")
    if duration <= 60:
        axes.set_xticks(np.arange(np.ceil(start), start + duration), minor=True)
    axes.grid(axis="x", which="both", color=GRID, linewidth=0.5)
    axes.tick_params(axis="y", length=0)
