"""Gathers a replay's changes, and writes them into the page as one file."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import msgspec

from stream_app.engine.engine import Closed, Engine
from stream_app.engine.tracked import Update
from stream_app.errors import InputError
from stream_app.web.board import HISTORY_DEPTH, Board
from stream_app.web.drawing import draw
from stream_app.web.history import History
from stream_app.web.page import document
from stream_app.wire.messages import encode

MOST_WATCHES = 1000
_CHANGES_BYTES = 12 * 2**20
_TOTAL_BYTES = 16 * 2**20


def check_destination(path: Path, inputs: Iterable[str | None]) -> None:
    """Refuse a path that could not be written once the work is done. Whatever is there stays as it is."""
    try:
        existed = path.exists()
        if existed and any(name and os.path.exists(name) and path.samefile(name) for name in inputs):
            raise InputError(f"the report would overwrite its input, {path}; choose another --report")
        path.open("ab").close()
        if not existed:
            path.resolve().unlink()
    except OSError as error:
        raise InputError(f"cannot write the report to {path}: {error.strerror}") from None


class Report:
    """It covers the engine's first watches by id, and draws each change on the graph as it was at that close."""

    def __init__(self, engine: Engine, source: str) -> None:
        self._engine, self._source = engine, source
        self._latest: dict[str, Update] = {}
        self._changes = History(_CHANGES_BYTES, HISTORY_DEPTH)
        self.read_watches()

    def read_watches(self) -> None:
        """Call it when the engine's watches have changed."""
        definitions = self._engine.roster.definitions()
        self._watch_count = len(definitions)
        self._definitions = {name: definitions[name] for name in sorted(definitions)[:MOST_WATCHES]}

    def note(self, closed: Closed) -> None:
        """Call it before the engine's next step."""
        for update in closed.updates:
            if definition := self._definitions.get(update.watch):
                self._latest[update.watch] = update
                seeds = list(map(str, definition.seeds))
                for event in update.events:
                    drawing = draw(self._engine.graph, event.community, seeds, event.members, event.joined, event.left)
                    self._changes.add(update.watch, encode({"event": event, "drawing": drawing}))

    def write(self, path: Path) -> str:
        """Return a line that says what was written."""
        watches, size = [], 0
        for name in self._definitions:
            # Counted as the page will hold it.
            entry = encode(self._entry(name)).replace(b"<", rb"\u003c")
            if size + len(entry) <= _TOTAL_BYTES:
                watches.append(msgspec.Raw(entry))
                size += len(entry)
        omitted = self._watch_count - len(watches)
        path.write_bytes(document(encode({**self._figures(), "watches": watches, "omitted": omitted})))
        return f"wrote {path}" + (f", which has room for {len(watches):,} of the watches" if omitted else "")

    def _entry(self, name: str) -> Mapping[str, object]:
        board = Board()
        board.define(name, self._definitions[name])
        board.put_state(name, encode(self._latest[name].state) if name in self._latest else None)
        return {"watch": board.detail(name), "changes": list(map(msgspec.Raw, self._changes.of(name)))}

    def _figures(self) -> Mapping[str, object]:
        graph = self._engine.graph
        return {
            "source": self._source.encode(errors="replace").decode(),
            "events": sum(count for outcome, count in graph.outcomes().items() if outcome != "expired"),
            "nodes": graph.node_count,
            "edges": graph.edge_count,
            "window_end": self._engine.closed_end,
        }
