"""The set index: for a list property of vertices, the inverted pattern lattice and the structural signatures.

The lattice is that of the subsets of the 16 most frequent elements, and a vertex belongs to the node of those that it
has. Every element, however rare, has an inverted list, sorted by node and then by size. kernels/set_pruning.pyx has the
rows' layout. A signature may keep the bits of a former neighbour, which only keeps more candidates.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gdb.kernels import set_pruning, similarity
from gdb.kernels.arrays import pack_array, unpack_array
from gdb.kernels.rows import group, sort_rows
from gdb.kernels.runtime import Runtime
from gdb.kernels.set_pruning import NEIGHBOUR_WORDS, SIGNATURE_WORDS, Probe
from gdb.kernels.similarity import Weights
from gdb.model import values
from gdb.model.values import Array, Column
from gdb.storage.catalog import IndexDefinition
from gdb.storage.collection import Collection
from gdb.storage.elements import incident_edges
from gdb.storage.keys import WINDOW
from gdb.storage.postings import Postings

from .index import RowIndex

FREQUENT_ELEMENTS = 16
COUNTERS = 1 << 14  # of postings, by hash; they only guide the planner
_SAMPLE = 20_000  # sets from which the frequent elements are chosen
_LISTS, _SIGNATURES, _COUNTS = (bytes([part]) for part in range(3))
_LOW = (1 << 32) - 1


class SetQuery(NamedTuple):
    probe: Probe
    prefix: list[int]  # hashes of elements, one of which every match has
    cost: int  # about how many postings those have


def _positions(rows: Array, references: Array) -> Array:
    """Where each reference is among sorted signatures, or -1."""
    held = np.append(rows[:, 0].astype(np.int64), -1)
    found = held[:-1].searchsorted(references)
    return np.where(held[found] == references, found, -1)


class SetIndex(RowIndex):
    kind = "set"
    words = 2

    def __init__(self, collection: Collection, definition: IndexDefinition, runtime: Runtime) -> None:
        super().__init__(collection, definition, runtime)
        self.watched = ("vertex", self.settings["name"])
        self._signed: list[Array] = []  # new signatures, which have yet to meet their neighbours
        self._joined: list[tuple[Array, Array]] = []

    def postings(self, window: int) -> Postings:
        return Postings(self.transaction, self.prefix(window) + _LISTS)

    def _signatures(self, window: int) -> Postings:
        return Postings(self.transaction, self.prefix(window) + _SIGNATURES, SIGNATURE_WORDS, key_words=1)

    def _counts(self, window: int) -> Array:
        return self.transaction.load(self.prefix(window) + _COUNTS, unpack_array)

    @cached_property
    def _frequent(self) -> dict[Any, int]:
        return self.transaction.load(self.prefix(), lambda listed: {each: 1 << at for at, each in enumerate(listed)})

    def window_added(self, number: int) -> None:
        super().window_added(number)
        self._signatures(number).create()
        self.transaction.put(self.prefix(number) + _COUNTS, pack_array(np.zeros(COUNTERS, dtype=np.int64)))

    def build(self) -> None:
        counts, sets = Counter[Any](), 0
        for _, column in self.stored_values():
            listed = [each for each in column[:_SAMPLE].tolist() if type(each) is list]
            counts.update(key for each in listed for key in similarity.distinct(each) if type(key) in (str, int))
            sets += len(listed)
            if sets >= _SAMPLE:
                break
        self.transaction.put(self.prefix(), [element for element, _ in counts.most_common(FREQUENT_ELEMENTS)])
        super().build()

    def _rows(self, references: Array, column: Column) -> tuple[Array, Array]:
        """Postings and signatures. An empty set scores 0, and so needs neither."""
        starts, hashes, nodes = similarity.hashed(column.tolist(), self._frequent)
        postings, signatures = set_pruning.index_rows(np.ascontiguousarray(references), starts, hashes, nodes)
        return postings, signatures[np.diff(starts) > 0]

    def values_changed(self, references: Array, column: Column, added: bool) -> None:
        for window, mine in group((references >> 32) // WINDOW, 0):
            postings, signatures = self._rows(references[mine], column[mine])
            if not added:
                self.flush()
                stored = self._signatures(window)
                stored.change(stored.starting_with(np.sort(signatures[:, 0])), stored.none)
            self.change(window, postings, added)
            self._signed += [signatures] if added else []

    def edges_added(self, sources: Array, targets: Array) -> None:
        self._joined.append((sources, targets))

    def flush(self) -> None:
        if self._removed or self._added:
            counts = self._counts(self._window).copy()
            for sign, some in ((-1, self._removed), (1, self._added)):
                for rows in some:
                    counts += sign * np.bincount(rows.view(np.uint32)[:, 1] % COUNTERS, minlength=COUNTERS)
            self.transaction.put(self.prefix(self._window) + _COUNTS, pack_array(counts))
        super().flush()
        signed, joined, self._signed, self._joined = self._signed, self._joined, [], []
        new = np.concatenate([np.empty((0, SIGNATURE_WORDS), dtype=np.uint64), *signed])
        owners = new[:, 0].astype(np.int64)
        joined.append(self.collection.ends(incident_edges(self.collection, owners)))
        sources, targets = (np.concatenate(ends) for ends in zip(*joined, strict=True))
        for window in values.distinct((owners >> 32) // WINDOW, (sources >> 32) // WINDOW).tolist():
            here = (sources >> 32) // WINDOW == window
            self._sign(window, new[(owners >> 32) // WINDOW == window], sources[here], targets[here])

    def _sign(self, window: int, new: Array, sources: Array, targets: Array) -> None:
        """Store new signatures, and let the ends of some edges know of each other."""
        stored, ends = self._signatures(window), np.concatenate([sources, targets])
        new = sort_rows(new)
        old = stored.starting_with(values.distinct(ends[_positions(new, ends) < 0]).astype(np.uint64))
        rows = sort_rows(np.concatenate([old, new]))
        positions = _positions(rows, ends)
        set_pruning.share_bits(rows, positions, np.roll(positions, len(sources)))
        before = _positions(rows, old[:, 0].astype(np.int64))
        same = (rows[before] == old).all(axis=1)
        stored.change(old[~same], np.delete(rows, before[same], axis=0))

    def query(self, members: list[Any], weights: Weights, lightest: Array, threshold: float) -> SetQuery:
        """For the sets that score above 0 and at least `threshold` against `members`."""
        keys = similarity.distinct(members)
        hashes, weighed = list(map(similarity.hash_of, keys)), list(map(weights.of, keys))
        frequent = [(key in keys, weights.of(key)) for key in self._frequent]
        inside, outside = ([weight * (held == side) for held, weight in frequent] for side in (True, False))
        slots = np.array(hashes, dtype=np.int64) % COUNTERS
        counts = sum((self._counts(window)[slots] for window in self.collection.windows()), 0 * slots).tolist()
        # Vertical pruning holds for the elements in any order, so take first those with most weight for their postings.
        order = sorted((at for at, weight in enumerate(weighed) if weight), key=lambda at: counts[at] / weighed[at])
        rests = np.cumsum([weighed[at] for at in reversed(order)])[::-1]
        prefix = order[: int(np.count_nonzero(rests >= threshold * (1 - 1e-7) * rests[:1]))]
        probe = Probe(hashes, weighed, threshold, lightest, inside, outside)
        return SetQuery(probe, sorted({hashes[at] for at in prefix}), sum(counts[at] for at in prefix))

    def lists(self, query: SetQuery) -> list[Array]:
        """The pages of the inverted lists of the query's prefix."""
        return [
            page
            for postings in map(self.postings, self.collection.windows())
            for hashed in query.prefix
            for page in postings.pages((hashed << 32,), (hashed << 32 | _LOW,))
        ]

    def check(self, query: SetQuery, references: Array, neighbours: list[SetQuery]) -> tuple[Array, int, int, int]:
        """Signature pruning of ascending references; see `Probe.check`."""

        def load(reference: int) -> tuple[int, int, Array]:
            window = (reference >> 32) // WINDOW
            previous, last, rows = self._signatures(window).page_for((reference,) + (0,) * (SIGNATURE_WORDS - 1))
            return (
                previous[0] if previous else (window * WINDOW << 32) - 1,
                min(last[0], ((window + 1) * WINDOW << 32) - 1),
                rows,
            )

        loaded = self.transaction.derived.setdefault(("signatures", self.prefix()), set_pruning.Signatures())
        return query.probe.check(references, loaded, load, [other.probe for other in neighbours])

    def problems(self) -> Iterator[str]:
        """Where the index and the data disagree."""
        collection, expected = self.collection, [self._rows(*pair) for pair in self.stored_values()]
        for window in collection.windows():
            lists, stored = self.postings(window), self._signatures(window)
            postings = np.concatenate([lists.none, *(rows for rows, _ in expected)])
            postings = sort_rows(postings[(postings[:, 1] >> np.uint64(32)) // WINDOW == window])
            postings = postings[np.diff(postings, axis=0, prepend=~postings[:1]).any(axis=1)]
            if not np.array_equal(postings, np.concatenate(list(lists.pages((), ())))):
                yield f"the inverted lists of window {window} differ from the sets"
            rows = np.concatenate([stored.none, *(rows for _, rows in expected)])
            rows = sort_rows(rows[(rows[:, 0] >> np.uint64(32)) // WINDOW == window])
            ends = collection.ends(incident_edges(collection, rows[:, 0].astype(np.int64)))
            positions = _positions(rows, np.concatenate(ends))
            set_pruning.share_bits(rows, positions, np.roll(positions, len(ends[0])))
            held = np.concatenate(list(stored.pages((), ())))
            if len(held) == len(rows):
                held[:, NEIGHBOUR_WORDS] &= rows[:, NEIGHBOUR_WORDS]
            if not np.array_equal(held, rows):
                yield f"the signatures of window {window} differ from the sets"


def lightest_sums(weights: Weights) -> Array:
    """For k from 0, at most the weight of any k elements: those that are listed below 1, then ones."""
    most = 1024
    light = np.partition(weights.light, most)[:most] if len(weights.light) > most else weights.light
    return np.cumsum(np.concatenate([[0.0], np.sort(light), np.ones(most - len(light))]))
