"""Data and child processes for the trials in this folder."""

import os
import pickle
import random
import select
import signal
import time
import traceback

import gdb

FRAGMENTS = ["C", "CC", "N", "O", "C(=O)", "c1ccc(cc1)", "C1CCC(CC1)", "C(F)", "S", "C=C"]


def random_smiles(rng):
    return "C" + "".join(rng.choices(FRAGMENTS, k=rng.randint(1, 5)))


def write_molecules(path, rng, count):
    path.write_text("".join(f"{random_smiles(rng)} m{number}\n" for number in range(count)))
    return path


def write_small_graphs(path, rng, count):
    """Paths of two to five labelled vertices, in gSpan's format."""
    lines = []
    for number in range(count):
        size = rng.randint(2, 5)
        lines.append(f"t # {number}")
        lines += [f"v {vertex} {rng.choice('abcd')}" for vertex in range(size)]
        lines += [f"e {vertex - 1} {vertex} {rng.choice('xy')}" for vertex in range(1, size)]
    path.write_text("\n".join(lines) + "\n")
    return path


def network(rng, size=1300):
    """Too large to be stored as a small graph. Vertex 0 is a hub."""
    graph = gdb.Graph()
    for vertex in range(size):
        graph.add_vertex(vertex, rng.choice("abc"), score=vertex % 50, words=rng.sample("pqrstu", 2))
    for vertex in range(1, size):
        graph.add_edge(vertex, rng.randrange(vertex), rng.choice("xy"), directed=vertex % 3 == 0, weight=vertex % 7)
        if vertex % 2:
            graph.add_edge(0, vertex, "x")
    return graph


def fill(db, folder, molecules=1100):
    """Both shapes of graph and every kind of index, with merged postings, a tail, deletions and recent edges."""
    rng = random.Random(1)
    db.execute("IMPORT $f INTO mols", {"f": write_molecules(folder / "fill.smi", rng, molecules)})
    db.collection("net").add(network(rng))
    db.execute(
        """
        CREATE INDEX ON mols GRAPH (name);
        CREATE FREQUENT INDEX ON mols WITH (support = 0.3, max_edges = 3);
        CREATE INDEX ON net VERTEX (score);
        CREATE INDEX ON net EDGE (weight);
        CREATE SET INDEX ON net (words);
        INSERT GRAPH {name: 'phenol', tags: ['a', 1.5, {b: true}]} SMILES 'c1ccccc1O' INTO mols;
        FIND g IN mols WHERE g.id % 100 = 7 DELETE g;
        MATCH (v) IN net WHERE v.id % 100 = 7 DETACH DELETE v;
        MATCH (a {id: 0}), (b) IN net WHERE b.id IN [900, 901, 902] INSERT (a)-[:late {weight: 0.5}]->(b);
        INSERT (:Person {id: 'ann', age: 31})-[:knows {since: 2020}]->(:Person {id: 'bob'}) INTO people
        """
    )


def problems(db):
    return [tuple(row) for row in db.execute("CHECK")]


class Child:
    """`work(send)` in a forked process. What it sends, and at last what it returns, can be received here."""

    def __init__(self, work):
        self._pipe, other_end = os.pipe()
        self.pid = os.fork()
        if self.pid == 0:

            def send(message):
                body = pickle.dumps(message)
                os.write(other_end, len(body).to_bytes(4, "big") + body)

            try:
                import faulthandler

                faulthandler.disable()
                send(work(send))
            except BaseException:
                send(RuntimeError(traceback.format_exc()))
            finally:
                os._exit(0)
        os.close(other_end)

    def _read(self, size, deadline):
        data = b""
        while len(data) < size:
            if not select.select([self._pipe], [], [], max(0, deadline - time.monotonic()))[0]:
                raise TimeoutError("the child hangs")
            if not (more := os.read(self._pipe, size - len(data))):
                raise EOFError("the child died")
            data += more
        return data

    def receive(self, seconds=120):
        deadline = time.monotonic() + seconds
        message = pickle.loads(self._read(int.from_bytes(self._read(4, deadline), "big"), deadline))
        if isinstance(message, RuntimeError):
            raise message
        return message

    def kill(self):
        os.kill(self.pid, signal.SIGKILL)
        os.waitid(os.P_PID, self.pid, os.WEXITED | os.WNOWAIT)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        os.kill(self.pid, signal.SIGKILL)
        os.waitpid(self.pid, 0)
        os.close(self._pipe)


def in_child(function, seconds=120):
    with Child(lambda _: function()) as child:
        return child.receive(seconds)
