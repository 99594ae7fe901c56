"""USING genetic: a randomised search for the mappings that come nearest to matching a pattern."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gdb.kernels.genetic import Evolution
from gdb.kernels.runtime import Runtime
from gdb.model import values
from gdb.model.values import Array

from .options import Given
from .structure import numbers

PURPOSE = "the genetic search"
PATIENCE = 200
CHROMOSOMES = 2_000_000  # the most that are bred by default, unless PATIENCE generations are more


class GeneticOptions(NamedTuple):
    seed: int = 0
    min_fitness: float = 1.0
    population: int | None = None  # by default the graph's number of vertices, but from 100 to 5,000
    generations: int | None = None  # by default, until PATIENCE in a row bring no new true match

    @classmethod
    def parse(cls, options: dict[str, Any]) -> GeneticOptions:
        given, default = Given("genetic", options, cls._fields), cls()
        return cls(
            given.integer("seed", default.seed, values.INT_MIN, values.INT_MAX),
            given.share("min_fitness", default.min_fitness),
            given.integer("population", 2, 2, 100_000) if "population" in given else None,
            given.integer("generations", 1, 1, 100_000) if "generations" in given else None,
        )


def genetic_search(
    vertex_kind: Array,
    sources: Array,
    targets: Array,
    edge_kind: Array,
    vertex_allowed: Sequence[Array],
    pattern_edges: Sequence[tuple[int, int, Array]],
    options: GeneticOptions,
    runtime: Runtime,
) -> tuple[Array, Array]:
    """Distinct injective mappings, a row each, and their fitness; best first. Only true matches have fitness 1.

    `vertex_allowed` has a table over vertex kinds for each pattern vertex. A pattern edge (u, w, allowed) is satisfied
    by an edge of kind k if allowed[2 * k] and it leaves the image of u, or if allowed[2 * k + 1] and it enters it.
    """
    genes, population = len(vertex_allowed), options.population or min(max(len(vertex_kind), 100), 5000)
    kind_counts = np.bincount(vertex_kind)
    accepted = sum(int(kind_counts[np.flatnonzero(table[: len(kind_counts)])].sum()) for table in vertex_allowed)
    fixed = 16 * len(sources) + 12 * len(vertex_kind) + 8 * accepted + population * (8 * genes + 80)
    runtime.reserve(fixed, PURPOSE)
    graph = [np.ascontiguousarray(each, dtype=np.uint32) for each in (vertex_kind, sources, targets, edge_kind)]
    evolution = Evolution(
        graph[0],
        graph[1],
        graph[2],
        graph[3],
        [_table(allowed) for allowed in vertex_allowed],
        [(first, second, _table(allowed)) for first, second, allowed in pattern_edges],
        options.seed % (1 << 64),
        population,
        options.min_fitness,
        runtime.control,
    )
    each_found = 16 * genes + 80
    generations = options.generations or max(PATIENCE, CHROMOSOMES // population)
    found, scores = evolution.run(generations, options.generations or PATIENCE, (runtime.memory - fixed) // each_found)
    fitness = np.frombuffer(scores, dtype=np.float64)
    runtime.reserve(fixed + len(fitness) * each_found, PURPOSE)
    mappings = numbers(found).reshape(len(fitness), genes)
    order = np.lexsort((*mappings.T[::-1], -fitness))
    return mappings[order], fitness[order]


def _table(allowed: Array) -> bytes:
    return np.asarray(allowed, dtype=np.uint8).tobytes()
