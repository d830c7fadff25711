"""Alg_P, Alg_M, Alg_R and their signed forms."""

import random
from statistics import mean

import pytest

import lcdcore
from lcdcore.compiled.jit import kernel
from lcdcore.detectors import detector, method_of
from lcdcore.detectors.thesis.agreement import exceeds
from lcdcore.search.search import searching
from tests.graphs import CLASSICS, adjacency, build, clique, mean_f1, random_edges
from tests.lcdcore.detectors import reference_thesis as reference

REFERENCES = {
    "alg-p": reference.alg_p,
    "alg-sp": reference.alg_sp,
    "alg-m": reference.alg_m,
    "alg-sm": reference.alg_m,
    "alg-r": reference.alg_r,
    "alg-sr": reference.alg_r,
}
each_detector = pytest.mark.parametrize("algorithm", REFERENCES)


def sparse_edges(seed):
    """Nearly a tree, so that removing a member often cuts others off."""
    rng = random.Random(seed)
    pairs = {(rng.randrange(v), v) for v in range(1, 24)} | {tuple(sorted(rng.sample(range(24), 2))) for _ in range(9)}
    return [(f"s{seed}.{u}", f"s{seed}.{v}", -1.0 if rng.random() < 0.15 else 1.0) for u, v in sorted(pairs)]


def cases(count):
    """Graphs, each with starts: one seed, several seeds, and seeds with any other members."""
    for seed in range(count):
        edges = sparse_edges(seed) if seed % 3 == 2 else random_edges(seed, (1.0, 2.5), negative=0.3 * (seed % 4))
        rng = random.Random(seed)
        names = sorted({name for edge in edges for name in edge[:2]})
        picks = [(rng.sample(names, min(size, len(names))), seeds) for size, seeds in ((1, 1), (1, 1), (3, 3), (14, 1))]
        yield edges, [(nodes[:seeds], nodes[seeds:]) for nodes, seeds in picks]


def run(graph, algorithm, seeds, others=(), max_size=1000, **options):
    """Return the members, whether they were cut short, and the work done."""
    with searching(graph) as search:
        found = search.detect(method_of(algorithm, options, max_size), search.numbers(seeds), search.numbers(others))
        return set(graph.names_of(found.members)), found.truncated, search.workspace.state[0]["work"]


@each_detector
def test_it_agrees_with_the_plain_version_from_any_start(algorithm):
    for edges, starts in cases(36):
        graph, adjacent = build(edges), adjacency(edges, detector(algorithm).signed)
        for seeds, others in starts:
            assert run(graph, algorithm, seeds, others)[:2] == (REFERENCES[algorithm](adjacent, seeds, others), False)


@pytest.mark.parametrize("algorithm", ["alg-m", "alg-sm"])
def test_the_greedy_form_agrees_with_the_plain_version(algorithm):
    for edges, starts in cases(18):
        graph, adjacent = build(edges), adjacency(edges, detector(algorithm).signed)
        for seeds, others in starts:
            expected = reference.alg_m(adjacent, seeds, others, greedy=True)
            assert run(graph, algorithm, seeds, others, greedy=True)[:2] == (expected, False)


@pytest.mark.parametrize("algorithm", ["alg-r", "alg-sr"])
def test_with_a_size_it_goes_on_past_a_fall_in_r(algorithm):
    for edges, starts in cases(12):
        graph, adjacent = build(edges), adjacency(edges, detector(algorithm).signed)
        for (seeds, others), size in zip(starts, (2, 40, 12, 18), strict=True):
            expected = reference.alg_r(adjacent, seeds, others, size)
            assert run(graph, algorithm, seeds, others, size=size)[:2] == (expected, False)


def test_a_size_above_max_size_is_cut_and_flagged():
    found = lcdcore.detect(build(clique("abcdefgh")), ["a"], "alg-r", size=6, max_size=4)
    assert (len(found.members), found.truncated) == (4, True)


@each_detector
def test_a_search_stays_within_any_budget_and_says_if_it_fell_short(algorithm):
    for edges, starts in cases(6):
        graph = build(edges)
        for seeds, others in starts:
            whole, _, needed = run(graph, algorithm, seeds, others)
            for budget in range(1, needed, 1 + needed // 25):
                members, truncated, work = run(graph, algorithm, seeds, others, work_budget=budget)
                assert truncated or (members == whole and budget > needed / 2)
                assert members >= set(seeds)
                assert work <= 2 * budget  # Parting with those cut off from the seeds is never refused.
            assert run(graph, algorithm, seeds, others, work_budget=needed)[:2] == (whole, False)


@pytest.mark.parametrize("algorithm", ["alg-sp", "alg-sm", "alg-sr"])
def test_a_node_with_a_great_many_foes_is_cut_off_by_the_budget(algorithm):
    graph = build(clique("abc") + [("b", f"foe{i}", -1.0) for i in range(5000)])
    for seed in "ab":
        members, truncated, work = run(graph, algorithm, [seed], work_budget=1000)
        assert (members, truncated) == ({seed}, True)
        assert work <= 1000


@pytest.mark.parametrize("algorithm", ["alg-sp", "alg-sm", "alg-sr"])
def test_an_edge_whose_weights_cancel_out_counts_for_nothing(algorithm):
    for edges, starts in cases(6):
        adjacent, summed = adjacency(edges, signed=True), lcdcore.Graph(repeat="sum")
        idle = [(u, v) for u in adjacent for v in adjacent if u < v and v not in adjacent[u]][::3]
        summed.insert_many(*zip(*edges, *((u, v, weight) for u, v in idle for weight in (1, -1)), strict=True))
        for seeds, others in starts:
            assert run(summed, algorithm, seeds, others)[0] == run(build(edges), algorithm, seeds, others)[0]


def test_ratios_are_compared_exactly_where_the_products_overflow():
    @kernel
    def compiled(top, bottom, other_top, other_bottom):
        return exceeds(top, bottom, other_top, other_bottom)

    big = 10**14
    for a, b, c, d in [(big, big + 1, big - 1, big), (big, 3, 7, big), (6 * big, 4 * big, 3 * big, 2 * big)]:
        assert compiled(a, b, c, d) == (a * d > c * b)
        assert compiled(c, d, a, b) == (c * b > a * d)


@pytest.mark.parametrize(("algorithm", "published"), [("alg-p", 0.8074), ("alg-m", 0.6828), ("alg-r", 0.5639)])
def test_it_is_as_accurate_as_in_table_4_1(algorithm, published):
    assert mean(mean_f1(f"static/{name}", algorithm) for name in CLASSICS) >= published - 0.02


@pytest.mark.parametrize("name", ["gahuku-gama", "slovene-parliament"])
def test_alg_sp_finds_each_faction_from_each_of_its_members(name):
    assert mean_f1(f"signed/{name}", "alg-sp") == 1.0
