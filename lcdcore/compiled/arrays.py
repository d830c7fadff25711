"""Array types, and the one source of all large arrays."""

from collections.abc import Callable
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

Bytes: TypeAlias = NDArray[np.uint8]
Int32s: TypeAlias = NDArray[np.int32]
Int64s: TypeAlias = NDArray[np.int64]
UInt64s: TypeAlias = NDArray[np.uint64]
Floats: TypeAlias = NDArray[np.float64]
Records: TypeAlias = Any
"""A structured array. Kernels read its fields as attributes, which no numpy annotation can express."""

as_int64 = cast(Callable[[Any], int], np.int64)
"""In a kernel, make a 64-bit integer. numba compiles a callee again for each width, and for each constant."""


class Allocator:
    """Hands out arrays in ordinary memory. A subclass may put them elsewhere, such as in mapped files."""

    def zeros(self, length: int, dtype: DTypeLike) -> NDArray[Any]:
        """Return a zeroed array whose pages cost nothing until they are written."""
        return np.zeros(length, dtype)

    def resized(self, array: NDArray[Any], length: int, used: int | None = None) -> NDArray[Any]:
        """Return an array of `length` items that starts with the first `used` of `array` (by default, all)."""
        used = len(array) if used is None else used
        larger = self.zeros(length, array.dtype)
        larger[:used] = array[:used]
        return larger
