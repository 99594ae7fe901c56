"""Draw docs/images/speed.svg from the rows of docs/benchmarks.md that race a peer towards a target."""

from __future__ import annotations

from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

DOCS = Path(__file__).resolve().parent.parent / "docs"
PEERS = ("RDKit", "igraph", "SubgraphMatching", "Ladybug", "gBolt", "SUBDUE", "scipy")


def races() -> list[tuple[str, float]]:
    rows = [
        [cell.strip() for cell in line.split("|")[1:-1]] for line in (DOCS / "benchmarks.md").read_text().splitlines()
    ]
    return [
        (f"{row[0]} ({peer})", float(row[4].replace(",", "")))
        for row in rows
        for peer in PEERS
        if len(row) == 6 and row[2].startswith(peer) and row[5].startswith("≥")
    ]


def main() -> None:
    names, ratios = zip(*reversed(races()), strict=True)
    figure = Figure(figsize=(9, 0.9 + 0.26 * len(names)), layout="constrained")
    axes = figure.subplots()
    colours = ["#2a6fb0" if ratio >= 1 else "#c8572d" for ratio in ratios]
    bars = axes.barh(names, [ratio - 1 for ratio in ratios], left=1, color=colours)
    axes.bar_label(bars, [f"{ratio:g}×" for ratio in ratios], padding=3, fontsize=9)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set(xscale="log", xlim=(0.1, 3 * max(ratios)), xlabel="times as fast as the peer")
    axes.tick_params(labelsize=9)
    axes.margins(y=0.01)
    axes.spines[["top", "right"]].set_visible(False)
    with rc_context({"svg.hashsalt": "speed", "svg.fonttype": "none"}):
        figure.savefig(DOCS / "images" / "speed.svg", metadata={"Date": None})


if __name__ == "__main__":
    main()
