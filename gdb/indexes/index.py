"""What all indexes share. Each is stored window by window, so its cost to change does not grow with the collection."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from gdb.kernels.rows import group, sort_rows
from gdb.kernels.runtime import Runtime
from gdb.model.errors import QueryError, suggestion
from gdb.model.values import Array, Column
from gdb.storage import keys
from gdb.storage.catalog import IndexDefinition
from gdb.storage.collection import Collection
from gdb.storage.keys import Area, Table
from gdb.storage.network import Network
from gdb.storage.postings import Postings
from gdb.storage.segments import SEGMENT_BITS
from gdb.storage.writer import Listener

_VALUES_AT_ONCE = 1 << 15


def check_names(settings: dict[str, Any], known: tuple[str, ...], statement: str) -> None:
    for name in settings:
        if name not in known:
            choice = f": it takes {', '.join(known)}" if known else ": it takes none"
            raise QueryError(f"{statement} has no setting {name}{suggestion(name, known) or choice}")


def whole_number(settings: dict[str, Any], name: str, default: int, least: int, most: int) -> int:
    value = settings.get(name, default)
    if type(value) is not int or not least <= value <= most:
        raise QueryError(f"{name} must be an integer from {least} to {most:,}, not {value!r}")
    return value


def least_support(support: Any, graphs: int) -> int:
    """An integer is a number of graphs; a float is a share of them, rounded up."""
    if type(support) is int and support >= 1:
        return support
    if type(support) is float and 0 < support <= 1:
        from fractions import Fraction

        return max(1, -(-Fraction(repr(support)) * graphs // 1))  # as written: 0.07 of 100 is 7, not 8
    raise QueryError(f"support must be a number of graphs from 1, or a share above 0.0 and up to 1.0, not {support!r}")


class Index(Listener):
    kind: ClassVar[str]

    def __init__(self, collection: Collection, definition: IndexDefinition, runtime: Runtime) -> None:
        self.collection = collection
        self.transaction = collection.transaction
        self.number = definition.number
        self.settings = definition.settings
        self.runtime = runtime

    @classmethod
    def checked(cls, settings: dict[str, Any]) -> dict[str, Any]:
        """What a user gave in WITH, with the defaults filled in."""
        check_names(settings, (), f"a {cls.kind} index")
        return {}

    def description(self) -> str:
        return ", ".join(f"{name} = {value}" for name, value in self.settings.items())

    def prefix(self, window: int | None = None) -> bytes:
        """Of the index's keys for a window, or for the whole collection."""
        owner = keys.owner(self.collection.number, *((Area.COLLECTION,) if window is None else (Area.WINDOW, window)))
        return keys.page(owner, Table.INDEX, self.number)

    def prefixes(self) -> list[bytes]:
        return [self.prefix(), *map(self.prefix, self.collection.windows())]

    def _watched_references(self, table: str) -> Iterator[Array]:
        collection = self.collection
        for ids in map(collection.ids, collection.windows()):
            if table == "graph":
                yield ids << 32
                continue
            for part, _ in collection.parts(ids << 32):
                positions = part.live(table) if isinstance(part, Network) else np.arange(part.size(table))
                for first in range(0, len(positions), _VALUES_AT_ONCE):
                    yield part.references(table, positions[first : first + _VALUES_AT_ONCE])

    def stored_values(self) -> Iterator[tuple[Array, Column]]:
        """Every element of the watched table, with its value."""
        if self.watched is not None:
            for references in self._watched_references(self.watched[0]):
                self.runtime.control.check()
                yield references, self.collection.values(*self.watched, references)

    def build(self) -> None:
        """Hear of all that is stored, as if it were being added."""
        collection = self.collection
        for window in collection.windows():
            self.window_added(window)
            ids = collection.ids(window, collection.window(window).small)
            for number, rows in group(ids, SEGMENT_BITS) if self.watched is None else ():
                self.runtime.control.check()
                self.small_graphs_changed(
                    None, collection.segment_part(number).batch(ids[rows]), collection.segment(number)
                )
        for references, column in self.stored_values():
            self.values_changed(references, column, added=True)
        self.flush()


class RowIndex(Index):
    """An index that is one set of postings in each window."""

    words: ClassVar[int]

    def __init__(self, collection: Collection, definition: IndexDefinition, runtime: Runtime) -> None:
        super().__init__(collection, definition, runtime)
        self._window = -1
        self._removed: list[Array] = []
        self._added: list[Array] = []

    def postings(self, window: int) -> Postings:
        return Postings(self.transaction, self.prefix(window), self.words)

    def window_added(self, number: int) -> None:
        self.postings(number).create()

    def change(self, window: int, rows: Array, added: bool) -> None:
        if window != self._window or (self._added and not added):  # a flush removes before it adds
            self.flush()
        self._window = window
        (self._added if added else self._removed).append(rows)

    def flush(self) -> None:
        if self._removed or self._added:
            postings = self.postings(self._window)
            postings.change(
                *(sort_rows(np.concatenate([postings.none, *rows])) for rows in (self._removed, self._added))
            )
            self._removed, self._added = [], []
