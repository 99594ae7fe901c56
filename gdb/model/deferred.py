"""Graphs whose vertices and edges are made on first use. That costs far more than finding or mining the graph."""

from __future__ import annotations

from functools import cached_property
from typing import Any, SupportsIndex

import numpy as np

from .batch import GraphBatch, fill
from .graph import Graph

GRAPHS_PER_BLOCK = 32


def deferred_graphs(batch: GraphBatch, begin: int, end: int) -> list[Graph]:
    """The graphs of a batch from `begin` to `end`."""
    graphs: list[Graph] = []
    for first in range(begin, end, GRAPHS_PER_BLOCK):
        block = _Block(batch, first, min(first + GRAPHS_PER_BLOCK, end))
        graphs += [_Deferred(block, offset) for offset in range(block.end - first)]
    held = {name: column[begin:end] for name, column in batch.properties.items()}
    if held:
        fill([graph.properties for graph in graphs], held)
    for graph, id in zip(graphs, [] if batch.ids is None else batch.ids[begin:end].tolist(), strict=False):
        graph.id = id
    return graphs


class _Block:
    def __init__(self, batch: GraphBatch, begin: int, end: int) -> None:
        self.batch, self.begin, self.end = batch, begin, end

    @cached_property
    def graphs(self) -> list[Graph]:
        return list(self.batch.take(np.arange(self.begin, self.end)).graphs())


class _Deferred(Graph):
    def __init__(self, block: _Block, offset: int) -> None:
        self.id, self.properties = None, {}
        self._block, self._offset = block, offset  # not a tuple, which the collector would have to visit

    def __getattr__(self, name: str) -> Any:
        """Python calls this only for an attribute that is missing."""
        _fill(self)
        return getattr(self, name)

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        _fill(self)
        return object.__reduce_ex__(self, protocol)


def _source(graph: Graph) -> tuple[_Block, int] | None:
    block, offset = vars(graph).get("_block"), vars(graph).get("_offset")
    return None if block is None or offset is None else (block, offset)


def element_count(graph: Graph) -> int:
    """Its vertices and edges, without making them."""
    source = _source(graph)
    if source is None:
        return len(graph.vertices) + len(graph.edges)
    batch, position = source[0].batch, source[0].begin + source[1]
    return int(sum(each.starts[position + 1] - each.starts[position] for each in (batch.vertices, batch.edges)))


def _fill(graph: Graph) -> None:
    """Turn a deferred graph into a plain one. Two threads may do so at once."""
    state = vars(graph)
    if source := _source(graph):
        block, offset = source
        for name, value in vars(block.graphs[offset]).items():
            state.setdefault(name, value)
        state.pop("_block", None)
        state.pop("_offset", None)
    graph.__class__ = Graph
