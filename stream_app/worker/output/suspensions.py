"""The watches of one partition that cannot be published. Each keeps its last state, and the others go on."""

import time
from dataclasses import dataclass

from stream_app.reporting.logs import log
from stream_app.reporting.metrics import Metrics

_LONGEST_PAUSE_SECONDS = 300.0


@dataclass
class _Failure:
    attempts: int = 0
    retry_at: float = 0.0


class Suspensions:
    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics
        self.names: set[str] = set()
        """Their updates are thrown away, until the engine has been given their last published states again."""
        self._failures: dict[str, _Failure] = {}

    def __len__(self) -> int:
        """Count the watches that have published nothing since they failed, those being tried again among them."""
        return len(self._failures)

    def add(self, name: str, reason: str) -> None:
        failure = self._failures.setdefault(name, _Failure())
        if not failure.attempts:
            log.error("watch %r keeps its last state and is tried again later, because %s", name[:80], reason)
        failure.retry_at = time.monotonic() + min(4 ** min(failure.attempts, 10), _LONGEST_PAUSE_SECONDS)
        failure.attempts += 1
        self.names.add(name)
        self._metrics.failed.inc()

    def due(self) -> set[str]:
        """Return the watches to try again. One that was tried, and has not failed since, is forgotten in time."""
        now = time.monotonic()
        for name in self._failures.keys() - self.names:
            if now > self._failures[name].retry_at + _LONGEST_PAUSE_SECONDS:
                del self._failures[name]
        return {name for name in self.names if self._failures[name].retry_at <= now}

    def note_published(self, name: str) -> None:
        if self._failures.pop(name, None):
            log.info("watch %r is published again", name[:80])

    def clear(self) -> None:
        self.names.clear()
        self._failures.clear()
