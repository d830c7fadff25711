"""Turns a frame's column of times into epoch milliseconds."""

import re
from datetime import UTC, date, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcdcore.compiled.arrays import Int64s
from lcdcore.errors import RequestError
from stream_app.files.table.dates import compact_date
from stream_app.monitor.columns import Column
from stream_app.monitor.values import is_number
from stream_app.wire.units import EARLIEST_MS, LATEST_MS, epoch_ms, format_instant

NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_MILLISECOND = NANOSECONDS["ms"]
# As seconds this is the year 5138, and as milliseconds 1973. So each unit has a range of its own for real dates.
_TOO_MANY_SECONDS = 10**11


def read_times(column: Column, unit: str | None, latest: int) -> tuple[Int64s, str | None]:
    """Return the times, and the unit of numbers: the one given, or else the one that these show."""
    values = column.array()
    if values is None:
        items = column.items()
        if is_number(items[0]):
            values = _numbers(column, items)
        else:
            values = np.array([_instant(column, row, item) for row, item in enumerate(items)], "datetime64[ms]")
    for row in np.flatnonzero(np.isnan(values))[:1].tolist():
        raise column.fault(row, "the time is missing")
    if values.dtype.kind == "M":
        times, reading = values.astype("datetime64[ms]").view(np.int64), ""
    else:
        unit = unit or _evident_unit(column, values)
        times, reading = _milliseconds(values, unit), f", read with time_unit={unit!r},"
    for row in np.flatnonzero((times < EARLIEST_MS) | (times > min(latest, LATEST_MS)))[:1].tolist():
        problem = "before the year 1" if times[row] < 0 else "further in the future than max_future allows"
        shown = values[row] if reading else format_instant(int(times[row]))
        raise column.fault(row, f"the time {shown}{reading} is {problem}")
    return times, unit


def _numbers(column: Column, items: list[Any]) -> NDArray[Any]:
    for row, item in enumerate(items):
        if not is_number(item):
            problem = "is missing" if item is None else f"is {item!r:.60}, among numbers"
            raise column.fault(row, f"the time {problem}")
    if all(isinstance(item, int | np.integer) and abs(int(item)) < 2**63 for item in items):
        return np.array(items, np.int64)
    return np.array([min(max(item, -1e300), 1e300) if item == item else np.nan for item in items], np.float64)


def _instant(column: Column, row: int, value: object) -> int:
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[ms]").item()
    if value is None or (isinstance(value, datetime | float) and value != value):
        raise column.fault(row, "the time is missing")
    if isinstance(value, str) and re.match(r"\s*\d{4}-\d\d-\d\d", value):
        try:
            value = datetime.fromisoformat(value.strip())
        except ValueError as error:
            raise column.fault(row, f"{value!r:.60} is not a valid time: {error}") from None
    if isinstance(value, datetime):
        return epoch_ms(value if value.tzinfo else value.replace(tzinfo=UTC))
    if isinstance(value, date):
        return epoch_ms(datetime(value.year, value.month, value.day, tzinfo=UTC))
    raise column.fault(
        row, f"{value!r:.60} is not a time; use datetimes, numbers, or text such as 2024-01-31T09:30:00Z"
    )


def _evident_unit(column: Column, numbers: NDArray[Any]) -> str:
    if named := re.search(r"[\W_](ms|us|ns)$", column.heading.lower()):
        return named[1]
    middle = abs(float(np.median(numbers)))
    counts_days = middle < 10**6 and re.search(r"year|month|week|day|date", column.heading.lower())
    if counts_days or (
        np.isfinite(middle) and all(compact_date(f"{end:.0f}") for end in (numbers.min(), numbers.max()))
    ):
        raise RequestError(
            f"column {column.heading!r}: numbers such as {numbers[0]} look like years, days or dates; "
            "convert them to datetimes, or say what they count with time_unit="
        )
    fitting = (unit for unit, length in NANOSECONDS.items() if middle * length < _TOO_MANY_SECONDS * NANOSECONDS["s"])
    return next(fitting, "ns")


def _milliseconds(numbers: NDArray[Any], unit: str) -> Int64s:
    """Round down. A time beyond the years 1 to 9999 comes out just beyond them, and does not overflow."""
    if numbers.dtype.kind == "f" or unit == "s":
        scale = NANOSECONDS[unit] / _MILLISECOND
        bounded = numbers.astype(np.float64).clip((EARLIEST_MS - 1000) / scale, (LATEST_MS + 1000) / scale)
        # A float holds 1700000000.123 as a little less, which must not lose a millisecond.
        whole = np.floor((bounded * scale).round(3))
    else:
        wide = numbers.astype(np.uint64 if numbers.dtype.kind == "u" else np.int64)
        whole = (wide // (_MILLISECOND // NANOSECONDS[unit])).clip(max=LATEST_MS + 1)
    return np.asarray(whole, np.int64)
