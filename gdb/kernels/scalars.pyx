"""Loops over columns of Python objects. They need the GIL, but run no Python code for a plain value.

Truth is int8: 0 false, 1 null, 2 true, so that AND is the minimum and OR the maximum.
"""

from cpython.object cimport Py_EQ, Py_GE, Py_GT, Py_LE, Py_LT, Py_NE, PyObject, PyObject_RichCompareBool
from libc.string cimport memcpy, memset

from .arrays cimport address, hash_bytes, i64, u8, u64

import numpy as np

cdef extern from "Python.h":
    const char* PyUnicode_AsUTF8AndSize(object text, Py_ssize_t* size) except NULL

cdef enum:
    FALSE = 0
    UNKNOWN = 1
    TRUE = 2

cdef dict COMPARISONS = {"=": Py_EQ, "<>": Py_NE, "<": Py_LT, "<=": Py_LE, ">": Py_GT, ">=": Py_GE}
cdef object NOT_A_NUMBER = ("nan",)
cdef object ascontiguousarray = np.ascontiguousarray
cdef object fromiter = np.fromiter
cdef object INT64 = np.dtype(np.int64)


cdef inline bint is_number(value) noexcept:
    return type(value) is int or type(value) is float


def is_null(column):
    if column.dtype.kind != "O":
        return np.zeros(len(column), np.bool_)
    column = np.ascontiguousarray(column)
    found = np.empty(len(column), np.bool_)
    cdef PyObject** items = <PyObject**>address(column, sizeof(void*))
    cdef u8* out = <u8*>address(found, 1)
    cdef Py_ssize_t i
    for i in range(len(column)):
        out[i] = items[i] == <PyObject*>None
    return found


def has_negative(references):
    """Quicker than numpy for a few."""
    references = ascontiguousarray(references)
    cdef const i64* items = <const i64*>address(references, 8)
    cdef i64 bits = 0
    cdef Py_ssize_t i
    for i in range(len(references)):
        bits |= items[i]
    return bits < 0


def tighten(list values):
    """The column that holds `values`: typed if they are all booleans, all integers or all floats."""
    cdef type first = type(values[0]) if values else None
    if first is int or first is float or first is bool:
        for value in values:
            if type(value) is not first:
                break
        else:
            return fromiter(values, INT64 if first is int else first, len(values))
    return fromiter(values, object, len(values))


def truth(list values):
    """Raises TypeError, with the value, for one that is no boolean."""
    found = np.empty(len(values), np.int8)
    cdef u8* out = <u8*>address(found, 1)
    cdef Py_ssize_t i
    for i in range(len(values)):
        value = values[i]
        if value is not None and type(value) is not bool:
            raise TypeError(value)
        out[i] = UNKNOWN if value is None else TRUE if value is True else FALSE
    return found


cdef int equal(first, second) except -1:
    cdef int outcome = TRUE
    if first is None or second is None:
        return UNKNOWN
    if type(first) is list and type(second) is list:
        if len(first) != len(second):
            return FALSE
        for mine, theirs in zip(first, second):
            outcome = min(outcome, equal(mine, theirs))
        return outcome
    if type(first) is dict and type(second) is dict:
        if first.keys() != second.keys():
            return FALSE
        return equal(list(first.values()), [second[name] for name in first])
    if is_number(first):
        return TRUE if is_number(second) and first == second else FALSE
    return TRUE if key_of(first) == key_of(second) else FALSE


cdef int ordered(first, second, int comparison) except -1:
    if type(first) is list and type(second) is list:
        for mine, theirs in zip(first, second):
            if equal(mine, theirs) != TRUE:
                return ordered(mine, theirs, comparison)
        return ordered(len(first), len(second), comparison)
    if (is_number(first) and is_number(second)) or (type(first) is type(second) and type(first) in (str, bool)):
        return TRUE if PyObject_RichCompareBool(first, second, comparison) else FALSE
    return UNKNOWN


def compare(str operator, list left, list right):
    """Values of different types are unequal and have no order. A list of one value stands for every row."""
    cdef int comparison = COMPARISONS[operator]
    cdef Py_ssize_t count = len(right) if len(left) == 1 else len(left), i
    cdef Py_ssize_t left_step = len(left) != 1, right_step = len(right) != 1
    if right_step and len(right) != count:
        raise ValueError("the columns differ in length")
    found = np.empty(count, np.int8)
    cdef u8* out = <u8*>address(found, 1)
    for i in range(count):
        first, second = left[i * left_step], right[i * right_step]
        if comparison == Py_EQ:
            out[i] = equal(first, second)
        elif comparison == Py_NE:
            out[i] = TRUE - equal(first, second)
        else:
            out[i] = ordered(first, second, comparison)
    return found


cpdef object key_of(value):
    """A stored element's key is its `_place`."""
    cdef type kind = type(value)
    if kind is str or kind is int or value is None:
        return value
    if kind is float:
        return value if value == value else NOT_A_NUMBER
    if kind is bool:
        return ("boolean", value)
    if kind is tuple:  # a path
        return value
    if kind is list:
        return ("list", *[key_of(item) for item in value])
    if kind is dict:
        return ("map", *[(name, key_of(value[name])) for name in sorted(value)])
    return (kind if isinstance(value, tuple) else "graph", getattr(value, "_place", None) or id(value))


def encode(list values, dict codes, bint add=True):
    """A number for each value, the same for those that group together. Without `add`, an unknown value gets -1."""
    found = np.empty(len(values), np.int64)
    cdef i64* out = <i64*>address(found, 8)
    cdef Py_ssize_t i
    for i in range(len(values)):
        key = key_of(values[i])
        out[i] = codes.setdefault(key, len(codes)) if add else codes.get(key, -1)
    return found


def encode_apart(list values, dict codes, bint add):
    """As `encode`, but a whole number is its own code. Also returns which values have a code from `codes`."""
    found, coded = np.empty(len(values), np.int64), np.zeros(len(values), np.bool_)
    cdef i64* out = <i64*>address(found, 8)
    cdef u8* is_coded = <u8*>address(coded, 1)
    cdef Py_ssize_t i
    for i in range(len(values)):
        value = values[i]
        if type(value) is int or (type(value) is float and value.is_integer() and -2.0 ** 63 <= value < 2.0 ** 63):
            out[i] = int(value)
            continue
        key = key_of(value)
        code = codes.get(key)
        if code is None:
            code = codes.setdefault(key, len(codes)) if add else -1
        out[i], is_coded[i] = code, True
    return found, coded


def apply(function, list columns):
    """`function` of each row of some lists; null where an argument is null."""
    cdef list results = []
    for arguments in zip(*columns):
        for argument in <tuple>arguments:
            if argument is None:
                results.append(None)
                break
        else:
            results.append(function(*arguments))
    return results


def member(list values, name):
    """The entry `name` of each map, or null for a null. Raises TypeError for anything else."""
    return [None if value is None else (<dict?>value).get(name) for value in values]


cdef inline u64 float_order(double number) noexcept:
    cdef u64 bits
    number += 0.0  # makes -0.0 the same as 0.0
    memcpy(&bits, &number, 8)
    return ~bits if bits >> 63 else bits | 1ULL << 63


cpdef u64 id_key(value) except? 0:
    """A word for a vertex id: an integer itself, or a hash of text. Other values get 0."""
    cdef Py_ssize_t size
    cdef const char* text
    if type(value) is str:
        text = PyUnicode_AsUTF8AndSize(value, &size)
        return hash_bytes(<const u8*>text, size, 0)
    if type(value) is int or (type(value) is float and -2.0 ** 63 <= value < 2.0 ** 63):
        return <u64><i64>int(value)
    return 0


def id_keys(list ids):
    keys = np.empty(len(ids), np.uint64)
    cdef u64* out = <u64*>address(keys, 8)
    cdef Py_ssize_t i
    for i in range(len(ids)):
        out[i] = id_key(ids[i])
    return keys


def order_keys(list values):
    """Three words for each value: equal for equal values, and in their order as far as the first two go.

    The top byte is the type: 1 boolean, 2 number, 3 text, 4 list or map; all is 0 for null. A number follows as a
    float in the second word. Text follows as its first 15 bytes, with its hash in the third word.
    """
    keys = np.zeros((len(values), 3), np.uint64)
    cdef u64* out = <u64*>address(keys, 8)
    cdef Py_ssize_t i, size
    cdef const char* text
    cdef u8[16] prefix
    for value in values:
        if type(value) is str:
            text = PyUnicode_AsUTF8AndSize(value, &size)
            memset(prefix, 0, 16)
            prefix[0] = 3
            memcpy(prefix + 1, text, min(size, 15))
            for i in range(16):
                out[i >> 3] = out[i >> 3] << 8 | prefix[i]
            out[2] = hash_bytes(<const u8*>text, size, 0)
        elif type(value) is bool:
            out[0], out[1] = 1ULL << 56, value is True
        elif is_number(value):
            out[0], out[1] = 2ULL << 56, float_order(value)
        elif value is not None:
            out[0] = 4ULL << 56
        out += 3
    return keys
