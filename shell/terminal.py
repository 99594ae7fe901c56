"""Colours, widths and messages. It does without rich, whose import would add half to the time of a short command."""

from __future__ import annotations

import os
import re
import sys
import unicodedata
from typing import TextIO

import gdb
from gdb import editing

_CODES = {
    "bold": "1",
    "dim": "2",
    "note": "2",
    "error": "1;31",
    "warning": "33",
    "keyword": "1;34",
    "function": "36",
    "label": "35",
    "text": "32",
    "number": "36",
    "parameter": "33",
    "comment": "2",
}
_QUOTED_LINE = 100  # characters of a statement to show around an error


def has_colour(stream: TextIO) -> bool:
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def paint(text: str, style: str, stream: TextIO) -> str:
    return f"\x1b[{_CODES[style]}m{text}\x1b[0m" if has_colour(stream) else text


def highlighted(statement: str, stream: TextIO) -> str:
    pieces, done = [], 0
    for kind, start, end in editing.spans(statement):
        pieces += [statement[done:start], paint(statement[start:end], kind, stream)]
        done = end
    return "".join(pieces) + statement[done:]


def size_of(stream: TextIO) -> os.terminal_size | None:
    """None unless the stream is a terminal."""
    if not stream.isatty():
        return None
    columns, lines = os.get_terminal_size(stream.fileno())
    return os.terminal_size((columns or 80, lines or 24))


def _character_width(character: str) -> int:
    if unicodedata.category(character) in ("Mn", "Me", "Cf"):
        return 0
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1


def width_of(text: str) -> int:
    return len(text) if text.isascii() else sum(map(_character_width, text))


def clipped(text: str, width: int) -> str:
    """The longest start of `text` that is at most `width` columns wide."""
    for position, character in enumerate(text):
        width -= _character_width(character)
        if width < 0:
            return text[:position]
    return text


def report(kind: str, message: str) -> None:
    """`kind` is "error", "warning" or "note"."""
    text = f"{kind}: {editing.visible(message)}"
    if (size := size_of(sys.stderr)) and len(text) > size.columns:
        import textwrap

        text = textwrap.fill(text, size.columns, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)
    print(paint(f"{kind}:", kind, sys.stderr) + text[len(kind) + 1 :], file=sys.stderr, flush=True)


def report_error(error: gdb.Error, statement: str, script: str | None, line: int, indent: str) -> None:
    """`statement` starts on `line` of its script, after the text `indent`."""
    if not isinstance(error, gdb.QueryError) or error.line is None or error.column is None:
        report("error", f"{script}, line {line}: {error}" if script else str(error))
        return
    column = error.column - 1 + (len(indent) if error.line == 1 else 0)
    place = f"{script + ', ' if script else ''}line {line + error.line - 1}, column {column + 1}"
    report("error", f"{place}: {error.message}")
    source = "".join((indent + statement).split("\n")[error.line - 1 : error.line]).rstrip().replace("\t", " ")
    size = size_of(sys.stderr)
    room = max(20, size.columns - 9) if size else _QUOTED_LINE
    start = max(0, min(column - room // 2, len(source) - room))
    before = ("..." if start else "") + editing.visible(source[start:column])
    after = editing.visible(source[column : start + room]) + ("..." if start + room < len(source) else "")
    word = re.match(r"\$?\w+", after)
    carets = paint("^" * (width_of(word[0]) if word else 1), "error", sys.stderr)
    print(f"  {before}{after}\n  {' ' * width_of(before)}{carets}", file=sys.stderr, flush=True)
