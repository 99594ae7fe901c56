"""Conversions between our graphs and networkx's, where the label is the attribute `label`."""

from __future__ import annotations

from typing import Any

from .errors import InputError, require
from .graph import Edge, Graph, Vertex, VertexId, assemble
from .values import INT_MAX, INT_MIN


def _id(node: Any) -> VertexId:
    """A node that is neither text nor a 64-bit integer, such as a grid's (0, 1), goes by its printed form."""
    if hasattr(node, "__index__") and not isinstance(node, bool) and INT_MIN <= node.__index__() <= INT_MAX:
        return int(node.__index__())
    return str(node)


def _properties(attributes: dict[Any, Any]) -> dict[str, Any]:
    """All but the label. An attribute `id` becomes `original_id`, as it does in a file."""
    properties = {str(name): value for name, value in attributes.items() if name != "label"}
    if "id" in properties:
        name = "original_id"
        while name in properties:
            name += "_"
        properties[name] = properties.pop("id")
    return properties


def _label(attributes: dict[Any, Any]) -> str | None:
    return None if attributes.get("label") is None else str(attributes["label"])


def from_networkx(given: Any) -> Graph:
    if not all(hasattr(given, name) for name in ("nodes", "edges", "graph", "is_directed")):
        raise InputError(f"a {type(given).__name__} is not a networkx graph")
    ids = {node: _id(node) for node in given.nodes}
    if len(set(ids.values())) < len(ids):
        raise InputError("two nodes have the same printed form; relabel them with integers or text")
    vertices = [Vertex(ids[node], _label(held), _properties(held)) for node, held in given.nodes(data=True)]
    edges = []
    for u, v, held in given.edges(data=True):
        properties = {str(name): value for name, value in held.items() if name != "label"}
        directed = given.is_directed()
        if directed and properties.get("directed") is False:
            directed = properties.pop("directed")
        edges.append(Edge(ids[u], ids[v], _label(held), directed, properties))
    label = {"label": given.graph["label"]} if "label" in given.graph else {}
    return assemble(vertices, edges, _properties(given.graph) | label)


def to_networkx(graph: Graph) -> Any:
    networkx = require("networkx", "networkx", "to_networkx()")
    directed = any(edge.directed for edge in graph.edges)
    pairs = {edge[:2] if directed else frozenset(edge[:2]) for edge in graph.edges}
    result = getattr(networkx, "Multi" * (len(pairs) < len(graph.edges)) + "Di" * directed + "Graph")()
    result.graph.update(graph.properties)
    result.add_nodes_from((vertex.id, _attributes(vertex)) for vertex in graph.vertices)
    result.add_edges_from(
        (edge.source, edge.target, _attributes(edge) | ({"directed": False} if directed > edge.directed else {}))
        for edge in graph.edges
    )
    return result


def _attributes(element: Vertex | Edge) -> dict[str, Any]:
    return ({} if element.label is None else {"label": element.label}) | element.properties
