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
