import itertools
from collections import Counter
from random import Random

import networkx
import pytest
from mining_support import build, edge_bag, parts, random_graph, shuffled

from gdb.kernels.runtime import Runtime
from gdb.mining.edit_distance import edit_distance
from gdb.model.errors import QueryError, Timeout


def slow_distance(first, second):
    """Tries every mapping, those that both delete and insert vertices too."""
    (labels, edges), (other_labels, other_edges) = parts(first), parts(second)
    wanted, costs = edge_bag(other_edges), []
    for choice in itertools.product([None, *range(len(other_labels))], repeat=len(labels)):
        taken = [vertex for vertex in choice if vertex is not None]
        if len(set(taken)) == len(taken):
            held = edge_bag(edges, [-1 - v if image is None else image for v, image in enumerate(choice)])
            spare, lacking = (
                Counter((u, v, way) for u, v, _, way in bag.elements()) for bag in (held - wanted, wanted - held)
            )
            changed = sum(image is None or other_labels[image] != labels[v] for v, image in enumerate(choice))
            costs.append(changed + len(other_labels) - len(taken) + (spare | lacking).total())
    return min(costs)


def test_agrees_with_brute_force():
    random = Random(0)
    for _ in range(250):
        first, second = (
            random_graph(random, random.randint(0, 4), random.randint(0, 7), ["A", None]) for _ in range(2)
        )
        assert edit_distance(first, second, Runtime()) == slow_distance(first, second)


@pytest.mark.parametrize("directed", [False, True])
def test_agrees_with_networkx(directed):
    for seed in range(6):
        pair = [networkx.gnm_random_graph(5 + side, 7, seed + 100 * side, directed) for side in range(2)]
        first, second = (build([None] * len(each), [(u, v, None, directed) for u, v in each.edges]) for each in pair)
        assert edit_distance(first, second, Runtime()) == networkx.graph_edit_distance(*pair)


def test_large_graphs_that_are_alike():
    random = Random(1)
    labels, edges = parts(random_graph(random, 60, 90, "ABC"))
    assert (
        edit_distance(build(labels, edges), shuffled(random, build(["Z", *labels[1:]], edges[2:])), Runtime(timeout=30))
        == 3
    )
    ring = build([None] * 2000, [(v, (v + 1) % 2000) for v in range(2000)])
    assert edit_distance(ring, shuffled(random, ring), Runtime()) == 0
    with pytest.raises(QueryError, match="up to 1,024 vertices"):
        edit_distance(ring, build("A", []), Runtime())


def test_time_limit():
    first, second = (random_graph(Random(seed), 60, 200, "A", "x") for seed in range(2))
    with pytest.raises(Timeout):
        edit_distance(first, second, Runtime(timeout=0.05))
