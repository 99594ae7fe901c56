"""The few shapes that pictures are made of, and each as SVG and as pixels."""

from __future__ import annotations

import io
import unicodedata
from collections.abc import Iterable, Sequence
from functools import cache
from html import escape
from typing import Any, NamedTuple, Protocol, TypeAlias

from ..errors import require
from ..spelling import visible

Point: TypeAlias = tuple[float, float]

INK, GREY, FAINT, ACCENT, PAPER = "#1f2328", "#656d76", "#d0d5db", "#e8590c", "#ffffff"
HIGHLIGHT = "#ffd29e"  # behind atoms and bonds
FONTS = "Helvetica, Arial, 'Liberation Sans', sans-serif"

_FONT_FILES = ("LiberationSans-Regular.ttf", "Arial.ttf", "arial.ttf", "Helvetica.ttc", "DejaVuSans.ttf")
_MOST_PIXELS = 60_000_000  # while painting


class Line(NamedTuple):
    points: Sequence[Point]
    colour: str
    width: float = 1  # or 0 to fill it


class Disc(NamedTuple):
    centre: Point
    radius: float
    fill: str
    outline: str
    width: float


class Text(NamedTuple):
    """`at` is half way up its line, at the middle or else the start."""

    at: Point
    text: str
    size: float
    colour: str = INK
    centred: bool = True
    halo: bool = False


class Inset(Protocol):
    """What another library draws."""

    def svg(self) -> str: ...

    def png(self, scale: int) -> bytes: ...


Shape: TypeAlias = Line | Disc | Text | Inset
Group: TypeAlias = tuple[Point, Sequence[Shape]]  # shapes, and where their origin is


def _advance(character: str) -> float:
    """In ems, generously, since the viewer chooses the font."""
    if unicodedata.east_asian_width(character) in "WF" or character in "MWmw@%":
        return 1
    return 0.33 if character in " .,:;'|!()[]ijlftrI-" else 0.76 if character.isupper() else 0.59


def text_width(text: str, size: float) -> float:
    return size * sum(map(_advance, text))


def shortened(text: str, size: float, room: float) -> str:
    for position, character in enumerate(text):
        room -= size * _advance(character)
        if room < 0:
            return text[: max(1, position - 2)] + "…"
    return text


def _element(shape: Shape) -> str:
    if isinstance(shape, Line):
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in shape.points)
        if not shape.width:
            return f'<polygon points="{points}" fill="{shape.colour}"/>'
        return f'<polyline points="{points}" fill="none" stroke="{shape.colour}" stroke-width="{shape.width}"/>'
    if isinstance(shape, Disc):
        return (
            f'<circle cx="{shape.centre[0]:.1f}" cy="{shape.centre[1]:.1f}" r="{shape.radius:.1f}" '
            f'fill="{shape.fill}" stroke="{shape.outline}" stroke-width="{shape.width}"/>'
        )
    if isinstance(shape, Text):
        anchor = ' text-anchor="middle"' if shape.centred else ""
        halo = f' stroke="{PAPER}" stroke-width="3" stroke-linejoin="round" paint-order="stroke"' if shape.halo else ""
        return (
            f'<text x="{shape.at[0]:.1f}" y="{shape.at[1] + 0.35 * shape.size:.1f}" font-size="{shape.size}" '
            f'fill="{shape.colour}"{anchor}{halo}>{escape(visible(shape.text))}</text>'
        )
    return shape.svg()


def to_svg(groups: Iterable[Group], width: int, height: int) -> str:
    """With no ids or style sheet, so that several can share a page."""
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" '
        f'font-family="{FONTS}">',
        f'<rect width="{width}" height="{height}" fill="{PAPER}"/>',
    ]
    for (x, y), shapes in groups:
        lines += [f'<g transform="translate({x},{y})">', *map(_element, shapes), "</g>"]
    return "\n".join([*lines, "</svg>\n"])


@cache
def _font(size: float) -> Any:
    fonts = require("PIL.ImageFont", "plot", "a PNG")
    for name in _FONT_FILES:
        try:
            return fonts.truetype(name, size)
        except OSError:
            continue
    return fonts.load_default(size)


def to_png(groups: Iterable[Group], width: int, height: int) -> bytes:
    """Pillow, which RDKit brings, does not smooth lines, so this paints at twice the size and shrinks that."""
    images, drawing = (require(f"PIL.{name}", "plot", "a PNG") for name in ("Image", "ImageDraw"))
    scale = next((scale for scale in (4, 2) if width * height * scale**2 <= _MOST_PIXELS), 1)
    image = images.new("RGB", (width * scale, height * scale), PAPER)
    pen = drawing.Draw(image)
    for origin, shapes in groups:
        for shape in shapes:
            if isinstance(shape, Line | Disc | Text):
                _paint(pen, shape, origin, scale)
            else:
                inset = images.open(io.BytesIO(shape.png(scale))).convert("RGBA")
                image.paste(inset, (round(origin[0] * scale), round(origin[1] * scale)), inset)
    output = io.BytesIO()
    image.reduce(min(2, scale)).save(output, "PNG")
    return output.getvalue()


def _paint(pen: Any, shape: Line | Disc | Text, origin: Point, scale: int) -> None:
    def placed(point: Point, shift: float = 0) -> Point:
        return (origin[0] + point[0] + shift) * scale, (origin[1] + point[1] + shift) * scale

    if isinstance(shape, Text):
        pen.text(
            placed((shape.at[0], shape.at[1] + 0.35 * shape.size)),
            visible(shape.text),
            shape.colour,
            _font(shape.size * scale),
            "ms" if shape.centred else "ls",
            stroke_width=round(1.5 * scale) * shape.halo,
            stroke_fill=PAPER,
        )
    elif isinstance(shape, Disc):
        reach = shape.radius + shape.width / 2
        corners = [placed(shape.centre, -reach), placed(shape.centre, reach)]
        pen.ellipse(corners, shape.fill, shape.outline, round(shape.width * scale))
    elif shape.width:
        pen.line(list(map(placed, shape.points)), shape.colour, max(1, round(shape.width * scale)), "curve")
    else:
        pen.polygon(list(map(placed, shape.points)), shape.colour)
