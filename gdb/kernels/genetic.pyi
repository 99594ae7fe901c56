from gdb.model.values import Array

from .control import Control

class Evolution:
    def __init__(
        self,
        vertex_kind: Array,
        sources: Array,
        targets: Array,
        edge_kind: Array,
        vertex_allowed: list[bytes],
        pattern_edges: list[tuple[int, int, bytes]],
        seed: int,
        population: int,
        min_fitness: float,
        control: Control,
    ) -> None: ...
    def run(self, generations: int, patience: int, room: int) -> tuple[bytes, bytes]: ...
