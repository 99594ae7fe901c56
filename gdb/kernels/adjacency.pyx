"""Neighbour lists (the β table) in blocks, and the view of them that the search reads.

A writer passes arcs as sorted rows of two words: (vertex << 32 | code, neighbour << 32 | edge).
"""

cimport cython
from libc.stdlib cimport calloc, free
from libcpp.algorithm cimport sort, unique

from .arrays cimport address, bound_of, copied, i64
from .rows cimport radix_sort

import numpy as np

from gdb.model.errors import StorageError

cdef object INT64 = np.dtype(np.int64)


@cython.final
cdef class Block:
    """The lists of consecutive vertices. Raises ValueError if the arrays do not fit together."""

    def __init__(self, kinds, degrees, offsets, profiles, codes, neighbours, edges):
        cdef size_t count = len(codes), i, arc
        self.arrays = (kinds, degrees, offsets, profiles, codes, neighbours, edges)
        self.size = len(kinds)
        self.nbytes = 20 * self.size + 12 * count + 1000
        if {len(degrees), len(offsets) - 1, len(profiles)} != {self.size} or not count == len(neighbours) == len(edges):
            raise ValueError("the arrays of a block differ in length")
        cdef Lists* lists = &self.lists
        lists.kinds = <const u32*>address(kinds, 4)
        lists.degrees = <const u32*>address(degrees, 4)
        lists.offsets = <const u32*>address(offsets, 4)
        lists.profiles = <const u64*>address(profiles, 8)
        lists.arcs.codes = <const u32*>address(codes, 4)
        lists.arcs.neighbours = <const u32*>address(neighbours, 4)
        lists.arcs.edges = <const u32*>address(edges, 4)
        lists.arcs.count = count
        cdef bint wrong = lists.offsets[0] != 0 or lists.offsets[self.size] != count
        for i in range(self.size):
            if wrong or lists.offsets[i] > lists.offsets[i + 1] or lists.offsets[i + 1] > count:
                raise ValueError("the offsets of a block are out of order")
            for arc in range(lists.offsets[i] + 1, lists.offsets[i + 1]):
                wrong |= lists.arcs.codes[arc - 1] > lists.arcs.codes[arc]
        if wrong:
            raise ValueError("the arcs of a block are out of order")
        self.kind_bound = bound_of(lists.kinds, self.size)
        self.code_bound = bound_of(lists.arcs.codes, count)
        self.vertex_bound = bound_of(lists.arcs.neighbours, count)
        self.edge_bound = bound_of(lists.arcs.edges, count)


@cython.final
cdef class Adjacency:
    """The blocks of one version of one graph that have been loaded. Statements on that version share it."""

    def __init__(self, u32 size, int shift, u64 kind_bound, u64 code_bound, u64 edge_bound):
        self.size, self.shift = size, shift
        self.kind_bound, self.code_bound, self.edge_bound = kind_bound, code_bound, edge_bound
        self.blocks.resize((size >> shift) + 1)
        self.hubs.resize(self.blocks.size())
        self.held = []

    @staticmethod
    def whole(Block block not None):
        """A graph that is one block, with no hubs."""
        cdef Adjacency adjacency = Adjacency(block.size, 31, block.kind_bound, block.code_bound, block.edge_bound)
        adjacency.attach(block, block.size)
        adjacency.blocks[0] = &block.lists
        return adjacency

    def __dealloc__(self):
        for table in self.hubs:
            free(table)

    cdef int attach(self, Block block, u32 size) except -1:
        if (
            block.size != size or block.kind_bound > self.kind_bound or block.code_bound > self.code_bound
            or block.vertex_bound > self.size or block.edge_bound > self.edge_bound
        ):
            raise StorageError("the database is damaged: a block of neighbour lists does not fit its graph")
        self.held.append(block)
        return 0


@cython.final
cdef class View:
    """A graph for one statement. The loaders give block number n, and a hub's arcs as a block of one vertex."""

    def __init__(self, Adjacency adjacency not None, block_loader, hub_loader):
        self.adjacency = adjacency
        self.blocks = adjacency.blocks.data()
        self.shift = adjacency.shift
        self.mask = (1ULL << self.shift) - 1
        self.block_loader, self.hub_loader = block_loader, hub_loader

    cdef const Lists* load_block(self, u32 number) except NULL with gil:
        cdef Block block = <Block?>self.block_loader(number)
        self.adjacency.attach(block, min(self.mask + 1, self.adjacency.size - (number << self.shift)))
        self.blocks[number] = &block.lists
        return &block.lists

    cdef const Lists* hub(self, u32 vertex) except NULL nogil:
        cdef u32 number = vertex >> self.shift, slot = vertex & self.mask
        if self.adjacency.hubs[number] == NULL or self.adjacency.hubs[number][slot] == NULL:
            with gil:
                block = self.hub_loader(vertex)
                self.adjacency.attach(<Block?>block, 1)
                if self.adjacency.hubs[number] == NULL:
                    self.adjacency.hubs[number] = <const Lists**>calloc(self.mask + 1, sizeof(void*))
                    if self.adjacency.hubs[number] == NULL:
                        raise MemoryError()
                self.adjacency.hubs[number][slot] = &(<Block>block).lists
        return self.adjacency.hubs[number][slot]

    def checked(self, vertices):
        """`vertices` as a contiguous uint32 array, once they are known to lie within the graph."""
        vertices = np.ascontiguousarray(vertices, np.uint32)
        if bound_of(<const u32*>address(vertices, 4), vertices.size) > self.adjacency.size:
            raise StorageError("the database is damaged: an index names a vertex that its graph lacks")
        return vertices

    def kinds(self, vertices):
        vertices = self.checked(vertices)
        cdef size_t count = len(vertices), i
        found = np.empty(count, np.uint32)
        cdef const u32* vertex = <const u32*>address(vertices, 4)
        cdef u32* out = <u32*>address(found, 4)
        with nogil:
            for i in range(count):
                out[i] = lists_of(self, vertex[i]).kinds[vertex[i] & self.mask]
        return found

    def degrees(self, vertices, loop_ends):
        """How many edge ends each vertex has. `loop_ends` has, by code, 0 to ignore it or what a loop's arc counts."""
        vertices = self.checked(vertices)
        cdef size_t count = len(vertices), i
        cdef u32 arc
        cdef Arcs arcs
        found = np.zeros(count, np.int64)
        cdef const u32* vertex = <const u32*>address(vertices, 4)
        cdef const u8* weight = <const u8*>address(loop_ends, 1)
        cdef i64* out = <i64*>address(found, 8)
        with nogil:
            for i in range(count):
                if i and vertex[i] == vertex[i - 1]:
                    out[i] = out[i - 1]
                    continue
                read_arcs(self, vertex[i], &arcs)
                for arc in range(arcs.count):
                    out[i] += min(weight[arcs.codes[arc]], 2 if arcs.neighbours[arc] == vertex[i] else 1)
        return found

    def incident(self, vertices):
        """The edge of each arc of `vertices`."""
        vertices = self.checked(vertices)
        cdef const u32* vertex = <const u32*>address(vertices, 4)
        cdef size_t count = len(vertices), i
        cdef vector[u32] edges
        cdef Arcs arcs
        cdef u32 arc
        with nogil:
            for i in range(count):
                read_arcs(self, vertex[i], &arcs)
                for arc in range(arcs.count):
                    edges.push_back(arcs.edges[arc])
        return copied(edges.data(), edges.size(), np.uint32)

    def step(self, u32 vertex, arc_table, kind_table, bint each_edge, i64 base):
        """The other vertices that allowed arcs lead to, plus `base`; with `each_edge`, once for each edge, which is
        returned too. `kind_table`, unless None, says which kinds of vertex count."""
        cdef const u8* codes = <const u8*>address(arc_table, 1)
        cdef const u8* kinds = NULL
        cdef vector[i64] neighbours, edges
        cdef Arcs arcs
        cdef u32 arc, other
        if kind_table is not None:
            kinds = <const u8*>address(kind_table, 1)
        if vertex >= self.adjacency.size:
            raise StorageError("the database is damaged: an index names a vertex that its graph lacks")
        read_arcs(self, vertex, &arcs)
        for arc in range(arcs.count):
            other = arcs.neighbours[arc]
            if codes[arcs.codes[arc]] and other != vertex:
                if kinds == NULL or kinds[lists_of(self, other).kinds[other & self.mask]]:
                    neighbours.push_back(base + other)
                    edges.push_back(base + arcs.edges[arc])
        if each_edge:
            return copied(neighbours.data(), neighbours.size(), INT64), copied(edges.data(), edges.size(), INT64)
        sort(neighbours.begin(), neighbours.end())
        return copied(neighbours.data(), unique(neighbours.begin(), neighbours.end()) - neighbours.begin(), INT64), None

    def between(self, sources, targets, allowed):
        """The edges with an allowed code from each source to its target: (position in `sources`, edge)."""
        sources, targets = self.checked(sources), self.checked(targets)
        cdef const u32* source = <const u32*>address(sources, 4)
        cdef const u32* target = <const u32*>address(targets, 4)
        cdef const u8* codes = <const u8*>address(allowed, 1)
        cdef size_t count = min(len(sources), len(targets)), i
        cdef vector[i64] positions, edges
        cdef Arcs arcs
        cdef u32 arc
        with nogil:
            for i in range(count):
                read_arcs(self, source[i], &arcs)
                arc = find_arc(&arcs, 0, target[i], codes)
                while arc < arcs.count:
                    if source[i] != target[i] or not arcs.codes[arc] & 1:  # a directed loop counts once
                        positions.push_back(i)
                        edges.push_back(arcs.edges[arc])
                    arc = find_arc(&arcs, arc + 1, target[i], codes)
        return copied(positions.data(), positions.size(), np.int64), copied(edges.data(), edges.size(), np.int64)


cdef inline u64* next_row(u64* rows, size_t* end) noexcept nogil:
    end[0] += 1
    return rows + 2 * (end[0] - 1)


def arc_rows(edges, sources, targets, kinds, directed):
    """The sorted arcs of some edges. The arrays are uint32; `directed` is a table over edge kinds."""
    cdef size_t count = len(edges), i, size = 0
    rows = np.empty((2 * count, 2), np.uint64)
    cdef const u32* edge = <const u32*>address(edges, 4)
    cdef const u32* source = <const u32*>address(sources, 4)
    cdef const u32* target = <const u32*>address(targets, 4)
    cdef const u32* kind = <const u32*>address(kinds, 4)
    cdef const u8* is_directed = <const u8*>address(directed, 1)
    cdef u64* out = <u64*>address(rows, 8)
    if not count == len(sources) == len(targets) == len(kinds) or bound_of(kind, count) > <u64>len(directed):
        raise StorageError("the database is damaged: a list of edges does not fit its graph")
    # Many edges are first dealt out by runs of 128 vertices, which then sort within the cache.
    cdef int shift = 7 if count > 10000 else 32
    cdef vector[size_t] ends = vector[size_t]((max(bound_of(source, count), bound_of(target, count)) >> shift) + 3)
    cdef vector[u64] spare
    cdef u64* row
    with nogil:
        for i in range(count):
            ends[(<u64>source[i] >> shift) + 2] += 1
            if source[i] != target[i] or is_directed[kind[i]]:
                ends[(<u64>target[i] >> shift) + 2] += 1
        for i in range(2, ends.size()):
            size = max(size, ends[i])
            ends[i] += ends[i - 1]
        spare.resize(2 * size)
        for i in range(count):
            row = next_row(out, &ends[(<u64>source[i] >> shift) + 1])
            row[0], row[1] = <u64>source[i] << 32 | 2 * kind[i], <u64>target[i] << 32 | edge[i]
            if source[i] != target[i] or is_directed[kind[i]]:
                row = next_row(out, &ends[(<u64>target[i] >> shift) + 1])
                row[0] = <u64>target[i] << 32 | (2 * kind[i] + is_directed[kind[i]])
                row[1] = <u64>source[i] << 32 | edge[i]
        for i in range(1, ends.size() - 1):
            radix_sort(out + 2 * ends[i - 1], spare.data(), ends[i] - ends[i - 1], 2, 0)
    return rows[:ends.back()]


cdef inline bint precedes(const u64* first, const u64* second) noexcept nogil:
    return first[0] < second[0] or (first[0] == second[0] and first[1] < second[1])


def rewrite_block(Block old, u32 first, kinds, rows, labels, size_t hub_degree):
    """A block with new `kinds`, and with the arcs `rows` added; or removed, if `labels` is None.

    `first` is the block's first vertex, and `old` is None for a new block. `labels` has the label of each row's
    neighbour. Returns the block and the rows that the caller must add to the hubs' table, or remove from it.
    """
    cdef size_t size = len(kinds), count = len(rows), old_size = old.size if old is not None else 0
    cdef size_t capacity = count + (old.lists.arcs.count if old is not None else 0)
    cdef size_t slot, at = 0, end, arc, arc_end, length = 0, degree, i
    cdef bint adding = labels is not None, hub
    cdef const u64* row = <const u64*>address(rows, 8)
    cdef const u32* label = <const u32*>address(labels, 4) if adding else NULL
    cdef const u64* chosen
    cdef u64[2] held
    cdef vector[u64] spilled
    arrays = [np.empty(size, np.uint32), np.zeros(size + 1, np.uint32), np.empty(size, np.uint64)]
    arcs = np.empty((3, capacity), np.uint32)
    cdef u32* degrees = <u32*>address(arrays[0], 4)
    cdef u32* offsets = <u32*>address(arrays[1], 4)
    cdef u64* profiles = <u64*>address(arrays[2], 8)
    cdef u32* out = <u32*>address(arcs, 4)
    with nogil:
        for slot in range(size):
            arc = arc_end = degree = profiles[slot] = 0
            if slot < old_size:
                arc, arc_end = old.lists.offsets[slot], old.lists.offsets[slot + 1]
                degree, profiles[slot] = old.lists.degrees[slot], old.lists.profiles[slot]
            end = at
            while end < count and row[2 * end] >> 32 == first + slot:
                end += 1
            hub = degree != arc_end - arc or (adding and degree + end - at > hub_degree)
            degrees[slot] = degree + (end - at) if adding else degree - (end - at)
            if degrees[slot] == 0:
                profiles[slot] = 0
            if adding:
                for i in range(at, end):
                    profiles[slot] |= 1ULL << (label[i] & 63)
            while arc < arc_end or at < end:
                if arc < arc_end:
                    held[0] = <u64>(first + slot) << 32 | old.lists.arcs.codes[arc]
                    held[1] = <u64>old.lists.arcs.neighbours[arc] << 32 | old.lists.arcs.edges[arc]
                if at == end or (arc < arc_end and precedes(held, row + 2 * at)):
                    chosen = held
                    arc += 1
                else:
                    chosen = row + 2 * at
                    at += 1
                    if not adding and not hub:
                        arc += arc < arc_end
                        continue
                if hub:
                    spilled.push_back(chosen[0])
                    spilled.push_back(chosen[1])
                else:
                    out[length] = <u32>chosen[0]
                    out[capacity + length] = chosen[1] >> 32
                    out[2 * capacity + length] = <u32>chosen[1]
                    length += 1
            offsets[slot + 1] = length
    block = Block(kinds, *arrays, arcs[0, :length], arcs[1, :length], arcs[2, :length])
    return block, copied(spilled.data(), spilled.size(), np.uint64).reshape(-1, 2)
