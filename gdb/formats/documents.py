"""What the formats that nest have in common: vertices and edges that name each other by id, within graphs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gdb.kernels.dictionary import LONGEST_CELL, Dictionary
from gdb.kernels.trees import Stop, Tree
from gdb.model import limits, values
from gdb.model.batch import GraphBatch
from gdb.model.values import Array, Column

from . import assembly
from .source import Source

DEPTH = limits.NESTING // 2  # a GML list may become a map inside a list


class Records(NamedTuple):
    """Graphs, vertices or edges, in the order of the file."""

    owners: Array  # the position of each one's graph
    lines: Array
    columns: dict[str, Column]


class Faults:
    """The first fault of each graph that has one."""

    def __init__(self) -> None:
        self.by_graph: dict[int, tuple[int, str]] = {}
        self.pardoned: set[int] = set()  # graphs that are skipped unless on_error says otherwise

    def add(self, records: Records, wrong: Array, cause: str | Callable[[int], str]) -> None:
        """`cause` may be a function of the position among `records`."""
        rows = np.flatnonzero(wrong)
        for row in rows[np.unique(records.owners[rows], return_index=True)[1]].tolist():
            fault = int(records.lines[row]), cause if isinstance(cause, str) else cause(row)
            graph = int(records.owners[row])
            self.by_graph[graph] = min(self.by_graph.get(graph, fault), fault, key=lambda each: each[0])


def _numbered(ids: Column) -> tuple[Array, int]:
    """A number for each distinct id, and how many there are."""
    if ids.dtype == np.int64:
        dictionary = Dictionary()
        return dictionary.number_integers(ids), len(dictionary)
    given = ids.tolist()
    codes = dict(zip(dict.fromkeys(given), range(len(given)), strict=False))
    return np.fromiter(map(codes.__getitem__, given), np.int64, len(given)), len(codes)


def linked(
    source: Source,
    graphs: Records,
    vertices: Records,
    edges: Records,
    ids: Column,
    ends: tuple[Column, Column],
    directed: Array,
    faults: Faults,
) -> Iterator[GraphBatch]:
    """The graphs that have no fault, once each edge has found its vertices. Every id must be hashable."""
    count, edge_count = len(graphs.owners), len(edges.owners)
    codes, distinct = _numbered(values.concatenate([ids, *ends]))
    if count > 1:
        owners = np.concatenate([vertices.owners, edges.owners, edges.owners]).astype(np.int64)
        pairs, codes = np.unique(owners * distinct + codes, return_inverse=True)
        distinct = len(pairs)
    rows = np.arange(len(ids))
    first = np.full(distinct, -1)
    first[codes[: len(ids)][::-1]] = rows[::-1]
    faults.add(vertices, first[codes[: len(ids)]] != rows, lambda row: f"the vertex id {ids.item(row)!r} is used twice")
    vertex_starts = values.starts_of(np.bincount(vertices.owners, minlength=count))
    found = first[codes[len(ids) :]].reshape(2, edge_count)

    def unknown(row: int) -> str:
        return f"an edge names the vertex {ends[int(found[0, row] >= 0)].item(row)!r}, which is not declared"

    faults.add(edges, (found[0] < 0) | (found[1] < 0), unknown)
    sources, targets = (found - vertex_starts[edges.owners]).astype(np.uint32)
    edge_starts = values.starts_of(np.bincount(edges.owners, minlength=count))
    batch = GraphBatch(
        assembly.elements(vertex_starts, vertices.columns),
        assembly.elements(edge_starts, edges.columns, directed),
        sources,
        targets,
        ids,
        assembly.without_id(graphs.columns),
    )
    for graph, (line, cause) in sorted(faults.by_graph.items()):
        source.reject(cause, line, "skip" if graph in faults.pardoned else "abort")
    if faults.by_graph:
        batch = batch.take(np.setdiff1d(np.arange(count), list(faults.by_graph)))
    return assembly.in_batches(batch)


def is_id(column: Column) -> Array:
    if column.dtype != object or set(map(type, column.tolist())) <= {int, str}:
        return np.full(len(column), column.dtype.kind in "iO")
    return np.array([type(cell) in (int, str) for cell in column.tolist()], bool)


def usable_ids(column: Column, usable: Array) -> Column:
    """With a stand-in where a fault has left no id."""
    return column if usable.all() else values.column(np.where(usable, column.astype(object), 0).tolist())


def scattered(count: int, rows: Array, cells: Column, rest: Column | None = None) -> Column:
    """A column with `cells` at `rows`, and elsewhere `rest` or nulls."""
    if len(rows) == count and (np.diff(rows) > 0).all():
        return cells
    return values.assigned(values.nulls(count) if rest is None else rest, rows, cells)


def grouped(keys: Array, rows: Array) -> Iterator[tuple[int, Array]]:
    """Each distinct key, with the `rows` that have it."""
    order = np.argsort(keys, kind="stable")
    cuts = np.flatnonzero(np.diff(keys[order], prepend=-9, append=-9)).tolist()
    return ((int(keys[order[first]]), rows[order[first:end]]) for first, end in pairwise(cuts))


class Items:
    """A part of a document, as `Tree` gives it."""

    def __init__(self, tree: Tree, unescape: Callable[[str], str]) -> None:
        table, keys, self._texts = tree.take()
        self.parent, self.key, self.value, self.form, self.line = table.T
        self.keys = keys.texts()
        self._unescape = unescape

    @cached_property
    def texts(self) -> Column:
        """By code; the last, for -1, is empty."""
        texts = [*self._texts.texts(), ""]
        return values.objects(list(map(self._unescape, texts)) if "&" in "".join(texts) else texts)

    @cached_property
    def numbers(self) -> list[Array]:
        """By code, as `Dictionary.numbers` gives them."""
        return [np.append(each, each.dtype.type(0)) for each in self._texts.numbers()]

    def spelled(self, codes: Array) -> Column:
        texts: Column = self.texts[codes]
        return texts

    def converted(self, codes: Array, convert: Callable[[str], Any]) -> Column:
        """`convert` of each text, called once for each distinct one."""
        distinct, inverse = np.unique(codes, return_inverse=True)
        converted: Column = values.column(list(map(convert, self.texts[distinct].tolist())))[inverse]
        return converted

    def having(self, is_wanted: Callable[[str], bool]) -> Array:
        """For each item, whether its key is wanted."""
        wanted: Array = np.array(list(map(is_wanted, self.keys)), bool)[self.key]
        return wanted

    def ranks(self, chosen: Array) -> Array:
        """For each item, and last for the parent -1, its position among the `chosen`; -1 if it is none of them."""
        ranks = np.full(len(self.parent) + 1, -1, np.int32)
        ranks[chosen] = np.arange(len(chosen))
        return ranks

    def records(self, chosen: Array, graphs: Array) -> Records:
        return Records(np.searchsorted(graphs, chosen, "right") - 1, self.line[chosen], {})


def parts(source: Source, chunks: Iterable[bytes], read: Callable[[Tree], Stop]) -> Iterator[Tree]:
    """A tree, each time that it holds whole graphs for the caller to take."""
    tree = Tree(DEPTH)
    for chunk in chunks:
        tree.extend(chunk)
        while (stop := read(tree)) == Stop.FULL:
            yield tree
        if stop != Stop.MORE:
            causes = {
                Stop.JUNK: f"a key and its value should come here, not {tree.unread().partition(chr(10))[0]!r}",
                Stop.TOO_DEEP: f"the document is nested more than {DEPTH} deep",
                Stop.TOO_LONG: f"a text is past the limit of {LONGEST_CELL:,} bytes, or a quote is not closed",
                Stop.UNOPENED: "this closes something that was never opened",
            }
            raise source.error(causes[stop], tree.line)
    if rest := tree.unread().strip():
        raise source.error(f"{rest.partition(chr(10))[0]!r} has no value, or its quote is not closed", tree.line)
    if (line := tree.unclosed()) is not None:
        raise source.error("the list that starts here is never closed", line)
    yield tree
