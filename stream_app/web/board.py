"""What the API knows of every watch, whichever worker tracks it. Only the event loop touches it."""

import zlib
from collections.abc import Collection, Sequence
from typing import Any, TypeVar

import msgspec

from stream_app.web.alerts import Alert, Alerts
from stream_app.web.history import History
from stream_app.web.shapes import WatchDetail, WatchPage, WatchSummary
from stream_app.web.streams import Streams
from stream_app.wire.messages import ChangeEvent, ChangeType, CommunityState, Watch, encode

HISTORY_BYTES = 64 * 2**20
HISTORY_DEPTH = 100
ALERT_BYTES = 16 * 2**20
MOST_ALERTS = 10_000

_Shape = TypeVar("_Shape")


class _Seeds(msgspec.Struct):
    seeds: list[str | int]


class _Published(msgspec.Struct):
    """The parts of a `WatchState` that the API shows. The tracker's memory is passed over unread."""

    seq: int
    window_end: int
    definition: _Seeds | None
    communities: msgspec.Raw


class _Held(msgspec.Struct, array_like=True):
    """The same, as the board stores them."""

    seq: int = 0
    window_end: int | None = None
    seeds: list[str | int] | None = None
    communities: list[CommunityState] = []


class _Heading(msgspec.Struct):
    type: ChangeType
    seq: int
    window_end: int
    alert: bool = False  # An event from before there were alerts has no such field.
    evidence: float = 0.0


class Board:
    """States and events are held as bytes, and decoded only when someone asks. Nothing is kept of an ended watch."""

    def __init__(self) -> None:
        self.streams = Streams()
        self.loaded = False
        """Whether all that was published before the start has been read."""
        self.clear()

    def clear(self) -> None:
        self.definitions: dict[str, Watch] = {}
        self._states: dict[str, bytes] = {}
        self._history = History(HISTORY_BYTES, HISTORY_DEPTH)
        self._alerts = Alerts(ALERT_BYTES, MOST_ALERTS)
        self._order: list[str] | None = None
        self._search_texts: list[str] | None = None

    def define(self, name: str, definition: Watch | None) -> None:
        """Take a watch that `resolve` has passed, or its end."""
        self._order = self._search_texts = None
        if definition is None:
            self.definitions.pop(name, None)
        else:
            self.definitions[name] = definition

    def put_state(self, name: str, record: bytes | None) -> None:
        state = decoded(record, _Published)
        if state is None or state.definition is None:
            self._states.pop(name, None)
        else:
            held = encode((state.seq, state.window_end, state.definition.seeds, state.communities))
            self._states[name] = zlib.compress(held, 1)

    def add_event(self, name: str, record: bytes) -> None:
        self.streams.publish(name, record)
        if (event := decoded(record, _Heading)) is None:
            return
        if event.type == "unwatched":
            self._history.forget(name)
            return
        self._history.add(name, record)
        if event.alert:
            self._alerts.add(Alert(event.window_end, event.evidence, name, event.seq, event.type, record))

    def page(self, search: str, offset: int, limit: int) -> WatchPage:
        names = self._matching(search.casefold())
        details = self._details(names[offset : offset + limit])
        return WatchPage(len(names), offset, [WatchSummary(**_summary_fields(detail)) for detail in details])

    def detail(self, name: str) -> WatchDetail:
        return self._details([name])[0]

    def raw_events(self, name: str) -> list[bytes]:
        return self._history.of(name)

    def raw_alerts(self, watches: Collection[str], limit: int) -> list[bytes]:
        """The latest alerts of these watches or, if none is named, of all."""
        wanted = self.definitions.keys() & watches if watches else self.definitions
        return [alert.record for alert in self._alerts.latest(wanted, limit)]

    def _matching(self, search: str) -> list[str]:
        if self._order is None:
            self._order = sorted(self.definitions)
        if not search:
            return self._order
        if self._search_texts is None:
            words = ([name, *map(str, self.definitions[name].seeds)] for name in self._order)
            self._search_texts = ["\n".join(one).casefold() for one in words]
        return [name for name, text in zip(self._order, self._search_texts, strict=True) if search in text]

    def _details(self, names: Sequence[str]) -> list[WatchDetail]:
        oldest_first = sorted(self._alerts.latest(set(names), MOST_ALERTS), key=lambda alert: alert.seq)
        last_alerts = {alert.watch: alert.type for alert in oldest_first}
        return [self._detail(name, last_alerts.get(name)) for name in names]

    def _detail(self, name: str, last_alert: ChangeType | None) -> WatchDetail:
        definition = self.definitions[name]
        state = decoded(zlib.decompress(self._states[name]) if name in self._states else None, _Held) or _Held()
        latest = decoded(next(reversed(self._history.of(name)), None), _Heading)
        main = main_community(state.communities)
        return WatchDetail(
            **msgspec.structs.asdict(definition),
            pending=state.seeds != definition.seeds,
            seq=state.seq,
            window_end=state.window_end,
            size=len(main.members) if main and main.has_seed else 0,
            last_change=latest.type if latest else None,
            last_alert=last_alert,
            communities=state.communities,
        )


def main_community(communities: Sequence[CommunityState]) -> CommunityState | None:
    return max(communities, key=lambda one: (one.has_seed, len(one.members)), default=None)


def events_of(records: Sequence[bytes]) -> list[ChangeEvent]:
    return [event for record in records if (event := decoded(record, ChangeEvent))]


def decoded(record: bytes | None, shape: type[_Shape]) -> _Shape | None:
    """Anyone may have written to a topic, so a record that is not of this shape counts as none."""
    try:
        return msgspec.json.decode(record, type=shape) if record else None
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return None


def _summary_fields(detail: WatchDetail) -> dict[str, Any]:
    return {name: getattr(detail, name) for name in WatchSummary.__struct_fields__}
