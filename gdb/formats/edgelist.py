"""Two ids a line, and perhaps a weight."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from typing import Any

from gdb.kernels.dictionary import Dictionary
from gdb.kernels.tokens import Cells
from gdb.model.batch import GraphBatch
from gdb.model.values import Column

from . import tables
from .assembly import columns_of
from .columns import foreign, typed
from .delimited import TextTable, sample, stated_separator
from .source import Source
from .table import Keys, Rows

_COMMENTS = b"#%"
_ATTRIBUTES = re.compile(rb"^(\S++[ \t]++\S++)[ \t]++(\{.*\})[ \t]*+$", re.MULTILINE)  # as networkx writes them


def read(source: Source) -> Iterator[GraphBatch]:
    if source.head().startswith(b"%%MatrixMarket"):
        raise source.error("this is a Matrix Market file; remove its first line and its line of sizes to read it")
    return tables.read_edges(_EdgeList(source))


def _separator(source: Source) -> bytes:
    """Runs of white space, unless one character parts the cells of every line."""
    if (stated := stated_separator(source)) is not None:
        return stated
    words = sample(Cells(source.head(), 1, b"", _COMMENTS, 2))
    if all(len(row) > 1 and row[0].isdigit() and row[1].isdigit() for row in words):
        return b""
    for separator in (b"\t", b";", b","):
        rows = sample(Cells(source.head(), 1, separator, _COMMENTS))
        complete = sum(len(row) > 1 and all(row[:2]) for row in rows)
        if separator == b"\t" and all(len(row) > 1 for row in rows) and complete * 2 > len(rows):
            return separator
        parted = sum(
            len(row) == 1 or row[0].endswith(separator.decode()) or row[1] == separator.decode() for row in words
        )
        if separator != b"\t" and min(complete, parted) * 2 > len(rows):
            return separator
    return b""


class _EdgeList(TextTable):
    comments = _COMMENTS

    def __init__(self, source: Source) -> None:
        self._has_attributes = _ATTRIBUTES.search(source.head()) is not None
        super().__init__(source, "edgelist", b"" if self._has_attributes else _separator(source))

    def _split(self, chunk: bytes, line: int) -> Cells:
        if self._has_attributes:
            chunk = _ATTRIBUTES.sub(lambda found: found[1] + b' "' + found[2].replace(b'"', b'""') + b'"', chunk)
        return super()._split(chunk, line)

    def _checked(self, required: list[int], quietly: bool = False) -> Iterator[Cells]:
        for cells in super()._checked(required, quietly):
            if not self._has_attributes and not self.layout.has_header:
                self._check_weights(cells)
            yield cells

    def _check_weights(self, cells: Cells) -> None:
        if not len(cells.misshapen([], 2)):
            return
        weights = Dictionary(1024)
        codes = cells.number([2], weights)
        marks = self.source.options.get("decimal") or (".," if self.separator == b";" else ".")
        if not len(weights) or any(typed(weights, mark) is not None for mark in marks):
            return
        wanted, lines = codes < 0, cells.layout()[0]
        for row in (~wanted).nonzero()[0].tolist():
            text = cells.row(row)[2]
            try:
                float(text.replace(marks[-1], "."))
                wanted[row] = True
            except ValueError:
                remedy = "part names that have spaces by tabs, and read other columns with format = 'csv'"
                remedy = "give decimal = ','" if re.fullmatch(r"-?\d+,\d+", text) else remedy
                self.source.reject(f"the weight {text[:40]!r} is not a number; {remedy}", int(lines[row]))
        cells.keep(wanted)

    def whole(self, keys: Keys, texts: Collection[str]) -> Rows:
        rows = super().whole(keys, texts)
        if self._has_attributes and "weight" in rows.columns:
            rows.columns.update(self._attributes(rows.columns.pop("weight"), rows.lines.tolist()))
        return rows

    def _attributes(self, texts: Column, lines: list[int]) -> dict[str, Column]:
        import ast

        parsed: dict[Any, dict[str, Any]] = {None: {}}
        for text, line in zip(texts.tolist(), lines, strict=True):
            if text not in parsed:
                self.source.runtime.control.check()
                try:
                    parsed[text] = foreign(dict(ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text))))
                except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
                    raise self.source.error(f"{str(text)[:60]!r} is not a dict of plain values", line) from None
        return columns_of([parsed[text] for text in texts.tolist()])
