"""Running lines of statements and dot commands, from a file, a pipe or the prompt."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import gdb
from gdb import editing

from .session import Session
from .terminal import report_error

COMMAND = re.compile(r"\s*\.(?![\d.])")

_INDENT_CHARACTERS = 10_000  # past this, the line of a later statement is quoted without the earlier ones


class Step(NamedTuple):
    text: str
    line: int
    indent: str = ""  # what comes before it on its first line
    is_command: bool = False


def lines_of(path: str) -> list[str]:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            content = file.read()
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise gdb.InputError(f"cannot be read: {error.strerror}", path) from None
    except UnicodeDecodeError as error:
        raise gdb.InputError("is not UTF-8 text", path, content.count(b"\n", 0, error.start) + 1) from None
    return [line + "\n" for line in re.split(r"\r?\n", text)]


def steps(lines: Iterable[str]) -> Iterator[Step]:
    """Each comes as soon as its last line has. The last statement needs no `;`."""
    splitter, line, indent = editing.Splitter(), 1, ""

    def step(text: str) -> Step:
        nonlocal line, indent
        gap = text[: len(text) - len(text.lstrip())]
        before = (indent + gap).rpartition("\n")[2]
        made = Step(text[len(gap) :], line + gap.count("\n"), before if len(before) < _INDENT_CHARACTERS else "")
        line, indent = line + text.count("\n"), (indent + text).rpartition("\n")[2][-_INDENT_CHARACTERS:]
        return made

    for number, text in enumerate(lines, 1):
        if COMMAND.match(text) and splitter.is_idle:
            yield Step(text.strip(), number, is_command=True)
            splitter, line, indent = editing.Splitter(), number + 1, ""
        else:
            yield from map(step, splitter.feed(text))
    if not splitter.is_idle:
        yield step(splitter.rest)


def run_script(session: Session, lines: Iterable[str], name: str | None = None) -> bool:
    """Stops at the first failure, reports it, and returns False."""
    for step in steps(lines):
        try:
            if not step.is_command:
                session.run(step.text)
                continue
            from .commands import run_command

            if (path := run_command(session, step.text)) is not None and not _read(session, path):
                return False
        except gdb.Error as error:
            report_error(error, step.text, name, step.line, step.indent)
            return False
    return True


def _read(session: Session, path: str) -> bool:
    real = os.path.realpath(os.path.expanduser(path))
    if real in session.reading:
        raise gdb.InputError("is already being read, so .read would never end", path)
    session.reading.append(real)
    try:
        return run_script(session, lines_of(path), path)
    finally:
        session.reading.pop()
