"""Hands change events to the clients that follow them as server-sent events."""

import asyncio
import contextlib
from collections.abc import Callable, Collection, Iterator

from aiohttp import web

from stream_app.web.refusal import Refusal

MOST_STREAMS = 64
MOST_UNSENT_BYTES = 8 * 2**20
_KEEP_ALIVE_SECONDS = 15


class _Listener:
    def __init__(self, watches: Collection[str], hang_up: Callable[[], None]) -> None:
        self.watches, self.hang_up = frozenset(watches), hang_up
        self.waiting: list[bytes] = []
        self.unsent = 0
        self.woken = asyncio.Event()


class Streams:
    """A client that falls too far behind is cut off, so it never misses an event without knowing."""

    def __init__(self) -> None:
        self._listeners: set[_Listener] = set()

    def __len__(self) -> int:
        return len(self._listeners)

    def publish(self, watch: str, event: bytes) -> None:
        for listener in self._listeners:
            if not listener.watches or watch in listener.watches:
                listener.unsent += len(event)
                if listener.unsent > MOST_UNSENT_BYTES:
                    listener.hang_up()
                else:
                    listener.waiting.append(event)
                    listener.woken.set()

    def close(self) -> None:
        for listener in self._listeners:
            listener.hang_up()

    async def serve(self, request: web.Request, watches: Collection[str]) -> web.StreamResponse:
        """Stream until the connection ends, which cancels this."""
        response = web.StreamResponse(headers={"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"})
        with self._listening(request, watches) as listener, contextlib.suppress(ConnectionError):
            await response.prepare(request)
            await response.write(b"retry: 2000\n\n")
            while True:
                try:
                    async with asyncio.timeout(_KEEP_ALIVE_SECONDS):
                        await listener.woken.wait()
                except TimeoutError:
                    await response.write(b": still here\n\n")
                listener.woken.clear()
                events, listener.waiting = listener.waiting, []
                for event in events:
                    await response.write(b"data: %b\n\n" % event.translate(None, b"\r\n"))
                    listener.unsent -= len(event)
        return response

    @contextlib.contextmanager
    def _listening(self, request: web.Request, watches: Collection[str]) -> Iterator[_Listener]:
        if len(self) >= MOST_STREAMS:
            raise Refusal(429, f"this worker already has {MOST_STREAMS} event streams open")
        listener = _Listener(watches, lambda: request.transport.abort() if request.transport else None)
        self._listeners.add(listener)
        try:
            yield listener
        finally:
            self._listeners.remove(listener)
