"""A worker's work for as long as Kafka answers. After an outage it starts a new session, with new clients."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Coroutine
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition

from stream_app.engine.sequencer import BEFORE_ALL
from stream_app.kafka.reading import LostOffset, end_offsets, first_offsets, partitions_of
from stream_app.reporting.logs import log
from stream_app.wire.units import format_instant
from stream_app.worker.clients import Clients, connected
from stream_app.worker.input.reader import Reader
from stream_app.worker.input.silence import EndOffsets
from stream_app.worker.parts import Parts
from stream_app.worker.pipeline import Pipeline
from stream_app.worker.status import State
from stream_app.worker.takeover import Takeover

_CHECK_TOPICS_SECONDS = 0.1  # No topic is deleted, made again and filled past our offset in less.


async def run_session(parts: Parts, on_connect: Callable[[], None]) -> None:
    """Return once the worker has finished a stop, or has lost its place in a topic; reconnecting shows why."""
    kafka = parts.options.kafka
    async with connected(kafka, parts.topology) as clients:
        try:
            positions = await _starting_points(parts, clients.offset_consumer)
            reader = Reader(clients.consumer, kafka, positions, parts.wake.set)
            reader.release({number: -count for number, count in parts.replica.recount().items()})
            on_connect()
            with contextlib.suppress(LostOffset):
                await Session(parts, clients, reader).run()
        finally:
            await parts.publisher.disconnect()


async def _starting_points(parts: Parts, offset_consumer: AIOKafkaConsumer) -> dict[TopicPartition, int]:
    kafka, replica, topics = parts.options.kafka, parts.replica, parts.topology.topics
    edges, watches = partitions_of(topics[kafka.edges]), partitions_of(topics[kafka.watches])
    firsts = await first_offsets(offset_consumer, kafka, edges + watches)
    ends = await end_offsets(offset_consumer, kafka, edges + watches)
    for place in edges:
        offset = replica.positions.get(place.partition, 0)
        nearest = min(max(offset, firsts[place]), ends[place])
        if nearest != offset:
            if not parts.options.skip_lost:
                raise LostOffset(
                    f"{place.topic}:{place.partition} no longer holds offset {offset}, which this worker needs next "
                    f"(it runs from {firsts[place]} to {ends[place]}). Use `lcdstream restore` with a recent backup of "
                    "any worker, or start with --skip-lost to go on without the missing events."
                )
            log.warning("%s:%d does not hold offset %d, so reading skips to %d", *place, offset, nearest)
        replica.start_at(place.partition, nearest)
    for place in watches:
        offset = replica.watch_positions.get(place.partition, 0)
        replica.watch_positions[place.partition] = min(max(offset, firsts[place]), ends[place])
    return {place: replica.positions[place.partition] for place in edges} | {
        place: replica.watch_positions[place.partition] for place in watches
    }


class Session:
    """Moves the worker from one `State` to the next, while other tasks read, publish and keep its group membership."""

    def __init__(self, parts: Parts, clients: Clients, reader: Reader) -> None:
        self._parts, self._clients, self._reader = parts, clients, reader
        self._status, self._replica = parts.status, parts.replica
        self._pipeline = Pipeline(parts, reader)
        self._takeover = Takeover(parts, clients, self._pipeline)
        self._caught_up = asyncio.Event()

    async def run(self) -> None:
        jobs: list[Coroutine[Any, Any, None]] = [
            self._drive(),
            self._reader.run(self._check_topics),
            self._parts.publisher.run(self._parts.wake.set),
            self._poll_end_offsets(),
            self._stay_in_group(),
        ]
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            await _cancel(tasks)
        done.pop().result()

    async def _drive(self) -> None:
        if not self._parts.membership.joined:
            await self._catch_up()
        self._caught_up.set()
        while not self._status.stopping:
            await self._takeover.follow_assignment()
            state = self._state_in_group()
            self._status.enter(state, self._parts.options.group)
            # No window closes while a partition is not held, so a failure never changes a lone worker's output.
            await self._pipeline.turn(None if state in (State.BEHIND, State.SERVING) else BEFORE_ALL)
        await self._pipeline.checkpoint(last=True)

    def _state_in_group(self) -> State:
        if not self._parts.publisher.has_assignment:
            return State.JOINING
        if not self._parts.publisher.holds_all:
            return State.RETAKING
        return State.SERVING if self._replica.has_reached(self._replica.catch_up_target) else State.BEHIND

    async def _catch_up(self) -> None:
        """Build the graph up to the earliest window that the group has published, which may move meanwhile."""
        while not self._status.stopping:
            marks = await self._parts.published.marks(self._clients.admin)
            target = None if None in marks else min(mark for mark in marks if mark is not None)
            if target is None or self._replica.has_reached(target):
                return
            self._status.enter(State.CATCHING_UP, format_instant(target))
            await self._takeover.set_catch_up_target(target)
            while not (self._status.stopping or self._replica.has_reached(target)):
                await self._pipeline.turn(target)

    async def _check_topics(self) -> int:
        topology = self._parts.topology
        await topology.check(self._clients.admin, unless_within=_CHECK_TOPICS_SECONDS)
        return topology.topics[self._parts.options.kafka.edges].partitions

    async def _poll_end_offsets(self) -> None:
        while True:
            asked = time.monotonic()
            await self._check_topics()
            self._pipeline.end_offsets = EndOffsets(await self._clients.edge_ends(), asked)
            self._status.heard_from_kafka()
            self._parts.wake.set()
            await asyncio.sleep(min(max(self._parts.options.idle / 4, 0.02), 0.5))

    async def _stay_in_group(self) -> None:
        await self._caught_up.wait()
        await self._parts.membership.run()


async def _cancel(tasks: list["asyncio.Task[None]"]) -> None:
    """aiokafka swallows a cancellation here and there, so it is repeated until it holds."""
    while pending := [task for task in tasks if not task.done()]:
        for task in pending:
            task.cancel()
        await asyncio.wait(pending, timeout=1)
