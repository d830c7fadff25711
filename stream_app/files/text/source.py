"""The bytes of a file or of standard input, unpacked if they are compressed."""

import bz2
import contextlib
import gzip
import lzma
import os
import stat
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any

from stream_app.files.notices import FileNotices, quoted
from stream_app.files.progress import ProgressBar

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

CHUNK_BYTES = 512 * 1024

_MAGIC_BYTES = 10
_PACKINGS: dict[str, tuple[Callable[[bytes], bool], Callable[[Any], Any]]] = {
    "gzip": (lambda head: head.startswith(b"\x1f\x8b"), lambda raw: gzip.GzipFile(fileobj=raw, mode="rb")),
    "bzip2": (lambda head: head.startswith(b"BZh") and head[4:10] == b"1AY&SY", bz2.BZ2File),
    "xz": (lambda head: head.startswith(b"\xfd7zXZ\0"), lzma.LZMAFile),
    # The second kind of frame is one to skip, with which parallel compressors begin.
    "Zstandard": (lambda head: head.startswith((b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")), zstd.ZstdFile),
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
            read: Callable[[int], bytes] = source.read
            packing = next((name for name, (matches, _) in _PACKINGS.items() if matches(source.head)), None)
            if packing:
                unpacked = stack.enter_context(_PACKINGS[packing][1](source))
                read = unpacked.read1 if source.size is None else unpacked.read
            elif source.head.startswith(b"PK\3\4"):
                packing = "zip"
                whole = stack.enter_context(seekable(path, source.head, iter(lambda: source.read(CHUNK_BYTES), b"")))
                read, bar = stack.enter_context(_only_member(whole, notices)).read, None
            while chunk := read(CHUNK_BYTES):
                yield chunk
                if bar:
                    bar.show("reading", source.position, source.size)
    except EOFError:
        raise notices.error(f"the {packing} data is cut short; the file is truncated") from None
    except (OSError, zlib.error, lzma.LZMAError, zstd.ZstdError, zipfile.BadZipFile) as error:
        cause = getattr(error, "strerror", None)
        raise notices.error(cause or f"the {packing} data is damaged: {error}") from None


@contextlib.contextmanager
def seekable(path: str, head: bytes, chunks: Iterator[bytes]) -> Iterator[IO[bytes]]:
    """Give `chunks`, which begin with `head`, as a file: the one at `path` if it is just that, or a temporary one."""
    if path != "-" and os.path.isfile(path):
        with open(path, "rb") as file:
            if file.read(len(head)) == head:
                file.seek(0)
                yield file
                return
    with tempfile.TemporaryFile() as copy:
        copy.writelines(chunks)
        copy.seek(0)
        yield copy


def _only_member(file: IO[bytes], notices: FileNotices) -> IO[bytes]:
    """Open the one file in a zip archive. An Excel workbook, which is an archive too, is given whole."""
    try:
        archive = zipfile.ZipFile(file)
        if "xl/workbook.xml" in archive.namelist():
            file.seek(0)
            return file
        if {"mimetype", "xl/workbook.bin"} & set(archive.namelist()):
            raise notices.error("this is an OpenDocument or binary workbook; save the sheet as xlsx or CSV")
        members = [one for one in archive.infolist() if not (one.is_dir() or _is_litter(one.filename))]
        if len(members) != 1:
            names = ", ".join(quoted(one.filename) for one in members[:5])
            raise notices.error(f"the zip archive holds {len(members)} files ({names}); pipe in one, from `unzip -p`")
        return archive.open(members[0])
    except (RuntimeError, ValueError, IndexError) as error:  # A password, a method that Python lacks, or damage.
        raise notices.error(f"the zip archive cannot be unpacked here ({error!s:.200}); unpack it first") from None


def _is_litter(name: str) -> bool:
    return name.startswith("__MACOSX/") or os.path.basename(name) in (".DS_Store", "Thumbs.db")


def _size(stream: Any) -> int | None:
    """Return the length of a regular file, and None for a pipe."""
    try:
        status = os.fstat(stream.fileno())
    except OSError:
        return None
    return status.st_size if stat.S_ISREG(status.st_mode) else None
