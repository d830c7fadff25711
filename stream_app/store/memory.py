"""The `--memory` budget: past it, the large arrays are backed by files, which the kernel may page out."""

import gc
import mmap
import os
import tempfile
import threading
import weakref
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lcdcore.compiled.arrays import Allocator
from stream_app.errors import StoreError

_SMALL = 2**20  # An array under this is not worth a mapping of its own.


def store_share(budget: int | None) -> int:
    """The bytes of a budget that RocksDB's buffers may take."""
    return 2**25 if budget is None else min(max(budget // 8, 2**22), 2**25)


def collect_seldom() -> None:
    """Call it once a process has loaded. Fetches and closes make short-lived objects by the ten thousand, and each
    collection that they bring on would stop all threads to walk through every module."""
    gc.freeze()
    gc.set_threshold(100_000)


class BudgetedAllocator(Allocator):
    """Maps each large array by itself, so that memory goes back to the system as soon as an array is dropped."""

    def __init__(self, budget: int | None = None, directory: Path | None = None) -> None:
        """`directory` holds the files (by default, the system's temporary one). They have no names, so none is left."""
        self._room = None if budget is None else budget - store_share(budget)
        self._directory = directory
        self._lock = threading.RLock()
        self.in_memory = 0
        self.in_files = 0

    def zeros(self, length: int, dtype: DTypeLike) -> NDArray[Any]:
        size = length * np.dtype(dtype).itemsize
        if size < _SMALL:
            return np.zeros(length, dtype)
        with self._lock:
            in_file = self._room is not None and self.in_memory + size > self._room
            buffer = self._map_file(size) if in_file else _map_memory(size)
            self._count(size, in_file)
        weakref.finalize(buffer, self._count, -size, in_file)
        return np.frombuffer(buffer, dtype, length)

    def _count(self, size: int, in_file: bool) -> None:
        with self._lock:
            if in_file:
                self.in_files += size
            else:
                self.in_memory += size

    def _map_file(self, size: int) -> mmap.mmap:
        try:
            with tempfile.TemporaryFile(dir=self._directory) as file:
                # A write to a sparse mapping on a full disk kills the process, so the space is claimed now.
                if hasattr(os, "posix_fallocate"):
                    os.posix_fallocate(file.fileno(), 0, size)
                else:
                    file.truncate(size)
                return mmap.mmap(file.fileno(), size)
        except OSError as error:
            place = self._directory or tempfile.gettempdir()
            raise StoreError(
                f"cannot keep {size:,} bytes of the graph in {place}: {error.strerror}. Free space or raise --memory."
            ) from None


def _map_memory(size: int) -> mmap.mmap:
    try:
        buffer = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
    except OSError:
        raise MemoryError from None
    if hasattr(mmap, "MADV_HUGEPAGE"):
        try:  # noqa: SIM105
            buffer.madvise(mmap.MADV_HUGEPAGE)
        except OSError:  # This kernel has no huge pages, which only spare the processor some address look-ups.
            pass
    return buffer
