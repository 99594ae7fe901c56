from collections.abc import Sequence

from gdb.model.values import Array

from .control import Control

class Graphs:
    def __init__(
        self, structure: Sequence[Array], vertex_texts: Sequence[bytes], edge_texts: Sequence[bytes]
    ) -> None: ...
    def forms(self, begin: int, end: int, control: Control) -> str: ...
    def hash_into(self, hashes: Array) -> None: ...

def stabiliser_chain(
    colours: Array, sources: Array, targets: Array, edge_colours: Array, directed: Array, control: Control
) -> list[tuple[int, list[int]]]: ...
