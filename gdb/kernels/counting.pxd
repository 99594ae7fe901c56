# Arithmetic on counts of matches, which saturate at MANY.

from .arrays cimport u64

cdef extern from * nogil:
    const u64 MANY "(1ULL << 63)"
    bint multiplication_overflows "__builtin_mul_overflow"(u64 a, u64 b, u64* product) noexcept


cdef inline u64 times(u64 a, u64 b) noexcept nogil:
    cdef u64 product
    return MANY if multiplication_overflows(a, b, &product) or product > MANY else product


cdef inline u64 plus(u64 a, u64 b) noexcept nogil:
    return MANY if a >= MANY - b else a + b


cdef inline u64 arrangements(u64 choices, u64 taken, bint ordered) noexcept nogil:
    """The ways to give `taken` vertices a choice each; only the ascending ones if `ordered`."""
    cdef u64 ways = 1, i, common, other
    if taken > choices:
        return 0
    for i in range(min(taken, choices - taken) if ordered else taken):
        common, other = ways, i + 1 if ordered else 1
        while other:
            common, other = other, common % other
        ways = times(ways // common, (choices - i) // ((i + 1) // common) if ordered else choices - i)
        if ways == MANY:
            break
    return ways
