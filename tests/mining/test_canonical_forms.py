import itertools
import math
from random import Random

import igraph
import numpy as np
import pytest
from mining_support import build, edge_bag, parts, random_graph, shuffled, slow_form

from gdb.kernels.runtime import Pool, Runtime
from gdb.mining.canonical import canonical_forms, invariant_hashes, stabiliser_chain
from gdb.model.batch import from_graphs
from gdb.model.errors import Timeout
from gdb.model.kinds import Kind


def forms(*graphs):
    return canonical_forms(from_graphs(graphs), Runtime(Pool(2)))


def plain(graph):
    return build([None] * graph.vcount(), graph.get_edgelist())


def chain(graph):
    labels, edges = parts(graph)
    columns = [[edge[0] for edge in edges], [edge[1] for edge in edges], [hash(edge[2]) for edge in edges]]
    arrays = map(np.array, [[hash(label) for label in labels], *columns, [edge[3] for edge in edges]])
    return stabiliser_chain(*arrays, Runtime(timeout=60))


def joined_if(items, related):
    items = list(items)
    pairs = itertools.combinations(range(len(items)), 2)
    return igraph.Graph(len(items), [(u, v) for u, v in pairs if related(items[u], items[v])])


def fullerene():
    arcs = [arc for u, v in igraph.Graph.Famous("Icosahedron").get_edgelist() for arc in ((u, v), (v, u))]
    return joined_if(arcs, lambda a, b: a == b[::-1] or (a[0] == b[0] and (a[1], b[1]) in arcs))


def rook(size):
    return joined_if(itertools.product(range(size), repeat=2), lambda a, b: a[0] == b[0] or a[1] == b[1])


def shrikhande():
    steps = {(0, 1), (0, 3), (1, 0), (3, 0), (1, 1), (3, 3)}
    return joined_if(
        itertools.product(range(4), repeat=2), lambda a, b: ((a[0] - b[0]) % 4, (a[1] - b[1]) % 4) in steps
    )


def latin_square(size, swaps):
    square = [[(row + column) % size for column in range(size)] for row in range(size)]
    for row, column in swaps:
        for each in (square[row], square[row + size // 2]):
            each[column], each[column + size // 2] = each[column + size // 2], each[column]
    cells = [(row, column, square[row][column]) for row in range(size) for column in range(size)]
    return joined_if(cells, lambda a, b: any(x == y for x, y in zip(a, b, strict=True)))


SYMMETRIC = {
    "ring": lambda: igraph.Graph.Ring(1000),
    "star": lambda: igraph.Graph.Star(300),
    "clique": lambda: igraph.Graph.Full(60),
    "bipartite": lambda: igraph.Graph.Full_Bipartite(20, 20),
    "tree": lambda: igraph.Graph.Tree(364, 3),
    "components": lambda: igraph.Graph.Ring(5) * 40 + igraph.Graph.Ring(10) * 20,
    "C60": fullerene,
    "hypercube": lambda: igraph.Graph.Hypercube(7),
    "cocktail party": lambda: joined_if(range(120), lambda a, b: a // 2 != b // 2),
    "rook": lambda: rook(10),
    "rooks and Shrikhandes": lambda: (rook(4) * 2 + shrikhande() * 2).complementer(loops=False),
    "Paley": lambda: joined_if(range(101), lambda a, b: pow(a - b, 50, 101) == 1),
    "triangular": lambda: igraph.Graph.Full(14).linegraph(),
    "Latin square": lambda: latin_square(10, [(0, 0), (1, 2), (3, 1)]),
    "ring with twin leaves": lambda: igraph.Graph(
        [(v, (v + 1) % 100 if k == 0 else v + 100 * k) for v in range(100) for k in range(3)]
    ),
}


@pytest.mark.parametrize("name", SYMMETRIC)
def test_symmetric_graphs_agree_with_bliss(name):
    original = SYMMETRIC[name]()
    copies = [shuffled(Random(seed), plain(original)) for seed in range(4)]
    assert len(set(forms(*copies))) == 1
    assert math.prod(len(others) + 1 for _, others in chain(copies[0])) == original.count_automorphisms()


def test_strongly_regular_graphs_with_equal_parameters_differ():
    graphs = [rook(4), shrikhande(), latin_square(8, []), latin_square(8, [(0, 0)]), latin_square(8, [(0, 0), (1, 1)])]
    found = forms(*map(plain, graphs))
    for a, b in itertools.combinations(range(len(graphs)), 2):
        assert (found[a] == found[b]) == graphs[a].isomorphic_bliss(graphs[b])


def test_regular_graphs_and_their_covers_agree_with_bliss():
    random = Random(1)
    for _ in range(300):
        size, sheets = random.randint(1, 4), random.randint(2, 7)
        edges = []
        for _ in range(random.randint(1, 6)):
            u, v, image = random.randrange(size), random.randrange(size), random.sample(range(sheets), sheets)
            edges += [(u * sheets + sheet, v * sheets + image[sheet]) for sheet in range(sheets)]
        graph = igraph.Graph(size * sheets, edges).simplify()
        graph = graph.complementer(loops=False) if random.random() < 0.3 else graph
        assert len(set(forms(*(shuffled(random, plain(graph)) for _ in range(3))))) == 1
        assert math.prod(len(others) + 1 for _, others in chain(plain(graph))) == graph.count_automorphisms()


def test_forms_are_equal_exactly_for_isomorphic_multigraphs():
    random = Random(2)
    graphs = [
        random_graph(random, random.randint(0, 4), random.randint(0, 4), ["A", None, None], [None, None, ""])
        for _ in range(1500)
    ]
    slow, fast, hashes = list(map(slow_form, graphs)), forms(*graphs), invariant_hashes(from_graphs(graphs)).tolist()
    assert len(set(slow)) == len(set(fast)) == len(set(zip(slow, fast, hashes, strict=True))) < len(graphs)
    assert len(set(hashes)) > 0.99 * len(set(slow))


def test_chain_lists_the_orbits_of_each_stabiliser():
    random = Random(3)
    for _ in range(200):
        graph = random_graph(random, random.randint(0, 5), random.randint(0, 4), "AAAB", "xxxy")
        labels, edges = parts(graph)
        group = [
            image
            for image in itertools.permutations(range(len(labels)))
            if [labels[vertex] for vertex in image] == labels and edge_bag(edges, image) == edge_bag(edges)
        ]
        for base, others in chain(graph):
            assert others and {image[base] for image in group} == {base, *others}
            group = [image for image in group if image[base] == base]
        assert len(group) == 1


def test_outcomes_do_not_depend_on_the_rest_of_the_batch_or_on_traits():
    graph = random_graph(Random(4), 8, 14, "CNO", "xyz")
    alone, among = from_graphs([graph]), from_graphs([build("ZOA", [(0, 1, "z"), (1, 2, "a")]), graph])
    kinds = [*alone.vertices.kinds, *(Kind(kind.label, (("charge", 1),)) for kind in alone.vertices.kinds)]
    kind = alone.vertices.kind + np.arange(8, dtype=np.uint32) % 2 * len(alone.vertices.kinds)
    charged = alone._replace(vertices=alone.vertices._replace(kinds=kinds, kind=kind))
    assert len({canonical_forms(batch, Runtime())[-1] for batch in (alone, among, charged)}) == 1
    assert len({invariant_hashes(batch)[-1] for batch in (alone, among, charged)}) == 1


def test_odd_labels_stay_apart_and_printable():
    labels = [None, "", "_", '"', '""', "\\", ")(", "a\nb", "a\\nb", "é", "\u2028", "\x7f", " 0-1"]
    found = forms(*(build([label], []) for label in labels), build([None, None], []))
    assert len(set(found)) == len(labels) + 1
    assert all(form.isprintable() for form in found)


def test_stored_values_never_change():
    graph = build(["C", "O", None], [(0, 1, "double"), (2, 0, None, True), (2, 2, "a b")])
    assert (forms(graph), invariant_hashes(from_graphs([graph])).tolist()) == (
        ['(O)(C)() 0-1:double 2>1 2-2:"a b"'],
        [2281478583583637887],
    )


def test_large_network_with_many_twins():
    random = Random(5)
    graph = build([None] * 20_000, [(vertex, int(vertex * random.random() ** 3)) for vertex in range(1, 20_000)])
    assert len(set(forms(graph, shuffled(random, graph)))) == 1


def test_time_limit():
    with pytest.raises(Timeout):
        canonical_forms(from_graphs([plain(latin_square(12, [(0, 0), (1, 2)]))] * 4), Runtime(timeout=0.001))
