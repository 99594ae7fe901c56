from enum import IntEnum

from gdb.model.values import Array

from .dictionary import Dictionary
from .tokens import Cells

class Fault(IntEnum):
    NONE = 0
    UNKNOWN_LINE = 1
    TOO_SHORT = 2
    TOO_LONG = 3
    REPEATED_VERTEX = 4
    UNKNOWN_VERTEX = 5

class GraphLines:
    ids: Dictionary
    vertex_labels: Dictionary
    edge_labels: Dictionary
    notes: Dictionary
    def __init__(self, subdue: bool, directed: bool) -> None: ...
    def feed(self, cells: Cells, row: int) -> int: ...
    def finish(self) -> tuple[Array, tuple[Array, Array, Array | None], tuple[Array, Array, Array, Array]]: ...
