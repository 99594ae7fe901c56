"""EXPLAIN and PROFILE."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

from gdb.indexes.property import PropertyIndex
from gdb.indexes.registry import find_index
from gdb.language.syntax import Expression
from gdb.matching.profile import Profile
from gdb.planner import plan, printing
from gdb.planner.lookups import lookup_of
from gdb.planner.strategies import Choice

from .catalog import Table
from .containments import choice_for, test_of
from .context import START, Context
from .patterns import Prepared

_MOST_SPACE = 10**300


def _choice(choice: Choice) -> Iterator[str]:
    means = [f"{index.kind} index" for index, _ in choice.filters]
    means += ["no verification"] if choice.exact else []
    yield f"strategy: {choice.strategy}" + (f" ({', '.join(means)})" if means else "")
    for name, cost in (choice.costs or {}).items():
        estimate = cost if isinstance(cost, str) else f"estimated cost {cost:,.0f}"
        yield f"{'chosen' if name == choice.strategy else 'rejected'} {name}: {estimate}"


def _lookups(context: Context, node: plan.Search | plan.Find) -> Iterator[str]:
    if isinstance(node, plan.Find):
        subjects = [("graph", node.variable, node.where)]
    else:
        subjects = [("graph", node.graph or "", node.graph_where)]
        subjects += [("vertex", node.vertices[u], where) for u, where in node.vertex_where]
        subjects += [("edge", node.edges[e], where) for e, where in node.edge_where]
    collection = context.collection(node.collection)
    for table, variable, where in subjects:
        for lookup in filter(None, (lookup_of(condition, variable) for condition in where)):
            if lookup.name == "id" and table != "edge" and lookup.operator in ("=", "in"):
                yield f"lookup: {variable} by id"
            elif find_index(collection, context.runtime, PropertyIndex, table=table, name=lookup.name):
                yield f"lookup: {variable} by the property index on {table} ({lookup.name})"


def _notes(context: Context, node: plan.Search | plan.Find) -> Iterator[str]:
    if not context.exists(node.collection):
        return
    using = node.using.strategy.text if node.using else None
    found = list(dict.fromkeys(_lookups(context, node))) if using != "scan" else []
    if isinstance(node, plan.Find) and node.containment is not None:
        choices = [leaf.choice for leaf in test_of(context, node, node.containment, explain=True).leaves()]
    elif isinstance(node, plan.Search) and using != "genetic":
        known = [(u, where) for u, where in node.vertex_where if not any(map(_has_join_parameter, where))]
        choices = [choice_for(Prepared(context, node._replace(vertex_where=tuple(known)), node.using), explain=True)]
    else:
        choices = []
        found.insert(0, f"strategy: {using or ('inverted' if found else 'scan')}")
    for choice in choices:
        context.stats.setdefault("strategy", choice.strategy)
        yield from _choice(choice)
    yield from found


def _has_join_parameter(condition: Expression) -> bool:
    return any(part.operator == "parameter" and part.value.startswith("#") for part in condition.walk())


def explain(context: Context, nodes: plan.Plan) -> Table:
    return ("plan",), [(line,) for line in printing.lines(nodes, lambda node: _notes(context, node))]


def profile(context: Context, nodes: plan.Plan) -> Table:
    """`rows` is graphs left after a filter, mates after a step of the search, and rows after the search and in all."""
    context.profile, started = Profile(), time.perf_counter()
    total = sum(batch.size for batch in context.run(nodes, START))
    seconds, stages = time.perf_counter() - started, context.profile.stages
    first = stages["feasible mates"].space if "feasible mates" in stages else None
    rows: list[tuple[Any, ...]] = [
        (
            name,
            stage.rows,
            None if stage.space is None else float(stage.space) if stage.space < _MOST_SPACE else float("inf"),
            None if stage.space is None or not first else stage.space / first,
            round(1000 * stage.seconds, 3),
        )
        for name, stage in stages.items()
    ]
    rows.append((f"total ({context.stats.get('strategy', 'no search')})", total, None, None, round(1000 * seconds, 3)))
    return ("stage", "rows", "search_space", "reduction_ratio", "milliseconds"), rows
