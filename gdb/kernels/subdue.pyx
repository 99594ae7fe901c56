"""One step of SUBDUE's search: all the ways to add an edge to a substructure.

All instances are extended together. Extensions that attach alike form a group, and groups with one canonical form
make a child, so isomorphism is decided once for each group and never for an instance. Groups and forms are told
apart by 64-bit hashes.

Where instances overlap, the choice among them is greedy, and its order changes the values. The order here is
SUBDUE's: from the last instance, vertex and edge to the first.
"""

cimport cython
from cython.operator cimport dereference
from libc.stdint cimport uint32_t, uint64_t
from libcpp.algorithm cimport sort
from libcpp.unordered_map cimport unordered_map
from libcpp.unordered_set cimport unordered_set
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .compressor cimport Compressor, Incidence, Instances, clear_instances, copy_shape, end_instance
from .control cimport Control
from .edits cimport Editor
from .labeller cimport Labeller
from .miners cimport NONE, Link, Pace, Shape, mix, packed, spend
from .substructures cimport NEGATIVE, POSITIVE, Judge, Substructure

ctypedef pair[uint64_t, uint32_t] Numbered

cdef enum:
    # With a threshold a child is compared with all the others, so only the commonest ones are tried as patterns.
    CENTRES_PER_BEAM = 4

cdef struct Growth:  # an instance with one more edge
    uint32_t instance
    uint32_t edge
    uint32_t vertex  # the new one, or NONE
    uint32_t group

cdef struct Group:
    uint32_t child
    vector[uint32_t] origins  # for each vertex of the child, which of the grown instance's it is

cdef struct Child:
    Shape shape
    uint64_t key
    vector[uint32_t] order       # canonical
    vector[uint32_t] positives, negatives  # growths


@cython.final
cdef class Explorer:
    """The state of one thread."""

    cdef readonly Judge judge
    cdef Labeller labeller
    cdef Editor editor
    cdef Control control
    cdef Pace pace
    cdef object reserve
    cdef size_t max_size
    cdef double threshold
    cdef Substructure parent
    cdef vector[Growth] growths
    cdef vector[Group] groups
    cdef vector[Child] children
    cdef unordered_map[uint64_t, uint32_t] group_numbers, child_numbers
    cdef unordered_set[uint64_t] edge_sets
    cdef vector[uint64_t] admitted  # (edits, child) for the children whose growths count for the one at hand, sorted
    cdef vector[uint64_t] chosen    # (growth, position in `admitted`)
    cdef vector[uint32_t] members
    cdef Shape shape
    cdef size_t held

    def __init__(self, Judge judge, max_size, threshold, Control control, reserve):
        """`reserve` is told the bytes that this holds, from time to time."""
        self.judge, self.labeller, self.editor = judge, Labeller(control), Editor(control)
        self.max_size, self.threshold, self.control, self.reserve = max_size, threshold, control, reserve

    def steps(self):
        return self.pace.steps + 3 * self.editor.pace.steps + self.judge.steps()

    def extend(self, Substructure parent, size_t beam):
        """The `beam` best children, best first."""
        cdef vector[pair[double, uint32_t]] ranking
        cdef Substructure found = Substructure()
        cdef size_t index, other
        cdef uint32_t child
        cdef bint inexact = self.threshold * (parent.vertex_count + parent.edge_count + 2) >= 1
        self.parent = parent
        with nogil:
            self.growths.clear()
            self.groups.clear()
            self.children.clear()
            self.group_numbers.clear()
            self.child_numbers.clear()
            self.held = 0
            self.gather(self.judge.positive, POSITIVE)
            self.gather(self.judge.negative, NEGATIVE)
            for child in range(self.children.size()):
                if not self.children[child].positives.empty():
                    ranking.push_back(pair[double, uint32_t](self.children[child].positives.size(), child))
            if inexact and ranking.size() > CENTRES_PER_BEAM * beam:
                sort(ranking.begin(), ranking.end())
                ranking.erase(ranking.begin(), ranking.end() - CENTRES_PER_BEAM * beam)
            for index in range(ranking.size()):
                self.realise(ranking[index].second, found)
                ranking[index].first = found.value
            sort(ranking.begin(), ranking.end())
        best = []
        for index in range(min(beam, ranking.size())):
            found = Substructure()
            with nogil:
                self.realise(ranking[ranking.size() - 1 - index].second, found)
                found.shapes.resize(self.admitted.size())
                for other in range(self.admitted.size()):
                    copy_shape(&self.children[<uint32_t>self.admitted[other]].shape, &found.shapes[other])
            best.append(found)
            self.held += found.held()
            self.check_memory()
        self.parent = None
        return best

    cdef int check_memory(self) except -1 with gil:
        cdef size_t each = 2 * (sizeof(Growth) + 4)
        if self.judge.overlap:  # then every growth may become an instance
            each += 64 + 8 * (self.parent.vertex_count + self.parent.edge_count)
        self.reserve(self.held + each * self.growths.size())
        return 0

    cdef int gather(self, Compressor marks, int side) except -1 nogil:
        """List the growths of one side's instances."""
        cdef Instances* instances = &self.parent.sides[side]
        cdef size_t instance, index, first, checked = self.growths.size() + self.held
        for instance in reversed(range(instances.shapes.size())):
            first = instances.vertex_starts[instance]
            self.members.assign(
                instances.vertices.begin() + first, instances.vertices.begin() + instances.vertex_starts[instance + 1]
            )
            for index in range(self.members.size()):
                marks.owners[self.members[index]] = index
            for index in range(instances.edge_starts[instance], instances.edge_starts[instance + 1]):
                marks.inside[instances.edges[index]] = True
            sort(self.members.begin(), self.members.end())
            for index in reversed(range(self.members.size())):
                self.grow_from(marks, side, instance, self.members[index])
            for index in range(self.members.size()):
                marks.owners[self.members[index]] = NONE
            for index in range(instances.edge_starts[instance], instances.edge_starts[instance + 1]):
                marks.inside[instances.edges[index]] = False
            if self.growths.size() + self.held > checked + (1 << 18):
                checked = self.growths.size() + self.held
                self.check_memory()
        return 0

    cdef int grow_from(self, Compressor marks, int side, uint32_t instance, uint32_t vertex) except -1 nogil:
        cdef uint32_t shape = self.parent.sides[side].shapes[instance], size = self.members.size()
        cdef uint32_t index, near = marks.owners[vertex], far, label, group
        cdef Incidence incidence
        cdef Link link
        cdef uint64_t key
        cdef Child* child
        cdef bint bare = self.parent.shapes[0].links.empty()
        for index in reversed(range(marks.network.starts[vertex], marks.network.starts[vertex + 1])):
            spend(&self.pace, self.control, 4)
            incidence = marks.network.incidences[index]
            far, label = min(marks.owners[incidence.neighbour], size), marks.network.labels[incidence.neighbour]
            if marks.inside[incidence.edge] or far == self.max_size:
                continue
            if incidence.neighbour < vertex and (far < size or (bare and label == marks.network.labels[vertex])):
                continue  # the same growth is reached from the other end
            link = marks.network.links[incidence.edge]
            if link.source == vertex if link.code & 1 else near < far:
                link = Link(near, far, link.code)
            else:
                link = Link(far, near, link.code)
            key = mix(packed(shape, link.source << 16 | link.target)) + packed(link.code, label)
            entry = self.group_numbers.find(key)
            if entry != self.group_numbers.end():
                group = dereference(entry).second
            else:
                group = self.add_group(shape, link, label)
                self.group_numbers.insert(Numbered(key, group))
            child = &self.children[self.groups[group].child]
            if side == POSITIVE:
                child.positives.push_back(self.growths.size())
            else:
                child.negatives.push_back(self.growths.size())
            far = incidence.neighbour if far == size else NONE
            self.growths.push_back(Growth(instance, incidence.edge, far, group))
        return 0

    cdef int add_group(self, uint32_t shape, Link link, uint32_t label) except -1 nogil:
        cdef size_t index
        cdef uint64_t key = 0
        copy_shape(&self.parent.shapes[shape], &self.shape)
        self.shape.links.push_back(link)
        if max(link.source, link.target) == self.shape.labels.size():
            self.shape.labels.push_back(label)
        self.labeller.clear()
        for index in range(self.shape.labels.size()):
            self.labeller.colours.push_back(self.shape.labels[index])
        for index in range(self.shape.links.size()):
            link = self.shape.links[index]
            self.labeller.add_edge(link.source, link.target, link.code, link.code & 1)
        self.labeller.solve()
        self.labeller.certify()
        for index in range(self.labeller.certificate.size()):
            key = mix(key + self.labeller.certificate[index])
        cdef uint32_t number = dereference(self.child_numbers.insert(Numbered(key, self.children.size())).first).second
        if number == self.children.size():
            self.children.resize(number + 1)
            copy_shape(&self.shape, &self.children[number].shape)
            self.children[number].key = key
            self.children[number].order.assign(self.labeller.order.begin(), self.labeller.order.end())
        self.groups.resize(self.groups.size() + 1)
        cdef Group* group = &self.groups.back()
        group.child = number
        group.origins.resize(self.shape.labels.size())
        for index in range(self.shape.labels.size()):
            group.origins[self.children[number].order[index]] = self.labeller.order[index]
        self.held += 256 + 12 * (self.shape.labels.size() + self.shape.links.size())
        spend(&self.pace, self.control, 100 + 20 * self.labeller.certificate.size())
        return self.groups.size() - 1

    cdef int realise(self, uint32_t child, Substructure found) except -1 nogil:
        """Give `found` a child's instances, value and key."""
        cdef Shape* pattern = &self.children[child].shape
        cdef Shape* shape
        cdef uint32_t other
        cdef int bound, edits
        self.admitted.assign(1, child)
        for other in range(self.children.size() if self.threshold else 0):
            shape = &self.children[other].shape
            bound = <int>(self.threshold * (shape.labels.size() + shape.links.size()) + 1e-9)
            if bound and other != child:
                edits = self.editor.distance(pattern, shape, bound)
                if edits <= bound:
                    self.admitted.push_back(packed(edits, other))
        sort(self.admitted.begin(), self.admitted.end())
        self.choose(self.judge.positive, POSITIVE)
        self.write(POSITIVE, &found.sides[POSITIVE])
        self.choose(self.judge.negative, NEGATIVE)
        self.write(NEGATIVE, &found.sides[NEGATIVE])
        found.key = self.children[child].key
        found.value = self.judge.score(pattern, found.sides, NONE)
        return 0

    cdef int choose(self, Compressor marks, int side) except -1 nogil:
        """Pick admitted growths, the nearest first. No two share a vertex, or with overlap, all their edges."""
        cdef Instances* instances = &self.parent.sides[side]
        cdef vector[uint32_t]* growths
        cdef size_t position, index, member
        cdef Growth growth
        cdef size_t* starts
        cdef uint64_t edges
        cdef bint free
        self.chosen.clear()
        self.members.clear()
        if self.judge.overlap:
            self.edge_sets.rehash(0)  # or clearing it would cost as much as its largest use
        for position in range(self.admitted.size()):
            growths = &self.children[<uint32_t>self.admitted[position]].positives
            if side == NEGATIVE:
                growths = &self.children[<uint32_t>self.admitted[position]].negatives
            for index in range(growths.size()):
                growth = self.growths[growths[0][index]]
                spend(&self.pace, self.control, 4)
                if self.judge.overlap:
                    edges, starts = mix(growth.edge), &instances.edge_starts[growth.instance]
                    for member in range(starts[0], starts[1]):
                        edges += mix(instances.edges[member])
                    free = self.edge_sets.insert(edges).second
                else:
                    free = self.claim(marks, instances, growth)
                if free:
                    self.chosen.push_back(packed(growths[0][index], position))
        for index in range(self.members.size()):
            marks.owners[self.members[index]] = NONE
        self.edge_sets.clear()
        if self.admitted.size() > 1:
            sort(self.chosen.begin(), self.chosen.end())
        return 0

    cdef int claim(self, Compressor marks, Instances* instances, Growth growth) except -1 nogil:
        """Mark a growth's vertices and add them to `members`, unless one of them is marked."""
        cdef size_t begin = instances.vertex_starts[growth.instance], end = instances.vertex_starts[growth.instance + 1]
        cdef size_t index
        if growth.vertex != NONE and marks.owners[growth.vertex] != NONE:
            return False
        for index in range(begin, end):
            if marks.owners[instances.vertices[index]] != NONE:
                return False
        for index in range(begin, end):
            marks.owners[instances.vertices[index]] = 0
            self.members.push_back(instances.vertices[index])
        if growth.vertex != NONE:
            marks.owners[growth.vertex] = 0
            self.members.push_back(growth.vertex)
        return True

    cdef int write(self, int side, Instances* target) except -1 nogil:
        """Make instances of the chosen growths, in their parents' order."""
        cdef Instances* source = &self.parent.sides[side]
        cdef vector[uint32_t]* origins
        cdef size_t index, member, first, size
        cdef uint32_t position
        cdef Growth growth
        clear_instances(target)
        for index in reversed(range(self.chosen.size())):
            growth, position = self.growths[self.chosen[index] >> 32], <uint32_t>self.chosen[index]
            origins, first = &self.groups[growth.group].origins, source.vertex_starts[growth.instance]
            size = source.vertex_starts[growth.instance + 1] - first
            for member in range(origins.size()):
                target.vertices.push_back(
                    growth.vertex if origins[0][member] == size else source.vertices[first + origins[0][member]]
                )
            for member in range(source.edge_starts[growth.instance], source.edge_starts[growth.instance + 1]):
                target.edges.push_back(source.edges[member])
            target.edges.push_back(growth.edge)
            end_instance(target, position, self.admitted[position] >> 32)
        return 0
