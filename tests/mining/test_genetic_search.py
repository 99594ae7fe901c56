from random import Random

import numpy as np
import pytest
from mining_support import build, is_match, parts, planted, random_graph

from gdb.kernels.runtime import Runtime
from gdb.mining.genetic import GeneticOptions, genetic_search
from gdb.model.batch import from_graphs
from gdb.model.errors import QueryError, Timeout

HOUSE = build("ABCDA", [(0, 1, "x"), (1, 2, "y", True), (2, 3, "x"), (3, 0, "z", True), (0, 4, "y"), (4, 1, "y")])


def search(graph, pattern, runtime=None, **options):
    batch, (labels, edges) = from_graphs([graph]), parts(pattern)

    def table(label, directed):
        fits = [label in (None, kind.label) and kind.directed == directed for kind in batch.edges.kinds]
        return np.array([each for fit in fits for each in (fit, fit and not directed)], dtype=np.uint8)

    mappings, fitness = genetic_search(
        batch.vertices.kind,
        batch.sources,
        batch.targets,
        batch.edges.kind,
        [np.array([label in (None, kind.label) for kind in batch.vertices.kinds], dtype=np.uint8) for label in labels],
        [(u, v, table(label, directed)) for u, v, label, directed in edges],
        GeneticOptions.parse(options),
        runtime or Runtime(),
    )
    return list(zip(map(tuple, mappings.tolist()), fitness.tolist(), strict=True))


def all_matches(graph, pattern):
    labels, edges = parts(pattern)
    images = [()]
    for size in range(1, len(labels) + 1):
        part = build(labels[:size], [edge for edge in edges if max(edge[:2]) < size])
        fitting = [v for v, vertex in enumerate(graph.vertices) if labels[size - 1] in (None, vertex.label)]
        images = [(*image, v) for image in images for v in fitting if is_match(part, graph, (*image, v))]
    return set(images)


def slow_fitness(graph, pattern, image):
    labels, edges = parts(pattern)
    met = [is_match(build(labels, [edge]), graph, image) for edge in edges]
    shares = [[ok for ok, edge in zip(met, edges, strict=True) if vertex in edge[:2]] for vertex in range(len(labels))]
    return np.mean([np.mean(share) if share else 1 for share in shares])


@pytest.mark.parametrize("seed", range(4))
def test_finds_the_planted_instances_and_no_false_one(seed):
    graph = planted(Random(seed), HOUSE, 10, 38, 40, "ABCD", directed=0.3)
    found, exact = search(graph, HOUSE, seed=seed), all_matches(graph, HOUSE)
    assert {image for image, _ in found} <= exact
    assert len(found) >= 0.95 * len(exact) >= 9
    assert {fitness for _, fitness in found} == {1}


def test_goes_on_while_it_finds_matches():
    path = build("AAA", [(0, 1, "x"), (1, 2, "x")])
    graph = planted(Random(1), path, 5, 10, 90, "A", "x")
    pairs = {pair for u, v, *_ in parts(graph)[1] for pair in ((u, v), (v, u))}
    exact = {(a, b, d) for a, b in pairs for c, d in pairs if b == c and a != d}
    assert {image for image, _ in search(graph, path)} == exact
    assert len(search(graph, path, generations=10)) < len(exact)


def test_finds_a_near_match_where_there_is_no_match():
    labels, edges = parts(HOUSE)
    graph = planted(Random(1), build(labels, edges[1:]), 1, 80, 90, "ABCD", directed=0.3)
    assert not all_matches(graph, HOUSE)
    assert search(graph, HOUSE) == []
    assert search(graph, HOUSE, min_fitness=0.8)[0] == ((0, 1, 2, 3, 4), pytest.approx(13 / 15))


def test_fitness_is_the_thesis_formula_and_mappings_are_injective():
    random, seen = Random(2), 0
    for _ in range(60):
        graph = random_graph(random, random.randint(0, 6), 10)
        pattern = random_graph(random, random.randint(1, 4), 3, ["A", "B", None], ["x", None])
        found = search(graph, pattern, min_fitness=0, population=6, generations=3)
        assert bool(found) == bool(all_matches(graph, build(parts(pattern)[0], [])))
        assert len(dict(found)) == len(found)
        assert found == sorted(found, key=lambda each: -each[1])
        for image, fitness in found:
            assert is_match(build(parts(pattern)[0], []), graph, image)
            assert fitness == pytest.approx(slow_fitness(graph, pattern, image))
            assert (fitness == 1) == is_match(pattern, graph, image)
        seen += len(found)
    assert seen > 100


def test_scarce_candidates_go_round():
    graph = build([*range(40), *[None] * 40], [])
    assert search(graph, build([*[None] * 40, *range(40)], []), population=2, generations=1)


def test_a_seed_repeats_its_results():
    graph = planted(Random(3), HOUSE, 5, 60, 70)
    runs = [search(graph, HOUSE, seed=seed, min_fitness=0.5, generations=5) for seed in (7, 7, -7)]
    assert runs[0] == runs[1] != runs[2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sed": 1}, "did you mean 'seed'"),
        ({"seed": 1.5}, "seed must be an integer"),
        ({"min_fitness": 2}, "from 0 to 1"),
        ({"min_fitness": float("nan")}, "from 0 to 1"),
        ({"population": 1}, "from 2 to 100,000"),
        ({"generations": 10**9}, "from 1 to 100,000"),
    ],
)
def test_wrong_options(options, message):
    with pytest.raises(QueryError, match=message):
        GeneticOptions.parse(options)


def test_limits_are_errors():
    graph = planted(Random(3), HOUSE, 5, 60, 70)
    with pytest.raises(Timeout):
        search(graph, HOUSE, Runtime(timeout=0.02), population=5000, generations=100_000)
    with pytest.raises(QueryError, match="memory limit"):
        search(graph, HOUSE, Runtime(memory=100_000), min_fitness=0)
