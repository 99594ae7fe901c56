"""The neighbour lists of up to 256 small graphs, each graph in one short run of memory."""

cimport cython
from libcpp.algorithm cimport sort

from .arrays cimport address, bound_of, copied, i64, u8
from .query cimport profile_bit

import numpy as np

GRAPHS = SLOTS
VERTEX_LIMIT = MOST_VERTICES
EDGE_LIMIT = MOST_ARCS // 2


@cython.final
cdef class Segment:
    """Takes what `pack_graphs` gives. Raises ValueError if the arrays do not fit together."""

    def __init__(self, sizes, kinds, degrees, profiles, arcs):
        cdef size_t count = len(sizes), vertex_count = len(kinds), arc_count = len(arcs)
        cdef size_t slot, i, vertex = 0, arc = 0, length
        if count > SLOTS or not vertex_count == len(degrees) == len(profiles):
            raise ValueError("the arrays of a segment differ in length")
        cdef const u32* size = <const u32*>address(sizes, 4)
        cdef const u32* kind = <const u32*>address(kinds, 4)
        cdef const u16* degree = <const u16*>address(degrees, 2)
        cdef const u16* profile = <const u16*>address(profiles, 2)
        cdef const u32* stored = <const u32*>address(arcs, 4)
        self.memory.resize(2 * (vertex_count + SLOTS) + arc_count)
        cdef u32* out = self.memory.data()
        cdef Atom* atoms
        cdef u32 vertices, outside = 0
        for slot in range(SLOTS):
            vertices = size[slot] if slot < count else 0
            if vertices > MOST_VERTICES or vertex + vertices > vertex_count:
                raise ValueError("a graph of a segment has too many vertices")
            atoms, length = <Atom*>out, 0
            for i in range(vertices):
                atoms[i] = Atom(kind[vertex + i], length, profile[vertex + i])
                length += degree[vertex + i]
            if length > MOST_ARCS or arc + length > arc_count:
                raise ValueError("a graph of a segment has too many edges")
            atoms[vertices] = Atom(0, length, 0)
            out += 2 * (vertices + 1)
            for i in range(length):
                out[i] = stored[arc + i]
                outside |= <int>neighbour_of(stored[arc + i]) >= <int>vertices
            self.graphs[slot] = SmallGraph(atoms, out, vertices)
            out += length
            vertex += vertices
            arc += length
        if outside:
            raise ValueError("an edge of a segment leaves its graph")
        self.kind_bound = bound_of(kind, vertex)
        self.code_bound = <size_t>code_of(bound_of(stored, arc) - 1) + 1 if arc else 0
        self.nbytes = 4 * self.memory.size() + sizeof(self.graphs)

    def vertices(self):
        """Where each slot's vertices start, and the kind of each vertex."""
        cdef vector[i64] starts = vector[i64](1)
        cdef vector[u32] kinds
        cdef size_t slot, i
        for slot in range(SLOTS):
            for i in range(self.graphs[slot].size):
                kinds.push_back(self.graphs[slot].atoms[i].kind)
            starts.push_back(kinds.size())
        return copied(starts.data(), starts.size(), np.int64), copied(kinds.data(), kinds.size(), np.uint32)


def pack_graphs(batch, labels, steps):
    """The sizes, kinds, degrees, profiles and arcs of a batch of small graphs.

    `labels` gives the label of each vertex kind, and `steps` the step of each arc code: three times its label, plus
    1 if outgoing or 2 if incoming.
    """
    inputs = [
        np.ascontiguousarray(array)
        for array in (batch.vertices.starts, batch.edges.starts, batch.vertices.kind, batch.edges.kind,
                      batch.sources, batch.targets)
    ]
    cdef const i64* vertex_starts = <const i64*>address(inputs[0], 8)
    cdef const i64* edge_starts = <const i64*>address(inputs[1], 8)
    cdef const u32* kind = <const u32*>address(inputs[2], 4)
    cdef const u32* edge_kind = <const u32*>address(inputs[3], 4)
    cdef const u32* source = <const u32*>address(inputs[4], 4)
    cdef const u32* target = <const u32*>address(inputs[5], 4)
    cdef const u32* label = <const u32*>address(labels, 4)
    cdef const u32* step = <const u32*>address(steps, 4)
    cdef size_t count = batch.size, slot, first, size, total = 0
    cdef i64 edge, vertex
    cdef u32 code, arc
    cdef u8 directed
    cdef unsigned long long entry
    cdef vector[unsigned long long] entries
    degrees, profiles = np.zeros(vertex_starts[count], np.uint16), np.zeros(vertex_starts[count], np.uint16)
    arcs = np.empty(2 * edge_starts[count], np.uint32)
    cdef u16* degree = <u16*>address(degrees, 2)
    cdef u16* profile = <u16*>address(profiles, 2)
    cdef u32* out = <u32*>address(arcs, 4)
    with nogil:
        for slot in range(count):
            first, size = vertex_starts[slot], vertex_starts[slot + 1] - vertex_starts[slot]
            entries.clear()
            for edge in range(edge_starts[slot], edge_starts[slot + 1]):
                if max(source[edge], target[edge]) >= size or size > MOST_VERTICES:
                    raise ValueError("an edge leaves its graph")
                code = 2 * edge_kind[edge]
                directed = step[code] % 3 != 0
                entries.push_back(<unsigned long long>source[edge] << 32 | code << NEIGHBOUR_BITS | target[edge])
                if directed or source[edge] != target[edge]:
                    code += directed
                    entries.push_back(<unsigned long long>target[edge] << 32 | code << NEIGHBOUR_BITS | source[edge])
            sort(entries.begin(), entries.end())
            for entry in entries:
                vertex, arc = first + (entry >> 32), <u32>entry
                degree[vertex] += 1
                profile[vertex] |= profile_bit(label[kind[first + neighbour_of(arc)]], step[code_of(arc)])
                out[total] = arc
                total += 1
    return np.diff(inputs[0]).astype(np.uint32), inputs[2], degrees, profiles, arcs[:total]
