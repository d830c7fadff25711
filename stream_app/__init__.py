"""The lcdstream service: messages, files, windows, the store, Kafka, HTTP and the command line.

`Monitor` is its one public name. It loads on first use, so that importing the package does not import numba.
"""

from typing import TYPE_CHECKING, Any

__all__ = ["Monitor"]

if TYPE_CHECKING:
    from stream_app.monitor.monitor import Monitor
else:

    def __getattr__(name: str) -> Any:
        if name != "Monitor":
            raise AttributeError(f"module 'stream_app' has no attribute {name!r}")
        from stream_app.monitor.monitor import Monitor

        return Monitor

    def __dir__() -> list[str]:
        return [*globals(), *__all__]
