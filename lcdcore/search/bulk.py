"""Runs a detector for many lone seeds with no return to Python between them, which would cost more than a search."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lcdcore.compiled.arrays import Bytes, Int32s, Int64s
from lcdcore.compiled.intrinsics import prefetch
from lcdcore.compiled.jit import inlined, kernel_around
from lcdcore.graph.adjacency import Adjacency
from lcdcore.graph.supports import prefetch_row
from lcdcore.search.method import Method, OneKernel
from lcdcore.search.search import Search
from lcdcore.search.workspace import Workspace, begin, copy_members

_USUAL_SIZE = 256


class BulkResult(NamedTuple):
    """The community of seed `i` is `members[bounds[i]:bounds[i + 1]]`."""

    members: Int32s
    bounds: Int64s
    truncated: Bytes


def can_run_in_bulk(method: Method) -> bool:
    settings = method.settings
    plain = settings["time_budget"] is None and method.start is None
    return plain and isinstance(method.detector.run, OneKernel)


def detect_each(search: Search, method: Method, seeds: Int32s) -> BulkResult:
    """Do what `search.detect` would for each seed by itself."""
    run = method.detector.run
    assert isinstance(run, OneKernel)
    limits, arguments = (method.max_size, method.settings["work_budget"]), run.arguments(method.settings)
    room = np.empty(len(seeds) * min(method.max_size, _USUAL_SIZE), np.int32)
    result = BulkResult(room, np.zeros(len(seeds) + 1, np.int64), np.zeros(len(seeds), np.uint8))
    done = 0
    while (
        done := _looped(run.kernel)(search.graph.arrays, search.workspace, seeds, done, limits, arguments, result)
    ) < len(seeds):
        result = result._replace(members=np.resize(result.members, 2 * result.bounds[done + 1]))
    return result._replace(members=result.members[: result.bounds[-1]])


@inlined
def _prefetch_next_seeds(g: Adjacency, w: Workspace, seeds: Int32s, i: int) -> None:
    """A small search waits mostly for its first nodes: the seed's header, then its row, then its neighbours."""
    if i + 3 < len(seeds):
        prefetch(g.nodes, seeds[i + 3])
        prefetch_row(g, seeds[i + 2])
        start, degree = g.nodes[seeds[i + 1]].start, g.nodes[seeds[i + 1]].degree
        for slot in range(start, start + min(degree, 32)):
            prefetch(g.nodes, g.neighbor[slot])
            prefetch(w.cell_of, g.neighbor[slot])


@functools.cache
def _looped(detect: Callable[..., object]) -> Callable[..., int]:
    @kernel_around(detect)
    def each(
        g: Adjacency, w: Workspace, seeds: Int32s, first: int, limits: tuple[int, int], arguments: Any, out: BulkResult
    ) -> int:
        """Return how many seeds are done: all, unless the next one's members do not fit."""
        for i in range(first, len(seeds)):
            _prefetch_next_seeds(g, w, seeds, i)
            started = begin(g, w, seeds[i : i + 1], 1, limits[0], limits[1])
            if started:
                detect(g, w, *arguments)
            out.truncated[i] = w.state[0].truncated
            out.bounds[i + 1] = out.bounds[i] + max(w.state[0].size, 1)
            if out.bounds[i + 1] > len(out.members):
                return i
            if started:
                copy_members(w, out.members[out.bounds[i] : out.bounds[i + 1]])
            else:
                out.members[out.bounds[i]] = seeds[i]
        return len(seeds)

    return each
