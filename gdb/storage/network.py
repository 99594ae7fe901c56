"""A large graph: neighbour lists in blocks of vertices, edges and properties in pages, and postings to find them.

Positions are never reused: a deleted vertex or edge keeps its place, with kind 0.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gdb.kernels.adjacency import Adjacency, Block, View
from gdb.kernels.columns import PagedColumn
from gdb.kernels.rows import group, merge_rows
from gdb.kernels.scalars import id_key, id_keys
from gdb.model import batch as batches
from gdb.model import values
from gdb.model.batch import Elements, GraphBatch
from gdb.model.values import Array, Column

from . import keys, records
from .keys import Area, Table
from .part import POSITION_MASK, PROPERTY_TABLES, EdgeList, Part, decode_edges
from .postings import Postings
from .recent import EDGE, RecentEdges
from .records import PropertyPage
from .transaction import Transaction
from .vocabulary import DELETED, Vocabulary

BLOCK_BITS = 7
PAGE_BITS = {"vertex": 10, "edge": 10}
_MISFIT = "an edge leaves its graph, or has an unknown kind"


class NetworkHeader(NamedTuple):
    vertex_positions: int = 0
    edge_positions: int = 0
    vertices: int = 0
    edges: int = 0
    next_vertex_id: int = 0  # above every integer id so far
    recent: bytes = b""  # the last edges, which are counted above, but are in no block, edge page or postings yet


def _decode_header(payload: list[Any]) -> NetworkHeader:
    header = NetworkHeader._make(payload)
    if len(header.recent) % EDGE.size or len(header.recent) > EDGE.size * header.edge_positions:
        raise ValueError("its recent edges have the wrong length")
    return header


def decode_block(payload: list[bytes]) -> Block:
    return Block(*records.arrays(payload))


def _decode_edge_page(payload: list[bytes]) -> tuple[EdgeList, int, int]:
    """With one more than the greatest kind, and than the greatest end."""
    edges = decode_edges(payload)
    return edges, int(edges.kinds.max()) + 1, int(np.maximum(edges.sources, edges.targets).max()) + 1


def unpack_arcs(rows: Array) -> tuple[Array, Array, Array]:
    """The codes, neighbours and edges of rows of arcs; or the sources, targets and edges of rows of α."""
    halves = rows.view(np.uint32)
    return halves[:, 0].copy(), halves[:, 3].copy(), halves[:, 2].copy()


class Network(Part):
    def __init__(
        self,
        transaction: Transaction,
        collection: int,
        vocabulary: Vocabulary,
        graph_id: int,
        header: NetworkHeader | None = None,
    ) -> None:
        self.transaction = transaction
        self.vocabulary = vocabulary
        self.graph_id = graph_id
        self.prefix = keys.owner(collection, Area.NETWORK, graph_id)
        self.header = header or transaction.load(keys.page(self.prefix, Table.HEADER), _decode_header)

    def postings(self, table: Table) -> Postings:
        return Postings(self.transaction, keys.page(self.prefix, table))

    def recent(self) -> RecentEdges:
        key = ("recent", self.prefix)
        recent: RecentEdges | None = self.transaction.derived.get(key)
        if recent is None:
            recent = RecentEdges(self.header.recent, self.header.edge_positions, self.vocabulary, BLOCK_BITS)
            if not recent.fits(self.header.vertex_positions):
                raise records.damaged(keys.page(self.prefix, Table.HEADER), _MISFIT)
            self.transaction.derived[key] = recent
        return recent

    def filed_block(self, number: int) -> Block:
        """Without the recent edges."""
        return self.transaction.load(keys.page(self.prefix, Table.NEIGHBOURS, number), decode_block)

    def block(self, number: int) -> Block:
        block = self.filed_block(number)
        return self.recent().merged(block, number) if self.header.recent and number in self.recent().blocks else block

    def edge_page(self, number: int) -> EdgeList:
        start, end = (each << PAGE_BITS["edge"] for each in (number, number + 1))
        if not self.header.recent or end <= (first := self.recent().first):
            return self._filed_edges(number)
        page = [array[max(0, start - first) : end - first] for array in self.recent().edges]
        if start < first:
            page = [np.concatenate(pair) for pair in zip(self._filed_edges(number), page, strict=True)]
        return EdgeList(*page)

    def _filed_edges(self, number: int) -> EdgeList:
        key = keys.page(self.prefix, Table.EDGES, number)
        edges, kind_bound, vertex_bound = self.transaction.load(key, _decode_edge_page)
        if kind_bound > len(self.vocabulary.edges) or vertex_bound > self.header.vertex_positions:
            raise records.damaged(key, _MISFIT)
        return edges

    def property_page(self, table: str, number: int) -> PropertyPage:
        return self.transaction.load(keys.page(self.prefix, PROPERTY_TABLES[table], number), PropertyPage)

    def page_size(self, table: str, number: int) -> int:
        return max(0, min(1 << PAGE_BITS[table], self.size(table) - (number << PAGE_BITS[table])))

    def _hub(self, vertex: int) -> Block:
        rows = np.concatenate(list(self.postings(Table.HUBS).pages((vertex << 32,), (vertex << 32 | POSITION_MASK,))))
        if self.header.recent and len(more := self.recent().arcs_of(vertex, vertex + 1)):
            rows = merge_rows(rows, rows[:0], more)
        zero, count = np.zeros(1, dtype=np.uint32), np.array([0, len(rows)], dtype=np.uint32)
        return Block(zero, count[1:], count, np.zeros(1, dtype=np.uint64), *unpack_arcs(rows))

    def view(self) -> View:
        key = ("adjacency", self.prefix)
        adjacency = self.transaction.derived.get(key)
        if adjacency is None:
            adjacency = self.transaction.derived[key] = Adjacency(
                self.header.vertex_positions,
                BLOCK_BITS,
                len(self.vocabulary.vertices),
                2 * len(self.vocabulary.edges),
                self.header.edge_positions,
            )
        return View(adjacency, self.block, self._hub)

    def size(self, table: str) -> int:
        return self.header.vertex_positions if table == "vertex" else self.header.edge_positions

    def references(self, table: str, positions: Array) -> Array:
        return np.add(positions, self.graph_id << 32, dtype=np.int64)

    def positions(self, table: str, references: Array) -> Array:
        return references & POSITION_MASK

    def spans(self, graph_ids: Array) -> tuple[Array, Array]:
        return np.zeros_like(graph_ids), np.full_like(graph_ids, self.header.vertex_positions)

    def counts(self, table: str, graph_ids: Array) -> Array:
        return np.full_like(graph_ids, self.header.vertices if table == "vertex" else self.header.edges)

    def kinds(self, table: str, positions: Array) -> Array:
        return self.view().kinds(positions) if table == "vertex" else self.edges(positions).kinds

    def by_page(self, table: str, positions: Array) -> Iterator[tuple[int, Array | slice, Array]]:
        """Each page that `positions` lie in, which of them do, and their offsets there."""
        positions = positions.astype(np.int64, copy=False)
        offsets = positions & (1 << PAGE_BITS[table]) - 1
        for number, rows in group(positions, PAGE_BITS[table]):
            yield number, rows, offsets[rows]

    def edges(self, positions: Array) -> EdgeList:
        found = EdgeList(*np.empty((3, len(positions)), dtype=np.uint32))
        for number, rows, offsets in self.by_page("edge", positions):
            for target, source in zip(found, self.edge_page(number), strict=True):
                target[rows] = source[offsets]
        return found

    def _paged(self, table: str, name: str) -> tuple[PagedColumn, Callable[[int], Column]]:
        key = ("column", self.prefix, table, name)
        column = self.transaction.derived.get(key)
        if column is None:
            column = self.transaction.derived[key] = PagedColumn(self.size(table), PAGE_BITS[table])
        return column, lambda number: self.property_page(table, number).column(name, self.page_size(table, number))

    def column(self, table: str, name: str, positions: Array) -> Column:
        """References serve as positions too."""
        column, loader = self._paged(table, name)
        return column.take(np.ascontiguousarray(positions, np.int64), loader)

    def position_of(self, id: Any) -> int | None:
        column, loader = self._paged("vertex", "id")
        for position in self.postings(Table.VERTEX_IDS).partners(id_key(id)):
            if column.value(position, loader) == id and type(id) is not bool:
                return position
        return None

    def labelled(self, labels: list[int]) -> Array:
        key = ("labelled", self.prefix, *labels)
        found: Array | None = self.transaction.derived.get(key)
        if found is None:
            rows = self.postings(Table.LABELS).starting_with(np.array(labels, dtype=np.uint64))
            found = np.sort(rows[:, 1].astype(np.uint32), kind="stable")
            if len(labels) == 1:  # at most one copy of each vertex is kept
                self.transaction.derived[key] = found
        return found

    def alpha(self, key: int, most: float) -> Array | None:
        rows = self.postings(Table.ALPHA).between((key << 32,), (key << 32 | POSITION_MASK,), most)
        if rows is None:
            return None
        ends = list(unpack_arcs(rows)[:2])
        if self.header.recent:
            ends += [array[self.recent().alpha_keys == key] for array in self.recent().edges[1:]]
        return np.concatenate(ends)

    def with_ids(self, ids: list[Any]) -> Array:
        words = id_keys(ids)
        found = self.postings(Table.VERTEX_IDS).starting_with(values.distinct(words) if len(words) > 1 else words)[:, 1]
        return np.sort(found.astype(np.uint32))

    def live(self, table: str) -> Array:
        return np.flatnonzero(self.kinds(table, np.arange(self.size(table))) != DELETED)

    def _properties(self, table: str, positions: Array) -> dict[str, Column]:
        numbers = range(-(-self.size(table) >> PAGE_BITS[table]))
        sizes = [self.page_size(table, number) for number in numbers]
        pages = [self.property_page(table, number).columns(size) for number, size in zip(numbers, sizes, strict=True)]
        return {name: column[positions] for name, column in batches.join_properties(pages, sizes).items()}

    def batch(self, graph_ids: Array) -> GraphBatch:
        vertices, edges = self.live("vertex"), self.live("edge")
        ends = self.edges(edges)
        renumbered = np.zeros(self.size("vertex"), dtype=np.uint32)
        renumbered[vertices] = np.arange(len(vertices))
        properties = self._properties("vertex", vertices)
        vertex_ids = properties.pop("id", None)
        return GraphBatch(
            Elements(
                values.starts_of([len(vertices)]),
                self.vocabulary.vertices.kinds,
                self.kinds("vertex", vertices),
                properties,
            ),
            Elements(
                values.starts_of([len(edges)]), self.vocabulary.edges.kinds, ends.kinds, self._properties("edge", edges)
            ),
            renumbered[ends.sources],
            renumbered[ends.targets],
            vertex_ids,
            {},
            np.array([self.graph_id]),
        )
