"""Putting what a reader has found together as batches."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, pairwise, repeat
from typing import Any

import numpy as np

from gdb.model import values
from gdb.model.batch import Elements, GraphBatch
from gdb.model.kinds import Kind
from gdb.model.values import Array, Column

from .reshaping import free_name, label_text

BATCH_GRAPHS = 2048
LARGE_ELEMENTS = 1 << 16  # a graph with more vertices and edges than this is a batch by itself


def kinds_of(labels: Column | None, directed: Array | bool, count: int) -> tuple[list[Kind], Array]:
    """The kinds of `count` elements, and each one's. Labels that are not text become text."""
    texts: list[str | None] = [None]
    kind = np.zeros(count, np.uint32)
    if labels is not None:
        given = labels.tolist()
        if labels.dtype == object and not set(map(type, given)) <= {str, type(None)}:
            given = list(map(label_text, given))
        codes = {label: code for code, label in enumerate(dict.fromkeys(given))}
        texts, kind = list(map(label_text, codes)), np.fromiter(map(codes.__getitem__, given), np.uint32, count)
    if not isinstance(directed, bool) and directed.any() and not directed.all():
        return [Kind(text, (), each) for text in texts for each in (False, True)], kind * 2 + directed
    return [Kind(text, (), bool(np.any(directed))) for text in texts], kind


def elements(starts: Array, columns: dict[str, Column], directed: Array | bool | None = None) -> Elements:
    """Edges, or vertices if `directed` is None. The column `label` holds the labels."""
    properties = without_id(columns) if directed is None else dict(columns)
    labels = properties.pop("label", None)
    return Elements(starts, *kinds_of(labels, False if directed is None else directed, int(starts[-1])), properties)


def without_id(columns: dict[str, Any]) -> dict[str, Any]:
    return {free_name(name, columns) if name == "id" else name: column for name, column in columns.items()}


def span(count: int) -> Array:
    """The starts of the elements of a single graph."""
    return np.array([0, count], np.int64)


def in_batches(batch: GraphBatch) -> Iterator[GraphBatch]:
    """Cut any number of graphs into batches of the promised sizes."""
    if batch.size == 1:
        yield batch
        return
    ends = batch.vertices.starts + batch.edges.starts
    large = np.flatnonzero(np.diff(ends) > LARGE_ELEMENTS)
    cuts = sorted({*range(0, batch.size, BATCH_GRAPHS), batch.size, *large.tolist(), *(large + 1).tolist()})
    for first, end in pairwise(cuts):
        vertices, vertex_rows = _slice(batch.vertices, first, end)
        edges, edge_rows = _slice(batch.edges, first, end)
        yield GraphBatch(
            vertices,
            edges,
            batch.sources[edge_rows],
            batch.targets[edge_rows],
            None if batch.vertex_ids is None else batch.vertex_ids[vertex_rows],
            {name: column[first:end] for name, column in batch.properties.items()},
        )


def _slice(whole: Elements, first: int, end: int) -> tuple[Elements, slice]:
    starts = whole.starts[first : end + 1]
    rows = slice(starts[0], starts[-1])
    properties = {name: column[rows] for name, column in whole.properties.items()}
    return Elements(starts - starts[0], whole.kinds, whole.kind[rows], properties), rows


def columns_of(rows: list[dict[str, Any]]) -> dict[str, Column]:
    """A column for each key that has a value in some row."""
    cells = ((name, list(map(dict.get, rows, repeat(name)))) for name in dict.fromkeys(chain.from_iterable(rows)))
    return {name: values.column(held) for name, held in cells if held.count(None) < len(held)}
