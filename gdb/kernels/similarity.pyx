"""Weighted Jaccard similarity of lists taken as sets. It reads Python objects, so it holds the GIL."""

from libc.math cimport INFINITY, fabs
from libcpp.vector cimport vector

from .arrays cimport address, copied, hash_bytes, i64, mix, u8, u32
from .scalars cimport key_of

import numbers

import numpy as np

cdef extern from "Python.h":
    const char* PyUnicode_AsUTF8AndSize(object text, Py_ssize_t* size) except NULL

cdef struct Sum:  # compensated, so that the order of the elements does not show in the score
    double total
    double error


cdef inline void add(Sum* held, double term) noexcept:
    cdef double total = held.total + term
    held.error += (held.total - total) + term if fabs(held.total) >= term else (term - total) + held.total
    held.total = total


cdef inline object identity(element):
    return element if type(element) is str else key_of(element)


cdef class Weights:
    """A mapping from elements to weights. An integer element may be named by its text. Raises ValueError."""

    cdef dict given
    cdef readonly object light  # the weights below 1, in no order

    def __init__(self, given):
        cdef vector[double] light
        cdef double weight
        self.given = given if type(given) is dict else dict(given)
        for element, value in self.given.items():
            if type(value) is not float and (isinstance(value, bool) or not isinstance(value, numbers.Real)):
                raise ValueError(f"the weight of {element!r} must be a number, not {value!r}")
            weight = value if type(value) is float or abs(value) < 1e300 else INFINITY
            if not 0 <= weight <= 1e290:
                raise ValueError(f"the weight of {element!r} must be finite and not negative, but is {value!r}")
            if weight < 1:
                light.push_back(weight)
        self.light = copied(light.data(), light.size(), np.float64)

    cpdef double of(self, key) except -1:
        """`key` is from `distinct`."""
        weight = self.given.get(key)
        if weight is None and type(key) is not str:
            if type(key) is int or (type(key) is float and key.is_integer()):
                weight = self.given.get(str(int(key)))
        return 1 if weight is None else weight


cpdef dict distinct(members):
    """The elements of a list, as the keys of a dict. Raises TypeError, with the value, for anything else."""
    if type(members) is not list:
        raise TypeError(members)
    return {identity(element): None for element in <list>members}


def scores(list firsts, list seconds, Weights weights not None):
    """Null where either is. A single second stands for every row."""
    cdef list found = []
    cdef dict wanted = None
    cdef Sum whole = Sum(0, 0), common, union_
    cdef Py_ssize_t i
    for i in range(len(firsts)):
        second = seconds[i if len(seconds) > 1 else 0]
        if firsts[i] is None or second is None:
            found.append(None)
            continue
        if wanted is None or len(seconds) > 1:
            wanted, whole = distinct(second), Sum(0, 0)
            for key in wanted:
                add(&whole, weights.of(key))
        common, union_ = Sum(0, 0), whole
        for key in distinct(firsts[i]):
            add(&common if key in wanted else &union_, weights.of(key))
        found.append(min(1.0, (common.total + common.error) / (union_.total + union_.error)) if common.total else 0.0)
    return found


cpdef u32 hash_of(key) except? 0:
    """Equal for equal elements, in every process. Only text and whole numbers are told apart."""
    cdef Py_ssize_t size
    cdef const char* text
    if type(key) is str:
        text = PyUnicode_AsUTF8AndSize(key, &size)
        return hash_bytes(<const u8*>text, size, 0) >> 32
    if type(key) is int or (type(key) is float and key.is_integer() and -2.0 ** 63 <= key < 2.0 ** 63):
        return mix(<i64>int(key) ^ 0x5BD1E995) >> 32
    return 0


def hashed(list values, dict frequent):
    """For each value: where its elements' hashes start, the hashes, and its bits from `frequent` (element -> bit)."""
    cdef vector[i64] starts = vector[i64](1)
    cdef vector[u32] hashes
    nodes = np.zeros(len(values), np.uint32)
    cdef u32* node = <u32*>address(nodes, 4)
    for value in values:
        if type(value) is list:
            for key in distinct(value):
                hashes.push_back(hash_of(key))
                node[starts.size() - 1] |= <u32>frequent.get(key, 0)
        starts.push_back(hashes.size())
    return copied(starts.data(), starts.size(), np.int64), copied(hashes.data(), hashes.size(), np.uint32), nodes
