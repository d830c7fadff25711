"""The state that a worker is in, for its log and for /readyz."""

import asyncio
import enum
import time

from stream_app.reporting.logs import log

_UNHEARD_SECONDS = 5.0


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
    DISCONNECTED = "waiting for Kafka"
    STOPPING = "stopping"


class Status:
    def __init__(self) -> None:
        self.state, self._text = State.LOADING, str(State.LOADING.value)
        self.stop_requested = asyncio.Event()
        self.heard_at = 0.0
        """When Kafka last answered, in monotonic seconds."""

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

    def not_ready_reason(self) -> str | None:
        if self.stopping:
            return State.STOPPING.value
        if self.state is not State.SERVING:
            return self._text
        return State.DISCONNECTED.value if time.monotonic() - self.heard_at > _UNHEARD_SECONDS else None
