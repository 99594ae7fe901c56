"""Graphs as users hold them in Python."""

from __future__ import annotations

import importlib
import operator
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from .errors import InputError

if TYPE_CHECKING:
    from .pictures.picture import Picture

VertexId: TypeAlias = int | str


class Vertex(NamedTuple):
    id: VertexId
    label: str | None
    properties: dict[str, Any]


class Edge(NamedTuple):
    """`source` and `target` are vertex ids."""

    source: VertexId
    target: VertexId
    label: str | None
    directed: bool
    properties: dict[str, Any]


def _vertex_id(given: Any) -> VertexId:
    if isinstance(given, str):
        return str(given)
    if isinstance(given, bool) or not hasattr(given, "__index__"):
        raise InputError(f"a vertex id is an integer or text, not {given!r}")
    return operator.index(given)


def _label(given: object) -> str | None:
    return None if given is None else str(given)


def _conversions(module: str) -> Any:
    """A module that builds on this one, so it is loaded on first use."""
    return importlib.import_module(f"{__package__}.{module}")


class Graph:
    """A graph in memory. `id` is its number in the collection that it was read from, or None."""

    def __init__(self, /, **properties: Any) -> None:
        self.id: int | None = None
        self.properties: dict[str, Any] = properties
        self._vertices: list[Vertex] = []
        self._edges: list[Edge] = []
        self._positions: dict[VertexId, int] = {}

    @property
    def vertices(self) -> Sequence[Vertex]:
        return self._vertices

    @property
    def edges(self) -> Sequence[Edge]:
        return self._edges

    def vertex(self, id: VertexId) -> Vertex:
        """The vertex with this id. Raises KeyError if there is none."""
        return self._vertices[self._positions[id]]

    def add_vertex(self, id: VertexId | None = None, label: object = None, **properties: Any) -> VertexId:
        """Add a vertex, and return its id. One is assigned if `id` is None."""
        if id is None:
            id = len(self._vertices)
            while id in self._positions:
                id += 1
        id = _vertex_id(id)
        if id in self._positions:
            raise InputError(f"the graph already has a vertex with id {id!r}")
        self._positions[id] = len(self._vertices)
        self._vertices.append(Vertex(id, _label(label), properties))
        return id

    def add_edge(
        self, u: VertexId, v: VertexId, label: object = None, directed: bool = False, **properties: Any
    ) -> None:
        """Add an edge from `u` to `v`. An end that is not a vertex yet becomes one."""
        u, v = _vertex_id(u), _vertex_id(v)
        for end in (u, v):
            if end not in self._positions:
                self.add_vertex(end)
        self._edges.append(Edge(u, v, _label(label), bool(directed), properties))

    @classmethod
    def from_networkx(cls, graph: Any) -> Graph:
        """A copy of a networkx graph. The attribute `label` is the label."""
        return _conversions("networkx_graphs").from_networkx(graph)  # type: ignore[no-any-return]

    def to_networkx(self) -> Any:
        """The simplest kind of networkx graph that holds this one.

        If only some edges are directed, the others appear once, with the attribute `directed` false.
        """
        return _conversions("networkx_graphs").to_networkx(self)

    @classmethod
    def from_rdkit(cls, mol: Any) -> Graph:
        """An RDKit molecule as a graph. Vertex ids are the indices of its atoms."""
        return _conversions("molecule").from_rdkit(mol)  # type: ignore[no-any-return]

    def to_rdkit(self) -> Any:
        """An RDKit molecule with an atom for each vertex, in order, and the stereochemistry of `smiles`."""
        return _conversions("molecule").to_rdkit(self)

    def draw(self, path: str | os.PathLike[str] | None = None) -> Picture:
        """A picture, which a notebook shows. It is also saved if there is a `path`: a .svg, .png or .html file."""
        picture: Picture = _conversions("pictures.picture").draw_graph(self)
        if path is not None:
            picture.save(path)
        return picture

    def _repr_svg_(self) -> str:
        return self.draw()._repr_svg_()

    def __eq__(self, other: object) -> bool:
        """The same properties, vertices and edges in the same order. `id` does not count."""
        if not isinstance(other, Graph):
            return NotImplemented
        return (self.properties, self._vertices, self._edges) == (other.properties, other._vertices, other._edges)

    def __str__(self) -> str:
        """A pattern that can be pasted into a statement."""
        return str(_conversions("spelling").pattern_text(self))

    def __repr__(self) -> str:
        number = "" if self.id is None else f" {self.id}"
        name = f" {self.properties['name']!r}" if "name" in self.properties else ""
        return f"<Graph{number}{name}: {len(self._vertices)} vertices, {len(self._edges)} edges>"


def assemble(vertices: list[Vertex], edges: list[Edge], properties: dict[str, Any], id: int | None = None) -> Graph:
    """A graph from parts that are known to fit together."""
    graph = Graph()
    graph.id, graph.properties, graph._vertices, graph._edges = id, properties, vertices, edges
    graph._positions = {vertex.id: position for position, vertex in enumerate(vertices)}
    return graph


def edge_ends(graph: Graph) -> list[tuple[int, int]]:
    """The ends of each edge, as positions in `graph.vertices`."""
    positions = graph._positions
    return [(positions[edge.source], positions[edge.target]) for edge in graph._edges]


def as_graph(given: Any) -> Graph | None:
    """A Graph, a networkx graph or an RDKit molecule as a Graph; None for anything else."""
    if isinstance(given, Graph):
        return given
    if hasattr(given, "is_multigraph"):
        return Graph.from_networkx(given)
    return Graph.from_rdkit(given) if hasattr(given, "GetNumAtoms") else None
