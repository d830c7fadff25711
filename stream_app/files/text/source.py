"""The bytes of a file or of standard input, unpacked if they are compressed."""

import bz2
import contextlib
import gzip
import lzma
import os
import stat
import sys
import zlib
from collections.abc import Callable, Iterator
from typing import Any

from stream_app.files.notices import FileNotices
from stream_app.files.progress import ProgressBar

CHUNK_BYTES = 512 * 1024

_MAGIC_BYTES = 10
_PACKINGS: dict[str, tuple[Callable[[bytes], bool], Callable[[Any], Any]]] = {
    "gzip": (lambda head: head.startswith(b"\x1f\x8b"), lambda raw: gzip.GzipFile(fileobj=raw, mode="rb")),
    "bzip2": (lambda head: head.startswith(b"BZh") and head[4:10] == b"1AY&SY", bz2.BZ2File),
    "xz": (lambda head: head.startswith(b"\xfd7zXZ\0"), lzma.LZMAFile),
}


class _Input:
    """A stream whose first bytes can be looked at. A read returns what has arrived, without waiting for more."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self.size = _size(stream)
        self.position = 0
        self.head = b""
        while len(self.head) < _MAGIC_BYTES and (more := stream.read1(CHUNK_BYTES)):
            self.head += more

    def read(self, size: int) -> bytes:
        data, self.head = self.head[:size], self.head[size:]
        data = data or self._stream.read1(size)
        self.position += len(data)
        return data


def read_chunks(path: str, notices: FileNotices, bar: ProgressBar | None = None) -> Iterator[bytes]:
    """Yield the content in pieces of at most `CHUNK_BYTES`. From a pipe, each is yielded as soon as it arrives."""
    packing = None
    try:
        with contextlib.ExitStack() as stack:
            if path == "-" and sys.stdin is None:
                raise notices.error("it is closed")
            source = _Input(sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb")))
            read = source.read
            packing = next((name for name, (matches, _) in _PACKINGS.items() if matches(source.head)), None)
            if packing:
                unpacked = stack.enter_context(_PACKINGS[packing][1](source))
                read = unpacked.read1 if source.size is None else unpacked.read
            while chunk := read(CHUNK_BYTES):
                yield chunk
                if bar:
                    bar.show("reading", source.position, source.size)
    except EOFError:
        raise notices.error(f"the {packing} data is cut short; the file is truncated") from None
    except (OSError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None)
        raise notices.error(cause or f"the {packing} data is damaged: {error}") from None


def _size(stream: Any) -> int | None:
    """Return the length of a regular file, and None for a pipe."""
    try:
        status = os.fstat(stream.fileno())
    except OSError:
        return None
    return status.st_size if stat.S_ISREG(status.st_mode) else None
