"""MINE FREQUENT against gBolt, DISCOVER against SUBDUE 5.2.2, and the genetic search beside the exact one.

    python benchmarks/mining.py --data DIR [--gbolt PATH] [--subdue PATH] [--threads N] [PART ...]

Our times are whole statements on an open database. gBolt's is its own figure for mining, without reading or writing.
Without a peer's binary its columns stay empty. The exit status is 1 if an answer is wrong or a target is missed.
"""

from __future__ import annotations

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from random import Random
from typing import Any

import gdb

PARTS = ("frequent", "discover", "genetic")
FREQUENT_CASES = [("Compound_422", 42), ("Compound_422", 33), ("Chemical_340", 17)]
FREQUENT_TARGET = 2
DISCOVER_LIMIT = 100
DISCOVER_TARGET = 20
GENETIC_SIZES = [(12, 11, 2), (36, 40, 5), (88, 100, 12), (5000, 10_000, 500)]  # vertices, edges, planted copies
GENETIC_TARGET = 0.95
PLANTED_LABELS = "ABCD"
PLANTED_EDGES = [(0, 1), (1, 2), (2, 0), (2, 3)]


def timed(db: Any, statement: str, repeats: int, parameters: dict[str, Any] | None = None) -> tuple[float, list[Any]]:
    """The least time, and the rows."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        rows = db.execute(statement, parameters).rows()
        times.append(time.perf_counter() - started)
    return min(times), rows


def show(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*names: str) -> None:
    print()
    show(*names)
    print("|---" + "|--:" * (len(names) - 1) + "|")


def run_gbolt(binary: Path, file: Path, share: float, threads: int) -> float:
    environment = {**os.environ, "OMP_NUM_THREADS": str(threads)}
    command = [str(binary), "-i", str(file), "-s", str(share)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    return float(re.findall(r"execute time: ([0-9.]+)", done.stdout + done.stderr)[0])


def frequent(db: Any, arguments: argparse.Namespace) -> bool:
    folder = arguments.data / "collections"
    lines = (line.split() for line in (folder / "expected_frequent.tsv").read_text().splitlines()[1:])
    expected = {(name, int(support)): (int(patterns), int(total)) for name, support, patterns, total in lines}
    header("Collection", "Support", "Patterns", "Seconds", "With `pattern`", "gBolt, seconds", "Times as fast")
    passed = True
    for name, support in FREQUENT_CASES:
        statement = f"MINE FREQUENT IN {name} WITH (support = {support}) RETURN"
        seconds, rows = timed(db, f"{statement} support", arguments.repeats)
        with_patterns, _ = timed(db, f"{statement} pattern, support", arguments.repeats)
        passed &= (len(rows), sum(row[0] for row in rows)) == expected[name, support]
        versus = ["", ""]
        if arguments.gbolt:
            share = (support + 0.5) / len(db.collection(name))  # gBolt rounds down
            runs = [
                run_gbolt(arguments.gbolt, folder / name, share, arguments.threads) for _ in range(arguments.repeats)
            ]
            versus = [f"{min(runs):.3f}", f"{min(runs) / seconds:.1f}"]
            passed &= min(runs) / seconds >= FREQUENT_TARGET
        show(name, support, f"{len(rows):,}", f"{seconds:.3f}", f"{with_patterns:.3f}", *versus)
    return passed


def run_subdue(binary: Path, graphs: list[gdb.Graph]) -> tuple[float, float]:
    """Seconds, and the best value. SUBDUE would take a vertex label and an edge label that look alike as one."""
    lines = []
    for graph in graphs:
        numbers = {vertex.id: number for number, vertex in enumerate(graph.vertices, 1)}
        lines += ["XP", *(f"v {numbers[vertex.id]} v{vertex.label}" for vertex in graph.vertices)]
        lines += [f"u {numbers[edge.source]} {numbers[edge.target]} e{edge.label}" for edge in graph.edges]
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "graphs.g")
        file.write_text("\n".join(lines) + "\n")
        started = time.perf_counter()
        command = [str(binary), "-limit", str(DISCOVER_LIMIT), str(file)]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        return time.perf_counter() - started, float(re.findall(r"value = ([0-9.]+)", output)[0])


def discover(db: Any, arguments: argparse.Namespace) -> bool:
    header("Collection", "Value", "Seconds", "SUBDUE, value", "SUBDUE, seconds", "Times as fast")
    passed = True
    for name in ("Chemical_340", "Compound_422"):
        statement = f"DISCOVER IN {name} WITH (limit = {DISCOVER_LIMIT}) RETURN pattern, value, instances"
        seconds, rows = timed(db, statement, arguments.repeats)
        versus = ["", "", ""]
        if arguments.subdue:
            peer_seconds, peer_value = run_subdue(arguments.subdue, list(db.collection(name)))
            versus = [f"{peer_value:.5f}", f"{peer_seconds:.1f}", f"{peer_seconds / seconds:.0f}"]
            passed &= peer_seconds / seconds >= DISCOVER_TARGET and rows[0][1] >= 0.99 * peer_value
        show(f"{name}, limit {DISCOVER_LIMIT}", f"{rows[0][1]:.5f}", f"{seconds:.3f}", *versus)
    db.execute("IMPORT $file INTO hprd", {"file": str(arguments.data / "networks/hprd/HPRD.graph")})
    seconds, rows = timed(db, "DISCOVER IN hprd RETURN value", arguments.repeats)
    show("HPRD, defaults", f"{rows[0][0]:.5f}", f"{seconds:.3f}", "", "", "")
    return passed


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


def genetic(db: Any, arguments: argparse.Namespace) -> bool:
    header("Vertices, edges", "Matches", "Exact, ms", "Found by genetic", "Genetic, ms")
    passed = True
    for vertices, edges, copies in GENETIC_SIZES:
        db.collection(f"planted{vertices}").add(planted(vertices, edges, copies))
        match = f"MATCH (a:A)-(b:B)-(c:C)-(a), (c)-(d:D) IN planted{vertices} {{}} RETURN a.id, b.id, c.id, d.id"
        exact_seconds, exact = timed(db, match.format(""), arguments.repeats)
        seconds, found = timed(db, match.format("USING genetic(seed = 1)"), arguments.repeats)
        passed &= set(found) <= set(exact) and len(found) >= GENETIC_TARGET * len(exact)
        show(f"{vertices:,}, {edges:,}", len(exact), f"{1000 * exact_seconds:.2f}", len(found), f"{1000 * seconds:.1f}")
    return passed


def main() -> None:
    parser = argparse.ArgumentParser(description="Mining against gBolt and SUBDUE, and genetic against exact search.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of {', '.join(PARTS)}")
    data = os.environ.get("GAMMADB_DATA")
    parser.add_argument("--data", type=Path, default=data, required=not data, help="the folder of public data")
    parser.add_argument("--gbolt", type=Path, help="gBolt's binary")
    parser.add_argument("--subdue", type=Path, help="SUBDUE 5.2.2's binary")
    parser.add_argument("--threads", type=int, default=os.cpu_count() or 1, help="for GammaDB and gBolt")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    with gdb.open(threads=arguments.threads) as db:
        for name in ("Chemical_340", "Compound_422"):
            db.execute(f"IMPORT $file INTO {name}", {"file": str(arguments.data / "collections" / name)})
        parts = dict(zip(PARTS, (frequent, discover, genetic), strict=True))
        failed = [name for name in arguments.parts or PARTS if not parts[name](db, arguments)]
    if failed:
        sys.exit(f"wrong answers or missed targets in: {', '.join(failed)}")


if __name__ == "__main__":
    main()
