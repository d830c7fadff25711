"""A worker's work for as long as Kafka answers. After an outage it starts a new session, with new clients."""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable, Coroutine
from typing import TYPE_CHECKING, Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient

from stream_app.engine.sequencer import BEFORE_ALL
from stream_app.kafka.connection import closing, start_admin, start_consumer
from stream_app.kafka.reading import LostOffset, end_offsets, first_offsets, partitions_of
from stream_app.reporting.logs import log
from stream_app.wire.units import format_instant
from stream_app.worker.input.reader import Reader, start_reading
from stream_app.worker.input.silence import Sighting, Silence
from stream_app.worker.output.lane import Lane
from stream_app.worker.output.ledger import Page
from stream_app.worker.output.publisher import all_of

if TYPE_CHECKING:
    from stream_app.worker.worker import Worker

_VOUCH_SECONDS = 0.1  # No topic is deleted, made again and filled past our offset in less.
_TAKEN_AT_ONCE = 16


async def run_session(worker: "Worker", connected: Callable[[], None]) -> None:
    """Return once the worker has finished a stop, or has lost its place in a topic; reconnecting shows why."""
    kafka = worker.options.kafka
    async with contextlib.AsyncExitStack() as stack:

        async def opened(starting: Awaitable[Any]) -> Any:
            return await stack.enter_async_context(closing(await starting))

        admin = await opened(start_admin(kafka))
        await worker.topology.check(admin)
        # It only asks for offsets, which on the reader's connection would queue behind a fetch.
        lookout = await opened(start_consumer(kafka, isolation_level="read_uncommitted"))
        consumer = await opened(start_reading(kafka))
        stack.push_async_callback(worker.publisher.disconnect)
        reader = Reader(consumer, kafka, await _starting_points(worker, lookout), worker.wake.set)
        reader.release({number: -count for number, count in worker.replica.recount().items()})
        connected()
        with contextlib.suppress(LostOffset):
            await _Session(worker, admin, lookout, consumer, reader).run()


async def _starting_points(worker: "Worker", lookout: AIOKafkaConsumer) -> dict[TopicPartition, int]:
    kafka, replica, topics = worker.options.kafka, worker.replica, worker.topology.topics
    edges, watches = partitions_of(topics[kafka.edges]), partitions_of(topics[kafka.watches])
    firsts = await first_offsets(lookout, kafka, edges + watches)
    ends = await end_offsets(lookout, kafka, edges + watches)
    for place in edges:
        offset = replica.positions.get(place.partition, 0)
        nearest = min(max(offset, firsts[place]), ends[place])
        if nearest != offset:
            if not worker.options.skip_lost:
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


class _Session:
    def __init__(
        self,
        worker: "Worker",
        admin: AIOKafkaAdminClient,
        lookout: AIOKafkaConsumer,
        consumer: AIOKafkaConsumer,
        reader: Reader,
    ) -> None:
        self._worker, self._admin, self._lookout, self._consumer, self._reader = (
            worker,
            admin,
            lookout,
            consumer,
            reader,
        )
        self._options, self._kafka = worker.options, worker.options.kafka
        self._replica, self._publisher, self._membership = worker.replica, worker.publisher, worker.membership
        self._silence = Silence(self._options.idle)
        self._sighting: Sighting | None = None
        self._caught_up = asyncio.Event()
        self._lapses = self._membership.lapses
        self._saved_at = time.monotonic()

    async def run(self) -> None:
        jobs: list[Coroutine[Any, Any, None]] = [
            self._drive(),
            self._reader.run(self._vouch),
            self._publisher.run(self._worker.wake.set),
            self._look_out(),
            self._belong(),
        ]
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            await _cancel(tasks)
        done.pop().result()

    async def _vouch(self) -> int:
        await self._worker.topology.check(self._admin, unless_within=_VOUCH_SECONDS)
        return self._worker.topology.topics[self._kafka.edges].partitions

    async def _ends(self, consumer: AIOKafkaConsumer, topic: str) -> dict[int, int]:
        ends = await end_offsets(consumer, self._kafka, partitions_of(self._worker.topology.topics[topic]))
        return {place.partition: end for place, end in ends.items()}

    async def _look_out(self) -> None:
        while True:
            asked = time.monotonic()
            await self._vouch()
            self._sighting = Sighting(await self._ends(self._lookout, self._kafka.edges), asked)
            self._worker.heard_from_kafka()
            self._worker.wake.set()
            await asyncio.sleep(min(max(self._options.idle / 4, 0.02), 0.5))

    async def _belong(self) -> None:
        await self._caught_up.wait()
        await self._membership.run()

    async def _drive(self) -> None:
        worker = self._worker
        if not self._membership.joined:
            await self._catch_up()
        self._caught_up.set()
        while not worker.stopping:
            await self._follow_group()
            lanes = self._publisher.lanes.values()
            # With a lane in limbo no window closes, so a lone worker's output never shows that it had trouble.
            serving = worker.dealt and all(lane.held for lane in lanes)
            worker.report(self._obstacle(serving))
            await self._turn(None if serving else BEFORE_ALL)
        await self._checkpoint(last=True)

    def _obstacle(self, serving: bool) -> str | None:
        if not self._worker.dealt:
            return f"joining group {self._options.group}"
        if not serving:
            return "taking its partitions again"
        return None if self._replica.has_reached(self._worker.goal) else "catching up with what is published"

    async def _catch_up(self) -> None:
        """Build the graph up to the earliest window that the group has published, which may move meanwhile."""
        while not self._worker.stopping:
            marks = await self._worker.ledger.marks(self._admin)
            goal = None if None in marks else min(mark for mark in marks if mark is not None)
            if goal is None or self._replica.has_reached(goal):
                return
            self._worker.report(f"catching up to {format_instant(goal)} UTC")
            await self._aim(goal)
            while not (self._worker.stopping or self._replica.has_reached(goal)):
                await self._turn(goal)

    async def _aim(self, goal: int) -> None:
        if not self._replica.has_reached(goal):
            self._replica.aim(goal, await self._ends(self._lookout, self._kafka.edges))
            self._worker.goal = goal

    async def _turn(self, until: int | None) -> None:
        """Wait for something to do, and give the engine one turn at it."""
        worker, replica = self._worker, self._replica
        await worker.wake.wait()
        worker.wake.clear()
        if self._publisher.full and all(lane.held for lane in self._publisher.lanes.values()):
            self._collect()  # A lane that has just been taken again has a queue that nothing else would send.
            return
        deliveries, positions = self._reader.take(), dict(replica.positions)
        for delivery in deliveries:
            self._silence.broken(delivery.stirring)
            positions |= {columns.partition: columns.position for columns in delivery.edges}
        lull = self._silence.judge(positions, self._sighting, time.monotonic())
        try:
            if await worker.compute(
                replica.turn, deliveries, lull, until, lambda: not self._publisher.writing.locked()
            ):
                worker.wake.set()
        finally:
            self._collect()
        replica.note_lag(self._sighting.ends if self._sighting else {})
        overdue = time.monotonic() - self._saved_at >= self._options.checkpoint_interval
        if replica.must_save or (overdue and replica.has_unsaved):
            await self._checkpoint()

    def _collect(self) -> None:
        result = self._replica.result()
        self._reader.release(result.passed)
        self._publisher.accept(result, self._replica.engine.closed_end, self._replica.watch_positions)

    async def _checkpoint(self, last: bool = False) -> None:
        """The engine rests meanwhile, so the graph that is saved is never ahead of what is published."""
        if await self._publisher.flush(with_marks=True):
            await self._worker.compute(self._replica.save, self._worker.topology.notes(), last)
            self._saved_at = time.monotonic()

    async def _follow_group(self) -> None:
        """Let go of the lanes that the group has taken away, and take those that it has given."""
        assigned, lanes = self._membership.assigned, self._publisher.lanes
        if assigned is None:
            return
        if self._lapses != self._membership.lapses:
            self._lapses = self._membership.lapses
            async with self._publisher.writing:
                await self._publisher.disconnect()
        if lost := sorted(lanes.keys() - assigned):
            await self._publisher.flush(with_marks=False)
            async with self._publisher.writing:
                for number in lost:
                    await self._worker.compute(self._replica.drop, number)
                    await lanes.pop(number).close()
            log.info("gave up partitions %s", lost)
        if assigned != self._membership.assigned:
            return
        wanted = [self._publisher.lane(number) for number in sorted(assigned)]
        if due := [lane for lane in wanted if not lane.held and lane.retry_at <= time.monotonic()]:
            await self._take(due)
        self._worker.dealt = True
        self._worker.metrics.partitions.set(sum(lane.held for lane in wanted))

    async def _take(self, lanes: list[Lane]) -> None:
        pages: list[Page | None] = []
        async with self._publisher.writing:
            for start in range(0, len(lanes), _TAKEN_AT_ONCE):
                pages += await all_of(lane.take() for lane in lanes[start : start + _TAKEN_AT_ONCE])
        new = [(lane, page) for lane, page in zip(lanes, pages, strict=True) if page is not None]
        if new:
            await self._adopt(new)
        log.info("took partitions %s", [lane.number for lane in lanes])
        self._worker.wake.set()

    async def _adopt(self, pages: list[tuple[Lane, Page]]) -> None:
        worker, replica = self._worker, self._replica
        for lane, _ in pages:
            await worker.compute(replica.drop, lane.number)
        marks = await worker.ledger.marks(self._admin)
        ends = await self._ends(self._consumer, self._kafka.watches)
        while any(replica.watch_positions[number] < end for number, end in ends.items()):
            await self._turn(BEFORE_ALL)
        reached = [worker.goal]
        for lane, page in pages:
            states = await worker.compute(worker.ledger.states, page)
            mark = marks[lane.number]
            published = max([state.window_end for state in states] + ([] if mark is None else [mark]), default=None)
            try:
                await worker.compute(replica.adopt, lane.number, states, published)
            finally:
                self._collect()
            lane.begin_from(page, mark)
            reached.append(published)
        if (goal := max((end for end in reached if end is not None), default=None)) is not None:
            await self._aim(goal)


async def _cancel(tasks: list["asyncio.Task[None]"]) -> None:
    """aiokafka swallows a cancellation here and there, so it is repeated until it holds."""
    while pending := [task for task in tasks if not task.done()]:
        for task in pending:
            task.cancel()
        await asyncio.wait(pending, timeout=1)
