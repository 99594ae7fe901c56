"""CSV and TSV: tables of molecules, edges and vertices, and the rows of a result."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from gdb.kernels.dictionary import Dictionary
from gdb.model import values
from gdb.model.batch import GraphBatch
from gdb.model.kinds import EDGE_TRAITS, VERTEX_TRAITS
from gdb.model.values import Column

from . import exporting, headers, tables
from .columns import is_null, typed
from .delimited import FORMULA, TextTable
from .reshaping import free_name
from .source import Source, extension
from .target import Batches, Target, writing

ROWS_AT_ONCE = 1 << 15
_UNTYPED = ("graph", "id", "source", "target", "label", "name")


def read(source: Source) -> Iterator[GraphBatch]:
    return tables.read_table(TextTable(source, "edges"))


class _Writer:
    def __init__(self, target: Target, names: list[str]) -> None:
        self._target = target
        self._separator = target.options.get("separator", ",").replace("\\t", "\t")
        self._needs_quotes = re.compile(rf'["\r\n{re.escape(self._separator)}]|\A[\0- #%]|[\0- ]\Z').search
        self._is_formula = FORMULA.match if target.options.get("guard_formulas", True) else lambda _: None
        if target.options.get("header", True):
            self.write([values.objects([name]) for name in names])

    def _cell(self, value: Any) -> str:
        if value is None:
            return ""
        if not isinstance(value, str):
            text = exporting.as_text(value)
        elif self._is_formula(text := value):
            text = "'" + text
            self._target.runtime.warn(
                f"{self._target.name}: text that a spreadsheet would run as a formula has an apostrophe before it; "
                "guard_formulas = false leaves it out"
            )
        if "\0" in text:
            self._target.lose("the character U+0000")
            text = text.replace("\0", "\ufffd")
        return '"' + text.replace('"', '""') + '"' if not text or self._needs_quotes(text) else text

    def _cells(self, column: Column) -> Iterable[str]:
        is_plain = column.dtype == np.int64 or (column.dtype == np.float64 and np.isfinite(column).all())
        return map(str if is_plain and self._separator in ",;\t|" else self._cell, column.tolist())

    def write(self, columns: list[Column]) -> None:
        for first in range(0, len(columns[0]) if columns else 0, ROWS_AT_ONCE):
            rows = zip(*(self._cells(column[first : first + ROWS_AT_ONCE]) for column in columns), strict=True)
            lines = map(self._separator.join, rows) if len(columns) > 1 else (row[0] or '""' for row in rows)
            self._target.write("\n".join(lines) + "\n")


def write_rows(target: Target, names: list[str], batches: Iterable[list[Column]]) -> None:
    writer = _Writer(target, names)
    for columns in batches:
        writer.write(columns)


class _Survey:
    """What a first pass over the graphs shows of the columns that are needed."""

    def __init__(self, target: Target, batches: Batches) -> None:
        self.graphs = 0
        self.are_molecules = True
        self.names: set[str] | None = set()  # None once a graph has no name of its own
        self.graph: dict[str, None] = {}
        self.vertex: dict[str, None] = {}
        self.edge: dict[str, None] = {}
        for batch in batches():
            target.runtime.control.check()
            self.graphs += batch.size
            self.are_molecules &= not is_null(batch.properties.get("smiles", values.nulls(batch.size))).any()
            self.graph |= dict.fromkeys(exporting.present(batch.properties))
            self.vertex |= dict.fromkeys(_vertex_columns(batch))
            self.edge |= dict.fromkeys(_edge_columns(batch))
            if self.names is not None:
                names = batch.properties.get("name", values.nulls(0)).tolist()
                self.names.update(name for name in names if isinstance(name, str) and name)
                self.names = self.names if len(self.names) == self.graphs and not self.are_molecules else None


def _vertex_columns(batch: GraphBatch) -> dict[str, Column]:
    return _renamed(exporting.with_labels(batch.vertices), ("graph", "graph_id"))


def _edge_columns(batch: GraphBatch) -> dict[str, Column]:
    directed = exporting.directions_of(batch.edges)
    columns = _renamed(
        exporting.with_labels(batch.edges), ("graph", "graph_id", "source", "target", "directed", "smiles")
    )
    return columns | ({"directed": directed} if directed.any() else {})


def _renamed(properties: dict[str, Column], taken: tuple[str, ...]) -> dict[str, Column]:
    """Properties whose names would give their columns a meaning go by others."""
    return {
        name if headers.find([name], taken) is None else free_name(name, properties): column
        for name, column in properties.items()
    }


def _spell_numbers(texts: list[str | None]) -> bool:
    distinct = Dictionary()
    distinct.number_texts([text[:100] for text in set(texts) if text])
    return typed(distinct) is not None


def _in_order(target: Target, columns: dict[str, Column], names: Iterable[str], count: int) -> list[Column]:
    for name, column in columns.items():
        cells = column.tolist() if column.dtype == object else []
        types = set(map(type, cells)) - {type(None)}
        if types & {list, dict}:
            target.lose("lists and maps, which are written as JSON text", [name])
        elif name not in _UNTYPED and (_spell_numbers(cells) if types == {str} else len(types) > 1):
            target.lose("the types of some values, since a column is read back as one type", [name])
        if "" in cells or any("\r" in cell for cell in cells if isinstance(cell, str)):
            target.lose("empty text or carriage returns, which are read back as null and line feeds", [name])
    return [columns.get(name, values.nulls(count)) for name in names]


def write(target: Target, batches: Batches) -> None:
    survey = _Survey(target, batches)
    if survey.graphs and survey.are_molecules and "vertices" not in target.options:
        _write_molecules(target, batches, survey)
        return
    with ExitStack() as stack:
        second = None
        if "vertices" in target.options:
            name = target.options["vertices"]
            if not isinstance(name, str | os.PathLike):
                raise target.error("the option vertices takes the path to write the table of vertices to")
            name = os.path.expanduser(name)
            if os.path.realpath(name) == os.path.realpath(target.name):
                raise target.error("the table of vertices needs a file of its own")
            options = ({"separator": "\t"} if extension(name) == ".tsv" else {}) | target.options
            second = stack.enter_context(writing(name, "csv", options, target.runtime))
        _write_edges(target, second, batches, survey)


def _write_molecules(target: Target, batches: Batches, survey: _Survey) -> None:
    from .molecules import to_smiles

    names = list(dict.fromkeys(["smiles", *survey.graph]))
    target.lose("vertex properties", [name for name in survey.vertex if name not in ("label", *VERTEX_TRAITS)])
    target.lose("edge properties", [name for name in survey.edge if name not in ("label", *EDGE_TRAITS)])
    writer = _Writer(target, names)
    for batch in batches():
        columns = batch.properties | {"smiles": values.objects(to_smiles(batch, target.runtime))}
        writer.write(_in_order(target, columns, names, batch.size))


def _write_edges(target: Target, second: Target | None, batches: Batches, survey: _Survey) -> None:
    graph = ["graph"] if survey.graphs > 1 else []
    edge_names, vertex_names = [*graph, "source", "target", *survey.edge], [*graph, "id", *survey.vertex]
    edges, vertices = _Writer(target, edge_names), second and _Writer(second, vertex_names)
    target.lose("graph properties", [name for name in survey.graph if name != "name" or not (graph and survey.names)])
    if second is None:
        target.lose("what vertices have, unless vertices = '...' names a second file", survey.vertex)
    done = 0
    for batch in batches():
        ids = exporting.spelled_ids(target, batch, lambda text: text != "" and "\r" not in text and "\0" not in text)
        numbers = np.arange(done + 1, done + 1 + batch.size) if batch.ids is None else batch.ids
        keys = batch.properties["name"] if survey.names else numbers
        done += batch.size
        owners = batch.edges.owners()
        sources, targets = batch.vertices.starts[owners] + batch.sources, batch.vertices.starts[owners] + batch.targets
        columns = {"directed": np.zeros(len(owners), bool)} | _edge_columns(batch)
        columns |= {"graph": keys[owners], "source": ids[sources], "target": ids[targets]}
        edges.write(_in_order(target, columns, edge_names, len(owners)))
        if not batch.vertices.counts().all():
            target.lose("graphs without vertices")
        if second and vertices:
            columns = _vertex_columns(batch) | {"graph": keys[batch.vertices.owners()], "id": ids}
            vertices.write(_in_order(second, columns, vertex_names, len(ids)))
        elif not np.bincount(np.concatenate([sources, targets]), minlength=len(ids)).all():
            target.lose("vertices without edges, unless vertices = '...' names a second file")
