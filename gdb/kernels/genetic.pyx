"""A genetic search for matches and near matches of a pattern in one graph.

A chromosome gives each pattern vertex a distinct data vertex that it accepts. Its fitness is the mean, over the
pattern's vertices, of the share of their edges that the data has. Rank selection, elitism, uniform crossover and
mutation go at the thesis's rates. Two things are added, without which only tiny graphs can be searched: a new gene is
usually drawn from the neighbours of a related gene, and a repeat or a known match gives way to a fresh chromosome.
"""

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy
from libcpp.algorithm cimport lower_bound, sort
from libcpp.unordered_set cimport unordered_set
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .control cimport Control
from .miners cimport NONE, Pace, as_bytes, mix, packed, spend

cdef double ELITE_SHARE = 0.1
cdef double CROSSOVER_RATE = 0.9, GENE_SWAP_RATE = 0.2
cdef double MUTATION_RATE = 0.3, GENE_MUTATION_RATE = 0.4
cdef double GUIDED_RATE = 0.9

cdef enum:
    NEIGHBOURS_TRIED = 64
    DRAWS = 8

cdef struct Demand:  # a pattern edge, seen from one end
    uint32_t other
    uint32_t flip  # 1 from its second end
    const uint8_t* allowed


@cython.final
cdef class Evolution:
    cdef Control control
    cdef Pace pace
    cdef uint64_t state
    cdef size_t genes, population
    cdef double min_fitness
    cdef object tables  # keeps alive what the pointers below point into
    cdef const uint32_t[::1] vertex_kind
    cdef vector[size_t] starts
    cdef vector[uint64_t] arcs  # for each vertex, sorted (neighbour, twice the edge's kind plus 1 at its target)
    cdef vector[const uint8_t*] accepts
    cdef vector[vector[uint32_t]] candidates
    cdef vector[vector[Demand]] demands
    cdef vector[uint32_t] holders  # for each data vertex, the gene of the chromosome in the making that has it
    cdef vector[uint32_t] parents, children, pending
    cdef vector[uint8_t] visited
    cdef vector[pair[double, uint32_t]] ranking, next_ranking  # fitness and chromosome; the former ascending
    cdef unordered_set[uint64_t] living, known  # hashes of this generation's chromosomes, and of those found
    cdef vector[uint32_t] found
    cdef vector[double] found_fitness
    cdef size_t matches

    def __init__(
        self,
        const uint32_t[::1] vertex_kind,
        const uint32_t[::1] sources,
        const uint32_t[::1] targets,
        const uint32_t[::1] edge_kind,
        list vertex_allowed,
        list pattern_edges,
        uint64_t seed,
        size_t population,
        double min_fitness,
        Control control,
    ):
        """The tables are bytes."""
        cdef size_t gene, vertex
        self.control, self.state, self.population, self.min_fitness = control, mix(seed), population, min_fitness
        self.vertex_kind, self.genes, self.tables = vertex_kind, len(vertex_allowed), (vertex_allowed, pattern_edges)
        self.demands.resize(self.genes)
        for table in vertex_allowed:
            self.accepts.push_back(<const uint8_t*><const char*>table)
        for first, second, table in pattern_edges:
            self.demands[first].push_back(Demand(second, 0, <const uint8_t*><const char*>table))
            if first != second:
                self.demands[second].push_back(Demand(first, 1, <const uint8_t*><const char*>table))
        with nogil:
            self.link(sources, targets, edge_kind)
            self.holders.assign(vertex_kind.shape[0], NONE)
            self.parents.resize(population * self.genes)
            self.children.resize(population * self.genes)
            self.candidates.resize(self.genes)
            for gene in range(self.genes):
                spend(&self.pace, self.control, self.holders.size())
                for vertex in range(self.holders.size()):
                    if self.accepts[gene][vertex_kind[vertex]]:
                        self.candidates[gene].push_back(vertex)

    def run(self, size_t generations, size_t patience, size_t room):
        """Returns the mappings found, and their fitness.

        It stops early after `patience` generations with no new true match, or with more than `room` mappings.
        """
        cdef size_t barren = 0, matches
        with nogil:
            while generations and barren < patience and self.found_fitness.size() <= room:
                matches = self.matches
                if not self.breed():
                    break
                generations -= 1
                barren = barren + 1 if self.matches == matches else 0
        return as_bytes(self.found), (<const char*>self.found_fitness.data())[:8 * self.found_fitness.size()]

    cdef int link(
        self, const uint32_t[::1] sources, const uint32_t[::1] targets, const uint32_t[::1] edge_kind
    ) except -1 nogil:
        cdef size_t count = self.vertex_kind.shape[0], vertex
        cdef Py_ssize_t edge
        self.starts.assign(count + 2, 0)
        self.arcs.resize(2 * sources.shape[0])
        for edge in range(sources.shape[0]):
            self.starts[sources[edge] + 2] += 1
            self.starts[targets[edge] + 2] += 1
        for vertex in range(count):
            self.starts[vertex + 2] += self.starts[vertex + 1]
        for edge in range(sources.shape[0]):
            self.arcs[self.starts[sources[edge] + 1]] = packed(targets[edge], 2 * edge_kind[edge])
            self.starts[sources[edge] + 1] += 1
            self.arcs[self.starts[targets[edge] + 1]] = packed(sources[edge], 2 * edge_kind[edge] + 1)
            self.starts[targets[edge] + 1] += 1
        for vertex in range(count):
            spend(&self.pace, self.control, 1 + self.starts[vertex + 1] - self.starts[vertex])
            sort(self.arcs.begin() + self.starts[vertex], self.arcs.begin() + self.starts[vertex + 1])
        return 0

    cdef inline double chance(self) noexcept nogil:
        self.state += 0x9E3779B97F4A7C15ULL
        return (mix(self.state) >> 11) / 9007199254740992.0

    cdef inline size_t below(self, size_t limit) noexcept nogil:
        return <size_t>(self.chance() * limit)

    cdef int breed(self) except -1 nogil:
        """Make the next generation, or the first. Returns 0 if there can be no chromosome at all."""
        cdef size_t member, gene, elite = <size_t>(ELITE_SHARE * self.population + 0.5)
        cdef uint32_t* child
        cdef uint32_t* mate
        cdef uint32_t* parent
        self.living.clear()
        self.next_ranking.clear()
        for member in range(self.population):
            child = self.children.data() + member * self.genes
            if not self.ranking.empty():
                parent = self.ranked(self.population - 1 - member) if member < elite else self.select()
                memcpy(child, parent, self.genes * sizeof(uint32_t))
                if member >= elite and self.chance() < CROSSOVER_RATE:
                    mate = self.select()
                    for gene in range(self.genes):
                        if self.chance() < GENE_SWAP_RATE:
                            child[gene] = mate[gene]
                if member >= elite and self.chance() < MUTATION_RATE:
                    for gene in range(self.genes):
                        if self.chance() < GENE_MUTATION_RATE:
                            child[gene] = NONE
                if self.complete(child) and self.admit(child, member, False):
                    continue
            for gene in range(self.genes):
                child[gene] = NONE
            if not self.complete(child):
                return False
            self.admit(child, member, True)
        self.parents.swap(self.children)
        self.ranking.swap(self.next_ranking)
        sort(self.ranking.begin(), self.ranking.end())
        return True

    cdef inline uint32_t* ranked(self, size_t rank) noexcept nogil:
        return self.parents.data() + self.ranking[rank].second * self.genes

    cdef uint32_t* select(self) noexcept nogil:
        """A parent, with a chance in proportion to its rank."""
        cdef double ticket = self.below(self.population * (self.population + 1) // 2)
        return self.ranked(min(<size_t>((sqrt(8 * ticket + 1) - 1) / 2), self.population - 1))

    cdef int admit(self, uint32_t* chromosome, uint32_t member, bint forced) except -1 nogil:
        """Rank a chromosome, and keep it if it is fit enough. Unless forced, refuse repeats and known true matches."""
        cdef uint64_t key = 0
        cdef size_t gene
        for gene in range(self.genes):
            key = mix(key + chromosome[gene])
        if not self.living.insert(key).second and not forced:
            return False
        cdef double fitness = self.fitness(chromosome)
        if fitness == 1 or (self.min_fitness < 1 and fitness >= self.min_fitness - 1e-12):
            if self.known.insert(key).second:
                self.found_fitness.push_back(fitness)
                self.matches += fitness == 1
                for gene in range(self.genes):
                    self.found.push_back(chromosome[gene])
            elif fitness == 1 and not forced:
                return False
        self.next_ranking.push_back(pair[double, uint32_t](fitness, member))
        return True

    cdef double fitness(self, uint32_t* chromosome) except -1 nogil:
        cdef double lacking = 0  # summed this way round, a true match scores exactly 1
        cdef size_t gene, index, missing
        for gene in range(self.genes):
            missing = 0
            for index in range(self.demands[gene].size()):
                missing += not self.meets(chromosome[gene], &self.demands[gene][index], chromosome)
            if missing:
                lacking += <double>missing / self.demands[gene].size()
            spend(&self.pace, self.control, 8 + 8 * self.demands[gene].size())
        return 1 - lacking / max(self.genes, 1u)

    cdef bint meets(self, uint32_t vertex, Demand* demand, uint32_t* chromosome) noexcept nogil:
        cdef uint32_t other = chromosome[demand.other]
        cdef uint64_t* end = self.arcs.data() + self.starts[vertex + 1]
        cdef uint64_t* arc = lower_bound(self.arcs.data() + self.starts[vertex], end, packed(other, 0))
        while arc != end and arc[0] >> 32 == other:
            if demand.allowed[<uint32_t>arc[0] ^ demand.flip]:
                return True
            arc += 1
        return False

    cdef int complete(self, uint32_t* chromosome) except -1 nogil:
        """Draw new genes for those that are NONE or repeat another. Returns 0 if the candidates cannot go round."""
        cdef size_t gene, head = 0, index, first = self.below(self.genes)
        cdef uint32_t other
        cdef bint possible = True
        self.pending.clear()  # genes that have a vertex; those before `head` have had their neighbours filled in
        for index in range(self.genes):
            gene = (first + index) % self.genes
            if chromosome[gene] != NONE and self.holders[chromosome[gene]] == NONE:
                self.holders[chromosome[gene]] = gene
                self.pending.push_back(gene)
            else:
                chromosome[gene] = NONE
        while possible and self.pending.size() < self.genes:
            if head == self.pending.size():
                while chromosome[first] != NONE:
                    first = (first + 1) % self.genes
                possible = self.draw(chromosome, first)
                self.pending.push_back(first)
                continue
            gene = self.pending[head]
            head += 1
            for index in range(self.demands[gene].size()):
                other = self.demands[gene][index].other
                if chromosome[other] == NONE and self.chance() < GUIDED_RATE:
                    if self.follow(chromosome, chromosome[gene], &self.demands[gene][index]):
                        self.pending.push_back(other)
        for gene in range(self.genes):
            if chromosome[gene] != NONE:
                self.holders[chromosome[gene]] = NONE
        spend(&self.pace, self.control, 8 * self.genes)
        return possible

    cdef bint follow(self, uint32_t* chromosome, uint32_t vertex, Demand* demand) noexcept nogil:
        """Give the far end of a pattern edge a random neighbour of `vertex` that satisfies it, if one is seen."""
        cdef size_t degree = self.starts[vertex + 1] - self.starts[vertex], first = self.below(degree), index, seen = 0
        cdef uint64_t arc
        for index in range(min(degree, <size_t>NEIGHBOURS_TRIED)):
            arc = self.arcs[self.starts[vertex] + (first + index) % degree]
            if demand.allowed[<uint32_t>arc ^ demand.flip] and self.holders[arc >> 32] == NONE:
                if self.accepts[demand.other][self.vertex_kind[arc >> 32]]:
                    seen += 1
                    if seen == 1 or self.below(seen) == 0:
                        chromosome[demand.other] = arc >> 32
        if seen:
            self.holders[chromosome[demand.other]] = demand.other
        return seen > 0

    cdef int draw(self, uint32_t* chromosome, uint32_t gene) except -1 nogil:
        """Give a gene a random candidate, moving other genes if they hold them all."""
        cdef vector[uint32_t]* candidates = &self.candidates[gene]
        cdef uint32_t vertex
        for _ in range(0 if candidates.empty() else <int>DRAWS):
            vertex = candidates[0][self.below(candidates.size())]
            if self.holders[vertex] == NONE:
                chromosome[gene], self.holders[vertex] = vertex, gene
                return True
        self.visited.assign(self.genes, False)
        return self.displace(chromosome, gene)

    cdef int displace(self, uint32_t* chromosome, uint32_t gene) except -1 nogil:
        """An augmenting path, which recurses at most once for each pattern vertex."""
        cdef vector[uint32_t]* candidates = &self.candidates[gene]
        cdef size_t index, first = self.below(candidates.size())
        cdef uint32_t vertex, holder
        self.visited[gene] = True
        for index in range(2 * candidates.size()):  # the first time round, only a free one will do
            spend(&self.pace, self.control, 1)
            vertex = candidates[0][(first + index) % candidates.size()]
            holder = self.holders[vertex]
            if holder == NONE or (
                index >= candidates.size() and not self.visited[holder] and self.displace(chromosome, holder)
            ):
                chromosome[gene], self.holders[vertex] = vertex, gene
                return True
        return False
