"""GML: nested lists of keys and values. A nested list is a map, and a repeated key a list."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator
from html.entities import name2codepoint
from typing import Any

import numpy as np

from gdb.kernels.dictionary import Spelling
from gdb.kernels.trees import Form, Tree
from gdb.model import values
from gdb.model.batch import GraphBatch
from gdb.model.values import Array, Column

from . import documents, exporting
from .columns import foreign, is_null
from .documents import Faults, Items, Records
from .source import Source
from .target import Batches, Target

_FLOAT = re.compile(r"[-+]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf|infinity|nan)", re.IGNORECASE)
_REFERENCE = re.compile(r"&(?:#([0-9]{1,7})|#[xX]([0-9a-fA-F]{1,6})|(\w+));")
_KEY = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_SPECIAL = re.compile(r"[^ !#-%'-~]")
_LIST_START = "_networkx_list_start"  # how networkx marks a list of one
_ID_KEY = "gammadb_id"  # ids are integers in GML, so we write any others here
_STRUCTURE = {
    "graph": ("node", "edge", "directed", "multigraph"),
    "node": ("id", _ID_KEY),
    "edge": ("source", "target", "directed", "key"),
}


def _character(reference: re.Match[str]) -> str:
    decimal, hexadecimal, name = reference.groups()
    code = (
        name2codepoint.get(name, 39 if name == "apos" else -1)
        if name
        else int(decimal or hexadecimal, 10 if decimal else 16)
    )
    return chr(code) if 0 <= code < 0xD800 or 0xE000 <= code < 0x110000 else reference[0]


def _word(text: str) -> Any:
    if text.isascii() and re.fullmatch(r"[-+]?[0-9]{1,100}", text):
        return foreign(int(text))
    return float(text) if text.isascii() and _FLOAT.fullmatch(text) else text


def _unescaped(text: str) -> str:
    return _REFERENCE.sub(_character, text) if "&" in text else text


def _scalars(items: Items, rows: Array, are_labels: bool = False) -> Column:
    codes = items.value[rows]
    is_word = (items.form[rows] == Form.WORD) & (not are_labels)
    if not is_word.any():
        return items.spelled(codes)
    spellings, integers, floats = items.numbers
    for spelling, numbers in ((Spelling.INTEGER, integers), (Spelling.FLOAT, floats)):
        if is_word.all() and (spellings[codes] == spelling).all():
            return numbers[codes]  # type: ignore[no-any-return]
    words = items.converted(codes[is_word], _word)
    return words if is_word.all() else values.assigned(items.texts[codes], np.flatnonzero(is_word), words)


def _put(held: dict[Any, Any], key: Any, value: Any) -> None:
    """A key that comes again makes a list."""
    if key not in held:
        held[key] = value
    elif isinstance(held[key], list):
        held[key].append(value)
    else:
        held[key] = [value] if held[key] == _LIST_START else [held[key], value]


def _maps(items: Items, is_inner: Array) -> dict[int, dict[str, Any]]:
    """By item, what each of the lists that are values holds."""
    maps: dict[int, dict[str, Any]] = {row: {} for row in np.flatnonzero(is_inner).tolist()}
    rows = np.flatnonzero(np.append(is_inner, False)[items.parent])
    fields = rows.tolist(), items.parent[rows].tolist(), items.key[rows].tolist(), _scalars(items, rows).tolist()
    for row, parent, key, value in zip(*fields, strict=True):
        _put(maps[parent], items.keys[key], maps.get(row, value))
    return maps


def _columns(items: Items, chosen: Array, is_value: Array, maps: dict[int, dict[str, Any]]) -> dict[str, Column]:
    """The values in each of the `chosen` lists."""
    owners = items.ranks(chosen)[items.parent]
    held = np.flatnonzero((owners >= 0) & is_value)
    columns = {}
    for key, rows in documents.grouped(items.key[held], held):
        cells, places = _scalars(items, rows, items.keys[key] == "label"), owners[rows]
        if (items.form[rows] == Form.BRANCH).any() or not np.diff(places).all():
            by_place: dict[int, Any] = {}
            for row, place, cell in zip(rows.tolist(), places.tolist(), cells.tolist(), strict=True):
                _put(by_place, place, maps.get(row, cell))
            cells, places = values.objects(list(by_place.values())), np.array(list(by_place))
        columns[items.keys[key]] = documents.scattered(len(chosen), places, cells)
    return columns


def _flags(records: Records, name: str, faults: Faults) -> tuple[Array, Array]:
    """Takes out a column of 0 and 1. Gives where it is 1, and where it is absent."""
    column = records.columns.pop(name, values.nulls(len(records.owners)))
    is_set, is_absent = (column == 1) | (column == "true"), is_null(column)
    faults.add(records, ~(is_set | is_absent | (column == 0) | (column == "false")), f"{name} is 0 or 1")
    return is_set, is_absent


def _take_ids(records: Records, name: str, faults: Faults, cause: str) -> Column:
    column = records.columns.pop(name, values.nulls(len(records.owners)))
    usable = documents.is_id(column)
    faults.add(records, ~usable, cause)
    return documents.usable_ids(column, usable)


def _name_the_nameless(vertices: Records, ends: tuple[Column, Column]) -> Array:
    """Give the nodes without an id one that nothing else uses. Returns which they were."""
    ids = vertices.columns.get("id", values.nulls(len(vertices.owners)))
    nameless = is_null(ids)
    if nameless.any():
        taken = {id for column in (ids, *ends) for id in column.tolist() if type(id) is int}
        free = np.fromiter((id for id in itertools.count() if id not in taken), np.int64, nameless.sum())
        vertices.columns["id"] = values.column(values.assigned(ids, np.flatnonzero(nameless), free).tolist())
    return nameless


def _with_own_ids(batch: GraphBatch, source: Source) -> GraphBatch:
    properties = dict(batch.vertices.properties)
    if (own := properties.pop(_ID_KEY, None)) is None:
        return batch
    ids = values.column(np.where(is_null(own), batch.vertex_id_column().astype(object), own.astype(object)).tolist())
    owners = batch.vertices.owners().tolist()
    if not documents.is_id(ids).all() or len(set(zip(owners, ids.tolist(), strict=True))) < len(ids):
        raise source.error(f"each {_ID_KEY} must be an integer or text, and differ from the others in its graph")
    return batch._replace(vertices=batch.vertices._replace(properties=properties), vertex_ids=ids)


def _read_part(source: Source, items: Items, is_first: bool) -> Iterator[GraphBatch]:
    is_list = items.form == Form.BRANCH
    tops = np.flatnonzero(is_list & (items.parent < 0) & items.having(lambda key: key.lower() == "graph"))
    in_graph = items.ranks(tops)[items.parent] >= 0
    is_node = in_graph & items.having(lambda key: key.lower() == "node")
    is_edge = in_graph & items.having(lambda key: key.lower() == "edge")
    is_value = ~(is_node | is_edge)
    maps = _maps(items, is_list & is_value & (items.parent >= 0))
    graphs, vertices, edges = (
        items.records(chosen, tops)._replace(columns=_columns(items, chosen, is_value, maps))
        for chosen in (tops, np.flatnonzero(is_node), np.flatnonzero(is_edge))
    )
    faults = Faults()
    faults.add(vertices, ~is_list[is_node], "a node is a list in [ ]")
    cause = "an edge needs one source and one target, each an integer or text"
    ends = _take_ids(edges, "source", faults, cause), _take_ids(edges, "target", faults, cause)
    nameless = _name_the_nameless(vertices, ends)
    ids = _take_ids(vertices, "id", faults, "a node needs one id, an integer or text")
    directed, is_unsaid = _flags(edges, "directed", faults)
    directed |= is_unsaid & _flags(graphs, "directed", faults)[0][edges.owners]
    if _flags(graphs, "multigraph", faults)[0].any() and edges.columns.get("key", ids[:0]).dtype == np.int64:
        edges.columns.pop("key", None)  # networkx's numbers for parallel edges
    # Other readers stop after one graph, so files get away with anything in a further one.
    for graph in np.setdiff1d(vertices.owners[nameless], vertices.owners[~nameless]).tolist() if nameless.any() else ():
        if graph or not is_first:
            faults.add(graphs, graphs.owners == graph, "no node of this further graph has an id")
            faults.pardoned.add(graph)
    for batch in documents.linked(source, graphs, vertices, edges, ids, ends, directed, faults):
        yield _with_own_ids(batch, source)


def read(source: Source) -> Iterator[GraphBatch]:
    chunks = (chunk for _, chunk in source.chunks())
    for number, tree in enumerate(documents.parts(source, chunks, Tree.read_gml)):
        yield from _read_part(source, Items(tree, _unescaped), is_first=number == 0)


def _escape(found: re.Match[str]) -> str:
    return {'"': "&quot;", "&": "&amp;"}.get(found[0]) or f"&#{ord(found[0])};"


def _is_holdable(value: Any) -> bool:
    if isinstance(value, dict):
        return all(_KEY.fullmatch(key) and _is_holdable(item) for key, item in value.items())
    if isinstance(value, list):
        return bool(value) and all(not isinstance(item, list) and _is_holdable(item) for item in value)
    return type(value) in (int, float, str)


def _pair(key: str, value: Any) -> str:
    if isinstance(value, list):
        return "".join(_pair(key, item) for item in [_LIST_START] * (len(value) == 1) + value)
    if isinstance(value, dict):
        return f" {key} [{''.join(_pair(*item) for item in value.items())} ]"
    if isinstance(value, str):
        return f' {key} "{_SPECIAL.sub(_escape, value)}"'
    text = repr(value).upper()
    if isinstance(value, float) and "." not in text:  # networkx wants a point in each real, and a sign on INF
        text = text.replace("E", ".0E") if math.isfinite(value) else "+INF" if value > 0 else text
    return f" {key} {text}"


def _pairs(target: Target, domain: str, columns: dict[str, Column], count: int) -> Iterator[str]:
    keys: dict[str, str] = {}
    for name in columns:
        key = re.sub(r"[^A-Za-z0-9_]", "_", name)
        key = key if _KEY.fullmatch(key) else "x" + key
        while key.lower() in _STRUCTURE[domain] or (key != name and (key in columns or key in keys.values())):
            key += "_"
        keys[name] = key
    target.lose("some property names, which are changed", [f"{a} to {b}" for a, b in keys.items() if a != b])

    def spell(name: str, value: Any) -> str:
        if isinstance(value, bool):
            target.lose("booleans, which are written as 0 and 1", [name])
            value = int(value)
        elif not _is_holdable(value):
            target.lose("some lists and maps, which are written as JSON text", [name])
            value = exporting.as_text(value)
        return _pair(keys[name], value)

    return exporting.spelled_rows(columns, count, spell)


def _with_parallel_edges(batch: GraphBatch, is_directed: Column) -> Column:
    owners = batch.edges.owners()
    ends = np.column_stack([batch.sources, batch.targets]) + batch.vertices.starts[owners][:, None]
    ends = np.where(is_directed[owners][:, None], ends, np.sort(ends, axis=1))
    _, firsts, counts = np.unique(ends[:, 0] * len(batch.vertices.kind) + ends[:, 1], True, False, True)
    return np.bincount(owners[firsts[counts > 1]], minlength=batch.size) > 0


def _lines(target: Target, batch: GraphBatch) -> Iterator[str]:
    ids, own_ids = batch.vertex_id_column(), [""] * len(batch.vertices.kind)
    if ids.dtype == object and str in set(map(type, ids.tolist())):
        ids, own_ids = batch.vertices.offsets(), [_pair(_ID_KEY, id) for id in ids.tolist()]
    directed, owners = exporting.directions_of(batch.edges), batch.edges.owners()
    defaults = np.bincount(owners[directed], minlength=batch.size) > 0
    exceptions = values.objects(["", " directed 0"])[(defaults[owners] & ~directed).astype(int)].tolist()
    vertex_pairs = _pairs(target, "node", exporting.with_labels(batch.vertices), len(ids))
    edge_pairs = _pairs(target, "edge", exporting.with_labels(batch.edges), len(owners))
    vertices = map("  node [ id {}{}{} ]\n".format, ids.tolist(), own_ids, vertex_pairs)
    edges = map("  edge [ source {} target {}{}{} ]\n".format, *exporting.end_ids(batch, ids), exceptions, edge_pairs)
    graphs = _pairs(target, "graph", exporting.present(batch.properties), batch.size)
    flags = zip(defaults.tolist(), _with_parallel_edges(batch, defaults).tolist(), strict=True)
    for pairs, (default, parallel), counts in zip(graphs, flags, exporting.runs(batch), strict=True):
        yield f"graph [\n  directed {default:d}{' multigraph 1' * parallel}{pairs}\n"
        yield from itertools.islice(vertices, counts[0])
        yield from itertools.islice(edges, counts[1])
        yield "]\n"


def write(target: Target, batches: Batches) -> None:
    exporting.write_lines(target, (line for batch in batches() for line in _lines(target, batch)))
