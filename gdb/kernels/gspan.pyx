"""gSpan: a depth-first search over DFS codes, which can pause, and give part of its work away.

A pattern looks only for the extensions that were frequent in its parent, and for those of its newest vertex.
It drops each as soon as too few graphs are left for it to reach the support.
Embeddings are kept while they fit a budget. Past it a pattern keeps only its graphs, and searches them again.
"""

cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.algorithm cimport sort
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .control cimport Control
from .dfs_codes cimport (
    EARLIER_STEP_BEATEN, LEAST, MAX_STEPS, Code, Step, judge, pop_step, push_step, start_code, step_rank
)
from .gspan_graphs cimport Arc, Collection
from .miners cimport INCOMING, NONE, UNDIRECTED, Pace, as_bytes, packed, spend

MAX_EDGES = MAX_STEPS

cdef enum:
    UNSEEN = -1
    IGNORED = -2
    STEPS_PER_RUN = 200000
    REVIEW_GAP = 6  # graphs between two looks for extensions that can no longer be frequent
    SMALL = 4096  # vectors with more room than this are freed when done with; the others are used again

cdef struct Occurrence:
    uint32_t row     # of the parent's embedding
    uint32_t vertex  # as in an arc

cdef struct Extension:
    Step step
    bint grows    # whether it can be part of a least code here or below; if not, it only decides what is closed
    bint literal  # whether it occurs with just these labels missing
    uint32_t last_graph
    vector[uint32_t] graphs
    vector[Occurrence] occurrences

cdef struct Level:  # a pattern on the search path
    # An embedding is a row: twice the graph, plus 1 if not literal; then the image of each vertex.
    vector[uint32_t] rows
    uint32_t row_count
    bint keeps_rows
    size_t width
    size_t held  # bytes
    vector[Extension] extensions  # the first `count` are in use
    size_t count
    vector[pair[uint64_t, uint32_t]] frequent  # inverted ranks and extensions, so the least is last
    vector[uint32_t] children                  # the unvisited ones, least last

cdef struct Watch:  # a pattern vertex to extend from
    uint32_t vertex
    uint32_t first_triple, triples  # those of its label
    bint closes                     # whether a backward step from it may count
    int* openings                   # the extension for the forward step by each of those triples

cdef struct Closing:  # a backward step from some vertex
    uint64_t key  # its target and triple
    int extension


cdef class Task:
    """A pattern, to be mined with all that grows from it."""

    cdef uint32_t label
    cdef vector[Step] steps
    cdef vector[uint32_t] graphs

    def __init__(self, label):
        self.label = label

    def rank(self):
        """Tasks sort by this as their patterns do."""
        return [self.label] + [step_rank(self.steps[index]) for index in range(self.steps.size())]


@cython.final
cdef class Miner:
    """The state of one thread."""

    cdef Collection collection
    cdef Control control
    cdef Pace pace
    cdef size_t min_edges, max_edges, budget
    cdef bint closed, maximal
    cdef Code code
    cdef vector[Level] levels  # the first `depth` are in use
    cdef size_t depth, held_above
    # For the scan of one pattern's embeddings.
    cdef vector[uint32_t] row, places  # `places` inverts `row`, and holds stale values elsewhere
    cdef vector[Watch] watched
    cdef vector[size_t] offsets        # of each vertex's triples in `openings`
    cdef vector[int] openings          # the extension for each forward step
    cdef vector[vector[Closing]] closings
    cdef uint32_t first_new            # vertices from here on may have extensions that the parent did not list
    cdef vector[uint32_t] sizes, labels, edges, graphs  # the output; see `take`

    def __init__(self, Collection collection, min_edges, max_edges, closed, maximal, budget, Control control):
        self.collection, self.control, self.budget = collection, control, budget
        self.min_edges, self.max_edges, self.closed, self.maximal = min_edges, max_edges, closed, maximal
        self.code.pace = &self.pace
        self.places.resize(collection.widest)
        self.row.resize(MAX_STEPS + 3)
        self.levels.resize(MAX_STEPS + 2)

    def begin(self, Task task):
        cdef size_t index
        cdef vector[uint32_t]* graphs = &self.collection.holders[task.label] if task.steps.empty() else &task.graphs
        with nogil:
            start_code(&self.code, task.label)
            for index in range(task.steps.size()):
                push_step(&self.code, task.steps[index], self.collection.triples.data())
            self.visit(graphs, NULL)

    def run(self):
        """Work for about a millisecond, or on one pattern. Returns whether the task has more."""
        cdef uint64_t until = self.pace.steps + STEPS_PER_RUN
        cdef Level* level
        cdef Extension* child
        with nogil:
            while self.depth and self.pace.steps < until:
                level = &self.levels[self.depth - 1]
                if level.children.empty():
                    release(level)
                    self.depth -= 1
                    if self.depth:
                        pop_step(&self.code)
                    continue
                child = &level.extensions[level.children.back()]
                level.children.pop_back()
                push_step(&self.code, child.step, self.collection.triples.data())
                self.visit(&child.graphs, child)
        return self.depth > 0

    def split(self):
        """Give up the patterns that would have come last, or return None if there is too little left."""
        cdef size_t depth
        cdef Level* level
        cdef Task task
        for depth in range(max(self.depth, 1u) - 1):
            level = &self.levels[depth]
            if not level.children.empty():
                task = Task(self.code.labels[0])
                task.steps.assign(self.code.steps.begin(), self.code.steps.end() - (self.depth - 1 - depth))
                task.steps.push_back(level.extensions[level.children[0]].step)
                task.graphs.swap(level.extensions[level.children[0]].graphs)
                level.children.erase(level.children.begin())
                return task
        return None

    def held(self):
        """About how many bytes the search holds."""
        return sum([self.levels[depth].held for depth in range(self.depth)])

    def take(self):
        """The patterns since the last call: (vertices, edges, support) each; labels; (source, target, code); graphs."""
        found = as_bytes(self.sizes), as_bytes(self.labels), as_bytes(self.edges), as_bytes(self.graphs)
        self.sizes.clear()
        self.labels.clear()
        self.edges.clear()
        self.graphs.clear()
        return found

    cdef int visit(self, vector[uint32_t]* graphs, Extension* origin) except -1 nogil:
        """Open a level for the pattern in `code`, which is the extension `origin` of the level above, if any."""
        cdef Level* level = &self.levels[self.depth]
        cdef size_t index
        cdef bint wanted = self.code.steps.size() >= self.min_edges
        self.held_above = 0
        for index in range(self.depth):
            self.held_above += self.levels[index].held
        self.depth += 1
        level.width, level.keeps_rows = 1 + self.code.labels.size(), self.code.steps.size() + 1 < self.max_edges
        level.row_count = level.count = level.held = 0
        level.frequent.clear()
        if self.code.steps.size() < self.max_edges:
            self.prepare(level, origin)
            if origin != NULL and (level - 1).keeps_rows:
                self.extend_rows(level, origin)
            else:
                self.search_graphs(level, graphs)
            self.choose_children(level)
        for index in range(level.frequent.size()):
            if self.maximal or (
                self.closed and level.extensions[level.frequent[index].second].graphs.size() == graphs.size()
            ):
                wanted = False
        if wanted:
            self.report(graphs)
        return spend(&self.pace, self.control, 50 + graphs.size())

    cdef int prepare(self, Level* level, Extension* origin) except -1 nogil:
        """Set up the tables that lead from an arc to its extension."""
        cdef uint32_t count = self.code.labels.size(), vertex
        cdef uint32_t* firsts = self.collection.first_triples.data()
        cdef size_t index, opening
        cdef Step step
        cdef Extension* sibling
        cdef Watch* watch
        cdef bint grows
        self.first_new = 0
        if origin != NULL:
            self.first_new = count - (origin.step.source < origin.step.target)
        self.offsets.resize(count)
        self.openings.clear()
        if self.closings.size() < count:
            self.closings.resize(count)
        for vertex in range(count):
            self.offsets[vertex] = self.openings.size()
            index = firsts[self.code.labels[vertex] + 1] - firsts[self.code.labels[vertex]]
            self.openings.resize(self.openings.size() + index, <int>(IGNORED if vertex < self.first_new else UNSEEN))
            self.closings[vertex].clear()
        self.watched.clear()
        for vertex in range(self.first_new, count):
            self.watch(vertex)
        for index in range(self.code.steps.size()):
            step = self.code.steps[index]
            if step.source < step.target:
                step = Step(step.target, step.source, self.collection.triples[step.triple].reverse)
            if step.source >= self.first_new:
                self.closings[step.source].push_back(Closing(packed(step.target, step.triple), IGNORED))
        if origin == NULL:
            return 0
        for index in range((level - 1).frequent.size()):
            sibling = &(level - 1).extensions[(level - 1).frequent[index].second]
            step = sibling.step
            grows = sibling.grows and step_rank(step) >= step_rank(origin.step)
            if not (grows or self.closed or self.maximal):
                continue
            if step.source < step.target:
                opening = self.offsets[step.source] + step.triple - firsts[self.code.labels[step.source]]
                self.openings[opening] = add(level, Step(step.source, count, step.triple), grows)
            elif sibling != origin:
                self.closings[step.source].push_back(Closing(packed(step.target, step.triple), add(level, step, grows)))
            watch = self.watch(step.source)
            watch.closes |= step.target <= step.source and sibling != origin
        return 0

    cdef Watch* watch(self, uint32_t vertex) except NULL nogil:
        cdef size_t index
        cdef const uint32_t* first = &self.collection.first_triples[self.code.labels[vertex]]
        cdef int* openings = self.openings.data() + self.offsets[vertex]
        for index in range(self.watched.size()):
            if self.watched[index].vertex == vertex:
                return &self.watched[index]
        self.watched.push_back(Watch(vertex, first[0], first[1] - first[0], vertex >= self.first_new, openings))
        return &self.watched.back()

    cdef int open(self, Level* level, Step step) except -3 nogil:
        """Start on an extension that the parent did not list. Returns its number, or IGNORED."""
        cdef uint32_t label = self.collection.triples[step.triple].target, vertex = self.code.labels.size() - 1
        cdef bint grows = label >= self.code.labels[0] and (step.source < step.target or step.source == vertex)
        if step.target <= step.source and label != self.code.labels[step.target]:
            return IGNORED
        while vertex > min(step.source, step.target):
            vertex = self.code.parents[vertex]
        grows &= vertex == min(step.source, step.target)  # it is on the rightmost path
        return add(level, step, grows) if grows or self.closed or self.maximal else IGNORED

    cdef int extend_rows(self, Level* level, Extension* origin) except -1 nogil:
        cdef size_t index, column, width = (level - 1).width
        cdef uint32_t* row = self.row.data()
        cdef uint32_t* places = self.places.data()
        cdef const uint32_t* parent
        cdef uint32_t copied = NONE, graph = NONE
        cdef size_t left = origin.graphs.size(), review = self.collection.support - 1
        cdef Occurrence occurrence
        for index in range(origin.occurrences.size()):
            occurrence = origin.occurrences[index]
            parent = (level - 1).rows.data() + occurrence.row * width
            if parent[0] >> 1 != graph:
                if left == review:
                    if not self.give_up(level, left):
                        break
                    review -= REVIEW_GAP
                graph = parent[0] >> 1
                left -= 1
            row[0] = parent[0] | (occurrence.vertex & 1)
            if occurrence.row != copied:
                copied = occurrence.row
                for column in range(1, width):
                    row[column] = parent[column]
                    places[parent[column]] = column - 1
            row[1 + origin.step.target] = occurrence.vertex >> 1
            places[occurrence.vertex >> 1] = origin.step.target
            self.scan(level)
        return 0

    cdef bint give_up(self, Level* level, size_t left) noexcept nogil:
        """Stop looking for what cannot reach the support in the graphs that are `left`. Returns whether any can."""
        cdef size_t needed = self.collection.support - left, kept = 0, index, at
        cdef Watch watch
        cdef vector[Closing]* closings
        cdef bint opens
        self.first_new = level.width
        for index in range(self.watched.size()):
            watch = self.watched[index]
            closings, opens, watch.closes = &self.closings[watch.vertex], False, False
            for at in range(watch.triples):
                opens |= keep_if_seen(level, &watch.openings[at], needed)
            for at in range(closings.size()):
                watch.closes |= keep_if_seen(level, &closings[0][at].extension, needed)
            self.watched[kept] = watch
            kept += opens or watch.closes
        while self.watched.size() > kept:
            self.watched.pop_back()
        return kept > 0

    cdef int search_graphs(self, Level* level, vector[uint32_t]* graphs) except -1 nogil:
        cdef size_t index
        cdef uint32_t graph, vertex
        for index in range(graphs.size()):
            graph = graphs[0][index]
            for vertex in range(self.collection.vertex_starts[graph + 1] - self.collection.vertex_starts[graph]):
                self.row[1], self.places[vertex] = vertex, 0
                self.embed(level, 0, 2 * graph)
        return 0

    cdef int embed(self, Level* level, size_t position, uint32_t head) except -1 nogil:
        """Scan every way to complete `row` by the steps from `position` on."""
        if position == self.code.steps.size():
            self.row[0] = head
            return self.scan(level)
        cdef Step step = self.code.steps[position]
        cdef uint32_t* images = self.row.data() + 1
        cdef uint32_t* start = &self.collection.starts[self.collection.vertex_starts[head >> 1] + images[step.source]]
        cdef uint32_t index, neighbour
        cdef Arc arc
        spend(&self.pace, self.control, 2 + start[1] - start[0])
        for index in range(start[0], start[1]):
            arc = self.collection.arcs[index]
            if arc.triple != step.triple:
                continue
            neighbour = arc.neighbour >> 1
            if step.source < step.target:
                if self.places[neighbour] < step.target and images[self.places[neighbour]] == neighbour:
                    continue
                images[step.target], self.places[neighbour] = neighbour, step.target
            if images[step.target] == neighbour:
                self.embed(level, position + 1, head | (arc.neighbour & 1))
        return 0

    cdef inline int scan(self, Level* level) except -1 nogil:
        """Add the embedding in `row` to the level, and its extensions to theirs."""
        cdef const uint32_t* images = self.row.data() + 1
        cdef const uint32_t* places = self.places.data()
        cdef uint32_t head = self.row[0], graph = head >> 1, count = level.width - 1
        cdef const uint32_t* starts = self.collection.starts.data() + self.collection.vertex_starts[graph]
        cdef const Arc* arcs = self.collection.arcs.data()
        cdef const Arc* arc
        cdef const Arc* end
        cdef uint32_t place, triple, neighbour
        cdef size_t index, steps = count
        cdef const Watch* watch
        cdef int number
        cdef Extension* extension
        cdef bint useful = False
        for index in range(self.watched.size()):
            watch = &self.watched[index]
            arc, end = arcs + starts[images[watch.vertex]], arcs + starts[images[watch.vertex] + 1]
            steps += end - arc
            while arc != end:
                triple, neighbour = arc.triple - watch.first_triple, arc.neighbour
                arc += 1
                if triple >= watch.triples:
                    continue
                number = watch.openings[triple]
                place = places[neighbour >> 1]
                if place < count and images[place] == neighbour >> 1:
                    if not watch.closes or place > watch.vertex:
                        continue
                    number = self.closing(level, Step(watch.vertex, place, watch.first_triple + triple))
                elif number == UNSEEN:
                    number = self.open(level, Step(watch.vertex, count, watch.first_triple + triple))
                    watch.openings[triple] = number
                if number == IGNORED:
                    continue
                extension = &level.extensions[number]
                extension.literal |= not (head | neighbour) & 1
                if extension.last_graph != graph:
                    extension.last_graph = graph
                    extension.graphs.push_back(graph)
                if extension.grows and level.keeps_rows:
                    extension.occurrences.push_back(Occurrence(level.row_count, neighbour))
                    useful = True
        if useful:
            level.rows.insert(level.rows.end(), self.row.begin(), self.row.begin() + level.width)
            level.row_count += 1
        if spend(&self.pace, self.control, steps) and level.keeps_rows and self.held_above + weigh(level) > self.budget:
            drop_rows(level)
        return 0

    cdef inline int closing(self, Level* level, Step step) except -3 nogil:
        cdef vector[Closing]* closings = &self.closings[step.source]
        cdef uint64_t key = packed(step.target, step.triple)
        cdef size_t index
        for index in range(closings.size()):
            if closings[0][index].key == key:
                return closings[0][index].extension
        if step.source < self.first_new:
            return IGNORED
        closings.push_back(Closing(key, self.open(level, step)))
        return closings.back().extension

    cdef int choose_children(self, Level* level) except -1 nogil:
        cdef size_t index
        cdef Extension* extension
        cdef int verdict
        for index in range(level.count):
            extension = &level.extensions[index]
            if extension.literal and extension.graphs.size() >= self.collection.support:
                level.frequent.push_back(pair[uint64_t, uint32_t](~step_rank(extension.step), index))
        sort(level.frequent.begin(), level.frequent.end())
        for index in range(level.frequent.size()):
            extension = &level.extensions[level.frequent[index].second]
            if not extension.grows:
                continue
            push_step(&self.code, extension.step, self.collection.triples.data())
            verdict = judge(&self.code, self.control)
            pop_step(&self.code)
            if verdict == LEAST:
                level.children.push_back(level.frequent[index].second)
                if self.code.steps.size() == MAX_STEPS:
                    raise OverflowError(f"some have more than {MAX_EDGES:,} edges; set max_edges")
            extension.grows = verdict != EARLIER_STEP_BEATEN
        level.held = weigh(level)
        return 0

    cdef int report(self, vector[uint32_t]* graphs) except -1 nogil:
        cdef size_t index
        cdef Step step
        cdef uint32_t code
        self.sizes.push_back(self.code.labels.size())
        self.sizes.push_back(self.code.steps.size())
        self.sizes.push_back(graphs.size())
        self.labels.insert(self.labels.end(), self.code.labels.begin(), self.code.labels.end())
        self.graphs.insert(self.graphs.end(), graphs.begin(), graphs.end())
        for index in range(self.code.steps.size()):
            step = self.code.steps[index]
            code = self.collection.triples[step.triple].code
            self.edges.push_back(step.target if code % 3 == INCOMING else step.source)
            self.edges.push_back(step.source if code % 3 == INCOMING else step.target)
            self.edges.push_back(2 * (code // 3) + (code % 3 != UNDIRECTED))
        return 0


cdef inline bint keep_if_seen(Level* level, int* number, size_t graphs) noexcept nogil:
    if number[0] < 0 or level.extensions[number[0]].graphs.size() < graphs:
        number[0] = IGNORED
    return number[0] != IGNORED


cdef int add(Level* level, Step step, bint grows) except -1 nogil:
    if level.count == level.extensions.size():
        level.extensions.resize(level.count + 1)
    cdef Extension* extension = &level.extensions[level.count]
    extension.step, extension.grows, extension.literal, extension.last_graph = step, grows, False, NONE
    level.count += 1
    return level.count - 1


cdef size_t weigh(Level* level) noexcept nogil:
    cdef size_t index, size = 4 * level.rows.capacity()
    for index in range(level.count):
        size += 4 * level.extensions[index].graphs.capacity() + 8 * level.extensions[index].occurrences.capacity()
    return size


ctypedef fused Item:
    uint32_t
    Occurrence


cdef inline void empty(vector[Item]* items) noexcept nogil:
    cdef vector[Item] nothing
    items.clear()
    if items.capacity() > SMALL:
        items.swap(nothing)


cdef void drop_rows(Level* level) noexcept nogil:
    cdef size_t index
    level.keeps_rows = False
    empty[uint32_t](&level.rows)
    for index in range(level.count):
        empty[Occurrence](&level.extensions[index].occurrences)


cdef void release(Level* level) noexcept nogil:
    cdef size_t index
    drop_rows(level)
    for index in range(level.count):
        empty[uint32_t](&level.extensions[index].graphs)
