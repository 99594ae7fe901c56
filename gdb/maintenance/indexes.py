"""Checking an index against the data, a window at a time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gdb.indexes.features import _POSTING, FeatureIndex
from gdb.indexes.index import Index, RowIndex
from gdb.indexes.sets import COUNTERS, FREQUENT_ELEMENTS, SetIndex
from gdb.kernels.arrays import unpack_array
from gdb.kernels.bitmaps import places_of, transpose
from gdb.kernels.rows import group
from gdb.model.values import Array
from gdb.storage.audit import Scratch
from gdb.storage.catalog import IndexDefinition
from gdb.storage.collection import Collection
from gdb.storage.keys import WINDOW
from gdb.storage.segments import SEGMENT_BITS

from .rows import tally_of

_HELD_BYTES = 16 << 20  # of rows of features


def index_problems(index: Index) -> Iterator[str]:
    """It reads every record that the index should have."""
    if isinstance(index, SetIndex):
        yield from index.problems()
        if len(index._frequent) > FREQUENT_ELEMENTS:
            yield "it lists too many frequent elements"
        for window in index.collection.windows():
            if len(index._counts(window)) != COUNTERS:
                yield f"window {window} has the wrong number of counters"
    elif isinstance(index, FeatureIndex):
        index.description()  # reads the records of the whole collection, even if it has no window
        for window in index.collection.windows():
            yield from _feature_problems(index, window)
    else:
        assert isinstance(index, RowIndex)
        for window in index.collection.windows():
            yield from _row_problems(index, window)


class _OneWindow(Collection):
    window_number = 0

    def windows(self) -> range:
        return range(self.window_number, self.window_number + 1)


def _row_problems(index: RowIndex, window: int) -> Iterator[str]:
    whole, check = index.collection, index.runtime.control.check
    part = _OneWindow(Scratch(index.transaction, (index.prefix(window),)), whole.name, whole.number, whole.header)
    part.window_number = window
    rebuilt = type(index)(part, IndexDefinition(index.number, index.kind, index.settings), index.runtime)
    rebuilt.build()
    expected = tally_of(rebuilt.postings(window), check)
    yield from tally_of(index.postings(window), check).differences(expected, f"window {window}")


def _feature_problems(index: FeatureIndex, window: int) -> Iterator[str]:
    """Only small graphs count, and of those only the ones without feature 0, which are always candidates."""
    collection, head = index.collection, index._head(window)
    index.matrix(window)  # checks the tail's shape
    tail_places, tail_rows = index._joined(index._tail(window, 0, head.chunks))
    in_tail = np.full(WINDOW, -1)
    np.maximum.at(in_tail, tail_places, np.arange(len(tail_places)))
    wrong = np.zeros(WINDOW, dtype=np.bool_)

    def posting(feature: int) -> Array:
        if not head.sizes[feature]:
            return tail_places[:0]
        stored = index.transaction.load(index._key(window, _POSTING, feature), unpack_array)
        places = places_of(stored) if stored.itemsize == 8 else stored
        if len(places) != head.sizes[feature]:
            raise ValueError(f"window {window}: the size of posting {feature} is wrong")
        return places

    def compare(chunks: list[tuple[Array, Array]]) -> None:
        compared = np.zeros(WINDOW, dtype=np.bool_)
        for places, _ in chunks:
            compared[places] = True
        starts, expected = transpose(chunks, index.width)
        for feature in np.flatnonzero((head.sizes > 0) | (np.diff(starts) > 0)).tolist():
            index.runtime.control.check()
            stored, wanted = posting(feature), expected[starts[feature] : starts[feature + 1]]
            if not np.array_equal(stored := stored[compared.take(stored)], wanted):
                wrong[np.setxor1d(stored, wanted)] = True

    ids, unknown = collection.ids(window, collection.window(window).small), posting(0)
    chunks: list[tuple[Array, Array]] = []
    for number, mine in group(ids, SEGMENT_BITS):
        index.runtime.control.check()
        rows = index.features(collection.segment_part(number).batch(ids[mine]), collection.segment(number))
        places = (ids[mine] % WINDOW).astype(np.uint32)
        tailed = in_tail[places] >= 0
        held = tail_rows[in_tail[places[tailed]]]
        wrong[places[tailed]] = (held != rows[tailed]).any(axis=1) & (held[:, 0] & np.uint64(1) == 0)
        posted = ~tailed & ~np.isin(places, unknown)
        if sum(rows.nbytes for _, rows in chunks) > _HELD_BYTES:
            compare(chunks)
            chunks = []
        chunks.append((places[posted], rows[posted]))
    compare(chunks)
    if wrong.any():
        first = window * WINDOW + int(wrong.argmax())
        yield f"it has the wrong features for {int(wrong.sum()):,} of the graphs, the first of which is {first}"
