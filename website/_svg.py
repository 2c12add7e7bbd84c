"""A chart as SVG text. Matplotlib takes 0.1 s for each, and a site has hundreds.

Sizes are in points, from the top left. The browser draws the text.
"""

import io
import math
from base64 import b64encode
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

INCH = 72
FONT_SIZE = 9
GRID = "#e6e6e6"
TICK = 3.5
_LINEAR_DECADES = 0.4 / 0.9
VIRIDIS = (
    *("#440154", "#48186a", "#472d7b", "#424086", "#3b528b", "#33638d", "#2c728e", "#26828e"),
    *("#21918c", "#1fa088", "#28ae80", "#3fbc73", "#5ec962", "#84d44b", "#addc30", "#d8e219"),
    "#fde725",
)

Point = tuple[float, float]
Ticks = Iterable[tuple[float, str]]


def symlog(value: float) -> float:
    """Return the place on a scale that is linear up to 1, and logarithmic from there."""
    return _LINEAR_DECADES + math.log10(value) if value > 1 else _LINEAR_DECADES * value


def viridis(shares: NDArray[np.float64]) -> NDArray[np.uint8]:
    """Return the colour of each share from 0 to 1. A further axis has its red, green and blue."""
    stops = np.array([list(bytes.fromhex(color[1:])) for color in VIRIDIS])
    places = np.linspace(0, 1, len(stops))
    parts = [np.interp(shares, places, part) for part in stops.T]
    return np.stack(parts, axis=-1).round().astype(np.uint8)


def text_width(text: str, size: float = FONT_SIZE) -> float:
    """Return a generous width. The letters of East Asian scripts are twice as wide."""
    return 0.68 * size * sum(1 + (ord(letter) > 0x2E80) for letter in text)


class Scale(NamedTuple):
    """It maps the values from `low` to `high` onto the points from `start` to `stop`."""

    low: float
    high: float
    start: float
    stop: float
    transform: Callable[[float], float] = float

    def __call__(self, value: float) -> float:
        low, high = self.transform(self.low), self.transform(self.high)
        return self.start + (self.stop - self.start) * (self.transform(value) - low) / (high - low)


class Chart:
    """A picture with two axes. `x` starts at their left, and `y` at their bottom."""

    def __init__(self, width: float, height: float, x: Scale, y: Scale) -> None:
        self.width = width
        self.height = height
        self.x = x
        self.y = y
        self._elements: list[str] = []

    def svg(self) -> bytes:
        width, height = _short(self.width), _short(self.height)
        lines = [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}pt" height="{height}pt" '
            f'viewBox="0 0 {width} {height}" font-size="{FONT_SIZE}" '
            'font-family="DejaVu Sans, Verdana, Arial, sans-serif">',
            f'<rect width="{width}" height="{height}" fill="white"/>',
            *self._elements,
            "</svg>\n",
        ]
        return "\n".join(lines).encode()

    def line(self, points: Sequence[Point], color: str = "black", width: float = 0.8) -> None:
        self._elements.append(
            f'<polyline points="{_points(points)}" fill="none" stroke="{color}" '
            f'stroke-width="{width}" stroke-linejoin="round"/>'
        )

    def area(self, points: Sequence[Point], color: str) -> None:
        self._elements.append(f'<polygon points="{_points(points)}" fill="{color}"/>')

    def box(self, left: float, top: float, right: float, bottom: float, color: str) -> None:
        self._elements.append(
            f'<path d="M{left:.2f} {top:.2f}H{right:.2f}V{bottom:.2f}H{left:.2f}z" '
            f'fill="{color}" shape-rendering="crispEdges"/>'
        )

    def image(
        self, left: float, top: float, right: float, bottom: float, colors: NDArray[np.uint8]
    ) -> None:
        """Fill a box with a grid of colours. A shape for each cell would take megabytes."""
        Image.fromarray(colors).save(content := io.BytesIO(), "png")
        self._elements.append(
            f'<image x="{left:.2f}" y="{top:.2f}" width="{right - left:.2f}" '
            f'height="{bottom - top:.2f}" preserveAspectRatio="none" '
            'style="image-rendering: crisp-edges; image-rendering: pixelated" '
            f'href="data:image/png;base64,{b64encode(content.getvalue()).decode()}"/>'
        )

    def dot(self, x: float, y: float, color: str, radius: float = 3.5) -> None:
        self._elements.append(f'<circle cx="{x:.2f}" cy="{y:.2f}" r="{radius}" fill="{color}"/>')

    def cross(self, x: float, y: float, color: str) -> None:
        self.line([(x - 3, y - 3), (x + 3, y + 3)], color, 1.5)
        self.line([(x - 3, y + 3), (x + 3, y - 3)], color, 1.5)

    def text(
        self,
        x: float,
        y: float,
        text: str,
        anchor: str = "start",
        *,
        upwards: bool = False,
        size: float = FONT_SIZE,
    ) -> None:
        """Write a line whose start, middle or end is at this point, at half its height."""
        turn = " rotate(-90)" if upwards else ""
        self._elements.append(
            f'<text transform="translate({x:.2f} {y:.2f}){turn}" y="{size / 3:.1f}" '
            f'text-anchor="{anchor}" font-size="{size}">{escape(text, quote=False)}</text>'
        )

    def frame(self) -> None:
        left, bottom = self.x.start, self.y.start
        self.line([(left, self.y.stop), (left, bottom), (self.x.stop, bottom)])

    def x_ticks(
        self, ticks: Ticks, length: float = TICK, *, upwards: bool = False, size: float = FONT_SIZE
    ) -> None:
        bottom = self.y.start
        for value, label in ticks:
            x = self.x(value)
            if length:
                self.line([(x, bottom), (x, bottom + length)])
            if upwards:
                self.text(x, bottom + length + TICK, label, "end", upwards=True, size=size)
            else:
                self.text(x, bottom + length + TICK + size / 2, label, "middle", size=size)

    def y_ticks(self, ticks: Ticks, length: float = TICK) -> None:
        left = self.x.start
        for value, label in ticks:
            y = self.y(value)
            if length:
                self.line([(left - length, y), (left, y)])
            self.text(left - length - TICK, y, label, "end")

    def grid(self, xs: Iterable[float] = (), ys: Iterable[float] = ()) -> None:
        for x in (self.x(value) for value in xs):
            self.line([(x, self.y.start), (x, self.y.stop)], GRID)
        for y in (self.y(value) for value in ys):
            self.line([(self.x.start, y), (self.x.stop, y)], GRID)

    def x_title(self, title: str, below: float = 24) -> None:
        self.text((self.x.start + self.x.stop) / 2, self.y.start + below, title, "middle")

    def y_title(self, title: str, x: float) -> None:
        self.text(x, (self.y.start + self.y.stop) / 2, title, "middle", upwards=True)


def _short(number: float) -> str:
    return f"{round(number, 2):g}"


def _points(points: Sequence[Point]) -> str:
    return " ".join(f"{x:.2f},{y:.2f}" for x, y in points)
