"""Variable-length edges against a listing of every simple path."""

from collections import Counter
from random import Random

import oracle
import pytest


def paths(graph, link, least, most):
    """(vertex ids, edge keys). No vertex repeats, but a path may end where it began."""
    stack = [([vertex.id], []) for vertex in graph.vertices]
    while stack:
        vertices, keys = stack.pop()
        if len(keys) >= least:
            yield tuple(vertices), tuple(keys)
        if len(keys) == most or (keys and vertices[-1] == vertices[0]):
            continue
        for edge in graph.edges:
            for end in {edge.source, edge.target} - set(vertices[1:]):
                if oracle.fits(link, edge, vertices[-1], end) and edge.properties["key"] not in keys:
                    stack.append(([*vertices, end], [*keys, edge.properties["key"]]))


@pytest.mark.parametrize("seed", range(4))
def test_variable_length_edges(db, shape, seed):
    random = Random(seed)
    graphs = [oracle.random_graph(random, 5) for _ in range(4)]
    db.collection("c").extend(graphs)
    for _ in range(12):
        least, direction = random.choice([0, 1, 1, 2, 3]), random.choice(list(oracle.ARROWS))
        most = random.choice([None, least, least + 1, least + 2])
        link = oracle.Link(0, 1, direction, random.choice([(), (), ("x", "y")]), False, random.choice([None, None, 1]))
        inside = f"{':x|y' * bool(link.labels)}*{least}..{'' if most is None else most}{' {w: 1}' * bool(link.least_w)}"
        edge = f"[{inside}]".join(oracle.ARROWS[direction])
        every = [(id, *path) for id, graph in enumerate(graphs, 1) for path in paths(graph, link, least, most)]
        open_paths = [path for path in every if path[1][0] != path[1][-1] or not path[2]]
        cycles = [path for path in every if path[1][0] == path[1][-1]]
        # With the ends bound first, the search goes from both at once.
        for first, pattern, expected in (
            ("", f"(a){edge}(b)", open_paths),
            ("MATCH (b) IN c", f"(a){edge}(b)", open_paths),
            ("MATCH (a), (b) IN c", f"(a){edge}(b)", [path for path in open_paths if path[2]]),
            ("", f"(a){edge}(a)", cycles),
        ):
            last = pattern[-2]
            lengths = {}
            for id, vertices, keys in sorted(expected, key=lambda path: -len(path[2])):
                lengths[id, vertices[0], vertices[-1]] = len(keys)
            text = f"{first} MATCH {{}} {pattern} IN c AS g RETURN g.id, a.id, {last}.id AS last".replace(
                "{w: 1}", "{{w: 1}}"
            )
            assert Counter(db.execute(text.format(""))) == Counter(lengths.keys()), text
            listed = db.execute(text.format("p =") + ", [e IN edges(p) | e.key]")
            assert Counter((*row[:3], tuple(row[3])) for row in listed) == Counter(
                (id, v[0], v[-1], keys) for id, v, keys in expected
            ), text
            shortest = db.execute(text.format("p = SHORTEST") + ", length(p), [e IN edges(p) | e.key]").rows()
            assert Counter(row[:4] for row in shortest) == Counter(
                (*ends, length) for ends, length in lengths.items()
            ), text
            assert {(*row[:3], tuple(row[4])) for row in shortest} <= {
                (id, v[0], v[-1], keys) for id, v, keys in expected
            }
