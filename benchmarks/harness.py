"""What the benchmarks share: options, timing, and a table of our figure, the peer's and the ratio."""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

Answer = TypeVar("Answer")

DATA = Path(os.environ.get("GAMMADB_DATA") or Path(__file__).resolve().parent.parent.parent / "shared" / "data")
THREADS = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def timed(work: Callable[[], Answer], repeats: int = 1) -> tuple[float, Answer]:
    """The least time of some runs, and the last answer."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - started)
    return min(times), answer


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*names: str) -> None:
    print()
    row(*names)
    print("|---" * len(names) + "|")


class Report:
    """A wrong answer stops the run. A missed target is marked, and makes the exit status 1."""

    def __init__(self, scratch: Path) -> None:
        self.scratch = scratch
        self.missed = False
        self._headed = False

    def _row(self, *cells: object, met: bool) -> None:
        if not self._headed:
            heading("Case", "GammaDB", "Peer", "Peer's figure", "Ratio", "Target")
        self._headed = True
        self.missed |= not met
        row(*cells[:-1], f"{cells[-1]}{'' if met else ' MISSED'}")

    def race(self, case: str, ours: float, peer: str, theirs: float, target: float | None) -> None:
        """The ratio is how many times as fast we are."""
        goal = "" if target is None else f"≥ {target:g}"
        self._row(
            case,
            duration(ours),
            peer,
            duration(theirs),
            f"{theirs / ours:.3g}",
            goal,
            met=theirs / ours >= (target or 0),
        )

    def bound(self, case: str, figure: float, unit: str, most: float | None) -> None:
        goal = "" if most is None else f"≤ {most:g}"
        self._row(case, f"{figure:.3g} {unit}", "", "", "", goal, met=most is None or figure <= most)

    def table(self, *names: str) -> None:
        """Start a table of another shape."""
        heading(*names)
        self._headed = False


def agree(case: str, ours: Any, theirs: Any) -> None:
    if ours != theirs:
        sys.exit(f"{case}: the answers differ:\n  ours   {ours!r:.400}\n  theirs {theirs!r:.400}")


def run(
    parts: Mapping[str, Callable[[Report, argparse.Namespace], None]], description: str | None, **paths: str
) -> None:
    """`paths` has the help for each option that names a file."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of {', '.join(parts)}; all by default")
    for name, text in paths.items():
        parser.add_argument("--" + name.replace("_", "-"), type=Path, help=text)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - parts.keys():
        parser.error(f"there is no part {unknown.pop()}")
    if not DATA.is_dir():
        parser.error(f"there is no data folder {DATA}: set GAMMADB_DATA")
    with tempfile.TemporaryDirectory() as scratch:
        report = Report(Path(scratch))
        for name in arguments.parts or parts:
            parts[name](report, arguments)
    sys.exit(report.missed)
