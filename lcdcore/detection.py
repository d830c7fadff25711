"""Communities of the graph as it stands: one, many, or the nested ones around some seeds."""

import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import accumulate, chain, islice, repeat
from typing import Any

import numpy as np

from lcdcore.compiled.arrays import Int32s
from lcdcore.detectors import DEFAULT_ALGORITHM, method_of
from lcdcore.detectors.auto.boundary import LEVEL_RATIO
from lcdcore.errors import RequestError
from lcdcore.graph import Graph
from lcdcore.graph.conversion import require_graph
from lcdcore.graph.names import Name, distinct_names, pack
from lcdcore.measures import measure
from lcdcore.search.bulk import can_run_in_bulk, detect_each
from lcdcore.search.method import DEFAULT_MAX_SIZE, MAX_SIZE, Method
from lcdcore.search.parallel import map_searches
from lcdcore.search.search import Search

_BULK_FROM = 16  # Fewer seeds do not repay the compiling of a loop.
_BULK_SHARE = 256


@dataclass(frozen=True, slots=True)
class Community:
    members: frozenset[str]
    truncated: bool
    """Whether `max_size` or a budget cut the search short, which leaves the core found so far."""


@dataclass(frozen=True, slots=True)
class Level(Community):
    """One of the nested communities around some seeds."""

    conductance: float

    @property
    def size(self) -> int:
        """Given to `detect` as its `size`, this asks for the same boundary."""
        return len(self.members)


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


def levels(graph: Graph, seeds: Iterable[Name], *, max_size: int = DEFAULT_MAX_SIZE, **options: Any) -> list[Level]:
    """Return the nested communities that `auto` sees around `seeds`, smallest first. Each holds the one before.

    What `detect` returns is one of them. `options` are those of `auto`, and its budgets hold for each size tried.
    """
    if options.pop("size", None) is not None:
        raise RequestError("levels takes no size, since it returns the communities of all sizes")
    names = distinct_names(seeds)
    with graph.lock:
        default = detect(graph, names, "auto", max_size=max_size, **options)
        # Searching past max_size shows whether a set just under it ends at a boundary.
        reach = min(2 * max_size + 2, MAX_SIZE.high)
        sized = cache(lambda size: detect(graph, names, "auto", max_size=int(reach), size=size, **options))
        conductance = cache(partial(measure, graph, name="conductance"))
        chosen = [default.members]
        for members in sorted(_boundaries(sized, len(names), max_size), key=lambda one: (conductance(one), len(one))):
            if all(not 1 / LEVEL_RATIO < len(members) / len(other) < LEVEL_RATIO for other in chosen):
                chosen.append(members)
        nested = _nested(sorted(chosen, key=len), default.members)
        return [Level(one, default.truncated and one == default.members, conductance(one)) for one in nested]


def _boundaries(sized: Callable[[int], Community], least: int, most: int) -> Iterator[frozenset[str]]:
    """Yield the communities that are the answer both when their own size is asked for, and when one more is."""
    tried: set[int] = set()
    start = max(least, 3)
    while start <= most:
        size = start
        while size not in tried and max(least, 3) <= size <= most:
            tried.add(size)
            found = sized(size)
            if found.truncated:
                return
            if len(found.members) == size and sized(size + 1) == found:
                yield found.members
            size = len(found.members)
        start = int(start * LEVEL_RATIO) + 1


def _nested(sets: list[frozenset[str]], fixed: frozenset[str]) -> list[frozenset[str]]:
    """Make each set hold the one before and leave `fixed` as it is. A search may drop a node that a smaller kept."""
    place = sets.index(fixed)
    smaller = list(accumulate(reversed(sets[: place + 1]), operator.and_))
    return list(dict.fromkeys([*reversed(smaller), *accumulate(sets[place:], operator.or_)]))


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
