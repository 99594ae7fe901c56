"""FIND: going through a collection a window at a time, from the cheapest test to the dearest."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gdb.kernels.bitmaps import NOTHING, bitmap_of, places_of, size_of
from gdb.language.syntax import Expression, error_at
from gdb.model import values
from gdb.model.values import Array
from gdb.planner import plan
from gdb.storage.collection import Collection
from gdb.storage.keys import WINDOW

from .containments import Test, test_of
from .context import Batch, Batches, Context
from .expressions import passing
from .patterns import indexed, listed_ids, lookups, strategy_of
from .relations import crossed

_DEAR = {"exists", "object", "measure", "call", "=~"}
_FIRST_STEP = 128  # graphs, under a LIMIT
_PREFERENCE = ("dominating", "gamma", "inverted", "graphql", "ullmann", "scan")


def looked_up(context: Context, collection: Collection, variable: str, where: plan.Conditions) -> Array | None:
    """The ascending ids of the only graphs that can pass `where`, if their ids or an index tell."""
    found = lookups(context, where, variable)
    ids = listed_ids(found)
    if ids is not None:
        header = collection.header
        whole = {int(id) for id in ids if type(id) in (int, float) and header.first_id <= id < header.next_id}
        return np.array(sorted(whole), dtype=np.int64)
    references = indexed(context, collection, "graph", found)
    return None if references is None else references >> 32


def _steps(candidates: Array, limited: bool) -> Iterator[Array]:
    if not limited:
        yield candidates
        return
    places, first, size = places_of(candidates), 0, _FIRST_STEP
    while first < len(places):
        yield bitmap_of(places[first : first + size])
        first, size = first + size, 4 * size


def graph_ids(
    context: Context,
    collection: Collection,
    variable: str,
    where: plan.Conditions,
    test: Test | None,
    among: Array | None,
    limited: bool,
    decide: bool = True,
) -> Iterator[Array]:
    """The ascending ids of the graphs that pass. Without `decide`, the test only filters."""
    early: list[Expression] = []
    late: list[Expression] = []
    for each in where:
        (late if any(part.operator in _DEAR for part in each.walk()) else early).append(each)

    def filtered(number: int, bitmap: Array, conditions: list[Expression]) -> Array:
        ids = collection.ids(number, bitmap)
        ids = ids[passing(context, conditions, Batch(len(ids), {variable: ids << 32}))] if conditions else ids
        if conditions and context.profile is not None:
            context.profile.record("conditions", len(ids))
        return ids

    for number in collection.windows() if among is None else values.distinct(among // WINDOW).tolist():
        context.runtime.control.check()
        window = collection.window(number)
        candidates = window.every
        if among is not None:
            candidates = candidates & bitmap_of(among[among // WINDOW == number] % WINDOW)
        if context.profile is not None:
            context.profile.restart()
            context.profile.record("graphs", size_of(candidates))
        if test is not None:
            candidates = test.bounds(number, window, candidates)[1]
        if candidates is NOTHING:
            continue
        context.count("candidates", left := size_of(candidates))
        for step in _steps(candidates, limited) if left else ():
            if early:
                step = bitmap_of(filtered(number, step, early) % WINDOW)
            if test is not None and decide:
                verified = NOTHING.copy()
                step = test.decide(step, verified)
                context.count("verified", size_of(verified))
            ids = filtered(number, step, late)
            if len(ids):
                yield ids
                if context.profile is not None:
                    context.profile.restart()


def found_ids(context: Context, node: plan.Find) -> Iterator[Array]:
    collection = context.collection(node.collection)
    using, _ = strategy_of(context, node.using)
    if node.using is not None and using == "genetic":
        raise error_at(f"{using} serves MATCH only", node.using.strategy.at)
    if node.using is not None and node.containment is None and using not in ("scan", "inverted"):
        raise error_at(f"{using} matches a pattern, and this FIND has none", node.using.strategy.at)
    test = node.containment and test_of(context, node, node.containment)
    among = looked_up(context, collection, node.variable, node.where) if node.where and using != "scan" else None
    chosen = [leaf.choice.strategy for leaf in test.leaves()] if test else ["scan" if among is None else "inverted"]
    context.stats["strategy"] = using or min(chosen, key=_PREFERENCE.index)
    context.count("candidates", 0)
    context.count("verified", 0)
    return graph_ids(context, collection, node.variable, node.where, test or None, among, node.limited)


def find(context: Context, node: plan.Find, batches: Batches) -> Batches:
    for batch in batches:
        for ids in found_ids(context, node):
            yield from crossed(batch, Batch(len(ids), {node.variable: ids << 32}))
