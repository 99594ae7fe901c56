"""Import time and memory for each format, at one size and at ten times that.

    python benchmarks/import_scaling.py [--scale 0.1] [--repeats 1] [--read-only] [FORMAT ...]

Each step runs in a process of its own. Memory is the growth of its peak resident size, after a tiny import has
loaded the libraries; it counts the database's mapped pages, but not the processes that parse molecules.
"""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import gdb
from gdb import formats
from gdb.kernels.runtime import Pool, Runtime
from gdb.model.batch import Elements, GraphBatch
from gdb.model.kinds import Kind

# The name of the file, what it holds, and how many edges or molecules that is at 1x.
CASES = {
    "edgelist": ("a.edges", "network", 500_000),
    "csv": ("a.csv", "network", 500_000),
    "parquet": ("a.parquet", "network", 500_000),
    "xlsx": ("a.xlsx", "network", 10_000),
    "tve": ("a.tve", "network", 500_000),
    "pajek": ("a.net", "network", 200_000),
    "graphml": ("a.graphml", "network", 50_000),
    "gml": ("a.gml", "network", 50_000),
    "subdue": ("a.g", "collection", 200_000),
    "tudataset": ("X_A.txt", "collection", 200_000),
    "jsonl": ("a.jsonl", "collection", 50_000),
    "smiles": ("a.smi", "molecules", 3000),
    "sdf": ("a.sdf", "molecules", 500),
}
FRAGMENTS = ["C", "CC", "N", "O", "C(=O)", "c1ccc(cc1)", "C(C)", "C1CCC(CC1)", "c1ccc(nc1)"]


def random_graphs(graphs: int, vertices: int, edges: int) -> GraphBatch:
    rng = np.random.default_rng(0)
    steps = np.arange(graphs + 1)

    def drawn(limit: int, each: int) -> Any:
        return rng.integers(0, limit, graphs * each, np.uint32)

    return GraphBatch(
        Elements(steps * vertices, [Kind(f"L{label}") for label in range(10)], drawn(10, vertices), {}),
        Elements(steps * edges, [Kind(None)], drawn(1, edges), {}),
        drawn(vertices, edges),
        drawn(vertices, edges),
        None,
        {},
    )


def generate(format: str, folder: Path, size: int) -> Path:
    name, shape, _ = CASES[format]
    folder.mkdir()
    path, runtime = folder / name, Runtime(Pool())
    if shape == "molecules":
        rows = np.random.default_rng(0).choice(FRAGMENTS, (size, 8))
        (folder / "a.smi").write_text("".join(f"{''.join(row)}C m{number}\n" for number, row in enumerate(rows)))
        if format != "smiles":
            batches = list(formats.read_batches(folder / "a.smi", {}, formats.Report(), runtime))
            formats.write_graphs(path, lambda: batches, {}, runtime)
        return path
    batch = random_graphs(1, size // 5, size) if shape == "network" else random_graphs(size // 20, 20, 20)
    ends = [batch.sources.astype(np.int64), batch.targets.astype(np.int64)]
    if format == "tudataset":
        ends = [end + batch.vertices.starts[batch.edges.owners()] + 1 for end in ends]
        np.savetxt(folder / "X_graph_indicator.txt", batch.vertices.owners() + 1, "%d")
        np.savetxt(folder / "X_node_labels.txt", batch.vertices.kind, "%d")
    if format in ("edgelist", "tudataset"):
        options = {"format": "csv", "header": False, "separator": " " if format == "edgelist" else ","}
        formats.write_rows(path, ["source", "target"], [ends], options, runtime)
    elif format in ("csv", "parquet", "xlsx"):
        formats.write_rows(path, ["source", "target"], [ends], {}, runtime)
    else:
        formats.write_graphs(path, lambda: [batch], {}, runtime)
    return path


def peak_mebibytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1 << (20 if sys.platform == "darwin" else 10))


def measure(tiny: Path, path: Path, read_only: bool) -> tuple[float, float]:
    def load(file: Path) -> None:
        if read_only:
            for _ in formats.read_batches(file, {}, formats.Report(), Runtime(Pool())):
                pass
        else:
            with tempfile.TemporaryDirectory(dir=path.parent) as folder, gdb.open(Path(folder, "a.gdb")) as db:
                db.execute("IMPORT $f INTO c", {"f": str(file)})

    load(tiny)
    before, started = peak_mebibytes(), time.perf_counter()
    load(path)
    return time.perf_counter() - started, peak_mebibytes() - before


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description="Import time and memory for each format, at 1x and 10x.")
    parser.add_argument("formats", nargs="*", metavar="FORMAT", help=f"some of {', '.join(CASES)}")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every size")
    parser.add_argument("--read-only", action="store_true", help="parse the files without storing them")
    parser.add_argument("--repeats", type=int, default=3, help="the fastest of this many runs counts")
    arguments = parser.parse_args()
    if unknown := set(arguments.formats) - CASES.keys():
        parser.error(f"there is no format {unknown.pop()}")
    print("| Format | Input at 1x | Seconds, 1x | Seconds, 10x | Ratio | MiB, 1x | MiB, 10x |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for format in arguments.formats or CASES:
        _, shape, size = CASES[format]
        size = max(100, round(size * arguments.scale))
        with tempfile.TemporaryDirectory() as scratch:
            sizes = {"tiny": 40, "small": size, "large": size * 10}
            tiny, *paths = (apart(generate, format, Path(scratch, name), each) for name, each in sizes.items())
            small, large = (
                min(apart(measure, tiny, path, arguments.read_only) for _ in range(arguments.repeats)) for path in paths
            )
        what = {"network": "edges, one graph", "collection": "edges, 20 a graph"}.get(shape, shape)
        times = f"{small[0]:.3f} | {large[0]:.3f} | {large[0] / small[0]:.1f}"
        print(f"| {format} | {size:,} {what} | {times} | {small[1]:.0f} | {large[1]:.0f} |", flush=True)


if __name__ == "__main__":
    main()
