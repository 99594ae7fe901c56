"""What a segment of small graphs and a large graph have in common.

Within a part, vertices and edges have dense positions, which kernels use. Outside it they have references: the
graph's id times 2**32, plus the position within that graph. A graph's own reference has position 0, and null is -1.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from gdb.kernels.adjacency import View
from gdb.model import values
from gdb.model.batch import GraphBatch
from gdb.model.values import Array, Column

from . import records
from .keys import Table
from .vocabulary import Vocabulary

POSITION_MASK = (1 << 32) - 1
PROPERTY_TABLES = {"vertex": Table.VERTEX_PROPERTIES, "edge": Table.EDGE_PROPERTIES}


class EdgeList(NamedTuple):
    kinds: Array
    sources: Array
    targets: Array

    @property
    def nbytes(self) -> int:
        return 3 * self.kinds.nbytes + 500


def decode_edges(payload: list[Any]) -> EdgeList:
    edges = EdgeList(*records.arrays(payload))
    if not len(edges.kinds) == len(edges.sources) == len(edges.targets):
        raise ValueError("the arrays of a list of edges differ in length")
    return edges


def alpha_key(source: Any, step: Any, target: Any) -> Any:
    """The 32-bit key in α of edges from one label number, by an undirected or outgoing step, to another.

    Takes uint64 arrays or integers. Edges with no label anywhere get 0, and are left out of α.
    """
    undirected = step % 3 == 0
    turned = undirected * (source > target) * (source ^ target)
    source, target = source ^ turned, target ^ turned
    key = ((source * 0x1E3779B1 + step) % 0xFFFFFFFB * 0x05EBCA6B + target) % 0xFFFFFFFB + 1
    return key * (source + target + step // 3 > 0)


def alpha_keys(vocabulary: Vocabulary, edge_kinds: Array, source_kinds: Array, target_kinds: Array) -> Array:
    labels, steps = vocabulary.vertices.labels.astype(np.uint64), vocabulary.edges.steps[::2].astype(np.uint64)
    if len(labels) ** 2 * len(steps) < len(edge_kinds):  # cheaper to work out every possible key
        table = alpha_key(labels[:, None, None], steps[None, :, None], labels[None, None, :]).ravel()
        return np.asarray(table[(source_kinds * len(steps) + edge_kinds) * len(labels) + target_kinds])
    return np.asarray(alpha_key(labels[source_kinds], steps[edge_kinds], labels[target_kinds]))


def gather(pieces: Iterable[tuple[Array | slice, Column]], size: int) -> Column:
    """One column from pieces that each fill some of its positions."""
    listed = list(pieces)
    if len(listed) == 1 and isinstance(listed[0][0], slice):
        return listed[0][1]
    types = {piece.dtype for _, piece in listed}
    column = np.empty(size, dtype=types.pop()) if len(types) == 1 else values.nulls(size)
    for positions, piece in listed:
        column[positions] = piece
    return column


class Searchable(ABC):
    """What the search needs of a graph, or of a segment. `table` is "vertex" or "edge"."""

    vocabulary: Vocabulary

    @abstractmethod
    def view(self) -> View: ...

    @abstractmethod
    def size(self, table: str) -> int:
        """How many positions there are, those of deleted elements included."""

    @abstractmethod
    def references(self, table: str, positions: Array) -> Array: ...

    @abstractmethod
    def spans(self, graph_ids: Array) -> tuple[Array, Array]:
        """The position of the first vertex of each graph, and the end of its vertices."""

    @abstractmethod
    def kinds(self, table: str, positions: Array) -> Array: ...

    @abstractmethod
    def labelled(self, labels: list[int]) -> Array:
        """The vertices with one of some label numbers, none of which is 0, ascending."""

    @abstractmethod
    def alpha(self, key: int, most: float) -> Array | None:
        """The ends of the edges with an α key, in no order; None if there are more than `most` edges."""


class Part(Searchable):
    @abstractmethod
    def positions(self, table: str, references: Array) -> Array: ...

    @abstractmethod
    def counts(self, table: str, graph_ids: Array) -> Array: ...

    @abstractmethod
    def edges(self, positions: Array) -> EdgeList:
        """With the ends as positions in this part."""

    @abstractmethod
    def column(self, table: str, name: str, positions: Array) -> Column:
        """A property that is not a trait, or the vertices' "id"."""

    @abstractmethod
    def with_ids(self, ids: list[Any]) -> Array | None:
        """Ascending vertices among which are all that have one of `ids`; None if there is no index."""

    @abstractmethod
    def batch(self, graph_ids: Array) -> GraphBatch:
        """Whole graphs with the collection's kinds, but without the graphs' own properties."""
