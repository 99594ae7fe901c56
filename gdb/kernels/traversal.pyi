from gdb.model.values import Array

from .adjacency import View
from .control import Control
from .query import Test

ENDS: int
SHORTEST: int
EVERY_PATH: int

class Walk:
    def __init__(
        self,
        view: View,
        sources: Array,
        targets: Array | None,
        test: Test,
        usable: Array | None,
        least: int,
        most: int | None,
        mode: int,
        control: Control,
    ) -> None: ...
    def next_batch(self) -> tuple[Array, Array, Array, Array] | None: ...
