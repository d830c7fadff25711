"""The decorators that make a function a kernel: compiled on first use, and cached."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from lcdcore.compiled.cache import KernelCache
from lcdcore.compiled.pipeline import new_callee, new_entry_point

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, *other_modules: str, nogil: bool = True, **options: bool) -> F:
    dispatcher = new_entry_point(function, nogil=nogil, **options)
    dispatcher._cache = KernelCache(function, other_modules)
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
    return cast(F, new_callee(function, _nrt=False, forceinline=True))


def allocating_kernel(function: F) -> F:
    """Compile a function that makes arrays. Keep its inner loops in a `kernel`."""
    return _compile(function, _nrt=True)


def kernel_around(inner: Callable[..., Any]) -> Callable[[F], F]:
    """Compile a closure over one other kernel, and cache it apart from the same closure over others."""

    def compiled(function: F) -> F:
        function.__qualname__ = f"{function.__name__}.{inner.__module__}.{inner.__name__}"
        return _compile(function, inner.__module__, _nrt=False)

    return compiled
