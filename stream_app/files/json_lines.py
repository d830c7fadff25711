"""Edge events from JSON Lines: a log, read in its own order as one partition would be."""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from lcdcore.graph.events import EventBatch
from stream_app.files.notices import FileNotices
from stream_app.files.text.lines import Block, numbered_lines
from stream_app.wire.decoding import NO_TIME, decode_edges


def latest_allowed(max_future_ms: int) -> int:
    """A file has no record times, so the far future is measured from the wall clock."""
    return time.time_ns() // 1_000_000 + max_future_ms


def read_json_lines(blocks: Iterator[Block], notices: FileNotices, max_future_ms: int) -> Iterator[EventBatch]:
    clock = NO_TIME
    count = 0
    for block in blocks:
        numbers, lines = _records(block)
        events, _, refused = decode_edges(lines, None, latest_allowed(max_future_ms))
        for position, error in refused:
            notices.bad_line(numbers[position], error.reason)
        if len(events):
            clocks = np.maximum.accumulate(events.ts).clip(min=clock)
            clock = int(clocks[-1])
            np.copyto(events.ts, np.where(clocks == NO_TIME, 0, clocks), where=events.ts == NO_TIME)
            count += len(events)
            yield events
    notices.finish(count, "events", "; JSON Lines has one object on each line, with src, dst and ts")


def _records(block: Block) -> tuple[Sequence[int], Sequence[bytes]]:
    lines = block.data.split(b"\n")[:-1]
    if block.data.startswith(b"{") and block.data.count(b"\n{") == len(lines) - 1:
        return range(block.first_line, block.first_line + len(lines)), lines
    numbered = numbered_lines(block)
    return [number for number, _ in numbered], [line for _, line in numbered]
