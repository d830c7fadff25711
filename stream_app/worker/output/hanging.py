"""Ends a transaction that Kafka has left hanging in a partition.

A broker that restarts while it is writing a transaction's markers can record the transaction as complete without them.
Fencing then finds nothing to abort, the records stay hidden, and the next commit of that transactional id reveals them
beside their replacements. So a writer starts only once nothing is open in its partition of either topic.
"""

import asyncio
import time

import msgspec
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition

from stream_app.kafka.access import Unreachable
from stream_app.kafka.connection import answered, closing, start_consumer
from stream_app.kafka.reading import assign_at, end_offsets, first_offsets, read_to_end
from stream_app.kafka.settings import KafkaSettings
from stream_app.reporting.logs import log
from stream_app.worker.output.published import StateRecords

_MARKER_SECONDS = 10.0


class _Counted(msgspec.Struct):
    """A change event or a state."""

    seq: int


async def end_hanging(
    producer: AIOKafkaProducer, consumer: AIOKafkaConsumer, kafka: KafkaSettings, partition: int, states: StateRecords
) -> bool:
    """Return whether there was one. `producer` has just fenced, and `consumer` has read `states` since."""
    changes, communities = places = (
        TopicPartition(kafka.changes, partition),
        TopicPartition(kafka.communities, partition),
    )
    async with closing(await start_consumer(kafka, isolation_level="read_uncommitted")) as peeker:
        ends = await end_offsets(peeker, kafka, places)
        stable = await end_offsets(consumer, kafka, places)
        hanging = [place for place in places if stable[place] < ends[place]]
        if not hanging:
            return False
        # Where one partition got its marker, the other must get the same. Where neither did, nobody has seen anything.
        commit = False
        if hanging == [changes]:
            hidden = await _read(peeker, kafka, changes, stable[changes])
            commit = bool(hidden) and _is_in_states(hidden[0], states)
        elif hanging == [communities]:
            latest = await _last_committed(kafka, changes, stable[changes])
            commit = latest is not None and not _is_in_states(latest, states)
    await _write_markers(producer, kafka, hanging, commit)
    deadline = time.monotonic() + _MARKER_SECONDS  # A commit is answered before its markers are written.
    while any(at < ends[place] for place, at in (await end_offsets(consumer, kafka, hanging)).items()):
        if time.monotonic() > deadline:
            raise Unreachable(
                f"{hanging[0].topic}:{partition} has a transaction open at offset {stable[hanging[0]]} that is not "
                "this worker's to end; if it stays, abort it with kafka-transactions.sh"
            )
        await asyncio.sleep(0.05)
    log.warning(
        "%s a transaction that Kafka left open in partition %d", "committed" if commit else "aborted", partition
    )
    return True


def _is_in_states(event: ConsumerRecord, states: StateRecords) -> bool:
    state = states.latest.get(event.key)
    return state is not None and _seq(event) <= _seq(state)


def _seq(record: ConsumerRecord) -> int:
    try:
        return msgspec.json.decode(record.value or b"", type=_Counted).seq
    except msgspec.DecodeError:
        return 0


async def _read(
    consumer: AIOKafkaConsumer, kafka: KafkaSettings, place: TopicPartition, start: int
) -> list[ConsumerRecord]:
    assign_at(consumer, {place: start})
    return [record async for records in read_to_end(consumer, kafka) for record in records]


async def _last_committed(kafka: KafkaSettings, place: TopicPartition, end: int) -> ConsumerRecord | None:
    async with closing(await start_consumer(kafka)) as consumer:
        first, reach = (await first_offsets(consumer, kafka, [place]))[place], 16
        while not (records := await _read(consumer, kafka, place, max(first, end - reach))) and end - reach > first:
            reach *= 4
    return records[-1] if records else None


async def _write_markers(
    producer: AIOKafkaProducer, kafka: KafkaSettings, places: list[TopicPartition], commit: bool
) -> None:
    """A marker ends all that its producer id has open. aiokafka has no public way to get one without a record."""
    async with answered(kafka, "end an open transaction"):
        await producer.begin_transaction()
        for place in places:
            producer._txn_manager.maybe_add_partition_to_txn(place)
        await (producer.commit_transaction() if commit else producer.abort_transaction())
