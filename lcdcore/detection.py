"""One community, or many, of the graph as it stands."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from lcdcore.detectors import DEFAULT_ALGORITHM
from lcdcore.errors import RequestError
from lcdcore.graph import Graph
from lcdcore.names import Name, node_name
from lcdcore.parallel import map_searches
from lcdcore.search import DEFAULT_MAX_SIZE, Method, Search


@dataclass(frozen=True)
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
    method = Method.of(algorithm, options, max_size)
    requests = [distinct_names(seeds) for seeds in seed_sets]
    for seeds in requests:
        method.check_seeds(len(seeds))

    def find(search: Search, seeds: list[str]) -> Community:
        present = search.numbers(seeds)
        absent = len(seeds) - len(present)
        found = search.detect(replace(method, max_size=method.max_size - absent) if absent else method, present)
        return Community(frozenset(seeds + graph.names_of(found.members)), found.truncated)

    with graph.lock:
        return map_searches(graph, find, requests, threads)


def distinct_names(nodes: Iterable[Name]) -> list[str]:
    if isinstance(nodes, str | bytes) or not isinstance(nodes, Iterable):
        raise RequestError(f"expected a list of node ids, such as [{nodes!r:.60}]")
    return list(dict.fromkeys(map(node_name, nodes)))
