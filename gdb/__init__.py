"""GammaDB: an embedded database for finding patterns in graphs."""

from gdb.collection import Collection
from gdb.database import Database, open
from gdb.formats import read
from gdb.model.errors import BusyError, Error, InputError, QueryError, StorageError, Timeout
from gdb.model.graph import Edge, Graph, Vertex
from gdb.result import Result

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
    "read",
]
