"""FIND's tests on the graphs of one window at a time. Sets of graphs are bitmaps.

Each test first says what the indexes alone can: which graphs surely pass, and which may. Then it decides the rest.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from gdb.indexes.canonical import CanonicalIndex, hashes
from gdb.indexes.registry import find_index
from gdb.kernels.bitmaps import NOTHING, bitmap_of, places_of, size_of
from gdb.kernels.rows import group
from gdb.language.syntax import Containment, Source, Using, error_at, placed
from gdb.matching import containment
from gdb.matching.queries import compiler_for
from gdb.model import batch as batches
from gdb.model import limits
from gdb.model import pattern as patterns
from gdb.model.batch import GraphBatch
from gdb.model.errors import QueryError
from gdb.model.graph import Graph
from gdb.model.pattern import ANYTHING, Condition, Pattern
from gdb.model.values import Array
from gdb.planner import plan, strategies
from gdb.planner.strategies import Choice
from gdb.storage.collection import Collection, Window
from gdb.storage.keys import WINDOW

from .context import START, Batch, Context
from .expressions import ROW
from .patterns import Prepared, strategy_of
from .templates import graphs_of


def choice_for(prepared: Prepared, explain: bool = False) -> Choice:
    pattern, query, induced, steps = prepared.problem[:4]
    if prepared.sets is not None:
        return Choice("dominating", steps, [], costs=prepared.set_costs)
    runtime = prepared.context.runtime
    choice = strategies.choose(prepared.collection, pattern, query, induced, prepared.using, steps, runtime, explain)
    return choice._replace(costs={**(choice.costs or {}), **prepared.set_costs}) if prepared.set_costs else choice


class Test(ABC):
    @abstractmethod
    def bounds(self, number: int, window: Window, candidates: Array) -> tuple[Array, Array]:
        """The candidates that surely pass, and those that may."""

    @abstractmethod
    def decide(self, candidates: Array, verified: Array) -> Array:
        """Those that pass, among some of the candidates last bounded. Adds those that it examined to `verified`."""

    @abstractmethod
    def leaves(self) -> list[Leaf]: ...


class Combination(Test):
    _sure: Array
    _maybe: Array

    def __init__(self, operator: str, operands: list[Test]) -> None:
        self._operator, self._operands = operator, operands

    def leaves(self) -> list[Leaf]:
        return [leaf for operand in self._operands for leaf in operand.leaves()]

    def bounds(self, number: int, window: Window, candidates: Array) -> tuple[Array, Array]:
        sure, maybe = (candidates, candidates) if self._operator == "and" else (NOTHING, NOTHING)
        for operand in self._operands:
            if self._operator == "and":
                theirs, maybe = operand.bounds(number, window, maybe)
                sure = sure & theirs
            else:
                theirs, possible = operand.bounds(number, window, candidates)
                sure, maybe = sure | theirs, maybe | possible
        self._sure, self._maybe = (
            (candidates & ~maybe, candidates & ~sure) if self._operator == "not" else (sure, maybe)
        )
        return self._sure, self._maybe

    def decide(self, candidates: Array, verified: Array) -> Array:
        undecided = left = candidates & self._maybe & ~self._sure
        for operand in self._operands:
            passed = operand.decide(left, verified)
            left = passed if self._operator == "and" else left & ~passed
        return np.asarray(candidates & self._sure | (undecided & ~left if self._operator == "or" else left))


class Leaf(Test):
    choice: Choice
    within = False  # whether the filters' features are all that a graph may have, rather than all that it must

    def __init__(self, context: Context, collection: Collection) -> None:
        self.context, self.collection = context, collection

    def leaves(self) -> list[Leaf]:
        return [self]

    def narrow(self, number: int, small: Array) -> Array:
        for index, row in self.choice.filters:
            if small is not NOTHING:
                small = index.select(number, small, row, self.within)
            if self.context.profile is not None:
                self.record(f"{index.kind} index", small)
        return small

    def record(self, stage: str, left: Array) -> None:
        if self.context.profile is not None:
            self.context.profile.record(stage, size_of(left))

    def bounds(self, number: int, window: Window, candidates: Array) -> tuple[Array, Array]:
        self.number, self.window = number, window
        if self.collection.header.large_graphs == 0:
            self._maybe = small = self.narrow(number, candidates)
        else:
            small = self.narrow(number, candidates & window.small)
            self._maybe = small | candidates & window.large
        self._sure = small if self.choice.exact else NOTHING
        return self._sure, self._maybe

    def decide(self, candidates: Array, verified: Array) -> Array:
        undecided = candidates & self._maybe & ~self._sure
        places = places_of(undecided)
        if len(places) == 0:
            return np.asarray(candidates & self._sure)
        verified |= undecided
        large = places_of(undecided & self.window.large) if self.collection.header.large_graphs else places[:0]
        small = np.setdiff1d(places, large, assume_unique=True) if len(large) else places
        passed = small[self.examine_small(small)] if len(small) else small
        if len(large):
            passed = np.concatenate([passed, large[self.examine(self.ids(large))]])
        found = candidates & self._sure | bitmap_of(passed)
        self.record("verification", found)
        return np.asarray(found)

    def ids(self, places: Array) -> Array:
        return np.add(places, self.number * WINDOW, dtype=np.int64)

    def examine_small(self, places: Array) -> Array:
        return self.examine(self.ids(places))

    @abstractmethod
    def examine(self, ids: Array) -> Array:
        """Which of some graphs, of any size, pass."""


class Containing(Leaf):
    """The pattern's labels and structure filter the graphs. If it asks for more, `plan` is run on what is left."""

    def __init__(self, prepared: Prepared, plan: plan.Plan | None = None, variable: str = "", explain: bool = False):
        super().__init__(prepared.context, prepared.collection)
        self._problem, self._plan, self._variable = prepared.problem, plan, variable
        choice = choice_for(prepared, explain)
        self.choice = choice._replace(exact=choice.exact and plan is None)

    def narrow(self, number: int, small: Array) -> Array:
        return (
            super().narrow(number, small) if self._problem.query.possible or self.choice.strategy == "scan" else NOTHING
        )

    def examine_small(self, places: Array) -> Array:
        if self.choice.strategy == "graphql":
            return self.examine(self.ids(places))
        found = containment.containing(self.collection, self.number, places, self._problem, self.context.runtime)
        if self._plan is not None:
            found[found] = self.examine(self.ids(places[found]))
        return found

    def examine(self, ids: Array) -> Array:
        if self._plan is None:
            return containment.searched(self.collection, ids, self._problem, self.context.runtime)
        found, stats = np.zeros(len(ids), dtype=np.bool_), dict(self.context.stats)
        for matches in self.context.run(
            self._plan, Batch(len(ids), {self._variable: ids << 32, ROW: np.arange(len(ids))})
        ):
            found[matches.columns[ROW]] = True
        self.context.stats.update(stats)
        return found


def _exactly(graph: Graph) -> Pattern:
    """A pattern in which no label means none, so that each of its paths is certain."""
    vertices, edges, _ = patterns.from_graph(graph)
    unlabelled = Condition("label", (None,))
    return Pattern(
        tuple(unlabelled if vertex == ANYTHING else vertex for vertex in vertices),
        tuple(edge._replace(condition=unlabelled) if edge.condition == ANYTHING else edge for edge in edges),
    )


class _Comparing(Leaf):
    """A test against one given graph."""

    def __init__(self, context: Context, collection: Collection, test: Containment, using: Using | None) -> None:
        super().__init__(context, collection)
        strategy, steps = strategy_of(context, using)
        if strategy in ("gamma", "dominating"):
            raise error_at(f"{strategy} serves CONTAINING only: its index says what graphs contain", test.at)
        self.choice = Choice(strategy or "inverted", steps, [])
        self.filtered = self.choice.strategy in ("inverted", "ullmann")
        self.graph: GraphBatch = graphs_of(context, test.pattern, START)


class Contained(_Comparing):
    within = True

    def __init__(self, context: Context, collection: Collection, test: Containment, using: Using | None) -> None:
        super().__init__(context, collection, test, using)
        molecule = isinstance(test.pattern, Source) and test.pattern.form == "smiles"
        self._container = containment.Container(self.graph, molecule, test.induced, self.choice.steps, context.runtime)
        vocabulary, header = collection.vocabulary, collection.header
        # A stored element with no label matches any, so then its paths say nothing of where it fits.
        wild = any(
            counts[kinds.labels == 0].any() and any(kind.label is not None for kind in given.kinds)
            for kinds, counts, given in (
                (vocabulary.vertices, header.vertex_counts, self.graph.vertices),
                (vocabulary.edges, header.edge_counts, self.graph.edges),
            )
        )
        if self.filtered and not wild and len(self.graph.vertices.kind) <= limits.PATTERN_VERTICES:
            query = compiler_for(collection).query(_exactly(next(self.graph.graphs())))
            found = [(index, *index.of_query(query)) for index in strategies.path_indexes(collection, context.runtime)]
            self.choice.filters.extend((index, row) for index, row, complete in reversed(found) if complete)

    def examine_small(self, places: Array) -> Array:
        if self.choice.strategy == "graphql" or not self._container.fits_verifier:
            return self.examine(self.ids(places))
        return self._container.holds_small(self.collection, self.number, places)

    def examine(self, ids: Array) -> Array:
        return self._container.holds(self.collection, ids)


class Isomorphic(_Comparing):
    def narrow(self, number: int, small: Array) -> Array:
        index = find_index(self.collection, self.context.runtime, CanonicalIndex)
        if self.filtered and index is not None:
            small = small & bitmap_of(index.places(number, hashes(self.graph)))
            self.record("canonical index", small)
        return small

    def examine(self, ids: Array) -> Array:
        from gdb.mining.canonical import canonical_forms

        collection, runtime = self.collection, self.context.runtime
        found: Array = collection.counts("vertex", ids) == len(self.graph.vertices.kind)
        found &= collection.counts("edge", ids) == len(self.graph.sources)
        alike = np.flatnonzero(found)
        for _, rows in group(ids[alike], 12):
            *forms, wanted = canonical_forms(
                batches.join([collection.batch(ids[alike[rows]], False), self.graph]), runtime
            )
            found[alike[rows]] = [form == wanted for form in forms]
        return found


def test_of(context: Context, node: plan.Find, test: Containment, explain: bool = False) -> Test:
    if test.operands:
        return Combination(test.operator, [test_of(context, node, operand, explain) for operand in test.operands])
    try:
        if test.operator != "containing":
            kind = Contained if test.operator == "contained" else Isomorphic
            return kind(context, context.collection(node.collection), test, node.using)
        steps = tuple(
            step._replace(using=node.using) if isinstance(step, plan.Search) else step for step in test.pattern
        )
        first = next(step for step in steps if isinstance(step, plan.Search | plan.Join))
        if isinstance(first, plan.Join):  # its conditions wait for values from the graph
            assert isinstance(first.inner, plan.Search)
            return Containing(
                Prepared(context, first.inner._replace(vertex_where=()), node.using), steps, node.variable, explain
            )
        prepared = Prepared(context, first, node.using)
        return Containing(prepared, None if len(steps) == 1 and prepared.is_plain else steps, node.variable, explain)
    except QueryError as error:
        raise placed(error, test.at) from None
