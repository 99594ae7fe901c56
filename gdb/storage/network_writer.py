"""Changing a large graph. The same code loads ten million edges and adds a few: it rewrites what it touches."""

from __future__ import annotations

import numpy as np

from gdb.kernels.adjacency import arc_rows, rewrite_block
from gdb.kernels.rows import group, rows_below, sort_rows
from gdb.kernels.runtime import Runtime
from gdb.kernels.scalars import id_keys
from gdb.model import limits, values
from gdb.model.batch import GraphBatch
from gdb.model.errors import QueryError
from gdb.model.values import Array, Column

from . import keys, records
from .keys import Table
from .network import BLOCK_BITS, PAGE_BITS, Network
from .part import PROPERTY_TABLES, EdgeList, alpha_keys
from .postings import pairs
from .recent import EDGE, MOST_RECENT
from .records import EMPTY_PAGE
from .vocabulary import DELETED

HUB_DEGREE = 512  # a longer list leaves its block for the hubs' postings
_NO_ROWS = np.empty((0, 2), dtype=np.uint64)
_HIGH = np.uint64(32)


def next_vertex_id(ids: Column, at_least: int = 0) -> int:
    integers = ids if ids.dtype != object else ids[np.fromiter(map(int.__instancecheck__, ids), np.bool_, len(ids))]
    return max(at_least, int(integers.max()) + 1) if len(integers) else at_least


class NetworkWriter:
    """Kinds are the network's vocabulary's, and positions are distinct."""

    def __init__(self, network: Network, runtime: Runtime) -> None:
        self._network = network
        self._runtime = runtime

    def _put(self, table: Table, number: int, payload: object) -> None:
        self._network.transaction.put(keys.page(self._network.prefix, table, number), payload)

    def _count(self, **changes: int | bytes) -> None:
        header = self._network.header
        self._network.header = header._replace(**{name: getattr(header, name) + by for name, by in changes.items()})
        if self._network.size("vertex") > limits.GRAPH_VERTICES or self._network.size("edge") > limits.GRAPH_EDGES:
            raise QueryError(f"a graph can be given at most {limits.GRAPH_EDGES:,} vertices, and as many edges")
        self._put(Table.HEADER, 0, self._network.header)

    def _post(self, table: Table, rows: Array, adding: bool) -> None:
        if len(rows):
            self._network.postings(table).change(*((_NO_ROWS, rows) if adding else (rows, _NO_ROWS)))

    def create(self, batch: GraphBatch) -> None:
        for table in (Table.HUBS, Table.ALPHA, Table.LABELS, Table.VERTEX_IDS):
            self._network.postings(table).create()
        self.add_vertices(batch.vertices.kind, batch.vertex_id_column(), batch.vertices.properties)
        self.add_edges(EdgeList(batch.edges.kind, batch.sources, batch.targets), batch.edges.properties)

    def add_vertices(self, kinds: Array, ids: Column, properties: dict[str, Column]) -> Array:
        header = self._network.header
        positions = np.arange(header.vertex_positions, header.vertex_positions + len(kinds))
        self._write_kinds(positions, kinds)
        self._append_properties("vertex", len(kinds), {"id": ids, **properties})
        self._post_labels(positions, kinds, adding=True)
        self._post_ids(positions, ids, adding=True)
        rise = next_vertex_id(ids, header.next_vertex_id) - header.next_vertex_id
        self._count(vertex_positions=len(kinds), vertices=len(kinds), next_vertex_id=rise)
        return positions

    def add_edges(self, edges: EdgeList, properties: dict[str, Column]) -> Array:
        network = self._network
        first, count = network.size("edge"), len(edges.kinds)
        self._append_properties("edge", count, properties)
        if len(network.header.recent) // EDGE.size + count <= MOST_RECENT:
            listed = zip(edges.kinds.tolist(), edges.sources.tolist(), edges.targets.tolist(), strict=True)
            recent = b"".join([EDGE.pack(kind, u, w, self._label(u), self._label(w)) for kind, u, w in listed])
            self._count(edge_positions=count, edges=count, recent=recent)
        else:
            self._file_recent()
            self._count(edge_positions=count, edges=count)
            self._file(first, edges)
        return np.arange(first, first + count, dtype=np.uint32)

    def _label(self, vertex: int) -> int:
        kinds = self._network.vocabulary.vertices
        if len(kinds.label_numbers) == 1:
            return 0
        block = self._network.filed_block(vertex >> BLOCK_BITS)
        return int(kinds.labels[block.arrays[0][vertex % (1 << BLOCK_BITS)]])

    def _file_recent(self) -> None:
        """Needed before an edge changes or goes, and before a vertex changes its label."""
        network = self._network
        if network.header.recent:
            recent = network.recent()
            network.header = network.header._replace(recent=b"")
            self._count()
            self._file(recent.first, recent.edges)

    def _file(self, first: int, edges: EdgeList) -> None:
        """Put the last edges, from position `first` on, in their pages, the neighbour lists and α."""
        count, size = len(edges.kinds), 1 << PAGE_BITS["edge"]
        for start in range(first - first % size, first + count, size):
            page = [array[max(0, start - first) : start + size - first] for array in edges]
            if start < first:
                page = [np.concatenate(pair) for pair in zip(self._network.edge_page(start // size), page, strict=True)]
            self._put(Table.EDGES, start // size, records.packed(*page))
        self._link(np.arange(first, first + count, dtype=np.uint32), edges, adding=True)

    def _append_properties(self, table: str, count: int, properties: dict[str, Column]) -> None:
        first, size = self._network.size(table), 1 << PAGE_BITS[table]
        for start in range(first - first % size, first + count, size):
            columns = {
                name: column[max(0, start - first) : start + size - first] for name, column in properties.items()
            }
            page = EMPTY_PAGE
            if start < first:
                if not columns:
                    continue
                page = self._network.property_page(table, start // size)
                columns = {
                    name: values.concatenate([page.column(name, first - start), column])
                    for name, column in columns.items()
                }
            self._put(PROPERTY_TABLES[table], start // size, page.changed(columns))

    def set_column(self, table: str, name: str, positions: Array, column: Column) -> None:
        for number, rows, offsets in self._network.by_page(table, positions):
            page = self._network.property_page(table, number)
            changed = values.assigned(page.column(name, self._network.page_size(table, number)), offsets, column[rows])
            self._put(PROPERTY_TABLES[table], number, page.changed({name: changed}))

    def set_kinds(self, table: str, positions: Array, kinds: Array) -> None:
        self._file_recent()
        network = self._network
        if table == "edge":
            edges = network.edges(positions)
            self._link(positions, edges, adding=False)
            self._write_edge_kinds(positions, kinds)
            self._link(positions, edges._replace(kinds=kinds), adding=True)
            return
        old, labels = network.kinds(table, positions), network.vocabulary.vertices.labels
        relabelled = labels[old] != labels[kinds]
        touched = values.distinct(network.view().incident(positions[relabelled]))  # their α keys and profiles change
        edges = network.edges(touched)
        self._link(touched, edges, adding=False)
        self._post_labels(positions[relabelled], old[relabelled], adding=False)
        self._write_kinds(positions, kinds)
        self._post_labels(positions[relabelled], kinds[relabelled], adding=True)
        self._link(touched, edges, adding=True)

    def delete(self, table: str, positions: Array) -> None:
        """Vertices must have lost their edges first."""
        self._file_recent()
        network, deleted = self._network, np.full(len(positions), DELETED, dtype=np.uint32)
        if table == "edge":
            self._link(positions, network.edges(positions), adding=False)
            self._write_edge_kinds(positions, deleted)
            self._count(edges=-len(positions))
        else:
            self._post_ids(positions, network.column(table, "id", positions), adding=False)
            self._post_labels(positions, network.kinds(table, positions), adding=False)
            self._write_kinds(positions, deleted)
            self._count(vertices=-len(positions))
        for number, _, offsets in network.by_page(table, positions):
            page = network.property_page(table, number)
            columns = page.columns(network.page_size(table, number))
            # A number is not worth turning its whole column into objects, and nothing reads it again.
            cleared = {
                name: values.assigned(column, offsets, values.nulls(1))
                for name, column in columns.items()
                if column.dtype == object
            }
            if cleared:
                self._put(PROPERTY_TABLES[table], number, page.changed(cleared))

    def _post_labels(self, positions: Array, kinds: Array, adding: bool) -> None:
        labels = self._network.vocabulary.vertices.labels[kinds]
        self._post(Table.LABELS, sort_rows(pairs(labels[labels > 0], positions[labels > 0])), adding)

    def _post_ids(self, positions: Array, ids: Column, adding: bool) -> None:
        words = id_keys(ids.tolist()) if ids.dtype == object else ids.astype(np.uint64)
        self._post(Table.VERTEX_IDS, sort_rows(pairs(words, positions)), adding)

    def _write_kinds(self, positions: Array, kinds: Array) -> None:
        """Also makes room for positions that follow the last."""
        positions = positions.astype(np.int64, copy=False)
        for number, rows in group(positions, BLOCK_BITS):
            first = number << BLOCK_BITS
            old = self._network.filed_block(number) if first < self._network.size("vertex") else None
            offsets = positions[rows] - first
            changed = np.zeros(max(int(offsets.max()) + 1, old.size if old else 0), dtype=np.uint32)
            if old is not None:
                changed[: old.size] = old.arrays[0]
            changed[offsets] = kinds[rows]
            block, _ = rewrite_block(old, first, changed, _NO_ROWS, None, HUB_DEGREE)
            self._put(Table.NEIGHBOURS, number, records.packed(*block.arrays))

    def _write_edge_kinds(self, positions: Array, kinds: Array) -> None:
        for number, rows, offsets in self._network.by_page("edge", positions):
            page = self._network.edge_page(number)
            self._put(Table.EDGES, number, records.packed(values.assigned(page.kinds, offsets, kinds[rows]), *page[1:]))

    def _link(self, positions: Array, edges: EdgeList, adding: bool) -> None:
        """Add edges to the neighbour lists and α, or remove them from there."""
        if len(positions) == 0:
            return
        self._runtime.control.check()
        network, vocabulary = self._network, self._network.vocabulary
        positions = positions.astype(np.uint32, copy=False)
        edges = EdgeList(*map(np.ascontiguousarray, edges))
        view, labelled = network.view(), len(vocabulary.vertices.label_numbers) > 1
        rows = arc_rows(positions, edges.sources, edges.targets, edges.kinds, vocabulary.edges.directed)
        self._runtime.control.check()
        labels = np.zeros(len(rows), dtype=np.uint32) if adding else None
        if adding and labelled:
            labels = vocabulary.vertices.labels[view.kinds(rows.view(np.uint32)[:, 3])]
        if labelled or len(vocabulary.edges.label_numbers) > 1:
            found = alpha_keys(vocabulary, edges.kinds, view.kinds(edges.sources), view.kinds(edges.targets))
            alpha = sort_rows(
                pairs(found << _HIGH | edges.sources, edges.targets.astype(np.uint64) << _HIGH | positions)
            )
            self._post(Table.ALPHA, alpha[rows_below(alpha, (1 << 32,)) :], adding)
        spilled, start = [_NO_ROWS], 0
        while start < len(rows):
            number = int(rows[start, 0]) >> 32 + BLOCK_BITS
            end = rows_below(rows, (number + 1 << 32 + BLOCK_BITS,))
            old, here = network.block(number), None if labels is None else labels[start:end]
            block, spill = rewrite_block(old, number << BLOCK_BITS, old.arrays[0], rows[start:end], here, HUB_DEGREE)
            self._put(Table.NEIGHBOURS, number, records.packed(*block.arrays))
            spilled.append(spill)
            start = end
        self._post(Table.HUBS, np.concatenate(spilled), adding)
