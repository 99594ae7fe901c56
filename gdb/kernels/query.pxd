cimport cython
from libcpp.vector cimport vector

from .arrays cimport mix, u8, u16, u32

cdef enum Operator:
    TABLE    # `allowed` alone decides
    ALL
    SOME
    NONE
    ROOTED

# A condition on a vertex or an arc, resolved against one vocabulary.
cdef struct Check:
    const u8* allowed       # over vertex kinds or arc codes; false where the condition cannot hold
    int label               # the one label (for arcs, step) that is allowed, or -1
    double share            # of the stored elements that are allowed
    const Check* reverse    # for arcs: the same edge seen from its other end
    Operator operator_
    const Check** operands
    int operand_count
    const void* rooted      # a planned Shape

cdef struct Bond:
    u32 source
    u32 target
    const Check* check

# One level of the verifier: map `vertex` to a neighbour of the image of step `parent`, or to any vertex if that is -1.
cdef struct Step:
    u32 vertex
    int parent
    const u8* arc_allowed
    const Check* check
    u32 degree              # distinct neighbours in the pattern
    u16 profile
    u32 first_closure       # closures[first_closure:end_closure] are its other edges to itself and earlier steps
    u32 end_closure

cdef struct Closure:
    u32 step
    const u8* allowed

cdef cppclass Shape:
    vector[const Check*] vertices
    vector[Bond] bonds
    vector[Step] steps          # filled by plan_steps
    vector[Closure] closures


@cython.final
cdef class Test:
    cdef Check check
    cdef vector[const Check*] operand_checks
    cdef readonly object table
    cdef readonly object formula
    cdef readonly Test reverse


@cython.final
cdef class Query:
    cdef Shape shape
    cdef readonly list vertex_tests
    cdef readonly list edge_tests
    cdef readonly bint possible
    cdef readonly bint recursive


# Order the verifier's steps, rarest first. `root` is the vertex to start from, or -1.
cdef int plan_steps(Shape* shape, int root) except -1 nogil


# The bit that a neighbour sets in the profile of a small graph's vertex.
cdef inline u16 profile_bit(u32 label, u32 step) noexcept nogil:
    return 1 << (mix((<unsigned long long>label << 32) + step + 1) & 15)
