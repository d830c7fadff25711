"""LFR graphs whose communities change, after Greene, Doyle and Cunningham (ASONAM 2010)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from lcdcore.compiled.arrays import Int64s
from lcdcore.generators.network import Network, scrambled
from lcdcore.generators.planting import PlantedChange, Planter
from lcdcore.generators.settings import Dynamics, Settings, check_between, check_whole, parse_changes
from lcdcore.generators.static import members_by_community
from lcdcore.graph.events import DELETE, INSERT, EventBatch
from lcdcore.graph.names import Names, node_name, pack_integers

_NO_CHANGE_REWIRE = 0.05


@dataclass(frozen=True, slots=True, eq=False)
class Step:
    """One window of a stream.

    `deleted` and `inserted` have a row of two nodes for each edge, and no edge is in both. `membership` is each
    node's community when the window ends, or -1 for none.
    """

    window: int
    deleted: Int64s
    inserted: Int64s
    membership: Int64s
    planted: list[PlantedChange]

    def communities(self) -> dict[int, Int64s]:
        """Return the sorted members of each community, by its number."""
        return members_by_community(self.membership)

    def events(self, window_ms: int, *, prefix: str = "", start_ms: int = 0) -> EventBatch:
        """Return the deletes, then the inserts, evenly spread over this window. Node 7 is named `prefix + "7"`.

        Window 0 begins at `start_ms`.
        """
        everything = max(1, len(self.deleted) + len(self.inserted))
        return EventBatch.join(list(self.batches(window_ms, everything, prefix=prefix, start_ms=start_ms)))

    def batches(self, window_ms: int, size: int, *, prefix: str = "", start_ms: int = 0) -> Iterator[EventBatch]:
        """Yield the same events as `events`, at most `size` at a time."""
        check_whole("window_ms", window_ms, 1)
        check_whole("size", size, 1)
        opens = start_ms + self.window * window_ms
        check_between("the window's end in milliseconds", opens + window_ms, -(2**53), 2**53)
        node_name(f"{prefix}{len(self.membership) - 1}")
        spacing = window_ms / max(1, len(self.deleted) + len(self.inserted))
        for op, edges, before in ((DELETE, self.deleted, 0), (INSERT, self.inserted, len(self.deleted))):
            for first in range(0, len(edges), size):
                src, dst = edges[first : first + size].T
                offsets = ((before + first + np.arange(len(src))) * spacing).astype(np.int64)
                ops = np.full(len(src), op, np.uint8)
                yield EventBatch(ops, named(src, prefix), named(dst, prefix), opens + offsets, np.ones(len(src)))


def named(nodes: Int64s, prefix: str) -> Names:
    """Pack the names of these nodes: the prefix, then the number."""
    numbers = pack_integers(nodes)
    lead = np.frombuffer(prefix.encode(), np.uint8)
    text = np.insert(numbers.used_text(), np.repeat(numbers.bounds[:-1], len(lead)), np.tile(lead, len(nodes)))
    return Names(text, numbers.bounds + len(lead) * np.arange(len(nodes) + 1))


def dynamic_lfr(
    nodes: int,
    *,
    windows: int,
    change: str | Iterable[str],
    rate: float = 0.02,
    rewire: float | None = None,
    resize: float = 0.25,
    rest: int = 3,
    mean_degree: float = 20,
    max_degree: int = 50,
    mu: float = 0.3,
    min_community: int = 20,
    max_community: int = 100,
    degree_exponent: float = 2,
    size_exponent: float = 1,
    seed: int = 0,
) -> Iterator[Step]:
    """Yield `windows` steps. The first inserts the graph that `lfr` gives, and each other alters it.

    change: `switch`, `expand-contract`, `merge-split`, `birth-death` or `none`; or several, listed or with commas.
    rate: in each window, the share of the nodes that switch, and the number of changes of each other kind as a share
        of the communities. Above 0, it asks for at least one. Changes for which there is no room are not planted.
    rewire: the share of the edges replaced in each window with no change of community. By default 0.05 for `none`,
        and otherwise 0.
    resize: the share of its size that a community gains by expanding, or loses by contracting.
    rest: for this many windows after a change, its nodes and the community it made or resized are in no other.
    """
    settings = Settings(
        nodes, mean_degree, max_degree, mu, min_community, max_community, degree_exponent, size_exponent, seed
    )
    changes = parse_changes(change)
    if rewire is None:
        rewire = 0.0 if changes else _NO_CHANGE_REWIRE
    dynamics = Dynamics(windows, changes, rate, rewire, resize, rest)
    dynamics.check_possible(settings)
    rng = np.random.default_rng(seed)
    # Built here, so that settings which cannot be met raise at the call and not at the first step.
    return _steps(Network(settings, rng), settings, dynamics, rng)


def _steps(network: Network, settings: Settings, dynamics: Dynamics, rng: Generator) -> Iterator[Step]:
    keys = network.edge_keys()
    yield Step(0, np.empty((0, 2), np.int64), scrambled(keys, rng), network.label.copy(), [])
    keys.sort()
    planter = Planter(settings, dynamics, network.label, network.inside, rng)
    for window in range(1, dynamics.windows):
        if dynamics.rewire:
            network.rewire(dynamics.rewire)
        if planted := planter.plant(window):
            network.relabel(planter.label.copy(), [change.targets[0] for change in planted if change.kind == "merged"])
        before, keys = keys, np.sort(network.edge_keys())
        deleted, inserted = scrambled(_without(before, keys), rng), scrambled(_without(keys, before), rng)
        yield Step(window, deleted, inserted, np.maximum(network.label, -1), planted)


def _without(keys: Int64s, others: Int64s) -> Int64s:
    """The difference of two sorted arrays."""
    if len(others) == 0:
        return keys
    return np.asarray(keys[others.take(np.searchsorted(others, keys), mode="clip") != keys])
