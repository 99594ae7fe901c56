"""Adding, replacing and deleting whole graphs, with the counts, the vocabulary and every index kept in step."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gdb.kernels.bitmaps import bitmap_of
from gdb.kernels.rows import group
from gdb.kernels.runtime import Runtime
from gdb.kernels.segment import Segment
from gdb.model import batch as batches
from gdb.model import limits, values
from gdb.model.batch import GraphBatch
from gdb.model.errors import QueryError
from gdb.model.kinds import Kind
from gdb.model.values import Array, Column

from . import catalog, keys, records
from .catalog import VALUE_TYPES
from .collection import Collection
from .editing import elements_of, ids_of, references_of, with_elements
from .keys import WINDOW, Table
from .network import Network, NetworkHeader
from .network_writer import NetworkWriter
from .records import EMPTY_PAGE
from .segments import GRAPHS, SEGMENT_BITS, is_small, segment_key, write_segment
from .vocabulary import Vocabulary, fold_traits

TABLES = ("vertex", "edge")


class Listener:
    """What an index is told. It may hold changes back until `flush`. Batches have the collection's kinds."""

    watched: tuple[str, str] | None = None  # the table and property whose values it wants to hear of

    def window_added(self, number: int) -> None:
        """Before anything else about that window."""

    def small_graphs_changed(self, old: GraphBatch | None, new: GraphBatch | None, segment: Segment | None) -> None:
        """Some graphs of one segment were added, restructured or removed. `segment` has the new ones by their slots."""

    def values_changed(self, references: Array, column: Column, added: bool) -> None:
        """The watched property gained these values, or lost them."""

    def edges_added(self, sources: Array, targets: Array) -> None:
        """Vertices of a large graph, by reference, have become neighbours. Other edges come with new values."""

    def flush(self) -> None:
        """Write what was held back."""


class Writer:
    """Changes one collection for one statement, which ends with `finish`."""

    def __init__(self, collection: Collection, runtime: Runtime, listed: bool = True) -> None:
        """A collection that is not `listed` yet enters the catalog in `finish`."""
        self.collection = collection
        self.transaction = collection.transaction
        self.runtime = runtime
        self.listeners: list[Listener] = []
        self.listed = listed
        self._saved = collection.header

    def update(self, **fields: Any) -> None:
        self.collection.header = self.collection.header._replace(**fields)

    def flush(self) -> None:
        for listener in self.listeners:
            listener.flush()

    def finish(self) -> None:
        self.flush()
        collection = self.collection
        if not self.listed:
            catalog.create_collection(self.transaction, collection.name)
            self.listed = True
        elif collection.header is self._saved:
            return
        stamp = catalog.write_vocabulary(self.transaction, collection.number, self._saved, collection.vocabulary)
        self.update(vocabulary_stamp=stamp)
        catalog.write_header(self.transaction, collection.number, collection.header)
        self._saved = collection.header

    def intern(self, table: str, kinds: Sequence[Kind], kind: Array) -> Array:
        """The vocabulary's numbers for the kinds of some elements."""
        old = self.collection.vocabulary
        extended, numbers = old.of(table).extended(kinds, kind)
        if extended is not old.of(table):
            self.collection.changed(
                Vocabulary(extended, old.edges) if table == "vertex" else Vocabulary(old.vertices, extended)
            )
            self.transaction.derived.clear()
            self.count(table, numbers[:0], 1)
        return numbers

    def count(self, table: str, kinds: Array, sign: int) -> None:
        field = f"{table}_counts"
        old, size = getattr(self.collection.header, field), len(self.collection.vocabulary.of(table))
        if len(kinds) == 1 and len(old) == size:
            counts = old.copy()
            counts[kinds.item()] += sign
        else:
            counts = sign * np.bincount(kinds, minlength=size)
            counts[: len(old)] += old
        self.update(**{field: counts})

    def note_properties(self, table: str, columns: dict[str, Column]) -> None:
        for name, column in columns.items():
            known = self.collection.header.properties.get(table, {})
            types = set(map(type, (column if column.dtype == object else column[:1]).tolist()))
            names = {VALUE_TYPES[each] for each in types if each in VALUE_TYPES}.union(known.get(name, ()))
            if len(names) > len(known.get(name, ())):
                self.update(properties={**self.collection.header.properties, table: {**known, name: sorted(names)}})

    def watching(self, table: str, name: str | None = None) -> Iterator[tuple[Listener, str]]:
        for listener in self.listeners:
            if listener.watched is not None and listener.watched[0] == table and name in (None, listener.watched[1]):
                yield listener, listener.watched[1]

    def tell_values(self, table: str, references: Array, added: bool, name: str | None = None) -> None:
        """Tell the indexes of what is stored for these elements now: before it goes, or after it has come."""
        for listener, watched in self.watching(table, name):
            listener.values_changed(references, self.collection.values(table, watched, references), added)

    def adopt(self, batch: GraphBatch) -> GraphBatch:
        """`batch` with the vocabulary's kinds."""
        for table in TABLES:
            elements = fold_traits(elements_of(batch, table), table)
            kind = self.intern(table, elements.kinds, elements.kind)
            self.note_properties(table, elements.properties)
            kinds = self.collection.vocabulary.of(table).kinds
            batch = with_elements(batch, table, elements._replace(kinds=kinds, kind=kind))
        return batch

    def reserve_ids(self, count: int) -> Array:
        first, old_windows = self.collection.header.next_id, self.collection.windows()
        if first + count - 1 > limits.GRAPH_ID:
            raise QueryError(f"a collection can be given at most {limits.GRAPH_ID:,} graphs")
        self.update(next_id=first + count)
        for number in self.collection.windows()[len(old_windows) :]:
            empty = np.zeros(0, dtype=np.uint64)
            self.transaction.put(keys.window_header(self.collection.number, number), records.packed(empty, empty))
            for listener in self.listeners:
                listener.window_added(number)
        return np.arange(first, first + count)

    def append(self, batch: GraphBatch) -> Array:
        """Returns the new graphs' ids."""
        ids = self.reserve_ids(batch.size)
        self.insert(batch._replace(ids=ids))
        return ids

    def insert(self, batch: GraphBatch) -> None:
        """Store graphs under reserved ids. Within a segment, lower ids must come first."""
        if batch.size == 0:
            return
        batch, ids = self.adopt(batch), ids_of(batch)
        self.note_properties("graph", batch.properties)
        for number, rows in group(ids, SEGMENT_BITS):
            first = int(ids[rows][0]) % GRAPHS
            opening = ids[rows][0] == self.collection.header.first_id
            page = self.collection.graph_page(number) if first and not opening else EMPTY_PAGE
            columns = {}
            for name, column in batch.properties.items():
                before = column[rows][:1].repeat(first) if opening else page.column(name, first)[:first]
                columns[name] = values.concatenate([before, column[rows]])
            if columns or page is EMPTY_PAGE:
                key = segment_key(self.collection.number, Table.GRAPH_PROPERTIES, number)
                self.transaction.put(key, page.changed(columns))
        self.tell_values("graph", ids << 32, added=True)
        self.update(graphs=self.collection.header.graphs + batch.size)
        batch = batch._replace(properties={})
        for number, rows in group(ids, SEGMENT_BITS):
            self.replace(number, None, batch if isinstance(rows, slice) else batch.take(rows))

    def replace(self, number: int, old: GraphBatch | None, new: GraphBatch | None, restructured: bool = True) -> None:
        """Within one segment's ids, take out the small graphs `old` and put in `new`, which may be large."""
        self.runtime.control.check()
        collection = self.collection
        if old is not None:
            self._account(old, added=False)
        small, large = new, []
        if new is not None and not (fits := is_small(new)).all():
            large = [new] if new.size == 1 else [new.take(one) for one in np.flatnonzero(~fits)[:, None]]
            small = new.take(np.flatnonzero(fits)) if fits.any() else None
        if old is not None or small is not None:
            segment = self._rewrite_segment(number, old, small)
            for listener in self.listeners if restructured else ():
                listener.small_graphs_changed(old, small, segment)
        for graph in large:
            graph_id = int(ids_of(graph)[0])
            network = Network(self.transaction, collection.number, collection.vocabulary, graph_id, NetworkHeader())
            NetworkWriter(network, self.runtime).create(graph)
            self._mark(ids_of(graph), "large", True)
        collection.changed()
        if new is not None:
            self._account(new, added=True)

    def _rewrite_segment(self, number: int, old: GraphBatch | None, new: GraphBatch | None) -> Segment | None:
        collection = self.collection
        if old is not None:
            self._mark(ids_of(old), "small", False)
        others = np.arange(number * GRAPHS, (number + 1) * GRAPHS)
        others = others[collection.shapes(others) == 1]
        pieces = [collection.segment_part(number).batch(others)] if len(others) else []
        if new is not None:
            self._mark(ids_of(new), "small", True)
            for table in TABLES:
                kinds = collection.vocabulary.of(table).kinds
                new = with_elements(new, table, elements_of(new, table)._replace(kinds=kinds))
            pieces.append(new)
        whole = batches.join(pieces)
        if np.any(np.diff(ids_of(whole)) < 0):
            whole = whole.take(np.argsort(ids_of(whole)))
        return write_segment(self.transaction, collection.number, collection.vocabulary, number, whole)

    def _account(self, batch: GraphBatch, added: bool) -> None:
        for table in TABLES:
            self.count(table, elements_of(batch, table).kind, 1 if added else -1)
            if any(self.watching(table)):
                self.tell_values(table, references_of(batch, table), added)

    def _mark(self, ids: Array, shape: str, present: bool) -> None:
        number = int(ids[0]) // WINDOW
        window, bits = self.collection.window(number), bitmap_of(ids % WINDOW)
        old = getattr(window, shape)
        window = window._replace(**{shape: old | bits if present else old & ~bits})
        used = (self.collection.header.next_id - number * WINDOW) // 64 + 1
        key = keys.window_header(self.collection.number, number)
        self.transaction.put(key, records.packed(window.small[:used], window.large[:used]))
        if shape == "large":
            self.update(large_graphs=self.collection.header.large_graphs + (len(ids) if present else -len(ids)))

    def set_graph_property(self, name: str, ids: Array, column: Column) -> None:
        collection = self.collection
        self.tell_values("graph", ids << 32, added=False, name=name)
        self.note_properties("graph", {name: column})
        for number, rows in group(ids, SEGMENT_BITS):
            self.runtime.control.check()
            page = collection.graph_page(number)
            changed = values.assigned(
                page.column(name, collection.graph_page_size(number)), ids[rows] % GRAPHS, column[rows]
            )
            if number == 0:
                changed[0] = changed[1]
            self.transaction.put(
                segment_key(collection.number, Table.GRAPH_PROPERTIES, number), page.changed({name: changed})
            )
        self.tell_values("graph", ids << 32, added=True, name=name)

    def delete_graphs(self, ids: Array) -> None:
        """`ids` ascend, and exist."""
        for name in self.collection.property_names("graph"):
            self.set_graph_property(name, ids, values.nulls(len(ids)))
        self.remove_structure(ids)
        self.update(graphs=self.collection.header.graphs - len(ids))

    def remove_structure(self, ids: Array) -> None:
        collection = self.collection
        large = collection.shapes(ids) == 2
        for number, rows in group(ids[~large], SEGMENT_BITS):
            self.replace(number, collection.segment_part(number).batch(ids[~large][rows]), None)
        for graph_id in ids[large].tolist():
            network = collection.network(graph_id)
            for table in TABLES:
                live = network.live(table)
                self.count(table, network.kinds(table, live), -1)
                self.tell_values(table, network.references(table, live), added=False)
            self.transaction.delete_all(network.prefix)
            self._mark(np.array([graph_id]), "large", False)
            collection.changed()

    def rebuild(self, batch: GraphBatch) -> None:
        """Replace the vertices and edges of existing graphs, whose ids ascend."""
        batch = self.adopt(batch)._replace(properties={})
        self.remove_structure(ids_of(batch))
        for number, rows in group(ids_of(batch), SEGMENT_BITS):
            self.replace(number, None, batch if isinstance(rows, slice) else batch.take(rows))
