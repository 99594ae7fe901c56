"""The GraphQL search in one part of a collection: building the search space, then listing or counting matches."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from gdb.kernels import search as kernel
from gdb.kernels.query import Query, Test
from gdb.kernels.runtime import Runtime
from gdb.kernels.space import Space
from gdb.model import values
from gdb.model.pattern import Pattern
from gdb.model.values import Array
from gdb.storage.part import Searchable, alpha_key

from .profile import Profile

VertexFilter = Callable[[Array], Array]
EdgeFilter = Callable[[Array, Array, Array], Array]

BATCH_WORDS = 1 << 18  # of matches, for each thread
_ALONE_POLLS = 20  # about half a millisecond, after which other threads are worth waking
_FEW_MATES = 300  # below this, a label is a good enough place to start
_WHOLE_GRAPH = np.array([[0, 0xFFFFFFFF]], dtype=np.uint32)


class Steps(NamedTuple):
    """Which steps run. None changes the matches."""

    postings: bool = True  # start from the label and α postings
    local: bool = True
    refine: bool = True
    matching: bool = True  # refine by bipartite matching; else by Ullmann's weaker test
    order: bool = True
    stepwise: bool = False  # as in the paper: each step over all the mates, and refinement to the end


class Problem(NamedTuple):
    """Vertices and edges are given by position in the pattern."""

    pattern: Pattern
    query: Query
    induced: bool = False
    steps: Steps = Steps()
    ascending: tuple[tuple[int, int], ...] = ()
    first_only: bool = False


class Matcher:
    """`graphs` (ids) and `fixed` (a column of vertices for some pattern vertices) have a row for each search to make.

    With neither, the part is one graph, searched once. The mates of a vertex in `known` are among those given.
    """

    def __init__(
        self,
        part: Searchable,
        problem: Problem,
        runtime: Runtime,
        graphs: Array | None = None,
        fixed: dict[int, Array] | None = None,
        known: dict[int, Array] | None = None,
        vertex_filters: dict[int, VertexFilter] | None = None,
        edge_filters: dict[int, EdgeFilter] | None = None,
        profile: Profile | None = None,
    ) -> None:
        self._part, self._problem, self._runtime, self._profile = part, problem, runtime, profile
        self._fixed = fixed or {}
        self._seeds = _WHOLE_GRAPH
        if graphs is not None:
            self._seeds = np.empty((len(graphs), 2 + len(self._fixed)), dtype=np.uint32)
            for position, column in enumerate((*part.spans(graphs), *self._fixed.values())):
                self._seeds[:, position] = column
        self._known = {**(known or {}), **{u: values.distinct(column) for u, column in self._fixed.items()}}
        self._filters = dict(vertex_filters or {})
        if problem.query.recursive:
            for u, test in enumerate(problem.query.vertex_tests):
                if test.formula is not None:
                    self._filters[u] = partial(self._satisfying, test, self._filters.get(u))
        self._space = self._build(edge_filters or {}) if problem.query.possible else None

    def _satisfying(self, test: Test, other: VertexFilter | None, vertices: Array) -> Array:
        """Those of some ascending vertices that pass a test with patterns within it, and then `other`."""
        vertices = vertices[test.table[self._part.kinds("vertex", vertices)]]
        if test.formula is not None and len(vertices):
            operator, operands = test.formula
            if operator == "rooted":
                problem = Problem(Pattern((), ()), operands, steps=self._problem.steps, first_only=True)
                graphs = self._part.references("vertex", vertices) >> 32
                vertices = vertices[Matcher(self._part, problem, self._runtime, graphs, {0: vertices}).matched()]
            elif operator == "and":
                for operand in operands:
                    vertices = self._satisfying(operand, None, vertices)
            else:
                found = values.distinct(
                    np.concatenate([self._satisfying(operand, None, vertices) for operand in operands])
                )
                vertices = found if operator == "or" else np.setdiff1d(vertices, found, assume_unique=True)
        return other(vertices) if other is not None and len(vertices) else vertices

    def _fetch(self, u: int) -> Array:
        if self._seeds is not _WHOLE_GRAPH and self._seeds[0, 1] - self._seeds[0, 0] < self._part.size("vertex"):
            firsts, rows = np.unique(self._seeds[:, 0].astype(np.int64) << 32 | self._seeds[:, 1], return_index=True)
            firsts >>= 32
            return values.ranges(firsts, self._seeds[rows, 1] - firsts)
        return first_mates(self._part, self._problem, u)

    def _start_from_alpha(self, estimates: list[float]) -> None:
        """Where two labels are common but seldom meet, their edges are a better start than either."""
        query, least = self._problem.query, min(estimates)
        certain = [
            (test.share * estimates[edge.source] * estimates[edge.target], edge.source, edge.target, test.label)
            for edge, test in zip(self._problem.pattern.edges, query.edge_tests, strict=False)
            if min(test.label, query.vertex_tests[edge.source].label, query.vertex_tests[edge.target].label) >= 0
        ]
        for _, source, target, step in sorted(certain)[:3]:
            key = alpha_key(query.vertex_tests[source].label, step, query.vertex_tests[target].label)
            ends = self._part.alpha(key, least / 2) if key else None
            if ends is not None:
                self._known[source] = self._known[target] = values.distinct(ends)
                return

    def _build(self, edge_filters: dict[int, EdgeFilter]) -> Space | None:
        query, steps, runtime = self._problem.query, self._problem.steps, self._runtime
        size = self._part.size("vertex")
        estimates = [test.share * size for test in query.vertex_tests]
        anchored = bool(self._known)
        apart = steps.stepwise or self._profile is not None
        if self._profile is not None:
            self._profile.restart()
        if steps.postings and not anchored and not steps.stepwise and min(estimates) > _FEW_MATES:
            self._start_from_alpha(estimates)
        for u in self._filters:
            estimates[u] /= 10
        for u, mates in self._known.items():
            estimates[u] = len(mates)

        def reserve(size: int) -> None:
            runtime.reserve(size, "the search")

        def done(stage: str) -> bool:
            if self._profile is not None:
                sizes = space.sizes()
                self._profile.record(stage, sum(sizes), math.prod(sizes))
            return space.empty

        space = Space(self._part.view(), query, runtime.control)
        expand = anchored or not steps.stepwise
        space.find_mates(estimates, self._known, self._fetch, self._filters, expand, steps.local and not apart, reserve)
        if not done("feasible mates") and steps.local and apart:
            space.prune_locally()
            done("local pruning")
        if not space.empty and steps.refine and (len(estimates) > 2 or apart):
            space.refine(steps.matching, steps.stepwise)
            done("global pruning")
        if not space.empty:
            space.link(edge_filters, reserve)
        if not space.empty:
            space.order(steps.order)
            done("ordering")
        space.release()
        return None if space.empty else space

    def _start(self, space: Space, limit: int | None) -> tuple[kernel.Search, list[kernel.Worker]]:
        problem = self._problem
        search = kernel.Search(
            space,
            self._seeds,
            list(self._fixed),
            list(problem.ascending),
            problem.induced,
            problem.steps.order,
            problem.first_only,
            limit,
        )
        return search, [kernel.Worker(search)]

    def _round(self, search: kernel.Search, workers: list[kernel.Worker], rows: int, alone: bool) -> bool:
        """Returns whether there is more to do."""
        search.resume()
        if alone:
            workers[0].run(rows, _ALONE_POLLS)
            self._runtime.control.check()
        else:
            workers += [kernel.Worker(search) for _ in range(self._runtime.threads - len(workers))]
            self._runtime.map(lambda worker: worker.run(rows, -1), workers)
        return search.pending or any(worker.active for worker in workers)

    def count(self, limit: int | None = None) -> int:
        """Counts stop at 2**63."""
        if self._space is None:
            return 0
        limit = kernel.TOO_MANY if limit is None else limit
        search, workers = self._start(self._space, limit)
        alone = True
        while self._round(search, workers, 1, alone) and search.total < limit:
            alone = False
        if self._profile is not None:
            self._profile.record("search", min(search.total, limit))
        return min(search.total, limit)

    def matches(self, limited: bool = False) -> Iterator[Array]:
        """Batches of rows: the number of the search, then each pattern vertex's image."""
        if self._space is None:
            return
        search, workers = self._start(self._space, None)
        most = max(64, BATCH_WORDS // (1 + len(self._problem.query.vertex_tests)))
        rows, more, alone = 64 if limited else most, True, True
        while more:
            if self._profile is not None:
                self._profile.restart()
            more = self._round(search, workers, rows, alone)
            found = [worker.take() for worker in workers]
            if self._profile is not None:
                self._profile.record("search", sum(map(len, found)))
            yield from (batch for batch in found if len(batch))
            alone = len(workers) == 1 and len(found[0]) >= rows  # while one thread keeps up with the reader
            rows = min(4 * rows, most)

    def matched(self) -> Array:
        """The ascending numbers of the searches that have a match."""
        return values.distinct(np.concatenate([np.zeros(0, np.uint32), *(batch[:, 0] for batch in self.matches())]))


def first_mates(part: Searchable, problem: Problem, u: int) -> Array:
    """Ascending vertices among which are all that have a label that `u` allows."""
    test = problem.query.vertex_tests[u]
    if problem.steps.postings and test.share < 0.5:
        labels = (
            [test.label] if test.label >= 0 else values.distinct(part.vocabulary.vertices.labels[test.table]).tolist()
        )
        if labels[0] != 0:
            return part.labelled(labels)
    return np.arange(part.size("vertex"), dtype=np.uint32)
