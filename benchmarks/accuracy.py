"""Mean F1 of `auto` beside the papers' detectors, and its cost for a seed beside NetworKit's TCE.

Run `python -m benchmarks.accuracy`. The real graphs are read from the folder that the tests use. The F1 figures are
the same on any machine.
"""

import sys
import time
from collections.abc import Callable, Iterator
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

import lcdcore
from harness.datasets import data_file, rows
from harness.networkit_peers import PEERS, peer_graph
from lcdcore.detectors import ALGORITHMS, detector
from lcdcore.generators import lfr
from stream_app.evaluation.static import choose_seeds, score_detectors

# No constant of `auto` was chosen on the LFR graphs or the samples that this number draws.
RANDOM_SEED = 2026
SMALL_GRAPHS = ("karate", "dolphins", "polbooks", "football")
LARGE_GRAPHS = ("email-eu-core", "caltech36", "com-amazon-sub", "com-dblp")
SAMPLE = 60
LARGEST_DBLP_COMMUNITY = 100
VARIANTS = ("siwo:strength=4", "tce:start=clique", "lte:start=clique", "pagerank-nibble:start=clique")
BASELINES = ("k-core", "k-truss")  # No paper's own, and slow: they read far beyond a community.
OTHER_SHAPES: dict[str, dict[str, Any]] = {
    "LFR sparse": {"mean_degree": 8, "max_degree": 20, "min_community": 15, "max_community": 40},
    "LFR large": {"mean_degree": 30, "max_degree": 100, "min_community": 100, "max_community": 500},
    "LFR dense": {"mean_degree": 50, "max_degree": 100, "min_community": 50, "max_community": 150, "mu": 0.5},
}
TIMED_SEEDS, TIMED_ROUNDS = 1000, 3


class Case(NamedTuple):
    name: str
    graph: lcdcore.Graph
    truth: list[list[str]]
    seeds: list[str]


def graph_of(src: Any, dst: Any) -> lcdcore.Graph:
    graph = lcdcore.Graph()
    graph.insert_many(src, dst)
    return graph


def real(name: str) -> Case:
    graph = graph_of(*np.loadtxt(data_file(f"static/{name}.edges"), np.int64).T)
    truth = rows(f"static/{name}.truth")
    drawn_from = [members for members in truth if name != "com-dblp" or len(members) <= LARGEST_DBLP_COMMUNITY]
    return Case(
        name, graph, truth, choose_seeds(graph, drawn_from, None if name in SMALL_GRAPHS else SAMPLE, RANDOM_SEED)
    )


def planted(name: str, **settings: Any) -> Case:
    drawn = lfr(5000, seed=RANDOM_SEED, **settings)
    graph, truth = graph_of(drawn.src, drawn.dst), [list(map(str, members)) for members in drawn.communities()]
    return Case(name, graph, truth, choose_seeds(graph, truth, SAMPLE, RANDOM_SEED))


def main_cases() -> Iterator[Case]:
    yield from map(real, SMALL_GRAPHS + LARGE_GRAPHS)
    for mu in (0.3, 0.5, 0.6):
        yield planted(f"LFR μ {mu}", mu=mu)


def held_out_cases() -> Iterator[Case]:
    yield from map(real, ("rice31", "polblogs"))
    for name, settings in OTHER_SHAPES.items():
        yield planted(name, **settings)


def print_f1(title: str, cases: Iterator[Case], specs: list[str]) -> None:
    names: list[str] = []
    f1: dict[str, list[float]] = {spec: [] for spec in specs}
    for case in cases:
        print(f"scoring {case.name}", file=sys.stderr)
        names.append(case.name)
        for score in score_detectors(case.graph, case.truth, specs, case.seeds, with_gdm=False):
            f1[score.detector].append(score.f1)
    table = {f"`{spec}`": f1[spec] for spec in sorted(specs, key=lambda spec: -fmean(f1[spec]))}
    table["best of the papers' for each graph"] = np.max([f1[spec] for spec in specs if spec != "auto"], 0).tolist()
    print(f"## {title}\n\n| detector | {' | '.join(names)} | mean |\n|{'---|' * (len(names) + 2)}")
    for label, scores in table.items():
        print(f"| {label} | {' | '.join(f'{score:.2f}' for score in scores)} | {fmean(scores):.3f} |")
    print(flush=True)


def seconds(run: Callable[[], object]) -> float:
    started = time.process_time()
    run()
    return time.process_time() - started


def print_cost() -> None:
    drawn = lfr(100_000, seed=RANDOM_SEED)
    graph, peer = graph_of(drawn.src, drawn.dst), peer_graph(drawn.src, drawn.dst)
    expand = PEERS["tce"](peer).expandOneCommunity
    seeds = range(TIMED_SEEDS)  # A node's number says nothing about its place in the graph.
    runs = (
        lambda: lcdcore.detect_many(graph, [[seed] for seed in seeds], "auto", threads=1),
        lambda: [expand(seed) for seed in seeds],
    )
    # The two take turns, so that a slow spell of the machine falls on both.
    ours, theirs = np.min([[seconds(run) for run in runs] for _ in range(TIMED_ROUNDS)], 0) / TIMED_SEEDS
    print(f"## CPU time for a seed: LFR, {len(drawn.src):,} edges, one thread\n")
    print("| `auto`, µs | NetworKit's TCE, µs | ratio | target |\n|---|---|---|---|")
    print(f"| {ours * 1e6:.0f} | {theirs * 1e6:.0f} | {ours / theirs:.2f} | below 1 |")


def main() -> None:
    specs = [*(name for name in ALGORITHMS if not detector(name).signed and name not in BASELINES), *VARIANTS]
    print_f1("Mean F1", main_cases(), specs)
    print_f1("Mean F1 on graphs that no constant of `auto` was chosen on", held_out_cases(), specs)
    print_cost()


if __name__ == "__main__":
    main()
