"""Finds where a table's data starts and what each column holds."""

import re
from dataclasses import dataclass

from stream_app.files.notices import FileNotices, quoted
from stream_app.files.options import SKIP, WHITESPACE, FileOptions
from stream_app.files.table.dates import is_clock, is_date
from stream_app.files.table.guess import Column, guess_roles, holds_ops, mostly
from stream_app.files.table.numbers import is_number
from stream_app.files.table.sample import TITLE_ROWS, Row, Sample, commonest, is_header
from stream_app.files.table.vocabulary import OPS, columns_for, paired_ends

_KONECT = re.compile(r"%\s*(sym|asym|bip)\s+(\w+)")

_FLOAT_ID = re.compile(r"\d+[.,]0+|\d([.,]\d+)?[eE]\+\d\d")


@dataclass(frozen=True, slots=True)
class Layout:
    """`columns` holds the sampled values. A row of more than `width` cells has slipped; None sets no limit."""

    delimiter: str
    roles: list[str]
    headings: list[str]
    first_line: int
    width: int | None
    columns: list[Column]


def find_layout(sample: Sample, options: FileOptions, notices: FileNotices, static: bool) -> Layout:
    titles, header, body = _divide(sample, options)
    if not body:
        raise notices.error("it holds no events")
    for title in titles:
        notices.note("title", f"skipped {_count(titles)} above the table, as a title", title.line)
    width = commonest(len(row.cells) for row in body)
    headings = header.cells if header else [] if options.header is False else _commented_header(sample, width)
    width = len(headings) or width
    count = max(width, len(options.columns or ()))
    columns = [[row.cells[at] if at < len(row.cells) else "" for row in body] for at in range(count)]
    if options.columns:
        roles = list(options.columns)
        _check_present(roles, body, notices)
    elif width < 2:
        raise notices.error(f"{_shown(body[0])} is one column, not an edge; if it has two, name its --delimiter")
    else:
        roles = _roles(headings, columns, sample, body[0], notices, static)
    if header and not is_header(headings) and options.header is None:
        notices.note("header", f"took {_shown(header)} for a header; if it is an event, pass --no-header", header.line)
    _note_reformatted_ids(roles, columns, notices)
    # Columns that the user has left out may be free text, with any number of delimiters in it.
    open_ended = options.columns and (len(roles) < width or roles[-1] == SKIP)
    open_ended = open_ended and not (headings and sample.delimiter != WHITESPACE)
    return Layout(sample.delimiter, roles, headings, body[0].line, None if open_ended else count, columns)


def _note_reformatted_ids(roles: list[str], columns: list[Column], notices: FileNotices) -> None:
    """A spreadsheet or a data frame may have saved whole ids as floats."""
    names = (name for role in ("src", "dst") for name in columns[roles.index(role)])
    if name := next(filter(_FLOAT_ID.fullmatch, names), None):
        notices.note("ids", f"node names are text, so {quoted(name)} is not the node of the whole number it equals")


def _count(titles: list[Row]) -> str:
    return _shown(titles[0]) + (f" and {len(titles) - 1} more" if len(titles) > 1 else "")


def _shown(row: Row) -> str:
    return quoted(" ".join(row.cells).strip())


def _divide(sample: Sample, options: FileOptions) -> tuple[list[Row], Row | None, list[Row]]:
    """Return the title rows, the header and the data."""
    rows = sample.rows
    if options.header is False:
        return [], None, rows
    width = commonest(len(row.cells) for row in rows)
    for at, row in enumerate(rows[:TITLE_ROWS]):
        # Between spaces, a title such as "Mail from Ann to Bob" has the words of a header.
        is_sentence = sample.delimiter == WHITESPACE and not all(map(_names_a_role, row.cells))
        if is_header(row.cells) and not (is_sentence and len(row.cells) != width):
            return rows[:at], row, rows[at + 1 :]
    start = 0
    while start < min(TITLE_ROWS, len(rows) - 1) and _is_title(rows[start], rows[start + 1 :], width):
        start += 1
    if rows and (options.header or _is_unusual_header(rows[start], rows[start + 1 :])):
        return rows[:start], rows[start], rows[start + 1 :]
    return rows[:start], None, rows[start:]


def _names_a_role(heading: str) -> bool:
    return any(columns_for(role, [heading]) for role in ("src", "dst", "time", "weight", "op"))


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _recurs(row: Row, below: list[Row]) -> bool:
    cells = set(row.cells) - {""}
    return any(not cells.isdisjoint(other.cells) for other in below if other.cells != row.cells)


def _is_title(row: Row, below: list[Row], width: int) -> bool:
    misfit = row.filled < 2 or len(row.cells) != width
    first = next(filter(None, row.cells), "")
    is_data = _is_value(first) or (len(row.cells) > 2 and _is_value(row.cells[2]) and row.filled <= width + 2)
    return width > 1 and misfit and not is_data and not _recurs(row, below)


def _is_unusual_header(row: Row, below: list[Row]) -> bool:
    """Whether a row has words above columns of numbers or dates, or a pair such as `u v` above unlike names."""
    if not below or any(map(_is_value, row.cells)) or _recurs(row, below):
        return False
    columns = [[other.cells[at] for other in below if at < len(other.cells)] for at in range(len(row.cells))]
    if any(cell and mostly(_is_value, column) for cell, column in zip(row.cells, columns, strict=True)):
        return True
    at = paired_ends(row.cells)
    if at is None:
        return False
    heading = row.cells[at]
    return not any(name[:-1] == heading[:-1] for name in columns[at] + columns[at + 1])


def _commented_header(sample: Sample, width: int) -> list[str]:
    """Return the headings in a comment such as SNAP's `# FromNodeId ToNodeId`."""
    for comment in reversed(sample.comments[-TITLE_ROWS:]):
        for delimiter in (sample.delimiter, None):
            headings = [word.strip() for word in comment.lstrip("#% ").split(delimiter)]
            if len(headings) == width and is_header(headings):
                return headings
    return []


def _check_present(roles: list[str], body: list[Row], notices: FileNotices) -> None:
    needed = max(at for at, role in enumerate(roles) if role in ("src", "dst", "time")) + 1
    widest = max(len(row.cells) for row in body)
    if widest < needed:
        raise notices.error(
            f"--columns {','.join(roles)} needs {needed} columns, but {_shown(body[0])} has {len(body[0].cells)}; "
            "change --columns, or name the --delimiter",
            body[0].line,
        )


def _roles(
    headings: list[str], columns: list[Column], sample: Sample, first: Row, notices: FileNotices, static: bool
) -> list[str]:
    known = _headed_roles(headings, columns, notices)
    if {"src", "dst"} <= set(known.values()):
        if unused := [heading for at, heading in enumerate(headings) if heading and at not in known]:
            notices.note("unused", f"not using {quoted(', '.join(unused))}; --columns can give any column a role")
        return [known.get(at, SKIP) for at in range(len(columns))]
    known = {at: role for at, role in known.items() if role not in ("src", "dst")}
    roles = None if headings else _konect_roles(sample, columns, notices)
    roles = roles or guess_roles(columns, known, static)
    if roles is None:
        choices = "src,dst,weight or src,dst,time or time,src,dst" if len(columns) == 3 else "time,src,dst,-,weight,op"
        shown = _shown(Row(0, headings) if headings else first)
        raise notices.error(
            f"the {len(columns)} columns of {shown} are ambiguous; say what they hold with --columns, such as {choices}"
        )
    if len(roles) > 2:
        notices.note("columns", f"reading the columns as {','.join(roles)}; if that is wrong, pass --columns")
    return roles


def _headed_roles(headings: list[str], columns: list[Column], notices: FileNotices) -> dict[int, str]:
    """A heading that only suggests a role, as `type` does, counts when the values below it fit."""
    fits = {"time": _is_value, "weight": is_number, "op": lambda cell: cell.lower() in OPS and not is_number(cell)}
    known: dict[int, str] = {}
    for role in ("src", "dst", "time", "weight", "op"):
        found = columns_for(role, headings) or [
            at for at in columns_for(role, headings, usual=False) if mostly(fits[role], columns[at])
        ]
        if role == "op" and not found:
            found = [at for at in range(len(headings)) if at not in known and holds_ops(columns[at])]
        date_and_clock = role == "time" and len(found) == 2 and sum(mostly(is_clock, columns[at]) for at in found) == 1
        if len(found) > 1 and not date_and_clock:
            rivals = " and ".join(quoted(headings[at]) for at in found[:3])
            raise notices.error(f"the columns are ambiguous: {rivals} could each be {role}; choose with --columns")
        known |= dict.fromkeys(found, role)
    pair = paired_ends(headings)
    if pair is not None and not is_header(headings):
        known = {at: role for at, role in known.items() if role not in ("src", "dst")} | {pair: "src", pair + 1: "dst"}
    return known


def _konect_roles(sample: Sample, columns: list[Column], notices: FileNotices) -> list[str] | None:
    """KONECT files open with their kind, and hold `src dst weight time`; in a dynamic one, the weight is the op."""
    opening = _KONECT.match(sample.comments[0]) if sample.comments else None
    if not opening or len(columns) > 4:
        return None
    if opening[1] == "bip":
        notices.note("bipartite", "KONECT numbers each side of a bipartite graph from 1; equal ids are one node here")
    third = {cell for column in columns[2:3] for cell in column}
    is_op = (
        third <= {"1", "+1", "-1"} and "signed" not in opening[2] and opening[2] not in ("weighted", "multiweighted")
    )
    is_op = is_op and (opening[2] in ("dynamic", "unweighted") or third != {"1"})
    return ["src", "dst", "op" if is_op else "weight", "time"][: len(columns)]
