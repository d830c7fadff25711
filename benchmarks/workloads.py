"""The streams that the benchmarks share, and how they print a figure."""

from collections.abc import Iterator

import numpy as np

from lcdcore.compiled.arrays import Int64s
from lcdcore.generators import lfr
from lcdcore.generators.dynamic import named
from lcdcore.graph.events import DELETE, INSERT, EventBatch

PREFIX = "user"
EDGES_PER_NODE = 10
START_MS = 1_700_000_000_000
EVENTS_PER_MS = 100
BATCH = 32_768


def batch_of(op: int, src: Int64s, dst: Int64s, ts: Int64s | int) -> EventBatch:
    times = np.broadcast_to(ts, len(src)).astype(np.int64)
    return EventBatch(np.full(len(src), op, np.uint8), named(src, PREFIX), named(dst, PREFIX), times, np.ones(len(src)))


def churn(edges: int, deleted: float = 0.2) -> Iterator[EventBatch]:
    """An LFR graph's edges in random order, with string ids, and then the deletes of a random share of them."""
    graph = lfr(edges // EDGES_PER_NODE)
    gone = np.random.default_rng(1).permutation(len(graph.src))[: int(deleted * len(graph.src))]
    sent = 0
    for op, src, dst in ((INSERT, graph.src, graph.dst), (DELETE, graph.src[gone], graph.dst[gone])):
        for start in range(0, len(src), BATCH):
            part = slice(start, start + BATCH)
            count = len(src[part])
            yield batch_of(op, src[part], dst[part], START_MS + np.arange(sent, sent + count) // EVENTS_PER_MS)
            sent += count


def heading() -> None:
    print("| figure | measured | baseline | ratio | goal |\n|---|---|---|---|---|", flush=True)


def figure(name: str, measured: float, baseline: float, unit: str, goal: str = "", *, faster: bool = False) -> None:
    """The ratio is measured / baseline or, with `faster`, the other way up."""
    ratio = f"{baseline / measured:.3g}x as fast" if faster else f"{measured / baseline:.3g}"
    print(f"| {name} | {_shown(measured)} {unit} | {_shown(baseline)} {unit} | {ratio} | {goal} |", flush=True)


def plain_figure(name: str, measured: str, goal: str = "") -> None:
    print(f"| {name} | {measured} | | | {goal} |", flush=True)


def _shown(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
