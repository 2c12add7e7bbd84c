"""The site's charts, as the content of SVG files."""

import math
from collections.abc import Sequence

import numpy as np

from szcorpus._text.writing import Row
from szcorpus.plots._colors import DETECTION, SEIZURE
from szcorpus.queries._figures import F1, ShownFigure, figures_of
from szcorpus.website._svg import INCH, TICK, Chart, Point, Scale, symlog, text_width, viridis

MOST_NAMED_RUNS = 5
MOST_NAMED_SUBJECTS = 60
MOST_BARS = 30
NO_FIGURE = (230, 230, 230)
_WIDTH, _HEIGHT = 5 * INCH, 3.1 * INCH
_LEFT, _RIGHT = 0.12 * _WIDTH, 0.93 * _WIDTH
_TOP, _BOTTOM = 0.04 * _HEIGHT, 0.84 * _HEIGHT
_LINE = 0.2 * INCH
_LABEL_WIDTH, _RANK_WIDTH, _LABEL_HEIGHT = 94, 13, 10
_SHARES = (0, 0.2, 0.4, 0.6, 0.8, 1)
_SHADES = 128


def _short(name: str, most: int) -> str:
    """Shorten a name in its middle, and remove control characters, which SVG cannot hold."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= most else f"{name[: most - 1 - most // 3]}…{name[-(most // 3) :]}"


def ranked_label(row: Row) -> str:
    return f"{row['rank'] or '-'}. {row['label']}"


def _label(shown: ShownFigure) -> str:
    return shown.title.capitalize()


def _shares_chart(x: Scale, low: float, high: float, title: str) -> Chart:
    """Set up a chart whose vertical axis shows a share."""
    chart = Chart(_WIDTH, _HEIGHT, x, Scale(low, high, _BOTTOM, _TOP))
    chart.grid(ys=_SHARES)
    chart.y_ticks((share, f"{share:.1f}") for share in _SHARES)
    chart.y_title(title, _LEFT - 30)
    return chart


def _trade_off(rows: Sequence[Row]) -> Chart:
    """Set up axes of sensitivity against false alarms, on a log scale that includes zero."""
    most = 5 * max([1, *(row["fp_per_day"] for row in _known(rows))])
    chart = _shares_chart(Scale(-0.15, most, _LEFT, _RIGHT, symlog), -0.03, 1.08, "Sensitivity")
    rates = [0, *(10**power for power in range(math.floor(math.log10(most)) + 1))]
    chart.grid(xs=rates)
    chart.x_ticks((rate, f"{rate:,}") for rate in rates)
    chart.x_title(_label(figures_of(rows[0].get("method", "event"))["fp_per_day"]))
    chart.frame()
    return chart


def _known(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if None not in (row["sensitivity"], row["fp_per_day"])]


def _points(chart: Chart, rows: Sequence[Row]) -> list[Point]:
    """Return each row's place. TAES can give a negative rate, which is drawn at the edge."""
    rates = ((row["fp_per_day"], row["sensitivity"]) for row in _known(rows))
    return [(chart.x(max(x, chart.x.low)), chart.y(max(y, chart.y.low))) for x, y in rates]


def ranking(rows: Sequence[Row], always_on: Row | None = None) -> bytes:
    """Draw a point for each run, with its rank if there is room. A few runs get names too."""
    references = [always_on] if always_on else []
    chart = _trade_off([*rows, *references])
    points = _points(chart, rows)
    for x, y in points:
        chart.dot(x, y, DETECTION)
    for row in _known(references):
        chart.cross(*_points(chart, [row])[0], SEIZURE)
        left = _RIGHT - text_width(row["algorithm"])
        chart.cross(left - 9, _BOTTOM + 25, SEIZURE)
        chart.text(left, _BOTTOM + 25, row["algorithm"])

    taken: list[Point] = []

    def is_free(x: float, y: float, width: float) -> bool:
        return all(abs(x - a) > width or abs(y - b) > _LABEL_HEIGHT for a, b in taken)

    for row, (x, y) in zip(_known(rows), points, strict=True):
        if len(points) > MOST_NAMED_RUNS:
            if is_free(x, y, _RANK_WIDTH):
                taken.append((x, y))
                chart.text(x + 4, y - 7, str(row["rank"] or "-"))
            continue
        height = y
        while not is_free(x, height, _LABEL_WIDTH):
            height += _LABEL_HEIGHT + 0.8
        taken.append((x, height))
        label = _short(ranked_label(row), 27)
        if x + 6 + text_width(label) > _WIDTH:
            chart.text(x - 6, height, label, "end")
        else:
            chart.text(x + 6, height, label)
    return chart.svg()


def _lines_chart(
    labels: Sequence[str], columns: int, width: float, below: float, right: float
) -> Chart:
    """Set up a chart with a line for each label, from the top down. Both axes count from 0."""
    names = [_short(label, 30) for label in labels]
    left = _LINE + max(map(text_width, names))
    top = 0.1 * INCH
    bottom = top + max(4, len(labels)) * _LINE
    width = max(width, left + right + INCH / 2)
    x = Scale(-0.5, columns - 0.5, left, width - right)
    chart = Chart(width, bottom + below, x, Scale(len(names) - 0.5, -0.5, bottom, top))
    chart.y_ticks(enumerate(names), length=0)
    return chart


def ranks(rows: Sequence[Row]) -> bytes:
    """Draw each run's rank as a dot, on a line that spans its 95% interval."""
    count = len(rows)
    chart = _lines_chart([ranked_label(row) for row in rows], count, 6 * INCH, INCH / 2, INCH / 10)
    for line, row in enumerate(rows):
        best, worst, rank = (chart.x(row[key] - 1) for key in ("rank_best", "rank_worst", "rank"))
        y = chart.y(line)
        chart.line([(best, y), (worst, y)], "#b8b8b8", 1.5)
        chart.dot(rank, y, DETECTION)
    step = 1 if count < 13 else 5 * math.ceil(count / 50)
    chart.x_ticks(((at - 1, str(at)) for at in sorted({1, *range(step, count + 1, step)})), 0)
    chart.x_title("Rank", 21)
    return chart.svg()


def subjects_by_run(
    rates: Sequence[Sequence[float | None]],
    labels: Sequence[str],
    subjects: Sequence[str],
    shown: ShownFigure = F1,
) -> bytes:
    """Draw `rates[run, subject]` as a grid. Subjects are ordered by all rows but the last."""
    table = np.ma.masked_invalid(np.array(rates, float))
    order = np.argsort(-table[:-1].mean(axis=0).filled(-1), kind="stable")
    is_named = len(subjects) <= MOST_NAMED_SUBJECTS
    width = min(11.5, 3.6 + 0.45 * len(subjects)) * INCH
    names = [_short(subjects[at], 10) for at in order]
    below = 2 * TICK + max(map(text_width, names), default=0) if is_named else 0.45 * INCH
    chart = _lines_chart(labels, len(subjects), width, below, 0.8 * INCH)
    colors = viridis(table[:, order].filled(0))
    colors[np.ma.getmaskarray(table[:, order])] = NO_FIGURE
    chart.image(chart.x.start, chart.y.stop, chart.x.stop, chart.y.start, colors)
    for y in (chart.y(line - 0.5) for line in range(1, len(labels))):
        chart.line([(chart.x.start, y), (chart.x.stop, y)], "white", 1.5)
    if is_named:
        chart.x_ticks(enumerate(names), 0, upwards=True)
    else:
        chart.x_title(f"{len(subjects):,} subjects, from the easiest to the hardest", 10)
    _color_scale(chart, _label(shown))
    return chart.svg()


def _color_scale(chart: Chart, title: str) -> None:
    left = chart.x.stop + 0.12 * INCH
    right = left + 0.12 * INCH
    top, bottom = chart.y.stop, chart.y.start
    y = Scale(0, 1, bottom, top)
    chart.image(left, top, right, bottom, viridis(np.linspace([1], [0], _SHADES)))
    chart.line([(left, top), (right, top), (right, bottom), (left, bottom), (left, top)])
    for share in (0, 0.5, 1):
        height = y(share)
        chart.line([(right, height), (right + TICK, height)])
        chart.text(right + 2 * TICK, height, f"{share:.1f}")
    chart.y_title(title, right + 30)


def det(rows: Sequence[Row], chosen: Row) -> bytes:
    chart = _trade_off([*rows, chosen])
    points = _points(chart, rows)
    key_x, key_y = _RIGHT - 97, _BOTTOM - 26
    chart.line(points, DETECTION, 1.5)
    chart.line([(key_x - 9, key_y), (key_x + 9, key_y)], DETECTION, 1.5)
    for x, y in [*points, (key_x, key_y)]:
        chart.dot(x, y, DETECTION, 2)
    chart.text(key_x + 16, key_y, "other thresholds")
    for x, y in [*_points(chart, [chosen]), (key_x, key_y + 13)]:
        chart.dot(x, y, SEIZURE)
    chart.text(key_x + 16, key_y + 13, "as stored")
    return chart.svg()


def subjects(rows: Sequence[Row], shown: ShownFigure) -> bytes:
    known = [row for row in rows if row[shown.column] is not None]
    known.sort(key=lambda row: -row[shown.column])
    count = len(known)
    margin = 0.4 + 0.05 * count
    x = Scale(-margin, max(count - 1, 0) + margin, _LEFT, _RIGHT)
    chart = _shares_chart(x, 0, 1.05, _label(shown))
    tops = [chart.y(max(row[shown.column], 0)) for row in known]
    if count <= MOST_BARS:
        for place, top in enumerate(tops):
            chart.box(x(place - 0.4), top, x(place + 0.4), _BOTTOM, DETECTION)
        is_crowded = count > 6
        names = enumerate(_short(row["subject"], 9) for row in known)
        chart.x_ticks(names, upwards=is_crowded, size=7 if is_crowded else 9)
        if is_crowded:
            chart.height += 14
    else:
        steps = [(x(at + side), top) for at, top in enumerate(tops) for side in (-0.5, 0.5)]
        chart.area([(x(-0.5), _BOTTOM), *steps, (x(count - 0.5), _BOTTOM)], DETECTION)
        step = next(m * 10**e for e in range(9) for m in (1, 2, 5) if 8 * m * 10**e >= count)
        chart.x_ticks((at - 0.5, str(at)) for at in range(0, count + 1, step))
        chart.x_title(f"Subjects, from the best {shown.title} down")
    chart.frame()
    return chart.svg()
