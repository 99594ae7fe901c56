"""Pajek's networks (.net) and projects (.paj)."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from gdb.kernels.dictionary import Dictionary
from gdb.kernels.tokens import Cells
from gdb.model import limits, values
from gdb.model.batch import GraphBatch, join, join_properties
from gdb.model.values import Array, Column

from . import assembly, exporting
from .columns import REPEATS_SOUGHT, is_null, split, spread, typed
from .reshaping import free_name
from .source import Source
from .target import Batches, Target

UNLISTED_VERTICES = 50_000_000  # that the counts in a file may claim beyond one for each of its bytes
_HEADING = re.compile(rb"\n[ \t]*\*([^\n]*)")
_HEADING_PARTS = re.compile(r"([A-Za-z]*)\s*(.*)")
_RELATION = re.compile(r':\s*(\d+)\s*(?:"(.*)"|(.*))')
_REFERENCE = re.compile(r"&#(\d{1,7});")
_SPECIAL = re.compile(r'["\\\x00-\x1f\x7f\x85\u2028\u2029]|&(?=#)')
_EDGE_SECTIONS = ("arcs", "edges", "arcslist", "edgeslist", "matrix")
_UNREAD_SECTIONS = ("permutation", "cluster", "hierarchy", "description")


class _Edges(NamedTuple):
    sources: Array
    targets: Array
    directed: bool
    columns: dict[str, Column]


class _Network:
    def __init__(self, name: str | None, line: int) -> None:
        self.name = name
        self.line = line
        self.count: int | None = None
        self.first_mode: int | None = None
        self.listed = np.zeros(0, bool)
        self.vertex_parts: list[tuple[Array, dict[str, Column]]] = []
        self.vectors: dict[str, Column] = {}
        self.edges: list[_Edges] = []
        self.relations: dict[str, str] = {}

    def batch(self) -> GraphBatch:
        count = self.count or 0
        columns: dict[str, Column] = {}
        if self.vertex_parts:
            positions = np.concatenate([part[0] for part in self.vertex_parts])
            rows = np.full(count, -1)
            rows[positions] = np.arange(len(positions))
            joined = join_properties([part[1] for part in self.vertex_parts], [len(p[0]) for p in self.vertex_parts])
            columns = {name: spread(column, rows) for name, column in joined.items()}
        if self.first_mode is not None:
            columns["mode"] = (np.arange(count) >= self.first_mode) + 1
        for name, column in self.vectors.items():
            columns[free_name(name, columns) if name in columns else name] = column
        sizes = [len(part.sources) for part in self.edges]
        directed = np.repeat(np.array([part.directed for part in self.edges], bool), sizes)
        none = np.zeros(0, np.int64)
        return GraphBatch(
            assembly.elements(assembly.span(count), columns),
            assembly.elements(
                assembly.span(sum(sizes)), join_properties([part.columns for part in self.edges], sizes), directed
            ),
            np.concatenate([none, *(part.sources for part in self.edges)]).astype(np.uint32),
            np.concatenate([none, *(part.targets for part in self.edges)]).astype(np.uint32),
            np.arange(1, count + 1),
            {} if self.name is None else {"name": values.objects([self.name])},
        )


class _Reader:
    """A partition or vector belongs to the latest network of its size, so that many networks are held back."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.networks: list[_Network] = []
        self.section = ""
        self.heading_line = 0
        self.title = ""  # of the current partition or vector, or the label of the current relation
        self.claimed = 0  # the number of values that the current partition or vector should have
        self.unlisted = 0
        self.words = Dictionary()  # the current matrix, partition or vector
        self.codes: list[Array] = []

    def heading(self, text: str, line: int) -> None:
        parts = _HEADING_PARTS.fullmatch(text.strip())
        keyword, rest = (parts[1].lower(), parts[2]) if parts else ("", "")
        if keyword == "vertices" and self.section in ("partition", "vector", "permutation") and self.claimed < 0:
            self.claimed = self._counts(rest, line)[0]
            return
        self.end_section()
        self.section, self.heading_line, self.claimed = keyword, line, -1
        if keyword == "network":
            self.networks.append(_Network(_unquoted(rest) or None, line))
        elif keyword == "vertices":
            if not self.networks or self.networks[-1].count is not None:
                self.networks.append(_Network(None, line))
            network = self.networks[-1]
            network.count, network.first_mode = self._counts(rest, line)
            self.unlisted += network.count
            if self.unlisted > UNLISTED_VERTICES + self.source.size:
                raise self.source.error(f"the file is too small to have {self.unlisted:,} vertices", line)
            network.listed = np.zeros(network.count, bool)
        elif keyword in _EDGE_SECTIONS:
            if not self.networks or self.networks[-1].count is None:
                raise self.source.error(f"*{keyword.title()} comes before any *Vertices line", line)
            self.title = ""
            if relation := _RELATION.match(rest):
                names = self.networks[-1].relations
                given = _unescaped(relation[2] or relation[3] or "")
                self.title = names[relation[1]] = given or names.get(relation[1], relation[1])
        elif keyword in ("partition", "vector"):
            self.title = re.sub(r"\.(clu|vec)$", "", _unquoted(rest), flags=re.IGNORECASE) or keyword
        elif keyword in _UNREAD_SECTIONS:
            self.source.warn(f"*{keyword.title()} sections are not read")
        else:
            raise self.source.error(f"*{text[:40]} is not a section of a Pajek file", line)

    def _counts(self, text: str, line: int) -> tuple[int, int | None]:
        numbers = re.fullmatch(r"([0-9]{1,30})(?:\s+([0-9]{1,30}))?\s*(?:%.*)?", text)
        if not numbers:
            raise self.source.error("*Vertices must be followed by their number", line)
        count, first_mode = int(numbers[1]), int(numbers[2] or 0)
        if count > limits.GRAPH_VERTICES:
            raise self.source.error(f"{count:,} vertices are past the limit of {limits.GRAPH_VERTICES:,}", line)
        if first_mode > count:
            raise self.source.error(f"the first mode has {first_mode:,} of only {count:,} vertices", line)
        return count, first_mode or None

    def body(self, text: bytes, line: int) -> None:
        cells = split(self.source, text, line, b"", b"%#")
        if not len(cells) or self.section in ("", *_UNREAD_SECTIONS):
            return
        if self.section in ("partition", "vector", "matrix"):
            self.codes.append(cells.number([], self.words))
        elif self.section == "network":
            if cells.naturals(0).max() >= 0:
                raise self.source.error("a *Vertices line must follow *Network", self.heading_line)
        elif self.section == "vertices":
            self._vertices(cells, self.networks[-1])
        elif self.section.endswith("list"):
            self._lists(cells, self.networks[-1])
        else:
            self._pairs(cells, self.networks[-1])

    def _drop(self, cells: Cells, wrong: Array, cause: str) -> None:
        lines = cells.layout()[0]
        for row in np.flatnonzero(wrong).tolist():
            self.source.reject(f"{' '.join(cells.row(row))[:60]!r} {cause}", int(lines[row]))
        cells.keep(~wrong)

    def _positions(self, cells: Cells, columns: int, count: int) -> list[Array]:
        """The vertices that the first `columns` cells of each row name. Rows that name none are taken out."""
        numbers = [cells.naturals(column) - 1 for column in range(columns)]
        wrong = np.logical_or.reduce([(each < 0) | (each >= count) for each in numbers])
        if wrong.any():
            wanted = "a vertex number" if columns == 1 else "two vertex numbers"
            self._drop(cells, wrong, f"does not start with {wanted} from 1 to {count:,}")
        return [each[~wrong] for each in numbers]

    def _vertices(self, cells: Cells, network: _Network) -> None:
        (positions,) = self._positions(cells, 1, len(network.listed))
        repeated = np.ones(len(positions), bool)
        repeated[np.unique(positions, return_index=True)[1]] = False
        repeated |= network.listed[positions]
        if repeated.any():
            self._drop(cells, repeated, "repeats a vertex number")
            positions = positions[~repeated]
        network.listed[positions] = True
        names = Dictionary()
        codes = cells.number([1], names)
        texts = names.texts()
        if torn := [code for code, text in enumerate(texts) if text[0] == '"']:
            line = cells.layout()[0][np.isin(codes, torn)][0]
            raise self.source.error("a vertex's name has a quote that is not closed, or one inside it", int(line))
        columns = {"name": spread(values.objects([_unescaped(text) for text in texts]), codes)}
        placed = np.ones(len(cells), bool)
        for column, axis in enumerate("xyz", 2):
            coordinates, is_number = _numbers(cells, column, whole=False)
            placed &= is_number
            columns[axis] = spread(coordinates, np.where(placed, np.arange(len(cells)), -1))
        network.vertex_parts.append((positions, exporting.present(columns | _labels(cells, 2, "label"))))

    def _pairs(self, cells: Cells, network: _Network) -> None:
        sources, targets = self._positions(cells, 2, len(network.listed))
        weights, is_number = _numbers(cells, 2, whole=True)
        widths = cells.layout()[1]
        if (wrong := ~is_number & (widths == 3)).any():
            self._drop(cells, wrong, "has a weight that is not a number")
            sources, targets, weights = sources[~wrong], targets[~wrong], weights[~wrong]
        columns = _labels(cells, 2, "l") if self.title == "" else {}
        self._add(network, sources, targets, columns | ({"weight": weights} if is_number.any() else {}))

    def _lists(self, cells: Cells, network: _Network) -> None:
        words = Dictionary()
        codes = cells.number([], words)
        numbers = np.append(np.abs(words.numbers()[1]), 0)[codes] - 1  # a negative number marks a dotted line
        widths = cells.layout()[1]
        owners, firsts = np.repeat(np.arange(len(widths)), widths), values.starts_of(widths)[:-1]
        wrong = np.zeros(len(widths), bool)
        wrong[owners[(numbers < 0) | (numbers >= len(network.listed))]] = True
        self._drop(cells, wrong, f"is not a list of vertex numbers from 1 to {len(network.listed):,}")
        wanted = ~wrong[owners]
        wanted[firsts] = False
        self._add(network, numbers[firsts][owners][wanted], numbers[wanted], {})

    def _add(self, network: _Network, sources: Array, targets: Array, columns: dict[str, Column]) -> None:
        if self.title:
            columns["label"] = values.objects([self.title]).repeat(len(sources))
        directed = self.section.startswith("arcs") or (self.section == "matrix" and network.first_mode is None)
        network.edges.append(_Edges(sources, targets, directed, columns))

    def end_section(self) -> None:
        if self.section not in ("partition", "vector", "matrix"):
            return
        codes, words = np.concatenate([np.zeros(0, np.int32), *self.codes]), self.words
        self.codes, self.words = [], Dictionary()
        heading, numbers = f"*{self.section.title()}", typed(words) if len(words) else np.zeros(0, np.int64)
        if numbers is None or (len(codes) and codes.min() < 0):
            self.source.reject(f"{heading} holds something that is not a number", self.heading_line)
            return
        if self.section == "matrix":
            network = self.networks[-1]
            rows, offset = network.first_mode or len(network.listed), network.first_mode or 0
            width = len(network.listed) - offset
            if offset and len(codes) == len(network.listed) ** 2:
                rows = width = len(network.listed)
                offset = 0
            if len(codes) != rows * width:
                self.source.reject(
                    f"{heading} has {len(codes):,} numbers, not {rows:,} by {width:,}", self.heading_line
                )
                return
            found = np.flatnonzero(((numbers != 0) & ~is_null(numbers))[codes])
            self._add(
                network, found // max(1, width), found % max(1, width) + offset, {"weight": numbers[codes[found]]}
            )
        elif self.claimed >= 0 and len(codes) != self.claimed:
            self.source.reject(f"{heading} has {len(codes):,} values, not {self.claimed:,}", self.heading_line)
        elif fitting := [network for network in self.networks if network.count == len(codes)]:
            vectors = fitting[-1].vectors
            vectors[free_name(self.title, vectors) if self.title in vectors else self.title] = numbers[codes]
        else:
            self.source.warn(f"{heading} {self.title} is not read: no network before it has {len(codes):,} vertices")


def _numbers(cells: Cells, column: int, whole: bool) -> tuple[Column, Array]:
    """A column's numbers, null where a cell is none; and which are. They are integers if all are, and `whole`."""
    words = Dictionary(REPEATS_SOUGHT)
    codes = cells.number([column], words)
    spellings, integers, floats = words.numbers()
    odd = np.flatnonzero(spellings == 0)
    if len(odd):
        for code, text in zip(odd.tolist(), values.objects(words.texts())[odd], strict=True):
            if re.fullmatch(r"[-+]?(\d++([.,]\d*+)?|inf|infinity)|nan", text, re.IGNORECASE | re.ASCII):
                spellings[code], floats[code] = 3, float(text.replace(",", "."))
    is_number = np.append(spellings != 0, False)[codes]
    return spread(integers if whole and (spellings != 3).all() else floats, np.where(is_number, codes, -1)), is_number


def _labels(cells: Cells, first: int, keyword: str) -> dict[str, Column]:
    """The text after `keyword`, among the drawing parameters that follow the numbers of a row."""
    widths = cells.layout()[1]
    if widths.max(initial=0) < first + 2:
        return {}
    words = Dictionary()
    marker = words.number_texts([keyword])[0]
    codes, starts = cells.number([], words), values.starts_of(widths)
    found = np.flatnonzero(codes == marker)[::-1]  # so that the first in a row is assigned last
    rows = np.searchsorted(starts, found, "right") - 1
    usable = (found - starts[rows] >= first) & (found + 1 < starts[rows + 1])
    if not usable.any():
        return {}
    labels = np.full(len(widths), -1)
    labels[rows[usable]] = codes[found[usable] + 1]
    return {"label": spread(values.objects([_unescaped(text) for text in words.texts()]), labels)}


def _character(reference: re.Match[str]) -> str:
    code = int(reference[1])
    return chr(code) if code < 0xD800 or 0xE000 <= code < 0x110000 else reference[0]


def _unescaped(text: str) -> str:
    return _REFERENCE.sub(_character, text) if "&#" in text else text


def _unquoted(text: str) -> str:
    return _unescaped(text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text)


def read(source: Source) -> Iterator[GraphBatch]:
    reader = _Reader(source)
    for line, chunk in source.chunks():
        pieces = _HEADING.split(b"\n" + chunk[:-1]) if b"*" in chunk else [b"\n" + chunk[:-1]]
        for position, piece in enumerate(pieces):
            if position % 2:
                reader.heading(piece.decode(), line)
                line += 1
            elif piece:
                reader.body(piece[1:] + b"\n", line)
                line += piece.count(b"\n")
            if len(reader.networks) > assembly.BATCH_GRAPHS + 256:
                done, reader.networks = reader.networks[:-256], reader.networks[-256:]
                yield from _batches(source, done)
    reader.end_section()
    yield from _batches(source, reader.networks)


def _batches(source: Source, networks: list[_Network]) -> Iterator[GraphBatch]:
    for network in networks:
        if network.count is None:
            source.reject("a *Vertices line must follow *Network", network.line)
    return assembly.in_batches(join([network.batch() for network in networks if network.count is not None]))


def _quoted(text: str) -> str:
    """Pajek has no escapes, but shows XML's numeric references as their characters."""
    return '"' + _SPECIAL.sub(lambda found: f"&#{ord(found[0])};", text) + '"'


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


def write(target: Target, batches: Batches) -> None:
    exporting.write_lines(target, (line for batch in batches() for line in _lines(target, batch)))


def _lines(target: Target, batch: GraphBatch) -> Iterator[str]:
    target.lose("graph properties", [name for name in exporting.present(batch.properties) if name != "name"])
    titles = batch.properties["name"].tolist() if "name" in batch.properties else [None] * batch.size
    vertex_lines = _vertex_lines(target, batch)
    edge_lines, directed = _edge_lines(target, batch), exporting.directions_of(batch.edges)
    starts = batch.edges.starts.tolist()
    for graph, (title, count) in enumerate(zip(titles, batch.vertices.counts().tolist(), strict=True)):
        if title is not None:
            yield f"*Network {_quoted(exporting.as_text(title))}\n"
        yield f"*Vertices {count}\n"
        yield from islice(vertex_lines, count)
        rows = slice(starts[graph], starts[graph + 1])
        arcs, edges = edge_lines[rows][directed[rows]], edge_lines[rows][~directed[rows]]
        if len(arcs):
            yield "*Arcs\n"
            yield from arcs
        if len(edges) or not len(arcs):
            yield "*Edges\n"
            yield from edges


def _vertex_lines(target: Target, batch: GraphBatch) -> Iterator[str]:
    """A vertex without a name shows its id."""
    properties, ids = exporting.properties_of(batch.vertices), batch.vertex_id_column().tolist()
    names = properties.pop("name", values.nulls(len(ids))).tolist()
    if exporting.has_own_ids(batch, 1):
        target.lose("vertex ids")
    places = [""] * len(ids)
    for axis in "xyz":
        if not ({"x", "y"} if axis == "x" else {axis}) <= properties.keys():
            break
        if not all(all(map(_is_number, properties[each].tolist())) for each in ("xy" if axis == "x" else axis)):
            break
        places = list(map("{} {}".format, places, properties.pop(axis).tolist()))
    target.lose("vertex properties", properties)
    # networkx takes the three cells after the name for x, y and a shape, so a label needs them before it.
    filler = "" if places and places[0] else " ellipse x_fact 1"
    labels = exporting.labels_of(batch.vertices, lambda text: "" if text is None else f"{filler} label {_quoted(text)}")
    texts = (_quoted(exporting.as_text(id if name is None else name)) for id, name in zip(ids, names, strict=True))
    return map("{} {}{}{}\n".format, (batch.vertices.offsets() + 1).tolist(), texts, places, labels.tolist())


def _edge_lines(target: Target, batch: GraphBatch) -> Column:
    properties = exporting.properties_of(batch.edges)
    labels = exporting.labels_of(batch.edges, lambda text: "" if text is None else f" l {_quoted(text)}").tolist()
    weights = properties.pop("weight", values.nulls(len(labels))).tolist()
    if not all(weight is None or _is_number(weight) for weight in weights):
        target.lose("weights that are not numbers")
    target.lose("edge properties", properties)
    spelled = [f" {weight}" if _is_number(weight) else "" for weight in weights]
    sources, targets = (batch.sources + 1).tolist(), (batch.targets + 1).tolist()
    return values.objects(list(map("{} {}{}{}\n".format, sources, targets, spelled, labels)))
