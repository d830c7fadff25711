"""Edge events in columns: the form in which they travel from a decoder to the graph and the store."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lcdcore.compiled.arrays import Bytes, Floats, Int64s
from lcdcore.graph.names import Names, concatenate, pack_strings

# These numbers are stored, so they may never change.
INSERT, DELETE, DELETE_NODE, TICK, FLUSH = range(5)
OP_NAMES = ("insert", "delete", "delete_node", "tick", "flush")


class Event(NamedTuple):
    """One row of an `EventBatch`. An end that the operation does not have is the empty string."""

    op: int
    src: str = ""
    dst: str = ""
    ts: int = 0
    weight: float = 1.0


@dataclass(frozen=True, slots=True)
class EventBatch:
    """Valid events, one for each position of the columns. `ts` is in epoch milliseconds."""

    op: Bytes
    src: Names
    dst: Names
    ts: Int64s
    weight: Floats

    @classmethod
    def of(cls, events: Iterable[Event]) -> "EventBatch":
        op, src, dst, ts, weight = list(zip(*events, strict=True)) or [()] * 5
        return cls(
            np.array(op, np.uint8),
            pack_strings(src),
            pack_strings(dst),
            np.array(ts, np.int64),
            np.array(weight, np.float64),
        )

    @classmethod
    def join(cls, batches: Sequence["EventBatch"]) -> "EventBatch":
        if len(batches) < 2:
            return batches[0] if batches else cls.of([])
        return cls(
            np.concatenate([batch.op for batch in batches]),
            concatenate([batch.src for batch in batches]),
            concatenate([batch.dst for batch in batches]),
            np.concatenate([batch.ts for batch in batches]),
            np.concatenate([batch.weight for batch in batches]),
        )

    def __len__(self) -> int:
        return len(self.op)

    def __iter__(self) -> Iterator[Event]:
        return map(
            Event, self.op.tolist(), self.src.tolist(), self.dst.tolist(), self.ts.tolist(), self.weight.tolist()
        )

    def part(self, start: int, stop: int) -> "EventBatch":
        """Return events `start` to `stop` as a view."""
        return EventBatch(
            self.op[start:stop],
            self.src.part(start, stop),
            self.dst.part(start, stop),
            self.ts[start:stop],
            self.weight[start:stop],
        )

    def take(self, positions: Int64s) -> "EventBatch":
        """Return a copy of the events at these positions."""
        return EventBatch(
            self.op[positions],
            self.src.take(positions),
            self.dst.take(positions),
            self.ts[positions],
            self.weight[positions],
        )
