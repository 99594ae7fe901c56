"""Splitting a plan into the part that runs on each shard, and the part that merges their rows.

Graph ids are unique across shards, so a reference means the same everywhere. Shards are read in order of id, so merged
rows come in the order in which one file would give them.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from gdb.language import bound
from gdb.language.syntax import ELEMENT_KINDS, VALUE, Expression, Item, make, reference
from gdb.model import values
from gdb.planner import plan
from gdb.planner.plan import Plan

_FEW_ROWS = 1000

RowCount = Callable[[Expression | None, str], int | None]  # the value of a SKIP or a LIMIT


class Scatter(NamedTuple):
    """The rows that `plan` gives on each shard in turn. It stops once the column `enough[0]` adds up to `enough[1]`."""

    search: plan.Find | plan.Search  # the one that `plan` starts with
    plan: Plan
    enough: tuple[str, int] | None = None


def parts(held: Any) -> Iterator[Any]:
    """Every node and expression within something, subqueries included."""
    if isinstance(held, tuple) and not type(held).__module__.startswith("gdb.model"):
        yield held
        for part in held:
            yield from parts(part)


def search_of(node: Any) -> plan.Find | plan.Search | None:
    """For a node that goes through a whole collection."""
    search = node.search if isinstance(node, plan.Seek) else node
    return search if isinstance(search, plan.Find | plan.Search) and anchor_of(search) is None else None


def anchor_of(node: Any) -> Expression | None:
    """For a search that stays within the graph of an element of its row: that element."""
    if isinstance(node, plan.Search):
        return node.fixed[0][1] if node.fixed else node.within
    return node.start if isinstance(node, plan.Expand) else None


def roams(held: Any) -> bool:
    """Whether something looks at graphs other than those of its row."""
    if isinstance(held, plan.Join) and held.within is not None:
        return roams((tuple(held.inner), held.key, held.value))
    if isinstance(held, bound.Mine) or search_of(held) is not None:
        return True
    return isinstance(held, tuple) and not type(held).__module__.startswith("gdb.model") and any(map(roams, held))


def is_summary(nodes: Plan) -> bool:
    """Whether a shard's part of a plan gives few rows, and those of every shard are needed."""
    last = nodes[-1]
    if isinstance(last, plan.Sort):
        return last.limit is not None and last.limit.value <= _FEW_ROWS
    return (isinstance(last, plan.Count) and last.limit is None) or (isinstance(last, plan.Aggregate) and not last.keys)


def _is_local(node: plan.Node, before: Plan) -> bool:
    """Whether a node gives the same rows shard by shard as on all at once."""
    if isinstance(node, plan.Sort | plan.Slice) or roams(node):
        return False
    if not isinstance(node, plan.Distinct | plan.Aggregate):
        return True
    keys = node.keys if isinstance(node, plan.Distinct) else [item.expression for item in node.keys]
    numbers = {each.variable for each in before if isinstance(each, plan.Number)}
    never_null = not any(isinstance(each, plan.Optional | bound.Unwind) for each in before)
    own = {  # the columns whose values no two shards share
        item.name
        for each in before
        if isinstance(each, plan.Project)
        for item in each.items
        if item.name.startswith("#") and _names_graph(item.expression)
    }
    return any(
        (never_null and (_names_graph(key) or (key.operator == "variable" and key.value in own)))
        or (key.operator == "variable" and key.value in numbers)
        for key in keys
    )


def _names_graph(key: Expression) -> bool:
    is_id = key.operator == "property" and key.value == "id" and key.operands[0].type.kind == "graph"
    return is_id or key.type.kind in ELEMENT_KINDS


def _literal(value: Any) -> Expression:
    return make("literal", 0, value=value)


def _column(item: Item) -> Expression:
    return reference(item.name, item.expression.type, item.expression.at)


def _aggregate(name: str, operand: Expression) -> Expression:
    return make("aggregate", operand.at, operand, value=(name, False))


def split(nodes: Plan, row_count: RowCount) -> tuple[Any, ...]:
    """The same plan, starting with a Scatter if it starts with a search."""
    first, splitter = nodes[0], _Splitter(row_count)
    if isinstance(first, plan.Count):
        return (*splitter.count(first), *nodes[1:])
    start = next(at for at, node in enumerate(nodes) if not isinstance(node, plan.Filter) or roams(node))
    search = search_of(nodes[start])
    if search is None:
        return nodes
    cut = start + 1
    while cut < len(nodes) and _is_local(nodes[cut], nodes[:cut]):
        cut += 1
    # Shards number their rows alike, so a number must be used where it is given.
    read = {part.value for part in parts(nodes[cut:]) if isinstance(part, Expression) and part.operator == "variable"}
    cut = next((at for at in range(cut) if isinstance(n := nodes[at], plan.Number) and n.variable in read), cut)
    partial, merging = splitter.partial(nodes[cut:])
    return (Scatter(search, nodes[:cut] + partial), *merging)


class _Splitter:
    def __init__(self, row_count: RowCount) -> None:
        self._row_count = row_count
        self._numbers = itertools.count(1)

    def _hidden(self, expression: Expression) -> Item:
        return Item(f"#s{next(self._numbers)}", expression)

    def count(self, node: plan.Count) -> tuple[Any, ...]:
        """Count(limit)
        -> Count(limit) | Aggregate(sum), Project(least(sum, limit))
        """
        limit = self._row_count(node.limit, "LIMIT")
        column = reference(node.variable, VALUE)
        total = plan.Aggregate((), (Item(node.variable, _aggregate("sum", column)),))
        if limit is None:
            return Scatter(node.search, (node,)), total
        capped = plan.Project((Item(node.variable, make("call", 0, column, _literal(limit), value="least")),))
        return Scatter(node.search, (node._replace(limit=_literal(limit)),), (node.variable, limit)), total, capped

    def partial(self, nodes: Plan) -> tuple[Plan, Plan]:
        """For nodes that need the rows of all shards: what each can do first, and what is then left."""
        if not nodes or roams(nodes[0]):
            return (), nodes
        node, rest = nodes[0], nodes[1:]
        if isinstance(node, plan.Aggregate):
            partial, merging = self._aggregates(node)
        elif isinstance(node, plan.Sort | plan.Slice):
            partial, merging = self._top(node)
        elif isinstance(node, plan.Distinct):
            partial, rest = self.partial(rest) if rest and isinstance(rest[0], plan.Sort | plan.Slice) else ((), rest)
            partial, merging = (node, *partial), (node,)
        else:
            return (), nodes
        return partial, merging + rest

    def _top(self, node: plan.Sort | plan.Slice) -> tuple[Plan, Plan]:
        """Sort(keys, skip, limit)
        -> Extend(keys), Sort(skip + limit) | Sort(skip, limit), and likewise Slice
        """
        skip, limit = self._row_count(node.skip, "SKIP"), self._row_count(node.limit, "LIMIT")
        node = node._replace(skip=node.skip and _literal(skip), limit=node.limit and _literal(limit))
        partial: Plan = ()
        if isinstance(node, plan.Sort):
            keys = tuple(self._hidden(key) for key, _ in node.keys)
            ways = (descending for _, descending in node.keys)
            node, partial = node._replace(keys=tuple(zip(map(_column, keys), ways, strict=True))), (plan.Extend(keys),)
        if limit is not None:
            partial += (node._replace(skip=None, limit=_literal(min((skip or 0) + limit, values.INT_MAX))),)
        return partial, (node,)

    def _aggregates(self, node: plan.Aggregate) -> tuple[Plan, Plan]:
        """Aggregate(count, avg(x), count(DISTINCT y) BY k)
        -> Aggregate(count, sum(x), count(x) BY k, y) | Aggregate(sum, sum, sum, count(DISTINCT y) BY k), Extend(avg)
        """
        totals = [item.expression for item in node.aggregates]
        collects = any(total.value == ("collect", False) for total in totals)  # so every row is needed, in order
        # No element lies in two shards, so counts of distinct ones add up.
        additive = all(total.operands[0].type.kind in ELEMENT_KINDS for total in totals if total.value[1])
        keys: list[Item] = [*node.keys]
        partials: list[Item] = []
        merged: list[Item] = []
        averages: list[Item] = []

        def combined(total: Expression, name: str | None = None) -> Expression:
            partials.append(self._hidden(total))
            combining = _aggregate("sum" if total.value[0] == "count" else total.value[0], _column(partials[-1]))
            merged.append(Item(name, combining) if name else self._hidden(combining))
            return _column(merged[-1])

        for name, total, _ in node.aggregates:
            if collects or (total.value[1] and not additive):
                operands = [self._hidden(operand) for operand in total.operands]
                keys += operands
                merged.append(Item(name, total._replace(operands=tuple(map(_column, operands)))))
            elif total.value[0] == "avg":
                # In floats, because integers can have a mean although their sum does not fit in 64 bits.
                partials.append(self._hidden(total))  # it fails first on what is no number, and says so
                scaled = make("*", total.at, total.operands[0], _literal(1.0))
                added, counted = combined(_aggregate("sum", scaled)), combined(_aggregate("count", total.operands[0]))
                divisor = make("call", total.at, counted, _literal(0), value="null_if")
                averages.append(Item(name, make("/", total.at, added, divisor)))
            else:
                combined(total, name)
        partial = plan.Project(tuple(keys)) if collects else plan.Aggregate(tuple(keys), tuple(partials))
        merging = plan.Aggregate(tuple(Item(key.name, _column(key)) for key in node.keys), tuple(merged))
        return (partial,), (merging, plan.Extend(tuple(averages))) if averages else (merging,)
