"""Node names in bulk: a list of strings packed into two arrays, so that kernels can work on it."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lcdcore.compiled.arrays import Bytes, Int64s, UInt64s
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.errors import RequestError

MAX_NAME_BYTES = 256
_DIGITS = 21  # The longest 64-bit integer in decimal, with a sign.

Name: TypeAlias = str | int


class Names(NamedTuple):
    """Name `i` is the UTF-8 in `text[bounds[i]:bounds[i + 1]]`. Both arrays are contiguous and writable."""

    text: Bytes
    bounds: Int64s

    @property
    def size(self) -> int:
        return len(self.bounds) - 1

    @property
    def text_size(self) -> int:
        return int(self.bounds.item(-1) - self.bounds.item(0))

    def part(self, start: int, stop: int) -> "Names":
        """Return names `start` to `stop` as a view."""
        return Names(self.text, self.bounds[start : stop + 1])

    def take(self, positions: Int64s) -> "Names":
        """Return a copy of the names at these positions."""
        bounds = np.zeros(len(positions) + 1, np.int64)
        np.cumsum(self.bounds[positions + 1] - self.bounds[positions], out=bounds[1:])
        taken = Names(np.empty(bounds[-1], np.uint8), bounds)
        _gather(self, positions, taken)
        return taken

    def lengths(self) -> Int64s:
        return np.diff(self.bounds)

    def used_text(self) -> Bytes:
        return self.text[self.bounds[0] : self.bounds[-1]]

    def tolist(self) -> list[str]:
        text = self.used_text().tobytes()
        bounds = (self.bounds - self.bounds[0]).tolist()
        if text.isascii():
            plain = text.decode()
            return [plain[start:stop] for start, stop in zip(bounds, bounds[1:], strict=False)]  # noqa: RUF007
        return [text[start:stop].decode() for start, stop in zip(bounds, bounds[1:], strict=False)]  # noqa: RUF007


def from_lengths(text: bytes | bytearray | Bytes, lengths: NDArray[Any]) -> Names:
    """Build names from their joined UTF-8 and the length of each in bytes."""
    bounds = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=bounds[1:])
    return Names(np.frombuffer(bytearray(text), np.uint8), bounds)


def pack_strings(names: Sequence[str]) -> Names:
    """Pack strings as they are, empty ones included."""
    text = "".join(names)
    measured = names if text.isascii() else map(str.encode, names)
    return from_lengths(text.encode(), np.fromiter(map(len, measured), np.int64, len(names)))


def pack_integers(numbers: NDArray[np.integer[Any]]) -> Names:
    """Pack integers as their decimal names."""
    negative = numbers < 0
    magnitudes = numbers.astype(np.uint64)
    np.negative(magnitudes, out=magnitudes, where=negative)
    names = Names(np.empty(len(numbers) * _DIGITS, np.uint8), np.zeros(len(numbers) + 1, np.int64))
    _write_decimals(magnitudes, negative, names)
    return names


def concatenate(parts: Sequence[Names]) -> Names:
    lengths = np.concatenate([part.lengths() for part in parts])
    return from_lengths(np.concatenate([part.used_text() for part in parts]), lengths)


def node_name(name: object) -> str:
    """Return the string that a node id stands for, or raise `RequestError` if it cannot be one."""
    if isinstance(name, bool) or not isinstance(name, str | int | np.integer):
        raise RequestError(f"a node id is a string or an integer, not {type(name).__name__}: {name!r:.60}")
    try:
        text = str(name)
        length = len(text.encode())
    except ValueError as error:  # Half a surrogate pair, or an integer of thousands of digits.
        raise RequestError(f"a node id cannot be written as UTF-8: {error}") from None
    if length == 0:
        raise RequestError("a node id is empty")
    if length > MAX_NAME_BYTES:
        raise RequestError(f"a node id has {length} bytes, over the limit of {MAX_NAME_BYTES}: {text[:40]!r}...")
    return text


def distinct_names(nodes: Iterable[Name]) -> list[str]:
    if isinstance(nodes, str | bytes) or not isinstance(nodes, Iterable):
        raise RequestError(f"expected a list of node ids, such as [{nodes!r:.60}]")
    return list(dict.fromkeys(map(node_name, nodes)))


def pack(names: Iterable[Name] | NDArray[Any]) -> Names:
    """Check and pack node ids as a caller gives them: strings, integers or a mix, in a list or an array."""
    if isinstance(names, str | bytes):
        raise RequestError(f"expected a list of node ids, not the single value {names!r:.60}")
    if isinstance(names, np.ndarray):
        if names.ndim != 1:
            raise RequestError(f"expected a flat array of node ids, not one of shape {names.shape}")
        if names.dtype.kind in "iu":
            return pack_integers(names)
        names = names.tolist()
    listed: list[Any] = names if isinstance(names, list) else list(names)
    kinds = set(map(type, listed))
    try:
        if kinds == {int}:
            return pack_integers(np.array(listed, np.int64))
        if kinds == {str}:
            packed = pack_strings(listed)
            lengths = packed.lengths()
            if lengths.min() > 0 and lengths.max() <= MAX_NAME_BYTES:
                return packed
    except (OverflowError, UnicodeEncodeError):
        pass  # The path below takes integers of any size, and says what is wrong with a string.
    return pack_strings([node_name(name) for name in listed])


@inlined
def hash_bytes(text: Bytes, start: int, stop: int) -> np.uint64:
    """The stable hash of a name: FNV-1a, then the SplitMix64 finaliser. It breaks ties, so it may never change."""
    state = np.uint64(0xCBF29CE484222325)
    for at in range(start, stop):
        state = (state ^ np.uint64(text[at])) * np.uint64(0x100000001B3)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def hash_names(names: Names, hashes: UInt64s) -> None:
    for i in range(len(names.bounds) - 1):
        hashes[i] = hash_bytes(names.text, names.bounds[i], names.bounds[i + 1])


def stable_hashes(names: Names) -> UInt64s:
    hashes = np.empty(names.size, np.uint64)
    hash_names(names, hashes)
    return hashes


@kernel
def _gather(names: Names, positions: Int64s, taken: Names) -> None:
    for i in range(len(positions)):
        source = names.bounds[positions[i]]
        target = taken.bounds[i]
        for step in range(taken.bounds[i + 1] - target):
            taken.text[target + step] = names.text[source + step]


@kernel
def _write_decimals(magnitudes: UInt64s, negative: NDArray[np.bool_], names: Names) -> None:
    ten = np.uint64(10)
    end = 0
    for i in range(len(magnitudes)):
        if negative[i]:
            names.text[end] = 45  # "-"
            end += 1
        digits = 1
        rest = magnitudes[i] // ten
        while rest:
            digits += 1
            rest //= ten
        rest = magnitudes[i]
        for at in range(end + digits - 1, end - 1, -1):
            names.text[at] = np.uint64(48) + rest % ten
            rest //= ten
        end += digits
        names.bounds[i + 1] = end
