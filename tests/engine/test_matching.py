"""Every strategy against the brute-force oracle, and against igraph where that is too slow."""

from collections import Counter
from itertools import combinations
from math import comb, perm
from random import Random

import igraph
import oracle
import pytest
from oracle import STRATEGIES

import gdb
from gdb.executor import searching
from gdb.matching import search

SWITCHED_OFF = ("USING graphql(local = false, global = false, order = false)", "USING graphql(global = true)")


def stored(db, random, count, **options):
    graphs = [oracle.random_graph(random, **options) for _ in range(count)]
    return dict(zip(db.collection("c").extend(graphs), graphs, strict=True))


@pytest.mark.parametrize("seed", range(3))
def test_match_gives_the_oracles_rows(db, shape, seed):
    random = Random(seed)
    graphs = stored(db, random, 6, most=6)
    if seed == 1:
        db.execute("CREATE INDEX ON c VERTEX (w); CREATE INDEX ON c EDGE (w); CREATE INDEX ON c VERTEX (charge)")
    for _ in range(70):
        query, induced, using = (
            oracle.random_query(random),
            random.random() < 0.3,
            random.choice(STRATEGIES + SWITCHED_OFF),
        )
        expected = [(id, *row) for id, graph in graphs.items() for row in oracle.matches(graph, query, induced)]
        text = f"{'INDUCED' * induced} {query.pattern()} IN c AS g {query.where()} {using}"
        assert Counter(db.execute(f"MATCH {text} RETURN g.id, {query.columns()}")) == Counter(expected), text
        assert db.execute(f"MATCH {text} RETURN count(*)").scalar() == len(expected), text
        assert db.execute(f"MATCH {text} LIMIT 5 RETURN count(*)").scalar() == min(5, len(expected)), text
        subgraphs = {(row[0], oracle.subgraph(query, row[1:])) for row in expected}
        rows = db.execute(f"MATCH DISTINCT {text} RETURN g.id, {query.columns()}").rows()
        assert set(rows) <= set(expected), text
        assert Counter((row[0], oracle.subgraph(query, row[1:])) for row in rows) == Counter(subgraphs), text
        assert db.execute(f"MATCH DISTINCT {text} RETURN count(*)").scalar() == len(subgraphs), text


@pytest.mark.parametrize("seed", range(3))
def test_a_pattern_split_over_clauses_gives_the_same_rows(db, shape, seed):
    random = Random(seed)
    graphs = stored(db, random, 4, most=5)
    for _ in range(40):
        query = oracle.random_query(random)
        expected = [(id, *row) for id, graph in graphs.items() for row in oracle.matches(graph, query)]
        rest = f"{query.pattern()} {query.where()}"
        assert Counter(db.execute(f"MATCH (v0) IN c AS g MATCH {rest} RETURN g.id, {query.columns()}")) == Counter(
            expected
        )
        joined = f"MATCH (s) IN c AS g MATCH (v0 {{id: s.id}}), {query.pattern()} IN c AS g {query.where()}"
        assert Counter(db.execute(f"{joined} RETURN g.id, {query.columns()}")) == Counter(expected), joined
        starts = {row[:2] for row in expected}
        others = {(id, vertex.id) for id, graph in graphs.items() for vertex in graph.vertices} - starts
        assert set(db.execute(f"MATCH (v0) IN c AS g WHERE EXISTS {{ {rest} }} RETURN g.id, v0.id")) == starts, rest
        optional = db.execute(f"MATCH (v0) IN c AS g OPTIONAL MATCH {rest} RETURN g.id, {query.columns()}").rows()
        assert Counter(row[:2] for row in optional) == Counter([*(row[:2] for row in expected), *others]), rest
        distinct = db.execute(f"MATCH (v0) IN c AS g MATCH DISTINCT {rest} RETURN count(*)").scalar()
        assert distinct == len({(row[:2], oracle.subgraph(query, row[1:])) for row in expected}), rest


def test_a_join_between_components_keeps_vertices_distinct(db, shape):
    graphs = stored(db, Random(5), 8)
    expected = [
        (id, a.id, b.id)
        for id, graph in graphs.items()
        for a in graph.vertices
        for b in graph.vertices
        if a is not b and a.properties.get("w", "none") == b.properties.get("charge")
    ]
    assert Counter(db.execute("MATCH (a), (b) IN c AS g WHERE a.w = b.charge RETURN g.id, a.id, b.id")) == Counter(
        expected
    )


@pytest.mark.parametrize(
    "options", [{}, {"labels": "AB", "edge_labels": "xy"}, {"labels": "AB", "edge_labels": [None], "directed": 0}]
)
def test_find_gives_the_oracles_graphs(db, shape, options):
    random = Random(len(options))
    graphs = stored(db, random, 25, most=5, **options)
    db.execute("CREATE FREQUENT INDEX ON c WITH (support = 4, max_edges = 3)")

    def found(test, parameters=None, strategies=(*STRATEGIES, "USING gamma")):
        answers = {
            tuple(id for (id,) in db.execute(f"FIND g {test} {using} RETURN g.id", parameters)) for using in strategies
        }
        assert len(answers) == 1, test
        return list(answers.pop())

    for _ in range(15):
        first, second = (
            oracle.random_query(random, 3, plain=True),
            oracle.random_query(random, 3)._replace(tests={}, rising=None),
        )
        one = {id for id, graph in graphs.items() if oracle.contains(graph, first)}
        other = {id for id, graph in graphs.items() if oracle.contains(graph, second, induced=True)}
        a, b = f"CONTAINING {first.pattern()}", f"CONTAINING INDUCED {second.pattern()}"
        assert found(a) == sorted(one)
        assert found(f"{a} AND NOT {b}") == sorted(one - other)
        assert found(f"NOT ({a} OR {b}) WHERE g.n > 0") == [
            i for i in sorted(graphs.keys() - one - other) if graphs[i].properties["n"]
        ]
        given = random.choice([graph for graph in graphs.values() if graph.vertices])
        query, induced = oracle.as_query(given), random.random() < 0.3
        assert found("CONTAINING $p", {"p": given}) == [
            id for id, graph in graphs.items() if oracle.contains(graph, query)
        ]
        inside = [id for id, graph in graphs.items() if oracle.contains(given, oracle.as_query(graph), induced)]
        assert found(f"CONTAINED IN {'INDUCED' * induced} $p", {"p": given}, STRATEGIES) == inside
        form = db.execute("RETURN canonical($p)", {"p": given}).scalar()
        same = [id for (id,) in db.execute("FIND g WHERE canonical(g) = $form RETURN g.id", {"form": form})]
        assert found("ISOMORPHIC TO $p", {"p": given}, STRATEGIES) == same != []


def graph_of(size, edges, labels=None):
    graph = gdb.Graph()
    for vertex in range(size):
        graph.add_vertex(vertex, labels and labels[vertex])
    for edge in edges:
        graph.add_edge(*edge)
    return graph


@pytest.mark.parametrize("seed", range(12))
def test_long_patterns_on_many_threads_agree_with_igraph(seed, monkeypatch):
    """Long enough for failing sets, restarts and the sharing of work to come into play."""
    monkeypatch.setattr(search, "_ALONE_POLLS", 1)
    monkeypatch.setattr(search, "BATCH_WORDS", 3000)
    monkeypatch.setattr(search, "_FEW_MATES", 0)
    monkeypatch.setattr(searching, "_HUGE_EDGES", 0)
    monkeypatch.setattr(searching, "_FIRST_ROOTS", (2, 5))
    random = Random(seed)
    size, pattern_size = 1100 if seed % 2 else 44, random.randint(9, 12)
    edges = random.sample(list(combinations(range(44), 2)), 125)
    links = {(random.randrange(u), u) for u in range(1, pattern_size)}
    links |= set(random.sample(list(combinations(range(pattern_size), 2)), random.randint(1, 4)))
    colours, wanted = ([random.randrange(2) for _ in range(count)] for count in (size, pattern_size))
    target, pattern = igraph.Graph(size, edges), igraph.Graph(pattern_size, list(links))
    expected = target.count_subisomorphisms_vf2(pattern, color1=colours, color2=wanted)
    parameters = {"p": graph_of(pattern_size, links, wanted)}
    with gdb.open(threads=4) as db:
        db.collection("c").add(graph_of(size, edges, colours))
        assert db.execute("MATCH $p RETURN count(*)", parameters).scalar() == expected
        columns = ", ".join(f"v{u}.id" for u in range(pattern_size))
        listed = (
            f"MATCH $p LIMIT 1000000000 WITH DISTINCT [{columns}] AS row RETURN count(*)"
            if expected < 30000
            else "MATCH $p RETURN count(v0.id)"
        )
        assert db.execute(listed, parameters).scalar() == expected
        symmetries = pattern.count_automorphisms(color=wanted)
        assert db.execute("MATCH DISTINCT $p RETURN count(*)", parameters).scalar() * symmetries == expected
        assert db.execute("FIND g CONTAINING $p RETURN count(*)", parameters).scalar() == (expected > 0)


def test_stars_on_a_hub_are_counted_by_formula(db):
    db.collection("c").add(graph_of(3001, [(0, leaf) for leaf in range(1, 3001)]))
    star = {"p": graph_of(6, [(0, leaf) for leaf in range(1, 6)])}
    assert db.execute("MATCH $p RETURN count(*)", star, timeout=10).scalar() == perm(3000, 5)
    assert db.execute("MATCH DISTINCT $p RETURN count(*)", star, timeout=10).scalar() == comb(3000, 5)
    with pytest.raises(gdb.QueryError, match="more matches than"):
        db.execute("MATCH $p RETURN count(*)", {"p": graph_of(9, [(0, leaf) for leaf in range(1, 9)])}, timeout=10)


def test_a_graph_too_hard_for_the_verifier_and_too_dense_for_the_path_index_is_still_decided(db):
    """A complete 4-partite graph has very many near misses for a 5-clique."""
    parts = [(u, w) for u, w in combinations(range(40), 2) if u % 4 != w % 4]
    db.collection("c").extend(
        [graph_of(40, parts), graph_of(40, [*parts, (35, 39)]), graph_of(5, combinations(range(5), 2))]
    )
    clique = graph_of(5, combinations(range(5), 2))
    assert db.execute("FIND g CONTAINING $p RETURN g.id", {"p": clique}).rows() == [(2,), (3,)]
    assert db.execute("FIND g CONTAINED IN $p WHERE g.id = 3 RETURN g.id", {"p": graph_of(40, parts)}).rows() == []


def test_graphs_in_several_windows(db, monkeypatch):
    path, triangle = graph_of(3, [(0, 1), (1, 2)], "ABA"), graph_of(3, [(0, 1), (1, 2), (0, 2)], "ABA")
    db.execute("UNWIND range(1, 65020) AS n INSERT GRAPH {n: n} $p INTO c; CREATE INDEX ON c GRAPH (n)", {"p": path})
    db.execute("CREATE FREQUENT INDEX ON c WITH (support = 0.5)")
    assert db.collection("c").extend([triangle, path] * 5) == list(range(65021, 65031))
    db.execute("FIND g WHERE g.id IN [7, 65023, 65024] DELETE g; FIND g WHERE g.id > 65028 SET g.n = 9")
    for using in (*STRATEGIES, "USING gamma"):
        assert db.execute(f"FIND g CONTAINING $p {using} RETURN count(*)", {"p": path}).scalar() == 65027
        assert db.execute(f"FIND g CONTAINING $p {using} RETURN collect(g.id)", {"p": triangle}).scalar() == [
            65021,
            65025,
            65027,
            65029,
        ]
    assert db.execute("FIND g WHERE g.n = 9 RETURN collect(g.id)").scalar() == [9, 65029, 65030]
    assert db.execute("FIND g ISOMORPHIC TO $p RETURN count(*)", {"p": triangle}).scalar() == 4


@pytest.mark.parametrize("seed", range(4))
def test_seeking_by_id_gives_the_rows_of_a_scan(db, shape, seed):
    random = Random(seed)
    ids = [vertex.id for vertex in stored(db, random, 1, most=6)[1].vertices] + [99, "z", 1.0, True, None, [1]]
    for _ in range(120):
        query, parameters = oracle.random_query(random, 2), {"a": random.choice(ids), "b": random.choice(ids)}
        other = ", (v1 {id: $b})" if len(query.labels) == 2 and random.random() < 0.3 else ""
        anchor = f"(v{random.randrange(len(query.labels))} {{id: $a}}){other}"
        text = f"MATCH {anchor}, {query.pattern()} {query.where()} {{using}} RETURN {query.columns()}"
        sought, scanned = (Counter(db.execute(text.replace("{using}", u), parameters)) for u in ("", "USING scan"))
        assert sought == scanned, (text, parameters)
