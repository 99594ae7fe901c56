"""The edit distance between two graphs."""

from __future__ import annotations

from gdb.kernels import edits
from gdb.kernels.runtime import Runtime
from gdb.model import limits
from gdb.model.batch import from_graphs
from gdb.model.errors import QueryError
from gdb.model.graph import Edge, Graph, Vertex, assemble, edge_ends

from .canonical import canonical_forms
from .structure import Label


def edit_distance(first: Graph, second: Graph, runtime: Runtime) -> int:
    """The fewest insertions, deletions and relabellings of vertices and edges that turn one graph into the other.

    A vertex's edges must be deleted before it is. To change an edge's direction is to delete it and insert another.
    """
    if len(first.vertices) == len(second.vertices) and len(first.edges) == len(second.edges):
        forms = canonical_forms(from_graphs([_bare(first), _bare(second)]), runtime)
        if forms[0] == forms[1]:
            return 0
    largest = max(len(first.vertices), len(second.vertices))
    if largest > limits.PATTERN_VERTICES:
        raise QueryError(f"edit_distance takes graphs of up to {limits.PATTERN_VERTICES:,} vertices, not {largest:,}")
    numbers: dict[Label, int] = {}
    return edits.edit_distance(_shape(first, numbers), _shape(second, numbers), runtime.control)


def _bare(graph: Graph) -> Graph:
    vertices = [Vertex(vertex.id, vertex.label, {}) for vertex in graph.vertices]
    return assemble(vertices, [Edge(*edge[:4], {}) for edge in graph.edges], {})


def _shape(graph: Graph, numbers: dict[Label, int]) -> tuple[list[int], list[tuple[int, int, int]]]:
    labels = [numbers.setdefault(vertex.label, len(numbers)) for vertex in graph.vertices]
    codes = [2 * numbers.setdefault(edge.label, len(numbers)) + edge.directed for edge in graph.edges]
    return labels, [(source, target, code) for (source, target), code in zip(edge_ends(graph), codes, strict=True)]
