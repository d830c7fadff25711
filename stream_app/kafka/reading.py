"""Reads partitions to their end.

The end is an offset, not a record: transaction markers and aborted records take up offsets and are never delivered.
"""

import asyncio
from collections.abc import AsyncIterator, Iterable, Mapping

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from stream_app.errors import BrokerError
from stream_app.kafka import connection
from stream_app.kafka.access import Unreachable
from stream_app.kafka.connection import answered
from stream_app.kafka.memory import memory_of
from stream_app.kafka.metadata import Topic, describe
from stream_app.kafka.settings import KafkaSettings

_POLL_MS = 50
_CONFIRM_POLL_SECONDS = 0.1


class LostOffset(BrokerError):
    """A partition does not hold the offset that was to be read next."""


def partitions_of(topic: Topic) -> list[TopicPartition]:
    return [TopicPartition(topic.name, number) for number in range(topic.partitions)]


def assign_at(consumer: AIOKafkaConsumer, offsets: Mapping[TopicPartition, int]) -> None:
    """Read just these partitions, from these offsets.

    Nothing may be awaited between the two steps, or the consumer would find itself with no offset and fail.
    """
    consumer.assign(list(offsets))
    for partition, offset in offsets.items():
        consumer.seek(partition, offset)


async def confirm_leaders(consumer: AIOKafkaConsumer, kafka: KafkaSettings, partitions: list[TopicPartition]) -> None:
    """Wait until the consumer knows the true leaders. What they then say holds at least all committed before now."""
    topics = {place.topic for place in partitions}
    async with answered(kafka, f"confirm the leaders of {', '.join(sorted(topics))}"):
        while doubt := (await describe(consumer, kafka, topics)).unconfirmed(partitions):
            memory_of(kafka.bootstrap).note_error(doubt)
            await asyncio.sleep(_CONFIRM_POLL_SECONDS)


async def first_offsets(
    consumer: AIOKafkaConsumer, kafka: KafkaSettings, partitions: Iterable[TopicPartition]
) -> dict[TopicPartition, int]:
    async with answered(kafka, "find where the partitions start"):
        return dict(await consumer.beginning_offsets(list(partitions)))


async def end_offsets(
    consumer: AIOKafkaConsumer, kafka: KafkaSettings, partitions: Iterable[TopicPartition], *, confirmed: bool = False
) -> dict[TopicPartition, int]:
    """Return where each partition ends, which is before its oldest open transaction if it has one.

    Pass `confirmed` only if this consumer has just confirmed the leaders.
    """
    places = list(partitions)
    if places and not confirmed:
        await confirm_leaders(consumer, kafka, places)
    async with answered(kafka, "find where the partitions end"):
        return dict(await consumer.end_offsets(places))


async def poll(
    consumer: AIOKafkaConsumer, kafka: KafkaSettings, partitions: Iterable[TopicPartition], wait_ms: int
) -> list[ConsumerRecord]:
    """Return the records that are ready or come within the wait, each partition's in order."""
    async with answered(kafka, "read"):
        try:
            fetched = await consumer.getmany(*partitions, timeout_ms=wait_ms)
        except OffsetOutOfRangeError as error:
            places = ", ".join(f"offset {at} of {topic}:{number}" for (topic, number), at in error.args[0].items())
            raise LostOffset(
                f"Kafka does not hold {places}: the records expired, or the topic was made again"
            ) from None
    return [record for records in fetched.values() for record in records]


async def read_to_end(
    consumer: AIOKafkaConsumer, kafka: KafkaSettings, partitions: Iterable[TopicPartition] | None = None
) -> AsyncIterator[list[ConsumerRecord]]:
    """Yield records from the consumer's positions until it has passed all that was committed at the call.

    By default it reads every assigned partition. Records that came later may be yielded too; none is skipped.
    """
    ends = await end_offsets(consumer, kafka, consumer.assignment() if partitions is None else partitions)
    clock = asyncio.get_running_loop().time
    behind: dict[TopicPartition, int] = {}
    moved = clock()
    while True:
        async with answered(kafka, "read"):
            positions = {partition: await consumer.position(partition) for partition in ends}
        before, behind = behind, {partition: at for partition, at in positions.items() if at < ends[partition]}
        if not behind:
            return
        if behind != before:
            moved = clock()
        elif clock() - moved > connection.PATIENCE_SECONDS:
            raise Unreachable(
                f"could not read {next(iter(behind)).topic}: Kafka at {kafka.bootstrap} stopped answering"
            )
        if records := await poll(consumer, kafka, behind, _POLL_MS):
            yield records


async def read_from_start(
    kafka: KafkaSettings, partitions: list[TopicPartition]
) -> AsyncIterator[list[ConsumerRecord]]:
    """Yield all the committed records of these partitions, through a consumer made for the purpose."""
    async with connection.closing(await connection.start_consumer(kafka)) as consumer:
        assign_at(consumer, await first_offsets(consumer, kafka, partitions))
        async for records in read_to_end(consumer, kafka):
            yield records
