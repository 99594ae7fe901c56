from collections.abc import Callable

from gdb.model.values import Array

from .adjacency import View
from .control import Control

SIGNATURE_WORDS: int
NEIGHBOUR_WORDS: slice

class Signatures: ...

class Probe:
    def __init__(
        self,
        hashes: list[int],
        weights: list[float],
        threshold: float,
        lightest: Array,
        inside: list[float],
        outside: list[float],
    ) -> None: ...
    def screen(self, pages: list[Array]) -> tuple[Array, int, int]: ...
    def check(
        self,
        references: Array,
        signatures: Signatures,
        loader: Callable[[int], tuple[int, int, Array]],
        neighbours: list[Probe],
    ) -> tuple[Array, int, int, int]: ...

def index_rows(references: Array, starts: Array, hashes: Array, nodes: Array) -> tuple[Array, Array]: ...
def share_bits(signatures: Array, receivers: Array, givers: Array) -> None: ...
def near(view: View, sources: Array, targets: Array, distance: int, budget: int, control: Control) -> Array | None: ...
