"""Checking the graphs of a collection: that the tables which say the same thing agree."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from gdb.kernels.adjacency import arc_rows
from gdb.kernels.scalars import encode, id_keys, is_null
from gdb.model.values import Array, Column
from gdb.storage import records
from gdb.storage.audit import Scratch
from gdb.storage.catalog import VALUE_TYPES
from gdb.storage.collection import Collection
from gdb.storage.keys import Table
from gdb.storage.network import BLOCK_BITS, PAGE_BITS, Network
from gdb.storage.network_writer import next_vertex_id
from gdb.storage.part import PROPERTY_TABLES, alpha_keys
from gdb.storage.postings import pairs
from gdb.storage.records import PropertyPage
from gdb.storage.segments import GRAPHS, segment_key, write_segment
from gdb.storage.vocabulary import DELETED

from .rows import Tally, ascend, pages_of, tally_of

_HIGH = np.uint64(32)
_DERIVED = {Table.NEIGHBOURS: "the neighbour lists", Table.EDGES: "the edge counts", Table.ALPHA: "the α postings"}


def _joined(high: Array, low: Array) -> Array:
    return np.asarray(high.astype(np.uint64) << _HIGH | low.astype(np.uint64))


def _alpha_rows(keys: Array, sources: Array, targets: Array, edges: Array) -> Array:
    return np.asarray(pairs(_joined(keys, sources), _joined(targets, edges))[keys > 0])


def _repeats(owners: Array, ids: Column) -> bool:
    return len(np.unique(_joined(owners, encode(ids.tolist(), {})))) < len(ids)


class GraphChecker:
    """Each method yields problems, and adds the elements that it meets to `counts`."""

    def __init__(self, collection: Collection, check: Callable[[], None]) -> None:
        self._collection = collection
        self._check = check
        self._vocabulary = collection.vocabulary
        self.counts = {table: np.zeros(len(self._vocabulary.of(table)), dtype=np.int64) for table in PROPERTY_TABLES}

    def _count(self, table: str, kinds: Array) -> None:
        np.add.at(self.counts[table], kinds, 1)

    def _properties(self, table: str, page: PropertyPage, size: int) -> Iterator[str]:
        known = self._collection.header.properties.get(table, {})
        for name in page.stored:
            self._check()
            column = page.column(name, size)
            types = set(map(type, (column if column.dtype == object else column[:1]).tolist())) - {type(None)}
            allowed = ("integer", "text") if (table, name) == ("vertex", "id") else known.get(name, ())
            if len(column) > size:
                yield f"the {table} property {name!r} has {len(column):,} values for {size:,} places"
            if any(VALUE_TYPES.get(each) not in allowed for each in types):
                yield f"the {table} property {name!r} has a type that the collection does not list"

    def graph_page(self, number: int) -> Iterator[str]:
        collection = self._collection
        page, size = collection.graph_page(number), collection.graph_page_size(number)
        yield from self._properties("graph", page, size)
        ids = np.arange(size) + number * GRAPHS
        gone = (collection.shapes(ids) == 0) & (ids >= collection.header.first_id)
        for name in page.stored:
            if not is_null(page.column(name, size)[:size][gone]).all():
                yield f"a deleted graph still has the property {name!r}"

    def segment(self, number: int, ids: Array) -> Iterator[str]:
        """It is written again in memory from its edges, which must give the same records."""
        collection, transaction = self._collection, self._collection.transaction
        part = collection.segment_part(number)
        batch = part.batch(ids)
        key_of = {table: segment_key(collection.number, table, number) for table in Table}
        for table, elements in (("vertex", batch.vertices), ("edge", batch.edges)):
            self._count(table, elements.kind)
            page = transaction.load(key_of[PROPERTY_TABLES[table]], PropertyPage)
            yield from self._properties(table, page, part.size(table))
        if batch.vertex_ids is not None and _repeats(batch.vertices.owners(), batch.vertex_ids):
            yield "two vertices of one graph have the same id"
        scratch = Scratch(transaction, tuple(key_of.values()))
        bare = batch._replace(
            vertices=batch.vertices._replace(properties={}), edges=batch.edges._replace(properties={}), vertex_ids=None
        )
        write_segment(scratch, collection.number, self._vocabulary, number, bare)
        for stored, what in _DERIVED.items():
            found, expected = (records.arrays(source.get(key_of[stored]) or []) for source in (transaction, scratch))
            if len(found) != len(expected) or not all(map(np.array_equal, found, expected)):
                yield f"{what} disagree with the edges"

    def network(self, graph_id: int) -> Iterator[str]:
        network = self._collection.network(graph_id)
        blocks = range(-(-network.size("vertex") >> BLOCK_BITS))
        kinds = np.zeros(network.size("vertex"), dtype=np.uint32)
        for number in blocks:
            self._check()
            here = kinds[number << BLOCK_BITS : number + 1 << BLOCK_BITS]
            if network.block(number).size != len(here):
                raise ValueError(f"block {number} of the neighbour lists has the wrong number of vertices")
            here[:] = network.block(number).arrays[0]
        yield from self._vertices(network, kinds)
        expected, stored = Tally(), Tally()
        yield from self._edges(network, kinds, expected)
        yield from self._lists(network, kinds, blocks, stored)
        yield from stored.differences(expected, "the neighbour lists")

    def _pages(self, network: Network, table: str) -> Iterator[tuple[int, Array]]:
        for number in range(-(-network.size(table) >> PAGE_BITS[table])):
            self._check()
            yield number, np.arange(network.page_size(table, number)) + (number << PAGE_BITS[table])

    def _vertices(self, network: Network, kinds: Array) -> Iterator[str]:
        labelled, named = Tally(), Tally()
        for number, positions in self._pages(network, "vertex"):
            page, live = network.property_page("vertex", number), kinds[positions] != DELETED
            yield from self._properties("vertex", page, len(positions))
            ids, positions = page.column("id", len(positions))[: len(positions)][live], positions[live]
            if is_null(ids).any() or next_vertex_id(ids) > network.header.next_vertex_id:
                yield f"a vertex of page {number} has no id, or one that will be assigned again"
            self._count("vertex", kinds[positions])
            labels = self._vocabulary.vertices.labels[kinds[positions]]
            labelled.add(pairs(labels[labels > 0], positions[labels > 0]))
            named.add(pairs(id_keys(ids.tolist()) if ids.dtype == object else ids.astype(np.uint64), positions))
        if named.count != network.header.vertices:
            yield f"it counts {network.header.vertices:,} vertices, and has {named.count:,}"
        yield from tally_of(network.postings(Table.LABELS), self._check).differences(labelled, "the label postings")
        stored, last = Tally(), network.postings(Table.VERTEX_IDS).none
        for rows in pages_of(network.postings(Table.VERTEX_IDS), self._check):
            stored.add(rows)
            rows = np.concatenate([last, rows])
            clashes, last = np.flatnonzero(rows[1:, 0] == rows[:-1, 0]), rows[-1:]
            suspects = rows[np.union1d(clashes, clashes + 1), 1]
            if len(suspects) and _repeats(np.zeros_like(suspects), network.column("vertex", "id", suspects)):
                yield "two vertices have the same id"
        yield from stored.differences(named, "the vertex id postings")

    def _edges(self, network: Network, kinds: Array, arcs: Tally) -> Iterator[str]:
        alpha, count = Tally(), 0
        for number, positions in self._pages(network, "edge"):
            yield from self._properties("edge", network.property_page("edge", number), len(positions))
            page = network.edge_page(number)
            live = page.kinds != DELETED
            edges, edge_kinds, sources, targets = (array[live].astype(np.uint32) for array in (positions, *page))
            if not (kinds[sources].all() and kinds[targets].all()):
                yield f"an edge of page {number} ends at a deleted vertex"
            count += len(edges)
            self._count("edge", edge_kinds)
            arcs.add(arc_rows(edges, sources, targets, edge_kinds, self._vocabulary.edges.directed))
            found = alpha_keys(self._vocabulary, edge_kinds, kinds[sources], kinds[targets])
            alpha.add(_alpha_rows(found, sources, targets, edges))
        if count != network.header.edges:
            yield f"it counts {network.header.edges:,} edges, and has {count:,}"
        stored, recent = tally_of(network.postings(Table.ALPHA), self._check), network.recent()
        stored.add(_alpha_rows(recent.alpha_keys, recent.edges.sources, recent.edges.targets, recent.positions))
        yield from stored.differences(alpha, "the α postings")

    def _lists(self, network: Network, kinds: Array, blocks: range, arcs: Tally) -> Iterator[str]:
        labels = self._vocabulary.vertices.labels
        degrees, profiles = np.zeros(len(kinds), dtype=np.int64), np.zeros(len(kinds), dtype=np.uint64)
        hubs = np.zeros(len(kinds), dtype=np.bool_)

        def take(rows: Array) -> Iterator[str]:
            vertices, neighbours = (rows >> _HIGH).astype(np.int64).T
            arcs.add(rows)
            np.subtract.at(degrees, vertices, 1)
            if not (profiles[vertices] >> (labels[kinds[neighbours]] & 63).astype(np.uint64) & np.uint64(1)).all():
                yield f"a profile near vertex position {vertices[0]} lacks the label of a neighbour"

        for number in blocks:
            self._check()
            _, stored_degrees, offsets, stored_profiles, codes, neighbours, edges = network.block(number).arrays
            vertices, lengths = np.arange(len(stored_degrees)) + (number << BLOCK_BITS), np.diff(offsets)
            degrees[vertices], profiles[vertices], hubs[vertices] = stored_degrees, stored_profiles, lengths == 0
            rows = pairs(_joined(np.repeat(vertices, lengths), codes), _joined(neighbours, edges))
            if not ascend(rows):
                yield f"block {number} of the neighbour lists is out of order"
            yield from take(rows)
        for rows in pages_of(network.postings(Table.HUBS), self._check):
            if not hubs[rows[:, 0] >> _HIGH].all():
                yield "a vertex has neighbours both in its block and among the hubs"
            yield from take(rows)
        recent = network.recent().arcs
        yield from take(recent[hubs[recent[:, 0] >> _HIGH]])  # the others were merged into the blocks
        if degrees.any():
            yield f"the degree of vertex position {np.flatnonzero(degrees)[0]} is not the length of its list"
