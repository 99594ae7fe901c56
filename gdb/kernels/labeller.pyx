"""Canonical labelling by refinement, individualisation and automorphism pruning.

A node of the search is also a leaf when the graph falls into pieces, once the edges between densely joined cells
are complemented. The pieces are labelled one by one and sorted, which is what makes stars, cliques, trees and
equal components cheap. Colours and bundles of parallel edges are compared by 64-bit hashes.
"""

cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.algorithm cimport reverse, sort
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .control cimport Control
from .miners cimport INCOMING, NONE, OUTGOING, UNDIRECTED, mix, packed, root_of, spend, unite

cdef enum:
    MAX_NESTING = 64  # deeper pieces are searched whole, which bounds the C stack
    KEPT_AUTOMORPHISMS = 64


cdef inline bint touch_before(const Touch& first, const Touch& second) noexcept nogil:
    return first.cell < second.cell or (first.cell == second.cell and first.weight < second.weight)


cdef int copy_partition(Partition* source, Partition* target) except -1 nogil:
    target.order.assign(source.order.begin(), source.order.end())
    target.position.assign(source.position.begin(), source.position.end())
    target.cell.assign(source.cell.begin(), source.cell.end())
    target.size.assign(source.size.begin(), source.size.end())
    target.cells = source.cells
    return 0


cdef inline void move_vertex(Partition* partition, uint32_t vertex, uint32_t position) noexcept nogil:
    cdef uint32_t displaced = partition.order[position]
    partition.order[partition.position[vertex]] = displaced
    partition.position[displaced] = partition.position[vertex]
    partition.order[position] = vertex
    partition.position[vertex] = position


@cython.final
cdef class Labeller:
    def __init__(self, Control control):
        self.control = control

    cdef void clear(self) noexcept nogil:
        self.colours.clear()
        self.arcs.clear()

    cdef int add_edge(self, uint32_t source, uint32_t target, uint64_t colour, bint directed) except -1 nogil:
        colour = mix(colour)
        self.arcs.push_back(Arc(packed(source, target), mix(colour + (OUTGOING if directed else UNDIRECTED))))
        self.arcs.push_back(Arc(packed(target, source), mix(colour + (INCOMING if directed else UNDIRECTED))))
        return 0

    cdef int solve(self) except -1 nogil:
        cdef size_t read = 0, written = 0
        cdef uint64_t ends, weight
        sort(self.arcs.begin(), self.arcs.end())
        while read < self.arcs.size():
            ends, weight = self.arcs[read].first, 0
            while read < self.arcs.size() and self.arcs[read].first == ends:
                weight += self.arcs[read].second
                read += 1
            if ends >> 32 == <uint32_t>ends:
                self.colours[ends >> 32] = mix(mix(self.colours[ends >> 32]) + weight)
            else:
                self.arcs[written] = Arc(ends, mix(weight))
                written += 1
        self.arcs.resize(written)
        return self.search()

    cdef int search(self) except -1 nogil:
        """Label a graph whose arcs are grouped by source, with no loops and no repeats."""
        cdef size_t depth = 1, first_depth = 0  # the first `first_depth` nodes lie on the path to the first leaf
        cdef Node* node
        cdef uint32_t vertex
        self.start()
        self.refine()
        if self.settle():
            return 0
        self.branch(0)
        while depth:
            node = &self.nodes[depth - 1]
            if node.children.empty():
                depth -= 1
                first_depth = min(first_depth, depth)
                continue
            vertex = node.children.back()
            node.children.pop_back()
            self.path.resize(depth - 1)
            if root_of(self.orbits.data(), vertex) != vertex if depth <= first_depth else self.is_repeat(vertex):
                continue
            copy_partition(&node.partition, &self.partition)
            spend(&self.pace, self.control, self.colours.size() // 4)
            self.trace.resize(node.trace_size)
            self.standing = node.standing
            self.individualise(vertex)
            if not self.refine():
                continue
            if not self.settle():
                self.branch(depth)
                depth += 1
                continue
            if self.first.order.empty():
                first_depth = depth
            depth = self.visit_leaf()
        self.order.swap(self.best.order)
        return 0

    cdef int start(self) except -1 nogil:
        """Index the arcs, and partition the vertices by colour."""
        cdef uint32_t count = self.colours.size(), vertex
        cdef size_t arc
        cdef Partition* partition = &self.partition
        self.starts.assign(count + 1, 0)
        for arc in range(self.arcs.size()):
            self.starts[(self.arcs[arc].first >> 32) + 1] += 1
        self.orbits.resize(count)
        partition.order.resize(count)
        partition.position.resize(count)
        partition.cell.assign(count, 0)
        partition.size.assign(count, count)
        partition.cells = min(count, 1u)
        self.touches.resize(count)
        for vertex in range(count):
            self.starts[vertex + 1] += self.starts[vertex]
            self.orbits[vertex] = partition.order[vertex] = partition.position[vertex] = vertex
            self.touches[vertex] = Touch(0, vertex, self.colours[vertex])
        self.queued.assign(count, 0)
        self.slots.assign(count, NONE)
        self.splitters.clear()
        self.trace.clear()
        self.path.clear()
        self.first.order.clear()
        self.automorphism_count = 0
        self.standing = Standing(True, 0)
        if count:
            self.queued[0] = True
            self.splitters.push_back(0)
            sort(self.touches.begin(), self.touches.end(), touch_before)
            self.split(0, count)
        return 0

    cdef int individualise(self, uint32_t vertex) except -1 nogil:
        self.path.push_back(vertex)
        self.touches.assign(1, Touch(self.partition.cell[vertex], vertex, 0))
        self.split(0, 1)
        return self.record(self.partition.cell[vertex])

    cdef int refine(self) except -1 nogil:
        """Make the partition equitable. Returns 0 as soon as the trace shows that nothing of use lies below."""
        cdef Partition* partition = &self.partition
        cdef size_t head = 0, arc, begin, end
        cdef uint32_t splitter, position, vertex, neighbour
        cdef uint64_t event
        cdef bint useful = True
        while useful and head < self.splitters.size() and partition.cells < self.colours.size():
            splitter = self.splitters[head]
            self.queued[splitter] = False
            head += 1
            self.touches.clear()
            for position in range(splitter, splitter + partition.size[splitter]):
                vertex = partition.order[position]
                spend(&self.pace, self.control, 4 + self.starts[vertex + 1] - self.starts[vertex])
                for arc in range(self.starts[vertex], self.starts[vertex + 1]):
                    neighbour = <uint32_t>self.arcs[arc].first
                    if partition.size[partition.cell[neighbour]] == 1:
                        continue
                    if self.slots[neighbour] == NONE:
                        self.slots[neighbour] = self.touches.size()
                        self.touches.push_back(Touch(partition.cell[neighbour], neighbour, 0))
                    self.touches[self.slots[neighbour]].weight += self.arcs[arc].second
            sort(self.touches.begin(), self.touches.end(), touch_before)
            event, begin = splitter, 0
            for end in range(1, self.touches.size() + 1):
                self.slots[self.touches[end - 1].vertex] = NONE
                event = mix(event + self.touches[end - 1].weight + self.touches[end - 1].cell)
                if end == self.touches.size() or self.touches[end].cell != self.touches[begin].cell:
                    self.split(begin, end)
                    begin = end
            useful = self.record(event)
        for arc in range(head, self.splitters.size()):
            self.queued[self.splitters[arc]] = False
        self.splitters.clear()
        return useful

    cdef int split(self, size_t begin, size_t end) except -1 nogil:
        """Split one cell by a sorted run of touches, in time that does not depend on its untouched part."""
        cdef Partition* partition = &self.partition
        cdef uint32_t cell = self.touches[begin].cell, part = cell, largest = cell
        cdef uint32_t limit = cell + partition.size[cell], position = limit - (end - begin)
        cdef size_t touch
        partition.size[cell] = position - cell
        for touch in range(begin, end):
            if position > cell and (touch == begin or self.touches[touch].weight != self.touches[touch - 1].weight):
                part = position
                partition.size[part] = 0
                partition.cells += 1
            move_vertex(partition, self.touches[touch].vertex, position)
            partition.cell[self.touches[touch].vertex] = part
            partition.size[part] += 1
            if partition.size[part] > partition.size[largest]:
                largest = part
            position += 1
        if self.queued[cell]:
            largest = cell
        part = cell
        while part < limit:  # what one part would split follows from the whole and the other parts
            if part != largest:
                self.queued[part] = True
                self.splitters.push_back(part)
            part += partition.size[part]
        return 0

    cdef int record(self, uint64_t event) except -1 nogil:
        """Add to the trace. Returns whether the node may still lead to the first leaf's like, or to the best."""
        cdef size_t at = self.trace.size()
        self.trace.push_back(event)
        if self.first.order.empty():
            return True
        if at >= self.first.trace.size() or self.first.trace[at] != event:
            self.standing.like_first = False
        if self.standing.versus_best == 0:
            if at >= self.best.trace.size() or event > self.best.trace[at]:
                self.standing.versus_best = 1
            elif event < self.best.trace[at]:
                self.standing.versus_best = -1
        return self.standing.like_first or self.standing.versus_best >= 0

    cdef int branch(self, size_t depth) except -1 nogil:
        """Make the current partition a node, whose children are the vertices of its first largest cell."""
        cdef Partition* partition = &self.partition
        cdef uint32_t cell = 0, target = 0
        while cell < self.colours.size():
            if partition.size[cell] > partition.size[target]:
                target = cell
            cell += partition.size[cell]
        if self.nodes.size() <= depth:
            self.nodes.resize(depth + 1)
        cdef Node* node = &self.nodes[depth]
        copy_partition(partition, &node.partition)
        cell = target + partition.size[target]
        node.children.assign(partition.order.begin() + target, partition.order.begin() + cell)
        sort(node.children.begin(), node.children.end())
        reverse(node.children.begin(), node.children.end())
        node.trace_size = self.trace.size()
        node.standing = self.standing
        return 0

    cdef bint is_repeat(self, uint32_t vertex) noexcept nogil:
        """Whether a kept automorphism that fixes the path has a lesser vertex in the cycle of `vertex`."""
        cdef size_t index, fixed
        cdef uint32_t* image
        cdef uint32_t other
        for index in range(min(self.automorphism_count, <size_t>KEPT_AUTOMORPHISMS)):
            image = self.automorphisms[index].data()
            fixed = 0
            while fixed < self.path.size() and image[self.path[fixed]] == self.path[fixed]:
                fixed += 1
            if fixed == self.path.size():
                other = image[vertex]
                while other > vertex:
                    other = image[other]
                if other < vertex:
                    return True
        return False

    cdef Py_ssize_t visit_leaf(self) except -1 nogil:
        """Compare the leaf with the first and the best. Returns the depth at which the search goes on."""
        cdef int versus = self.standing.versus_best
        cdef size_t depth
        self.certify()
        if self.first.order.empty():
            self.keep(&self.first)
            versus = 1
        elif self.standing.like_first and self.certificate == self.first.certificate:
            return self.add_automorphism(&self.first)
        elif versus == 0 and self.trace.size() == self.best.trace.size():
            if self.certificate == self.best.certificate:
                return self.add_automorphism(&self.best)
            versus = self.certificate > self.best.certificate
        if versus > 0:
            self.keep(&self.best)
            for depth in range(self.path.size()):
                self.nodes[depth].standing.versus_best = 0
        return self.path.size()

    cdef int keep(self, Leaf* leaf) except -1 nogil:
        leaf.order.assign(self.order.begin(), self.order.end())
        leaf.path.assign(self.path.begin(), self.path.end())
        leaf.trace.assign(self.trace.begin(), self.trace.end())
        leaf.certificate.assign(self.certificate.begin(), self.certificate.end())
        return 0

    cdef Py_ssize_t add_automorphism(self, Leaf* twin) except -1 nogil:
        """Returns the depth where the paths to the two leaves part: what is left below it repeats the twin's side."""
        cdef size_t position, shared = 0, index = self.automorphism_count % KEPT_AUTOMORPHISMS
        if self.automorphisms.size() <= index:
            self.automorphisms.resize(index + 1)
        self.automorphisms[index].resize(self.order.size())
        self.automorphism_count += 1
        for position in range(self.order.size()):
            self.automorphisms[index][twin.order[position]] = self.order[position]
            unite(self.orbits.data(), twin.order[position], self.order[position])
        while self.path[shared] == twin.path[shared]:
            shared += 1
        return shared + 1

    cdef int certify(self) except -1 nogil:
        """Write out the graph as `order` numbers it."""
        cdef uint32_t position, vertex
        cdef size_t arc
        self.ranks.resize(self.order.size())
        for position in range(self.order.size()):
            self.ranks[self.order[position]] = position
        self.certificate.clear()
        for position in range(self.order.size()):
            vertex = self.order[position]
            self.row.clear()
            for arc in range(self.starts[vertex], self.starts[vertex + 1]):
                if self.ranks[<uint32_t>self.arcs[arc].first] < position:
                    self.row.push_back(Arc(self.ranks[<uint32_t>self.arcs[arc].first], self.arcs[arc].second))
            sort(self.row.begin(), self.row.end())
            self.certificate.push_back(self.colours[vertex])
            self.certificate.push_back(self.row.size())
            for arc in range(self.row.size()):
                self.certificate.push_back(self.row[arc].first)
                self.certificate.push_back(self.row[arc].second)
        spend(&self.pace, self.control, self.certificate.size())
        return 0

    cdef int settle(self) except -1 nogil:
        """Fill `order` and return 1, if the partition is discrete or the graph falls into pieces."""
        cdef Partition* partition = &self.partition
        cdef uint32_t count = self.colours.size(), vertex, other
        cdef size_t head = 0, arc, begin
        cdef uint32_t largest = count - 1
        self.order.assign(partition.order.begin(), partition.order.end())
        if partition.cells == count:
            return True
        if self.nesting == MAX_NESTING:
            return False
        if not self.path.empty():
            # A piece is labelled afresh at every leaf, so below the root it must be at most half of what is open.
            largest = 0
            for vertex in range(count):
                largest += partition.size[partition.cell[vertex]] > 1
            largest //= 2
        self.ranks.assign(count, NONE)  # of each vertex within its piece
        self.members.clear()
        self.kept.clear()
        self.piece_starts.assign(1, 0)
        for vertex in range(count):
            if partition.size[partition.cell[vertex]] == 1 or self.ranks[vertex] != NONE:
                continue
            self.ranks[vertex] = 0
            self.members.push_back(vertex)
            while head < self.members.size():
                begin = self.kept.size()
                self.keep_arcs(self.members[head])
                head += 1
                for arc in range(begin, self.kept.size()):
                    other = <uint32_t>self.kept[arc].first
                    if self.ranks[other] == NONE:
                        self.ranks[other] = self.members.size() - self.piece_starts.back()
                        self.members.push_back(other)
                    self.kept[arc].first = packed(head - 1, self.ranks[other])
                if self.members.size() - self.piece_starts.back() > largest:
                    return False
            self.piece_starts.push_back(head)
        self.order_pieces()
        return True

    cdef int keep_arcs(self, uint32_t vertex) except -1 nogil:
        """Add a vertex's arcs to `kept`. Where most of a cell is joined to it in one way, add the exceptions."""
        cdef Partition* partition = &self.partition
        cdef size_t arc, begin = 0, end, alike
        cdef uint32_t cell, other, position
        cdef uint64_t usual
        cdef bint mostly
        self.touches.clear()
        for arc in range(self.starts[vertex], self.starts[vertex + 1]):
            other = <uint32_t>self.arcs[arc].first
            if partition.size[partition.cell[other]] > 1:
                self.touches.push_back(Touch(partition.cell[other], other, self.arcs[arc].second))
        sort(self.touches.begin(), self.touches.end(), touch_before)
        while begin < self.touches.size():
            cell, end = self.touches[begin].cell, begin
            while end < self.touches.size() and self.touches[end].cell == cell:
                end += 1
            usual, alike = self.touches[(begin + end) // 2].weight, 0
            for arc in range(begin, end):
                alike += self.touches[arc].weight == usual
            mostly = 2 * alike > partition.size[cell] - (cell == partition.cell[vertex])
            for arc in range(begin, end):
                if not mostly or self.touches[arc].weight != usual:
                    self.kept.push_back(Arc(self.touches[arc].vertex, self.touches[arc].weight))
                if mostly:
                    self.slots[self.touches[arc].vertex] = 0
            if mostly:
                for position in range(cell, cell + partition.size[cell]):
                    other = partition.order[position]
                    if self.slots[other] == NONE and other != vertex:
                        self.kept.push_back(Arc(other, mix(usual)))
                    self.slots[other] = NONE
            begin = end
        return spend(&self.pace, self.control, 1 + self.starts[vertex + 1] - self.starts[vertex])

    cdef int order_pieces(self) except -1 nogil:
        """Within each cell, order the vertices by their piece's certificate and then by their place in the piece."""
        cdef vector[pair[vector[uint64_t], uint32_t]] pieces
        cdef uint32_t piece, begin, size, offset, vertex, cell, previous = 0
        cdef size_t arc = 0
        cdef bint repeated
        for piece in range(self.piece_starts.size() - 1):
            begin, size = self.piece_starts[piece], self.piece_starts[piece + 1] - self.piece_starts[piece]
            if size == 1:  # then so are all the others of its cell, and any order of them will do
                vertex = self.members[begin]
                unite(self.orbits.data(), vertex, self.order[self.partition.cell[vertex]])
                continue
            if self.inner is None:
                self.make_inner()
            self.inner.clear()
            for offset in range(size):
                self.inner.colours.push_back(self.partition.cell[self.members[begin + offset]])
            while arc < self.kept.size() and self.kept[arc].first >> 32 < begin + size:
                self.inner.arcs.push_back(Arc(self.kept[arc].first - packed(begin, 0), self.kept[arc].second))
                arc += 1
            self.inner.search()
            self.inner.certify()
            for offset in range(size):
                unite(self.orbits.data(), self.members[begin + offset], self.members[begin + self.inner.orbits[offset]])
                self.ranks[offset] = self.members[begin + self.inner.order[offset]]
            for offset in range(size):
                self.members[begin + offset] = self.ranks[offset]
            pieces.resize(pieces.size() + 1)
            pieces.back().first.swap(self.inner.certificate)
            pieces.back().second = piece
        sort(pieces.begin(), pieces.end())
        self.ranks.assign(self.colours.size(), 0)  # how much of each cell is filled
        for piece in range(pieces.size()):
            begin = self.piece_starts[pieces[piece].second]
            repeated = piece > 0 and pieces[piece].first == pieces[piece - 1].first
            for offset in range(self.piece_starts[pieces[piece].second + 1] - begin):
                vertex = self.members[begin + offset]
                cell = self.partition.cell[vertex]
                self.order[cell + self.ranks[cell]] = vertex
                self.ranks[cell] += 1
                if repeated:
                    unite(self.orbits.data(), vertex, self.members[previous + offset])
            previous = begin
        return 0

    cdef int make_inner(self) except -1 with gil:
        self.inner = Labeller(self.control)
        self.inner.nesting = self.nesting + 1
        return 0
