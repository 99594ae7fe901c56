"""A graph that is not stored, in a form that the matchers can search."""

from __future__ import annotations

import numpy as np

from gdb.kernels.adjacency import View
from gdb.model.batch import GraphBatch
from gdb.model.values import Array

from .part import EdgeList, Searchable
from .segments import adjacency_of
from .vocabulary import Kinds, Vocabulary, fold_traits


class LooseGraph(Searchable):
    """`batch` has one graph. Unless it has the kinds of `vocabulary` already, it gets a vocabulary of its own."""

    def __init__(self, batch: GraphBatch, vocabulary: Vocabulary | None = None) -> None:
        if vocabulary is None:
            folded = fold_traits(batch.vertices, "vertex"), fold_traits(batch.edges, "edge")
            (vertex_kinds, vertex_kind), (edge_kinds, edge_kind) = (Kinds().extended(e.kinds, e.kind) for e in folded)
            vocabulary = Vocabulary(vertex_kinds, edge_kinds)
            batch = batch._replace(
                vertices=folded[0]._replace(kinds=vertex_kinds.kinds, kind=vertex_kind),
                edges=folded[1]._replace(kinds=edge_kinds.kinds, kind=edge_kind),
            )
        self.graph = batch
        self.vocabulary = vocabulary
        self._adjacency = adjacency_of(
            batch.vertices.kind, EdgeList(batch.edges.kind, batch.sources, batch.targets), vocabulary
        )

    def view(self) -> View:
        return View(self._adjacency, None, None)

    def size(self, table: str) -> int:
        return len(self.graph.vertices.kind if table == "vertex" else self.graph.edges.kind)

    def references(self, table: str, positions: Array) -> Array:
        return positions.astype(np.int64)

    def spans(self, graph_ids: Array) -> tuple[Array, Array]:
        return np.zeros_like(graph_ids), np.full_like(graph_ids, self.size("vertex"))

    def kinds(self, table: str, positions: Array) -> Array:
        return np.asarray((self.graph.vertices if table == "vertex" else self.graph.edges).kind[positions])

    def labelled(self, labels: list[int]) -> Array:
        return np.flatnonzero(np.isin(self.vocabulary.vertices.labels, labels)[self.graph.vertices.kind])

    def alpha(self, key: int, most: float) -> None:
        return None
