cimport cython
from libcpp.deque cimport deque
from libcpp.vector cimport vector

from .adjacency cimport View
from .arrays cimport Scratch, u8, u32, u64
from .control cimport Control
from .query cimport Check, Query

# For each candidate of one pattern vertex, the positions of the candidates of another that it may pair with, ascending.
cdef cppclass Pairs:
    vector[size_t] starts
    vector[u32] targets
    size_t longest

# A pattern edge as one of its ends sees it.
cdef struct Strand:
    const Check* check
    u32 edge
    bint forward

# Everything that the pattern asks between one vertex and another.
cdef cppclass Link:
    u32 other
    u32 back              # the position of the same link among `other`'s
    vector[Strand] strands
    const Pairs* pairs

cdef cppclass Node:
    const Check* check
    vector[Link] links
    vector[const Check*] loops
    u64 profile
    bint listed
    vector[u32] mates     # the candidates, ascending
    size_t arc_count      # of all the mates
    u32 twin              # the first vertex with the very same mates
    vector[u32] keys      # for each mate, a number that is the same for the same data vertex, counted from 0
    u32 family            # vertices of different families share no mate
    u32 rank              # in the planned order


@cython.final
cdef class Space:
    cdef View view
    cdef Query query
    cdef Control control
    cdef vector[Node] nodes
    cdef deque[Pairs] pair_lists
    cdef size_t words, work, key_count
    cdef Scratch scratch
    cdef u64* members     # for each data vertex, `words` of bits: the pattern vertices that it is a mate of
    cdef u32* places      # for each data vertex, 0 between uses
    cdef vector[u32] options, option_counts, chosen, tried
    cdef readonly bint empty
    cdef readonly double cost

    cdef int spend(self, size_t work) except -1 nogil
    cdef int fits(self, u32 u, u32 vertex, bint local) except -1 nogil
    cdef int expand(self, u32 u, const Link* link, bint local) except -1 nogil
    cdef int keep(self, u32 u, object vertices) except -1
    cdef int enrol(self, u32 u) except -1 nogil
    cdef int supported(self, u32 u, u32 vertex, bint matching) except -1 nogil
    cdef bint augment(self, u32 link, u32 count, u32 attempt) noexcept nogil
    cdef int prune(self, u32 u, bint local, bint matching) except -1 nogil
    cdef int scan(self, u32 u, u32 w, Strand strand, Pairs* pairs, object keep) except -1
    cdef int pair_up(self, u32 u, Link* link, Pairs* pairs, dict filters) except -1
    cdef int number_mates(self) except -1 nogil
