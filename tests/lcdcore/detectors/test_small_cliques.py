"""The detectors of the small-cliques paper, against slow versions and on graphs small enough to work out."""

import random
from itertools import combinations
from statistics import mean

import networkx
import pytest

import lcdcore
from lcdcore.detectors import detector, method_of
from lcdcore.search.search import searching
from tests.graphs import CLASSICS, adjacency, build, build_by_detours, clique, mean_f1, name_hash, random_edges
from tests.lcdcore.detectors.reference_small_cliques import REFERENCES, inside

WEIGHTS = {"unweighted": (1,), "weighted": (1, 2, 3, 7), "a few weights": (*[1] * 12, 2)}
VARIANTS = [
    *((algorithm, {}) for algorithm in REFERENCES),
    ("lfm", {"alpha": 0.8}),
    ("lfm", {"alpha": 1.5}),
    ("lte", {"alpha": 0.5}),
    ("lte", {"alpha": 2}),
    ("pagerank-nibble", {"alpha": 0.3, "epsilon": 0.0031}),
]


def search_from(graph, algorithm, seeds, others=(), **options):
    with searching(graph) as search:
        found = search.detect(method_of(algorithm, options), search.numbers(seeds), search.numbers(list(others)))
    return set(graph.names_of(found.members)), found.truncated


def starts(adjacent, rng):
    """Seeds, and the rest of an earlier community."""
    names = sorted(adjacent)
    yield from (([seed], []) for seed in rng.sample(names, 2))
    first = rng.choice(names)
    yield sorted([first, rng.choice(sorted(adjacent[first]))], key=name_hash), []
    yield sorted(rng.sample(names, 3), key=name_hash), []
    yield [first], sorted({*adjacent[first], *rng.sample(names, 3)} - {first}, key=name_hash)


def dense_edges(seed, nodes, density, weights):
    """A random graph, and a hub that is adjacent to all of it."""
    rng = random.Random(seed)
    pairs = [pair for pair in combinations(map(str, range(nodes)), 2) if rng.random() < density]
    return [(u, v, rng.choice(weights)) for u, v in pairs + [("hub", str(node)) for node in range(nodes)]]


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize(("algorithm", "options"), VARIANTS, ids=str)
def test_it_agrees_with_the_slow_version(algorithm, options, weights):
    for seed in range(10):
        edges = random_edges(seed, WEIGHTS[weights])
        graph, adjacent = build(edges), adjacency(edges)
        for seeds, others in starts(adjacent, random.Random(seed)):
            expected = REFERENCES[algorithm](adjacent, seeds, seeds + others, **options)
            assert search_from(graph, algorithm, seeds, others, **options) == (set(expected), False), (seed, seeds)
            if detector(algorithm).expands and not others:
                expected = REFERENCES[algorithm](
                    adjacent, seeds, REFERENCES["clique"](adjacent, seeds, seeds), **options
                )
                assert search_from(graph, algorithm, seeds, start="clique", **options) == (set(expected), False)


@pytest.mark.parametrize("algorithm", REFERENCES)
def test_wherever_the_budget_runs_out_it_holds_and_history_does_not_show(algorithm):
    edges = random_edges(5, (1, 1, 1, 1, 1, 1, 0.3, 2.7), groups=4)
    graphs, seed = (build(edges), build_by_detours(edges, 2)), edges[0][0]
    whole = search_from(graphs[0], algorithm, [seed])
    flags = set()
    for budget in (int(20 * 1.1**step) for step in range(80)):
        members, truncated = search_from(graphs[0], algorithm, [seed], work_budget=budget)
        # A removal is never refused, so it may overdraw by one row.
        with searching(graphs[0]) as latest:
            assert latest.workspace.state[0]["work"] <= budget + graphs[0].node_count
        assert search_from(graphs[1], algorithm, [seed], work_budget=budget) == (members, truncated)
        assert seed in members
        assert truncated or (members, truncated) == whole
        flags.add(truncated)
    assert flags == {True, False}


@pytest.mark.parametrize("algorithm", REFERENCES)
@pytest.mark.parametrize("weight", [1e-12, 0.1, 1.0, 1e12])
def test_a_lone_clique_is_found_whole_at_any_scale(algorithm, weight):
    graph = build(clique("abcde", weight) + clique("stuvwxyz", weight))
    assert lcdcore.detect(graph, ["a"], algorithm) == lcdcore.Community(frozenset("abcde"), False)


@pytest.mark.parametrize(
    ("algorithm", "row"), [("tce", (0.681, 0.440, 0.572, 0.895)), ("lte", (0.673, 0.480, 0.472, 0.863))]
)
def test_f1_is_that_of_table_2_of_the_siwo_paper(algorithm, row):
    assert mean(mean_f1(f"static/{name}", algorithm) for name in CLASSICS) >= mean(row) - 0.02


def test_a_heavy_triangle_beats_a_larger_light_clique():
    light = clique("abcde")
    assert lcdcore.detect(build(light + clique("axy", 3.0)), ["a"], "clique").members == set("abcde")
    assert lcdcore.detect(build(light + clique("axy", 3.5)), ["a"], "clique").members == set("axy")


@pytest.mark.parametrize("weights", [(1,), (1, 2, 9)])
def test_the_clique_is_the_best_among_more_candidates_than_a_word_has_bits(weights):
    edges = dense_edges(1, 150, 0.2, weights)
    adjacent = adjacency(edges)
    pairs = [edge[:2] for edge in edges]
    heaviest = max(inside(adjacent, set(nodes)) for nodes in networkx.find_cliques(networkx.Graph(pairs)))
    found = lcdcore.detect(build(edges), ["hub"], "clique")
    assert all(v in adjacent[u] for u, v in combinations(found.members, 2))
    assert (inside(adjacent, found.members), found.truncated) == (heaviest, False)


def test_a_clique_search_that_is_cut_off_gives_a_clique_and_leaves_budget_to_grow_it():
    edges = dense_edges(2, 120, 0.8, (1,))
    graph, adjacent = build(edges), adjacency(edges)
    core = lcdcore.detect(graph, ["hub"], "clique", work_budget=100_000)
    assert core.truncated
    assert len(core.members) > 10
    assert all(v in adjacent[u] for u, v in combinations(core.members, 2))
    grown = lcdcore.detect(graph, ["hub"], "tce", start="clique", work_budget=100_000)
    assert grown == lcdcore.Community(frozenset(adjacent), True)


def test_the_leaves_of_a_hub_do_not_hide_its_clique():
    graph = build([("a", f"leaf{i}", 1.0) for i in range(6000)] + clique("abcd"))
    assert lcdcore.detect(graph, ["a"], "clique") == lcdcore.Community(frozenset("abcd"), False)


def test_the_clique_leaves_the_workspace_as_a_detector_expects_it():
    graph = build(dense_edges(3, 40, 0.5, (1, 2)))
    for budget in (200, 3000, 10**7):
        with searching(graph) as search:
            search.detect(method_of("clique", {"work_budget": budget}), search.numbers(["hub"]))
            state = search.workspace.state[0]
            cells = search.workspace.cells[: state["cells"]]
            assert state["heap_size"] == 0
            assert (cells["heap_place"] == -1).all()
            assert not any(cells[field].any() for field in ("mark", "score", "value", "tally", "link"))


@pytest.mark.parametrize(("other_cliques", "exact"), [(1, True), (5, False)])
def test_pagerank_nibble_reads_the_exact_volume_only_if_it_reaches_near_half_of_it(other_cliques, exact):
    others = [edge for i in range(other_cliques) for edge in clique([f"{name}{i}" for name in "wxyz"])]
    with searching(build(clique("abcd") + others)) as search:
        search.detect(method_of("pagerank-nibble"), search.numbers(["a"]))
        assert search.take_reads().volume == exact
