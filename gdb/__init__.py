"""GammaDB: an embedded database for finding patterns in graphs."""

from typing import TYPE_CHECKING

from gdb.collection import Collection
from gdb.database import Database, open
from gdb.formats import read
from gdb.model.errors import BusyError, Error, InputError, QueryError, StorageError, Timeout
from gdb.model.graph import Edge, Graph, Vertex
from gdb.result import Result

if TYPE_CHECKING:
    from gdb.shards import open_shards

__all__ = [
    "BusyError",
    "Collection",
    "Database",
    "Edge",
    "Error",
    "Graph",
    "InputError",
    "QueryError",
    "Result",
    "StorageError",
    "Timeout",
    "Vertex",
    "open",
    "open_shards",
    "read",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """`open_shards` is loaded on first use, which keeps `import gdb` quick."""
        if name != "open_shards":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from gdb.shards import open_shards

        return open_shards
