"""Whether small graphs contain a pattern: the last stage of a filtered search.

The backtracker is made for the common case, in which a match or a dead end comes within a few dozen steps. It gives
up on a graph after a fixed number, and leaves it to the GraphQL search. It recurses only into a SMARTS's `$(...)`,
whose nesting is limited.
"""

cimport cython
from libc.string cimport memcpy, memset
from libcpp.atomic cimport atomic
from libcpp.vector cimport vector

from .arrays cimport address, clear_bit, has_bit, i64, lowest_bit, set_bit, u8, u16, u32, u64
from .control cimport Control
from .query cimport ALL, NONE, ROOTED, TABLE, Bond, Check, Query, Shape, Step, Test, plan_steps
from .segment cimport MOST_VERTICES, SLOTS, Atom, Segment, SmallGraph, code_of, neighbour_of

import numpy as np

cdef extern from *:
    void prefetch "__builtin_prefetch"(const void* place) noexcept nogil

cdef enum:
    NO = 0
    YES = 1
    GAVE_UP = 2
    PATIENCE = 20000
    CHUNK = 128  # graphs that a thread takes at a time

UNDECIDED = GAVE_UP


cdef int satisfies(const Check* check, const SmallGraph* graph, u32 vertex, i64* budget) noexcept nogil:
    cdef int i, verdict
    if not check.allowed[graph.atoms[vertex].kind]:
        return NO
    if check.operator_ == TABLE:
        return YES
    if check.operator_ == ROOTED:
        return embed(<const Shape*>check.rooted, graph, vertex, False, True, budget)
    for i in range(check.operand_count):
        verdict = satisfies(check.operands[i], graph, vertex, budget)
        if verdict == GAVE_UP:
            return verdict
        if verdict == (NO if check.operator_ == ALL else YES):
            return NO if check.operator_ == NONE else verdict
    return check.operator_ == ALL or check.operator_ == NONE


cdef inline bint joined(const SmallGraph* graph, u32 vertex, u32 other, const u8* allowed) noexcept nogil:
    cdef u32 arc
    for arc in range(graph.atoms[vertex].first_arc, graph.atoms[vertex + 1].first_arc):
        if neighbour_of(graph.arcs[arc]) == other and allowed[code_of(graph.arcs[arc])]:
            return True
    return False


cdef bint has_stray_edge(const Shape* shape, const Step* step, const SmallGraph* graph, u32 vertex,
                         const u16* owners) noexcept nogil:
    cdef u32 arc, i
    cdef int owner
    for arc in range(graph.atoms[vertex].first_arc, graph.atoms[vertex + 1].first_arc):
        owner = <int>owners[neighbour_of(graph.arcs[arc])] - 1
        if owner >= 0 and owner != step.parent:
            for i in range(step.first_closure, step.end_closure):
                if shape.closures[i].step == <u32>owner:
                    break
            else:
                return True
    return False


cdef int embed(const Shape* shape, const SmallGraph* graph, int root, bint induced, bint profiles,
               i64* budget) noexcept nogil:
    """Whether `graph` has a match; one that starts at the vertex `root`, unless that is -1."""
    cdef u16[MOST_VERTICES] images, cursors, owners
    cdef int size = shape.steps.size(), depth = 0, verdict
    cdef const Step* step
    cdef const Atom* atoms = graph.atoms
    cdef const u8* allowed
    cdef u32 at, end, vertex = 0, i
    cdef u16 profile
    if size == 0 or <u32>size > graph.size:
        return size == 0
    memset(owners, 0, 2 * graph.size)
    at = max(root, 0)
    while True:
        step = &shape.steps[depth]
        allowed, profile = step.check.allowed, step.profile if profiles else 0
        if step.parent >= 0:
            end = atoms[images[step.parent] + 1].first_arc
        else:
            end = root + 1 if depth == 0 and root >= 0 else graph.size
        verdict = NO
        while at < end:
            vertex = at
            at += 1
            if step.parent >= 0:
                if not step.arc_allowed[code_of(graph.arcs[vertex])]:
                    continue
                vertex = neighbour_of(graph.arcs[vertex])
            if (
                (allowed[atoms[vertex].kind] == 0) | (owners[vertex] != 0) | (profile & ~atoms[vertex].profile != 0)
                | (<u32>(atoms[vertex + 1].first_arc - atoms[vertex].first_arc) < step.degree)
            ):
                continue
            images[depth] = vertex
            for i in range(step.first_closure, step.end_closure):
                if not joined(graph, vertex, images[shape.closures[i].step], shape.closures[i].allowed):
                    break
            else:
                if induced and has_stray_edge(shape, step, graph, vertex, owners):
                    continue
                verdict = YES if step.check.operator_ == TABLE else satisfies(step.check, graph, vertex, budget)
                if verdict != NO:
                    break
        budget[0] -= 1
        if verdict == GAVE_UP or budget[0] < 0:
            return GAVE_UP
        if verdict == YES:
            cursors[depth] = at
            depth += 1
            if depth == size:
                return YES
            owners[vertex] = depth
            at = atoms[images[shape.steps[depth].parent]].first_arc if shape.steps[depth].parent >= 0 else 0
        elif depth == 0:
            return NO
        else:
            depth -= 1
            owners[images[depth]] = 0
            at = cursors[depth]


cdef bint refine(const Shape* shape, const SmallGraph* graph, u64* matrix, size_t words) noexcept nogil:
    """Ullmann's refinement: a candidate stays only while each of its pattern edges can lead to a candidate."""
    cdef bint changed = True
    cdef size_t i, word, side
    cdef u32 here, there, vertex, arc
    cdef u64 bits, left
    cdef const u8* allowed
    while changed:
        changed = False
        for i in range(shape.bonds.size()):
            for side in range(2):
                here = shape.bonds[i].target if side else shape.bonds[i].source
                there = shape.bonds[i].source if side else shape.bonds[i].target
                allowed = shape.bonds[i].check.reverse.allowed if side else shape.bonds[i].check.allowed
                left = 0
                for word in range(words):
                    bits = matrix[here * words + word]
                    while bits:
                        vertex = 64 * word + lowest_bit(bits)
                        bits &= bits - 1
                        for arc in range(graph.atoms[vertex].first_arc, graph.atoms[vertex + 1].first_arc):
                            if (
                                allowed[code_of(graph.arcs[arc])]
                                and (neighbour_of(graph.arcs[arc]) == vertex) == (here == there)
                                and has_bit(matrix + there * words, neighbour_of(graph.arcs[arc]))
                            ):
                                break
                        else:
                            clear_bit(matrix + here * words, vertex)
                            changed = True
                    left |= matrix[here * words + word]
                if not left:
                    return False
    return True


cdef int ullmann(const Shape* shape, const SmallGraph* graph, bint induced, Control control) except -1 nogil:
    """Ullmann's algorithm, with a copy of the matrix of candidates for each depth."""
    cdef size_t size = shape.steps.size(), words = (graph.size + 63) // 64, area = size * words, row, word
    cdef int depth = 0, verdict
    cdef u32 vertex
    cdef i64 budget, nodes = 0
    cdef u16[MOST_VERTICES] images, owners
    cdef u64* matrix
    cdef u64* mine
    if size == 0 or size > graph.size:
        return size == 0
    cdef vector[u64] matrices = vector[u64]((size + 1) * area)
    memset(owners, 0, 2 * graph.size)
    for row in range(size):
        for vertex in range(graph.size):
            budget = PATIENCE
            verdict = satisfies(shape.vertices[row], graph, vertex, &budget)
            if verdict == GAVE_UP:
                return verdict
            if verdict == YES:
                set_bit(matrices.data() + row * words, vertex)
    if not refine(shape, graph, matrices.data(), words):
        return NO
    while True:
        nodes += 1
        if nodes % 16 == 0 and control.poll():
            return NO
        mine = matrices.data() + depth * area + shape.steps[depth].vertex * words
        word = 0
        while word < words and not mine[word]:
            word += 1
        if word == words:
            if depth == 0:
                return NO
            depth -= 1
            owners[images[depth]] = 0
            continue
        vertex = 64 * word + lowest_bit(mine[word])
        clear_bit(mine, vertex)
        if induced and has_stray_edge(shape, &shape.steps[depth], graph, vertex, owners):
            continue
        matrix = matrices.data() + (depth + 1) * area
        memcpy(matrix, matrix - area, 8 * area)
        for row in range(size):
            clear_bit(matrix + row * words, vertex)
        memset(mine + area, 0, 8 * words)
        set_bit(mine + area, vertex)
        if refine(shape, graph, matrix, words):
            images[depth] = vertex
            depth += 1
            if <size_t>depth == size:
                return YES
            owners[vertex] = depth


@cython.final
cdef class Shelf:
    """The segments of one window that have been loaded. A graph's place is its distance from the window's start."""

    cdef vector[const SmallGraph*] graphs
    cdef list held

    def __init__(self, size_t segments):
        self.graphs.resize(segments)
        self.held = []

    def load(self, places, loader):
        """Have `loader` give each missing segment that `places` (uint32) lie in."""
        cdef const u32* place = <const u32*>address(places, 4)
        cdef size_t i, number
        cdef Segment segment
        for i in range(<size_t>len(places)):
            number = place[i] // SLOTS
            if number >= self.graphs.size():
                raise ValueError("a graph lies outside its window")
            if self.graphs[number] == NULL:
                segment = <Segment?>loader(number)
                self.held.append(segment)
                self.graphs[number] = segment.graphs


@cython.final
cdef class Verification:
    """A verdict for each of the graphs at `places`, which are loaded. Each thread that helps calls `run`."""

    cdef readonly object verdicts
    cdef Shelf shelf
    cdef Control control
    cdef object places
    cdef const u32* place
    cdef u8* verdict
    cdef size_t count
    cdef atomic[size_t] taken
    cdef Query query
    cdef bint induced, profiles, use_ullmann
    cdef Segment target
    cdef list tests
    cdef vector[const Check*] vertex_checks, arc_checks

    def __init__(self, Shelf shelf not None, places, Control control not None):
        self.shelf, self.places, self.control = shelf, places, control
        self.count = len(places)
        self.verdicts = np.zeros(self.count, np.uint8)
        self.place = <const u32*>address(places, 4)
        self.verdict = <u8*>address(self.verdicts, 1)
        self.taken.store(0)

    def containing(self, Query query not None, bint induced, bint profiles, bint use_ullmann):
        """Ask whether each graph contains `query`."""
        self.query, self.induced, self.profiles, self.use_ullmann = query.plan(), induced, profiles, use_ullmann
        return self

    def contained_in(self, Segment target not None, list vertex_tests, list arc_tests, bint induced, bint use_ullmann):
        """Ask whether the first graph of `target` contains each graph, given a Test for each stored kind and code."""
        self.target, self.tests = target, vertex_tests + arc_tests
        self.induced, self.profiles, self.use_ullmann = induced, True, use_ullmann
        for test in vertex_tests:
            self.vertex_checks.push_back(&(<Test?>test).check)
        for test in arc_tests:
            self.arc_checks.push_back(&(<Test?>test).check)
        return self

    cdef inline const SmallGraph* graph(self, size_t i) noexcept nogil:
        return self.shelf.graphs[self.place[i] // SLOTS] + self.place[i] % SLOTS

    cdef int decide(self, const Shape* shape, const SmallGraph* graph, i64* work) except -1 nogil:
        cdef i64 budget = PATIENCE
        if self.use_ullmann:
            work[0] += 1000
            return ullmann(shape, graph, self.induced, self.control)
        cdef int verdict = embed(shape, graph, -1, self.induced, self.profiles, &budget)
        work[0] += PATIENCE - budget + 1
        return verdict

    cdef int decide_as_pattern(self, Shape* shape, const SmallGraph* graph, i64* work) except -1 nogil:
        cdef u32 vertex, arc
        if graph.size > self.target.graphs[0].size:
            return NO
        shape.vertices.clear()
        shape.bonds.clear()
        for vertex in range(graph.size):
            shape.vertices.push_back(self.vertex_checks[graph.atoms[vertex].kind])
            for arc in range(graph.atoms[vertex].first_arc, graph.atoms[vertex + 1].first_arc):
                if vertex <= neighbour_of(graph.arcs[arc]):
                    shape.bonds.push_back(
                        Bond(vertex, neighbour_of(graph.arcs[arc]), self.arc_checks[code_of(graph.arcs[arc])])
                    )
        plan_steps(shape, -1)
        work[0] += graph.size * graph.size
        return self.decide(shape, &self.target.graphs[0], work)

    def run(self, _thread=0):
        cdef size_t first, i, line
        cdef i64 work = 0
        cdef const char* ahead
        cdef Shape shape
        cdef const Shape* fixed = &self.query.shape if self.query is not None else NULL
        with nogil:
            first = self.taken.fetch_add(CHUNK)
            while first < self.count:
                for i in range(first, min(first + CHUNK, self.count)):
                    if i + 6 < self.count:
                        prefetch(self.graph(i + 6))
                        ahead = <const char*>self.graph(i + 3).atoms
                        for line in range(7):
                            prefetch(ahead + 64 * line)
                    if fixed != NULL:
                        self.verdict[i] = self.decide(fixed, self.graph(i), &work)
                    else:
                        self.verdict[i] = self.decide_as_pattern(&shape, self.graph(i), &work)
                    if work > PATIENCE:
                        work = 0
                        if self.control.poll():
                            self.taken.store(self.count)
                            break
                first = self.taken.fetch_add(CHUNK)


@cython.final
cdef class Battery:
    """Many queries, to be tried on one graph after another."""

    cdef list queries
    cdef vector[const Shape*] shapes

    def __init__(self, list queries):
        self.queries = queries
        for query in queries:
            self.shapes.push_back(&(<Query?>query.plan()).shape)

    def run(self, Segment segment not None, size_t count, Control control not None):
        """The verdict on each of the first `count` graphs (rows) and each query (columns)."""
        verdicts = np.zeros((min(count, <size_t>SLOTS), self.shapes.size()), np.uint8)
        cdef u8* verdict = <u8*>address(verdicts, 1)
        cdef size_t slot, i
        cdef i64 budget
        with nogil:
            for slot in range(min(count, <size_t>SLOTS)):
                for i in range(self.shapes.size()):
                    if i % 64 == 0 and control.poll():
                        break
                    budget = PATIENCE
                    verdict[slot * self.shapes.size() + i] = embed(
                        self.shapes[i], &segment.graphs[slot], -1, False, True, &budget
                    )
        return verdicts
