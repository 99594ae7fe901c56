"""Canonical texts, invariant hashes and stabiliser chains."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libcpp.algorithm cimport sort
from libcpp.string cimport string, to_string
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .control cimport Control
from .labeller cimport Labeller
from .miners cimport INCOMING, OUTGOING, UNDIRECTED, mix, packed, root_of

ctypedef pair[uint64_t, uint32_t] Entry  # an edge's ends, and its code

cdef enum:
    HASH_ROUNDS = 4


cdef uint64_t hash_text(const string& text) noexcept nogil:
    cdef uint64_t value = text.size()
    cdef size_t index
    for index in range(text.size()):
        value = mix(value) + <uint8_t>text.c_str()[index]
    return mix(value)


cdef class Graphs:
    """A batch's structure. The tables give each kind's label number, or for an edge twice that plus 1 if directed.

    The texts spell the labels by number. Parallel edges are written in the order of their codes.
    """

    cdef const int64_t[::1] vertex_starts, edge_starts
    cdef const uint32_t[::1] vertex_kind, edge_kind, sources, targets, vertex_table, edge_table
    cdef vector[string] vertex_texts, edge_texts
    cdef vector[uint64_t] vertex_colours, edge_colours

    def __init__(self, structure, vertex_texts, edge_texts):
        self.vertex_starts, self.vertex_kind, self.vertex_table = structure[:3]
        self.edge_starts, self.edge_kind, self.edge_table, self.sources, self.targets = structure[3:]
        for text in vertex_texts:
            self.vertex_texts.push_back(text)
            self.vertex_colours.push_back(hash_text(self.vertex_texts.back()))
        for text in edge_texts:
            self.edge_texts.push_back(text)
            self.edge_colours.push_back(hash_text(self.edge_texts.back()))

    def forms(self, Py_ssize_t begin, Py_ssize_t end, Control control):
        """The canonical texts of a run of graphs, each ended by a newline."""
        cdef Labeller labeller = Labeller(control)
        cdef string text
        cdef Py_ssize_t graph
        cdef int64_t vertex, edge
        cdef uint32_t code
        with nogil:
            for graph in range(begin, end):
                labeller.clear()
                for vertex in range(self.vertex_starts[graph], self.vertex_starts[graph + 1]):
                    labeller.colours.push_back(self.vertex_colours[self.vertex_table[self.vertex_kind[vertex]]])
                for edge in range(self.edge_starts[graph], self.edge_starts[graph + 1]):
                    code = self.edge_table[self.edge_kind[edge]]
                    labeller.add_edge(self.sources[edge], self.targets[edge], self.edge_colours[code >> 1], code & 1)
                labeller.solve()
                self.spell(graph, labeller.order, text)
        return text.data()[:text.size()].decode("ascii")

    cdef int spell(self, Py_ssize_t graph, vector[uint32_t]& order, string& text) except -1 nogil:
        cdef vector[uint32_t] ranks
        cdef vector[Entry] entries
        cdef uint32_t source, target, code, label
        cdef int64_t edge
        cdef size_t index
        ranks.resize(order.size())
        entries.reserve(self.edge_starts[graph + 1] - self.edge_starts[graph])
        for index in range(order.size()):
            ranks[order[index]] = index
            label = self.vertex_table[self.vertex_kind[self.vertex_starts[graph] + order[index]]]
            text.push_back(b"(")
            text.append(self.vertex_texts[label])
            text.push_back(b")")
        for edge in range(self.edge_starts[graph], self.edge_starts[graph + 1]):
            source, target = ranks[self.sources[edge]], ranks[self.targets[edge]]
            code = self.edge_table[self.edge_kind[edge]]
            if source > target and not code & 1:
                source, target = target, source
            entries.push_back(Entry(packed(source, target), code))
        sort(entries.begin(), entries.end())
        for index in range(entries.size()):
            code = entries[index].second
            text.push_back(b" ")
            text.append(to_string(<int>(entries[index].first >> 32)))
            text.push_back(<char>b">" if code & 1 else <char>b"-")
            text.append(to_string(<int>entries[index].first))
            if not self.edge_texts[code >> 1].empty():
                text.push_back(b":")
                text.append(self.edge_texts[code >> 1])
        text.push_back(b"\n")
        return 0

    def hash_into(self, uint64_t[::1] hashes):
        """Fill in each graph's invariant. These are stored, so the arithmetic is part of the file format."""
        cdef vector[uint64_t] colours, sums
        cdef Py_ssize_t graph
        cdef int64_t first, count, vertex, edge
        cdef uint32_t code, source, target
        cdef uint64_t colour, total
        with nogil:
            for graph in range(hashes.shape[0]):
                first = self.vertex_starts[graph]
                count = self.vertex_starts[graph + 1] - first
                colours.resize(count)
                sums.assign(count, 0)
                for vertex in range(count):
                    colours[vertex] = self.vertex_colours[self.vertex_table[self.vertex_kind[first + vertex]]]
                for _ in range(HASH_ROUNDS):
                    for edge in range(self.edge_starts[graph], self.edge_starts[graph + 1]):
                        code = self.edge_table[self.edge_kind[edge]]
                        source, target = self.sources[edge], self.targets[edge]
                        colour = self.edge_colours[code >> 1] + 4 * (source == target)
                        sums[source] += mix(colours[target] ^ (colour + (OUTGOING if code & 1 else UNDIRECTED)))
                        sums[target] += mix(colours[source] ^ (colour + (INCOMING if code & 1 else UNDIRECTED)))
                    for vertex in range(count):
                        colours[vertex] = mix(colours[vertex] + sums[vertex])
                total = count
                for vertex in range(count):
                    total += colours[vertex]
                hashes[graph] = mix(total)


def stabiliser_chain(
    const int64_t[::1] colours,
    const int64_t[::1] sources,
    const int64_t[::1] targets,
    const int64_t[::1] edge_colours,
    const int64_t[::1] directed,
    Control control,
):
    """Fix the least vertex that an automorphism moves, and repeat until none does."""
    cdef Labeller labeller = Labeller(control)
    cdef Py_ssize_t count = colours.shape[0], base, vertex, edge
    with nogil:
        for vertex in range(count):
            labeller.colours.push_back(mix(colours[vertex]))
        for edge in range(sources.shape[0]):
            labeller.add_edge(sources[edge], targets[edge], edge_colours[edge], directed[edge] != 0)
        labeller.solve()
    chain = []
    for base in range(count):
        others = []
        for vertex in range(base + 1, count):
            if root_of(labeller.orbits.data(), vertex) == base:
                others.append(vertex)
        if others:
            chain.append((base, others))
            labeller.colours[base] = mix(mix(labeller.colours[base]) + base)
            with nogil:
                labeller.search()
    return chain
