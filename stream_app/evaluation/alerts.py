"""Scores a stream's alerts: how many there are, and whether the nodes that they name really came or went."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import median
from typing import NamedTuple

from msgspec import Struct

from stream_app.wire.messages import ChangeEvent

_WARM_UP_TTLS = 2


class Passage(NamedTuple):
    """By the labels, this node joined or left the group of this seed."""

    seed: str
    node: str
    joined: bool


class AlertScore(Struct, kw_only=True):
    """All after a warm-up of two TTLs, or of half the stream if that is shorter. With no TTL it is one window."""

    alerts: int
    per: str
    """What the next two figures, and `delay`, are counted in: `ttl` or, with no TTL, `window`."""
    alert_rate: float | None
    """For each watch, as is `changed`."""
    changed: float | None
    """Nodes that joined or left, in revisions too."""
    precision: float | None
    """Of the nodes that alerts name. This and the rest are None unless some label changes."""
    recall: float | None
    delay: float | None
    """The median."""


def score_alerts(
    events: Sequence[ChangeEvent],
    passages: Iterable[tuple[int, Passage]],
    watches: int,
    span: tuple[int, int],
    window: int,
    ttl: int | None,
    late: int,
) -> AlertScore:
    """`span` is the ends of the first and last windows. A node is right if named within `late` ms of its passage."""
    first, last = span
    start, unit = first + min(_WARM_UP_TTLS * (ttl or 0), (last - first) // 2), ttl or window
    counted = [event for event in events if event.window_end > start]
    alerts = [event for event in counted if event.alert]
    due: defaultdict[Passage, list[int]] = defaultdict(list)
    for time, passage in passages:
        due[passage].append(time)
    true = sum(start < time <= last for times in due.values() for time in times)
    named = right = 0
    delays = []
    for event in alerts:
        for node in (*event.joined, *event.left):
            times = due[Passage(event.watch, node, node in event.joined)]
            named += 1
            if in_time := [time for time in times if time <= event.window_end <= time + late]:
                times.remove(in_time[0])
                right += 1
                delays += [(event.window_end - in_time[0]) / unit] * (in_time[0] > start)
    exposure = watches * (last - start) / unit
    return AlertScore(
        alerts=len(alerts),
        per="ttl" if ttl else "window",
        alert_rate=len(alerts) / exposure if exposure else None,
        changed=sum(len(event.joined) + len(event.left) for event in counted) / exposure if exposure else None,
        precision=right / named if true and named else None,
        recall=len(delays) / true if true else None,
        delay=median(delays) if delays else None,
    )
