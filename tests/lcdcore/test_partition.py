from collections import Counter

import numpy as np
import pytest

import lcdcore
from lcdcore.generators import lfr
from lcdcore.scores import nmi
from tests.graphs import adjacency, build, build_by_detours, clique
from tests.lcdcore.detectors.reference_siwo import MEANS, Siwo
from tests.lcdcore.detectors.test_siwo import with_leaves


def planted_nmi(planted, weights=None, **options):
    graph = lcdcore.Graph()
    graph.insert_many(planted.src, planted.dst, weights)
    labels = lcdcore.partition(graph, **options).labels()
    return nmi([labels[str(node)] for node in range(len(planted.membership))], planted.membership)


@pytest.mark.parametrize("strength", [4, 5])
@pytest.mark.parametrize("limit", [1, 2, 1000])
def test_it_agrees_with_the_paper_however_the_graph_was_built(strength, limit):
    overlap = {"overlap": True, "overlap_limit": limit} if limit > 1 else {}
    for seed in range(12):
        edges = with_leaves(seed, [(1.0,), (0.1, 0.7, 1.0, 3.3), (1.0,)][seed % 3])
        mean, outliers = list(MEANS)[seed % 4], seed % 5 == 0
        expected = Siwo(adjacency(edges), strength, mean, not outliers).partition(limit)
        found = lcdcore.partition(build(edges), strength=strength, mean=mean, outliers=outliers, **overlap)
        assert sorted(map(sorted, found.communities)) == sorted(map(sorted, expected))
        assert found.outliers == adjacency(edges, signed=True).keys() - set().union(*expected)
        winding = build_by_detours(edges, seed)
        assert lcdcore.partition(winding, strength=strength, mean=mean, outliers=outliers, **overlap) == found


@pytest.mark.parametrize("nodes", [1000, 3000, 10_000])
def test_nmi_on_lfr(nodes):
    assert planted_nmi(lfr(nodes, mu=0.15)) >= 0.99


@pytest.mark.parametrize("mean", MEANS)
def test_weights_reveal_communities_that_the_edges_alone_hide(mean):
    planted = lfr(1000, mu=0.45)
    inside = planted.membership[planted.src] == planted.membership[planted.dst]
    assert planted_nmi(planted) < 0.5
    assert planted_nmi(planted, np.where(inside, 10.0, 1.0), mean=mean) > 0.9


def test_with_overlap_a_node_is_in_as_many_communities_as_the_limit_allows():
    groups = [[f"{i}.{j}" for j in range(8)] for i in range(5)]
    graph = build([edge for group in groups for edge in clique(group) + clique(["shared", *group[:3]])])
    for options, count in [({}, 1), ({"overlap": True}, 3), ({"overlap": True, "overlap_limit": 9}, 5)]:
        found = lcdcore.partition(graph, **options)
        memberships = Counter(name for community in found.communities for name in community)
        assert len(found.communities) == 5
        assert memberships.pop("shared") == count
        assert set(memberships.values()) == {1}


def test_overlap_may_list_many_times_more_members_than_there_are_nodes():
    core = [f"c{i}" for i in range(20)]
    graph = build(clique(core) + [edge for i in range(10) for edge in clique([core[i], f"a{i}", f"b{i}"])])
    found = lcdcore.partition(graph, overlap=True, overlap_limit=100)
    assert set(found.communities) == {frozenset([*core, f"a{i}", f"b{i}"]) for i in range(10)}


def test_leaves_join_their_neighbour_unless_outliers_are_asked_for():
    graph = build([*clique("abcde"), *clique("wxyz"), ("a", "leaf", 1.0), ("a", "foe", -1.0), ("p", "q", 1.0)])
    communities = (frozenset([*"abcde", "leaf"]), frozenset("wxyz"), frozenset("pq"))
    assert lcdcore.partition(graph) == lcdcore.Partition(communities, frozenset(["foe"]), False)
    found = lcdcore.partition(graph, outliers=True)
    assert found.outliers == {"foe", "leaf", "p", "q"}
    alone = {"foe": 2, "leaf": 3, "p": 4, "q": 5}
    assert found.labels() == dict.fromkeys("abcde", 0) | dict.fromkeys("wxyz", 1) | alone


def test_a_size_limit_holds_and_is_flagged():
    found = lcdcore.partition(build(clique("abcdefgh")), max_size=5)
    assert ([len(community) for community in found.communities], found.truncated) == ([5, 3], True)


def test_an_empty_graph_has_no_communities():
    assert lcdcore.partition(lcdcore.Graph()) == lcdcore.Partition((), frozenset(), False)


@pytest.mark.parametrize(
    "options",
    [{"overlap_limit": 2}, {"overlap": True, "overlap_limit": 0}, {"strength": 3}, {"mean": "max"}, {"max_size": 1}],
)
def test_a_bad_option_is_refused_by_name(options):
    with pytest.raises(lcdcore.RequestError, match=list(options)[-1]):
        lcdcore.partition(lcdcore.Graph(), **options)
