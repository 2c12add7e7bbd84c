"""A page of EEG as a PNG file. Matplotlib takes 0.4 s for each, and a site has many."""

import io
import math
import zlib
from functools import cache, lru_cache
from pathlib import Path

import matplotlib as mpl
import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

from szcorpus.plots._page import (
    DPI,
    FONT_SIZE,
    GRID,
    NOTE_SIZE,
    TIME_LABEL,
    TITLE_SIZE,
    WIDTH_INCHES,
    Fill,
    LegendKey,
    Note,
    Page,
    Stroke,
    Underline,
)

Box = tuple[int, int, int, int]
"""The left, top, right and bottom in pixels. The last two are just outside."""

WIDTH = WIDTH_INCHES * DPI
LEFT, RIGHT = round(1.6 * DPI), round(0.98 * WIDTH)
ABOVE, BELOW = round(0.35 * DPI), round(0.8 * DPI)
_POINT = DPI / 72
_TICK, _GAP = 5, 6
_SWATCH, _SWATCH_GAP, _KEY_GAP, _KEY_LINE = 28, 11, 28, 21
_HATCH_STEP = 9
_FINER = 2
"""Traces are drawn this much finer and then reduced, which smooths them."""
_INK = [min(255, round(1.5 * level)) for level in range(256)]
"""It darkens those lines to the weight of half a point."""


def as_png(image: Image.Image) -> bytes:
    """Compress a picture. This releases the GIL, and so can run beside the next one's drawing."""
    content = io.BytesIO()
    image.save(content, "png", compress_type=zlib.Z_RLE, dpi=(DPI, DPI))
    return content.getvalue()


def page_image(page: Page) -> Image.Image:
    legend = _legend_lines(page.keys)
    picture = _Picture(page, _KEY_LINE * (len(legend) - 1))
    for shade in page.shades:
        for start, length in shade.bars:
            box = picture.box(start, start + length, shade.top, shade.top + shade.height)
            picture.fill(box, shade.fill)
    picture.time_axis()
    picture.traces()
    for underline in page.underlines:
        picture.underline(underline)
    picture.frame()
    picture.scale_bar()
    for note in page.notes:
        picture.note(note)
    for line, keys in enumerate(legend):
        picture.legend_line(keys, picture.bottom + BELOW - 19 + line * _KEY_LINE)
    return picture.image


@cache
def _font(size: float) -> ImageFont.FreeTypeFont:
    path = Path(mpl.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    return ImageFont.truetype(path, size * _POINT, layout_engine=ImageFont.Layout.BASIC)


@lru_cache(maxsize=512)
def _lettering(text: str, size: float = FONT_SIZE) -> Image.Image:
    """Return a mask of one line of text. Most texts are on every page."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    font = _font(size)
    mask = Image.new("L", (math.ceil(font.getlength(text)) + 1, sum(font.getmetrics())))
    ImageDraw.Draw(mask).text((0, 0), text, 255, font)
    return mask


def _key_width(key: LegendKey) -> int:
    return _SWATCH + _SWATCH_GAP + _lettering(key.label).width + _KEY_GAP


def _legend_lines(keys: list[LegendKey]) -> list[list[LegendKey]]:
    lines: list[list[LegendKey]] = [[]]
    for key in keys:
        if lines[-1] and sum(map(_key_width, [*lines[-1], key])) > WIDTH:
            lines.append([])
        lines[-1].append(key)
    return lines


class _Picture:
    def __init__(self, page: Page, extra_height: int) -> None:
        height = int(page.height_inches * DPI)
        self.page = page
        self.bottom = height - BELOW
        self.image = Image.new("RGB", (WIDTH, height + extra_height), "white")
        self._draw = ImageDraw.Draw(self.image, "RGBA")
        self._per_second = (RIGHT - LEFT) / page.duration
        self._per_row = (self.bottom - ABOVE) / (page.bottom - page.top)

    def x(self, time: float) -> int:
        """Return a time's column. One that is off the page gets the edge."""
        return min(RIGHT, max(LEFT, LEFT + round((time - self.page.start) * self._per_second)))

    def y(self, height: float) -> int:
        return ABOVE + round((height - self.page.top) * self._per_row)

    def box(self, start: float, stop: float, top: float, bottom: float) -> Box:
        """Return a span's box. It is a pixel wide at least, unless the span is off the page."""
        left, right = self.x(start), self.x(stop)
        if start < self.page.stop and stop > self.page.start:
            right = max(right, left + 1)
        return left, self.y(top), right, self.y(bottom)

    def fill(self, box: Box, fill: Fill) -> None:
        left, top, right, bottom = box
        if right <= left or bottom <= top:
            return
        if fill.is_hatched:
            diagonals = np.add.outer(np.arange(top, bottom), np.arange(left, right))
            self.image.paste("white", box)
            self.image.paste(fill.color, box, Image.fromarray(diagonals % _HATCH_STEP < 2))
        else:
            color = (*ImageColor.getrgb(fill.color), round(255 * fill.alpha))
            self._draw.rectangle((left, top, right - 1, bottom - 1), color)

    def stroke(self, left: int, right: int, y: int, stroke: Stroke) -> None:
        width = round(stroke.width * _POINT)
        top = y - width // 2
        if not stroke.is_dotted:
            self.fill((left, top, right, top + width), Fill(stroke.color))
            return
        # A white line beneath the dots, which a seizure's large signal would hide.
        self.fill((left, top - 1, right, top + width + 1), Fill("white"))
        for x in range(left, right, 3 * width):
            self.fill((x, top, min(x + width, right), top + width), Fill(stroke.color))

    def text(self, x: int, y: int, mask: Image.Image, share: float, color: str = "black") -> None:
        """Write a line at half its height. This `share` of it lies to the left of `x`."""
        self.image.paste(color, (x - round(share * mask.width), y - mask.height // 2), mask)

    def time_axis(self) -> None:
        page = self.page
        steps = (m * 10**e for e in range(9) for m in (1, 2, 5))
        step = next(step for step in steps if 12 * step >= page.duration)
        for second in range(math.ceil(page.start), math.floor(page.stop) + 1):
            is_named = second % step == 0
            if is_named or page.duration <= 60:
                x = self.x(second)
                self._draw.line((x, ABOVE, x, self.bottom), GRID)
                self._draw.line(
                    (x, self.bottom, x, self.bottom + (_TICK if is_named else 3)), "black"
                )
                if is_named:
                    self.text(x, self.bottom + 17, _lettering(str(second)), 0.5)
        self.text((LEFT + RIGHT) // 2, self.bottom + 37, _lettering(TIME_LABEL), 0.5)

    def traces(self) -> None:
        page = self.page
        height = _FINER * (self.bottom - ABOVE)
        mask = Image.new("L", (_FINER * (RIGHT - LEFT), height))
        draw = ImageDraw.Draw(mask)
        points = np.empty((len(page.times), 2), np.float32)
        points[:, 0] = (page.times - page.start) * (_FINER * self._per_second)
        for trace in page.traces:
            points[:, 1] = ((trace - page.top) * (_FINER * self._per_row)).clip(-1, height)
            draw.line(points.ravel().tolist(), 255)
        self.image.paste("black", (LEFT, ABOVE), mask.reduce(_FINER).point(_INK))
        for row, name in enumerate(page.names):
            self.text(LEFT - _GAP, self.y(row), _lettering(name), 1)

    def underline(self, underline: Underline) -> None:
        for start, stop in underline.spans:
            left, y, right, _ = self.box(start, stop, underline.height, underline.height)
            self.stroke(left, right, y, underline.stroke)

    def frame(self) -> None:
        self._draw.rectangle((LEFT, ABOVE, RIGHT, self.bottom), outline="black")
        self.text(LEFT, ABOVE - 15, _lettering(self.page.title, TITLE_SIZE), 0)

    def scale_bar(self) -> None:
        bar = self.page.scale_bar
        x = self.x(bar.time)
        self.fill((x - 1, self.y(bar.top), x + 2, self.y(bar.top + bar.length)), Fill("black"))
        self.text(x, self.y(bar.label_height), _lettering(bar.label), 1)

    def note(self, note: Note) -> None:
        mask = _lettering(note.word, NOTE_SIZE)
        left = self.x(note.time)
        top = self.y(note.height) - (0 if note.hangs else mask.height)
        self.fill((left - 1, top, left + mask.width, top + mask.height), Fill("white", 0.85))
        self.text(left, top + mask.height // 2, mask, 0, note.color)

    def legend_line(self, keys: list[LegendKey], y: int) -> None:
        left = max(0, WIDTH + _KEY_GAP // 2 - sum(map(_key_width, keys)))
        for key in keys:
            if isinstance(key.look, Fill):
                self.fill((left, y - 5, left + _SWATCH, y + 6), key.look)
            elif key.look:
                self.stroke(left, left + _SWATCH, y, key.look)
            self.text(left + _SWATCH + _SWATCH_GAP, y, _lettering(key.label), 0)
            left += _key_width(key)
