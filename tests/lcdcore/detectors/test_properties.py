"""What must hold for each detector in the registry."""

import random

import pytest

import lcdcore
from lcdcore.detectors import ALGORITHMS, detector, method_of
from lcdcore.search.search import searching
from tests.graphs import build, build_by_detours, clique, random_edges

pytestmark = pytest.mark.parametrize("algorithm", ALGORITHMS)


def variants(algorithm):
    """The defaults, each named choice of each option, and tight limits."""
    chosen = detector(algorithm)
    yield {}
    for option in chosen.options:
        for value in option.choices or ((True, False) if option.kind is bool else ()):
            if value != option.default:
                yield {option.name: value}
    if chosen.expands:
        yield {"start": "clique"}
    yield {"max_size": 5}
    yield {"work_budget": 60}
    yield {"work_budget": 400}


def cases():
    for seed in range(9):
        edges = random_edges(seed, [(1.0,), (0.1, 0.7, 1.0, 3.3), (1.0, 2.0)][seed % 3], negative=0.4 * (seed % 2))
        rng = random.Random(seed)
        names = sorted({name for edge in edges for name in edge[:2]})
        yield edges, [[name] for name in rng.sample(names, 5)] + [rng.sample(names, 2), rng.sample(names, 3)]


def test_the_result_does_not_depend_on_how_the_graph_was_built(algorithm):
    for edges, seed_sets in cases():
        plain, winding = build(edges), build_by_detours(edges, 1)
        backwards = [seeds[::-1] for seeds in seed_sets]
        for options in variants(algorithm):
            expected = lcdcore.detect_many(plain, seed_sets, algorithm, threads=1, **options)
            assert lcdcore.detect_many(winding, backwards, algorithm, threads=2, **options) == expected, options


def test_the_result_depends_on_nothing_outside_the_recorded_reads(algorithm):
    for edges, seed_sets in cases():
        graph = build(edges)
        for options in variants(algorithm):
            max_size = options.pop("max_size", 1000)
            with searching(graph) as search:
                found = search.detect(method_of(algorithm, options, max_size), search.numbers(seed_sets[0]))
                reads = search.take_reads()
            if reads.volume or reads.coarse_volume:
                continue
            read = set(graph.names_of(reads.nodes))
            # An edge that closes a triangle with a node changes that node's supports, so it counts as read.
            near = {name: set(graph.neighbors(name)) & read for name in graph.nodes()}
            kept = [(u, v, weight) for u, v, weight in edges if u in read or v in read or near[u] & near[v]]
            again = lcdcore.detect(
                build(kept + clique("wxyz", 5.0)), seed_sets[0], algorithm, max_size=max_size, **options
            )
            assert again == lcdcore.Community(frozenset(graph.names_of(found.members)), found.truncated), options


def test_a_size_limit_holds_keeps_the_seeds_and_is_flagged(algorithm):
    graph = build(clique("abcdefgh") + clique("stuvwxyz") + [("h", "s", 1.0), ("b", "t", -1.0)])
    whole = lcdcore.detect(graph, ["a"], algorithm)
    assert whole.members >= set("abcdefg")
    assert not whole.truncated
    cut = lcdcore.detect(graph, ["a"], algorithm, max_size=4)
    assert cut.truncated
    assert "a" in cut.members
    assert 2 <= len(cut.members) <= 4


@pytest.mark.parametrize("limit", [{"work_budget": 3000}, {"time_budget": 1e-6}])
def test_a_hub_is_cut_off_by_a_budget(algorithm, limit):
    graph = lcdcore.Graph()
    graph.insert_many([0] * 30_000, range(1, 30_001))
    found = lcdcore.detect(graph, [0], algorithm, **limit)
    assert found == lcdcore.Community(frozenset("0"), True)


def test_an_absent_seed_or_one_with_only_negative_edges_stands_alone(algorithm):
    graph = build([*clique("abc"), ("foe", "a", -1.0)])
    for seed in ("nobody", "foe"):
        assert lcdcore.detect(graph, [seed], algorithm) == lcdcore.Community(frozenset([seed]), False)


def test_the_centre_of_a_star_gets_only_its_own_leaves(algorithm):
    graph = build([("hub", leaf, 1.0) for leaf in "abcdef"] + clique("wxyz"))
    assert {"hub"} <= lcdcore.detect(graph, ["hub"], algorithm).members <= {"hub", *"abcdef"}


def test_an_unknown_option_is_refused_by_name(algorithm):
    with pytest.raises(lcdcore.RequestError, match=f"unknown option of {algorithm}: 'colour'"):
        lcdcore.detect(lcdcore.Graph(), ["a"], algorithm, colour="red")


def test_many_seeds_at_once_get_what_each_gets_alone(algorithm):
    wide = clique([f"wide{i}" for i in range(12)]) + [("wide0", f"leaf{i}", 1.0) for i in range(600)]
    graph = build(random_edges(4, (1.0, 2.0), negative=0.3) + wide)
    requests = [[name] for name in graph.nodes()[-24:]]
    for options in ({}, {"max_size": 4}, {"work_budget": 9}):
        alone = [lcdcore.detect(graph, seeds, algorithm, **options) for seeds in requests]
        assert lcdcore.detect_many(graph, requests, algorithm, threads=2, **options) == alone
        assert lcdcore.detect_many(graph, [*requests, ["nobody"]], algorithm, **options)[:-1] == alone
