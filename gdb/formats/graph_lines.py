"""What gSpan's and SUBDUE's formats share: a line for each vertex and each edge."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np

from gdb.kernels.graph_lines import Fault, GraphLines
from gdb.model import values
from gdb.model.batch import Elements, GraphBatch
from gdb.model.kinds import Kind

from .assembly import in_batches
from .columns import split, vertex_ids
from .source import Source
from .target import Target

# From a graph's header words (None without a header), its numbers of vertices and edges, and whether its vertex lines
# give degrees, to the value of its one property. Raises ValueError for a header that is wrong, and LookupError for
# one that only marks the end.
Describe: TypeAlias = Callable[[list[str] | None, int, int, bool], Any]

_FAULTS = {
    Fault.UNKNOWN_LINE: "a line starts with {text!r}, but must start with {tags}",
    Fault.TOO_SHORT: "a {text!r} line lacks a vertex id",
    Fault.TOO_LONG: "{text!r} follows the label; put a label with spaces in double quotes",
    Fault.REPEATED_VERTEX: "the vertex id {text} is used twice in one graph",
    Fault.UNKNOWN_VERTEX: "an edge names the vertex {text}, which has no v line",
}
_PLAIN = re.compile(r'[^\x00-\x20"%]+')
_UNWRITABLE = re.compile(r"[\0\r\n]")


def read_lines(source: Source, subdue: bool, property: str, describe: Describe) -> Iterator[GraphBatch]:
    directed = source.options.get("directed", subdue)

    def batches(lines: GraphLines) -> Iterator[GraphBatch]:
        records, (vertex_starts, vertex_kind, ids), (edge_starts, edge_kind, sources, targets) = lines.finish()
        notes, vertices, edges = lines.notes.texts(), vertex_starts.tolist(), edge_starts.tolist()
        described: list[Any] = [None] * len(records)
        kept = []
        for graph, (line, header, has_degrees, fault, fault_line, note) in enumerate(records.tolist()):
            if fault:
                tags = "v, d, u, e, XP or XN" if subdue else "t, v or e"
                source.reject(_FAULTS[fault].format(text=notes[note][:60], tags=tags), fault_line)
                continue
            words = None if header < 0 else notes[header].split("\n")[:-1]
            counts = vertices[graph + 1] - vertices[graph], edges[graph + 1] - edges[graph]
            try:
                described[graph] = describe(words, *counts, has_degrees)
                kept.append(graph)
            except ValueError as error:
                source.reject(str(error), line)
            except LookupError:
                pass
        directions = (False, True) if subdue else (directed,)
        edge_kinds = [Kind(label, (), each) for label in (None, *lines.edge_labels.texts()) for each in directions]
        batch = GraphBatch(
            Elements(vertex_starts, list(map(Kind, (None, *lines.vertex_labels.texts()))), vertex_kind, {}),
            Elements(edge_starts, edge_kinds, edge_kind, {}),
            sources,
            targets,
            None if ids is None else vertex_ids(lines.ids)[ids],
            {property: values.column(described)} if described.count(None) < len(described) else {},
        )
        if len(kept) < len(records):
            batch = batch.take(np.array(kept, np.int64))
        return in_batches(batch)

    lines = GraphLines(subdue, directed)
    comments, after = (b"%", 0) if subdue else (b"", 1)
    for cells in source.ahead(split(source, chunk, first, b"", comments, after) for first, chunk in source.chunks()):
        row = 0
        while (row := lines.feed(cells, row)) < len(cells):
            yield from batches(lines)
            lines = GraphLines(subdue, directed)
    yield from batches(lines)


def word(target: Target, text: str | None) -> str:
    """A label or a name as it is written, after a space."""
    if text is None:
        return ""
    if _PLAIN.fullmatch(text):
        return " " + text
    if not text or _UNWRITABLE.search(text):
        target.lose("line breaks in text, or empty text")
    return ' "' + _UNWRITABLE.sub(" ", text).replace('"', '""') + '"'
