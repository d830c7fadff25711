"""Mean F1 of `auto` beside `alg-p` and igraph's Leiden, and its cost for a seed beside NetworKit's TCE.

Run `python -m benchmarks.accuracy [DETECTOR...]`; any detectors named, such as `tce:start=clique`, get a row too. The
real graphs are read from the folder that the tests use, and the held-out ones from LCDSTREAM_HELD_OUT. The F1 figures
are the same on any machine.
"""

import os
import random
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean, median_low
from typing import Any

import igraph
import numpy as np

import lcdcore
from harness.datasets import data_file, rows
from harness.held_out import DOWNLOAD, held_out
from harness.networkit_peers import PEERS, peer_graph
from lcdcore.generators import lfr
from lcdcore.scores import best_match
from lcdcore.search.method import DEFAULT_MAX_SIZE
from stream_app.evaluation.static import choose_seeds, parse_spec

RANDOM_SEED = 2026
SAMPLE = 200
MIXED = ("cora", "eurosis", "news-5cl1", "ppi-krogan", "highschool2013", "fb-simmons81", "fb-smith60", "as-countries")
LARGE_GROUPS = ("rice31", "polblogs")
CLASSIC = ("karate", "dolphins", "polbooks", "football", "email-eu-core", "caltech36", "com-amazon-sub", "com-dblp")
LARGEST_DBLP_COMMUNITY = 100
TIMED_SEEDS, TIMED_ROUNDS = 1000, 3


class Case:
    """A graph, and seeds drawn from its true communities of at most `largest` members."""

    def __init__(self, name: str, edges: Any, truth: Iterable[Iterable[Any]], largest: int = DEFAULT_MAX_SIZE) -> None:
        self.name, self.edges, self.graph = name, edges, graph_of(edges)
        groups = [group for members in truth if len(group := frozenset(map(str, members))) <= largest]
        self.seeds = choose_seeds(self.graph, groups, SAMPLE, RANDOM_SEED)
        self.truths = [[group for group in groups if seed in group] for seed in self.seeds]
        self.median_size = median_low(len(own[0]) for own in self.truths)

    def f1(self, found: Iterable[frozenset[str]]) -> float:
        return fmean(best_match(members, own).f1 for members, own in zip(found, self.truths, strict=True))


def graph_of(edges: Any) -> lcdcore.Graph:
    graph = lcdcore.Graph()
    graph.insert_many(*edges.T)
    return graph


def real(name: str) -> Case:
    largest = LARGEST_DBLP_COMMUNITY if name == "com-dblp" else DEFAULT_MAX_SIZE
    return Case(name, np.loadtxt(data_file(f"static/{name}.edges"), np.int64), rows(f"static/{name}.truth"), largest)


def planted(mu: float) -> Case:
    drawn = lfr(5000, mu=mu, seed=RANDOM_SEED)
    return Case(f"LFR μ {mu}", np.column_stack([drawn.src, drawn.dst]), drawn.communities())


def detected(spec: str, case: Case) -> float:
    algorithm, options = parse_spec(spec)
    found = lcdcore.detect_many(case.graph, [[seed] for seed in case.seeds], algorithm, **options)
    return case.f1(one.members for one in found)


def sized(factor: float, case: Case) -> float:
    return detected(f"auto:size={min(int(factor * case.median_size), DEFAULT_MAX_SIZE)}", case)


def leiden(case: Case) -> float:
    """By modularity, on the whole graph."""
    nodes, pairs = np.unique(case.edges, return_inverse=True)
    random.seed(RANDOM_SEED)  # igraph draws from Python's generator.
    parts = igraph.Graph(edges=pairs.reshape(-1, 2).tolist()).community_leiden("modularity", n_iterations=10)
    part_of = {node: part for part in (frozenset(map(str, nodes[one].tolist())) for one in parts) for node in part}
    return case.f1(part_of[seed] for seed in case.seeds)


def print_f1(title: str, cases: Sequence[Case], methods: dict[str, Callable[[Case], float]]) -> dict[str, list[float]]:
    print(f"### {title}\n\n| | {' | '.join(case.name for case in cases)} | mean |\n|{'---|' * (len(cases) + 2)}")
    table = {}
    for label, method in methods.items():
        table[label] = scores = list(map(method, cases))
        print(f"| {label} | {' | '.join(f'{score:.2f}' for score in scores)} | {fmean(scores):.3f} |", flush=True)
    print()
    return table


def print_accuracy(specs: Sequence[str]) -> None:
    methods: dict[str, Callable[[Case], float]] = {f"`{spec}`": partial(detected, spec) for spec in specs}
    methods["Leiden"] = leiden
    factors = {"the median true size": 1, "half that": 0.5, "twice that": 2}
    with_size = {f"`auto`, given {words}": partial(sized, factor) for words, factor in factors.items()}
    mixed = print_f1("Eight mixed graphs", list(map(real, MIXED)), methods | with_size)
    large = print_f1("Groups of hundreds", list(map(real, LARGE_GROUPS)), methods)
    print("Mean of those ten:", ", ".join(f"{name} {fmean(mixed[name] + large[name]):.3f}" for name in methods), "\n")
    print_f1("Eleven classic graphs", [*map(real, CLASSIC), *map(planted, (0.3, 0.5, 0.6))], methods)
    if folder := os.environ.get("LCDSTREAM_HELD_OUT"):
        cases = [Case(*graph) for graph in held_out(Path(folder))]
        print_f1("Held out: no constant of `auto` was chosen on these", cases, methods | with_size)
    else:
        print(f"For the held-out graphs, set LCDSTREAM_HELD_OUT to a folder, and run: {DOWNLOAD}\n")


def seconds(run: Callable[[], object]) -> float:
    started = time.process_time()
    run()
    return time.process_time() - started


def print_cost() -> None:
    drawn = lfr(100_000, seed=RANDOM_SEED)
    graph, peer = graph_of(np.column_stack([drawn.src, drawn.dst])), peer_graph(drawn.src, drawn.dst)
    expand = PEERS["tce"](peer).expandOneCommunity
    seeds = range(TIMED_SEEDS)  # A node's number says nothing about its place in the graph.
    runs = (
        lambda: lcdcore.detect_many(graph, [[seed] for seed in seeds], "auto", threads=1),
        lambda: [expand(seed) for seed in seeds],
    )
    # The two take turns, so that a slow spell of the machine falls on both.
    ours, theirs = np.min([[seconds(run) for run in runs] for _ in range(TIMED_ROUNDS)], 0) / TIMED_SEEDS
    print(f"### CPU time for a seed: LFR, {len(drawn.src):,} edges, one thread\n")
    print("| `auto`, µs | NetworKit's TCE, µs | ratio | target |\n|---|---|---|---|")
    print(f"| {ours * 1e6:.0f} | {theirs * 1e6:.0f} | {ours / theirs:.2f} | below 1 |")


if __name__ == "__main__":
    print_accuracy(["auto", "alg-p", *sys.argv[1:]])
    print_cost()
