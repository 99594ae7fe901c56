"""kill -9 at a random moment. A copy of the file runs the same statements undisturbed, and shows what may be found."""

import collections
import contextlib
import functools
import random
import shutil
import time
from unittest import mock

from durability_support import Child, network, problems, write_molecules, write_small_graphs

import gdb
from gdb.storage import keys, writing

KILLS_PER_FILE = 20


def contents(db):
    found = [[tuple(row[:3]) for row in db.execute("SHOW INDEXES")]]
    for name, *sizes in db.execute("SHOW COLLECTIONS").rows():
        found.append((name, sizes))
        for query in (
            "FIND g IN {} RETURN g.id, properties(g)",
            "MATCH (v) IN {} AS g RETURN g.id, v.id, v.label, v.score",
            "MATCH (a)-[e]-(b) IN {} AS g RETURN g.id, a.id, b.id, e.label, e.weight",
        ):
            found.append(hash(frozenset(collections.Counter(map(repr, db.execute(query.format(name)))).items())))
    return found


def _write(rng):
    a, b, n = rng.randrange(1300), rng.randrange(1300), rng.randrange(20)
    return rng.choice(
        [
            f"INSERT GRAPH {{name: 'w{a}'}} (:a)-[:x]-(:b)-[:y]-(:c{n}) INTO small",
            f"FIND g IN small WHERE g.id % 97 = {n} DELETE g",
            f"FIND g IN small WHERE g.id % 20 = {n} SET g.name = 'n{a}'",
            f"MATCH (a {{id: {a}}}), (b {{id: {b}}}) IN net INSERT (a)-[:z {{weight: {n}}}]->(b)",
            f"MATCH (v) IN net WHERE v.id % 20 = {n} SET v.score = {a}, v.label = 'l{n}'",
            f"MATCH (v {{id: {a}}}) IN net DETACH DELETE v",
        ]
    )


def _statements(kind, rng, folder):
    """Each is one commit."""
    if kind == "import":
        file, name = rng.choice([("many.tve", "new"), ("many.tve", "new"), ("few.tve", "small"), ("few.smi", "new")])
        return [f"IMPORT '{folder / file}' INTO {name}"]
    if kind == "write":
        return [_write(rng) for _ in range(3)]
    if kind == "transaction":
        return [f"BEGIN; {_write(rng)}; DROP COLLECTION IF EXISTS new; {_write(rng)}; {_write(rng)}; COMMIT"]
    if kind == "index":
        indexes = [
            f"PATH INDEX ON small WITH (length = {rng.randint(3, 7)})",
            f"FREQUENT INDEX ON small WITH (support = {rng.randint(20, 90)}, max_edges = 2)",
            "INDEX ON small GRAPH (name)",
            "INDEX ON net VERTEX (score)",
            "INDEX ON net EDGE (weight)",
            "SET INDEX ON net (words)",
        ]
        return [f"CREATE {index}" for index in rng.sample(indexes, 2)]
    return ["COMPACT"]


def _run(path, statements, send):
    with gdb.open(path, threads=1) as db:
        send("ready")
        for statement in statements:
            db.execute(statement)
            send("committed")
        time.sleep(60)


def _trial(path, statements, rng, figures):
    twin = shutil.copy(path, path.with_name("twin.gdb"))
    with gdb.open(twin, threads=1) as db:
        states, seconds = [contents(db)], 0
        for statement in statements:
            start = time.perf_counter()
            db.execute(statement)
            seconds += time.perf_counter() - start
            states.append(contents(db))
    with Child(functools.partial(_run, path, statements)) as child:
        child.receive()
        time.sleep(rng.uniform(0, 1.5 * seconds))
        child.kill()
        acknowledged = 0
        with contextlib.suppress(EOFError):
            while child.receive():
                acknowledged += 1
    with gdb.open(path, threads=1) as db:
        assert problems(db) == [], statements
        assert contents(db) in states[acknowledged : acknowledged + 2], (statements, acknowledged)
        snapshot = db._session.environment.snapshot()
        figures["left early commits behind"] += snapshot.get(keys.STAGING) is not None
        snapshot.close()
    figures["cut a statement short"] += acknowledged < len(statements)


def run(folder, kills, seed=0):
    rng, figures, path = random.Random(seed), collections.Counter(), folder / "killed.gdb"
    write_small_graphs(folder / "many.tve", rng, 1200)
    write_small_graphs(folder / "few.tve", rng, 300)
    write_molecules(folder / "few.smi", rng, 60)
    with gdb.open(folder / "start.gdb", threads=1) as db:
        db.execute("IMPORT $f INTO small", {"f": folder / "few.tve"})
        db.collection("net").add(network(rng))
    with mock.patch.object(writing, "CHECKPOINT_BYTES", 1):
        for number in range(kills):
            if number % KILLS_PER_FILE == 0:
                shutil.copy(folder / "start.gdb", path)
            kind = ("import", "write", "index", "compaction", "transaction")[number % 5]
            figures[kind] += 1
            _trial(path, _statements(kind, rng, folder), rng, figures)
    return dict(figures)
