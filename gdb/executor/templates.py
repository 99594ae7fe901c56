"""From what INSERT, MERGE and CONSTRUCT describe to columns of new vertices and edges."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gdb.kernels import scalars
from gdb.kernels.rows import Numbering
from gdb.language import bound
from gdb.language.syntax import Expression, Source, error_at
from gdb.model import batch as batches
from gdb.model import values
from gdb.model.batch import Elements, GraphBatch
from gdb.model.errors import QueryError
from gdb.model.graph import Edge, Graph, Vertex
from gdb.model.kinds import Kind
from gdb.model.values import Array, Column
from gdb.storage.elements import complete_ids

from .context import Batch, Context
from .expressions import evaluate
from .objects import described

_PLAIN = {type(None), bool, int, float, str}


class Description(NamedTuple):
    """Some new vertices or edges, a row each."""

    labels: Column
    ids: Column  # of vertices; null where none is given
    properties: dict[str, Column]
    directed: Array

    def take(self, rows: Array) -> Description:
        properties = {name: column[rows] for name, column in self.properties.items()}
        return Description(self.labels[rows], self.ids[rows], properties, self.directed[rows])

    def elements(self, starts: Array | None = None) -> Elements:
        kind = firsts = np.zeros(1, dtype=np.uint32)
        if len(self.labels) != 1:
            codes = 2 * scalars.encode(self.labels.tolist(), {}) + self.directed
            kind, firsts = Numbering(1).number(codes.reshape(-1, 1))
        kinds = [Kind(self.labels[first], (), bool(self.directed[first])) for first in firsts.tolist()]
        starts = np.array([0, len(kind)]) if starts is None else starts
        return Elements(starts, kinds, kind.astype(np.uint32), self.properties)


def stacked(parts: Sequence[Description]) -> Description:
    if len(parts) == 1:
        return parts[0]
    return Description(
        values.concatenate([part.labels for part in parts]).astype(object),
        values.concatenate([part.ids for part in parts]),
        batches.join_properties([part.properties for part in parts], [len(part.ids) for part in parts]),
        np.concatenate([np.zeros(0, dtype=np.bool_), *(part.directed for part in parts)]),
    )


def storable(column: Column, name: str, at: int) -> Column:
    if column.dtype == object:
        for value in [] if set(map(type, column.tolist())) <= _PLAIN else column.tolist():
            _check_storable(value, name, at)
    return column


def _check_storable(value: Any, name: str, at: int) -> None:
    if isinstance(value, Graph | Vertex | Edge):
        raise error_at(f"{described(value)} cannot be stored in the property {name}; store its id", at)
    if type(value) in (list, dict):
        members = value if type(value) is list else list(value.values())
        for member in [] if set(map(type, members)) <= _PLAIN else members:
            _check_storable(member, name, at)


def as_labels(column: Column, at: int) -> Column:
    listed = column.tolist()
    for value in (value for value in listed if value is not None and type(value) not in (str, int)):
        raise error_at(f"a label is text, not {described(value)}", at)
    return values.objects(scalars.apply(str, [listed]))


def property_columns(context: Context, expression: Expression | None, batch: Batch) -> dict[str, Column]:
    """The entries of a map, which may have other keys in each row."""
    if expression is None:
        return {}
    if expression.operator == "map":
        entries = zip(expression.value, expression.operands, strict=True)
        return {name: storable(evaluate(context, value, batch), name, value.at) for name, value in entries}
    maps = [
        each.properties if isinstance(each, Graph | Vertex | Edge) else each
        for each in evaluate(context, expression, batch).tolist()
    ]
    for each in (each for each in maps if type(each) is not dict):
        raise error_at(f"properties come as a map, not {described(each)}", expression.at)
    names = dict.fromkeys(name for each in maps for name in each)
    return {name: storable(scalars.tighten(scalars.member(maps, name)), name, expression.at) for name in names}


def describe(context: Context, new: bound.New, batch: Batch, table: str) -> Description:
    properties = property_columns(context, new.properties, batch)
    at = new.properties.at if new.properties else new.label.at if new.label else 0
    given = properties.pop("label", None)
    given = given if new.label is None else evaluate(context, new.label, batch)
    labels = values.nulls(batch.size) if given is None else as_labels(given, at)
    ids = properties.pop("id") if table == "vertex" and "id" in properties else values.nulls(batch.size)
    for id in (
        id for id in (ids.tolist() if ids.dtype != np.int64 else ()) if id is not None and type(id) not in (int, str)
    ):
        raise error_at(f"a vertex id is an integer or text, not {described(id)}", at)
    return Description(labels, ids, properties, np.full(batch.size, new.directed))


def describe_copy(context: Context, new: bound.New, batch: Batch) -> Description:
    """A vertex of a new graph. One that exists is copied, with what the template says of it laid on top."""
    written = describe(context, new, batch, "vertex")
    if new.outer is None:
        return written
    collection, references = context.collection(new.outer.collection), batch.columns[new.name]
    if references.min() < 0:
        raise QueryError(f"the vertex {new.name} is null, so it cannot be copied")

    def overlaid(name: str, given: Column) -> Column:
        rows = np.flatnonzero(~scalars.is_null(given))
        held = collection.values("vertex", name, references)
        return values.assigned(held, rows, given[rows]) if len(rows) else held

    properties = {name: collection.values("vertex", name, references) for name in collection.property_names("vertex")}
    return Description(
        overlaid("label", written.labels),
        overlaid("id", written.ids),
        properties | written.properties,
        written.directed,
    )


def numbered(ids: Column, starts: Array) -> Column:
    """Vertex ids with the nulls filled in, graph by graph. Raises QueryError if one repeats within a graph."""
    if scalars.is_null(ids).all():
        return values.ranges(0 * starts[1:], np.diff(starts))
    return values.concatenate(
        [complete_ids("the new graph", some, some[:0], 0) for some in np.split(ids, starts[1:-1])]
    )


def graphs_of(context: Context, content: Source | bound.Template, batch: Batch) -> GraphBatch:
    """A graph for each row."""
    if isinstance(content, Source):
        if content.operand.variables:
            return batches.from_graphs(
                [context.inputs.graph(content, each) for each in evaluate(context, content.operand, batch).tolist()]
            )
        graph = batches.from_graphs([context.inputs.graph(content, context.inputs.raw(content.operand))])
        return graph if batch.size == 1 else graph.take(np.zeros(batch.size, dtype=np.int64))

    def by_graph(parts: list[Description]) -> tuple[Description, Array]:
        order = np.arange(len(parts) * batch.size).reshape(len(parts), batch.size).T.ravel()
        return stacked(parts).take(order), np.arange(batch.size + 1) * len(parts)

    vertices, vertex_starts = by_graph([describe_copy(context, new, batch) for new in content.vertices])
    edges, edge_starts = by_graph([describe(context, new, batch, "edge") for new in content.edges])
    positions = {new.name: position for position, new in enumerate(content.vertices)}
    sources, targets = (
        np.tile(np.array([positions[new.ends[end]] for new in content.edges], dtype=np.uint32), batch.size)
        for end in (0, 1)
    )
    ids = numbered(vertices.ids, vertex_starts)
    return GraphBatch(vertices.elements(vertex_starts), edges.elements(edge_starts), sources, targets, ids, {})
