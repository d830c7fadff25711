"""How functions are compiled, and where the compiled code is kept."""

import contextlib
import functools
import hashlib
import logging
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core.caching import FunctionCache, IndexDataCacheFile

F = TypeVar("F", bound=Callable[..., Any])

_IMPORT = re.compile(rb"^from ((?:lcdcore|stream_app)(?:\.\w+)+) import", re.MULTILINE)


def imported_modules(source: bytes) -> list[str]:
    """The project modules that a file takes names from. Only `from package.module import name` is seen."""
    return [name.decode() for name in _IMPORT.findall(source)]


@functools.cache
def _read_module(module: str) -> tuple[bytes, list[str]]:
    """Return the digest of a loaded module's source, and the project modules that it takes names from."""
    path = getattr(sys.modules.get(module), "__file__", None)
    source = Path(path).read_bytes() if path else b""
    return hashlib.sha256(source).digest(), imported_modules(source)


@functools.cache
def _source_stamp(*modules: str) -> bytes:
    digests: dict[str, bytes] = {}
    pending = list(modules)
    while pending:
        name = pending.pop()
        if name not in digests:
            digests[name], imported = _read_module(name)
            pending += imported
    return hashlib.sha256(b"".join(sorted(digests.values()))).digest()


@functools.cache
def _announce_compiling() -> None:
    logging.getLogger("lcdcore").info("compiling kernels for this machine; later runs will start faster")


class _CacheFile(IndexDataCacheFile):  # type: ignore[misc]
    """numba numbers its data files, so two processes that compile at once can each take the other's code for their
    own. Here each file says what it holds."""

    def save(self, key: object, data: object) -> None:
        with contextlib.suppress(OSError):  # On a full disk the next process compiles again, and no more.
            super().save(key, (self._source_stamp, key, data))

    def load(self, key: object) -> object:
        saved = super().load(key)
        if saved is not None and saved[:2] == (self._source_stamp, key):
            return saved[2]
        _announce_compiling()
        return None


def _compile(function: F, *other_modules: str, nogil: bool = True, **options: bool) -> F:
    dispatcher = njit(nogil=nogil, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    try:
        cache = FunctionCache(function)
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return cast(F, dispatcher)
    # numba's own stamp covers the function's file alone, so it would go on running the old code of a callee that an
    # upgrade has changed in another file.
    stamp = _source_stamp(function.__module__, *other_modules)
    cache._cache_file = _CacheFile(cache.cache_path, cache._impl.filename_base, stamp)
    # Its own key also pickles the function's closure, and a kernel pickles differently in each process.
    cache._index_key = lambda signature, codegen: (signature, codegen.magic_tuple())
    dispatcher._cache = cache
    return cast(F, dispatcher)


def kernel(function: F) -> F:
    """Compile a function that allocates nothing and returns no array.

    Reference counting is off. With it on, each call that passes a tuple of arrays pays two atomic operations for
    each array, on counters that all threads share.
    """
    return _compile(function, _nrt=False)


def brief_kernel(function: F) -> F:
    """Compile a `kernel` that keeps the GIL, because getting it back from another thread would outlast the work."""
    return _compile(function, nogil=False, _nrt=False)


def inlined(function: F) -> F:
    """Compile a small `kernel` into each of its callers. It cannot be called from Python."""
    return cast(
        F,
        njit(error_model="numpy", _nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)(
            function
        ),
    )


def allocating_kernel(function: F) -> F:
    """Compile a function that makes arrays. Keep its inner loops in a `kernel`."""
    return _compile(function, _nrt=True)


def kernel_around(inner: Callable[..., Any]) -> Callable[[F], F]:
    """Compile a closure over one other kernel, and cache it apart from the same closure over others."""

    def compiled(function: F) -> F:
        function.__qualname__ = f"{function.__name__}.{inner.__module__}.{inner.__name__}"
        return _compile(function, inner.__module__, _nrt=False)

    return compiled
