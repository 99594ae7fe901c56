"""The search space of He and Singh's GraphQL: each pattern vertex's mates, pruned, linked and put in order.

Call `find_mates`, then `prune_locally` and `refine` if wanted, then `link` and `order`; stop once `empty` is true.
All of it runs on the statement's thread, since it loads blocks and calls back for predicates. The search that
follows reads only what is built here, so direction, labels, parallel edges and predicates cost it nothing.
"""

cimport cython
from libcpp.algorithm cimport sort, unique

from .adjacency cimport Arcs, Lists, find_arc, lists_of, read_arcs
from .arrays cimport address, borrow, clear_bit, copied, give_back, has_bit, set_bit
from .query cimport Bond

import numpy as np

cdef enum:
    MOST_MATCHED = 48  # neighbours of a pattern vertex for which refinement runs a bipartite matching
    MOST_ROUNDS = 8
    NOBODY = 0xFFFFFFFF


cdef int transpose(const Pairs* pairs, size_t count, Pairs* flipped) except -1 nogil:
    cdef size_t row, at
    cdef u32 target
    flipped.starts.assign(count + 2, 0)
    flipped.targets.resize(pairs.targets.size())
    flipped.longest = 0
    for at in range(pairs.targets.size()):
        flipped.starts[pairs.targets[at] + 2] += 1
    for row in range(count):
        flipped.longest = max(flipped.longest, flipped.starts[row + 2])
        flipped.starts[row + 2] += flipped.starts[row + 1]
    for row in range(pairs.starts.size() - 1):
        for at in range(pairs.starts[row], pairs.starts[row + 1]):
            target = pairs.targets[at]
            flipped.targets[flipped.starts[target + 1]] = row
            flipped.starts[target + 1] += 1
    flipped.starts.pop_back()
    return 0


cdef void tidy(Pairs* pairs, const u8* wanted) noexcept nogil:
    """Drop the targets that are not wanted, and leave each row ascending, without repeats."""
    cdef size_t row, at, first = 0, length = 0, start
    cdef u32* targets = pairs.targets.data()
    cdef bint ascending
    pairs.longest = 0
    for row in range(pairs.starts.size() - 1):
        start, ascending = length, True
        for at in range(first, pairs.starts[row + 1]):
            if wanted == NULL or wanted[at]:
                ascending &= length == start or targets[length - 1] < targets[at]
                targets[length] = targets[at]
                length += 1
        if not ascending:
            sort(targets + start, targets + length)
            length = unique(targets + start, targets + length) - targets
        first = pairs.starts[row + 1]
        pairs.starts[row + 1] = length
        pairs.longest = max(pairs.longest, length - start)
    pairs.targets.erase(pairs.targets.begin() + length, pairs.targets.end())


cdef int keep_common(Pairs* pairs, const Pairs* other) except -1 nogil:
    cdef vector[u8] wanted = vector[u8](pairs.targets.size() + 1)
    cdef size_t row, at, theirs
    for row in range(pairs.starts.size() - 1):
        theirs = other.starts[row]
        for at in range(pairs.starts[row], pairs.starts[row + 1]):
            while theirs < other.starts[row + 1] and other.targets[theirs] < pairs.targets[at]:
                theirs += 1
            wanted[at] = theirs < other.starts[row + 1] and other.targets[theirs] == pairs.targets[at]
    tidy(pairs, wanted.data())
    return 0


@cython.final
cdef class Space:
    def __init__(self, View view not None, Query query not None, Control control not None):
        cdef Bond bond
        cdef size_t u, edge, size = query.shape.vertices.size()
        cdef Link* link
        cdef Link* back
        self.view, self.query, self.control = view, query, control
        for test in query.vertex_tests:
            if len(test.table) < view.adjacency.kind_bound:
                raise ValueError("the query was made for another vocabulary")
        self.nodes.resize(size)
        self.words = (size + 63) // 64
        for u in range(size):
            self.nodes[u].check = query.shape.vertices[u]
        for edge in range(query.shape.bonds.size()):
            bond = query.shape.bonds[edge]
            if bond.source == bond.target:
                self.nodes[bond.source].loops.push_back(bond.check)
                continue
            u = 0
            while u < self.nodes[bond.source].links.size() and self.nodes[bond.source].links[u].other != bond.target:
                u += 1
            if u == self.nodes[bond.source].links.size():
                self.nodes[bond.source].links.resize(u + 1)
                self.nodes[bond.target].links.resize(self.nodes[bond.target].links.size() + 1)
                link, back = &self.nodes[bond.source].links.back(), &self.nodes[bond.target].links.back()
                link.other, link.back = bond.target, self.nodes[bond.target].links.size() - 1
                back.other, back.back = bond.source, u
            link = &self.nodes[bond.source].links[u]
            link.strands.push_back(Strand(bond.check, edge, True))
            self.nodes[bond.target].links[link.back].strands.push_back(Strand(bond.check.reverse, edge, False))
            if self.nodes[bond.target].check.label >= 0:
                self.nodes[bond.source].profile |= 1ULL << (self.nodes[bond.target].check.label & 63)
            if self.nodes[bond.source].check.label >= 0:
                self.nodes[bond.target].profile |= 1ULL << (self.nodes[bond.source].check.label & 63)
        self.options.resize(MOST_MATCHED * MOST_MATCHED)
        self.option_counts.resize(size)
        self.chosen.resize(MOST_MATCHED)
        self.tried.resize(MOST_MATCHED)
        self.scratch = borrow(view.adjacency.size * (8 * self.words + 4))
        self.members = <u64*>self.scratch.memory
        self.places = <u32*>(self.members + view.adjacency.size * self.words)

    def release(self):
        """Give back the scratch tables. Call it once the last step has ended without an error."""
        cdef size_t u
        cdef u32 vertex
        for u in range(self.nodes.size()):
            for vertex in self.nodes[u].mates:
                self.members[vertex * self.words + (u >> 6)] = 0
        give_back(self.scratch)
        self.scratch = None

    def sizes(self):
        return [self.nodes[u].mates.size() for u in range(self.nodes.size())]

    def mates(self, size_t u):
        return copied(self.nodes.at(u).mates.data(), self.nodes[u].mates.size(), np.uint32)

    cdef int spend(self, size_t work) except -1 nogil:
        self.work += work + 1
        if self.work > 50000:
            self.work = 0
            if self.control.poll():
                with gil:
                    self.control.check()
        return 0

    cdef int fits(self, u32 u, u32 vertex, bint local) except -1 nogil:
        cdef const Lists* lists = lists_of(self.view, vertex)
        cdef Node* node = &self.nodes[u]
        cdef u32 slot = vertex & self.view.mask
        cdef size_t i
        cdef Arcs arcs
        if not node.check.allowed[lists.kinds[slot]]:
            return False
        if local and (lists.degrees[slot] < node.links.size() or node.profile & ~lists.profiles[slot]):
            return False
        for i in range(node.loops.size()):
            read_arcs(self.view, vertex, &arcs)
            if find_arc(&arcs, 0, vertex, node.loops[i].allowed) == arcs.count:
                return False
        return True

    cdef int expand(self, u32 u, const Link* link, bint local) except -1 nogil:
        """List the mates of `u` among the neighbours of the mates at the other end of `link`."""
        cdef const u8* allowed = link.strands[0].check.reverse.allowed
        cdef vector[u32] seen
        cdef u32 vertex, arc
        cdef Arcs arcs
        for vertex in self.nodes[link.other].mates:
            read_arcs(self.view, vertex, &arcs)
            self.spend(arcs.count)
            for arc in range(arcs.count):
                if allowed[arcs.codes[arc]] and not self.places[arcs.neighbours[arc]]:
                    self.places[arcs.neighbours[arc]] = 1
                    seen.push_back(arcs.neighbours[arc])
        if 16 * seen.size() > self.view.adjacency.size:
            seen.clear()
            for vertex in range(self.view.adjacency.size):
                if self.places[vertex]:
                    seen.push_back(vertex)
        for vertex in seen:
            self.places[vertex] = 0
            self.spend(4)
            if self.fits(u, vertex, local):
                self.nodes[u].mates.push_back(vertex)
        if 16 * seen.size() <= self.view.adjacency.size:
            sort(self.nodes[u].mates.begin(), self.nodes[u].mates.end())
        return 0

    cdef int keep(self, u32 u, object vertices) except -1:
        vertices = self.view.checked(vertices)
        cdef const u32* first = <const u32*>address(vertices, 4)
        self.nodes[u].mates.assign(first, first + <size_t>len(vertices))
        return 0

    cdef int enrol(self, u32 u) except -1 nogil:
        cdef u32 vertex
        cdef Node* node = &self.nodes[u]
        node.listed = True
        for vertex in node.mates:
            set_bit(self.members + vertex * self.words, u)
            node.arc_count += lists_of(self.view, vertex).degrees[vertex & self.view.mask]
        self.empty |= node.mates.empty()
        return 0

    def find_mates(self, list estimates, dict known, fetch, dict filters, bint expand, bint local, reserve):
        """List each vertex's mates, the most selective vertex first.

        The mates of u are among `known[u]`, or else `fetch(u)`, which ascend. With `expand`, the neighbours
        of mates already listed serve instead when they are fewer, so an anchored pattern stays near its anchor.
        `filters[u]` takes vertices and returns those that pass u's predicates.
        """
        cdef size_t size = self.nodes.size(), u, i, ties, best_ties = 0, total = 0
        cdef int best
        cdef vector[double] estimate = estimates
        cdef vector[u8] is_known = [u in known for u in range(size)]
        cdef double score, best_score = 0
        cdef Link* parent
        cdef Link* link
        cdef const u32* vertices
        for _ in range(size):
            best = -1
            for u in range(size):
                if self.nodes[u].listed:
                    continue
                ties = 0
                for i in range(self.nodes[u].links.size()):
                    ties += self.nodes[self.nodes[u].links[i].other].listed
                score = estimate[u] / (1 + self.nodes[u].links.size() + 4 * ties)
                if not ties and not (is_known[u] and estimate[u] <= 64):
                    score = 1e6 * (score + 1)
                if best < 0 or score < best_score:
                    best, best_score, best_ties = u, score, ties
            u = best
            parent = NULL
            for i in range(self.nodes[u].links.size() if expand else 0):
                link = &self.nodes[u].links[i]
                if self.nodes[link.other].listed and (
                    parent == NULL or self.nodes[link.other].arc_count < self.nodes[parent.other].arc_count
                ):
                    parent = link
            if parent != NULL and <double>self.nodes[parent.other].arc_count < (
                len(known[u]) - 500 if is_known[u] else 4000 + (50 if u in filters else 4) * estimate[u]
            ):
                with nogil:
                    self.expand(u, parent, local)
                if is_known[u]:
                    self.keep(u, np.intersect1d(self.mates(u), known[u], assume_unique=True))
            else:
                listed = self.view.checked(known[u] if is_known[u] else fetch(u))
                vertices, ties = <const u32*>address(listed, 4), len(listed)
                with nogil:
                    for i in range(ties):
                        self.spend(4)
                        if self.fits(u, vertices[i], local):
                            self.nodes[u].mates.push_back(vertices[i])
            if u in filters and not self.nodes[u].mates.empty():
                self.keep(u, filters[u](self.mates(u)))
            with nogil:
                self.enrol(u)
                if expand and local and best_ties > 1 and self.nodes[u].arc_count < 20000:
                    self.prune(u, False, False)
            if self.empty:
                return
            total += self.nodes[u].mates.size()
            if total > 1 << 20:
                reserve(total * (8 + 8 * self.words))

    cdef bint augment(self, u32 link, u32 count, u32 attempt) noexcept nogil:
        """Kuhn's step: give `link` a neighbour of its own. It recurses at most `count` deep."""
        cdef u32 i, holder, option
        self.tried[link] = attempt
        for i in range(self.option_counts[link]):
            option, holder = self.options[link * count + i], 0
            while holder < count and self.chosen[holder] != option:
                holder += 1
            if holder == count or (self.tried[holder] != attempt and self.augment(holder, count, attempt)):
                self.chosen[link] = option
                return True
        return False

    cdef int supported(self, u32 u, u32 vertex, bint matching) except -1 nogil:
        """Whether each listed neighbour of `u` has a mate next to `vertex`; with `matching`, one of its own."""
        cdef Node* node = &self.nodes[u]
        cdef u32 count = node.links.size(), i, j, arc, neighbour, found, other, needed
        cdef const u8* allowed
        cdef Arcs arcs
        matching &= 1 < count <= MOST_MATCHED
        needed = count if matching else 1  # a link with this many options can always be given one
        read_arcs(self.view, vertex, &arcs)
        for i in range(count):
            other, allowed, found = node.links[i].other, node.links[i].strands[0].check.allowed, 0
            if not self.nodes[other].listed:
                continue
            arc = 0
            while arc < arcs.count and found < needed:
                neighbour = arcs.neighbours[arc]
                if has_bit(self.members + neighbour * self.words, other) and allowed[arcs.codes[arc]]:
                    if matching:
                        j = 0
                        while j < found and self.options[i * count + j] != neighbour:
                            j += 1
                        self.options[i * count + j] = neighbour
                        found += j == found and neighbour != vertex
                    else:
                        found += neighbour != vertex
                arc += 1
            self.spend(arc)
            if found == 0:
                return False
            self.option_counts[i] = found
        if matching:
            for i in range(count):
                self.chosen[i] = self.tried[i] = NOBODY
            for i in range(count):
                if self.option_counts[i] < count and not self.augment(i, count, i):
                    return False
        return True

    cdef int prune(self, u32 u, bint local, bint matching) except -1 nogil:
        """Remove the mates that fail the profile test if `local`, or else lack support. Returns how many."""
        cdef Node* node = &self.nodes[u]
        cdef size_t kept = 0, before = node.mates.size(), i
        cdef u32 vertex
        for i in range(before):
            vertex = node.mates[i]
            if self.fits(u, vertex, True) if local else self.supported(u, vertex, matching):
                node.mates[kept] = vertex
                kept += 1
            else:
                clear_bit(self.members + vertex * self.words, u)
                node.arc_count -= lists_of(self.view, vertex).degrees[vertex & self.view.mask]
        node.mates.resize(kept)
        self.empty |= kept == 0
        return before - kept

    def prune_locally(self):
        cdef size_t u
        with nogil:
            for u in range(self.nodes.size()):
                self.prune(u, True, False)

    def refine(self, bint matching, bint thorough):
        """Global pruning, until it is stable; unless `thorough`, only while it removes enough to pay for itself."""
        cdef size_t size = self.nodes.size(), u, i, removed, round_ = 0, turn
        cdef vector[u8] marked = vector[u8](size, 1)
        cdef bint again = True
        with nogil:
            while again and not self.empty and (thorough or round_ < MOST_ROUNDS):
                again = False
                round_ += 1
                for turn in range(size):
                    u = turn if round_ & 1 else size - 1 - turn
                    if not marked[u] or self.empty:
                        continue
                    marked[u] = False
                    removed = self.prune(u, False, matching)
                    if removed and (thorough or 10 * removed >= self.nodes[u].mates.size()):
                        again = True
                        for i in range(self.nodes[u].links.size()):
                            marked[self.nodes[u].links[i].other] = True

    cdef int scan(self, u32 u, u32 w, Strand strand, Pairs* pairs, object keep) except -1:
        cdef vector[u32] sources, targets, edges
        cdef bint filtered = keep is not None
        cdef u32 vertex, arc, place = 0
        cdef size_t length = 0
        cdef Arcs arcs
        with nogil:
            for vertex in self.nodes[w].mates:
                place += 1
                self.places[vertex] = place
            pairs.starts.assign(1, 0)
            for vertex in self.nodes[u].mates:
                read_arcs(self.view, vertex, &arcs)
                self.spend(arcs.count)
                if pairs.targets.size() < length + arcs.count:
                    pairs.targets.resize(min(2 * (length + arcs.count), self.nodes[u].arc_count + arcs.count))
                for arc in range(arcs.count):
                    place = self.places[arcs.neighbours[arc]]
                    if place and strand.check.allowed[arcs.codes[arc]] and arcs.neighbours[arc] != vertex:
                        pairs.targets[length] = place - 1
                        length += 1
                        if filtered:
                            sources.push_back(vertex)
                            targets.push_back(arcs.neighbours[arc])
                            edges.push_back(arcs.edges[arc])
                pairs.starts.push_back(length)
            for vertex in self.nodes[w].mates:
                self.places[vertex] = 0
            if not filtered or not length:
                tidy(pairs, NULL)
        if filtered and length:
            ends = [copied(sources.data(), length, np.uint32), copied(targets.data(), length, np.uint32)]
            wanted = keep(*(ends if strand.forward else ends[::-1]), copied(edges.data(), length, np.uint32))
            if <size_t>len(wanted) != length:
                raise ValueError("a filter answered for other edges")
            tidy(pairs, <const u8*>address(wanted, 1))
        return 0

    cdef int pair_up(self, u32 u, Link* link, Pairs* pairs, dict filters) except -1:
        cdef Pairs more
        cdef size_t i
        self.scan(u, link.other, link.strands[0], pairs, filters.get(link.strands[0].edge))
        for i in range(1, link.strands.size()):
            if link.strands[i].check != link.strands[0].check or link.strands[i].edge in filters:
                self.scan(u, link.other, link.strands[i], &more, filters.get(link.strands[i].edge))
                keep_common(pairs, &more)
        return 0

    def link(self, dict filters, reserve):
        """Pair up the mates along each link. Links that ask the same of the same mates share their lists.

        `filters[edge]` takes arrays of sources, targets and edges, and returns which of them to keep.
        """
        cdef size_t u, w, i, j, total = 0
        cdef Link* link
        cdef Link* back
        cdef Pairs* pairs
        cdef dict made = {}
        cdef bint plain
        with nogil:
            self.number_mates()
        for u in range(self.nodes.size()):
            for i in range(self.nodes[u].links.size()):
                link = &self.nodes[u].links[i]
                w = link.other
                if link.pairs != NULL or self.nodes[w].arc_count < self.nodes[u].arc_count:
                    continue
                back, plain = &self.nodes[w].links[link.back], True
                for j in range(link.strands.size()):
                    plain &= link.strands[j].check == link.strands[0].check and link.strands[j].edge not in filters
                key = (self.nodes[u].twin, self.nodes[w].twin, <size_t>link.strands[0].check)
                back_key = (self.nodes[w].twin, self.nodes[u].twin, <size_t>back.strands[0].check)
                if plain and key in made:
                    link.pairs, back.pairs = <Pairs*><size_t>made[key], <Pairs*><size_t>made[back_key]
                    continue
                self.pair_lists.resize(self.pair_lists.size() + 2)
                pairs = &self.pair_lists[self.pair_lists.size() - 2]
                self.pair_up(u, link, pairs, filters)
                link.pairs = back.pairs = pairs
                if not plain or key != back_key:
                    back.pairs = &self.pair_lists.back()
                    with nogil:
                        transpose(pairs, self.nodes[w].mates.size(), &self.pair_lists.back())
                if plain:
                    made[key], made[back_key] = <size_t>link.pairs, <size_t>back.pairs
                if pairs.targets.empty():
                    self.empty = True
                    return
                total += 8 * (pairs.targets.size() + self.nodes[u].mates.size() + self.nodes[w].mates.size())
                if total > 1 << 20:
                    reserve(total)

    cdef int number_mates(self) except -1 nogil:
        cdef size_t size = self.nodes.size(), u, w
        cdef u32 vertex, family
        cdef vector[u32] first_holder, vertices
        cdef Node* node
        for u in range(size):
            node = &self.nodes[u]
            node.twin = node.family = u
            for w in range(u):
                if self.nodes[w].mates == node.mates:
                    node.twin = w
                    break
            self.spend(node.mates.size())
            for vertex in node.mates:
                if not self.places[vertex]:
                    vertices.push_back(vertex)
                    first_holder.push_back(u)
                    self.places[vertex] = vertices.size()
                node.keys.push_back(self.places[vertex] - 1)
                family = self.nodes[first_holder[node.keys.back()]].family
                if family != node.family:
                    for w in range(u):
                        if self.nodes[w].family == family:
                            self.nodes[w].family = node.family
        for vertex in vertices:
            self.places[vertex] = 0
        self.key_count = vertices.size()
        return 0

    def order(self, bint by_cost):
        """Rank the vertices, each time taking the one that should leave the fewest partial matches.

        `cost` becomes the estimated number of partial matches, summed over the depths. Returns the order.
        """
        cdef size_t size = self.nodes.size(), u, i, rank
        cdef vector[double] growth = vector[double](size)
        cdef vector[u32] ties = vector[u32](size)
        cdef double partial = 1, score, best_score = 0
        cdef int best
        cdef Link* link
        order = []
        for u in range(size):
            growth[u], self.nodes[u].rank = self.nodes[u].mates.size(), NOBODY
        for rank in range(size):
            best = -1
            for u in range(size):
                score = growth[u] / (1 + 4 * self.nodes[u].links.size()) * (1 if ties[u] else 1e12)
                if self.nodes[u].rank == NOBODY and (best < 0 or (by_cost and score < best_score)):
                    best, best_score = u, score
            self.nodes[best].rank = rank
            order.append(best)
            partial = min(partial * growth[best], 1e300 / size)
            self.cost += partial
            for i in range(self.nodes[best].links.size()):
                link = &self.nodes[best].links[i]
                ties[link.other] += 1
                growth[link.other] *= (
                    <double>link.pairs.targets.size() / self.nodes[best].mates.size()
                    / self.nodes[link.other].mates.size()
                )
        return order
