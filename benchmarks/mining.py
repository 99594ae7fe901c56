"""MINE FREQUENT against gBolt, DISCOVER against SUBDUE 5.2.2, and the genetic search beside the exact one.

    python benchmarks/mining.py [--gbolt PATH] [--subdue PATH] [PART ...]

Our times are whole statements on an open database, with every row fetched; a mined pattern builds its vertex and edge
objects only on first use. gBolt's time is its own figure for mining, without reading or writing.
A peer is left out unless its binary is given.
"""

from __future__ import annotations

import argparse
import os
import re
import subprocess
from pathlib import Path
from random import Random
from typing import Any

from harness import DATA, THREADS, Report, agree, duration, row, run, timed

import gdb

REPEATS = 5
FREQUENT_CASES = [("Compound_422", 42), ("Compound_422", 33), ("Chemical_340", 17)]
FREQUENT_TARGET = 2
DISCOVER_LIMIT = 100
DISCOVER_TARGET = 20
GENETIC_SIZES = [(12, 11, 2), (36, 40, 5), (88, 100, 12), (5000, 10_000, 500)]  # vertices, edges, planted copies
GENETIC_MISSES = 5  # per cent
PLANTED_LABELS = "ABCD"
PLANTED_EDGES = [(0, 1), (1, 2), (2, 0), (2, 3)]


def opened(*files: str) -> Any:
    """A temporary database with a collection for each file, named after it."""
    db = gdb.open(threads=THREADS)
    for file in files:
        db.execute(f"IMPORT $file INTO {Path(file).stem}", {"file": str(DATA / file)})
    return db


def fetch(db: Any, statement: str) -> tuple[float, list[Any]]:
    return timed(lambda: db.execute(statement).rows(), REPEATS)


def run_gbolt(binary: Path, file: Path, share: float) -> float:
    environment = {**os.environ, "OMP_NUM_THREADS": str(THREADS)}
    command = [str(binary.resolve()), "-i", str(file), "-s", str(share)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    return float(re.findall(r"execute time: ([0-9.]+)", done.stdout + done.stderr)[0])


def frequent(report: Report, arguments: argparse.Namespace) -> None:
    lines = (line.split() for line in (DATA / "collections/expected_frequent.tsv").read_text().splitlines()[1:])
    expected = {(name, int(support)): (int(patterns), int(total)) for name, support, patterns, total in lines}
    if not arguments.gbolt:
        report.table("Case", "GammaDB")
    for name, support in FREQUENT_CASES:
        case = f"MINE FREQUENT, {name}, support {support}"
        with opened(f"collections/{name}") as db:
            statement = f"MINE FREQUENT IN {name} WITH (support = {support}) RETURN pattern, support"
            share = (support + 0.5) / len(db.collection(name))  # gBolt rounds down
            ours, theirs = [], []
            for _ in range(REPEATS):
                seconds, rows = timed(lambda text=statement: db.execute(text).rows())
                ours.append(seconds)
                theirs += [run_gbolt(arguments.gbolt, DATA / "collections" / name, share)] if arguments.gbolt else []
        agree(case, (len(rows), sum(each[1] for each in rows)), expected[name, support])
        if arguments.gbolt:
            report.race(case, min(ours), "gBolt", min(theirs), FREQUENT_TARGET)
        else:
            row(case, duration(min(ours)))


def run_subdue(binary: Path, graphs: list[gdb.Graph], file: Path) -> tuple[float, float]:
    """Seconds, and the best value. SUBDUE would take a vertex label and an edge label that look alike as one."""
    lines = []
    for graph in graphs:
        numbers = {vertex.id: number for number, vertex in enumerate(graph.vertices, 1)}
        lines += ["XP", *(f"v {numbers[vertex.id]} v{vertex.label}" for vertex in graph.vertices)]
        lines += [f"u {numbers[edge.source]} {numbers[edge.target]} e{edge.label}" for edge in graph.edges]
    file.write_text("\n".join(lines) + "\n")
    command = [str(binary.resolve()), "-limit", str(DISCOVER_LIMIT), str(file)]
    seconds, done = timed(lambda: subprocess.run(command, capture_output=True, text=True, check=True))
    return seconds, float(re.findall(r"value = ([0-9.]+)", done.stdout)[0])


def discover(report: Report, arguments: argparse.Namespace) -> None:
    found = {}
    for name in ("Chemical_340", "Compound_422"):
        case = f"DISCOVER, {name}, limit {DISCOVER_LIMIT}"
        with opened(f"collections/{name}") as db:
            seconds, rows = fetch(db, f"DISCOVER IN {name} WITH (limit = {DISCOVER_LIMIT}) RETURN value, pattern")
            graphs = list(db.collection(name))
        found[case] = seconds, rows[0][0]
        if arguments.subdue:
            theirs, value = run_subdue(arguments.subdue, graphs, report.scratch / "graphs.g")
            report.race(case, seconds, "SUBDUE", theirs, DISCOVER_TARGET)
            report.bound(f"{case}: value below SUBDUE's", 100 * (1 - rows[0][0] / value), "%", 1)
    with opened("networks/hprd/HPRD.graph") as db:
        seconds, rows = fetch(db, "DISCOVER IN HPRD RETURN value, pattern")
    found["DISCOVER, HPRD, defaults"] = seconds, rows[0][0]
    report.table("Case", "GammaDB", "Best value")
    for case, (seconds, value) in found.items():
        row(case, duration(seconds), f"{value:.5f}")


def planted(vertices: int, edges: int, copies: int) -> gdb.Graph:
    random, graph, size = Random(vertices), gdb.Graph(), len(PLANTED_LABELS)
    for vertex in range(vertices):
        graph.add_vertex(
            vertex, PLANTED_LABELS[vertex % size] if vertex < copies * size else random.choice(PLANTED_LABELS)
        )
    for first in range(0, copies * size, size):
        for u, v in PLANTED_EDGES:
            graph.add_edge(first + u, first + v)
    while len(graph.edges) < edges:
        graph.add_edge(*random.sample(range(vertices), 2))
    return graph


def genetic(report: Report, arguments: argparse.Namespace) -> None:
    report.table("Vertices, edges", "Matches", "Exact search", "Found by genetic", "Genetic search")
    match = "MATCH (a:A)-(b:B)-(c:C)-(a), (c)-(d:D) {} RETURN a.id, b.id, c.id, d.id"
    missed = []
    for vertices, edges, copies in GENETIC_SIZES:
        with opened() as db:
            db.collection("planted").add(planted(vertices, edges, copies))
            exact_seconds, exact = fetch(db, match.format(""))
            seconds, found = fetch(db, match.format("USING genetic(seed = 1)"))
        agree("false matches of the genetic search", set(found) - set(exact), set())
        missed.append(100 * (1 - len(found) / len(exact)))
        row(f"{vertices:,}, {edges:,}", len(exact), duration(exact_seconds), len(found), duration(seconds))
    report.bound("Matches that the genetic search misses, at worst", max(missed), "%", GENETIC_MISSES)


if __name__ == "__main__":
    parts = {"frequent": frequent, "discover": discover, "genetic": genetic}
    run(parts, __doc__, gbolt="gBolt's binary", subdue="SUBDUE 5.2.2's binary")
