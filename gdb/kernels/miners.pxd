# What the mining kernels share. Their nogil functions return -1 with a Python error set when memory runs out or the
# statement is stopped; the object that failed is not used again.

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport uint32_t, uint64_t
from libcpp.vector cimport vector

from .control cimport Control

cdef extern from "<stdint.h>":
    const uint32_t NONE "UINT32_MAX"

cdef enum:
    STEPS_PER_POLL = 20000

cdef enum:  # how an edge looks from one of its ends
    UNDIRECTED = 0
    OUTGOING = 1
    INCOMING = 2

cdef struct Link:
    uint32_t source
    uint32_t target
    uint32_t code  # twice the number of the label, plus 1 if directed

cdef struct Shape:  # a small graph
    vector[uint32_t] labels
    vector[Link] links

cdef struct Pace:
    uint64_t steps  # a measure of work that, unlike time, repeats from run to run
    uint64_t next_poll


cdef inline uint64_t mix(uint64_t value) noexcept nogil:
    """The SplitMix64 step. Stored hashes and canonical forms depend on it, so it must never change."""
    value += 0x9E3779B97F4A7C15ULL
    value = (value ^ (value >> 30)) * 0xBF58476D1CE4E5B9ULL
    value = (value ^ (value >> 27)) * 0x94D049BB133111EBULL
    return value ^ (value >> 31)


cdef inline uint64_t packed(uint64_t high, uint32_t low) noexcept nogil:
    return high << 32 | low


cdef inline uint32_t root_of(uint32_t* parents, uint32_t member) noexcept nogil:
    while parents[member] != member:
        parents[member] = parents[parents[member]]
        member = parents[member]
    return member


cdef inline void unite(uint32_t* parents, uint32_t first, uint32_t second) noexcept nogil:
    """Join two sets of a union-find forest. The root of a set is its least member."""
    first, second = root_of(parents, first), root_of(parents, second)
    parents[max(first, second)] = min(first, second)


cdef inline int raise_stop(Control control) except -1 with gil:
    control.check()
    return 0


cdef inline int spend(Pace* pace, Control control, uint64_t steps) except -1 nogil:
    """Count work, and raise the reason to stop if there is one. Returns 1 at the times when it looked."""
    pace.steps += steps
    if pace.steps < pace.next_poll:
        return 0
    pace.next_poll = pace.steps + STEPS_PER_POLL
    if control.poll():
        raise_stop(control)
    return 1


cdef inline bytes as_bytes(const vector[uint32_t]& numbers):
    return PyBytes_FromStringAndSize(<const char*>numbers.const_data(), numbers.size() * sizeof(uint32_t))
