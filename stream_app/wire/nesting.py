"""Compiled passes over JSON text that follow only its brackets and strings."""

from collections.abc import Sequence

import numpy as np

from lcdcore.compiled.arrays import Bytes, Int64s
from lcdcore.compiled.jit import kernel

_LF, _CR, _SPACE, _QUOTE, _COMMA, _BACKSLASH, _OPEN_LIST, _CLOSE_LIST, _OPEN, _CLOSE = b'\n\r ",\\[]{}'
_OUTSIDE, _IN_STRING, _ESCAPED = range(3)
_DEPTH, _PLACE, _FLOOR, _BEGUN = range(4)


def depths(values: Sequence[bytes], lengths: Int64s) -> Int64s:
    """Return how deeply each record nests."""
    deepest = np.zeros(len(values), np.int64)
    _measure(np.frombuffer(b"".join(values), np.uint8), lengths, deepest)
    return deepest


@kernel
def _measure(text: Bytes, lengths: Int64s, deepest: Int64s) -> None:
    stop = 0
    for row in range(len(lengths)):
        at, stop = stop, stop + lengths[row]
        depth = 0
        while at < stop:
            byte = text[at]
            at += 1
            if byte == _QUOTE:
                while at < stop and text[at] != _QUOTE:
                    at += 2 if text[at] == _BACKSLASH else 1
                at += 1
            elif byte in (_OPEN, _OPEN_LIST):
                depth += 1
                deepest[row] = max(deepest[row], depth)
            elif byte in (_CLOSE, _CLOSE_LIST):
                depth -= 1


class Splitter:
    """Rewrites arrays of records, or records that run over several lines, as one record a line, chunk by chunk."""

    def __init__(self) -> None:
        self._state = np.zeros(4, np.int64)

    @property
    def unfinished(self) -> bool:
        return bool(self._state[_DEPTH] > 0)

    def split(self, chunk: bytes) -> bytes:
        out = np.empty(2 * len(chunk), np.uint8)
        return out[: _split(np.frombuffer(chunk, np.uint8), self._state, out)].tobytes()


@kernel
def _split(text: Bytes, state: Int64s, out: Bytes) -> int:
    """`floor` is the depth at which records lie: 1 inside an outermost array, else 0."""
    depth, place, floor, begun = state[_DEPTH], state[_PLACE], state[_FLOOR], state[_BEGUN]
    size = 0
    for byte in text:
        kept, ends = True, False
        if place == _ESCAPED:
            place = _IN_STRING
        elif place == _IN_STRING:
            place = _ESCAPED if byte == _BACKSLASH else _OUTSIDE if byte == _QUOTE else _IN_STRING
        elif byte == _QUOTE:
            place = _IN_STRING
        elif byte == _OPEN_LIST and depth == 0:
            depth, floor, kept = 1, 1, False
        elif byte in (_OPEN, _OPEN_LIST):
            depth += 1
        elif byte in (_CLOSE, _CLOSE_LIST) and depth > floor:
            depth -= 1
            ends = depth == floor
        elif byte == _CLOSE_LIST and floor:
            depth, floor, kept, ends = 0, 0, False, True
        elif depth == floor and byte == _COMMA:
            kept, ends = False, True
        elif byte <= _SPACE and not begun:
            kept = False
        if kept:
            out[size] = _SPACE if byte in (_LF, _CR) else byte
            size += 1
            begun = 1
        if ends and begun:
            out[size] = _LF
            size += 1
            begun = 0
    state[_DEPTH], state[_PLACE], state[_FLOOR], state[_BEGUN] = depth, place, floor, begun
    return size
