"""The state that a worker is in, for its log and for /readyz."""

import asyncio
import enum
import time

from stream_app.reporting.logs import log

_UNHEARD_SECONDS = 5.0
_BRIEF_SECONDS = 2.0  # A change of leader is over sooner.


class State(enum.Enum):
    """In the order in which a start goes through them. The value is what the log and /readyz say."""

    LOADING = "loading the graph"
    CATCHING_UP = "catching up to {} UTC"
    """Outside the group, and building the graph up to the earliest window that the group has published."""
    JOINING = "joining group {}"
    BEHIND = "catching up with what is published"
    """It holds its partitions, and is silent until it passes the last window that their former owners published."""
    SERVING = "ready"
    RETAKING = "taking its partitions again"
    """A transaction failed. No window closes until that partition is held again or assigned elsewhere."""
    DISCONNECTED = "waiting for Kafka{}"
    STOPPING = "stopping"


class Condition:
    """Something that is wrong, and since when. The reason may change while it lasts."""

    def __init__(self) -> None:
        self.reason: str | None = None
        self._since = 0.0

    def update(self, reason: str | None) -> None:
        if self.reason is None:
            self._since = time.monotonic()
        self.reason = reason

    def lasted(self, seconds: float) -> str | None:
        return self.reason if time.monotonic() - self._since >= seconds else None


class Status:
    def __init__(self) -> None:
        self.state, self._text = State.LOADING, str(State.LOADING.value)
        self.stop_requested = asyncio.Event()
        self.heard_at = 0.0
        """When Kafka last answered, in monotonic seconds."""
        self.served_at = time.monotonic()
        """When the worker last held its partitions with nothing in its way, or else when it set out to join."""
        self._blocked, self._idle_off = Condition(), Condition()
        self._logged: str | None = None

    @property
    def stopping(self) -> bool:
        return self.stop_requested.is_set()

    def enter(self, state: State, detail: str = "") -> None:
        text = state.value.format(detail)
        if text != self._text and state is not State.DISCONNECTED:  # An outage is logged with its cause.
            log.info("%s", text)
        self.state, self._text = state, text

    def heard_from_kafka(self) -> None:
        self.heard_at = time.monotonic()

    def note_poll(self, blocked: str | None, idle_off: str | None) -> None:
        """Take what a look at the cluster showed: why the worker cannot serve, and why silence proves nothing."""
        self.heard_from_kafka()
        self._blocked.update(blocked)
        self._idle_off.update(idle_off)
        if not blocked and self.state in (State.BEHIND, State.SERVING):
            self.served_at = self.heard_at
        if reason := self._blocked.lasted(_BRIEF_SECONDS):
            self._warn_once(f"not ready: {reason}")
        elif reason := self._idle_off.lasted(_BRIEF_SECONDS):
            self._warn_once(f"no partition counts as idle for now: {reason}")
        elif self._logged and not (blocked or idle_off):
            log.info("the cluster is in order again")
            self._logged = None

    def _warn_once(self, text: str) -> None:
        if text != self._logged:
            log.warning("%s", text)
        self._logged = text

    def not_ready_reason(self) -> str | None:
        if self.stopping:
            return State.STOPPING.value
        if self.state is not State.SERVING:
            return self._text
        if time.monotonic() - self.heard_at > _UNHEARD_SECONDS:
            return State.DISCONNECTED.value.format("")
        return self._blocked.lasted(_BRIEF_SECONDS)
