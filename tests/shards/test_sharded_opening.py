"""The ways to open a folder of shards, and what it refuses."""

import subprocess
import sys

import pytest

import gdb

SCRIPT = """
import sys

import gdb

assert not {"dask", "distributed", "gdb.shards"} & sys.modules.keys()
print("started")
with gdb.open_shards("shards", shards=2) as db:
    db.execute("IMPORT 'in.smi' INTO c")
    print(db.execute("FIND g CONTAINING SMILES 'O' RETURN collect(g.id)").scalar())

    import psutil

    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    print({each.laddr.ip for process in processes for each in process.net_connections()})
print(sys.modules["__main__"].__file__ == __file__)
"""


def test_a_script_with_no_main_guard_gets_a_cluster_on_the_loopback_address(tmp_path):
    pytest.importorskip("distributed")
    (tmp_path / "in.smi").write_text("CCO\nCC\nO\n")
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr) == ("started\n[1, 3]\n{'127.0.0.1'}\nTrue\n", "")


def test_the_shell_uses_a_scheduler(client, tmp_path):
    (tmp_path / "in.smi").write_text("CCO\nCC\nO\n")
    (tmp_path / "shards").mkdir()
    text = "IMPORT 'in.smi' INTO c; FIND g CONTAINING SMILES 'C' RETURN g.id"
    options = ["--scheduler", client.scheduler.address, "--format", "csv", "-c", text]
    command = [sys.executable, "-m", "gdb.shell", "shards", *options]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0 and done.stdout.endswith("g.id\n1\n2\n"), done.stderr


@pytest.mark.parametrize(
    "text",
    [
        "BEGIN",
        "BACKUP TO 'copy'",
        "INSERT GRAPH SMILES 'C' INTO c",
        "FIND g SET g.x = 1",
        "EXPLAIN FIND g DELETE g",
        "EXPORT (MERGE (a:A) RETURN a) TO 'rows.csv'",
        "MATCH (a) CONSTRUCT (a) INTO d",
        "DISCOVER IN c",
    ],
)
def test_unsupported_statements(client, tmp_path, text):
    with gdb.open_shards(tmp_path, client=client) as db:
        db.execute("CREATE COLLECTION c")
        with pytest.raises(gdb.QueryError, match=r"line 1, column \d+: shards do not support"):
            db.execute(text)


def test_wrong_arguments(client, tmp_path):
    (tmp_path / "file").touch()
    for arguments, message in [
        ((tmp_path / "new", 0, client), "shards must be a positive integer"),
        ((tmp_path / "new", 2, 8786), "client must be"),
        ((None, 2, client), "not a path"),
        ((tmp_path / "file", 2, client), "is a file"),
        ((tmp_path, 2, client), "not a folder of shards"),
    ]:
        with pytest.raises(gdb.Error, match=message):
            gdb.open_shards(*arguments)
    with pytest.raises(gdb.StorageError, match="cannot read"):
        gdb.open_shards(tmp_path / "new", client=client, read_only=True)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_use_and_closing(client, tmp_path):
    with gdb.open_shards(tmp_path, client=client) as db:
        db.execute("CREATE COLLECTION c; CREATE COLLECTION d; USE d")
        assert (db.current_collection, db.in_transaction) == ("d", False)
        db.execute("DROP COLLECTION d; DROP COLLECTION IF EXISTS d")
        assert db.current_collection is None
    with pytest.raises(gdb.Error, match="the database is closed"):
        db.execute("SHOW COLLECTIONS")
    assert client.status == "running"


def test_a_client_that_was_closed(client, tmp_path):
    with type(client)(client.scheduler.address, set_as_default=False) as own:
        db = gdb.open_shards(tmp_path, client=own)
        db.execute("CREATE COLLECTION c")
    with db, pytest.raises(gdb.Error, match="the Dask client is closed"):
        db.execute("FIND g")
