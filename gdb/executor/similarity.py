"""similarity(), and DS-Match: finding the mates of dominating vertices in the set index.

The index only bounds scores. Whatever it leaves is still tested against the condition, so the answer is exact.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gdb.indexes.registry import find_index
from gdb.indexes.sets import SetIndex, SetQuery, lightest_sums
from gdb.kernels import scalars, set_pruning, similarity
from gdb.kernels.similarity import Weights
from gdb.language.syntax import Expression, error_at
from gdb.model import values
from gdb.model.errors import QueryError
from gdb.model.pattern import Pattern
from gdb.model.values import Array, Column
from gdb.planner import dominating
from gdb.planner.dominating import Similar
from gdb.storage.collection import Collection

from .context import Context
from .objects import described

Constant = Callable[[Context, Expression], Any]


def as_weights(given: Any, at: int) -> Weights:
    if given is not None and not isinstance(given, Mapping):
        raise error_at(f"the weights are a map from elements to numbers, not {described(given)}", at)
    try:
        return Weights(given or {})
    except ValueError as error:
        raise error_at(str(error), at) from None


def constant_weights(context: Context, expression: Expression | None, constant: Constant) -> Weights:
    """A parameter is taken as it is: it may be large, and its keys may be integers."""
    if expression is None:
        return Weights({})
    key = expression.signature()
    if key not in context.weights:
        given = context.inputs.raw(expression) if expression.operator == "parameter" else constant(context, expression)
        context.weights[key] = as_weights(given, expression.at)
    return context.weights[key]


def scores(firsts: Column, seconds: Column, weights: Weights) -> Column:
    """A column of one value stands for every row."""
    firsts, seconds = (seconds, firsts) if len(firsts) == 1 else (firsts, seconds)
    try:
        return scalars.tighten(similarity.scores(firsts.tolist(), seconds.tolist(), weights))
    except TypeError as error:
        raise QueryError(f"similarity takes two lists, not {described(error.args[0])}") from None


class SetSearch:
    """What the set indexes can say of the vertices of one pattern."""

    def __init__(
        self, context: Context, collection: Collection, pattern: Pattern, found: dict[int, Similar], constant: Constant
    ) -> None:
        self._context, self._collection = context, collection
        self._neighbours = dominating.neighbourhoods(pattern)
        self._queries: dict[int, tuple[SetIndex, SetQuery]] = {}
        names = {each.name for each in found.values()}
        indexes = {name: find_index(collection, context.runtime, SetIndex, name=name) for name in names}
        self.unindexed = sorted(name for name in names if indexes[name] is None) if not any(indexes.values()) else []
        lightest: dict[Weights, Array] = {}
        for u, each in found.items():
            weights, index = constant_weights(context, each.weights, constant), indexes[each.name]
            members, threshold = constant(context, each.members), constant(context, each.threshold)
            # Every set scores at least 0, so a threshold that 0 meets rules nothing out.
            if (
                index
                and type(members) is list
                and type(threshold) in (int, float)
                and (threshold > 0 or (each.strict and threshold == 0))
            ):
                if weights not in lightest:
                    lightest[weights] = lightest_sums(weights)
                self._queries[u] = index, index.query(members, weights, lightest[weights], min(threshold, 2))
        self._costs = {
            u: dominating.LOOKUP + dominating.POSTING * query.cost for u, (_, query) in self._queries.items()
        }
        self.dominating = dominating.dominating_set(self._costs, self._neighbours)

    @property
    def cost(self) -> float:
        return sum(self._costs[u] for u in self.dominating) if self.dominating else float("inf")

    def _record(self, stage: str, left: int) -> None:
        if self._context.profile is not None:
            self._context.profile.record(stage, left)

    def _signed(self, u: int, references: Array) -> tuple[Array, int, int, int]:
        index, query = self._queries[u]
        others = [
            self._queries[w][1] for w in self._neighbours[u] if w in self._queries and self._queries[w][0] is index
        ]
        return index.check(query, references, others)

    def screen(self, u: int, references: Array) -> Array | slice:
        """Which of some ascending vertices, reached from their neighbours, may be mates of `u`."""
        return self._signed(u, references)[0] if u in self._queries else slice(None)

    def _look_up(self, u: int) -> Array:
        index, query = self._queries[u]
        self._record("dominating vertices' sets", int(self._collection.header.vertex_counts.sum()))
        pages = index.lists(query)
        left = sum(map(len, pages))
        self._record("vertical pruning", left)
        references, horizontal, lattice = query.probe.screen(pages)
        self._record("horizontal pruning", left - horizontal)
        self._record("anti-monotone pruning", left - horizontal - lattice)
        references = values.distinct(references)
        self._record("merging the lists", len(references))
        passed, buckets, own, _ = self._signed(u, references)
        self._record("signature buckets", len(references) - buckets)
        self._record("own signatures", len(references) - buckets - own)
        self._record("neighbour signatures", int(passed.sum()))
        return np.asarray(references[passed])

    def _near(self, sources: Array, targets: Array, distance: int) -> Array:
        """Distance in the data may be shorter than in the pattern, never longer."""
        kept = np.isin(targets >> 32, sources >> 32)
        for part, rows in self._collection.parts(targets):
            here = sources[np.isin(sources >> 32, targets[rows] >> 32)]
            ends = [part.positions("vertex", some) for some in (here, targets[rows])]
            found = set_pruning.near(
                part.view(), ends[0], ends[1], distance, 2000 + 20 * len(ends[1]), self._context.runtime.control
            )
            kept[rows] &= True if found is None else found
        return np.asarray(targets[kept])

    def candidates(self) -> dict[int, Array]:
        """Ascending references for the dominating vertices.

        One whose lists would cost more than walking to it from the mates found so far is left to its neighbours too.
        """
        if self._context.profile is not None:
            self._context.profile.restart()
        header, found = self._collection.header, dict[int, Array]()
        degree = 1 + 2 * header.edge_counts.sum() / max(1, header.vertex_counts.sum())
        for u in self.dominating:
            self._context.runtime.control.check()
            distances = dominating.distances_from(u, self._neighbours)
            nearest = min(found.keys() & distances, key=lambda w: len(found[w]) * distances[w], default=None)
            if (
                nearest is not None
                and dominating.SCORE * len(found[nearest]) * degree * distances[nearest] < self._costs[u]
            ):
                continue
            found[u] = self._look_up(u)
            if nearest is not None and len(found[u]) > len(found[nearest]):
                found[u] = self._near(found[nearest], found[u], distances[nearest])
            self._record("distance preservation", len(found[u]))
        return found
