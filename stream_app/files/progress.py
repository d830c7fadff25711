"""A progress bar on standard error that gives way to all other output."""

import contextlib
import os
import sys
import time
from collections.abc import Callable
from typing import Any

from stream_app.reporting.terminal import printable

_PATIENCE = 0.5  # Seconds of work before a bar is worth showing.
_INTERVAL = 0.1


class ProgressBar:
    """Drawn only by `show`, on the caller's thread, and wiped before any write to `sys.stdout` or `sys.stderr`.

    Rich's live display is not used: it would send what is printed meanwhile to standard error.
    """

    def __init__(self, name: str) -> None:
        self._name = printable(os.path.basename(name))
        self._streams = sys.stdout, sys.stderr
        self._enabled = sys.stderr is not None and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._due = time.monotonic() + _PATIENCE
        self._drawn = False
        self._stage = ""
        self._progress: Any = None

    def __enter__(self) -> "ProgressBar":
        if self._enabled:
            sys.stdout, sys.stderr = (_Guarded(stream, self._wipe) for stream in self._streams)
        return self

    def __exit__(self, *_error: object) -> None:
        if self._enabled:
            self._wipe()
            sys.stdout, sys.stderr = self._streams

    def show(self, stage: str, done: int, total: int | None) -> None:
        if not self._enabled or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + _INTERVAL
        if stage != self._stage:
            self._begin(stage, total)
        self._progress.update(self._progress.task_ids[0], completed=done)
        with self._progress.console.capture() as capture:
            self._progress.console.print(self._progress.get_renderable())
        with contextlib.suppress(BrokenPipeError):  # The command meets that at its own next write.
            self._streams[0].flush()
        self._write(capture.get().partition("\n")[0])
        self._drawn = True

    def _begin(self, stage: str, total: int | None) -> None:
        from rich import progress
        from rich.console import Console

        self._stage = stage
        self._progress = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn() if total else progress.FileSizeColumn(),
            progress.TimeRemainingColumn() if total else progress.TimeElapsedColumn(),
            console=Console(file=self._streams[1]),
            auto_refresh=False,
        )
        self._progress.add_task(f"{stage} {self._name}", total=total)

    def _wipe(self) -> None:
        if self._drawn:
            self._drawn = False
            self._write("")

    def _write(self, line: str) -> None:
        self._streams[1].write("\r\x1b[2K" + line)
        self._streams[1].flush()


class _Guarded:
    """A stream that calls `before` ahead of each write."""

    def __init__(self, stream: Any, before: Callable[[], None]) -> None:
        self._stream = stream
        self._before = before

    def write(self, data: Any) -> Any:
        self._before()
        return self._stream.write(data)

    def writelines(self, lines: Any) -> None:
        self._before()
        self._stream.writelines(lines)

    @property
    def buffer(self) -> "_Guarded":
        return _Guarded(self._stream.buffer, self._before)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
