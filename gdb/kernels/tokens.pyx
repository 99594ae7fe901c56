"""Cutting lines of text into cells.

Each call works on one chunk of a file, some milliseconds' worth, so callers check for cancellation between calls.
"""

cimport cython
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memchr

from .dictionary cimport GROUP, PADDING, SIZE_BITS, Dictionary, address, copied, eight_digits, run_length

import numpy as np


cdef inline char* closing_quote(char* opening, const char* end) noexcept nogil:
    """The quote that closes `opening`, passing over doubled ones; NULL if there is none before `end`."""
    cdef char* at = opening + 1
    while True:
        at = <char*>memchr(at, b'"', end - at)
        if at == NULL or at[1] != b'"':
            return at
        at += 2


cdef inline size_t unescape(char* opening, const char* closing) noexcept nogil:
    """Move the text between two quotes to the first one's place, with doubled quotes made single."""
    cdef const char* at = opening + 1
    cdef size_t size = 0
    while at < closing:
        opening[size] = at[0]
        size += 1
        at += 1 + (at[0] == b'"')
    return size


cdef inline bint is_space(char byte) noexcept nogil:
    return <unsigned char>byte <= 32 and byte != b"\n"


@cython.final
cdef class Cells:
    """The rows of a chunk of whole lines, under 4 GiB, that ends in a line feed. Rows without content are left out.

    With a `separator`, cells are trimmed, and a quoted one may run over several lines. Without one, runs of white
    space part them. A row that starts with one of the `comments` is left out; without a separator, so is the rest of a
    row from a cell that starts with one, if that is cell `comments_from` or later. If that is 0, a comment may even
    start inside a word.
    """

    def __cinit__(self, bytes chunk not None, int64_t line, bytes separator=b"", bytes comments=b"",
                  uint32_t comments_from=0xFFFFFFFFu):
        cdef size_t size = len(chunk)
        cdef char mark = separator[0] if separator else 0
        if size >> 32 or (size and not chunk.endswith(b"\n")):
            raise ValueError("a chunk is whole lines, and under 4 GiB")
        for byte in comments:
            self.is_comment[<unsigned char>byte] = True
        self.buffer.reserve(size + PADDING)
        self.buffer.append(<const char*>chunk, size)
        self.buffer.resize(size + PADDING)
        self.line = line
        with nogil:
            self.spans.reserve(size // 6)
            self.rows.reserve(size // 12)
            if mark:
                self.split_fields(size, mark)
            else:
                self.split_words(size, comments_from)

    cdef int split_words(self, size_t size, uint32_t comments_from) except -1 nogil:
        cdef char* base = &self.buffer[0]
        cdef char* end = base + size
        cdef char* at = base
        cdef char* closing
        cdef char* line_end = base
        cdef uint32_t each
        cdef Row row
        cdef Span span
        while at < end:
            row = Row(self.spans.size(), 0, self.line)
            while True:
                while is_space(at[0]):
                    at += 1
                if self.is_comment[<unsigned char>at[0]] and (row.width == 0 or row.width >= comments_from):
                    at = <char*>memchr(at, b"\n", end - at)
                if at[0] == b"\n":
                    break
                span.start, closing = at - base, <char*>NULL
                if at[0] == b'"':
                    if line_end <= at:
                        line_end = <char*>memchr(at, b"\n", end - at)
                    closing = closing_quote(at, line_end)
                if closing != NULL and (
                    <unsigned char>closing[1] <= 32 or comments_from == 0 and self.is_comment[<unsigned char>closing[1]]
                ):
                    span.size = unescape(at, closing)
                    at = closing + 1
                else:
                    span.size = run_length(at, 32, 33)
                    for each in range(span.size if comments_from == 0 else 0):
                        if self.is_comment[<unsigned char>at[each]]:
                            span.size = each
                            break
                    at += span.size
                self.spans.push_back(span)
                row.width += 1
            if row.width:
                self.rows.push_back(row)
            at += 1
            self.line += 1
        self.consumed = size
        return 0

    cdef int split_fields(self, size_t size, char separator) except -1 nogil:
        cdef char* base = &self.buffer[0]
        cdef char* end = base + size
        cdef char* at = base
        cdef char* closing
        cdef char* after
        cdef int64_t breaks, inner
        cdef Row row
        cdef Span span
        while at < end:
            row, breaks = Row(self.spans.size(), 0, self.line), 0
            if self.is_comment[<unsigned char>at[0]]:
                at = <char*>memchr(at, b"\n", end - at)
            while True:
                while at[0] in b" \t" and at[0] != separator:
                    at += 1
                span.start, closing = at - base, <char*>NULL
                if at[0] == b'"':
                    closing = closing_quote(at, end)
                    if closing == NULL:
                        return 0
                    inner, after = 0, at
                    while after < closing:
                        inner += after[0] == b"\n"
                        after += 1
                    after += 1
                    while after[0] in b" \t" and after[0] != separator:
                        after += 1
                    if after[0] == separator or after[0] == b"\n":
                        span.size = unescape(at, closing)
                        at, breaks = after, breaks + inner
                    elif inner:
                        self.misquoted = True
                        return 0
                    else:
                        closing = NULL  # the quotes are part of the text
                if closing == NULL:
                    after = at + run_length(at, separator, 11)
                    while after[0] != separator and after[0] != b"\n":
                        after += 1 + run_length(after + 1, separator, 11)
                    span.size = after - at
                    while span.size and at[span.size - 1] in b" \t":
                        span.size -= 1
                    at = after
                self.spans.push_back(span)
                if span.size:
                    row.width = self.spans.size() - row.first
                at += 1
                if (at - 1)[0] == b"\n":
                    break
            if row.width:
                self.rows.push_back(row)
            self.line += breaks + 1
            self.consumed = at - base
        return 0

    cdef Text cell(self, size_t row, size_t column) noexcept nogil:
        if column >= self.rows[row].width:
            return Text(self.buffer.data(), 0)
        cdef Span span = self.spans[self.rows[row].first + column]
        return Text(self.buffer.data() + span.start, span.size)

    def __len__(self):
        return self.rows.size()

    def row(self, size_t row):
        cdef size_t column
        return [
            PyUnicode_DecodeUTF8(self.cell(row, column).start, self.cell(row, column).size, NULL)
            for column in range(self.rows.at(row).width)
        ]

    def oversized(self):
        """The line of the first row with a cell that is longer than LONGEST_CELL, or None."""
        cdef size_t row, column
        for row in range(self.rows.size() if self.buffer.size() >> SIZE_BITS else 0):
            for column in range(self.rows[row].width):
                if self.cell(row, column).size >> SIZE_BITS:
                    return self.rows[row].line
        return None

    def layout(self):
        """The line of each row, and its number of cells."""
        result = np.empty(self.rows.size(), np.int64), np.empty(self.rows.size(), np.int64)
        cdef int64_t* lines = <int64_t*>address(result[0])
        cdef int64_t* widths = <int64_t*>address(result[1])
        cdef size_t row
        for row in range(self.rows.size()):
            lines[row], widths[row] = self.rows[row].line, self.rows[row].width
        return result

    def keep(self, wanted):
        """Leave only the rows for which the array `wanted` is true."""
        wanted = np.ascontiguousarray(wanted, np.bool_).reshape(self.rows.size())
        cdef const uint8_t* flags = <uint8_t*>address(wanted)
        cdef size_t row, kept = 0
        for row in range(self.rows.size()):
            self.rows[kept] = self.rows[row]
            kept += flags[row] != 0
        self.rows.resize(kept)

    def misshapen(self, vector[size_t] required, size_t width):
        """The rows that have more than `width` cells, or an empty one in a `required` column."""
        cdef vector[int64_t] found
        cdef size_t row, column
        cdef bint wrong
        with nogil:
            for row in range(self.rows.size()):
                wrong = self.rows[row].width > width
                for column in required:
                    wrong |= self.cell(row, column).size == 0
                if wrong:
                    found.push_back(row)
        return copied(found.data(), found.size(), np.int64)

    def number(self, vector[size_t] columns, Dictionary dictionary not None):
        """The codes of these columns' cells, row by row. With no columns: of all cells."""
        cdef size_t row, column, count = 0, held = 0
        cdef bint every = columns.empty()
        for row in range(self.rows.size() if every else 0):
            count += self.rows[row].width
        result = np.empty(count if every else self.rows.size() * columns.size(), np.int32)
        cdef int32_t* codes = <int32_t*>address(result)
        cdef Text[GROUP] group
        with nogil:
            for row in range(self.rows.size()):
                for column in range(self.rows[row].width if every else columns.size()):
                    group[held] = self.cell(row, column if every else columns[column])
                    held += 1
                    if held == GROUP:
                        dictionary.add_all(group, held, codes)
                        codes, held = codes + held, 0
            dictionary.add_all(group, held, codes)
        return result

    def naturals(self, size_t column):
        """For each row, this cell's value if it is at most 16 digits, else -1."""
        result = np.empty(self.rows.size(), np.int64)
        cdef int64_t* numbers = <int64_t*>address(result)
        cdef int64_t upper, lower
        cdef size_t row
        cdef Text text
        with nogil:
            for row in range(self.rows.size()):
                text, numbers[row] = self.cell(row, column), -1
                if 0 < text.size <= 8:
                    numbers[row] = eight_digits(text.start, text.size)
                elif 8 < text.size <= 16:
                    upper = eight_digits(text.start, text.size - 8)
                    lower = eight_digits(text.start + text.size - 8, 8)
                    if upper >= 0 and lower >= 0:
                        numbers[row] = upper * 100_000_000 + lower
        return result
