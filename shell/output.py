"""Rows as text in each format. A format turns chunks of rows into pieces of text, each of whole lines."""

from __future__ import annotations

import io
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TextIO, TypeAlias

import gdb
from gdb import editing

from .table import Chunks, records, table

Format: TypeAlias = Callable[[Sequence[str], Chunks, TextIO], Iterable[str]]

_PLAIN = {str, int, float, type(None)}


def _dumps() -> Callable[[Any], str]:
    import json

    encode = json.JSONEncoder(ensure_ascii=False).encode

    def dumps(value: Any) -> str:
        text = encode(value)
        return text if text.isprintable() else editing.UNSAFE.sub(lambda found: f"\\u{ord(found[0]):04x}", text)

    return dumps


def _csv(columns: Sequence[str], chunks: Chunks, stream: TextIO) -> Iterator[str]:
    import csv

    dumps, on_terminal = _dumps(), stream.isatty()

    def field(value: Any) -> Any:
        if type(value) in _PLAIN:
            return editing.visible(value) if on_terminal and isinstance(value, str) else value
        is_pattern = isinstance(value, gdb.Graph | gdb.Vertex | gdb.Edge)
        return editing.cell_text(value) if is_pattern else dumps(editing.cell_json(value))

    def written(rows: Iterable[Iterable[Any]], ending: str) -> str:
        text = io.StringIO()
        csv.writer(text, lineterminator=ending).writerows(rows)
        return text.getvalue()

    for rows in itertools.chain([[columns]], chunks):
        if on_terminal or not _PLAIN.issuperset(map(type, itertools.chain.from_iterable(rows))):
            rows = [list(map(field, row)) for row in rows]
        text = written(rows, "\n")
        # Before Python 3.13 a carriage return is quoted only if lines end with one.
        yield "".join(written([row], "\r\n")[:-2] + "\n" for row in rows) if "\r" in text else text


def _objects(columns: Sequence[str], chunks: Chunks) -> Iterator[list[str]]:
    dumps = _dumps()
    for rows in chunks:
        if not {str, int, bool, type(None)}.issuperset(map(type, itertools.chain.from_iterable(rows))):
            rows = editing.cell_json(rows)
        yield [dumps(dict(zip(columns, row, strict=True))) for row in rows]


def _json_lines(columns: Sequence[str], chunks: Chunks, stream: TextIO) -> Iterator[str]:
    return ("\n".join(objects) + "\n" for objects in _objects(columns, chunks))


def _json(columns: Sequence[str], chunks: Chunks, stream: TextIO) -> Iterator[str]:
    held = ""  # the last object so far, whose line ends with a comma only if another follows
    for objects in _objects(columns, chunks):
        *lines, held = [held, *(" " + each for each in objects)] if held else ["[" + ",\n ".join(objects)]
        yield "".join(line + ",\n" for line in lines)
    yield (held or "[") + "]\n"


FORMATS: dict[str, Format] = {"table": table, "line": records, "csv": _csv, "json": _json, "jsonl": _json_lines}
