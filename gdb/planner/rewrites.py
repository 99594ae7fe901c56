"""Rewrites of a plan that change its speed and never its rows. REWRITES lists them in order."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from gdb.language import bound
from gdb.language.syntax import Expression
from gdb.model.pattern import Pattern

from . import plan
from .lookups import lookup_of
from .plan import Plan


def _as_seek(node: plan.Node) -> plan.Node:
    if not isinstance(node, plan.Search) or not isinstance(node.pattern, Pattern):
        return node
    if node.fixed or node.within or node.graph or node.induced or node.distinct or node.using:
        return node
    anchors: dict[int, Expression] = {}
    rest = [condition for _, where in node.edge_where for condition in where]
    for u, where in node.vertex_where:
        for condition in where:
            lookup = lookup_of(condition, node.vertices[u])
            if lookup and lookup[:2] == ("id", "=") and u not in anchors:
                anchors[u] = lookup.value
            else:
                rest.append(condition)
    size, edges = len(node.vertices), node.pattern.edges
    one_step = size == 2 and len(anchors) == len(edges) == 1 and edges[0].source != edges[0].target
    recursive = any(condition.operator != "label" and condition.operands for condition in node.pattern.vertices)
    if recursive or (node.edge_where and not node.named) or not (one_step or (len(anchors) == size and not edges)):
        return node
    return plan.Seek(node, tuple(anchors.items()), tuple(rest))


def seek_by_id(nodes: Plan) -> Plan:
    """Search((a)-(b) WHERE a.id = 7)
    -> Seek(a by id 7, then its neighbours b)
    """
    return tuple(map(_as_seek, nodes))


def count_without_listing(nodes: Plan) -> Plan:
    """Search, Slice(limit), Aggregate(count(*))
    -> Count(search, limit)
    """
    search, *rest = nodes
    if not isinstance(search, plan.Search | plan.Find) or not rest:
        return nodes
    if search.using is not None and search.using.strategy.text == "genetic":
        return nodes
    limit = None
    if isinstance(rest[0], plan.Slice) and rest[0].skip is None and len(rest) > 1:
        limit, rest = rest[0].limit, rest[1:]
    total = rest[0]
    if not isinstance(total, plan.Aggregate) or total.keys or len(total.aggregates) != 1:
        return nodes
    name, counted, _ = total.aggregates[0]
    never_null = all(each.operator == "variable" for each in counted.operands)
    if counted.value != ("count", False) or not never_null:
        return nodes
    return (plan.Count(search._replace(limited=limit is not None), limit, name), *rest[1:])


def start_small(nodes: Plan) -> Plan:
    """Search, ..., Slice(limit)
    -> Search(limited), ..., Slice(limit), if nothing between them needs every row
    """
    changed, limited = [], False
    for node in reversed(nodes):
        if isinstance(node, plan.Slice):
            limited |= node.limit is not None
        elif isinstance(node, plan.Sort | plan.Aggregate | plan.Merge | bound.Writes):
            limited = False
        changed.append(node._replace(limited=limited) if isinstance(node, plan.Search | plan.Find) else node)
    return tuple(reversed(changed))


def _read_by(held: Any) -> Iterator[str]:
    if isinstance(held, Expression):
        yield from held.variables
    elif isinstance(held, tuple) and not type(held).__module__.startswith("gdb.model"):
        if isinstance(held, bound.New):
            yield held.name
        for part in held:
            yield from _read_by(part)


def prune_columns(nodes: Plan) -> Plan:
    """Search(a, b, c), Project(a.id)
    -> Search(a, b, c; outputs a), Project(a.id)
    """
    changed, read = [], set[str]()
    for node in reversed(nodes):
        if isinstance(node, bound.Mine):
            node = node._replace(columns=tuple(name for name in node.columns if name in read))
        changed.append(node._replace(outputs=frozenset(read)) if isinstance(node, plan.Search) else node)
        read.update(_read_by(node))
    return tuple(reversed(changed))


def first_match_only(nodes: Plan) -> Plan:
    """For EXISTS:  ..., Search, Distinct
    -> ..., Search(first only, no outputs)
    """
    while isinstance(nodes[-1], plan.Distinct):
        nodes = nodes[:-1]
    last = nodes[-1]
    if not isinstance(last, plan.Search):
        return nodes
    return (*nodes[:-1], last._replace(first_only=True, named=(), outputs=frozenset()))


REWRITES = (start_small, prune_columns, seek_by_id, count_without_listing)
