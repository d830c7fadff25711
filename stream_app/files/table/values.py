"""Turns a table's columns of text into operations, times and weights, and notes which rows cannot be used."""

import math
from collections.abc import Callable, Iterator
from datetime import UTC
from decimal import Decimal
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from lcdcore.compiled.arrays import Bytes, Floats, Int64s
from lcdcore.graph.events import INSERT
from lcdcore.graph.names import Names, pack_strings
from stream_app.files.notices import FileNotices, quoted
from stream_app.files.options import FileOptions
from stream_app.files.table.cells import find_words
from stream_app.files.table.dates import compact_date, evident_order, to_datetime
from stream_app.files.table.guess import mostly
from stream_app.files.table.layout import Layout
from stream_app.files.table.numbers import Ambiguous, evident_marks, is_number, scan_numbers, to_decimal
from stream_app.files.table.vocabulary import OPS, names_date, names_milliseconds
from stream_app.wire.units import EARLIEST_MS, LATEST_MS, epoch_ms, format_instant

_Value = TypeVar("_Value")
_POWERS = 10 ** np.arange(19)
_OP_WORDS = pack_strings(list(OPS))
_OP_CODES = np.array([*OPS.values(), INSERT], np.uint8)
_SPREADSHEET_DAYS = (20_000, 80_000)  # 1954 to 2119.


class Faults:
    """The first thing found wrong with each row of a block."""

    def __init__(self, lines: Int64s) -> None:
        self.lines = lines
        self.reasons: dict[int, str] = {}

    def add(self, rows: NDArray[np.bool_], reason: str) -> None:
        for row in np.flatnonzero(rows).tolist():
            self.reasons.setdefault(row, reason)

    def add_cells(self, rows: NDArray[np.bool_], cells: Names, role: str, reason: str) -> None:
        for row, cell in _picked(cells, rows):
            self.add_cell(row, cell, role, reason)

    def add_cell(self, row: int, cell: str, role: str, reason: str) -> None:
        self.reasons.setdefault(row, f"{role} {quoted(cell)} {reason}" if cell else f"{role} is missing")


def _picked(cells: Names, rows: NDArray[np.bool_]) -> Iterator[tuple[int, str]]:
    positions = np.flatnonzero(rows)
    return zip(positions.tolist(), cells.take(positions).tolist(), strict=True)


def read_ops(cells: Names, faults: Faults) -> Bytes:
    places = find_words(cells, _OP_WORDS)
    faults.add_cells(places < 0, cells, "op", "is none of insert, add, +, +1, up, delete, remove, -, -1 and down")
    return _OP_CODES[places]


class ValueReader:
    """Reads times and weights in the conventions of one table."""

    def __init__(self, layout: Layout, options: FileOptions, notices: FileNotices, latest: int) -> None:
        self._notices = notices
        self._latest = min(latest, LATEST_MS)
        self._order: str | None = options.date_order
        self._mark = options.decimal or _decimal_mark(layout)
        self._unit = options.time_unit or "s"
        self._compact = False
        if "time" in layout.roles:
            self._settle_unit(layout, options)

    def _settle_unit(self, layout: Layout, options: FileOptions) -> None:
        at = layout.roles.index("time")
        heading = layout.headings[at] if at < len(layout.headings) else ""
        column = layout.columns[at]
        if options.time_unit is None and names_milliseconds(heading):
            self._unit = "ms"
        if not mostly(is_number, column):
            return
        cells = list(filter(is_number, column))
        middle = sorted(to_decimal(cell, self._mark or ".") for cell in cells)[len(cells) // 2]
        example = f"times such as {middle}"
        if options.time_unit is None and all(map(compact_date, cells)):
            self._compact = True
            if options.date_order != "ymd":
                raise self._notices.error(
                    f"{example} are ambiguous; pass --date-order ymd if they are dates, or else --time-unit s or ms"
                )
        elif options.time_unit is None and names_date(heading) and _SPREADSHEET_DAYS[0] < middle < _SPREADSHEET_DAYS[1]:
            raise self._notices.error(
                f"{example} are ambiguous; save a spreadsheet's day numbers as dates, or pass --time-unit s"
            )
        elif self._scaled(middle) > self._latest and middle > self._latest:
            raise self._notices.error(
                f"{example} are in the far future with any --time-unit (s or ms); see --max-future"
            )
        elif self._scaled(middle) > self._latest and (options.time_unit is None or self._scaled(middle) > LATEST_MS):
            raise self._notices.error(
                f"the time unit is ambiguous: as seconds, {example} are in the far future, so they are probably "
                "milliseconds; pass --time-unit ms"
            )

    def weights(self, cells: Names, inserts: NDArray[np.bool_], faults: Faults) -> Floats:
        scanned = scan_numbers(cells, self._mark)
        given = inserts & (cells.lengths() > 0)
        exact = scanned.plain & (np.abs(scanned.digits) < 2**53)  # Then the quotient is rounded correctly.
        weights = np.where(given & exact, scanned.digits / _POWERS[scanned.decimals], 1.0)
        rows, values = self._each(cells, given & ~exact, "weight", self._weight, faults)
        weights[rows] = values
        faults.add_cells((weights == 0) | np.isinf(weights), cells, "weight", "must be finite and not zero")
        return weights

    def times(self, cells: Names, faults: Faults) -> Int64s:
        scanned = scan_numbers(cells, self._mark)
        shift = (3 if self._unit == "s" else 0) - scanned.decimals
        plain = scanned.plain & ((shift <= 0) | (np.abs(scanned.digits) < 10**15)) & (not self._compact)
        times: Int64s = np.where(plain, scanned.digits, 0) * _POWERS[shift.clip(min=0)]
        times //= _POWERS[(-shift).clip(min=0)]
        rows, values = self._each(cells, ~plain, "time", self._time, faults)
        times[rows] = values
        faults.add_cells(times < EARLIEST_MS, cells, "time", "is before the year 1")
        for row, cell in _picked(cells, times > self._latest):
            faults.add_cell(row, cell, "time", self._too_late(cell, int(times[row])))
        return times

    def _each(
        self, cells: Names, rows: NDArray[np.bool_], role: str, read: Callable[[str], _Value], faults: Faults
    ) -> tuple[list[int], list[_Value]]:
        """Read one by one the cells that the compiled scan has left."""
        picked = list(_picked(cells, rows))
        known: dict[str, _Value] = {}
        settled = False
        for row, cell in picked:
            try:
                if cell in known:
                    continue
                try:
                    known[cell] = read(cell)
                except Ambiguous:
                    if settled:
                        raise
                    settled = True
                    self._learn(cells.tolist())
                    known[cell] = read(cell)
            except Ambiguous as error:
                raise self._notices.error(str(error), int(faults.lines[row])) from None
            except ValueError as error:
                faults.add_cell(row, cell, role, str(error))
        return [row for row, cell in picked if cell in known], [known[cell] for _, cell in picked if cell in known]

    def _learn(self, cells: list[str]) -> None:
        """Let the rest of a block settle what one cell leaves open."""
        self._order = self._order or evident_order(cells)
        if self._mark is None and len(marks := evident_marks(cells)) == 1:
            self._mark = marks.pop()

    def _weight(self, cell: str) -> float:
        return float(to_decimal(cell, self._mark))

    def _time(self, cell: str) -> int:
        if self._compact:
            cell = compact_date(cell) or ""
        if cell[4:5] != "-" and is_number(cell):
            number = to_decimal(cell, self._mark)
            if int(number.as_tuple().exponent) > 0 and "E" in cell:
                self._notices.note("rounded", f"a spreadsheet seems to have rounded times such as {quoted(cell)}")
            return max(EARLIEST_MS - 1, min(self._scaled(number), LATEST_MS + 1))
        instant = to_datetime(cell, self._order)
        if instant.tzinfo is None:
            self._notices.note("zone", "times that name no time zone are read as UTC")
            instant = instant.replace(tzinfo=UTC)
        return epoch_ms(instant)

    def _scaled(self, number: Decimal) -> int:
        return math.floor(number * 1000 if self._unit == "s" else number)

    def _too_late(self, cell: str, time: int) -> str:
        when = f"{format_instant(time)} UTC" if time <= LATEST_MS else "past the year 9999"
        hint = "; if the times are milliseconds, pass --time-unit ms" if self._unit == "s" and is_number(cell) else ""
        return f"is {when}, further in the future than --max-future allows{hint}"


def _decimal_mark(layout: Layout) -> str | None:
    """Return the mark that the sample shows. With none, a point is assumed, except between semicolons."""
    numeric = [layout.columns[at] for at, role in enumerate(layout.roles) if role in ("time", "weight")]
    cells = [cell for column in numeric for cell in column]
    marks = evident_marks(cells)
    if marks:
        return marks.pop() if len(marks) == 1 else None
    return None if layout.delimiter == ";" or any("," in cell and is_number(cell) for cell in cells) else "."
