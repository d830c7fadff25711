"""Checkpoints an engine, and brings it back."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from msgspec.structs import replace
from rocksdict import WriteBatch

from lcdcore.graph import Graph
from lcdcore.graph.events import EventBatch
from lcdcore.graph.snapshot import expiry_blocks, row_blocks
from stream_app.engine.engine import Engine
from stream_app.engine.settings import Settings
from stream_app.errors import InputError
from stream_app.store.database import DATABASE, Database, holds_store, lock
from stream_app.store.format import (
    CHUNKS,
    EXPIRIES,
    FORMAT,
    ROWS,
    STATE_PREFIX,
    Head,
    block_key,
    generation_prefix,
    pack_chunk,
    pack_expiries,
    pack_rows,
)
from stream_app.store.memory import BudgetedAllocator
from stream_app.store.recovery import read_graph, read_progress, read_states
from stream_app.wire.messages import WatchState, encode
from stream_app.wire.units import format_duration

SNAPSHOT_FLOOR = 100_000
"""Fewer logged events than this are never worth a snapshot."""

_CHUNK_EVENTS = 32_768


class Store:
    """A state directory, held by one process. After a `StoreError`, close it: it is good as of its last checkpoint."""

    def __init__(self, directory: Path, settings: Settings, source: Mapping[str, str], memory: int | None = None):
        """`source` names what feeds the store, such as its topic. Like `settings`, it may never change."""
        self._directory, self._memory = directory, memory
        self._journal: list[EventBatch] = []
        self._watches: set[str] = set()
        wanted = Head(
            FORMAT, window=settings.window, edge_ttl=settings.edge_ttl, repeat=settings.repeat, source=dict(source)
        )
        with ExitStack() as stack:
            stack.enter_context(lock(directory))
            stored = None
            if holds_store(directory):
                # Opening for writing tidies up, and would take with it whatever a damaged manifest does not list.
                with Database(directory, writable=False, memory=memory) as untouched:
                    stored = untouched.head()
            self._head = stored or wanted
            _check_settings(directory, self._head, wanted)
            self._database = stack.enter_context(Database(directory, writable=True, memory=memory))
            if stored is None:
                self._commit(WriteBatch(raw_mode=True), wanted)
            self._cleanup = stack.pop_all()

    def __enter__(self) -> "Store":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._cleanup.close()

    @property
    def notes(self) -> dict[str, Any]:
        """What the caller left with the last checkpoint."""
        return self._head.notes

    def load(self, threads: int | None = None) -> Engine:
        """Return an engine as of the last checkpoint, with any watches that were saved."""
        self._journal.clear()
        graph = read_graph(self._database, self._head, BudgetedAllocator(self._memory, self._directory))
        engine = Engine(
            self._head.settings, graph, read_progress(self._head), threads=threads, on_applied=self._journal.append
        )
        for state in read_states(self._database, self._head):
            engine.roster.restore(state, engine.closed_end)
            self._watches.add(state.watch)
        return engine

    @property
    def unsaved(self) -> int:
        """How many applied events the next checkpoint will write. They are held in memory until then."""
        return sum(map(len, self._journal))

    def checkpoint(
        self, engine: Engine, notes: Mapping[str, Any] | None = None, states: Iterable[WatchState] = ()
    ) -> None:
        """Save the events applied, the engine's progress, `notes` and these watches' states, all or nothing."""
        graph, head = engine.graph, self._head
        batch = WriteBatch(raw_mode=True)
        chunks = head.chunks
        for events in _regrouped(self._journal):
            batch.put(block_key(head.generation, CHUNKS, chunks), pack_chunk(events, engine.settings))
            chunks += 1
        for state in states:
            batch.put(STATE_PREFIX + state.watch.encode(), encode(state))
            self._watches.add(state.watch)
        head = replace(
            head,
            chunks=chunks,
            chunk_events=head.chunk_events + self.unsaved,
            progress=engine.progress(),
            totals=(graph.node_count, graph.edge_count, graph.triangle_count),
            states=len(self._watches),
            notes=head.notes if notes is None else dict(notes),
        )
        self._commit(batch, head)
        self._journal.clear()
        # A snapshot costs in proportion to the graph, so it waits for a log in proportion to the graph.
        if head.chunk_events >= max(SNAPSHOT_FLOOR, graph.edge_count // 2):
            self.write_snapshot(engine)

    def tidy(self, engine: Engine) -> None:
        """Before a planned stop, and after a checkpoint, write a snapshot if it would speed up the next start."""
        if self._head.chunk_events >= max(SNAPSHOT_FLOOR, engine.graph.edge_count // 16):
            self.write_snapshot(engine)

    def write_snapshot(self, engine: Engine) -> None:
        """Straight after a checkpoint, replace the snapshot and the log with a new snapshot."""
        assert not self._journal
        generation = self._head.generation + 1
        # Blocks that an interrupted snapshot left behind must not be taken for part of this one.
        batch = WriteBatch(raw_mode=True)
        batch.delete_range(generation_prefix(generation), generation_prefix(generation + 1))
        self._commit(batch, self._head)
        head = self._stage_snapshot(engine.graph, generation)
        batch = WriteBatch(raw_mode=True)
        batch.delete_range(generation_prefix(0), generation_prefix(generation))
        self._commit(batch, head)
        self._database.reclaim(generation_prefix(0), generation_prefix(generation))

    def size(self) -> int:
        """The bytes that the database takes on disk."""
        total = 0
        for path in (self._directory / DATABASE).iterdir():
            try:
                total += path.stat().st_size
            except FileNotFoundError:  # A compaction has just removed it.
                continue
        return total

    def _stage_snapshot(self, graph: Graph, generation: int) -> Head:
        head = replace(self._head, generation=generation, numbers=0, slots=0, chunks=0, chunk_events=0)
        head.row_blocks = head.expiry_blocks = 0
        for rows in row_blocks(graph):
            self._database.stage(block_key(generation, ROWS, head.row_blocks), pack_rows(rows))
            head.row_blocks += 1
            head.numbers += len(rows.length)
            head.slots += len(rows.neighbor)
        for expiries in expiry_blocks(graph):
            self._database.stage(block_key(generation, EXPIRIES, head.expiry_blocks), pack_expiries(expiries))
            head.expiry_blocks += 1
        self._database.flush()
        return head

    def _commit(self, batch: WriteBatch, head: Head) -> None:
        head = replace(head, commit=head.commit + 1)
        self._database.commit(batch, head)
        self._head = head


def _regrouped(journal: list[EventBatch]) -> Iterator[EventBatch]:
    """Join small batches, since each chunk costs a put."""
    group: list[EventBatch] = []
    count = 0
    for events in journal:
        if group and count + len(events) > _CHUNK_EVENTS:
            yield EventBatch.join(group)
            group, count = [], 0
        group.append(events)
        count += len(events)
    if group:
        yield EventBatch.join(group)


def _check_settings(directory: Path, stored: Head, wanted: Head) -> None:
    made, given = _described(stored), _described(wanted)
    for name in made | given:
        if made.get(name) != given.get(name):
            raise InputError(
                f"the store in {directory} was made with {name} {made.get(name, 'unset')}, not "
                f"{given.get(name, 'unset')}. Start it as it was made, or use another --state."
            )


def _described(head: Head) -> dict[str, str]:
    ttl = {} if head.edge_ttl is None else {"--edge-ttl": format_duration(head.edge_ttl)}
    return {**head.source, "--window": format_duration(head.window), "--repeat": head.repeat, **ttl}
