from gdb.model.values import Array

from .control import Control
from .query import Query
from .segment import Segment

MOST_LENGTH: int

class Fingerprinter:
    def __init__(self, shortest: int, longest: int, width: int) -> None: ...
    def of_graphs(self, segment: Segment, slots: Array, labels: Array, steps: Array, control: Control) -> Array: ...
    def of_query(self, query: Query) -> tuple[Array, bool]: ...
