"""What a picture shows, judged by its panels."""

import itertools

import pytest
from rdkit import Chem

import gdb

MOLECULES = ["OC(=O)c1ccccc1C#N", "CCO", "N#CCC(=O)O", "C[C@H](N)C(=O)O"]


@pytest.fixture
def db():
    with gdb.open() as opened:
        opened.execute("UNWIND $all AS s INSERT GRAPH {name: s} SMILES s INTO mols", {"all": MOLECULES})
        ring = gdb.Graph()
        for vertex in range(60):
            ring.add_edge(vertex, (vertex + 1) % 60, "next")
            ring.add_edge("hub", vertex)
        opened.collection("net").add(ring)
        yield opened


def marked(panel):
    vertices, edges = panel.graph.vertices, panel.graph.edges
    return {vertices[at].id for at in panel.vertices}, {frozenset(edges[at][:2]) for at in panel.edges}


def panels(db, query, **parameters):
    return db.execute(query, parameters).draw()._panels


@pytest.mark.parametrize(
    "query",
    [
        "FIND g IN mols CONTAINING SMILES $q RETURN g.name",
        "FIND g IN mols CONTAINING SMILES $q AND NOT CONTAINING (:S)",
        "FIND g IN mols CONTAINING (:S) OR CONTAINING (:O)-[:double]-(:C)-[:single]-(:O) RETURN count(*)",
        "FIND g IN mols CONTAINING SMILES $q WITH g AS h RETURN h",
        "MATCH SMILES $q IN mols RETURN count(*)",
        "MATCH SMARTS $q IN mols AS g RETURN g.name",
        "MATCH SMILES $q IN mols RETURN GRAPH",
    ],
)
def test_the_match_is_highlighted_whatever_the_query_returns(db, query):
    found = panels(db, query, q="C(=O)O")
    assert sorted(panel.graph.id for panel in found) == [1, 3, 4]
    for panel in found:
        carbon, *oxygens = Chem.MolFromSmiles(MOLECULES[panel.graph.id - 1]).GetSubstructMatch(
            Chem.MolFromSmiles("C(=O)O")
        )
        assert marked(panel) == ({carbon, *oxygens}, {frozenset((carbon, each)) for each in oxygens})


def test_order_skip_and_limit_are_the_querys(db):
    result = db.execute("FIND g IN mols RETURN g.id ORDER BY g.id DESC SKIP 1 LIMIT 2")
    assert list(result) == [(3,), (2,)]
    assert [panel.caption for panel in result.draw()._panels] == [(MOLECULES[2], "g.id: 3"), ("CCO", "g.id: 2")]
    assert (result.draw(limit=2).title, result.draw(limit=1).title) == ("2 rows", "The first row; there are more")
    assert db.execute("FIND g IN mols CONTAINING (:S)").draw().title == "No rows"


def test_a_network_match_is_among_its_neighbours(db):
    (panel,) = panels(db, "MATCH (a {id: 5})-[:next]-(b {id: 6}) IN net RETURN 1")
    assert marked(panel) == ({5, 6}, {frozenset((5, 6))})
    assert {vertex.id for vertex in panel.graph.vertices} == {4, 5, 6, 7, "hub"} and len(panel.graph.edges) == 7
    (panel,) = panels(db, "MATCH (a {id: 'hub'})-(b {id: 6}) IN net RETURN 1")
    assert panel.note == "12 of 59 neighbours" and {5, 7} < {vertex.id for vertex in panel.graph.vertices}


def test_paths_and_aggregated_vertices(db):
    (panel,) = panels(db, "MATCH p = SHORTEST ({id: 1})-[:next*]-({id: 4}) IN net RETURN length(p)")
    assert marked(panel) == ({1, 2, 3, 4}, set(map(frozenset, itertools.pairwise(range(1, 5)))))
    assert marked(panels(db, "MATCH ({id: 1})-[:next*3]-({id: 4}) IN net RETURN 1")[0]) == ({1, 4}, set())
    (panel,) = panels(db, "MATCH (a)-() IN net RETURN a, count(*) AS n ORDER BY n DESC LIMIT 1")
    assert marked(panel) == ({"hub"}, set()) and panel.caption == ("a: hub", "n: 60")


def test_an_optional_match_that_fails_highlights_nothing(db):
    found = panels(db, "FIND g IN mols OPTIONAL MATCH (n:N) IN mols AS g RETURN g.id ORDER BY g.id")
    assert [len(panel.vertices) for panel in found] == [1, 0, 1, 1]


def test_highlights_stay_in_place_in_a_large_graph_that_has_shrunk(db):
    large = gdb.Graph()
    for vertex in range(5000):
        large.add_edge(vertex, vertex + 1)
    db.collection("large").add(large)
    assert panels(db, "FIND g IN large RETURN g.id")[0].note == "300 of 5,001 vertices, 299 of 5,000 edges"
    db.execute("MATCH (v) IN large WHERE v.id < 4990 DETACH DELETE v")
    (panel,) = panels(db, "MATCH (a {id: 4992})-(b {id: 4993}) IN large RETURN 1")
    assert marked(panel) == ({4992, 4993}, {frozenset((4992, 4993))})


def test_mined_patterns_have_their_support_even_after_the_rows_are_read(db):
    result = db.execute("MINE FREQUENT IN mols WITH (support = 3) RETURN pattern, support")
    rows = list(result)
    assert [(panel.graph, panel.caption) for panel in result.draw()._panels] == [
        (p, (f"support: {n}",)) for p, n in rows
    ]
    assert len(rows) > 2 and result.draw(limit=2).title == "The first 2 rows; there are more"


def test_drawing_never_repeats_a_write(db):
    assert len(panels(db, "INSERT (a:New) INTO net RETURN a")) == 1
    assert db.execute("MATCH (a:New) IN net RETURN count(*)").scalar() == 1


@pytest.mark.parametrize("query", ["RETURN 1", "SHOW COLLECTIONS", "USE net", "FIND g IN mols WITH g.id AS n RETURN n"])
def test_nothing_to_draw(db, query):
    with pytest.raises(gdb.Error, match="nothing to draw"):
        db.execute(query).draw()
