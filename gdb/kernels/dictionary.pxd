from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libcpp.string cimport string
from libcpp.vector cimport vector

cdef extern from "eight_bytes.h":
    uint64_t leading_bytes(const char* start, size_t size) noexcept nogil
    size_t run_length(const char* start, unsigned char wanted, unsigned char floor) noexcept nogil
    int64_t eight_digits(const char* start, size_t size) noexcept nogil
    void prefetch "__builtin_prefetch"(const void* address) noexcept nogil

cdef enum:
    PADDING = 16
    SIZE_BITS = 24  # a text's size must fit in them
    GROUP = 64  # look-ups whose memory is fetched together


cdef struct Text:
    const char* start  # at least PADDING bytes from here can be read, whatever the size
    size_t size


cdef struct Slot:
    # A text of up to 11 bytes is held here whole, with its size. For a longer one, `low` is where it is in the
    # arena and `high` its hash, with the top bit set. `high` is 0 in a free slot.
    uint64_t low
    uint32_t high
    int32_t code


cdef struct Key:
    Text text
    int64_t number  # if the text is a small natural number in its plain spelling, else -1
    uint64_t low
    uint32_t high   # 0 until it is worked out
    uint32_t hash


cdef class Dictionary:
    cdef string arena             # the texts end to end
    cdef vector[uint64_t] ends    # text i is arena[ends[i]:ends[i + 1]]
    cdef vector[Slot] slots       # a power of two of them, at most half in use
    cdef size_t hashed
    cdef vector[int32_t] by_number  # the code, or -1, of every number below its size; those need no hashing
    cdef size_t distinct_limit

    # These fail only with MemoryError. An empty text has the code -1, so they return -2 then.
    cdef int32_t add(self, Text text) except -2 nogil
    cdef int32_t find(self, Key* key) except -2 nogil
    cdef int32_t append(self, Text text) except -2 nogil
    cdef int add_all(self, const Text* texts, size_t count, int32_t* codes) except -1 nogil
    cdef int cover(self, int64_t number) except -1 nogil
    cdef int rehash(self) except -1 nogil
    cdef Text text(self, size_t code) noexcept nogil


# A new numpy array with a copy of `count` items.
cdef object copied(const void* items, size_t count, dtype)

# The memory of a contiguous array, valid while the caller holds it.
cdef void* address(array) except? NULL
