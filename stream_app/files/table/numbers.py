"""Numbers in a table's cells, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcdcore.compiled.arrays import Int64s
from lcdcore.compiled.jit import kernel
from lcdcore.graph.names import Names
from stream_app.files.notices import quoted

_PLUS, _COMMA, _MINUS, _POINT, _ZERO, _NINE = b"+,-.09"
_MOST_DIGITS = 18  # They fit in 64 bits.
_ROOM_FOR_ONE_MORE = 9 * 10**17  # So does a time in nanoseconds, which has 19.
_LONGEST = 400

_SIMPLE = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d{1,3})?", re.ASCII)
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([.,' \xa0\u202f\u2019])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d+))?", re.ASCII)


class Ambiguous(Exception):
    """A value has two readings. The message gives both, and the option that chooses."""


class Scanned(NamedTuple):
    """Where `plain` is set, the cell's value is `digits / 10**decimals`."""

    digits: Int64s
    decimals: Int64s
    plain: NDArray[np.bool_]


def is_number(cell: str) -> bool:
    cell = cell.replace("\u2212", "-")
    return len(cell) <= _LONGEST and bool(_SIMPLE.fullmatch(cell) or _GROUPED.fullmatch(cell))


def to_decimal(cell: str, mark: str | None) -> Decimal:
    """Read one number exactly. `mark` is the decimal mark, which matters only for the likes of 1,234."""
    if not is_number(cell):
        raise ValueError("is not a number")
    cell = cell.replace("\u2212", "-")
    if two_ways := _TWO_WAYS.fullmatch(cell):
        if mark is None:
            whole, fraction = cell.replace(two_ways[1], ""), cell.replace(",", ".")
            raise Ambiguous(f"{quoted(cell)} is ambiguous, {whole} or {fraction}; name the mark with --decimal . or ,")
        return Decimal(cell.replace(two_ways[1], "." if two_ways[1] == mark else ""))
    if grouped := _GROUPED.fullmatch(cell):
        return Decimal(f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or ''}")
    return Decimal(cell.replace(",", "."))


def evident_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that these cells show beyond doubt."""
    marks = set()
    for cell in cells:
        if ("," in cell or "." in cell) and is_number(cell) and not _TWO_WAYS.fullmatch(cell.replace("\u2212", "-")):
            grouped = _GROUPED.fullmatch(cell)
            if grouped is None:
                marks.add("," if "," in cell else ".")
            elif mark := grouped[3] or {",": ".", ".": ","}.get(grouped[2]):
                marks.add(mark)
    return marks


def scan_numbers(cells: Names, mark: str | None) -> Scanned:
    """Read the cells that are plain decimals. The others are left to `to_decimal`."""
    out = Scanned(np.zeros(cells.size, np.int64), np.zeros(cells.size, np.int64), np.zeros(cells.size, np.bool_))
    _scan(cells, ord(mark) if mark else 0, out)
    return out


@kernel
def _scan(cells: Names, decimal_mark: int, out: Scanned) -> None:
    text = cells.text
    for row in range(len(out.plain)):
        start, stop = cells.bounds[row], cells.bounds[row + 1]
        if start == stop:
            continue
        negative = text[start] == _MINUS
        if negative or text[start] == _PLUS:
            start += 1
        digits = count = 0
        mark = -1
        for at in range(start, stop):
            if _ZERO <= text[at] <= _NINE and (count < _MOST_DIGITS or (mark < 0 and digits < _ROOM_FOR_ONE_MORE)):
                digits = digits * 10 + (text[at] - _ZERO)
                count += 1
            elif mark < 0 and (text[at] == _POINT or text[at] == _COMMA):
                mark = at
            else:
                count = 0
                break
        decimals = 0 if mark < 0 else stop - mark - 1
        two_ways = decimals == 3 and 1 <= mark - start <= 3 and text[start] != _ZERO and text[mark] != decimal_mark
        if count and not two_ways:
            out.digits[row] = -digits if negative else digits
            out.decimals[row] = decimals
            out.plain[row] = True
