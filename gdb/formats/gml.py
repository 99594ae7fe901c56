"""GML: nested lists of keys and values. A nested list is a map, and a repeated key a list."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from html.entities import name2codepoint
from itertools import islice
from typing import Any

import numpy as np

from gdb.model import limits, values
from gdb.model.batch import GraphBatch
from gdb.model.values import Column

from . import exporting
from .assembly import Draft, from_drafts
from .columns import foreign
from .source import Source
from .target import Batches, Target

_GAP = r"\s*+(?:(?:#|//)[^\n]*+\s*+)*+"
_ITEM = re.compile(
    _GAP + r"(?:(?P<key>[^\W\d][\w.-]*+)" + _GAP + r'(?:(?P<integer>[-+]?[0-9]{1,18})(?![^\s\]#])|"(?P<text>[^"]*+)"'
    r'|(?P<open>\[)|(?P<word>[^\s\[\]"#]++))|(?P<close>\])|(?P<end>\Z)|(?P<other>))'
)
_UNFINISHED = re.compile(r"[^\W\d][\w.-]*+" + _GAP + r'(?:"[^"]*+)?\Z')
_FLOAT = re.compile(r"[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf|infinity|nan)", re.IGNORECASE)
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


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.draft = Draft()
        self.own_ids: dict[Any, Any] = {}
        self.graphs = 0
        self.anonymous: list[dict[str, Any]] = []  # the nodes without an id
        self.open: list[tuple[str, dict[str, Any], int]] = [("", {}, 1)]  # key, what it holds so far, line

    def drafts(self) -> Iterator[Draft]:
        held, line = "", 1
        for _, chunk in self.source.chunks():
            text, held, counted = held + chunk.decode(), "", 0
            items = self.open[-1][1]
            for item in _ITEM.finditer(text):
                kind, key = item.lastgroup, item["key"]
                value: Any
                if kind == "integer":
                    value = int(item["integer"])
                elif kind == "text":
                    value = _REFERENCE.sub(_character, item["text"]) if "&" in item["text"] else item["text"]
                elif kind == "word":
                    value = item["word"] if key == "label" else _word(item["word"])
                else:
                    line, counted = line + text.count("\n", counted, item.end()), item.end()
                    if kind == "end":
                        break
                    if kind == "other":
                        held = self.unfinished(text[counted:], line)
                        break
                    if kind == "open":
                        items = self.begin(key, line)
                        continue
                    key, value = self.end(line)
                    items = self.open[-1][1]
                    if isinstance(value, Draft):
                        yield value
                    if not isinstance(value, dict):
                        continue
                if key not in items:
                    items[key] = value
                elif isinstance(items[key], list):
                    items[key].append(value)
                else:
                    items[key] = [value] if items[key] == _LIST_START else [items[key], value]
        if held:
            raise self.source.error(f"{held[:40].strip()!r} has no value, or its quote is not closed", line)
        if len(self.open) > 1:
            raise self.source.error(f"the [ after {self.open[-1][0]!r} is never closed", self.open[-1][2])

    def unfinished(self, rest: str, line: int) -> str:
        if len(rest) > limits.VALUE_BYTES or not _UNFINISHED.match(rest):
            shown = rest[:40].partition("\n")[0]
            raise self.source.error(f"a key and its value should come here, not {shown!r}", line)
        return rest

    def begin(self, key: str, line: int) -> dict[str, Any]:
        if len(self.open) > limits.NESTING // 2:
            raise self.source.error(f"lists are nested more than {limits.NESTING // 2} deep", line)
        self.open.append((key, {}, line))
        return self.open[-1][1]

    def end(self, line: int) -> tuple[str, dict[str, Any] | Draft | None]:
        """Close a list. Gives a whole graph, or a map for the list around it, or None for a vertex or an edge."""
        if len(self.open) == 1:
            raise self.source.error("this ] closes nothing", line)
        key, items, line = self.open.pop()
        role = key.lower()
        if len(self.open) == 1:
            return key, self.end_graph(items, line) if role == "graph" else None
        if len(self.open) > 2 or role not in ("node", "edge") or self.open[1][0].lower() != "graph":
            return key, items
        if role == "edge":
            ends, directed = (items.pop("source", None), items.pop("target", None)), items.pop("directed", None)
            if type(ends[0]) not in (int, str) or type(ends[1]) not in (int, str):
                self.draft.fail("an edge needs one source and one target, each an integer or text", line)
            elif directed not in (None, 0, 1):
                self.draft.fail("directed is 0 or 1", line)
            else:
                self.draft.add_edge(*ends, directed, items, line)
        elif "id" not in items:
            self.anonymous.append(items)
        elif type(id := items.pop("id")) not in (int, str) or type(items.get(_ID_KEY, 0)) not in (int, str):
            self.draft.fail("a node needs one id, an integer or text", line)
        else:
            self.own_ids[id] = items.pop(_ID_KEY, id)
            self.draft.add_vertex(id, items, line)
        return key, None

    def end_graph(self, items: dict[str, Any], line: int) -> Draft | None:
        draft, own_ids, anonymous = self.draft, self.own_ids, self.anonymous
        self.draft, self.own_ids, self.anonymous = Draft(), {}, []
        self.graphs += 1
        if self.graphs > 1 and anonymous and not own_ids:
            # Other readers stop after one graph, so files get away with anything there.
            self.source.reject("no node of this further graph has an id", line, default="skip")
            return None
        default = items.pop("directed", 0)
        if default not in (0, 1) or "node" in items or "edge" in items:
            draft.fail("in a graph, directed is 0 or 1, and node and edge are lists in [ ]", line)
        draft.directed = [bool(default if each is None else each) for each in draft.directed]
        for edge in draft.edges if items.pop("multigraph", 0) else ():
            if type(edge.get("key")) is int:
                del edge["key"]
        if any(id != own for id, own in own_ids.items()):
            if len(set(own_ids.values())) < len(own_ids) or not own_ids.keys() >= set(draft.ends):
                draft.fail(f"{_ID_KEY} is repeated, or an edge names a node that is not declared", line)
            else:
                draft.positions = {own_ids[id]: position for id, position in draft.positions.items()}
                draft.ends = [own_ids[end] for end in draft.ends]
        taken = {*draft.positions, *draft.ends} if anonymous else set()
        for vertex, id in zip(anonymous, (id for id in range(1 << 62) if id not in taken), strict=False):
            draft.add_vertex(id, vertex, line)
        draft.properties = items
        return draft


def read(source: Source) -> Iterator[GraphBatch]:
    return from_drafts(source, _Reader(source).drafts())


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
        yield from islice(vertices, counts[0])
        yield from islice(edges, counts[1])
        yield "]\n"


def write(target: Target, batches: Batches) -> None:
    exporting.write_lines(target, (line for batch in batches() for line in _lines(target, batch)))
