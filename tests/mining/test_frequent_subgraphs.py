import copy
import itertools
import pickle
from random import Random

import networkx
import numpy as np
import pytest
from mining_support import build, contains, edge_bag, parts, random_graph, read_examples

from gdb.kernels.runtime import Pool, Runtime
from gdb.mining import frequent
from gdb.mining.canonical import canonical_forms
from gdb.mining.frequent import mine_frequent
from gdb.model.batch import from_graphs
from gdb.model.deferred import deferred_graphs
from gdb.model.errors import QueryError, Timeout
from gdb.model.graph import Graph


def form(graph):
    return canonical_forms(from_graphs([graph]), Runtime())[0]


def listed(found):
    forms = canonical_forms(found.patterns, Runtime())
    return [
        (each, found.graphs[a:b].tolist()) for each, (a, b) in zip(forms, itertools.pairwise(found.starts), strict=True)
    ]


def subgraph(labels, edges):
    vertices = sorted({vertex for edge in edges for vertex in edge[:2]})
    if not edges or not networkx.is_connected(networkx.Graph([edge[:2] for edge in edges])):
        return None
    return build(
        [labels[v] for v in vertices], [(vertices.index(u), vertices.index(v), *rest) for u, v, *rest in edges]
    )


def brute_force(graphs, support, max_edges):
    """For each frequent pattern's form: its edge count, its graphs, and the forms that are one edge smaller."""
    patterns = {}
    for graph in graphs:
        labels, edges = parts(graph)
        for size in range(1, max_edges + 1):
            for chosen in itertools.combinations(edge_bag(edges), size):
                if pattern := subgraph(labels, chosen):
                    patterns[form(pattern)] = pattern
    table = {}
    for key, pattern in patterns.items():
        holders = [position for position, graph in enumerate(graphs) if contains(graph, pattern)]
        if len(holders) >= support:
            labels, edges = parts(pattern)
            smaller = (subgraph(labels, rest) for rest in itertools.combinations(edges, len(edges) - 1))
            table[key] = len(edges), holders, {form(each) for each in smaller if each}
    return table


@pytest.mark.parametrize("seed", range(60))
def test_agrees_with_brute_force(seed):
    random = Random(seed)
    labels = random.choice(["A", "AB", [None], ["A", "B", None]])
    edge_labels = random.choice(["x", "xy", [None], ["x", "y", None]])
    directed, loops = random.choice([0, 0, 0.4, 1]), random.random() < 0.5
    graphs = [
        random_graph(random, random.randint(2, 5), random.randint(0, 7), labels, edge_labels, directed, loops)
        for _ in range(5)
    ]
    support, max_edges = random.randint(1, 3), random.choice([3, 7])
    table = brute_force(graphs, support, max_edges)
    covered = {key for _, _, smaller in table.values() for key in smaller}
    absorbed = {key for _, holders, smaller in table.values() for key in smaller if table[key][1] == holders}
    small = {key for key, (size, _, _) in table.items() if size < 3}
    for options, left_out in [
        ({}, set()),
        ({"closed": True}, absorbed),
        ({"maximal": True}, covered),
        ({"min_edges": 3}, small),
    ]:
        found = mine_frequent(from_graphs(graphs), support, Runtime(), max_edges=max_edges, **options)
        assert sorted(listed(found)) == sorted((key, table[key][1]) for key in table.keys() - left_out)


@pytest.mark.parametrize("options", [{}, {"closed": True}, {"maximal": True}])
def test_threads_and_a_lack_of_room_change_nothing(options, monkeypatch):
    random = Random(1)
    batch = from_graphs([random_graph(random, 9, 14, ["A", "A", "B", None], "x", 0.1) for _ in range(150)])
    expected = listed(mine_frequent(batch, 25, Runtime(), **options))
    assert len({key for key, _ in expected}) == len(expected) > 500
    assert listed(mine_frequent(batch, 25, Runtime(Pool(4)), **options)) == expected
    monkeypatch.setattr(frequent, "EMBEDDING_BYTES", 0)
    assert listed(mine_frequent(batch, 25, Runtime(Pool(2)), **options)) == expected


def test_reference_counts(data):
    rows = [line.split() for line in (data / "collections/expected_frequent.tsv").read_text().splitlines()[1:]]
    batches = {name: read_examples(data / "collections" / name) for name in {row[0] for row in rows}}
    for name, support, patterns, total in rows:
        found = mine_frequent(batches[name], int(support), Runtime(Pool(2)))
        assert (found.patterns.size, int(np.diff(found.starts).sum())) == (int(patterns), int(total))


@pytest.mark.parametrize("graphs", [[], [build("", [])], [build("AB", [])], [build("AB", [(0, 1)])]])
def test_nothing_frequent(graphs):
    assert listed(mine_frequent(from_graphs(graphs), 2, Runtime(Pool(2)))) == []


def test_limits_are_errors():
    dense = from_graphs([random_graph(Random(0), 30, 200, "ABCDEFGH")])
    with pytest.raises(Timeout):
        mine_frequent(dense, 1, Runtime(Pool(2), timeout=0.05))
    with pytest.raises(QueryError, match="memory limit"):
        mine_frequent(dense, 1, Runtime(Pool(2), memory=1 << 20))
    path = from_graphs([build(range(10_000, 11_100), [(v, v + 1) for v in range(1099)])])
    with pytest.raises(QueryError, match="set max_edges"):
        mine_frequent(path, 1, Runtime(), min_edges=1023)


@pytest.mark.parametrize(
    "through", [lambda graph: graph, copy.deepcopy, lambda graph: pickle.loads(pickle.dumps(graph))]
)
def test_deferred_graphs_are_the_patterns(through):
    patterns = mine_frequent(from_graphs([random_graph(Random(0), 7, 10)]), 1, Runtime()).patterns
    expected, graphs = list(patterns.graphs())[3:300], deferred_graphs(patterns, 3, 300)
    for each in (expected[0], graphs[0]):
        each.properties["name"] = "changed before it is filled in"
    assert [through(graph) for graph in graphs] == expected
    assert {type(graph) for graph in graphs} == {Graph}
    assert not hasattr(deferred_graphs(patterns, 0, 1)[0], "nothing")
