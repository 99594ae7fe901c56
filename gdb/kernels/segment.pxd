cimport cython
from libcpp.vector cimport vector

from .arrays cimport u16, u32

cdef enum:
    SLOTS = 256          # graph ids of a segment
    NEIGHBOUR_BITS = 10  # an arc is its code, shifted by this, plus its neighbour
    MOST_VERTICES = 1024
    MOST_ARCS = 8192

cdef struct Atom:
    u32 kind
    u16 first_arc
    u16 profile  # profile_bit of each neighbour

# `atoms` has one more entry than vertices, to end the last one's arcs, and `arcs` follows it in memory.
cdef struct SmallGraph:
    const Atom* atoms
    const u32* arcs
    u32 size


@cython.final
cdef class Segment:
    cdef vector[u32] memory
    cdef SmallGraph[SLOTS] graphs
    cdef readonly size_t kind_bound, code_bound
    cdef readonly size_t nbytes


cdef inline u32 neighbour_of(u32 arc) noexcept nogil:
    return arc & (MOST_VERTICES - 1)


cdef inline u32 code_of(u32 arc) noexcept nogil:
    return arc >> NEIGHBOUR_BITS
