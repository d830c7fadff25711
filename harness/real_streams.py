"""Real streams with 30 watches each: as they are, shuffled in time, or with some people's names exchanged."""

import random
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from harness.datasets import data_file, rows
from harness.streams import Stream
from lcdcore.graph.events import EventBatch
from lcdcore.graph.names import pack_strings
from stream_app.engine.settings import Settings
from stream_app.evaluation.labels import Label, read_labels, truths_of
from stream_app.evaluation.shuffling import shuffled
from stream_app.evaluation.stream import Known
from stream_app.files.events import read_events
from stream_app.files.options import FileOptions

HOUR, DAY = 3_600_000, 86_400_000
WATCHES, PAIRS = 30, 10


class Source(NamedTuple):
    file: str
    columns: tuple[str, ...]
    window: int
    ttl: int
    days: tuple[float, float] = (0, np.inf)
    """The part that is used, counted from the first event."""

    def events(self):
        path = str(data_file(f"temporal/{self.file}"))
        events = EventBatch.join(
            list(read_events(path, FileOptions(columns=self.columns, time_unit="s"), max_future_ms=2**48))
        )
        day = (events.ts - events.ts[0]) / DAY
        return events.take(np.flatnonzero((self.days[0] <= day) & (day < self.days[1])))

    def labels(self):
        name = self.file.split(".")[0]
        if name == "primaryschool":
            people = rows("temporal/metadata_primaryschool.txt")
            return [Label(0, person, group) for person, group, _ in people if group != "Teachers"]
        if name in ("highschool2013", "england-football"):
            return read_labels(str(data_file(f"temporal/{name}.labels.csv")), FileOptions(time_unit="s"))
        return []


_TIME_FIRST, _TIME_LAST = ("time", "src", "dst"), ("src", "dst", "time")
EMAIL = Source("email-Eu-core-temporal.txt", _TIME_LAST, DAY, 30 * DAY, (0, 300))
COLLEGE = Source("CollegeMsg.txt", _TIME_LAST, DAY, 30 * DAY)
ANSWERS = Source("sx-mathoverflow.csv", _TIME_FIRST, 7 * DAY, 180 * DAY, (0, 900))
HIGH_SCHOOL = Source("highschool2013.csv", _TIME_FIRST, HOUR, DAY)
ENGLAND = Source("england-football.csv", _TIME_FIRST, 7 * DAY, 364 * DAY, (45 * 365, 68 * 365))
PRIMARY_SCHOOL = Source("primaryschool.csv", _TIME_FIRST, HOUR // 2, DAY)
BITCOIN = Source("soc-sign-bitcoinotc.csv", ("src", "dst", "-", "time"), 7 * DAY, 180 * DAY, (0, 1200))


def busiest(events, count):
    return [node for node, _ in Counter(events.src.tolist() + events.dst.tolist()).most_common(count)]


def real(source, shuffle=False, swap_day=None):
    """From `swap_day` on, ten pairs of strangers have each other's names, and one of each pair is watched."""
    events, labels, chance = source.events(), source.labels(), random.Random(0)
    active = busiest(events.part(0, len(events) // 2), None)
    labelled = {label.node for label in labels}
    seeds = chance.sample(
        [node for node in active if node in labelled] or active[: min(len(active) // 4, 400)], WATCHES
    )
    if shuffle:
        events, labels = shuffled(events, 0), []
    if swap_day is not None:
        time = int(events.ts[0] + swap_day * DAY)
        other = _strangers(events, time, source.ttl, chance)
        seeds = list(dict.fromkeys([*list(other)[::2], *seeds]))[:WATCHES]
        ends = [
            pack_strings([other.get(name, name) if ts >= time else name for name, ts in zip(names.tolist(), events.ts)])  # noqa: B905
            for names in (events.src, events.dst)
        ]
        events = EventBatch(events.op, *ends, events.ts, events.weight)
        labels += [Label(time, other[label.node], label.group) for label in labels if label.node in other]
    return Stream(Settings(source.window, source.ttl), [events], seeds, Known(list(truths_of(labels, source.window))))


def _strangers(events, time, ttl, chance):
    """Pair off busy nodes that have no contact in common within a TTL of this time."""
    contacts = [defaultdict(set), defaultdict(set)]
    for event in events.take(np.flatnonzero(abs(events.ts - time) < ttl)):
        contacts[event.ts >= time][event.src].add(event.dst)
        contacts[event.ts >= time][event.dst].add(event.src)
    before, after = contacts
    circles = {
        node: {node, *before[node], *after[node]}
        for node in sorted(before)
        if min(len(before[node]), len(after[node])) >= 10
    }
    waiting, other = chance.sample(list(circles), len(circles)), {}
    while len(other) < 2 * PAIRS and waiting:
        node = waiting.pop()
        if partner := next((one for one in waiting if circles[one].isdisjoint(circles[node])), None):
            waiting.remove(partner)
            other |= {node: partner, partner: node}
    return other
