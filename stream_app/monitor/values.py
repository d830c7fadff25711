"""Checks a frame's columns of nodes, weights and operations. Each reader raises at the first row that it cannot use."""

import math
from collections.abc import Collection, Hashable
from decimal import Decimal
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from lcdcore.compiled.arrays import Bytes, Floats
from lcdcore.errors import RequestError
from lcdcore.graph.events import DELETE, INSERT
from lcdcore.graph.names import MAX_NAME_BYTES, Names, node_name, pack, pack_integers, pack_strings
from stream_app.files.table.vocabulary import OPS
from stream_app.monitor.columns import Column

_EXACT_IN_FLOAT = 2**53


def is_number(value: object) -> bool:
    return isinstance(value, Real | Decimal) and not isinstance(value, bool)


def read_nodes(column: Column, needed: NDArray[np.bool_]) -> Names:
    """A row that is not `needed` has an operation without this end, and gets the empty name."""
    if needed.all() and (names := _nodes_in_bulk(column)) is not None:
        return names
    rows = enumerate(zip(column.items(), needed.tolist(), strict=True))
    return pack_strings([_node(column, row, value) if wanted else "" for row, (value, wanted) in rows])


def _nodes_in_bulk(column: Column) -> Names | None:
    if (names := column.text()) is not None:
        lengths = names.lengths()
        return names if lengths.min() > 0 and lengths.max() <= MAX_NAME_BYTES else None
    if (numbers := column.array()) is None:
        try:
            return pack(column.items())
        except RequestError:
            return None
    if numbers.dtype.kind == "f":
        # pandas turns a column of integers into floats as soon as one is missing, and keeps it so once that is dropped.
        inexact = ~(np.abs(numbers) < 2.0 ** (np.finfo(numbers.dtype).nmant + 1)) | (numbers != np.floor(numbers))
        for row in np.flatnonzero(inexact)[:1].tolist():
            raise _float_fault(column, row, float(numbers[row]))
        return pack_integers(numbers.astype(np.int64))
    if numbers.dtype.kind == "M":
        raise column.fault(0, "a node id is a string or an integer, not a time")
    return pack_integers(numbers)


def _node(column: Column, row: int, value: object) -> str:
    if value is None:
        raise column.fault(row, "the node is missing")
    if isinstance(value, float):
        if not (value.is_integer() and abs(value) < _EXACT_IN_FLOAT):
            raise _float_fault(column, row, value)
        value = int(value)
    try:
        return node_name(value)
    except RequestError as error:
        raise column.fault(row, str(error)) from None


def _float_fault(column: Column, row: int, value: float) -> RequestError:
    if math.isnan(value):
        return column.fault(row, "the node is missing")
    return column.fault(row, f"{value!r} is a float that is no exact integer; read the ids as strings or integers")


def read_weights(column: Column, inserts: NDArray[np.bool_]) -> Floats:
    """A missing weight is 1, as an empty cell's is in a file. Only an insert has a weight."""
    numbers = column.array()
    if numbers is None or numbers.dtype.kind == "M":
        rows = enumerate(zip(column.items(), inserts.tolist(), strict=True))
        numbers = np.array([_weight(column, row, value) if insert else 1.0 for row, (value, insert) in rows])
    weights = np.where(inserts, numbers.astype(np.float64), 1.0)
    for row in np.flatnonzero(~np.isfinite(weights) | (weights == 0))[:1].tolist():
        raise column.fault(row, f"the weight is {weights[row]}; it must be finite and not zero")
    return weights


def _weight(column: Column, row: int, value: object) -> float:
    if value is None:
        return 1.0
    if not is_number(value):
        raise column.fault(row, f"the weight must be a number, not {value!r:.60}")
    try:
        return float(value)  # type: ignore[arg-type]
    except (OverflowError, ValueError):
        return math.inf


def read_ops(column: Column, delete_on: Collection[object]) -> Bytes:
    """With `delete_on`, those values delete and all others insert."""
    values = column.items()
    try:
        codes = {value: _op(value, delete_on) for value in set(values)}
    except TypeError:
        row = next((row for row, value in enumerate(values) if not isinstance(value, Hashable)), 0)
        raise column.fault(row, f"an operation is a single value, not {values[row]!r:.60}") from None
    if None in codes.values():
        row = next(row for row, value in enumerate(values) if codes[value] is None)
        raise column.fault(
            row, f"{values[row]!r:.60} is not insert, delete or delete_node; name the values that delete in delete_on="
        )
    return np.fromiter(map(codes.__getitem__, values), np.uint8, len(values))


def _op(value: object, delete_on: Collection[object]) -> int | None:
    if delete_on:
        return DELETE if value in delete_on else INSERT
    return OPS.get("" if value is None else str(value).strip().lower())
