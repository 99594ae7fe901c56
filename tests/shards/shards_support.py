"""Random collections, and comparing a folder of shards with one file that holds the same graphs."""

import contextlib
import time
from collections import Counter
from pathlib import Path

import gdb


def random_graph(rng, labels="ABC", edge_labels="xy"):
    graph = gdb.Graph(name=f"g{rng.randrange(12)}", batch=rng.randrange(4))
    if rng.random() < 0.8:
        graph.properties["score"] = rng.choice([rng.randrange(6), rng.randrange(24) / 4])
    size = rng.randint(1, 7)
    for vertex in range(size):
        graph.add_vertex(vertex, rng.choice(labels), **({"w": rng.randrange(5)} if rng.random() < 0.8 else {}))
    for _ in range(rng.randint(0, 2 * size)):
        ends = rng.randrange(size), rng.randrange(size)
        graph.add_edge(*ends, rng.choice(edge_labels), rng.random() < 0.25, t=rng.randrange(3))
    return graph


def write_graphs(path, graphs):
    with gdb.open() as scratch:
        scratch.collection("c").extend(graphs)
        scratch.execute("EXPORT c TO $f", {"f": path})
    return path


def plain(value):
    """Comparable and hashable, with ids and types."""
    if isinstance(value, gdb.Graph):
        return ("graph", value.id, plain(value.properties), plain(list(value.vertices)), plain(list(value.edges)))
    if isinstance(value, dict):
        return ("map", *((name, plain(value[name])) for name in sorted(value)))
    if isinstance(value, list | tuple):
        return tuple(map(plain, value))
    return ("float", f"{value:.12g}") if isinstance(value, float) else value


class Twins:
    def __init__(self, single, sharded):
        self.single, self.sharded = single, sharded

    def agree(self, text, parameters=None, ordered=True):
        """Returns the rows."""
        expected, found = (database.execute(text, parameters) for database in (self.single, self.sharded))
        arrange = list if ordered else Counter
        assert found.columns == expected.columns, text
        assert arrange(map(plain, found.rows())) == arrange(map(plain, expected.rows())), text
        assert found.warnings == expected.warnings, text
        return found.rows()


@contextlib.contextmanager
def twins(folder, client, shards):
    with gdb.open() as single, gdb.open_shards(folder, shards, client) as sharded:
        yield Twins(single, sharded)


def shard_files(folder):
    return sorted(Path(folder).glob("*.gdb"))


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def wait_until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return outcome


def is_idle(client):
    """A cancelled task counts for as long as its thread runs."""
    return not any(client.run(lambda dask_worker: len(dask_worker.active_threads)).values())


def complete_graph(size):
    graph = gdb.Graph()
    for first in range(size):
        for second in range(first):
            graph.add_edge(first, second)
    return graph
