"""Upper bounds on set similarity, from what the set index knows of a vertex. A collision can only raise a bound.

A posting is (element's hash << 32 | lattice node << 16 | size, reference). A signature is ten words: the reference,
bucket << 16 | size, 256 bits for the vertex's own elements, and 256 for those of its neighbours. Sizes stop at 65,535.
"""

cimport cython
from libcpp.map cimport map as ordered_map
from libcpp.unordered_set cimport unordered_set
from libcpp.vector cimport vector

from cython.operator cimport dereference

from .adjacency cimport Arcs, View, read_arcs
from .arrays cimport address, copied, has_bit, i64, mix, set_bit, u8, u32, u64
from .control cimport Control

import numpy as np

cdef enum:
    WORDS = 10
    OWN = 2
    AROUND = 6
    BUCKETS = 256
    LARGEST = 0xFFFF

SIGNATURE_WORDS = WORDS
NEIGHBOUR_WORDS = slice(AROUND, WORDS)

cdef cppclass Page:
    i64 after  # it holds the references above this one, up to its key in the directory
    const u64* rows
    size_t count
    vector[u64] buckets  # the union of the members' own bits


def index_rows(references, starts, hashes, nodes):
    """The postings, and the signatures without their neighbours' bits, of some vertices that have sets."""
    cdef size_t count = len(references), i
    postings, signatures = np.empty((len(hashes), 2), np.uint64), np.zeros((count, WORDS), np.uint64)
    cdef const u64* reference = <const u64*>address(references, 8)
    cdef const i64* start = <const i64*>address(starts, 8)
    cdef const u32* hashed = <const u32*>address(hashes, 4)
    cdef const u32* node = <const u32*>address(nodes, 4)
    cdef u64* posting = <u64*>address(postings, 8)
    cdef u64* row = <u64*>address(signatures, 8)
    cdef u64 size, least
    cdef i64 at
    with nogil:
        for i in range(count):
            size, least = min(start[i + 1] - start[i], <i64>LARGEST), ~0ULL
            for at in range(start[i], start[i + 1]):
                posting[2 * at], posting[2 * at + 1] = <u64>hashed[at] << 32 | node[i] << 16 | size, reference[i]
                set_bit(row + OWN, hashed[at] & 255)
                least = min(least, mix(hashed[at]))  # MinHash: similar sets tend to share a bucket
            row[0], row[1] = reference[i], least % BUCKETS << 16 | size
            row += WORDS
    return postings, signatures


def share_bits(signatures, receivers, givers):
    """Add each giver's own bits to its receiver's neighbours' bits. Both are positions in `signatures`, or -1."""
    cdef u64* rows = <u64*>address(signatures, 8)
    cdef const i64* receiver = <const i64*>address(receivers, 8)
    cdef const i64* giver = <const i64*>address(givers, 8)
    cdef size_t count = min(len(receivers), len(givers)), i, word
    with nogil:
        for i in range(count):
            if receiver[i] >= 0 and giver[i] >= 0:
                for word in range(4):
                    rows[WORDS * receiver[i] + AROUND + word] |= rows[WORDS * giver[i] + OWN + word]


cdef inline size_t bucket_of(const u64* signature) noexcept nogil:
    return 4 * ((signature[1] >> 16) % BUCKETS)


@cython.final
cdef class Signatures:
    """The pages of signatures that have been loaded."""

    cdef ordered_map[i64, Page] pages
    cdef list held

    def __init__(self):
        self.held = []

    cdef Page* page_for(self, i64 reference, loader) except NULL:
        cdef ordered_map[i64, Page].iterator found = self.pages.lower_bound(reference)
        if found != self.pages.end() and dereference(found).second.after < reference:
            return &dereference(found).second
        after, last, rows = loader(reference)
        if rows.shape[1] != WORDS:
            raise ValueError("these are not signatures")
        self.held.append(rows)
        cdef Page* page = &self.pages[last]
        cdef size_t i, word
        page.after, page.rows, page.count = after, <const u64*>address(rows, 8), len(rows)
        page.buckets.assign(4 * BUCKETS, 0)
        for i in range(page.count):
            for word in range(4):
                page.buckets[bucket_of(page.rows + WORDS * i) + word] |= page.rows[WORDS * i + OWN + word]
        return page


cdef const u64* signature_in(const Page* page, u64 reference) noexcept nogil:
    cdef size_t low = 0, high = page.count, middle
    if high and reference - page.rows[0] < high and page.rows[WORDS * (reference - page.rows[0])] == reference:
        return page.rows + WORDS * (reference - page.rows[0])
    while low < high:
        middle = (low + high) // 2
        if page.rows[WORDS * middle] < reference:
            low = middle + 1
        else:
            high = middle
    return page.rows + WORDS * low if low < page.count and page.rows[WORDS * low] == reference else NULL


@cython.final
cdef class Probe:
    """A query set S with its threshold.

    `lightest[k]` is at most the weight of any k elements. `inside` and `outside` have the weight of each frequent
    element, for one that is in S and for one that is not; 0 otherwise.
    """

    cdef vector[u8] bits
    cdef vector[double] weights, heaviest, lightest
    cdef double total, threshold
    cdef double[2][256] kept, foreign  # for each byte of a node: the weight in S that it has, and that outside S
    cdef double optional               # the weight in S of the frequent elements

    def __init__(self, list hashes, list weights, double threshold, lightest, list inside, list outside):
        cdef size_t bit, node, half
        self.bits, self.weights = [each & 255 for each in hashes], weights
        self.heaviest = np.cumsum([0.0, *sorted(weights, reverse=True)]).tolist()
        cdef const double* least = <const double*>address(lightest, 8)
        self.lightest.assign(least, least + <size_t>len(lightest))
        # The slack is far more than rounding can add up to, so a score that is just on the threshold is never cut.
        self.total, self.threshold, self.optional = self.heaviest.back(), threshold * (1 - 1e-7), sum(inside)
        for bit in range(<size_t>len(inside)):
            half = bit // 8
            for node in range(256):
                if node >> (bit % 8) & 1:
                    self.kept[half][node] += <double>inside[bit]
                    self.foreign[half][node] += <double>outside[bit]

    cdef inline bint reaches(self, double common, double foreign) noexcept nogil:
        return common + 1e-9 * self.total >= self.threshold * (self.total + foreign)

    cdef inline double weight_of(self, i64 count) noexcept nogil:
        return self.lightest[min(<size_t>max(count, 0), self.lightest.size() - 1)]

    cdef inline bint fits(self, const u64* bits, i64 size) noexcept nogil:
        """Whether a set of at least `size` elements, all within `bits`, can reach the threshold."""
        cdef double common = 0
        cdef size_t i
        cdef bint present
        for i in range(self.bits.size()):
            present = has_bit(bits, self.bits[i])
            common += present * self.weights[i]
            size -= present
        return self.reaches(common, self.weight_of(size))

    def screen(self, list pages):
        """The references in some postings that pass; and how many fell to the horizontal and anti-monotone rules."""
        cdef vector[i64] passed
        cdef const u64* rows
        cdef size_t count, i, size, shared, low, high, horizontal = 0, lattice = 0, most = self.bits.size()
        for page in pages:
            rows, count = <const u64*>address(page, 8), len(page)
            with nogil:
                for i in range(count):
                    size, low, high = rows[2 * i] & LARGEST, rows[2 * i] >> 16 & 255, rows[2 * i] >> 24 & 255
                    shared = most if size == LARGEST else min(size, most)
                    if not self.reaches(self.heaviest[shared], self.weight_of(<i64>size - <i64>most)):
                        horizontal += 1
                    elif not self.reaches(
                        self.total - self.optional + self.kept[0][low] + self.kept[1][high],
                        self.foreign[0][low] + self.foreign[1][high],
                    ):
                        lattice += 1
                    else:
                        passed.push_back(rows[2 * i + 1])
        return copied(passed.data(), passed.size(), np.int64), horizontal, lattice

    def check(self, references, Signatures signatures not None, loader, list neighbours):
        """Which ascending references pass: by their bucket, their own bits, and their neighbours' for each probe in
        `neighbours`. Also returns how many fell to each of the three."""
        cdef size_t count = len(references), i, buckets = 0, own = 0, around = 0
        passed = np.zeros(count, np.bool_)
        cdef const i64* reference = <const i64*>address(references, 8)
        cdef u8* out = <u8*>address(passed, 1)
        cdef const Page* page
        cdef const u64* row
        cdef Probe other
        for i in range(count):
            page = signatures.page_for(reference[i], loader)
            row = signature_in(page, reference[i])
            if row == NULL or not self.fits(&page.buckets[bucket_of(row)], 0):
                buckets += 1
            elif not self.fits(row + OWN, row[1] & LARGEST):
                own += 1
            else:
                out[i] = True
                for other in neighbours:
                    out[i] &= other.fits(row + AROUND, 0)
                around += not out[i]
        return passed, buckets, own, around


def near(View view not None, sources, targets, size_t distance, size_t budget, Control control not None):
    """Which of `targets` lie within `distance` edges of a source; None if that takes more than `budget` arcs."""
    sources, targets = view.checked(sources), view.checked(targets)
    cdef const u32* source = <const u32*>address(sources, 4)
    cdef const u32* target = <const u32*>address(targets, 4)
    cdef size_t source_count = len(sources), target_count = len(targets), first = 0, end, i, _level, spent = 0
    found = np.zeros(target_count, np.bool_)
    cdef u8* out = <u8*>address(found, 1)
    cdef unordered_set[u32] seen
    cdef vector[u32] queue
    cdef Arcs arcs
    cdef u32 arc
    with nogil:
        queue.assign(source, source + source_count)
        for i in range(source_count):
            seen.insert(source[i])
        # The last step is taken from the targets' side, which is far smaller than the next level would be.
        for _level in range(1, distance):
            end = queue.size()
            while first < end and spent <= budget and not control.poll():
                read_arcs(view, queue[first], &arcs)
                first += 1
                spent += arcs.count + 50
                for arc in range(arcs.count if spent <= budget else 0):
                    if seen.insert(arcs.neighbours[arc]).second:
                        queue.push_back(arcs.neighbours[arc])
        for i in range(target_count if spent <= budget else 0):
            read_arcs(view, target[i], &arcs)
            for arc in range(arcs.count):
                if seen.count(arcs.neighbours[arc]):
                    out[i] = True
                    break
    control.check()
    return found if spent <= budget else None
