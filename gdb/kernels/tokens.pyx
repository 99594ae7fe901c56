"""Cutting lines of text into cells, and numbering the distinct texts.

Each call works on one chunk of a file, some milliseconds' worth, so callers check for cancellation between calls.
"""

cimport cython
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from cpython.conversion cimport PyOS_string_to_double
from cpython.unicode cimport PyUnicode_AsUTF8AndSize, PyUnicode_DecodeUTF8
from libc.stdint cimport INT64_MAX, SIZE_MAX, uint8_t
from libc.string cimport memchr, memcmp, memcpy

import numpy as np

cdef extern from *:
    """
    #include <cstdint>
    #include <cstring>
    /* The first `size` bytes at `start`, up to eight, as a number that is zero beyond them. */
    static inline uint64_t leading_bytes(const char* start, size_t size) {
        uint64_t word;
        std::memcpy(&word, start, 8);
    #if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
        word = __builtin_bswap64(word);
    #endif
        return size >= 8 ? word : word & ((UINT64_C(1) << (8 * size)) - 1);
    }
    /* How many bytes at `start` come before the first that is `wanted` or is below `floor`. One must follow. */
    static inline size_t run_length(const char* start, unsigned char wanted, unsigned char floor) {
        const uint64_t ones = UINT64_C(0x0101010101010101);
        for (size_t done = 0;; done += 8) {
            uint64_t word = leading_bytes(start + done, 8), other = word ^ (ones * wanted);
            uint64_t hits = (((word - ones * floor) & ~word) | ((other - ones) & ~other)) & (ones << 7);
            if (hits) return done + (__builtin_ctzll(hits) >> 3);
        }
    }
    /* The value of one to eight digits, worked out for all at once; -1 if they are not all digits. */
    static inline int64_t eight_digits(const char* start, size_t size) {
        uint64_t word = (leading_bytes(start, 8) ^ UINT64_C(0x3030303030303030)) << (64 - 8 * size);
        if ((word | (word + UINT64_C(0x0606060606060606))) & UINT64_C(0xF0F0F0F0F0F0F0F0)) return -1;
        word = (word * 10 + (word >> 8)) & UINT64_C(0x00FF00FF00FF00FF);
        word = (word * 100 + (word >> 16)) & UINT64_C(0x0000FFFF0000FFFF);
        return (word * 10000 + (word >> 32)) & UINT64_C(0xFFFFFFFF);
    }
    """
    uint64_t leading_bytes(const char* start, size_t size) noexcept nogil
    size_t run_length(const char* start, unsigned char wanted, unsigned char floor) noexcept nogil
    int64_t eight_digits(const char* start, size_t size) noexcept nogil

cpdef enum Spelling:
    TEXT = 0
    INTEGER = 1  # in the one spelling that gives the same text back
    SIGNED = 2   # "+1" or "-0"
    FLOAT = 3

cdef enum:
    PADDING = 16
    INLINE_BYTES = 11
    SIZE_BITS = 24

LONGEST_CELL = (1 << SIZE_BITS) - 1
cdef uint32_t LONG = 0x80000000u
cdef uint64_t MULTIPLIER = 0x9E3779B97F4A7C15ULL
cdef double[23] POWERS_OF_TEN = [10.0 ** exponent for exponent in range(23)]


cdef void* address(array) except? NULL:
    """Valid while the caller holds `array`."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* start = view.buf
    PyBuffer_Release(&view)
    return start


cdef object copied(const void* items, size_t count, dtype):
    array = np.empty(count, dtype)
    if count:
        memcpy(address(array), items, array.nbytes)
    return array


cdef inline uint64_t mixed(uint64_t value) noexcept nogil:
    value = (value ^ (value >> 32)) * MULTIPLIER
    return (value ^ (value >> 29)) * MULTIPLIER


cdef inline uint32_t hash_of(uint64_t low, uint32_t high) noexcept nogil:
    return high & ~LONG if high & LONG else mixed(low + high * MULTIPLIER) >> 33


cdef inline void start_key(Key* key, Text text) noexcept nogil:
    key.text, key.high, key.number = text, 0, -1
    if 0 < text.size <= 8 and (text.start[0] != b"0" or text.size == 1):
        key.number = eight_digits(text.start, text.size)


cdef inline void finish_key(Key* key) noexcept nogil:
    cdef size_t size = key.text.size, done = 0
    if size <= INLINE_BYTES:
        key.low = leading_bytes(key.text.start, size)
        key.high = size << 24 | (leading_bytes(key.text.start + 8, size - 8) if size > 8 else 0)
    else:
        key.low = size
        while done < size:
            key.low = mixed(key.low ^ leading_bytes(key.text.start + done, size - done))
            done += 8
        key.high = LONG | key.low >> 33
    key.hash = hash_of(key.low, key.high)


cdef Spelling read_number(Text text, char point, int64_t* whole, double* real) except? TEXT:
    """Digits that start with a zero, or are too many for 64 bits, name something: they are text."""
    cdef const char* at = text.start
    cdef const char* end = at + text.size
    cdef bint negative = at[0] == b"-", is_signed = negative or at[0] == b"+", fractional = False
    cdef uint64_t digits = 0
    cdef size_t count = 0, decimals = 0
    at += is_signed
    if end - at > 1 and at[0] == b"0" and b"0" <= at[1] <= b"9":
        return TEXT
    while at < end:
        if b"0" <= at[0] <= b"9":
            digits = digits * 10 + (at[0] - 48)
            count += 1
            decimals += fractional
        elif at[0] == point and not fractional:
            fractional = True
        else:
            break
        at += 1
    if count == 0:
        return TEXT
    if at == end and not fractional:
        if count > 19 or digits > <uint64_t>INT64_MAX + negative:
            return TEXT
        whole[0] = <int64_t>(0 - digits if negative else digits)
        real[0] = whole[0]
        if not is_signed or (negative and digits):
            return INTEGER
        return SIGNED if count < 7 else TEXT  # or it is a telephone number
    if at == end and count <= 15:  # both terms are exact, so the quotient is rounded correctly
        real[0] = (-<double>digits if negative else <double>digits) / POWERS_OF_TEN[decimals]
        return FLOAT
    if at < end:
        if at[0] not in b"eE":
            return TEXT
        at += 1
        at += at < end and at[0] in b"+-"
        if not 0 < end - at <= 3:
            return TEXT
        while at < end:
            if not b"0" <= at[0] <= b"9":
                return TEXT
            at += 1
    cdef string spelled = string(text.start, text.size)
    if fractional:
        spelled[spelled.find(point)] = b"."
    real[0] = PyOS_string_to_double(spelled.c_str(), NULL, NULL)
    return FLOAT if real[0] - real[0] == 0 else TEXT


@cython.final
cdef class Dictionary:
    """Numbers texts from 0 in order of first appearance; the empty text is -1.

    Past `distinct_limit` texts it stops looking for repeats, which suits a column of measurements.
    """

    def __cinit__(self, size_t distinct_limit=SIZE_MAX):
        self.distinct_limit = distinct_limit
        self.ends.push_back(0)
        self.slots.resize(16)
        self.arena.resize(PADDING)

    def __len__(self):
        return self.ends.size() - 1

    cdef Text text(self, size_t code) noexcept nogil:
        return Text(self.arena.data() + self.ends[code], self.ends[code + 1] - self.ends[code])

    cdef int32_t append(self, Text text) except -2 nogil:
        cdef size_t start = self.ends.back()
        if self.ends.size() >= LONG - 1 or text.size >> SIZE_BITS:
            raise MemoryError
        if start + text.size + PADDING > self.arena.size():
            self.arena.resize((start + text.size) * 2 + PADDING)
        memcpy(&self.arena[start], text.start, text.size)
        self.ends.push_back(start + text.size)
        return self.ends.size() - 2

    cdef int cover(self, int64_t number) except -1 nogil:
        cdef Key key
        cdef size_t code
        self.by_number.resize(max(<size_t>number + 64, self.by_number.size() * 2), -1)
        for code in range(self.ends.size() - 1 if self.hashed else 0):
            start_key(&key, self.text(code))
            if <size_t>key.number < self.by_number.size():
                self.by_number[key.number] = code
        return 0

    cdef int rehash(self) except -1 nogil:
        cdef vector[Slot] old
        old.resize(self.slots.size() * (4 if self.slots.size() < 1 << 20 else 2))
        old.swap(self.slots)
        cdef size_t mask = self.slots.size() - 1, position, each
        for each in range(old.size()):
            if old[each].high:
                position = hash_of(old[each].low, old[each].high) & mask
                while self.slots[position].high:
                    position = (position + 1) & mask
                self.slots[position] = old[each]
        return 0

    cdef int32_t find(self, Key* key) except -2 nogil:
        if key.number >= <int64_t>self.by_number.size() and key.number < <int64_t>self.ends.size() * 32 + 1024:
            self.cover(key.number)
        if <size_t>key.number < self.by_number.size():
            if self.by_number[key.number] < 0:
                self.by_number[key.number] = self.append(key.text)
            return self.by_number[key.number]
        if key.text.size == 0:
            return -1
        if self.hashed >= self.distinct_limit:
            return self.append(key.text)
        if not key.high:
            finish_key(key)
        cdef size_t mask = self.slots.size() - 1, position = key.hash & mask
        cdef Slot* slot = &self.slots[position]
        while slot.high:
            if slot.high == key.high:
                if not key.high & LONG:
                    if slot.low == key.low:
                        return slot.code
                elif slot.low & ((1 << SIZE_BITS) - 1) == key.text.size:
                    if memcmp(self.arena.data() + (slot.low >> SIZE_BITS), key.text.start, key.text.size) == 0:
                        return slot.code
            position = (position + 1) & mask
            slot = &self.slots[position]
        cdef uint64_t low = self.ends.back() << SIZE_BITS | key.text.size if key.high & LONG else key.low
        cdef int32_t code = self.append(key.text)
        slot[0] = Slot(low, key.high, code)
        self.hashed += 1
        if self.hashed * 2 > mask:
            self.rehash()
        return code

    cdef int32_t add(self, Text text) except -2 nogil:
        cdef Key key
        start_key(&key, text)
        return self.find(&key)

    cdef int add_all(self, const Text* texts, size_t count, int32_t* codes) except -1 nogil:
        """Up to GROUP texts. A large table is far bigger than the cache, so their misses are made to overlap."""
        cdef Key[GROUP] keys
        cdef size_t each, mask = self.slots.size() - 1
        cdef const Slot* slot
        for each in range(count):
            start_key(&keys[each], texts[each])
            if <size_t>keys[each].number < self.by_number.size():
                prefetch(&self.by_number[keys[each].number])
            else:
                finish_key(&keys[each])
                prefetch(&self.slots[keys[each].hash & mask])
        for each in range(count):
            if keys[each].high & LONG:
                slot = &self.slots[keys[each].hash & mask]
                if slot.high == keys[each].high:
                    prefetch(self.arena.data() + (slot.low >> SIZE_BITS))
        for each in range(count):
            codes[each] = self.find(&keys[each])
        return 0

    def number_integers(self, integers):
        """The code of each integer's decimal spelling."""
        integers = np.ascontiguousarray(integers, np.int64)
        result = np.empty(len(integers), np.int32)
        cdef const int64_t* given = <int64_t*>address(integers)
        cdef int32_t* codes = <int32_t*>address(result)
        cdef size_t count = len(integers), each, first
        cdef string spelled = string(24 + PADDING, <char>0)
        cdef uint64_t rest
        with nogil:
            for each in range(count):
                if <size_t>given[each] < self.by_number.size() and self.by_number[given[each]] >= 0:
                    codes[each] = self.by_number[given[each]]
                    continue
                rest, first = 0 - <uint64_t>given[each] if given[each] < 0 else <uint64_t>given[each], 24
                while rest or first == 24:
                    first -= 1
                    spelled[first] = 48 + rest % 10
                    rest //= 10
                if given[each] < 0:
                    first -= 1
                    spelled[first] = b"-"
                codes[each] = self.add(Text(&spelled[first], 24 - first))
        return result

    def number_texts(self, list texts not None):
        """The code of each str. Raises TypeError for anything else, and ValueError for one that cannot be stored."""
        result = np.empty(len(texts), np.int32)
        cdef int32_t* codes = <int32_t*>address(result)
        cdef Text[GROUP] group
        cdef string padded
        cdef const char* start
        cdef Py_ssize_t size, first, each, count
        for first in range(0, len(texts), GROUP):
            count = min(<Py_ssize_t>GROUP, len(texts) - first)
            padded.clear()
            for each in range(count):
                start = PyUnicode_AsUTF8AndSize(texts[first + each], &size)
                if size >> SIZE_BITS:
                    raise ValueError("the text is too long")
                padded.append(start, size)
                group[each].size = size
            padded.resize(padded.size() + PADDING)
            start = padded.data()
            for each in range(count):
                group[each].start = start
                start += group[each].size
            self.add_all(group, count, codes + first)
        return result

    def texts(self):
        cdef size_t code
        return [
            PyUnicode_DecodeUTF8(self.text(code).start, self.text(code).size, NULL)
            for code in range(self.ends.size() - 1)
        ]

    def numbers(self, bytes point=b"."):
        """For each text: its Spelling, its value if it is an integer, and its value as a float if it is a number."""
        cdef size_t count = self.ends.size() - 1, code
        result = np.zeros(count, np.uint8), np.zeros(count, np.int64), np.zeros(count, np.float64)
        cdef uint8_t* spellings = <uint8_t*>address(result[0])
        cdef int64_t* integers = <int64_t*>address(result[1])
        cdef double* floats = <double*>address(result[2])
        cdef char mark = point[0]
        for code in range(count):
            spellings[code] = read_number(self.text(code), mark, integers + code, floats + code)
        return result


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
    row from a cell that starts with one, if that is cell `comments_from` or later.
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
                if closing != NULL and <unsigned char>closing[1] <= 32:
                    span.size = unescape(at, closing)
                    at = closing + 1
                else:
                    span.size = run_length(at, 32, 33)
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
