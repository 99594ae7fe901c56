"""The three-way choice for a pattern: the γ table, the inverted indexes, or the GraphQL search alone.

It depends on stored counts and on parameters, so it is made each time a plan runs. Costs are in microseconds.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from gdb.indexes.alpha import AlphaIndex
from gdb.indexes.features import FeatureIndex
from gdb.indexes.gamma import GammaIndex
from gdb.indexes.index import check_names
from gdb.indexes.path import PathIndex
from gdb.indexes.registry import find_index
from gdb.kernels.query import Query
from gdb.kernels.runtime import Runtime
from gdb.matching.search import Steps
from gdb.model.errors import QueryError
from gdb.model.pattern import Pattern
from gdb.model.values import Array
from gdb.storage.collection import Collection

VERIFY = 0.3  # one small graph
SEARCH_VERTEX = 0.1  # the GraphQL search, for each stored vertex
FILTER_WINDOW = 30.0  # the postings of one window
GAMMA_ENTRY = 0.15  # testing whether the pattern contains one entry
GAMMA_START = 150.0

_STEPS = {
    "scan": Steps(postings=False, local=False, refine=False),
    "ullmann": Steps(matching=False),
    "inverted": Steps(refine=False),
}

Filters = list[tuple[FeatureIndex, Array]]  # each index with the features that a graph must have there


class Choice(NamedTuple):
    strategy: str
    steps: Steps
    filters: Filters
    exact: bool = False  # the filters leave just the small graphs that contain the pattern
    costs: dict[str, float | str] | None = None  # of each strategy, or why it cannot serve; if they were needed


def steps_for(strategy: str | None, settings: dict[str, Any]) -> Steps:
    check_names(settings, ("local", "global", "order") if strategy == "graphql" else (), f"USING {strategy}")
    for name, value in settings.items():
        if not isinstance(value, bool):
            raise QueryError(f"{name} must be true or false, not {value!r}")
    if not settings:
        return _STEPS.get(strategy or "", Steps())
    local, refine, order = (settings.get(name, True) for name in ("local", "global", "order"))
    return Steps(local=local, refine=refine, order=order, stepwise=True)


def path_indexes(collection: Collection, runtime: Runtime) -> list[PathIndex]:
    found = (find_index(collection, runtime, PathIndex), find_index(collection, runtime, AlphaIndex))
    return [index for index in found if index is not None]


def _inverted(collection: Collection, query: Query, runtime: Runtime) -> Filters:
    return [(index, index.of_query(query)[0]) for index in path_indexes(collection, runtime)]


def _survivors(collection: Collection, filters: Filters) -> int:
    """An upper bound: the rarest feature's count."""
    counts = [[index.matrix(window).rarest(row) for window in collection.windows()] for index, row in filters]
    totals = [sum(count or 0 for count in each) for each in counts if None not in each]
    return min([collection.header.graphs - collection.header.large_graphs, *totals])


def choose(
    collection: Collection,
    pattern: Pattern,
    query: Query,
    induced: bool,
    using: str | None,
    steps: Steps,
    runtime: Runtime,
    explain: bool = False,
) -> Choice:
    header = collection.header
    small = header.graphs - header.large_graphs
    gamma = find_index(collection, runtime, GammaIndex) if using in (None, "gamma") or explain else None
    if using == "gamma" and gamma is None:
        raise QueryError(f"gamma needs the γ table: run CREATE FREQUENT INDEX ON {collection.name}")
    if gamma is None and not explain:
        strategy = using or ("inverted" if small and header.graphs > 1 else "graphql")
        filtered = strategy in ("inverted", "ullmann") and small and query.possible
        return Choice(strategy, steps, _inverted(collection, query, runtime) if filtered else [])

    windows = len(collection.windows())
    skeleton = gamma.skeleton(pattern, query) if gamma else None
    entry = gamma.entry(skeleton) if gamma and skeleton else None
    exact = entry is not None and skeleton is not None and skeleton.exact and not induced
    hit: Filters = [(gamma, entry)] if gamma and entry is not None else []
    if exact and small and not explain:
        return Choice("gamma", steps, hit, exact=True)

    inverted = _inverted(collection, query, runtime)
    verifying = VERIFY * _survivors(collection, inverted)
    costs: dict[str, float | str] = {
        "gamma": "there is no frequent index",
        "inverted": FILTER_WINDOW * windows + verifying
        if small and header.graphs > 1
        else "there is nothing to filter",
        "graphql": FILTER_WINDOW + SEARCH_VERTEX * float(header.vertex_counts.sum()),
    }
    if hit:
        costs["gamma"] = windows + (0 if exact else min(verifying, VERIFY * _survivors(collection, hit)))
    elif gamma and skeleton:
        # Finding the entries within the pattern has a price, and is taken to halve what is left to verify.
        costs["gamma"] = GAMMA_START + GAMMA_ENTRY * gamma.size + 2 * FILTER_WINDOW * windows + verifying / 2
    if not small and gamma:
        costs["gamma"] = "there is nothing to filter"
    usable = {name: cost for name, cost in costs.items() if not isinstance(cost, str)}
    if gamma is None and "inverted" in usable:
        del usable["graphql"]  # filtering never costs more than the search that it saves
    strategy = using or min(usable, key=usable.__getitem__)
    if strategy == "gamma" and gamma and skeleton and not hit:
        parts = gamma.parts(skeleton)
        hit = [] if parts is None else [(gamma, parts)]
        strategy = strategy if hit or using else "inverted"
    if strategy == "gamma":
        return Choice(strategy, steps, hit if exact else hit + inverted, exact, costs)
    return Choice(strategy, steps, inverted if strategy in ("inverted", "ullmann") else [], False, costs)
