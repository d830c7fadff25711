"""Gathers a replay's changes, and writes them into the page as one file."""

import heapq
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import msgspec

from stream_app.engine.engine import Closed, Engine
from stream_app.engine.tracked import Update
from stream_app.errors import InputError
from stream_app.web.alerts import Alert, Alerts
from stream_app.web.board import HISTORY_DEPTH, Board
from stream_app.web.drawing import draw
from stream_app.web.history import History
from stream_app.web.page import document
from stream_app.wire.messages import ChangeEvent, encode

MOST_WATCHES = 1000
MOST_ALERTS = 1000
_ALERT_BYTES = 6 * 2**20
_CHANGES_BYTES = 9 * 2**20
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


class _Change(msgspec.Struct):
    class Event(msgspec.Struct):
        seq: int

    event: Event


class Report:
    """It holds the latest alerts of all watches, and every recent change of the first watches by id.

    Each change is drawn on the graph as it was at that close.
    """

    def __init__(self, engine: Engine, source: str) -> None:
        self._engine, self._source = engine, source
        self._latest: dict[str, Update] = {}
        self._changes = History(_CHANGES_BYTES, HISTORY_DEPTH)
        self._alerts = Alerts(_ALERT_BYTES, MOST_ALERTS)
        self._alert_count = 0
        self.read_watches()

    def read_watches(self) -> None:
        """Call it when the engine's watches have changed."""
        self._definitions = dict(self._engine.roster.definitions())
        self._first = dict.fromkeys(heapq.nsmallest(MOST_WATCHES, self._definitions))

    def note(self, closed: Closed) -> None:
        """Call it before the engine's next step."""
        updates = [update for update in closed.updates if update.watch in self._definitions]
        events = [event for update in updates for event in update.events]
        alerts = [event for event in events if event.alert]
        self._alert_count += len(alerts)
        kept = {event.id for event in heapq.nlargest(MOST_ALERTS, alerts, key=lambda event: event.evidence)}
        for event in events:
            if event.id in kept or event.watch in self._first:
                self._keep(event, event.id in kept)
        alerted = {event.watch for event in alerts if event.id in kept}
        for update in updates:
            if update.watch in self._first or update.watch in self._latest or update.watch in alerted:
                self._latest[update.watch] = update

    def write(self, path: Path) -> str:
        """Return a line that says what was written."""
        alerts = self._alerts.latest(self._definitions, MOST_ALERTS)
        records: dict[str, list[bytes]] = {}
        for alert in alerts:
            records.setdefault(alert.watch, []).append(alert.record)
        watches, size = {}, 0
        for name in records | self._first:  # If not all fit, those with the latest alerts do.
            # Counted as the page will hold it.
            entry = encode(self._entry(name, records.get(name, []))).replace(b"<", rb"\u003c")
            if size + len(entry) <= _TOTAL_BYTES:
                watches[name] = msgspec.Raw(entry)
                size += len(entry)
        omitted = len(self._definitions) - len(watches)
        content = {
            "watches": [watches[name] for name in sorted(watches)],
            "omitted": omitted,
            "alerts": [(alert.watch, alert.seq) for alert in alerts if alert.watch in watches],
            "alert_count": self._alert_count,
        }
        path.write_bytes(document(encode({**self._figures(), **content})))
        return f"wrote {path}" + (f", which has room for {len(watches):,} of the watches" if omitted else "")

    def _keep(self, event: ChangeEvent, as_alert: bool) -> None:
        seeds = list(map(str, self._definitions[event.watch].seeds))
        drawing = draw(self._engine.graph, event.community, seeds, event.members, event.joined, event.left)
        record = encode({"event": event, "drawing": drawing})
        if event.watch in self._first:
            self._changes.add(event.watch, record)
        if as_alert:
            self._alerts.add(Alert(event.window_end, event.evidence, event.watch, event.seq, event.type, record))

    def _entry(self, name: str, alerts: list[bytes]) -> Mapping[str, object]:
        board = Board()
        board.define(name, self._definitions[name])
        board.put_state(name, encode(self._latest[name].state) if name in self._latest else None)
        changes = {msgspec.json.decode(one, type=_Change).event.seq: one for one in alerts + self._changes.of(name)}
        return {"watch": board.detail(name), "changes": [msgspec.Raw(changes[seq]) for seq in sorted(changes)]}

    def _figures(self) -> Mapping[str, object]:
        graph = self._engine.graph
        return {
            "source": self._source.encode(errors="replace").decode(),
            "events": sum(count for outcome, count in graph.outcomes().items() if outcome != "expired"),
            "nodes": graph.node_count,
            "edges": graph.edge_count,
            "window_end": self._engine.closed_end,
        }
