cimport cython
from libcpp.vector cimport vector

from .arrays cimport count_below, u8, u32, u64

# An edge is an arc at each of its ends; an undirected loop is one arc. An arc's code is twice the edge's kind, plus 1
# at the target of a directed edge. A vertex's arcs are sorted by (code, neighbour, edge).
cdef struct Arcs:
    const u32* codes
    const u32* neighbours
    const u32* edges
    u32 count

cdef struct Lists:
    const u32* kinds      # 0 for a deleted vertex
    const u32* degrees    # arcs of each vertex
    const u32* offsets    # one more than vertices; a hub has no arcs here, though its degree counts them
    const u64* profiles   # has bit (label % 64) for the label of each neighbour, and may have more
    Arcs arcs


@cython.final
cdef class Block:
    cdef Lists lists
    cdef readonly tuple arrays
    cdef readonly u32 size
    cdef readonly size_t nbytes
    cdef u64 kind_bound, code_bound, vertex_bound, edge_bound


@cython.final
cdef class Adjacency:
    cdef vector[const Lists*] blocks      # NULL until loaded
    cdef vector[const Lists**] hubs       # for each block, NULL or a table of its loaded hubs
    cdef list held
    cdef int shift
    cdef readonly u32 size
    cdef readonly u64 kind_bound, code_bound, edge_bound
    cdef int attach(self, Block block, u32 size) except -1


@cython.final
cdef class View:
    cdef readonly Adjacency adjacency
    cdef const Lists** blocks
    cdef int shift
    cdef u32 mask
    cdef object block_loader, hub_loader
    # These two call Python for what is not loaded yet, so only the statement's own thread may touch new vertices.
    cdef const Lists* load_block(self, u32 number) except NULL with gil
    cdef const Lists* hub(self, u32 vertex) except NULL nogil


cdef inline const Lists* lists_of(View view, u32 vertex) except NULL nogil:
    cdef const Lists* lists = view.blocks[vertex >> view.shift]
    return lists if lists != NULL else view.load_block(vertex >> view.shift)


cdef inline int read_arcs(View view, u32 vertex, Arcs* arcs) except -1 nogil:
    cdef const Lists* lists = lists_of(view, vertex)
    cdef u32 slot = vertex & view.mask, first = lists.offsets[slot]
    arcs.count = lists.degrees[slot]
    if lists.offsets[slot + 1] - first != arcs.count:
        arcs[0] = view.hub(vertex).arcs
    else:
        arcs.codes = lists.arcs.codes + first
        arcs.neighbours = lists.arcs.neighbours + first
        arcs.edges = lists.arcs.edges + first
    return 0


# The first arc from `start` on that leads to `neighbour` with a code that is allowed (any, if NULL), else arcs.count.
cdef inline u32 find_arc(const Arcs* arcs, u32 start, u32 neighbour, const u8* allowed) noexcept nogil:
    cdef u32 end, at
    while start < arcs.count:
        end = arcs.count
        if arcs.codes[start] != arcs.codes[end - 1]:
            end = start + count_below(arcs.codes + start, end - start, arcs.codes[start] + 1)
        if allowed == NULL or allowed[arcs.codes[start]]:
            at = start + count_below(arcs.neighbours + start, end - start, neighbour)
            if at < end and arcs.neighbours[at] == neighbour:
                return at
        start = end
    return arcs.count
