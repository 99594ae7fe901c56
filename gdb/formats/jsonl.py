"""Our own form, a graph a line with nothing lost; networkx's node-link JSON; and the rows of a result."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice, repeat
from typing import Any, NamedTuple

import numpy as np

from gdb.model import limits, values
from gdb.model.batch import Elements, GraphBatch
from gdb.model.errors import suggestion
from gdb.model.values import Column

from . import exporting
from .assembly import BATCH_GRAPHS, columns_of
from .cells import json_value
from .columns import foreign
from .documents import Faults, Records, linked
from .source import Source
from .target import Batches, Target

BATCH_ELEMENTS = 1 << 17
_DIGITS_AS_ZEROS = bytes.maketrans(b"123456789", b"000000000")
_RISKY_ESCAPE = re.compile(r"\\u(?:[dD][89a-fA-F]|0024)")
_BARE_QUOTE = re.compile(r'[^\\]"')
_SPACE = re.compile(r"\s*")
_NOT_FINITE = ("NaN", "Infinity", "-Infinity")
_GRAPH_KEYS = {"id", "properties", "vertices", "edges"}
_VERTEX_KEYS = {"id", "label", "properties"}
_EDGE_KEYS = {"source", "target", "label", "directed", "properties"}
_encode = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), allow_nan=False).encode


class _Graph(NamedTuple):
    """Labels are among the properties."""

    line: int
    properties: dict[str, Any]
    ids: list[Any]
    vertices: list[dict[str, Any]]
    sources: list[Any]
    targets: list[Any]
    directed: list[bool]
    edges: list[dict[str, Any]]


def read(source: Source) -> Iterator[GraphBatch]:
    held: list[_Graph] = []
    size = 0
    for line, record, is_plain in _records(source):
        try:
            held.append(_graph(record, line, is_plain))
        except (ValueError, RecursionError) as error:
            source.reject(str(error) if isinstance(error, ValueError) else "the JSON is nested too deep", line)
            continue
        size += len(held[-1].ids) + len(held[-1].edges)
        if len(held) >= BATCH_GRAPHS or size >= BATCH_ELEMENTS:
            yield from _batches(source, held)
            held, size = [], 0
    if held:
        yield from _batches(source, held)


def _batches(source: Source, held: list[_Graph]) -> Iterator[GraphBatch]:
    lines, properties, *lists = zip(*held, strict=True)
    ids, vertices, sources, targets, directed, edges = (list(chain.from_iterable(each)) for each in lists)

    def records(rows: list[dict[str, Any]], counts: Iterable[int]) -> Records:
        owners = np.repeat(np.arange(len(held)), list(counts))
        return Records(owners, np.array(lines)[owners], columns_of(rows))

    return linked(
        source,
        records(list(properties), [1] * len(held)),
        records(vertices, (len(graph.ids) for graph in held)),
        records(edges, (len(graph.edges) for graph in held)),
        values.column(ids),
        (values.column(sources), values.column(targets)),
        np.array(directed, bool),
        Faults(),
    )


def _is_whole(line: str) -> bool:
    return line.startswith("{") and line.rstrip().endswith("}")


def _cause(error: Exception) -> str:
    if isinstance(error, json.JSONDecodeError):
        return f"this is not JSON: {error.msg.removesuffix(' at').lower()} at column {error.colno}"
    return "the JSON is nested too deep, or has a number of thousands of digits"


def _records(source: Source) -> Iterator[tuple[int, Any, bool]]:
    """Each with its line, and whether it is plain."""
    lines = ((number, line) for number, line in source.lines() if line and not line.isspace())
    first = list(islice(lines, 2))
    if first and (first[0][1].lstrip().startswith("[") or not any(_is_whole(line) for _, line in first)):
        yield from _documents(source)
        return
    for number, line in chain(first, lines):
        try:
            record = json.loads(line)
        except (ValueError, RecursionError) as error:
            source.reject(_cause(error), number)
        else:
            yield number, record, _is_plain(line)


def _documents(source: Source) -> Iterator[tuple[int, Any, bool]]:
    """JSON that is laid out over several lines: graphs, or lists of them."""
    text, position, line = source.text(), 0, 1
    while (space := _SPACE.match(text, position)) and space.end() < len(text):
        line += text.count("\n", position, space.end())
        try:
            document, position = json.JSONDecoder().raw_decode(text, space.end())
        except (ValueError, RecursionError) as error:
            raise source.error(_cause(error), getattr(error, "lineno", line)) from None
        is_plain = _is_plain(text[space.end() : position])
        yield from ((line, record, is_plain) for record in (document if isinstance(document, list) else [document]))
        line += text.count("\n", space.end(), position)


def _is_plain(text: str) -> bool:
    """Whether it surely has no tag, no surrogate, and no number or text that is too long."""
    if '"$' in text or ("\\u" in text and _RISKY_ESCAPE.search(text)):
        return False
    if len(text) > limits.VALUE_BYTES:  # a text that long would leave one of these stretches without a bare quote
        half = limits.VALUE_BYTES // 2
        if not all(_BARE_QUOTE.search(text, start, start + half) for start in range(0, len(text) - half + 1, half)):
            return False
    return b"0" * 19 not in text.encode().translate(_DIGITS_AS_ZEROS)


def _graph(record: Any, line: int, is_plain: bool) -> _Graph:
    """Raises ValueError."""
    if isinstance(record, dict) and "nodes" in record:
        return _node_link(record, line, is_plain)
    if not isinstance(record, dict) or "vertices" not in record:
        raise ValueError("a graph is a JSON object with 'vertices' and 'edges', or with 'nodes' and 'links'")
    vertices, edges = _objects(record, "vertices"), _objects(record, "edges")
    return _Graph(
        line,
        _attributes([record], _GRAPH_KEYS, is_plain)[0],
        _ids(list(map(dict.get, vertices, repeat("id"), range(len(vertices)))), "id", is_plain),
        _attributes(vertices, _VERTEX_KEYS, is_plain),
        _ids(_each(edges, "source"), "source", is_plain),
        _ids(_each(edges, "target"), "target", is_plain),
        _flags(_each(edges, "directed", False)),
        _attributes(edges, _EDGE_KEYS, is_plain),
    )


def _each(items: list[dict[str, Any]], key: str, default: Any = None) -> list[Any]:
    return list(map(dict.get, items, repeat(key), repeat(default)))


def _objects(record: dict[str, Any], key: str) -> list[dict[str, Any]]:
    items = record.get(key, [])
    if not isinstance(items, list) or not set(map(type, items)) <= {dict}:
        raise ValueError(f"{key!r} must be a list of objects")
    return items


def _ids(ids: list[Any], key: str, is_plain: bool) -> list[Any]:
    if not set(map(type, ids)) <= {int, str}:
        odd = next(id for id in ids if type(id) not in (int, str))
        raise ValueError(f"the {key!r} of a vertex or edge must be an integer or text, not {json.dumps(odd):.40}")
    return ids if is_plain else list(map(foreign, ids))


def _flags(flags: list[Any]) -> list[Any]:
    if flags.count(False) + flags.count(True) < len(flags):
        raise ValueError("'directed' must be true or false")
    return flags


def _storable(rows: list[dict[str, Any]], is_plain: bool) -> list[dict[str, Any]]:
    if is_plain and {list, dict}.isdisjoint(map(type, chain.from_iterable(map(dict.values, rows)))):
        return rows
    return [row and foreign(row, -1) for row in rows]


def _attributes(items: list[dict[str, Any]], allowed: set[str], is_plain: bool) -> list[dict[str, Any]]:
    keys = set(chain.from_iterable(items))
    if unknown := sorted(keys - allowed):
        hint = suggestion(unknown[0], allowed) or "; put it in properties"
        raise ValueError(f"the key {unknown[0]!r:.40} is not known{hint}")
    rows = _each(items, "properties", {})
    if not set(map(type, rows)) <= {dict} or ("label" in allowed and "label" in chain.from_iterable(rows)):
        raise ValueError("'properties' must be an object, and a vertex's or edge's label goes beside it")
    if "label" in keys:
        rows = list(map(dict.__or__, rows, map(dict.fromkeys, repeat(("label",)), _each(items, "label"))))
    rows = _storable(rows, is_plain)
    if not is_plain and not set(map(type, rows := _restored(rows))) <= {dict}:
        raise ValueError("'properties' must be an object")
    return rows


def _nodes(items: list[dict[str, Any]], key: str, defaults: Iterable[Any], is_plain: bool) -> list[Any]:
    """networkx allows any node. As in `Graph.from_networkx`, a tuple or a float goes by its printed form."""
    nodes = list(map(dict.pop, items, repeat(key), defaults))
    if not {list, float}.isdisjoint(map(type, nodes)):
        nodes = [
            str(tuple(node)) if type(node) is list else str(node) if type(node) is float else node for node in nodes
        ]
    return _ids(nodes, key, is_plain)


def _node_link(record: dict[str, Any], line: int, is_plain: bool) -> _Graph:
    if "adjacency" in record or not record.keys() & {"links", "edges"}:
        raise ValueError("a graph with 'nodes' must have 'links' or 'edges', as networkx's node_link_data writes it")
    properties = record.get("graph") or {}
    if not isinstance(properties, dict):
        raise ValueError("'graph' must be an object")
    nodes, edges = _objects(record, "nodes"), _objects(record, "links") + _objects(record, "edges")
    if record.get("multigraph") and set(map(type, _each(edges, "key"))) == {int}:
        list(map(dict.pop, edges, repeat("key")))  # networkx's numbers for parallel edges
    return _Graph(
        line,
        _storable([properties], is_plain)[0],
        _nodes(nodes, "id", range(len(nodes)), is_plain),
        _storable(nodes, is_plain),
        _nodes(edges, "source", repeat(None), is_plain),
        _nodes(edges, "target", repeat(None), is_plain),
        _flags([record.get("directed", False)]) * len(edges),
        _storable(edges, is_plain),
    )


def _tagged(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become {"$float": "NaN"}; a key that starts with $ gets another."""
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": json_value(value)}
    if isinstance(value, list):
        return list(map(_tagged, value))
    if isinstance(value, dict):
        return {_tagged_key(key): _tagged(item) for key, item in value.items()}
    return value


def _tagged_key(key: str) -> str:
    return "$" + key if key.startswith("$") else key


def _restored(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_restored, value))
    if isinstance(value, dict):
        if len(value) == 1 and value.get("$float") in _NOT_FINITE:
            return float(value["$float"])
        return {key[key.startswith("$$") :]: _restored(item) for key, item in value.items()}
    return value


def _properties(columns: dict[str, Column], count: int) -> Iterator[str]:
    keys = {name: f",{_encode(_tagged_key(name))}:" for name in columns}
    rows = exporting.spelled_rows(columns, count, lambda name, value: keys[name] + _encode(_tagged(value)))
    return (row and f',"properties":{{{row[1:]}}}' for row in rows)


def _endings(elements: Elements) -> Iterator[str]:
    """What follows the ids of each vertex or edge. Whatever a kind has is spelled once."""
    labels = [
        ("" if kind.label is None else f',"label":{_encode(kind.label)}') + (',"directed":true' * kind.directed)
        for kind in elements.kinds
    ]
    if elements.properties:
        properties = _properties(exporting.properties_of(elements), len(elements.kind))
        return map(str.__add__, values.objects(labels)[elements.kind].tolist(), properties)
    traits = [f',"properties":{_encode(dict(kind.traits))}' if kind.traits else "" for kind in elements.kinds]
    return map(list(map(str.__add__, labels, traits)).__getitem__, elements.kind.tolist())


def _pieces(batch: GraphBatch) -> Iterator[str]:
    ids = batch.vertex_id_column()
    ids = values.objects(list(map(_encode, ids.tolist()))) if ids.dtype == object else ids
    vertices = map(',{{"id":{}{}}}'.format, ids.tolist(), _endings(batch.vertices))
    edges = map(',{{"source":{},"target":{}{}}}'.format, *exporting.end_ids(batch, ids), _endings(batch.edges))
    for properties, counts in zip(_properties(batch.properties, batch.size), exporting.runs(batch), strict=True):
        yield "{" + (properties and properties[1:] + ",")
        for opening, items, count in zip(('"vertices":[', '],"edges":['), (vertices, edges), counts, strict=True):
            yield opening + (next(items)[1:] if count else "")
            yield from islice(items, max(0, count - 1))
        yield "]}\n"


def write(target: Target, batches: Batches) -> None:
    exporting.write_lines(target, chain.from_iterable(map(_pieces, batches())))


def write_rows(target: Target, names: list[str], batches: Iterable[list[Column]]) -> None:
    names = exporting.distinct(names)
    for columns in batches:
        cells = [column.tolist() if column.dtype.kind in "bi" else json_value(column.tolist()) for column in columns]
        rows = zip(*cells, strict=True)
        exporting.write_lines(target, (_encode(dict(zip(names, row, strict=True))) + "\n" for row in rows))
