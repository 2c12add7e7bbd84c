"""`plot_runs`: figures that compare runs, for one column of a paper."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._parameters import checked_parameters, takes
from szcorpus._text.writing import Row
from szcorpus.plots._compared import Series, as_series, sensitivity_curve, totals_of
from szcorpus.plots._eeg import STYLE
from szcorpus.plots._options import RunsPlotOptions
from szcorpus.queries._connect import connect_for
from szcorpus.queries._scoring.window_scores import listed_runs

COLUMN_INCHES = 3.5
MOST_NAMED_PEOPLE = 25
_LINE_INCHES = 0.145
_LEGEND_CHARACTERS = 40
_GREY = "#707070"
# Okabe and Ito's colours, without the yellow. The lengths differ, so that no style repeats soon.
_COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKERS = "os^DvPX*"
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1, 1, 1)), (0, (2, 2)))
_PRINT: Any = STYLE | {
    "font.size": 8,
    "legend.fontsize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.2,
    "text.usetex": False,
    "pdf.fonttype": 42,  # TrueType, since publishers refuse Type 3
    "ps.fonttype": 42,
}


class PrintFigure(Figure):
    """A figure that keeps its fonts as text. Matplotlib decides that only when it saves."""

    def savefig(self, fname: Any, **options: Any) -> None:
        with rc_context(_PRINT | {"savefig.dpi": 300}):
            super().savefig(fname, **options)


@takes(RunsPlotOptions)
def plot_runs(
    corpus: CorpusLike, runs: str | Sequence[str], kind: str = RunsPlotOptions.kind
) -> Figure:
    """Draw the event scores of several runs in one figure, as wide as a column of a paper.

    Runs that differ only in seed share a colour. Runs that are not comparable, or have caveats,
    get a warning. Stale runs are refused.

    Args:
        runs: The names of the runs.
        {parameters}

    Returns:
        A Matplotlib figure. Its `savefig` keeps text editable in PDF and SVG.

    Example:
        runs = ["forest_siena-loso", "line-length_siena-loso"]
        sz.plot_runs(corpus, runs, kind="latency").savefig("latency.pdf")
    """
    kind = checked_parameters(RunsPlotOptions, {"kind": kind}).get("kind", RunsPlotOptions.kind)
    totals = totals_of(catalog_of(corpus), listed_runs(runs))
    if kind != "subjects" and (empty := [r["run"] for r in totals if r["sensitivity"] is None]):
        raise SzcorpusError(f"{first_few(empty)}: tested on no seizure, so there is no {kind}")
    draw = {"sensitivity": _sensitivity, "subjects": _subjects, "latency": _latency}[kind]
    with rc_context(_PRINT):
        figure = PrintFigure(figsize=(COLUMN_INCHES, 2.5), layout="constrained")
        _add_legend(figure, draw(figure, corpus, as_series(totals)))
        if notes := _notes(totals):
            figure.axes[0].set_title("\n".join(notes), loc="left", fontsize=7, color=_GREY)
            figure.set_figheight(figure.get_figheight() + _LINE_INCHES * len(notes))
    return figure


def _notes(totals: Sequence[Row]) -> list[str]:
    notes = []
    if any(run["synthetic"] for run in totals):
        is_all = all(run["synthetic"] for run in totals)
        notes.append("Synthetic data" if is_all else "Partly synthetic data")
    if len({run["ranking"] for run in totals}) > 1:
        notes.append("The runs were not tested alike")
    if any(run["is_doubtful"] for run in totals):
        notes.append("† has caveats")
    return notes


def _line(number: int) -> dict[str, Any]:
    return {"color": _COLORS[number % len(_COLORS)], "linestyle": _DASHES[number % len(_DASHES)]}


def _point(number: int, size: float = 5) -> dict[str, Any]:
    return _line(number) | {
        "linestyle": "none",
        "marker": _MARKERS[number % len(_MARKERS)],
        "markersize": size,
        "markeredgewidth": 0.4,
        "clip_on": False,
        "zorder": 3,
    }


def _entry(label: str, style: dict[str, Any]) -> Line2D:
    return Line2D([], [], label=textwrap.fill(label, _LEGEND_CHARACTERS), **style)


def _add_legend(figure: Figure, entries: Sequence[Line2D]) -> None:
    """Put the legend below the axes, and make the figure higher by as much."""
    labels = [str(entry.get_label()) for entry in entries]
    figure.legend(entries, labels, loc="outside lower left", frameon=False, handlelength=3)
    lines = sum(label.count("\n") + 1 for label in labels)
    figure.set_figheight(figure.get_figheight() + _LINE_INCHES * lines)


def _share_axis(axes: Axes, label: str) -> None:
    axes.set(ylim=(-0.03, 1.03), ylabel=f"{label} (%)")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}"))
    axes.grid(axis="y", color="#e8e8e8", linewidth=0.5)


def _false_alarm_axis(axes: Axes, name: str, rates: Sequence[float]) -> None:
    """Make an axis logarithmic, but linear below its first power of ten, so that it shows 0."""
    positive = [rate for rate in rates if rate > 0] or [1]
    lowest = int(np.floor(np.log10(min(positive))))
    highest = max(lowest + 1, int(np.ceil(np.log10(max(positive)))))
    ticks = [0, *(10.0**power for power in range(lowest, highest + 1))]
    getattr(axes, f"set_{name}scale")("symlog", linthresh=ticks[1], linscale=0.5)
    axes.set(**{f"{name}lim": (-0.15 * ticks[1], 1.1 * ticks[-1])})
    axis = getattr(axes, f"{name}axis")
    axis.set_ticks(ticks, [f"{tick:,g}" for tick in ticks])
    axis.set_minor_locator(NullLocator())


def _sensitivity(figure: Figure, corpus: CorpusLike, series: Sequence[Series]) -> list[Line2D]:
    axes = figure.subplots()
    entries = []
    rates: list[float] = []
    for number, (label, runs) in enumerate(series):
        style = _point(number)
        for run in runs:
            if curve := sensitivity_curve(corpus, run):
                x, y = zip(*curve, strict=True)
                axes.step(x, y, where="post", label=run["run"], **_line(number))
                rates += x
                style |= _line(number)
            axes.plot(run["fp_per_day"], run["sensitivity"], label=run["run"], **_point(number))
            rates.append(run["fp_per_day"])
        entries.append(_entry(label, style))
    _false_alarm_axis(axes, "x", rates)
    axes.set_xlabel("False alarms a day")
    _share_axis(axes, "Sensitivity")
    return entries


def _rows_of(corpus: CorpusLike, view: str, series: Sequence[Series]) -> Any:
    names = [run["run"] for one in series for run in one.runs]
    with connect_for(catalog_of(corpus), view, names) as connection:
        return connection.table(view).pl()


def _subjects(figure: Figure, corpus: CorpusLike, series: Sequence[Series]) -> list[Line2D]:
    """Draw a point for each person. If there are too many to name, draw their sorted scores."""
    scores = _rows_of(corpus, "subject_scores", series).filter(method="event")
    people = sorted(set(scores["dataset", "subject"].rows()))
    places = {person: place for place, person in enumerate(people)}
    is_named = len(people) <= MOST_NAMED_PEOPLE
    size = 4 if len(people) * len(series) <= 50 else 2.5
    figure.set_figheight(4.2)
    panels = figure.subplots(3, sharex=True)
    for axes, rate in zip(panels, ("sensitivity", "f1", "fp_per_day"), strict=True):
        for number, (_, runs) in enumerate(series):
            for run in runs:
                rows = scores.filter(run=run["run"]).drop_nulls(rate)
                if is_named:
                    shift = 0.7 * ((number + 0.5) / len(series) - 0.5)
                    x = [places[person] + shift for person in rows["dataset", "subject"].rows()]
                    axes.plot(x, rows[rate].to_numpy(), label=run["run"], **_point(number, size))
                elif len(rows):
                    best_first = rows[rate].sort(descending=rate != "fp_per_day").to_numpy()
                    y = np.append(best_first, best_first[-1])
                    x_percent = np.linspace(0, 100, len(y))
                    axes.step(x_percent, y, where="post", label=run["run"], **_line(number))
    _share_axis(panels[0], "Sensitivity")
    _share_axis(panels[1], "F1")
    _false_alarm_axis(panels[2], "y", scores["fp_per_day"].drop_nulls().to_list())
    panels[2].set_ylabel("False alarms a day")
    figure.align_ylabels()
    if is_named:
        _name_people(panels, people)
    else:
        panels[2].set(xlim=(0, 100), xlabel=f"Share of {len(people):,} people, best first (%)")
    style = _point if is_named else _line
    return [_entry(one.label, style(number)) for number, one in enumerate(series)]


def _name_people(panels: Sequence[Axes], people: Sequence[tuple[str, str]]) -> None:
    is_one_dataset = len({dataset for dataset, _ in people}) == 1
    names = [subject if is_one_dataset else f"{dataset}/{subject}" for dataset, subject in people]
    names = [name if len(name) <= 16 else f"{name[:7]}…{name[-8:]}" for name in names]
    rotation = 90 if len(names) * (max(map(len, names)) + 2) > 40 else 0
    panels[-1].set_xticks(range(len(names)), names, rotation=rotation, parse_math=False)
    panels[-1].set(xlim=(-0.5, len(names) - 0.5), xlabel="Person")
    for axes in panels:
        for place in range(1, len(names), 2):
            axes.axvspan(place - 0.5, place + 0.5, color="#f3f3f3", linewidth=0, zorder=0)


def _latency(figure: Figure, corpus: CorpusLike, series: Sequence[Series]) -> list[Line2D]:
    """Draw the share of all seizures found by each latency. Misses keep a curve below 100%."""
    verdicts = _rows_of(corpus, "seizure_verdicts", series)
    latencies = verdicts["latency_s"].drop_nulls().to_numpy()
    earliest, latest = latencies.min(initial=0), latencies.max(initial=10)
    axes = figure.subplots()
    if latest - earliest > 300:  # a few extreme ones must not squeeze the rest
        axes.set_xscale("symlog", linthresh=10)
        axes.xaxis.set_minor_locator(NullLocator())
        left, right = min(-2, 1.3 * earliest), 1.3 * latest
    else:
        axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
        margin = 0.05 * (latest - earliest)
        left, right = earliest - margin, latest + margin
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda s, _: f"{s:,g}".replace("-", "\N{MINUS SIGN}"))
    )
    entries = []
    for number, (label, runs) in enumerate(series):
        own = [verdicts.filter(run=run["run"]) for run in runs]
        for run, rows in zip(runs, own, strict=True):
            times = rows["latency_s"].drop_nulls().sort().to_numpy()
            shares = np.append(np.arange(len(times) + 1), len(times)) / max(1, len(rows))
            axes.step(
                [left, *times, right], shares, where="post", label=run["run"], **_line(number)
            )
        entries.append(_entry(f"{label} ({_misses(own)})", _line(number)))
    axes.axvline(0, color=_GREY, linewidth=0.5, zorder=1)
    axes.set(xlim=(left, right), xlabel="Latency from the seizure's onset (s)")
    _share_axis(axes, "Seizures found")
    return entries


def _misses(verdicts_by_seed: Sequence[Any]) -> str:
    def count_range(counts: Sequence[int]) -> str:
        least, most = min(counts), max(counts)
        return f"{least:,}" if least == most else f"{least:,} to {most:,}"

    missed = [len(rows.filter(found=False)) for rows in verdicts_by_seed]
    untimed = [rows.filter("found")["latency_s"].null_count() for rows in verdicts_by_seed]
    text = f"missed {count_range(missed)} of {len(verdicts_by_seed[0]):,}"
    return f"{text}; {count_range(untimed)} without a latency" if any(untimed) else text
