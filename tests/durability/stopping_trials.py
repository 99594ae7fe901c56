"""How long a statement goes on after its time limit, and after Ctrl-C. The clock is the process's CPU time."""

import contextlib
import random
import signal
import time

import numpy as np
from durability_support import problems, write_molecules, write_small_graphs

import gdb

PROMISED_SECONDS = 0.2
LONGEST_SECONDS = 4

# These would take minutes or years, at any scale.
ENDLESS = [
    "MATCH (a)-(b)-(c)-(d)-(e)-(f)-(g)-(h)-(a) IN dense RETURN count(*)",
    "MATCH (a)-(b)-(c)-(d)-(e)-(f)-(g) IN dense USING ullmann RETURN count(*)",
    "MATCH INDUCED DISTINCT (a)-(b)-(c)-(d)-(e)-(f)-(g) IN dense RETURN count(*)",
    "MATCH (a)-(b)-(c)-(d)-(e)-(f) IN dense WHERE a.id + c.id + f.id < 0 RETURN a.id",
    "MATCH (a)-(b)-(c)-(d)-(e)-(f) IN dense RETURN a.id, f.id, count(*)",
    "MATCH (a)-(b)-(c)-(d)-(e)-(f) IN dense RETURN a.id ORDER BY a.id * f.id LIMIT 1",
    "MATCH p = (a)-[*1..12]-(b) IN dense RETURN max(length(p))",
    "MATCH (a)-(b)-(c)-(d)-(a) IN dense USING genetic(generations = 100000, population = 5000) RETURN count(*)",
    "MINE FREQUENT IN dense WITH (support = 1, max_edges = 30) RETURN count(*)",
    "CREATE FREQUENT INDEX ON dense WITH (support = 1, max_edges = 30)",
    "DISCOVER IN dense WITH (limit = 1000000, beam = 100, threshold = 0.3)",
    "UNWIND range(1, 2000) AS x UNWIND range(1, 2000) AS y MATCH (v) IN dense RETURN sum(x % y + v.id)",
    "EXPORT (MATCH (a)-(b)-(c)-(d)-(e)-(f) IN dense RETURN a.id, f.id) TO $out WITH (format = 'csv')",
]
# These take time in proportion to the data.
LONG = [
    "IMPORT $edges INTO again",
    "IMPORT $graphs INTO again",
    "IMPORT $molecules INTO again",
    "EXPORT net TO $out WITH (format = 'graphml')",
    "EXPORT small TO $out WITH (format = 'jsonl')",
    "EXPORT mols TO $out WITH (format = 'sdf')",
    "CREATE PATH INDEX ON small WITH (length = 8)",
    "CREATE INDEX ON small GRAPH (name)",
    "CREATE INDEX ON net VERTEX (id)",
    "CREATE FREQUENT INDEX ON small WITH (support = 0.01)",
    "MATCH (v) IN net SET v.label = 'l' + to_string(v.id % 9)",
    "MATCH ()-[e]->() IN net SET e.weight = 1",
    "MATCH (v) IN net WHERE v.id % 2 = 0 DETACH DELETE v",
    "MATCH (a)-[e]->(b) IN net INSERT (b)-[:back]->(a)",
    "MATCH (a)->(b) IN net CONSTRUCT (a)-(b) INTO again",
    "MATCH (v:O) IN mols SET v.label = 'S'",
    "FIND g IN small DELETE g",
    "FIND g IN small RETURN count(DISTINCT canonical(g))",
    "FIND g IN net RETURN g",
    "FIND g IN net RETURN canonical(g)",
    "MATCH (a)->(b) IN net RETURN a.id, b.id ORDER BY to_string(b.id), a.id",
    "MATCH (a)->(b) IN net RETURN a.id, collect(b.id)",
    "MATCH p = SHORTEST (a)-[*]-(b) IN net WHERE a.id < 3 RETURN max(length(p))",
    "DROP COLLECTION small",
    "CHECK",
    "BACKUP TO $out",
    "COMPACT",
]


def prepare(db, folder, scale):
    """Returns the statements' parameters. Scale 10 is a million edges, 200,000 small graphs and 10,000 molecules."""
    rng, edges = random.Random(0), folder / "edges.csv"
    ends = np.random.default_rng(0).integers(int(20_000 * scale), size=(int(100_000 * scale), 2))
    edges.write_text("source,target,directed\n" + "".join(f"{a},{b},true\n" for a, b in ends.tolist()))
    given = {"edges": edges, "out": folder / "out"}
    given["graphs"] = write_small_graphs(folder / "small.tve", rng, int(20_000 * scale))
    given["molecules"] = write_molecules(folder / "mols.smi", rng, int(1000 * scale))
    db.execute("IMPORT $edges INTO net; IMPORT $graphs INTO small; IMPORT $molecules INTO mols", given)
    dense = gdb.Graph()
    for vertex in range(200):
        dense.add_vertex(vertex, rng.choice("ab"))
        for other in rng.sample(range(vertex), vertex // 3):
            dense.add_edge(vertex, other)
    db.collection("dense").add(dense)
    return given


def _attempt(db, text, given, timeout):
    """The CPU seconds that it ran."""
    given["out"].unlink(missing_ok=True)
    if text != "COMPACT":
        db.execute("BEGIN")
    start = time.process_time()
    with contextlib.suppress(gdb.Timeout):
        db.execute(text, given, timeout=timeout)._finish()
    seconds = time.process_time() - start
    if db.in_transaction:
        db.execute("ROLLBACK")
    return seconds


def delays(db, text, given):
    """The longest stretch in which no signal handler could run, and the longest overrun of some time limits."""
    moments = [time.process_time()]
    previous = signal.signal(signal.SIGVTALRM, lambda *_: moments.append(time.process_time()))
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.01, 0.01)
    try:
        seconds = _attempt(db, text, given, LONGEST_SECONDS if text in LONG else 1)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    deaf = float(np.diff([*moments, time.process_time()]).max())
    shares = (0.1, 0.3, 0.6) if text in LONG else (0.3,)
    limits = [min(seconds, LONGEST_SECONDS) * share for share in shares]
    return deaf, max(0, *(_attempt(db, text, given, limit) - limit for limit in limits))


def run(folder, scale):
    """Reports the statements that stop later than promised. It is a measurement: only wrong data fails it."""
    with gdb.open(folder / "stopping.gdb", threads=1) as db:
        given = prepare(db, folder, scale)
        measured = {text: delays(db, text, given) for text in ENDLESS + LONG}
        assert problems(db) == []
    late = {text: pair for text, pair in measured.items() if max(pair) > PROMISED_SECONDS}
    return {
        f"statements that stop within {PROMISED_SECONDS} s": f"{len(measured) - len(late)} of {len(measured)}",
        **{text: f"Ctrl-C {deaf:.2f} s, time limit {over:.2f} s" for text, (deaf, over) in late.items()},
    }
