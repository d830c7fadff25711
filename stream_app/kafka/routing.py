"""Spreads one log of events over partitions so that a worker applies them as it would the log itself.

A worker orders events by (time, partition, offset), where an event's time is the later of its `ts` and its partition's
clock. Events of different pairs commute, and a pair keeps to one partition. That leaves three things to arrange:

- A `tick` or `flush` moves the whole log's clock, so it goes to every partition.
- A late event counts at the log's clock, so a tick first brings its partition's clock there.
- A `delete_node` must follow the earlier events of its instant, so it goes to the last partition. The node's later
  events of that instant go there too, to follow it.
"""

from typing import TypeAlias
from zlib import crc32

from msgspec import Struct

from lcdcore.graph.events import DELETE, DELETE_NODE, FLUSH, INSERT, OP_NAMES, TICK, EventBatch
from stream_app.wire.messages import encode
from stream_app.wire.units import EARLIEST_MS

Records: TypeAlias = list[tuple[bytes | None, bytes]]  # Keys and values, for one partition.

_NEVER = EARLIEST_MS - 1


class _Message(Struct, omit_defaults=True, gc=False):
    op: str
    src: str = ""
    dst: str = ""
    ts: int = _NEVER
    weight: float = 1.0


class Router:
    """Takes the log a batch at a time. `clock` is the latest `ts` so far, and `late` counts the events behind it."""

    def __init__(self, partitions: int) -> None:
        self.clock = _NEVER
        self.late = 0
        self._clocks = [_NEVER] * partitions
        self._silent: list[int] = []
        self._deleted: set[str] = set()
        self._has_flushed = False

    def route(self, events: EventBatch) -> list[Records]:
        """Return each partition's records for the next batch."""
        routed: list[Records] = [[] for _ in self._clocks]
        for partition in self._silent:  # So that a partition with little to carry does not hold windows open.
            self._catch_up(partition, routed)
        ticks = [len(records) for records in routed]
        columns = events.op.tolist(), events.src.tolist(), events.dst.tolist(), events.ts.tolist()
        for op, src, dst, ts, weight in zip(*columns, events.weight.tolist(), strict=True):
            if ts > self.clock:
                self.clock = ts
                # After a flush, different times may count as one: the end of a window whose length is unknown here.
                if self._deleted and not self._has_flushed:
                    self._deleted.clear()
            value = encode(_Message(OP_NAMES[op], src, dst, ts, weight if op == INSERT else 1.0))
            if op <= DELETE:
                key = (f"{src}|{dst}" if src < dst else f"{dst}|{src}").encode()
                # CRC-32 is how librdkafka places a key.
                partition = -1 if src in self._deleted or dst in self._deleted else crc32(key) % len(routed)
                self._place(partition, key, value, ts, routed)
            elif op == DELETE_NODE:
                self._deleted.add(src)
                self._place(-1, src.encode(), value, ts, routed)
            else:
                self._has_flushed |= op == FLUSH
                for partition in range(len(routed)):
                    self._place(partition, None, value, ts, routed)
            self.late += ts < self.clock and op < TICK
        self._silent = [partition for partition, records in enumerate(routed) if len(records) == ticks[partition]]
        return routed

    def finish(self) -> list[Records]:
        """Return the flushes that close the log's last window."""
        flush = encode(_Message(OP_NAMES[FLUSH], ts=self.clock))
        return [[(None, flush)] if self.clock > _NEVER else [] for _ in self._clocks]

    def _place(self, partition: int, key: bytes | None, value: bytes, ts: int, routed: list[Records]) -> None:
        if ts < self.clock:
            self._catch_up(partition, routed)
        self._clocks[partition] = self.clock
        routed[partition].append((key, value))

    def _catch_up(self, partition: int, routed: list[Records]) -> None:
        if self._clocks[partition] < self.clock:
            self._clocks[partition] = self.clock
            routed[partition].append((None, encode(_Message(OP_NAMES[TICK], ts=self.clock))))
