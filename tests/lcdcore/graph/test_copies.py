import copy
import pickle

import numpy as np
import pytest

import lcdcore
from lcdcore.graph.snapshot import first_fault

WAYS = {
    "method": lcdcore.Graph.copy,
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "pickle": lambda graph: pickle.loads(pickle.dumps(graph, 5)),
}


def churn(graph, seed, weighted):
    draw = np.random.default_rng(seed)
    src, dst = draw.integers(0, 400, (2, 30_000))
    # Under "sum", some of these cancel out.
    graph.insert_many(src, dst, draw.choice([1, -1, 0.5], len(src)) if weighted else None)
    graph.insert("é\0", 1)
    graph.delete_many(src[:3000], dst[:3000])
    for node in draw.integers(0, 400, 20):
        graph.delete_node(node)


def contents(graph):
    return list(graph.edges()), graph.node_count, graph.edge_count, graph.triangle_count, graph.repeat


@pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
@pytest.mark.parametrize(("repeat", "weighted"), [("replace", False), ("replace", True), ("sum", True)])
def test_a_copy_is_equal_shares_nothing_and_goes_on_alike(way, repeat, weighted):
    graph = lcdcore.Graph(repeat=repeat)
    assert contents(way(graph)) == contents(graph)
    churn(graph, 1, weighted)
    before, twin = contents(graph), way(graph)
    assert contents(twin) == before
    assert lcdcore.detect(twin, ["é\0"], "tce") == lcdcore.detect(graph, ["é\0"], "tce")
    churn(twin, 2, weighted)
    assert contents(graph) == before
    churn(graph, 2, weighted)
    assert contents(twin) == contents(graph)
    assert first_fault(twin) is None
