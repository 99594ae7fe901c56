"""SUBDUE's graph files: `v`, `d`, `u` and `e` lines, with `XP` and `XN` before each example."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from gdb.model.batch import GraphBatch

from . import exporting
from .graph_lines import read_lines, word
from .source import Source
from .target import Batches, Target


def read(source: Source) -> Iterator[GraphBatch]:
    for batch in read_lines(source, True, "positive", _is_positive):
        if (signs := batch.properties.get("positive")) is not None and signs.dtype == object:
            batch.properties["positive"] = np.not_equal(signs, False)  # the first example needs no XP
        yield batch


def _is_positive(words: list[str] | None, vertices: int, edges: int, has_degrees: bool) -> bool | None:
    return {"XP": True, "XN": False}.get(words[0].upper()) if words else None


def write(target: Target, batches: Batches) -> None:
    exporting.write_lines(target, _lines(target, batches))


def _lines(target: Target, batches: Batches) -> Iterator[str]:
    """Vertices are numbered from 1, as SUBDUE requires."""
    spell = partial(word, target)
    for batch in batches():
        exporting.lose_properties(target, batch, ["positive"])
        if exporting.has_own_ids(batch, 1):
            target.lose("vertex ids")
        signs = batch.properties["positive"].tolist() if "positive" in batch.properties else [None] * batch.size
        vertex_labels = exporting.labels_of(batch.vertices, spell).tolist()
        edge_labels = exporting.labels_of(batch.edges, spell).tolist()
        tags = np.where(exporting.directions_of(batch.edges), "d", "u").tolist()
        sources, targets = (batch.sources + 1).tolist(), (batch.targets + 1).tolist()
        vertex_lines = map("v {}{}\n".format, (batch.vertices.offsets() + 1).tolist(), vertex_labels)
        edge_lines = map("{} {} {}{}\n".format, tags, sources, targets, edge_labels)
        for positive, (vertices, edges) in zip(signs, exporting.runs(batch), strict=True):
            yield "XN\n" if positive is False else "XP\n"
            yield from islice(vertex_lines, vertices)
            yield from islice(edge_lines, edges)
