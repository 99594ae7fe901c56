"""Replacing a substructure's instances by single vertices."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gdb.kernels.substructures import Substructure
from gdb.model import values
from gdb.model.batch import Elements, GraphBatch, join_properties
from gdb.model.kinds import Kind
from gdb.model.values import Array, Column

from .structure import numbers

OVERLAP_EDGE = 0xFFFFFFFF  # in the kernel's attachments


class Placement(NamedTuple):
    """Where a substructure's instances lie in a batch, in the kernel's order."""

    starts: Array
    vertices: Array  # rows of the batch's vertices
    graphs: Array  # positions in the batch
    edits: Array

    @classmethod
    def of(cls, found: Substructure, side: int, batch: GraphBatch) -> Placement:
        sizes, vertices, edits = map(numbers, found.instances(side))
        starts = values.starts_of(sizes)
        graphs = np.searchsorted(batch.vertices.starts, vertices[starts[:-1]], side="right") - 1
        return cls(starts, vertices, graphs, edits)

    def order(self) -> Array:
        """The instances as users see them: graph by graph."""
        return np.argsort(self.graphs, kind="stable")

    def vertex_ids(self, batch: GraphBatch) -> list[list[Any]]:
        ids, starts = batch.vertex_id_column()[self.vertices].tolist(), self.starts.tolist()
        return [ids[starts[instance] : starts[instance + 1]] for instance in self.order().tolist()]


def compress(batch: GraphBatch, placement: Placement, attachments: bytes, name: str) -> GraphBatch:
    """In each graph the new vertices come first. They have the label `name`, and ids like SUB_1.7 for instance 7."""
    count, order = len(placement.graphs), placement.order()
    if not count:
        return batch
    kept = np.ones(len(batch.vertices.kind), dtype=bool)
    kept[placement.vertices] = False
    kept_vertices, vertex_graphs = np.flatnonzero(kept), batch.vertices.owners()
    members = {"members": values.objects(placement.vertex_ids(batch))}
    vertices, arrangement = _merged(batch.vertices, kept_vertices, placement.graphs[order], Kind(name), members)
    new_ids = values.objects([f"{name}.{number}" for number in range(1, count + 1)])
    vertex_ids = values.concatenate([new_ids, batch.vertex_id_column()[kept_vertices]])[arrangement]

    # Nodes are numbered as in the kernel: the instances, and then the batch's vertices.
    offsets = np.zeros(count + len(kept), dtype=np.uint32)
    offsets[np.concatenate([order, count + kept_vertices])[arrangement]] = vertices.offsets()
    node_graphs = np.concatenate([placement.graphs, vertex_graphs])
    firsts = batch.vertices.starts[batch.edges.owners()]
    sources, targets = firsts + batch.sources, firsts + batch.targets
    apart = np.flatnonzero(kept[sources] & kept[targets])
    joins = np.concatenate(
        [np.column_stack([count + sources[apart], count + targets[apart], apart]), numbers(attachments).reshape(-1, 3)]
    )
    joins = joins[np.argsort(joins[:, 2], kind="stable")]
    overlaps, joins = joins[joins[:, 2] == OVERLAP_EDGE], joins[joins[:, 2] != OVERLAP_EDGE]
    overlap = Kind(name.replace("SUB", "OVERLAP"))
    edges, arrangement = _merged(batch.edges, joins[:, 2], node_graphs[overlaps[:, 0]], overlap, {})
    ends = np.concatenate([overlaps, joins])[arrangement]
    return GraphBatch(
        vertices, edges, offsets[ends[:, 0]], offsets[ends[:, 1]], vertex_ids, batch.properties, batch.ids
    )


def _merged(
    elements: Elements, rows: Array, new_graphs: Array, kind: Kind, properties: dict[str, Column]
) -> tuple[Elements, Array]:
    """New elements of one kind followed by some rows of `elements`, arranged by graph; and that arrangement."""
    old = elements.select(rows, elements.starts)
    graphs = np.concatenate([new_graphs, elements.owners()[rows]])
    joined = Elements(
        values.starts_of(np.bincount(graphs, minlength=len(elements.starts) - 1)),
        [*elements.kinds, kind],
        np.concatenate([np.full(len(new_graphs), len(elements.kinds), dtype=np.uint32), old.kind]),
        join_properties([properties, old.properties], [len(new_graphs), len(rows)]),
    )
    arrangement = np.argsort(graphs, kind="stable")
    return joined.select(arrangement, joined.starts), arrangement
