"""The latest alerts of all watches, as bytes, within one budget."""

import heapq
from collections.abc import Container
from typing import NamedTuple

from stream_app.wire.messages import ChangeType


class Alert(NamedTuple):
    """They compare by age, then by evidence."""

    window_end: int
    evidence: float
    watch: str
    seq: int
    type: ChangeType
    record: bytes


class Alerts:
    """The order is that of stream time, not of arrival, since partitions are read in no fixed order."""

    def __init__(self, budget: int, most: int) -> None:
        self._budget, self._most = budget, most
        self._heap: list[Alert] = []
        self._size = 0

    def add(self, alert: Alert) -> None:
        heapq.heappush(self._heap, alert)
        self._size += len(alert.record)
        while self._size > self._budget or len(self._heap) > self._most:
            self._size -= len(heapq.heappop(self._heap).record)

    def latest(self, watches: Container[str], limit: int) -> list[Alert]:
        """These watches' alerts: the newest window first, and within a window the strongest evidence first."""
        wanted = (alert for alert in self._heap if alert.watch in watches)
        return heapq.nsmallest(limit, wanted, key=lambda one: (-one.window_end, -one.evidence, one.watch, -one.seq))
