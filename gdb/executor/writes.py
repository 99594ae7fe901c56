"""The writing clauses. Each reads all its rows before it writes, so it never sees its own changes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gdb.kernels import scalars
from gdb.language import bound
from gdb.language.scope import OWN_NAMES
from gdb.language.syntax import Assignment, Expression, error_at
from gdb.model import batch as batches
from gdb.model import values
from gdb.model.batch import GraphBatch
from gdb.model.errors import QueryError
from gdb.model.graph import Graph
from gdb.model.kinds import MOLECULE_TRAIT
from gdb.model.values import Array, Column
from gdb.planner import plan
from gdb.planner.lookups import property_name
from gdb.storage import elements
from gdb.storage.vocabulary import trait_names

from .context import Batch, Batches, Context, joined
from .expressions import evaluate
from .grouping import Groups
from .templates import as_labels, describe, describe_copy, graphs_of, numbered, property_columns, stacked, storable

_WRITING = "a statement that writes"


def append(context: Context, collection: str, graphs: GraphBatch) -> Array:
    writer = context.writer(collection)
    ids = writer.append(graphs)
    writer.flush()
    for name, count in (
        ("graphs", graphs.size),
        ("vertices", len(graphs.vertices.kind)),
        ("edges", len(graphs.sources)),
    ):
        context.count(f"{name}_created", count)
    return ids


def insert_graph(context: Context, node: bound.InsertGraph, rows: Batches) -> Batches:
    context.writer(node.collection)
    inserted = []
    for batch in context.hold(rows, _WRITING).pieces(4096):
        graphs, given = graphs_of(context, node.content, batch), property_columns(context, node.properties, batch)
        if "id" in given and node.properties is not None:
            raise error_at("the database assigns a graph's id; call the property something else", node.properties.at)
        ids = append(context, node.collection, graphs._replace(properties=graphs.properties | given))
        inserted.append(batch.plus({"id": ids}))
    yield from inserted


def _target_graphs(context: Context, node: bound.Insert, batch: Batch) -> Array:
    if node.within is not None:
        return evaluate(context, node.within, batch) >> 32
    collection = context.writer(node.collection).collection
    if collection.header.graphs > 1:
        raise QueryError(
            f"{node.collection} holds {collection.header.graphs:,} graphs: FIND or MATCH the one to insert into, "
            "or add another with INSERT GRAPH"
        )
    if collection.header.graphs == 0:
        append(context, node.collection, batches.from_graphs([Graph()]))
    return np.full(batch.size, collection.only_id())


def _insert(context: Context, node: bound.Insert, batch: Batch) -> Batch:
    writer, graphs = context.writer(node.collection), _target_graphs(context, node, batch)
    template = node.template
    for name in [new.name for new in template.vertices if new.outer and scalars.has_negative(batch.columns[new.name])]:
        raise QueryError(f"the vertex {name} is null, so no edge can be attached to it")
    if scalars.has_negative(graphs):
        raise QueryError("the graph to insert into is null")
    vertices = [new for new in template.vertices if new.outer is None]
    edges = [describe(context, new, batch, "edge") for new in template.edges]
    columns = dict(batch.columns)
    if vertices:
        order = np.arange(len(vertices) * batch.size).reshape(len(vertices), -1).T.ravel()  # row after row
        described = stacked([describe(context, new, batch, "vertex") for new in vertices]).take(order)
        made = elements.add_vertices(writer, graphs.repeat(len(vertices)), described.elements(), described.ids)
        columns |= {new.name: made[position :: len(vertices)] for position, new in enumerate(vertices)}
    if edges:
        sources, targets = (np.concatenate([columns[edge.ends[end]] for edge in template.edges]) for end in (0, 1))
        made = elements.add_edges(writer, sources, targets, stacked(edges).elements())
        columns |= {new.name: some for new, some in zip(template.edges, made.reshape(len(edges), -1), strict=True)}
    writer.flush()
    context.edited.setdefault(node.collection, []).append(graphs)
    context.count("vertices_created", len(vertices) * batch.size)
    context.count("edges_created", len(template.edges) * batch.size)
    return Batch(batch.size, columns)


def insert(context: Context, node: bound.Insert, rows: Batches) -> Batches:
    batch = context.hold(rows, _WRITING)
    context.writer(node.collection)
    if batch.size:
        yield from _insert(context, node, batch).pieces()


def _set(context: Context, target: Expression, name: str, references: Array, column: Column) -> None:
    table, collection, _ = target.type
    if name != "label" and name in OWN_NAMES[table]:
        raise error_at(
            "the direction of an edge cannot change" if table == "edge" else f"the id of a {table} cannot change",
            target.at,
        )
    is_label = name == "label" and table != "graph"
    column = as_labels(column, target.at) if is_label else storable(column, name, target.at)
    if (table, name) == ("graph", "smiles") and MOLECULE_TRAIT in context.collection(collection).property_names(
        "vertex"
    ):
        context.runtime.warn("setting smiles changes only that text: the atoms and bonds stay, and searches go by them")
    elements.set_property(context.writer(collection), table, name, references, column)
    if is_label or name in trait_names(table):
        context.edited.setdefault(collection, []).append(references >> 32)
    context.count("properties_set", len(references))


def _turns(references: Array) -> Iterator[Array]:
    """The rows in which each element comes for the first time, then for the second, and so on."""
    order = np.argsort(references, kind="stable")
    turn = np.empty(len(order), dtype=np.int64)
    turn[order] = np.arange(len(order)) - references[order].searchsorted(references[order])
    return iter(np.split(np.argsort(turn, kind="stable"), np.cumsum(np.bincount(turn))[:-1]))


def _assign(context: Context, assignment: Assignment, batch: Batch) -> None:
    target, name, value, replace = assignment
    batch = batch.take(np.flatnonzero(evaluate(context, target, batch) >= 0))
    references = evaluate(context, target, batch)
    if batch.size == 0:
        return
    if name is not None:
        # In SET v.n = v.n + 1, each row of one vertex must see what the row before it wrote.
        cumulative = any(property_name(part, target.value) == name for part in value.walk())
        for rows in _turns(references) if cumulative else [np.arange(batch.size)]:
            _set(context, target, name, references[rows], evaluate(context, value, batch.take(rows)))
        return
    collection, table = context.collection(target.type.collection), target.type.kind
    columns = property_columns(context, value, batch)
    maps = [] if value.operator == "map" or replace else evaluate(context, value, batch).tolist()
    for other in collection.property_names(table) if replace else ():
        columns.setdefault(other, values.nulls(batch.size))
    for key, column in columns.items():
        rows = (
            np.flatnonzero([key in getattr(each, "properties", each) for each in maps])
            if maps
            else np.arange(batch.size)
        )
        if (
            key == "id"
            and table != "edge"
            and column[rows].tolist() == collection.values(table, key, references[rows]).tolist()
        ):
            continue
        _set(context, target, key, references[rows], column[rows])


def _update(context: Context, node: bound.Update, batch: Batch) -> None:
    for assignment in node.assignments if batch.size else ():
        _assign(context, assignment, batch)
        context.writer(assignment.target.type.collection).flush()


def update(context: Context, node: bound.Update, rows: Batches) -> Batches:
    batch = context.hold(rows, _WRITING)
    _update(context, node, batch)
    yield from batch.pieces()


def delete(context: Context, node: bound.Delete, rows: Batches) -> Batches:
    """Deleting moves the other elements of a small graph, so it waits until the statement ends."""
    batch = context.hold(rows, _WRITING)
    for target in node.targets if batch.size else ():
        table, collection, _ = target.type
        references = evaluate(context, target, batch)
        key = (collection, "detached" if table == "vertex" and node.detach else table)
        context.deleted.setdefault(key, []).append(references[references >= 0])
    yield from batch.pieces()


def _first_of_each(context: Context, node: bound.Insert, batch: Batch) -> Array:
    """The rows that would insert different things. Larger patterns could overlap, so they go one by one."""
    template = node.template
    keys = [evaluate(context, node.within, batch) >> 32] if node.within else []
    ends: list[Array] = []
    for new in (*template.vertices, *template.edges):
        described = describe(context, new, batch, "edge")
        for name, column in described.properties.items():
            if scalars.is_null(column).any():
                raise error_at(f"MERGE cannot look for a null {name}", new.properties.at if new.properties else 0)
        own = [batch.columns[new.name]] if new.outer else [described.labels, *described.properties.values()]
        if new.ends[0] or len(template.vertices) == 1:
            keys += own
        else:
            ends.append(own[0] if new.outer else -2 - Groups(len(own)).number(own, batch.size)[0])
    new_ends = sum(new.outer is None for new in template.vertices)
    if len(template.edges) > 1 or new_ends > 1:
        return np.zeros(1, dtype=np.int64)
    if len(ends) == 2 and not template.edges[0].directed and not new_ends:
        ends = [np.minimum(*ends), np.maximum(*ends)]
    return Groups(len(keys + ends)).number(keys + ends, batch.size)[1]


def merge(context: Context, node: plan.Merge, rows: Batches) -> Batches:
    batch = context.hold(rows, _WRITING)
    batch = batch.plus({"#merge": np.arange(batch.size)})
    context.writer(node.insert.collection)
    created, matched, waiting = [], [], batch
    while waiting.size:
        found = context.hold((each for piece in waiting.pieces() for each in context.run(node.plan, piece)), _WRITING)
        if found.size:
            matched.append(found)
            waiting = waiting.take(np.flatnonzero(~np.isin(waiting.columns["#merge"], found.columns["#merge"])))
        if waiting.size:
            firsts = _first_of_each(context, node.insert, waiting)
            created.append(_insert(context, node.insert, waiting.take(firsts)))
            waiting = waiting.take(np.delete(np.arange(waiting.size), firsts))

    def in_order(parts: list[Batch]) -> Batch:
        whole = joined(parts)
        return whole.take(np.argsort(whole.columns["#merge"], kind="stable")) if parts else whole

    _update(context, node.on_create, in_order(created))
    _update(context, node.on_match, in_order(matched))
    yield from in_order(created + matched).pieces()


def construct(context: Context, node: bound.Construct, rows: Batches) -> Batches:
    """One graph for each graph that the rows come from. Vertices with one id, and equal edges, are made once."""
    batch, template = context.hold(rows, _WRITING), node.template
    context.writer(node.collection)
    if batch.size == 0:
        return
    copied = [new.name for new in template.vertices if new.outer]
    origins = batch.columns[copied[0]] >> 32 if copied else np.zeros(batch.size, dtype=np.int64)
    sources, owners = np.unique(origins, return_inverse=True)

    def unified(keys: list[Column], parts: int) -> tuple[Array, Array, Array]:
        """The first row of each distinct key, graph after graph; where graphs start; each row's place in its graph."""
        context.runtime.control.check()
        graphs = np.tile(owners, parts)
        numbers, firsts = Groups(len(keys) + 1).number([graphs, *keys], len(graphs))
        order = np.argsort(graphs[firsts], kind="stable")
        starts = values.starts_of(np.bincount(graphs[firsts], minlength=len(sources)))
        return firsts[order], starts, (np.argsort(order)[numbers] - starts[graphs]).astype(np.uint32)

    vertices = stacked([describe_copy(context, new, batch) for new in template.vertices])
    anonymous = np.where(scalars.is_null(vertices.ids), np.arange(len(vertices.ids)), -1)
    firsts, vertex_starts, places = unified([vertices.ids, anonymous], len(template.vertices))
    vertices = vertices.take(firsts)
    place = dict(zip((new.name for new in template.vertices), np.split(places, len(template.vertices)), strict=True))
    edges = stacked([describe(context, new, batch, "edge") for new in template.edges])
    tails, heads = (np.concatenate([places[:0], *(place[new.ends[end]] for new in template.edges)]) for end in (0, 1))
    turned = ~edges.directed & (tails > heads)
    ends = [np.where(turned, *pair).astype(np.int64) for pair in ((heads, tails), (tails, heads))]
    firsts, edge_starts, _ = unified(
        [*ends, edges.directed, edges.labels, *edges.properties.values()], len(template.edges)
    )
    made = GraphBatch(
        vertices.elements(vertex_starts),
        edges.take(firsts).elements(edge_starts),
        tails[firsts],
        heads[firsts],
        numbered(vertices.ids, vertex_starts),
        {},
    )
    append(context, node.collection, made)
    yield from batch.pieces()
