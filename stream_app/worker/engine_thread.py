"""The thread that drives the engine and the store, so that the event loop stays free for Kafka and HTTP."""

import asyncio
import contextlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

_Result = TypeVar("_Result")


class EngineThread:
    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "engine")
        self.busy = False

    async def run(self, work: Callable[..., _Result], *arguments: Any) -> _Result:
        """Even if cancelled, this waits for the work, so that two threads never use the engine at once."""
        running = asyncio.wrap_future(self._thread.submit(work, *arguments))
        self.busy = True
        try:
            return await asyncio.shield(running)
        finally:
            while not running.done():
                with contextlib.suppress(asyncio.CancelledError):
                    await asyncio.wait([running])
            self.busy = False
            running.result()
