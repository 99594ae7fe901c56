"""Graphs written a vertex or an edge to a line, as gSpan and SUBDUE have them."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint32_t
from libcpp.string cimport string
from libcpp.vector cimport vector

from .dictionary cimport GROUP, Dictionary, Text, copied, prefetch
from .tokens cimport Cells

import numpy as np

cpdef enum Fault:
    NONE = 0
    UNKNOWN_LINE = 1
    TOO_SHORT = 2
    TOO_LONG = 3
    REPEATED_VERTEX = 4
    UNKNOWN_VERTEX = 5

cdef enum:
    BATCH_GRAPHS = 2048
    BATCH_ELEMENTS = 1 << 18
    ROWS_AHEAD = GROUP // 2


cdef struct Record:  # of one graph; every field is an int64, so that they can be handed over as one table
    int64_t line
    int64_t header       # a code in `notes`, or -1 if the graph starts without one
    int64_t has_degrees
    int64_t fault        # the first, with its line and the text that it is about
    int64_t fault_line
    int64_t fault_note


cdef struct Pending:  # an end of an edge whose vertex has not come yet
    size_t edge
    bint is_target
    int32_t id
    int64_t line


cdef inline char letter(Text text) noexcept nogil:
    return text.start[0] | 32 if text.size == 1 and text.start[0] >= b"A" else 0


cdef inline bint is_digits(Text text) noexcept nogil:
    cdef size_t each
    for each in range(text.size):
        if not b"0" <= text.start[each] <= b"9":
            return False
    return True


@cython.final
cdef class GraphLines:
    """Collects one batch. A graph with a fault stays in it, in some valid form, for the caller to take out."""

    cdef bint subdue, directed
    cdef readonly Dictionary ids, vertex_labels, edge_labels, notes
    cdef vector[Record] records
    cdef vector[int64_t] vertex_starts, edge_starts
    cdef vector[int32_t] vertex_ids
    cdef vector[uint32_t] vertex_kinds  # the label's code + 1
    cdef vector[uint32_t] edge_kinds    # the same; for SUBDUE twice that, + 1 if directed
    cdef vector[uint32_t] sources, targets
    cdef vector[int32_t] latest         # for each id, the last vertex that had it, or -1
    cdef vector[Pending] pending

    def __cinit__(self, bint subdue, bint directed):
        self.subdue, self.directed = subdue, directed
        self.ids, self.vertex_labels, self.edge_labels = Dictionary(), Dictionary(), Dictionary()
        self.notes = Dictionary(0)

    def feed(self, Cells cells not None, size_t row):
        """Read on from `row`. Returns the row that starts the next batch, or the number of rows."""
        cdef Text tag
        cdef size_t words, first = row, end = row
        cdef int32_t[GROUP] ids  # two for each of the rows from `first` to `end`
        with nogil:
            while row < cells.rows.size():
                tag = cells.cell(row, 0)
                words = self.header_start(cells, row)
                if words or self.records.empty() and not self.is_remark(tag):
                    self.resolve()
                    if self.records.size() >= BATCH_GRAPHS:
                        break
                    if self.vertex_ids.size() + self.sources.size() >= BATCH_ELEMENTS:
                        break
                    self.begin(cells, row, words)
                if not words:
                    if row >= end:
                        first, end = row, self.number_ahead(cells, row, ids)
                    self.read(cells, row, tag, ids + 2 * (row - first))
                row += 1
        return row

    cdef bint is_remark(self, Text tag) noexcept nogil:
        # gSpan's output lists the graphs that hold a pattern on an x line.
        return not self.subdue and tag.size and (tag.start[0] in b"#%" or letter(tag) == b"x" or (
            tag.size == 2 and tag.start[0] == b"x" and tag.start[1] == b":"))

    cdef size_t header_start(self, Cells cells, size_t row) noexcept nogil:
        """If the row starts a graph, 1 + the position of the first cell that describes it; else 0."""
        cdef Text tag = cells.cell(row, 0)
        cdef size_t width = cells.rows[row].width
        if self.subdue:
            return tag.size == 2 and width == 1 and (
                (tag.start[0] | 32 == b"x" and tag.start[1] | 32 in b"pn")
                or (tag.start[0] | 32 == b"p" and tag.start[1] | 32 == b"s")
            )
        if letter(tag) == b"t":
            return 2
        if tag.size == 2 and tag.start[0] == b"#" and tag.start[1] | 32 == b"t" and width <= 2:
            return 2
        if tag.size == 1 and tag.start[0] == b"#" and width <= 3 and letter(cells.cell(row, 1)) == b"t":
            return 3
        return 0

    cdef int begin(self, Cells cells, size_t row, size_t words) except -1 nogil:
        cdef string header
        cdef size_t column
        cdef int64_t note = -1
        if words:
            for column in range(words - 1, cells.rows[row].width):
                header.append(cells.cell(row, column).start, cells.cell(row, column).size)
                header.push_back(b"\n")
            note = self.notes.append(Text(header.data(), header.size()))
        self.records.push_back(Record(cells.rows[row].line, note, 0, NONE, 0, -1))
        self.vertex_starts.push_back(self.vertex_ids.size())
        self.edge_starts.push_back(self.sources.size())
        return 0

    cdef int fail(self, Fault fault, int64_t line, Text text) except -1 nogil:
        cdef Record* record = &self.records.back()
        if record.fault == NONE or line < record.fault_line:
            record.fault, record.fault_line, record.fault_note = fault, line, self.notes.append(text)
        return 0

    cdef size_t number_ahead(self, Cells cells, size_t first, int32_t* ids) except 0 nogil:
        """Look up the ids in the next rows of this graph together, which is faster. Returns the row after them."""
        cdef Text[GROUP] texts
        cdef size_t row = first, count = 0, each
        cdef char kind
        while row < min(first + ROWS_AHEAD, cells.rows.size()):
            kind = letter(cells.cell(row, 0))
            if kind not in b"vedu" and row > first:
                break
            texts[count], texts[count + 1] = cells.cell(row, 1), cells.cell(row, 2)
            if kind not in b"edu":
                texts[count + 1].size = 0
                texts[count].size *= kind == b"v"
            row, count = row + 1, count + 2
        self.ids.add_all(texts, count, ids)
        self.latest.resize(self.ids.ends.size(), -1)
        for each in range(count):
            prefetch(self.latest.data() + max(ids[each], 0))
        return row

    cdef int read(self, Cells cells, size_t row, Text tag, const int32_t* ids) except -1 nogil:
        cdef char kind = letter(tag)
        cdef size_t width = cells.rows[row].width, used
        cdef int64_t line = cells.rows[row].line
        cdef int32_t id = ids[0]
        cdef uint32_t label
        if kind == b"v":
            if id < 0:
                return self.fail(TOO_SHORT, line, tag)
            used = 3
            if self.latest[id] >= self.vertex_starts.back():
                return self.fail(REPEATED_VERTEX, line, cells.cell(row, 1))
            self.latest[id] = self.vertex_ids.size()
            self.vertex_ids.push_back(id)
            self.vertex_kinds.push_back(self.vertex_labels.add(cells.cell(row, 2)) + 1)
            if width > 3 and not self.subdue and is_digits(cells.cell(row, 3)):
                self.records.back().has_degrees, used = 1, 4
        elif kind == b"e" or (self.subdue and kind in b"du"):
            if ids[0] < 0 or ids[1] < 0:
                return self.fail(TOO_SHORT, line, tag)
            label, used = self.edge_labels.add(cells.cell(row, 3)) + 1, 4
            self.sources.push_back(self.end(ids[0], False, line))
            self.targets.push_back(self.end(ids[1], True, line))
            if self.subdue:
                label = label * 2 + (self.directed if kind == b"e" else kind == b"d")
            self.edge_kinds.push_back(label)
        else:
            return 0 if self.is_remark(tag) else self.fail(UNKNOWN_LINE, line, tag)
        if width > used and not (cells.cell(row, used).size and cells.cell(row, used).start[0] in b"#%"):
            return self.fail(TOO_LONG, line, cells.cell(row, used))
        return 0

    cdef inline int64_t end(self, int32_t id, bint is_target, int64_t line) except -1 nogil:
        cdef int64_t position = self.latest[id] - self.vertex_starts.back()
        if position >= 0:
            return position
        self.pending.push_back(Pending(self.edge_kinds.size(), is_target, id, line))
        return 0

    cdef int resolve(self) except -1 nogil:
        cdef Pending end
        cdef int64_t position
        for end in self.pending:
            position = self.latest[end.id] - self.vertex_starts.back()
            if position < 0:
                self.fail(UNKNOWN_VERTEX, end.line, self.ids.text(end.id))
            elif end.is_target:
                self.targets[end.edge] = position
            else:
                self.sources[end.edge] = position
        self.pending.clear()
        return 0

    def finish(self):
        """The records, then (starts, kinds, ids) of the vertices and (starts, kinds, sources, targets) of the edges.

        The ids are codes in `ids`, or None if they are 0, 1, 2... in each graph.
        """
        self.resolve()
        self.vertex_starts.push_back(self.vertex_ids.size())
        self.edge_starts.push_back(self.sources.size())
        cdef size_t graphs = self.records.size(), vertices = self.vertex_ids.size(), edges = self.sources.size()
        return (
            copied(self.records.data(), graphs * 6, np.int64).reshape(graphs, 6),
            (
                copied(self.vertex_starts.data(), graphs + 1, np.int64),
                copied(self.vertex_kinds.data(), vertices, np.uint32),
                None if self.is_numbered() else copied(self.vertex_ids.data(), vertices, np.int32),
            ),
            (
                copied(self.edge_starts.data(), graphs + 1, np.int64),
                copied(self.edge_kinds.data(), edges, np.uint32),
                copied(self.sources.data(), edges, np.uint32),
                copied(self.targets.data(), edges, np.uint32),
            ),
        )

    cdef bint is_numbered(self) noexcept:
        cdef size_t graph, position
        cdef int64_t vertex
        for graph in range(self.records.size()):
            for vertex in range(self.vertex_starts[graph], self.vertex_starts[graph + 1]):
                position = vertex - self.vertex_starts[graph]
                if position >= self.ids.by_number.size() or self.ids.by_number[position] != self.vertex_ids[vertex]:
                    return False
        return True
