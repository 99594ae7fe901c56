"""Every way of opening a file either works or fails with its reason, and harms nothing."""

import contextlib
import multiprocessing
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import lmdb
import pytest
from durability_support import Child, in_child, problems

import gdb
from gdb.storage import environment, files, keys, records

ADD = "INSERT GRAPH (:a) INTO c"
NOBODY = 65534


def count(db):
    return db.execute("FIND g IN c RETURN count(*)").scalar()


def add_and_count(path):
    with gdb.open(path) as db:
        db.execute(ADD)
        return count(db)


def assert_refused(path, reason):
    Path(f"{path}-lock").unlink(missing_ok=True)
    before = {file.name: file.read_bytes() for file in path.parent.iterdir()}
    for read_only in (False, True):
        with pytest.raises(gdb.StorageError, match=reason):
            gdb.open(path, read_only=read_only)
    assert {file.name: file.read_bytes() for file in path.parent.iterdir()} == before


@pytest.mark.parametrize("content", [b"x", b"CCO ethanol\n" * 999, b"SQLite format 3\0" + bytes(9000)], ids=len)
def test_a_foreign_file_is_refused(tmp_path, content):
    (tmp_path / "file").write_bytes(content)
    assert_refused(tmp_path / "file", "not a GammaDB database")


@pytest.mark.parametrize(
    "key, value, reason",
    [(b"theirs", b"1", "not a GammaDB"), (keys.FORMAT, records.encode(keys.FORMAT, 2), "has format 2.*upgrade")],
    ids=["another program's", "a newer format"],
)
def test_another_lmdb_file_is_refused(tmp_path, key, value, reason):
    with lmdb.open(str(tmp_path / "file"), subdir=False, lib_version=0) as other, other.begin(write=True) as handle:
        handle.put(key, value)
    assert_refused(tmp_path / "file", reason)


@pytest.mark.parametrize("length", [20, 4096, 8192, 100_000, -300_001])
def test_a_truncated_file_is_refused(filled, length):
    filled.write_bytes(filled.read_bytes()[:length])
    assert_refused(filled, "truncated")


def test_a_damaged_version_number_does_not_bring_back_an_old_version(path):
    add_and_count(path)
    data = bytearray(path.read_bytes())
    data[resource.getpagesize() + 145] ^= 1
    path.write_bytes(data)
    assert_refused(path, "contradict")


def test_what_is_not_a_file_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, reason in ((".", "directory"), ("no/such.gdb", "No such file"), ("pipe", "not an ordinary file")):
        with pytest.raises(gdb.StorageError, match=reason):
            gdb.open(tmp_path / name)
    with pytest.raises(gdb.StorageError, match="No such file"):
        gdb.open(tmp_path / "absent.gdb", read_only=True)
    assert os.listdir(tmp_path) == ["pipe"]


def test_a_file_that_was_never_written_opens_again(tmp_path):
    gdb.open(tmp_path / "new.gdb").close()
    with gdb.open(tmp_path / "new.gdb", read_only=True) as db:
        assert db.execute("SHOW COLLECTIONS").rows() == problems(db) == []


def test_connections_share_a_file_under_any_name(path):
    (link := path.with_name("link.gdb")).symlink_to(path)
    with gdb.open(path, read_only=True) as reader:
        assert (add_and_count(link), in_child(lambda: add_and_count(link)), count(reader)) == (2, 3, 3)
        for text in (ADD, "BEGIN", "COMPACT"):
            with pytest.raises(gdb.StorageError, match="read-only"):
                reader.execute(text)
    assert not path.with_name("link.gdb-lock").exists()


@pytest.mark.parametrize(
    "change, reason",
    [
        (lambda path: os.link(path, path.with_name("other")), "hard link"),
        (lambda path: path.rename(path.with_name("other")), "moved"),
        (lambda path: path.unlink(), "deleted"),
        (lambda path: os.unlink(f"{path}-lock"), "lock file was removed"),
    ],
)
def test_no_write_goes_where_it_could_be_lost(path, change, reason):
    with gdb.open(path) as db:
        change(path)
        with pytest.raises(gdb.StorageError, match=reason):
            db.execute(ADD)
        assert count(db) == 1


def test_a_backup_moved_over_an_open_file_is_not_misread(path):
    def hold(send):
        with gdb.open(path) as db:
            db.execute(f"BACKUP TO $f; {ADD}; {ADD}; {ADD}", {"f": path.with_name("copy")})
            send("open")
            time.sleep(600)

    with Child(hold) as child:
        child.receive()
        path.with_name("copy").replace(path)
        with pytest.raises(gdb.StorageError, match="replaced while another process had it open"):
            gdb.open(path)
    assert add_and_count(path) == 2


def test_forked_workers_open_the_file_and_leave_the_parents_snapshot_alone(filled):
    query = "UNWIND range(1, 70) AS x MATCH (a)-[e]-() IN net RETURN a.score + x"

    def overwrite():
        with pytest.raises(gdb.StorageError, match=r"call gdb\.open again"):
            db.execute("RETURN 1")
        with gdb.open(filled) as own:
            for score in range(5):
                own.execute("MATCH (v) IN net SET v.score = $s", {"s": score})
        db.close()

    with gdb.open(filled) as db:
        expected, unread = db.execute(query).rows(), db.execute(query)
        readers = db._session.environment.file.lmdb.readers()
        in_child(overwrite)
        assert db._session.environment.file.lmdb.readers() == readers and str(os.getpid()) in readers
        with multiprocessing.get_context("fork").Pool(2) as pool:
            assert sorted(pool.map(add_and_count, [filled] * 4))[-1] == 4
        assert sorted(unread) == sorted(expected)
        assert count(db) == 4 and problems(db) == []


def test_a_fork_within_a_transaction_leaves_it_whole(path):
    def child():
        for attempt, reason in (
            (lambda: gdb.open(path), "forked during a write"),
            (lambda: db.execute("COMMIT"), "fork"),
        ):
            with pytest.raises(gdb.StorageError, match=reason):
                attempt()
        db.close()

    with gdb.open(path) as db:
        with db.transaction():
            db.execute(ADD)
            in_child(child)
        assert count(db) == 2


@pytest.fixture
def public():
    """A database in a folder that any user can enter."""
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        with gdb.open(Path(folder, "public.gdb")) as db:
            db.execute(f"{ADD}; CHECK; FIND g IN c RETURN count(*); UNWIND [1] AS x RETURN x")  # and loads the modules
        yield Path(folder, "public.gdb")


def give_up_root():
    if os.getuid() == 0:
        os.setgid(NOBODY)
        os.setuid(NOBODY)


@pytest.mark.parametrize("file_mode, lock_mode", [(0o444, 0o444), (0o444, 0o666), (0o444, None), (0o666, None)])
def test_a_folder_without_write_permission_can_be_read(public, file_mode, lock_mode):
    def visit():
        give_up_root()
        with gdb.open(public) as db:
            with pytest.raises(gdb.StorageError, match=r"cannot write.*ermission"):
                db.execute(ADD)
            with pytest.raises(gdb.StorageError, match="Permission denied"):
                gdb.open(public.with_name("new.gdb"))
            return count(db), problems(db)

    lock = Path(f"{public}-lock")
    lock.unlink() if lock_mode is None else lock.chmod(lock_mode)
    public.chmod(file_mode)
    public.parent.chmod(0o555)
    assert in_child(visit) == (1, [])


@pytest.mark.skipif(os.getuid() != 0, reason="it needs two users")
def test_a_reader_that_cannot_register_takes_turns_with_the_writer(public, monkeypatch):
    monkeypatch.setattr(environment, "UNREGISTERED_WAIT_SECONDS", 0.05)
    orders, commands = os.pipe()

    def visit(send):
        give_up_root()
        with gdb.open(public) as db:
            unread = db.execute("UNWIND range(1, 300000) AS x RETURN x")
            send("reading")
            os.read(orders, 1)
            unread.close()
            send("idle")
            os.read(orders, 1)
            with pytest.raises(gdb.BusyError, match="being written"):
                count(db)
            send("turned away")
            os.read(orders, 1)
            return count(db)

    def step():
        os.write(commands, b".")
        return child.receive()

    with Child(visit) as child, gdb.open(public, busy_timeout=0.05) as db:
        child.receive()
        with pytest.raises(gdb.BusyError):
            db.execute(ADD)
        step()
        with db.transaction():
            db.execute(ADD)
            step()
        assert step() == 2


def test_the_file_outgrows_its_map(path, monkeypatch):
    def grow():
        with gdb.open(path) as db:
            for _ in range(30):
                db.execute("INSERT GRAPH {text: $t} INTO " + f"c{os.urandom(4).hex()}", {"t": "x" * 300_000})

    monkeypatch.setattr(files, "MAP_BYTES", 1 << 20)
    with gdb.open(path) as db:
        in_child(grow)
        assert len(db.execute("SHOW COLLECTIONS").rows()) == 31
        with pytest.raises(gdb.StorageError, match="address space"):
            db.execute("UNWIND range(1, 9) AS x INSERT GRAPH {text: $t} INTO c", {"t": "x" * 9_000_000})
        assert add_and_count(path) == 2 and problems(db) == []


def test_it_works_with_little_address_space(path):
    script = f"import gdb; db = gdb.open({str(path)!r}); db.execute({ADD!r}); print(len(db.collection('c')))"
    command = ["bash", "-c", 'ulimit -v 3000000 && exec "$@"', "bash", sys.executable, "-c", script]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    assert subprocess.run(command, env=environment, capture_output=True, text=True).stdout == "2\n"


@contextlib.contextmanager
def disk_with_room_for(size):
    soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, hard))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (soft, hard))


@pytest.mark.parametrize("room", [0, 5000, 100_000])
def test_a_full_disk_is_an_error_after_which_all_works(filled, room):
    big, size = "INSERT GRAPH {text: $t} INTO c", filled.stat().st_size
    given = {"t": "x" * 3_000_000, "f": filled.with_name("copy")}

    def work():
        with gdb.open(filled) as db:
            for text, limit in ((big, size), (f"BEGIN; {big}; COMMIT", size), ("COMPACT", 0), ("BACKUP TO $f", 0)):
                with disk_with_room_for(limit + room), pytest.raises(gdb.StorageError, match="disk is full"):
                    db.execute(text, given)
                assert not db.in_transaction and filled.stat().st_size == size and len(db.collection("c")) == 0
            with disk_with_room_for(room), pytest.raises(gdb.StorageError, match="cannot open"):
                gdb.open(filled.with_name("new.gdb"))
            db.execute(big, given)
            return count(db), problems(db)

    assert in_child(work) == (1, [])
    assert sorted(os.listdir(filled.parent)) == ["filled.gdb", "filled.gdb-lock"]


def test_a_copy_of_the_file_alone_is_a_database(path):
    assert add_and_count(shutil.copy(path, path.with_name("copy.gdb"))) == 2
