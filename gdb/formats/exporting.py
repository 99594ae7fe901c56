"""What the writers of graphs share: a batch's contents as plain lists, and noting what gets lost."""

from __future__ import annotations

import json
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import islice, repeat
from typing import Any

import numpy as np

from gdb.model import values
from gdb.model.batch import Elements, GraphBatch
from gdb.model.values import Column

from .cells import json_value
from .columns import is_null, vertex_id
from .target import Target

LINES_AT_ONCE = 1 << 14


def properties_of(elements: Elements) -> dict[str, Column]:
    """Every property that some element has, whether as a column or as a trait."""
    used = np.flatnonzero(np.bincount(elements.kind)).tolist()
    traits = (name for kind in used for name, _ in elements.kinds[kind].traits)
    return present({name: elements.column(name) for name in dict.fromkeys([*traits, *elements.properties])})


def present(columns: dict[str, Column]) -> dict[str, Column]:
    return {name: column for name, column in columns.items() if not is_null(column).all()}


def labels_of(elements: Elements, spell: Callable[[str | None], Any] = lambda label: label) -> Column:
    return values.objects([spell(kind.label) for kind in elements.kinds])[elements.kind]


def directions_of(edges: Elements) -> Column:
    return np.array([kind.directed for kind in edges.kinds], bool)[edges.kind]


def end_ids(batch: GraphBatch, ids: Column) -> tuple[list[Any], list[Any]]:
    """For each edge, what `ids` has for its source, and for its target."""
    firsts = batch.vertices.starts[batch.edges.owners()]
    return ids[firsts + batch.sources].tolist(), ids[firsts + batch.targets].tolist()


def spelled_rows(columns: dict[str, Column], count: int, spell: Callable[[str, Any], str]) -> Iterator[str]:
    """For each of `count` rows, what `spell` makes of its names and values, end to end. Nulls are left out."""
    if not columns:
        return repeat("", count)
    return map("".join, zip(*(_spelled(name, column, spell) for name, column in columns.items()), strict=True))


def _spelled(name: str, column: Column, spell: Callable[[str, Any], str]) -> Iterator[str]:
    for first in range(0, len(column), LINES_AT_ONCE):
        for value in column[first : first + LINES_AT_ONCE].tolist():
            yield "" if value is None else spell(name, value)


def with_labels(elements: Elements) -> dict[str, Column]:
    return present({"label": labels_of(elements)}) | properties_of(elements)


def runs(batch: GraphBatch) -> Iterator[tuple[int, int]]:
    """The number of vertices and of edges in each graph."""
    return zip(batch.vertices.counts().tolist(), batch.edges.counts().tolist(), strict=True)


def write_lines(target: Target, lines: Iterable[str]) -> None:
    remaining = iter(lines)
    while some := list(islice(remaining, LINES_AT_ONCE)):
        target.write("".join(some))


def as_text(value: Any) -> str:
    """Text as it is, and any other value as JSON."""
    plain = json_value(value)
    return plain if isinstance(plain, str) else json.dumps(plain, ensure_ascii=False)


def lose_properties(target: Target, batch: GraphBatch, graph: Collection[str] = ()) -> None:
    """For a format that holds no properties but these of a graph."""
    target.lose("graph properties", [name for name in present(batch.properties) if name not in graph])
    target.lose("vertex properties", properties_of(batch.vertices))
    target.lose("edge properties", properties_of(batch.edges))


def has_own_ids(batch: GraphBatch, first: int) -> bool:
    """Whether the vertex ids say more than a count from `first` would."""
    return batch.vertex_ids is not None and not np.array_equal(batch.vertex_ids, batch.vertices.offsets() + first)


def spelled_ids(target: Target, batch: GraphBatch, is_holdable: Callable[[str], bool]) -> Column:
    """The vertex ids, for a format in which 7 and '7' look alike. Positions stand in if they would be confused."""
    ids = batch.vertex_id_column()
    if ids.dtype != object:
        return ids
    texts = [id for id in ids.tolist() if isinstance(id, str)]
    usable = all(map(is_holdable, texts))
    if usable and any(vertex_id(text) != text for text in texts):
        target.lose("the difference between an integer id and text that spells one")
        usable = len(set(zip(batch.vertices.owners().tolist(), map(str, ids.tolist()), strict=True))) == len(ids)
    if not usable:
        target.lose("some vertex ids, so vertices are numbered")
    return ids if usable else batch.vertices.offsets()


def distinct(names: list[str]) -> list[str]:
    return [name if name not in names[:at] else f"{name}_{at + 1}" for at, name in enumerate(names)]
