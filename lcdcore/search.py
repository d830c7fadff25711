"""Runs detectors on a graph, within their limits, and records what they read."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lcdcore.adjacency import Adjacency
from lcdcore.arrays import Int32s
from lcdcore.detectors import Detector, detector
from lcdcore.errors import RequestError
from lcdcore.graph import Graph
from lcdcore.jit import brief_kernel
from lcdcore.options import Option, Settings, settle
from lcdcore.workspace import Workspace, begin, close_reads, copy_members, new_workspace

DEFAULT_MAX_SIZE = 1000

_MAX_SIZE = Option("max_size", int, DEFAULT_MAX_SIZE, "The most members a community may have.", low=1)
START = Option("start", str, "seed", "Grow from the seeds alone, or from their largest clique.", ("seed", "clique"))
LIMITS = (
    Option("work_budget", int, 10_000_000, "About how many ties one search may read.", low=1, high=10**10),
    Option("time_budget", float, None, "Seconds that one search may take. Results then vary.", low=1e-6, high=3600),
)
_FIRST_TIMED_BUDGET = 10_000


@dataclass(frozen=True)
class Method:
    """A detector with checked settings."""

    algorithm: str
    detector: Detector
    settings: Settings
    max_size: int

    @classmethod
    def of(cls, algorithm: str, options: Settings | None = None, max_size: int = DEFAULT_MAX_SIZE) -> "Method":
        chosen = detector(algorithm)
        given = dict(options or {})
        if not chosen.expands and START.check(given.pop("start", None)) != "seed":
            raise RequestError(f"{algorithm} does not grow a community, so it cannot start from a clique")
        known = (*LIMITS, *([START] if chosen.expands else []), *chosen.options)
        return cls(algorithm, chosen, settle(known, given, algorithm), _MAX_SIZE.check(max_size))

    def check_seeds(self, count: int) -> None:
        if count == 0:
            raise RequestError("at least one seed is needed")
        if count > self.max_size:
            raise RequestError(f"there are {count} seeds, but max_size is {self.max_size}")


class Found(NamedTuple):
    members: Int32s
    truncated: bool


class Reads(NamedTuple):
    """What some searches depended on: these nodes, that these names had none, and perhaps the graph's volume."""

    nodes: Int32s
    absent: frozenset[str]
    volume: bool
    coarse_volume: bool


class Search:
    """One thread's means of searching a graph. It works with node numbers; the graph must not change meanwhile."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.workspace: Workspace = new_workspace(graph.storage.allocator, len(graph.arrays.nodes))
        self._absent: set[str] = set()

    def numbers(self, names: Sequence[str]) -> Int32s:
        """Return the numbers of those of these distinct names that exist, in order of hash."""
        numbers = self.graph.numbers_of(names)
        if -1 in numbers.tolist():
            self._absent.update(names[position] for position in np.flatnonzero(numbers < 0).tolist())
            numbers = numbers[numbers >= 0]
        return self.in_order(numbers)

    def in_order(self, nodes: Int32s) -> Int32s:
        """Sort nodes by hash: an order that, unlike their numbers, does not depend on the graph's history."""
        return nodes if len(nodes) < 2 else nodes[np.argsort(self.graph.arrays.nodes["hash"][nodes])]

    def load(self, seeds: Int32s, others: Int32s | None = None, max_size: int = 2**62, budget: int = 2**62) -> bool:
        """Make these nodes the workspace's members. Return False if the seeds alone are over the limits."""
        start = seeds if others is None else np.concatenate((seeds, others))
        return begin(self.graph.arrays, self.workspace, start, len(seeds), max_size, budget)

    def found(self) -> Found:
        """Return the workspace's members. This overwrites its `queue`."""
        size, truncated = _list_members(self.workspace)
        return Found(self.workspace.queue[:size].copy(), truncated)

    def detect(self, method: Method, seeds: Int32s, others: Int32s | None = None) -> Found:
        """Find the community of `seeds`, going on from `others` if given. Both are `in_order`, and disjoint.

        Until the next search, the workspace holds what the detector left there.
        """
        budget, seconds = method.settings["work_budget"], method.settings["time_budget"]
        if seconds is None:
            return self._run(method, seeds, others, budget)
        # Kernels have no clock. So the search is run on ever larger budgets, for as long as the next would fit.
        deadline = time.monotonic() + seconds
        allowed = _FIRST_TIMED_BUDGET
        while True:
            started = time.monotonic()
            found = self._run(method, seeds, others, min(allowed, budget))
            now = time.monotonic()
            if not found.truncated or allowed >= budget or now + 2 * (now - started) > deadline:
                return found
            allowed *= 2

    def take_reads(self) -> Reads:
        """Return what has been read since the last call."""
        count, volume, coarse_volume = close_reads(self.workspace)
        absent, self._absent = frozenset(self._absent), set()
        return Reads(self.workspace.reads[:count].copy(), absent, volume, coarse_volume)

    def _run(self, method: Method, seeds: Int32s, others: Int32s | None, budget: int) -> Found:
        g: Adjacency = self.graph.arrays
        if not self.load(seeds, others, method.max_size, budget):
            return Found(seeds, True)
        if len(seeds):
            if method.settings.get("start") == "clique" and (others is None or len(others) == 0):
                detector("clique").run(g, self.workspace, {})
            method.detector.run(g, self.workspace, method.settings)
        return self.found()


@contextmanager
def searching(graph: Graph) -> Iterator[Search]:
    """Lend this thread a `Search`. They are kept with the graph, so no call pays for arrays of the graph's size."""
    try:
        search = graph.idle_searches.pop()
    except IndexError:
        search = Search(graph)
    if len(search.workspace.cell_of) <= len(graph.arrays.nodes):
        search = Search(graph)
    yield search
    search.take_reads()
    graph.idle_searches.append(search)


@brief_kernel
def _list_members(w: Workspace) -> tuple[int, bool]:
    copy_members(w, w.queue[: w.state[0].size])
    return w.state[0].size, w.state[0].truncated
