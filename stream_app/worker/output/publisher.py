"""All that a worker has to write to Kafka. It outlives an outage, so that nothing in hand is lost by one."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from typing import TypeVar

from stream_app.reporting.metrics import Metrics
from stream_app.worker.options import WorkerOptions
from stream_app.worker.output.lane import Lane
from stream_app.worker.output.ledger import Ledger
from stream_app.worker.output.rejects import Rejects
from stream_app.worker.replica import BulkResult

_Result = TypeVar("_Result")

_WAITING_RECORDS = 5000


async def all_of(steps: Iterable[Awaitable[_Result]]) -> list[_Result]:
    """Run the steps together. One that fails does not cut the others short."""
    outcomes = await asyncio.gather(*steps, return_exceptions=True)
    results = []
    for outcome in outcomes:
        if isinstance(outcome, BaseException):
            raise outcome
        results.append(outcome)
    return results


class Publisher:
    """The engine goes on while a transaction is in flight, and what it makes meanwhile shares the next one."""

    def __init__(self, options: WorkerOptions, ledger: Ledger, metrics: Metrics) -> None:
        self._options, self._ledger, self._metrics = options, ledger, metrics
        self.lanes: dict[int, Lane] = {}
        self.writing = asyncio.Lock()
        self._rejects = Rejects(options)
        self._due = asyncio.Event()

    @property
    def waiting(self) -> int:
        return len(self._rejects.waiting) + sum(len(lane.queue) for lane in self.lanes.values())

    @property
    def full(self) -> bool:
        return self.waiting >= _WAITING_RECORDS

    def lane(self, number: int) -> Lane:
        if number not in self.lanes:
            self.lanes[number] = Lane(number, self._options, self._ledger, self._metrics)
        return self.lanes[number]

    def accept(self, result: BulkResult, closed_end: int | None, watch_positions: dict[int, int]) -> None:
        self._rejects.waiting += result.rejects
        for number, lane in self.lanes.items():
            lane.queue += result.updates.get(number, ())
            lane.reached, lane.watch_offset = closed_end, watch_positions.get(number, 0)
        if self.waiting:
            self._due.set()

    async def run(self, written: Callable[[], None]) -> None:
        while True:
            await self._due.wait()
            self._due.clear()
            await self.flush(with_marks=False)
            written()

    async def flush(self, with_marks: bool) -> bool:
        """Return whether everything is published."""
        async with self.writing:
            await all_of([*(lane.publish(with_marks) for lane in self.lanes.values()), self._rejects.send()])
        return not self.waiting and all(lane.held for lane in self.lanes.values())

    async def disconnect(self) -> None:
        await all_of([*(lane.close() for lane in self.lanes.values()), self._rejects.close()])
