"""Numbering distinct texts, and reading those that are numbers."""

cimport cython
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from cpython.conversion cimport PyOS_string_to_double
from cpython.unicode cimport PyUnicode_AsUTF8AndSize, PyUnicode_DecodeUTF8
from libc.stdint cimport INT64_MAX, SIZE_MAX, uint8_t
from libc.string cimport memcmp, memcpy

import numpy as np

cpdef enum Spelling:
    TEXT = 0
    INTEGER = 1  # in the one spelling that gives the same text back
    SIGNED = 2   # "+1" or "-0"
    FLOAT = 3

cdef enum:
    INLINE_BYTES = 11

LONGEST_CELL = (1 << SIZE_BITS) - 1
cdef uint32_t LONG = 0x80000000u
cdef uint64_t MULTIPLIER = 0x9E3779B97F4A7C15ULL
cdef double[23] POWERS_OF_TEN = [10.0 ** exponent for exponent in range(23)]


cdef void* address(array) except? NULL:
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
        real[0] = -<double>digits if negative else <double>digits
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
