"""Seeded tiny graphs and patterns, and the slow, obvious matcher that defines what a match is."""

from itertools import permutations, product
from typing import NamedTuple

import gdb

STRATEGIES = ("", "USING scan", "USING inverted", "USING graphql", "USING ullmann")
ARROWS = {"any": ("-", "-"), "forward": ("-", "->"), "undirected": ("~", "~")}


def random_graph(random, most=7, labels=("A", "B", None), edge_labels=("x", "y", None), directed=None):
    """With loops, parallel edges and mixed directions. `w` is an ordinary property, and `charge` a trait."""
    directed = random.choice([0, 0, 0.5, 1]) if directed is None else directed
    graph, size = gdb.Graph(n=random.randrange(4)), random.randint(0, most)
    for id in random.sample([*range(most), "a", "b"], size):
        properties = {name: random.randrange(3) for name in ("w", "charge") if random.random() < 0.8}
        graph.add_vertex(id, random.choice(labels), **properties)
    for key in range(random.randint(0, 3 * size)):
        ends = [random.choice(graph.vertices).id for _ in range(2)]
        graph.add_edge(*ends, random.choice(edge_labels), random.random() < directed, key=key, w=random.randrange(3))
    return graph


class Link(NamedTuple):
    source: int
    target: int
    direction: str = "any"
    labels: tuple = ()
    named: bool = False
    least_w: int | None = None


class Query(NamedTuple):
    labels: list  # for each vertex, those allowed; none means any
    links: list
    tests: dict = {}  # noqa: RUF012  vertex -> (property, least value)
    rising: tuple | None = None  # two vertices whose w must not fall

    def pattern(self):
        parts = [f"(v{u}{':' * bool(labels)}{'|'.join(labels)})" for u, labels in enumerate(self.labels)]
        for e, link in enumerate(self.links):
            name = f"e{e}" if link.named else ""
            test = (
                ""
                if link.least_w is None
                else f" WHERE {name}.w >= {link.least_w}"
                if name
                else f" {{w: {link.least_w}}}"
            )
            before, after = ARROWS[link.direction]
            inside = f"{name}{':' * bool(link.labels)}{'|'.join(link.labels)}{test}"
            parts.append(f"(v{link.source}){before}[{inside}]{after}(v{link.target})")
        return ", ".join(parts)

    def where(self):
        tests = [f"v{u}.{name} >= {least}" for u, (name, least) in self.tests.items()]
        tests += ["v{}.w <= v{}.w".format(*self.rising)] if self.rising else []
        return "WHERE " + " AND ".join(tests) if tests else ""

    def columns(self):
        named = [f"e{e}.key" for e, link in enumerate(self.links) if link.named]
        return ", ".join([f"v{u}.id" for u in range(len(self.labels))] + named)


def random_query(random, most=4, plain=False):
    size, detail = random.randint(1, most), random.choice([0, 0.2, 0.5])

    def maybe(value, otherwise, factor=1.0):
        return value if random.random() < detail * factor else otherwise

    labels = [maybe(random.choice([("A",), ("B",), ("A", "B")]), ()) for _ in range(size)]
    ends = [(random.randrange(u), u) for u in range(1, size) if random.random() < 0.85]
    ends += [(random.randrange(size), random.randrange(size)) for _ in range(random.randint(0, 2))]
    links = [
        Link(
            *random.sample(pair, 2),
            maybe(random.choice(["forward", "undirected"]), "any"),
            maybe(random.choice([("x",), ("y",), ("x", "y")]), ()),
            not plain and maybe(True, False),
            None if plain else maybe(random.randrange(3), None, 0.4),
        )
        for pair in ends
    ]
    if plain:
        return Query(labels, links)
    tests = {u: (random.choice(["w", "charge"]), 1) for u in range(size) if maybe(True, False, 0.5)}
    return Query(labels, links, tests, maybe((0, size - 1), None, 0.5))


def fits(link, edge, source, target):
    along = (edge.source, edge.target) == (source, target)
    either = along or (edge.target, edge.source) == (source, target)
    placed = {"any": either, "forward": along and edge.directed, "undirected": either and not edge.directed}
    weight = edge.properties.get("w", -1)
    heavy = link.least_w is None or (weight >= link.least_w if link.named else weight == link.least_w)
    return placed[link.direction] and heavy and (not link.labels or edge.label in link.labels)


def matches(graph, query, induced=False):
    """Rows of vertex ids, then the keys of the named edges."""
    linked = {frozenset(link[:2]) for link in query.links}
    for images in permutations(graph.vertices, len(query.labels)):
        if any(labels and vertex.label not in labels for labels, vertex in zip(query.labels, images, strict=True)):
            continue
        if any(images[u].properties.get(name, -1) < least for u, (name, least) in query.tests.items()):
            continue
        weights = [images[u].properties.get("w") for u in query.rising or ()]
        if weights and (None in weights or weights[0] > weights[1]):
            continue
        ids = [vertex.id for vertex in images]
        among = [edge for edge in graph.edges if edge.source in ids and edge.target in ids]
        pairs = {frozenset((ids.index(edge.source), ids.index(edge.target))) for edge in among}
        if induced and any(len(pair) == 2 and pair not in linked for pair in pairs):
            continue
        choices = [[e for e in among if fits(link, e, ids[link.source], ids[link.target])] for link in query.links]
        if all(choices):
            named = [
                [e.properties["key"] for e in fit] for link, fit in zip(query.links, choices, strict=True) if link.named
            ]
            yield from ((*ids, *keys) for keys in product(*named))


def subgraph(query, row):
    """What DISTINCT tells matches apart by."""
    size = len(query.labels)
    pairs = {
        (row[u], row[w]) if direction == "forward" and u != w else frozenset((row[u], row[w]))
        for u, w, direction, *_ in query.links
    }
    return frozenset(row[:size]), frozenset(pairs), frozenset(row[size:])


def as_query(graph):
    """A graph as a pattern."""
    ids = [vertex.id for vertex in graph.vertices]
    links = [
        Link(
            ids.index(e.source),
            ids.index(e.target),
            "forward" if e.directed else "undirected",
            (e.label,) * bool(e.label),
        )
        for e in graph.edges
    ]
    return Query([(vertex.label,) * bool(vertex.label) for vertex in graph.vertices], links)


def contains(graph, query, induced=False):
    return next(matches(graph, query, induced), None) is not None
