"""Keeps a board in step with the topics, and writes watches to theirs."""

import asyncio

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition

from stream_app.engine.watches import WatchDefaults, resolve
from stream_app.errors import BrokerError
from stream_app.kafka.connection import closing, start_admin, start_consumer, start_producer, stop
from stream_app.kafka.metadata import describe
from stream_app.kafka.reading import LostOffset, assign_at, end_offsets, first_offsets, partitions_of, poll, read_to_end
from stream_app.kafka.settings import KafkaSettings
from stream_app.kafka.watchlog import WatchLog, write_watch
from stream_app.reporting.logs import log
from stream_app.web.board import Board
from stream_app.wire.messages import Watch

_TAIL_OFFSETS = 30_000  # Of the changes, over all partitions, that are read at the start.
_BATCH = 500
_POLL_MS = 1000
_RETRY_SECONDS = 2


class Mirror:
    def __init__(self, kafka: KafkaSettings, defaults: WatchDefaults, board: Board) -> None:
        self._kafka, self._defaults, self._board = kafka, defaults, board
        self._producer: AIOKafkaProducer | None = None
        self._connecting = asyncio.Lock()
        self._start_over()

    async def follow(self) -> None:
        """Run until cancelled. Outages are the worker's to report; here they only make the board stand still."""
        complaint = None
        while True:
            try:
                await self._read()
            except LostOffset:
                self._start_over()
            except Exception as error:  # The worker's own job must not depend on this one.
                passing = isinstance(error, BrokerError) and self._board.loaded
                if repr(error) != complaint:
                    (log.debug if passing else log.info)("the API cannot follow Kafka for now: %s", error)
                complaint = repr(error)
            await asyncio.sleep(_RETRY_SECONDS)

    async def write(self, name: str, watch: Watch | None) -> None:
        async with self._connecting:
            producer = self._producer = self._producer or await start_producer(self._kafka)
        try:
            await write_watch(producer, self._kafka, name, watch, self._latest.get(name, -1))
        except BrokerError:
            if producer is self._producer:
                await self.close()
            raise

    async def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer:
            await stop(producer)

    def _start_over(self) -> None:
        self._board.loaded = False
        self._board.streams.close()
        self._board.clear()
        self._log = WatchLog(lambda watch: resolve(watch, self._defaults))
        self._latest: dict[str, int] = {}
        self._positions: dict[TopicPartition, int] = {}

    async def _read(self) -> None:
        async with closing(await start_consumer(self._kafka, max_poll_records=_BATCH)) as consumer:
            self._positions = self._positions or await self._starts(consumer)
            assign_at(consumer, self._positions)
            async for records in read_to_end(consumer, self._kafka):
                await self._take(records)
            self._board.loaded = True
            while True:
                await self._take(await poll(consumer, self._kafka, (), _POLL_MS))

    async def _starts(self, consumer: AIOKafkaConsumer) -> dict[TopicPartition, int]:
        kafka = self._kafka
        names = [kafka.watches, kafka.communities, kafka.changes]
        async with closing(await start_admin(kafka)) as admin:
            topics = (await describe(admin, kafka, names)).topics
        if missing := [name for name in names if name not in topics]:
            raise BrokerError(f"{missing[0]} does not exist, or may not be read")
        starts = await first_offsets(consumer, kafka, [one for name in names for one in partitions_of(topics[name])])
        ends = await end_offsets(consumer, kafka, partitions_of(topics[kafka.changes]))
        return starts | {one: max(starts[one], end - _TAIL_OFFSETS // len(ends)) for one, end in ends.items()}

    async def _take(self, records: list[ConsumerRecord]) -> None:
        changes, communities = self._kafka.changes, self._kafka.communities
        watches, last = [], {}
        for record in records:
            last[record.topic, record.partition] = record.offset
            if record.topic == changes:
                if record.key and record.value:
                    self._board.add_event(record.key.decode(errors="replace"), record.value)
            elif record.topic != communities:
                watches.append(record)
            elif record.key:
                self._board.put_state(record.key.decode(errors="replace"), record.value)
        self._positions |= {TopicPartition(*place): offset + 1 for place, offset in last.items()}
        if watches:
            await self._take_watches(watches)
        await asyncio.sleep(0)  # A poll that finds records in hand does not yield.

    async def _take_watches(self, records: list[ConsumerRecord]) -> None:
        """The records are applied on a thread, so requests read only what is copied from it here."""
        for name in (await asyncio.to_thread(self._log.apply, records)).changed:
            self._board.define(name, self._log.watches.get(name))
        for name in {record.key.decode(errors="replace") for record in records if record.key}:
            self._latest[name] = self._log.latest_timestamp(name)
