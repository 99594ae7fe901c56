"""Panels in a grid, with a title and a key to the colours, and saving that."""

from __future__ import annotations

import contextlib
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from html import escape
from typing import TypeAlias

from ..errors import Error, InputError
from ..graph import Graph
from ..spelling import visible
from .networks import UNLABELLED, network_shapes
from .panels import Panel, name_of, within_limits
from .shapes import FAINT, FONTS, GREY, INK, Disc, Group, Line, Shape, Text, shortened, text_width, to_png, to_svg
from .structures import structure_of, structure_shapes

Path: TypeAlias = str | os.PathLike[str]

# Light enough to write on, and none near the orange of a highlight.
_PALETTE = (
    "#9ecae9",
    "#a8dba0",
    "#d7b5e8",
    "#f5e08a",
    "#8fdcd2",
    "#f7b6cf",
    "#c9b69b",
    "#aab4f0",
    "#d3e58a",
    "#9fb3bd",
)
_PAGE_WIDTH = 1320
_PANEL_SIZES = ((1.5, (230, 150)), (7, (310, 230)), (24, (420, 340)), (60, (640, 500)))  # by the most vertices
_LARGEST_PANEL = (1100, 800)
_MARGIN = 12
_LINE = 16
_CAPTION_LINES = 3
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
body {{ margin: 24px; background: #fff; color: {ink}; font: 13px {fonts}; }}
h1 {{ font-size: 17px; font-weight: 600; }}
main {{ display: flex; flex-wrap: wrap; gap: 12px; margin-top: 12px; }}
figure {{ margin: 0; width: {width}px; max-width: 100%; border: 1px solid {faint}; }}
svg {{ display: block; max-width: 100%; height: auto; }}
figcaption {{ padding: 4px 12px 10px; text-align: center; overflow-wrap: anywhere; line-height: 1.4; }}
small {{ display: block; color: {grey}; }}
li {{ display: inline-block; margin-right: 14px; }}
ul {{ padding: 0; }}
</style>
</head>
<body>
<h1>{title}</h1>
<ul>{key}</ul>
<main>
{figures}
</main>
</body>
</html>
"""


def suffix_of(path: Path) -> str:
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise Error(f"{path!r} is not a path")
    suffix = os.path.splitext(path)[1].lower()
    if suffix not in (".svg", ".png", ".html"):
        raise InputError("a picture's name must end in .svg, .png or .html", os.fspath(path))
    return suffix


def _wrapped(parts: Sequence[str], room: float) -> list[str]:
    lines: list[str] = []
    for part in parts:
        if lines and text_width(joined := f"{lines[-1]},  {part[:200]}", 12) <= room:
            lines[-1] = joined
        else:
            lines.append(shortened(part, 12, room))
    if len(lines) > _CAPTION_LINES:
        lines[_CAPTION_LINES - 1 :] = [shortened(lines[_CAPTION_LINES - 1], 12, room - 20).rstrip("…") + " …"]
    return lines


class Picture:
    """What `draw` returns. A notebook shows it, and `save` writes it. `title` says which rows it has."""

    def __init__(self, panels: Iterable[Panel], title: str = "", size: tuple[int, int] | None = None) -> None:
        self.title = title
        self._panels = list(map(within_limits, panels))
        self._molecules = [structure_of(panel.graph) for panel in self._panels]
        networks = [panel.graph for panel, mol in zip(self._panels, self._molecules, strict=True) if mol is None]
        labels = Counter(vertex.label for graph in networks for vertex in graph.vertices if vertex.label is not None)
        self._colours: dict[str | None, str] = dict(zip(sorted(dict(labels.most_common(10))), _PALETTE, strict=False))
        self._key = [(label or "", colour) for label, colour in self._colours.items()]
        self._key += [("other labels", UNLABELLED)] if len(labels) > len(_PALETTE) else []
        self._width, self._height = size or self._panel_size()

    def _panel_size(self) -> tuple[int, int]:
        """A structure packs six atoms where a network, with its names and labels, has room for one vertex."""
        drawn = zip(self._panels, self._molecules, strict=True)
        largest = max((len(panel.graph.vertices) / (6 if mol else 1) for panel, mol in drawn), default=0)
        crowding = largest * (2 if len(self._panels) == 1 else 1)  # a lone panel can have more of the page
        return next((size for most, size in _PANEL_SIZES if crowding <= most), _LARGEST_PANEL)

    def _body(self, at: int) -> list[Shape]:
        panel, mol, size = self._panels[at], self._molecules[at], (self._width, self._height)
        return network_shapes(panel, *size, self._colours) if mol is None else structure_shapes(mol, panel, *size)

    def _heading(self, width: int) -> tuple[list[Shape], int]:
        shapes: list[Shape] = [Text((_MARGIN, 22), self.title, 15, centred=False)] if self.title else []
        x, y = float(width), 24 if self.title else 0
        for label, colour in self._key:
            label = shortened(label, 12, 160)
            if x + text_width(label, 12) + 20 > width:
                x, y = _MARGIN, y + 20
            shapes += [Disc((x + 6, y), 6, colour, GREY, 0.7), Text((x + 17, y), label, 12, centred=False)]
            x += text_width(label, 12) + 32
        return shapes, y + 16 if shapes else _MARGIN

    def _page(self) -> tuple[list[Group], int, int]:
        count, step = len(self._panels), self._width + _MARGIN
        columns = max(1, min(count, (_PAGE_WIDTH - _MARGIN) // step))
        width = max(columns * step + _MARGIN, round(text_width(self.title, 15)) + 2 * _MARGIN)
        heading, top = self._heading(width)
        groups: list[Group] = [((0, 0), heading)]
        for first in range(0, count, columns):
            row = self._panels[first : first + columns]
            texts = [
                [(line, 12, INK) for line in _wrapped(panel.caption, self._width - 16)]
                + [(panel.note, 11, GREY)] * bool(panel.note)
                for panel in row
            ]
            height = self._height + _LINE * max(map(len, texts)) + 8
            corners = [(0, 0), (self._width, 0), (self._width, height), (0, height), (0, 0)]
            for column, lines in enumerate(texts):
                shapes = [*self._body(first + column), Line(corners, FAINT)]
                shapes += [
                    Text((self._width / 2, self._height + 8 + _LINE * at), *each) for at, each in enumerate(lines)
                ]
                groups.append(((_MARGIN + column * step, top), shapes))
            top += height + _MARGIN
        return groups, width, top

    def _figure(self, at: int) -> str:
        """One panel without its frame and caption."""
        return to_svg([((0, 0), self._body(at))], self._width, self._height)

    def _html(self) -> str:
        figures = (
            f"<figure>{self._figure(at)}<figcaption>"
            + "<br>".join(escape(shortened(part, 1, 150)) for part in panel.caption)
            + f"<small>{panel.note}</small></figcaption></figure>"
            for at, panel in enumerate(self._panels)
        )
        key = (
            f'<li><span style="color: {colour}">⬤</span> {escape(visible(label))}</li>' for label, colour in self._key
        )
        return _PAGE.format(
            title=escape(self.title or "Graph"),
            key="".join(key),
            figures="\n".join(figures),
            width=self._width,
            ink=INK,
            grey=GREY,
            faint=FAINT,
            fonts=FONTS,
        )

    def _repr_svg_(self) -> str:
        return to_svg(*self._page())

    def save(self, path: Path) -> None:
        """Write SVG, PNG or a self-contained HTML page, as the name says. A file is replaced whole or not at all."""
        suffix = suffix_of(path)
        text = self._repr_svg_ if suffix == ".svg" else self._html
        content = to_png(*self._page()) if suffix == ".png" else text().encode()
        final = os.path.realpath(os.path.expanduser(path))
        if os.path.exists(final) and not os.path.isfile(final):
            raise InputError("cannot be written: it is not a regular file", os.fspath(path))
        temporary = os.path.join(os.path.dirname(final), f".{os.urandom(6).hex()}.tmp")
        try:
            with open(temporary, "xb") as file:
                with contextlib.suppress(FileNotFoundError):
                    os.chmod(temporary, os.stat(final).st_mode & 0o777)
                file.write(content)
            os.replace(temporary, final)
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", os.fspath(path)) from None
        finally:
            with contextlib.suppress(OSError):
                os.unlink(temporary)

    def __repr__(self) -> str:
        return f"<Picture: {self.title or 'one graph'}>"


def draw_graph(graph: Graph) -> Picture:
    return Picture([Panel(graph, name_of(graph))])
