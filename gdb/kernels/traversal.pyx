"""Variable-length edges. A path never repeats a vertex, except that it may end where it began."""

cimport cython
from libcpp.map cimport map as ordered_map
from libcpp.vector cimport vector

from .adjacency cimport Arcs, View, read_arcs
from .arrays cimport Scratch, address, borrow, copied, give_back, i64, u8, u32
from .control cimport Control
from .query cimport Test

import numpy as np

cdef enum:
    NOWHERE = 0xFFFFFFFF
    BATCH = 65536

cdef struct Stop:
    u32 vertex
    u32 edge     # by which the path came
    u32 cursor   # depth first: the next arc to try; breadth first: the position of the stop before

ENDS, SHORTEST, EVERY_PATH = range(3)


@cython.final
cdef class Walk:
    """The paths of `least` to `most` edges from each source, to its target if there are `targets`.

    `mode` asks for each end once, for a shortest path to each end, or for every path. `usable`, unless None, says
    which edges may be taken. It loads blocks, so it runs on the statement's thread.
    """

    cdef View view
    cdef Control control
    cdef tuple held
    cdef const u32* sources
    cdef const u32* targets
    cdef const u8* usable
    cdef const u8* allowed[2]
    cdef size_t count, row, least, most, work
    cdef u32 target
    cdef bint every_path, with_paths
    cdef Scratch scratch
    cdef u32* on_path
    cdef u32* seen[2]  # for each side of a breadth-first search, a vertex's position in its queue plus 1
    cdef vector[Stop] stack
    cdef vector[Stop] queues[2]
    cdef vector[u32] route  # vertex, edge, vertex...
    cdef ordered_map[u32, vector[u32]] best
    cdef vector[i64] rows, ends, starts, steps

    def __init__(self, View view not None, sources, targets, Test test not None, usable, size_t least, most, int mode,
                 Control control not None):
        cdef size_t size = view.adjacency.size
        sources, targets = view.checked(sources), None if targets is None else view.checked(targets)
        self.view, self.control, self.held = view, control, (sources, targets, test, usable)
        if (usable is not None and len(usable) < view.adjacency.edge_bound) or (
            targets is not None and len(targets) != len(sources)
        ):
            raise ValueError("the arrays of a walk do not fit together")
        self.sources, self.count = <const u32*>address(sources, 4), len(sources)
        if targets is not None:
            self.targets = <const u32*>address(targets, 4)
        if usable is not None:
            self.usable = <const u8*>address(usable, 1)
        self.allowed[0], self.allowed[1] = test.check.allowed, test.check.reverse.allowed
        self.least, self.most = least, size if most is None else min(most, size)
        self.every_path, self.with_paths = mode == EVERY_PATH, mode != ENDS
        self.scratch = borrow(12 * size)
        self.on_path = <u32*>self.scratch.memory
        self.seen[0], self.seen[1] = self.on_path + size, self.on_path + 2 * size

    cdef inline bint may_take(self, const Arcs* arcs, u32 arc, int side) noexcept nogil:
        return self.allowed[side][arcs.codes[arc]] and (self.usable == NULL or self.usable[arcs.edges[arc]])

    cdef inline int arcs_of(self, u32 vertex, Arcs* arcs) except -1 nogil:
        read_arcs(self.view, vertex, arcs)
        self.work += 8 + arcs.count
        if self.work > 100000:
            self.work = 0
            if self.control.poll():
                with gil:
                    self.control.check()
        return 0

    cdef int emit(self, u32 end) except -1 nogil:
        self.rows.push_back(self.row)
        self.ends.push_back(end)
        if self.with_paths:
            self.steps.insert(self.steps.end(), self.route.begin(), self.route.end())
            self.starts.push_back(self.steps.size())
        return 0

    cdef int route_of_stack(self) except -1 nogil:
        cdef size_t i
        self.route.assign(1, self.stack[0].vertex)
        for i in range(1, self.stack.size() if self.with_paths else 0):
            self.route.push_back(self.stack[i].edge)
            self.route.push_back(self.stack[i].vertex)
        return 0

    cdef int extend_route(self, size_t position) except -1 nogil:
        """Append the way from the start of the forward queue to its stop at `position`."""
        cdef size_t first = self.route.size(), last
        while position and self.with_paths:
            self.route.push_back(self.queues[0][position].vertex)
            self.route.push_back(self.queues[0][position].edge)
            position = self.queues[0][position].cursor
        last = self.route.size()
        while first + 1 < last:
            last -= 1
            self.route[first], self.route[last] = self.route[last], self.route[first]
            first += 1
        return 0

    cdef inline bint closes(self, const Arcs* arcs, u32 arc, bint from_stack) noexcept nogil:
        """Whether an arc leads back to a source that is its own target, and is not the way that the path left."""
        if arcs.neighbours[arc] != self.target or self.target != self.stack[0].vertex:
            return False
        if from_stack and self.stack.size() == 1:
            return not arcs.codes[arc] & 1 or not self.allowed[0][arcs.codes[arc] - 1]  # a directed loop counts once
        return not from_stack or arcs.edges[arc] != self.stack.back().edge

    cdef int next_path(self, size_t most) except -1 nogil:
        """Move the stack to the next path of at most `most` edges, depth first. Returns whether there is one."""
        cdef Arcs arcs
        cdef u32 arc
        while not self.stack.empty():
            if self.stack.size() <= most and (self.stack.size() == 1 or self.stack.back().vertex != self.target):
                self.arcs_of(self.stack.back().vertex, &arcs)
                for arc in range(self.stack.back().cursor, arcs.count):
                    if self.may_take(&arcs, arc, 0) and (
                        not self.on_path[arcs.neighbours[arc]] or self.closes(&arcs, arc, True)
                    ):
                        self.stack.back().cursor = arc + 1
                        self.stack.push_back(Stop(arcs.neighbours[arc], arcs.edges[arc], 0))
                        self.on_path[arcs.neighbours[arc]] += 1
                        return True
            self.on_path[self.stack.back().vertex] -= 1
            self.stack.pop_back()
        return False

    cdef int offer(self, size_t position, u32 end, u32 last_edge) except -1 nogil:
        """A path along the stack, then the forward queue, then `last_edge` if any. The first to an end is shortest
        from this stack; another stack may have a shorter one."""
        cdef bint only = self.least <= 1 and self.target != self.stack[0].vertex
        if not only and not self.with_paths and self.best.count(end):
            return 0
        self.route_of_stack()
        self.extend_route(position)
        if last_edge != NOWHERE:
            self.route.push_back(last_edge)
            self.route.push_back(end)
        if only:
            self.emit(end)
        elif not self.best.count(end) or self.route.size() < self.best[end].size():
            self.best[end] = self.route
        return 0

    cdef inline int visit(self, int side, u32 vertex, u32 edge, size_t before) except -1 nogil:
        self.queues[side].push_back(Stop(vertex, edge, before))
        self.seen[side][vertex] = self.queues[side].size()
        return 0

    cdef void forget(self) noexcept nogil:
        cdef Stop stop
        cdef int side
        for side in range(2):
            for stop in self.queues[side]:
                self.seen[side][stop.vertex] = 0
            self.queues[side].clear()

    cdef int spread(self) except -1 nogil:
        """Breadth first from the end of the stack, avoiding the stack."""
        cdef size_t position = 0, length = self.stack.size() - 1, level_end = 0
        cdef Arcs arcs
        cdef u32 arc, vertex
        self.visit(0, self.stack.back().vertex, NOWHERE, 0)
        while position < self.queues[0].size():
            if position == level_end:
                length, level_end = length + 1, self.queues[0].size()
                if length > self.most:
                    break
            self.arcs_of(self.queues[0][position].vertex, &arcs)
            for arc in range(arcs.count):
                vertex = arcs.neighbours[arc]
                if not self.may_take(&arcs, arc, 0):
                    continue
                if vertex == self.target and (not self.on_path[vertex] or self.closes(&arcs, arc, position == 0)):
                    return self.offer(position, vertex, arcs.edges[arc])
                if not self.seen[0][vertex] and not self.on_path[vertex]:
                    self.visit(0, vertex, arcs.edges[arc], position)
                    if self.target == NOWHERE:
                        self.offer(self.queues[0].size() - 1, vertex, NOWHERE)
            position += 1
        return 0

    cdef int meet(self) except -1 nogil:
        """Breadth first from both ends, a level at a time on the side with fewer vertices waiting."""
        cdef size_t[2] done = [0, 0]
        cdef size_t length = 0, position
        cdef int side
        cdef Arcs arcs
        cdef u32 arc, vertex
        self.visit(0, self.stack[0].vertex, NOWHERE, 0)
        self.visit(1, self.target, NOWHERE, 0)
        while length < self.most and done[0] < self.queues[0].size() and done[1] < self.queues[1].size():
            side = self.queues[1].size() - done[1] < self.queues[0].size() - done[0]
            length += 1
            position, done[side] = done[side], self.queues[side].size()
            while position < done[side]:
                self.arcs_of(self.queues[side][position].vertex, &arcs)
                for arc in range(arcs.count):
                    vertex = arcs.neighbours[arc]
                    if self.seen[side][vertex] or not self.may_take(&arcs, arc, side):
                        continue
                    self.visit(side, vertex, arcs.edges[arc], position)
                    if self.seen[1 - side][vertex]:
                        self.route_of_stack()
                        self.extend_route(self.seen[0][vertex] - 1)
                        position = self.seen[1][vertex] - 1
                        while position:
                            self.route.push_back(self.queues[1][position].edge)
                            position = self.queues[1][position].cursor
                            self.route.push_back(self.queues[1][position].vertex)
                        return self.emit(self.target)
                position += 1
        return 0

    cdef int find_ends(self) except -1 nogil:
        # Breadth-first search alone would miss an end that is nearer than `least` but also has a longer path. So list
        # the beginnings that lack one edge, and search from each.
        cdef bint cycle = self.target == self.stack[0].vertex
        cdef size_t beginning = max(self.least, <size_t>(2 if cycle else 1)) - 1
        if beginning == 0:
            if self.target == NOWHERE:
                self.spread()
            else:
                self.meet()
            self.forget()
        while self.next_path(beginning) and (self.with_paths or self.target == NOWHERE or self.best.empty()):
            if self.stack.back().vertex == self.target:
                if cycle and self.least <= self.stack.size() - 1 <= self.most:
                    self.offer(0, self.target, NOWHERE)
            elif self.stack.size() == beginning + 1:
                self.spread()
                self.forget()
        while not self.stack.empty():
            self.next_path(0)
        for end in self.best:
            self.route = end.second
            self.emit(end.first)
        self.best.clear()
        return 0

    cdef int fill(self) except -1 nogil:
        cdef u32 source
        while self.row < self.count and self.rows.size() < BATCH and self.steps.size() < 16 * BATCH:
            if self.stack.empty():
                source, self.target = self.sources[self.row], self.targets[self.row] if self.targets else NOWHERE
                self.stack.push_back(Stop(source, NOWHERE, 0))
                self.on_path[source] = 1
                if self.least == 0 and self.target in (source, NOWHERE):
                    self.route_of_stack()
                    self.emit(source)
                    if self.target == source and not self.every_path:
                        self.next_path(0)
                if not self.every_path and not self.stack.empty():
                    self.find_ends()
            elif self.next_path(self.most) and self.stack.size() > self.least:
                if self.target in (self.stack.back().vertex, NOWHERE):
                    self.route_of_stack()
                    self.emit(self.stack.back().vertex)
            self.row += self.stack.empty()
        return 0

    def next_batch(self):
        """Positions in `sources`, ends, and the paths as starts into (vertex, edge, vertex...); None at the end."""
        if self.row == self.count:
            if self.scratch is not None:
                give_back(self.scratch)
                self.scratch = None
            return None
        self.rows.clear()
        self.ends.clear()
        self.steps.clear()
        self.starts.assign(1, 0)
        with nogil:
            self.fill()
        return (
            copied(self.rows.data(), self.rows.size(), np.int64),
            copied(self.ends.data(), self.ends.size(), np.int64),
            copied(self.starts.data(), self.starts.size(), np.int64),
            copied(self.steps.data(), self.steps.size(), np.int64),
        )
