"""Values and graphs as the query language spells them, so that what is printed can be pasted back."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

from .graph import Edge, Graph, Vertex, edge_ends

# Control characters, line separators, marks that reorder text, and what is not valid in UTF-8 or XML.
UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")

_ESCAPES = {"\n": r"\n", "\t": r"\t", "\r": r"\r"}
_WORD = re.compile(r"[^\W\d]\w*")
_NUMBER = re.compile(r"0|[1-9][0-9]{0,17}")
_ATOM = re.compile(r"\[\d*([A-Za-z][a-z]?|\*)[^\]]*\]|(Cl|Br|[A-Za-z*])")


def visible(text: str) -> str:
    """With escapes in place of the characters that could command a terminal."""
    return text if text.isprintable() else UNSAFE.sub(lambda c: _ESCAPES.get(c[0]) or f"\\u{ord(c[0]):04x}", text)


def quoted(text: str) -> str:
    return "'" + visible(text.replace("\\", "\\\\").replace("'", "\\'")) + "'"


def name_text(name: str) -> str:
    """WHERE is the one keyword that can stand where a pattern has a name."""
    return name if _WORD.fullmatch(name) and name.upper() != "WHERE" else "`" + name.replace("`", "``") + "`"


def label_text(label: str) -> str:
    return label if _WORD.fullmatch(label) or _NUMBER.fullmatch(label) else quoted(label)


def value_text(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return "null" if value is None else str(value).lower()
    if isinstance(value, str):
        return quoted(value)
    if isinstance(value, Graph):
        return pattern_text(value)
    if isinstance(value, Vertex):
        return f"({_details(value.label, {'id': value.id} | value.properties)})"
    if isinstance(value, Edge):
        link = _link(_details(value.label, value.properties), value.directed)
        return f"({value_text({'id': value.source})}){link}({value_text({'id': value.target})})"
    if isinstance(value, dict):
        keys = (key if _WORD.fullmatch(key) else quoted(key) for key in map(str, value))
        return "{" + ", ".join(map("{}: {}".format, keys, map(value_text, value.values()))) + "}"
    return f"[{', '.join(map(value_text, value))}]" if isinstance(value, list | tuple) else str(value)


def cell_text(value: Any) -> str:
    """Text as it is, but for its control characters; anything else as a statement would spell it."""
    return visible(value) if isinstance(value, str) else value_text(value)


def _details(label: str | None, properties: dict[str, Any]) -> str:
    parts = ["" if label is None else ":" + label_text(label), value_text(properties) if properties else ""]
    return " ".join(filter(None, parts))


def _link(details: str, directed: bool, backward: bool = False) -> str:
    """`~` because `-` would also match a directed edge."""
    line = "-" if directed else "~"
    link = f"{line}[{details}]{line}" if details else line
    return link if not directed else "<" + link if backward else link + ">"


def own_smiles(graph: Graph) -> str | None:
    """The property `smiles`, if the graph is a molecule with those atoms and as many bonds."""
    smiles = graph.properties.get("smiles")
    if not (isinstance(smiles, str) and smiles and smiles.isprintable() and "'" not in smiles):
        return None
    notation = smiles.partition(" ")[0]
    atoms = Counter((bracketed or bare).capitalize() for bracketed, bare in _ATOM.findall(notation))
    closures = len(re.findall(r"%\(\d+\)|%\d\d|\d", _ATOM.sub("C", notation))) // 2
    if len(graph.edges) != atoms.total() - 1 - notation.count(".") + closures:
        return None
    return smiles if atoms == Counter(v.label for v in graph.vertices if "aromatic" in v.properties) else None


def _variables(graph: Graph) -> list[str]:
    """A vertex is named after its id where it can be. Names that start with # are the binder's."""
    ids = [vertex.id for vertex in graph.vertices]
    names = [id if isinstance(id, str) and id[:1] not in ("", "#") else f"v{id}" for id in ids]
    if len(set(names)) < len(names) or UNSAFE.search("".join(names)):
        names = [f"v{position}" for position in range(len(ids))]
    return list(map(name_text, names))


def pattern_text(graph: Graph) -> str:
    """A molecule as its SMILES. Any other graph as paths with its structure, directions and labels."""
    if not graph.vertices:
        return "graph {}"
    if smiles := own_smiles(graph):
        return f"SMILES '{smiles}'"
    names, ends = _variables(graph), edge_ends(graph)
    waiting: list[list[int]] = [[] for _ in names]  # each vertex's edges, the first of them last
    for edge in reversed(range(len(ends))):
        for end in ends[edge]:
            waiting[end].append(edge)
    written: set[int] = set()
    described: set[int] = set()

    def mention(vertex: int) -> str:
        label = None if vertex in described else graph.vertices[vertex].label
        described.add(vertex)
        return f"({names[vertex]}{_details(label, {})})"

    def next_edge(vertex: int) -> int | None:
        while waiting[vertex] and waiting[vertex][-1] in written:
            waiting[vertex].pop()
        return waiting[vertex][-1] if waiting[vertex] else None

    paths = []
    for start in sorted(range(len(names)), key=lambda vertex: len(waiting[vertex]) % 2 == 0):  # for fewer paths
        while next_edge(start) is not None or start not in described:
            at, path = start, [mention(start)]
            while (step := next_edge(at)) is not None:
                written.add(step)
                (source, target), taken = ends[step], graph.edges[step]
                path.append(_link(_details(taken.label, {}), taken.directed, backward=source != at))
                at = target if source == at else source
                path.append(mention(at))
            paths.append("".join(path))
    return ", ".join(paths)
