"""Tells the `lcdcore` log that kernels are being compiled, and every few seconds how far that has come."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

REPORT_SECONDS = 5.0

_log = logging.getLogger("lcdcore")


class Progress:
    """numba compiles under one lock, so this needs none. A callee is compiled in the middle of its caller."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._depth = self._done = 0
        self._seconds = self._reported = self._counted_until = 0.0

    @contextmanager
    def compiling(self, function: Callable[..., Any]) -> Iterator[None]:
        if not self._depth:
            self._counted_until = self._clock()
            if not self._done:
                _log.info("compiling kernels for this machine; later runs will start faster")
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1
        self._done += 1
        now = self._clock()
        self._seconds += now - self._counted_until
        self._counted_until = now
        if self._seconds >= self._reported + REPORT_SECONDS:
            self._reported = self._seconds
            _log.info("still compiling: %d functions in %.0f s, at %s", self._done, self._seconds, function.__module__)


compiling = Progress().compiling
