cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libcpp.vector cimport vector

from .control cimport Control
from .miners cimport Link, Pace, Shape

cdef struct Incidence:
    uint32_t neighbour
    uint32_t edge

cdef struct Instances:  # instance i has vertices[vertex_starts[i]:vertex_starts[i + 1]], and its edges likewise
    vector[uint32_t] vertices, edges
    vector[size_t] vertex_starts, edge_starts
    vector[uint32_t] shapes  # which of its substructure's shapes each one has; the vertices are in that shape's order
    vector[uint32_t] edits   # each one's distance from the pattern

cdef struct Census:  # all that the length of a graph's description depends on
    int64_t vertices, edges
    vector[int64_t] rows     # by k, how many rows of the adjacency matrix have k entries
    vector[int64_t] entries  # by m, how many entries stand for m parallel edges

cdef struct Bucket:
    uint64_t entry  # row << 32 | column
    uint32_t edges  # 0 while free


@cython.final
cdef class Network:
    # All the positive examples, or all the negative ones, as one graph.
    cdef vector[uint32_t] labels, graphs  # of each vertex
    cdef vector[vector[uint32_t]] holders  # for each label, its vertices
    cdef vector[Link] links
    cdef vector[uint32_t] starts          # into `incidences`, which are in edge order and list a loop once
    cdef vector[Incidence] incidences
    cdef vector[uint32_t] row_sizes
    cdef vector[uint32_t] bundles         # for the first edge of each matrix entry how many it stands for, else 0
    cdef Census census
    cdef size_t graph_count


@cython.final
cdef class Compressor:
    # `measure` works out what the network would be with each instance replaced by a vertex, and fills these three.
    cdef int measure(self, Instances* instances) except -1 nogil
    cdef Census census
    cdef int64_t attachments  # ends of edges at the new vertices
    cdef bint overlaps

    cdef int count_graphs(self, Instances* instances) except -1 nogil
    cdef void mark(self, Instances* instances) noexcept nogil
    cdef void unmark(self, Instances* instances) noexcept nogil
    cdef vector[uint32_t] owners  # of each vertex, the first marked instance that has it, or NONE
    cdef vector[uint8_t] inside   # whether a marked instance has each edge
    cdef Network network
    cdef Pace pace

    cdef Control control
    cdef size_t count                # of the instances, which are the first nodes; vertex v is node count + v
    cdef vector[int] growth          # of each node's row; 0 between uses
    cdef vector[uint32_t] grown
    cdef vector[Bucket] buckets
    cdef vector[size_t] filled
    cdef size_t mask
    cdef vector[uint64_t] sharers
    cdef vector[uint32_t]* record    # if set, gets (node, node, edge) for every edge at a new vertex
    cdef int absorb(self, uint32_t instance, uint32_t vertex) except -1 nogil
    cdef int join(self, uint32_t source, uint32_t target, uint32_t edge) except -1 nogil
    cdef int grow(self, uint32_t node, int change) except -1 nogil


cdef double description_bits(Census* census, size_t labels) noexcept nogil
cdef int count_links(
    size_t vertices, vector[Link]& links, Census* census, vector[uint32_t]& row_sizes, vector[uint32_t]& bundles
) except -1 nogil


cdef inline int clear_instances(Instances* instances) except -1 nogil:
    instances.vertices.clear()
    instances.edges.clear()
    instances.shapes.clear()
    instances.edits.clear()
    instances.vertex_starts.assign(1, 0)
    instances.edge_starts.assign(1, 0)
    return 0


cdef inline int end_instance(Instances* instances, uint32_t shape, uint32_t edits) except -1 nogil:
    """Make an instance of the vertices and edges that were added since the last."""
    instances.vertex_starts.push_back(instances.vertices.size())
    instances.edge_starts.push_back(instances.edges.size())
    instances.shapes.push_back(shape)
    instances.edits.push_back(edits)
    return 0


cdef inline int copy_shape(Shape* source, Shape* target) except -1 nogil:
    target.labels.assign(source.labels.begin(), source.labels.end())
    target.links.assign(source.links.begin(), source.links.end())
    return 0
