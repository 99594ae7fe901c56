"""Graphs by column: the form in which they pass between files, storage and the miners."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import values
from .errors import InputError
from .graph import Edge, Graph, Vertex, assemble, edge_ends
from .kinds import Kind, identity
from .values import Array, Column


class Elements(NamedTuple):
    """The vertices, or the edges, of several graphs, graph after graph."""

    starts: Array  # int64; graph i has the elements starts[i] to starts[i + 1]
    kinds: Sequence[Kind]  # may repeat, and may hold kinds that no element has
    kind: Array  # uint32, an index into `kinds` for each element
    properties: dict[str, Column]  # a property is here or among the kind's traits; never "label", nor a vertex's "id"

    def counts(self) -> Array:
        return np.diff(self.starts)

    def owners(self) -> Array:
        """For each element, the position of its graph."""
        return np.repeat(np.arange(len(self.starts) - 1), self.counts())

    def offsets(self) -> Array:
        """For each element, its position within its graph."""
        return values.ranges(np.zeros(len(self.starts) - 1, dtype=np.int64), self.counts())

    def select(self, rows: Array, starts: Array) -> Elements:
        return Elements(starts, self.kinds, self.kind[rows], _take(self.properties, rows))

    def column(self, name: str) -> Column:
        """A property of every element, whether it is held as a column or as a trait."""
        traits = values.objects([dict(kind.traits).get(name) for kind in self.kinds])
        held = self.properties.get(name)
        if held is None:
            return traits[self.kind]
        has_trait = np.flatnonzero(np.not_equal(traits, values.nulls(1))[self.kind])
        return values.assigned(held, has_trait, traits[self.kind[has_trait]]) if len(has_trait) else held


class GraphBatch(NamedTuple):
    """Many small graphs, or one large one. Nothing changes its arrays once it is made."""

    vertices: Elements
    edges: Elements
    sources: Array  # uint32, for each edge the position of a vertex within its graph
    targets: Array
    vertex_ids: Column | None  # ints and text, unique in each graph; None means 0, 1, 2... in each
    properties: dict[str, Column]  # of the graphs; never "id"
    ids: Array | None = None  # int64, for graphs that come from a collection

    @property
    def size(self) -> int:
        return len(self.vertices.starts) - 1

    def vertex_id_column(self) -> Column:
        return self.vertices.offsets() if self.vertex_ids is None else self.vertex_ids

    def take(self, positions: Array) -> GraphBatch:
        """The graphs at `positions`, in that order."""
        vertex_counts, edge_counts = self.vertices.counts()[positions], self.edges.counts()[positions]
        vertex_rows = values.ranges(self.vertices.starts[positions], vertex_counts)
        edge_rows = values.ranges(self.edges.starts[positions], edge_counts)
        return GraphBatch(
            self.vertices.select(vertex_rows, values.starts_of(vertex_counts)),
            self.edges.select(edge_rows, values.starts_of(edge_counts)),
            self.sources[edge_rows],
            self.targets[edge_rows],
            None if self.vertex_ids is None else self.vertex_ids[vertex_rows],
            _take(self.properties, positions),
            None if self.ids is None else self.ids[positions],
        )

    def graphs(self) -> Iterator[Graph]:
        vertex_ids = self.vertex_id_column().tolist()
        vertex_kinds, vertex_properties = _describe(self.vertices)
        edge_kinds, edge_properties = _describe(self.edges)
        graph_properties = fill([{} for _ in range(self.size)], self.properties)
        sources, targets = self.sources.tolist(), self.targets.tolist()
        vertex_starts, edge_starts = self.vertices.starts.tolist(), self.edges.starts.tolist()
        for position in range(self.size):
            first = vertex_starts[position]
            vertices = [
                Vertex(vertex_ids[v], vertex_kinds[v].label, vertex_properties[v])
                for v in range(first, vertex_starts[position + 1])
            ]
            edges = [
                Edge(
                    vertex_ids[first + sources[e]],
                    vertex_ids[first + targets[e]],
                    edge_kinds[e].label,
                    edge_kinds[e].directed,
                    edge_properties[e],
                )
                for e in range(edge_starts[position], edge_starts[position + 1])
            ]
            id = None if self.ids is None else int(self.ids[position])
            yield assemble(vertices, edges, graph_properties[position], id)


def _take(properties: dict[str, Column], rows: Array) -> dict[str, Column]:
    return {name: column[rows] for name, column in properties.items()}


def fill(rows: list[dict[str, Any]], properties: dict[str, Column]) -> list[dict[str, Any]]:
    """Add each column's values to `rows`, leaving out nulls. Lists and maps are copied, so callers may change them."""
    for name, column in properties.items():
        for row, value in zip(rows, column.tolist(), strict=True):
            if value is not None:
                row[name] = values.checked(value) if isinstance(value, list | dict) else value
    return rows


def _describe(elements: Elements) -> tuple[list[Kind], list[dict[str, Any]]]:
    kinds = [elements.kinds[index] for index in elements.kind.tolist()]
    return kinds, fill([dict(kind.traits) for kind in kinds], elements.properties)


def property_columns(rows: Sequence[dict[str, Any]], owner: str, reserved: tuple[str, ...]) -> dict[str, Column]:
    """Checked columns from one dict of properties for each `owner`."""
    lists: dict[str, list[Any]] = {}
    for position, row in enumerate(rows):
        for name, value in row.items():
            if value is None:
                continue
            try:
                if name not in lists:
                    if not isinstance(name, str) or name in reserved:
                        raise ValueError("the name is reserved" if name in reserved else "its name is not text")
                    lists[values.checked(name)] = [None] * len(rows)
                lists[name][position] = values.checked(value)
            except ValueError as error:
                raise InputError(f"{owner} property {name!r}: {error}") from None
    return {name: values.column(held) for name, held in lists.items()}


def intern_kinds(kinds: Iterable[Kind]) -> tuple[list[Kind], Array]:
    """The distinct kinds among some that have no traits, and each one's index in that list."""
    index: dict[Kind, int] = {}
    kind = np.array([index.setdefault(each, len(index)) for each in kinds], dtype=np.uint32)
    return list(index), kind


def from_graphs(graphs: Sequence[Graph]) -> GraphBatch:
    """Raises InputError for a value that cannot be stored."""
    vertices = [vertex for graph in graphs for vertex in graph.vertices]
    edges = [edge for graph in graphs for edge in graph.edges]
    ends = np.array([pair for graph in graphs for pair in edge_ends(graph)], dtype=np.uint32).reshape(-1, 2)
    vertex_kinds, vertex_kind = intern_kinds(Kind(vertex.label) for vertex in vertices)
    edge_kinds, edge_kind = intern_kinds(Kind(edge.label, (), edge.directed) for edge in edges)
    try:
        vertex_ids = values.column([values.checked(vertex.id) for vertex in vertices])
        values.checked([kind.label for kind in vertex_kinds + edge_kinds])
    except ValueError as error:
        raise InputError(f"a vertex id or a label: {error}") from None
    vertex_properties = property_columns([vertex.properties for vertex in vertices], "vertex", ("id", "label"))
    edge_properties = property_columns([edge.properties for edge in edges], "edge", ("label",))
    return GraphBatch(
        Elements(values.starts_of([len(g.vertices) for g in graphs]), vertex_kinds, vertex_kind, vertex_properties),
        Elements(values.starts_of([len(g.edges) for g in graphs]), edge_kinds, edge_kind, edge_properties),
        ends[:, 0].copy(),
        ends[:, 1].copy(),
        vertex_ids,
        property_columns([graph.properties for graph in graphs], "graph", ("id",)),
    )


def join_properties(parts: Sequence[dict[str, Column]], sizes: Sequence[int]) -> dict[str, Column]:
    names = dict.fromkeys(name for part in parts for name in part)
    return {
        name: values.concatenate(
            [part[name] if name in part else values.nulls(size) for part, size in zip(parts, sizes, strict=True)]
        )
        for name in names
    }


def _join_elements(parts: Sequence[Elements]) -> Elements:
    kinds = parts[0].kinds
    kind = [part.kind for part in parts]
    if any(part.kinds is not kinds for part in parts):
        index: dict[Any, int] = {}
        for position, part in enumerate(parts):
            renumbered = [index.setdefault(identity(each), len(index)) for each in part.kinds]
            kind[position] = np.array(renumbered, dtype=np.uint32)[part.kind]
        kinds = [each for each, _ in index]
    return Elements(
        values.starts_of(np.concatenate([part.counts() for part in parts])),
        kinds,
        np.concatenate(kind),
        join_properties([part.properties for part in parts], [len(part.kind) for part in parts]),
    )


def join(batches: Sequence[GraphBatch]) -> GraphBatch:
    """One batch with the graphs of all."""
    if len(batches) <= 1:
        return batches[0] if batches else from_graphs([])._replace(ids=np.zeros(0, dtype=np.int64))
    numbered = all(batch.vertex_ids is None for batch in batches)
    ids = [batch.ids for batch in batches if batch.ids is not None]
    return GraphBatch(
        _join_elements([batch.vertices for batch in batches]),
        _join_elements([batch.edges for batch in batches]),
        np.concatenate([batch.sources for batch in batches]),
        np.concatenate([batch.targets for batch in batches]),
        None if numbered else values.concatenate([batch.vertex_id_column() for batch in batches]),
        join_properties([batch.properties for batch in batches], [batch.size for batch in batches]),
        np.concatenate(ids) if len(ids) == len(batches) else None,
    )
