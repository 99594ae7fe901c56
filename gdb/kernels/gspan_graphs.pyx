"""A collection cut down to its frequent edges, as gSpan reads it.

A missing label in a pattern matches any. So where some element lacks a label, every labelled edge also gets arcs
for each way of leaving its labels out. Those count towards support, but are not literal occurrences.
"""

cimport cython
from cython.operator cimport dereference, preincrement
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libcpp.algorithm cimport sort
from libcpp.unordered_map cimport unordered_map
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .control cimport Control
from .miners cimport INCOMING, NONE, OUTGOING, UNDIRECTED, packed, spend


cdef inline bint arc_before(const Arc& first, const Arc& second) noexcept nogil:
    return packed(first.triple, first.neighbour) < packed(second.triple, second.neighbour)


cdef inline Triple flipped(Triple triple) noexcept nogil:
    cdef uint32_t orientation = triple.code % 3
    if orientation != UNDIRECTED:
        triple.code += OUTGOING + INCOMING - 2 * orientation
    return Triple(triple.target, triple.code, triple.source, NONE)


@cython.final
cdef class Collection:
    def __init__(self, structure, vertex_labels, edge_labels, uint32_t support, Control control, reserve):
        """`reserve` is told the bytes needed before they are taken."""
        cdef vector[Arc] scattered
        cdef vector[uint32_t] ends
        cdef uint32_t graph
        self.vertex_starts, self.vertex_kind, self.vertex_table = structure[:3]
        self.edge_starts, self.edge_kind, self.edge_table, self.sources, self.targets = structure[3:]
        self.vertex_labels, self.codes = len(vertex_labels), 3 * len(edge_labels)
        self.any_vertex = vertex_labels.index(None) if None in vertex_labels else NONE
        self.any_edge = edge_labels.index(None) if None in edge_labels else NONE
        self.support, self.control = support, control
        if <double>self.vertex_labels * self.vertex_labels * self.codes >= 2.0 ** 63:
            raise OverflowError("it has too many different labels")
        with nogil:
            self.count_triples()
        if 2 * self.readings >= NONE:
            raise OverflowError("it has too many edges")
        reserve(self.size())
        with nogil:
            self.number_triples()
            self.arcs.reserve(2 * self.readings)
            self.starts.reserve(self.vertex_kind.shape[0] + 1)
            self.starts.push_back(0)
            for graph in range(self.vertex_starts.shape[0] - 1):
                self.link_graph(graph, scattered, ends)

    def size(self):
        """About how many bytes this holds."""
        return 2 * self.readings * sizeof(Arc) + 4 * self.vertex_kind.shape[0] + 64 * self.tallies.size()

    def roots(self):
        """The vertex labels from which patterns can grow."""
        return [label for label in range(self.vertex_labels) if not self.holders[label].empty()]

    cdef int read_edge(self, uint32_t graph, int64_t edge, Triple* readings) noexcept nogil:
        """The up to 8 triples that match an edge from its source, the literal one first. Returns how many."""
        cdef int64_t first = self.vertex_starts[graph]
        cdef uint32_t code = self.edge_table[self.edge_kind[edge]]
        cdef uint32_t source = self.vertex_table[self.vertex_kind[first + self.sources[edge]]]
        cdef uint32_t target = self.vertex_table[self.vertex_kind[first + self.targets[edge]]]
        cdef int count = 1, index
        readings[0] = Triple(source, 3 * (code >> 1) + (OUTGOING if code & 1 else UNDIRECTED), target, NONE)
        if self.any_edge != NONE and self.any_edge != code >> 1:
            readings[1] = Triple(source, 3 * self.any_edge + readings[0].code % 3, target, NONE)
            count = 2
        if self.any_vertex != NONE and self.any_vertex != source:
            for index in range(count):
                readings[count + index] = Triple(self.any_vertex, readings[index].code, target, NONE)
            count *= 2
        if self.any_vertex != NONE and self.any_vertex != target:
            for index in range(count):
                readings[count + index] = Triple(readings[index].source, readings[index].code, self.any_vertex, NONE)
            count *= 2
        return count

    cdef uint64_t key(self, Triple triple) noexcept nogil:
        return (triple.source * self.codes + triple.code) * self.vertex_labels + triple.target

    cdef int count_triples(self) except -1 nogil:
        cdef Triple[8] readings
        cdef Tally* tally
        cdef uint32_t graph
        cdef int64_t edge
        cdef int index
        for graph in range(self.vertex_starts.shape[0] - 1):
            for edge in range(self.edge_starts[graph], self.edge_starts[graph + 1]):
                spend(&self.pace, self.control, 8)
                for index in range(self.read_edge(graph, edge, readings)):
                    tally = tally_of(self.tallies, min(self.key(readings[index]), self.key(flipped(readings[index]))))
                    tally.support += tally.last_graph != graph
                    tally.last_graph = graph
                    tally.literal |= index == 0
                    self.readings += 1
        return 0

    cdef int number_triples(self) except -1 nogil:
        cdef vector[uint64_t] keys
        cdef unordered_map[uint64_t, Tally].iterator entry = self.tallies.begin()
        cdef size_t index
        cdef uint64_t key
        while entry != self.tallies.end():
            if dereference(entry).second.literal and dereference(entry).second.support >= self.support:
                key = dereference(entry).first
                keys.push_back(key)
                keys.push_back(self.key(flipped(triple_of(key, self.vertex_labels, self.codes))))
            preincrement(entry)
        sort(keys.begin(), keys.end())
        self.first_triples.assign(self.vertex_labels + 1, 0)
        for index in range(keys.size()):
            if index == 0 or keys[index] != keys[index - 1]:
                tally_of(self.tallies, keys[index]).triple = self.triples.size()
                self.triples.push_back(triple_of(keys[index], self.vertex_labels, self.codes))
                self.first_triples[self.triples.back().source + 1] += 1
        for index in range(self.triples.size()):
            self.triples[index].reverse = tally_of(self.tallies, self.key(flipped(self.triples[index]))).triple
        for index in range(self.vertex_labels):
            self.first_triples[index + 1] += self.first_triples[index]
        self.holders.resize(self.vertex_labels)
        return 0

    cdef int link_graph(self, uint32_t graph, vector[Arc]& scattered, vector[uint32_t]& ends) except -1 nogil:
        """Append a graph's arcs. The two vectors are scratch space."""
        cdef size_t count = self.vertex_starts[graph + 1] - self.vertex_starts[graph], vertex, arc, begin = 0
        cdef Triple[8] readings
        cdef int64_t edge
        cdef int index
        cdef uint32_t source, target, triple
        cdef vector[uint32_t]* holders
        cdef size_t room
        self.widest = max(self.widest, count)
        ends.assign(count + 1, 0)
        for edge in range(self.edge_starts[graph], self.edge_starts[graph + 1]):
            room = self.read_edge(graph, edge, readings)
            ends[self.sources[edge] + 1] += room
            ends[self.targets[edge] + 1] += room
        for vertex in range(count):
            ends[vertex + 1] += ends[vertex]
        scattered.assign(ends[count], Arc(NONE, NONE))
        for edge in range(self.edge_starts[graph], self.edge_starts[graph + 1]):
            spend(&self.pace, self.control, 16)
            source, target = self.sources[edge], self.targets[edge]
            for index in range(self.read_edge(graph, edge, readings)):
                entry = self.tallies.find(self.key(readings[index]))
                triple = NONE if entry == self.tallies.end() else dereference(entry).second.triple
                if triple != NONE:
                    scattered[ends[source]] = Arc(triple, 2 * target + (index > 0))
                    if source != target:
                        scattered[ends[target]] = Arc(self.triples[triple].reverse, 2 * source + (index > 0))
                ends[source] += 1
                ends[target] += 1
        for vertex in range(count):
            sort(scattered.begin() + begin, scattered.begin() + ends[vertex], arc_before)
            for arc in range(begin, ends[vertex]):
                triple = scattered[arc].triple
                if triple == NONE:
                    break
                if arc > begin and triple == self.arcs.back().triple:
                    if scattered[arc].neighbour >> 1 == self.arcs.back().neighbour >> 1:
                        continue
                self.arcs.push_back(scattered[arc])
                holders = &self.holders[self.triples[triple].source]
                if holders.empty() or holders.back() != graph:
                    holders.push_back(graph)
            begin = ends[vertex]
            self.starts.push_back(self.arcs.size())
        return 0


cdef inline Triple triple_of(uint64_t key, uint64_t vertex_labels, uint64_t codes) noexcept nogil:
    return Triple(key // vertex_labels // codes, key // vertex_labels % codes, key % vertex_labels, NONE)


cdef inline Tally* tally_of(unordered_map[uint64_t, Tally]& tallies, uint64_t key) except NULL nogil:
    cdef unordered_map[uint64_t, Tally].iterator entry = tallies.find(key)
    if entry == tallies.end():
        entry = tallies.insert(pair[uint64_t, Tally](key, Tally(0, NONE, NONE, False))).first
    return &dereference(entry).second
