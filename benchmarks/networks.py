"""Searching one large graph, against igraph's LAD, Sun and Luo's SubgraphMatching, and Ladybug.

Our times are whole statements through `db.execute`, with the pattern as a parameter. SubgraphMatching's is its own
"Total time", which leaves out loading, for the better of its GQL and RI orders. Build it with ENABLE_FAILING_SET, and
with MAXIMUM_QUERY_GRAPH_SIZE at 256.
"""

from __future__ import annotations

import argparse
import contextlib
import itertools
import re
import statistics
import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import DATA, THREADS, Report, agree, duration, row, run, timed

import gdb

NETWORKS = DATA / "networks"
LIMIT = 100_000
PAIRS, TURN = 300, 50  # of vertices in the generated graph: in each phase, and in each turn
PEER_SECONDS = 20  # after which an order of SubgraphMatching is given up, and counted as taking this long
MOTIFS = {
    "triangles": ("(a)-(b)-(c)-(a)", 1_612_010, 2),
    "4-cliques": ("(a)-(b)-(c)-(a), (a)-(d)-(b), (c)-(d)", 30_004_668, 30),
    "4-cycles": ("(a)-(b)-(c)-(d)-(a)", 144_023_053, None),
    "diamonds": ("(a)-(b)-(c)-(d)-(a)-(c)", 228_787_050, None),
}


def first_graph(path: Path) -> gdb.Graph:
    return next(gdb.read(path))


def for_subgraph_matching(graph: gdb.Graph, path: Path) -> Path:
    degrees = np.bincount([end for edge in graph.edges for end in edge[:2]], minlength=len(graph.vertices))
    lines = [f"t {len(graph.vertices)} {len(graph.edges)}"]
    lines += [f"v {vertex.id} {vertex.label} {degrees[vertex.id]}" for vertex in graph.vertices]
    path.write_text("\n".join(lines + [f"e {edge.source} {edge.target}" for edge in graph.edges]) + "\n")
    return path


def subgraph_matching(binary: Path, data: Path, query: Path, limit: object) -> tuple[float, int | None]:
    results: list[tuple[float, int | None]] = [(PEER_SECONDS, None)]
    for order in ("GQL", "RI"):
        command = [binary, "-d", data, "-q", query, "-filter", "GQL", "-order", order, "-engine", "LFTJ", "-num", limit]
        try:
            text = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=PEER_SECONDS).stdout
        except subprocess.TimeoutExpired:
            continue
        seconds, count = (
            re.findall(rf"{name}: ([0-9.]+)", text)[-1] for name in (r"Total time \(seconds\)", "#Embeddings")
        )
        results.append((float(seconds), int(count)))
    return min(results, key=lambda result: result[0])


def lad_counts(network: gdb.Graph, patterns: list[gdb.Graph]) -> tuple[float, list[int]]:
    import igraph

    def converted(graph: gdb.Graph) -> Any:
        return igraph.Graph(len(graph.vertices), [edge[:2] for edge in graph.edges])

    target, by_label = converted(network), dict[Any, list[int]]()
    for vertex in network.vertices:
        by_label.setdefault(vertex.label, []).append(vertex.id)
    problems = [(converted(each), [by_label[vertex.label] for vertex in each.vertices]) for each in patterns]
    return timed(lambda: [len(target.get_subisomorphisms_lad(each, domains=domains)) for each, domains in problems])


def hprd(report: Report, arguments: argparse.Namespace) -> None:
    folder = NETWORKS / "hprd"
    expected = dict(line.split(":") for line in (folder / "expected_output.res").read_text().split())
    files = [folder / "queries" / f"{name}.graph" for name in expected]
    patterns = list(map(first_graph, files))
    with gdb.open() as db:
        db.execute("IMPORT $f INTO c", {"f": folder / "HPRD.graph"})
        ours, counts = timed(lambda: [db.execute("MATCH $p RETURN count(*)", {"p": p}).scalar() for p in patterns], 3)
    agree("HPRD", counts, list(map(int, expected.values())))
    theirs, answers = lad_counts(first_graph(folder / "HPRD.graph"), patterns)
    agree("HPRD by igraph", counts, answers)
    report.race("HPRD, 200 queries", ours, "igraph LAD", theirs, 10)
    if arguments.subgraph_matching:
        results = [subgraph_matching(arguments.subgraph_matching, folder / "HPRD.graph", file, "MAX") for file in files]
        agree("HPRD by SubgraphMatching", counts, [count for _, count in results])
        report.race("HPRD, 200 queries", ours, "SubgraphMatching", sum(seconds for seconds, _ in results), 1)


def hard(report: Report, arguments: argparse.Namespace) -> None:
    report.table("Query", "Vertices", "Matches", "GammaDB", "SubgraphMatching")
    ours, theirs = [], []
    with gdb.open() as db:
        for path in sorted((NETWORKS / "hard").glob("*.igraph")):
            db.execute(f"IMPORT $f INTO {path.stem}", {"f": path})
            data = for_subgraph_matching(first_graph(path), report.scratch / "data.graph")
            for file in sorted((NETWORKS / "hard" / "queries").glob(f"{path.stem}_*")):
                pattern, statement = first_graph(file), f"MATCH $p IN {path.stem} LIMIT {LIMIT} RETURN count(*)"
                seconds, count = timed(lambda p=pattern, text=statement: db.execute(text, {"p": p}, 60).scalar(), 3)
                ours.append(seconds)
                if arguments.subgraph_matching:
                    query = for_subgraph_matching(pattern, report.scratch / "query.graph")
                    peer_seconds, answer = subgraph_matching(arguments.subgraph_matching, data, query, LIMIT)
                    agree(file.stem, count, count if answer is None else min(answer, LIMIT))
                    theirs.append(peer_seconds)
                row(
                    file.stem,
                    len(pattern.vertices),
                    f"{count:,}",
                    duration(seconds),
                    duration(theirs[-1]) if theirs else "",
                )
    if theirs:
        mean = statistics.geometric_mean
        report.race("hard queries, geometric mean", mean(ours), "SubgraphMatching", mean(theirs), 1)
    report.bound("hard queries, the slowest", max(ours), "s", 5)


def write_tables(folder: Path, size: int, edges: np.ndarray) -> tuple[Path, Path]:
    paths = folder / "vertices.csv", folder / "edges.csv"
    paths[0].write_text("id\n" + "".join(f"{vertex}\n" for vertex in range(size)))
    paths[1].write_text("source,target\n" + "".join(f"{source},{target}\n" for source, target in edges.tolist()))
    return paths


def ladybug_with(path: Path, vertices: Path, edges: Path) -> Any:
    import ladybug

    connection = ladybug.Connection(ladybug.Database(str(path)), num_threads=THREADS)
    connection.execute("CREATE NODE TABLE V(id INT64, PRIMARY KEY (id)); CREATE REL TABLE E(FROM V TO V)")
    connection.execute(f"COPY V FROM '{vertices}' (header = true); COPY E FROM '{edges}' (header = true)")
    return connection


def facebook(report: Report, _: argparse.Namespace) -> None:
    source = NETWORKS / "facebook_combined.txt.gz"
    edges = np.sort(np.loadtxt(source, dtype=np.int64), axis=1)
    peer = ladybug_with(report.scratch / "facebook.lbug", *write_tables(report.scratch, edges.max() + 1, edges))
    with gdb.open() as db:
        db.execute("IMPORT $f INTO c", {"f": source})
        for name, (pattern, expected, target) in MOTIFS.items():
            ours, count = timed(lambda text=pattern: db.execute(f"MATCH DISTINCT {text} RETURN count(*)").scalar(), 3)
            agree(name, count, expected)
            if target is None:
                report.bound(f"facebook: {name}", ours, "s", None)
                continue
            corners = "abcd"[: 3 if name == "triangles" else 4]
            cypher = ", ".join(f"({u}:V)-[:E]->({w}:V)" for u, w in itertools.combinations(corners, 2))
            theirs, answer = timed(lambda text=cypher: peer.execute(f"MATCH {text} RETURN count(*)").get_next()[0], 2)
            agree(name, count, answer)
            report.race(f"facebook: {name}", ours, "Ladybug", theirs, target)


def with_hubs(size: int, random: np.random.Generator) -> np.ndarray:
    """Five edges a vertex, whose ends follow a power law."""
    ends = random.permutation(size)[(size * random.random((5 * size, 2)) ** [2, 3]).astype(np.int64)]
    return ends[ends[:, 0] != ends[:, 1]]


class Contender:
    """A database with a generated graph. `times` has each call's, by phase."""

    def __init__(
        self, execute: Callable[[str, dict[str, int]], Any], insert: str, lookup: str, pairs: list[Any]
    ) -> None:
        self._execute, self._insert, self._lookup, self._pairs = execute, insert, lookup, pairs
        self.times: dict[str, list[float]] = {}
        self.answers: list[set[int]] = []

    def _time(self, phase: str, work: Callable[[], Any]) -> None:
        self.times.setdefault(phase, []).append(timed(work)[0])

    def _look(self, a: int) -> None:
        self.answers.append({id for (id,) in self._execute(self._lookup, {"a": a})})

    def take_turn(self, phase: str, first: int) -> None:
        for a, b in self._pairs[phase in ("first time", "insert")][first : first + TURN]:
            if phase == "insert":
                self._time(phase, partial(self._execute, self._insert, {"a": a, "b": b}))
            self._time("after" if phase == "insert" else phase, partial(self._look, a))


def generated(report: Report, _: argparse.Namespace) -> None:
    """The contenders take short turns, so that a change in the machine's speed meets them all."""
    insert = "MATCH (a {id: $a}), (b {id: $b}) INSERT (a)-[]->(b)"
    statement, contenders = "IMPORT $e INTO c WITH (vertices = $v, directed = true)", []
    with contextlib.ExitStack() as stack:
        for size in (100_000, 1_000_000):
            random = np.random.default_rng(1)
            tables = write_tables(report.scratch, size, with_hubs(size, random))
            pairs = random.choice(size, (2, PAIRS, 2), replace=False).tolist()
            db = stack.enter_context(gdb.open(report.scratch / f"{size}.gdb"))
            loading, _ = timed(partial(db.execute, statement, dict(zip("ve", tables, strict=True))))
            contenders.append(Contender(db.execute, insert, "MATCH (a {id: $a})-->(b) RETURN b.id", pairs))
        copying, peer = timed(lambda: ladybug_with(report.scratch / "generated.lbug", *tables))
        insert = "MATCH (a:V {id: $a}), (b:V {id: $b}) CREATE (a)-[:E]->(b)"
        contenders.append(Contender(peer.execute, insert, "MATCH (a:V {id: $a})-[:E]->(b:V) RETURN b.id", pairs))
        phases = ("warming", "repeated", "first time", "insert")
        for phase, first, contender in itertools.product(phases, range(0, PAIRS, TURN), contenders):
            contender.take_turn(phase, first)
    tenth, ours, theirs = contenders
    agree("lookups", ours.answers, theirs.answers)
    report.race("1M vertices: import", loading, "Ladybug COPY", copying, 1)
    for case, phase, other, average, target in (
        ("one-hop lookup, repeated", "repeated", theirs, statistics.median, 1),
        ("one-hop lookup, first time", "first time", theirs, statistics.median, 1),
        ("committed one-edge insert", "insert", theirs, statistics.median, 0.5),
        ("that insert, by the mean", "insert", theirs, statistics.mean, None),
        ("the lookup after it", "after", theirs, statistics.median, None),
        ("that insert", "insert", tenth, statistics.median, 0.5),
        ("the lookup after it", "after", tenth, statistics.median, 0.5),
    ):
        name = "Ladybug" if other is theirs else "a tenth the size"
        report.race(f"1M vertices: {case}", average(ours.times[phase]), name, average(other.times[phase]), target)


def streaming(report: Report, _: argparse.Namespace) -> None:
    import psutil

    with gdb.open() as db:
        db.execute("IMPORT $f INTO c", {"f": NETWORKS / "facebook_combined.txt.gz"})
        result = iter(db.execute(f"MATCH DISTINCT {MOTIFS['4-cliques'][0]} RETURN a.id, b.id, c.id, d.id"))
        held, count, started = [], 0, time.perf_counter()
        while some := sum(1 for _ in itertools.islice(result, 1_000_000)):
            count += some
            held.append(psutil.Process().memory_info().rss)
    agree("streaming", count, MOTIFS["4-cliques"][1])
    case = f"reading 30M matches in {duration(time.perf_counter() - started)}: growth of memory after the first million"
    report.bound(case, (max(held) - held[0]) / 1e6, "MB", 50)


if __name__ == "__main__":
    parts = {"hprd": hprd, "hard": hard, "facebook": facebook, "generated": generated, "streaming": streaming}
    run(parts, __doc__, subgraph_matching="the binary SubgraphMatching.out; without it that peer is skipped")
