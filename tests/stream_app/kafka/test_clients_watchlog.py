import asyncio
import json
import time
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness import other_client
from stream_app.errors import BadMessage
from stream_app.kafka.connection import closing, start_producer
from stream_app.kafka.metadata import Topic
from stream_app.kafka.watchlog import WatchLog, read_watches, watch_partition, write_watch
from stream_app.wire.messages import Watch


def record(key, seed, partition=0, timestamp=0):
    value = json.dumps({"seeds": [seed]}).encode() if isinstance(seed, str) else seed
    return SimpleNamespace(key=key, value=value, partition=partition, timestamp=timestamp)


def seeds_after(*records):
    log = WatchLog()
    log.apply(records)
    return {watch_id: watch.seeds[0] for watch_id, watch in log.watches.items()}


def test_offset_decides_within_a_partition_and_time_across_them():
    assert seeds_after(record(b"w", "first", 0, 9), record(b"w", "second", 0, 1)) == {"w": "second"}
    assert seeds_after(record(b"w", "later", 0, 9), record(b"w", "earlier", 1, 1)) == {"w": "later"}
    assert seeds_after(record(b"w", "high", 2, 5), record(b"w", "low", 1, 5)) == {"w": "high"}


def test_a_tombstone_ends_a_watch_that_is_read_after_it():
    assert seeds_after(record(b"w", None, 0, 2), record(b"w", "old", 1, 1)) == {}
    assert seeds_after(record(b"w", None, 0, 2), record(b"w", "new", 1, 3)) == {"w": "new"}


values = st.sampled_from(["x", "y", None, b"{"])
records = st.builds(record, st.sampled_from([b"v", b"w"]), values, st.integers(0, 2), st.integers(0, 3))


@given(st.lists(records, max_size=12))
def test_the_result_does_not_depend_on_how_partitions_interleave(log):
    at_once, stepwise = WatchLog(), WatchLog()
    at_once.apply(sorted(log, key=lambda record: -record.partition))
    mirror = {}
    for one in log:
        for watch_id in stepwise.apply([one]).changed:
            assert mirror.pop(watch_id, None) != stepwise.watches.get(watch_id)
            if watch_id in stepwise.watches:
                mirror[watch_id] = stepwise.watches[watch_id]
    assert at_once.watches == stepwise.watches == mirror
    assert at_once.spoiled == stepwise.spoiled


@pytest.mark.parametrize(
    ("key", "value", "kind"),
    [
        (b"w", b"{", "bad_json"),
        (b"w", b'{"seeds":[]}', "bad_field"),
        (b"w", "forbidden", "bad_watch"),
        (None, "x", "bad_watch"),
        (b"\xff", "x", "bad_watch"),
    ],
)
def test_a_bad_record_is_refused_and_leaves_the_watch_alone(key, value, kind):
    def check(watch):
        if watch.seeds == ["forbidden"]:
            raise BadMessage("bad_watch", "not that one")
        return watch

    log = WatchLog(check)
    log.apply([record(b"w", "good")])
    changed, refused = log.apply([record(key, value)])
    assert (changed, [error.kind for _, error in refused]) == (set(), [kind])
    assert log.watches == {"w": Watch(id="w", seeds=["good"])}
    assert list(log.spoiled) == ["w"] * (key == b"w")
    log.apply([record(b"w", "mended")])
    assert log.spoiled == {}


def test_watches_belong_where_a_java_client_would_put_them(kafka):
    other_client.create_topic(kafka, kafka.watches, 7)
    ids = [f"{'é' * (length % 3)}{'w' * length}" for length in range(1, 30)]
    client = other_client.producer(kafka, {"partitioner": "murmur2"})
    other_client.send(client, kafka.watches, [{"key": key} for key in ids])
    placed = {message.key().decode(): message.partition() for message in other_client.read_all(kafka, kafka.watches)}
    assert placed == {key: watch_partition(key, 7) for key in ids}


def test_a_watch_from_a_client_whose_clock_runs_ahead_can_be_ended(kafka):
    other_client.create_topic(kafka, kafka.watches, 2)
    ahead = {"timestamp": int(time.time() + 1800) * 1000, "partition": 1 - watch_partition("w", 2)}
    other_client.send(other_client.producer(kafka), kafka.watches, [{"key": "w", "value": '{"seeds":[1]}', **ahead}])

    async def end_it():
        topic = Topic(kafka.watches, None, 2, True)
        before = await read_watches(kafka, topic)
        async with closing(await start_producer(kafka)) as producer:
            await write_watch(producer, kafka, "w", None, before.latest_timestamp("w"))
        return before.watches, (await read_watches(kafka, topic)).watches

    assert asyncio.run(end_it()) == ({"w": Watch(id="w", seeds=[1])}, {})
