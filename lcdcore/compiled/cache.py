"""Keeps machine code on disk: one file for each kernel, signature and target.

A file is the stamp of the source that it was compiled from, then a pickle. There is no index, so processes that
compile at the same time cannot disturb each other, and a stale file is never unpickled.
"""

import contextlib
import functools
import hashlib
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from lcdcore.compiled.targets import PREBUILT, Target, prebuilt_target, target_of

SUFFIX = ".kernel"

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
    """A digest of these modules and all that they import. numba's own would miss a change to a callee's file."""
    digests: dict[str, bytes] = {}
    pending = list(modules)
    while pending:
        name = pending.pop()
        if name not in digests:
            digests[name], imported = _read_module(name)
            pending += imported
    return hashlib.sha256(b"".join(sorted(digests.values()))).digest()


class KernelCache(NullCache):  # type: ignore[misc]
    """Looks among the kernels that came with the wheel, then in the folder where numba would cache this function."""

    def __init__(self, function: Callable[..., Any], other_modules: tuple[str, ...]) -> None:
        self._function = function
        self._stamp = _source_stamp(function.__module__, *other_modules)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        prebuilt = prebuilt_target()
        saved = self._read(PREBUILT, signature, prebuilt) if prebuilt else None
        if saved is None and self._folder:
            saved = self._read(self._folder, signature, target_of(context.codegen()))
        return None if saved is None else CompileResult._rebuild(context, *saved)

    def save_overload(self, signature: Any, result: Any) -> None:
        if not self._folder or result.library.has_dynamic_globals:  # Those are addresses in this process.
            return
        path = self._folder / self._file_name(signature, target_of(result.codegen))
        partial = path.with_name(f"{uuid.uuid4().hex}.tmp")
        with contextlib.suppress(OSError):  # On a full or read-only disk, the next process compiles again.
            try:
                partial.write_bytes(self._stamp + dumps((signature, result._reduce())))
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)

    @functools.cached_property
    def _folder(self) -> Path | None:
        try:
            return Path(CompileResultCacheImpl(self._function).locator.get_cache_path())
        except RuntimeError:  # No folder is writable, so each process compiles for itself.
            return None

    def _file_name(self, signature: Any, target: Target) -> str:
        name = re.sub(r"[<>]", "", f"{self._function.__module__}.{self._function.__qualname__}")
        variant = hashlib.sha256(f"{[str(one) for one in signature]} {target}".encode()).hexdigest()[:16]
        return f"{name}.{variant}{SUFFIX}"

    def _read(self, folder: Path, signature: Any, target: Target) -> Any:
        try:
            content = (folder / self._file_name(signature, target)).read_bytes()
            if not content.startswith(self._stamp):
                return None
            saved_signature, saved = pickle.loads(content[len(self._stamp) :])
        except (OSError, EOFError, pickle.UnpicklingError, ImportError, AttributeError):
            return None  # Absent, cut short by a crash, or made for a caller's type that has since been renamed.
        return saved if saved_signature == signature else None
