"""For ISOMORPHIC TO: small graphs by a hash that isomorphic graphs share."""

from __future__ import annotations

import numpy as np

from gdb.kernels.segment import Segment
from gdb.model.batch import GraphBatch
from gdb.model.values import Array
from gdb.storage.editing import ids_of
from gdb.storage.keys import WINDOW
from gdb.storage.postings import pairs

from .index import RowIndex


def hashes(batch: GraphBatch) -> Array:
    from gdb.mining.canonical import invariant_hashes

    return invariant_hashes(batch) >> np.uint64(32)


class CanonicalIndex(RowIndex):
    kind = "canonical"
    words = 2

    def small_graphs_changed(self, old: GraphBatch | None, new: GraphBatch | None, segment: Segment | None) -> None:
        for batch, added in ((old, False), (new, True)):
            if batch is not None:
                self.change(int(ids_of(batch)[0]) // WINDOW, pairs(hashes(batch), ids_of(batch) % WINDOW), added)

    def places(self, window: int, hashed: Array) -> Array:
        return self.postings(window).starting_with(hashed)[:, 1]
