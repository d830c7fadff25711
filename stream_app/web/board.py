"""What the API knows of every watch, whichever worker tracks it. Only the event loop touches it."""

from collections.abc import Sequence
from typing import Any, TypeVar

import msgspec

from stream_app.web.history import History
from stream_app.web.shapes import WatchDetail, WatchPage, WatchSummary
from stream_app.web.streams import Streams
from stream_app.wire.messages import ChangeEvent, ChangeType, CommunityState, Watch

HISTORY_BYTES = 64 * 2**20
HISTORY_DEPTH = 100

_Shape = TypeVar("_Shape")


class _State(msgspec.Struct):
    """A `WatchState` without the tracker's notes."""

    seq: int = 0
    window_end: int | None = None
    definition: Watch | None = None
    communities: list[CommunityState] = []


class _Heading(msgspec.Struct):
    type: ChangeType


class Board:
    """States and events are held as the bytes that Kafka gave, and decoded only when someone asks."""

    def __init__(self) -> None:
        self.streams = Streams()
        self.loaded = False
        """Whether all that was published before the start has been read."""
        self.clear()

    def clear(self) -> None:
        self.definitions: dict[str, Watch] = {}
        self._states: dict[str, bytes] = {}
        self._history = History(HISTORY_BYTES, HISTORY_DEPTH)
        self._search_text: dict[str, str] = {}
        self._order: list[str] | None = None

    def define(self, name: str, definition: Watch | None) -> None:
        """Take a watch that `resolve` has passed, or its end."""
        self._order = None
        if definition is None:
            self.definitions.pop(name, None)
            self._search_text.pop(name, None)
        else:
            self.definitions[name] = definition
            self._search_text[name] = "\n".join([name, *map(str, definition.seeds)]).casefold()

    def put_state(self, name: str, state: bytes | None) -> None:
        if state is None:
            self._states.pop(name, None)
        else:
            self._states[name] = state

    def add_event(self, name: str, event: bytes) -> None:
        self._history.add(name, event)
        self.streams.publish(name, event)

    def page(self, search: str, offset: int, limit: int) -> WatchPage:
        if self._order is None:
            self._order = sorted(self.definitions)
        search = search.casefold()
        names = [name for name in self._order if search in self._search_text[name]] if search else self._order
        details = map(self.detail, names[offset : offset + limit])
        return WatchPage(len(names), offset, [WatchSummary(**_summary_fields(detail)) for detail in details])

    def detail(self, name: str) -> WatchDetail:
        definition = self.definitions[name]
        state = decoded(self._states.get(name), _State) or _State()
        latest = decoded(next(reversed(self._history.of(name)), None), _Heading)
        main = main_community(state.communities)
        return WatchDetail(
            **msgspec.structs.asdict(definition),
            pending=state.definition is None or state.definition.seeds != definition.seeds,
            seq=state.seq,
            window_end=state.window_end,
            size=len(main.members) if main and main.has_seed else 0,
            last_change=latest.type if latest else None,
            communities=state.communities,
        )

    def raw_events(self, name: str) -> list[bytes]:
        return self._history.of(name)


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
