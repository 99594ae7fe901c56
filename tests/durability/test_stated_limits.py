"""Past each limit of docs/limits.md comes an error that names it, and the connection goes on working."""

import random
import re
from pathlib import Path

import pytest
from durability_support import network, problems

import gdb
from gdb.model import limits

DEEP = 3000
MEGABYTE_TEXT = "WITH 'xx' AS s " + "WITH s + s AS s " * 19
TRIPLES = "MATCH (a), (b), (c) IN net "


def nested(depth):
    value = []
    for _ in range(depth):
        value = [value]
    return value


def chain(size):
    graph = gdb.Graph()
    for vertex in range(size):
        graph.add_vertex(vertex)
    for vertex in range(1, size):
        graph.add_edge(vertex - 1, vertex)
    return graph


@pytest.fixture(scope="module")
def db():
    with gdb.open(memory_limit=16 << 20, timeout=60) as database:
        database.collection("net").add(network(random.Random(0)))
        database.execute("INSERT GRAPH SMILES 'CCO' INTO mols")
        yield database


PAST_A_LIMIT = {
    "lists": ("RETURN " + "[" * DEEP + "]" * DEEP, None, "nested more than 100"),
    "negations": ("RETURN " + "NOT " * DEEP + "true", None, "nested more than 100"),
    "properties": ("WITH {} AS m RETURN m" + ".a" * DEEP, None, "nested more than 100"),
    "subqueries": (
        "MATCH (a) IN net WHERE " + "EXISTS { (a) WHERE " * 45 + "true" + "}" * 45 + " RETURN a",
        None,
        "nested",
    ),
    "clauses": ("WITH 1 AS x " * 200 + "RETURN x", None, "at most 100 clauses"),
    "path": ("MATCH ()" + "-()" * 1024 + " IN net RETURN 1", None, "limit is 1,024"),
    "graph": ("MATCH $p IN net RETURN 1", lambda: chain(1025), "limit is 1,024"),
    "smiles": ("FIND g IN mols CONTAINING SMILES $p", lambda: "C" * DEEP, "1,024"),
    "smarts": ("FIND g IN mols CONTAINING SMARTS $p", lambda: "[$(" * DEEP + "C" + ")]" * DEEP, "nested more than 100"),
    "statement": ("RETURN 1" + " " * limits.STATEMENT_CHARACTERS, None, "past the limit"),
    "integer": ("RETURN " + "9" * 5000, None, "64 bits"),
    "deep value": ("RETURN $p", lambda: nested(DEEP), "nested more than 100"),
    "long text": ("INSERT GRAPH {a: $p} INTO c", lambda: "x" * (limits.VALUE_BYTES + 1), "past the limit"),
    "doubled text": (MEGABYTE_TEXT + "WITH s + s AS s " * 40 + "RETURN 1 + size(s)", None, "limit"),
    "squared text": (MEGABYTE_TEXT + "RETURN replace(s, 'x', s)", None, "limit"),
    "long texts": (MEGABYTE_TEXT + "UNWIND range(1, 400) AS x RETURN min(s + to_string(x))", None, "memory limit"),
    "doubled list": ("WITH [1] AS s " + "WITH [s, s] AS s " * 60 + "INSERT GRAPH {s: s} INTO c", None, "limit"),
    "range": ("RETURN size(range(1, 10000000000))", None, "limit"),
    "sorting": (TRIPLES + "RETURN a.id ORDER BY b.id + c.id", None, "sorting needs more than the memory limit"),
    "grouping": (TRIPLES + "RETURN a.id, b.id, c.id, count(*)", None, "grouping needs more than the memory limit"),
    "collecting": (TRIPLES + "RETURN size(collect(a.words))", None, "memory limit"),
    "distinct": (TRIPLES + "WITH DISTINCT a.id AS x, b.id AS y, c.id AS z RETURN count(*)", None, "memory limit"),
    "writing": (TRIPLES + "INSERT (a)-(b)", None, "memory limit"),
    "mining": ("MINE FREQUENT IN net WITH (support = 1) RETURN count(*)", None, "memory limit"),
}


@pytest.mark.parametrize("name", PAST_A_LIMIT)
def test_past_a_limit(db, name):
    text, parameter, message = PAST_A_LIMIT[name]
    with pytest.raises(gdb.QueryError, match=message):
        db.execute(text, {"p": parameter and parameter()}).rows()
    assert [row[0] for row in db.execute("SHOW COLLECTIONS")] == ["mols", "net"]


def test_up_to_the_limits():
    text, deep = "x" * limits.VALUE_BYTES, nested(limits.NESTING - 1)
    with gdb.open() as db:
        db.execute("INSERT GRAPH {text: $t, deep: $d} $p INTO c", {"t": text, "d": deep, "p": chain(1024)})
        assert db.execute("FIND g IN c RETURN g.text, g.deep").rows() == [(text, deep)]
        assert db.execute("MATCH $p IN c LIMIT 1 RETURN count(*)", {"p": chain(limits.PATTERN_VERTICES)}).scalar() == 1
        assert db.execute("RETURN " + "(" * DEEP + "NOT " * 98 + "true" + ")" * DEEP).scalar() is True
        assert problems(db) == []


def test_ids_and_labels_run_out_with_an_error(path, monkeypatch):
    with gdb.open(path) as db:
        for limit, text in (
            ("GRAPH_ID", "UNWIND range(1, 5) AS x INSERT GRAPH (:a) INTO c"),
            ("EDGE_KINDS", "INSERT GRAPH ()-[:p]-()-[:q]-()-[:r]-() INTO c"),
        ):
            with monkeypatch.context() as patch, pytest.raises(gdb.QueryError, match="at most"):
                patch.setattr(limits, limit, 4)
                db.execute(text)
        assert (len(db.collection("c")), problems(db)) == (1, [])


@pytest.mark.parametrize(
    "text",
    [
        "IMPORT $f INTO c",
        "IMPORT $table INTO c WITH (vertices = $f)",
        "EXPORT c TO $out",
        "EXPORT (RETURN 1) TO $out",
        "BACKUP TO $out",
        "MATCH FILE $f IN c RETURN 1",
        "FIND g IN c CONTAINING FILE $f RETURN 1",
        "INSERT GRAPH FILE $f INTO c",
        "EXPLAIN MATCH FILE $f IN c RETURN 1",
    ],
)
def test_without_file_access_no_statement_names_a_file(path, text):
    pandas = pytest.importorskip("pandas")
    path.with_name("f.csv").write_text("source,target\n1,2\n")
    given = {"f": str(path.with_name("f.csv")), "out": path.with_name("out.csv")}
    given["table"] = pandas.DataFrame({"source": [1], "target": [2]})
    with gdb.open(path, file_access=False) as db:
        with pytest.raises(gdb.Error, match="file_access"):
            db.execute(text, given).rows()
        db.execute("IMPORT $table INTO c", given)
        assert len(db.collection("c")) == 2 and not given["out"].exists()


def test_the_manual_states_every_limit():
    manual = (Path(__file__).parents[2] / "docs" / "limits.md").read_text()
    stated = {int(number.replace(",", "")) for number in re.findall(r"\d[\d,]*", manual)}
    for name, value in vars(limits).items():
        assert not name.isupper() or stated & {value, value - 1, value / (1 << 20), value / (1 << 30)}, name
