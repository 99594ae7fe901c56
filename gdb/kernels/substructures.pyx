"""SUBDUE's substructures, and what is done to one at a time: scoring, completing, chaining and compressing."""

cimport cython
from libc.math cimport log2
from libc.stdint cimport uint32_t, uint64_t
from libcpp.algorithm cimport lower_bound, sort, unique
from libcpp.vector cimport vector

from .compressor cimport (
    Compressor, Incidence, Instances, Network, clear_instances, copy_shape, count_links, description_bits, end_instance
)
from .control cimport Control
from .miners cimport NONE, Link, Shape, as_bytes, packed, root_of, spend, unite

cdef enum:  # the search for further instances is exponential at worst, so it is bounded
    STEPS_PER_START = 20000
    STEPS_PER_ELEMENT = 200
    STEPS_AT_LEAST = 10000000


@cython.final
cdef class Substructure:
    def __init__(self):
        self.link = NONE
        self.shapes.resize(1)
        clear_instances(&self.sides[POSITIVE])
        clear_instances(&self.sides[NEGATIVE])

    @property
    def vertex_count(self):
        return self.shapes[0].labels.size()

    @property
    def edge_count(self):
        return self.shapes[0].links.size()

    @property
    def chained_by(self):
        return None if self.link == NONE else self.link

    def count(self, int side):
        return self.sides[side].shapes.size()

    def held(self):
        """About how many bytes this holds."""
        return sum([
            8 * (self.sides[side].vertices.size() + self.sides[side].edges.size()) + 48 * self.count(side)
            for side in (POSITIVE, NEGATIVE)
        ])

    def pattern(self):
        """The label of each vertex, and (source, target, code) for each edge."""
        return self.shapes[0].labels, [(link.source, link.target, link.code) for link in self.shapes[0].links]

    def instances(self, int side):
        """Each instance's number of vertices; their vertices, end to end; and each one's edit distance."""
        cdef Instances* instances = &self.sides[side]
        cdef vector[uint32_t] sizes
        cdef size_t index
        for index in range(instances.shapes.size()):
            sizes.push_back(instances.vertex_starts[index + 1] - instances.vertex_starts[index])
        return as_bytes(sizes), as_bytes(instances.vertices), as_bytes(instances.edits)


cdef inline bint joint_before(const Joint& first, const Joint& second) noexcept nogil:
    return packed(first.code, first.edge) < packed(second.code, second.edge)


cdef size_t total_edits(Instances* instances) noexcept nogil:
    cdef size_t index, total = 0
    for index in range(instances.edits.size()):
        total += instances.edits[index]
    return total


cdef int append_instance(Instances* source, size_t instance, Instances* target) except -1 nogil:
    cdef size_t index
    for index in range(source.vertex_starts[instance], source.vertex_starts[instance + 1]):
        target.vertices.push_back(source.vertices[index])
    for index in range(source.edge_starts[instance], source.edge_starts[instance + 1]):
        target.edges.push_back(source.edges[index])
    return 0


cdef int chain(Instances* units, vector[Joint]& joints, uint32_t code, bint overlap, Instances* chains) except -1 nogil:
    """Merge the instances that edges of one code join, together with those edges."""
    cdef uint32_t count = units.shapes.size(), item, edits = 0
    cdef vector[uint32_t] parents
    cdef vector[uint64_t] parts  # a chain's first unit, and a unit or `count` plus a joint
    cdef size_t index, end
    cdef vector[uint32_t].iterator first
    cdef size_t begin = lower_bound(joints.begin(), joints.end(), Joint(code, 0, 0, 0), joint_before) - joints.begin()
    for item in range(count):
        parents.push_back(item)
    end = begin
    while end < joints.size() and joints[end].code == code:
        unite(parents.data(), joints[end].first, joints[end].second)
        end += 1
    for item in range(count):
        parts.push_back(packed(root_of(parents.data(), item), item))
    for index in range(begin, end):
        parts.push_back(packed(root_of(parents.data(), joints[index].first), count + index))
    sort(parts.begin(), parts.end())
    clear_instances(chains)
    for index in range(parts.size()):
        item = <uint32_t>parts[index]
        if item < count:
            append_instance(units, item, chains)
            edits += units.edits[item]
        else:
            chains.edges.push_back(joints[item - count].edge)
        if index + 1 == parts.size() or parts[index + 1] >> 32 != parts[index] >> 32:
            if overlap:
                first = chains.vertices.begin() + chains.vertex_starts.back()
                sort(first, chains.vertices.end())
                chains.vertices.erase(unique(first, chains.vertices.end()), chains.vertices.end())
            end_instance(chains, 0, edits)
            edits = 0
    return 0


@cython.final
cdef class Judge:
    """One thread's means of scoring. Without negative examples, `negative` is an empty network."""

    def __init__(self, Network positive, Network negative, label_count, overlap, Control control):
        self.positive, self.negative = Compressor(positive, control), Compressor(negative, control)
        self.label_count, self.overlap, self.control = label_count, overlap, control

    def use(self, evaluation):
        """Score by "mdl", "size" or "setcover" from now on."""
        cdef Network network
        self.by_bits, self.by_cover = evaluation == "mdl", evaluation == "setcover"
        for side, network in enumerate((self.positive.network, self.negative.network)):
            if self.by_bits:
                self.originals[side] = network.bits(self.label_count)
            elif self.by_cover:
                self.originals[side] = network.graph_count
            else:
                self.originals[side] = network.labels.size() + network.links.size()

    def steps(self):
        return self.pace.steps + self.positive.pace.steps + self.negative.pace.steps

    def seed(self, uint32_t label):
        """The substructure of one vertex."""
        cdef Substructure seed = Substructure()
        cdef vector[uint32_t]* holders
        cdef size_t side, index
        with nogil:
            seed.shapes[0].labels.push_back(label)
            for side in range(2):
                holders = &self.negative.network.holders[label] if side else &self.positive.network.holders[label]
                for index in range(holders.size()):
                    seed.sides[side].vertices.push_back(holders[0][index])
                    end_instance(&seed.sides[side], 0, 0)
            seed.value = self.score(&seed.shapes[0], seed.sides, NONE)
        return seed

    def rescore(self, Substructure found):
        with nogil:
            found.value = self.score(&found.shapes[0], found.sides, found.link)

    def complete(self, Substructure found):
        """Add the instances that were lost because an ancestor's instance overlapped another, and score it again."""
        if self.overlap or found.link != NONE:
            return
        with nogil:
            self.fill(self.positive, &found.shapes[0], &found.sides[POSITIVE])
            self.fill(self.negative, &found.shapes[0], &found.sides[NEGATIVE])
            found.value = self.score(&found.shapes[0], found.sides, NONE)

    def recursive(self, Substructure unit):
        """The best rule `S -> unit | unit -link- S`, or None if no edge joins two instances."""
        cdef Substructure rule = Substructure()
        cdef vector[vector[Joint]] joints
        cdef size_t index, side
        cdef uint32_t code
        cdef double value
        with nogil:
            joints.resize(2)
            self.find_joints(self.positive, &unit.sides[POSITIVE], joints[POSITIVE])
            self.find_joints(self.negative, &unit.sides[NEGATIVE], joints[NEGATIVE])
            for index in range(joints[POSITIVE].size()):
                code = joints[POSITIVE][index].code
                if index and code == joints[POSITIVE][index - 1].code:
                    continue
                for side in range(2):
                    chain(&unit.sides[side], joints[side], code, self.overlap, &rule.sides[side])
                value = self.score(&unit.shapes[0], rule.sides, code)
                if rule.link == NONE or value > rule.value:
                    rule.value, rule.link = value, code
            if rule.link != NONE:
                for side in range(2):
                    chain(&unit.sides[side], joints[side], rule.link, self.overlap, &rule.sides[side])
                copy_shape(&unit.shapes[0], &rule.shapes[0])
                rule.key = unit.key
        return None if rule.link == NONE else rule

    def attachments(self, Substructure found, int side):
        """(source, target, edge) for each edge at a vertex that replaces an instance, in Compressor's numbering."""
        cdef vector[uint32_t] record
        cdef Compressor compressor = self.negative if side else self.positive
        compressor.record = &record
        try:
            with nogil:
                compressor.measure(&found.sides[side])
        finally:
            compressor.record = NULL
        return as_bytes(record)

    cdef double score(self, Shape* pattern, Instances* sides, uint32_t link) except -1 nogil:
        cdef double whole = self.originals[POSITIVE] + self.originals[NEGATIVE]
        cdef double own, kept, spared, place_bits, edit_bits
        cdef size_t labels = self.label_count + 1
        spend(&self.pace, self.control, 1 + sides[POSITIVE].vertices.size() + sides[NEGATIVE].vertices.size())
        if self.by_cover:
            spared = self.originals[NEGATIVE] - self.negative.count_graphs(&sides[NEGATIVE])
            return (self.positive.count_graphs(&sides[POSITIVE]) + spared) / whole
        if self.by_bits:
            self.positive.measure(&sides[POSITIVE])
            self.negative.measure(&sides[NEGATIVE])
            labels += self.positive.overlaps or self.negative.overlaps
            own = self.pattern_bits(pattern, &sides[POSITIVE], link)
            place_bits = log2(pattern.labels.size())  # to say where in the pattern an outside edge ends
            edit_bits = log2(pattern.labels.size() + pattern.links.size()) + log2(labels)
            kept = description_bits(&self.positive.census, labels) + self.positive.attachments * place_bits
            kept += total_edits(&sides[POSITIVE]) * edit_bits
            spared = description_bits(&self.negative.census, labels) + self.negative.attachments * place_bits
            spared += total_edits(&sides[NEGATIVE]) * edit_bits
        else:
            own = pattern.labels.size() + pattern.links.size() + (link != NONE)
            kept = self.compressed_size(self.positive, &sides[POSITIVE])
            spared = self.compressed_size(self.negative, &sides[NEGATIVE])
        return whole / max(own + kept + self.originals[NEGATIVE] - spared, own, 1)

    cdef double pattern_bits(self, Shape* pattern, Instances* instances, uint32_t link) except -1 nogil:
        """The encoding depends on the order of the vertices. As in SUBDUE, it is their order in the last instance."""
        cdef size_t count = pattern.labels.size(), index, last = instances.shapes.size() - 1
        cdef Link each
        while instances.shapes[last]:
            last -= 1
        cdef uint32_t* images = &instances.vertices[instances.vertex_starts[last]]
        self.links.assign(pattern.links.begin(), pattern.links.end())
        if link != NONE:
            self.links.push_back(Link(0, 0, 1))
        else:
            for index in range(self.links.size()):
                each = self.links[index]
                if not each.code & 1 and images[each.source] > images[each.target]:
                    each.source, each.target = each.target, each.source
                self.links[index] = Link(each.source, each.target, 1)
        count_links(count, self.links, &self.census, self.row_sizes, self.bundles)
        return description_bits(&self.census, self.label_count)

    cdef double compressed_size(self, Compressor compressor, Instances* instances) except -1 nogil:
        cdef size_t size = compressor.network.labels.size() + compressor.network.links.size()
        if self.overlap:
            compressor.measure(instances)
            size = compressor.census.vertices + compressor.census.edges
        else:
            size = size + instances.shapes.size() - instances.vertices.size() - instances.edges.size()
        return size + total_edits(instances)

    cdef int fill(self, Compressor compressor, Shape* pattern, Instances* instances) except -1 nogil:
        """Add instances among the vertices that none has yet."""
        cdef vector[uint32_t]* starts = &compressor.network.holders[pattern.labels[0]]
        cdef size_t index, link
        cdef uint64_t until = self.pace.steps + STEPS_AT_LEAST
        until += STEPS_PER_ELEMENT * (compressor.owners.size() + compressor.inside.size())
        self.images.resize(pattern.labels.size())
        self.cursors.resize(pattern.links.size())
        self.placed.assign(1, 1)
        for link in range(pattern.links.size()):
            index = max(pattern.links[link].source, pattern.links[link].target)
            self.placed.push_back(max(self.placed.back(), index + 1))
        compressor.mark(instances)
        for index in range(starts.size()):
            if self.pace.steps > until:
                break
            self.images[0] = starts[0][index]
            if compressor.owners[self.images[0]] == NONE and self.embed(compressor, pattern):
                instances.vertices.insert(instances.vertices.end(), self.images.begin(), self.images.end())
                for link in range(pattern.links.size()):
                    instances.edges.push_back(compressor.network.incidences[self.cursors[link]].edge)
                end_instance(instances, 0, 0)
        compressor.unmark(instances)
        return 0

    cdef int embed(self, Compressor compressor, Shape* pattern) except -1 nogil:
        """Look for an instance from images[0]. If there is one it stays marked, and `cursors` has its incidences."""
        cdef uint64_t until = self.pace.steps + STEPS_PER_START
        cdef size_t depth = 0
        cdef uint32_t near, far, end
        cdef Incidence incidence
        cdef bint entering = True
        compressor.owners[self.images[0]] = 0
        while depth < pattern.links.size():
            near = min(pattern.links[depth].source, pattern.links[depth].target)
            far = max(pattern.links[depth].source, pattern.links[depth].target)
            if entering:
                self.cursors[depth] = compressor.network.starts[self.images[near]]
            else:
                compressor.inside[compressor.network.incidences[self.cursors[depth]].edge] = False
                if far == self.placed[depth]:
                    compressor.owners[self.images[far]] = NONE
                self.cursors[depth] += 1
            entering, end = False, compressor.network.starts[self.images[near] + 1]
            while not entering and self.cursors[depth] < end and self.pace.steps < until:
                spend(&self.pace, self.control, 1)
                incidence = compressor.network.incidences[self.cursors[depth]]
                entering = self.fits(compressor, pattern, depth, incidence)
                self.cursors[depth] += not entering
            if entering:
                self.images[far], compressor.owners[incidence.neighbour] = incidence.neighbour, 0
                compressor.inside[incidence.edge] = True
                depth += 1
            elif depth:
                depth -= 1
            else:
                compressor.owners[self.images[0]] = NONE
                return False
        return True

    cdef bint fits(self, Compressor compressor, Shape* pattern, size_t depth, Incidence incidence) noexcept nogil:
        """Whether an edge at the image of a link's earlier end can stand for that link."""
        cdef Link wanted = pattern.links[depth], link = compressor.network.links[incidence.edge]
        cdef uint32_t near = min(wanted.source, wanted.target), far = max(wanted.source, wanted.target)
        if link.code != wanted.code or compressor.inside[incidence.edge]:
            return False
        if link.code & 1 and (link.source == self.images[near]) != (wanted.source == near):
            return False
        if far < self.placed[depth]:
            return self.images[far] == incidence.neighbour
        return (
            compressor.owners[incidence.neighbour] == NONE
            and compressor.network.labels[incidence.neighbour] == pattern.labels[far]
        )

    cdef int find_joints(self, Compressor compressor, Instances* instances, vector[Joint]& joints) except -1 nogil:
        cdef uint32_t instance, vertex, index, other, code
        cdef size_t member
        cdef Incidence incidence
        compressor.mark(instances)
        for instance in range(instances.shapes.size()):
            for member in range(instances.vertex_starts[instance], instances.vertex_starts[instance + 1]):
                vertex = instances.vertices[member]
                if compressor.owners[vertex] != instance:
                    continue
                for index in range(compressor.network.starts[vertex], compressor.network.starts[vertex + 1]):
                    spend(&self.pace, self.control, 1)
                    incidence = compressor.network.incidences[index]
                    other = compressor.owners[incidence.neighbour]
                    if other < instance and not compressor.inside[incidence.edge]:
                        code = compressor.network.links[incidence.edge].code
                        joints.push_back(Joint(code, incidence.edge, instance, other))
        compressor.unmark(instances)
        sort(joints.begin(), joints.end(), joint_before)
        return 0
