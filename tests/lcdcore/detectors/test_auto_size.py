"""How large `auto`'s communities are: by default, with `size`, and as levels."""

from itertools import combinations, pairwise
from statistics import mean, median

import networkx as nx
import numpy as np
import pytest

import lcdcore
from harness.datasets import rows
from lcdcore.scores import f1
from tests.graphs import build, clique, real_edges


def sizes(graph, seeds, **options):
    return [len(one.members) for one in lcdcore.detect_many(graph, [[seed] for seed in seeds], **options)]


@pytest.fixture(scope="module")
def company():
    """Teams of 10 in divisions of 50, in a company of 400. Node `n` is in team `n // 10`."""
    rng = np.random.default_rng(0)
    u, v = np.triu_indices(400, 1)
    chance = np.select([u // 10 == v // 10, u // 50 == v // 50], [0.95, 0.06], 0.001)
    drawn = rng.random(len(u)) < chance
    graph = lcdcore.Graph()
    graph.insert_many(u[drawn], v[drawn])
    return graph


def group_of(node, size):
    return {str(other) for other in range(node - node % size, node - node % size + size)}


@pytest.mark.parametrize(("asked", "meant"), [(None, 10), (7, 10), (14, 10), (35, 50), (50, 50), (70, 50), (350, 400)])
def test_a_size_gives_the_boundary_near_it(company, asked, meant):
    found = {seed: lcdcore.detect(company, [seed], size=asked) for seed in range(0, 400, 7)}
    assert not any(one.truncated for one in found.values())
    assert mean(f1(one.members, group_of(seed, meant)) for seed, one in found.items()) > 0.9


def test_a_size_is_met_within_a_factor_of_two_where_there_is_no_boundary():
    graph = lcdcore.Graph()
    graph.insert_many(*np.random.default_rng(0).integers(3000, size=(2, 15_000)))
    for size in (2, 20, 200):
        assert all(size / 2.2 <= found <= 2 * size for found in sizes(graph, range(20), size=size))
    assert sizes(build(clique("abcdefghij")), ["a"], size=4) == [4]


def test_a_size_at_max_size_is_no_truncation(company):
    found = lcdcore.detect(company, [0], size=30, max_size=30)
    assert 15 <= len(found.members) <= 30
    assert not found.truncated


def test_a_size_below_the_number_of_seeds_keeps_them_all(company):
    assert lcdcore.detect(company, range(6), size=2).members == set(map(str, range(6)))


@pytest.mark.parametrize("size", [1, 0, -3, 2.5, 51, "20", True, float("nan")])
def test_a_bad_size_is_refused_by_name(size):
    with pytest.raises(lcdcore.RequestError, match="size takes a whole number from 2 to 50"):
        lcdcore.detect(lcdcore.Graph(), ["a"], size=size, max_size=50)


def test_levels_are_the_team_the_division_and_the_company(company):
    exact = []
    for seed in range(0, 400, 23):
        found = lcdcore.levels(company, [seed])
        assert all(inner.members < outer.members for inner, outer in pairwise(found))
        assert lcdcore.detect(company, [seed]).members in [level.members for level in found]
        for level in found:
            assert level.conductance == lcdcore.measure(company, level.members, "conductance")
            assert f1(lcdcore.detect(company, [seed], size=level.size).members, level.members) > 0.9
        exact += [max(f1(level.members, group_of(seed, size)) for level in found) for size in (10, 50, 400)]
    assert mean(exact) > 0.97


def test_levels_stay_within_max_size_and_the_budget(company):
    assert [level.size for level in lcdcore.levels(company, [0], max_size=45)] == [10]
    assert [(level.size, level.truncated) for level in lcdcore.levels(company, [0], max_size=4)] == [(4, True)]
    assert [level.truncated for level in lcdcore.levels(company, [0], work_budget=40)] == [True]


def test_levels_of_several_seeds_hold_them_all_and_nest(company):
    found = lcdcore.levels(company, [0, 15, 399, "nobody"])
    assert found[0].members >= {"0", "15", "399", "nobody"}
    assert len(found) > 1
    assert all(inner.members < outer.members for inner, outer in pairwise(found))


def test_a_clique_or_an_absent_seed_has_one_level():
    graph = build(clique("abcdefghijklmnop"))
    assert [(level.size, level.conductance) for level in lcdcore.levels(graph, ["a"])] == [(16, 0)]
    assert [level.members for level in lcdcore.levels(graph, ["nobody"])] == [{"nobody"}]
    with pytest.raises(lcdcore.RequestError, match="no size"):
        lcdcore.levels(graph, ["a"], size=5)


def test_a_cast_is_not_returned_whole():
    graph = build([(u, v, 1.0) for u, v in nx.les_miserables_graph().edges])
    found = sizes(graph, graph.nodes())
    assert median(found) < 20
    assert mean(size > 0.8 * len(found) for size in found) < 0.05


def test_a_lone_group_with_no_parts_is_returned_whole():
    rng = np.random.default_rng(0)
    graph = build([(u, v, 1.0) for u, v in combinations(map(str, range(60)), 2) if rng.random() < 0.5])
    assert set(sizes(graph, range(60))) == {60}


def test_messages_with_no_communities_give_close_circles():
    messages = np.array(rows("temporal/CollegeMsg.txt"), np.int64)
    graph = lcdcore.Graph()
    graph.insert_many(*np.random.default_rng(0).permutation(messages[:, :2])[:10_000].T)
    found = sizes(graph, graph.nodes()[:300])
    assert 5 < median(found) <= 50
    assert np.percentile(found, 95) < 100


@pytest.mark.parametrize(("name", "least"), [("polblogs", 0.75), ("news-5cl1", 0.5), ("fb-simmons81", 0.5)])
def test_it_goes_up_to_real_groups_of_hundreds(name, least):
    graph, groups = build(real_edges(f"static/{name}")), map(set, rows(f"static/{name}.truth"))
    truth = {node: group for group in groups for node in group if node in graph}
    assert mean(f1(lcdcore.detect(graph, [seed]).members, truth[seed]) for seed in sorted(truth)[::10]) > least


@pytest.mark.parametrize(("name", "least"), [("primaryschool", 0.7), ("highschool2013", 0.98)])
def test_dense_classes_that_mix_a_lot_stay_apart(name, least):
    if name == "primaryschool":
        contacts = rows("temporal/primaryschool.csv")
        graph = build([(u, v, 1.0) for u, v in {tuple(sorted(contact[1:3])) for contact in contacts}])
        label = {contact[end]: contact[end + 2] for contact in contacts for end in (1, 2)}
        groups = [{node for node in label if label[node] == one} for one in set(label.values()) - {"Teachers"}]
    else:
        graph, groups = build(real_edges(f"static/{name}")), list(map(set, rows(f"static/{name}.truth")))
    assert mean(f1(lcdcore.detect(graph, [seed]).members, group) for group in groups for seed in group) > least
