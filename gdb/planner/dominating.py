"""DS-Match's plan: which conditions are on set similarity, and which of their vertices to look up."""

from __future__ import annotations

from typing import NamedTuple

from gdb.language.syntax import Expression
from gdb.model.pattern import Pattern

from .lookups import is_constant, property_name

POSTING = 0.04  # microseconds, as in strategies.py
LOOKUP = 100.0
SCORE = 1.5


class Similar(NamedTuple):
    """similarity(variable.name, members, weights) >= threshold, or > if `strict`"""

    name: str
    members: Expression
    weights: Expression | None
    threshold: Expression
    strict: bool


def similar_of(condition: Expression, variable: str) -> Similar | None:
    if condition.operator not in (">=", ">", "<=", "<"):
        return None
    score, threshold = condition.operands if ">" in condition.operator else condition.operands[::-1]
    if (score.operator, score.value) != ("call", "similarity"):
        return None
    first, second, *weights = score.operands
    own, members = (first, second) if first.variables else (second, first)
    name = property_name(own, variable)
    if name is None or not all(map(is_constant, (members, threshold, *weights))):
        return None
    return Similar(name, members, weights[0] if weights else None, threshold, "=" not in condition.operator)


def neighbourhoods(pattern: Pattern) -> list[set[int]]:
    neighbours = [set[int]() for _ in pattern.vertices]
    for source, target, _, _ in pattern.edges:
        if source != target:
            neighbours[source].add(target)
            neighbours[target].add(source)
    return neighbours


def distances_from(start: int, neighbours: list[set[int]]) -> dict[int, int]:
    distances, queue = {start: 0}, [start]
    for u in queue:
        for w in neighbours[u] - distances.keys():
            distances[w] = distances[u] + 1
            queue.append(w)
    return distances


def dominating_set(costs: dict[int, float], neighbours: list[set[int]]) -> list[int]:
    """Vertices to look up, cheapest first, so that every other is next to one, as far as those in `costs` allow.

    Greedy: each time, the one with the least cost for each vertex that it newly covers.
    """
    chosen, covered = [], set[int]()
    while gains := {u: gain for u in costs if (gain := len((neighbours[u] | {u}) - covered))}:
        best = min(gains, key=lambda u: costs[u] / gains[u])
        chosen.append(best)
        covered |= neighbours[best] | {best}
    return sorted(chosen, key=costs.__getitem__)
