"""Workers that die, statements that are stopped, and files that are missing or damaged."""

import contextlib
import os
import shutil
import signal

import pytest
from shards_support import complete_graph, is_idle, shard_files, wait_until, write_graphs

import gdb

ENDLESS = "MATCH (a)-(b)-(c)-(d)-(e)-(f)-(h)-(a) IN c AS g WHERE a.id + c.id + e.id + h.id + f.id + d.id + b.id < 22"


@contextlib.contextmanager
def killing(client, folder, *moments):
    """For each moment, SIGKILL for the first worker on which a task of that name reaches that state."""
    from distributed import WorkerPlugin

    class Killer(WorkerPlugin):
        def transition(self, key, start, finish, **_):
            for task, state in moments:
                if key.startswith(f"gammadb_{task}") and finish == state:
                    with contextlib.suppress(FileExistsError):
                        (folder / f"killed-{task}").touch(exist_ok=False)
                        os.kill(os.getpid(), signal.SIGKILL)

    client.register_plugin(Killer(), name="killer")
    try:
        yield
    finally:
        client.unregister_worker_plugin("killer")
    assert all((folder / f"killed-{task}").exists() for task, _ in moments)


def test_a_worker_is_killed_during_a_query(client, tmp_path):
    text = "MATCH (a)-(b)-(c)-(d) IN c AS g WHERE a.id + d.id > b.id + c.id RETURN g.id, count(*)"
    graphs = write_graphs(tmp_path / "in.jsonl", [complete_graph(10 + at) for at in range(4)])
    with gdb.open() as single, gdb.open_shards(tmp_path / "shards", 4, client) as db:
        for database in (single, db):
            database.execute("IMPORT $f INTO c", {"f": graphs})
        with killing(client, tmp_path, ("scan", "executing")):
            assert db.execute(text).rows() == single.execute(text).rows()


def test_workers_are_killed_during_an_import(client, tmp_path):
    """One has parsed some molecules, and the other has written a whole shard, but neither has reported it."""
    count = 4500
    (tmp_path / "in.smi").write_text("".join(f"{'C(O)' * (at % 3)}N m{at}\n" for at in range(count)))
    with gdb.open_shards(tmp_path / "shards", 3, client) as db:
        with killing(client, tmp_path, ("calls", "memory"), ("build", "memory")):
            assert db.execute("IMPORT $f INTO c", {"f": tmp_path / "in.smi"}).scalar() == count
        assert db.execute("FIND g RETURN g.id, g.name").rows() == [(at + 1, f"m{at}") for at in range(count)]
        assert len(shard_files(tmp_path / "shards")) == 3 and not list((tmp_path / "shards").glob(".staging*"))


def test_a_limit_or_a_time_limit_stops_the_workers(client, tmp_path):
    with gdb.open_shards(tmp_path / "shards", 1, client) as db:
        for size in (9, 120):  # the second would take days
            db.execute("IMPORT $f INTO c", {"f": write_graphs(tmp_path / "in.jsonl", [complete_graph(size)])})
        assert db.execute(f"{ENDLESS} RETURN DISTINCT g.id, 1 LIMIT 1", timeout=30).rows() == [(1, 1)]
        wait_until(lambda: is_idle(client))
        assert db.execute("MATCH (a)-(b)-(c)-(d)-(e)-(f)-(a) LIMIT 50 RETURN count(*)", timeout=30).scalar() == 50
        with pytest.raises(gdb.Timeout):
            db.execute(f"{ENDLESS} RETURN count(*)", timeout=0.3)
        wait_until(lambda: is_idle(client))


def test_the_memory_limit_holds_on_the_workers(client, tmp_path):
    with gdb.open_shards(tmp_path / "shards", 1, client, memory_limit=1 << 22) as db:
        db.execute("IMPORT $f INTO c", {"f": write_graphs(tmp_path / "in.jsonl", [complete_graph(40)])})
        with pytest.raises(gdb.QueryError, match="one shard's rows needs more than the memory limit"):
            db.execute("MATCH (a)-(b)-(c)-(d) RETURN a.id, d.id")


def overwrite(path, others):
    with open(path, "r+b") as file:
        file.seek(path.stat().st_size // 2)
        byte = file.read(1)[0]
        file.seek(-1, os.SEEK_CUR)
        file.write(bytes([byte ^ 1]))


DAMAGE = {
    "missing": lambda path, others: path.unlink(),
    "truncated": lambda path, others: os.truncate(path, 8192),
    "a flipped bit": overwrite,
    "another shard": lambda path, others: shutil.copy2(others[0], path),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_shard_is_named(client, tmp_path, damage):
    (tmp_path / "in.smi").write_text("CCO\n" * 9)
    with gdb.open_shards(tmp_path / "shards", 3, client) as db:
        db.execute("IMPORT $f INTO c", {"f": tmp_path / "in.smi"})
        assert len(db.execute("FIND g").rows()) == 9
        *others, path = shard_files(tmp_path / "shards")
        DAMAGE[damage](path, others)
        for text in ("FIND g RETURN count(*)", "MATCH (a) RETURN a", "MINE FREQUENT", "CREATE INDEX ON c GRAPH (id)"):
            with pytest.raises(gdb.StorageError, match=path.name):
                db.execute(text).rows()
        assert [row["place"] for row in db.execute("CHECK")] == [str(path)]


def test_a_copy_with_new_times_is_read(client, tmp_path):
    (tmp_path / "in.smi").write_text("CCO\n" * 9)
    with gdb.open_shards(tmp_path / "shards", 2, client) as db:
        db.execute("IMPORT $f INTO c", {"f": tmp_path / "in.smi"})
    shutil.copytree(tmp_path / "shards", tmp_path / "copy", copy_function=shutil.copyfile)
    before = sorted(os.listdir(tmp_path / "copy"))
    with gdb.open_shards(tmp_path / "copy", client=client, read_only=True) as db:
        assert db.execute("FIND g CONTAINING SMILES 'O' RETURN count(*)").scalar() == 9
        with pytest.raises(gdb.StorageError, match="read-only"):
            db.execute("DROP COLLECTION c")
    assert sorted(os.listdir(tmp_path / "copy")) == before


def test_a_damaged_or_missing_manifest(client, tmp_path):
    with gdb.open_shards(tmp_path, client=client) as db:
        db.execute("CREATE COLLECTION c")
    manifest = tmp_path / "manifest.json"
    text = manifest.read_text()
    for damaged in (text[:-20], text.replace('"graphs": 0', '"graphs": 1'), "[]", "{}"):
        manifest.write_text(damaged)
        with pytest.raises(gdb.StorageError, match=r"manifest\.json is damaged"):
            gdb.open_shards(tmp_path, client=client)
    manifest.unlink()
    with pytest.raises(gdb.StorageError, match=r"no manifest\.json"):
        gdb.open_shards(tmp_path, client=client)
    assert len(shard_files(tmp_path)) == 1
