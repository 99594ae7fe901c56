"""MINE FREQUENT on shards finds what it finds in one file."""

import random

import pytest
from shards_support import random_graph, twins, write_graphs

import gdb
from gdb.shards import mining

COLUMNS = "RETURN canonical(pattern), support, graphs"


@pytest.mark.parametrize(
    ("labels", "edge_labels"), [("AB", "xy"), ("ABC", [None]), (["A", "B", None], ["x", None])], ids=str
)
def test_random_collections(client, tmp_path, monkeypatch, labels, edge_labels):
    monkeypatch.setattr(mining, "LEAST_SHARE", 2)
    rng = random.Random(len(labels))
    with twins(tmp_path / "shards", client, 2) as both:
        for count, some in ((50, labels[:2]), (1, labels), (30, labels[1:])):  # so that the shards are unlike
            graphs = [random_graph(rng, some, edge_labels) for _ in range(count)]
            both.agree("IMPORT $f INTO c", {"f": write_graphs(tmp_path / "graphs.jsonl", graphs)})
        for settings in ("", ", closed = true", ", maximal = true", ", min_edges = 2, closed = true"):
            for support in (5, 0.1):
                text = f"MINE FREQUENT WITH (support = {support}, max_edges = 4{settings}) {COLUMNS}"
                assert both.agree(text, ordered=False)
        assert both.agree(f"MINE FREQUENT WITH (support = 100) {COLUMNS}") == []
        both.agree("MINE FREQUENT WITH (support = 1, max_edges = 2) WHERE support > 2 RETURN count(*), sum(support)")


def test_support_that_only_a_wildcard_has_in_other_shards(client, tmp_path, monkeypatch):
    monkeypatch.setattr(mining, "LEAST_SHARE", 1)
    graphs = [gdb.Graph() for _ in range(8)]
    for number, graph in enumerate(graphs):
        graph.add_vertex(0, "A")
        graph.add_vertex(1, None if number == 0 else "B")
        graph.add_edge(0, 1 if number not in (1, 2, 3) else 0, "x")
    with twins(tmp_path / "shards", client, 2) as both:
        both.agree("IMPORT $f INTO c", {"f": write_graphs(tmp_path / "graphs.jsonl", graphs)})
        assert both.agree(f"MINE FREQUENT WITH (support = 5) {COLUMNS}")[0][2] == [1, 5, 6, 7, 8]


def test_compounds(client, tmp_path, data, monkeypatch):
    monkeypatch.setattr(mining, "LEAST_SHARE", 20)
    with twins(tmp_path / "shards", client, 4) as both:
        both.agree("IMPORT $f INTO c", {"f": data / "collections" / "Compound_422"})
        for settings in ("support = 0.25", "support = 0.25, closed = true"):
            assert len(both.agree(f"MINE FREQUENT WITH ({settings}) {COLUMNS}", ordered=False)) > 100
        pattern, support = both.sharded.execute("MINE FREQUENT WITH (support = 0.5) RETURN pattern, support").rows()[-1]
        assert both.sharded.execute("FIND g CONTAINING $p RETURN count(*)", {"p": pattern}).scalar() == support
