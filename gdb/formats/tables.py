"""Graphs from tables: a molecule a row, or an edge a row with perhaps a second table of vertices."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from gdb.kernels.dictionary import Dictionary
from gdb.kernels.runtime import Runtime
from gdb.model import values
from gdb.model.batch import GraphBatch, fill
from gdb.model.errors import InputError, suggestion
from gdb.model.values import Array, Column

from . import assembly, headers, paths, registry
from .columns import vertex_ids
from .delimited import TextTable
from .options import Options, check_applicable, is_frame
from .report import Report
from .reshaping import free_name, label_text
from .source import Source
from .table import Keys, Rows, Table

_RESPELLED = re.compile(r"\d+|\d+\.0+|\d{1,3}([.,\s]\d{3})+|\d(\.\d+)?[eE]\+\d+")
_DIRECTIONS = {"directed": True, "undirected": False, "true": True, "false": False, "1": True, "0": False}


def _frame_table(frame: Any, name: str, options: Options, report: Report, runtime: Runtime) -> Table:
    from .frames import table_of

    return table_of(frame, Source(name, 0, io.BytesIO, options, report, runtime))


def read_frame(frame: Any, options: Options, report: Report, runtime: Runtime) -> Iterator[GraphBatch]:
    return read_table(_frame_table(frame, "the table", options, report, runtime))


def read_table(table: Table) -> Iterator[GraphBatch]:
    options = table.source.options
    for option in ("smiles", "source", "target", "graph"):
        _check_column(table, option)
    smiles = headers.smiles_column(table.names, options) if table.layout.smiles is None else table.layout.smiles
    if smiles is None:
        return read_edges(table)
    if not table.layout.has_header and "smiles" not in options:
        table.names[smiles] = "smiles"
    others = ("directed", "vertices", "source", "target", "id", "graph")
    allowed = [name for name in options if name not in others] or ["smiles"]
    check_applicable(options, allowed, "a table of molecules", table.source.name)
    return _molecules(table, table.names[smiles])


def _check_column(table: Table, option: str) -> None:
    name = table.source.options.get(option)
    if name is not None and headers.find(table.names, [name]) is None:
        hint = suggestion(name, table.names) or f"; the columns are {', '.join(table.names[:20])}"
        raise table.source.error(f"the option {option} names {name!r}, but there is no such column{hint}")


def _text_columns(options: Options) -> set[str]:
    return {"label", "name", options.get("label", ""), options.get("edge_label", ""), *options.get("split", ())}


def _molecules(table: Table, smiles: str) -> Iterator[GraphBatch]:
    source = table.source

    def records() -> Iterator[tuple[int, str, dict[str, Any]]]:
        for rows in table.blocks(_text_columns(source.options) - {"label"} | {smiles}):
            columns = assembly.without_id(rows.columns) if smiles != "id" else dict(rows.columns)
            texts = [label_text(cell) or "" for cell in columns.pop(smiles).tolist()]
            if "smiles" in columns:
                columns[free_name("smiles", columns)] = columns.pop("smiles")
            yield from zip(rows.lines.tolist(), texts, fill([{} for _ in texts], columns), strict=True)

    from .molecules import from_smiles

    return from_smiles(records(), source.name, source.options, source.report, source.runtime)


def _vertex_table(edges: Source) -> Table:
    given, options = edges.options["vertices"], edges.options
    if is_frame(given):
        return _frame_table(given, "the table of vertices", options, edges.report, edges.runtime)
    # The two tables may be saved in different ways, so what describes the edges' file does not carry over.
    own = {name: value for name, value in options.items() if name not in ("separator", "header", "sheet")}
    files = paths.sources(given, own, edges.report, edges.runtime)
    if len(files) > 1:
        raise InputError(f"the option vertices names {len(files)} files, but takes one", str(given))
    file = files[0]
    file.share = (edges.share[0], 0)
    if file.start().startswith((b"PAR1", b"PK\x03\x04")):
        return registry.module(registry.detect(file)).table_of(file, "vertices")  # type: ignore[no-any-return]
    if "header" in options:
        try:
            return TextTable(file, "vertices")
        except InputError:
            own["header"] = options["header"]
    return TextTable(file, "vertices")


def _end_columns(table: Table) -> list[int]:
    options, names = table.source.options, table.names
    if (ends := headers.end_columns(names, options)) is not None:
        return list(ends)
    if len(names) < 2 or options.keys() & {"source", "target"} or (len(names) > 3 and table.layout.has_header):
        raise table.source.error(
            f"no column holds SMILES, and no two are called source and target; the columns are {', '.join(names[:20])};"
            " name them with source = '...' and target = '...', or with smiles = '...'"
        )
    if table.layout.has_header:
        table.source.warn(
            f"{names[0]!r} and {names[1]!r} are taken as the ends of the edges; source = and target = name others"
        )
    return [0, 1]


def _keys(table: Table, columns: list[int], ids: Dictionary, graphs: Dictionary) -> Keys:
    graph = headers.graph_column(table.names, table.source.options)
    return [(columns, ids)] + ([] if graph is None or graph in columns else [([graph], graphs)])


def read_edges(table: Table) -> Iterator[GraphBatch]:
    source, options = table.source, table.source.options
    ends, texts = _end_columns(table), _text_columns(options)
    ids, graphs = Dictionary(), Dictionary()
    vertices, vertex_table, id_name = None, None, "id"
    if "vertices" in options:
        vertex_table = _vertex_table(source)
        _check_column(vertex_table, "id")
        if not vertex_table.names:
            raise vertex_table.source.error("it has no columns")
        key = headers.id_column(vertex_table.names, options) or 0
        id_name = vertex_table.names[key] if vertex_table.layout.has_header else "id"
        vertices = vertex_table.whole(_keys(vertex_table, [key], ids, graphs), texts)
    elif "id" in options:
        raise source.error("the option id names a column of the table of vertices, but vertices = is not given")
    edges = table.whole(_keys(table, ends, ids, graphs), texts)
    if not len(edges.lines) and (vertices is None or not len(vertices.lines)):
        return
    are_text = table.keys_are_text and (vertex_table is None or vertex_table.keys_are_text)
    known = values.objects(ids.texts()) if are_text else (vertex_table or table).meant(vertex_ids(ids))
    if not are_text:
        _warn_of_ids(source, known)
    if vertex_table is not None and vertices is not None:
        vertices = _distinct(vertex_table.source, vertices, known)
        if id_name.lower() != "id":
            vertices.columns[id_name] = known[vertices.codes[0][:, 0]]
        if len(vertices.codes) > len(edges.codes):
            raise source.error("the table of vertices has a graph column, so this one needs it too")
    if len(edges.codes) == 1:
        yield _one_graph(source, vertices, edges, known)
    else:
        yield from assembly.in_batches(
            _many_graphs(source, vertices, edges, known, table.meant(values.objects(graphs.texts())))
        )


def _warn_of_ids(source: Source, ids: Column) -> None:
    """Of a stray word among integers, or of integers that a spreadsheet or pandas has spelled its own way."""
    if ids.dtype != object:
        return
    sample = ids[:: len(ids) // 1000 + 1].tolist()
    if sum(not isinstance(id, str) or bool(_RESPELLED.fullmatch(id)) for id in sample) * 3 > len(sample) * 2:
        odd = next((id for id in ids if isinstance(id, str) and not (id.isascii() and id.isdigit())), None)
        if odd is not None:
            source.warn(f"the ids look like integers, but {odd[:40]!r} is none, so it is a vertex with a text id")


def _pairs(rows: Rows, ids: int) -> Array:
    """One number for each id in each graph."""
    return rows.codes[0] if len(rows.codes) == 1 else rows.codes[1].astype(np.int64) * ids + rows.codes[0]


def _distinct(source: Source, vertices: Rows, ids: Column) -> Rows:
    pairs = _pairs(vertices, len(ids))[:, 0]
    if (np.diff(pairs) > 0).all():
        return vertices
    first = np.zeros(len(pairs), bool)
    first[np.unique(pairs, return_index=True)[1]] = True
    for row in np.flatnonzero(~first).tolist():
        source.reject(f"the vertex id {ids.item(vertices.codes[0][row, 0])!r} is used twice", int(vertices.lines[row]))
    return vertices.where(first)


def _declared(source: Source, edges: Rows, unknown: Array, ids: Column) -> Rows:
    """Without the edges that have an `unknown` end."""
    wrong = unknown[:, 0] | unknown[:, 1]
    for row in np.flatnonzero(wrong).tolist():
        id = ids.item(edges.codes[0][row, unknown[row].argmax()])
        source.reject(f"the vertex {id!r} is not in the table of vertices", int(edges.lines[row]))
    return edges.where(~wrong)


def _directions(source: Source, columns: dict[str, Column]) -> Array | bool:
    """Takes out a column `directed`, or Gephi's `Type`, if that is what it says. The option is for empty cells."""
    default: bool = source.options.get("directed", False)
    for name in [name for name in columns if name.lower() in ("directed", "type")]:
        kinds, kind = assembly.kinds_of(columns[name], False, len(columns[name]))
        words = [each.label and each.label.lower() for each in kinds]
        if set(words) <= {None, *(_DIRECTIONS if name.lower() == "directed" else ("directed", "undirected"))}:
            del columns[name]
            return np.array([_DIRECTIONS.get(word or "", default) for word in words], bool)[kind]
    return default


def _one_graph(source: Source, vertices: Rows | None, edges: Rows, ids: Column) -> GraphBatch:
    count = len(ids) if vertices is None else len(vertices.lines)
    if count < len(ids):
        edges = _declared(source, edges, edges.codes[0] >= count, ids)
    directed = _directions(source, edges.columns)
    return GraphBatch(
        assembly.elements(assembly.span(count), {} if vertices is None else vertices.columns),
        assembly.elements(assembly.span(len(edges.lines)), edges.columns, directed),
        edges.codes[0][:, 0].astype(np.uint32),
        edges.codes[0][:, 1].astype(np.uint32),
        ids[:count],
        {},
    )


def _many_graphs(source: Source, vertices: Rows | None, edges: Rows, ids: Column, names: Column) -> GraphBatch:
    """A table of vertices without a graph column describes each id in whichever graphs have it."""
    is_listed = vertices is not None and len(vertices.codes) > 1
    listed = _pairs(vertices, len(ids))[:, 0] if vertices is not None and is_listed else np.zeros(0, np.int64)
    if vertices is not None:
        unknown = ~np.isin(_pairs(edges, len(ids)), listed) if is_listed else edges.codes[0] >= len(vertices.lines)
        edges = _declared(source, edges, unknown, ids)
    edges = edges.where(np.argsort(edges.codes[1][:, 0], kind="stable"))
    mentions = np.concatenate([listed, _pairs(edges, len(ids)).ravel()])
    pairs, firsts, inverse = np.unique(mentions, return_index=True, return_inverse=True)
    order = np.lexsort((firsts, pairs // len(ids)))
    owners, codes = np.divmod(pairs[order], len(ids))
    vertex_starts = values.starts_of(np.bincount(owners, minlength=len(names)))
    positions = np.empty(len(pairs), np.uint32)
    positions[order] = np.arange(len(pairs)) - vertex_starts[owners]
    ends = positions[inverse[len(listed) :]]
    columns = {} if vertices is None else vertices.where(firsts[order] if is_listed else codes).columns
    directed = _directions(source, edges.columns)
    edge_starts = values.starts_of(np.bincount(edges.codes[1][:, 0], minlength=len(names)))
    return GraphBatch(
        assembly.elements(vertex_starts, columns),
        assembly.elements(edge_starts, edges.columns, directed),
        ends[0::2].copy(),
        ends[1::2].copy(),
        ids[codes],
        {"name": names},
    )
