"""Finds a column in a frame of any library, and gives its values in bulk."""

import contextlib
import sys
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from lcdcore.errors import RequestError
from lcdcore.graph.names import Names


@dataclass(frozen=True)
class Column:
    heading: str
    values: "nw.Series[Any] | NDArray[Any] | list[Any]"

    def __len__(self) -> int:
        return len(self.values)

    def fault(self, row: int, problem: str) -> RequestError:
        return RequestError(f"row {row}, column {self.heading!r}: {problem}")

    def array(self) -> NDArray[Any] | None:
        """Return the values if all are numbers, or all are instants (as UTC), and none is missing."""
        values = self.values
        if isinstance(values, nw.Series):
            dtype = values.dtype
            timed = isinstance(dtype, nw.Datetime)
            if not (timed or dtype.is_integer() or dtype.is_float()) or dtype == nw.Int128 or values.null_count():
                return None
            if isinstance(dtype, nw.Datetime) and dtype.time_zone:
                values = values.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
            values = values.to_numpy()
        elif isinstance(values, list):
            if set(map(type, values)) not in ({int}, {float}):
                return None
            values = np.array(values)
            if values.dtype.kind == "f" and type(self.values[0]) is int:  # Too large for one type of integer.
                return None
        return values if values.dtype.kind in "iufM" else None

    def text(self) -> Names | None:
        """Return the values without making a Python object of each, if they are strings that Arrow can hand over."""
        values, arrow = self.values, sys.modules.get("pyarrow")
        if not isinstance(values, nw.Series) or values.dtype not in (nw.String, nw.Categorical, nw.Enum):
            return None
        if values.null_count():
            return None
        if values.implementation.is_polars():
            strings = values.cast(nw.String).to_native()
            lengths = strings.str.len_bytes().to_numpy()
            text = np.frombuffer(bytearray(strings.str.join("").item(), "utf-8"), np.uint8)
            return Names(text, np.concatenate([[0], lengths.cumsum(dtype=np.int64)]))
        if arrow is None:
            return None
        try:
            strings = values.to_arrow()
            kind = strings.type.value_type if arrow.types.is_dictionary(strings.type) else strings.type
            if "string" not in str(kind):
                return None
            strings = strings.cast(arrow.large_string())
        except (arrow.ArrowException, UnicodeError):  # A column of objects may hold more than strings.
            return None
        if isinstance(strings, arrow.ChunkedArray):
            strings = strings.combine_chunks()
        _, offsets, data = strings.buffers()
        bounds = np.frombuffer(offsets, np.int64, len(strings) + 1, 8 * strings.offset)
        return Names(np.frombuffer(data or b"", np.uint8)[bounds[0] : bounds[-1]].copy(), bounds - bounds[0])

    def distinct(self) -> list[Any]:
        """Return each value once, without the missing ones; none if they cannot be compared, as lists cannot."""
        values = self.values
        if isinstance(values, nw.Series) and values.dtype in (nw.String, nw.Boolean):
            with contextlib.suppress(TypeError):  # pandas calls a column of objects one of strings by its first rows.
                return values.drop_nulls().unique().to_list()
        try:
            return [value for value in dict.fromkeys(self.items()) if value is not None]
        except TypeError:
            return []

    def items(self) -> list[Any]:
        """Return the values as Python's own, with None for a missing one."""
        values = self.values
        if isinstance(values, nw.Series):
            listed = values.to_list()
            for row in np.flatnonzero(values.is_null().to_numpy()).tolist():
                listed[row] = None
            return listed
        return values if isinstance(values, list) else list(values.tolist())


class Frame:
    """A pandas, Polars or Arrow frame, a mapping of headings to columns, or None if the columns are given alone."""

    def __init__(self, native: Any) -> None:
        if type(native).__name__ == "RecordBatch" and "pyarrow" in sys.modules:
            native = sys.modules["pyarrow"].table(native)
        self._columns: Any = native or {} if native is None or isinstance(native, Mapping) else _wrapped(native)
        self.headings: list[Any] = list(self._columns if isinstance(self._columns, Mapping) else self._columns.columns)

    def column(self, role: str, given: Any) -> Column:
        """`given` is a heading, or the values themselves."""
        if not isinstance(given, str | int):
            return _column(role, given)
        if given not in self.headings:
            present = ", ".join(map(repr, self.headings[:30])) or "none"
            raise RequestError(f"there is no column {given!r}; pass {role}=, with one of the frame's: {present}")
        mapping = isinstance(self._columns, Mapping)
        return _column(str(given), self._columns[given] if mapping else self._columns.get_column(given))


def _wrapped(native: Any) -> "nw.DataFrame[Any]":
    try:
        frame = nw.from_native(native, pass_through=True)
    except ValueError as error:  # Two columns have one heading.
        raise RequestError(f"the frame cannot be read: {error}") from None
    if isinstance(frame, nw.LazyFrame):
        raise RequestError("the frame is lazy; collect it first, whole or in pieces")
    if not isinstance(frame, nw.DataFrame):
        raise RequestError(
            f"expected a pandas, Polars or Arrow frame or a dict of columns, not {type(native).__name__}"
        )
    return frame


def _column(heading: str, values: Any) -> Column:
    arrow = sys.modules.get("pyarrow")
    if arrow and isinstance(values, arrow.Array):
        values = arrow.chunked_array([values])
    if isinstance(values, str | bytes | Mapping | Set) or not isinstance(values, Iterable):
        raise RequestError(f"column {heading!r} must be a sequence of values, not {type(values).__name__}")
    if getattr(values, "ndim", 1) != 1:
        raise RequestError(f"column {heading!r} must be flat, and has {values.ndim} dimensions")  # type: ignore[attr-defined]
    if isinstance(values, np.ma.MaskedArray):
        return Column(heading, values.tolist())
    series = nw.from_native(values, allow_series=True, pass_through=True)
    return Column(heading, series if isinstance(series, nw.Series | np.ndarray | list) else list(values))
