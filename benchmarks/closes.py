"""What a close costs with ten million edges and 10,000 default watches, beside NetworKit's TCE run for them all."""

import time
import tracemalloc
from statistics import median

import numpy as np

from benchmarks.workloads import EDGES_PER_NODE, PREFIX, batch_of, figure, heading, plain_figure
from harness.networkit_peers import peer_graph
from lcdcore.generators import lfr
from lcdcore.graph.events import DELETE, FLUSH, INSERT, Event, EventBatch
from stream_app.engine.engine import Closed, Engine
from stream_app.engine.feeding import feed
from stream_app.engine.settings import Settings
from stream_app.engine.watches import resolve
from stream_app.store.memory import collect_seldom
from stream_app.wire.messages import Watch

EDGES, WATCHES, CHANGED = 10**7, 10_000, 100


class Stage:
    """An engine with a graph and watches, whose windows are closed one at a time."""

    def __init__(self, src: np.ndarray, dst: np.ndarray, seeds: list[int], threads: int) -> None:
        self.engine = Engine(Settings(window=1), threads=threads)
        self._src, self._dst, self._seeds = src, dst, np.array(seeds)
        self._rng = np.random.default_rng(2)
        self._now = 0
        self.close(batch_of(INSERT, src, dst, 0))
        collect_seldom()
        self.watch(seeds)

    def watch(self, seeds: list[int]) -> None:
        for seed in seeds:
            self.engine.watch(resolve(Watch(seeds=[f"{PREFIX}{seed}"])))
        self.rest()

    def close(self, *batches: EventBatch) -> tuple[float, Closed]:
        """Return the milliseconds from the closing event to the change events."""
        for events in batches:
            assert not list(feed(self.engine, events))
        flush = EventBatch.of([Event(FLUSH, ts=self._now)])
        self._now += 1
        started = time.perf_counter()
        closed = list(feed(self.engine, flush))[-1]
        assert not closed.failures
        return (time.perf_counter() - started) * 1000, closed

    def rest(self) -> None:
        while self.close()[1].refreshed:
            pass

    def few_changes(self) -> tuple[float, Closed]:
        gone = self._rng.integers(len(self._src), size=CHANGED // 2)
        new = self._rng.integers(self._src.max(), size=(2, CHANGED // 2))
        return self.close(
            batch_of(DELETE, self._src[gone], self._dst[gone], self._now), batch_of(INSERT, *new, self._now)
        )

    def all_touched(self) -> list[tuple[float, Closed]]:
        """Each seed gains an edge to a stranger in one window, and loses it in the next."""
        strangers = self._rng.integers(self._src.max(), size=len(self._seeds))
        return [self.close(batch_of(op, self._seeds, strangers, self._now)) for op in (INSERT, DELETE)]

    def no_change(self) -> float:
        self.rest()
        return median(self.close()[0] for _ in range(300)) * 1000


def networkit_ms(src: np.ndarray, dst: np.ndarray, seeds: list[int]) -> float:
    import networkit

    graph = peer_graph(src, dst)
    detector = networkit.scd.TCE(graph)
    started = time.perf_counter()
    for seed in seeds:
        detector.expandOneCommunity(seed)
    return (time.perf_counter() - started) * 1000


def main() -> None:
    drawn = lfr(EDGES // EDGES_PER_NODE)
    seeds = np.random.default_rng(0).choice(EDGES // EDGES_PER_NODE, WATCHES, replace=False).tolist()
    baseline = networkit_ms(drawn.src, drawn.dst, seeds)
    heading()
    touched = {}
    for threads in (1, 2):
        stage = Stage(drawn.src, drawn.dst, seeds, threads)
        few = [stage.few_changes() for _ in range(15)]
        refreshed = median(closed.refreshed for _, closed in few)
        name = f"{CHANGED} changed edges ({refreshed:,} watches refreshed), threads: {threads}"
        figure(f"{name}, against NetworKit", median(ms for ms, _ in few), baseline, "ms", "0.1")
        every = [close for _ in range(5) for close in stage.all_touched()]
        assert all(closed.refreshed == WATCHES for _, closed in every)
        touched[threads] = median(ms for ms, _ in every)
        figure(f"every watch touched, threads: {threads}, against NetworKit", touched[threads], baseline, "ms", "1")
    figure("every watch touched, two threads against one", touched[2], touched[1], "ms", "1.6x", faster=True)
    many = stage.no_change()
    stage = Stage(drawn.src, drawn.dst, seeds[:10], 2)
    figure(f"no changed edge, {WATCHES:,} watches against 10", many, stage.no_change(), "µs", "1")
    tracemalloc.start()
    stage.watch(seeds[10:2010])
    plain_figure("memory for each watch", f"{tracemalloc.get_traced_memory()[0] / 2000:,.0f} bytes")


if __name__ == "__main__":
    main()
