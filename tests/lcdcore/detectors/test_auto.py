import random
from itertools import combinations
from statistics import mean

import numpy as np
import pytest

import lcdcore
from lcdcore.detectors import method_of
from lcdcore.generators import lfr
from lcdcore.scores import f1
from lcdcore.search.search import searching
from tests.graphs import CLASSICS, adjacency, build, clique, mean_f1, random_edges, real_edges
from tests.lcdcore.detectors import reference_auto

WEIGHTS = [(1.0,), (0.1, 0.7, 1.0, 3.3), (1.0, 1.0, 1.0, 2.0, 7.0, 400.0)]
CROWD = [(f"crowd{u}", f"crowd{v}", 50.0) for u, v in combinations(range(30), 2)]


def members(graph, *seeds, **options):
    found = lcdcore.detect(graph, seeds, "auto", **options)
    assert not found.truncated
    return found.members


def resume(graph, seeds, earlier, max_size=1000):
    with searching(graph) as search:
        others = search.numbers([node for node in earlier if node not in seeds])
        found = search.detect(method_of("auto", max_size=max_size), search.numbers(seeds), others)
        return frozenset(graph.names_of(found.members)), found.truncated


def planted(nodes, **settings):
    """The edges of an LFR graph, and each node's community."""
    drawn = lfr(nodes, **settings)
    groups = [frozenset(map(str, group)) for group in drawn.communities()]
    edges = [(str(u), str(v), 1.0) for u, v in zip(drawn.src, drawn.dst, strict=True)]
    return edges, {node: group for group in groups for node in group}


def varied_graphs():
    for seed in range(24):
        yield random_edges(seed, WEIGHTS[seed % 3], negative=0.3 * (seed % 4 == 0))
    for seed, mu in enumerate((0.1, 0.3, 0.55, 0.9)):
        yield planted(120, mean_degree=9, max_degree=15, mu=mu, min_community=16, max_community=24, seed=seed)[0]
    yield planted(200, mean_degree=6, max_degree=12, mu=0.1, min_community=50, max_community=80, seed=0)[0]
    yield [*random_edges(3, groups=12), *(("hub", node, 1.0) for node in adjacency(random_edges(3, groups=12)))]


def test_it_agrees_with_the_plain_version():
    """The kernel rounds to fixed point, so it may settle a near tie the other way."""
    rng, agreed = random.Random(0), []
    for edges in varied_graphs():
        graph, plain = build(edges), reference_auto.Auto(edges)
        for size in (None, None, None, None, 4, 15):
            seed = rng.choice(sorted(plain.near))
            agreed.append(members(graph, seed, size=size) == plain.detect(seed, size))
    assert mean(agreed) > 0.98


def cliques(count, size, weight=1.0):
    groups = [[f"{group}.{i}" for i in range(size)] for group in range(count)]
    return groups, [edge for group in groups for edge in clique(group, weight)]


def ring(count, size):
    groups, edges = cliques(count, size)
    return groups, edges + [(groups[i - 1][0], groups[i][1], 1.0) for i in range(count)]


def bridged(size):
    groups, edges = cliques(2, size)
    return groups, [*edges, (groups[0][0], groups[1][0], 1.0)]


def told_apart_by_weight(sizes, inside, between):
    groups = [[f"{group}.{i}" for i in range(size)] for group, size in enumerate(sizes)]
    edges = [edge for group in groups for edge in clique(group, inside)]
    return groups, edges + [(u, v, between) for one, other in combinations(groups, 2) for u in one for v in other]


def teams(count, size):
    """Each lead knows the other leads and a team, whose members know each other only in pairs."""
    groups = [[f"{group}.{i}" for i in range(size)] for group in range(count)]
    edges = clique([group[0] for group in groups])
    for lead, *others in groups:
        edges += [(lead, other, 1.0) for other in others]
        edges += [(u, v, 1.0) for u, v in zip(others[::2], others[1::2], strict=False)]
    return groups, edges


def star(leaves):
    return [["hub", *map(str, range(leaves))]], [("hub", str(leaf), 1.0) for leaf in range(leaves)]


HAND_MADE = {
    **{f"clique of {size}": cliques(1, size) for size in (2, 3, 4, 60)},
    **{f"two cliques of {size} with a bridge": bridged(size) for size in (3, 4, 5, 20)},
    **{f"ring of {count} cliques of {size}": ring(count, size) for count in (3, 30) for size in (3, 4, 8)},
    **{f"star of {leaves}": star(leaves) for leaves in (2, 6, 100)},
    **{
        f"groups of {sizes} with weights {weights}": told_apart_by_weight(sizes, *weights)
        for sizes in ([10] * 8, [6] * 2, [5] * 3, [4] * 12, [20] * 4, [50] * 3, [5, 10, 15, 20], [30, 10])
        for weights in ((9.0, 1.0), (3.0, 1.0), (0.9, 0.01))
    },
    "two heavy triangles": told_apart_by_weight([3, 3], 10.0, 1.0),
    **{f"{count} teams of {size}": teams(count, size) for count in (2, 3, 6, 8, 12) for size in (4, 5, 7, 12, 41)},
}


@pytest.mark.parametrize("name", HAND_MADE)
def test_a_hand_made_graph_gives_the_plain_answer_whatever_else_is_there(name):
    groups, edges = HAND_MADE[name]
    for graph in (build(edges), build(edges + CROWD)):
        for group in groups:
            assert {members(graph, seed) for seed in group} == {frozenset(group)}


def test_it_reads_no_volume_and_little_beyond_the_shell():
    edges, truth = planted(3000, seed=11)
    graph, near = build(edges), adjacency(edges)
    read = needed = 0
    with searching(graph) as search:
        for seed in map(str, range(100)):
            search.detect(method_of("auto"), search.numbers([seed]))
            reads = search.take_reads()
            assert not reads.volume
            assert not reads.coarse_volume
            read += len(reads.nodes)
            needed += len({node for member in truth[seed] for node in near[member]})
    assert read < 1.5 * needed


@pytest.mark.parametrize("scale", [1e-6, 0.3, 7.0, 1e6])
def test_the_scale_of_the_weights_does_not_matter(scale):
    for seed in range(12):
        edges = random_edges(seed, WEIGHTS[seed % 3])
        seeds = [[node] for node in adjacency(edges)]
        scaled = build([(u, v, weight * scale) for u, v, weight in edges])
        assert lcdcore.detect_many(scaled, seeds, "auto") == lcdcore.detect_many(build(edges), seeds, "auto")


def test_each_seed_of_an_lfr_graph_gets_exactly_its_community():
    edges, truth = planted(2000, mu=0.3, seed=12)
    found = lcdcore.detect_many(build(edges), [[node] for node in truth], "auto")
    assert mean(one.members == group for one, group in zip(found, truth.values(), strict=True)) > 0.995


def test_a_node_linked_to_everyone_does_not_hide_the_communities():
    edges, truth = planted(2000, seed=13)
    graph = build(edges + [("hub", node, 1.0) for node in truth])
    assert mean(f1(members(graph, seed), truth[seed]) for seed in map(str, range(100))) > 0.97


def test_heavy_tailed_weights_that_mean_nothing_do_little_harm():
    edges, truth = planted(2000, seed=14)
    weights = np.random.default_rng(0).lognormal(0, 2, len(edges))
    graph = build([(u, v, weight) for (u, v, _), weight in zip(edges, weights, strict=True)])
    assert mean(f1(members(graph, seed), truth[seed]) for seed in map(str, range(200))) > 0.9


def test_slight_subgroups_do_not_break_up_a_large_community():
    """Houses of 250, whose members also lean towards their own year, inside the house and out."""
    rng = np.random.default_rng(0)
    nodes = np.arange(2000)
    house, year, activity = nodes // 250, nodes % 4, rng.lognormal(0, 0.6, len(nodes))
    graph = lcdcore.Graph()
    for label, edges_each in ((0 * nodes, 10), (year, 10), (house, 12), (4 * house + year, 5)):
        for group in (nodes[label == one] for one in np.unique(label)):
            chances = activity[group] / activity[group].sum()
            graph.insert_many(*rng.choice(group, (2, edges_each * len(group)), p=chances))
    truth = set(map(str, range(250)))
    assert mean(f1(members(graph, seed), truth) for seed in range(25)) > 0.8


def test_it_gives_up_early_in_a_large_graph_with_no_communities():
    ends = np.random.default_rng(0).integers(20_000, size=(2, 150_000))
    graph = lcdcore.Graph()
    graph.insert_many(*ends)
    assert max(len(members(graph, seed)) for seed in range(50)) < 100


def test_seeds_in_different_communities_each_bring_their_own():
    groups, edges = ring(8, 6)
    assert members(build(edges), groups[0][2], groups[0][3], groups[4][2]) == {*groups[0], *groups[4]}


def test_an_earlier_community_settles_a_toss_up_but_keeps_no_one_who_has_left():
    groups, edges = ring(8, 6)
    graph = build(edges + [("torn", node, 1.0) for node in groups[0][:3] + groups[4][:3]])
    for side in (groups[0], groups[4]):
        assert resume(graph, ["torn"], side + groups[6]) == ({"torn", *side}, False)


def test_looking_past_max_size_is_no_truncation():
    graph = build(real_edges("static/football"))
    for seed in graph.nodes()[:30]:
        whole = members(graph, seed)
        assert members(graph, seed, max_size=len(whole)) == whole
        cut = lcdcore.detect(graph, [seed], "auto", max_size=len(whole) - 1)
        assert cut.truncated
        assert cut.members < whole


def test_mean_f1_on_real_graphs():
    assert mean(mean_f1(f"static/{name}", "auto") for name in CLASSICS) > 0.87
    assert mean_f1("static/email-eu-core", "auto") > 0.5
    assert mean_f1("static/caltech36", "auto") > 0.57
