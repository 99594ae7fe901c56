"""After any sequence of writes the stored graphs are those of a model, and every index agrees with a scan."""

import copy
from collections import Counter
from random import Random

import oracle
import pytest
from oracle import STRATEGIES

import gdb
from gdb.model.graph import assemble

VALUES = [None, 0, 1, 2, 1.0, 2.5, -1, True, "a", "ab", "a long text that goes past the prefix", [1], 2**60 + 1]


def changed(graph, vertex=lambda v: v, edge=lambda e: e):
    vertices = [kept for each in graph.vertices if (kept := vertex(each)) is not None]
    ids = {each.id for each in vertices}
    edges = [kept for each in graph.edges if (kept := edge(each)) is not None and {each.source, each.target} <= ids]
    return assemble(vertices, edges, graph.properties)


def with_value(element, name, value):
    if name == "label":
        return element._replace(label=value)
    return element._replace(properties={k: v for k, v in {**element.properties, name: value}.items() if v is not None})


class Machine:
    def __init__(self, db, random):
        self.db, self.random, self.graphs, self.keys = db, random, {}, 100

    def some_graphs(self):
        return self.random.sample(sorted(self.graphs), min(len(self.graphs), self.random.randint(1, 3)))

    def add_graphs(self):
        graphs = [oracle.random_graph(self.random, 5) for _ in range(self.random.randint(1, 3))]
        self.graphs |= dict(zip(self.db.collection("c").extend(graphs), graphs, strict=True))

    def delete_graph(self):
        for id in self.some_graphs()[:1]:
            self.db.execute("FIND g IN c WHERE g.id = $id DELETE g", {"id": id})
            del self.graphs[id]

    def set_graph_property(self):
        ids, value = self.some_graphs(), self.random.choice(VALUES)
        self.db.execute("FIND g IN c WHERE g.id IN $ids SET g.n = $value", {"ids": ids, "value": value})
        for id in ids:
            self.graphs[id].properties = {} if value is None else {"n": value}

    def add_vertex_and_edges(self):
        self.keys += 1
        ids, label, arrow = self.some_graphs(), self.random.choice("ABC"), self.random.choice(["-", "->"])
        statement = f"FIND g IN c WHERE g.id IN $ids INSERT (n:{label} {{id: $key, w: 1}}) WITH n MATCH (v) IN c AS g"
        statement = (
            statement.replace("WITH n", "WITH g, n") + f" WHERE v.label = 'A' INSERT (n)-[:x {{key: $key}}]{arrow}(v)"
        )
        self.db.execute(statement, {"ids": ids, "key": self.keys})
        for id in ids:
            self.graphs[id].add_vertex(self.keys, label, w=1)
            for vertex in self.graphs[id].vertices:
                if vertex.label == "A":
                    self.graphs[id].add_edge(self.keys, vertex.id, "x", arrow == "->", key=self.keys)

    def set_vertex_value(self):
        ids, name, label = (
            self.some_graphs(),
            self.random.choice(["w", "charge", "label", "other"]),
            self.random.choice("AB"),
        )
        value = self.random.choice({"label": ["A", "B", "C", None], "other": VALUES}.get(name, [None, 0, 2, 1.0, 5000]))
        self.db.execute(
            f"MATCH (v:{label}) IN c AS g WHERE g.id IN $ids SET v.{name} = $value", {"ids": ids, "value": value}
        )
        for id in ids:
            self.graphs[id] = changed(self.graphs[id], lambda v: with_value(v, name, value) if v.label == label else v)

    def set_edge_value(self):
        ids, (name, value) = (
            self.some_graphs(),
            self.random.choice([("label", "y"), ("label", None), ("w", 2), ("w", None)]),
        )
        self.db.execute(
            f"MATCH ()-[e:x]-() IN c AS g WHERE g.id IN $ids SET e.{name} = $value", {"ids": ids, "value": value}
        )
        for id in ids:
            self.graphs[id] = changed(
                self.graphs[id],
                edge=lambda e: with_value(e, name, value) if e.label == "x" and e.source != e.target else e,
            )

    def delete_edges(self):
        ids = self.some_graphs()
        self.db.execute("MATCH ()-[e {w: 1}]-() IN c AS g WHERE g.id IN $ids DELETE e", {"ids": ids})
        for id in ids:
            self.graphs[id] = changed(
                self.graphs[id], edge=lambda e: None if e.properties.get("w") == 1 and e.source != e.target else e
            )

    def delete_vertices(self):
        ids, label = self.some_graphs(), self.random.choice("ABC")
        self.db.execute(f"MATCH (v:{label}) IN c AS g WHERE g.id IN $ids DETACH DELETE v", {"ids": ids})
        for id in ids:
            self.graphs[id] = changed(self.graphs[id], lambda v: None if v.label == label else v)

    def fail(self):
        with pytest.raises(gdb.QueryError, match="division by zero"):
            self.db.execute("INSERT GRAPH (a:Z)-[:z]-(b) INTO c MATCH (v) SET v.label = 'Z', v.w = 1 / 0")

    def write(self):
        self.random.choice(
            [
                *(
                    self.add_graphs,
                    self.add_graphs,
                    self.delete_graph,
                    self.set_graph_property,
                    self.add_vertex_and_edges,
                ),
                *(
                    self.set_vertex_value,
                    self.set_vertex_value,
                    self.set_edge_value,
                    self.delete_edges,
                    self.delete_vertices,
                    self.fail,
                ),
            ]
        )()

    def check(self):
        def content(graph):
            vertices = [(v.id, v.label, sorted(v.properties.items())) for v in graph.vertices]
            return repr(
                (graph.properties, vertices, sorted(repr((*e[:4], sorted(e.properties.items()))) for e in graph.edges))
            )

        db, random = self.db, self.random
        assert {graph.id: content(graph) for graph in db.collection("c")} == {
            id: content(g) for id, g in self.graphs.items()
        }
        query = oracle.random_query(random, 3)._replace(rising=None)
        plain = oracle.random_query(random, 3, plain=True)
        rows = Counter((id, *row) for id, graph in self.graphs.items() for row in oracle.matches(graph, query))
        ids = [(id,) for id, graph in sorted(self.graphs.items()) if oracle.contains(graph, plain)]
        for using in ("", random.choice(STRATEGIES[1:]), "USING gamma"):
            assert (
                Counter(
                    db.execute(
                        f"MATCH {query.pattern()} IN c AS g {query.where()} {using} RETURN g.id, {query.columns()}"
                    )
                )
                == rows
            )
            assert db.execute(f"FIND g CONTAINING {plain.pattern()} {using} RETURN g.id").rows() == ids
        for id in self.some_graphs()[:1]:
            assert (id,) in db.execute("FIND g ISOMORPHIC TO $p RETURN g.id", {"p": self.graphs[id]}).rows()
        operator, value = random.choice(["=", "<", ">=", "STARTS WITH", "IN"]), {"x": random.choice(VALUES)}
        test = f"{operator} {'[$x, 1]' if operator == 'IN' else '$x'}"
        for text in (
            f"FIND g WHERE g.n {test} {{}} RETURN g.id",
            f"MATCH (v) IN c AS g WHERE v.other {test} {{}} RETURN g.id, v.id",
        ):
            assert Counter(db.execute(text.format(""), value)) == Counter(db.execute(text.format("USING scan"), value))


@pytest.mark.parametrize("seed", range(3))
def test_any_sequence_of_writes(db, shape, seed):
    machine = Machine(db, Random(seed))
    for _ in range(3):
        machine.add_graphs()
    db.execute("CREATE FREQUENT INDEX ON c WITH (support = 2, max_edges = 2); CREATE INDEX ON c GRAPH (n)")
    for index in ("VERTEX (w)", "VERTEX (charge)", "VERTEX (other)", "EDGE (w)"):
        db.execute(f"CREATE INDEX ON c {index}")
    for step in range(24):
        if step % 6 == 5:
            before = copy.deepcopy(machine.graphs)
            db.execute("BEGIN")
            machine.write()
            machine.write()
            machine.check()
            db.execute("COMMIT" if step % 12 == 5 else "ROLLBACK")
            machine.graphs = machine.graphs if step % 12 == 5 else before
        else:
            machine.write()
        machine.check()
    assert db.execute("CHECK").rows() == []
