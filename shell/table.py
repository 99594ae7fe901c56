"""Rows for people to read. Only a terminal's width ever shortens a value, and a line below the table says so."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, TextIO, TypeAlias

from gdb.editing import cell_text

from .terminal import clipped, paint, size_of, width_of

Chunks: TypeAlias = Iterator[Sequence[Sequence[Any]]]  # none of them is empty


class _Null(str):
    """So that it can look unlike the text 'null'."""


_NULL = _Null("null")
_NARROWEST = 8  # a column that must be cut to less is unreadable
_WIDEST_PADDING = 120  # outside a terminal, longer values overflow, so that one of them does not pad every line


def fitted(widths: Sequence[int], numeric: Sequence[bool], room: int) -> list[int] | None:
    """Widths that add up to at most `room`, taken from the widest columns of text; None if there are none."""
    for limit in range(max(room, _NARROWEST), _NARROWEST - 1, -1):
        capped = [width if whole else min(width, limit) for width, whole in zip(widths, numeric, strict=True)]
        if sum(capped) <= room:
            return capped
    return None


def records(columns: Sequence[str], chunks: Chunks, stream: TextIO) -> Iterator[str]:
    """A line for each value, and an empty one between rows."""
    names = list(map(cell_text, columns))
    width = max(map(width_of, names))
    names = [" " * (width - width_of(name)) + paint(name, "bold", stream) for name in names]
    gaps = itertools.chain([""], itertools.repeat("\n" if len(columns) > 1 else ""))
    for rows in chunks:
        yield "".join(next(gaps) + "".join(map("{} = {}\n".format, names, map(cell_text, row))) for row in rows)


class _Layout:
    def __init__(self, names: list[str], numeric: list[bool], widths: list[int], cuts: bool, stream: TextIO) -> None:
        self.names, self.numeric, self.widths, self.cuts, self.stream = names, numeric, widths, cuts, stream
        self.was_cut = False
        is_unicode = (stream.encoding or "utf").lower().startswith("utf")
        bar, self._rule, self._cross, self._ellipsis = "│─┼…" if is_unicode else "|-+~"
        self._null = paint(_NULL, "dim", stream)
        self._bar = f" {paint(bar, 'dim', stream)} "

    def _cell(self, text: str, width: int, numeric: bool) -> str:
        used = width_of(text)
        if used > width and self.cuts:
            text = clipped(text, width - 1) + self._ellipsis
            used, self.was_cut = width_of(text), True
        text = self._null if text is _NULL else text
        return " " * (width - used) + text if numeric else text + " " * (width - used)

    def line(self, cells: Sequence[str]) -> str:
        return (" " + self._bar.join(map(self._cell, cells, self.widths, self.numeric))).rstrip(" ") + "\n"

    def heading(self) -> str:
        names = map(self._cell, self.names, self.widths, self.numeric)
        rule = self._cross.join(self._rule * (width + 2) for width in self.widths)
        titles = self._bar.join(paint(name, "bold", self.stream) for name in names).rstrip(" ")
        return f" {titles}\n{paint(rule, 'dim', self.stream)}\n"


def table(columns: Sequence[str], chunks: Chunks, stream: TextIO) -> Iterator[str]:
    """Columns widen when a later chunk needs it. A lone column is never cut, since its lines can wrap."""
    size, names, first = size_of(stream), list(map(cell_text, columns)), next(chunks, [])
    kinds = [{type(row[at]) for row in first} - {type(None)} for at in range(len(columns))]
    numeric = [bool(each) and each <= {int, float} for each in kinds]
    needed = list(map(width_of, names))
    layout = _Layout(names, numeric, needed, size is not None and len(columns) > 1, stream)
    for number, rows in enumerate(itertools.chain([first], chunks)):
        cells = [[_NULL if value is None else cell_text(value) for value in row] for row in rows]
        needed = [max(width, max((width_of(row[at]) for row in cells), default=0)) for at, width in enumerate(needed)]
        if size is None:
            widths = [min(width, _WIDEST_PADDING) for width in needed]
        elif not (widths := fitted(needed, numeric, size.columns - 3 * len(columns) + 1) or []):
            yield from records(columns, itertools.chain([rows] if rows else [], chunks), stream)
            break
        layout.widths = widths
        yield ("" if number else layout.heading()) + "".join(map(layout.line, cells))
    if layout.was_cut:
        yield paint("Cut to fit; .mode line shows whole values.", "dim", stream) + "\n"
