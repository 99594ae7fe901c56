"""Putting what a reader has found together as batches."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from gdb.model import values
from gdb.model.batch import Elements, GraphBatch
from gdb.model.kinds import Kind
from gdb.model.values import Array, Column

from .reshaping import free_name, label_text
from .source import Source

BATCH_GRAPHS = 2048
BATCH_ELEMENTS = 1 << 18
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


class Draft:
    """One graph of a format whose records nest, as it is read. Values are storable; `label` is among them."""

    def __init__(self) -> None:
        self.properties: dict[str, Any] = {}
        self.positions: dict[int | str, int] = {}
        self.vertices: list[dict[str, Any]] = []
        self.edges: list[dict[str, Any]] = []
        self.ends: list[Any] = []  # ids, two for each edge; positions once it is complete
        self.directed: list[bool] = []
        self.edge_lines: list[int] = []
        self.fault: tuple[str, int] | None = None

    def fail(self, message: str, line: int) -> None:
        self.fault = self.fault or (message, line)

    def add_vertex(self, id: int | str, properties: dict[str, Any], line: int) -> None:
        if id in self.positions:
            self.fail(f"the vertex id {id!r} is used twice", line)
        else:
            self.positions[id] = len(self.vertices)
            self.vertices.append(properties)

    def add_edge(self, u: int | str, v: int | str, directed: bool, properties: dict[str, Any], line: int) -> None:
        self.ends += (u, v)
        self.directed.append(directed)
        self.edges.append(properties)
        self.edge_lines.append(line)

    def complete(self) -> None:
        positions = list(map(self.positions.get, self.ends))
        if None in positions:
            end = positions.index(None)
            self.fail(f"an edge names the vertex {self.ends[end]!r}, which is not declared", self.edge_lines[end // 2])
        self.ends = positions


def from_drafts(source: Source, drafts: Iterable[Draft]) -> Iterator[GraphBatch]:
    held: list[Draft] = []
    size = 0
    for draft in drafts:
        draft.complete()
        if draft.fault:
            source.reject(*draft.fault)
            continue
        held.append(draft)
        size += len(draft.vertices) + len(draft.edges)
        if len(held) >= BATCH_GRAPHS or size >= BATCH_ELEMENTS:
            yield from in_batches(_joined(held))
            held, size = [], 0
    if held:
        yield from in_batches(_joined(held))


def columns_of(rows: list[dict[str, Any]]) -> dict[str, Column]:
    lists: dict[str, list[Any]] = {}
    for position, row in enumerate(rows):
        for name, value in row.items():
            if value is not None:
                if name not in lists:
                    lists[name] = [None] * len(rows)
                lists[name][position] = value
    return {name: values.column(held) for name, held in lists.items()}


def _joined(drafts: list[Draft]) -> GraphBatch:
    ends = np.array([end for draft in drafts for end in draft.ends], np.uint32)
    return GraphBatch(
        elements(
            values.starts_of([len(draft.vertices) for draft in drafts]),
            columns_of([vertex for draft in drafts for vertex in draft.vertices]),
        ),
        elements(
            values.starts_of([len(draft.edges) for draft in drafts]),
            columns_of([edge for draft in drafts for edge in draft.edges]),
            np.array([each for draft in drafts for each in draft.directed], bool),
        ),
        ends[0::2].copy(),
        ends[1::2].copy(),
        values.column([id for draft in drafts for id in draft.positions]),
        without_id(columns_of([draft.properties for draft in drafts])),
    )
