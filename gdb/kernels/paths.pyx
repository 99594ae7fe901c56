"""Label paths with their counts, hashed into a row of bits: the features of the α count filter and of GraphGrep.

A feature is a label path, or a ring, with a count that it reaches. A graph that contains a pattern has each of the
pattern's features. Bit 0 alone is set for a graph whose paths are too many to list.
"""

cimport cython
from libc.string cimport memset
from libcpp.algorithm cimport sort, unique
from libcpp.vector cimport vector

from .arrays cimport address, lowest_bit, mix, set_bit, u8, u32, u64
from .control cimport Control
from .query cimport Bond, Query
from .segment cimport SLOTS, Segment, SmallGraph, code_of, neighbour_of

import numpy as np

cdef enum:
    LONGEST = 16  # vertices in a path

MOST_LENGTH = LONGEST
cdef u64 PRIME = 0x100000001B3

cdef struct Place:
    u32 vertex
    u32 next_arc
    u32 lowest    # vertex on the path so far
    u64 forward   # hashes of the path from each end, and of its parts in any order
    u64 backward
    u64 power
    u64 bag

cdef struct Tally:
    u64 path
    u32 count


cdef inline u32 reversed_step(u32 step) noexcept nogil:
    return step if step % 3 == 0 else step + 1 if step % 3 == 1 else step - 1


@cython.final
cdef class Fingerprinter:
    """Hashes the paths of `shortest` to `longest` vertices into `width` bits. It serves one thread at a time."""

    cdef u32 shortest, longest, width
    cdef size_t budget
    cdef vector[u64] labels   # a hash for each vertex, or 0 if its label is not certain
    cdef vector[u64] arcs     # vertex << 43 | neighbour << 32 | step
    cdef vector[u32] starts, used
    cdef vector[u8] visited
    cdef vector[Tally] tallies

    def __init__(self, u32 shortest, u32 longest, u32 width):
        if not 0 < shortest <= longest <= LONGEST or width % 64 or not width:
            raise ValueError("no such fingerprint")
        self.shortest, self.longest, self.width = shortest, longest, width
        self.budget = 12 * width
        self.tallies.resize(1024)

    cdef inline int join(self, u64 vertex, u64 neighbour, u32 step) except -1 nogil:
        self.arcs.push_back(vertex << 43 | neighbour << 32 | step)
        return 0

    cdef inline size_t slot_of(self, u64 path) noexcept nogil:
        cdef size_t mask = self.tallies.size() - 1, slot = path & mask
        while self.tallies[slot].count and self.tallies[slot].path != path:
            slot = (slot + 1) & mask
        return slot

    cdef int note(self, u64 path, u64* row) except -1 nogil:
        cdef vector[Tally] old
        cdef size_t i, slot
        cdef u32 count
        path = mix(path)
        slot = self.slot_of(path)
        if not self.tallies[slot].count:
            self.used.push_back(slot)
        count = self.tallies[slot].count + 1
        self.tallies[slot] = Tally(path, count)
        # Counts are marked at the powers of two, and for single vertices and edges half way between them too.
        if count & (count - 1) == 0 or (self.shortest == 1 and count >> lowest_bit(count) == 3):
            set_bit(row, 1 + ((mix(path + count) >> 32) * (self.width - 1) >> 32))
        if 2 * self.used.size() > self.tallies.size():
            old.resize(2 * self.tallies.size())
            old.swap(self.tallies)
            for i in range(self.used.size()):
                slot = self.slot_of(old[self.used[i]].path)
                self.tallies[slot] = old[self.used[i]]
                self.used[i] = slot
        return 0

    cdef int walk(self, u64* row) except -1 nogil:
        """Set the bits of the graph in `labels` and `arcs`. Returns whether it saw every path."""
        cdef Place[LONGEST] path
        cdef Place* here
        cdef size_t size = self.labels.size(), steps = 0, i
        cdef u32 start, vertex, step, slot
        cdef int depth
        cdef u64 arc, label
        cdef bint full
        sort(self.arcs.begin(), self.arcs.end())
        self.arcs.erase(unique(self.arcs.begin(), self.arcs.end()), self.arcs.end())  # parallel edges count once
        self.starts.assign(size + 1, 0)
        self.visited.assign(size, 0)
        for arc in self.arcs:
            self.starts[(arc >> 43) + 1] += 1
        for i in range(size):
            self.starts[i + 1] += self.starts[i]
        for start in range(size):
            label = self.labels[start]
            if not label:
                continue
            if self.shortest == 1:
                self.note(label, row)
            path[0], depth = Place(start, self.starts[start], start, label, label, PRIME, label), 0
            self.visited[start] = True
            while depth >= 0 and steps <= self.budget:
                here = &path[depth]
                full = <u32>depth + 1 == self.longest  # it can now only close a ring
                if here.next_arc == self.starts[here.vertex + 1] or (full and here.lowest != start):
                    self.visited[here.vertex] = False
                    depth -= 1
                    continue
                arc = self.arcs[here.next_arc]
                here.next_arc += 1
                steps += 1
                vertex, step = (arc >> 32) & 2047, <u32>arc
                if vertex == start and here.lowest == start:
                    if (depth >= 2 and path[1].vertex < here.vertex) or (depth == 0 and self.shortest == 1):
                        self.note(~(here.bag + mix(~<u64>(step // 3))), row)
                if self.visited[vertex] or full:
                    continue
                label = self.labels[vertex]
                depth += 1
                path[depth] = Place(
                    vertex, self.starts[vertex], min(here.lowest, vertex),
                    (here.forward * PRIME + mix(~<u64>step)) * PRIME + label,
                    here.backward + here.power * (mix(~<u64>reversed_step(step)) + PRIME * label),
                    here.power * PRIME * PRIME,
                    here.bag + label + mix(~<u64>(step // 3)),
                )
                self.visited[vertex] = True
                if start < vertex and <u32>depth + 1 >= self.shortest:
                    self.note(min(path[depth].forward, path[depth].backward), row)
        for slot in self.used:
            self.tallies[slot].count = 0
        self.used.clear()
        return steps <= self.budget

    def of_graphs(self, Segment segment not None, slots, labels, steps, Control control not None):
        """A row for each of `slots` (uint32). `labels` and `steps` are the vocabulary's tables."""
        cdef size_t count = len(slots), words = self.width // 64, i
        if segment.kind_bound > <size_t>len(labels) or segment.code_bound > <size_t>len(steps):
            raise ValueError("the segment was made for another vocabulary")
        rows = np.zeros((count, words), np.uint64)
        cdef u64* out = <u64*>address(rows, 8)
        cdef const u32* slot = <const u32*>address(slots, 4)
        cdef const u32* label = <const u32*>address(labels, 4)
        cdef const u32* step = <const u32*>address(steps, 4)
        cdef const SmallGraph* graph
        cdef u32 vertex, arc
        with nogil:
            for i in range(count):
                graph = &segment.graphs[slot[i] % SLOTS]
                self.labels.clear()
                self.arcs.clear()
                for vertex in range(graph.size):
                    self.labels.push_back(mix(label[graph.atoms[vertex].kind] + 1) | 1)
                    for arc in range(graph.atoms[vertex].first_arc, graph.atoms[vertex + 1].first_arc):
                        self.join(vertex, neighbour_of(graph.arcs[arc]), step[code_of(graph.arcs[arc])])
                if not self.walk(out + i * words):
                    memset(out + i * words, 0, 8 * words)
                    out[i * words] = 1
                if control.poll():
                    break
        control.check()
        return rows

    def of_query(self, Query query not None):
        """The features of the part of `query` that is certain, as a row, and whether every path was seen."""
        cdef size_t u
        cdef int label
        cdef Bond bond
        row = np.zeros(self.width // 64, np.uint64)
        self.labels.clear()
        self.arcs.clear()
        for u in range(query.shape.vertices.size()):
            label = query.shape.vertices[u].label
            self.labels.push_back(mix(label + 1) | 1 if label >= 0 else 0)
        for bond in query.shape.bonds:
            if bond.check.label >= 0 and self.labels[bond.source] and self.labels[bond.target]:
                self.join(bond.source, bond.target, bond.check.label)
                self.join(bond.target, bond.source, reversed_step(bond.check.label))
        return row, bool(self.walk(<u64*>address(row, 8)))
