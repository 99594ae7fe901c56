"""Two published experiments, repeated: GraphGrep's path lengths on NCI molecules, and GraphQL's pruning on yeast."""

from __future__ import annotations

import argparse
import itertools
import statistics
from pathlib import Path
from random import Random

from harness import DATA, Report, agree, duration, row, run, timed
from rdkit import RDConfig

import gdb

GRAPHGREP_QUERIES = ("O=C(N)CC#N", "ON=Cc1ccc(O)cc1", "O=[N+]([O-])c1ccc(cc1)CC#N")
SAMPLES = 20  # patterns of each size
PASSES = 7  # a pattern's time is the least of this many
SETTINGS = {
    "no pruning": "local = false, global = false",
    "local": "local = true, global = false",
    "global": "local = false, global = true",
    "both": "local = true, global = true",
    "both, unordered": "order = false",
}


def graphgrep(report: Report, _: argparse.Namespace) -> None:
    report.table("Path length", "Build", "Index size", *(f"Q{n}: candidates, answers" for n in (1, 2, 3)))
    with gdb.open() as db:
        db.execute("IMPORT $f INTO mols", {"f": Path(RDConfig.RDDataDir, "NCI", "first_5K.smi")})
        for length in (4, 7, 10):
            seconds, _ = timed(lambda n=length: db.execute("CREATE PATH INDEX ON mols WITH (length = $n)", {"n": n}))
            size = next(index["bytes"] for index in db.execute("SHOW INDEXES") if index["kind"] == "path")
            results = [db.execute("FIND g CONTAINING SMILES $q RETURN count(*)", {"q": q}) for q in GRAPHGREP_QUERIES]
            agree("GraphGrep", [result.scalar() for result in results], [5, 5, 2])
            row(
                length,
                duration(seconds),
                f"{size // 1000:,} KB",
                *(f"{r.stats['candidates']}, {r.scalar()}" for r in results),
            )


def pattern_of(labels: list[str], edges: list[tuple[int, int]]) -> gdb.Graph:
    pattern = gdb.Graph()
    for position, label in enumerate(labels):
        pattern.add_vertex(position, label)
    for edge in edges:
        pattern.add_edge(*edge)
    return pattern


def yeast_patterns(db: gdb.Database) -> dict[tuple[str, int], list[gdb.Graph]]:
    """Paths and cliques that occur in the network, with its labels."""
    random, graph = Random(1), db.collection("yeast")[1]
    neighbours: dict[object, set[object]] = {}
    for source, target, *_ in graph.edges:
        neighbours.setdefault(source, set()).add(target)
        neighbours.setdefault(target, set()).add(source)
    patterns: dict[tuple[str, int], list[gdb.Graph]] = {}
    for length in range(1, 11):
        found = patterns["path", length] = []
        while len(found) < SAMPLES:
            path = [random.choice(sorted(neighbours))]
            while len(path) <= length and (choices := sorted(neighbours[path[-1]] - set(path))):
                path.append(random.choice(choices))
            if len(path) > length:
                found.append(
                    pattern_of([graph.vertex(v).label for v in path], list(itertools.pairwise(range(len(path)))))
                )
    for size in range(2, 10):
        edges = list(itertools.combinations(range(size), 2))
        columns = ", ".join(f"v{position}.label" for position in range(size))
        cliques = sorted(db.execute(f"MATCH DISTINCT $p RETURN {columns}", {"p": pattern_of([None] * size, edges)}))
        patterns["clique", size] = [
            pattern_of(list(each), edges) for each in random.sample(cliques, min(SAMPLES, len(cliques)))
        ]
    return patterns


def profiled(db: gdb.Database, pattern: gdb.Graph, settings: str) -> tuple[float, float, int]:
    """The milliseconds of all stages, the share of the search space that is left, and the matches."""
    rows = db.execute(f"PROFILE MATCH $p USING graphql({settings}) RETURN count(*)", {"p": pattern}).rows()
    stages = {each["stage"]: each for each in rows}
    return (
        sum(each["milliseconds"] for each in rows[:-1]),
        stages["ordering"]["reduction_ratio"],
        stages["search"]["rows"],
    )


def yeast(report: Report, arguments: argparse.Namespace) -> None:
    report.table("Pattern", *(f"{name}: ratio, time" for name in SETTINGS))
    figures: dict[tuple[str, str], list[tuple[int, float, float]]] = {}
    with gdb.open() as db:
        db.execute(
            "IMPORT $f INTO yeast; MATCH (v) SET v.label = left(v.name, 3)", {"f": DATA / "networks" / "YeastS.net"}
        )
        patterns = yeast_patterns(db)
        passes = [
            {
                (case, name): [profiled(db, p, SETTINGS[name]) for p in patterns[case]]
                for case in patterns
                for name in SETTINGS
            }
            for _ in range(PASSES)
        ]
    for shape, size in patterns:
        counts, cells = set(), []
        for name in SETTINGS:
            best = [min(runs) for runs in zip(*(each[(shape, size), name] for each in passes), strict=True)]
            times, ratios, matches = zip(*best, strict=True)
            counts.add(matches)
            ratio, milliseconds = statistics.geometric_mean(ratios), statistics.median(times)
            figures.setdefault((shape, name), []).append((size, ratio, milliseconds))
            cells.append(f"{ratio:.1e}, {milliseconds:.3f} ms")
        agree(f"{shape} {size}", len(counts), 1)
        row(f"{shape} of {size}", *cells)
    if arguments.plot:
        plot(figures, arguments.plot)


def plot(figures: dict[tuple[str, str], list[tuple[int, float, float]]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 6), layout="constrained")
    axes = figure.subplots(2, 2, sharex="col")
    for (shape, name), points in figures.items():
        sizes, *series = zip(*points, strict=True)
        for panel, figures_of_panel in zip(axes[:, int(shape == "clique")], series, strict=True):
            panel.semilogy(
                sizes, figures_of_panel, marker="o", markersize=3, linestyle=":" if "," in name else "-", label=name
            )
    axes[0, 0].set(title="Paths in yeast", ylabel="search space left (reduction ratio)")
    axes[0, 1].set(title="Cliques in yeast")
    axes[1, 0].set(xlabel="edges", ylabel="milliseconds, all stages")
    axes[1, 1].set(xlabel="vertices")
    axes[0, 0].legend()
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    run({"graphgrep": graphgrep, "yeast": yeast}, __doc__, plot="where to save the plot of the yeast experiment")
