"""Searching one large graph, against igraph's LAD, Sun and Luo's SubgraphMatching, and Ladybug.

Our times are whole statements through `db.execute`, with the pattern as a parameter. SubgraphMatching's is its own
"Total time", which leaves out loading, for the better of its GQL and RI orders. Build it with ENABLE_FAILING_SET, and
with MAXIMUM_QUERY_GRAPH_SIZE at 256.
"""

from __future__ import annotations

import argparse
import itertools
import re
import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from harness import DATA, THREADS, Report, agree, duration, row, run, timed

import gdb

NETWORKS = DATA / "networks"
LIMIT = 100_000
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


def timings(steps: list[Callable[[int, int], Any]], pairs: list[list[int]]) -> tuple[list[list[float]], list[Any]]:
    """Run the steps in turn for each pair: each step's times, and all answers."""
    times, answers = [[] for _ in steps], []
    for first, second in pairs:
        for held, step in zip(times, steps, strict=True):
            started = time.perf_counter()
            answers.append(step(first, second))
            held.append(time.perf_counter() - started)
    return times, answers


def generated(report: Report, _: argparse.Namespace) -> None:
    insert = "MATCH (a {id: $a}), (b {id: $b}) INSERT (a)-[]->(b)"
    lookup = "MATCH (a {id: $a})-->(b) RETURN b.id"
    after_insert = {}
    for size in (100_000, 1_000_000):
        random = np.random.default_rng(1)
        tables = write_tables(report.scratch, size, with_hubs(size, random))
        pairs = random.choice(size, (2, 300, 2), replace=False).tolist()
        with gdb.open(report.scratch / f"{size}.gdb") as db:
            statement = "IMPORT $e INTO c WITH (vertices = $v, directed = true)"
            loading, _ = timed(lambda t=tables, s=statement: db.execute(s, dict(zip("ve", t, strict=True))))
            ours = [
                lambda a, b: db.execute(insert, {"a": a, "b": b}) and None,
                lambda a, _: {id for (id,) in db.execute(lookup, {"a": a})},
            ]
            timings(ours[1:], pairs[0])
            (looking,), neighbours = timings(ours[1:], pairs[0])
            (cold,), _ = timings(ours[1:], pairs[1])
            after_insert[size], changed = timings(ours, pairs[1])
    copying, peer = timed(lambda: ladybug_with(report.scratch / "generated.lbug", *tables))
    theirs = [
        lambda a, b: (
            peer.execute("MATCH (a:V {id: $a}), (b:V {id: $b}) CREATE (a)-[:E]->(b)", {"a": a, "b": b}) and None
        ),
        lambda a, _: {id for (id,) in peer.execute("MATCH (a:V {id: $a})-[:E]->(b:V) RETURN b.id", {"a": a})},
    ]
    timings(theirs[1:], pairs[0])
    (peer_looking,), answers = timings(theirs[1:], pairs[0])
    agree("lookups", neighbours, answers)
    (peer_cold,), _ = timings(theirs[1:], pairs[1])
    (peer_inserting, peer_after), answers = timings(theirs, pairs[1])
    agree("lookups after inserts", changed, answers)
    case, (inserting, after), tenth = "1M vertices, 5M edges:", after_insert[1_000_000], after_insert[100_000]
    report.race(f"{case} import", loading, "Ladybug COPY", copying, 1)
    for name, times, peer_name, peer_times, average, target in (
        ("one-hop lookup, repeated", looking, "Ladybug", peer_looking, statistics.median, 1),
        ("one-hop lookup, first time", cold, "Ladybug", peer_cold, statistics.median, 1),
        ("committed one-edge insert", inserting, "Ladybug", peer_inserting, statistics.median, 0.5),
        ("that insert, by the mean", inserting, "Ladybug", peer_inserting, statistics.mean, None),
        ("the lookup after it", after, "Ladybug", peer_after, statistics.median, None),
        ("that insert", inserting, "a tenth the size", tenth[0], statistics.median, 0.5),
        ("the lookup after it", after, "a tenth the size", tenth[1], statistics.median, 0.5),
    ):
        report.race(f"{case} {name}", average(times), peer_name, average(peer_times), target)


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
