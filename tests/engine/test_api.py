"""The Python API."""

import pickle
import threading
from itertools import combinations

import networkx
import numpy as np
import pytest

import gdb


def triangle(**properties):
    graph = gdb.Graph(**properties)
    for u, w in combinations("abc", 2):
        graph.add_edge(u, w)
    return graph


def test_a_collection_outlives_its_connection(tmp_path):
    with gdb.open(tmp_path / "x.gdb") as db:
        graphs = db.collection("odd `name`")
        assert (len(graphs), list(graphs), 1 in graphs) == (0, [], False)
        assert graphs.extend([triangle(n=np.int64(1)), networkx.path_graph(2)]) == [1, 2]
        graphs.delete(2)
    with gdb.open(str(tmp_path / "x.gdb"), read_only=True) as db:
        graphs = db.collection("odd `name`")
        assert list(graphs) == [graphs[1]] == [triangle(n=1)]
        with pytest.raises(KeyError):
            graphs[2]
        with pytest.raises(gdb.StorageError, match="read-only"):
            graphs.add(triangle())
    with pytest.raises(gdb.Error, match="closed"):
        db.execute("RETURN 1")


@pytest.mark.parametrize("value", [2**64, "\ud800", {1: 2}, object()])
def test_a_value_that_cannot_be_stored_changes_nothing(db, value):
    with pytest.raises(gdb.InputError, match="'bad'"):
        db.collection("c").extend([triangle(), triangle(bad=value)])
    with pytest.raises(gdb.QueryError, match=r"\$v"):
        db.execute("INSERT GRAPH {bad: $v} INTO c", {"v": value})
    assert db.execute("SHOW COLLECTIONS").rows() == []


def test_rows(db):
    result = db.execute("RETURN 0; UNWIND [1, 2] AS x RETURN x, x * 1.5 AS y,  x  + 1")
    first = result.rows()[0]
    assert result.columns == ["x", "y", "x  + 1"]
    assert (first, first["y"], first[-1], dict(first)["x"], pickle.loads(pickle.dumps(first))["y"]) == (
        (1, 1.5, 2),
        1.5,
        2,
        1,
        1.5,
    )
    assert (result.scalar(), len(list(result))) == (1, 2)
    assert result.to_pandas().dtypes.tolist() == [np.int64, np.float64, np.int64]
    assert result.to_arrow().column("y").to_pylist() == [1.5, 3.0]
    assert db.execute("UNWIND [] AS x RETURN x").scalar() is None


def test_changing_a_returned_value_does_not_change_the_stored_one(db):
    db.collection("c").add(triangle(tags=[["a"]]))
    for _ in range(2):
        for tags in (db.execute("FIND g RETURN g.tags").scalar(), db.collection("c")[1].properties["tags"]):
            assert tags == [["a"]]
            tags[0].append("b")


def test_a_result_streams_from_its_snapshot(db):
    db.execute("UNWIND range(1, 3000) AS n INSERT (v {n: n}) INTO c")
    rows = iter(db.execute("MATCH (v) UNWIND range(1, 200) AS k RETURN v.n"))
    first = next(rows)[0]
    db.execute("MATCH (v) SET v.n = 0")
    assert first + sum(n for (n,) in rows) == 200 * sum(range(3001))


def test_a_transaction_rolls_back_on_an_exception_and_is_hidden_from_other_threads(db):
    seen = []
    with pytest.raises(ZeroDivisionError), db.transaction():
        db.collection("c").add(triangle())
        other = threading.Thread(target=lambda: seen.append(len(db.collection("c"))))
        other.start()
        other.join()
        seen.append(len(db.collection("c")))
        raise ZeroDivisionError
    assert (seen, len(db.collection("c"))) == ([0, 1], 0)


def test_a_time_out_is_an_error_and_leaves_the_connection_usable(db):
    db.collection("c").add(networkx.complete_graph(60))
    with pytest.raises(gdb.Timeout):
        db.execute("MATCH $p RETURN count(*)", {"p": networkx.cycle_graph(20)}, timeout=0.05)
    assert db.execute("MATCH DISTINCT $p RETURN count(*)", {"p": triangle()}).scalar() == 34220


def test_a_cached_plan_follows_parameters_and_named_patterns(db):
    db.execute("INSERT (:A)-(:B)-(:B) INTO c")
    assert [db.execute("MATCH (v:$l) RETURN count(*)", {"l": label}).scalar() for label in "AB"] == [1, 2]
    for label, count in (("A", 1), ("B", 2)):
        db.execute(f"graph P {{ node v <{label}> }}")
        assert db.execute("MATCH P RETURN count(*)").scalar() == count


def test_the_gamma_table_answers_any_spelling_without_verifying(db):
    db.execute("UNWIND ['CCO', 'CC(=O)O', 'OCCO', 'CCC', 'CC[O-]'] AS s INSERT GRAPH SMILES s INTO c")
    db.execute("CREATE FREQUENT INDEX ON c WITH (support = 3); INSERT GRAPH SMILES 'CCCO'")
    for pattern in ("SMILES 'OCC'", "(a:C)-[:single]-(b:C)-[:single]-(c:O), (c)~[:single]~(b)"):
        result = db.execute(f"FIND g CONTAINING {pattern} RETURN count(*)")
        assert (result.scalar(), result.stats) == (5, {"strategy": "gamma", "candidates": 5, "verified": 0})
    charged = db.execute("FIND g CONTAINING SMILES '[O-]CC' USING gamma RETURN count(*)")
    assert (charged.scalar(), charged.stats["verified"]) == (1, 5)


def test_limit_stops_verification_early(db):
    db.execute("UNWIND range(1, 2000) AS n INSERT GRAPH $p INTO c", {"p": triangle()})
    result = db.execute("FIND g CONTAINING (a)-(b) RETURN g.id LIMIT 3")
    assert result.rows() == [(1,), (2,), (3,)]
    assert result.stats["verified"] < 500


def test_profile_shows_the_search_space_after_each_step(db):
    db.execute("INSERT (:A)-(:B)-(:C), (:A)-(:B)-(:A), (:A)-(:C) INTO c")
    stages = db.execute("PROFILE MATCH (a:A)-(b:B)-(c:C) USING graphql(order = true) RETURN a").rows()
    assert [stage[:4] for stage in stages[:3]] == [
        ("feasible mates", 8, 16.0, 1.0),
        ("local pruning", 5, 3.0, 3 / 16),
        ("global pruning", 3, 1.0, 1 / 16),
    ]


def test_a_result_is_drawn_from_the_collection_that_it_was_found_in(db):
    result = db.execute("INSERT (:Early) INTO a; INSERT (:Late) INTO b; USE a; FIND g")
    db.execute("USE b")
    assert "Early" in result.draw()._repr_svg_()


def test_an_export_cannot_overwrite_the_database(tmp_path):
    with gdb.open(tmp_path / "x.gdb") as db:
        db.collection("c").add(triangle())
        paths = {"own": tmp_path / "x.gdb", "other": tmp_path / "edges.csv"}
        for statement in ("EXPORT c TO $own WITH (format = 'csv')", "EXPORT c TO $other WITH (vertices = $own)"):
            with pytest.raises(gdb.QueryError, match="the database itself"):
                db.execute(statement, paths)
