"""One community, or many, of the graph as it stands."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice, repeat
from typing import Any

import numpy as np

from lcdcore.compiled.arrays import Int32s
from lcdcore.detectors import DEFAULT_ALGORITHM, method_of
from lcdcore.graph import Graph
from lcdcore.graph.conversion import require_graph
from lcdcore.graph.names import Name, distinct_names, pack
from lcdcore.search.bulk import can_run_in_bulk, detect_each
from lcdcore.search.method import DEFAULT_MAX_SIZE, Method
from lcdcore.search.parallel import map_searches
from lcdcore.search.search import Search

_BULK_FROM = 16  # Fewer seeds do not repay the compiling of a loop.
_BULK_SHARE = 256


@dataclass(frozen=True, slots=True)
class Community:
    members: frozenset[str]
    truncated: bool
    """Whether `max_size` or a budget cut the search short, which leaves the core found so far."""


def detect(
    graph: Graph,
    seeds: Iterable[Name],
    algorithm: str = DEFAULT_ALGORITHM,
    *,
    max_size: int = DEFAULT_MAX_SIZE,
    **options: Any,
) -> Community:
    """Find the community around `seeds`. They are always members; one with no edge adds nothing else."""
    return detect_many(graph, [seeds], algorithm, max_size=max_size, threads=1, **options)[0]


def detect_many(
    graph: Graph,
    seed_sets: Iterable[Iterable[Name]],
    algorithm: str = DEFAULT_ALGORITHM,
    *,
    max_size: int = DEFAULT_MAX_SIZE,
    threads: int | None = None,
    **options: Any,
) -> list[Community]:
    """Return what `detect` would for each set of seeds, working on `threads` threads (by default, one a core)."""
    require_graph(graph)
    method = method_of(algorithm, options, max_size)
    requests = [seeds if type(seeds) is list else distinct_names(seeds) for seeds in seed_sets]
    with graph.lock:
        lone = _lone_seeds(graph, requests) if len(requests) >= _BULK_FROM and can_run_in_bulk(method) else None
        if lone is not None:
            return _in_bulk(graph, method, lone, threads)
        requests = [distinct_names(seeds) for seeds in requests]
        for seeds in requests:
            method.check_seeds(len(seeds))
        return map_searches(graph, partial(_find, method), requests, threads)


def _find(method: Method, search: Search, seeds: list[str]) -> Community:
    present = search.numbers(seeds)
    absent = len(seeds) - len(present)
    found = search.detect(replace(method, max_size=method.max_size - absent) if absent else method, present)
    return Community(frozenset(seeds + search.graph.names_of(found.members)), found.truncated)


def _lone_seeds(graph: Graph, requests: list[list[Any]]) -> Int32s | None:
    """Return the node of each request, if each is one seed which exists."""
    if set(map(len, requests)) != {1}:
        return None
    numbers = graph.numbers_of_packed(pack(chain.from_iterable(requests)))
    return numbers if numbers.min() >= 0 else None


def _in_bulk(graph: Graph, method: Method, seeds: Int32s, threads: int | None) -> list[Community]:
    def find(search: Search, some: Int32s) -> list[Community]:
        members, bounds, truncated = detect_each(search, method, some)
        names = iter(graph.names_of(members))
        sets = map(frozenset, map(islice, repeat(names), np.diff(bounds).tolist()))
        return list(map(Community, sets, truncated.astype(bool).tolist()))

    step = _BULK_SHARE if threads == 1 else min(len(seeds) // _BULK_FROM, _BULK_SHARE)
    shares = map_searches(graph, find, [seeds[start : start + step] for start in range(0, len(seeds), step)], threads)
    return list(chain.from_iterable(shares))
