"""Reading scattered values of a column that is stored in pages."""

cimport cython
from cpython.object cimport PyObject
from libcpp.vector cimport vector

from .arrays cimport address, i64, u8, u32, u64

import numpy as np

cdef object empty = np.empty
cdef object fromiter = np.fromiter
cdef dict TYPES = {ord("b"): np.dtype(np.bool_), ord("i"): np.dtype(np.int64), ord("f"): np.dtype(np.float64)}

cdef struct Page:
    const void* items
    u32 size
    char kind  # numpy's letter; 0 until the page is loaded


@cython.final
cdef class PagedColumn:
    """The pages of one column, in one version of a graph, that have been loaded."""

    cdef vector[Page] pages
    cdef list held
    cdef int shift

    def __init__(self, size_t size, int shift):
        self.pages.resize((size >> shift) + 1)
        self.held, self.shift = [], shift

    cdef inline const Page* page_of(self, u32 position, loader) except NULL:
        cdef size_t number = position >> self.shift
        if number < self.pages.size() and self.pages[number].kind == 0:
            column = loader(number)
            kind = column.dtype.kind
            if kind not in "bifO":
                raise TypeError("a column holds booleans, integers, floats or objects")
            self.held.append(column)
            self.pages[number] = Page(address(column, 1 if kind == "b" else 8), len(column), ord(kind))
        if number >= self.pages.size() or position - (number << self.shift) >= self.pages[number].size:
            raise IndexError("there is no such position in the column")
        return &self.pages[number]

    cpdef object value(self, u32 position, loader):
        cdef const Page* page = self.page_of(position, loader)
        cdef u32 offset = position & ((1 << self.shift) - 1)
        if page.kind == b"O":
            return <object>(<PyObject**>page.items)[offset]
        if page.kind == b"i":
            return (<const i64*>page.items)[offset]
        if page.kind == b"f":
            return (<const double*>page.items)[offset]
        return (<const u8*>page.items)[offset] != 0

    def take(self, positions, loader):
        """Only the low 32 bits of a position (int64) count, so a reference will do. `loader` gives page number n."""
        cdef size_t count = len(positions), i
        cdef const i64* position = <const i64*>address(positions, 8)
        cdef u32 mask = (1 << self.shift) - 1
        cdef char kind = self.page_of(position[0], loader).kind if count else b"O"
        for i in range(count):
            if self.page_of(position[i], loader).kind != kind:
                kind = b"O"
        if kind == b"O":
            return fromiter([self.value(position[i], loader) for i in range(count)], object, count)
        found = empty(count, TYPES[kind])
        cdef void* out = address(found, 1 if kind == b"b" else 8)
        cdef const void* items
        for i in range(count):
            items = self.pages[<u32>position[i] >> self.shift].items
            if kind == b"b":
                (<u8*>out)[i] = (<const u8*>items)[position[i] & mask]
            else:
                (<u64*>out)[i] = (<const u64*>items)[position[i] & mask]
        return found
