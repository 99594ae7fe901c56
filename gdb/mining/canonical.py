"""Isomorphism: canonical forms, a cheap invariant, and a graph's symmetries."""

from __future__ import annotations

import numpy as np

from gdb.kernels import canonical as kernel
from gdb.kernels.runtime import Runtime
from gdb.model.batch import GraphBatch
from gdb.model.values import Array

from .structure import Label, sorted_labels, structure

GRAPHS_PER_TASK = 1024


def canonical_forms(batch: GraphBatch, runtime: Runtime) -> list[str]:
    """For each graph, ASCII text like `(C)(O) 0-1:double` that isomorphic graphs share, and no others."""
    graphs = _graphs(batch)
    texts = runtime.map(
        lambda begin: graphs.forms(begin, min(begin + GRAPHS_PER_TASK, batch.size), runtime.control),
        range(0, batch.size, GRAPHS_PER_TASK),
    )
    return [form for text in texts for form in text.splitlines()]


def invariant_hashes(batch: GraphBatch) -> Array:
    """For each graph, a uint64 that isomorphic graphs share and others rarely do. It never changes between versions."""
    hashes = np.empty(batch.size, dtype=np.uint64)
    _graphs(batch).hash_into(hashes)
    return hashes


def stabiliser_chain(
    colours: Array, sources: Array, targets: Array, edge_colours: Array, directed: Array, runtime: Runtime
) -> list[tuple[int, list[int]]]:
    """Base vertices, ascending, each with the rest of its orbit under the automorphisms that fix the earlier ones.

    Only orbits of several vertices are listed, and the product of their sizes is the order of the group.
    """
    arrays = [
        np.ascontiguousarray(each, dtype=np.int64) for each in (colours, sources, targets, edge_colours, directed)
    ]
    return kernel.stabiliser_chain(arrays[0], arrays[1], arrays[2], arrays[3], arrays[4], runtime.control)


def _graphs(batch: GraphBatch) -> kernel.Graphs:
    vertex_labels, edge_labels = sorted_labels(batch.vertices.kinds), sorted_labels(batch.edges.kinds)
    return kernel.Graphs(
        structure(batch, vertex_labels, edge_labels),
        list(map(_spelling, vertex_labels)),
        list(map(_spelling, edge_labels)),
    )


def _spelling(label: Label) -> bytes:
    if label is None:
        return b""
    if label.isascii() and label.replace("_", "").isalnum():
        return label.encode()
    return b'"' + label.encode("unicode_escape").replace(b'"', b'\\"') + b'"'
