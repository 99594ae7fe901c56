"""Rows as a table for a notebook, with each graph drawn in its cell."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import Any

from ..graph import Graph
from ..spelling import cell_text
from .panels import Panel, name_of
from .picture import Picture

_CELL_CHARACTERS = 200
_CELL_VERTICES = 100
_CELL_SIZE = (260, 170)


def _text(value: Any) -> str:
    """A dollar sign stands alone, or a notebook would read the text between two as mathematics."""
    text = cell_text(value)
    text = text if len(text) <= _CELL_CHARACTERS else text[:_CELL_CHARACTERS] + "…"
    return escape(text).replace("$", "<span>$</span>")


def _cell(value: Any) -> str:
    if not isinstance(value, Graph):
        return f'<td style="text-align: {"right" if type(value) in (int, float) else "left"}">{_text(value)}</td>'
    if len(value.vertices) > _CELL_VERTICES:
        return f'<td style="text-align: left">{_text(repr(value))}</td>'
    figure = Picture([Panel(value)], size=_CELL_SIZE)._figure(0)
    return f'<td style="text-align: center">{figure}<div>{"".join(map(_text, name_of(value)))}</div></td>'


def table(columns: Sequence[str], rows: Sequence[Sequence[Any]], notes: Sequence[str]) -> str:
    heading = "".join(f"<th>{_text(name)}</th>" for name in columns)
    body = "".join(f"<tr>{''.join(map(_cell, row))}</tr>\n" for row in rows)
    below = "".join(f"<div><small>{_text(note)}</small></div>" for note in notes)
    return (f"<table><thead><tr>{heading}</tr></thead>\n<tbody>{body}</tbody></table>\n" if columns else "") + below
