"""GraphML. Namespaces are ignored, since writers vary in them. A graph nested in a vertex joins the one around it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple
from xml.parsers import expat

import numpy as np

from gdb.model import limits, values
from gdb.model.batch import GraphBatch
from gdb.model.values import Column

from . import exporting
from .assembly import Draft, from_drafts
from .columns import MISSING, foreign, vertex_id
from .source import Source
from .target import Batches, Target

ENTITY_CHARACTERS = 200
_FLAGS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}
_DRAWN_LABELS = ("NodeLabel", "EdgeLabel", "Label.Text")  # where yEd keeps what it shows
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_SPECIAL = re.compile(r'[&<>"\x00-\x1f\ufffe\uffff]')
_ESCAPES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
)
_TYPE_NAMES = {bool: "boolean", int: "long", float: "double"}


class _Key(NamedTuple):
    name: str
    type: str
    domain: str


def _value(key: _Key, text: str) -> Any:
    """Raises ValueError or KeyError."""
    if key.type not in ("boolean", "int", "integer", "long", "float", "double") or key.name == "label":
        return values.checked(text)
    text = text.strip().lower()
    if not text or text in MISSING:
        return None
    if key.type == "boolean":
        return _FLAGS[text]
    if "_" in text:
        raise ValueError
    if key.type in ("float", "double"):
        return float(text)
    return foreign(int(text.removesuffix(".0")))


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.finished: list[Draft] = []
        self.draft = Draft()
        self.keys: dict[tuple[str, str], _Key] = {}
        self.defaults: dict[str, dict[str, Any]] = {"graph": {}, "node": {}, "edge": {}}
        self.open: list[tuple[str, dict[str, Any]]] = []  # elements, with the properties that their data goes to
        self.directions: list[bool] = []  # the default of each open graph
        self.key = _Key("", "", "")  # of the latest key or data element
        self.text: list[str] = []
        self.depth = 0  # of elements within the current data element
        self.has_markup = False
        self.in_drawn_label = False
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.EntityDeclHandler = self.declare_entity
        self.parser.SkippedEntityHandler = self.skip_entity
        self.expect_structure()

    def expect_structure(self) -> None:
        self.parser.StartElementHandler, self.parser.EndElementHandler = self.start, self.end
        self.parser.CharacterDataHandler = None

    def expect_value(self) -> None:
        self.parser.StartElementHandler, self.parser.EndElementHandler = self.start_markup, self.end_value
        self.text.clear()
        self.parser.CharacterDataHandler = self.text.append
        self.has_markup = False

    def declare_entity(self, name: str, is_parameter: int, value: str | None, *_: object) -> None:
        if is_parameter or value is None or "&" in value or len(value) > ENTITY_CHARACTERS:
            message = f"the entity {name!r} is refused: only short plain text may be declared as one"
            raise self.source.error(message, self.parser.CurrentLineNumber)

    def skip_entity(self, name: str, _: int) -> None:
        raise self.source.error(f"the entity {name!r} is not declared in the file", self.parser.CurrentLineNumber)

    def start(self, name: str, attributes: dict[str, str]) -> None:
        name, line = name.rpartition(":")[2], self.parser.CurrentLineNumber
        if not self.open and name not in ("graphml", "graph"):
            raise self.source.error(f"this is XML, but not GraphML: it starts with <{name}>", line)
        if len(self.open) > limits.NESTING:
            raise self.source.error(f"elements are nested more than {limits.NESTING} deep", line)
        properties: dict[str, Any] = {}
        if name == "data" and self.open[-1][0] in self.defaults:
            self.start_data(attributes.get("key", ""), line)
            return
        if name == "default" and self.open[-1][0] == "key":
            self.expect_value()
            return
        if name in ("node", "edge", "hyperedge"):
            if not self.directions:
                raise self.source.error(f"<{name}> is outside any <graph>", line)
            properties = self.start_element(name, attributes, line)
        elif name == "graph":
            direction = attributes.get("edgedefault", "undirected").strip().lower()
            if not self.directions:
                self.draft = Draft()
                properties = self.draft.properties
                properties |= {"name": attributes["id"]} if attributes.get("id") else {}
                properties |= self.defaults["graph"]
            if direction not in ("directed", "undirected"):
                self.draft.fail(f"edgedefault is 'directed' or 'undirected', not {direction[:40]!r}", line)
            self.directions.append(direction == "directed")
        elif name == "key":
            id, domain = attributes.get("id", ""), attributes.get("for", "all")
            self.key = _Key(attributes.get("attr.name") or id, attributes.get("attr.type", "").lower(), domain)
            self.keys[domain, id] = self.keys["any", id] = self.key
        self.open.append((name, properties))

    def start_element(self, name: str, attributes: dict[str, str], line: int) -> dict[str, Any]:
        properties = self.defaults.get(name, {}).copy()
        try:
            if name == "node":
                self.draft.add_vertex(vertex_id(attributes["id"]), properties, line)
            elif name == "edge":
                directed: bool | None = self.directions[-1]
                if "directed" in attributes:
                    directed = _FLAGS.get(attributes["directed"].strip().lower())
                if directed is None:
                    self.draft.fail("an edge's attribute 'directed' is true or false", line)
                if "id" in attributes:
                    properties["id"] = attributes["id"]
                ends = vertex_id(attributes["source"]), vertex_id(attributes["target"])
                self.draft.add_edge(*ends, bool(directed), properties, line)
            else:
                self.draft.fail("a hyperedge cannot be stored: an edge has two ends", line)
        except KeyError as error:
            self.draft.fail(f"<{name}> lacks the attribute {error}", line)
        return properties

    def start_data(self, id: str, line: int) -> None:
        domain = self.open[-1][0]
        key = self.keys.get((domain, id)) or self.keys.get(("all", id))
        if key is None:
            key = self.keys[domain, id] = self.keys.get(("any", id), _Key(id, "", domain))
            self.source.warn(f"line {line}: the key {id[:40]!r} is used for a {domain}, but not declared for one")
        self.key = key
        self.expect_value()

    def start_markup(self, name: str, attributes: dict[str, str]) -> None:
        self.take_drawn_label()
        self.in_drawn_label = name.rpartition(":")[2] in _DRAWN_LABELS
        self.depth += 1
        self.has_markup = True

    def take_drawn_label(self) -> None:
        owner, properties = self.open[-1]
        if self.in_drawn_label and owner in ("node", "edge") and (text := "".join(self.text).strip()):
            properties.setdefault("label", text)
        self.in_drawn_label = False
        self.text.clear()

    def end_value(self, name: str) -> None:
        owner, properties = self.open[-1]
        if self.depth:
            self.depth -= 1
            self.take_drawn_label()
            return
        self.expect_structure()
        if self.has_markup:
            return
        text = "".join(self.text)
        try:
            properties[self.key.name] = _value(self.key, text)
        except (ValueError, KeyError):
            message = f"{text.strip()[:40]!r} is not of the type {self.key.type} that {self.key.name!r} has"
            if owner == "key":
                raise self.source.error(message, self.parser.CurrentLineNumber) from None
            self.draft.fail(message, self.parser.CurrentLineNumber)

    def end(self, _: str) -> None:
        name, properties = self.open.pop()
        if name == "key":
            for domain, defaults in self.defaults.items():
                defaults |= properties if self.key.domain in (domain, "all") else {}
        elif name == "graph":
            self.directions.pop()
            if not self.directions:
                self.finished.append(self.draft)

    def drafts(self) -> Iterator[Draft]:
        try:
            for line, chunk in self.source.chunks():
                if line == 1:  # XML allows nothing before its declaration, but editors do
                    declaration = re.match(rb"(\s+)(<\?xml[^>\n]*>)", chunk)
                    chunk = declaration[2] + declaration[1] + chunk[declaration.end() :] if declaration else chunk
                self.parser.Parse(chunk, False)
                finished, self.finished = self.finished, []
                yield from finished
            self.parser.Parse(b"", True)
            yield from self.finished
        except expat.ExpatError as error:
            raise self.source.error(f"this is not sound XML: {expat.ErrorString(error.code)}", error.lineno) from None


def read(source: Source) -> Iterator[GraphBatch]:
    return from_drafts(source, _Reader(source).drafts() if source.head() else ())


def _domains(batch: GraphBatch) -> dict[str, dict[str, Column]]:
    return {
        "graph": exporting.present(batch.properties),
        "node": exporting.with_labels(batch.vertices),
        "edge": exporting.with_labels(batch.edges),
    }


def write(target: Target, batches: Batches) -> None:
    exporting.write_lines(target, _lines(target, batches))


def _types(target: Target, batches: Batches) -> dict[tuple[str, str], str]:
    """GraphML declares each property first, with one type."""
    found: dict[tuple[str, str], set[type]] = {}
    for batch in batches():
        target.runtime.control.check()
        for domain, columns in _domains(batch).items():
            for name, column in columns.items():
                cells = column if column.dtype == object else column[:1]
                found.setdefault((domain, name), set()).update(map(type, cells.tolist()))
    declared = {}
    for key, types in found.items():
        types.discard(type(None))
        declared[key] = "double" if types == {int, float} else _TYPE_NAMES.get(next(iter(types)), "string")
        if types & {list, dict} or (len(types) > 1 and types != {int, float}):
            declared[key] = "string"
            target.lose("lists, maps or values of several types, which are written as text", [key[1]])
    return declared


def _lines(target: Target, batches: Batches) -> Iterator[str]:
    def escaped(text: str) -> str:
        if not _SPECIAL.search(text):
            return text
        if _UNWRITABLE.search(text):
            target.lose("control characters")
        return _UNWRITABLE.sub("\ufffd", text).translate(_ESCAPES)

    yield '<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    keys = {}
    for number, ((domain, name), type) in enumerate(_types(target, batches).items()):
        id = keys[domain, name] = f"d{number}"
        if not name:
            target.lose("a property with an empty name")
        yield f'  <key id="{id}" for="{domain}" attr.name="{escaped(name)}" attr.type="{type}"/>\n'

    def data(domain: str, columns: dict[str, Column], count: int) -> Iterator[str]:
        def spell(name: str, value: Any) -> str:
            text = value if isinstance(value, str) else exporting.as_text(value)
            return f'<data key="{keys[domain, name]}">{escaped(text)}</data>'

        return exporting.spelled_rows(columns, count, spell)

    for batch in batches():
        ids = exporting.spelled_ids(target, batch, lambda text: not _UNWRITABLE.search(text))
        ids = values.objects([escaped(str(id)) for id in ids.tolist()]) if ids.dtype == object else ids
        domains, directed, owners = _domains(batch), exporting.directions_of(batch.edges), batch.edges.owners()
        defaults = np.bincount(owners[directed], minlength=batch.size) > 0
        exceptions = values.objects(["", ' directed="false"'])[(defaults[owners] & ~directed).astype(int)].tolist()
        vertices = map('    <node id="{}">{}</node>\n'.format, ids.tolist(), data("node", domains["node"], len(ids)))
        edges = map(
            '    <edge source="{}" target="{}"{}>{}</edge>\n'.format,
            *exporting.end_ids(batch, ids),
            exceptions,
            data("edge", domains["edge"], len(owners)),
        )
        graphs = zip(defaults.tolist(), data("graph", domains["graph"], batch.size), exporting.runs(batch), strict=True)
        for default, properties, (vertex_count, edge_count) in graphs:
            yield f'  <graph edgedefault="{"directed" if default else "undirected"}">{properties}\n'
            yield from islice(vertices, vertex_count)
            yield from islice(edges, edge_count)
            yield "  </graph>\n"
    yield "</graphml>\n"
