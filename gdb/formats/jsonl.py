"""Our own form, a graph a line with nothing lost; networkx's node-link JSON; and the rows of a result."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from gdb.model import values
from gdb.model.batch import Elements, GraphBatch
from gdb.model.errors import suggestion
from gdb.model.values import Column

from . import exporting
from .assembly import Draft, from_drafts
from .cells import json_value
from .columns import foreign
from .source import Source
from .target import Batches, Target

_SPACE = re.compile(r"\s*")
_NOT_FINITE = ("NaN", "Infinity", "-Infinity")
_GRAPH_KEYS = {"id", "properties", "vertices", "edges"}
_VERTEX_KEYS = {"id", "label", "properties"}
_EDGE_KEYS = {"source", "target", "label", "directed", "properties"}
_encode = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), allow_nan=False).encode


def read(source: Source) -> Iterator[GraphBatch]:
    return from_drafts(source, (_draft(record, line) for line, record in _records(source)))


def _is_whole(line: str) -> bool:
    return line.startswith("{") and line.rstrip().endswith("}")


def _cause(error: Exception) -> str:
    if isinstance(error, json.JSONDecodeError):
        return f"this is not JSON: {error.msg.removesuffix(' at').lower()} at column {error.colno}"
    return "the JSON is nested too deep, or has a number of thousands of digits"


def _records(source: Source) -> Iterator[tuple[int, Any]]:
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
            yield number, record


def _documents(source: Source) -> Iterator[tuple[int, Any]]:
    """JSON that is laid out over several lines: graphs, or lists of them."""
    text, position, line = source.text(), 0, 1
    while (space := _SPACE.match(text, position)) and space.end() < len(text):
        line += text.count("\n", position, space.end())
        try:
            document, position = json.JSONDecoder().raw_decode(text, space.end())
        except (ValueError, RecursionError) as error:
            raise source.error(_cause(error), getattr(error, "lineno", line)) from None
        yield from ((line, record) for record in (document if isinstance(document, list) else [document]))
        line += text.count("\n", space.end(), position)


def _draft(record: Any, line: int) -> Draft:
    draft = Draft()
    try:
        if isinstance(record, dict) and "nodes" in record:
            _read_node_link(draft, record, line)
        elif isinstance(record, dict) and "vertices" in record:
            _read_ours(draft, record, line)
        else:
            raise ValueError("a graph is a JSON object with 'vertices' and 'edges', or with 'nodes' and 'links'")
    except ValueError as error:
        draft.fail(str(error), line)
    except RecursionError:
        draft.fail("the JSON is nested too deep", line)
    return draft


def _objects(record: dict[str, Any], key: str) -> list[dict[str, Any]]:
    items = record.get(key, [])
    if not isinstance(items, list) or not set(map(type, items)) <= {dict}:
        raise ValueError(f"{key!r} must be a list of objects")
    return items


def _id(item: dict[str, Any], key: str) -> Any:
    id = item.get(key)
    if type(id) not in (int, str):
        raise ValueError(f"the {key!r} of a vertex or edge must be an integer or text, not {json.dumps(id):.40}")
    return id if type(id) is int and values.INT_MIN <= id <= values.INT_MAX else foreign(id)


def _flag(item: dict[str, Any], default: bool = False) -> bool:
    directed = item.get("directed", default)
    if directed not in (True, False):
        raise ValueError("'directed' must be true or false")
    return bool(directed)


def _attributes(item: dict[str, Any], keys: set[str]) -> dict[str, Any]:
    if not item.keys() <= keys:
        key = next(key for key in item if key not in keys)
        raise ValueError(f"the key {key!r:.40} is not known{suggestion(key, keys) or '; put it in properties'}")
    properties = item.get("properties", {})
    if not isinstance(properties, dict) or ("label" in properties and "label" in keys):
        raise ValueError("'properties' must be an object, without 'label' in it")
    attributes: dict[str, Any] = _restored(foreign(properties, -1)) if properties else {}
    if not isinstance(attributes, dict):
        raise ValueError("'properties' must be an object")
    if "label" in item:
        attributes["label"] = foreign(item["label"])
    return attributes


def _read_ours(draft: Draft, record: dict[str, Any], line: int) -> None:
    draft.properties = _attributes(record, _GRAPH_KEYS)
    for position, vertex in enumerate(_objects(record, "vertices")):
        draft.add_vertex(_id(vertex, "id") if "id" in vertex else position, _attributes(vertex, _VERTEX_KEYS), line)
    for edge in _objects(record, "edges"):
        draft.add_edge(_id(edge, "source"), _id(edge, "target"), _flag(edge), _attributes(edge, _EDGE_KEYS), line)


def _node(item: dict[str, Any], key: str) -> Any:
    """networkx allows any node. As in `Graph.from_networkx`, a tuple or a float goes by its printed form."""
    if isinstance(node := item.get(key), list | float):
        item[key] = str(tuple(node) if isinstance(node, list) else node)
    id = _id(item, key)
    del item[key]
    return id


def _read_node_link(draft: Draft, record: dict[str, Any], line: int) -> None:
    if "adjacency" in record or not record.keys() & {"links", "edges"}:
        raise ValueError("a graph with 'nodes' must have 'links' or 'edges', as networkx's node_link_data writes it")
    properties = record.get("graph") or {}
    if not isinstance(properties, dict):
        raise ValueError("'graph' must be an object")
    draft.properties = foreign(properties, -1)
    for position, node in enumerate(_objects(record, "nodes")):
        draft.add_vertex(_node(node, "id") if "id" in node else position, foreign(node, -1), line)
    directed = _flag(record)
    for edge in _objects(record, "links") + _objects(record, "edges"):
        if record.get("multigraph") and type(edge.get("key")) is int:
            del edge["key"]
        draft.add_edge(_node(edge, "source"), _node(edge, "target"), directed, foreign(edge, -1), line)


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
