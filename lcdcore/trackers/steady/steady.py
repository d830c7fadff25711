"""The default tracker: the detector proposes, and the edges decide.

Members follow a slow vote among fresh detections, and change at once where the edges differ from their own past.
`trigger` says when to search, and `changes.decision` what to take from the result. Many watches go through each of
these kernels at once, and Python sees only those that were searched.
"""

import operator
from collections.abc import Sequence
from itertools import compress, count

import numpy as np

from lcdcore.compiled.arrays import Int32s, Int64s
from lcdcore.options import Option
from lcdcore.search.bulk import can_run_in_bulk, detect_each
from lcdcore.search.search import Reads, Search
from lcdcore.trackers import Batch, Plan, Tracker
from lcdcore.trackers.changes.decision import Rules
from lcdcore.trackers.changes.past import Past
from lcdcore.trackers.changes.review import review
from lcdcore.trackers.describing import MOST_LISTED, Finding, describe, findings
from lcdcore.trackers.fresh import FRESH
from lcdcore.trackers.steady.trigger import check
from lcdcore.trackers.track import Refresh, Track

_NOBODY: frozenset[str] = frozenset()


def _takes(plan: Plan, track: Track) -> bool:
    """With no patience there is nothing to hold back, and several communities are left from another tracker."""
    return bool(plan.settings["patience"]) and max(len(track.communities), len(track.pasts)) < 2


def _refresh_many(search: Search, plans: Sequence[Plan], tracks: Sequence[Track], checksums: Sequence[int]) -> Batch:
    pasts = [past for track in tracks for past in track.pasts.values()]
    if len(pasts) < len(tracks):
        pasts = [
            next(iter(track.pasts.values()), None) or Past.new(plan.seeds)
            for plan, track in zip(plans, tracks, strict=True)
        ]
    checked = check(search, pasts, plans[0].settings["evidence"])
    batch = Batch({}, {}, checked.checksums.tolist())
    due, read = checked.due.nonzero()[0].tolist(), {}
    if due:
        results = _search(search, [plans[i] for i in due], [tracks[i] for i in due], [pasts[i] for i in due])
        for place, (refresh, finding) in zip(due, results, strict=True):
            batch.refreshes[place], batch.checksums[place], read[place] = refresh, finding.checksum, finding.read
            if not refresh.track.communities:
                batch.checksums[place], batch.reads[place] = 0, _detector_reads(search, plans[place])
    for place in compress(count(), map(operator.ne, checksums, batch.checksums)):
        if batch.checksums[place]:
            nodes = read[place] if place in read else checked.read[checked.bounds[place] : checked.bounds[place + 1]]
            batch.reads[place] = Reads(nodes, _NOBODY, False, False)
    return batch


def _search(search: Search, plans: list[Plan], tracks: list[Track], pasts: list[Past]) -> list[tuple[Refresh, Finding]]:
    settings, method = plans[0].settings, plans[0].method
    found, bounds, truncated = _detect(search, plans)
    rules = Rules(settings["evidence"], settings["patience"], method.max_size, MOST_LISTED)
    earlier = [next(iter(track.communities.values()), None) for track in tracks]
    results = findings(search, review(search, pasts, found, bounds, rules), pasts, earlier)
    return [
        (_follow(search, plan, track, finding, cut_short), finding)
        for plan, track, finding, cut_short in zip(plans, tracks, results, truncated, strict=True)
    ]


def _follow(search: Search, plan: Plan, track: Track, finding: Finding, truncated: bool) -> Refresh:
    number = next(iter(track.communities), track.next_number)
    if not finding.movers:
        same = Track(track.communities, {number: finding.past}, next_number=track.next_number)
        return Refresh(same if track.communities else track, [], True, truncated)
    former = track.communities[number].names if track.communities else []
    change = describe(search, plan, number, former, None, finding, truncated)
    next_number = max(track.next_number, number + 1)
    if not change.now.packed:
        return Refresh(Track({}, {next_number: finding.past}, next_number=next_number), [change], True, truncated)
    followed = Track({number: change.now}, {number: finding.past}, next_number=next_number)
    return Refresh(followed, [change], True, truncated)


def _detect(search: Search, plans: list[Plan]) -> tuple[Int32s, Int64s, list[bool]]:
    """Return each plan's fresh detection, end to end, with their bounds and whether each was cut short."""
    method = plans[0].method
    first = search.graph.numbers_of([plan.seeds[0] for plan in plans])
    lone = (first >= 0) & np.array([len(plan.seeds) == 1 for plan in plans]) & can_run_in_bulk(method)
    sizes, truncated = np.zeros(len(plans) + 1, np.int64), np.zeros(len(plans), np.bool_)
    members: Int32s = np.zeros(0, np.int32)
    if lone.any():
        members, bounds, truncated[lone] = detect_each(search, method, first[lone])
        sizes[1:][lone] = np.diff(bounds)
    parts, taken, before = [], 0, np.cumsum(sizes)
    for place in np.flatnonzero(~lone).tolist():
        if len(seeds := search.numbers(plans[place].seeds)):
            found = search.detect(method, seeds)
            parts += [members[taken : before[place]], found.members]
            taken, sizes[place + 1], truncated[place] = before[place], len(found.members), found.truncated
    return np.concatenate([*parts, members[taken:]]), np.cumsum(sizes), truncated.tolist()


def _detector_reads(search: Search, plan: Plan) -> Reads:
    """A watch with no community is searched whenever anything that its detector reads has changed."""
    search.take_reads()
    _detect(search, [plan])
    return search.take_reads()


STEADY = Tracker(
    summary="Follows a slow vote among detections, and changes at once where the edges differ from their own past.",
    source="lcdstream",
    step=FRESH.step,
    options=(
        Option("patience", int, 2, "How slowly revisions follow the detector. More is later and fewer.", high=1000),
    ),
    regroups_on_alerts=True,
    takes=_takes,
    refresh_many=_refresh_many,
)
