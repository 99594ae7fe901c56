"""DISTINCT: one row for each matched subgraph.

Mappings onto the same subgraph differ by a symmetry of the pattern's bare shape. Those symmetries that also keep every
condition are broken during the search, by making images ascend. If the shape has others, repeats are removed after it.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence, Set
from typing import NamedTuple

import numpy as np

from gdb.kernels.query import Query
from gdb.kernels.rows import Numbering
from gdb.kernels.runtime import Runtime
from gdb.mining.canonical import stabiliser_chain
from gdb.model.pattern import Pattern
from gdb.model.values import Array

Pairs = Sequence[tuple[int, int, bool]]  # the ends of each pattern edge, and whether their order counts


class Symmetry(NamedTuple):
    ascending: tuple[tuple[int, int], ...]
    repeats: bool  # whether a subgraph can still be found twice


def pairs_of(pattern: Pattern) -> Pairs:
    return [(edge.source, edge.target, edge.direction == "forward") for edge in pattern.edges]


def _unordered(pair: tuple[int, int, bool]) -> tuple[int, int, bool]:
    source, target, directed = pair
    return pair if directed and source != target else (min(source, target), max(source, target), False)


def _numbered(keys: Sequence[Hashable]) -> list[int]:
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(key, len(numbers)) for key in keys]


def _chain(colours: list[int], edges: Set[tuple[int, ...]], runtime: Runtime) -> list[tuple[int, list[int]]]:
    sources, targets, directed, edge_colours = np.array(sorted(edges), dtype=np.int64).reshape(-1, 4).T
    return stabiliser_chain(np.array(colours), sources, targets, edge_colours, directed, runtime)


def _overlap_classes(query: Query) -> list[int]:
    """Vertices in different classes can never have the same image."""
    tables = {id(test): test.table for test in query.vertex_tests}
    classes: list[tuple[set[int], Array]] = []
    for key, table in tables.items():
        members, others = {key}, []
        for held, union in classes:
            if (union & table).any():
                members, table = members | held, table | union
            else:
                others.append((held, union))
        classes = [*others, (members, table)]
    numbers = {key: number for number, (members, _) in enumerate(classes) for key in members}
    return [numbers[id(test)] for test in query.vertex_tests]


def symmetry_of(
    pattern: Pattern,
    query: Query,
    vertex_marks: Sequence[Hashable],
    edge_marks: Sequence[Hashable],
    named: Sequence[int],
    runtime: Runtime,
) -> Symmetry:
    """The marks stand for whatever else is asked of each vertex and edge: equal marks, equal demands."""
    pairs = [_unordered(pair) for pair in pairs_of(pattern)]
    colours = _numbered(list(zip(pattern.vertices, vertex_marks, strict=True)))
    demands = [(edge[2:], edge_marks[e], e in named) for e, edge in enumerate(pattern.edges)]
    strict = {(*pair, colour) for pair, colour in zip(pairs, _numbered(demands), strict=True)}
    chain = _chain(colours, strict, runtime)
    named_pairs = {frozenset(pairs[e][:2]) for e in named}
    # A symmetry that moves a named edge onto a twin between the same vertices is not one of the vertices alone.
    if len(named_pairs) < len(named):
        repeats = True
    elif len(set(colours)) == 1 and len(set(demands)) <= 1:
        repeats = False
    else:
        bare = {(*pair, frozenset(pair[:2]) in named_pairs) for pair in pairs}
        shape = _chain(_overlap_classes(query), bare, runtime)
        repeats = math.prod(len(o) + 1 for _, o in shape) != math.prod(len(o) + 1 for _, o in chain)
    return Symmetry(tuple((base, other) for base, orbit in chain for other in orbit), repeats)


class Subgraphs:
    """Remembers the subgraphs seen so far."""

    def __init__(self, pairs: Pairs, runtime: Runtime) -> None:
        self._pairs = sorted({_unordered(pair) for pair in pairs})
        self._runtime = runtime
        self._seen: Numbering | None = None

    def new(self, keys: list[Array], vertices: list[Array], edges: list[Array]) -> Array:
        """The rows that bring a new subgraph, or new `keys`. Vertices and edges are references within one graph."""
        local = [column & 0xFFFFFFFF for column in vertices]
        joined = [
            local[u] << 32 | local[w]
            if directed
            else ~(np.minimum(local[u], local[w]) << 32 | np.maximum(local[u], local[w]))
            for u, w, directed in self._pairs
        ]
        parts = [np.sort(np.stack(columns, axis=1), axis=1) for columns in (vertices, joined, edges) if columns]
        if len(edges) > 1:  # as a set
            parts[-1][:, 1:][parts[-1][:, 1:] == parts[-1][:, :-1]] = -1
            parts[-1].sort(axis=1)
        rows = np.column_stack([*keys, *parts]).astype(np.int64, order="C", copy=False)
        self._seen = self._seen or Numbering(rows.shape[1])
        firsts = self._seen.number(rows)[1]
        self._runtime.reserve(self._seen.size, "MATCH DISTINCT")
        return firsts
