"""Matching by set similarity, with and without the index, against exact fractions."""

import json
from collections import Counter
from fractions import Fraction
from random import Random

import oracle
import pytest

import gdb
from gdb.planner import dominating

ELEMENTS = [*"abcdefghijklmnopqrstuvwx", 1, 2, 2.5, True]
WEIGHTS = [0, 0.25, 0.5, 1, 3, 8]


def random_set(random):
    return [random.choice(ELEMENTS[: random.choice([3, 6, None])]) for _ in range(random.choice([0, 1, 2, 3, 5, 9]))]


def score(first, second, weights):
    first, second = ({repr(each) for each in members} for members in (first, second))
    weighed = {repr(key): Fraction(weight) for key, weight in weights.items()}
    common, union = (sum(weighed.get(each, 1) for each in some) for some in (first & second, first | second))
    return float(Fraction(common, union)) if common else 0.0


def write(db, random):
    parameters = {
        "id": random.randrange(7),
        "other": random.randrange(7),
        "set": random.choice([random_set(random), None]),
    }
    db.execute(
        random.choice(
            [
                "MATCH (v {id: $id}) SET v.tags = $set",
                "MATCH (v {id: $id}) IN c AS g WHERE g.id % 2 = 0 DETACH DELETE v",
                "MATCH (v {id: $id}) INSERT (v)-[]-(n {tags: $set})",
                "MATCH (v {id: $id}), (w {id: $other}) INSERT (v)-[]->(w)",
                "MATCH (v {id: $id})-[e]-() DELETE e",
                "INSERT GRAPH ({tags: $set})-({tags: ['a', 'rare']})",
                "FIND g WHERE g.id = $id DELETE g",
            ]
        ),
        parameters,
    )


@pytest.mark.parametrize("seed", range(3))
def test_against_brute_force_through_writes(db, shape, seed, monkeypatch):
    monkeypatch.setattr(dominating, "SCORE", [1.5, 1e9, 1e9][seed])  # so that every dominating vertex is looked up
    random = Random(seed)
    graphs = [oracle.random_graph(random) for _ in range(5)]
    for vertex in (vertex for graph in graphs for vertex in graph.vertices if random.random() < 0.9):
        vertex.properties["tags"] = random_set(random)
    db.collection("c").extend(graphs)
    db.execute("CREATE SET INDEX ON c (tags)")
    for step in range(40):
        if step % 4 == 0:
            write(db, random)
            graphs = list(db.collection("c"))
        query, induced = oracle.random_query(random, plain=True), random.random() < 0.2
        weights = {key: random.choice(WEIGHTS) for key in random.sample(ELEMENTS[:-1], random.choice([0, 5, 25]))}
        held = [tags for graph in graphs for vertex in graph.vertices if (tags := vertex.properties.get("tags"))]
        parameters, tests = {"w": weights}, {}
        for u in random.sample(range(len(query.labels)), random.randint(1, len(query.labels))):
            members = [*random.choice(held)[:4], *random.choice([[], [], ["unknown"], random_set(random)])]
            threshold = random.choice([0, 0.1, 0.1, 0.3, 1, score(members, random.choice(held), weights)])
            parameters |= {f"s{u}": members, f"t{u}": threshold}
            tests[u] = random.choice([">=", ">"])

        def passes(graph, row, tests=tests, parameters=parameters):
            for u, operator in tests.items():
                tags = graph.vertex(row[u]).properties.get("tags")
                found = -1 if tags is None else score(tags, parameters[f"s{u}"], parameters["w"])
                if found < parameters[f"t{u}"] or (operator == ">" and found == parameters[f"t{u}"]):
                    return False
            return True

        expected = Counter((g.id, *row) for g in graphs for row in oracle.matches(g, query, induced) if passes(g, row))
        where = " AND ".join(f"similarity(v{u}.tags, $s{u}, $w) {operator} $t{u}" for u, operator in tests.items())
        text = f"{'INDUCED' * induced} {query.pattern()} IN c AS g WHERE {where} {{}} RETURN g.id, {query.columns()}"
        for using in ("", "USING scan", "USING dominating"):
            assert Counter(db.execute("MATCH " + text.format(using), parameters)) == expected, (text, parameters)
        subgraphs = {(row[0], oracle.subgraph(query, row[1:])) for row in expected}
        assert len(db.execute("MATCH DISTINCT " + text.format("USING dominating"), parameters).rows()) == len(subgraphs)
    assert db.execute("CHECK").rows() == []


def test_cora(db, data):
    folder = data / "networks" / "cora"
    options = {"edges": folder / "citations.csv", "papers": folder / "papers.csv"}
    db.execute("IMPORT $edges INTO cora WITH (vertices = $papers, split = {words: ';'})", options)
    weights = json.loads((folder / "weights.json").read_text())
    cases = [json.loads(line) for line in (folder / "expected_similarity.jsonl").read_text().splitlines()]
    assert len(cases) == 40
    for using in ("", "USING dominating"):
        for case in cases:
            pattern = ", ".join(f"(v{u})-(v{w})" for u, w in case["edges"])
            where = " AND ".join(f"similarity(v{u}.words, $s{u}, $w) >= $t" for u in range(len(case["sets"])))
            parameters = {f"s{u}": members for u, members in enumerate(case["sets"])}
            parameters |= {"w": weights if case["weighted"] else {}, "t": case["threshold"]}
            result = db.execute(f"MATCH {pattern} WHERE {where} {using} RETURN count(*)", parameters)
            assert (result.scalar(), result.stats["strategy"]) == (
                case["matches"],
                "dominating" if using else "graphql",
            )
        db.execute("CREATE SET INDEX ON cora (words)")


@pytest.mark.parametrize("weight", [-1, "1", None, True, float("nan"), float("inf"), 10**400])
def test_a_bad_weight_is_an_error_even_when_unused(db, weight):
    with pytest.raises(gdb.QueryError, match="the weight of 'z'"):
        db.execute("RETURN similarity(['a'], ['a'], $w)", {"w": {"z": weight}})
