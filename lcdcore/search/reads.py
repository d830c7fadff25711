"""Remembers what each watch read, and finds the watches that a window's changes have touched."""

import numpy as np

from lcdcore.compiled.arrays import Bytes, Int32s, Int64s
from lcdcore.compiled.jit import kernel
from lcdcore.graph import Graph
from lcdcore.graph.name_table import NameTable, absent_marks, may_have_arrived
from lcdcore.graph.names import pack_strings, stable_hashes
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
        self._volume_readers: set[str] = set()
        self._coarse_readers: set[str] = set()
        self._coarse_volume = 0.0
        """As its readers saw it."""

    def record(self, watch: str, reads: Reads) -> None:
        self.forget(watch)
        if reads.volume:
            self._volume_readers.add(watch)
            return
        if reads.coarse_volume:
            if not self._coarse_readers:
                self._coarse_volume = rounded_volume(self._graph.arrays)
            self._coarse_readers.add(watch)
        nodes = reads.nodes
        if reads.absent:
            nodes = np.concatenate((nodes, absent_marks(stable_hashes(pack_strings(list(reads.absent))))))
        place = len(self._owners)
        if place == len(self._alive) or self._bounds[place] + len(nodes) > len(self._nodes):
            self._repack(len(nodes))
            place = len(self._owners)
        start = self._bounds[place]
        self._bounds[place + 1] = stop = start + len(nodes)
        self._nodes[start:stop] = nodes
        self._alive[place] = 1
        self._owners.append(watch)
        self._places[watch] = place

    def forget(self, watch: str) -> None:
        place = self._places.pop(watch, None)
        if place is not None:
            self._alive[place] = 0
        self._volume_readers.discard(watch)
        self._coarse_readers.discard(watch)

    def take_touched(self) -> set[str]:
        """Return the watches that read something which has changed, and clear the graph's marks of change."""
        storage, hits = self._graph.storage, np.empty(len(self._owners), np.int32)
        count = _list_touched(self._nodes, self._bounds, self._alive, storage.names, storage.upkeep.changed, hits)
        touched = self._volume_readers.union(map(self._owners.__getitem__, hits[:count].tolist()))
        if self._coarse_readers:
            former, self._coarse_volume = self._coarse_volume, rounded_volume(storage.adjacency)
            if former != self._coarse_volume:
                touched |= self._coarse_readers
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
def _list_touched(nodes: Int32s, bounds: Int64s, alive: Bytes, names: NameTable, changed: Bytes, hits: Int32s) -> int:
    count = 0
    for place in range(len(hits)):
        for at in range(bounds[place], bounds[place + 1] if alive[place] else 0):
            if changed[nodes[at]] if nodes[at] >= 0 else may_have_arrived(names, nodes[at]):
                hits[count] = place
                count += 1
                break
    for node in range(names.counts[0].numbers):
        changed[node] = 0
    return count


@kernel
def _gather(source: Int32s, starts: Int64s, target: Int32s, bounds: Int64s) -> None:
    for place in range(len(starts)):
        for step in range(bounds[place + 1] - bounds[place]):
            target[bounds[place] + step] = source[starts[place] + step]
