"""What the worker makes of silence, transactions, new partitions, bad records and changing watches."""

import base64
import json
import os
import time
from pathlib import Path

from confluent_kafka.admin import NewPartitions

from harness import other_client
from harness.worker.checker import changes, check_published, check_run, settle, states
from harness.worker.rig import PARTITIONS
from harness.worker.story import CHEAP, START, WINDOW
from stream_app.kafka.watchlog import watch_partition


def edge(src, dst, ts=START):
    return {"key": f"{src}|{dst}", "value": json.dumps({"src": src, "dst": dst, "ts": ts})}


def watch(name, *seeds, **record):
    return {"key": name, "value": json.dumps({"seeds": seeds, **CHEAP}), **record}


def told(rig, name):
    return [json.loads(event) for event in changes(rig).get(name, [])]


def test_one_event_and_then_silence_closes_its_window(rig):
    quick = ["--window", "200ms", "--edge-ttl", "1d", "--idle", "200ms"]
    rig.send(rig.kafka.watches, [watch("ann", "ann")])
    rig.send(rig.kafka.edges, [edge("ann", "bob")])
    first = rig.start("a", *quick)
    first.wait_for(lambda: told(rig, "ann"), "the window closed")
    (event,) = told(rig, "ann")
    assert (event["type"], event["members"], event["window_end"]) == ("formed", ["ann", "bob"], START + 200)

    # Stream time is now past all that the log holds. A worker that never goes idle has to get there too.
    first.wait_for(lambda: first.metric("window_end_timestamp_seconds") * 1000 > START + 1000, "time ran on").stop()
    second = rig.start("b", *quick, "--idle", "1h").wait_ready()
    assert second.metric("window_end_timestamp_seconds") * 1000 > START + 1000
    assert told(rig, "ann") == [event]


def test_an_open_transaction_is_not_silence(rig):
    client = other_client.producer(rig.kafka, {"transactional.id": rig.kafka.topic_prefix})
    client.init_transactions(60)
    client.begin_transaction()
    other_client.send(client, rig.kafka.edges, [edge("ann", "cy") | {"partition": 0}])
    rig.send(rig.kafka.watches, [watch("ann", "ann")])
    rig.send(rig.kafka.edges, [edge("ann", "bob") | {"partition": 1}, edge("bob", "cy") | {"partition": 1}])
    worker = rig.start("a", "--window", "200ms", "--edge-ttl", "1d", "--idle", "200ms").wait_ready()
    time.sleep(2)
    assert worker.metric("windows_closed_total") == 0
    client.commit_transaction(60)
    worker.wait_for(lambda: told(rig, "ann"), "the window closed")
    assert [(event["members"], event["window_end"]) for event in told(rig, "ann")] == [
        (["ann", "bob", "cy"], START + 200)
    ]


def test_aborted_records_are_not_ingested_and_a_log_may_end_in_a_marker(rig):
    rig.watch()
    client = other_client.producer(rig.kafka, {"transactional.id": rig.kafka.topic_prefix})
    client.init_transactions(60)

    def transact(topic, records, end):
        client.begin_transaction()
        other_client.send(client, topic, records)
        end(60)

    for _ in range(4):
        transact(rig.kafka.edges, rig.next_window(), client.commit_transaction)
        transact(rig.kafka.edges, [edge("ghost", f"n{n}", rig.story.end) for n in range(20)], client.abort_transaction)
    transact(rig.kafka.watches, [watch("ghost", "n1")], client.abort_transaction)
    rig.start("a")
    check_run(rig, exact=True)

    # The last flush of a later partition waits its turn until the earlier ones are idle, and so are read to their end.
    newcomer = rig.start("b", "--idle", "100ms").wait_ready()
    newcomer.wait_for(lambda: newcomer.metric("lag_records") == 0 and newcomer.metric("edges"), "it passed the markers")


def test_a_partition_added_to_the_edges_is_picked_up(rig):
    rig.watch()
    rig.advance(3)
    worker = rig.start()
    settle(rig)
    admin = other_client.admin(rig.kafka)
    admin.create_partitions([NewPartitions(rig.kafka.edges, 5)])[rig.kafka.edges].result()
    worker.wait_for(lambda: f"{rig.kafka.edges}:4" in worker.log, "it saw the new partitions")
    rig.producer, rig.edge_partitions = other_client.producer(rig.kafka, {"enable.idempotence": True}), 5
    rig.advance(5)
    assert {message.partition() for message in rig.read(rig.kafka.edges) if message.key()} == set(range(5))
    check_run(rig, exact=True)


BAD_EDGES = [
    ("bad_json", b'{"src":"a","dst":'),
    ("bad_json", b"\xff\xfe"),
    ("bad_json", None),
    ("bad_field", b'{"src":"a"}'),
    ("bad_field", b'{"src":["a"],"dst":"b"}'),
    ("bad_id", json.dumps({"src": "a" * 5000, "dst": "b"}).encode()),
    ("bad_weight", b'{"src":"a","dst":"b","weight":0}'),
    ("bad_time", b'{"src":"a","dst":"b","ts":"yesterday"}'),
    ("future_time", b'{"src":"a","dst":"b","ts":99999999999999}'),
    ("too_large", b"[" * 1000),
]
BAD_WATCHES = [
    ("bad_watch", "n0", b'{"seeds":["n0"],"algorithm":"nonesuch"}'),
    ("bad_watch", "n1", b'{"seeds":["n1"],"options":{"nonesuch":1}}'),
    ("bad_field", "n2", b'{"seeds":[]}'),
    ("bad_json", "new", b"{"),
]


def test_bad_records_go_to_the_rejects_are_counted_and_end_no_watch(rig):
    rig.watch()
    rig.advance(2)
    worker = rig.start("a", "--log-format", "json")
    settle(rig)
    rig.send(rig.kafka.edges, [{"key": "bad", "value": value} for _, value in BAD_EDGES])
    rig.send(rig.kafka.watches, [{"key": key, "value": value} for _, key, value in BAD_WATCHES])
    rig.advance(3)
    settle(rig)

    sent = {
        f"{topic}:{one.partition()}:{one.offset()}": one.value() or b""
        for topic in (rig.kafka.edges, rig.kafka.watches)
        for one in rig.read(topic)
    }
    rejects = {one.key().decode(): json.loads(one.value()) for one in rig.read(rig.kafka.rejects)}
    expected = [(kind, value or b"") for kind, *_, value in BAD_EDGES + BAD_WATCHES]
    assert sorted((reject["kind"], sent[key]) for key, reject in rejects.items()) == sorted(expected)
    for key, reject in rejects.items():
        assert (base64.b64decode(reject["value_base64"]), reject["size"]) == (sent[key][:1024], len(sent[key]))
        assert reject["reason"]
    for kind, _ in expected:
        assert worker.metric("rejects_total", reason=kind) == sum(kind == other for other, _ in expected)
    assert sum("refused" in json.loads(line)["message"] for line in worker.log.splitlines()) <= 2
    check_run(rig, exact=True)


def test_a_refresh_that_raises_is_logged_once_and_counted_and_stalls_no_other_watch(rig):
    rig.watch()
    rig.send(rig.kafka.watches, [watch("cursed", "cursed")])
    rig.advance(4)
    foreign = {"APP_VERSION": "1.2.3", "BROKER_URL": "nonsense://"}  # Faust would take these for its own.
    worker = rig.start(sabotage="broken-refresh", env=os.environ | foreign)
    settle(rig)
    assert worker.metric("watches_failed_total") == 4
    (line,) = [line for line in worker.log.splitlines() if "cursed" in line]
    assert "a bug in a detector" in line
    check_run(rig, exact=True)


def test_watches_begin_change_and_end_whether_or_not_a_worker_is_running(rig):
    elsewhere = (watch_partition("w", PARTITIONS) + 1) % PARTITIONS
    rig.advance(3)
    worker = rig.start()
    settle(rig)

    def after(records, what):
        before = len(told(rig, "w"))
        rig.send(rig.kafka.watches, records)
        rig.running[0].wait_for(lambda: len(told(rig, "w")) > before, what)
        return told(rig, "w")[-1]

    assert "n1" in after([watch("w", "n1", partition=elsewhere)], "the watch began")["members"]
    assert after([{"key": "w", "value": None, "partition": elsewhere}], "it ended")["type"] == "unwatched"
    assert states(rig)["w"]["definition"] is None
    assert "n2" in after([watch("w", "n2", partition=elsewhere)], "its id was used again")["members"]
    worker.stop()
    rig.send(rig.kafka.watches, [{"key": "w", "value": None, "partition": elsewhere}])
    worker = rig.start()
    worker.wait_for(lambda: len(told(rig, "w")) == 4, "it ended again").stop()
    assert [event["type"] for event in told(rig, "w")] == ["formed", "unwatched", "formed", "unwatched"]
    assert {one.partition() for one in rig.read(rig.kafka.changes)} == {watch_partition("w", PARTITIONS)}
    check_published(rig)


def test_states_of_schema_1_are_taken_up_even_if_compaction_left_only_a_bad_watch(rig):
    lines = (Path(__file__).parent / "states_schema_1.jsonl").read_text().splitlines()
    saved = {json.loads(line)["watch"]: json.loads(line) for line in lines}
    places = [{"key": name, "partition": watch_partition(name, PARTITIONS)} for name in saved]
    rig.send(rig.kafka.communities, [place | {"value": line} for place, line in zip(places, lines, strict=True)])
    rig.send(rig.kafka.watches, [{"key": name, "value": "{"} for name in saved])
    rig.advance(40)
    assert max(state["window_end"] for state in saved.values()) <= START + 10 * WINDOW
    rig.start()
    settle(rig)
    for name, state in saved.items():
        first = told(rig, name)[0]
        before = {one["community"]: set(one["members"]) for one in state["communities"]}
        assert first["seq"] == state["seq"] + 1
        assert first["window_start"] >= state["window_end"]
        assert before.get(first["community"], set()) ^ {*first["joined"], *first["left"]} == set(first["members"])
        assert states(rig)[name]["definition"] == state["definition"]
