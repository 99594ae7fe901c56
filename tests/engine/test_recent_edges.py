"""Edges that wait in a large graph's header are found just as those that are filed."""

from collections import Counter
from random import Random

import oracle
import pytest

import gdb
from gdb.storage import network_writer


@pytest.mark.parametrize("shape", ["large"], indirect=True)
@pytest.mark.parametrize("seed", range(4))
def test_edges_inserted_one_at_a_time(db, shape, seed):
    random, graph = Random(seed), gdb.Graph()
    for id in range(5):
        graph.add_vertex(id, random.choice(["A", "B", None]) if seed else None)
    db.collection("c").add(graph)
    for step in range(3 * network_writer.MOST_RECENT):
        if step % 5 == 4:
            graph.add_vertex(len(graph.vertices), "B")
            db.execute("INSERT (:B) INTO c")
        source, target = random.choice([0, step % 5]), random.randrange(len(graph.vertices))
        label, directed = random.choice(["x", "y", None]), random.random() < 0.5
        graph.add_edge(source, target, label, directed, w=step % 3, key=step)
        edge = f"-[{':' + label if label else ''} {{w: {step % 3}, key: {step}}}]-{'>' * directed}"
        db.execute(f"MATCH (a {{id: $a}}) MATCH (b {{id: $b}}) INSERT (a){edge}(b)", {"a": source, "b": target})
        assert list(db.collection("c")[1].edges) == list(graph.edges)
        for using in oracle.STRATEGIES:
            query = oracle.random_query(random, 3)._replace(rising=None)
            found = db.execute(f"MATCH {query.pattern()} {query.where()} {using} RETURN {query.columns()}")
            assert Counter(found) == Counter(oracle.matches(graph, query))
        for u, w, name, way, _ in list(graph.edges)[-3:]:
            ends = [f"{v}{':' + label if (label := graph.vertex(id).label) else ''}" for v, id in (("a", u), ("b", w))]
            pattern = f"({ends[0]})-[{':' + name if name else ''}]-{'>' * way}({ends[1]})"
            assert u == w or (u, w) in db.execute(f"MATCH {pattern} USING inverted RETURN a.id, b.id").rows()
        neighbours = {w if u == 0 else u for u, w, *_ in graph.edges if 0 in (u, w)} - {0}
        assert {id for (id,) in db.execute("MATCH (a {id: 0})-(b) RETURN b.id")} == neighbours
        assert db.execute("CHECK").rows() == []
