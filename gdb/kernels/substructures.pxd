cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.vector cimport vector

from .compressor cimport Census, Compressor, Incidence, Instances
from .control cimport Control
from .miners cimport Link, Pace, Shape

cdef enum:
    POSITIVE = 0
    NEGATIVE = 1

cdef struct Joint:  # an edge between two instances
    uint32_t code, edge, first, second


@cython.final
cdef class Substructure:
    # The first shape is the pattern, and the others are those of near instances. In each, every link touches a
    # vertex that an earlier link does, or vertex 0, and the vertices are numbered as the links reach them.
    cdef vector[Shape] shapes
    cdef Instances[2] sides
    cdef readonly double value
    cdef readonly uint64_t key  # a hash of the pattern's canonical form
    cdef uint32_t link          # the code of the edge that chains the instances of a recursive rule, or NONE


@cython.final
cdef class Judge:
    # The value of a pattern with these positive and negative instances.
    cdef double score(self, Shape* pattern, Instances* sides, uint32_t link) except -1 nogil
    cdef Compressor positive, negative
    cdef bint overlap

    cdef Control control
    cdef Pace pace
    cdef bint by_bits, by_cover
    cdef size_t label_count
    cdef double[2] originals  # the bits, the size or the number of the examples
    cdef Census census
    cdef vector[Link] links
    cdef vector[uint32_t] row_sizes, bundles
    cdef vector[uint32_t] images, cursors
    cdef vector[uint32_t] placed  # how many of the pattern's vertices have images before each link does
    cdef double pattern_bits(self, Shape* pattern, Instances* instances, uint32_t link) except -1 nogil
    cdef double compressed_size(self, Compressor compressor, Instances* instances) except -1 nogil
    cdef int fill(self, Compressor compressor, Shape* pattern, Instances* instances) except -1 nogil
    cdef int embed(self, Compressor compressor, Shape* pattern) except -1 nogil
    cdef bint fits(self, Compressor compressor, Shape* pattern, size_t depth, Incidence incidence) noexcept nogil
    cdef int find_joints(self, Compressor compressor, Instances* instances, vector[Joint]& joints) except -1 nogil
