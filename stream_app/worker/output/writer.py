"""Writes one partition of the changes and of the communities, for the watches whose ids hash to that number."""

import asyncio
import contextlib
import time

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import IllegalOperation, KafkaError

from stream_app.engine.tracked import Update
from stream_app.errors import BrokerError
from stream_app.kafka.connection import answered, closing, start_consumer, stop
from stream_app.kafka.reading import assign_at, first_offsets, read_to_end
from stream_app.reporting.logs import log
from stream_app.reporting.metrics import Metrics
from stream_app.wire.messages import ALERT_HEADER, encode
from stream_app.worker.failures import RecordTooLarge, may_pass
from stream_app.worker.options import WorkerOptions
from stream_app.worker.output.hanging import end_hanging
from stream_app.worker.output.published import Published, StateRecords
from stream_app.worker.output.sending import Record, send_all, start_sender

_TRANSACTION_TIMEOUT_MS = 120_000  # The next owner aborts an open transaction at once, so this may be generous.
_LONGEST_PAUSE_SECONDS = 30.0


class PartitionWriter:
    """Updates wait in `queue` until a transaction with them is known to have committed.

    Each transaction with updates ends with a state record. So after a failure, the last offset in the communities
    partition shows whether it committed, or did not, or whether another worker has written since.
    """

    def __init__(self, number: int, options: WorkerOptions, published: Published, metrics: Metrics) -> None:
        self.number = number
        self._options, self._published, self._metrics = options, published, metrics
        self.queue: list[Update] = []
        self.reached: int | None = None
        """The end of the last window whose updates have all been queued."""
        self.mark: int | None = None
        self.watch_offset = 0
        self.retry_at = 0.0
        self._producer: AIOKafkaProducer | None = None
        self._last_offset: int | None = None
        self._in_doubt: tuple[int, int] | None = None
        self._failures = 0

    @property
    def held(self) -> bool:
        return self._producer is not None

    async def take(self) -> StateRecords | None:
        """Fence the former owner. Return its states, or None if the updates in hand follow on from what is published.

        After it has returned states, the writer can publish only once `begin_from` has been called.
        """
        kafka, states = self._options.kafka, StateRecords()
        async with closing(await start_consumer(kafka, fetch_max_wait_ms=10)) as consumer:
            assign_at(consumer, await first_offsets(consumer, kafka, [TopicPartition(kafka.communities, self.number)]))
            await self._read_on(consumer, states)
            self._published.check(states)  # A worker with the wrong settings must not even fence the right one.
            self._producer = await self._fence()
            await self._read_on(consumer, states)
            if await end_hanging(self._producer, consumer, kafka, self.number, states):
                await self._read_on(consumer, states)
        if self._in_doubt and self._in_doubt[1] == states.last_offset:
            self._committed(*self._in_doubt)
        self._in_doubt = None
        if states.last_offset == self._last_offset:
            return None
        self.queue.clear()
        self.reached = self._last_offset = None
        return states

    def begin_from(self, states: StateRecords, mark: int | None) -> None:
        self._last_offset, self.mark = states.last_offset, mark

    async def publish(self, with_mark: bool) -> None:
        """Commit the queue in one transaction. After a failure that may pass, the partition is no longer `held`."""
        updates, reached = self.queue[:], self.reached
        if reached is not None and self.mark is not None and not (with_mark and reached > self.mark):
            reached = None
        if not self.held or self._last_offset is None or not (updates or reached is not None):
            return
        try:
            with self._metrics.publish_time.time():
                await self._transact(updates, reached)
        # A producer that has been fenced in the background fails its own assertions.
        except (BrokerError, KafkaError, IllegalOperation, AssertionError) as error:
            await self._give_up(error)
        except asyncio.CancelledError:
            self._metrics.failed_transactions.inc()
            raise

    async def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer:
            await stop(producer)

    async def _read_on(self, consumer: AIOKafkaConsumer, states: StateRecords) -> None:
        async for records in read_to_end(consumer, self._options.kafka):
            self._published.extend(states, records)

    async def _fence(self) -> AIOKafkaProducer:
        # The id leaves the group out, so that no two writers of one partition can ever be live at once.
        name = f"{self._options.kafka.communities}.{self.number}"
        return await start_sender(
            self._options, transactional_id=name, transaction_timeout_ms=_TRANSACTION_TIMEOUT_MS, retry_backoff_ms=20
        )

    async def _transact(self, updates: list[Update], mark: int | None) -> None:
        producer, kafka = self._producer, self._options.kafka
        assert producer is not None
        await producer.begin_transaction()
        last_offset = await send_all(producer, self._options, self._records(updates), self.number)
        async with answered(kafka, "commit"):
            if mark is not None:
                offsets = self._published.mark(self.number, mark, self.watch_offset)
                await producer.send_offsets_to_transaction(offsets, self._options.group)
            self._in_doubt = (len(updates), last_offset) if updates else None
            await producer.commit_transaction()
        if updates:
            self._committed(len(updates), last_offset)
        if mark is not None:
            self.mark = mark
        self._in_doubt, self._failures = None, 0

    def _records(self, updates: list[Update]) -> list[Record]:
        kafka = self._options.kafka
        events = [
            Record(kafka.changes, one.watch.encode(), encode(one), [ALERT_HEADER] * one.alert)
            for update in updates
            for one in update.events
        ]
        latest = {update.state.watch: update.state for update in updates}
        headers = self._published.headers
        return events + [Record(kafka.communities, name.encode(), encode(one), headers) for name, one in latest.items()]

    def _committed(self, count: int, last_offset: int) -> None:
        for update in self.queue[:count]:
            for event in update.events:
                self._metrics.note_published(event)
        del self.queue[:count]
        self._last_offset = last_offset

    async def _give_up(self, error: Exception) -> None:
        self._metrics.failed_transactions.inc()
        # A worker that has lost its place in the group hears so within a heartbeat, and must not fence before then.
        pause = min(2 * self._options.heartbeat * 2 ** min(self._failures, 10), _LONGEST_PAUSE_SECONDS)
        self.retry_at, self._failures = time.monotonic() + pause, self._failures + 1
        await self.close()
        if isinstance(error, RecordTooLarge):
            with contextlib.suppress(BrokerError):
                await stop(
                    await self._fence()
                )  # That aborts the transaction, which the failed producer may not manage.
        if isinstance(error, BrokerError) and not may_pass(error):
            raise error
        reason = error if isinstance(error, BrokerError) else "its producer was fenced"
        log.warning("a transaction on partition %d failed, and the partition is let go: %s", self.number, reason)
