"""GraphML. Namespaces are ignored, since writers vary in them. A graph nested in a vertex joins the one around it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any, NamedTuple
from xml.parsers import expat

import numpy as np

from gdb.kernels.dictionary import Spelling
from gdb.kernels.trees import Form, Tree
from gdb.model import limits, values
from gdb.model.batch import GraphBatch
from gdb.model.values import Array, Column

from . import documents, exporting
from .columns import MISSING, foreign, is_null
from .documents import Faults, Items, Records
from .source import Source
from .target import Batches, Target

ENTITY_CHARACTERS = 200
_FLAGS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}
_FLOAT_TYPES = ("float", "double")
_ABSENT = -2
_WRONG = "not of its type"
_LATE_DECLARATION = re.compile(rb"(\s+)(<\?xml[^>\n]*>)")  # XML allows nothing before it, but editors do
_REFERENCE = re.compile(r"&(?:#0*([0-9]{1,7})|#x0*([0-9a-fA-F]{1,6})|([^\s&;#]+));")
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_SPECIAL = re.compile(r'[&<>"\x00-\x1f\ufffe\uffff]')
_ESCAPES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
)
_TYPE_NAMES = {bool: "boolean", int: "long", float: "double"}


class _Key(NamedTuple):
    name: str
    type: str
    default: Any = None


def _value(type: str, text: str) -> Any:
    """_WRONG if the text is not of that type."""
    text = text.strip().lower()
    if not text or text in MISSING:
        return None
    if type == "boolean" or "_" in text:
        return _FLAGS.get(text, _WRONG)
    try:
        return float(text) if type in _FLOAT_TYPES else foreign(int(text.removesuffix(".0")))
    except ValueError:
        return _WRONG


class _Reader:
    """expat checks the text and resolves nothing outside it; a kernel picks out the elements."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.keys: dict[tuple[str, str], _Key] = {}  # by domain and id
        self.entities = {"amp": "&", "lt": "<", "gt": ">", "quot": '"', "apos": "'"}
        self.parser = expat.ParserCreate("utf-8")
        self.parser.EntityDeclHandler = self.declare_entity
        self.parser.SkippedEntityHandler = self.skip_entity
        self.parser.StartElementHandler = self.check_root

    def declare_entity(self, name: str, is_parameter: int, value: str | None, *_: object) -> None:
        if is_parameter or value is None or "&" in value or "<" in value or len(value) > ENTITY_CHARACTERS:
            message = f"the entity {name!r} is refused: only short plain text may be declared as one"
            raise self.source.error(message, self.parser.CurrentLineNumber)
        self.entities.setdefault(name, value)

    def skip_entity(self, name: str, _: int) -> None:
        raise self.source.error(f"the entity {name!r} is not declared in the file", self.parser.CurrentLineNumber)

    def check_root(self, name: str, _: object) -> None:
        self.parser.StartElementHandler = None
        if name.rpartition(":")[2] not in ("graphml", "graph"):
            message = f"this is XML, but not GraphML: it starts with <{name}>"
            raise self.source.error(message, self.parser.CurrentLineNumber)

    def checked_chunks(self) -> Iterator[bytes]:
        try:
            for line, chunk in self.source.chunks():
                if line == 1 and (late := _LATE_DECLARATION.match(chunk)):
                    chunk = late[2] + late[1] + chunk[late.end() :]
                self.parser.Parse(chunk, False)
                yield chunk
            self.parser.Parse(b"", True)
        except expat.ExpatError as error:
            raise self.source.error(f"this is not sound XML: {expat.ErrorString(error.code)}", error.lineno) from None

    def unescaped(self, text: str) -> str:
        text = _REFERENCE.sub(self.referent, text) if "&" in text else text
        if len(text) > limits.VALUE_BYTES:
            raise self.source.error(f"a text is past the limit of {limits.VALUE_BYTES:,} characters")
        return text

    def referent(self, reference: re.Match[str]) -> str:
        decimal, hexadecimal, name = reference.groups()
        if name:
            return self.entities.get(name, reference[0])
        code = int(decimal) if decimal else int(hexadecimal, 16)
        return chr(code) if code < 0xD800 or 0xE000 <= code < 0x110000 else reference[0]


class _Part:
    """Some whole graphs, and the keys that come before them."""

    def __init__(self, reader: _Reader, items: Items) -> None:
        self.source, self.keys, self.items = reader.source, reader.keys, items
        self.faults = Faults()
        self.all_graphs = self.named("graph")
        self.tops = self.all_graphs[items.parent[self.all_graphs] < 0]
        self.data = self.named("data")
        self.data = self.data[items.form[self.data] != Form.MARKUP]
        self.data_keys = self.attribute(self.data, "key")

    def named(self, name: str) -> Array:
        return np.flatnonzero(self.items.having(name.__eq__))

    def attribute(self, elements: Array, name: str) -> Array:
        """The code of each element's attribute, or _ABSENT."""
        rows = self.named("@" + name)
        codes = np.full(len(elements) + 1, _ABSENT)
        codes[self.items.ranks(elements)[self.items.parent[rows]]] = self.items.value[rows]
        return codes[:-1]

    def texts(self, elements: Array, name: str) -> Column:
        codes = self.attribute(elements, name)
        present = np.flatnonzero(codes != _ABSENT)
        return documents.scattered(len(codes), present, self.items.texts[codes[present]] if len(present) else codes[:0])

    def members(self, name: str) -> tuple[Array, Records]:
        chosen = self.named(name)
        records = self.items.records(chosen, self.tops)
        tops = np.flatnonzero(self.items.parent < 0)
        outside = ~np.isin(tops[np.searchsorted(tops, chosen, "right") - 1], self.tops)
        outside |= self.items.ranks(self.all_graphs)[self.items.parent[chosen]] < 0
        if outside.any():
            raise self.source.error(f"<{name}> is not in a <graph>", int(records.lines[outside][0]))
        return chosen, records

    def ids(self, elements: Array, records: Records, element: str, name: str) -> Column:
        codes = self.attribute(elements, name)
        self.faults.add(records, codes == _ABSENT, f"<{element}> lacks the attribute {name!r}")
        codes = np.maximum(codes, -1)
        spellings, integers, _ = self.items.numbers
        is_integer = spellings[codes] == Spelling.INTEGER
        if is_integer.all():
            return integers[codes]
        return values.assigned(self.items.texts[codes], np.flatnonzero(is_integer), integers[codes[is_integer]])

    def cells(self, key: _Key, rows: Array, fail: Callable[[Array, Callable[[int], str]], None]) -> Column:
        codes = self.items.value[rows]
        if key.type not in ("boolean", "int", "integer", "long", *_FLOAT_TYPES) or key.name == "label":
            return self.items.spelled(codes)
        spellings, integers, floats = self.items.numbers
        is_float = key.type in _FLOAT_TYPES
        if (
            key.type != "boolean"
            and (spellings[codes] != 0 if is_float else spellings[codes] == Spelling.INTEGER).all()
        ):
            return floats[codes] if is_float else integers[codes]  # type: ignore[no-any-return]
        cells = self.items.converted(codes, partial(_value, key.type))
        if cells.dtype == object and (wrong := cells == _WRONG).any():
            texts = self.items.texts[codes]
            fail(wrong, lambda at: f"{texts[at].strip()[:40]!r} is not of the type {key.type} that {key.name!r} has")
            cells[wrong] = None
        return cells

    def read_keys(self) -> None:
        elements, defaults = self.named("key"), self.named("default")
        defaults = defaults[self.items.form[defaults] != Form.MARKUP]
        default_of = dict(zip(self.items.parent[defaults].tolist(), defaults.tolist(), strict=True))
        fields = (self.texts(elements, name).tolist() for name in ("id", "for", "attr.name", "attr.type"))
        for element, id, domain, name, type in zip(elements.tolist(), *fields, strict=True):

            def fail(_: Array, cause: Callable[[int], str], line: int = int(self.items.line[element])) -> None:
                raise self.source.error(cause(0), line)

            key = _Key(name or id or "", (type or "").lower())
            if element in default_of:
                key = key._replace(default=self.cells(key, np.array([default_of[element]]), fail).item(0))
            self.keys[domain or "all", id or ""] = key

    def key(self, domain: str, id: str, line: int) -> _Key:
        key = self.keys.get((domain, id)) or self.keys.get(("all", id))
        if key is None:
            self.source.warn(f"line {line}: the key {id[:40]!r} is used for a {domain}, but not declared for one")
            other = next((key for (_, known), key in self.keys.items() if known == id), _Key(id, ""))
            key = self.keys[domain, id] = other._replace(default=None)
        return key

    def fill(self, domain: str, elements: Array, records: Records) -> None:
        """Add the defaults, then what is drawn, then the data."""
        items, columns, count = self.items, records.columns, len(elements)
        for (owner, _), key in self.keys.items():
            if owner in (domain, "all") and key.default is not None:
                columns[key.name] = values.column([key.default]).repeat(count)
        ranks = items.ranks(elements)
        drawn = self.named("#label")[::-1]  # so that the first is assigned last
        if domain != "graph" and len(drawn := drawn[ranks[items.parent[drawn]] >= 0]):
            shown = items.converted(items.value[drawn], lambda text: text.strip() or None)
            drawn, shown = drawn[~is_null(shown)], shown[~is_null(shown)]
            columns["label"] = documents.scattered(count, ranks[items.parent[drawn]], shown, columns.get("label"))
        own = ranks[items.parent[self.data]] >= 0
        for code, rows in documents.grouped(np.maximum(self.data_keys[own], -1), self.data[own]):
            key = self.key(domain, items.texts[code], items.line[rows[0]])
            cells = self.cells(key, rows, partial(self.faults.add, items.records(rows, self.tops)))
            columns[key.name] = documents.scattered(count, ranks[items.parent[rows]], cells, columns.get(key.name))

    def directions(self, elements: Array, edges: Records) -> Array:
        said = self.items.converted(np.maximum(self.attribute(self.all_graphs, "edgedefault"), -1), _folded)
        is_known = (said == "") | (said == "directed") | (said == "undirected")
        graphs = self.items.records(self.all_graphs, self.tops)
        self.faults.add(graphs, ~is_known & (graphs.owners >= 0), "edgedefault is 'directed' or 'undirected'")
        directed = (said == "directed")[self.items.ranks(self.all_graphs)[self.items.parent[elements]]]
        codes = self.attribute(elements, "directed")
        if len(rows := np.flatnonzero(codes != _ABSENT)):
            flags = np.zeros(len(codes), int)
            flags[rows] = self.items.converted(codes[rows], lambda text: int(_FLAGS.get(_folded(text), -1)))
            self.faults.add(edges, flags < 0, "an edge's attribute 'directed' is true or false")
            directed[rows] = flags[rows] == 1
        return directed  # type: ignore[no-any-return]

    def batches(self) -> Iterator[GraphBatch]:
        self.read_keys()
        graphs = self.items.records(self.tops, self.tops)
        (nodes, vertices), (links, edges) = self.members("node"), self.members("edge")
        hyperedges = self.members("hyperedge")[1]
        self.faults.add(hyperedges, hyperedges.owners >= 0, "a hyperedge cannot be stored: an edge has two ends")
        graphs.columns.update(exporting.present({"name": self.texts(self.tops, "id")}))
        edges.columns.update(exporting.present({"id": self.texts(links, "id")}))
        self.fill("graph", self.tops, graphs)
        self.fill("node", nodes, vertices)
        self.fill("edge", links, edges)
        ids = self.ids(nodes, vertices, "node", "id")
        ends = self.ids(links, edges, "edge", "source"), self.ids(links, edges, "edge", "target")
        directed = self.directions(links, edges)
        return documents.linked(self.source, graphs, vertices, edges, ids, ends, directed, self.faults)


def _folded(text: str) -> str:
    return text.strip().lower()


def read(source: Source) -> Iterator[GraphBatch]:
    if source.head():
        reader = _Reader(source)
        for tree in documents.parts(source, source.ahead(reader.checked_chunks()), Tree.read_xml):
            yield from _Part(reader, Items(tree, reader.unescaped)).batches()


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
