"""Small graphs and slow, obvious oracles for the mining tests."""

import itertools
from collections import Counter

from gdb.formats import Report, read_batches
from gdb.kernels.runtime import Runtime
from gdb.model.batch import join
from gdb.model.graph import Graph, edge_ends


def build(labels, edges):
    """`edges` holds (source, target[, label[, directed]])."""
    graph = Graph()
    for vertex, label in enumerate(labels):
        graph.add_vertex(vertex, label)
    for edge in edges:
        graph.add_edge(*edge)
    return graph


def parts(graph):
    edges = [(u, v, edge.label, edge.directed) for (u, v), edge in zip(edge_ends(graph), graph.edges, strict=True)]
    return [vertex.label for vertex in graph.vertices], edges


def random_graph(random, vertices, edges, labels="AB", edge_labels="xy", directed=0.3, loops=True):
    def ends():
        return random.choices(range(vertices), k=2) if loops else random.sample(range(vertices), 2)

    return build(
        [random.choice(labels) for _ in range(vertices)],
        [(*ends(), random.choice(edge_labels), random.random() < directed) for _ in range(edges if vertices else 0)],
    )


def shuffled(random, graph):
    labels, edges = parts(graph)
    order = random.sample(range(len(labels)), len(labels))
    place = {vertex: position for position, vertex in enumerate(order)}
    edges = [
        (place[v], place[u], label, False)
        if not directed and random.random() < 0.5
        else (place[u], place[v], label, directed)
        for u, v, label, directed in edges
    ]
    return build([labels[vertex] for vertex in order], random.sample(edges, len(edges)))


def edge_bag(edges, image=None):
    moved = [(u, v, *rest) if image is None else (image[u], image[v], *rest) for u, v, *rest in edges]
    return Counter((u, v, label, True) if way else (min(u, v), max(u, v), label, False) for u, v, label, way in moved)


def slow_form(graph):
    labels, edges = parts(graph)
    names = sorted(map(repr, labels))
    return tuple(names), min(
        tuple(sorted(map(repr, edge_bag(edges, image).elements())))
        for image in itertools.permutations(range(len(labels)))
        if all(names[place] == repr(label) for place, label in zip(image, labels, strict=True))
    )


def is_match(pattern, graph, image):
    """Whether `image`, the positions of the pattern's vertices, is a match under the query language's rules."""
    (wanted, wanted_edges), (labels, edges) = parts(pattern), parts(graph)
    present = edge_bag(edges)
    present = {*present, *((u, v, None, directed) for u, v, _, directed in present)}
    return (
        len(set(image)) == len(wanted)
        and all(label in (None, labels[vertex]) for label, vertex in zip(wanted, image, strict=True))
        and set(edge_bag(wanted_edges, image)) <= present
    )


def contains(graph, pattern):
    options = [
        [position for position, vertex in enumerate(graph.vertices) if wanted.label in (None, vertex.label)]
        for wanted in pattern.vertices
    ]
    images = (image for image in itertools.product(*options) if len(set(image)) == len(image))
    return any(is_match(pattern, graph, image) for image in images)


def read_examples(path):
    return join(list(read_batches(path, {}, Report(), Runtime())))


def planted(random, pattern, copies, vertices, edges, labels="ABCDEF", edge_labels="xyz", directed=0.0):
    """Copies of `pattern` on the first vertices, then further random vertices, and random edges among all."""
    own_labels, own_edges = parts(pattern)
    size = len(own_labels)
    noise = random_graph(random, copies * size + vertices, edges, labels, edge_labels, directed, loops=False)
    noise_labels, noise_edges = parts(noise)
    copied = [(u + first, v + first, *rest) for first in range(0, copies * size, size) for u, v, *rest in own_edges]
    return build(own_labels * copies + noise_labels[copies * size :], copied + noise_edges)
