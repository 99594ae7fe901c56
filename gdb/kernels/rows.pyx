"""Rows of 64-bit words, as uint64 arrays of two dimensions: sorting, searching and numbering them."""

from libc.string cimport memcmp, memcpy
from libcpp.vector cimport vector

from .arrays cimport address, copied, i64, mix, u32, u64

import numpy as np

cdef enum:
    MOST_WORDS = 16  # in a row that is sorted
    FEW_ROWS = 24

cdef extern from *:
    int leading_zeros "__builtin_clzll"(u64 word) noexcept nogil


cdef inline int bit_length(u64 word) noexcept nogil:
    return 64 - leading_zeros(word)


cdef inline int compare(const u64* first, const u64* second, size_t words) noexcept nogil:
    cdef size_t i
    for i in range(words):
        if first[i] != second[i]:
            return -1 if first[i] < second[i] else 1
    return 0


cdef inline void copy_row(u64* target, const u64* source, size_t words) noexcept nogil:
    if words == 2:
        memcpy(target, source, 16)
    else:
        memcpy(target, source, 8 * words)


cdef void insertion_sort(u64* rows, size_t count, size_t words) noexcept nogil:
    cdef u64[MOST_WORDS] held
    cdef size_t i, j
    for i in range(1, count):
        copy_row(held, rows + i * words, words)
        j = i
        while j > 0 and compare(rows + (j - 1) * words, held, words) > 0:
            copy_row(rows + j * words, rows + (j - 1) * words, words)
            j -= 1
        copy_row(rows + j * words, held, words)


cdef int radix_sort(u64* rows, u64* spare, size_t count, size_t words, size_t word) except -1 nogil:
    # Each call settles at least 4 more bits of the row, which bounds the depth at 16 a word.
    cdef u64 low = 0, high = 0
    cdef size_t i, bucket, first = 0
    cdef int shift = 0
    cdef vector[size_t] ends
    if count <= FEW_ROWS:
        insertion_sort(rows, count, words)
        return 0
    while True:
        if word == words:
            return 0
        low = high = rows[word]
        for i in range(count):
            low = min(low, rows[i * words + word])
            high = max(high, rows[i * words + word])
        if low != high:
            break
        word += 1
    shift = max(0, bit_length(high - low) - min(11, bit_length(count)))
    ends.resize(((high - low) >> shift) + 2)
    for i in range(count):
        ends[((rows[i * words + word] - low) >> shift) + 1] += 1
    for bucket in range(1, ends.size()):
        ends[bucket] += ends[bucket - 1]
    for i in range(count):
        bucket = (rows[i * words + word] - low) >> shift
        copy_row(spare + ends[bucket] * words, rows + i * words, words)
        ends[bucket] += 1
    memcpy(rows, spare, 8 * count * words)
    for bucket in range(ends.size() - 1):
        if ends[bucket] - first > 1:
            radix_sort(rows + first * words, spare, ends[bucket] - first, words, word)
        first = ends[bucket]
    return 0


def sort_rows(rows):
    """Sort in place, and return `rows`."""
    cdef size_t count = rows.shape[0], words = rows.shape[1]
    if words > MOST_WORDS:
        raise ValueError("the rows are too wide to sort")
    spare = np.empty_like(rows)
    cdef u64* items = <u64*>address(rows, 8)
    cdef u64* spare_items = <u64*>address(spare, 8)
    with nogil:
        radix_sort(items, spare_items, count, words, 0)
    return rows


def rows_below(rows, tuple bound):
    """How many of the sorted rows start with words that are below `bound`."""
    cdef size_t low = 0, high = rows.shape[0], words = rows.shape[1], middle, given = len(bound), i
    cdef const u64* items = <const u64*>address(rows, 8)
    cdef u64[MOST_WORDS] key
    if given > min(words, <size_t>MOST_WORDS):
        raise ValueError("the bound is wider than the rows")
    for i in range(given):
        key[i] = bound[i]
    while low < high:
        middle = (low + high) // 2
        if compare(items + middle * words, key, given) < 0:
            low = middle + 1
        else:
            high = middle
    return low


def second_words(rows, u64 first):
    """The second word of each of the sorted rows that start with `first`, as a list."""
    cdef size_t low = 0, count = len(rows), high = count, words = rows.shape[1], middle
    cdef const u64* items = <const u64*>address(rows, 8)
    while low < high:
        middle = (low + high) // 2
        if items[middle * words] < first:
            low = middle + 1
        else:
            high = middle
    while high < count and items[high * words] == first:
        high += 1
    return [items[middle * words + (words > 1)] for middle in range(low, high)]


def merge_rows(held, removed, added):
    """`held` without `removed`, and then with `added`. All are sorted, and so is the result, without repeats."""
    cdef size_t words = held.shape[1], count = 0, i = 0, j = 0, k = 0
    cdef size_t held_count = len(held), removed_count = len(removed), added_count = len(added)
    if removed.shape[1] != words or added.shape[1] != words:
        raise ValueError("the rows differ in width")
    merged = np.empty((held_count + added_count, words), np.uint64)
    cdef const u64* old = <const u64*>address(held, 8)
    cdef const u64* gone = <const u64*>address(removed, 8)
    cdef const u64* new_rows = <const u64*>address(added, 8)
    cdef u64* out = <u64*>address(merged, 8)
    cdef const u64* row
    with nogil:
        while i < held_count or k < added_count:
            if k == added_count or (i < held_count and compare(old + i * words, new_rows + k * words, words) < 0):
                row = old + i * words
                i += 1
                while j < removed_count and compare(gone + j * words, row, words) < 0:
                    j += 1
                if j < removed_count and compare(gone + j * words, row, words) == 0:
                    continue
            else:
                row = new_rows + k * words
                k += 1
            if count == 0 or compare(out + (count - 1) * words, row, words) != 0:
                copy_row(out + count * words, row, words)
                count += 1
    return merged[:count]


cdef class Numbering:
    """Numbers the distinct rows that it is shown from 0, in order of first appearance."""

    cdef size_t words
    cdef readonly size_t count
    cdef vector[u64] rows
    cdef vector[u32] slots  # open addressing; a row's number plus 1

    def __init__(self, size_t words):
        self.words = words
        self.slots.resize(16)

    @property
    def size(self):
        return 8 * self.rows.capacity() + 4 * self.slots.size()

    cdef size_t slot_of(self, const u64* row) noexcept nogil:
        cdef u64 hashed = 0
        cdef size_t i, mask = self.slots.size() - 1
        for i in range(self.words):
            hashed = mix(hashed + row[i])
        i = hashed & mask
        while self.slots[i] and compare(self.rows.data() + (self.slots[i] - 1) * self.words, row, self.words):
            i = (i + 1) & mask
        return i

    def number(self, rows, bint add=True):
        """Each row's number, and where the new ones first appear. Without `add`, an unknown row gets -1."""
        cdef size_t count = rows.shape[0], i, j, slot
        if rows.shape[1] != self.words:
            raise ValueError("the rows differ in width")
        numbers = np.empty(count, np.int64)
        cdef const u64* items = <const u64*>address(rows, 8)
        cdef i64* out = <i64*>address(numbers, 8)
        cdef vector[i64] firsts
        with nogil:
            for i in range(count):
                if i and memcmp(items + i * self.words, items + (i - 1) * self.words, 8 * self.words) == 0:
                    out[i] = out[i - 1]
                    continue
                slot = self.slot_of(items + i * self.words)
                out[i] = <i64>self.slots[slot] - 1
                if out[i] >= 0 or not add:
                    continue
                for j in range(self.words):
                    self.rows.push_back(items[i * self.words + j])
                firsts.push_back(i)
                out[i] = self.count
                self.count += 1
                self.slots[slot] = self.count
                if 2 * self.count > self.slots.size():
                    self.slots.assign(2 * self.slots.size(), 0)
                    for j in range(self.count):
                        self.slots[self.slot_of(self.rows.data() + j * self.words)] = j + 1
        return numbers, copied(firsts.data(), firsts.size(), np.int64)


def group(keys, int shift):
    """Group int64 keys by `key >> shift`: a list of (that value, positions). One group has slice(None) for those."""
    keys = np.ascontiguousarray(keys)
    cdef const i64* items = <const i64*>address(keys, 8)
    cdef size_t count = len(keys), i = 1
    if count == 0:
        return []
    while i < count and items[i] >> shift == items[0] >> shift:
        i += 1
    if i == count:
        return [(items[0] >> shift, slice(None))]
    shifted = keys >> shift
    cdef Numbering numbering = Numbering(1)
    numbers = numbering.number(shifted.reshape(-1, 1))[0]
    order = np.empty(count, np.int64)
    cdef const i64* number = <const i64*>address(numbers, 8)
    cdef i64* out = <i64*>address(order, 8)
    cdef vector[size_t] ends = vector[size_t](numbering.count + 1)
    with nogil:
        for i in range(count):
            ends[number[i] + 1] += 1
        for i in range(numbering.count):
            ends[i + 1] += ends[i]
        for i in range(count):
            out[ends[number[i]]] = i
            ends[number[i]] += 1
    return [(<i64>numbering.rows[i], order[ends[i - 1] if i else 0:ends[i]]) for i in range(numbering.count)]
