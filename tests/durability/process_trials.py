"""Four readers and two writers, as processes. Each commit moves money, counts itself, and adds a receipt."""

import contextlib
import functools
import random
import time

from durability_support import Child, problems

import gdb

ACCOUNTS = 1500
AUDIT = """
    MATCH (a) IN bank WITH sum(a.balance) AS money, sum(a.moves) AS moves
    FIND g IN receipts RETURN money, moves, count(*)
"""


def _write(path, seconds, seed, _):
    rng, commits, end = random.Random(seed), 0, time.monotonic() + seconds
    with gdb.open(path, threads=1, busy_timeout=60) as db:
        while time.monotonic() < end or commits == 0:
            given = {"a": rng.randrange(5), "b": rng.randrange(5, ACCOUNTS), "amount": rng.randint(1, 9)}
            keep = rng.random() < 0.9
            db.execute("BEGIN")
            given["moves"] = db.execute("MATCH (a {id: $a}) IN bank RETURN a.moves", given).scalar() + 1
            db.execute("MATCH (a {id: $a}) IN bank SET a.balance = a.balance - $amount, a.moves = $moves", given)
            db.execute("INSERT GRAPH {amount: $amount} (:from)-[:paid]->(:to) INTO receipts", given)
            db.execute("MATCH (b {id: $b}) IN bank SET b.balance = b.balance + $amount", given)
            db.execute("COMMIT" if keep else "ROLLBACK")
            commits += keep
    return commits


def _read(path, seconds, reader, _):
    """Reader 0 also runs CHECK, and reader 1 backs up. All open the file again and again."""
    snapshots, seen, end = 0, 0, time.monotonic() + seconds
    while time.monotonic() < end or snapshots == 0:
        with gdb.open(path, read_only=True, threads=1) as db:
            for _ in range(20):
                money, moves, receipts = db.execute(AUDIT).rows()[0]
                assert (money, moves + 1) == (100 * ACCOUNTS, receipts) and moves >= seen
                snapshots, seen = snapshots + 1, moves
            if reader == 0:
                assert problems(db) == []
            if reader == 1:
                db.execute("BACKUP TO $f", {"f": (copy := path.with_name("copy.gdb"))})
                with gdb.open(copy) as backup:
                    money, moves, receipts = backup.execute(AUDIT).rows()[0]
                    assert (money, moves + 1) == (100 * ACCOUNTS, receipts) and moves >= seen
                copy.unlink()
    return snapshots


def run(folder, seconds):
    path, bank = folder / "bank.gdb", gdb.Graph()
    for account in range(ACCOUNTS):
        bank.add_vertex(account, balance=100, moves=0)
    with gdb.open(path, threads=1) as db:
        db.collection("bank").add(bank)
        db.execute("INSERT GRAPH {amount: 0} INTO receipts")
    with contextlib.ExitStack() as stack:
        writers = [stack.enter_context(Child(functools.partial(_write, path, seconds, n))) for n in range(2)]
        readers = [stack.enter_context(Child(functools.partial(_read, path, seconds, n))) for n in range(4)]
        commits, snapshots = ([child.receive(seconds + 120) for child in children] for children in (writers, readers))
    with gdb.open(path) as db:
        assert db.execute(AUDIT).rows() == [(100 * ACCOUNTS, sum(commits), sum(commits) + 1)]
        assert problems(db) == []
    return {"commits": commits, "snapshots": snapshots}
