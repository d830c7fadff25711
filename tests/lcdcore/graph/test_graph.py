import math
import random
import subprocess
import sys

import networkx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lcdcore
from lcdcore.graph.adjacency import SCAN_LIMIT
from lcdcore.graph.events import DELETE, DELETE_NODE, INSERT, Event, EventBatch
from lcdcore.graph.snapshot import first_fault
from lcdcore.search.search import searching
from stream_app.engine.settings import Settings
from tests.graphs import build, build_by_detours, clique, random_edges, real_edges
from tests.streams import assert_graph_is, in_batches, modelled

NO_EXPIRY = Settings(window=1)
names = st.sampled_from("abcdefg")
any_event = st.builds(
    Event,
    st.sampled_from([INSERT] * 6 + [DELETE] * 2 + [DELETE_NODE]),
    names,
    names,
    st.just(0),
    st.sampled_from([1.0, 1.0, 1.0, 2.5, -1.0]),
)


@settings(max_examples=150)
@given(st.lists(any_event, min_size=20, max_size=80), st.integers(1, 40), st.sampled_from(["replace", "sum"]))
def test_supports_equal_a_recount_after_any_mix_of_events(events, batch, repeat):
    graph = lcdcore.Graph(repeat=repeat)
    for events_batch in in_batches(events, batch):
        graph.apply(events_batch)
    assert_graph_is(graph, modelled(events, Settings(1, None, repeat), 0))


@pytest.mark.parametrize("seed", range(3))
def test_rows_stay_right_as_hubs_grow_shrink_and_move(seed):
    rng = random.Random(seed)
    graph, events = lcdcore.Graph(), []
    for share_of_inserts in (0.9, 0.05, 0.8, 0.3):
        phase = []
        for _ in range(6000):
            src, dst = str(rng.randrange(rng.choice([3, 3, 600]))), str(rng.randrange(600))
            op = INSERT if rng.random() < share_of_inserts else DELETE
            phase.append(Event(op, src, dst, 0, rng.choice([1.0, 1.0, 0.5, -3.0])))
        events += [*phase, Event(DELETE_NODE, str(seed))]
        graph.apply(EventBatch.of(events[-6001:]))
        assert_graph_is(graph, modelled(events, NO_EXPIRY, 0))
        assert first_fault(graph) is None
    assert max(len(graph.neighbors(hub)) for hub in "012") > SCAN_LIMIT


def test_a_real_graph_has_its_published_triangles_and_empties_completely():
    edges = real_edges("static/ego-facebook")
    graph = build(edges)
    assert (graph.node_count, graph.edge_count, graph.triangle_count) == (4039, 88234, 1_612_010)
    graph.delete_many([edge[1] for edge in edges], [edge[0] for edge in edges])
    assert (graph.node_count, graph.edge_count, graph.triangle_count) == (0, 0, 0)


def test_the_recount_finds_a_wrong_support():
    graph = build(clique("abcd"))
    graph.arrays.support[graph.arrays.nodes["start"][0]] += 1
    assert "do not agree" in first_fault(graph)
    graph = build(clique("abc"))
    for start in graph.arrays.nodes["start"][:3]:
        graph.arrays.support[start : start + 2] = 5
    assert "has support 5, but a recount gives 1" in first_fault(graph)


def test_room_is_used_again_when_names_keep_changing():
    graph, sizes = lcdcore.Graph(), []
    for turn in range(60):
        src = np.arange(turn * 2000, (turn + 1) * 2000) + 10**6
        graph.insert_many(src, src + 1)
        graph.delete_many(src - 2000, src - 1999)
        storage = graph.storage
        sizes.append(sum(array.nbytes for array in (*storage.adjacency, *storage.upkeep, *storage.names)))
    assert graph.edge_count == 2000
    assert max(sizes[30:]) <= max(sizes[:30])


def test_strength_is_the_same_in_whatever_order_weights_came():
    edges = random_edges(1, weights=(0.1, 0.2, 1e-7, 123456.789, 1.0))
    strengths = []
    for graph in (build(edges), build_by_detours(edges, 2)):
        with searching(graph) as search:
            search.load(search.numbers(graph.nodes()))
            cells = search.workspace.cells[: graph.node_count]
            strengths.append(dict(zip(graph.names_of(cells["node"].copy()), cells["strength"].tolist(), strict=True)))
    assert strengths[0] == strengths[1]
    exact = {name: math.fsum(weight for *ends, weight in edges if name in ends) for name in strengths[0]}
    assert strengths[0] == pytest.approx(exact, rel=1e-9)


def test_an_integer_and_its_decimal_are_one_node():
    graph = lcdcore.Graph()
    graph.insert_many(np.array([7, -(2**63)]), np.array([2**64 - 1, 0], np.uint64))
    graph.insert_many(["7", 10**30], np.array(["007", "é"]))
    assert graph.neighbors(7) == ["007", str(2**64 - 1)]
    assert graph.nodes() == sorted(["7", "007", "0", "é", str(2**64 - 1), str(-(2**63)), str(10**30)])


def test_names_that_are_long_or_hold_a_zero_byte_come_back_whole():
    for names in (["a\0b", "a", "\0"], ["é" * 128, "x" * 256, "y" * 200]):
        graph = build(clique(names))
        assert graph.nodes() == sorted(lcdcore.detect(graph, names[:1], "tce").members) == sorted(names)
        assert graph.support(*names[:2]) == 1


def test_a_self_loop_and_an_absent_delete_make_no_node_and_are_counted():
    graph = lcdcore.Graph()
    graph.insert("a", "a")
    graph.delete("b", "c")
    graph.delete_node("d")
    assert (graph.node_count, graph.version, "a" in graph) == (0, 0, False)
    assert {name: count for name, count in graph.outcomes().items() if count} == {"self_loop": 1, "absent": 2}


def test_summed_weights_that_cancel_leave_no_tie_that_detectors_see():
    graph = lcdcore.Graph(repeat="sum")
    graph.insert_many(list("aabaa"), list("bccbb"), [0.1, 1, 1, 0.2, -0.3])
    assert (graph.weight("a", "b"), graph.triangle_count) == (0, 0)


@pytest.mark.parametrize(
    ("src", "dst", "weights", "cause"),
    [
        (["a", "b"], ["b", "c"], [1, 0], "edge 1 is 0.0"),
        (["a"], ["b"], [math.nan], "finite"),
        (["a"], ["b"], [math.inf], "finite"),
        (["a"], ["b"], ["heavy"], "must be numbers"),
        (["a"], ["b"], [1, 2], "shape"),
        (["a", "b"], ["c"], None, "2 sources but 1 targets"),
        (["a", "é" * 129], ["b", "c"], None, "258 bytes"),
        ([""], ["b"], None, "empty"),
        ([1.5], ["b"], None, "not float"),
        ([True], ["b"], None, "not bool"),
        (["\ud800"], ["b"], None, "UTF-8"),
        ("ab", "cd", None, "expected a list"),
        (np.zeros((2, 2), int), [1, 2], None, "flat array"),
    ],
)
def test_bad_input_is_refused_whole_with_its_cause(src, dst, weights, cause):
    graph = lcdcore.Graph()
    with pytest.raises(lcdcore.RequestError, match=cause):
        graph.insert_many(src, dst, weights)
    assert graph.node_count == 0


def test_networkx_graphs_go_in_and_come_out():
    karate = networkx.karate_club_graph()
    graph = lcdcore.Graph.from_networkx(karate)
    assert graph.triangle_count == sum(networkx.triangles(karate).values()) // 3
    assert networkx.utils.edges_equal(
        graph.to_networkx().edges(data=True), networkx.relabel_nodes(karate, str).edges(data=True)
    )
    assert {weight for *_, weight in lcdcore.Graph.from_networkx(karate, weight=None).edges()} == {1.0}


@pytest.mark.parametrize(
    ("seeds", "options", "cause"),
    [
        ("ann", {}, "expected a list"),
        ([], {}, "at least one seed"),
        (["a"], {"algorithm": "tec"}, "did you mean tce"),
        (["a", "b"], {"max_size": 1}, "2 seeds, but max_size is 1"),
        (["a"], {"max_size": 0}, "max_size takes a whole number"),
        (["a"], {"start": "middle"}, "seed or clique"),
        (["a"], {"algorithm": "k-core", "start": "clique"}, "k-core does not grow"),
    ],
)
def test_a_wrong_request_says_what_is_wrong(seeds, options, cause):
    with pytest.raises(lcdcore.RequestError, match=cause):
        lcdcore.detect(build(clique("abc")), seeds, **options)


def test_the_library_loads_nothing_of_the_service():
    code = "import sys; from lcdcore import *; print(sorted({name.split('.')[0] for name in sys.modules}))"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "'numba'" in loaded
    for name in ("stream_app", "aiokafka", "faust", "rocksdict", "networkx", "msgspec"):
        assert f"'{name}'" not in loaded
