"""The TUDataset layout: NAME_A.txt lists the edges, and companions say which graph each vertex is in, and more."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gdb.kernels.dictionary import Dictionary
from gdb.kernels.tokens import Cells
from gdb.model import values
from gdb.model.batch import GraphBatch
from gdb.model.values import Array, Column

from . import assembly
from .columns import REPEATS_SOUGHT, split, typed
from .source import Source


def _cells(source: Source) -> Iterator[tuple[Cells, Array, int]]:
    """Chunks of rows that all have as many cells as the first, with their lines and that number."""
    separator = next((each for each in (b",", b";") if each in source.head()), b"")
    width = 0
    for line, chunk in source.chunks():
        cells = split(source, chunk, line, separator)
        if cells.consumed < len(chunk):
            raise source.error("a quote is not closed", cells.line)
        if len(cells):
            width = width or len(cells.row(0))
            lines = cells.layout()[0]
            if len(wrong := cells.misshapen(list(range(width)), width)):
                raise source.error(f"the line should have {width} values, as the first has", int(lines[wrong[0]]))
            yield cells, lines, width


def _naturals(source: Source, columns: int, what: str) -> tuple[Array, Array]:
    """A row of numbers for each line that has any, and those lines."""
    parts, all_lines = [np.zeros((0, columns), np.int64)], [np.zeros(0, np.int64)]
    for cells, lines, width in _cells(source):
        parts.append(np.column_stack([cells.naturals(column) for column in range(columns)]))
        all_lines.append(lines)
        row = int((parts[-1] < 0).any(axis=1).argmax())
        if width != columns or parts[-1][row].min() < 0:
            raise source.error(f"{', '.join(cells.row(row))[:60]!r} is not {what}", int(lines[row]))
    return np.concatenate(parts), np.concatenate(all_lines)


def _table(source: Source, as_numbers: bool | None) -> Array:
    """A row of values for each line: numbers, or text, or if `as_numbers` is None, numbers if they all are."""
    words = Dictionary(REPEATS_SOUGHT)
    codes = [cells.number([], words).reshape(-1, width) for cells, _, width in _cells(source)]
    distinct = None if as_numbers is False else typed(words)
    if distinct is None and as_numbers and codes:
        raise source.error("attributes must be numbers")
    distinct = values.objects(words.texts()) if distinct is None else distinct
    return distinct[np.concatenate(codes)] if codes else values.nulls(0).reshape(0, 1)


def _columns(source: Source, subject: str, label: str, counts: dict[int, Array], what: str) -> dict[str, Column]:
    """What the companions say of vertices, edges or graphs. `counts` maps a file's length to the rows to take."""
    columns = {}
    for part in ("labels", "attributes"):
        if (companion := source.companions.get(f"{subject}_{part}")) is not None:
            table = _table(companion, True if part == "attributes" else None if label == "class" else False)
            if len(table) not in counts:
                raise companion.error(f"it has {len(table):,} lines, but there are {min(counts):,} {what}")
            table = table[counts[len(table)]]
            if part == "attributes":
                columns["attributes"] = values.objects(table.tolist())
            else:
                names = [label, *(f"{label}_{number}" for number in range(2, table.shape[1] + 1))]
                columns |= {name: column.copy() for name, column in zip(names, table.T, strict=True)}
    return columns


def _once(ends: Array, vertices: int) -> Array:
    """Which edges to keep, so that of one listed in both directions only the first listing is."""
    backward = ends[:, 0] > ends[:, 1]
    pairs = ends.min(axis=1) * vertices + ends.max(axis=1)
    order = np.argsort(pairs, kind="stable")
    firsts = np.flatnonzero(np.diff(pairs[order], prepend=-1))
    sizes = np.diff(firsts, append=len(pairs))
    is_loop, backward = (ends[:, 0] == ends[:, 1])[order], backward[order]
    rank = np.arange(len(pairs)) - np.repeat(firsts, sizes)
    like_first = np.where(is_loop, rank % 2 == 0, backward == np.repeat(backward[firsts], sizes))
    wins = np.add.reduceat(like_first, firsts, dtype=np.int64) * 2 >= sizes if len(pairs) else np.zeros(0, bool)
    return np.sort(order[like_first == np.repeat(wins, sizes)])


def read(source: Source) -> Iterator[GraphBatch]:
    if "graph_indicator" not in source.companions:
        raise source.error("a TUDataset is a NAME_A.txt with NAME_graph_indicator.txt beside it")
    for companion in source.companions.values():
        companion.share = (source.share[0], 0)
    indicator = _naturals(source.companions["graph_indicator"], 1, "the number of a graph")[0][:, 0]
    numbers, owners = np.unique(indicator, return_inverse=True)
    order = np.argsort(owners, kind="stable")
    vertex_starts = values.starts_of(np.bincount(owners))
    positions = np.empty(len(owners), np.uint32)
    positions[order] = np.arange(len(owners)) - vertex_starts[owners[order]]

    ends, lines = _naturals(source, 2, "two vertex numbers")
    ends -= 1
    outside = (ends.min(axis=1) < 0) | (ends.max(axis=1) >= len(owners))
    end_owners = np.append(owners, 0)[np.where(outside[:, None], -1, ends)]
    wrong = outside | (end_owners[:, 0] != end_owners[:, 1])
    for row in np.flatnonzero(wrong).tolist():
        cause = f"names a vertex outside 1 to {len(owners):,}" if outside[row] else "joins two different graphs"
        source.reject(f"the edge {ends[row, 0] + 1}, {ends[row, 1] + 1} {cause}", int(lines[row]))
    rows = np.flatnonzero(~wrong)
    directed = source.options.get("directed", False)
    rows = rows if directed else rows[_once(ends[rows], len(owners))]
    rows = rows[np.argsort(end_owners[rows, 0], kind="stable")]
    if not len(numbers):
        return

    # Where the numbers have gaps, a file may have a line for each number, or only for each graph.
    graph_rows = {int(numbers[-1]): numbers - 1} if numbers[0] > 0 else {}
    graph_rows[len(numbers)] = np.arange(len(numbers))
    edge_starts = values.starts_of(np.bincount(end_owners[rows, 0], minlength=len(numbers)))
    batch = GraphBatch(
        assembly.elements(vertex_starts, _columns(source, "node", "label", {len(order): order}, "vertices")),
        assembly.elements(edge_starts, _columns(source, "edge", "label", {len(ends): rows}, "edges"), directed),
        positions[ends[rows, 0]],
        positions[ends[rows, 1]],
        None,
        {"name": numbers.astype(str).astype(object)} | _columns(source, "graph", "class", graph_rows, "graphs"),
    )
    yield from assembly.in_batches(batch)
