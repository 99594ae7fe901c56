"""Reading a collection within one transaction: which graphs there are, and anything by its reference."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gdb.kernels.bitmaps import WINDOW_WORDS, places_of
from gdb.kernels.rows import group
from gdb.kernels.runtime import Runtime
from gdb.kernels.scalars import is_null
from gdb.kernels.segment import Segment
from gdb.kernels.verify import Shelf
from gdb.model import batch as batches
from gdb.model import values
from gdb.model.batch import GraphBatch
from gdb.model.values import Array, Column

from . import catalog, keys, records
from .catalog import Header
from .keys import WINDOW, Table
from .network import Network
from .part import Part, gather
from .records import PropertyPage
from .segments import GRAPHS, SEGMENT_BITS, SEGMENTS_PER_WINDOW, SegmentPart, load_segment, segment_key
from .transaction import Transaction
from .vocabulary import Vocabulary

_ONE = np.uint64(1)


class Window(NamedTuple):
    """Bitmaps of the ids in use. Bit 0 is the window's first id."""

    small: Array
    large: Array
    every: Array


def _decode_window(payload: list[bytes]) -> Window:
    window = Window(*np.zeros((3, WINDOW_WORDS), dtype=np.uint64))
    for bitmap, stored in zip(window[:2], records.arrays(payload), strict=True):
        bitmap[: len(stored)] = stored
    np.bitwise_or(window.small, window.large, out=window.every)
    return window


def has_bits(bitmap: Array, places: Array) -> Array:
    return np.asarray((bitmap[places >> 6] >> (places & 63).astype(np.uint64) & _ONE).astype(np.bool_))


class Collection:
    """A writer replaces `header` and `vocabulary` as it goes, so a statement reads what it has written."""

    def __init__(self, transaction: Transaction, name: str, number: int, header: Header | None = None) -> None:
        self.transaction = transaction
        self.name = name
        self.number = number
        self.header = header or catalog.read_header(transaction, number)
        self._vocabulary: Vocabulary | None = None
        self._parts: dict[int, SegmentPart | Network] = {}

    @property
    def vocabulary(self) -> Vocabulary:
        if self._vocabulary is None:
            key, derived = ("vocabulary", self.number, self.header.vocabulary_stamp), self.transaction.derived
            self._vocabulary = derived.get(key) or catalog.read_vocabulary(self.transaction, self.number, self.header)
            derived[key] = self._vocabulary
        return self._vocabulary

    def changed(self, vocabulary: Vocabulary | None = None) -> None:
        self._parts.clear()
        self._vocabulary = vocabulary or self._vocabulary

    def windows(self) -> range:
        first_id, next_id = self.header.first_id, self.header.next_id
        return range(first_id // WINDOW, (next_id - 1) // WINDOW + 1) if next_id > first_id else range(0)

    def window(self, number: int) -> Window:
        return self.transaction.load(keys.window_header(self.number, number), _decode_window)

    def ids(self, number: int, bitmap: Array | None = None) -> Array:
        """The graphs of a window, or those in `bitmap`."""
        bitmap = self.window(number).every if bitmap is None else bitmap
        return np.add(places_of(bitmap), number * WINDOW, dtype=np.int64)

    def only_id(self) -> int:
        """For a collection of one graph."""
        if self.header.next_id == self.header.first_id + 1:
            return self.header.first_id
        return next(int(ids[0]) for ids in map(self.ids, self.windows()) if len(ids))

    def shapes(self, ids: Array) -> Array:
        """For each id: 0 if there is no such graph, 1 for a small one and 2 for a large one."""
        shapes = np.zeros(len(ids), dtype=np.int8)
        known = np.flatnonzero((ids >= self.header.first_id) & (ids < self.header.next_id))
        for number, rows in group(ids[known] // WINDOW, 0):
            window, places = self.window(number), ids[known[rows]] % WINDOW
            shapes[known[rows]] = has_bits(window.small, places) + 2 * has_bits(window.large, places)
        return shapes

    def shelf(self, window: int, places: Array) -> Shelf:
        """A window's segments for the verifier, with those that `places` lie in loaded."""
        key = ("shelf", self.number, window)
        shelf = self.transaction.derived.get(key)
        if shelf is None:
            shelf = self.transaction.derived[key] = Shelf(SEGMENTS_PER_WINDOW)
        shelf.load(places, lambda number: self.segment(window * SEGMENTS_PER_WINDOW + number))
        return shelf

    def segment(self, number: int) -> Segment:
        return load_segment(self.transaction, self.number, self.vocabulary, number)

    def _keep(self, key: int, part: SegmentPart | Network) -> None:
        if len(self._parts) > 64:
            self._parts.clear()
        self._parts[key] = part

    def segment_part(self, number: int) -> SegmentPart:
        part = self._parts.get(~number)
        if not isinstance(part, SegmentPart):
            self._keep(~number, part := SegmentPart(self.transaction, self.number, self.vocabulary, number))
        return part

    def network(self, graph_id: int) -> Network:
        part = self._parts.get(graph_id)
        if type(part) is not Network:
            self._keep(graph_id, part := Network(self.transaction, self.number, self.vocabulary, graph_id))
        return part

    def parts(self, references: Array) -> Iterator[tuple[Part, Array | slice]]:
        """The parts that some references lie in, each with which of them do."""
        if self.header.large_graphs == 0:
            for number, rows in group(references, 32 + SEGMENT_BITS):
                yield self.segment_part(number), rows
        elif self.header.large_graphs == self.header.graphs:
            for graph_id, rows in group(references, 32):
                yield self.network(graph_id), rows
        else:
            ids = references >> 32
            for key, rows in group(np.where(self.shapes(ids) == 2, ids, ~(ids >> SEGMENT_BITS)), 0):
                yield (self.network(key) if key > 0 else self.segment_part(~key)), rows

    def graph_page(self, number: int) -> PropertyPage:
        return self.transaction.load(segment_key(self.number, Table.GRAPH_PROPERTIES, number), PropertyPage)

    def graph_page_size(self, number: int) -> int:
        """A page has a value for each id so far. The places before the first id repeat its value."""
        return max(0, min(GRAPHS, self.header.next_id - number * GRAPHS))

    def kinds(self, table: str, references: Array) -> Array:
        kinds = np.empty(len(references), dtype=np.uint32)
        for part, rows in self.parts(references):
            kinds[rows] = part.kinds(table, part.positions(table, references[rows]))
        return kinds

    def ends(self, edges: Array) -> tuple[Array, Array]:
        sources, targets = np.empty((2, len(edges)), dtype=np.int64)
        for part, rows in self.parts(edges):
            found = part.edges(part.positions("edge", edges[rows]))
            sources[rows], targets[rows] = (part.references("vertex", ends) for ends in found[1:])
        return sources, targets

    def counts(self, table: str, ids: Array) -> Array:
        """How many vertices or edges each graph has."""
        counts = np.empty(len(ids), dtype=np.int64)
        for part, rows in self.parts(ids << 32):
            counts[rows] = part.counts(table, ids[rows])
        return counts

    def property_names(self, table: str) -> list[str]:
        stored = self.header.properties.get(table, {})
        return [*stored] if table == "graph" else [*stored, *sorted(self.vocabulary.of(table).trait_names - {*stored})]

    def values(self, table: str, name: str, references: Array) -> Column:
        """A property of graphs, vertices or edges; also their "id" and "label", where they have one."""
        size, stored = len(references), name in self.header.properties.get(table, ())
        if table == "graph":
            ids = references >> 32
            if not stored:
                return ids if name == "id" else values.nulls(size)
            return gather(
                (
                    (rows, self.graph_page(number).column(name, self.graph_page_size(number))[ids[rows] % GRAPHS])
                    for number, rows in group(ids, SEGMENT_BITS)
                ),
                size,
            )
        kinds = self.vocabulary.of(table)
        in_column = stored or (name == "id" and table == "vertex")
        if in_column and self.header.graphs == self.header.large_graphs == 1 and name not in kinds.trait_names:
            return self.network(self.only_id()).column(table, name, references)
        if (table, name, stored) == ("edge", "directed", False):
            return np.asarray(kinds.directed[self.kinds(table, references)])
        if name == "label":
            return np.asarray(kinds.label_texts[self.kinds(table, references)])
        traits = kinds.trait(name)[self.kinds(table, references)] if name in kinds.trait_names else None
        if not in_column:
            return values.nulls(size) if traits is None else traits
        pieces = (
            (rows, p.column(table, name, p.positions(table, references[rows]))) for p, rows in self.parts(references)
        )
        column = gather(pieces, size)
        if traits is not None:
            present = np.flatnonzero(~is_null(traits))
            column = values.assigned(column, present, traits[present])
        return column

    def batch(self, ids: Array, properties: bool = True) -> GraphBatch:
        """Existing graphs, whose `ids` ascend. Without `properties` the graphs' own are left out."""
        batch = batches.join([part.batch(ids[rows]) for part, rows in self.parts(ids << 32)])
        assert batch.ids is not None
        if not np.array_equal(batch.ids, ids):
            batch = batch.take(np.argsort(batch.ids))
        names = self.property_names("graph") if properties else []
        columns = {name: self.values("graph", name, ids << 32) for name in names}
        return batch._replace(properties={name: held for name, held in columns.items() if not is_null(held).all()})

    def batches(self, properties: bool = True) -> Iterator[GraphBatch]:
        """Every graph in order, a segment's worth or one large graph at a time."""
        for number in self.windows():
            ids = self.ids(number)
            large = self.shapes(ids) == 2
            cuts = np.flatnonzero((np.diff(ids >> SEGMENT_BITS) > 0) | large[1:] | large[:-1]) + 1
            for piece in np.split(ids, cuts) if len(ids) else ():
                yield self.batch(piece, properties)

    def whole(self, runtime: Runtime, properties: bool = True) -> GraphBatch:
        """Every graph in one batch, for a miner."""
        runtime.reserve(32 * int(self.header.vertex_counts.sum() + self.header.edge_counts.sum()), "mining")
        held = []
        for batch in self.batches(properties):
            runtime.control.check()
            held.append(batch)
        return batches.join(held)
