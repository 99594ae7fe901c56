"""Adding, changing and deleting vertices and edges by reference, in graphs of either shape.

References stay valid through everything here but `delete_elements`.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gdb.kernels.rows import Numbering, group
from gdb.kernels.scalars import encode, is_null, tighten
from gdb.model import values
from gdb.model.batch import Elements, GraphBatch
from gdb.model.errors import QueryError
from gdb.model.values import Array, Column

from . import editing
from .collection import Collection
from .network import Network
from .network_writer import NetworkWriter, next_vertex_id
from .part import POSITION_MASK, EdgeList, Part
from .segments import SEGMENT_BITS
from .vocabulary import fold_traits, trait_names, vary
from .writer import Writer


def _parts(writer: Writer, references: Array) -> Iterator[tuple[Network | GraphBatch, Array | slice]]:
    """Each large graph, or each segment's affected graphs, as they are when their turn comes."""
    collection = writer.collection
    if collection.header.graphs == collection.header.large_graphs == 1 and len(references):
        yield collection.network(collection.only_id()), slice(None)
        return
    for rows in [rows for _, rows in collection.parts(references)]:
        part = next(collection.parts(references[rows][:1]))[0]
        yield (part if isinstance(part, Network) else part.batch(values.distinct(references[rows] >> 32))), rows


def _replace(writer: Writer, old: GraphBatch, new: GraphBatch, restructured: bool = True) -> None:
    writer.replace(int(editing.ids_of(old)[0]) >> SEGMENT_BITS, old, new, restructured)


def _adopt(writer: Writer, table: str, elements: Elements) -> tuple[Array, dict[str, Column]]:
    elements = fold_traits(elements, table)
    writer.note_properties(table, elements.properties)
    return writer.intern(table, elements.kinds, elements.kind), elements.properties


def _select(properties: dict[str, Column], rows: Array | slice) -> dict[str, Column]:
    return {name: column[rows] for name, column in properties.items()}


def complete_ids(graph: str, ids: Column, taken: Column, next_id: int) -> Column:
    """New vertices' ids, with the nulls numbered. `taken` has every id in use that could clash."""
    missing = np.flatnonzero(is_null(ids))
    if len(missing):
        first = next_vertex_id(ids, next_id)
        if first + len(missing) > values.INT_MAX:
            raise QueryError(f"{graph} has no greater integer left for a vertex id: give one")
        ids = tighten(values.assigned(ids, missing, np.arange(first, first + len(missing))).tolist())
    codes = encode(taken.tolist() + ids.tolist(), {})
    repeated = np.flatnonzero(codes != np.arange(len(codes)))
    if len(repeated):
        clash = ids.tolist()[repeated[0] - len(taken)]
        raise QueryError(f"{graph} already has a vertex with id {clash!r}; MATCH or MERGE it instead")
    return ids


def add_vertices(writer: Writer, graph_ids: Array, vertices: Elements, ids: Column) -> Array:
    """`ids` are integers, text, or null to have one assigned. Returns the references."""
    kinds, properties = _adopt(writer, "vertex", vertices)
    references = np.empty(len(kinds), dtype=np.int64)
    for part, rows in _parts(writer, graph_ids << 32):
        if isinstance(part, Network):
            taken = part.column("vertex", "id", part.with_ids(ids[rows].tolist()))
            complete = complete_ids(f"graph {part.graph_id}", ids[rows], taken, part.header.next_vertex_id)
            positions = NetworkWriter(part, writer.runtime).add_vertices(
                kinds[rows], complete, _select(properties, rows)
            )
            references[rows] = part.references("vertex", positions)
            writer.count("vertex", kinds[rows], 1)
            writer.tell_values("vertex", references[rows], added=True)
            continue
        held, starts, complete = part.vertex_id_column(), part.vertices.starts, ids[rows].astype(object)
        for graph_id, mine in group(graph_ids[rows], 0):
            position = editing.ids_of(part).searchsorted(graph_id)
            taken = held[starts[position] : starts[position + 1]]
            complete[mine] = complete_ids(f"graph {graph_id}", complete[mine], taken, next_vertex_id(taken))
        new, references[rows] = editing.append(
            part, "vertex", graph_ids[rows], kinds[rows], _select(properties, rows), tighten(complete.tolist())
        )
        _replace(writer, part, new)
    return references


def add_edges(writer: Writer, sources: Array, targets: Array, edges: Elements) -> Array:
    if np.count_nonzero((sources ^ targets) >> 32):
        raise QueryError("an edge cannot join vertices of different graphs")
    kinds, properties = _adopt(writer, "edge", edges)
    references = np.empty(len(kinds), dtype=np.int64)
    for part, rows in _parts(writer, sources):
        ends = [(end[rows] & POSITION_MASK).astype(np.uint32) for end in (sources, targets)]
        if isinstance(part, Network):
            added = EdgeList(kinds[rows], *ends)
            positions = NetworkWriter(part, writer.runtime).add_edges(added, _select(properties, rows))
            references[rows] = part.references("edge", positions)
            writer.count("edge", kinds[rows], 1)
            writer.tell_values("edge", references[rows], added=True)
            for listener, _ in writer.watching("vertex"):
                listener.edges_added(sources[rows], targets[rows])
        else:
            new, references[rows] = editing.append(
                part, "edge", sources[rows] >> 32, kinds[rows], _select(properties, rows), *ends
            )
            _replace(writer, part, new)
    return references


def set_property(writer: Writer, table: str, name: str, references: Array, column: Column) -> None:
    """Set a property or the label; null removes it. Where a reference repeats, the last value stands."""
    last = len(references) - 1 - Numbering(1).number(references[::-1].copy().reshape(-1, 1))[1][::-1]
    references, column = references[last], column[last]
    collection = writer.collection
    if table == "graph":
        writer.set_graph_property(name, references >> 32, column)
        return
    kinds = None
    if name == "label" or name in trait_names(table):
        old = collection.kinds(table, references)
        varied, kind, column = vary(collection.vocabulary.of(table).kinds, old, name, column)
        kinds = writer.intern(table, varied, kind)
    writer.note_properties(table, {name: column})
    in_column = name in collection.header.properties.get(table, ())
    for part, rows in _parts(writer, references):
        here = references[rows]
        if isinstance(part, Network):
            editor, positions = NetworkWriter(part, writer.runtime), part.positions(table, here)
            writer.tell_values(table, here, added=False, name=name)
            if kinds is not None:
                writer.count(table, part.kinds(table, positions), -1)
                writer.count(table, kinds[rows], 1)
                editor.set_kinds(table, positions, kinds[rows])
            if in_column:
                editor.set_column(table, name, positions, column[rows])
            writer.tell_values(table, here, added=True, name=name)
        else:
            new = part if kinds is None else editing.set_kinds(part, table, here, kinds[rows])
            new = editing.set_column(new, table, name, here, column[rows]) if in_column else new
            _replace(writer, part, new, restructured=name == "label")


def incident_edges(collection: Collection, vertices: Array) -> Array:
    """Each edge at one of `vertices`, once."""

    def at(part: Part, references: Array) -> Array:
        return part.references("edge", part.view().incident(part.positions("vertex", references)))

    return values.distinct(
        np.concatenate([vertices[:0], *(at(p, vertices[rows]) for p, rows in collection.parts(vertices))])
    )


def delete_elements(writer: Writer, vertices: Array, edges: Array) -> None:
    """Both are distinct, and `edges` has every edge of `vertices`."""
    references = np.concatenate([edges, vertices])
    is_vertex = np.arange(len(references)) >= len(edges)
    for part, rows in _parts(writer, references):
        gone = {"edge": references[rows][~is_vertex[rows]], "vertex": references[rows][is_vertex[rows]]}
        if not isinstance(part, Network):
            _replace(writer, part, editing.delete(part, gone["vertex"], gone["edge"]))
            continue
        for table, here in gone.items():
            if len(here):
                positions = part.positions(table, here)
                writer.tell_values(table, here, added=False)
                writer.count(table, part.kinds(table, positions), -1)
                NetworkWriter(part, writer.runtime).delete(table, positions)
