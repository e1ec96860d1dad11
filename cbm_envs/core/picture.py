"""The `rgb_array` rendering of a scene."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from cbm_envs.core.scene import Bar, Scene

_WIDTH, _HEIGHT, _MARGIN, _TOP = 640, 368, 20, 56
_INK, _EMPTY, _FAILED = "#1f2933", "#e4e7eb", "#c81e1e"
_NEW, _WORN = np.array([42, 157, 143]), np.array([240, 160, 30])


def to_image(scene: Scene, time: int) -> NDArray[np.uint8]:
    """A picture of fixed size: green when new, amber when worn, red when failed."""
    image = Image.new("RGB", (_WIDTH, _HEIGHT), "white")
    canvas = ImageDraw.Draw(image)
    canvas.text((_MARGIN, 16), scene.title, _INK, _font(17))
    canvas.text((_WIDTH - _MARGIN, 16), f"time {time}", _INK, _font(17), anchor="ra")
    (_draw_ring if scene.layout == "ring" else _draw_row)(canvas, scene.bars)
    return np.array(image)


def _draw_row(canvas: ImageDraw.ImageDraw, bars: list[Bar]) -> None:
    pitch = min((_WIDTH - 2 * _MARGIN) / len(bars), 130)
    bottom = _HEIGHT - 48
    for i, bar in enumerate(bars):
        middle = _WIDTH / 2 + (i - (len(bars) - 1) / 2) * pitch
        left, right = middle - 0.4 * pitch, middle + 0.4 * pitch
        height = max(bar.used * (bottom - _TOP), 4)
        canvas.rectangle((left, _TOP, right, bottom), _EMPTY)
        canvas.rectangle((left, bottom - height, right, bottom), _colour(bar))
    for row, texts in enumerate(([bar.name for bar in bars], [bar.note for bar in bars])):
        if max(map(_font(12).getlength, texts)) < pitch:
            for i, text in enumerate(texts):
                middle = _WIDTH / 2 + (i - (len(bars) - 1) / 2) * pitch
                canvas.text((middle, bottom + 14 + 16 * row), text, _INK, _font(12), anchor="mm")


def _draw_ring(canvas: ImageDraw.ImageDraw, bars: list[Bar]) -> None:
    x, y = _WIDTH / 2, (_HEIGHT + _TOP - _MARGIN) / 2
    radius = (_HEIGHT - _TOP - _MARGIN) / 2 - 14
    pitch = 360 / len(bars)
    for i, bar in enumerate(bars):
        angle = i * pitch - 90
        box = (x - radius, y - radius, x + radius, y + radius)
        canvas.arc(box, angle - 0.45 * pitch, angle + 0.45 * pitch, _colour(bar), width=30)
        if _font(12).getlength(bar.name) < radius * math.radians(pitch):
            across, down = math.cos(math.radians(angle)), math.sin(math.radians(angle))
            place = (x + (radius + 13) * across, y + (radius + 13) * down)
            canvas.text(place, bar.name, _INK, _font(12), anchor="mm")


def _colour(bar: Bar) -> str | tuple[int, ...]:
    if bar.failed:
        return _FAILED
    return tuple(int(part) for part in _NEW + min(1.5 * bar.used, 1) * (_WORN - _NEW))


@cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size)
