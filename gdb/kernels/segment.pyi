from gdb.model.batch import GraphBatch
from gdb.model.values import Array

GRAPHS: int
VERTEX_LIMIT: int
EDGE_LIMIT: int

class Segment:
    kind_bound: int
    code_bound: int
    nbytes: int
    def __init__(self, sizes: Array, kinds: Array, degrees: Array, profiles: Array, arcs: Array) -> None: ...
    def vertices(self) -> tuple[Array, Array]: ...

def pack_graphs(batch: GraphBatch, labels: Array, steps: Array) -> tuple[Array, Array, Array, Array, Array]: ...
