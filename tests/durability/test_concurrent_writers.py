"""Readers beside a writer, writers in turn, and statements that fail or are stopped half way."""

import contextlib
import gc
import random
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import stopping_trials
from durability_support import Child, in_child, problems
from kill_trials import contents

import gdb
from gdb.storage import files, keys, writing

ADD = "INSERT GRAPH (:a) INTO c"


def count(db):
    return len(db.collection("c"))


@contextlib.contextmanager
def ctrl_c_after(seconds):
    previous = signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(signal.SIGINT))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        signal.setitimer(signal.ITIMER_REAL, seconds)
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
        signal.signal(signal.SIGINT, handler)


def hold_transaction(path, send):
    with gdb.open(path) as db:
        db.execute(f"BEGIN; {ADD}")
        send("writing")
        time.sleep(600)


def test_beside_a_writer_reading_works_and_writing_waits(path):
    with Child(lambda send: hold_transaction(path, send)) as child:
        child.receive()
        with gdb.open(path, busy_timeout=0.05) as db, gdb.open(path, busy_timeout=600) as patient:
            db.execute("BACKUP TO $f", {"f": path.with_name("copy.gdb")})
            assert (count(db), problems(db)) == (1, [])
            for text in (ADD, "BEGIN", "COMPACT"):
                with pytest.raises(gdb.BusyError, match=r"0\.05 s"):
                    db.execute(text)
            with pytest.raises(gdb.Timeout):
                patient.execute(ADD, timeout=0.05)
            with pytest.raises(KeyboardInterrupt), ctrl_c_after(0.05):
                patient.execute(ADD)
            child.kill()
            patient.execute(ADD)
            assert count(db) == 2


def test_threads_lose_no_update_while_the_file_is_compacted(path):
    def work(number):
        for _ in range(25):
            if number == 0:
                db.execute("COMPACT")
            elif number < 3:
                with db.transaction():
                    db.execute("INSERT GRAPH {before: $n} INTO c", {"n": count(db)})
            else:
                assert db.execute("FIND g IN c WHERE g.before <> g.id - 1 RETURN count(*)").scalar() == 0

    with gdb.open(path, busy_timeout=60) as db, ThreadPoolExecutor(5) as pool:
        db.execute("INSERT GRAPH {before: 1} INTO c")
        list(pool.map(work, range(5)))
        assert (count(db), problems(db)) == (52, [])


def test_processes_lose_no_commit_while_the_file_is_compacted(path):
    def work(_):
        compactions = 0
        for _ in range(30):
            with gdb.open(path, busy_timeout=60) as db:
                db.execute(ADD)
            with gdb.open(path, busy_timeout=0.002) as db, contextlib.suppress(gdb.BusyError):
                compactions += len(db.execute("COMPACT").rows())
            time.sleep(0.005)
        return compactions

    with Child(work) as first, Child(work) as second:
        assert first.receive() + second.receive() > 0
    with gdb.open(path) as db:
        assert (count(db), problems(db)) == (61, [])


def test_a_transaction_belongs_to_its_thread(path):
    with gdb.open(path) as db, gdb.open(path) as other, ThreadPoolExecutor(1) as pool:
        db.execute(f"BEGIN; {ADD}")
        assert (count(db), pool.submit(count, db).result(), count(other)) == (2, 1, 1)
        with pytest.raises(gdb.Error, match="only the thread"):
            pool.submit(db.execute, "COMMIT").result()
        with pytest.raises(gdb.Error, match="only the thread"):
            pool.submit(db.close).result()
        with pytest.raises(gdb.BusyError, match="another connection on this thread"):
            other.execute(ADD)
        db.execute("COMMIT")
        assert count(other) == 2


@pytest.mark.parametrize("collected", [False, True])
def test_a_thread_that_exits_rolls_its_transaction_back(path, collected):
    begun, closed = threading.Event(), threading.Event()

    def work():
        db.execute(f"BEGIN; {ADD}")
        begun.set()
        closed.wait()

    db = gdb.open(path)
    (thread := threading.Thread(target=work)).start()
    begun.wait()
    if collected:
        db._finalizer()
    closed.set()
    thread.join()
    with gdb.open(path) as other:
        other.execute(ADD)
        assert count(other) == 2
    db.close()


def test_closing_does_not_pull_the_file_from_under_a_reading_thread(filled):
    def read(db):
        with contextlib.suppress(gdb.Error):
            while True:
                problems(db)

    def work():
        for pause in range(10):
            with ThreadPoolExecutor(1) as pool:
                reading = pool.submit(read, db := gdb.open(filled))
                time.sleep(pause / 200)
                db.close()
                reading.result()
        return "alive"

    assert in_child(work) == "alive"


def test_a_write_cannot_be_committed_from_within(path):
    def graphs(text):
        yield from [gdb.Graph()] * 2000
        db.execute(text)

    with gdb.open(path) as db:
        with db.transaction():
            for text in ("COMMIT", ADD):
                with pytest.raises(gdb.Error, match="within a write"):
                    db.collection("c").extend(graphs(text))
        assert (count(db), problems(db)) == (1, [])


@pytest.mark.parametrize("explicit", [False, True])
def test_a_failed_statement_changes_nothing(filled, explicit):
    with gdb.open(filled) as db:
        db.execute(f"{'BEGIN;' * explicit} {ADD}")
        before = contents(db)
        for text in (
            "MATCH (v) IN net SET v.label = 'new', v.score = 1 / (v.id - 1200)",
            "FIND g IN mols SET g.name = 'x' INSERT GRAPH (:z) INTO made RETURN 1 / 0",
            "MATCH (v) IN net SET v.score = -1 DELETE v",
        ):
            with pytest.raises(gdb.QueryError, match=r"division by zero|still has edges"):
                db.execute(text)
        assert db.in_transaction == explicit
        db.execute("COMMIT" * explicit)
        assert (contents(db), problems(db)) == (before, [])


def test_an_import_that_commits_early_is_all_or_nothing(path, monkeypatch):
    def graphs(fail):
        for number in range(keys.WINDOW + 3000):
            yield one
            if number == keys.WINDOW + 2500:
                assert (count(db), problems(db)) == (1, [])
                with contextlib.closing(db._session.environment.snapshot()) as snapshot:
                    assert snapshot.get(keys.STAGING)
                if fail:
                    raise OSError

    monkeypatch.setattr(writing, "CHECKPOINT_BYTES", 1)
    one = gdb.Graph()
    one.add_vertex(0, "a")
    with gdb.open(path) as db:
        db.execute("CREATE INDEX ON c GRAPH (name)")
        with pytest.raises(OSError):
            db.collection("c").extend(graphs(fail=True))
        db.execute("BACKUP TO $f", {"f": path.with_name("copy.gdb")})
        assert db.collection("c").extend(graphs(fail=False))[0] == 2
        assert (count(db), problems(db)) == (keys.WINDOW + 3001, [])
    with gdb.open(path.with_name("copy.gdb")) as copy:
        assert (count(copy), problems(copy)) == (1, [])


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_ctrl_c_at_any_moment_leaves_the_connection_working(path):
    rng, pair = random.Random(0), "UNWIND [1, 2] AS x INSERT GRAPH (:a) INTO c"
    texts = [pair, f"BEGIN; {pair}; COMMIT", "BEGIN; ROLLBACK;" * 30, "FIND g IN c LIMIT 1;" * 20]
    with gdb.open(path, busy_timeout=0) as db:
        db.execute(f"{pair}; FIND g IN c; COMPACT")
        for _ in range(400):
            with contextlib.suppress(KeyboardInterrupt), ctrl_c_after(rng.uniform(1e-6, 0.004)):
                db.execute(rng.choice(texts))
            if db.in_transaction:
                db.execute("COMMIT")
            db.execute("BEGIN; ROLLBACK")
            assert count(db) % 2 == 1
        gc.collect()
        db.execute("COMPACT")
        assert problems(db) == []


def test_ctrl_c_waits_while_compact_swaps_the_file(path, monkeypatch):
    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        return files.DatabaseFile(*arguments)

    with gdb.open(path) as db:
        monkeypatch.setattr("gdb.storage.environment.DatabaseFile", interrupted)
        with pytest.raises(KeyboardInterrupt), ctrl_c_after(600):
            db.execute("COMPACT")
        db.execute(ADD)
        assert count(db) == 2


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stopping")
    with gdb.open(folder / "stopping.gdb") as db:
        yield db, stopping_trials.prepare(db, folder, 0.02)
        assert problems(db) == []


@pytest.mark.parametrize("text", stopping_trials.ENDLESS)
def test_an_endless_statement_can_be_stopped(busy, text):
    db, given = busy
    with pytest.raises(gdb.Timeout):
        db.execute(text, given, timeout=0.05).rows()
    with pytest.raises(KeyboardInterrupt), ctrl_c_after(0.05):
        db.execute(text, given).rows()
    assert not given["out"].exists()


def test_every_long_statement_heeds_its_time_limit(busy):
    db, given = busy
    before = contents(db)
    for text in stopping_trials.LONG:
        with pytest.raises(gdb.Timeout):
            db.execute(text, given, timeout=1e-9).rows()
    assert contents(db) == before and not given["out"].exists()
