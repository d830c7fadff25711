"""The alerts that have been read and not yet delivered."""

from collections import OrderedDict, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from stream_app.wire.messages import ChangeEvent

_MOST_BYTES = 8 * 2**20


@dataclass(eq=False, slots=True)
class Alert:
    """Its times are on the monotonic clock."""

    partition: int
    offset: int
    value: bytes
    """The record as it was published, with any fields that this release does not know."""
    event: ChangeEvent
    read_at: float
    refusals: int = 0
    held_until: float = 0.0


class Backlog:
    def __init__(self) -> None:
        self._in_order: OrderedDict[Alert, None] = OrderedDict()
        self._by_partition: defaultdict[int, OrderedDict[Alert, None]] = defaultdict(OrderedDict)
        self._bytes = 0

    @property
    def full(self) -> bool:
        return self._bytes >= _MOST_BYTES

    def add(self, alert: Alert) -> None:
        self._in_order[alert] = self._by_partition[alert.partition][alert] = None
        self._bytes += len(alert.value)

    def remove(self, alert: Alert) -> None:
        del self._in_order[alert], self._by_partition[alert.partition][alert]
        self._bytes -= len(alert.value)

    def ready(self, now: float) -> Iterator[Alert]:
        """Yield the alerts in the order read. One that is held keeps back the later ones of its watch, and no other."""
        held = set()
        for alert in self._in_order:
            if alert.held_until > now:
                held.add(alert.event.watch)
            elif alert.event.watch not in held:
                yield alert

    def committable(self, partition: int, position: int) -> int:
        """Return the offset before which all is delivered, in a partition that has been read up to `position`."""
        return next((alert.offset for alert in self._by_partition[partition]), position)
