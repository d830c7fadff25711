"""One member of a consumer group, which delivers its partitions' alerts to one destination.

Alerts go out one message at a time, and an offset is committed only when every alert before it has been delivered.
"""

import asyncio
import itertools
import random
import time

import msgspec
from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, ConsumerRecord, TopicPartition, errors

from stream_app.kafka.access import Unreachable
from stream_app.kafka.connection import answered, closing, start_consumer
from stream_app.kafka.reading import end_offsets, first_offsets
from stream_app.notify.backlog import Alert, Backlog
from stream_app.notify.destination import TIMEOUT_SECONDS, Destination, NotDelivered, Refused
from stream_app.notify.options import NotifyOptions
from stream_app.reporting.logs import log
from stream_app.wire.messages import ChangeEvent

_POLL_SECONDS = 0.5
_COMMIT_SECONDS = 5.0
_FIRST_BACKOFF = 0.25
_decode = msgspec.json.Decoder(ChangeEvent).decode


def backoff(failures: int, longest: float) -> float:
    """Return the seconds to wait after this many failures in a row: doubling, with jitter."""
    return min(_FIRST_BACKOFF * 2.0 ** min(failures - 1, 32), longest) * random.uniform(0.75, 1)


class Notifier(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, options: NotifyOptions, destination: Destination, label: str, group: str) -> None:
        """`label` stands for the destination in the log."""
        self._options, self._kafka = options, options.kafka
        self._destination, self._label, self._group = destination, label, group
        self._backlog = Backlog()
        self._committed: dict[TopicPartition, int | None] = {}
        """Has a key for each partition in which the consumer is known to have a position."""
        self._failures = 0
        self._next_attempt = 0.0
        self._working = asyncio.Lock()
        """Held from a fetch to its commit, so that a rebalance waits for the message in flight."""

    async def run(self, stopping: asyncio.Event) -> None:
        session_ms = int(self._options.session_timeout * 1000)
        consumer = await start_consumer(
            self._kafka,
            group_id=self._group,
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=session_ms // 4,
            rebalance_timeout_ms=int(3 * TIMEOUT_SECONDS * 1000),
        )
        async with closing(consumer):
            consumer.subscribe([self._kafka.changes], listener=self)
            while not stopping.is_set():
                try:
                    await self._step(consumer)
                except Unreachable as error:
                    log.debug("%s", error)  # The outage itself is logged once, by the check of the topic.
                    await asyncio.sleep(_POLL_SECONDS)

    async def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        async with self._working:
            self._backlog, self._committed = Backlog(), {}

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        numbers = ", ".join(str(number) for _, number in sorted(assigned)) or "none"
        log.info("delivering to %s as group %s; partitions: %s", self._label, self._group, numbers)

    async def _step(self, consumer: AIOKafkaConsumer) -> None:
        (consumer.pause if self._backlog.full else consumer.resume)(*consumer.assignment())
        async with answered(self._kafka, f"read {self._kafka.changes} as group {self._group}"):
            try:
                fetched = await consumer.getmany(timeout_ms=1000 * min(self._wait(), _POLL_SECONDS))
            except errors.NoOffsetForPartitionError as error:
                return await self._start(consumer, error.args[0], at_end=self._options.only_new)
            except errors.OffsetOutOfRangeError as error:
                for partition, offset in error.args[0].items():
                    await self._start(consumer, partition, at_end=False)
                    log.error(
                        "Kafka no longer holds offset %d of %s:%d, so alerts may be lost; going on from its oldest",
                        *(offset, *partition),
                    )
                return None
        async with self._working:
            for partition, records in fetched.items():
                self._committed.setdefault(partition, None)
                for record in records:
                    self._admit(record)
            if self._wait() == 0:
                await self._deliver()
            await self._commit(consumer)

    async def _start(self, consumer: AIOKafkaConsumer, partition: TopicPartition, *, at_end: bool) -> None:
        async with self._working:
            offsets = await (end_offsets if at_end else first_offsets)(consumer, self._kafka, [partition])
            consumer.seek(partition, offsets[partition])
            self._committed[partition] = None
            await self._commit(consumer)

    def _admit(self, record: ConsumerRecord) -> None:
        try:
            event = _decode(record.value or b"")
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
            place = f"{record.topic}:{record.partition}:{record.offset}"
            log.warning("skipped %s, which is no change event: %.200s", place, error)
        else:
            if self._options.wants(event):
                self._backlog.add(Alert(record.partition, record.offset, record.value, event, time.monotonic()))

    def _wait(self) -> float:
        """Return the seconds until the next message is due."""
        now = time.monotonic()
        first = next(self._backlog.ready(now), None)
        if first is None:
            return _POLL_SECONDS
        gathered = first.read_at + self._options.digest * self._destination.takes_digests
        return max(gathered - now, self._next_attempt - now, 0)

    async def _deliver(self) -> None:
        ready = self._backlog.ready(time.monotonic())
        alerts = list(ready if self._destination.takes_digests else itertools.islice(ready, 1))
        what = alerts[0].event.id if len(alerts) == 1 else f"a digest of {len(alerts):,} alerts"
        try:
            await self._destination.send(alerts)
        except Refused as error:
            self._set_aside(alerts[0], error)
        except NotDelivered as error:
            self._failures += 1
            wait = max(backoff(self._failures, self._options.max_backoff), error.retry_after)
            self._next_attempt = time.monotonic() + wait
            log.warning("could not deliver %s to %s: %s; trying again in %.1fs", what, self._label, error, wait)
        else:
            self._failures = 0
            for alert in alerts:
                self._backlog.remove(alert)
            log.info("delivered %s to %s", what, self._label)

    def _set_aside(self, alert: Alert, refusal: Refused) -> None:
        now = time.monotonic()
        self._next_attempt = now + max(backoff(1, self._options.max_backoff), refusal.retry_after)
        if self._options.skip_refused:
            self._backlog.remove(alert)
            outcome = "it is skipped"
        else:
            alert.refusals += 1
            alert.held_until = now + backoff(alert.refusals + 1, self._options.max_backoff)
            outcome = "its watch waits while it is tried again; --skip-refused would drop it"
        log.error("%s refused %s: %s; %s", self._label, alert.event.id, refusal, outcome)

    async def _commit(self, consumer: AIOKafkaConsumer) -> None:
        async with answered(self._kafka, f"commit as group {self._group}", _COMMIT_SECONDS):
            offsets = {
                partition: self._backlog.committable(partition.partition, await consumer.position(partition))
                for partition in self._committed
            }
            if offsets != self._committed:
                try:
                    await consumer.commit(offsets)
                except errors.CommitFailedError:
                    log.warning("group %s has rebalanced, so the last message may be sent again", self._group)
                else:
                    self._committed = dict(offsets)
