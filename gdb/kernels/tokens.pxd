from libc.stdint cimport int64_t, uint32_t
from libcpp.string cimport string
from libcpp.vector cimport vector

from .dictionary cimport Text


cdef struct Span:
    uint32_t start
    uint32_t size


cdef struct Row:
    uint32_t first  # its first span
    uint32_t width  # up to its last cell that is not empty
    int64_t line


cdef class Cells:
    cdef string buffer            # a copy of the chunk, with quoted cells unescaped in place
    cdef vector[Span] spans
    cdef vector[Row] rows
    cdef readonly size_t consumed   # bytes; less than the chunk if a quote is still open at its end
    cdef readonly int64_t line      # of the first byte that was not consumed
    cdef readonly bint misquoted    # the row on `line` has a quote that closes on a later line, inside a cell
    cdef bint is_comment[256]

    cdef int split_words(self, size_t size, uint32_t comments_from) except -1 nogil
    cdef int split_fields(self, size_t size, char separator) except -1 nogil
    cdef Text cell(self, size_t row, size_t column) noexcept nogil
