"""What is left when a statement's last clause has run: its deletions, and bringing edited molecules up to date."""

from __future__ import annotations

import numpy as np

from gdb.kernels import scalars
from gdb.kernels.rows import group
from gdb.model import batch as batches
from gdb.model import values
from gdb.model.errors import QueryError
from gdb.model.kinds import MOLECULE_TRAIT
from gdb.model.values import Array
from gdb.storage import elements
from gdb.storage.segments import SEGMENT_BITS

from .context import Context

_NAMED_MOLECULES = 10


def finish(context: Context) -> None:
    for name in dict.fromkeys(name for name, _ in context.deleted):
        _delete(context, name)
    for name, edited in context.edited.items():
        _perceive(context, name, edited)
    for writer in context.writers.values():
        writer.finish()
    context.warn_of_lacks()


def _delete(context: Context, name: str) -> None:
    writer = context.writer(name)
    graphs, vertices, detached, edges = (
        values.distinct(np.concatenate([np.zeros(0, dtype=np.int64), *context.deleted.get((name, table), ())]))
        for table in ("graph", "vertex", "detached", "edge")
    )
    ids = graphs >> 32
    vertices, detached, edges = (some[~np.isin(some >> 32, ids)] for some in (vertices, detached, edges))
    edges = values.distinct(edges, elements.incident_edges(writer.collection, detached))
    staying = np.setdiff1d(elements.incident_edges(writer.collection, vertices), edges, assume_unique=True)
    if len(staying):
        blocked = np.intersect1d(np.concatenate(writer.collection.ends(staying[:1])), vertices)[:1]
        id = writer.collection.values("vertex", "id", blocked).tolist()[0]
        raise QueryError(f"the vertex with id {id!r} still has edges; use DETACH DELETE to delete them with it")
    vertices = values.distinct(vertices, detached)
    elements.delete_elements(writer, vertices, edges)
    if len(ids):
        writer.delete_graphs(ids)
    context.edited.setdefault(name, []).extend([vertices >> 32, edges >> 32])
    for table, gone in (("graphs", ids), ("vertices", vertices), ("edges", edges)):
        context.count(f"{table}_deleted", len(gone))


def _perceive(context: Context, name: str, edited: list[Array]) -> None:
    writer = context.writer(name)
    collection = writer.collection
    if MOLECULE_TRAIT not in collection.vocabulary.vertices.trait_names:
        return
    from gdb.model.molecule import perceive

    ids = values.distinct(np.concatenate(edited))
    ids, warned = ids[collection.shapes(ids) > 0], 0
    for _, rows in group(ids, SEGMENT_BITS):
        batch = collection.batch(ids[rows])
        atoms = ~scalars.is_null(batch.vertices.column(MOLECULE_TRAIT))
        emptied = (batch.vertices.counts() == 0) & ("smiles" in batch.properties)
        batch = batch.take(values.distinct(batch.vertices.owners()[atoms], np.flatnonzero(emptied)))
        graphs = []
        for graph in batch.graphs():
            context.runtime.control.check()
            fresh, warning = perceive(graph)
            graphs.append(fresh)
            warned += warning is not None
            if warning is not None and warned <= _NAMED_MOLECULES:
                context.runtime.warn(f"graph {graph.id}: {warning}")
        if graphs and batch.ids is not None:
            writer.rebuild(batches.from_graphs(graphs)._replace(ids=batch.ids))
            writer.set_graph_property(
                "smiles", batch.ids, scalars.tighten([g.properties.get("smiles") for g in graphs])
            )
    if warned > _NAMED_MOLECULES:
        context.runtime.warn(f"{warned - _NAMED_MOLECULES:,} more edited molecules have such a warning")
