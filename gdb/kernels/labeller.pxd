cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .control cimport Control
from .miners cimport Pace

ctypedef pair[uint64_t, uint64_t] Arc  # source << 32 | target, and a hash of all the edges between the two

cdef struct Touch:
    uint32_t cell
    uint32_t vertex
    uint64_t weight

cdef struct Partition:
    vector[uint32_t] order     # the vertices, cell after cell
    vector[uint32_t] position  # of each vertex in `order`
    vector[uint32_t] cell      # of each vertex; a cell is named by its first position
    vector[uint32_t] size      # of each cell
    uint32_t cells

cdef struct Standing:  # of the trace so far
    bint like_first
    int versus_best  # -1, 0 or 1

cdef struct Node:
    Partition partition
    vector[uint32_t] children  # the untried vertices of the target cell, least last
    size_t trace_size
    Standing standing

cdef struct Leaf:
    vector[uint32_t] order
    vector[uint32_t] path
    vector[uint64_t] trace
    vector[uint64_t] certificate


@cython.final
cdef class Labeller:
    # Call `clear`, fill `colours`, call `add_edge` for each edge, then `solve`.
    cdef vector[uint64_t] colours
    cdef vector[uint32_t] order   # the outcome: the vertices in canonical order
    cdef vector[uint32_t] orbits  # the outcome: a union-find forest of the automorphism group's orbits
    cdef Pace pace

    cdef Control control
    cdef Labeller inner  # labels the pieces that this one's graph falls into
    cdef int nesting
    cdef vector[Arc] arcs
    cdef vector[size_t] starts
    cdef Partition partition
    cdef vector[uint32_t] splitters
    cdef vector[uint8_t] queued
    cdef vector[uint32_t] slots  # NONE between uses
    cdef vector[Touch] touches
    cdef vector[uint64_t] trace
    cdef Standing standing
    cdef vector[Node] nodes
    cdef vector[uint32_t] path
    cdef Leaf first, best
    cdef vector[uint64_t] certificate
    cdef vector[vector[uint32_t]] automorphisms
    cdef size_t automorphism_count
    cdef vector[uint32_t] members, piece_starts, ranks
    cdef vector[Arc] kept, row

    cdef void clear(self) noexcept nogil
    cdef int add_edge(self, uint32_t source, uint32_t target, uint64_t colour, bint directed) except -1 nogil
    cdef int solve(self) except -1 nogil
    cdef int search(self) except -1 nogil  # solves again, after a change to `colours` alone

    cdef int start(self) except -1 nogil
    cdef int individualise(self, uint32_t vertex) except -1 nogil
    cdef int refine(self) except -1 nogil
    cdef int split(self, size_t begin, size_t end) except -1 nogil
    cdef int record(self, uint64_t event) except -1 nogil
    cdef int branch(self, size_t depth) except -1 nogil
    cdef bint is_repeat(self, uint32_t vertex) noexcept nogil
    cdef Py_ssize_t visit_leaf(self) except -1 nogil
    cdef int keep(self, Leaf* leaf) except -1 nogil
    cdef Py_ssize_t add_automorphism(self, Leaf* twin) except -1 nogil
    cdef int certify(self) except -1 nogil
    cdef int settle(self) except -1 nogil
    cdef int keep_arcs(self, uint32_t vertex) except -1 nogil
    cdef int order_pieces(self) except -1 nogil
    cdef int make_inner(self) except -1 with gil
