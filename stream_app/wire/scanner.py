"""A compiled reader for edge events in their usual spelling: one flat object, ASCII, with no escapes.

It makes no Python object for an event. It never refuses one either: whatever it is not sure of, it leaves to the
full decoder, which stays the one authority on what a message means.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcdcore.compiled.arrays import Bytes, Floats, Int64s
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.graph.events import DELETE, DELETE_NODE, INSERT, OP_NAMES, EventBatch
from lcdcore.graph.names import MAX_NAME_BYTES, Names

NO_TIME = -(2**63)

_LONGEST_RECORD = 4096
_QUOTE, _BACKSLASH, _SPACE, _COMMA, _COLON, _OPEN, _CLOSE, _MINUS, _POINT, _ZERO, _NINE = b'"\\ ,:{}-.09'
_OP, _SRC, _DST, _TS, _WEIGHT = (int.from_bytes(key) for key in (b"op", b"src", b"dst", b"ts", b"weight"))
_OP_TEXT = np.array([list(name.encode().ljust(12, b'"')) for name in OP_NAMES], np.uint8)
_POWERS_OF_TEN = 10.0 ** np.arange(16)


class _Columns(NamedTuple):
    op: Bytes
    src: Names
    dst: Names
    ts: Int64s
    weight: Floats
    plain: NDArray[np.bool_]


def scan_edges(values: Sequence[bytes | None]) -> tuple[EventBatch, NDArray[np.bool_]]:
    """Return a row for each record, and which of the rows were read; the others hold nothing of use."""
    count = len(values)
    try:
        text = _joined(values)  # type: ignore[arg-type]
    except TypeError:  # A tombstone.
        text = b""
    if text[0:1] == b"" or text.count(b"\0") != count:
        text = _joined([b"" if not value or b"\0" in value else value for value in values])
    columns = _Columns(
        np.zeros(count, np.uint8),
        Names(np.empty(len(text), np.uint8), np.zeros(count + 1, np.int64)),
        Names(np.empty(len(text), np.uint8), np.zeros(count + 1, np.int64)),
        np.zeros(count, np.int64),
        np.ones(count, np.float64),
        np.zeros(count, np.bool_),
    )
    _scan(np.frombuffer(text, np.uint8), columns)
    # The names were given room for the worst case, which a batch that waits in a buffer should not hold on to.
    src, dst = (Names(names.used_text().copy(), names.bounds) for names in (columns.src, columns.dst))
    return EventBatch(columns.op, src, dst, columns.ts, columns.weight), columns.plain


def _joined(values: Sequence[bytes]) -> bytes:
    """End each record with a zero byte, which is valid nowhere in JSON and so stops every loop below."""
    return b"\0".join([*values, b""])


@kernel
def _scan(text: Bytes, out: _Columns) -> None:
    at = 0
    for row in range(len(out.op)):
        out.src.bounds[row + 1] = out.src.bounds[row]
        out.dst.bounds[row + 1] = out.dst.bounds[row]
        end = _scan_record(text, at, out, row)
        out.plain[row] = 0 <= end <= at + _LONGEST_RECORD
        at = max(at, end)
        while text[at]:
            at += 1
        at += 1


@inlined
def _scan_record(text: Bytes, at: int, out: _Columns, row: int) -> int:
    """Fill one row and return where its record ends, or -1 to pass the record on."""
    op, ts, weight = INSERT, NO_TIME, 1.0
    src_start = src_stop = dst_start = dst_stop = 0
    if text[at] != _OPEN:
        return -1
    while text[at] != _CLOSE:
        at = _skip_spaces(text, at + 1)
        key_end = _string_end(text, at)
        if key_end < 0:
            return -1
        key = _key_code(text, at + 1, key_end - 1)
        at = _skip_spaces(text, key_end)
        if text[at] != _COLON:
            return -1
        start = _skip_spaces(text, at + 1)
        if text[start] == _QUOTE:
            at = _string_end(text, start)
            if at < 0 or key in (_TS, _WEIGHT):
                return -1
            if key == _OP:
                op = _op_code(text, start + 1)
                if op < 0:
                    return -1
            start, stop = start + 1, at - 1
        else:
            at, digits, decimals = _number(text, start)
            if at < 0 or key == _OP or (decimals > 0 and key in (_SRC, _DST, _TS)):
                return -1
            if key == _TS:
                ts = digits
            elif key == _WEIGHT:
                weight = digits / _POWERS_OF_TEN[decimals]  # Both are exact, so the quotient is rounded correctly.
            stop = at
        if key == _SRC:
            src_start, src_stop = start, stop
        elif key == _DST:
            dst_start, dst_stop = start, stop
        at = _skip_spaces(text, at)
        if text[at] != _COMMA and text[at] != _CLOSE:
            return -1
    at += 1
    while text[at] in (_SPACE, 10, 13):
        at += 1
    if text[at] or weight == 0 or (ts != NO_TIME and abs(ts) >= 10**13):
        return -1
    if op <= DELETE_NODE and not _copy_name(text, src_start, src_stop, out.src, row):
        return -1
    if op <= DELETE and not _copy_name(text, dst_start, dst_stop, out.dst, row):
        return -1
    out.op[row], out.ts[row] = op, ts
    out.weight[row] = weight if op == INSERT else 1.0
    return at


@inlined
def _skip_spaces(text: Bytes, at: int) -> int:
    while text[at] == _SPACE:
        at += 1
    return at


@inlined
def _string_end(text: Bytes, at: int) -> int:
    if text[at] != _QUOTE:
        return -1
    at += 1
    while text[at] != _QUOTE:
        if text[at] < _SPACE or text[at] > 126 or text[at] == _BACKSLASH:
            return -1
        at += 1
    return at + 1


@inlined
def _key_code(text: Bytes, start: int, stop: int) -> int:
    code = 0
    if stop - start < 8:
        for at in range(start, stop):
            code = code << 8 | int(text[at])
    return code


@inlined
def _op_code(text: Bytes, start: int) -> int:
    for op in range(len(_OP_TEXT)):
        step = 0
        while text[start + step] == _OP_TEXT[op, step]:
            if text[start + step] == _QUOTE:
                return op
            step += 1
    return -1


@inlined
def _number(text: Bytes, start: int) -> tuple[int, int, int]:
    """Read a plain decimal of up to 15 digits: where it ends (or -1), its digits as one integer, and its decimals."""
    negative = text[start] == _MINUS
    first = at = start + negative
    digits = decimals = 0
    while _ZERO <= text[at] <= _NINE:
        digits = digits * 10 + (text[at] - _ZERO)
        at += 1
    whole = at - first
    if text[at] == _POINT:
        at += 1
        while _ZERO <= text[at] <= _NINE:
            digits = digits * 10 + (text[at] - _ZERO)
            decimals += 1
            at += 1
        if decimals == 0:
            return -1, 0, 0
    if whole == 0 or whole + decimals > 15 or (whole > 1 and text[first] == _ZERO) or (negative and digits == 0):
        return -1, 0, 0
    return at, -digits if negative else digits, decimals


@inlined
def _copy_name(text: Bytes, start: int, stop: int, names: Names, row: int) -> bool:
    if not 0 < stop - start <= MAX_NAME_BYTES:
        return False
    target = names.bounds[row]
    for step in range(stop - start):
        names.text[target + step] = text[start + step]
    names.bounds[row + 1] = target + stop - start
    return True
