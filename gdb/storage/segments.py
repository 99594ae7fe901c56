"""Small graphs, 256 consecutive ids to a segment. A write replaces the segment, so its cost has a fixed bound."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gdb.kernels import segment as kernel
from gdb.kernels.adjacency import Adjacency, View, arc_rows, rewrite_block
from gdb.kernels.segment import Segment
from gdb.model import values
from gdb.model.batch import Elements, GraphBatch
from gdb.model.values import Array, Column

from . import keys, records
from .keys import Area, Table
from .part import POSITION_MASK, PROPERTY_TABLES, EdgeList, Part, alpha_keys, decode_edges
from .records import EMPTY_PAGE, PropertyPage
from .transaction import Transaction
from .vocabulary import Vocabulary

SEGMENT_BITS = 8
GRAPHS = kernel.GRAPHS
SEGMENTS_PER_WINDOW = keys.WINDOW // GRAPHS
_TABLES = (Table.NEIGHBOURS, Table.EDGES, Table.ALPHA, Table.VERTEX_PROPERTIES, Table.EDGE_PROPERTIES)


def is_small(batch: GraphBatch) -> Array:
    return np.logical_and(batch.vertices.counts() <= kernel.VERTEX_LIMIT, batch.edges.counts() <= kernel.EDGE_LIMIT)


def segment_key(collection: int, table: Table, number: int) -> bytes:
    return keys.page(keys.owner(collection, Area.WINDOW, number // SEGMENTS_PER_WINDOW), table, number)


def _decode_segment(payload: list[bytes]) -> Segment:
    return Segment(*records.arrays(payload))


def load_segment(transaction: Transaction, collection: int, vocabulary: Vocabulary, number: int) -> Segment:
    key = segment_key(collection, Table.NEIGHBOURS, number)
    segment = transaction.load(key, _decode_segment)
    if segment.kind_bound > len(vocabulary.vertices.kinds) or segment.code_bound > 2 * len(vocabulary.edges.kinds):
        raise records.damaged(key, "it has a kind that its collection lacks")
    return segment


def segment_of(batch: GraphBatch, vocabulary: Vocabulary) -> Segment:
    """Up to 256 small graphs that have the vocabulary's kinds."""
    return Segment(*kernel.pack_graphs(batch, vocabulary.vertices.labels, vocabulary.edges.steps))


def adjacency_of(kinds: Array, edges: EdgeList, vocabulary: Vocabulary) -> Adjacency:
    """A graph in memory as one block."""
    rows = arc_rows(
        np.arange(len(edges.kinds), dtype=np.uint32),
        edges.sources,
        edges.targets,
        edges.kinds,
        vocabulary.edges.directed,
    )
    labels = vocabulary.vertices.labels[kinds][rows[:, 1] >> np.uint64(32)]
    block, _ = rewrite_block(None, 0, kinds, rows, labels, len(rows))
    return Adjacency.whole(block)


class _Edges(NamedTuple):
    starts: Array
    local: EdgeList  # with the ends as positions within their graph
    reach: Array  # for each graph, how many vertices its edges need it to have
    kind_bound: int

    @property
    def nbytes(self) -> int:
        return self.local.nbytes + self.starts.nbytes


def _decode_edges(payload: list[bytes]) -> _Edges:
    counts, local = records.arrays(payload[:1])[0], decode_edges(payload[1:])
    starts, reach = values.starts_of(counts), np.zeros(GRAPHS, dtype=np.int64)
    if len(counts) != GRAPHS or starts[-1] != len(local.kinds):
        raise ValueError("the edges do not fit the segment")
    if starts[-1]:
        reach[counts > 0] = np.maximum.reduceat(np.maximum(local.sources, local.targets), starts[:-1][counts > 0])
    return _Edges(starts, local, reach + (counts > 0), int(local.kinds.max(initial=0)) + 1)


class SegmentPart(Part):
    """A segment as one graph with many components."""

    def __init__(self, transaction: Transaction, collection: int, vocabulary: Vocabulary, number: int) -> None:
        self._transaction = transaction
        self._collection = collection
        self.vocabulary = vocabulary
        self.number = number

    def _key(self, table: Table) -> bytes:
        return segment_key(self._collection, table, self.number)

    @cached_property
    def _segment(self) -> Segment:
        return load_segment(self._transaction, self._collection, self.vocabulary, self.number)

    @cached_property
    def _vertices(self) -> tuple[Array, Array]:
        return self._segment.vertices()

    @cached_property
    def _edges(self) -> _Edges:
        edges = self._transaction.load(self._key(Table.EDGES), _decode_edges)
        if np.any(edges.reach > np.diff(self._vertices[0])) or edges.kind_bound > len(self.vocabulary.edges):
            raise records.damaged(self._key(Table.EDGES), "an edge leaves its graph, or has an unknown kind")
        return edges

    @cached_property
    def _edge_list(self) -> EdgeList:
        firsts = np.repeat(self._vertices[0][:-1].astype(np.uint32), np.diff(self._edges.starts))
        local = self._edges.local
        return EdgeList(local.kinds, local.sources + firsts, local.targets + firsts)

    def _starts(self, table: str) -> Array:
        return self._vertices[0] if table == "vertex" else self._edges.starts

    def _page(self, table: str) -> PropertyPage:
        return self._transaction.load(self._key(PROPERTY_TABLES[table]), PropertyPage)

    def view(self) -> View:
        key, sources = ("view", self._collection, self.number), (self._segment, self._edges, self.vocabulary)
        stamp = tuple(map(id, sources))  # the entry holds them, so their ids cannot be reused while it lasts
        entry: tuple[Adjacency, object] | None = self._transaction.cache.get(key, stamp)
        if entry is None:
            entry = adjacency_of(self._vertices[1], self._edge_list, self.vocabulary), sources
            self._transaction.remember(key, stamp, entry, 5 * self._segment.nbytes)
        return View(entry[0], None, None)

    def size(self, table: str) -> int:
        return int(self._starts(table)[-1])

    def references(self, table: str, positions: Array) -> Array:
        starts = self._starts(table)
        if len(positions) < 500:
            slots = starts.searchsorted(positions, "right") - 1
        else:
            slots = np.repeat(np.arange(GRAPHS), np.diff(starts))[positions]
        return np.asarray(((slots + self.number * GRAPHS) << 32) + positions - starts[slots])

    def positions(self, table: str, references: Array) -> Array:
        return np.asarray(self._starts(table)[(references >> 32) % GRAPHS] + (references & POSITION_MASK))

    def spans(self, graph_ids: Array) -> tuple[Array, Array]:
        starts, slots = self._vertices[0], graph_ids % GRAPHS
        return starts[slots], starts[slots + 1]

    def counts(self, table: str, graph_ids: Array) -> Array:
        return np.asarray(np.diff(self._starts(table))[graph_ids % GRAPHS])

    def kinds(self, table: str, positions: Array) -> Array:
        return np.asarray((self._vertices[1] if table == "vertex" else self._edges.local.kinds)[positions])

    def edges(self, positions: Array) -> EdgeList:
        return EdgeList(*(array[positions] for array in self._edge_list))

    def column(self, table: str, name: str, positions: Array) -> Column:
        page = self._page(table)
        if name in page.stored:
            return np.asarray(page.column(name, self.size(table))[positions])
        if name == "id" and table == "vertex":
            return self.references(table, positions) & POSITION_MASK
        return values.nulls(len(positions))

    def labelled(self, labels: list[int]) -> Array:
        return np.flatnonzero(np.isin(self.vocabulary.vertices.labels, labels)[self._vertices[1]])

    def alpha(self, key: int, most: float) -> Array | None:
        known, starts, edges = self._transaction.load(self._key(Table.ALPHA), records.arrays)
        first, end = starts[known.searchsorted([key, key + 1])]
        return None if end - first > most else np.concatenate(self.edges(edges[first:end])[1:])

    def with_ids(self, ids: list[Any]) -> None:
        return None

    def batch(self, graph_ids: Array) -> GraphBatch:
        (vertex_starts, kinds), edges = self._vertices, self._edges
        vertex_properties = self._page("vertex").columns(len(kinds))
        edge_properties = self._page("edge").columns(len(edges.local.kinds))
        vertex_ids = vertex_properties.pop("id", None)
        whole = GraphBatch(
            Elements(vertex_starts, self.vocabulary.vertices.kinds, kinds, vertex_properties),
            Elements(edges.starts, self.vocabulary.edges.kinds, edges.local.kinds, edge_properties),
            edges.local.sources,
            edges.local.targets,
            vertex_ids,
            {},
            np.arange(self.number * GRAPHS, (self.number + 1) * GRAPHS),
        )
        return whole.take(graph_ids % GRAPHS)


def write_segment(
    transaction: Transaction, collection: int, vocabulary: Vocabulary, number: int, batch: GraphBatch
) -> Segment | None:
    """Replace a segment by `batch`, whose ids ascend and whose kinds are the vocabulary's."""
    assert batch.ids is not None
    if batch.size == 0:
        for table in _TABLES:
            transaction.delete(segment_key(collection, table, number))
        return None
    sizes, edge_counts = np.zeros((2, GRAPHS), dtype=np.uint32)
    sizes[batch.ids % GRAPHS], edge_counts[batch.ids % GRAPHS] = batch.vertices.counts(), batch.edges.counts()
    lists = kernel.pack_graphs(batch, vocabulary.vertices.labels, vocabulary.edges.steps)[1:]
    vertex_properties = batch.vertices.properties
    if batch.vertex_ids is not None and not np.array_equal(batch.vertex_ids, batch.vertices.offsets()):
        vertex_properties = {"id": batch.vertex_ids, **vertex_properties}
    payloads = (
        records.packed(sizes, *lists),
        records.packed(edge_counts, batch.edges.kind, batch.sources, batch.targets),
        records.packed(*_alpha_postings(batch, vocabulary)),
        EMPTY_PAGE.changed(vertex_properties),
        EMPTY_PAGE.changed(batch.edges.properties),
    )
    for table, payload in zip(_TABLES, payloads, strict=True):
        transaction.put(segment_key(collection, table, number), payload)
    return Segment(sizes, *lists)


def _alpha_postings(batch: GraphBatch, vocabulary: Vocabulary) -> tuple[Array, Array, Array]:
    """The α keys, where each one's edges start, and the edges. Those give the graphs, the counts and the ends."""
    firsts = np.repeat(batch.vertices.starts[:-1], batch.edges.counts())
    kinds = batch.vertices.kind
    found = alpha_keys(vocabulary, batch.edges.kind, kinds[firsts + batch.sources], kinds[firsts + batch.targets])
    rows = np.sort(found << np.uint64(32) | np.arange(len(found), dtype=np.uint64)).view(np.uint32).reshape(-1, 2)
    rows = rows[rows[:, 1] > 0]
    starts = np.flatnonzero(np.diff(rows[:, 1], prepend=0))
    return rows[starts, 1], np.append(starts, len(rows)), rows[:, 0]
