"""The detectors that NetworKit also has find communities that are as good as its own."""

import functools
from statistics import mean

import numpy as np
import pytest

import lcdcore
from harness.datasets import rows
from harness.networkit_peers import NO_LIMITS, PEERS, peer_graph
from lcdcore.generators import lfr
from tests.graphs import CLASSICS

ALLOWANCE = 0.02


class Labelled:
    """One graph in both libraries, with its true communities."""

    def __init__(self, src, dst, truths, seeds):
        self.graph = lcdcore.Graph()
        self.graph.insert_many(src, dst)
        self.src, self.dst, self.truths, self.seeds = src, dst, truths, seeds

    def f1(self, communities):
        return mean(
            max(2 * len(found & truth) / (len(found) + len(truth)) for truth in self.truths if seed in truth)
            for seed, found in zip(self.seeds, communities, strict=True)
        )

    def ours(self, algorithm):
        found = lcdcore.detect_many(self.graph, [[seed] for seed in self.seeds], algorithm, threads=1, **NO_LIMITS)
        return [set(map(int, community.members)) for community in found]

    def theirs(self, algorithm):
        peer = peer_graph(self.src, self.dst)
        expand = PEERS[algorithm](peer).expandOneCommunity
        return [set(expand(seed)) for seed in self.seeds]


@functools.cache
def classic(name):
    src, dst = np.array([row[:2] for row in rows(f"static/{name}.edges")], np.int64).T
    truths = [set(map(int, row)) for row in rows(f"static/{name}.truth")]
    return Labelled(src, dst, truths, sorted(set().union(*truths)))


@functools.cache
def planted(mu):
    drawn = lfr(1000, mu=mu, seed=1)
    return Labelled(drawn.src, drawn.dst, [set(members.tolist()) for members in drawn.communities()], range(200))


@pytest.mark.parametrize("algorithm", PEERS)
@pytest.mark.parametrize(("make", "cases"), [(classic, CLASSICS), (planted, (0.1, 0.3, 0.5))], ids=["classics", "lfr"])
def test_mean_f1_is_no_lower_than_networkits(algorithm, make, cases):
    graphs = [make(case) for case in cases]
    ours = mean(graph.f1(graph.ours(algorithm)) for graph in graphs)
    theirs = mean(graph.f1(graph.theirs(algorithm)) for graph in graphs)
    assert ours >= theirs - ALLOWANCE


@pytest.mark.parametrize("name", CLASSICS)
def test_the_largest_cliques_are_as_large(name):
    graph = classic(name)
    assert list(map(len, graph.ours("clique"))) == list(map(len, graph.theirs("clique")))
