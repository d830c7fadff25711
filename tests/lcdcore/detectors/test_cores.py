import random

import networkx as nx
import pytest

import lcdcore
from lcdcore.detectors import method_of
from lcdcore.search.search import searching
from tests.graphs import adjacency, build, build_by_detours, clique, random_edges
from tests.lcdcore.detectors.reference_cores import Cohesion

pytestmark = pytest.mark.parametrize("algorithm", ["k-core", "k-truss"])


def large_edges():
    """Many groups of differing density, loosely joined: far more than the first region holds."""
    rng = random.Random(1)
    edges = [edge for seed in range(60) for edge in random_edges(seed)]
    names = sorted(adjacency(edges))
    pairs = {tuple(sorted(rng.sample(names, 2))) for _ in range(700)} - {edge[:2] for edge in edges}
    return edges + [(u, v, 1.0) for u, v in sorted(pairs)]


def check_agreement(edges, algorithm, samples, ks):
    graph, reference = build(edges), Cohesion(adjacency(edges), algorithm)
    rng = random.Random(0)
    seed_sets = [rng.sample(sorted(reference.adjacent), count) for count in (1, 1, 2, 3) * samples]
    for k in ks:
        expected = [lcdcore.Community(frozenset(reference.community(seeds, k)), False) for seeds in seed_sets]
        assert lcdcore.detect_many(graph, seed_sets, algorithm, k=k, max_size=10_000) == expected


def test_it_agrees_with_the_definition(algorithm):
    for seed in range(20):
        check_agreement(random_edges(seed, (1.0, 2.5), negative=0.9 * (seed % 2)), algorithm, 3, (None, 2, 3, 4, 6))


def test_it_agrees_with_the_definition_when_it_reads_in_several_rounds(algorithm):
    check_agreement(large_edges(), algorithm, 5, (None, 3, 5))


def test_it_agrees_with_networkx(algorithm):
    edges = large_edges()
    whole = nx.Graph(edge[:2] for edge in edges)
    parts = list(nx.connected_components(nx.k_core(whole, 6) if algorithm == "k-core" else nx.k_truss(whole, 6)))
    found = lcdcore.detect_many(build(edges), [[min(part)] for part in parts], algorithm, k=6)
    assert len(parts) > 1
    assert [community.members for community in found] == parts


def test_a_size_limit_leaves_a_connected_part_of_the_true_community(algorithm):
    edges = large_edges()
    graph, winding, reference = build(edges), build_by_detours(edges, 0), Cohesion(adjacency(edges), algorithm)
    whole = nx.Graph(edge[:2] for edge in edges)
    flags = set()
    names = sorted(reference.adjacent)
    highest = max(names[::3], key=lambda name: reference.highest([name]))
    for seed in [highest, *names[::60]]:
        found, exact = lcdcore.detect(graph, [seed], algorithm, max_size=30), reference.community([seed])
        assert found.members <= exact
        assert (len(found.members), found.truncated) == (min(len(exact), 30), len(exact) > 30)
        assert nx.is_connected(whole.subgraph(found.members))
        assert lcdcore.detect(winding, [seed], algorithm, max_size=30) == found
        flags.add(found.truncated)
    assert flags == {False, True}


def test_a_budget_bounds_all_the_work_and_leaves_the_nearby_core(algorithm):
    ring = [(f"r{i}", f"r{(i + step) % 3000}", 1.0) for i in range(3000) for step in (1, 2, 3, 4)]
    graph = build(ring)
    for budget in (3000, 30_000):
        with searching(graph) as search:
            found = search.detect(method_of(algorithm, {"work_budget": budget}, 5000), search.numbers(["r1500"]))
            assert search.workspace.state[0]["work"] <= budget
        places = sorted(int(name[1:]) for name in graph.names_of(found.members))
        assert found.truncated
        assert places[0] < 1495 < 1505 < places[-1] < places[0] + len(places) + 8


def test_it_stays_local_where_weak_nodes_surround_the_answer(algorithm):
    path = [(f"p{i}", f"p{i + 1}", 1.0) for i in range(20_000)]
    graph = build([*clique("abcdef"), ("a", "p0", 1.0), *path])
    assert lcdcore.detect(graph, ["b"], algorithm, work_budget=50_000) == lcdcore.Community(frozenset("abcdef"), False)


def test_seeds_in_different_components_each_bring_their_own_part(algorithm):
    graph = build([*clique("abcdef"), *clique("wxyz"), ("w", "tail", 1.0)])
    assert lcdcore.detect(graph, ["a", "x"], algorithm).members == set("abcdefwxyz")
    assert lcdcore.detect(graph, ["a", "x"], algorithm, k=5).members == set("abcdefx")
