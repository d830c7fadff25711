"""Connecting and reading, against a real broker and against none."""

import asyncio
import gc
import socket
from dataclasses import replace

import pytest
from aiokafka import TopicPartition

from harness import other_client
from stream_app.kafka import connection
from stream_app.kafka.access import Unreachable, probe
from stream_app.kafka.connection import answered, closing, start_consumer, start_producer
from stream_app.kafka.reading import LostOffset, assign_at, poll, read_from_start, read_to_end
from stream_app.kafka.settings import KafkaSettings


def values_in(kafka, partitions=1):
    async def read():
        wanted = [TopicPartition(kafka.edges, number) for number in range(partitions)]
        return [record.value async for records in read_from_start(kafka, wanted) for record in records]

    return asyncio.run(read())


def test_all_four_codecs_are_read(kafka):
    other_client.create_topic(kafka, kafka.edges, 1)
    # Long and repetitive, since librdkafka sends plain what compression would not shrink.
    sent = {codec: codec.encode() * 500 for codec in ("gzip", "snappy", "lz4", "zstd")}
    for codec, value in sent.items():
        other_client.send(other_client.producer(kafka, {"compression.type": codec}), kafka.edges, [{"value": value}])
    assert values_in(kafka) == list(sent.values())


def test_reading_ends_at_markers_aborted_records_and_open_transactions(kafka):
    other_client.create_topic(kafka, kafka.edges, 4)
    client = other_client.producer(kafka, {"transactional.id": kafka.topic_prefix})
    client.init_transactions(60)
    for value, partitions, end in [
        ("kept", [0, 1], client.commit_transaction),
        ("aborted", [1, 2], client.abort_transaction),
        ("open", [0], lambda _: None),
    ]:
        client.begin_transaction()
        other_client.send(client, kafka.edges, [{"value": value, "partition": number} for number in partitions])
        end(60)
    assert values_in(kafka, 4) == [b"kept", b"kept"]
    client.abort_transaction(60)


def test_a_lost_offset_is_an_error_and_not_a_jump(kafka):
    other_client.create_topic(kafka, kafka.edges, 1)

    async def read():
        async with closing(await start_consumer(kafka)) as consumer:
            assign_at(consumer, {TopicPartition(kafka.edges, 0): 7})
            await poll(consumer, kafka, (), 15_000)

    with pytest.raises(LostOffset, match=f"offset 7 of {kafka.edges}:0"):
        asyncio.run(read())


def test_one_live_server_in_the_list_is_enough(kafka, closed_port):
    assert asyncio.run(probe(replace(kafka, bootstrap=f"{closed_port}, {kafka.bootstrap}"))) == kafka.bootstrap


def test_a_server_that_never_answers_is_given_up_on():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        kafka = KafkaSettings(bootstrap=f"127.0.0.1:{mute.getsockname()[1]}")
        with pytest.raises(Unreachable, match=r"no answer in 0\.2 seconds"):
            asyncio.run(probe(kafka, 0.2))


def test_clients_fail_and_close_when_the_broker_dies(own_broker, monkeypatch, caplog):
    broker = own_broker()
    kafka = KafkaSettings(bootstrap=broker.bootstrap)
    other_client.create_topic(kafka, kafka.edges, 1)

    async def outlive_the_broker():
        async with closing(await start_producer(kafka)) as producer, closing(await start_consumer(kafka)) as consumer:
            await producer.send_and_wait(kafka.edges, b"before")
            assign_at(consumer, {TopicPartition(kafka.edges, 0): 0})
            broker.kill()
            with monkeypatch.context() as patch:
                patch.setattr(connection, "PATIENCE_SECONDS", 0.5)
                with pytest.raises(Unreachable, match="could not write"):
                    async with answered(kafka, "write"):
                        batch = producer.create_batch()
                        batch.append(timestamp=None, key=None, value=b"after")
                        await (await producer.send_batch(batch, kafka.edges, partition=0))
                with pytest.raises(Unreachable):
                    await anext(read_to_end(consumer, kafka))
        await asyncio.sleep(0.1)
        return asyncio.all_tasks() - {asyncio.current_task()}

    assert asyncio.run(outlive_the_broker()) == set()
    gc.collect()
    assert [record.message for record in caplog.records if record.name == "asyncio"] == []
