import random
from statistics import mean

import pytest

import lcdcore
from lcdcore.detectors import method_of
from lcdcore.search.search import searching
from tests.graphs import CLASSICS, adjacency, build, clique, mean_f1, random_edges
from tests.lcdcore.detectors.reference_siwo import MEANS, Siwo


def with_leaves(seed, weights=(1.0,)):
    edges = random_edges(seed, weights, negative=0.3 * (seed % 2))
    anchors = random.Random(seed).choices(edges, k=4)
    return edges + [(edge[0], f"leaf{i}", weights[-1]) for i, edge in enumerate(anchors)]


def check_agreement(edges, **options):
    reference = Siwo(adjacency(edges), **options)
    names = sorted(reference.adjacent)
    seed_sets = [[name] for name in names[::3]] + [names[:2], names[1::9]]
    found = lcdcore.detect_many(build(edges), seed_sets, "siwo", **options)
    assert found == [lcdcore.Community(frozenset(reference.community(seeds)), False) for seeds in seed_sets]


@pytest.mark.parametrize("strength", [4, 5])
@pytest.mark.parametrize("peripherals", [True, False])
def test_it_agrees_with_the_paper(strength, peripherals):
    for seed in range(16):
        check_agreement(with_leaves(seed), strength=strength, peripherals=peripherals)


@pytest.mark.parametrize("strength", [4, 5])
@pytest.mark.parametrize("kind", MEANS)
def test_it_agrees_with_the_paper_on_weighted_graphs(strength, kind):
    for seed, weights in enumerate([(0.1, 0.7, 1.0, 3.3), (1.0,) * 12 + (9.0,), (2e9, 3e9, 7e10), (1e-6, 4e-6)] * 2):
        check_agreement(with_leaves(seed, weights), strength=strength, mean=kind)


def test_it_goes_on_from_an_earlier_community():
    for seed in range(10):
        edges = with_leaves(seed)
        graph, reference = build(edges), Siwo(adjacency(edges))
        first, *others = random.Random(seed).sample(sorted(reference.adjacent), 6)
        with searching(graph) as search:
            found = search.detect(method_of("siwo"), search.numbers([first]), search.numbers(others))
        assert set(graph.names_of(found.members)) == reference.community([first], others)


def test_a_leaf_gets_the_community_of_its_neighbour():
    graph = build([*clique("abcde"), ("a", "leaf", 1.0), ("b", "twig", 1.0)])
    assert lcdcore.detect(graph, ["leaf"], "siwo").members == {*"abcde", "leaf", "twig"}
    assert lcdcore.detect(graph, ["leaf"], "siwo", peripherals=False).members == {*"abcde", "leaf"}


def test_a_size_limit_drops_leaves_before_the_core():
    graph = build(clique("abcde") + [("a", f"leaf{i}", 1.0) for i in range(9)])
    found = lcdcore.detect(graph, ["a"], "siwo", max_size=7)
    assert found.truncated
    assert len(found.members) == 7
    assert found.members > set("abcde")


def test_the_far_corner_of_a_neighbours_triangle_counts_as_read():
    """A weight on x-y would raise the best support of v, and so weaken the edges from v to the members."""
    graph = build(clique("abcde") + clique("abv") + clique("vxyz"))
    with searching(graph) as search:
        found = search.detect(method_of("siwo"), search.numbers(["c"]))
        assert set(graph.names_of(found.members)) == set("abcde")
        assert set("xyz") <= set(graph.names_of(search.take_reads().nodes))


def test_weighing_triangles_is_charged_to_the_budget():
    names = [f"n{i}" for i in range(30)]
    assert not lcdcore.detect(build(clique(names)), ["n0"], "siwo", work_budget=5000).truncated
    assert lcdcore.detect(build(clique(names, 2.0)), ["n0"], "siwo", work_budget=5000).truncated


@pytest.mark.parametrize(("strength", "row"), [(4, (0.928, 0.630, 0.675, 0.890)), (5, (0.847, 0.805, 0.753, 0.808))])
def test_mean_f1_on_the_classic_graphs(strength, row):
    assert mean(mean_f1(f"static/{name}", "siwo", strength=strength) for name in CLASSICS) >= mean(row) - 0.02
