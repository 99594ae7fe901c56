"""Writing to a folder of shards: ids, all or nothing, and the files that stay."""

import random

import numpy as np
import pytest
from shards_support import complete_graph, contents, random_graph, shard_files, twins, write_graphs

import gdb
from gdb.shards import files, importing, reading
from gdb.shards import folder as folders


def molecules(path, count, invalid=()):
    lines = [f"{'C1CC' if at in invalid else 'C' * (1 + at % 7) + 'ONS'[at % 3]} m{at}\n" for at in range(count)]
    path.write_text("".join(lines))
    return path


def test_ids_and_warnings_are_those_of_one_file(client, tmp_path):
    (tmp_path / "in").mkdir()
    molecules(tmp_path / "in" / "part1.smi", 2600, invalid={0, 255, 2400})
    molecules(tmp_path / "in" / "part2.smi", 30, invalid={29})
    with twins(tmp_path / "shards", client, 3) as both:
        [(graphs, _, _, skipped)] = both.agree("IMPORT $f INTO c", {"f": tmp_path / "in"})
        assert (graphs, skipped, len(shard_files(tmp_path / "shards"))) == (2626, 4, 3)
        both.agree("IMPORT $f INTO c", {"f": tmp_path / "in" / "*2.smi"})
        both.agree("FIND g RETURN g.id, g.name, g.smiles")
        assert both.agree("FIND g CONTAINING SMARTS '[CH2][OH]' RETURN count(*)")[0][0] > 500
        assert both.agree("MATCH DISTINCT SMILES $q IN c AS g RETURN g.id, count(*) ORDER BY g.id", {"q": "CCC"})
    ids = []
    for path in shard_files(tmp_path / "shards"):
        with gdb.open(path, read_only=True) as shard:
            assert shard.execute("CHECK").rows() == []
            ids += [id for (id,) in shard.execute("FIND g RETURN g.id")]
    assert ids == list(range(1, 2626 + 29 + 1))


@pytest.mark.parametrize("visible", [True, False])
def test_many_files_are_read_by_the_workers_that_have_them(client, tmp_path, monkeypatch, visible):
    for part in range(11):
        molecules(tmp_path / f"part{part}.smi", 20, invalid=range(20) if part == 4 else (1, 5, 6))
    read_here, read = [], reading._read
    monkeypatch.setattr(reading, "_read", lambda *arguments: read_here.append(arguments[1]) or read(*arguments))
    if not visible:
        at = reading._File.at
        monkeypatch.setattr(reading._File, "at", lambda path: at(path)._replace(modified=0))
    with twins(tmp_path / "shards", client, 2) as both:
        [row] = both.agree("IMPORT $f INTO c WITH (on_error = 'skip')", {"f": tmp_path / "*.smi"})
        assert (row["graphs"], len(read_here)) == (170, 0 if visible else 11)
        both.agree("FIND g RETURN g.id, g.name")
        with pytest.raises(gdb.InputError, match=r"part4\.smi, line 1: no record is usable"):
            both.sharded.execute("IMPORT $f INTO c", {"f": tmp_path / "*.smi"})
        molecules(tmp_path / "part5.smi", 20, invalid=range(20))
        with pytest.raises(gdb.InputError, match="no record is usable"):
            both.sharded.execute("IMPORT $f INTO d WITH (on_error = 'skip')", {"f": tmp_path / "part[45].smi"})


def test_shards_that_start_past_the_first_window_of_ids(client, tmp_path):
    count = 66_000
    (tmp_path / "many.tve").write_text("".join(f"t # {at}\nv 0 L{at % 5}\n" for at in range(count)))
    with twins(tmp_path / "shards", client, 2) as both:
        both.agree("IMPORT $f INTO c", {"f": tmp_path / "many.tve"})
        both.agree("CREATE INDEX ON c GRAPH (name); CREATE FREQUENT INDEX ON c WITH (support = 0.5, max_edges = 2)")
        both.agree("IMPORT $f INTO c", {"f": molecules(tmp_path / "few.smi", 40)})
        assert len(both.agree("FIND g WHERE g.id IN [1, 33000, 33001, 65536, 66001, 66040, 66041]")) == 6
        for test in ("CONTAINING (:L3)", "CONTAINING (:C)~[:single]~(:C)", "WHERE g.name = 'm31'"):
            assert both.agree(f"FIND g {test} RETURN count(*), min(g.id), max(g.id)")[0][0] > 0
        assert both.agree("CHECK") == []


def test_a_table(client, tmp_path):
    pandas = pytest.importorskip("pandas")
    with twins(tmp_path, client, 2) as both:
        both.agree("IMPORT $t INTO c", {"t": pandas.DataFrame({"smiles": ["CO", "CCO", "CN"], "mass": [32, 46, 31]})})
        found = both.sharded.execute("FIND g RETURN g.id, g.mass").to_pandas()
        assert found.equals(both.single.execute("FIND g RETURN g.id, g.mass").to_pandas())


def test_full_shards_make_more_and_a_network_must_fit_in_one(client, tmp_path, monkeypatch):
    monkeypatch.setattr(importing, "SHARD_ELEMENTS", 400)
    for part in range(3):
        molecules(tmp_path / f"{part}.smi", 90)
    with twins(tmp_path / "shards", client, 2) as both:
        both.agree("IMPORT $f INTO c", {"f": tmp_path / "*.smi"})
        both.agree("FIND g RETURN g.id, g.name")
        before = contents(tmp_path / "shards")
        assert len(shard_files(tmp_path / "shards")) > 2
        with pytest.raises(gdb.InputError, match="too large for one shard"):
            both.sharded.execute("IMPORT $f INTO c", {"f": write_graphs(tmp_path / "k.jsonl", [complete_graph(30)])})
        assert contents(tmp_path / "shards") == before


def test_a_network_that_fits(client, tmp_path):
    (tmp_path / "ring.edges").write_text("".join(f"{at} {(at + 1) % 3000}\n" for at in range(3000)))
    with twins(tmp_path / "shards", client, 2) as both:
        for _ in range(2):
            both.agree("IMPORT $f INTO c", {"f": tmp_path / "ring.edges"})
            assert both.agree("MATCH (a {id: 7})-(b) RETURN a, b, degree(b) ORDER BY b")
            assert both.agree("MATCH (a {id: 7})-[*1..9]-(b) IN c AS g RETURN g.id, count(*)")


def test_cuts_are_even_and_never_empty():
    rng = random.Random(5)
    for _ in range(200):
        weights, count = np.array([rng.choice([1, 5, 90]) for _ in range(rng.randint(1, 12))]), rng.randint(1, 6)
        cuts = importing._cuts(weights, count)
        assert (cuts[0], cuts[-1], len(cuts) - 1) == (0, len(weights), min(count, len(weights)))
        assert min(np.diff(cuts)) > 0
    assert importing._cuts(np.full(100, 3), 4) == [0, 25, 50, 75, 100]


def test_a_failed_write_leaves_the_earlier_state(client, tmp_path, monkeypatch):
    monkeypatch.setattr(importing, "SHARD_ELEMENTS", 10_000)  # so that some shards are finished before the error
    folder = tmp_path / "shards"
    with gdb.open_shards(folder, 1, client) as db:
        db.execute("IMPORT $f INTO c", {"f": molecules(tmp_path / "good.smi", 10)})
        before = contents(folder)
        with pytest.raises(gdb.InputError, match=r"bad\.smi, line 4500"):
            bad = molecules(tmp_path / "bad.smi", 4500, invalid={4499})
            db.execute("IMPORT $f INTO c WITH (on_error = 'abort')", {"f": bad})
        with pytest.raises(gdb.InputError, match="no such file"):
            db.execute("IMPORT $f INTO d", {"f": tmp_path / "absent.smi"})
        with pytest.raises(gdb.Timeout):
            db.execute("IMPORT $f INTO c", {"f": bad}, timeout=0.01)
        with pytest.raises(gdb.QueryError, match="part of the database"):
            db.execute("EXPORT c TO $f", {"f": folder / "manifest.json"})
        assert contents(folder) == before


def test_a_result_reads_the_shards_that_it_started_with(client, tmp_path):
    folder = tmp_path / "shards"
    with gdb.open_shards(folder, 4, client) as db, gdb.open_shards(folder, client=client) as other:
        db.execute("IMPORT $f INTO c", {"f": molecules(tmp_path / "in.smi", 40)})
        result = db.execute("FIND g IN c")
        other.execute("DROP COLLECTION c")
        assert db.execute("SHOW COLLECTIONS").rows() == []
        assert [graph.id for (graph,) in result] == list(range(1, 41))
        other.execute("IMPORT $f INTO d", {"f": tmp_path / "in.smi"})
        assert len(shard_files(folder)) == 4


def test_shards_are_closed_and_opened_again_when_memory_is_short(client, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_budget", 0)
    with twins(tmp_path / "shards", client, 4) as both:
        both.agree("IMPORT $f INTO c", {"f": molecules(tmp_path / "in.smi", 40)})
        both.agree("FIND g RETURN g, g.name ORDER BY g.smiles")
        assert len(files._open) == 1


def test_compact_joins_the_shards_of_small_imports(client, tmp_path):
    rng = random.Random(3)
    with twins(tmp_path / "shards", client, 2) as both:
        both.agree("CREATE COLLECTION c; CREATE INDEX ON c VERTEX (w)")
        for _ in range(3):
            graphs = [random_graph(rng) for _ in range(5)]
            both.agree("IMPORT $f INTO c", {"f": write_graphs(tmp_path / "in.jsonl", graphs)})
        assert len(shard_files(tmp_path / "shards")) == 6
        both.sharded.execute("COMPACT")
        assert len(shard_files(tmp_path / "shards")) == 2
        both.agree("FIND g")
    for path in shard_files(tmp_path / "shards"):
        with gdb.open(path, read_only=True) as shard:
            assert "property" in [row["kind"] for row in shard.execute("SHOW INDEXES")]


def test_one_writer_at_a_time_and_what_a_dead_one_left_is_removed(client, tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "BUSY_SECONDS", 0.01)
    with gdb.open_shards(tmp_path, client=client) as db:
        with db._folder.writing(lambda: None), pytest.raises(gdb.BusyError):
            db.execute("CREATE COLLECTION c")
        left = [tmp_path / f".staging-{'0' * 16}", tmp_path / "shard-0000000001-00.gdb"]
        left[0].mkdir()
        left[1].touch()
        (tmp_path / "notes.gdb").touch()
        db.execute("CREATE COLLECTION c")
        assert not any(path.exists() for path in left) and (tmp_path / "notes.gdb").exists()
