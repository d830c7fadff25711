"""Remembers what each watch read, and finds the watches that a window's changes have touched."""

import numpy as np

from lcdcore.compiled.arrays import Bytes, Int32s, Int64s
from lcdcore.compiled.jit import kernel
from lcdcore.graph import Graph
from lcdcore.search.search import Reads
from lcdcore.search.workspace import rounded_volume


class ReadIndex:
    """The read sets lie end to end in one array, so that one compiled pass checks them all."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._nodes: Int32s = np.zeros(0, np.int32)
        self._bounds: Int64s = np.zeros(1, np.int64)
        self._alive: Bytes = np.zeros(0, np.uint8)
        self._owners: list[str] = []
        self._places: dict[str, int] = {}
        self._absent: dict[str, frozenset[str]] = {}
        self._volume_readers: set[str] = set()
        self._coarse_readers: set[str] = set()
        self._coarse_volume = rounded_volume(graph.arrays)

    def record(self, watch: str, reads: Reads) -> None:
        self.forget(watch)
        if reads.volume:
            self._volume_readers.add(watch)
            return
        if reads.coarse_volume:
            self._coarse_readers.add(watch)
        if reads.absent:
            self._absent[watch] = reads.absent
        place = len(self._owners)
        if place == len(self._alive) or self._bounds[place] + len(reads.nodes) > len(self._nodes):
            self._repack(len(reads.nodes))
            place = len(self._owners)
        start = self._bounds[place]
        self._bounds[place + 1] = stop = start + len(reads.nodes)
        self._nodes[start:stop] = reads.nodes
        self._alive[place] = 1
        self._owners.append(watch)
        self._places[watch] = place

    def forget(self, watch: str) -> None:
        place = self._places.pop(watch, None)
        if place is not None:
            self._alive[place] = 0
        self._absent.pop(watch, None)
        self._volume_readers.discard(watch)
        self._coarse_readers.discard(watch)

    def take_touched(self) -> set[str]:
        """Return the watches that read something which has changed, and clear the graph's marks of change."""
        graph = self._graph
        changed = graph.storage.upkeep.changed[: graph.storage.counts["numbers"]]
        hits = self._alive[: len(self._owners)].copy()
        _keep_touched(self._nodes, self._bounds, changed, hits)
        changed.fill(0)
        touched = self._volume_readers | {self._owners[place] for place in np.flatnonzero(hits).tolist()}
        former, self._coarse_volume = self._coarse_volume, rounded_volume(graph.arrays)
        if former != self._coarse_volume:
            touched |= self._coarse_readers
        if self._absent:
            names = list(frozenset().union(*self._absent.values()))
            arrived = {names[position] for position in np.flatnonzero(graph.numbers_of(names) >= 0).tolist()}
            if arrived:
                touched.update(watch for watch, absent in self._absent.items() if not absent.isdisjoint(arrived))
        return touched

    def _repack(self, wanted: int) -> None:
        live = np.flatnonzero(self._alive)
        bounds = np.zeros(2 * len(live) + 65, np.int64)
        np.cumsum(self._bounds[live + 1] - self._bounds[live], out=bounds[1 : len(live) + 1])
        nodes = self._graph.storage.allocator.zeros((int(bounds[len(live)]) + wanted) * 3 // 2 + 4096, np.int32)
        _gather(self._nodes, self._bounds[live], nodes, bounds)
        self._nodes, self._bounds = nodes, bounds
        self._alive = (np.arange(len(bounds) - 1) < len(live)).astype(np.uint8)
        self._owners = [self._owners[place] for place in live.tolist()]
        self._places = {watch: place for place, watch in enumerate(self._owners)}


@kernel
def _keep_touched(nodes: Int32s, bounds: Int64s, changed: Bytes, hits: Bytes) -> None:
    for place in range(len(hits)):
        if hits[place]:
            at = bounds[place]
            while at < bounds[place + 1] and not changed[nodes[at]]:
                at += 1
            hits[place] = at < bounds[place + 1]


@kernel
def _gather(source: Int32s, starts: Int64s, target: Int32s, bounds: Int64s) -> None:
    for place in range(len(starts)):
        for step in range(bounds[place + 1] - bounds[place]):
            target[bounds[place] + step] = source[starts[place] + step]
