"""Files of every released format still open, and the format is what docs/file-format.md says."""

import gzip
from pathlib import Path

import format_reader
import pytest
from damage_trials import QUERIES
from durability_support import problems

import gdb
from gdb.indexes.registry import KINDS
from gdb.storage.files import FORMAT_VERSION


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def kept(request, tmp_path):
    packed = Path(__file__).with_name(f"format-{request.param}.gdb.gz").read_bytes()
    (tmp_path / "kept.gdb").write_bytes(gzip.decompress(packed))
    return tmp_path / "kept.gdb"


def test_a_kept_file_answers_as_a_new_one_does(kept, filled):
    with gdb.open(kept) as old, gdb.open(filled) as new:
        assert problems(old) == []
        assert {row["kind"] for row in old.execute("SHOW INDEXES")} == set(KINDS)
        assert [row[:2] for row in old.execute("SHOW COLLECTIONS")] == [("mols", 1090), ("net", 1), ("people", 1)]
        assert old.collection("mols")[1101].properties["tags"] == ["a", 1.5, {"b": True}]
        for query in QUERIES:
            if not query.startswith("DESCRIBE"):
                assert sorted(map(repr, old.execute(query))) == sorted(map(repr, new.execute(query))) != [], query


def test_a_kept_file_can_be_changed(kept):
    with gdb.open(kept) as db:
        db.execute("INSERT GRAPH SMILES 'CCBr' INTO mols; MATCH (v {id: 3}) IN net SET v.label = 'z', v.words = ['z']")
        db.execute("FIND g IN mols WHERE g.id < 10 DELETE g; MATCH (v {id: 0}) IN net DETACH DELETE v; COMPACT")
        assert db.execute("FIND g IN mols CONTAINING SMILES 'CBr' RETURN g.id").rows() == [(1102,)]
        assert problems(db) == []


def test_a_reader_written_from_the_manual_finds_the_same_graphs(filled):
    def wanted(id):
        return id % 100 in (1, 7)

    with gdb.open(filled) as db:
        expected = {
            name: {
                graph.id: (graph.properties, list(map(tuple, graph.vertices)), list(map(tuple, graph.edges)))
                for graph in db.collection(name)
                if wanted(graph.id)
            }
            for name in ("mols", "net", "people")
        }
    assert format_reader.read(filled, wanted) == expected
