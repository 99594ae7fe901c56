"""Backtracking over a search space, on any number of threads.

Each unmapped pattern vertex has a domain: positions among its mates, narrowed by set intersection whenever one of its
neighbours is mapped. The next vertex is the one with the fewest choices for the trouble that it has caused. Each dead
end yields a failing set, the mapped vertices that brought it about, and the search jumps back to the latest of them.
Until a first match is found it starts over now and then, keeping what it has learnt, so one bad early choice cannot
stall it. A busy worker hands the untried half of its shallowest choice to any idle one.
"""

cimport cython
from libc.string cimport memcmp, memset
from libcpp.atomic cimport atomic
from libcpp.vector cimport vector

from .adjacency cimport Arcs, find_arc, read_arcs
from .arrays cimport address, clear_bit, copied, count_below, has_bit, i64, lowest_bit, mix, set_bit, u16, u32, u64
from .control cimport Control
from .counting cimport MANY, arrangements, plus, times
from .space cimport Link, Node, Space

import numpy as np

cdef extern from "intersect.h" nogil:
    enum: INTERSECT_SLACK
    size_t intersect(const u32* a, size_t a_size, const u32* b, size_t b_size, u32* out) noexcept

cdef extern from "<mutex>" namespace "std" nogil:
    cppclass mutex:
        void lock() noexcept
        void unlock() noexcept

cdef extern from "unistd.h" nogil:
    int usleep(unsigned int microseconds) noexcept

cdef enum:
    COUNTED = 0xFFFFFFFF   # in place of a position: the vertex's choices are multiplied into the count
    POLL_WORK = 20000
    FIRST_RESTART = 200    # dead ends
    RESTART_BUDGET = 3000000

TOO_MANY = MANY

cdef struct Domain:
    const u32* values
    u32 size
    u32 open_links  # to unmapped vertices

cdef struct Saved:
    u32 vertex
    Domain domain

cdef struct Choice:
    u32 vertex
    u32 position

cdef struct Frame:
    u32 vertex
    const u32* values
    u32 size
    u32 turn        # values are tried from here on, round the end
    u32 next_
    u32 end
    size_t trail_size
    size_t path_size
    u64 weight

cdef cppclass Task:
    size_t seed
    vector[Choice] path
    u64 weight
    u32 vertex
    vector[u32] values

cdef cppclass Rules:
    vector[u32] above, below  # vertices whose images must be greater, and less, than this one's
    vector[u32] rivals        # vertices that may take one of its mates without narrowing its domain
    vector[u32] strangers     # vertices that, in an induced match, it must not be next to
    vector[size_t] buffers    # where each link's intersection goes


cdef size_t narrow(const u32* few, size_t few_size, const u32* many, size_t many_size, u32* out) noexcept nogil:
    cdef size_t i, at = 0, count = 0
    if few_size > many_size:
        few, few_size, many, many_size = many, many_size, few, few_size
    if many_size < 32 * few_size:
        return intersect(few, few_size, many, many_size, out)
    for i in range(few_size):
        at += count_below(many + at, many_size - at, few[i])
        out[count] = few[i]
        count += at < many_size and many[at] == few[i]
    return count


@cython.final
cdef class Search:
    """What the workers of one search share.

    Each row of `seeds` (uint32) is a search of its own: the first data vertex that it may use, the end of that range,
    and the images of the vertices `fixed`. `ascending` has pairs of vertices whose images must rise.
    With `first_only` a seed yields one match at most. A `limit` other than None asks for a count, up to that number.
    """

    cdef Space space
    cdef Control control
    cdef object seeds
    cdef const u32* seed_rows
    cdef size_t seed_count, size, words, buffer_size
    cdef vector[u32] fixed, identity, family_sizes
    cdef vector[Rules] rules
    cdef vector[u64] influences  # for each vertex, the bits of those that narrow its domain
    cdef bint induced, adaptive, first_only, counting
    cdef u64 limit
    cdef mutex lock  # guards `tasks` and `total`
    cdef vector[Task] tasks
    cdef readonly u64 total
    cdef atomic[size_t] next_seed
    cdef atomic[int] busy, hungry, halted

    def __init__(self, Space space not None, seeds, list fixed, list ascending, bint induced, bint adaptive,
                 bint first_only, limit):
        cdef size_t u, w, i, most = 0
        cdef u32 vertex
        cdef Arcs arcs
        cdef Node* node
        self.space, self.control, self.seeds, self.fixed = space, space.control, seeds, fixed
        if seeds.shape[1] != 2 + len(fixed):
            raise ValueError("the seeds do not fit the fixed vertices")
        self.seed_rows, self.seed_count = <const u32*>address(seeds, 4), len(seeds)
        self.induced, self.adaptive, self.first_only = induced, adaptive, first_only
        self.counting, self.limit = limit is not None, min(limit or 0, MANY)
        self.size, self.words = space.nodes.size(), space.words
        self.next_seed.store(0)
        self.busy.store(0)
        self.hungry.store(0)
        self.halted.store(0)
        self.rules.resize(self.size)
        self.family_sizes.resize(self.size)
        self.influences.resize(self.size * self.words)
        for u in range(self.size):
            node = &space.nodes[u]
            most = max(most, node.mates.size())
            self.family_sizes[node.family] += 1
            for i in range(node.links.size()):
                set_bit(&self.influences[u * self.words], node.links[i].other)
                self.rules[u].buffers.push_back(self.buffer_size)
                self.buffer_size += node.links[i].pairs.longest + INTERSECT_SLACK
            if induced:
                for w in range(self.size):
                    if w != u and not has_bit(&self.influences[u * self.words], w):
                        self.rules[u].strangers.push_back(w)
                for vertex in node.mates:  # the workers cannot load them
                    read_arcs(space.view, vertex, &arcs)
        for u, w in ascending:
            self.rules.at(u).above.push_back(w)
            self.rules.at(w).below.push_back(u)
            set_bit(&self.influences[u * self.words], w)
            set_bit(&self.influences[w * self.words], u)
        for u in range(self.size):
            for w in range(self.size):
                if w != u and space.nodes[w].family == space.nodes[u].family:
                    if not has_bit(&self.influences[u * self.words], w):
                        self.rules[u].rivals.push_back(w)
        self.identity.resize(most)
        for i in range(most):
            self.identity[i] = i

    @property
    def pending(self):
        """Whether there is work that no worker holds."""
        return not self.tasks.empty() or self.next_seed.load() < self.seed_count

    def resume(self):
        """Call between rounds of `Worker.run`."""
        self.halted.store(0)


@cython.final
cdef class Worker:
    """One thread's share of a search. `run` goes on where it left off."""

    cdef Search search
    cdef Node* nodes
    cdef Rules* rules
    cdef size_t size, words, depth, trail_size, path_size, seed, work, capacity
    cdef vector[Domain] domains
    cdef vector[Saved] trail
    cdef vector[Choice] path
    cdef vector[Frame] frames
    cdef vector[u32] images, positions, family_left, buffer, group, rows
    cdef vector[u16] owners
    cdef vector[u64] mapped, failing, cause
    cdef vector[float] trouble
    cdef Task task
    cdef u64 weight, count, dead_ends, restart_at, restarts
    cdef bint may_restart

    def __init__(self, Search search not None):
        cdef size_t u, entries = 0, size = search.size
        self.search, self.size, self.words = search, size, search.words
        self.nodes, self.rules = search.space.nodes.data(), search.rules.data()
        for u in range(size):
            entries += self.nodes[u].links.size() + self.rules[u].above.size() + self.rules[u].below.size()
        self.trail.resize(entries + 1)
        self.domains.resize(size)
        self.path.resize(size)
        self.frames.resize(size)
        self.images.resize(size)
        self.positions.resize(size)
        self.group.resize(size)
        self.family_left = search.family_sizes
        self.buffer.resize(search.buffer_size)
        self.owners.resize(search.space.key_count)
        self.mapped.resize(self.words)
        self.cause.resize(self.words)
        self.failing.resize(size * self.words)
        self.trouble.assign(size, 1)

    @property
    def active(self):
        return self.depth > 0

    def take(self):
        """The matches found since the last call: rows of the seed's number and each vertex's image."""
        found = copied(self.rows.data(), self.rows.size(), np.uint32).reshape(-1, self.size + 1)
        self.rows.clear()
        return found

    cdef inline Domain* change(self, u32 w) noexcept nogil:
        self.trail[self.trail_size] = Saved(w, self.domains[w])
        self.trail_size += 1
        return &self.domains[w]

    cdef inline void blame(self, u32 w) noexcept nogil:
        """Make `cause` the mapped vertices that narrowed the domain of `w`."""
        cdef size_t i
        for i in range(self.words):
            self.cause[i] = self.search.influences[w * self.words + i] & self.mapped[i]

    cdef inline void enter(self, u32 u, u32 position) noexcept nogil:
        self.path[self.path_size] = Choice(u, position)
        self.path_size += 1
        self.positions[u] = position
        self.family_left[self.nodes[u].family] -= 1
        set_bit(self.mapped.data(), u)

    cdef inline void undo(self, size_t trail_size, size_t path_size) noexcept nogil:
        cdef Choice choice
        while self.trail_size > trail_size:
            self.trail_size -= 1
            self.domains[self.trail[self.trail_size].vertex] = self.trail[self.trail_size].domain
        while self.path_size > path_size:
            self.path_size -= 1
            choice = self.path[self.path_size]
            self.family_left[self.nodes[choice.vertex].family] += 1
            clear_bit(self.mapped.data(), choice.vertex)
            if choice.position != COUNTED:
                self.owners[self.nodes[choice.vertex].keys[choice.position]] = 0

    cdef inline size_t values_below(self, u32 w, u32 u, u32 position) noexcept nogil:
        """How much of the domain of `w` lies below the mate of `u` at `position`."""
        if self.nodes[w].twin != self.nodes[u].twin:
            position = self.nodes[u].mates[position]
            position = count_below(self.nodes[w].mates.data(), self.nodes[w].mates.size(), position)
        if self.domains[w].size == 0 or self.domains[w].values[0] >= position:
            return 0
        if self.is_range(&self.domains[w]):
            return min(position - self.domains[w].values[0], self.domains[w].size)
        return count_below(self.domains[w].values, self.domains[w].size, position)

    cdef inline bint is_range(self, const Domain* domain) noexcept nogil:
        return domain.values[domain.size - 1] - domain.values[0] == domain.size - 1

    cdef inline bint assign(self, u32 u, u32 position) noexcept nogil:
        """Map `u`, and narrow the other domains. On failure `cause` is the failing set, and the caller undoes."""
        cdef Node* node = &self.nodes[u]
        cdef u32 vertex = node.mates[position], owner = self.owners[node.keys[position]], w
        cdef size_t i, cut, size
        cdef Domain* domain
        cdef const u32* targets
        cdef Link* link
        cdef Arcs arcs
        self.work += 8
        if not owner and self.search.induced:
            arcs = self.loaded_arcs(vertex)
            self.work += 8 * self.rules[u].strangers.size()
            for w in self.rules[u].strangers:
                if has_bit(self.mapped.data(), w) and find_arc(&arcs, 0, self.images[w], NULL) < arcs.count:
                    owner = w + 1
                    break
        if owner:
            memset(self.cause.data(), 0, 8 * self.words)
            set_bit(self.cause.data(), u)
            set_bit(self.cause.data(), owner - 1)
            return False
        self.enter(u, position)
        self.images[u], self.owners[node.keys[position]] = vertex, u + 1
        for w in self.rules[u].above:
            if not has_bit(self.mapped.data(), w):
                cut, domain = self.values_below(w, u, position), self.change(w)
                cut += cut < domain.size and self.nodes[w].mates[domain.values[cut]] == vertex
                domain.values += cut
                domain.size -= cut
                if domain.size == 0:
                    return self.wiped_out(w)
        for w in self.rules[u].below:
            if not has_bit(self.mapped.data(), w):
                cut = self.values_below(w, u, position)
                self.change(w).size = cut
                if cut == 0:
                    return self.wiped_out(w)
        for i in range(node.links.size()):
            link = &node.links[i]
            if has_bit(self.mapped.data(), link.other):
                continue
            domain = self.change(link.other)
            domain.open_links -= 1
            targets = link.pairs.targets.data() + link.pairs.starts[position]
            size = link.pairs.starts[position + 1] - link.pairs.starts[position]
            if size and targets[0] < domain.values[0]:
                cut = count_below(targets, size, domain.values[0])
                targets += cut
                size -= cut
            if size and self.is_range(domain):
                if targets[size - 1] > domain.values[domain.size - 1]:
                    size = count_below(targets, size, domain.values[domain.size - 1] + 1)
                domain.values = targets
            elif size:
                self.work += min(size, <size_t>domain.size)
                size = narrow(domain.values, domain.size, targets, size, &self.buffer[self.rules[u].buffers[i]])
                domain.values = &self.buffer[self.rules[u].buffers[i]]
            domain.size = size
            if size == 0:
                self.trouble[u] += 1
                return self.wiped_out(link.other)
        return True

    cdef Arcs loaded_arcs(self, u32 vertex) noexcept nogil:
        cdef Arcs arcs
        read_arcs(self.search.space.view, vertex, &arcs)
        return arcs

    cdef bint wiped_out(self, u32 w) noexcept nogil:
        self.blame(w)
        self.trouble[w] += 1
        self.dead_ends += 1
        return False

    cdef inline size_t unused(self, u32 u) noexcept nogil:
        """How many values in the domain of `u` no mapped vertex has taken."""
        cdef Domain* domain = &self.domains[u]
        cdef size_t count = domain.size, i
        cdef u32 w
        if domain.size <= 4 * self.rules[u].rivals.size():
            for i in range(domain.size):
                count -= self.owners[self.nodes[u].keys[domain.values[i]]] != 0
            return count
        for w in self.rules[u].rivals:
            if has_bit(self.mapped.data(), w) and self.positions[w] != COUNTED:
                i = self.values_below(u, w, self.positions[w])
                count -= i < domain.size and self.nodes[u].mates[domain.values[i]] == self.images[w]
        return count

    cdef inline int count_family(self, u32 u) noexcept nogil:
        """Multiply in the ways to map what is left of the family of `u`, if a formula gives them.

        That is so when none of them has an unmapped neighbour, and all have one domain and are in a total order or in
        none. Returns 1 if it did, 0 if not, and -1 if there is no way.
        """
        cdef size_t members = 1, pairs = 0, i, w
        cdef Domain* domain = &self.domains[u]
        cdef u64 ways
        self.group[0] = u
        if self.family_left[self.nodes[u].family] > 1:
            for w in range(self.size):
                if w == u or self.nodes[w].family != self.nodes[u].family or has_bit(self.mapped.data(), w):
                    continue
                if (
                    self.domains[w].open_links or self.domains[w].size != domain.size
                    or self.nodes[w].twin != self.nodes[u].twin
                    or (self.domains[w].values != domain.values
                        and memcmp(self.domains[w].values, domain.values, 4 * domain.size))
                ):
                    return 0
                for i in range(members):
                    pairs += has_bit(&self.search.influences[w * self.words], self.group[i])
                self.group[members] = w
                members += 1
            if pairs and 2 * pairs != members * (members - 1):
                return 0
        for i in range(members):  # an order may also reach beyond the family
            for w in self.rules[self.group[i]].above:
                if not has_bit(self.mapped.data(), w) and self.nodes[w].family != self.nodes[u].family:
                    return 0
            for w in self.rules[self.group[i]].below:
                if not has_bit(self.mapped.data(), w) and self.nodes[w].family != self.nodes[u].family:
                    return 0
        ways = self.unused(u) if members == 1 else arrangements(self.unused(u), members, pairs > 0)
        if ways == 0:
            self.blame_family(members)
            return -1
        self.weight = times(self.weight, ways)
        for i in range(members):
            self.enter(self.group[i], COUNTED)
        return 1

    cdef void blame_family(self, size_t members) noexcept nogil:
        cdef size_t i, word
        cdef u32 u = self.group[0], owner
        self.wiped_out(u)
        for i in range(1, members):
            for word in range(self.words):
                self.cause[word] |= self.search.influences[self.group[i] * self.words + word] & self.mapped[word]
        for i in range(self.domains[u].size):
            owner = self.owners[self.nodes[u].keys[self.domains[u].values[i]]]
            if owner:
                set_bit(self.cause.data(), owner - 1)

    cdef inline u32 choose(self) noexcept nogil:
        cdef size_t word
        cdef u64 bits
        cdef u32 u, best = 0
        cdef float score, best_score = -1
        cdef Domain* domain
        for word in range(self.words):
            bits = ~self.mapped[word] & (~0ULL if 64 * word + 64 <= self.size else (1ULL << (self.size & 63)) - 1)
            while bits:
                u = 64 * word + lowest_bit(bits)
                bits &= bits - 1
                domain = &self.domains[u]
                if not self.search.adaptive or (self.path_size == 0 and self.restarts == 0):
                    score = self.nodes[u].rank
                elif domain.size == 1:
                    return u
                elif domain.open_links:
                    score = domain.size / (self.trouble[u] * domain.open_links)
                    if domain.open_links == self.nodes[u].links.size():
                        score *= 4
                elif self.search.counting and self.family_left[self.nodes[u].family] == 1:
                    return u
                else:  # it narrows no other domain, so it can wait unless it keeps running out of values
                    score = (1e6 + domain.size) / (self.trouble[u] * self.trouble[u] * self.trouble[u])
                if best_score < 0 or score < best_score:
                    best, best_score = u, score
        self.work += self.size - self.path_size
        return best

    cdef inline void push(self, u32 u, const u32* values, u32 size) noexcept nogil:
        cdef u32 turn = mix(self.restarts << 32 | u) % size if self.restarts else 0
        cdef size_t i
        self.frames[self.depth] = Frame(u, values, size, turn, 0, size, self.trail_size, self.path_size, self.weight)
        self.blame(u)
        for i in range(self.words):
            self.failing[self.depth * self.words + i] = self.cause[i]
        self.depth += 1

    cdef inline void retreat(self) noexcept nogil:
        """Jump back to the latest choice that is in `cause`, and add `cause` to its failing set."""
        cdef size_t i
        while self.depth and not has_bit(self.cause.data(), self.frames[self.depth - 1].vertex):
            self.depth -= 1
        if self.depth:
            for i in range(self.words):
                self.failing[(self.depth - 1) * self.words + i] |= self.cause[i]

    cdef inline int advance(self) except -1 nogil:
        """After a vertex is mapped: open the next choice, or deal with a complete match."""
        cdef u32 u
        cdef int counted
        cdef size_t i
        while self.path_size < self.size:
            u, counted = self.choose(), 0
            if self.search.counting and not self.domains[u].open_links and not self.search.induced:
                counted = self.count_family(u)
            if counted < 0:
                self.retreat()
                return 0
            if counted == 0:
                self.push(u, self.domains[u].values, self.domains[u].size)
                return 0
        self.may_restart = False
        if self.search.counting:
            self.count = plus(self.count, 1 if self.search.first_only else self.weight)
        else:
            self.rows.push_back(self.seed)
            self.rows.insert(self.rows.end(), self.images.begin(), self.images.end())
        if self.search.first_only:
            self.depth = 0
        elif self.depth:  # no choice that led to a match may be jumped over
            for i in range(self.words):
                self.failing[(self.depth - 1) * self.words + i] = ~0ULL
        return 0

    cdef bint reset(self) noexcept nogil:
        """Unmap everything, and make each domain all the mates in the seed's range."""
        cdef const u32* row = self.search.seed_rows + self.seed * (2 + self.search.fixed.size())
        cdef size_t u, first, end
        self.undo(0, 0)
        self.depth, self.weight = 0, 1
        self.work += 8 * self.size
        for u in range(self.size):
            first = count_below(self.nodes[u].mates.data(), self.nodes[u].mates.size(), row[0])
            end = count_below(self.nodes[u].mates.data(), self.nodes[u].mates.size(), row[1])
            if first >= end:
                return False
            self.domains[u] = Domain(self.search.identity.data() + first, end - first, self.nodes[u].links.size())
        return True

    cdef int start_seed(self) except -1 nogil:
        cdef const u32* row = self.search.seed_rows + self.seed * (2 + self.search.fixed.size()) + 2
        cdef size_t i, position, at
        cdef u32 u
        if not self.reset():
            return 0
        for i in range(self.search.fixed.size()):
            u = self.search.fixed[i]
            position = count_below(self.nodes[u].mates.data(), self.nodes[u].mates.size(), row[i])
            at = count_below(self.domains[u].values, self.domains[u].size, position)
            if at == self.domains[u].size or self.nodes[u].mates[self.domains[u].values[at]] != row[i]:
                return 0
            if not self.assign(u, position):
                return 0
        return self.advance()

    cdef void start_task(self) noexcept nogil:
        cdef Choice choice
        self.seed, self.may_restart = self.task.seed, False
        self.reset()
        for choice in self.task.path:
            if choice.position == COUNTED:
                self.enter(choice.vertex, COUNTED)
            else:
                self.assign(choice.vertex, choice.position)
        self.weight = self.task.weight
        self.push(self.task.vertex, self.task.values.data(), self.task.values.size())

    cdef int donate(self) except -1 nogil:
        cdef size_t level, i
        cdef Frame* frame
        cdef Task task
        for level in range(self.depth):
            frame = &self.frames[level]
            if frame.next_ < frame.end:
                task.seed, task.weight, task.vertex = self.seed, frame.weight, frame.vertex
                task.path.assign(self.path.begin(), self.path.begin() + frame.path_size)
                for i in range((frame.next_ + frame.end) // 2, frame.end):
                    task.values.push_back(frame.values[(i + frame.turn) % frame.size])
                frame.end -= task.values.size()
                memset(&self.failing[level * self.words], 255, 8 * self.words)  # their fate is unknown here
                self.search.lock.lock()
                try:
                    self.search.tasks.push_back(task)
                finally:
                    self.search.lock.unlock()
                break
        return 0

    cdef int find_work(self) except -1 nogil:
        """Take a seed or a task, waiting for one while another worker is busy. Returns whether it got one."""
        cdef bint got = False, others = True
        if self.search.next_seed.load() < self.search.seed_count:
            self.seed = self.search.next_seed.fetch_add(1)
            if self.seed < self.search.seed_count:
                self.may_restart = self.search.adaptive and self.size > 8
                self.dead_ends, self.restart_at, self.restarts = 0, FIRST_RESTART, 0
                self.start_seed()
                return True
        self.search.busy.fetch_sub(1)
        self.search.hungry.fetch_add(1)
        while others and not got and not self.search.halted.load() and not self.search.control.poll():
            self.search.lock.lock()
            got, others = not self.search.tasks.empty(), self.search.busy.load() > 0
            if got:
                self.task.seed, self.task.weight = self.search.tasks.back().seed, self.search.tasks.back().weight
                self.task.vertex = self.search.tasks.back().vertex
                self.task.path.swap(self.search.tasks.back().path)
                self.task.values.swap(self.search.tasks.back().values)
                self.search.tasks.pop_back()
                self.search.busy.fetch_add(1)
            self.search.lock.unlock()
            if others and not got:
                usleep(20)
        self.search.hungry.fetch_sub(1)
        if got:
            self.start_task()
        else:
            self.search.busy.fetch_add(1)
        return got

    cdef int report(self) except -1 nogil:
        """Add to the shared count, and feed an idle worker. Returns whether to stop."""
        self.search.lock.lock()
        self.search.total, self.count = plus(self.search.total, self.count), 0
        cdef bint enough = self.search.counting and self.search.total >= self.search.limit
        cdef bint wanted = <size_t>self.search.hungry.load() > self.search.tasks.size()
        self.search.lock.unlock()
        if enough:
            self.search.halted.store(1)
        elif wanted and not self.search.first_only and not self.may_restart:
            self.donate()
        return self.search.halted.load() or self.search.control.poll()

    cdef int loop(self, i64 polls) except -1 nogil:
        cdef Frame* frame
        cdef size_t i, at
        while True:
            if self.work > POLL_WORK:
                self.work = 0
                polls -= 1
                if self.report() or polls == 0:
                    return 0
            if self.rows.size() >= self.capacity:
                self.search.halted.store(1)
                return 0
            if self.depth == 0:
                if not self.find_work():
                    return 0
                continue
            if self.may_restart and self.dead_ends > self.restart_at:
                self.restarts += 1
                self.restart_at = self.dead_ends + FIRST_RESTART + self.dead_ends // 10
                self.may_restart = self.dead_ends < RESTART_BUDGET
                for i in range(self.size):
                    self.trouble[i] = 1 + 0.7 * (self.trouble[i] - 1)
                self.start_seed()
                continue
            frame = &self.frames[self.depth - 1]
            self.undo(frame.trail_size, frame.path_size)
            if frame.next_ == frame.end:
                self.depth -= 1
                for i in range(self.words):
                    self.cause[i] = self.failing[self.depth * self.words + i]
                if self.cause[0] != ~0ULL:
                    self.trouble[frame.vertex] += 1
                    self.dead_ends += 1
                self.retreat()
                continue
            at = <size_t>frame.next_ + frame.turn
            frame.next_ += 1
            self.weight = frame.weight
            if self.assign(frame.vertex, frame.values[at - frame.size if at >= frame.size else at]):
                self.advance()
            else:
                self.retreat()

    def run(self, size_t rows, i64 polls):
        """Work until this or another worker holds `rows` matches, or all is done; or for about `polls` × 30 µs."""
        self.capacity = rows * (self.size + 1)
        with nogil:
            self.search.busy.fetch_add(1)
            try:
                self.loop(polls)
                self.report()
            finally:
                self.search.busy.fetch_sub(1)
