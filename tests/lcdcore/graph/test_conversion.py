"""NetworkX graphs: directed ones and multigraphs, and one that was passed without being converted."""

import networkx
import pytest

import lcdcore


@pytest.mark.parametrize("kind", [networkx.Graph, networkx.MultiDiGraph])
def test_a_networkx_graph_that_was_not_converted_is_refused_with_the_remedy(kind):
    graph = kind([(1, 2)])
    for call in (
        lambda: lcdcore.detect(graph, [1]),
        lambda: lcdcore.detect_many(graph, [[1]]),
        lambda: lcdcore.measure(graph, [1], "density"),
        lambda: lcdcore.partition(graph),
    ):
        with pytest.raises(lcdcore.RequestError, match=r"NetworkX graph.*from_networkx"):
            call()


@pytest.mark.parametrize("kind", [networkx.DiGraph, networkx.MultiGraph, networkx.MultiDiGraph])
@pytest.mark.parametrize(("combine", "weight"), [("mean", 25.5), ("sum", 51), ("max", 50)])
def test_opposite_and_parallel_edges_give_one_answer_in_any_order(kind, combine, weight):
    edges = [("a", "b", {"weight": 50}), ("b", "a", {"weight": 1}), ("b", "c", {})]
    for order in (edges, edges[::-1]):
        graph = lcdcore.Graph.from_networkx(kind(order), combine=combine)
        assert list(graph.edges()) == [("a", "b", weight), ("b", "c", 1.0)]


def test_weights_that_cancel_leave_no_edge_and_a_bad_one_is_named():
    assert (
        lcdcore.Graph.from_networkx(networkx.DiGraph([(1, 2, {"weight": 1}), (2, 1, {"weight": -1})])).edge_count == 0
    )
    with pytest.raises(lcdcore.RequestError, match="edge 1-2 is 'x'"):
        lcdcore.Graph.from_networkx(networkx.Graph([(1, 2, {"weight": "x"})]))
