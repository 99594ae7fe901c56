"""Stored elements as Python objects, and back."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain, pairwise
from typing import Any

import numpy as np

from gdb.language import bound
from gdb.language.scope import OWN_NAMES
from gdb.language.syntax import Type
from gdb.matching.queries import compiler_for
from gdb.model import batch as batches
from gdb.model import values
from gdb.model.deferred import deferred_graphs
from gdb.model.errors import QueryError
from gdb.model.graph import Edge, Graph, Vertex, assemble
from gdb.model.values import Array, Column
from gdb.storage.collection import Collection

from .context import Context, bytes_of

Place = tuple[str, int]  # a collection and a reference


class StoredVertex(Vertex):
    _place: Place

    def __repr__(self) -> str:
        return repr(Vertex(*self))


class StoredEdge(Edge):
    _place: Place

    def __repr__(self) -> str:
        return repr(Edge(*self))


def _properties(collection: Collection, table: str, references: Array) -> list[dict[str, Any]]:
    columns = {name: collection.values(table, name, references) for name in collection.property_names(table)}
    return batches.fill([{} for _ in references], columns)


def _placed(made: list[Any], collection: str, places: list[Any]) -> list[Any]:
    for element, place in zip(made, places, strict=True):
        element._place = (collection, place)
    return made


def _elements(context: Context, collection: Collection, table: str, references: Array) -> list[Any]:
    """For references that ascend."""
    made: list[Any]
    if table == "graph":
        ids = references >> 32
        elements = int(collection.counts("vertex", ids).sum() + collection.counts("edge", ids).sum())
        context.runtime.reserve(400 * elements, "returning whole graphs")
        made = deferred_graphs(collection.batch(ids), 0, len(ids))
    elif table == "vertex":
        columns = (collection.values(table, name, references).tolist() for name in ("id", "label"))
        made = list(map(StoredVertex, *columns, _properties(collection, table, references)))
    else:
        ends = (collection.values("vertex", "id", end).tolist() for end in collection.ends(references))
        kinds, kind = collection.vocabulary.edges, collection.kinds(table, references)
        described = kinds.label_texts[kind].tolist(), kinds.directed[kind].tolist()
        made = list(map(StoredEdge, *ends, *described, _properties(collection, table, references)))
    return _placed(made, collection.name, references.tolist())


def elements(context: Context, type: Type, references: Array) -> Column:
    distinct, inverse = np.unique(references, return_inverse=True)
    missing = int(len(distinct) > 0 and distinct[0] < 0)

    def read(collection: Collection, rows: Array | slice) -> Column:
        return values.objects(_elements(context, collection, type.kind, distinct[missing:][rows]))

    made = context.read(type.collection, distinct[missing:], read).tolist() if len(distinct) > missing else []
    return np.asarray(values.objects([None] * missing + made)[inverse])


def _lists(context: Context, type: Type, lists: Sequence[Sequence[int]]) -> list[list[Any]]:
    made = elements(context, type, np.fromiter(chain.from_iterable(lists), np.int64)).tolist()
    return [made[start:end] for start, end in pairwise(values.starts_of(list(map(len, lists))).tolist())]


def _graphs(
    context: Context, collection: str, vertices: Sequence[Sequence[int]], edges: Sequence[Sequence[int]]
) -> list[Any]:
    vertex_lists = _lists(context, Type("vertex", collection), [list(dict.fromkeys(each)) for each in vertices])
    edge_lists = _lists(context, Type("edge", collection), [list(dict.fromkeys(each)) for each in edges])
    return [assemble(*parts, {}) for parts in zip(vertex_lists, edge_lists, strict=True)]


def to_objects(context: Context, type: Type, column: Column) -> Column:
    """A path is a graph with its vertices and edges in order."""
    if type.kind == "value":
        return column
    if type.kind not in ("path", "edges"):
        return elements(context, type, column)
    steps = [path or () for path in column.tolist()]
    made: list[Any]
    if type.kind == "edges":
        made = _lists(context, Type("edge", type.collection), [path[1::2] for path in steps])
    else:
        made = _graphs(context, type.collection, [path[::2] for path in steps], [path[1::2] for path in steps])
        _placed(made, type.collection, steps)
    return values.objects([each if path else None for each, path in zip(made, steps, strict=True)])


def to_references(column: Column) -> Array:
    """For objects that are known to be stored elements, or null."""
    return np.array([-1 if each is None else each._place[1] for each in column.tolist()], dtype=np.int64)


def subgraphs(
    context: Context, collection_name: str, pattern_edges: Sequence[bound.Edge], columns: list[Column]
) -> Column:
    """Each match as a graph. `columns` has its vertices, then its named edges; an unnamed one brings all that fit."""

    def read(collection: Collection, rows: Array | slice) -> Column:
        return _subgraphs(context, collection, pattern_edges, [column[rows] for column in columns])

    return context.read(collection_name, columns[0], read)


def _subgraphs(
    context: Context, collection: Collection, pattern_edges: Sequence[bound.Edge], columns: list[Column]
) -> Column:
    named = [edge for edge in pattern_edges if edge.named]
    images, size = columns[: len(columns) - len(named)], len(columns[0])
    context.runtime.reserve(60 * bytes_of(columns), "returning matches as graphs")
    present = np.flatnonzero(np.min(images, axis=0) >= 0)
    vertices: list[list[int]] = np.stack(images, axis=1).tolist()
    edges: list[list[int]] = [[] for _ in range(size)]
    held = dict(zip(named, columns[len(images) :], strict=True))
    for edge in pattern_edges:
        if edge.named:
            for row, value in zip(present.tolist(), held[edge][present].tolist(), strict=True):
                vertices[row] += value[::2] if edge.hops else ()
                edges[row] += value[1::2] if edge.hops else (value,)
            continue
        table = compiler_for(collection).edge_tests[edge.direction, edge.condition].table
        for part, rows in collection.parts(images[0][present]):
            sources, targets = (part.positions("vertex", images[end][present[rows]]) for end in edge[1:3])
            found, positions = part.view().between(sources, targets, table)
            for row, reference in zip(
                present[rows][found].tolist(), part.references("edge", positions).tolist(), strict=True
            ):
                edges[row].append(reference)
    made = _graphs(context, collection.name, [vertices[row] for row in present], [edges[row] for row in present])
    return values.assigned(values.nulls(size), present, values.objects(made))


def member(owner: Any, name: str) -> Any:
    """`owner.name`, for a value that is not null."""
    if isinstance(owner, dict):
        return owner.get(name)
    if not isinstance(owner, Graph | Vertex | Edge):
        raise QueryError(f"{described(owner)} has no property {name}")
    own = OWN_NAMES["graph" if isinstance(owner, Graph) else "vertex" if isinstance(owner, Vertex) else "edge"]
    return getattr(owner, name) if name in own else owner.properties.get(name)


def described(value: Any) -> str:
    """A value's type and how it starts, for a message."""
    names = {
        bool: "the boolean",
        int: "the integer",
        float: "the float",
        str: "the text",
        list: "the list",
        dict: "the map",
    }
    if type(value) in names:
        shown = repr(value)
        return f"{names[type(value)]} {shown if len(shown) <= 40 else shown[:37] + '...'}"
    return (
        "null"
        if value is None
        else "a graph"
        if isinstance(value, Graph)
        else "a vertex"
        if isinstance(value, Vertex)
        else "an edge"
    )
