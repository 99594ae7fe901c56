"""Deciding, for the small graphs that the indexes leave, whether each contains a pattern or is contained in a graph."""

from __future__ import annotations

import numpy as np

from gdb.kernels import verify
from gdb.kernels.rows import group
from gdb.kernels.runtime import Runtime
from gdb.model import limits
from gdb.model import pattern as patterns
from gdb.model.batch import GraphBatch
from gdb.model.errors import QueryError
from gdb.model.kinds import Kind
from gdb.model.pattern import Condition, Pattern, labelled
from gdb.model.values import Array
from gdb.storage.collection import Collection
from gdb.storage.keys import WINDOW
from gdb.storage.loose import LooseGraph
from gdb.storage.segments import SEGMENT_BITS, is_small, segment_of

from .queries import Compiler
from .search import Matcher, Problem, Steps

_SHARED_FROM = 1500  # graphs; fewer are verified before another thread could wake
_ATOM_TRAITS = ("charge", "isotope", "radicals")


def _run(verification: verify.Verification, runtime: Runtime) -> tuple[Array, Array]:
    """Which graphs pass, and the positions of those that the verifier gave up on."""
    verdicts = verification.verdicts
    if len(verdicts) < _SHARED_FROM:
        verification.run()
        runtime.control.check()
    else:
        runtime.map(verification.run, range(runtime.threads))
    return verdicts == 1, (verdicts == verify.UNDECIDED).nonzero()[0]


def searched(collection: Collection, ids: Array, problem: Problem, runtime: Runtime) -> Array:
    """Which of some graphs, small or large, contain a pattern, by the GraphQL search."""
    found = np.zeros(len(ids), dtype=np.bool_)
    for part, rows in collection.parts(ids << 32):
        matched = Matcher(part, problem._replace(first_only=True), runtime, ids[rows]).matched()
        found[np.arange(len(ids))[rows][matched]] = True
    return found


def containing(collection: Collection, window: int, places: Array, problem: Problem, runtime: Runtime) -> Array:
    """Which of the small graphs at `places` contain a pattern."""
    verification = verify.Verification(collection.shelf(window, places), places, runtime.control)
    verification.containing(problem.query, problem.induced, problem.steps.local, not problem.steps.matching)
    found, undecided = _run(verification, runtime)
    if len(undecided):
        ids = places[undecided].astype(np.int64) + window * WINDOW
        found[undecided] = searched(collection, ids, problem._replace(steps=Steps(problem.steps.postings)), runtime)
    return found


class Container:
    """A graph in which stored graphs are looked for. In a `molecule` they are matched as their SMILES would be."""

    def __init__(self, batch: GraphBatch, molecule: bool, induced: bool, steps: Steps, runtime: Runtime) -> None:
        self._graph = LooseGraph(batch)
        self._compiler = Compiler(self._graph.vocabulary)
        self._molecule, self._induced, self._steps, self._runtime = molecule, induced, steps, runtime
        self.fits_verifier = bool(is_small(batch)[0])

    def _condition(self, kind: Kind) -> Condition:
        asked = [
            Condition("equal", trait)
            for trait in kind.traits
            if self._molecule and trait[0] in _ATOM_TRAITS and trait[1]
        ]
        return Condition("and", (labelled(kind.label), *asked)) if asked else labelled(kind.label)

    def holds_small(self, collection: Collection, window: int, places: Array) -> Array:
        compiler, vocabulary = self._compiler, collection.vocabulary
        conditions: list[Condition] | None = vocabulary.memo.get(("as patterns", self._molecule))
        if conditions is None:
            conditions = list(map(self._condition, vocabulary.vertices.kinds))
            vocabulary.memo["as patterns", self._molecule] = conditions
        vertex_tests = list(map(compiler.vertex_tests.__getitem__, conditions))
        arc_tests = []
        for kind in vocabulary.edges.kinds:
            test = compiler.edge_tests["forward" if kind.directed else "undirected", labelled(kind.label)]
            arc_tests += [test, test.reverse]
        verification = verify.Verification(collection.shelf(window, places), places, self._runtime.control)
        target = segment_of(self._graph.graph, self._graph.vocabulary)
        verification.contained_in(target, vertex_tests, arc_tests, self._induced, not self._steps.matching)
        found, undecided = _run(verification, self._runtime)
        found[undecided] = self.holds(collection, places[undecided].astype(np.int64) + window * WINDOW)
        return found

    def holds(self, collection: Collection, ids: Array) -> Array:
        """The same for graphs of any size, by the GraphQL search."""
        sizes = collection.counts("vertex", ids)
        found: Array = sizes == 0
        possible = np.flatnonzero((sizes > 0) & (sizes <= self._graph.size("vertex")))
        if np.any(sizes[possible] > limits.PATTERN_VERTICES):
            raise QueryError(
                f"CONTAINED IN takes each graph as a pattern, and one has over {limits.PATTERN_VERTICES:,} vertices"
            )
        for _, rows in group(ids[possible], SEGMENT_BITS):
            batch = collection.batch(ids[possible[rows]], properties=False)
            kinds = np.split(batch.vertices.kind, batch.vertices.starts[1:-1])
            for position, graph, kind in zip(possible[rows], batch.graphs(), kinds, strict=True):
                vertices = tuple(self._condition(batch.vertices.kinds[each]) for each in kind.tolist())
                found[position] = self._has(Pattern(vertices, patterns.from_graph(graph).edges))
        return found

    def _has(self, pattern: Pattern) -> bool:
        problem = Problem(pattern, self._compiler.query(pattern), self._induced, Steps(postings=False), first_only=True)
        return Matcher(self._graph, problem, self._runtime).count(1) > 0
