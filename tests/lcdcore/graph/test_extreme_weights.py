"""Weights that are very large, or far apart in size."""

import math
import random

import numba
import numpy as np
import pytest

from lcdcore.graph import Graph
from lcdcore.graph.adjacency import HEAVIEST, strength, total_strength
from lcdcore.graph.events import DELETE, INSERT, Event, EventBatch


@numba.njit
def volume_and_strength(g, node):
    return total_strength(g), strength(g, node)


def insert(graph, weight, due, ends=("a", "b")):
    graph.apply(EventBatch.of([Event(INSERT, *ends, weight=weight)]), np.array([due]))


def test_the_volume_holds_more_than_a_64_bit_integer():
    graph, side, degree = Graph(), 235_000, 20
    src, step = np.divmod(np.arange(side * degree), degree)
    dst = side + (src + step) % side
    graph.insert_many(src, dst, np.full(len(src), HEAVIEST))
    node = graph.numbers_of(["0"])[0]
    assert 2 * len(src) * HEAVIEST > 2**63
    assert volume_and_strength(graph.arrays, node) == pytest.approx((2 * len(src) * HEAVIEST, degree * HEAVIEST))
    graph.delete_many(src[1:], dst[1:])
    assert volume_and_strength(graph.arrays, node) == (2 * HEAVIEST, HEAVIEST)


@pytest.mark.parametrize(
    "weights",
    [(1e18, 50, 20), (1e18, 1e16, 1e14, 1e12, 1e10, 1e8, 1e6, 1e4, 100, 1, 0.01), (1e308, 1e308, 1e308, 3), (-1e18, 7)],
)
def test_a_summed_weight_is_that_of_the_inserts_that_have_not_expired(weights):
    graph = Graph(repeat="sum")
    for due, weight in enumerate(weights):
        insert(graph, weight, due)
    for window in range(len(weights)):
        graph.expire(window)
        assert graph.weight("a", "b") == pytest.approx(min(sum(weights[window + 1 :]), np.finfo(float).max), rel=1e-12)


def test_sums_stay_true_through_deletes_and_a_queue_that_moves():
    chance, graph, live = random.Random(0), Graph(repeat="sum"), {}
    for window in range(400):
        for _ in range(6):
            ends = tuple(sorted(chance.sample("abcde", 2)))
            if chance.random() < 0.05:
                graph.apply(EventBatch.of([Event(DELETE, *ends)]), np.array([window + 8]))
                live.pop(ends, None)
            else:
                weight = 10 ** chance.uniform(-6, 20)
                insert(graph, weight, window + 8, ends)
                live.setdefault(ends, []).append((window + 8, weight))
        if chance.random() < 0.7:
            graph.expire(window)
            for ends, inserts in live.items():
                expected = math.fsum(weight for due, weight in inserts if due > window)
                assert graph.weight(*ends) == pytest.approx(expected, rel=1e-12)
