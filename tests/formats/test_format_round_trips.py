"""Export then import keeps all that a format can hold, other libraries read our exports, and real files import."""

import math
import warnings

import pytest
from formats_support import AWKWARD, column, exact, labels, random_graphs

from gdb.model.graph import Graph

SEEDS = range(25)
FLOATS = [0.5, -0.0, 1e-7, 1e300, 2.0, math.inf, -math.inf, math.nan]


def any_ids(rng, count):
    return rng.sample([0, -5, 2**63 - 1, "007", "9" * 20, *AWKWARD], count)


def any_label(rng):
    return rng.choice([None, "7", *AWKWARD])


def line_label(rng):
    return rng.choice([None, "7", "#", "t", *(text for text in AWKWARD if "\n" not in text)])


def nothing(rng):
    return {}


def some(rng, **choices):
    return {name: rng.choice(options) for name, options in choices.items() if rng.random() < 0.6}


def scalars(rng):
    return some(rng, n=[0, -(2**63), 2**63 - 1], x=FLOATS, text=AWKWARD, ok=[True, False])


def any_value(rng, depth=0):
    if depth > 2 or rng.random() < 0.6:
        return rng.choice([True, 1, 1.0, "1", "", "\0\r\u2028", "NaN", *FLOATS, *AWKWARD, *[None] * bool(depth)])
    items = [any_value(rng, depth + 1) for _ in range(rng.randrange(3))]
    return items if rng.random() < 0.5 else {rng.choice(["$float", "$$", "", "k"]): item for item in items}


def check(files, name, graphs, **options):
    path = files.export(name, graphs, **options)
    assert [warning for warning in files.warnings if "apostrophe" not in warning] == []
    assert exact(files.load(path, **options)) == exact(graphs)


@pytest.mark.parametrize("seed", SEEDS)
def test_jsonl(files, seed):
    def properties(rng):
        return {name: any_value(rng) for name in rng.sample(["$float", "", "source", "charge", *AWKWARD], 2)}

    graphs = random_graphs(seed, lambda rng, count: rng.sample([7, "7", "", *AWKWARD], count), any_label, properties)
    graphs[0].properties |= {"label": 5, "$float": "NaN"}
    graphs.append(Graph(**{"$float": "NaN"}))
    check(files, "a.jsonl", graphs)


@pytest.mark.parametrize("seed", SEEDS)
def test_graphml(files, seed):
    check(files, "a.graphml", random_graphs(seed, any_ids, any_label, lambda rng: scalars(rng) | {"<\t\r>": "\r"}))


@pytest.mark.parametrize("seed", SEEDS)
def test_gml(files, seed):
    def properties(rng):
        return some(rng, n=[0, -(2**63)], x=FLOATS, text=["", "\0\r", *AWKWARD], nested=[[1], [1, "a"], {"k": [{}, 2]}])

    check(files, "a.gml", random_graphs(seed, any_ids, any_label, properties))


@pytest.mark.parametrize("seed", SEEDS)
def test_csv(files, seed):
    graphs = random_graphs(seed, any_ids, any_label, scalars, least=1)
    if len(graphs) == 1:
        graphs[0].properties.clear()
    check(files, "a.tsv" if seed % 2 else "a.csv", graphs, vertices=files.folder / "vertices.csv")


@pytest.mark.parametrize("seed", SEEDS)
def test_tve(files, seed):
    check(files, "a.tve", random_graphs(seed, lambda _, count: range(count), line_label, nothing, [False]))


@pytest.mark.parametrize("seed", SEEDS)
def test_subdue(files, seed):
    graphs = random_graphs(seed, lambda _, count: range(1, count + 1), line_label, nothing)
    for number, graph in enumerate(graphs):
        graph.properties = {"positive": number % 2 == 1}
    check(files, "a.g", graphs)


@pytest.mark.parametrize("seed", SEEDS)
def test_pajek(files, seed):
    def vertex(rng):
        return {"name": rng.choice(AWKWARD)} | ({"x": 0.5, "y": rng.random()} if seed % 2 else {})

    def edge(rng):
        return some(rng, weight=FLOATS)

    graphs = random_graphs(seed, lambda _, count: range(1, count + 1), any_label, vertex, edge_properties=edge)
    for graph in graphs:
        graph.edges.sort(key=lambda edge: not edge.directed)
    check(files, "a.paj", graphs)


@pytest.mark.parametrize(
    ("name", "losses"),
    [
        ("a.tve", ["graph properties (year)", "vertex properties (tags)", "edge directions", "vertex ids"]),
        ("a.g", ["graph properties (year)", "edge properties (ok)", "vertex ids"]),
        ("a.net", ["graph properties (year)", "vertex properties (tags)", "edge properties (ok)", "vertex ids"]),
        ("a.csv", ["graph properties (year)", "(label, tags)", "vertices without edges"]),
        ("a.graphml", ["written as text (tags)", "control characters"]),
        ("a.gml", ["booleans", "JSON text (tags)"]),
    ],
)
def test_losses_are_named(files, name, losses):
    graph = Graph(year=2020)
    graph.add_vertex("alone", "\x01", tags=[[1]])
    graph.add_edge("a", "b", directed=True, ok=True)
    path = files.export(name, [graph])
    assert [loss for loss in losses if loss not in files.warnings[0]] == []
    assert len(files.load(path)[0].edges) == 1


def test_csv_warns_of_text_that_will_be_read_as_numbers(files):
    graph = Graph()
    graph.add_edge(1, 2, "3", code="12", zip="007")
    files.export("a.csv", [graph])
    assert files.warnings[0].endswith("as one type (code)")


def test_ids_that_would_be_confused_stay_apart(files):
    graph = Graph()
    graph.add_edge(7, "7")
    for name in ("a.csv", "a.graphml"):
        path = files.export(name, [graph])
        assert "numbered" in files.warnings[0] and len(files.load(path)[0].vertices) == 2


@pytest.mark.parametrize("directed", [False, True])
def test_networkx_and_igraph_read_our_exports(files, directed):
    networkx, igraph = pytest.importorskip("networkx"), pytest.importorskip("igraph")
    graph = Graph(name="my graph")
    for number, text in enumerate(AWKWARD):
        graph.add_vertex(f"v{number}", text, size=number)
    for number in range(len(AWKWARD)):
        graph.add_edge("v0", f"v{number % 7}", AWKWARD[number], directed, weight=number * 1e-5)
    weights = column(graph.edges, "weight")
    readers = {"a.graphml": networkx.read_graphml, "a.gml": networkx.read_gml, "a.net": networkx.read_pajek}
    for name, reader in readers.items():
        path = str(files.export(name, [graph]))
        with warnings.catch_warnings(action="ignore"):
            theirs, other = reader(path), igraph.read(path)
        assert (len(theirs), theirs.is_directed()) == (other.vcount(), other.is_directed()) == (len(AWKWARD), directed)
        assert sorted(weight for *_, weight in theirs.edges(data="weight")) == other.es["weight"] == weights
        if name == "a.graphml":
            assert other.vs["label"] == [label for _, label in theirs.nodes(data="label")] == AWKWARD
        if name == "a.gml":
            assert list(theirs) == AWKWARD


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("networks/YeastS.net", (1, 2361, 7182)),
        ("networks/Yeast.paj", (1, 2361, 7182)),
        ("networks/hprd/HPRD.graph", (1, 9460, 34_998)),
        ("networks/facebook_combined.txt.gz", (1, 4039, 88_234)),
        ("collections/MUTAG", (188, 3371, 3721)),
    ],
)
def test_public_graphs(files, data, name, counts):
    (batch,) = files.batches(data / name)
    assert (batch.size, len(batch.vertices.kind), len(batch.sources)) == counts and not files.warnings
    assert ("PIN_class" in batch.vertices.properties) == name.endswith(".paj")


def test_public_line_files(files, data):
    for pattern in ("collections/C*", "subdue/*", "networks/hard/**/*.igraph", "networks/hprd/queries/*"):
        for path in data.glob(pattern):
            tags = [line[:2] for line in path.read_text().splitlines()]
            batches = files.batches(path)
            assert sum(len(batch.vertices.kind) for batch in batches) == tags.count("v ")
            assert sum(len(batch.sources) for batch in batches) == sum(map(tags.count, ("e ", "d ", "u ")))


def test_cora(files, data):
    folder = data / "networks" / "cora"
    (graph,) = files.load(folder / "citations.csv", vertices=folder / "papers.csv", split={"words": ";"})
    assert (len(graph.vertices), len(graph.edges), len(set(labels(graph.vertices)))) == (2708, 5278, 7)
    assert graph.vertex(0).properties["words"][:2] == ["w19", "w81"]


def test_public_samples_agree_with_igraph(files, data):
    igraph = pytest.importorskip("igraph")
    for path in (data / "formats").iterdir():
        with warnings.catch_warnings(action="ignore"):
            theirs = igraph.read(str(path), "graphml" if path.suffix == ".xml" else None)
        (graph,) = files.load(path)
        positions = {vertex.id: position for position, vertex in enumerate(graph.vertices)}
        ours = [(positions[edge.source], positions[edge.target]) for edge in graph.edges]
        assert len(positions) == theirs.vcount(), path
        assert [edge if theirs.is_directed() else tuple(sorted(edge)) for edge in ours] == theirs.get_edgelist(), path
        assert {edge.directed for edge in graph.edges} == {theirs.is_directed()}, path
