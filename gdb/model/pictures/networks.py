"""A panel as discs and lines. Points are complex numbers here."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

from ..graph import Vertex, edge_ends
from ..spelling import cell_text
from .layout import layout
from .panels import Panel
from .shapes import ACCENT, FAINT, GREY, INK, PAPER, Disc, Line, Point, Shape, Text, shortened, text_width

UNLABELLED = "#dde1e6"

_NAMED_VERTICES = 80  # past this, only highlighted vertices have their names written
_NAMED_EDGES = 30
_LOOP_DIRECTION = cmath.rect(1, -0.9)
_CLEAR_ANGLE = 0.9
_STEPS = 16  # of a curve


def _point(point: complex) -> Point:
    return point.real, point.imag


def fits_inside(label: str) -> bool:
    return text_width(label, 1) <= 1.8


def _curve(start: complex, end: complex, bend: float, radius: float) -> list[complex]:
    """From rim to rim, `bend` aside at its middle."""
    along = (end - start) / (abs(end - start) or 1)
    control = (start + end) / 2 + 2j * bend * along
    start, end = (each + radius * (control - each) / (abs(control - each) or 1) for each in (start, end))
    steps = [step / _STEPS for step in range(_STEPS + 1)] if bend else [0, 0.5, 1]
    return [(1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end for t in steps]


def _loop(centre: complex, away: complex, rank: int, radius: float) -> list[complex]:
    size = radius * (0.75 + 0.3 * min(rank, 4))
    around = (cmath.rect(size, math.tau * step / (3 * _STEPS)) for step in range(3 * _STEPS))
    points = (centre + away * (0.55 * radius + size - offset) for offset in around)
    return [point for point in points if abs(point - centre) >= radius]


def _edges(panel: Panel, points: list[complex], radius: float) -> Iterator[tuple[int, Shape]]:
    """Each shape with its layer."""
    graph, ends = panel.graph, edge_ends(panel.graph)
    parallel: dict[tuple[int, int], list[int]] = defaultdict(list)
    for edge, (source, target) in enumerate(ends):
        parallel[min(source, target), max(source, target)].append(edge)
    is_named = len(panel.edges if panel.vertices else ends) <= _NAMED_EDGES
    for (low, high), edges in parallel.items():
        for rank, edge in enumerate(edges):
            if low == high:
                curve = _loop(points[low], _LOOP_DIRECTION, rank, radius)
            else:
                bend = (rank - (len(edges) - 1) / 2) * min(22, 90 / len(edges))
                curve = _curve(points[low], points[high], bend, radius + 1)[:: 1 if ends[edge][0] == low else -1]
            marked, middle = edge in panel.edges, curve[len(curve) // 2]
            is_faint = bool(panel.vertices) or len(ends) > 200
            colour, width = (ACCENT, 2.6) if marked else (FAINT, 1.0) if is_faint else (GREY, 1.3)
            if graph.edges[edge].directed:
                tip, step = curve[-1], curve[-1] - curve[-2]
                back = step / (abs(step) or 1) * min(radius, 6 + 2 * width)
                corners = (tip, tip - back * (1 + 0.42j), tip - back * (1 - 0.42j))
                yield marked, Line(list(map(_point, corners)), colour, 0)
                curve = [point for point in curve[:-1] if abs(point - tip) > abs(back)] + [tip - 0.9 * back]
            yield marked, Line(list(map(_point, curve)), colour, width)
            if (label := graph.edges[edge].label) is not None and is_named and (marked or not panel.vertices):
                yield 3, Text(_point(middle), shortened(label, 10, 80), 10, ACCENT if marked else GREY, halo=True)


def _name(vertex: Vertex) -> str:
    name = vertex.properties.get("name")
    return cell_text(vertex.id if name is None else name)


def _beside(point: complex, neighbours: list[complex], radius: float, length: float, width: int) -> complex:
    """The middle of a vertex's name: below it, unless another side is clearer of edges."""
    sideways = radius + 4 + length / 2
    offsets = [(radius + 8) * 1j, (radius + 9) * -1j]
    offsets += [side for side in (sideways, -sideways) if length / 2 < point.real + side < width - length / 2]
    directions = [(each - point) or _LOOP_DIRECTION for each in neighbours]

    def clearance(offset: complex) -> float:
        return min([_CLEAR_ANGLE, *(abs(cmath.phase(direction / offset)) for direction in directions)])

    return point + max(offsets, key=clearance)


def network_shapes(panel: Panel, width: int, height: int, colours: Mapping[str | None, str]) -> list[Shape]:
    graph, size = panel.graph, len(panel.graph.vertices)
    radius = max(4.0, min(13.0, math.sqrt(width * height / max(size, 1)) / 7))
    links = [
        (source, target, 1.5 if {source, target} <= panel.vertices else 1.0) for source, target in edge_ends(graph)
    ]
    placed = layout(size, links, (width - 80, height - 4 * radius - 22), 3.6 * radius)
    points = [complex(x + width / 2, y + height / 2) for x, y in placed.tolist()]
    neighbours: list[list[complex]] = [[] for _ in points]
    for source, target, _ in links:
        neighbours[source].append(points[target])
        neighbours[target].append(points[source])
    layers, is_pattern = list(_edges(panel, points, radius)), panel.is_pattern
    for position, (vertex, point) in enumerate(zip(graph.vertices, points, strict=True)):
        marked, label = position in panel.vertices, vertex.label or ""
        aside = bool(panel.vertices) and not marked
        outline = (ACCENT, 2.6) if marked else (PAPER, 1.0) if aside else (GREY, 1.0)
        layers.append((2, Disc(_point(point), radius, colours.get(vertex.label, UNLABELLED), *outline)))
        is_inside = radius >= 9 and fits_inside(label)
        if label and is_inside:
            layers.append((3, Text(_point(point), label, round(radius * 0.95), GREY if aside else INK)))
        name = ("" if is_inside else label) if is_pattern else _name(vertex)
        if name and (size <= _NAMED_VERTICES or marked):
            font_size = 9 if aside else 11
            name = shortened(name, font_size, 78)
            at = _beside(point, neighbours[position], radius, text_width(name, font_size), width)
            layers.append((4 + marked, Text(_point(at), name, font_size, GREY if aside else INK, halo=True)))
    return [shape for _, shape in sorted(layers, key=lambda layer: layer[0])]
