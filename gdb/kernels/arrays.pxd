from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t

ctypedef uint8_t u8
ctypedef uint16_t u16
ctypedef uint32_t u32
ctypedef uint64_t u64
ctypedef int64_t i64

cdef extern from *:
    int lowest_bit "__builtin_ctzll"(u64 word) noexcept nogil

# The first item of a contiguous array, valid while the array lives. Raises TypeError for another item size.
cdef void* address(object array, Py_ssize_t itemsize) except? NULL

# A numpy array with a copy of `count` items.
cdef object copied(const void* items, size_t count, object dtype)

cdef u64 hash_bytes(const u8* data, size_t size, u64 seed) noexcept nogil


# Zeroed memory, kept between statements so that a search near one vertex does not pay for clearing a table of all.
# Whoever borrows it gives it back zeroed, or drops it.
cdef class Scratch:
    cdef void* memory
    cdef size_t size

cdef Scratch borrow(size_t size)
cdef void give_back(Scratch scratch) noexcept


cdef inline u64 mix(u64 value) noexcept nogil:
    value = (value ^ (value >> 32)) * 0x9E3779B97F4A7C15ULL
    value = (value ^ (value >> 29)) * 0xBF58476D1CE4E5B9ULL
    return value ^ (value >> 32)


cdef inline bint has_bit(const u64* words, size_t bit) noexcept nogil:
    return (words[bit >> 6] >> (bit & 63)) & 1


cdef inline void set_bit(u64* words, size_t bit) noexcept nogil:
    words[bit >> 6] |= 1ULL << (bit & 63)


cdef inline void clear_bit(u64* words, size_t bit) noexcept nogil:
    words[bit >> 6] &= ~(1ULL << (bit & 63))


# How many of the ascending `items` are below `bound`.
cdef inline size_t count_below(const u32* items, size_t count, u32 bound) noexcept nogil:
    cdef size_t first = 0, half
    if count == 0:
        return 0
    while count > 1:
        half = count >> 1
        first += half * (items[first + half - 1] < bound)
        count -= half
    return first + (items[first] < bound)


cdef inline u64 bound_of(const u32* items, size_t count) noexcept nogil:
    """One more than the greatest item, or 0 if there is none."""
    cdef u32 greatest = 0
    cdef size_t i
    for i in range(count):
        greatest = max(greatest, items[i])
    return <u64>greatest + 1 if count else 0
