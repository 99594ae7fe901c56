"""CHECK against records that are wrong but have good checksums, and BACKUP TO and COMPACT."""

import collections
import contextlib
import os

import numpy as np
import pytest
from durability_support import Child, problems
from kill_trials import contents

import gdb
from gdb.kernels.arrays import pack_array, unpack_array
from gdb.storage import catalog, keys, records
from gdb.storage.keys import Area, Table

MOLS, NET = 1, 2
WINDOW, NETWORK = keys.owner(MOLS, Area.WINDOW), keys.owner(NET, Area.NETWORK, 1)


@contextlib.contextmanager
def tampering(db):
    """Changes records within a transaction that is rolled back after the block."""
    db.execute("BEGIN")
    try:
        with db._session.reading(db._inputs()) as context:
            yield context.transaction
    finally:
        db.execute("ROLLBACK")


def one_key_of_each_sort(db):
    sorts = collections.defaultdict(list)
    with tampering(db) as transaction:
        for key in transaction.keys(keys.collection(0)[:1]):
            of_index = key[10] == Table.INDEX
            sorts[key[: 11 if not of_index else 15 if len(key) in (31, 47) else 16]].append(key)
    return [held[len(held) // 2] for held in sorts.values() if held[0][4] in (MOLS, NET)]


def test_check_finds_any_missing_record(filled):
    with gdb.open(filled) as db:
        assert db.execute("CHECK").columns == ["collection", "place", "problem"] and problems(db) == []
        for key in one_key_of_each_sort(db):
            with tampering(db) as transaction:
                transaction.delete(key)
                assert problems(db), key.hex()


def test_check_finds_a_stray_record_and_each_bad_checksum(filled):
    with gdb.open(filled) as db:
        for key in (keys.page(WINDOW, Table.EDGES, 99), keys.collection(9), b"\x07"):
            with tampering(db) as transaction:
                transaction.put(key, 1)
                assert [row[1:] for row in problems(db)] == [(f"record {key.hex()}", "nothing refers to it")]
        with tampering(db) as transaction:
            for prefix in (WINDOW, NETWORK):
                key = keys.page(prefix, Table.EDGES)
                transaction.handle.put(key, bytes(transaction.handle.get(key))[:-1] + b"?")
            assert [row[::2] for row in problems(db)] == [(name, "its checksum is wrong") for name in ("mols", "net")]


def _changed(packed):
    array = unpack_array(packed)
    array[len(array) // 2] ^= 1
    return pack_array(array)


@pytest.mark.parametrize(
    "prefix, table, position, expected",
    [
        (WINDOW, Table.NEIGHBOURS, 3, "neighbour lists disagree"),
        (WINDOW, Table.NEIGHBOURS, 4, "neighbour lists disagree|leaves its graph"),
        (WINDOW, Table.EDGES, 2, "neighbour lists disagree|leaves its graph"),
        (WINDOW, Table.ALPHA, 2, "α postings disagree"),
        (WINDOW, Table.HEADER, 0, "disagree"),
        (NETWORK, Table.NEIGHBOURS, 1, "degree of vertex"),
        (NETWORK, Table.NEIGHBOURS, 5, "neighbour lists: the entries differ"),
        (NETWORK, Table.EDGES, 1, "neighbour lists: the entries differ"),
    ],
    ids=lambda value: getattr(value, "name", None) or (len(value) if isinstance(value, bytes) else value),
)
def test_check_finds_an_array_that_disagrees(filled, prefix, table, position, expected):
    with gdb.open(filled) as db, tampering(db) as transaction:
        payload = transaction.get(key := keys.page(prefix, table))
        payload[position] = _changed(payload[position])
        transaction.put(key, payload)
        assert any(part in str(problems(db)) for part in expected.split("|"))


def test_check_finds_wrong_counts_and_profiles(filled):
    with gdb.open(filled) as db:
        for field in ("graphs", "large_graphs", "vertex_counts", "edge_counts"):
            with tampering(db) as transaction:
                header = catalog.read_header(transaction, NET)
                catalog.write_header(transaction, NET, header._replace(**{field: getattr(header, field) * 2}))
                assert [row[:2] for row in problems(db)] == [("net", "header")]
        with tampering(db) as transaction:
            arrays = records.arrays(transaction.get(key := keys.page(NETWORK, Table.NEIGHBOURS)))
            arrays[3] = np.zeros_like(arrays[3])
            transaction.put(key, records.packed(*arrays))
            assert "lacks the label of a neighbour" in problems(db)[0][2]


@pytest.mark.parametrize(
    "change, stale",
    [
        ("INSERT GRAPH {name: 'new'} SMILES 'CCCNCCO' INTO mols", "alpha path canonical frequent property"),
        ("MATCH (v:C) IN mols AS g WHERE g.id < 40 SET v.label = 'S'", "alpha path canonical frequent"),
        ("MATCH (v {id: 5}) IN net SET v.score = 77, v.words = ['z']", "property set"),
        ("MATCH ({id: 5})-[e]-() IN net SET e.weight = 77", "property"),
    ],
)
def test_check_finds_each_index_that_missed_a_write(filled, monkeypatch, change, stale):
    with gdb.open(filled) as db:
        monkeypatch.setattr("gdb.executor.context.all_indexes", lambda *_: [])
        db.execute(change)
        assert {row[1].split()[0] for row in problems(db)} == set(stale.split())


def test_a_backup_is_a_whole_database_and_replaces_nothing(filled):
    filled.chmod(0o600)
    with gdb.open(filled) as db:
        expected = contents(db)
        with db.transaction():
            db.execute("DROP COLLECTION mols")
            result = db.execute("BACKUP TO $f", {"f": (copy := filled.with_name("copy.gdb"))})
        assert result.rows() == [(str(copy), copy.stat().st_size)] and "open transaction" in result.warnings[0]
        assert copy.stat().st_mode & 0o777 == 0o600
        for target in (copy, filled, f"{filled}-lock", filled.parent, filled.parent / "no" / "folder", "", 5, "\0"):
            with pytest.raises(gdb.Error):
                db.execute("BACKUP TO $f", {"f": target})
    with gdb.open(copy) as db:
        assert (contents(db), problems(db)) == (expected, [])
    assert len(os.listdir(filled.parent)) == 4


def test_damage_is_not_copied(filled):
    data = filled.read_bytes()
    filled.write_bytes(data.replace(b"m1000", b"m1001"))
    with gdb.open(filled) as db:
        for text in ("BACKUP TO $f", "COMPACT", "FIND g IN mols RETURN g.name"):
            with pytest.raises(gdb.StorageError, match="checksum"):
                db.execute(text, {"f": filled.with_name("copy.gdb")}).rows()
    assert len(os.listdir(filled.parent)) == 2


def test_compact_gives_space_back_to_every_connection(filled):
    filled.chmod(0o640)
    (link := filled.with_name("link.gdb")).symlink_to(filled)
    filled.with_name("filled.gdb-compacting").write_text("left by a crash")
    with gdb.open(link) as db, gdb.open(filled) as other:
        db.execute("DROP COLLECTION mols")
        expected, before = contents(other), filled.stat().st_size
        assert db.execute("COMPACT").rows() == [(before, filled.stat().st_size)]
        assert filled.stat().st_size < before / 2 and filled.stat().st_mode & 0o777 == 0o640 and link.is_symlink()
        assert (contents(other), problems(other)) == (expected, [])
        other.execute("INSERT GRAPH (:a) INTO c")
        assert len(db.collection("c")) == 1
    assert len(os.listdir(filled.parent)) == 3


def test_compact_says_what_stands_in_its_way(path):
    def hold(send):
        with gdb.open(path, read_only=True):
            send("open")
            os.read(os.pipe()[0], 1)

    with gdb.open(path, busy_timeout=0.02) as db:
        with Child(hold) as child, pytest.raises(gdb.BusyError, match="another process"):
            child.receive()
            db.execute("COMPACT")
        with db.transaction(), pytest.raises(gdb.QueryError, match="within a transaction"):
            db.execute("COMPACT")
        unread = db.execute("UNWIND range(1, 300000) AS x RETURN x")
        with pytest.raises(gdb.BusyError, match="still being read"):
            db.execute("COMPACT")
        del unread
        assert len(db.execute("COMPACT").rows()) == 1


def test_an_empty_database_can_be_copied(tmp_path):
    with gdb.open() as db:
        db.execute("COMPACT; BACKUP TO $f; CREATE COLLECTION c", {"f": tmp_path / "copy.gdb"})
    with gdb.open(tmp_path / "copy.gdb") as db:
        assert db.execute("SHOW COLLECTIONS").rows() == problems(db) == []
