"""The kinds of index, and making, finding and dropping the indexes of a collection."""

from __future__ import annotations

from typing import Any, TypeVar

from gdb.kernels.runtime import Runtime
from gdb.storage.catalog import IndexDefinition
from gdb.storage.collection import Collection
from gdb.storage.writer import Writer

from .alpha import AlphaIndex
from .canonical import CanonicalIndex
from .gamma import GammaIndex
from .index import Index
from .path import PathIndex
from .property import PropertyIndex
from .sets import SetIndex

SomeIndex = TypeVar("SomeIndex", bound=Index)

KINDS: dict[str, type[Index]] = {
    each.kind: each for each in (AlphaIndex, PathIndex, CanonicalIndex, GammaIndex, PropertyIndex, SetIndex)
}
DEFAULT_KINDS = ("alpha", "path", "canonical")


def all_indexes(collection: Collection, runtime: Runtime) -> list[Index]:
    return [KINDS[definition.kind](collection, definition, runtime) for definition in collection.header.indexes]


def _definition(collection: Collection, kind: str, subject: dict[str, str]) -> IndexDefinition | None:
    for definition in collection.header.indexes:
        if definition.kind == kind and subject.items() <= definition.settings.items():
            return definition
    return None


def find_index(collection: Collection, runtime: Runtime, kind: type[SomeIndex], **subject: str) -> SomeIndex | None:
    definition = _definition(collection, kind.kind, subject)
    return None if definition is None else kind(collection, definition, runtime)


def create_index(writer: Writer, kind: str, subject: dict[str, str], settings: dict[str, Any]) -> None:
    """It replaces any index of the same kind on the same subject."""
    settings = {**subject, **KINDS[kind].checked(settings)}
    drop_index(writer, kind, subject)
    header = writer.collection.header
    definition = IndexDefinition(header.next_index, kind, settings)
    index = KINDS[kind](writer.collection, definition, writer.runtime)
    index.build()
    writer.update(next_index=header.next_index + 1, indexes=(*header.indexes, definition))
    writer.listeners.append(index)


def drop_index(writer: Writer, kind: str, subject: dict[str, str]) -> bool:
    """Returns whether there was one."""
    collection = writer.collection
    definition = _definition(collection, kind, subject)
    if definition is None:
        return False
    writer.flush()
    for prefix in KINDS[kind](collection, definition, writer.runtime).prefixes():
        writer.transaction.delete_all(prefix)
    writer.update(indexes=tuple(other for other in collection.header.indexes if other is not definition))
    writer.listeners[:] = all_indexes(collection, writer.runtime)
    return True
