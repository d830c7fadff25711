import itertools
import random
from statistics import mean

import networkx as nx
import pytest

import lcdcore
from lcdcore.detectors import method_of
from lcdcore.generators import lfr
from lcdcore.search.search import searching
from tests.graphs import CLASSICS, build, clique, mean_f1, random_edges
from tests.lcdcore.detectors.reference_dmcs import Dmcs

VARIANTS = pytest.mark.parametrize(
    ("algorithm", "order", "prune"), list(itertools.product(["fpa", "nca"], ["ratio", "gain"], [False, True]))
)


def ring_of_cliques(count=30):
    names = [[f"{i}.{j}" for j in range(6)] for i in range(count)]
    links = [(names[i - 1][5], names[i][0], 1.0) for i in range(count)]
    return names, [edge for group in names for edge in clique(group)] + links


@VARIANTS
def test_it_agrees_with_the_paper(algorithm, order, prune):
    for seed in range(6):
        # Weights that floats hold exactly, so that equal scores are equal in fractions too.
        edges = random_edges(seed, [(1.0,), (0.25, 1.0, 1.5, 4.0)][seed % 2], negative=0.5 * (seed % 3), groups=3)
        graph, reference = build(edges), Dmcs(edges)
        for count in (1, 1, 2, 3):
            seeds = random.Random(f"{seed}{count}{order}{prune}").sample(sorted(reference.adjacent), count)
            sets = reference.peeling(seeds, algorithm, order, prune)
            best = reference.best(sets)
            found = lcdcore.detect(graph, seeds, algorithm, order=order, prune=prune)
            assert found == lcdcore.Community(frozenset(best), False)
            if count == 1 and not prune:
                small = reference.best([nodes for nodes in sets if len(nodes) <= 6])
                found = lcdcore.detect(graph, seeds, algorithm, order=order, max_size=6)
                assert found == lcdcore.Community(frozenset(small), small != best)


def test_examples_1_and_2():
    """Of 26 edges, A has 6 inside and a volume of 14; with B it has 14 inside and a volume of 28."""
    rest = [(f"r{i}", f"r{(i + 1) % 12}", 1.0) for i in range(12)]
    graph = build([*clique("abcd"), *clique("wxyz"), ("c", "w", 1.0), ("d", "x", 1.0), *rest])
    a, both = list("abcd"), list("abcdwxyz")
    assert lcdcore.measure(graph, a, "modularity") == pytest.approx(0.158284, abs=5e-7)
    assert lcdcore.measure(graph, both, "modularity") == pytest.approx(0.2485207, abs=5e-8)
    assert lcdcore.measure(graph, a, "density-modularity") == pytest.approx(1.028846, abs=5e-7)
    assert lcdcore.measure(graph, both, "density-modularity") == pytest.approx(0.8076923, abs=5e-8)
    assert lcdcore.detect(graph, ["a"], "fpa").members == lcdcore.detect(graph, ["a"], "nca").members == set(a)


def test_example_3():
    names, edges = ring_of_cliques()
    graph, split, merged = build(edges), names[0], names[0] + names[1]
    assert lcdcore.measure(graph, merged, "modularity") == pytest.approx(0.06013889, abs=5e-9)
    assert lcdcore.measure(graph, split, "modularity") == pytest.approx(0.03013889, abs=5e-9)
    assert lcdcore.measure(graph, merged, "density-modularity") == pytest.approx(2.405556, abs=5e-7)
    assert lcdcore.measure(graph, split, "density-modularity") == pytest.approx(2.411111, abs=5e-7)
    assert lcdcore.detect(graph, ["0.2"], "fpa").members == lcdcore.detect(graph, ["0.2"], "nca").members == set(split)


@pytest.mark.parametrize("algorithm", ["fpa", "nca"])
def test_seeds_are_joined_where_a_path_exists_and_fits(algorithm):
    _, ring = ring_of_cliques()
    edges = ring + clique("wxyz")
    graph, whole = build(edges), Dmcs(edges).graph
    found = lcdcore.detect(graph, ["0.2", "4.2", "w"], algorithm)
    assert not found.truncated
    assert nx.number_connected_components(whole.subgraph(found.members)) == 2
    cut = lcdcore.detect(graph, ["0.2", "9.2"], algorithm, max_size=12)
    assert cut.truncated
    assert 2 < len(cut.members) <= 12
    assert all(part & {"0.2", "9.2"} for part in nx.connected_components(whole.subgraph(cut.members)))


@VARIANTS
def test_a_budget_bounds_all_the_work_and_leaves_a_connected_core(algorithm, order, prune):
    planted = lfr(2000, mu=0.1, max_community=40, mean_degree=12, max_degree=20)
    edges = [(str(u), str(v), 1.0) for u, v in zip(planted.src, planted.dst, strict=True)]
    graph, whole = build(edges), nx.Graph(edge[:2] for edge in edges)
    for budget in (1500, 9000, 50_000):
        method = method_of(algorithm, {"order": order, "prune": prune, "work_budget": budget})
        with searching(graph) as search:
            found = search.detect(method, search.numbers(["7"]))
            assert search.workspace.state[0]["work"] <= budget
        members = graph.names_of(found.members)
        assert found.truncated
        assert "7" in members
        assert len(members) >= 4
        assert nx.is_connected(whole.subgraph(members))


def test_a_hub_that_the_budget_cannot_read_is_passed_over():
    graph = build(clique("abcde") + [("hub", name, 1.0) for name in [*"abcde", *map(str, range(5000))]])
    assert lcdcore.detect(graph, ["a"], "fpa", work_budget=2000) == lcdcore.Community(frozenset("abcde"), True)


def test_mean_f1_on_the_classic_graphs():
    assert mean(mean_f1(f"static/{name}", "fpa") for name in CLASSICS) >= mean([0.672, 0.490, 0.639, 0.720]) - 0.02
