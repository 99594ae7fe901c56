cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .control cimport Control
from .miners cimport Pace, Shape

cdef struct Side:  # one of the two graphs, padded to the size of the other
    vector[uint32_t] labels          # NONE for padding
    vector[uint32_t] starts, codes   # for each ordered pair of vertices, the sorted codes of its edges
    vector[vector[uint64_t]] spokes  # for each vertex, sorted (code, neighbour), loops left out
    vector[uint8_t] mapped
    vector[uint32_t] open            # the unmapped vertices
    vector[uint32_t] open_starts, open_codes  # for each of those, the sorted codes of its edges to the others


@cython.final
cdef class Editor:
    # The edit distance, or `bound` + 1 if it is more. The search recurses once for each vertex of the smaller graph.
    cdef int distance(self, Shape* first, Shape* second, int bound) except -1 nogil
    cdef Pace pace

    cdef Control control
    cdef size_t count, real  # vertices with the padding, and in the smaller graph
    cdef Side small, large
    cdef int best
    cdef vector[uint32_t] order, image  # the smaller graph's vertices as they are mapped, and where to
    cdef vector[int] anchored           # twice the cost of mapping u to v, with their edges to mapped vertices
    cdef vector[int] matrix, row_prices, column_prices, slack
    cdef vector[uint32_t] matched_row, came_from
    cdef vector[uint8_t] reached
    cdef vector[vector[pair[int, uint32_t]]] choices

    cdef int choose_order(self) except -1 nogil
    cdef int search(self, size_t depth, int cost) except -1 nogil
    cdef int lower_bound(self, size_t depth) except -1 nogil
    cdef int assign(self, size_t size) except -1 nogil
    cdef int completed_cost(self, size_t depth) noexcept nogil
    cdef void anchor(self, size_t depth, int factor) noexcept nogil
    cdef int pair_cost(self, size_t u, size_t other_u, size_t v, size_t other_v) noexcept nogil
