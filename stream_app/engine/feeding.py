"""Drives an engine from a file or a generator, as one partition would."""

from collections.abc import Iterable, Iterator

import numpy as np

from lcdcore.graph.events import FLUSH, Event, EventBatch
from stream_app.engine.engine import Closed, Engine


def feed(engine: Engine, events: EventBatch) -> Iterator[Closed]:
    """Apply the next events, and yield each close that they bring about."""
    engine.sequencer.add_partition(0)
    first = engine.sequencer.bookmarks()[0].offset
    engine.sequencer.feed(0, events, np.arange(first, first + len(events)), first + len(events))
    return engine.steps()


def finish(engine: Engine, latest: int | None) -> Iterator[Closed]:
    """End the input, whose largest `ts` was `latest`: that closes the window which holds it."""
    return feed(engine, EventBatch.of([] if latest is None else [Event(FLUSH, ts=latest)]))


def latest_time(events: EventBatch, so_far: int | None) -> int | None:
    if len(events) == 0:
        return so_far
    return int(events.ts.max()) if so_far is None else max(so_far, int(events.ts.max()))


def replay(engine: Engine, batches: Iterable[EventBatch]) -> Iterator[Closed]:
    """Run a whole input through an engine."""
    latest = None
    for events in batches:
        latest = latest_time(events, latest)
        yield from feed(engine, events)
    yield from finish(engine, latest)
