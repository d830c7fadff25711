"""Windows, partitions, lateness and expiry, with a clock that the test moves."""

import random

import numpy as np
import pytest

from lcdcore.graph.events import FLUSH, TICK, Event, EventBatch
from stream_app.engine.feeding import feed, replay
from stream_app.engine.settings import Settings
from tests.graphs import clique
from tests.streams import (
    assert_graph_is,
    changes,
    deletes,
    engine_with,
    events_of,
    in_batches,
    inserts,
    modelled,
    random_log,
    watch,
)

TRIANGLE = clique("abc")
AB = [("a", "b")]


class Topic:
    def __init__(self, partitions, settings=Settings(10), watches=None):  # noqa: B008
        self.engine = engine_with(settings, watches or [watch("a")])
        self.sequencer = self.engine.sequencer
        self.ends = [0] * partitions
        for partition in range(partitions):
            self.sequencer.add_partition(partition)

    def send(self, partition, events):
        first, self.ends[partition] = self.ends[partition], self.ends[partition] + len(events)
        self.sequencer.feed(
            partition, EventBatch.of(events), np.arange(first, first + len(events)), first + len(events)
        )
        return self.drain()

    def drain(self):
        return events_of(self.engine.steps())


def told(events):
    return [(event.type, event.window_end) for event in events]


@pytest.mark.parametrize("ts", [15, 10, 19], ids=["inside", "on the window's start", "on its last instant"])
def test_an_insert_and_a_delete_at_one_time_apply_in_log_order(ts):
    assert changes(Settings(10), [watch("a")], inserts(AB, ts) + deletes(AB, ts)) == []
    assert told(changes(Settings(10), [watch("a")], deletes(AB, ts) + inserts(AB, ts))) == [("formed", 20)]


def test_a_delete_on_a_windows_edge_belongs_to_the_next_window():
    log = inserts(TRIANGLE, 9) + deletes(TRIANGLE, 10)
    assert told(changes(Settings(10), [watch("a")], log)) == [("formed", 10), ("dissolved", 20)]


def test_events_at_one_time_apply_in_order_of_partition():
    topic = Topic(2)
    topic.send(1, [*inserts(AB, 5), Event(TICK, ts=10)])
    assert told(topic.send(0, [*deletes(AB, 5), Event(TICK, ts=10)])) == [("formed", 10)]


@pytest.mark.parametrize("tracker", ["steady", "fresh", "warm", "incl", "devdynap"])
def test_a_triangle_whose_edges_expire_dissolves_once(tracker):
    log = [*inserts(TRIANGLE, 3), Event(TICK, ts=10_000)]
    events = changes(Settings(10, edge_ttl=25), [watch("a", tracker=tracker)], log)
    assert told(events) == [("formed", 10), ("dissolved", 30)]
    assert (events[1].left, events[1].members) == (["a", "b", "c"], [])


@pytest.mark.parametrize(("ts", "gone_at"), [(9, 30), (10, 40)])
def test_an_edge_expires_when_its_insert_is_before_the_windows_end_less_the_ttl(ts, gone_at):
    log = [*inserts(AB, ts), Event(TICK, ts=100)]
    assert told(changes(Settings(10, edge_ttl=20), [watch("a")], log))[-1] == ("dissolved", gone_at)


@pytest.mark.parametrize("repeat", ["replace", "sum"])
@pytest.mark.parametrize("seed", range(12))
def test_after_each_close_the_graph_is_what_the_log_and_the_ttl_leave(seed, repeat):
    settings = Settings(20, [7, 40, 95][seed % 3], repeat)
    log = random_log(seed, groups=2, size=5, weights=(1.0, 2.0, 0.25, -1.0))
    engine = engine_with(settings, [])
    for closed in replay(engine, in_batches(log, 1 + 13 * seed)):
        so_far = [event for event in log if event.ts < closed.window_end]
        assert_graph_is(engine.graph, modelled(so_far, settings, closed.window_end))
    assert engine.graph.outcomes()["expired"] > 0


def test_a_late_delete_is_applied_in_the_open_window_and_counted():
    topic = Topic(1)
    events = topic.send(0, [*inserts(AB, 1), Event(TICK, ts=55), *deletes(AB, 2), Event(FLUSH, ts=55)])
    assert told(events) == [("formed", 10), ("dissolved", 60)]
    assert topic.sequencer.late == 1


def test_a_window_waits_for_every_partition():
    topic = Topic(2)
    assert topic.send(0, [*inserts(AB, 1), Event(TICK, ts=500)]) == []
    assert topic.send(1, [Event(TICK, ts=9)]) == []
    assert topic.sequencer.buffered(0) == 1
    assert told(topic.send(1, [Event(TICK, ts=10)])) == [("formed", 10)]


def test_a_backlog_at_one_instant_is_not_all_held_back():
    topic = Topic(2)
    topic.send(1, inserts(AB, 5))
    topic.send(0, inserts(clique("pqrstuv"), 5))
    assert (topic.sequencer.buffered(0), topic.sequencer.buffered(1)) == (0, 1)


def test_one_event_and_then_silence_closes_its_window():
    topic = Topic(3)
    topic.send(1, inserts(AB, 4))
    topic.sequencer.run_on(100)
    assert topic.drain() == []
    for partition in range(3):
        topic.sequencer.set_idle(partition)
    topic.sequencer.run_on(5)
    assert topic.drain() == []
    topic.sequencer.run_on(1)
    assert told(topic.drain()) == [("formed", 10)]


def test_an_idle_partition_that_wakes_in_the_past_is_applied_in_the_open_window():
    topic = Topic(2)
    topic.sequencer.set_idle(1)
    assert told(topic.send(0, [*inserts(AB, 1), Event(TICK, ts=72)])) == [("formed", 10)]
    topic.send(1, [*deletes(AB, 3), Event(FLUSH, ts=72)])
    assert told(topic.send(0, [Event(FLUSH, ts=72)])) == [("dissolved", 80)]


def test_a_gap_of_a_billion_windows_takes_a_few_closes():
    engine = engine_with(Settings(1, edge_ttl=500_000_000), [watch("a")])
    closes = list(replay(engine, [EventBatch.of(inserts(TRIANGLE, 0) + inserts(TRIANGLE, 10**9))]))
    assert told(events_of(closes)) == [("formed", 1), ("dissolved", 500_000_001), ("formed", 10**9 + 1)]
    assert len(closes) < 15


def test_times_before_1970_fall_in_their_own_windows():
    assert told(changes(Settings(10), [watch("a")], inserts(AB, -11))) == [("formed", -10)]


def test_no_window_past_the_limit_is_closed():
    engine = engine_with(Settings(10), [])
    feed(engine, EventBatch.of(inserts(AB, 1) + inserts(TRIANGLE, 45) + deletes(AB, 99)))
    assert [closed.window_end for closed in engine.steps(until=30)] == [10, 30]
    assert engine.graph.edge_count == 1


@pytest.mark.parametrize("seed", range(6))
def test_events_in_time_order_give_the_same_changes_however_they_are_partitioned_and_arrive(seed):
    settings, watches = Settings(25, 150), [watch(f"{group}.0") for group in range(5)]
    log = [event._replace(ts=2 * position) for position, event in enumerate(random_log(seed))]
    rng = random.Random(seed)
    topic = Topic(2 + seed % 3, settings, watches)
    queues = [[] for _ in topic.ends]
    for event in log:
        rng.choice(queues).append(event)
    for queue in queues:
        queue.append(Event(FLUSH, ts=log[-1].ts))
    events = []
    while any(queues):
        partition, count = rng.randrange(len(queues)), rng.randrange(40)
        events += topic.send(partition, queues[partition][:count])
        del queues[partition][:count]
    assert events == changes(settings, watches, log) != []
