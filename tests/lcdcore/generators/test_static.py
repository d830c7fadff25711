import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lcdcore.errors import RequestError
from lcdcore.generators import lfr
from lcdcore.generators.sampling import graphical
from tests.lcdcore.generators.graphs import THESIS, degrees, keys

DEFAULTS = {"mean_degree": 20, "max_degree": 50, "mu": 0.3, "min_community": 20, "max_community": 100}


def edges_of(graph):
    return np.column_stack([graph.src, graph.dst])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("nodes", "settings"),
    [
        *[(5000, {"mu": mu}) for mu in (0, 0.15, 0.3, 0.6, 1)],
        (250, THESIS),
        (1000, {"min_community": 10, "max_community": 50}),
        (128, {"mean_degree": 16, "max_degree": 16, "min_community": 32, "max_community": 32}),
    ],
)
def test_the_graph_is_simple_and_as_asked(nodes, settings, seed):
    asked = DEFAULTS | settings
    graph = lfr(nodes, **settings, seed=seed)
    assert (graph.src != graph.dst).all()
    assert len(np.unique(keys(edges_of(graph)))) == len(graph.src)
    degree, leaving = degrees(edges_of(graph), graph.membership)
    assert degree.mean() == pytest.approx(asked["mean_degree"], rel=0.01)
    assert 0.9 * asked["max_degree"] <= degree.max() <= asked["max_degree"]
    assert leaving.sum() / degree.sum() == pytest.approx(asked["mu"], abs=0.005)
    assert np.abs(leaving - asked["mu"] * degree).max() < 2
    communities = graph.communities()
    assert sum(map(len, communities)) == nodes
    for number, members in enumerate(communities):
        assert asked["min_community"] <= len(members) <= asked["max_community"]
        assert (graph.membership[members] == number).all()


@pytest.mark.parametrize(("degree_exponent", "size_exponent"), [(2, 1), (3, 2)])
def test_degrees_and_sizes_follow_their_power_laws(degree_exponent, size_exponent):
    graph = lfr(100_000, degree_exponent=degree_exponent, size_exponent=size_exponent)
    degree, _ = degrees(edges_of(graph), graph.membership)
    for values, least, most, exponent in (
        (degree, 15, 50, degree_exponent),
        (np.bincount(graph.membership), 20, 100, size_exponent),
    ):
        law = np.cumsum(np.arange(least, most + 1.0) ** -exponent)
        seen = np.cumsum(np.bincount(values, minlength=most + 1)[least:])
        assert np.abs(seen / seen[-1] - law / law[-1]).max() < 0.04


def test_neither_numbers_nor_order_give_the_communities_away():
    graph = lfr(5000)
    community = graph.membership
    inner = community[graph.src] == community[graph.dst]
    assert (community[1:] == community[:-1]).mean() < 0.03
    assert (community[graph.src[1:]] == community[graph.src[:-1]]).mean() < 0.03
    assert inner[:5000].mean() == pytest.approx(inner[-5000:].mean(), abs=0.04)
    assert (graph.src < graph.dst).mean() == pytest.approx(0.5, abs=0.01)
    assert abs(np.corrcoef(np.arange(5000), next(degrees(edges_of(graph), community)))[0, 1]) < 0.05


def test_the_seed_alone_decides_the_graph():
    first, again, other = (edges_of(lfr(500, seed=seed)).tobytes() for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("nodes", "settings", "cause"),
    [
        (0, {}, "nodes must be"),
        (1000.0, {}, "nodes must be a whole number"),
        (10**10, {}, "over a billion edges"),
        (50, {}, "max_degree .* below the number of nodes"),
        (1000, {"mu": float("nan")}, "mu must be"),
        (1000, {"seed": -1}, "seed must be"),
        (1000, {"mean_degree": 60}, "mean_degree.* to 50"),
        (1000, {"mean_degree": 2}, "mean_degree cannot be below 2.77"),
        (1000, {"min_community": 200}, "exceeds max_community"),
        (1000, {"max_community": 30}, "max_community must be at least 36"),
        (100, {"min_community": 60, "max_community": 70}, "cannot be divided"),
        (100, {"min_community": 60}, "room for the edges between them"),
        (5000, {"mean_degree": 45, "size_exponent": 5}, "room for their members' edges"),
    ],
)
def test_impossible_settings_are_refused_by_name(nodes, settings, cause):
    with pytest.raises(RequestError, match=cause):
        lfr(nodes, **settings)


@given(st.lists(st.integers(0, 7), min_size=1, max_size=9).filter(lambda degrees: sum(degrees) % 2 == 0))
def test_graphical_agrees_with_networkx(sequence):
    assert graphical(np.array(sequence)) == nx.is_graphical(sequence)
