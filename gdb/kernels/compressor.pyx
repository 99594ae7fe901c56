"""Cook and Holder's description length of a graph, and of that graph compressed by a substructure.

The encoding is an adjacency matrix, in which an undirected edge belongs to the row of its earlier end. The vertices
that replace instances come first. Only the rows and entries around the instances change, so only those are visited.
"""

cimport cython
from libc.math cimport M_LN2, M_PI, log, log2
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libcpp.algorithm cimport sort
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .control cimport Control
from .miners cimport NONE, Link, mix, packed, spend


cdef double log2_factorial(double number) noexcept nogil:
    cdef double product = 1
    if number >= 20:  # Stirling's series; lgamma writes to a global, so threads cannot share it
        product = 1 / (12 * number) - 1 / (360 * number * number * number)
        return (number * log(number) - number + log(2 * M_PI * number) / 2 + product) / M_LN2
    while number > 1:
        product *= number
        number -= 1
    return log2(product)


cdef double description_bits(Census* census, size_t labels) noexcept nogil:
    cdef double vertices = census.vertices, label_bits = log2(max(labels, 1u)), arrangements = log2_factorial(vertices)
    cdef double bits = log2(max(vertices, 1)) + vertices * label_bits + census.edges * (1 + label_bits), entries = 0
    cdef size_t size, fullest = 0, thickest = 1
    for size in range(1, census.rows.size()):
        if census.rows[size]:
            bits += census.rows[size] * (arrangements - log2_factorial(size) - log2_factorial(vertices - size))
            entries += census.rows[size] * size
            fullest = size
    for size in range(1, census.entries.size()):
        if census.entries[size]:
            thickest = size
    return bits + (vertices + 1) * log2(fullest + 1) + (entries + 1) * log2(thickest)


cdef inline int tally(vector[int64_t]& counts, size_t size) except -1 nogil:
    if size >= counts.size():
        counts.resize(size + 1)
    counts[size] += 1
    return 0


cdef inline uint64_t entry_of(uint32_t source, uint32_t target, bint directed) noexcept nogil:
    return packed(source, target) if directed or source < target else packed(target, source)


cdef int count_links(
    size_t vertices, vector[Link]& links, Census* census, vector[uint32_t]& row_sizes, vector[uint32_t]& bundles
) except -1 nogil:
    cdef vector[pair[uint64_t, uint32_t]] entries
    cdef size_t index, first = 0
    census.vertices, census.edges = vertices, links.size()
    census.rows.clear()
    census.entries.clear()
    row_sizes.assign(vertices, 0)
    bundles.assign(links.size(), 0)
    entries.resize(links.size())
    for index in range(links.size()):
        entries[index].first = entry_of(links[index].source, links[index].target, links[index].code & 1)
        entries[index].second = index
    sort(entries.begin(), entries.end())
    for index in range(1, entries.size() + 1):
        if index == entries.size() or entries[index].first != entries[first].first:
            row_sizes[entries[first].first >> 32] += 1
            bundles[entries[first].second] = index - first
            tally(census.entries, index - first)
            first = index
    for index in range(vertices):
        tally(census.rows, row_sizes[index])
    return 0


@cython.final
cdef class Network:
    def __init__(self, structure, size_t label_count):
        cdef const int64_t[::1] vertex_starts, edge_starts
        cdef const uint32_t[::1] vertex_kind, edge_kind, sources, targets, vertex_table, edge_table
        cdef vector[uint32_t] ends
        cdef size_t graph, vertex, edge, first
        cdef Link link
        vertex_starts, vertex_kind, vertex_table, edge_starts, edge_kind, edge_table, sources, targets = structure
        self.graph_count = vertex_starts.shape[0] - 1
        with nogil:
            self.holders.resize(label_count)
            self.labels.resize(vertex_kind.shape[0])
            self.graphs.resize(vertex_kind.shape[0])
            self.links.resize(edge_kind.shape[0])
            self.starts.resize(vertex_kind.shape[0] + 1)
            for graph in range(self.graph_count):
                first = vertex_starts[graph]
                for vertex in range(first, <size_t>vertex_starts[graph + 1]):
                    self.labels[vertex], self.graphs[vertex] = vertex_table[vertex_kind[vertex]], graph
                    self.holders[self.labels[vertex]].push_back(vertex)
                for edge in range(<size_t>edge_starts[graph], <size_t>edge_starts[graph + 1]):
                    link = Link(first + sources[edge], first + targets[edge], edge_table[edge_kind[edge]])
                    self.links[edge] = link
                    self.starts[link.source + 1] += 1
                    self.starts[link.target + 1] += link.source != link.target
            count_links(self.labels.size(), self.links, &self.census, self.row_sizes, self.bundles)
            for vertex in range(self.labels.size()):
                self.starts[vertex + 1] += self.starts[vertex]
            ends.assign(self.starts.begin(), self.starts.end())
            self.incidences.resize(self.starts.back())
            for edge in range(self.links.size()):
                link = self.links[edge]
                self.incidences[ends[link.source]] = Incidence(link.target, edge)
                ends[link.source] += 1
                if link.source != link.target:
                    self.incidences[ends[link.target]] = Incidence(link.source, edge)
                    ends[link.target] += 1

    def bits(self, size_t label_count):
        return description_bits(&self.census, label_count)

    def seeds(self, size_t least):
        """The labels that at least `least` vertices have, in the order of their first appearance."""
        found = [label for label in range(self.holders.size()) if self.holders[label].size() >= least]
        return [label for _, label in sorted([(self.holders[label][0], label) for label in found])]


@cython.final
cdef class Compressor:
    """One thread's scratch space for one network.

    A vertex in several instances belongs to the first. Each later one gets an overlap edge from the first, and a
    copy of the vertex's outside edges.
    """

    def __init__(self, Network network, Control control):
        self.network, self.control = network, control
        self.owners.assign(network.labels.size(), NONE)
        self.inside.assign(network.links.size(), False)

    cdef void mark(self, Instances* instances) noexcept nogil:
        cdef size_t instance, index
        self.census.vertices = self.network.census.vertices + instances.shapes.size()
        self.census.edges = self.network.census.edges
        for instance in range(instances.shapes.size()):
            for index in range(instances.vertex_starts[instance], instances.vertex_starts[instance + 1]):
                if self.owners[instances.vertices[index]] == NONE:
                    self.owners[instances.vertices[index]] = instance
                    self.census.vertices -= 1
        for index in range(instances.edges.size()):
            self.inside[instances.edges[index]] = True

    cdef void unmark(self, Instances* instances) noexcept nogil:
        cdef size_t index
        for index in range(instances.vertices.size()):
            self.owners[instances.vertices[index]] = NONE
        for index in range(instances.edges.size()):
            self.inside[instances.edges[index]] = False

    cdef int count_graphs(self, Instances* instances) except -1 nogil:
        cdef size_t index
        cdef int count = 0
        self.grown.clear()
        for index in range(instances.shapes.size()):
            self.grown.push_back(self.network.graphs[instances.vertices[instances.vertex_starts[index]]])
        sort(self.grown.begin(), self.grown.end())
        for index in range(self.grown.size()):
            count += index == 0 or self.grown[index] != self.grown[index - 1]
        return count

    cdef int measure(self, Instances* instances) except -1 nogil:
        cdef size_t instance, index, joins = 0
        cdef uint32_t vertex, node
        self.count, self.attachments, self.mask = instances.shapes.size(), 0, 7
        self.census.rows.assign(self.network.census.rows.begin(), self.network.census.rows.end())
        self.census.entries.assign(self.network.census.entries.begin(), self.network.census.entries.end())
        self.mark(instances)
        for index in range(instances.vertices.size()):
            vertex = instances.vertices[index]
            joins += 1 + self.network.starts[vertex + 1] - self.network.starts[vertex]
        while self.mask < joins + joins // 4:
            self.mask = 2 * self.mask + 1
        self.buckets.resize(max(self.buckets.size(), self.mask + 1))
        self.growth.resize(max(self.growth.size(), self.count + self.owners.size()))
        self.grown.clear()
        self.sharers.clear()
        for instance in range(self.count):
            for index in range(instances.vertex_starts[instance], instances.vertex_starts[instance + 1]):
                self.absorb(instance, instances.vertices[index])
        self.unmark(instances)
        self.overlaps = not self.sharers.empty()
        sort(self.sharers.begin(), self.sharers.end())
        for index in range(self.sharers.size()):
            if index == 0 or self.sharers[index] != self.sharers[index - 1]:
                self.join(self.sharers[index] >> 32, <uint32_t>self.sharers[index], NONE)
        for index in range(self.filled.size()):
            tally(self.census.entries, self.buckets[self.filled[index]].edges)
            self.buckets[self.filled[index]].edges = 0
        self.filled.clear()
        for index in range(self.grown.size()):
            node = self.grown[index]
            if node < self.count:
                tally(self.census.rows, self.growth[node])
            elif self.growth[node]:
                self.census.rows[self.network.row_sizes[node - self.count]] -= 1
                tally(self.census.rows, <int64_t>self.network.row_sizes[node - self.count] + self.growth[node])
            self.growth[node] = 0
        return spend(&self.pace, self.control, 50 + self.census.rows.size() // 4)

    cdef int absorb(self, uint32_t instance, uint32_t vertex) except -1 nogil:
        """Take a vertex and its edges out of the census, and put its outside edges back at the instance."""
        cdef bint first = self.owners[vertex] == instance, removes
        cdef uint32_t index, edge, other, row
        cdef Link* link
        if first:
            self.census.rows[self.network.row_sizes[vertex]] -= 1
        else:
            self.sharers.push_back(packed(self.owners[vertex], instance))
        for index in range(self.network.starts[vertex], self.network.starts[vertex + 1]):
            edge, other = self.network.incidences[index].edge, self.network.incidences[index].neighbour
            link = &self.network.links[edge]
            removes = first and (self.owners[other] == NONE or link.source == vertex)
            self.census.edges -= removes
            if removes and self.network.bundles[edge]:
                self.census.entries[self.network.bundles[edge]] -= 1
                row = entry_of(link.source, link.target, link.code & 1) >> 32
                if self.owners[row] == NONE:
                    self.grow(self.count + row, -1)
            if self.inside[edge] or (first and not removes):
                continue
            other = instance if other == vertex else min(self.owners[other], <uint32_t>self.count + other)
            if link.source == vertex:
                self.join(instance, other, edge)
            else:
                self.join(other, instance, edge)
        return spend(&self.pace, self.control, 2 + 2 * (self.network.starts[vertex + 1] - self.network.starts[vertex]))

    cdef int join(self, uint32_t source, uint32_t target, uint32_t edge) except -1 nogil:
        """Count an edge between two nodes; NONE is an overlap edge."""
        cdef uint64_t entry = entry_of(source, target, edge != NONE and self.network.links[edge].code & 1)
        cdef size_t bucket = mix(entry) & self.mask
        self.census.edges += 1
        self.attachments += (source < self.count) + (target < self.count)
        while self.buckets[bucket].edges and self.buckets[bucket].entry != entry:
            bucket = (bucket + 1) & self.mask
        if not self.buckets[bucket].edges:
            self.buckets[bucket].entry = entry
            self.filled.push_back(bucket)
            self.grow(entry >> 32, 1)
        self.buckets[bucket].edges += 1
        if self.record != NULL:
            self.record.push_back(source)
            self.record.push_back(target)
            self.record.push_back(edge)
        return 0

    cdef int grow(self, uint32_t node, int change) except -1 nogil:
        if not self.growth[node]:
            self.grown.push_back(node)
        self.growth[node] += change
        return 0
