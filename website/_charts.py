"""The site's charts, as SVG files."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from szcorpus._text.writing import Row
from szcorpus.plots._eeg import DETECTION, SEIZURE, STYLE
from szcorpus.queries._figures import F1, ShownFigure, figures_of

MOST_NAMED_RUNS = 5
MOST_NAMED_SUBJECTS = 60
_LINE_INCHES = 0.2


def _short(name: str, most: int) -> str:
    """Shorten a name in its middle, and remove control characters, which SVG cannot hold."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= most else f"{name[: most - 1 - most // 3]}…{name[-(most // 3) :]}"


def ranked_label(row: Row) -> str:
    return f"{row['rank'] or '-'}. {row['label']}"


def _label(shown: ShownFigure) -> str:
    return shown.title.capitalize()


def _chart() -> tuple[Figure, Axes]:
    figure = Figure(figsize=(5, 3.1))
    axes = figure.add_axes((0.12, 0.16, 0.81, 0.8))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e6e6")
    axes.set_axisbelow(True)
    return figure, axes


def _trade_off(rows: Sequence[Row]) -> tuple[Figure, Axes, list[dict[str, Any]]]:
    """Set up axes of sensitivity against false alarms, on a log scale that includes zero."""
    figure, axes = _chart()
    known = [row for row in rows if None not in (row["sensitivity"], row["fp_per_day"])]
    most = max([1, *(row["fp_per_day"] for row in known)])
    axes.set_xscale("symlog", linthresh=1, linscale=0.4)
    axes.set(xlim=(-0.15, most * 5), ylim=(-0.03, 1.08))
    false_positives = figures_of(rows[0].get("method", "event"))["fp_per_day"]
    axes.set(xlabel=_label(false_positives), ylabel="Sensitivity")
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.minorticks_off()
    return figure, axes, known


@rc_context(STYLE)
def ranking(rows: Sequence[Row], always_on: Row | None = None) -> Figure:
    """Draw a point for each run, with its rank if there is room. A few runs get names too."""
    figure, axes, known = _trade_off([*rows, always_on] if always_on else rows)
    if known and known[-1] is always_on:
        point = always_on["fp_per_day"], always_on["sensitivity"]
        axes.scatter(*point, marker="x", color=SEIZURE, label=always_on["algorithm"], zorder=3)
        axes.legend(loc="lower right", bbox_to_anchor=(1, -0.21), frameon=False, handletextpad=0)
        known.pop()
    rates = [row["fp_per_day"] for row in known], [row["sensitivity"] for row in known]
    axes.scatter(*rates, color=DETECTION)
    taken: list[tuple[float, float]] = []
    for row in known:
        point = row["fp_per_day"], row["sensitivity"]
        x, y = axes.transData.transform(point)
        if len(known) > MOST_NAMED_RUNS:
            if all(abs(x - a) > 18 or abs(y - b) > 14 for a, b in taken):
                taken.append((x, y))
                axes.annotate(str(row["rank"] or "-"), point, (4, 4), textcoords="offset points")
            continue
        drop = 0
        while any(abs(x - a) <= 130 and abs(y - drop - b) <= 14 for a, b in taken):
            drop += 15
        taken.append((x, y - drop))
        label = _short(ranked_label(row), 27)
        side, shift = ("right", -6) if x > 0.65 * figure.bbox.width else ("left", 6)
        axes.annotate(label, point, (shift, -3 - 0.72 * drop), textcoords="offset points", ha=side)
    return figure


def _lines_chart(
    labels: Sequence[str], width: float, below: float, right: float
) -> tuple[Figure, Axes]:
    """Set up a chart with a line for each label, from the top down. Sizes are in inches."""
    names = [_short(label, 30) for label in labels]
    left = 0.2 + 0.085 * max(sum(1 + (ord(c) > 0x2E80) for c in name) for name in names)
    lines = max(0.8, _LINE_INCHES * len(labels))
    height = lines + below + 0.1
    figure = Figure(figsize=(width, height))
    box = (left / width, below / height, 1 - (left + right) / width, lines / height)
    axes = figure.add_axes(box)
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return figure, axes


@rc_context(STYLE)
def ranks(rows: Sequence[Row]) -> Figure:
    """Draw each run's rank as a dot, on a line that spans its 95% interval."""
    figure, axes = _lines_chart([ranked_label(row) for row in rows], 6, 0.5, 0.1)
    bounds = [row["rank_best"] for row in rows], [row["rank_worst"] for row in rows]
    axes.hlines(range(len(rows)), *bounds, color="#b8b8b8", zorder=1)
    axes.scatter([row["rank"] for row in rows], range(len(rows)), color=DETECTION, clip_on=False)
    axes.set(xlim=(0.5, len(rows) + 0.5), xlabel="Rank")
    axes.set_xticks(sorted({1, *range(0, len(rows) + 1, 1 if len(rows) < 13 else 5)} - {0}))
    return figure


@rc_context(STYLE)
def subjects_by_run(
    rates: Sequence[Sequence[float | None]],
    labels: Sequence[str],
    subjects: Sequence[str],
    shown: ShownFigure = F1,
) -> Figure:
    """Draw `rates[run, subject]` as a grid. Subjects are ordered by all rows but the last."""
    table = np.ma.masked_invalid(np.array(rates, float))
    order = np.argsort(-table[:-1].mean(axis=0).filled(-1), kind="stable")
    is_named = len(subjects) <= MOST_NAMED_SUBJECTS
    width = min(11.5, 3.6 + 0.45 * len(subjects))
    figure, axes = _lines_chart(labels, width, 0.8 if is_named else 0.45, 0.8)
    colors = colormaps["viridis"].with_extremes(bad="#e6e6e6")
    image = axes.imshow(
        table[:, order], colors, vmin=0, vmax=1, aspect="auto", interpolation="none"
    )
    axes.hlines(np.arange(1, len(labels)) - 0.5, -0.5, len(subjects) - 0.5, color="white")
    if is_named:
        axes.set_xticks(range(len(order)), [_short(subjects[at], 10) for at in order], rotation=90)
    else:
        axes.set_xticks([])
        axes.set_xlabel(f"{len(subjects):,} subjects, from the easiest to the hardest")
    box = axes.get_position()
    scale = figure.add_axes((box.x1 + 0.12 / width, box.y0, 0.12 / width, box.height))
    figure.colorbar(image, scale, label=_label(shown), ticks=[0, 0.5, 1])
    return figure


@rc_context(STYLE)
def det(rows: Sequence[Row], chosen: dict[str, Any]) -> Figure:
    figure, axes, known = _trade_off([*rows, chosen])
    rates = [row["fp_per_day"] for row in known], [row["sensitivity"] for row in known]
    axes.plot(rates[0][:-1], rates[1][:-1], marker=".", color=DETECTION, label="other thresholds")
    axes.scatter(rates[0][-1:], rates[1][-1:], color=SEIZURE, zorder=3, label="as stored")
    axes.legend(loc="lower right", frameon=False)
    return figure


@rc_context(STYLE)
def subjects(rows: Sequence[Row], shown: ShownFigure) -> Figure:
    figure, axes = _chart()
    known = [row for row in rows if row[shown.column] is not None]
    known.sort(key=lambda row: -row[shown.column])
    heights = [row[shown.column] for row in known]
    if len(known) <= 30:
        axes.bar(range(len(known)), heights, color=DETECTION)
        axes.set_xticks(range(len(known)), [_short(row["subject"], 9) for row in known])
        is_crowded = len(known) > 6
        axes.tick_params("x", rotation=90 if is_crowded else 0, labelsize=7 if is_crowded else 9)
    else:
        axes.stairs(heights, fill=True, color=DETECTION)
        axes.set_xlabel(f"Subjects, from the best {shown.title} down")
    axes.set(ylim=(0, 1.05), ylabel=_label(shown))
    axes.grid(False, axis="x")
    return figure
