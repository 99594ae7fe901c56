"""gSpan's `t`, `v` and `e` lines, and the variants that the subgraph-matching test suites use."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import islice

from gdb.model.batch import GraphBatch

from . import exporting
from .graph_lines import read_lines, word
from .source import Source
from .target import Batches, Target


def read(source: Source) -> Iterator[GraphBatch]:
    return read_lines(source, False, "name", _name)


def _name(words: list[str] | None, vertices: int, edges: int, has_degrees: bool) -> str | None:
    if not words:
        return None
    if words[0].startswith("#"):
        words = [words[0][1:], *words[1:]] if len(words[0]) > 1 else words[1:]
        if len(words) == 3 and words[1] == "*":  # gSpan's output: t # id * support
            del words[1:]
    elif len(words) == 2 and all(word.isascii() and word.isdigit() for word in words):
        if words == [str(vertices), str(edges)]:
            return None
        if has_degrees or words[1] != str(vertices):
            raise ValueError(
                f"the line 't {words[0]} {words[1]}' does not fit the {vertices:,} vertices and {edges:,} edges that "
                "follow it; is the file cut short?"
            )
        return words[0]
    if words == ["-1"] and not vertices:
        raise LookupError
    return " ".join(words) or None


def write(target: Target, batches: Batches) -> None:
    exporting.write_lines(target, _lines(target, batches))


def _lines(target: Target, batches: Batches) -> Iterator[str]:
    """Vertices are numbered from 0, as gSpan and its kin require."""
    spell = partial(word, target)
    number = 0
    for batch in batches():
        exporting.lose_properties(target, batch, ["name"])
        if exporting.directions_of(batch.edges).any():
            target.lose("edge directions")
        if exporting.has_own_ids(batch, 0):
            target.lose("vertex ids")
        names = batch.properties["name"].tolist() if "name" in batch.properties else [None] * batch.size
        vertex_labels = exporting.labels_of(batch.vertices, spell).tolist()
        edge_labels = exporting.labels_of(batch.edges, spell).tolist()
        vertex_lines = map("v {}{}\n".format, batch.vertices.offsets().tolist(), vertex_labels)
        edge_lines = map("e {} {}{}\n".format, batch.sources.tolist(), batch.targets.tolist(), edge_labels)
        for name, (vertices, edges) in zip(names, exporting.runs(batch), strict=True):
            is_usable = name is not None and (vertices or name not in ("-1", -1))  # t # -1 ends a file
            yield f"t #{spell(exporting.as_text(name if is_usable else number))}\n"
            yield from islice(vertex_lines, vertices)
            yield from islice(edge_lines, edges)
            number += 1
