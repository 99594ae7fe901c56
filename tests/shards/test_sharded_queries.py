"""A folder of shards gives the rows that one file gives."""

import random
from collections import Counter

import pytest
from shards_support import plain, random_graph, twins, write_graphs

import gdb

EDGE = "MATCH (a)-[e]-(b) IN c AS g"
IN_ORDER = [
    "FIND g IN c",
    "FIND g IN c WHERE g.id = 7",
    "FIND g IN c WHERE g.id IN [90, 3, 41.0, 2.5, -1, 'x', 100000] RETURN g.id, g.name",
    "FIND g IN c WHERE g.id = 0 RETURN count(*)",
    "FIND g IN c WHERE g.id > 30 AND g.id < 70 RETURN g.id, canonical(g), vertex_count(g)",
    "FIND g IN c CONTAINING (:A)-[:x]-(:B) AND NOT CONTAINING (:C)->() RETURN g.id",
    "FIND g IN c CONTAINING (a)-(b WHERE b.w > $n) USING scan RETURN g.id SKIP 3 LIMIT $n",
    "FIND g IN c CONTAINED IN $p RETURN g.id",
    "FIND g IN c ISOMORPHIC TO (:A) RETURN g.id",
    "FIND g IN c CONTAINING $p RETURN count(*)",
    "FIND g IN c LIMIT 50 RETURN count(*)",
    "FIND g IN c LIMIT 0 RETURN count(*)",
    "FIND g IN c RETURN g.id SKIP 85 LIMIT 9223372036854775807",
    "FIND g IN c RETURN 1 / (g.id - 60) LIMIT 30",
    "FIND g IN c RETURN g ORDER BY g DESC LIMIT 2",
    "FIND g IN c RETURN g.name ORDER BY g.score DESC SKIP 5",
    "FIND g IN c RETURN DISTINCT g.name LIMIT 11",
    "FIND g IN c RETURN g.batch, collect(g.id), collect(DISTINCT g.name), count(*)",
    "FIND g IN c WHERE g.name = 'none' RETURN count(g), sum(g.score), avg(g.score), min(g.id), collect(g.id)",
    "FIND g IN c WHERE g.name = 'none' RETURN count(DISTINCT g.name), sum(g.score), avg(g.score), max(g.id)",
    "FIND g IN c RETURN avg(9000000000000000000 + g.id)",
    "FIND g IN c WITH collect(g) AS every RETURN [h IN every WHERE h.batch = 1 | h.name]",
    "FIND g IN c WITH g.batch AS b, collect(g) AS some UNWIND some AS h RETURN b, h.id, edge_count(h)",
    "FIND g IN c WITH g.name AS name, count(*) AS n WHERE n > 7 RETURN name, n ORDER BY n DESC, name",
    "FIND g IN c WHERE EXISTS { (a:A)-[*2..3]-(b:A) } RETURN g.id",
    "FIND g IN c WITH g ORDER BY g.score LIMIT 40 WHERE NOT EXISTS { (:A)-(:B) } RETURN g.id",
    "FIND g IN c WITH g WHERE EXISTS { (v:C) IN other WHERE v.w = g.batch + 3 } RETURN g.id",
    "FIND g IN other FIND h IN c WHERE h.id > 80 RETURN g.id, h.id ORDER BY g.id, h.id",
    "FIND g IN c WHERE g.nmae = 1 RETURN g.rare",
    "FIND g IN c WHERE g.rare RETURN g.id",
    "FIND g IN empty RETURN count(*), avg(g.id)",
    "FIND g IN empty",
    "MATCH (a:Rare) IN c AS g RETURN g.id, a",
    "MATCH (a:Rar) IN c RETURN a",
    "MATCH (a)-(b)-(c) IN c RETURN count(*)",
    "MATCH (a)-(b) IN c LIMIT 300 RETURN count(*)",
    "MATCH (a)-(b) IN c WHERE $n > 100 RETURN count(*)",
    "MATCH INDUCED DISTINCT (a)-(b)-(c) IN c RETURN count(*)",
    "MATCH (a) IN c AS g RETURN g.id, count(*) AS n ORDER BY n DESC, g.id LIMIT 7",
    f"{EDGE} RETURN count(DISTINCT a), count(DISTINCT e), count(DISTINCT g), count(*)",
    f"{EDGE} RETURN count(DISTINCT a), count(DISTINCT a.w), sum(DISTINCT b.w), avg(DISTINCT e.t), avg(b.w)",
    f"{EDGE} RETURN a, e, degree(b), start_node(e), is_directed(e) ORDER BY e.t, g.id % 7, e, a, b LIMIT 30",
    "MATCH (a:A)-[e]->(b:B) IN c RETURN GRAPH ORDER BY e DESC LIMIT 12",
    "graph P { node u <label = 'A'>; node v; edge (u, v); }; USE c; MATCH P RETURN count(*)",
    "UNWIND [1, 2] AS n RETURN n * $n",
    "SHOW COLLECTIONS",
]
IN_ANY_ORDER = [
    f"{EDGE} WHERE g.id = 44 RETURN *",
    "MATCH $p IN c RETURN GRAPH",
    "MATCH (a {id: 5})-[e]-(b) IN c RETURN a, e, b",
    "UNWIND [1, 2] AS n MATCH (a {id: 6}) IN c RETURN n, a",
    "MATCH (a:A)-[*1..2]-()-(b:B) IN c AS g RETURN g.id, a.id, b.id",
    "MATCH p = SHORTEST (a:A)-[*]-(b:C) IN c AS g RETURN g.id, a.id, b.id, length(p)",
    "MATCH p = (a:A)-[*2]->(b) IN c RETURN DISTINCT p",
    "MATCH (a:A), (b:B) IN c AS g WHERE a.w = b.w RETURN g.id, a.id, b.id",
    "MATCH (a:A) IN c OPTIONAL MATCH (a)-[:x]->(b:B) RETURN b, count(*)",
    "MATCH (a:A) IN c OPTIONAL MATCH (a)-[:x]->(b:B) RETURN DISTINCT b",
    "OPTIONAL MATCH (a:A {w: 9}) IN c RETURN a, a.id",
    "MATCH (a) IN c WITH a, degree(a) AS d ORDER BY d DESC, a LIMIT 9 MATCH (a)-[*1..2]-(b) RETURN a, d, b",
    "FIND g IN c LIMIT 60 OPTIONAL MATCH (a:A)-[e]->(b:B) RETURN g.id, e, b.w",
    "FIND g IN c MATCH DISTINCT (a:A)-[*1..2]-(b) WHERE EXISTS { (v) IN other WHERE v.w = a.w + b.w } RETURN count(*)",
    "FIND g IN c FIND h IN c WHERE h.name = g.name AND h.id > g.id RETURN g.id, h.id",
    "UNWIND ['g1', 'g2', 'none'] AS name FIND g IN c WHERE g.name = name RETURN name, g.id",
    "UNWIND [1, 2] AS n MATCH (a:A {w: n})-(b:B), (d:C) IN c WHERE d.w = a.w RETURN n, a, b, d",
    f"{EDGE} RETURN DISTINCT [a, b]",
]
KEYS = ["g.name", "g.batch", "a.label", "a.w", "e.label", "g.id", "g", "a", "[b.w, e.t]"]
TOTALS = ["count(*)", "count(b.w)", "count(DISTINCT b)", "count(DISTINCT b.w)", "sum(b.w)", "sum(DISTINCT e.t)"]
TOTALS += ["avg(g.score)", "avg(DISTINCT b.w)", "min(g.name)", "max(b.w)", "max(DISTINCT e.t)", "sort(collect(b.w))"]


@pytest.fixture(scope="module", params=[(1, 3), (2, 1)])
def both(request, tmp_path_factory, cluster_client):
    seed, shards = request.param
    rng, folder = random.Random(seed), tmp_path_factory.mktemp("queries")
    rare = gdb.Graph(rare=True)
    rare.add_vertex("only", "Rare")
    imports = [("c", [random_graph(rng) for _ in range(60)]), ("other", [random_graph(rng) for _ in range(4)])]
    imports += [("c", [random_graph(rng) for _ in range(30)] + [rare])]
    with twins(folder / "shards", cluster_client, shards) as pair:
        for name, graphs in imports:
            pair.agree(f"IMPORT $f INTO {name}", {"f": write_graphs(folder / "graphs.jsonl", graphs)})
        pair.agree("CREATE COLLECTION empty")
        if shards == 1:
            pair.agree("CREATE INDEX ON c GRAPH (name); CREATE INDEX ON c VERTEX (w); DROP PATH INDEX ON c")
        yield pair


@pytest.mark.parametrize("text", IN_ORDER + IN_ANY_ORDER)
def test_same_rows(both, text):
    pattern = gdb.Graph()
    for vertex, label in enumerate("AB"):
        pattern.add_vertex(vertex, label)
    pattern.add_edge(0, 1, "x")
    both.agree(text, {"n": 2, "p": pattern}, ordered=text in IN_ORDER)


def test_random_projections(both):
    rng = random.Random(len(both.sharded.execute("FIND g IN c WHERE g.batch = 1").rows()))
    for _ in range(30):
        items = rng.sample(KEYS, rng.randint(0, 2))
        totals = rng.sample(TOTALS, rng.randint(1, 3)) if not items or rng.random() < 0.6 else []
        columns = ", ".join(f"{item} AS c{at}" for at, item in enumerate(items + totals))
        where = rng.choice(["", "WHERE a.w < b.w", "WHERE g.id % 40 < 9", "WHERE e.t = 1 AND a.label = 'A'"])
        text = f"{EDGE} {where} RETURN {rng.choice(['', 'DISTINCT'])} {columns}"
        ordered = rng.random() < 0.6
        if ordered:
            text += " ORDER BY " + ", ".join(f"c{at} {rng.choice(['', 'DESC'])}" for at in range(len(items + totals)))
            text += rng.choice(["", " SKIP 2"]) + rng.choice(["", " LIMIT 1", " LIMIT 9"])
        both.agree(text, ordered=ordered)


def test_limit_without_order_gives_some_of_the_rows(both):
    text = f"{EDGE} RETURN g.id, a.id, b.id, e.t"
    some = Counter(map(plain, both.sharded.execute(text + " LIMIT 400")))
    assert some.total() == 400
    assert some <= Counter(map(plain, both.single.execute(text)))


@pytest.mark.parametrize(
    "text",
    [
        "FIND g IN c\nRETURN 1 / (g.id - 80)",
        "FIND g IN c RETURN g.batch, sum(g.name)",
        "FIND g IN c RETURN g.batch, avg(g.name)",
        "FIND g IN c WHERE g.name = $absent",
        "FIND g IN c RETURN g LIMIT -1",
        "FIND g IN c CONTAINING SMILES 'C('",
        "FIND g IN cc",
        "FIND g IN",
        "MINE FREQUENT IN c WITH (suport = 3)",
        "CREATE COLLECTION c",
        "CREATE PATH INDEX ON c WITH (length = 0)",
        "DROP INDEX ON c EDGE (t)",
    ],
)
def test_same_errors(both, text):
    messages = []
    for database in (both.single, both.sharded):
        with pytest.raises(gdb.QueryError) as caught:
            database.execute(text).rows()
        messages.append(str(caught.value))
    assert messages[0] == messages[1]


def test_a_condition_that_looks_at_other_graphs_is_refused_within_a_search(both):
    with pytest.raises(gdb.QueryError, match=r"WITH \.\.\. WHERE"):
        both.sharded.execute("FIND g IN c WHERE EXISTS { (v) IN other WHERE v.w = g.batch }")


def test_patterns_from_files_are_read_by_the_caller(both, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_graphs("pattern.jsonl", [both.single.collection("c")[70]])
    for test in ("CONTAINING", "CONTAINED IN", "ISOMORPHIC TO"):
        assert (70,) in both.agree(f"FIND g IN c {test} FILE 'pattern.jsonl' RETURN g.id")


def test_describe(both):
    expected, found = (
        {row for row in database.execute("DESCRIBE c") if row[0] != "index"} for database in (both.single, both.sharded)
    )
    [(kind, name, shards, _)] = found - expected
    assert expected <= found and (kind, name) == ("size", "shards") and shards in (2, 6)
    expected, found = ([row[:3] for row in db.execute("SHOW INDEXES")] for db in (both.single, both.sharded))
    assert found == expected


def test_exports(both, tmp_path):
    for what, name in (("c", "graphs.jsonl"), ("(FIND g IN c RETURN g.id, g.name)", "rows.csv")):
        texts = []
        for database in (both.single, both.sharded):
            counts = database.execute(f"EXPORT {what} TO $f", {"f": tmp_path / name}).rows()
            texts.append(
                (counts, list(map(plain, gdb.read(tmp_path / name))) if what == "c" else (tmp_path / name).read_text())
            )
        assert texts[0] == texts[1]


def test_stats_profile_and_check(both):
    text = "FIND g IN c CONTAINING (:A)-(:B) USING scan RETURN g.id"
    results = [database.execute(text) for database in (both.single, both.sharded)]
    assert results[0].rows() == results[1].rows() and results[0].stats == results[1].stats
    stages = [{row[:2] for row in database.execute("PROFILE " + text)} for database in (both.single, both.sharded)]
    assert stages[0] == stages[1]
    assert both.agree("CHECK") == []


def test_explain_shows_what_the_shards_do(both):
    def plan(text):
        lines = [line for (line,) in both.sharded.execute("EXPLAIN " + text)]
        return lines[0], [
            line[: len(line) - len(line.lstrip())] + line.split()[0] for line in lines[1:] if line[2] != " "
        ]

    assert plan("FIND g IN c WHERE g.id = 7")[0].startswith("Scatter to 1 of ")
    top = plan("FIND g IN c RETURN g.id ORDER BY g.name LIMIT 3")[1]
    assert top == ["  Find", "  Extend", "  Sort", "Sort", "Project"]
    assert plan("FIND g IN c RETURN avg(g.score)")[1] == ["  Find", "  Aggregate", "Aggregate", "Extend", "Project"]


def test_drawing_highlights_the_same(both):
    text = "FIND g IN c CONTAINING (:A)-[:x]->(:B)-(:C)"
    assert both.sharded.execute(text).draw()._repr_svg_() == both.single.execute(text).draw()._repr_svg_()
