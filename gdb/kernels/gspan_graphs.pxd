cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libcpp.unordered_map cimport unordered_map
from libcpp.vector cimport vector

from .control cimport Control
from .miners cimport Pace

cdef struct Arc:
    uint32_t triple
    uint32_t neighbour  # twice its position in its graph, plus 1 if the triple leaves out a label that the edge has

cdef struct Triple:  # an edge as seen from one end; its labels are `source`, `code` and `target`
    uint32_t source
    uint32_t code     # three times the edge label, plus the orientation
    uint32_t target
    uint32_t reverse  # the triple that the other end sees

cdef struct Tally:
    uint32_t support
    uint32_t last_graph
    uint32_t triple
    bint literal


@cython.final
cdef class Collection:
    cdef uint32_t support
    cdef const int64_t[::1] vertex_starts
    cdef vector[Triple] triples            # the frequent ones, sorted
    cdef vector[uint32_t] first_triples    # for each vertex label, and one more
    cdef vector[vector[uint32_t]] holders  # for each vertex label, the graphs where it has a frequent triple
    cdef vector[uint32_t] starts           # into `arcs`, for each vertex of the batch, and one more
    cdef vector[Arc] arcs                  # sorted within each vertex, without repeats
    cdef size_t widest                     # the most vertices in a graph

    cdef const int64_t[::1] edge_starts
    cdef const uint32_t[::1] vertex_kind, edge_kind, sources, targets, vertex_table, edge_table
    cdef uint64_t vertex_labels, codes
    cdef uint32_t any_vertex, any_edge  # the numbers of the missing label, or NONE
    cdef unordered_map[uint64_t, Tally] tallies
    cdef size_t readings
    cdef Control control
    cdef Pace pace

    cdef int read_edge(self, uint32_t graph, int64_t edge, Triple* readings) noexcept nogil
    cdef uint64_t key(self, Triple triple) noexcept nogil
    cdef int count_triples(self) except -1 nogil
    cdef int number_triples(self) except -1 nogil
    cdef int link_graph(self, uint32_t graph, vector[Arc]& scattered, vector[uint32_t]& ends) except -1 nogil
