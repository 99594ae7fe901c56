"""Bitmaps over the graphs of one window, as uint64 arrays, and the postings that are made of them.

A posting is a bitmap, or the places of its graphs as ascending uint16 when that is shorter.
"""

cimport cython
from libc.string cimport memcpy, memset
from libcpp.algorithm cimport make_heap, pop_heap
from libcpp.vector cimport vector

from .arrays cimport address, clear_bit, copied, has_bit, i64, lowest_bit, set_bit, u16, u32, u64

import numpy as np

cdef extern from *:
    int bit_count "__builtin_popcountll"(u64 word) noexcept nogil

cdef enum:
    WORDS = 1016    # so that a whole bitmap with its headers fills two pages
    PATIENCE = 12   # postings in a row that remove nothing, after which a further one is not worth reading

WINDOW_WORDS = WORDS
NOTHING = np.zeros(WORDS, np.uint64)  # one shared empty bitmap, which is told by its identity without being read
NOTHING.flags.writeable = False


def places_of(bitmap):
    """The set bits, as ascending uint32."""
    cdef const u64* words = <const u64*>address(bitmap, 8)
    cdef size_t word, size = len(bitmap), count = 0
    cdef u64 bits
    cdef vector[u32] places
    for word in range(size):
        bits = words[word]
        if bits and places.size() < count + 64:
            places.resize(2 * count + 64)
        while bits:
            places[count] = 64 * word + lowest_bit(bits)
            count += 1
            bits &= bits - 1
    return copied(places.data(), count, np.uint32)


def size_of(bitmap):
    if bitmap is NOTHING:
        return 0
    cdef const u64* words = <const u64*>address(bitmap, 8)
    cdef size_t word, count = 0
    for word in range(<size_t>len(bitmap)):
        if words[word]:
            count += bit_count(words[word])
    return count


def bitmap_of(places):
    """A window's bitmap with the bits `places` set."""
    places = np.ascontiguousarray(places, np.uint32)
    bitmap = np.zeros(WORDS, np.uint64)
    cdef u64* words = <u64*>address(bitmap, 8)
    cdef const u32* place = <const u32*>address(places, 4)
    cdef size_t i
    for i in range(<size_t>len(places)):
        if place[i] >= 64 * WORDS:
            raise ValueError("a graph lies outside its window")
        set_bit(words, place[i])
    return bitmap


def transpose(list chunks, size_t width):
    """From (places, rows of feature bits) to each feature's places: where they start, and the places."""
    starts = np.zeros(width + 2, np.int64)
    cdef i64* start = <i64*>address(starts, 8)
    cdef size_t words = width // 64, i, word, count, feature
    cdef const u64* rows
    cdef const u32* place
    cdef u16* out = NULL
    cdef u64 bits
    found = None
    for filling in (False, True):
        for places, chunk in chunks:
            if chunk.shape != (len(places), words):
                raise ValueError("the rows do not fit their places")
            rows, place, count = <const u64*>address(chunk, 8), <const u32*>address(places, 4), len(places)
            with nogil:
                for i in range(count):
                    for word in range(words):
                        bits = rows[i * words + word]
                        while bits:
                            feature = 64 * word + lowest_bit(bits)
                            bits &= bits - 1
                            if out == NULL:
                                start[feature + 2] += 1
                            else:
                                out[start[feature + 1]] = place[i]
                                start[feature + 1] += 1
        if not filling:
            np.cumsum(starts, out=starts)
            found = np.empty(start[width + 1] + 1, np.uint16)
            out = <u16*>address(found, 2)
    return starts[:width + 1], found


cdef int spread(posting, u64* words) except -1:
    cdef size_t size = len(posting), i
    cdef const u16* places
    memset(words, 0, 8 * WORDS)
    if posting.itemsize == 8 and size <= WORDS:
        memcpy(words, address(posting, 8), 8 * size)
        return 0
    places = <const u16*>address(posting, 2)
    for i in range(size):
        if places[i] >= 64 * WORDS:
            raise ValueError("a posting names a graph outside its window")
        set_bit(words, places[i])
    return 0


def merge_posting(old, cleared, added):
    """`old` (or None) without the bitmap `cleared`, with the places `added`: (posting, size), or None if the same."""
    cdef u64[WORDS] before, after
    cdef const u64* gone = <const u64*>address(cleared, 8)
    cdef size_t word, size = 0, used = 0
    cdef u64 changes = 0
    spread(added, after)
    spread(added[:0] if old is None else old, before)
    for word in range(min(<size_t>len(cleared), <size_t>WORDS)):
        after[word] |= before[word] & ~gone[word]
        changes |= after[word] ^ before[word]
        if after[word]:
            size += bit_count(after[word])
            used = word + 1
    if not changes:
        return None
    bitmap = copied(after, used, np.uint64)
    return places_of(bitmap).astype(np.uint16) if 2 * size < min(8 * used, <size_t>4000) else bitmap, size


@cython.final
cdef class Matrix:
    """Which graphs of a window have which features: a posting for each feature, and a tail of rows that overrides it.

    Feature 0 marks the graphs whose features are unknown, which always stay.
    """

    cdef object sizes, tail_places, tail_rows
    cdef readonly bytes prefix  # of the postings' keys
    cdef list postings
    cdef size_t width

    def __init__(self, sizes, tail_places, tail_rows, bytes prefix):
        self.prefix = prefix
        self.sizes, self.tail_places, self.tail_rows = sizes, tail_places, tail_rows
        self.width = len(sizes)
        if self.width % 64 or tail_rows.shape != (len(tail_places), self.width // 64):
            raise ValueError("the tail of an index does not fit it")
        if len(tail_places) and tail_places.max() >= 64 * WORDS:
            raise ValueError("the tail of an index names a graph outside its window")
        self.postings = [None] * self.width

    cdef const u64* posting(self, size_t feature, loader, u64* spare) except NULL:
        posting = self.postings[feature]
        if posting is None:
            posting = self.postings[feature] = loader(feature)
        if posting.itemsize == 8 and len(posting) == WORDS:
            return <const u64*>address(posting, 8)
        spread(posting, spare)
        return spare

    def rarest(self, row):
        """The size of the smallest posting among the features of `row`, with the tail; None if it has none."""
        features = places_of(row)
        return int(self.sizes[features].min() + self.sizes[0]) + len(self.tail_places) if len(features) else None

    def select(self, candidates, row, loader, bint within=False):
        """The candidates that have every feature in `row`; or, `within`, no other. May keep more, but never fewer.

        With one feature the answer is exact. Postings are read most telling first, for as long as that pays.
        """
        if len(candidates) != WORDS or <size_t>len(row) != self.width // 64:
            raise ValueError("the bitmaps do not fit the index")
        cdef const u64* given = <const u64*>address(candidates, 8)
        cdef const u64* wanted = <const u64*>address(row, 8)
        cdef const u32* size = <const u32*>address(self.sizes, 4)
        cdef const u32* place = <const u32*>address(self.tail_places, 4)
        cdef const u64* tail = <const u64*>address(self.tail_rows, 8)
        cdef const u64* posting
        cdef u64[WORDS] out, spare
        cdef u16[WORDS] active
        cdef vector[u64] order
        cdef u64 flip = ~0ULL if within else 0, bits, changes, entry
        cdef size_t words = self.width // 64, word, count = 0, left, i, idle = 0, feature
        cdef bint postings_decide = size[0] == 0 and len(self.tail_places) == 0
        for word in range(words):
            bits = (wanted[word] ^ flip) & (~1ULL if word == 0 else ~0ULL)
            while bits:
                feature = 64 * word + lowest_bit(bits)
                bits &= bits - 1
                if size[feature] == 0 and postings_decide and not within:
                    return NOTHING
                if size[feature] or not within:
                    order.push_back(<u64>(~size[feature] ^ <u32>flip) << 32 | feature)
        make_heap(order.begin(), order.end())  # few of them are read
        for word in range(WORDS):
            out[word], active[count] = given[word], word
            count += given[word] != 0
        while count and not order.empty() and idle < (8 * PATIENCE if within else PATIENCE):
            pop_heap(order.begin(), order.end())
            entry = order.back()
            order.pop_back()
            if size[<u32>entry] == 0:
                memset(out, 0, 8 * WORDS)
                break
            posting, changes, left = self.posting(<u32>entry, loader, spare), 0, 0
            for i in range(count):
                word = active[i]
                bits = out[word] & (posting[word] ^ flip)
                changes |= bits ^ out[word]
                out[word] = bits
                active[left] = word
                left += bits != 0
            count, idle = left, 0 if changes else idle + 1
        if count == 0 and postings_decide:
            return NOTHING
        if size[0]:
            posting = self.posting(0, loader, spare)
            for word in range(WORDS):
                out[word] |= given[word] & posting[word]
        for i in range(<size_t>len(self.tail_places)):
            word = 0
            while word < words and not (tail[word] & ~wanted[word] if within else wanted[word] & ~tail[word]):
                word += 1
            if (word == words or tail[0] & 1) and has_bit(given, place[i]):
                set_bit(out, place[i])
            else:
                clear_bit(out, place[i])
            tail += words
        bits = 0
        for word in range(WORDS):
            bits |= out[word]
        return copied(out, WORDS, np.uint64) if bits else NOTHING
