"""The site draws its own charts and EEG. Matplotlib says what they should look like."""

import io
import re
from base64 import b64decode
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from szcorpus.plots import _png
from szcorpus.plots._eeg import page_figure
from szcorpus.plots._page import DPI, UNLABELLED, Fill, Page, ScaleBar, Shade, Underline
from szcorpus.plots._trace_marks import MARKED
from szcorpus.queries._figures import F1
from szcorpus.website import _charts as charts
from szcorpus.website._svg import viridis


def elements(svg, tag):
    return ElementTree.fromstring(svg).findall(f"{{*}}{tag}")


def boxes(svg):
    """Each is its left, top, right, bottom and colour."""
    paths = [
        (re.findall(r"[\d.]+", one.get("d")), one.get("fill")) for one in elements(svg, "path")
    ]
    return [(*map(float, numbers[:4]), color) for numbers, color in paths]


def test_points_lie_where_matplotlib_puts_them():
    points = [(0, 0), (0.4, 0.3), (1, 0.5), (37, 0.9), (2000, 1)]
    rows = [{"fp_per_day": x, "sensitivity": y, "rank": 1, "label": "a"} for x, y in points]
    axes = Figure(figsize=(5, 3.1), dpi=72).add_axes((0.12, 0.16, 0.81, 0.8))
    axes.set_xscale("symlog", linthresh=1, linscale=0.4)
    axes.set(xlim=(-0.15, 10_000), ylim=(-0.03, 1.08))
    for svg in (charts.ranking(rows), charts.det(rows, rows[0])):
        dots = elements(svg, "circle")[: len(points)]
        drawn = [(float(dot.get("cx")), 3.1 * 72 - float(dot.get("cy"))) for dot in dots]
        assert np.array(drawn) == pytest.approx(axes.transData.transform(points), abs=0.01)


def test_the_colours_are_matplotlibs_viridis():
    shares = np.linspace(0, 1, 101)
    assert viridis(shares) / 255 == pytest.approx(colormaps["viridis"](shares)[:, :3], abs=0.025)


def test_the_subjects_chart_has_each_f1_in_its_place():
    f1 = [[0.2, 1, None], [0.4, 0.8, None], [1, 0, 0.6]]
    svg = charts.subjects_by_run(f1, ["x", "y", "always"], ["a", "b", "c"])
    assert [text.text for text in elements(svg, "text")][:6] == ["x", "y", "always", "b", "a", "c"]
    content = b64decode(elements(svg, "image")[0].get("href").partition(",")[2])
    expected = viridis(np.array([[1, 0.2, 0], [0.8, 0.4, 0], [0, 1, 0.6]]))
    expected[:2, 2] = charts.NO_FIGURE
    assert np.array_equal(Image.open(io.BytesIO(content)), expected)


def test_bars_are_as_high_as_each_subjects_score():
    rows = [{"subject": name, "f1": f1} for name, f1 in (("a", 0.25), ("b", None), ("c", 1))]
    svg = charts.subjects(rows, F1)
    first, second = (bottom - top for _, top, _, bottom, _ in boxes(svg))
    assert second / first == pytest.approx(0.25, abs=1e-3)
    assert [text.text for text in elements(svg, "text")][-2:] == ["c", "a"]
    assert boxes(charts.subjects(rows[1:2], F1)) == []


def test_a_page_of_eeg_looks_as_matplotlib_draws_it():
    times = 7 + np.arange(30 * 64) / 64
    traces = np.array([0.4 * np.sin(times), 1 + 0.3 * np.sign(np.sin(times / 2)), 0 * times + 2])
    page = Page("a", 7, 30, times, traces, ["x", "y", "z"], -1.6, 3.6, 3, ScaleBar(36, 2.5, 1, "1"))
    page.shades.append(Shade([(0, 12), (20, 3), (50, 9)], -1.6, 0.4, Fill("#d55e00", 0.8)))
    page.shades.append(Shade([(30, 4)], -1.1, 0.4, UNLABELLED))
    page.underlines.append(Underline([(15, 26)], 2.42, MARKED))
    ours = np.asarray(_png.page_image(page), float)
    height, width = ours.shape[:2]
    figure = page_figure(page)
    figure.set_layout_engine(None)
    figure.set_dpi(DPI)
    figure.subplots_adjust(
        _png.LEFT / width, _png.BELOW / height, _png.RIGHT / width, 1 - _png.ABOVE / height
    )
    (canvas := FigureCanvasAgg(figure)).draw()
    theirs = np.asarray(canvas.buffer_rgba(), float)[..., :3]

    def ink(pixels):
        """Blur the area of the traces, so that a shift by one pixel counts little."""
        inside = 255 - pixels[_png.ABOVE : height - _png.BELOW, _png.LEFT : _png.RIGHT]
        for axis in (0, 1):
            inside = np.lib.stride_tricks.sliding_window_view(inside, 9, axis).mean(axis=-1)
        return inside

    assert np.abs(ink(ours) - ink(theirs)).max() < 45
    assert np.corrcoef(ink(ours).ravel(), ink(theirs).ravel())[0, 1] > 0.97
