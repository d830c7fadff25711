"""One watch or one record cannot stop the rest."""

import json
import time
from types import SimpleNamespace

from harness import other_client
from harness.worker.checker import changes, check_published, check_run, settle, states
from harness.worker.rig import PARTITIONS
from harness.worker.story import CHEAP
from stream_app.kafka.watchlog import watch_partition
from stream_app.reporting.metrics import Metrics
from stream_app.worker.output import suspensions


def clique(names, ts):
    pairs = [(one, other) for at, one in enumerate(names) for other in names[:at]]
    return [{"key": f"{src}|{dst}"[:40], "value": json.dumps({"src": src, "dst": dst, "ts": ts})} for src, dst in pairs]


def wide(count):
    return ["hub", *(f"{number:0200}" for number in range(count))]


def add(rig, name, **fields):
    rig.send(rig.kafka.watches, [{"key": name, "value": json.dumps({"seeds": [name], **CHEAP, **fields})}])


def told(rig, name):
    return [json.loads(event) for event in changes(rig).get(name, [])]


def test_a_watch_over_the_record_limit_is_cut_to_fit_or_fails_alone(rig):
    rig.watch()
    add(rig, "hub")
    worker = rig.start("a", "--max-record-size", "8K", "--edge-ttl", "1d")

    def grow_to(count):
        rig.send(rig.kafka.edges, clique(wide(count), rig.story.end))
        rig.advance(2)
        settle(rig)

    grow_to(2)
    grow_to(15)
    assert (told(rig, "hub")[-1]["size"], told(rig, "hub")[-1]["why"]) == (16, [])
    grow_to(50)
    before = check_published(rig)
    assert len(before["hub"]) == 2 and worker.metric("suspended_watches") == 1
    rig.advance(10)
    settle(rig)
    assert sum(map(len, check_published(rig).values())) > sum(map(len, before.values()))
    (line,) = [line for line in worker.log.splitlines() if "'hub'" in line]
    assert "too large for --max-record-size (8,192 bytes)" in line

    add(rig, "hub", max_size=10)
    worker.wait_for(lambda: len(told(rig, "hub")) == 3, "the smaller watch was published")
    assert told(rig, "hub")[-1]["truncated"] and worker.metric("suspended_watches") == 0
    check_published(rig)


def test_a_topics_own_limit_is_heeded_and_raising_it_brings_the_watch_back(rig):
    rig.watch()
    add(rig, "hub")
    worker = rig.start("a", "--edge-ttl", "1d").wait_ready()
    for topic, limit in (rig.kafka.communities, 4000), (rig.kafka.rejects, 600):
        other_client.set_config(rig.kafka, topic, "max.message.bytes", limit)
    rig.send(rig.kafka.edges, [*clique(wide(20), rig.story.end), {"value": b"\x01" * 2000}])
    rig.advance(5)
    settle(rig)
    assert check_published(rig).keys() == rig.watches.keys()
    assert "too large for max.message.bytes" in worker.log
    assert [json.loads(one.value())["size"] for one in rig.read(rig.kafka.rejects)] == [2000]
    other_client.set_config(rig.kafka, rig.kafka.communities, "max.message.bytes", 2**20)
    worker.wait_for(lambda: told(rig, "hub"), "the watch was tried again")
    check_published(rig)


def test_a_work_budget_is_capped_and_a_named_default_algorithm_keeps_the_workers_options(rig):
    add(rig, "n0", options={"work_budget": 10**10})
    add(rig, "n1", algorithm="auto")
    rig.advance(2)
    rig.start("a", "--tracker", "fresh", "--option", "work_budget=50000")
    settle(rig)
    options = {name: state["definition"]["options"] for name, state in states(rig).items()}
    assert options == {"n0": {"work_budget": 10**8}, "n1": {"work_budget": 50_000}}


def test_a_state_that_cannot_be_read_stops_only_its_watch(rig):
    rig.watch()
    rig.advance(3)
    worker = rig.start()
    settle(rig)
    worker.stop()
    good, place = states(rig)["n0"], {"key": "n0", "partition": watch_partition("n0", PARTITIONS)}
    rig.send(rig.kafka.communities, [place | {"value": "{"}])
    worker = rig.start()
    rig.advance(10)
    settle(rig)
    assert "watch 'n0'" in worker.log and len(told(rig, "n0")) == good["seq"]

    rig.send(rig.kafka.communities, [place | {"value": json.dumps(good)}])
    worker.wait_for(lambda: len(told(rig, "n0")) > good["seq"], "the watch went on", rig.advance)
    check_run(rig, exact=False)


def test_a_state_that_was_not_read_is_never_written_over(rig):
    rig.watch([0])
    rig.advance(3)
    worker = rig.start()
    settle(rig)
    worker.stop()
    worker, later = rig.start().wait_ready(), states(rig)["n0"] | {"seq": 100}
    place = {"key": "n0", "partition": watch_partition("n0", PARTITIONS)}
    rig.send(rig.kafka.communities, [place | {"value": json.dumps(later)}])
    count = len(told(rig, "n0"))
    worker.wait_for(lambda: len(told(rig, "n0")) > count, "the next change", rig.advance)
    assert told(rig, "n0")[count]["seq"] == 101


def test_a_watch_that_keeps_failing_is_tried_at_pauses_that_grow_to_five_minutes(monkeypatch):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(suspensions, "time", clock)
    suspended, pauses = suspensions.Suspensions(Metrics()), []
    for _ in range(7):
        suspended.add("ann", "it is too large")
        failed_at = clock.now
        while not suspended.due():
            clock.now += 1
        pauses.append(clock.now - failed_at)
    assert pauses == [1, 4, 16, 64, 256, 300, 300]


def test_an_event_dated_ahead_of_the_clock_mutes_no_watch(rig):
    def send(*names, ahead=0):
        rig.send(rig.kafka.edges, clique(names, int(1000 * (time.time() + ahead))))

    add(rig, "ann")
    worker = rig.start("a", "--window", "500ms", "--edge-ttl", "10m", "--idle", "1s").wait_ready()
    send("ann", "bob", "cy")
    worker.wait_for(lambda: told(rig, "ann"), "the first change")
    send("x", "y", ahead=50 * 60)
    time.sleep(3)
    send("ann", "bob", "cy", "di")
    worker.wait_for(lambda: len(told(rig, "ann")) > 1, "the next change", lambda: send("p", "q", "r", "s"))
    assert [event["type"] for event in told(rig, "ann")] == ["formed", "grew"]
    assert told(rig, "ann")[-1]["window_end"] < 1000 * (time.time() + 60)
    assert "ahead of the clock" in worker.log and worker.metric("early_events_total") == 1

    # A tick is believed. The events after it are all late, and never stop for as long as --idle.
    tick = json.dumps({"op": "tick", "ts": int(1000 * (time.time() + 50 * 60))})
    rig.send(rig.kafka.edges, [{"value": tick, "partition": number} for number in range(PARTITIONS)])
    worker.wait_for(lambda: told(rig, "ann")[-1]["type"] == "dissolved", "the jump", lambda: send("p", "q", "r", "s"))
    worker.wait_for(lambda: len(told(rig, "ann")) > 3, "a change after it", lambda: send("ann", "bob", "cy", "di"))
    assert "ahead of the events that arrive" in worker.log


def test_workers_with_different_options_say_so(rig):
    others = ["--max-future", "30m", "--max-size", "50", "--max-skew", "20m", "--idle", "2h"]
    first, second = rig.start("a").wait_ready(), rig.start("b", *others)
    for worker in first, second:
        worker.wait_for(lambda worker=worker: worker.metric("differing_options") == 4, "it saw the difference")
    assert "--max-future is 1h here, but not on the worker at 127.0.0.1" in first.log
    assert all(f"{flag} is {value} here" in second.log for flag, value in zip(others[::2], others[1::2], strict=True))
    second.stop()
    first.wait_for(lambda: first.metric("differing_options") == 0, "the other had gone")
