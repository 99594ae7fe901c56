import math
from collections import Counter
from random import Random

import numpy as np
import pytest
from mining_support import build, contains, edge_bag, is_match, parts, planted, random_graph, read_examples, shuffled

from gdb.kernels.runtime import Pool, Runtime
from gdb.mining import beam
from gdb.mining.discover import COLUMNS, discover
from gdb.mining.edit_distance import edit_distance
from gdb.model.batch import from_graphs
from gdb.model.errors import QueryError, Timeout

KITE = build("ABCDE", [(0, 1, "x"), (1, 2, "y", True), (2, 0, "z"), (2, 3, "x"), (3, 4, "y", True)])


def run(graphs, negative=None, runtime=None, **options):
    batch = graphs if hasattr(graphs, "sources") else from_graphs(graphs)
    found = discover(batch, negative and from_graphs(negative), options, runtime or Runtime())
    assert tuple(found.columns) == COLUMNS
    columns = [column.tolist() for column in found.columns.values()]
    return [dict(zip(COLUMNS, row, strict=True)) for row in zip(*columns, strict=True)], found


def alike(first, second):
    return edit_distance(first, second, Runtime()) == 0


def check_instances(row, graphs, overlap=False):
    assert len(row["locations"]) == row["instances"] > 0
    taken = Counter()
    for place in row["locations"]:
        graph = graphs[place["graph"]]
        ids = [vertex.id for vertex in graph.vertices]
        image = [ids.index(vertex) for vertex in place["vertices"]]
        assert is_match(row["pattern"], graph, image)
        assert edge_bag(parts(row["pattern"])[1], image) <= edge_bag(parts(graph)[1])
        taken.update((place["graph"], vertex) for vertex in image)
    assert overlap or max(taken.values()) == 1


def slow_bits(graphs, labels):
    count = sum(len(graph.vertices) for graph in graphs)
    entries = Counter((g, u, v) for g, graph in enumerate(graphs) for u, v, *_ in edge_bag(parts(graph)[1]).elements())
    rows = Counter((g, u) for g, u, _ in entries).values()
    return (
        math.log2(count)
        + count * math.log2(labels)
        + (count + 1) * math.log2(max(rows, default=0) + 1)
        + sum(math.log2(math.comb(count, size)) for size in rows)
        + entries.total() * (1 + math.log2(labels))
        + (len(entries) + 1) * math.log2(max(entries.values(), default=1))
    )


@pytest.mark.parametrize(
    ("file", "limit", "bits", "by_bits", "by_size", "best"),
    [
        ("subdue/sample.g", None, 252, 1.86819, 1.77273, (4, 4, 3)),
        ("subdue/house.g", None, 279, 4.7631, 3.25926, (4, 5, 4)),
        ("subdue/carbon.g", None, 974, 2.94186, 2.81667, None),
        ("subdue/overlap.g", None, 95, 1.16177, 1.4375, None),
        ("collections/Chemical_340", 100, 260_802, 1.22775, 1.23943, None),
        ("collections/Compound_422", 100, 460_825, 1.24215, 1, None),
    ],
)
def test_reference_values(data, file, limit, bits, by_bits, by_size, best):
    batch = read_examples(data / file)
    row, sized = run(batch, limit=limit)[0][0], run(batch, limit=limit, evaluation="size")[0][0]
    assert round(row["bits"]) == bits
    assert row["value"] > 0.99 * by_bits and sized["value"] > 0.99 * by_size
    check_instances(row, list(batch.graphs()))
    if best:
        assert (row["value"], sized["value"]) == pytest.approx((by_bits, by_size), abs=1e-5)
        assert (row["instances"], len(row["pattern"].vertices), len(row["pattern"].edges)) == best


@pytest.mark.parametrize("seed", range(60))
def test_values_are_those_of_the_compressed_graphs(seed):
    random, overlap = Random(seed), seed % 3 == 0
    directed = 1 if seed % 2 else random.choice([0, 0.5])
    graphs = [random_graph(random, random.randint(4, 9), 12, ["A", None], "xy", directed) for _ in range(3)]
    options = {"overlap": overlap, "limit": 12, "min_size": random.randint(1, 3)}
    rows, found = run(graphs, evaluation="size", **options)
    size = [
        sum(len(g.vertices) + len(g.edges) for g in each)
        for each in (graphs, [rows[0]["pattern"]], found.compressed().graphs())
    ]
    assert rows[0]["value"] == pytest.approx(size[0] / (size[1] + size[2]))

    rows, found = run(graphs, **options)
    for row in rows:
        check_instances(row, graphs, overlap)
    compressed, pattern = list(found.compressed().graphs()), rows[0]["pattern"]
    last = rows[0]["locations"][-1]["vertices"]
    labels, edges = parts(pattern)
    ranks = np.argsort(np.argsort(last)).tolist()
    own = slow_bits([build(labels, [(ranks[u], ranks[v], *rest) for u, v, *rest in edges])], 4)
    ends = sum(graph.vertex(end).label == "SUB_1" for graph in compressed for edge in graph.edges for end in edge[:2])
    shared = any(edge.label == "OVERLAP_1" for graph in compressed for edge in graph.edges)
    rest = slow_bits(compressed, 5 + shared) + ends * math.log2(len(labels))
    assert rows[0]["bits"] == pytest.approx(slow_bits(graphs, 4))
    if directed == 1 or overlap:  # else the last instance, which orders the pattern's vertices, may be in any graph
        assert rows[0]["value"] == pytest.approx(rows[0]["bits"] / (own + rest))
    assert rows[0]["value"] == pytest.approx(rows[0]["bits"] / (own + rest), rel=0.02)


def test_overlap_counts_every_subgraph_once():
    wheel = build([None] * 7, [(0, v) for v in range(1, 7)] + [(v, v % 6 + 1) for v in range(1, 7)])
    rows, _ = run([wheel], overlap=True, max_size=3, best=10, limit=100)
    assert {len(row["pattern"].edges): row["instances"] for row in rows} == {1: 12, 2: 33, 3: 6}


@pytest.mark.parametrize("evaluation", ["mdl", "size"])
@pytest.mark.parametrize("seed", range(3))
def test_planted_in_one_network(seed, evaluation):
    graph = shuffled(Random(seed), planted(Random(seed), KITE, 40, 300, 400))
    rows, _ = run([graph], evaluation=evaluation)
    assert alike(rows[0]["pattern"], KITE) and rows[0]["instances"] >= 38
    assert run([graph], runtime=Runtime(Pool(3)), evaluation=evaluation)[0] == rows


@pytest.mark.parametrize("seed", range(8))
def test_planted_where_its_parts_do_not_compress(seed):
    graph = shuffled(Random(seed), planted(Random(seed), KITE, 20, 500, 600, "ABCDEFGHIJ"))
    assert any(alike(row["pattern"], KITE) for row in run([graph])[0])


def test_planted_in_the_positive_examples():
    random, decoy = Random(0), build("FFFFFF", [(v, (v + 1) % 6, "w") for v in range(6)])

    def example(pattern):
        labels, edges = parts(planted(random, decoy, 2, 0, 0))
        more_labels, more = parts(planted(random, pattern, 1, 8, 10, "ABCDE"))
        return build(labels + more_labels, edges + [(u + 12, v + 12, *rest) for u, v, *rest in more])

    positive, negative = [example(KITE) for _ in range(20)], [example(build("A", [])) for _ in range(20)]
    assert alike(run(positive)[0][0]["pattern"], decoy)
    row = run(positive, negative)[0][0]
    assert alike(row["pattern"], KITE) and row["negative_instances"] == 0
    for graph in negative:
        graph.properties["positive"] = False
    rows, found = run(negative + positive)
    assert rows[0]["value"] == row["value"]
    assert [graph.properties for graph in found.compressed().graphs()] == [{"positive": False}] * 20 + [{}] * 20
    with pytest.raises(QueryError, match="needs a positive example"):
        run(negative)


def test_set_cover_sets_covered_examples_aside():
    path = [(0, 1, "x"), (1, 2, "x")]
    positive = [build("ABC", path), build("DEF", path)] * 2 + [build("ABC", path)]
    negative = [build(labels, path) for labels in ("ABZ", "ZBC", "DEZ", "ZEF")]
    rows, found = run(positive, negative, evaluation="setcover", iterations=0, best=1)
    assert [(row["instances"], row["value"]) for row in rows] == [(3, 7 / 9), (2, 1)]
    assert [place["graph"] for place in rows[1]["locations"]] == [1, 3]
    assert [parts(graph)[0] for graph in found.compressed().graphs()] == [["SUB_1"], ["SUB_2"]] * 2 + [["SUB_1"]]


@pytest.mark.parametrize("seed", range(8))
def test_set_cover_values_count_the_graphs_that_a_query_finds(seed):
    random = Random(seed)
    positive, negative = ([random_graph(random, 6, 7, "AB", "x", 0, loops=False) for _ in range(8)] for _ in range(2))
    for row in run(positive, negative, evaluation="setcover", max_size=4, limit=9)[0]:
        if max(edge_bag(parts(row["pattern"])[1]).values()) == 1:
            right = sum(contains(g, row["pattern"]) for g in positive) + sum(
                not contains(g, row["pattern"]) for g in negative
            )
            assert row["value"] == right / 16


def test_hierarchy_and_compression():
    triangles = [(v + k, v + (k + 1) % 3, "x") for v in range(0, 72, 3) for k in range(3)]
    graph = build("ABC" * 24 + "D" * 8, triangles + [(v, 72 + v // 9, "y") for v in range(0, 72, 3)])
    graph.vertex(72).properties["weight"] = 1
    batch = from_graphs([graph])._replace(ids=np.array([9]))
    options = {"best": 1, "max_size": 3}
    rows, _ = run(batch, iterations=2, **options)
    assert [(row["iteration"], row["name"], row["uses"]) for row in rows] == [(1, "SUB_1", []), (2, "SUB_2", ["SUB_1"])]
    once = run(batch, **options)[1].compressed()
    (compressed,) = once.graphs()
    check_instances(rows[1], {9: compressed})
    assert compressed.vertex("SUB_1.5").properties == {"members": rows[0]["locations"][4]["vertices"]}
    assert compressed.vertex(72).properties == {"weight": 1}
    assert run(once, **options)[0][0]["name"] == "SUB_2"
    assert all(row["value"] > 1 for row in run(batch, iterations=0, best=1)[0])


@pytest.mark.parametrize("overlap", [False, True])
def test_recursive_rule(overlap):
    units = [(v + k, v + (k + 1) % 3, "x") for v in range(0, 36, 3) for k in range(3)]
    graph = build("ABC" * 12, units + [(v, v + 3, "next", True) for v in range(0, 33, 3) if v != 12])
    rows, found = run([graph], recursion=True, overlap=overlap, max_size=3)
    assert (rows[0]["recursive"], rows[0]["link"], rows[0]["instances"]) == (True, "next", 2)
    assert alike(rows[0]["pattern"], build("ABC", units[:3]))
    assert [sorted(place["vertices"]) for place in rows[0]["locations"]] == [list(range(15)), list(range(15, 36))]
    assert parts(next(found.compressed().graphs())) == (["SUB_1", "SUB_1"], [])
    assert not any(row["recursive"] for row in run([graph])[0])


def test_threshold_admits_near_instances():
    labels, edges = parts(KITE)
    graphs = [KITE] * 8 + [build([*labels[:4], "Z"], edges), build(labels, [*edges[:4], (3, 4, "w", True)])]
    assert run(graphs, min_size=5)[0][0]["instances"] == 8
    row = run(graphs, min_size=5, threshold=0.15)[0][0]
    assert alike(row["pattern"], KITE)
    assert [place["edits"] for place in row["locations"]] == [0] * 8 + [1, 1]


def test_near_instances_stay_within_the_threshold_and_apart():
    graphs = [random_graph(Random(seed), 10, 14) for seed in range(4)]
    rows, _ = run(graphs, threshold=0.3, limit=20, min_size=3)
    assert any(place["edits"] for row in rows for place in row["locations"])
    for row in rows:
        used = [(place["graph"], vertex) for place in row["locations"] for vertex in place["vertices"]]
        assert len(set(used)) == len(used)
        for place in row["locations"]:
            assert place["edits"] <= 0.3 * (len(place["vertices"]) + len(row["pattern"].edges))


@pytest.mark.parametrize("graphs", [[], [build("", [])], [build("AA", [])], [build("AB", [(0, 1)])]])
def test_nothing_to_discover(graphs):
    rows, found = run(graphs, iterations=0)
    assert rows == []
    assert list(found.compressed().graphs()) == graphs


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"beem": 2}, "did you mean 'beam'"),
        ({"beam": 0}, "beam must be an integer from 1"),
        ({"limit": True}, "limit must be an integer"),
        ({"evaluation": "sise"}, "did you mean 'size'"),
        ({"overlap": 1}, "true or false"),
        ({"threshold": -0.1}, "from 0 to 1"),
        ({"min_size": 4, "max_size": 3}, "more than its max_size"),
    ],
)
def test_wrong_options(options, message):
    with pytest.raises(QueryError, match=message):
        run([KITE], **options)


def test_limits(monkeypatch):
    dense = from_graphs([random_graph(Random(0), 300, 6000, "A", "x", 0)])
    with pytest.raises(Timeout):
        run(dense, runtime=Runtime(Pool(2), timeout=0.05))
    with pytest.raises(QueryError, match="memory limit"):
        run(dense, runtime=Runtime(memory=8 << 20), overlap=True)
    monkeypatch.setattr(beam, "STEPS_AT_LEAST", 0)
    monkeypatch.setattr(beam, "STEPS_PER_ELEMENT", 20)
    runtime = Runtime()
    assert run(dense, runtime=runtime)[0]
    assert "set a higher limit" in runtime.warnings[0]
