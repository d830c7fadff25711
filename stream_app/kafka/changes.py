"""Reads the changes topic for a person: it waits for the topic, and through outages, and says when it does."""

import asyncio
import time
from collections.abc import AsyncGenerator, Collection

import msgspec
from aiokafka import ConsumerRecord
from aiokafka.admin import AIOKafkaAdminClient

from stream_app.errors import BrokerError
from stream_app.kafka.access import Unreachable
from stream_app.kafka.connection import closing, start_admin, start_consumer
from stream_app.kafka.metadata import Topic
from stream_app.kafka.reading import assign_at, end_offsets, first_offsets, partitions_of, poll, read_to_end
from stream_app.kafka.settings import KafkaSettings
from stream_app.kafka.topics import find_topic
from stream_app.reporting.terminal import notice
from stream_app.wire.messages import ChangeEvent

_POLL_MS = 500
_CHECK_SECONDS = 3.0


async def read_changes(
    kafka: KafkaSettings, watches: Collection[str], *, only_new: bool, follow: bool
) -> AsyncGenerator[list[ChangeEvent], None]:
    """Yield the committed events of these watches, or of all. While it follows, a quiet spell yields empty lists."""
    async with closing(await start_admin(kafka)) as admin:
        topic = await find_topic(admin, kafka, kafka.changes)
        if topic is None:
            if not follow:
                raise BrokerError(f"{kafka.changes} does not exist; check --topic-prefix, or start `lcdstream serve`")
            notice(f"waiting for {kafka.changes}, which `lcdstream serve` creates")
            only_new = False  # All of it will be new.
        while topic is None:
            yield []
            await asyncio.sleep(_POLL_MS / 1000)
            topic = await find_topic(admin, kafka, kafka.changes)
        async with closing(await start_consumer(kafka)) as consumer:
            starts = end_offsets if only_new else first_offsets
            assign_at(consumer, await starts(consumer, kafka, partitions_of(topic)))
            if only_new:
                notice(f"following {kafka.changes} from its end")
            async for records in read_to_end(consumer, kafka):
                yield _decoded(records, watches)
            health = _Health(admin, kafka, topic)
            while follow:
                yield _decoded(await poll(consumer, kafka, (), _POLL_MS), watches)
                await health.check()


class _Health:
    """To a consumer, a dead broker and a replaced topic both look like a topic with no news."""

    def __init__(self, admin: AIOKafkaAdminClient, kafka: KafkaSettings, topic: Topic) -> None:
        self._admin, self._kafka, self._topic = admin, kafka, topic
        self._checked = time.monotonic()
        self._down = False

    async def check(self) -> None:
        if time.monotonic() - self._checked < _CHECK_SECONDS:
            return
        try:
            topic = await find_topic(self._admin, self._kafka, self._topic.name)
        except Unreachable:
            if not self._down:
                notice(f"lost Kafka at {self._kafka.bootstrap}; waiting for it")
            self._down = True
        else:
            if self._down:
                notice("Kafka is back")
            self._down = False
            if topic is None or (topic.id, topic.partitions) != (self._topic.id, self._topic.partitions):
                raise BrokerError(
                    f"{self._topic.name} was deleted, made again or given more partitions; run tail again"
                )
        self._checked = time.monotonic()


def _decoded(records: list[ConsumerRecord], watches: Collection[str]) -> list[ChangeEvent]:
    events = []
    for record in records:
        try:
            event = msgspec.json.decode(record.value or b"", type=ChangeEvent)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
            notice(
                f"skipped {record.topic}:{record.partition}:{record.offset}, which is no change event: {error!s:.200}"
            )
        else:
            if not watches or event.watch in watches:
                events.append(event)
    return events
