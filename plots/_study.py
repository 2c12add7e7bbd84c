"""One question of the study as a chart."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from szcorpus.plots._eeg import STYLE

_COLORS = ("#0072b2", "#56b4e9", "#d55e00", "#e69f00", "#009e73", "#8fd3bd")
RATES = {
    f"{level}_{rate}": f"{rate.replace('f1', 'F1')}\nof {level}s"
    for level in ("episode", "duration")
    for rate in ("sensitivity", "precision", "f1")
} | {"f1_de": "F1_DE"}


@rc_context(STYLE)
def bars(rows: Sequence[dict[str, Any]], title: str) -> Figure:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    rates, alarms = figure.subplots(1, 2, width_ratios=(6, 1))
    width = 0.8 / len(rows)
    for number, row in enumerate(rows):
        shift = (number + 0.5) * width - 0.4
        color = _COLORS[number % len(_COLORS)]
        heights = np.array([row[name] for name in RATES], float)
        label = f"{row['choice']} (not possible)" if row["subjects"] is None else row["choice"]
        rates.bar(np.arange(len(RATES)) + shift, heights, width, color=color, label=label)
        alarms.bar(shift, row["fp_per_day"] or 0, width, color=color)
    rates.set_xticks(range(len(RATES)), list(RATES.values()))
    rates.set(ylim=(0, 1.02))
    rates.set_title(title, loc="left")
    alarms.set_xticks([0], ["false alarms\na day"])
    alarms.set_ylim(0, max(1, alarms.get_ylim()[1]))
    for axes in (rates, alarms):
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=3 if len(rows) > 4 else 4, frameon=False)
    return figure
