"""The time for a seed beside NetworKit's, and on a graph ten times as large.

Run it as `python -m benchmarks.detectors [ALGORITHM...]`. Both sides have one thread, the same seeds and no limits.
com-dblp is read from the folder that the tests use.
"""

import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import lcdcore
from harness.datasets import data_file
from harness.networkit_peers import NO_LIMITS, PEERS, peer_graph
from lcdcore.compiled.arrays import Int64s
from lcdcore.generators import lfr

SEEDS = 1000
# NetworKit takes seeds until this many seconds have gone, and we take the same ones.
PEER_SECONDS = 1.5
ROUNDS = 3
TARGETS = {"tce": 5, "lte": 20}
OTHER_TARGET = 2


class Case:
    """A graph, and random seeds in it."""

    def __init__(self, src: Int64s, dst: Int64s) -> None:
        self.src, self.dst = src, dst
        self.graph = lcdcore.Graph()
        self.graph.insert_many(src, dst)
        nodes = np.flatnonzero(np.bincount(np.concatenate((src, dst))))
        self.seeds = np.random.default_rng(0).choice(nodes, SEEDS, replace=False).tolist()

    def detect(self, algorithm: str, count: int, **limits: int) -> list[lcdcore.Community]:
        return lcdcore.detect_many(self.graph, [[seed] for seed in self.seeds[:count]], algorithm, threads=1, **limits)


def planted(nodes: int) -> Case:
    drawn = lfr(nodes)
    return Case(drawn.src, drawn.dst)


def dblp() -> Case:
    edges = np.loadtxt(data_file("static/com-dblp.edges"), np.int64)
    src, dst = np.unique(edges, return_inverse=True)[1].reshape(edges.shape).T
    return Case(src, dst)


def least_seconds(*runs: Callable[[], object]) -> list[float]:
    """The least processor time of each run. They take turns, so that a slow spell of the machine falls on all."""
    least = [float("inf")] * len(runs)
    for _ in range(ROUNDS):
        for i, run in enumerate(runs):
            started = time.process_time()
            run()
            least[i] = min(least[i], time.process_time() - started)
    return least


def beside_networkit(case: Case, peer: object, algorithm: str) -> str:
    expand = PEERS[algorithm](peer).expandOneCommunity
    sizes, deadline = [], time.process_time() + PEER_SECONDS
    while len(sizes) < SEEDS and time.process_time() < deadline:
        sizes.append(len(expand(case.seeds[len(sizes)])))
    count = len(sizes)
    detect = partial(case.detect, algorithm, count, **NO_LIMITS)
    size = np.mean([len(found.members) for found in detect()])
    ours, theirs = least_seconds(detect, lambda: [expand(seed) for seed in case.seeds[:count]])
    return (
        f"{count} | {size:.0f} / {np.mean(sizes):.0f} | {ours / count * 1e6:.0f} / {theirs / count * 1e6:.0f} "
        f"| {theirs / ours:.1f} | {TARGETS.get(algorithm, OTHER_TARGET)}"
    )


def growth(small: Case, large: Case, algorithm: str) -> float:
    """How many times as long a seed takes on the larger graph, under the default limits."""
    before, after = least_seconds(*(partial(case.detect, algorithm, SEEDS // 2) for case in (small, large)))
    return after / before


def main() -> None:
    algorithms = sys.argv[1:] or list(PEERS)
    million = planted(100_000)
    print("| graph | detector | seeds | mean size, ours / NetworKit | µs a seed | times as fast | target |")
    print("|---|---|---|---|---|---|---|")
    for name, case in (("LFR", million), ("com-dblp", dblp())):
        peer = peer_graph(case.src, case.dst)
        for algorithm in algorithms:
            print(f"| {name} | `{algorithm}` | {beside_networkit(case, peer, algorithm)} |", flush=True)
    smaller, larger = planted(10_000), planted(1_000_000)
    print("\n| detector | times as long: LFR, 0.1 to 1 million edges | 1 to 10 million | target |")
    print("|---|---|---|---|")
    for algorithm in algorithms:
        ratios = growth(smaller, million, algorithm), growth(million, larger, algorithm)
        print(f"| `{algorithm}` | {ratios[0]:.2f} | {ratios[1]:.2f} | at most 2 |", flush=True)


if __name__ == "__main__":
    main()
