"""Topics that have grown, dropped old records or been deleted."""

import json
import subprocess
import sys
import time

from confluent_kafka import TopicPartition

from harness import other_client
from harness.commands import flags, json_lines, lcdstream
from harness.datasets import ROOT
from harness.worker.checker import check_run, settle, states
from harness.worker.process import wait_for
from stream_app.kafka.settings import KafkaSettings


def ends_of(rig, topic):
    return {one.partition(): one.offset() + 1 for one in rig.read(topic)}


def drop_records(rig, topic, ends):
    admin = other_client.admin(rig.kafka)
    for done in admin.delete_records([TopicPartition(topic, *end) for end in ends.items()]).values():
        done.result()


def test_workers_need_no_dropped_edge_that_is_older_than_the_ttl(rig):
    rig.watch()
    rig.advance(2)
    stale = rig.start("stale")
    settle(rig)
    stale.stop()
    rig.advance(4)
    old = ends_of(rig, rig.kafka.edges)
    rig.advance(5)
    drop_records(rig, rig.kafka.edges, old)
    rig.start("empty")  # What is published ends before the dropped events do.
    settle(rig)
    rig.start("stale")
    rig.advance(5)
    check_run(rig, exact=False)


def test_the_example_consumer_is_right_after_changes_have_expired(rig):
    rig.watch()
    rig.advance(10)
    rig.start()
    settle(rig)
    old = ends_of(rig, rig.kafka.changes)
    rig.advance(2)
    settle(rig)
    drop_records(rig, rig.kafka.changes, old)
    command = [sys.executable, ROOT / "examples/fold_changes.py", rig.kafka.bootstrap, rig.kafka.changes]
    assert json_lines(subprocess.run(command, capture_output=True, text=True, check=True).stdout) == [
        {"watch": name, "community": one["community"], "members": one["members"]}
        for name, state in sorted(states(rig).items())
        for one in state["communities"]
    ]


def test_no_client_of_a_workers_makes_a_deleted_topic_again(rig):
    rig.watch()
    rig.advance(3)
    worker = rig.start()
    settle(rig)
    admin, doomed = other_client.admin(rig.kafka), [rig.kafka.communities, rig.kafka.changes, rig.kafka.watches]
    rig.producer = other_client.producer(rig.kafka)  # The old one knows the watches, and could make them again.
    for done in admin.delete_topics(doomed).values():
        done.result()
    rig.advance(5)
    assert "was deleted, so" in worker.refusal()
    assert not admin.list_topics(timeout=30).topics.keys() & doomed

    rig.create_topics()
    rig.producer = other_client.producer(rig.kafka)
    rig.watch()
    rig.start("empty")
    check_run(rig, exact=True)  # The group's marks speak of the former topic, so all is told afresh from seq 1.


def test_nothing_is_repeated_once_the_groups_offsets_have_expired(rig):
    rig.watch()
    rig.advance(5)
    worker = rig.start()
    settle(rig)
    worker.stop()
    admin, group = other_client.admin(rig.kafka), f"lcdstream-{rig.kafka.topic_prefix}"
    wait_for(lambda: admin.delete_consumer_groups([group])[group].exception() is None, "the group to be deleted")
    rig.advance(5)
    rig.start("empty")
    check_run(rig, exact=True)


def test_the_history_of_the_states_is_compacted_away(own_broker):
    kafka = KafkaSettings(bootstrap=own_broker(properties={"log.cleaner.backoff.ms": 200}).bootstrap)
    lcdstream("watch", "add", "ann", *flags(kafka))
    history = [{"key": f"w{number % 12}", "value": b"x" * 10_000, "partition": 0} for number in range(3000)]
    other_client.send(other_client.producer(kafka), kafka.communities, history)
    deadline = time.monotonic() + 30
    while (left := len(other_client.read_all(kafka, kafka.communities))) > 500 and time.monotonic() < deadline:
        time.sleep(0.5)
    assert 12 <= left <= 500
    assert "delete" in other_client.settings_of(kafka, kafka.rejects)["cleanup.policy"]


def test_a_file_of_watches_is_added_whole_or_not_at_all(kafka, tmp_path):
    file = tmp_path / "watches.jsonl"
    lines = [{"seeds": ["ann"]}, {"id": "pair", "seeds": [1, 2], "tracker": "warm", "algorithm": "tce"}]
    file.write_text("".join(json.dumps(line) + "\n" for line in [*lines, {"seeds": ["cy"], "algorithm": "nonesuch"}]))
    assert "line 3" in lcdstream("watch", "add", "--file", file, *flags(kafka), status=2).stderr
    assert lcdstream("watch", "list", *flags(kafka)).stdout == ""
    file.write_text("".join(json.dumps(line) + "\n" for line in lines))
    assert "added 2 watches" in lcdstream("watch", "add", "--file", file, "--tracker", "fresh", *flags(kafka)).stderr
    listed = lcdstream("watch", "list", *flags(kafka)).stdout
    assert json_lines(listed) == [{"id": "ann", "seeds": ["ann"], "tracker": "fresh"}, lines[1]]
    assert "replacing 2" in lcdstream("watch", "add", "--file", "-", *flags(kafka), input=listed).stderr
