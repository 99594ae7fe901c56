"""A large graph's newest edges, which wait in its header until there are enough to be worth filing.

Filing an edge rewrites several records that lie far apart, and a commit pays for each. Until then readers merge the
waiting edges into the records that they load.
"""

from __future__ import annotations

import struct
from functools import cached_property

import numpy as np

from gdb.kernels.adjacency import Block, arc_rows, rewrite_block
from gdb.kernels.rows import rows_below
from gdb.model.values import Array

from .part import POSITION_MASK, EdgeList, alpha_key
from .vocabulary import Vocabulary

MOST_RECENT = 32
EDGE = struct.Struct("<5I")  # its kind, source and target, and the label numbers of those two
_NEVER_A_HUB = 1 << 32


class RecentEdges:
    """`end` is the position after the last of them."""

    def __init__(self, stored: bytes, end: int, vocabulary: Vocabulary, block_bits: int) -> None:
        self._stored = stored
        self._vocabulary = vocabulary
        self._block_bits = block_bits
        self._words: tuple[int, ...] = struct.unpack(f"<{len(stored) // 4}I", stored)
        self._ends = self._words[1::5] + self._words[2::5]
        self.first, self._end = end - len(stored) // EDGE.size, end
        self.blocks = {vertex >> block_bits for vertex in self._ends}

    def fits(self, vertex_positions: int) -> bool:
        return not self._words or (
            max(self._words[::5]) < len(self._vocabulary.edges) and max(self._ends) < vertex_positions
        )

    @cached_property
    def _columns(self) -> Array:
        return np.frombuffer(self._stored, "<u4").reshape(-1, 5).T.copy()

    @property
    def edges(self) -> EdgeList:
        return EdgeList(self._columns[0], self._columns[1], self._columns[2])

    @property
    def positions(self) -> Array:
        return np.arange(self.first, self._end, dtype=np.uint32)

    @cached_property
    def arcs(self) -> Array:
        kinds, sources, targets = self.edges
        return arc_rows(self.positions, sources, targets, kinds, self._vocabulary.edges.directed)

    @cached_property
    def alpha_keys(self) -> Array:
        kinds, _, _, source_labels, target_labels = self._columns.astype(np.uint64)
        steps = self._vocabulary.edges.steps[::2].astype(np.uint64)
        return np.asarray(alpha_key(source_labels, steps[kinds], target_labels))

    def arcs_of(self, first: int, end: int) -> Array:
        """Those of a range of vertices."""
        return self.arcs[rows_below(self.arcs, (first << 32,)) : rows_below(self.arcs, (end << 32,))]

    def merged(self, block: Block, number: int) -> Block:
        first = number << self._block_bits
        rows, labels = self.arcs_of(first, first + block.size), []
        for word in rows[:, 1].tolist():
            at = 5 * ((word & POSITION_MASK) - self.first)
            _, source, _, source_label, target_label = self._words[at : at + 5]
            labels.append(source_label if word >> 32 == source else target_label)
        return rewrite_block(block, first, block.arrays[0], rows, np.array(labels, dtype=np.uint32), _NEVER_A_HUB)[0]
