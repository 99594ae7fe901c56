"""Arrays as kernels see them, and as records hold them."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

import sys

import numpy as np

if sys.byteorder != "little":
    raise ImportError("GammaDB needs a little-endian processor")

ctypedef fused wide:
    u8
    u16
    u32
    u64

ctypedef fused narrow:
    u8
    u16
    u32
    u64

cdef enum:
    HEADER = 16  # type, width, 6 bytes of count, 8 of base

cdef object empty = np.empty
cdef tuple TYPES = tuple(map(np.dtype, ("bool", "u1", "u2", "u4", "u8", "i8", "f8")))
cdef dict TYPE_NUMBERS = {dtype: number for number, dtype in enumerate(TYPES)}
cdef size_t MOST_ITEMS = 1ULL << 31
cdef size_t MOST_KEPT_BYTES = 64 << 20
cdef list spare = []


cdef void* address(object array, Py_ssize_t itemsize) except? NULL:
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* first = view.buf
    cdef Py_ssize_t found = view.itemsize
    PyBuffer_Release(&view)
    if found != itemsize:
        raise TypeError(f"expected items of {itemsize} bytes, not {found}")
    return first


cdef object copied(const void* items, size_t count, object dtype):
    array = empty(count, dtype)
    cdef Py_ssize_t itemsize = array.itemsize
    if count:
        memcpy(address(array, itemsize), items, count * itemsize)
    return array


cdef class Scratch:
    def __dealloc__(self):
        free(self.memory)


cdef Scratch borrow(size_t size):
    cdef Scratch scratch = spare.pop() if spare else None
    if scratch is None or scratch.size < size:
        scratch = Scratch.__new__(Scratch)
        scratch.size = size + size // 8 + 64
        scratch.memory = calloc(scratch.size, 1)
        if scratch.memory == NULL:
            raise MemoryError()
    return scratch


cdef void give_back(Scratch scratch) noexcept:
    if scratch.size <= MOST_KEPT_BYTES and len(spare) < 4:
        spare.append(scratch)


cdef inline u64 absorb(u64 lane, const u8* data) noexcept nogil:
    cdef u64 word
    memcpy(&word, data, 8)
    lane = (lane ^ word) * 0x9E3779B97F4A7C15ULL
    return lane ^ (lane >> 32)


cdef u64 hash_bytes(const u8* data, size_t size, u64 seed) noexcept nogil:
    # Each step is a bijection of its lane, so a change within one word always changes the result.
    cdef u64 a = seed, b = seed + 1, c = seed + 2, d = seed + 3
    cdef u64[4] last = [0, 0, 0, 0]
    cdef size_t whole = size & ~(<size_t>31), at = 0
    cdef const u8* block
    if size > whole:
        memcpy(last, data + whole, size - whole)
    while at <= whole:
        block = data + at if at < whole else <const u8*>last
        a = absorb(a, block)
        b = absorb(b, block + 8)
        c = absorb(c, block + 16)
        d = absorb(d, block + 24)
        at += 32
    return mix(mix(mix(mix(size ^ a) ^ b) ^ c) ^ d)


def checksum(bytes key, data):
    cdef u64 seed = hash_bytes(<const u8*>PyBytes_AS_STRING(key), len(key), 0)
    return hash_bytes(<const u8*>address(data, 1), len(data), seed)


cdef void convert(const wide* source, narrow* target, size_t count, u64 offset) noexcept nogil:
    cdef size_t i
    for i in range(count):
        target[i] = <narrow>(source[i] + offset)


cdef void convert_to(const wide* source, void* target, int width, size_t count, u64 offset) noexcept nogil:
    if width == 1:
        convert(source, <u8*>target, count, offset)
    elif width == 2:
        convert(source, <u16*>target, count, offset)
    elif width == 4:
        convert(source, <u32*>target, count, offset)
    elif width == 8:
        convert(source, <u64*>target, count, offset)


cdef bytes pack_items(const wide* items, size_t count, u8 number, u64 sign):
    cdef u64 low = ~0ULL, high = 0, item
    cdef size_t i
    for i in range(count):
        item = items[i] ^ sign
        low = min(low, item)
        high = max(high, item)
    cdef u64 span = high - low if count else 0, base = low ^ sign if count else 0
    cdef u8 width = 0 if span == 0 else 1 if span < 1 << 8 else 2 if span < 1 << 16 else 4 if span >> 32 == 0 else 8
    packed = PyBytes_FromStringAndSize(NULL, HEADER + count * width)
    cdef u8* out = <u8*>PyBytes_AS_STRING(packed)
    out[0] = number
    out[1] = width
    memcpy(out + 2, &count, 6)
    memcpy(out + 8, &base, 8)
    convert_to(items, out + HEADER, width, count, -base)
    return packed


def pack_array(array):
    """An array as its least item and each item's distance from it, in as few bytes as the greatest needs."""
    array = np.ascontiguousarray(array)
    cdef u8 number = TYPE_NUMBERS[array.dtype]
    cdef int itemsize = array.itemsize
    cdef const void* items = address(array, itemsize)
    cdef size_t count = array.size
    if itemsize == 1:
        return pack_items(<const u8*>items, count, number, 0)
    if itemsize == 2:
        return pack_items(<const u16*>items, count, number, 0)
    if itemsize == 4:
        return pack_items(<const u32*>items, count, number, 0)
    return pack_items(<const u64*>items, count, number, 1ULL << 63 if number == 5 else 0)


def unpack_array(bytes packed not None):
    """Raises ValueError if `packed` is not what `pack_array` gives."""
    cdef const u8* data = <const u8*>PyBytes_AS_STRING(packed)
    cdef size_t count = 0
    cdef u64 base
    if len(packed) < HEADER or data[0] >= len(TYPES) or data[1] not in (0, 1, 2, 4, 8):
        raise ValueError("an array has no valid header")
    memcpy(&count, data + 2, 6)
    memcpy(&base, data + 8, 8)
    if count > MOST_ITEMS or <size_t>len(packed) != HEADER + count * data[1]:
        raise ValueError("an array has the wrong length")
    array = empty(count, TYPES[data[0]])
    cdef int itemsize = array.itemsize
    cdef void* items = address(array, itemsize)
    if data[1] == 0:
        zeros = bytes(count)
        convert_to(<const u8*>PyBytes_AS_STRING(zeros), items, itemsize, count, base)
    elif data[1] == 1:
        convert_to(data + HEADER, items, itemsize, count, base)
    elif data[1] == 2:
        convert_to(<const u16*>(data + HEADER), items, itemsize, count, base)
    elif data[1] == 4:
        convert_to(<const u32*>(data + HEADER), items, itemsize, count, base)
    else:
        convert_to(<const u64*>(data + HEADER), items, itemsize, count, base)
    return array


def unpack_rows(list halves not None):
    """Rows of 64-bit words, from a packed array of uint32 for each half word."""
    cdef size_t width = len(halves), count, half, i
    columns = [unpack_array(packed) for packed in halves]
    if width == 0 or width % 2 or len({len(column) for column in columns}) != 1:
        raise ValueError("the arrays of some rows do not fit together")
    count = len(columns[0])
    rows = empty((count, width // 2), TYPES[4])
    cdef u32* out = <u32*>address(rows, 8)
    cdef const u32* items
    for half in range(width):
        items = <const u32*>address(columns[half], 4)
        for i in range(count):
            out[i * width + half] = items[i]
    return rows
