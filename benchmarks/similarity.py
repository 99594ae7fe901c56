"""Matching by set similarity on a generated graph, against filtering with scipy.sparse and against our own scan.

A million vertices have five edges each, and sets of about 20 elements drawn from 50,000 by Zipf's law. A query is a
connected subgraph of 3 to 8 vertices with their sets, in each of which one element is swapped for another. Half of the
queries weigh the elements. The peer's time is that of one sparse product for each pattern vertex, with no matching;
its answer comes from matching its candidates here.
"""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from harness import Report, agree, duration, row, run, timed
from scipy import sparse

import gdb

VERTICES = 1_000_000
ELEMENTS = 50_000
THRESHOLDS = (0.5, 0.6, 0.7, 0.8, 0.9)
SIZES = range(3, 9)


def generate(random: np.random.Generator) -> tuple[Any, Any]:
    """Which vertex has which element, and the adjacency matrix."""
    odds = 1 / np.arange(1, ELEMENTS + 1)
    owners = np.repeat(np.arange(VERTICES), random.integers(16, 29, VERTICES))
    drawn = random.choice(ELEMENTS, len(owners), p=odds / odds.sum())
    sets = sparse.csr_array((np.ones(len(owners)), (owners, drawn)), shape=(VERTICES, ELEMENTS))
    sets.data[:] = 1
    ends = random.integers(VERTICES, size=(2, 5 * VERTICES))
    edges = sparse.csr_array((np.ones(5 * VERTICES), ends), shape=(VERTICES, VERTICES))
    return sets, edges + edges.T


def members_of(matrix: Any, vertex: int) -> list[int]:
    return matrix.indices[matrix.indptr[vertex] : matrix.indptr[vertex + 1]].tolist()


def queries(sets: Any, edges: Any, random: np.random.Generator) -> Iterator[tuple[list[int], list[list[int]], float]]:
    """Each pattern vertex's parent, its set, and the threshold."""
    for threshold in THRESHOLDS:
        for size in SIZES:
            vertices, parents = [int(random.integers(VERTICES))], [0]
            while len(vertices) < size:
                parent = int(random.integers(len(vertices)))
                if choices := sorted(set(members_of(edges, vertices[parent])) - set(vertices)):
                    vertices.append(int(random.choice(choices)))
                    parents.append(parent)
            yield parents, [[*members_of(sets, v)[1:], int(random.integers(ELEMENTS))] for v in vertices], threshold


def by_scipy(sets: Any, edges: Any, weights: np.ndarray, query: Any) -> tuple[float, int]:
    parents, wanted, threshold = query
    totals, seconds, candidates = sets @ weights, 0.0, []
    for members in wanted:
        vector = np.zeros(ELEMENTS)
        vector[members] = weights[members]
        taken, common = timed(lambda vector=vector: sets @ vector)
        seconds += taken
        candidates.append(set(np.flatnonzero(common / (totals + vector.sum() - common) >= threshold).tolist()))
    partial = [[vertex] for vertex in candidates[0]]
    for u in range(1, len(parents)):
        partial = [
            [*m, v] for m in partial for v in members_of(edges, m[parents[u]]) if v in candidates[u] and v not in m
        ]
    return seconds, len(partial)


def generated(report: Report, _: argparse.Namespace) -> None:
    random = np.random.default_rng(1)
    sets, edges = generate(random)
    names = np.array([f"e{element}" for element in range(ELEMENTS)], dtype=object)
    weights = random.integers(1, 17, ELEMENTS) / 8  # exact in binary, so that both sides round alike
    weights_by_name = dict(zip(names, weights.tolist(), strict=True))
    vertices = pd.DataFrame(
        {"id": np.arange(VERTICES), "tags": [names[members_of(sets, v)].tolist() for v in range(VERTICES)]}
    )
    table = pd.DataFrame(dict(zip(("source", "target"), sparse.triu(edges).nonzero(), strict=True)))
    times, left = Counter[str](), Counter[str]()
    with gdb.open(report.scratch / "sets.gdb") as db:
        db.execute("IMPORT $e INTO c WITH (vertices = $v)", {"e": table, "v": vertices})
        del vertices
        building, _ = timed(lambda: db.execute("CREATE SET INDEX ON c (tags)"))
        size = next(index["bytes"] for index in db.execute("SHOW INDEXES") if index["kind"] == "set")
        cases = []
        for number, query in enumerate([*queries(sets, edges, random), *queries(sets, edges, random)]):
            parents, wanted, threshold = query
            weighted = (number + number // len(SIZES)) % 2
            pattern = ", ".join(f"(v{parent})-(v{u})" for u, parent in enumerate(parents) if u)
            where = " AND ".join(f"similarity(v{u}.tags, $s{u}, $w) >= $t" for u in range(len(wanted)))
            parameters = {f"s{u}": names[members].tolist() for u, members in enumerate(wanted)}
            parameters |= {"t": threshold, "w": weights_by_name if weighted else {}}
            cases.append((f"MATCH {pattern} WHERE {where} {{}} RETURN count(*)", parameters, query, weighted))
        for text, parameters, _, _ in cases[: len(cases) // 2]:  # other queries than the timed ones
            db.execute(text.format(""), parameters)
        cases, counts = cases[len(cases) // 2 :], []
        for text, parameters, query, weighted in cases:
            seconds, count = timed(lambda t=text, p=parameters: db.execute(t.format(""), p).scalar())
            theirs, expected = by_scipy(sets, edges, weights if weighted else np.ones(ELEMENTS), query)
            agree(text, count, expected)
            counts.append(count)
            times.update({"index": seconds, "scipy": theirs, "index, sampled": seconds * (len(counts) % 5 == 0)})
            left.update({each["stage"]: each["rows"] for each in db.execute("PROFILE " + text.format(""), parameters)})
        for (text, parameters, _, _), count in zip(cases[4::5], counts[4::5], strict=True):
            seconds, scanned = timed(lambda t=text, p=parameters: db.execute(t.format("USING scan"), p).scalar())
            agree(text, count, scanned)
            times["scan"] += seconds
    report.race(
        f"{len(cases)} queries, {sum(counts)} matches", times["index"], "scipy.sparse products", times["scipy"], 10
    )
    report.race("every fifth of them", times["index, sampled"], "USING scan", times["scan"], 10)
    print(f"\nThe index took {duration(building)} to build, and holds {size / 1e6:.0f} MB.")
    report.table("After", "Left, over all queries", "Removed of what reached it")
    stages = list(left)[: list(left).index("distance preservation") + 1]
    for before, stage in zip([None, *stages], stages, strict=False):
        row(stage, f"{left[stage]:,}", f"{1 - left[stage] / left[before]:.1%}" if before else "")


if __name__ == "__main__":
    run({"generated": generated}, __doc__)
