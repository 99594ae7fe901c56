# gSpan's DFS codes, for graphs with directions, loops and parallel edges.
#
# A code is a first vertex and a list of steps. A step goes forward to a new vertex, or back from the newest vertex
# to an earlier one or to itself. Backward steps sort first, by target; then forward ones, the deepest source first;
# ties go by triple. A pattern is reported under its least code only.

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libcpp.vector cimport vector

from .control cimport Control
from .gspan_graphs cimport Triple
from .miners cimport NONE, Pace, packed, spend

cdef enum:
    MAX_STEPS = 1023  # so that a pattern works as a query; it also bounds the recursion over a code's steps

cdef enum:  # verdicts
    LEAST = 0
    LAST_STEP_BEATEN = 1
    EARLIER_STEP_BEATEN = 2  # then so is every code that has these steps, whatever comes before the last

cdef struct Step:
    uint32_t source
    uint32_t target
    uint32_t triple

cdef struct Spoke:
    uint32_t neighbour
    uint32_t triple
    uint32_t edge

cdef struct Code:
    vector[uint32_t] labels
    vector[uint32_t] parents       # of each vertex in the DFS tree
    vector[Step] steps
    vector[vector[Spoke]] spokes   # of each vertex
    # The state of the test for a lesser code, which embeds the code in its own graph.
    uint32_t[MAX_STEPS + 2] image, preimage, unused_spokes
    uint8_t[MAX_STEPS + 1] used
    Pace* pace


cdef inline uint64_t step_rank(Step step) noexcept nogil:
    return packed(NONE - step.source if step.source < step.target else step.target, step.triple)


cdef inline int start_code(Code* code, uint32_t label) except -1 nogil:
    code.labels.assign(1, label)
    code.parents.assign(1, NONE)
    code.steps.clear()
    code.spokes.clear()
    code.spokes.resize(1)
    return 0


cdef inline int push_step(Code* code, Step step, const Triple* triples) except -1 nogil:
    if step.source < step.target:
        code.labels.push_back(triples[step.triple].target)
        code.parents.push_back(step.source)
        if code.spokes.size() < code.labels.size():
            code.spokes.resize(code.labels.size())
    code.spokes[step.source].push_back(Spoke(step.target, step.triple, code.steps.size()))
    if step.source != step.target:
        code.spokes[step.target].push_back(Spoke(step.source, triples[step.triple].reverse, code.steps.size()))
    code.steps.push_back(step)
    return 0


cdef inline void pop_step(Code* code) noexcept nogil:
    cdef Step step = code.steps.back()
    code.steps.pop_back()
    code.spokes[step.source].pop_back()
    if step.source != step.target:
        code.spokes[step.target].pop_back()
    if step.source < step.target:
        code.labels.pop_back()
        code.parents.pop_back()


cdef inline int judge(Code* code, Control control) except -1 nogil:
    """Whether the code is the least of its graph."""
    cdef uint32_t vertex
    cdef int verdict = LEAST
    for vertex in range(code.labels.size()):
        code.preimage[vertex] = NONE
        code.unused_spokes[vertex] = code.spokes[vertex].size()
    for vertex in range(code.steps.size()):
        code.used[vertex] = False
    for vertex in range(code.labels.size()):
        if code.labels[vertex] < code.labels[0]:
            return EARLIER_STEP_BEATEN
        if code.labels[vertex] == code.labels[0] and verdict != EARLIER_STEP_BEATEN:
            code.image[0], code.preimage[vertex] = vertex, 0
            verdict = max(verdict, judge_from(code, 0, control))
            code.preimage[vertex] = NONE
    return verdict


cdef inline int judge_from(Code* code, size_t position, Control control) except -1 nogil:
    """The verdict on the steps from `position` on, given `image` for the steps before."""
    cdef Step step = code.steps[position]
    cdef bint forward = step.source < step.target, last = position + 1 == code.steps.size()
    cdef int beaten = LAST_STEP_BEATEN if last else EARLIER_STEP_BEATEN, verdict = LEAST
    cdef uint32_t vertex = step.target - 1 if forward else step.source, reached
    cdef size_t index
    cdef Spoke spoke
    spend(code.pace, control, 4)
    while vertex != step.source:
        if code.unused_spokes[code.image[vertex]]:
            return beaten
        vertex = code.parents[vertex]
    vertex = code.image[vertex]
    for index in range(code.spokes[vertex].size()):
        spoke = code.spokes[vertex][index]
        if code.used[spoke.edge]:
            continue
        reached = code.preimage[spoke.neighbour]
        if reached == NONE:
            reached = step.target if forward else NONE
        if packed(reached, spoke.triple) < packed(step.target, step.triple):
            return beaten
        if last or reached != step.target or spoke.triple != step.triple:
            continue
        code.image[step.target], code.preimage[spoke.neighbour] = spoke.neighbour, step.target
        code.used[spoke.edge] = True
        code.unused_spokes[vertex] -= 1
        code.unused_spokes[spoke.neighbour] -= spoke.neighbour != vertex
        verdict = max(verdict, judge_from(code, position + 1, control))
        code.unused_spokes[spoke.neighbour] += spoke.neighbour != vertex
        code.unused_spokes[vertex] += 1
        code.used[spoke.edge] = False
        if forward:
            code.preimage[spoke.neighbour] = NONE
        if verdict == EARLIER_STEP_BEATEN:
            break
    return verdict
