"""The order in which a worker applies a routed log, against the order of the log itself."""

import itertools
import json

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from lcdcore.graph.events import DELETE, DELETE_NODE, FLUSH, INSERT, OP_NAMES, TICK, Event, EventBatch
from stream_app.engine.sequencer import Sequencer
from stream_app.kafka.routing import Router

WINDOW = 4
nodes = st.sampled_from("abcd")
times = st.integers(0, 11)
events = st.one_of(
    st.builds(Event, st.sampled_from([INSERT, INSERT, DELETE]), nodes, nodes, times, st.sampled_from([1.0, -2.5])),
    st.builds(Event, st.just(INSERT), nodes, nodes, times, st.just(3.0)),
    st.builds(Event, st.just(DELETE_NODE), nodes, st.just(""), times, st.just(1.0)),
    st.builds(Event, st.sampled_from([TICK, FLUSH]), st.just(""), st.just(""), times, st.just(1.0)),
)


def as_event(value):
    fields = json.loads(value)
    return Event(**fields | {"op": OP_NAMES.index(fields["op"])})


def graphs_over_time(partitions):
    """The graph after each instant at which an edge or node event counts, in the order that a worker takes."""
    sequencer = Sequencer(WINDOW)
    for number, log in enumerate(map(EventBatch.of, partitions)):
        sequencer.add_partition(number)
        sequencer.feed(number, log, np.arange(len(log)), len(log))
        sequencer.set_idle(number)
    graph, history = {}, {}
    for event in sequencer.take(before=100) or []:
        if event.op >= TICK:
            continue
        pair = frozenset([event.src, event.dst])
        if event.op == INSERT:
            graph = graph | {pair: (event.weight, event.ts)}
        elif event.op == DELETE:
            graph = {edge: value for edge, value in graph.items() if edge != pair}
        else:
            graph = {edge: value for edge, value in graph.items() if event.src not in edge}
        history[event.ts] = graph
    return history


def route(batches, partitions):
    router = Router(partitions)
    steps = [*(router.route(EventBatch.of(batch)) for batch in batches), router.finish()]
    return [[as_event(value) for step in steps for _, value in step[number]] for number in range(partitions)]


@settings(max_examples=400)
@given(st.lists(st.lists(events, max_size=12), max_size=3), st.integers(1, 4))
def test_a_routed_log_builds_the_same_graphs_at_the_same_times(batches, partitions):
    assert graphs_over_time(route(batches, partitions)) == graphs_over_time([itertools.chain(*batches)])


def test_edges_that_return_just_after_their_node_is_deleted_survive():
    spokes = [Event(INSERT, "hub", str(leaf), 5) for leaf in range(12)]
    history = graphs_over_time(route([[*spokes, Event(DELETE_NODE, "hub", "", 5), *spokes[:6]]], 3))
    assert set(history[5]) == {frozenset(["hub", str(leaf)]) for leaf in range(6)}


def test_a_node_delete_stays_in_order_among_events_that_a_flush_made_late():
    spokes = [Event(INSERT, "hub", str(leaf), 2) for leaf in range(12)]
    history = graphs_over_time(route([[Event(FLUSH, ts=0), Event(DELETE_NODE, "hub", "", 1), *spokes]], 3))
    assert len(history[WINDOW]) == 12


def test_a_partition_with_nothing_to_carry_is_told_the_time():
    routed = route([[Event(INSERT, "a", "b", ts)] for ts in (1, 2, 3)], 2)
    assert sorted([(OP_NAMES[event.op], event.ts) for event in log] for log in routed) == [
        [("insert", 1), ("insert", 2), ("insert", 3), ("flush", 3)],
        [("tick", 1), ("tick", 2), ("flush", 3)],
    ]


def test_an_empty_log_has_no_window_to_close():
    assert route([], 2) == [[], []]
