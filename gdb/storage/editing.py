"""Edits of small graphs, as functions from one batch to the next. Elements are named by their references."""

from __future__ import annotations

import numpy as np

from gdb.model import batch as batches
from gdb.model import values
from gdb.model.batch import Elements, GraphBatch
from gdb.model.values import Array, Column

from .part import POSITION_MASK


def ids_of(batch: GraphBatch) -> Array:
    assert batch.ids is not None
    return batch.ids


def elements_of(batch: GraphBatch, table: str) -> Elements:
    return batch.vertices if table == "vertex" else batch.edges


def with_elements(batch: GraphBatch, table: str, elements: Elements) -> GraphBatch:
    return batch._replace(vertices=elements) if table == "vertex" else batch._replace(edges=elements)


def references_of(batch: GraphBatch, table: str) -> Array:
    elements = elements_of(batch, table)
    return np.asarray((ids_of(batch)[elements.owners()] << 32) + elements.offsets())


def _rows(batch: GraphBatch, table: str, references: Array) -> Array:
    starts = elements_of(batch, table).starts
    return np.asarray(starts[ids_of(batch).searchsorted(references >> 32)] + (references & POSITION_MASK))


def set_column(batch: GraphBatch, table: str, name: str, references: Array, column: Column) -> GraphBatch:
    elements = elements_of(batch, table)
    old = elements.properties.get(name, values.nulls(len(elements.kind)))
    properties = {**elements.properties, name: values.assigned(old, _rows(batch, table, references), column)}
    return with_elements(batch, table, elements._replace(properties=properties))


def set_kinds(batch: GraphBatch, table: str, references: Array, kinds: Array) -> GraphBatch:
    elements = elements_of(batch, table)
    kind = values.assigned(elements.kind, _rows(batch, table, references), kinds)
    return with_elements(batch, table, elements._replace(kind=kind))


def append(
    batch: GraphBatch, table: str, graph_ids: Array, kinds: Array, properties: dict[str, Column], *extra: Column
) -> tuple[GraphBatch, Array]:
    """Add elements after the others of their graphs, and return their references.

    `extra` is the vertices' ids, or the edges' sources and targets.
    """
    old = elements_of(batch, table)
    owners = np.concatenate([old.owners(), ids_of(batch).searchsorted(graph_ids)])
    order = np.argsort(owners, kind="stable")
    columns = batches.join_properties([old.properties, properties], [len(old.kind), len(kinds)])
    joined = Elements(old.starts, old.kinds, np.concatenate([old.kind, kinds]), columns)
    if table == "vertex":
        batch = batch._replace(vertex_ids=values.concatenate([batch.vertex_id_column(), extra[0]])[order])
    else:
        sources, targets = np.concatenate([batch.sources, extra[0]]), np.concatenate([batch.targets, extra[1]])
        batch = batch._replace(sources=sources[order], targets=targets[order])
    starts = values.starts_of(np.bincount(owners, minlength=batch.size))
    batch = with_elements(batch, table, joined.select(order, starts))
    return batch, references_of(batch, table)[np.argsort(order)[len(old.kind) :]]


def delete(batch: GraphBatch, vertices: Array, edges: Array) -> GraphBatch:
    """The edges of `vertices` must be among `edges`. Later elements move up."""
    kept = []
    for table, references in (("vertex", vertices), ("edge", edges)):
        elements = elements_of(batch, table)
        keep = np.ones(len(elements.kind), dtype=np.bool_)
        keep[_rows(batch, table, references)] = False
        before = values.starts_of(keep)
        kept.append((keep, before, elements.select(keep, before[elements.starts])))
    (keep_vertices, before, new_vertices), (keep_edges, _, new_edges) = kept
    firsts = batch.vertices.starts[batch.edges.owners()]
    sources, targets = (
        (before[firsts + ends] - before[firsts])[keep_edges].astype(np.uint32)
        for ends in (batch.sources, batch.targets)
    )
    return GraphBatch(new_vertices, new_edges, sources, targets, batch.vertex_id_column()[keep_vertices], {}, batch.ids)
