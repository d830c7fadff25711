"""How functions are compiled, and where the compiled code is kept."""

import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

_IMPORT = re.compile(rb"^from ((?:lcdcore|stream_app)(?:\.\w+)+) import", re.MULTILINE)


@functools.cache
def _read_module(module: str) -> tuple[bytes, list[str]]:
    """Return the digest of a loaded module's source, and the project modules that it takes names from."""
    path = getattr(sys.modules.get(module), "__file__", None)
    source = Path(path).read_bytes() if path else b""
    return hashlib.sha256(source).digest(), [name.decode() for name in _IMPORT.findall(source)]


@functools.cache
def _source_stamp(module: str) -> bytes:
    digests: dict[str, bytes] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        if name not in digests:
            digests[name], imported = _read_module(name)
            pending += imported
    return hashlib.sha256(b"".join(sorted(digests.values()))).digest()


def _compile(function: F, **options: bool) -> F:
    dispatcher = njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    try:
        cache = FunctionCache(function)
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return cast(F, dispatcher)
    # numba would check the function's own file alone, and go on running the old code of a callee that an upgrade
    # has changed in another file.
    cache._cache_file._source_stamp = _source_stamp(function.__module__)
    dispatcher._cache = cache
    return cast(F, dispatcher)


def kernel(function: F) -> F:
    """Compile a function that allocates nothing and returns no array.

    Reference counting is off. With it on, each call that passes a tuple of arrays pays two atomic operations for
    each array, on counters that all threads share.
    """
    return _compile(function, _nrt=False)


def inlined(function: F) -> F:
    """Compile a small `kernel` into each of its callers. It cannot be called from Python."""
    return cast(
        F,
        njit(
            error_model="numpy", _nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True
        )(function),
    )


def allocating_kernel(function: F) -> F:
    """Compile a function that makes arrays. Keep its inner loops in a `kernel`."""
    return _compile(function, _nrt=True)


def _prefetch(_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], shape)
        builder.call(hint, [address, word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.void(array, types.intp), generate


prefetch: Callable[[Any, int], None] = intrinsic(_prefetch)
"""In a kernel, ask the processor to start loading `array[index]`. An index out of bounds is harmless."""
