"""A pattern in the form that the matchers read: a table of allowed kinds for each vertex and edge."""

cimport cython

from .arrays cimport address

cdef dict OPERATORS = {"and": ALL, "or": SOME, "not": NONE, "rooted": ROOTED}


@cython.final
cdef class Test:
    """`formula`, if not None, is ("and" | "or" | "not", tests) or ("rooted", query), and has the last word."""

    def __init__(self, table, int label, double share, tuple formula=None):
        self.table, self.formula = table, formula
        self.check.allowed = <const u8*>address(table, 1)
        self.check.label, self.check.share = label, share
        self.check.reverse = &self.check
        if formula is None:
            return
        self.check.operator_ = OPERATORS[formula[0]]
        if self.check.operator_ == ROOTED:
            plan_steps(&(<Query?>formula[1]).shape, 0)
            self.check.rooted = &(<Query>formula[1]).shape
        else:
            for operand in formula[1]:
                self.operand_checks.push_back(&(<Test?>operand).check)
            self.check.operands = self.operand_checks.data()
            self.check.operand_count = self.operand_checks.size()

    @property
    def label(self):
        return self.check.label

    @property
    def share(self):
        return self.check.share

    def pair(self, Test reverse not None):
        """Make each of two tests on arcs the reverse of the other."""
        self.reverse, reverse.reverse = reverse, self
        self.check.reverse, reverse.check.reverse = &reverse.check, &self.check


@cython.final
cdef class Query:
    """The mappings give the Test of a vertex's condition, and of an edge's (direction, condition).

    A test that nothing can pass has a share of 0, and makes `possible` false.
    """

    def __init__(self, pattern, vertex_tests, edge_tests):
        cdef Test test
        cdef Bond bond
        self.vertex_tests, self.edge_tests = [], []
        self.possible = True
        for condition in pattern[0]:
            test = vertex_tests[condition]
            self.vertex_tests.append(test)
            self.shape.vertices.push_back(&test.check)
            self.possible &= test.check.share > 0
            self.recursive |= test.formula is not None
        for edge in pattern[1]:
            bond.source, bond.target, direction, condition = edge
            if max(bond.source, bond.target) >= self.shape.vertices.size():
                raise ValueError("an edge of the pattern has no such end")
            test = edge_tests[direction, condition]
            self.edge_tests.append(test)
            bond.check = &test.check
            self.shape.bonds.push_back(bond)
            self.possible &= test.check.share > 0

    def plan(self):
        """Make the query ready for the verifier, and return it."""
        if self.shape.steps.empty():
            plan_steps(&self.shape, -1)
        return self


cdef int plan_steps(Shape* shape, int root) except -1 nogil:
    cdef size_t size = shape.vertices.size(), depth, vertex, i
    cdef vector[u32] starts = vector[u32](size + 2), degrees = vector[u32](size), seen = vector[u32](size)
    cdef vector[Bond] arcs = vector[Bond](2 * shape.bonds.size())
    cdef vector[int] places = vector[int](size, -1), ties = vector[int](size)
    cdef vector[double] odds = vector[double](size)
    cdef int best
    cdef double score, best_score
    cdef Step step
    cdef Closure closure
    cdef Bond bond
    for bond in shape.bonds:
        starts[bond.source + 2] += 1
        starts[bond.target + 2] += 1
    for vertex in range(size):
        starts[vertex + 2] += starts[vertex + 1]
    for bond in shape.bonds:
        arcs[starts[bond.source + 1]] = bond
        starts[bond.source + 1] += 1
        arcs[starts[bond.target + 1]] = Bond(bond.target, bond.source, bond.check.reverse)
        starts[bond.target + 1] += 1
    # The odds that a stored vertex fits: its own share, made smaller by each rare thing that it must be next to.
    for vertex in range(size):
        odds[vertex] = shape.vertices[vertex].share
        for i in range(starts[vertex], starts[vertex + 1]):
            if seen[arcs[i].target] != vertex + 1 and arcs[i].target != vertex:
                seen[arcs[i].target] = vertex + 1
                degrees[vertex] += 1
                odds[vertex] *= min(0.8, 0.2 + 2 * arcs[i].check.share * shape.vertices[arcs[i].target].share)
    shape.steps.clear()
    shape.closures.clear()
    for depth in range(size):
        best, best_score = -1, 0
        for vertex in range(size):
            score = odds[vertex] - 2 * ties[vertex]
            if places[vertex] < 0 and (best < 0 or score < best_score):
                best, best_score = vertex, score
        if depth == 0 and root >= 0:
            best = root
        places[best] = depth
        step = Step(best, -1, NULL, shape.vertices[best], degrees[best], 0, shape.closures.size(), 0)
        for i in range(starts[best], starts[best + 1]):
            bond = arcs[i]
            if bond.check.label >= 0 and shape.vertices[bond.target].label >= 0:
                step.profile |= profile_bit(shape.vertices[bond.target].label, bond.check.label)
            if places[bond.target] < 0:
                ties[bond.target] += 1
            elif step.parent < 0 and bond.target != <u32>best:
                step.parent, step.arc_allowed = places[bond.target], bond.check.reverse.allowed
            else:
                closure.step, closure.allowed = places[bond.target], bond.check.allowed
                shape.closures.push_back(closure)
        step.end_closure = shape.closures.size()
        shape.steps.push_back(step)
    return 0
