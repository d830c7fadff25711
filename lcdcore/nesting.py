"""The nested communities around some seeds."""

import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import accumulate
from typing import Any

from lcdcore.detection import Community, detect
from lcdcore.detectors.auto.boundary import LEVEL_RATIO
from lcdcore.errors import RequestError
from lcdcore.graph import Graph
from lcdcore.graph.conversion import require_graph
from lcdcore.graph.names import Name, distinct_names
from lcdcore.measures import measure
from lcdcore.search.method import DEFAULT_MAX_SIZE, MAX_SIZE


@dataclass(frozen=True, slots=True)
class Level(Community):
    """One of the nested communities around some seeds."""

    conductance: float

    @property
    def size(self) -> int:
        """Given to `detect` as its `size`, this asks for the same boundary."""
        return len(self.members)


def levels(graph: Graph, seeds: Iterable[Name], *, max_size: int = DEFAULT_MAX_SIZE, **options: Any) -> list[Level]:
    """Return the nested communities that `auto` sees around `seeds`, smallest first. Each holds the one before.

    What `detect` returns is one of them. `options` are those of `auto`, and its budgets hold for each size tried.
    """
    if options.pop("size", None) is not None:
        raise RequestError("levels takes no size, since it returns the communities of all sizes")
    require_graph(graph)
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
