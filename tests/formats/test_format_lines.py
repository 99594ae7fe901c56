"""The forms of edgelist, tve, subdue, pajek and tudataset."""

import random
import shutil

import pytest
from formats_support import DATASET, column, ends, ids, labels

from gdb.model.errors import InputError


def test_edge_lists(files):
    graph = files.one("a.txt", "% one\n# two\n10\t500\n  500    7  # why\n7 7\n10 500\n")
    assert ids(graph) == [10, 500, 7] and ends(graph) == [(10, 500), (500, 7), (7, 7), (10, 500)]
    assert not any(edge.directed for edge in graph.edges)
    assert files.one("a.txt", "1 2\n", directed=True).edges[0].directed
    assert ends(files.one("a.txt", "C# F#\nann #tag\n007 7\n")) == [("C#", "F#"), ("ann", "#tag"), ("007", 7)]
    assert column(files.one("a.txt", "a b\nb c 2.5\n").edges, "weight") == [None, 2.5]
    assert ends(files.one("a.txt", "New York\tLos Angeles\nRome\tNew York\n"))[0] == ("New York", "Los Angeles")
    assert ends(files.one("a.txt", 'Source Target\n"a b" c\n')) == [("a b", "c")]
    assert ends(files.one("a.edges", "%\n1,2\n2,3\n")) == [(1, 2), (2, 3)]
    assert ends(files.one("a.txt", "B C\nC N1\nN1 O\n")) == [("B", "C"), ("C", "N1"), ("N1", "O")]


def test_edge_lists_that_networkx_writes(files):
    graph = files.one("a.edgelist", "0 1 {}\n1 2 {'weight': 3, 'label': \"a # b\"}\n")
    assert column(graph.edges, "weight") == [None, 3] and labels(graph.edges) == [None, "a # b"]


def test_doubtful_edge_lists_are_refused(files):
    files.refused("a.txt", "1 2\nNew York Boston\n", "'Boston' is not a number", 2)
    files.refused("a.txt", "My network\n1 2\n", "header = ", 1)
    files.refused("a.txt", "1 2 0,5\n", "decimal = ','", 1)
    assert column(files.one("a.txt", "1 2 0,5\n", decimal=",").edges, "weight") == [0.5]


def test_ids_are_numbered_as_a_dict_would(files):
    rng = random.Random(1)
    names = [rng.randrange(10 ** rng.randint(1, 21)) * rng.choice([1, 1, -1]) for _ in range(3000)]
    names = [name if -(2**63) <= name < 2**63 else str(name) for name in names]
    names += [*range(9000), *(f"{'x' * rng.randrange(30)}é{number}" for number in range(3000)), "-0", "+1", "1e3", "01"]
    pairs = [tuple(rng.choices(names, k=2)) for _ in range(30_000)]
    graph = files.one("a.edges", "".join(f"{u} {v}\n" for u, v in pairs))
    assert ends(graph) == pairs and ids(graph) == list(dict.fromkeys(end for pair in pairs for end in pair))


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("t # 5\nv 0 A\nv 1 7\ne 0 1\n", "5"),
        ("t # 5\nv 0 A\nv 1 7\ne 0 1\nt # -1\n", "5"),
        ("t 2 1\nv 0 A 1\nv 1 7 1\ne 0 1\n", None),
        ("t 0 2\nv 0 A\nv 1 7\ne 0 1\n", "0"),
        ("# t 1\nv 0 A\nv 1 7\ne 0 1\n", "1"),
        ("# made by hand\nT # my graph\n\nV 0 A\nE 0 1\n\nV 1 7\n", "my graph"),
        ("t # 3 * 12\nv 0 A\nv 1 7\ne 0 1\nx 1 2 3\n", "3"),
    ],
)
def test_tve_headers(files, text, name):
    graph = files.one("unnamed", text)
    assert graph.properties.get("name") == name
    assert labels(graph.vertices) == ["A", "7"] and ends(graph) == [(0, 1)] and labels(graph.edges) == [None]


def test_tve_ids_in_any_order(files):
    first, second = files.read("a.lg", "t # 0\nv 9 a\nv 2 b\ne 2 9 x\nt # 1\nv 2 c\nv n d\ne n 2 #\n")
    assert (ids(first), ends(first), ids(second), ends(second)) == ([9, 2], [(2, 9)], [2, "n"], [("n", 2)])
    assert labels(second.edges) == ["#"]


def test_tve_faults(files):
    good = "t # 0\nv 0 a\nv 1 a\n"
    for bad, cause in [("e 0 1 x", "vertex 1"), ("v 0 b", "twice"), ("q", "must start"), ("v 1 a b", "quotes")]:
        files.refused("a.tve", f"{good}t # 1\nv 0 a\n{bad}\n", cause, 6)
        assert len(files.read("a.tve", f"{good}t # 1\nv 0 a\n{bad}\n{good}", on_error="skip")) == 2
    files.refused("a.graph", "t 2 2\nv 0 a 1\nv 1 a 1\ne 0 1\n", "cut short", 1)


def test_subdue(files):
    text = '% c\nXP % first\nv 1 "a % b"\nv 2 b % why\nd 1 2 on\nv 3 c\nu 2 3 by\ne 3 1 at\nXN\nv 1 a\n'
    positive, negative = files.read("unnamed", text)
    assert (positive.properties, negative.properties) == ({"positive": True}, {"positive": False})
    assert labels(positive.vertices) == ["a % b", "b", "c"] and ids(positive) == [1, 2, 3]
    assert [edge.directed for edge in positive.edges] == [True, False, True]
    assert [edge.directed for edge in files.read("a.g", text, directed=False)[0].edges] == [True, False, False]
    assert files.one("a.g", "v 1 a\n").properties == {}
    graphs = files.read("a.g", 'v 1 a%c\nXN%c\nv 1 "b c"%c\n')
    assert column(graphs, "positive") == [True, False] and [labels(g.vertices) for g in graphs] == [["a"], ["b c"]]


def test_pajek_sections(files):
    graph = files.one("a.net", '*Network\n*Vertices 3\n\n3 "c d" 0.5 1\n1 a\n*Arcs\n1 2 2\n\n*Edges\n2 3\n')
    assert graph.properties == {} and ids(graph) == [1, 2, 3]
    assert [vertex.properties for vertex in graph.vertices] == [{"name": "a"}, {}, {"name": "c d", "x": 0.5, "y": 1}]
    assert [(*edge[:2], *edge[3:]) for edge in graph.edges] == [(1, 2, True, {"weight": 2}), (2, 3, False, {})]
    graph = files.one(
        "a.net", '*network My net\n*vertices 4\n*arcs :2 "likes"\n1 2\n*ARCSLIST :2\n1 3 4\n*Edgeslist\n2 3\n'
    )
    assert graph.properties == {"name": "My net"} and ends(graph) == [(1, 2), (1, 3), (1, 4), (2, 3)]
    assert labels(graph.edges) == ["likes", "likes", "likes", None]


def test_pajek_matrices(files):
    graph = files.one("a.net", "*Vertices 2\n*Matrix\n0 1.5\n-1 0\n")
    assert ends(graph) == [(1, 2), (2, 1)] and column(graph.edges, "weight") == [1.5, -1]
    graph = files.one("a.net", "*Vertices 3 1\n*Matrix\n0 1\n")
    assert ends(graph) == [(1, 3)] and column(graph.vertices, "mode") == [1, 2, 2] and not graph.edges[0].directed
    files.refused("a.net", "*Vertices 2\n*Matrix\n0 1 1\n", "3 numbers, not 2 by 2", 2)


def test_pajek_projects(files):
    text = "*Network a\n*Vertices 2\n*Edges\n1 2\n*Network b\n*Vertices 3\n*Partition side.clu\n*Vertices 2\n1\n2\n"
    first, second = files.read("a.paj", text + "*Vector size\n% note\n*Vertices 3\n0.5\n1\n2\n")
    assert column(first.vertices, "side") == [1, 2] and column(second.vertices, "size") == [0.5, 1, 2]
    assert column(files.one("a.net", '*Vertices 1\n1 "Žiga"\n'.encode("cp1250")).vertices, "name") == ["Žiga"]


def test_pajek_faults(files):
    files.refused("a.net", "*Vertices 2\n*Edges\n1 2\n\n1 3\n", "from 1 to 2", 5)
    files.refused("a.net", "*Vertices 2\n1 a\n1 b\n", "repeats", 3)
    files.refused("a.net", '*Vertices 2\n1 "a b\n', "quote", 2)
    files.refused("a.net", "*Vertices 2\n*Edges\n1 2 heavy\n", "weight", 3)
    files.refused("a.net", "*Vertices 2\n*Edgez\n1 2\n", "not a section", 2)
    assert ends(files.one("a.net", "*Vertices 2\n*Arcslist\n1 0\n2 1\n", on_error="skip")) == [(2, 1)]


def test_tudataset(files):
    for name, content in DATASET.items():
        files.save(name, content)
    folder = files.folder / "set"
    first, second = graphs = files.load(folder)
    assert column(graphs, "class") == [1, -1] and column(graphs, "name") == ["1", "3"]
    assert ends(first) == [(0, 1), (1, 2)] and labels(first.edges) == ["0", "1"] and ends(second) == [(0, 1)]
    assert labels(first.vertices) == ["0", "1", "0", "2"]
    assert first.vertices[2].properties == {"label_2": "6", "attributes": [0.5, 1]}
    assert files.load(folder / "X_A.txt") == graphs
    assert files.load(shutil.make_archive(files.folder / "packed", "zip", files.folder, "set")) == graphs
    assert len(files.load(folder, directed=True)[0].edges) == 4
    files.save("set/X_graph_labels.txt", "1\n-1\n")
    assert files.load(folder) == graphs
    files.save("set/X_edge_labels.txt", "0\n")
    with pytest.raises(InputError, match=r"edge_labels\.txt: it has 1 lines, but there are 6 edges"):
        files.load(folder)


def test_tudataset_keeps_one_way_and_parallel_edges(files):
    files.save("X_graph_indicator.txt", "1\n1\n1\n2\n")
    first, second = files.read("X_A.txt", "2, 1\n1, 3\n3, 1\n3, 1\n1, 3\n2, 2\n")
    assert ends(first) == [(1, 0), (0, 2), (0, 2), (1, 1)] and labels(second.vertices) == [None]
    files.refused("X_A.txt", "1, 2\n3, 4\n", "two different graphs", 2)
