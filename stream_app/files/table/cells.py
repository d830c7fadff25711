"""Splits the lines of a table into cells, in compiled code, making no Python object for a row."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lcdcore.compiled.arrays import Bytes, Int64s
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.graph.names import Names

# What a row is. From COMMENT on, it is not data.
PLAIN, WRAPPED, COMMENT, OPEN_QUOTE, BROKEN_CELL = range(5)

_LONGEST_WRAP = 65_536  # How far past its line a quoted cell may run.
_UNCLOSED, _UNFINISHED = -1, -2
_TAB, _LF, _SPACE, _QUOTE, _HASH, _PERCENT, _EQUALS, _COLON, _PLUS, _MINUS, _ZERO, _NINE = b'\t\n "#%=:+-09'
_SLASH, _A, _P, _M = b"/apm"
_LOWER = 32


class Dialect(NamedTuple):
    """A `delimiter` of space stands for any run of spaces and tabs."""

    delimiter: int
    comments: bool


class Cells(NamedTuple):
    """The rows of a block, without the blank ones.

    spans   (wanted columns, rows, 2): where each cell starts and stops in `text`; empty if the row lacks it
    line    the row's first line, counted from 0 in the block
    width   its number of cells
    filled  the same, up to the last cell that is not empty
    kind    PLAIN; WRAPPED if an unwanted cell runs over a line end; COMMENT; or what is wrong with it
    """

    text: Bytes
    spans: Int64s
    line: Int64s
    width: Int64s
    filled: Int64s
    kind: Bytes

    def column(self, slot: int, rows: Int64s) -> Names:
        return Names(self.text, self.spans[slot].reshape(-1)).take(2 * rows)


def split(data: bytes, dialect: Dialect, wanted: Sequence[int], final: bool) -> tuple[Cells, bytes]:
    """Split whole lines. Unless `final`, a row whose quoted cell may end in the next block is handed back unread."""
    slots = np.full(max(wanted) + 1, -1, np.int64)
    slots[list(wanted)] = np.arange(len(wanted))
    most = data.count(b"\n") + 1
    line, width, filled = np.empty((3, most), np.int64)
    text = np.frombuffer(bytearray(data), np.uint8)
    out = Cells(text, np.empty((len(wanted), most, 2), np.int64), line, width, filled, np.empty(most, np.uint8))
    rows, used = _split(dialect, slots, final, out)
    return Cells(text, out.spans[:, :rows], line[:rows], width[:rows], filled[:rows], out.kind[:rows]), data[used:]


@kernel
def _split(dialect: Dialect, slots: Int64s, final: bool, out: Cells) -> tuple[int, int]:
    at = line = row = 0
    while at < len(out.text):
        end, wraps = _split_row(at, dialect, slots, final, out, row)
        if end == _UNFINISHED:
            break
        out.line[row] = line
        if out.filled[row]:
            row += 1
        line += 1 + wraps
        at = end + 1
    return row, at


@inlined
def _split_row(at: int, dialect: Dialect, slots: Int64s, final: bool, out: Cells, row: int) -> tuple[int, int]:
    """Fill one row. Return where its line end is, and how many others lie inside its quoted cells."""
    text, delimiter = out.text, dialect.delimiter
    for slot in range(len(out.spans)):
        out.spans[slot, row, 0] = out.spans[slot, row, 1] = 0
    at = _skip_padding(text, at, delimiter)
    kind = COMMENT if dialect.comments and (text[at] == _HASH or text[at] == _PERCENT) else PLAIN
    column = filled = wraps = 0
    while True:
        slot = slots[column] if column < len(slots) else -1
        opening = at + 1 if text[at] == _EQUALS else at  # A spreadsheet keeps leading zeros by writing ="007".
        quoted = text[opening] == _QUOTE and kind != COMMENT
        closing = _closing_quote(text, opening, delimiter) if quoted else _UNCLOSED
        if closing == _UNFINISHED and not final:
            return _UNFINISHED, 0
        if closing >= 0:
            start = opening + 1
            stop, inside = _unescape(text, start, closing)
            at = _skip_padding(text, closing + 1, delimiter)
            if inside:
                wraps += inside
                kind = max(kind, WRAPPED if slot < 0 else BROKEN_CELL)
        else:
            if quoted and column < len(slots):
                kind = OPEN_QUOTE
            start = at
            at = _cell_end(text, at, delimiter)
            stop = _trimmed(text, start, at)
            at = _skip_padding(text, at, delimiter)
        if slot >= 0:
            out.spans[slot, row, 0], out.spans[slot, row, 1] = start, stop
        column += 1
        if stop > start:
            filled = column
        if text[at] == _LF:
            break
        if delimiter != _SPACE:
            at = _skip_padding(text, at + 1, delimiter)
    out.width[row], out.filled[row], out.kind[row] = column, filled, kind
    return at, wraps


@inlined
def _skip_padding(text: Bytes, at: int, delimiter: int) -> int:
    while True:
        if text[at] == _SPACE or (text[at] == _TAB and delimiter != _TAB):
            at += 1
        elif text[at] == 0xC2 and text[at + 1] == 0xA0:  # A no-break space.
            at += 2
        else:
            return at


@inlined
def _trimmed(text: Bytes, start: int, stop: int) -> int:
    while stop > start:
        if text[stop - 1] == _SPACE or text[stop - 1] == _TAB:
            stop -= 1
        elif stop - start > 1 and text[stop - 2] == 0xC2 and text[stop - 1] == 0xA0:
            stop -= 2
        else:
            break
    return stop


@inlined
def _closing_quote(text: Bytes, opening: int, delimiter: int) -> int:
    at = opening + 1
    limit = len(text)
    while at < limit:
        if text[at] == _LF:
            limit = min(limit, at + _LONGEST_WRAP)
        elif text[at] == _QUOTE:
            at += 1
            if text[at] != _QUOTE:
                after = _skip_padding(text, at, delimiter)
                ends_cell = text[after] == _LF or (after > at if delimiter == _SPACE else text[after] == delimiter)
                return at - 1 if ends_cell else _UNCLOSED
        at += 1
    return _UNFINISHED if limit == len(text) else _UNCLOSED


@inlined
def _unescape(text: Bytes, start: int, closing: int) -> tuple[int, int]:
    """Halve doubled quotes in place. Return the new end, and the number of line ends inside."""
    at = stop = start
    line_ends = 0
    while at < closing:
        byte = text[at]
        text[stop] = byte
        stop += 1
        line_ends += int(byte == _LF)
        at += 2 if byte == _QUOTE else 1
    return stop, line_ends


@inlined
def _cell_end(text: Bytes, start: int, delimiter: int) -> int:
    at = start
    if delimiter != _SPACE:
        while text[at] != _LF and text[at] != delimiter:
            at += 1
        return at
    at = _word_end(text, at)
    # A date, its time of day, AM or PM and an offset are one cell, though spaces part them.
    if text[at] == _SPACE and _is_date(text, start, at) and _is_clock(text, at + 1):
        at = _word_end(text, at + 1)
        while text[at] == _SPACE and _is_clock_suffix(text, at + 1, _word_end(text, at + 1)):
            at = _word_end(text, at + 1)
    return at


@inlined
def _word_end(text: Bytes, at: int) -> int:
    while text[at] != _LF and text[at] != _SPACE and text[at] != _TAB:
        at += 1
    return at


@inlined
def _is_date(text: Bytes, start: int, stop: int) -> bool:
    if not 6 <= stop - start <= 10:
        return False
    marks = 0
    for at in range(start, stop):
        if _MINUS <= text[at] <= _SLASH:
            marks += 1
        elif not _ZERO <= text[at] <= _NINE:
            return False
    return marks == 2


@inlined
def _is_clock(text: Bytes, start: int) -> bool:
    at = start
    while _ZERO <= text[at] <= _NINE:
        at += 1
    return bool(1 <= at - start <= 2 and text[at] == _COLON)


@inlined
def _is_clock_suffix(text: Bytes, start: int, stop: int) -> bool:
    if stop - start == 2:
        return bool((text[start] | _LOWER == _A or text[start] | _LOWER == _P) and text[start + 1] | _LOWER == _M)
    if not 5 <= stop - start <= 6 or (text[start] != _PLUS and text[start] != _MINUS):
        return False
    if stop - start == 6:
        return bool(text[start + 3] == _COLON)
    for at in range(start + 1, stop):
        if not _ZERO <= text[at] <= _NINE:
            return False
    return bool(text[start + 1] == _ZERO or (text[start] == _PLUS and text[start + 1] == _ZERO + 1))


def find_words(cells: Names, words: Names) -> Int64s:
    """Return the place of each cell among the lower-case `words`, ignoring its ASCII case, or -1."""
    places = np.full(cells.size, -1, np.int64)
    _find_words(cells, words, places)
    return places


@kernel
def _find_words(cells: Names, words: Names, places: Int64s) -> None:
    for row in range(len(places)):
        start = cells.bounds[row]
        length = cells.bounds[row + 1] - start
        for word in range(len(words.bounds) - 1):
            if words.bounds[word + 1] - words.bounds[word] != length:
                continue
            step = 0
            while step < length and _lowered(cells.text[start + step]) == words.text[words.bounds[word] + step]:
                step += 1
            if step == length:
                places[row] = word
                break


@inlined
def _lowered(byte: int) -> int:
    return byte + _LOWER if _A - _LOWER <= byte < _A - _LOWER + 26 else byte
