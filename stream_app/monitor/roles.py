"""Gives a frame's columns their roles, and makes events of them."""

from typing import Any

import numpy as np

from lcdcore.compiled.arrays import Int64s
from lcdcore.errors import RequestError
from lcdcore.graph.events import DELETE, DELETE_NODE, INSERT, EventBatch
from stream_app.monitor.columns import Column, Frame
from stream_app.monitor.values import read_nodes, read_ops, read_weights
from stream_app.wire.misreading import delete_advice, may_mark_deletes

_USUAL_HEADINGS = {"time": ("time", "ts", "timestamp"), "weight": ("weight",), "op": ("op",)}
_MOST_MARKS = 100


def role_columns(frame: Frame, roles: dict[str, Any]) -> dict[str, Column]:
    """A role that is `...` goes to a column with its usual heading, if there is one."""
    for role, usual in _USUAL_HEADINGS.items():
        if roles[role] is ...:
            found = (heading for name in usual for heading in frame.headings if str(heading).lower() == name)
            roles[role] = next(found, "time" if role == "time" else None)
    columns = {
        role: frame.column(role, given)
        for role, given in roles.items()
        if given is not None or role not in ("weight", "op")
    }
    if len(set(map(len, columns.values()))) > 1:
        lengths = ", ".join(f"{role} has {len(column):,}" for role, column in columns.items())
        raise RequestError(f"the columns differ in length: {lengths}")
    return columns


def read_events(columns: dict[str, Column], times: Int64s, delete_on: list[Any]) -> EventBatch:
    ops = read_ops(columns["op"], delete_on) if "op" in columns else np.full(len(times), INSERT, np.uint8)
    src, dst = read_nodes(columns["src"], ops <= DELETE_NODE), read_nodes(columns["dst"], ops <= DELETE)
    weights = read_weights(columns["weight"], ops == INSERT) if "weight" in columns else np.ones(len(times))
    events = EventBatch(ops, src, dst, times, weights)
    return events if (times[:-1] <= times[1:]).all() else events.take(np.argsort(times, kind="stable"))


def ignored_deletes(frame: Frame) -> str | None:
    """Say so if a column seems to mark deletes, in a frame that is fed with no `op`."""
    for heading in frame.headings:
        if isinstance(heading, str) and may_mark_deletes(heading):
            for value in frame.column("op", heading).distinct()[:_MOST_MARKS]:
                if value == value and delete_advice(heading, value):
                    return (
                        f"column {heading!r} has {value!r:.60}, which looks like a delete, but all rows are inserts; "
                        "pass op= and delete_on=, or op=None to confirm"
                    )
    return None
