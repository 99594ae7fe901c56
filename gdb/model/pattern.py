"""Patterns: what every way of writing one comes down to."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, Literal, NamedTuple, TypeAlias

from .graph import Graph, edge_ends

# "any" takes every edge between the two vertices, "forward" a directed one from source to target.
Direction: TypeAlias = Literal["any", "forward", "undirected"]


class Condition(NamedTuple):
    """A test on a vertex or an edge. It is true or false, never null.

    operator   operands            true when
    "label"    labels...           the label is one of them
    "equal"    trait, value        the trait has that value
    "between"  trait, low, high    the trait is an integer from low to high
    "and"      conditions...       all are; so always if there is none
    "or"       conditions...       one is
    "not"      condition           it is not
    "rooted"   pattern             the pattern has a match that maps its vertex 0 to this vertex
    """

    operator: str
    operands: tuple[Any, ...]


ANYTHING = Condition("and", ())


class PatternEdge(NamedTuple):
    source: int
    target: int
    direction: Direction
    condition: Condition


class Pattern(NamedTuple):
    vertices: tuple[Condition, ...]
    edges: tuple[PatternEdge, ...]
    names: tuple[tuple[str, int], ...] = ()  # (variable, vertex), for the vertices that a query may refer to


@lru_cache(maxsize=4096)
def labelled(label: str | None) -> Condition:
    return ANYTHING if label is None else Condition("label", (label,))


def from_graph(graph: Graph) -> Pattern:
    """A graph constrains structure, direction and labels. No label means any."""
    return Pattern(
        tuple([labelled(vertex.label) for vertex in graph.vertices]),
        tuple(
            [
                PatternEdge(source, target, "forward" if edge.directed else "undirected", labelled(edge.label))
                for (source, target), edge in zip(edge_ends(graph), graph.edges, strict=True)
            ]
        ),
    )
