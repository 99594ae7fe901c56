from collections.abc import Callable

from gdb.model.values import Array

class Block:
    arrays: tuple[Array, ...]
    size: int
    nbytes: int
    def __init__(
        self,
        kinds: Array,
        degrees: Array,
        offsets: Array,
        profiles: Array,
        codes: Array,
        neighbours: Array,
        edges: Array,
    ) -> None: ...

class Adjacency:
    size: int
    kind_bound: int
    code_bound: int
    edge_bound: int
    def __init__(self, size: int, shift: int, kind_bound: int, code_bound: int, edge_bound: int) -> None: ...
    @staticmethod
    def whole(block: Block) -> Adjacency: ...

class View:
    adjacency: Adjacency
    def __init__(
        self,
        adjacency: Adjacency,
        block_loader: Callable[[int], Block] | None,
        hub_loader: Callable[[int], Block] | None,
    ) -> None: ...
    def checked(self, vertices: Array) -> Array: ...
    def kinds(self, vertices: Array | list[int]) -> Array: ...
    def degrees(self, vertices: Array, loop_ends: Array) -> Array: ...
    def incident(self, vertices: Array) -> Array: ...
    def step(
        self, vertex: int, arc_table: Array, kind_table: Array | None, each_edge: bool, base: int
    ) -> tuple[Array, Array]: ...
    def between(self, sources: Array, targets: Array, allowed: Array) -> tuple[Array, Array]: ...

def arc_rows(edges: Array, sources: Array, targets: Array, kinds: Array, directed: Array) -> Array: ...
def rewrite_block(
    old: Block | None, first: int, kinds: Array, rows: Array, labels: Array | None, hub_degree: int
) -> tuple[Block, Array]: ...
