"""Shards on a local Dask cluster: two one-thread workers against one, and the fixed cost of a query.

Each cluster has one pass over the queries first, in which its workers open and decode the shards. Then each figure is
the least of five runs, or for a short query the median of 31.
"""

from __future__ import annotations

import argparse
import contextlib
import statistics
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from distributed import Client
from harness import DATA, Report, agree, duration, row, run, timed

import gdb
from gdb.shards import local

MOSES_SHARDS = 8
TARGET = 1.6
COUNT = "FIND g IN mols CONTAINING {} RETURN count(*)"
SELECTIVE = COUNT.format("SMILES 'O=C(N)CC#N'")
HIT_HEAVY = {
    "count those with a benzene ring": COUNT.format("SMILES 'c1ccccc1'"),
    "count amides": COUNT.format("SMARTS '[NX3][CX3](=O)[#6]'"),
    "count anilides": COUNT.format("SMILES 'CC(=O)Nc1ccccc1'"),
    "list the ids of those with a benzene ring": "FIND g IN mols CONTAINING SMILES 'c1ccccc1' RETURN g.id",
    "ten largest with an ether": "FIND g IN mols CONTAINING SMARTS '[#6][OX2][#6]' "
    "RETURN g.id, g.smiles ORDER BY vertex_count(g) DESC, g.id LIMIT 10",
    "group the atoms next to a carbonyl": "MATCH (:O)-[:double]-(:C)-(x) IN mols "
    "RETURN x.label, count(*) ORDER BY x.label",
}


@contextlib.contextmanager
def opened(folder: Path, workers: int, shards: int | None = None) -> Iterator[Any]:
    with (
        local.start(workers) as cluster,
        Client(cluster, direct_to_workers=True) as client,
        gdb.open_shards(folder, shards, client) as db,
    ):
        yield db


def answer(db: Any, text: str) -> tuple[int, Any]:
    """Every row is fetched, but none is made into a tuple."""
    table = db.execute(text).to_arrow()
    return len(table), table.slice(max(0, len(table) - 10)).to_pylist()


def median(db: Any, text: str) -> float:
    return statistics.median(timed(partial(answer, db, text))[0] for _ in range(31))


def moses(report: Report, arguments: argparse.Namespace) -> None:
    folder = arguments.folder or report.scratch / "moses"
    if not any(folder.glob("*.gdb")):
        if arguments.moses is None:
            print("\nMOSES is skipped: give --moses or --folder")
            return
        with opened(folder, 2, MOSES_SHARDS) as db:
            seconds, graphs = timed(lambda: db.execute("IMPORT $f INTO mols", {"f": arguments.moses}).scalar())
        size = sum(path.stat().st_size for path in folder.glob("*.gdb"))
        print(f"\nMOSES: {graphs:,} molecules imported on two workers in {duration(seconds)}, {size / 1e6:,.0f} MB")
    runs = []
    for workers in (2, 1):
        with opened(folder, workers) as db:
            first, *_ = [timed(partial(answer, db, text)) for text in HIT_HEAVY.values()]
            runs.append({case: timed(partial(answer, db, text), 5) for case, text in HIT_HEAVY.items()})
            runs[-1]["the first query, before any shard is open"] = first
            runs[-1]["one selective query"] = (median(db, SELECTIVE), answer(db, SELECTIVE))
    for case in runs[0]:
        agree(case, runs[0][case][1], runs[1][case][1])
        report.race(f"MOSES, two workers: {case}", runs[0][case][0], "one worker", runs[1][case][0], None)
    two, one = (statistics.geometric_mean(times[case][0] for case in HIT_HEAVY) for times in runs)
    report.race("MOSES, two workers: geometric mean of the hit-heavy queries", two, "one worker", one, TARGET)


def overhead(report: Report, _: argparse.Namespace) -> None:
    """On 1,000 molecules, so that nearly all the time is the cost of distributing."""
    source = {"f": DATA / "molecules" / "mols_1000.sdf.gz"}
    report.table("Fixed cost", "Time")
    with gdb.open() as db:
        db.execute("IMPORT $f INTO mols", source)
        row("A query on one file", duration(median(db, SELECTIVE)))
        expected = answer(db, SELECTIVE)
    for shards in (1, 8, 64):
        with opened(report.scratch / f"{shards}", 2, shards) as db:
            db.execute("IMPORT $f INTO mols", source)
            agree("fixed cost", answer(db, SELECTIVE), expected)
            row(f"A query on {shards} shard{'s' * (shards > 1)}, two workers", duration(median(db, SELECTIVE)))
    with gdb.open_shards(report.scratch / "1") as db:
        row("The first query, which starts a local cluster", duration(timed(partial(answer, db, SELECTIVE))[0]))


if __name__ == "__main__":
    run(
        {"overhead": overhead, "moses": moses},
        __doc__,
        moses="train.csv.gz from the molsets wheel",
        folder="a folder that keeps the shards of MOSES between runs; --moses fills it if it has none",
    )
