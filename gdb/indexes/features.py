"""An index from features to bitmaps of small graphs.

Setting one graph's few hundred bits would rewrite as many bitmaps. So new and changed graphs go to the window's tail,
as rows of bits that override the bitmaps, and are merged into them when the tail is full.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from gdb.kernels.arrays import pack_array, unpack_array
from gdb.kernels.bitmaps import Matrix, bitmap_of, merge_posting, transpose
from gdb.kernels.runtime import Runtime
from gdb.kernels.segment import Segment
from gdb.model.batch import GraphBatch
from gdb.model.values import Array
from gdb.storage import keys, records
from gdb.storage.catalog import IndexDefinition
from gdb.storage.collection import Collection
from gdb.storage.editing import ids_of
from gdb.storage.keys import WINDOW

from .index import Index

TAIL_ROWS = 1024
CHUNK_ROWS = 32  # of the tail, in one record
_HEAD, _POSTING, _TAIL = range(3)


class _Head(NamedTuple):
    sizes: Array  # of each feature's posting; there is no record for one of size 0
    chunks: int


def _decode_head(payload: list[Any]) -> _Head:
    return _Head(unpack_array(payload[0]), payload[1])


def _decode_chunk(payload: list[bytes]) -> tuple[Array, Array]:
    places, rows = records.arrays(payload)
    return places, rows.reshape(len(places), -1)


class FeatureIndex(Index, ABC):
    def __init__(self, collection: Collection, definition: IndexDefinition, runtime: Runtime) -> None:
        super().__init__(collection, definition, runtime)
        self._window = -1
        self._pending: list[tuple[Array, Array]] = []

    @property
    @abstractmethod
    def width(self) -> int:
        """The number of features, a multiple of 64."""

    @abstractmethod
    def features(self, batch: GraphBatch, segment: Segment) -> Array:
        """A row of bits for each graph."""

    def _key(self, window: int, part: int, number: int = 0) -> bytes:
        return keys.below(self.prefix(window) + bytes([part]), number)

    def _head(self, window: int) -> _Head:
        return self.transaction.load(self._key(window, _HEAD), _decode_head)

    def _put_head(self, window: int, sizes: Array, chunks: int) -> None:
        self.transaction.put(self._key(window, _HEAD), [pack_array(sizes), chunks])

    def _tail(self, window: int, first: int, end: int) -> list[tuple[Array, Array]]:
        return [self.transaction.load(self._key(window, _TAIL, chunk), _decode_chunk) for chunk in range(first, end)]

    def _joined(self, chunks: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        nothing = np.zeros(0, dtype=np.uint32), np.zeros((0, self.width // 64), dtype=np.uint64)
        places, rows = zip(nothing, *chunks, strict=True)
        return np.concatenate(places), np.concatenate(rows)

    def matrix(self, window: int) -> Matrix:
        key = ("matrix", self.collection.number, self.number, window)
        matrix: Matrix | None = self.transaction.derived.get(key)
        if matrix is None:
            head = self._head(window)
            matrix = self.transaction.derived[key] = Matrix(
                head.sizes, *self._joined(self._tail(window, 0, head.chunks)), self.prefix(window) + bytes([_POSTING])
            )
        return matrix

    def select(self, window: int, candidates: Array, row: Array, within: bool = False) -> Array:
        def load(feature: int) -> Array:
            return self.transaction.load(keys.below(matrix.prefix, feature), unpack_array)

        matrix = self.matrix(window)
        return matrix.select(candidates, row, load, within)

    def window_added(self, number: int) -> None:
        self._put_head(number, np.zeros(self.width, dtype=np.uint32), 0)

    def small_graphs_changed(self, old: GraphBatch | None, new: GraphBatch | None, segment: Segment | None) -> None:
        """A deleted graph's bits stay: it is never a candidate again."""
        if new is None or segment is None:
            return
        window = int(ids_of(new)[0]) // WINDOW
        if window != self._window or len(self._pending) * self.width > 1 << 21:
            self.flush()
        self._window = window
        self._pending.append(((ids_of(new) % WINDOW).astype(np.uint32), self.features(new, segment)))

    def flush(self) -> None:
        if not self._pending:
            return
        window, pending, self._pending = self._window, self._pending, []
        head = self._head(window)
        if head.chunks * CHUNK_ROWS + sum(len(places) for places, _ in pending) <= TAIL_ROWS:
            first = max(head.chunks - 1, 0)
            places, rows = self._joined(self._tail(window, first, head.chunks) + pending)
            for chunk, start in enumerate(range(0, len(places), CHUNK_ROWS), first):
                end = start + CHUNK_ROWS
                self.transaction.put(
                    self._key(window, _TAIL, chunk), records.packed(places[start:end], rows[start:end])
                )
            if chunk + 1 != head.chunks:
                self._put_head(window, head.sizes, chunk + 1)
            return
        chunks = self._tail(window, 0, head.chunks) + pending
        places = np.concatenate([places for places, _ in chunks])
        distinct, lasts = np.unique(places[::-1], return_index=True)
        if len(distinct) < len(places):
            chunks = [(distinct, self._joined(chunks)[1][len(places) - 1 - lasts])]
        self.transaction.delete_all(self.prefix(window) + bytes([_TAIL]))
        self.merge(window, *transpose(chunks, self.width), bitmap_of(distinct))

    def merge(self, window: int, starts: Array, places: Array, cleared: Array) -> None:
        """Take the graphs `cleared` out of every posting, and put in each feature's `places`. The tail is empty."""
        sizes, bounds = self._head(window).sizes.copy(), starts.tolist()
        for feature in np.flatnonzero((sizes > 0) | (np.diff(starts) > 0)).tolist():
            self.runtime.control.check()
            key = self._key(window, _POSTING, feature)
            old = self.transaction.load(key, unpack_array, keep=False) if sizes[feature] else None
            merged = merge_posting(old, cleared, places[bounds[feature] : bounds[feature + 1]])
            if merged is not None:
                posting, sizes[feature] = merged
                if len(posting):
                    self.transaction.put(key, pack_array(posting))
                else:
                    self.transaction.delete(key)
        self._put_head(window, sizes, 0)
