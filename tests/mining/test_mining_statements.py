from random import Random

import pytest
from mining_support import build, planted, random_graph, shuffled

import gdb

KITE = build("ABCD", [(0, 1, "x"), (1, 2, "y", True), (2, 0, "z"), (2, 3, "x")])


@pytest.fixture
def db():
    with gdb.open() as opened:
        yield opened


def test_a_mined_pattern_as_a_query_gives_its_support(db):
    random = Random(0)
    db.collection("c").extend([random_graph(random, 5, 7, ["A", "B", None], ["x", "y", None]) for _ in range(20)])
    rows = db.execute("MINE FREQUENT IN c WITH (support = 5) RETURN pattern, support, graphs").rows()
    assert len(rows) > 50
    for pattern, support, graphs in rows:
        found = [id for (id,) in db.execute("FIND g IN c CONTAINING $p RETURN g.id ORDER BY g.id", {"p": pattern})]
        assert (len(found), found) == (support, graphs)


def test_discovered_instances_are_matches_and_compress(db):
    db.collection("c").add(shuffled(Random(1), planted(Random(1), KITE, 20, 40, 40)))
    statement = (
        "DISCOVER IN c WITH (best = 1, evaluation = 'size') COMPRESS INTO d RETURN pattern, instances, locations"
    )
    ((pattern, instances, locations),) = db.execute(statement).rows()
    matches = db.execute("MATCH $p IN c RETURN GRAPH", {"p": pattern})
    matched = {frozenset(vertex.id for vertex in graph.vertices) for (graph,) in matches}
    assert {frozenset(place["vertices"]) for place in locations} <= matched
    members = [each for (each,) in db.execute("MATCH (v:SUB_1) IN d RETURN v.members")]
    assert sorted(members) == sorted(place["vertices"] for place in locations)
    assert len(members) == instances == 20


def test_canonical_and_edit_distance(db):
    db.collection("c").extend([KITE, shuffled(Random(0), KITE), build("ABC", [(0, 1, "x")])])
    rows = db.execute(
        "FIND g IN c RETURN canonical(g) = canonical($p), edit_distance(g, $p) ORDER BY g.id", {"p": KITE}
    )
    assert list(map(tuple, rows)) == [(True, 0), (True, 0), (False, 4)]


@pytest.mark.parametrize("pattern", ["(a:A)-(b:B)", "(a:A)~(b:B)", "(a:A)->(b:B)", "(a:A)<-[:x]-(b:B)"])
def test_genetic_reads_edges_from_either_end(db, pattern):
    db.collection("c").add(random_graph(Random(2), 12, 40))
    exact, genetic = (
        sorted(map(tuple, db.execute(f"MATCH {pattern} IN c {using} RETURN a.id, b.id")))
        for using in ("", "USING genetic(seed = 1)")
    )
    assert genetic == exact != []
