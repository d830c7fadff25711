"""Lets numba read compiled kernels from a folder that it cannot write to, as in a read-only container.

It takes effect when `NUMBA_CACHE_LOCATOR_CLASSES` names it and `NUMBA_CACHE_DIR` is set.
"""

import contextlib
from typing import Any

from numba.core.caching import UserProvidedCacheLocator


class ReadOnlyLocator(UserProvidedCacheLocator):  # type: ignore[misc]
    """numba's own locators pass over such a folder, and so compile everything again."""

    def ensure_cache_path(self) -> None:
        with contextlib.suppress(OSError):
            super().ensure_cache_path()

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> Any:
        # Only the kernels of lcdcore.compiled.jit survive a failed save.
        ours = py_func.__module__.partition(".")[0] in ("lcdcore", "stream_app")
        return super().from_function(py_func, py_file) if ours else None
