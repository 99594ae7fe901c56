"""What a picture shows: a panel for each graph or match."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ..errors import Error
from ..graph import Edge, Graph, Vertex, assemble, edge_ends
from ..spelling import cell_text, visible

MOST_PANELS = 500
MOST_VERTICES = 300  # in a panel; the layout takes the square of it
MOST_EDGES = 3000

_LISTED = 8  # a caption only counts the members of a longer list


class Panel(NamedTuple):
    """`vertices` and `edges` are the positions of those to highlight."""

    graph: Graph
    caption: tuple[str, ...] = ()
    vertices: frozenset[int] = frozenset()
    edges: frozenset[int] = frozenset()
    note: str = ""  # what is left out

    @property
    def is_pattern(self) -> bool:
        """Whether the vertex ids are mere positions, as in a mined pattern."""
        vertices = enumerate(self.graph.vertices)
        return not self.vertices and all(v.id == at and v.label is not None and not v.properties for at, v in vertices)


def check_limit(limit: object) -> None:
    if type(limit) is not int or not 0 < limit <= MOST_PANELS:
        raise Error(f"limit must be an integer from 1 to {MOST_PANELS}, not {limit!r}")


def graphs_in(cell: Any) -> Iterator[Graph | Vertex | Edge]:
    """The graphs, vertices and edges in a value."""
    if isinstance(cell, Graph | Vertex | Edge):
        yield cell
    elif isinstance(cell, list | dict):
        for member in cell.values() if isinstance(cell, dict) else cell:
            yield from graphs_in(member)


def caption_of(row: Mapping[str, Any]) -> tuple[str, ...]:
    """Each cell that the drawing does not show by itself."""
    parts = []
    for name, cell in row.items():
        if isinstance(cell, Vertex):
            cell = cell.id
        elif cell in (None, [], "") or next(graphs_in(cell), None) is not None:
            continue
        elif isinstance(cell, list) and len(cell) > _LISTED:
            cell = f"a list of {len(cell):,}"
        parts.append(f"{visible(name)}: {f'{cell:.6g}' if isinstance(cell, float) else cell_text(cell)}")
    return tuple(parts)


def name_of(graph: Graph) -> tuple[str, ...]:
    name = graph.properties.get("name")
    return (cell_text(name),) if name is not None else () if graph.id is None else (f"graph {graph.id}",)


def _nearest(panel: Panel, most: int) -> list[int]:
    """Breadth first from the highlighted vertices, and then from those of highest degree."""
    neighbours: list[list[int]] = [[] for _ in panel.graph.vertices]
    for source, target in edge_ends(panel.graph):
        neighbours[source].append(target)
        neighbours[target].append(source)
    starts = iter(sorted(range(len(neighbours)), key=lambda vertex: -len(neighbours[vertex])))
    taken: dict[int, None] = {}
    waiting = deque(sorted(panel.vertices))
    while len(taken) < min(most, len(neighbours)):
        vertex = waiting.popleft() if waiting else next(starts)
        if vertex not in taken:
            taken[vertex] = None
            waiting += neighbours[vertex]
    return sorted(taken)


def within_limits(panel: Panel) -> Panel:
    graph = panel.graph
    if len(graph.vertices) <= MOST_VERTICES and len(graph.edges) <= MOST_EDGES:
        return panel
    kept = {old: new for new, old in enumerate(_nearest(panel, MOST_VERTICES))}
    edges = [at for at, (source, target) in enumerate(edge_ends(graph)) if source in kept and target in kept]
    edges = sorted(edges, key=lambda at: at not in panel.edges)[:MOST_EDGES]
    return Panel(
        assemble([graph.vertices[at] for at in kept], [graph.edges[at] for at in edges], {}),
        panel.caption,
        frozenset(new for old, new in kept.items() if old in panel.vertices),
        frozenset(new for new, old in enumerate(edges) if old in panel.edges),
        f"{len(kept):,} of {len(graph.vertices):,} vertices, {len(edges):,} of {len(graph.edges):,} edges",
    )
