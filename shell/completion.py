"""What to offer for the text before the cursor. It knows nothing of terminals."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable
from typing import NamedTuple

import gdb
from gdb import editing

from .commands import COMMANDS
from .scripts import COMMAND

MOST_OFFERS = 500


class Offer(NamedTuple):
    text: str
    replaces: int  # characters before the cursor
    kind: str


class Names:
    """The names in a database, read when first wanted. Make a new one after any statement."""

    def __init__(self, database: gdb.Database) -> None:
        self._database = database
        self._tables: dict[str, list[tuple[str, ...]]] = {}

    def _rows(self, statement: str) -> list[tuple[str, ...]]:
        if statement not in self._tables:
            self._tables[statement] = []
            with contextlib.suppress(gdb.Error):
                self._tables[statement] += self._database.execute(statement).rows()
        return self._tables[statement]

    def collections(self) -> list[str]:
        return [row[0] for row in self._rows("SHOW COLLECTIONS")]

    def stored(self, kind: str, statement: str) -> list[str]:
        """Labels or properties of the collections that the statement names, or else the current one, or else all."""
        known, current = self.collections(), self._database.current_collection
        named = [name for name in known if f"IN {editing.name_text(name)}".lower() in statement.lower()]
        chosen = named or [name for name in known if name == current] or known
        described = (self._rows(f"DESCRIBE {editing.name_text(name)}") for name in chosen)
        return [row[1] for rows in described for row in rows if row[0].endswith(kind)]


def _paths(typed: str) -> list[Offer]:
    folder, start = os.path.split(typed)
    try:
        with os.scandir(os.path.expanduser(folder) or ".") as entries:
            names = [entry.name + "/" * entry.is_dir() for entry in entries if entry.name.startswith(start)]
    except (OSError, ValueError):
        return []
    return [Offer(name, len(start), "") for name in sorted(names) if start or not name.startswith(".")]


def _starting(typed: str, choices: Iterable[str], kind: str) -> list[Offer]:
    start = typed.lstrip("`").casefold()
    return [Offer(each, len(typed), kind) for each in choices if each.lstrip("`'").casefold().startswith(start)]


def _for_command(line: str) -> list[Offer]:
    name, space, typed = line.partition(" ")
    if not space:
        return _starting(name, COMMANDS, "")
    if name not in COMMANDS:
        return []
    command, typed = COMMANDS[name], typed.lstrip(" '\"")
    return _paths(typed) if "FILE" in command.argument else _starting(typed, command.choices, "")


def _for_statement(text: str, after: str, names: Names) -> list[Offer]:
    expected = editing.expectation(text)
    typed, kind = text[len(text) - expected.typed :], expected.stored
    if kind == "path":
        quote = text[-expected.typed - 1]
        return [offer._replace(text=offer.text.replace(quote, 2 * quote)) for offer in _paths(typed)]
    stored: Iterable[str] = ()
    if kind == "collection":
        stored = map(editing.name_text, names.collections())
    elif kind.endswith("label"):
        stored = map(editing.label_text, names.stored(kind, text + after))
    elif kind:
        own = {"graph property": ["id"], "edge property": ["label"]}.get(kind, ["id", "label"])
        stored = map(editing.name_text, own + names.stored(kind, text + after))
    keywords = map(str.lower, expected.keywords) if typed.islower() else expected.keywords
    return [
        *_starting(typed, dict.fromkeys(stored), kind),
        *_starting(typed, expected.words, ""),
        *_starting(typed, keywords, "keyword"),
    ]


def offers(before: str, after: str, names: Names) -> list[Offer]:
    """`before` and `after` are the text on each side of the cursor."""
    if COMMAND.match(before):
        found = _for_command(before.lstrip())
    else:
        splitter = editing.Splitter()
        splitter.feed(before)
        found = _for_statement(splitter.rest, after, names)
    return [offer for offer in found if editing.visible(offer.text) == offer.text][:MOST_OFFERS]
