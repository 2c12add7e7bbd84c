"""The site's charts, as SVG files."""

from collections.abc import Sequence
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from szcorpus._text.writing import Row
from szcorpus.challenge._plot import DETECTION, SEIZURE, STYLE

MOST_LABELS = 12


def _short(name: str, most: int) -> str:
    """Without control characters, which SVG cannot hold."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= most else f"{name[: most - 1]}…"


def _chart() -> tuple[Figure, Axes]:
    figure = Figure(figsize=(5, 3.1))
    axes = figure.add_axes((0.12, 0.16, 0.81, 0.8))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e6e6")
    axes.set_axisbelow(True)
    return figure, axes


def _trade_off(rows: Sequence[Row]) -> tuple[Figure, Axes, list[dict[str, Any]]]:
    """Sensitivity against false alarms, on an axis that is logarithmic but has room for none."""
    figure, axes = _chart()
    known = [row for row in rows if None not in (row["sensitivity"], row["fp_per_day"])]
    most = max([1, *(row["fp_per_day"] for row in known)])
    axes.set_xscale("symlog", linthresh=1, linscale=0.4)
    axes.set(xlim=(-0.15, most * 5), ylim=(-0.03, 1.08))
    axes.set(xlabel="False alarms a day", ylabel="Sensitivity")
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.minorticks_off()
    return figure, axes, known


@rc_context(STYLE)
def ranking(rows: Sequence[Row]) -> Figure:
    """A point per run, with its rank. Those of the same place share a label."""
    figure, axes, known = _trade_off(rows)
    axes.scatter(
        [r["fp_per_day"] for r in known], [r["sensitivity"] for r in known], color=DETECTION
    )
    taken: list[tuple[float, float]] = []
    for row in known[:MOST_LABELS]:
        point = row["fp_per_day"], row["sensitivity"]
        x, y = axes.transData.transform(point)
        drop = next(
            d
            for d in range(0, 999, 15)
            if all(abs(x - a) > 130 or abs(y - d - b) > 14 for a, b in taken)
        )
        taken.append((x, y - drop))
        label = f"{row['rank'] or '-'}. {_short(row['label'], 24)}"
        side, away = ("right", -6) if x > 0.65 * figure.bbox.width else ("left", 6)
        axes.annotate(label, point, (away, -3 - 0.72 * drop), textcoords="offset points", ha=side)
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
def subjects(rows: Sequence[Row]) -> Figure:
    figure, axes = _chart()
    known = sorted((row for row in rows if row["f1"] is not None), key=lambda row: -row["f1"])
    heights = [row["f1"] for row in known]
    if len(known) <= 30:
        axes.bar(range(len(known)), heights, color=DETECTION)
        axes.set_xticks(range(len(known)), [_short(row["subject"], 9) for row in known])
        axes.tick_params(
            axis="x", rotation=90 if len(known) > 6 else 0, labelsize=7 if len(known) > 6 else 9
        )
    else:
        axes.stairs(heights, fill=True, color=DETECTION)
        axes.set_xlabel("Subjects, from the best F1 down")
    axes.set(ylim=(0, 1.05), ylabel="F1")
    axes.grid(False, axis="x")
    return figure
