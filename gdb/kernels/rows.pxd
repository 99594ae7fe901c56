from .arrays cimport u64


# Sort `count` rows of `words` words that agree in their first `word` words. `spare` has room for as many.
cdef int radix_sort(u64* rows, u64* spare, size_t count, size_t words, size_t word) except -1 nogil
