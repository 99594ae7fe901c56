"""Mined patterns as Graphs that are filled in on first use. Building one costs several times as much as mining it."""

from __future__ import annotations

from functools import cached_property
from typing import Any, SupportsIndex

import numpy as np

from gdb.model.batch import GraphBatch
from gdb.model.graph import Graph

GRAPHS_PER_BLOCK = 128


def deferred_graphs(patterns: GraphBatch, begin: int, end: int) -> list[Graph]:
    """The patterns from `begin` to `end`. They must have no ids and no graph properties."""
    graphs: list[Graph] = []
    for first in range(begin, end, GRAPHS_PER_BLOCK):
        block = _Block(patterns, first, min(first + GRAPHS_PER_BLOCK, end))
        graphs += [_Deferred(block, offset) for offset in range(block.end - first)]
    return graphs


class _Block:
    def __init__(self, patterns: GraphBatch, begin: int, end: int) -> None:
        self.patterns, self.begin, self.end = patterns, begin, end

    @cached_property
    def graphs(self) -> list[Graph]:
        return list(self.patterns.take(np.arange(self.begin, self.end)).graphs())


class _Deferred(Graph):
    def __init__(self, block: _Block, offset: int) -> None:
        self.id, self.properties, self._source = None, {}, (block, offset)

    def __getattr__(self, name: str) -> Any:
        """Python calls this only for an attribute that is missing."""
        _fill(self)
        return getattr(self, name)

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        _fill(self)
        return object.__reduce_ex__(self, protocol)


def _fill(graph: Graph) -> None:
    """Turn a deferred graph into a plain one. Two threads may do so at once."""
    state = vars(graph)
    if source := state.get("_source"):
        block, offset = source
        for name, value in vars(block.graphs[offset]).items():
            state.setdefault(name, value)
        state.pop("_source", None)
    graph.__class__ = Graph
