"""Works out from their values what a table's columns hold, where only one reading is plausible."""

import itertools
from collections import Counter
from collections.abc import Callable

from stream_app.files.options import SKIP
from stream_app.files.table.dates import is_clock, is_date
from stream_app.files.table.numbers import is_number, to_decimal
from stream_app.files.table.vocabulary import OPS

_EPOCH_RANGE = (1e8, 1e14)  # From 1973 in seconds to far ahead in milliseconds.
_ENOUGH_TO_TELL = 20  # Fewer values than this may rise, or avoid another column's, by chance.

Column = list[str]


def mostly(test: Callable[[str], object], column: Column) -> bool:
    """Whether a column's values pass a test, allowing for bad lines."""
    values = [cell for cell in column if cell]
    return sum(bool(test(cell)) for cell in values) > 0.6 * len(values)


def holds_ops(column: Column) -> bool:
    """Whether a column holds operations that could not be numbers."""
    return mostly(lambda cell: cell.lower() in OPS and not is_number(cell), column) and set(column) - {""} != {"-"}


def is_adjacency_list(rows: list[list[str]]) -> bool:
    """Whether each row seems to be a node and its neighbours: no node opens two, and their lengths differ."""
    rows = [cells for row in rows if (cells := [cell for cell in row if cell])]
    heads = [row[0].removesuffix(":") for row in rows]
    lengths = Counter(map(len, rows))
    if len(rows) < 4 or len(set(heads)) < len(heads) or max(lengths) < 3 or max(lengths.values()) > 0.9 * len(rows):
        return False
    # Unlike weights and times, the further cells are the names of nodes too.
    nodes = {*heads, *(row[1] for row in rows if len(row) > 1)}
    further = [cell for row in rows for cell in row[2:]]
    return len(lengths) > 4 or 2 * sum(cell in nodes for cell in further) > len(further)


def guess_roles(columns: list[Column], known: dict[int, str], static: bool) -> list[str] | None:
    """Return a role for each column, of which some may be `known` already; or None if they are ambiguous."""
    roles = dict(known)

    def free() -> list[int]:
        return [at for at in range(len(columns)) if at not in roles]

    def assign(role: str, test: Callable[[Column], bool]) -> None:
        matches = [at for at in free() if test(columns[at])]
        if len(matches) == 1 and len(free()) > 2 and role not in roles.values():
            roles[matches[0]] = role

    roles |= {at: SKIP for at in free() if set(columns[at]) <= {"", "{}"}}  # NetworkX writes {} for no attributes.
    assign("op", holds_ops)
    assign("time", lambda column: mostly(is_date, column))
    assign("time", lambda column: mostly(_is_epoch, column))
    assign("time", lambda column: mostly(_is_fine_epoch, column))
    roles |= {at: "time" for at in free() if roles.get(at - 1) == "time" and mostly(is_clock, columns[at])}
    if len(free()) == 3:
        three = free()
        place, role = _odd_one([columns[at] for at in three], "time" in roles.values(), static)
        if role and role not in roles.values():
            roles[three[place]] = role
    if len(free()) != 2:
        return None
    roles |= dict(zip(free(), ("src", "dst"), strict=True))
    return [roles[at] for at in range(len(columns))]


def _odd_one(three: list[Column], timed: bool, static: bool) -> tuple[int, str | None]:
    """Of three columns, two are the ends. Return the place and the role of the other."""
    first, second, third = three
    named = not mostly(is_number, second)
    if not mostly(is_number, third):
        counts_up = named and mostly(is_number, first) and _rises(first, 2)
        return 0, "time" if counts_up and not (timed or static) else None
    if mostly(is_number, first) == named or _first_is_no_node(first, second, third):
        return 0, None
    values = set(_values(third))
    if timed:
        signs_or_ops = values <= {1, -1} and (-1 in values or "+1" in third)
        return 2, None if signs_or_ops else "weight"
    if static:
        return 2, None if _rises(third, _ENOUGH_TO_TELL) and all(map(float.is_integer, values)) else "weight"
    is_time = _rises(third, 2) if named else _rises(third, _ENOUGH_TO_TELL) and not _rises(first, 1)
    return 2, "time" if is_time else None


def _first_is_no_node(first: Column, second: Column, third: Column) -> bool:
    """Whether the table may be `time src dst`: the first column rises and keeps apart, and the others share values."""
    firsts, seconds, thirds = set(first), set(second), set(third)
    apart = 4 * len(firsts & (seconds | thirds)) < len(firsts) and 4 * len(seconds & thirds) >= len(seconds | thirds)
    return apart and _rises(first, 2)


def _values(column: Column) -> list[float]:
    return [float(to_decimal(cell, ".")) for cell in column if is_number(cell)]


def _rises(column: Column, distinct: int) -> bool:
    values = _values(column)
    return len(set(values)) >= distinct and all(a <= b for a, b in itertools.pairwise(values))


def _is_fine_epoch(cell: str) -> bool:
    return cell.isascii() and cell.isdecimal() and len(cell) in (16, 19) and cell[0] == "1"


def _is_epoch(cell: str) -> bool:
    return is_number(cell) and _EPOCH_RANGE[0] <= to_decimal(cell, ".") < _EPOCH_RANGE[1]


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def are_row_numbers(column: Column) -> bool:
    return all(cell.isdecimal() for cell in column) and len(set(column)) == len(column)
