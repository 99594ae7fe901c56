"""Long output, a screen at a time. Rows are read only as they are shown, so leaving early ends the search."""

from __future__ import annotations

import os
import re
import sys
import termios
import tty
from collections.abc import Iterable

from .terminal import clipped, paint, size_of, width_of

_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_QUESTION = "More? Space: a page, Enter: a line, a: all, q: stop"


def _key(columns: int) -> bytes:
    settings = termios.tcgetattr(sys.stdin)
    question = clipped(_QUESTION, columns - 1)
    try:
        tty.setcbreak(sys.stdin, termios.TCSANOW)
        print(paint(question, "bold", sys.stdout), end="", flush=True)
        return os.read(sys.stdin.fileno(), 8)
    finally:
        termios.tcsetattr(sys.stdin, termios.TCSANOW, settings)
        print(f"\r{' ' * len(question)}\r", end="", flush=True)


def page(pieces: Iterable[str]) -> None:
    size = size_of(sys.stdout)
    if size is None:
        sys.stdout.writelines(pieces)
        return
    room: float = size.lines - 1
    for piece in pieces:
        for line in piece.split("\n")[:-1]:
            if room <= 0:
                key = _key(size.columns).lower()
                if key in (b"q", b"\x1b", b"\x04", b""):
                    return
                room = float("inf") if key == b"a" else 1 if key in (b"\n", b"\r", b"\x1b[b") else size.lines - 1
            print(line)
            room -= max(1, -(-width_of(_COLOUR.sub("", line)) // size.columns))
