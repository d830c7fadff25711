"""Gives a table's columns their roles, by their headings where it has any."""

import re

from stream_app.files.notices import FileNotices, quoted
from stream_app.files.options import SKIP
from stream_app.files.table.dates import is_clock, is_date
from stream_app.files.table.guess import (
    Column,
    are_row_numbers,
    guess_roles,
    holds_ops,
    is_value,
    mostly,
)
from stream_app.files.table.numbers import is_number
from stream_app.files.table.sample import Row, Sample, is_header, shown_row
from stream_app.files.table.vocabulary import OPS, columns_for, named_parties, names_index, paired_ends
from stream_app.wire.misreading import key_of, may_mark_deletes

_KONECT = re.compile(r"%\s*(sym|asym|bip)\s+(\w+)")


def all_roles(
    headings: list[str],
    columns: list[Column],
    known: dict[int, str],
    sample: Sample,
    first: Row,
    notices: FileNotices,
    static: bool,
) -> list[str]:
    if {"src", "dst"} <= set(known.values()):
        if unused := [heading for at, heading in enumerate(headings) if heading and at not in known]:
            notices.note("unused", f"not using {quoted(', '.join(unused))}; --field ROLE=HEADING gives a column a role")
        return [known.get(at, SKIP) for at in range(len(columns))]
    roles = None if headings else _konect_roles(sample, columns, notices)
    roles = roles or guess_roles(
        columns, {at: role for at, role in known.items() if role not in ("src", "dst")}, static
    )
    free = [at for at in range(len(headings)) if known.get(at, "src") in ("src", "dst")]
    parties = [at for at in free if at in known or at in named_parties(headings)]
    if len(parties) == 2 and (roles is None or {roles[at] for at in parties} != {"src", "dst"}):
        ends = dict(zip(parties, ("src", "dst"), strict=True))
        return all_roles(headings, columns, known | ends, sample, first, notices, static)
    if roles and any(role in ("src", "dst") and roles[at] not in ("src", "dst") for at, role in known.items()):
        roles = None
    if roles is None:
        choices = "src,dst,weight or src,dst,time or time,src,dst" if len(columns) == 3 else "time,src,dst,-,weight,op"
        shown = shown_row(Row(0, headings) if headings else first)
        raise notices.error(
            f"the {len(columns)} columns of {shown} are ambiguous; say what they hold with --columns, such as {choices}"
        )
    if len(roles) > 2:
        notices.note("columns", f"reading the columns as {','.join(roles)}; if that is wrong, pass --columns")
    return roles


def headed_roles(
    headings: list[str], columns: list[Column], notices: FileNotices, given: dict[int, str], settled: set[str]
) -> dict[int, str]:
    """A heading that only suggests a role, as `type` does, counts when the values below it fit."""
    fits = {"time": is_value, "weight": is_number, "op": lambda cell: cell.lower() in OPS and not is_number(cell)}
    known = dict(given)
    for at, heading in enumerate(headings if len(headings) > 2 else []):
        if at not in known and names_index(heading) and (key_of(heading) or at == 0 or are_row_numbers(columns[at])):
            known[at] = SKIP
    headings = ["" if at in known else heading for at, heading in enumerate(headings)]
    for role in ("src", "dst", "time", "weight", "op"):
        if role in settled:
            continue
        found = columns_for(role, headings) or [
            at for at in columns_for(role, headings, usual=False) if mostly(fits[role], columns[at])
        ]
        if role in ("src", "dst") and len(named_parties(headings)) >= 2:  # `from` and `to` may be a span of time.
            found = [at for at in found if not (any(columns[at]) and mostly(is_date, columns[at]))]
        if role == "op" and not found:
            found = [at for at in range(len(headings)) if at not in known and holds_ops(columns[at])]
        date_and_clock = role == "time" and len(found) == 2 and sum(mostly(is_clock, columns[at]) for at in found) == 1
        if len(found) > 1 and not date_and_clock:
            rivals = " and ".join(quoted(headings[at]) for at in found[:3])
            raise notices.error(f"the columns are ambiguous: {rivals} could each be {role}; choose with --columns")
        known |= dict.fromkeys(found, role)
    pair = paired_ends(headings)
    if pair is not None and not is_header(headings) and not settled & {"src", "dst"}:
        known = {at: role for at, role in known.items() if role not in ("src", "dst")} | {pair: "src", pair + 1: "dst"}
    return known


def only_dates(
    headings: list[str], columns: list[Column], known: dict[int, str], notices: FileNotices
) -> dict[int, str]:
    """Where no heading names the time, take the one column of dates."""
    dated = [at for at in range(len(headings)) if at not in known and all(map(is_date, columns[at]))]
    if len(dated) != 1 or len(headings) < 3 or may_mark_deletes(headings[dated[0]]):
        return {}
    notices.note("dated", f"{quoted(headings[dated[0]])} is the only column of dates, so it is the time")
    return {dated[0]: "time"}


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
