"""Exact graph edit distance, by branch and bound over vertex mappings.

With unit costs some cheapest script never both deletes and inserts a vertex, so it is enough to map the smaller
graph into the larger. The bound is the cheapest assignment of the unmapped vertices, where each pays for its label,
for its edges to mapped vertices, and for half of its other edges. Costs are doubled to keep them whole.
"""

cimport cython
from libc.limits cimport INT_MAX
from libc.stdint cimport uint32_t, uint64_t
from libcpp.algorithm cimport sort
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .control cimport Control
from .miners cimport INCOMING, NONE, OUTGOING, UNDIRECTED, Link, Shape, packed, spend


def edit_distance(first, second, Control control):
    """Each graph is a list of label numbers and a list of (source, target, code)."""
    cdef Shape[2] shapes
    cdef Editor editor = Editor(control)
    cdef int distance
    for side, (labels, links) in enumerate((first, second)):
        for label in labels:
            shapes[side].labels.push_back(label)
        for source, target, code in links:
            shapes[side].links.push_back(Link(source, target, code))
    with nogil:
        distance = editor.distance(&shapes[0], &shapes[1], INT_MAX // 4)
    return distance


cdef inline int bag_cost(const uint32_t* first, size_t firsts, const uint32_t* second, size_t seconds) noexcept nogil:
    """The edits between two sorted bags of edge codes, each four times a label plus an orientation."""
    if firsts == 0 or seconds == 0:
        return firsts + seconds
    cdef int[3] surplus = [0, 0, 0]
    cdef int cost = firsts
    cdef size_t a = 0, b = 0
    while a < firsts and b < seconds:
        if first[a] == second[b]:
            cost, a, b = cost - 1, a + 1, b + 1
        elif first[a] < second[b]:
            a += 1
        else:
            b += 1
    for a in range(firsts):
        surplus[first[a] & 3] -= 1
    for b in range(seconds):
        surplus[second[b] & 3] += 1
    return cost + max(surplus[0], 0) + max(surplus[1], 0) + max(surplus[2], 0)


cdef int load(Side* side, Shape* shape, size_t count) except -1 nogil:
    cdef vector[uint64_t] entries
    cdef size_t index
    cdef Link link
    cdef uint32_t outgoing, incoming
    side.labels.assign(shape.labels.begin(), shape.labels.end())
    side.labels.resize(count, NONE)
    side.mapped.assign(count, False)
    side.spokes.resize(count)
    for index in range(count):
        side.spokes[index].clear()
    for index in range(shape.links.size()):
        link = shape.links[index]
        outgoing = 4 * (link.code >> 1) + (OUTGOING if link.code & 1 else UNDIRECTED)
        incoming = 4 * (link.code >> 1) + (INCOMING if link.code & 1 else UNDIRECTED)
        entries.push_back(packed(link.source * count + link.target, outgoing))
        if link.source != link.target:
            entries.push_back(packed(link.target * count + link.source, incoming))
            side.spokes[link.source].push_back(packed(outgoing, link.target))
            side.spokes[link.target].push_back(packed(incoming, link.source))
    sort(entries.begin(), entries.end())
    side.starts.assign(count * count + 1, 0)
    side.codes.clear()
    for index in range(entries.size()):
        side.starts[(entries[index] >> 32) + 1] += 1
        side.codes.push_back(<uint32_t>entries[index])
    for index in range(count * count):
        side.starts[index + 1] += side.starts[index]
    for index in range(count):
        sort(side.spokes[index].begin(), side.spokes[index].end())
    return 0


cdef int list_open_codes(Side* side) except -1 nogil:
    cdef size_t index, spoke
    cdef vector[uint64_t]* spokes
    side.open_starts.assign(1, 0)
    side.open_codes.clear()
    for index in range(side.open.size()):
        spokes = &side.spokes[side.open[index]]
        for spoke in range(spokes.size()):
            if not side.mapped[<uint32_t>spokes[0][spoke]]:
                side.open_codes.push_back(spokes[0][spoke] >> 32)
        side.open_starts.push_back(side.open_codes.size())
    return 0


@cython.final
cdef class Editor:
    def __init__(self, Control control):
        self.control = control

    cdef int distance(self, Shape* first, Shape* second, int bound) except -1 nogil:
        cdef size_t u, v
        if first.labels.size() > second.labels.size():
            first, second = second, first
        self.real, self.count, self.best = first.labels.size(), second.labels.size(), bound + 1
        load(&self.small, first, self.count)
        load(&self.large, second, self.count)
        self.choose_order()
        self.image.resize(self.count)
        self.choices.resize(self.count)
        self.anchored.resize(self.count * self.count)
        for u in range(self.count):
            for v in range(self.count):
                self.anchored[u * self.count + v] = 2 * (
                    (self.small.labels[u] != self.large.labels[v]) + self.pair_cost(u, u, v, v)
                )
        self.search(0, 0)
        return self.best

    cdef int choose_order(self) except -1 nogil:
        """Next comes the vertex with most edges to those before it, as its cost is then best known."""
        cdef vector[uint64_t] pull
        cdef size_t vertex, place, chosen
        self.order.clear()
        for vertex in range(self.count):
            pull.push_back(self.small.spokes[vertex].size())
            self.order.push_back(vertex)
        for place in range(self.real):
            chosen = place
            for vertex in range(place, self.real):
                if pull[self.order[vertex]] > pull[self.order[chosen]]:
                    chosen = vertex
            self.order[place], self.order[chosen] = self.order[chosen], self.order[place]
            for vertex in range(self.small.spokes[self.order[place]].size()):
                pull[<uint32_t>self.small.spokes[self.order[place]][vertex]] += packed(1, 0)
        return 0

    cdef int search(self, size_t depth, int cost) except -1 nogil:
        cdef int bound = cost + self.lower_bound(depth), step
        cdef size_t column
        cdef uint32_t u, v
        if bound > 2 * self.best - 2:
            return 0
        self.best = min(self.best, self.completed_cost(depth))
        if depth == self.real:
            return 0
        cdef vector[pair[int, uint32_t]]* choices = &self.choices[depth]
        choices.clear()
        for column in range(self.count - depth):  # forcing a pair into the assignment adds at least its reduced cost
            step = self.matrix[column] - self.row_prices[0] - self.column_prices[column]
            choices.push_back(pair[int, uint32_t](2 * step + (self.matched_row[column] != 0), self.large.open[column]))
        sort(choices.begin(), choices.end())
        u = self.order[depth]
        for column in range(choices.size()):
            if bound + choices[0][column].first // 2 > 2 * self.best - 2:
                break
            v = self.image[u] = choices[0][column].second
            self.small.mapped[u] = self.large.mapped[v] = True
            self.anchor(depth, 2)
            self.search(depth + 1, cost + self.anchored[u * self.count + v])
            self.anchor(depth, -2)
            self.small.mapped[u] = self.large.mapped[v] = False
        return 0

    cdef int lower_bound(self, size_t depth) except -1 nogil:
        cdef size_t size = self.count - depth, row, column
        cdef Side* small = &self.small
        cdef Side* large = &self.large
        small.open.assign(self.order.begin() + depth, self.order.end())
        large.open.clear()
        for column in range(self.count):
            if not large.mapped[column]:
                large.open.push_back(column)
        list_open_codes(small)
        list_open_codes(large)
        self.matrix.resize(size * size)
        for row in range(size):
            spend(&self.pace, self.control, self.count + large.open_codes.size())
            for column in range(size):
                self.matrix[row * size + column] = self.anchored[small.open[row] * self.count + large.open[column]]
                self.matrix[row * size + column] += bag_cost(
                    small.open_codes.data() + small.open_starts[row],
                    small.open_starts[row + 1] - small.open_starts[row],
                    large.open_codes.data() + large.open_starts[column],
                    large.open_starts[column + 1] - large.open_starts[column],
                )
        return self.assign(size)

    cdef int assign(self, size_t size) except -1 nogil:
        """The Hungarian method on `matrix`. Returns the least cost. Column `size` is where each path starts."""
        cdef size_t row, column, current, nearest = 0, source
        cdef int step, reduced, total = 0
        self.row_prices.assign(size, 0)
        self.column_prices.assign(size + 1, 0)
        self.matched_row.assign(size + 1, NONE)
        self.came_from.resize(size)
        for row in range(size):
            current, self.matched_row[size] = size, row
            self.slack.assign(size + 1, INT_MAX)
            self.reached.assign(size + 1, False)
            while self.matched_row[current] != NONE:
                spend(&self.pace, self.control, size)
                self.reached[current], source, step = True, self.matched_row[current], INT_MAX
                for column in range(size):
                    if self.reached[column]:
                        continue
                    reduced = self.matrix[source * size + column] - self.row_prices[source] - self.column_prices[column]
                    if reduced < self.slack[column]:
                        self.slack[column], self.came_from[column] = reduced, current
                    if self.slack[column] < step or (self.slack[column] == step and self.matched_row[column] == NONE):
                        step, nearest = self.slack[column], column
                if step:
                    for column in range(size + 1):
                        if self.reached[column]:
                            self.row_prices[self.matched_row[column]] += step
                            self.column_prices[column] -= step
                        else:
                            self.slack[column] -= step
                current = nearest
                total += step
            while current != size:
                self.matched_row[current] = self.matched_row[self.came_from[current]]
                current = self.came_from[current]
        return total

    cdef int completed_cost(self, size_t depth) noexcept nogil:
        """The true cost of the mapping so far, completed by the last assignment."""
        cdef size_t u, other
        cdef int cost = 0
        for u in range(self.count - depth):
            self.image[self.small.open[self.matched_row[u]]] = self.large.open[u]
        for u in range(self.count):
            cost += self.small.labels[u] != self.large.labels[self.image[u]]
            for other in range(u + 1):
                cost += self.pair_cost(u, other, self.image[u], self.image[other])
        return cost

    cdef void anchor(self, size_t depth, int factor) noexcept nogil:
        """Charge, or refund, each open pair for its edges to the pair that was mapped at `depth`."""
        cdef size_t fixed = self.order[depth], place, u, v
        for place in range(depth + 1, self.count):
            u = self.order[place]
            for v in range(self.count):
                if not self.large.mapped[v]:
                    self.anchored[u * self.count + v] += factor * self.pair_cost(fixed, u, self.image[fixed], v)

    cdef int pair_cost(self, size_t u, size_t other_u, size_t v, size_t other_v) noexcept nogil:
        cdef uint32_t* small = &self.small.starts[u * self.count + other_u]
        cdef uint32_t* large = &self.large.starts[v * self.count + other_v]
        cdef uint32_t* codes = self.small.codes.data() + small[0]
        return bag_cost(codes, small[1] - small[0], self.large.codes.data() + large[0], large[1] - large[0])
