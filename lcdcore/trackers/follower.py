"""Follows one watch from window to window: runs its tracker, and tells the result as changes.

A track's memory holds `next`, the number for the next new community; `tracker`, the tracker's notes; and `ties`, for
each community the ties into it at its latest change.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lcdcore.compiled.arrays import Int32s
from lcdcore.graph.name_table import look_up
from lcdcore.graph.names import pack_strings, stable_hashes
from lcdcore.search.search import Search
from lcdcore.trackers import Candidate, Plan, Previous
from lcdcore.trackers.changes.edge_counts import BOTH, NEW, OLD, Ties, count_ties
from lcdcore.trackers.changes.evidence import record_ties, regrouping, scores_of, ties_before, ties_now

MOST_REASONS = 20
_MOST_RECORDED = 4096  # Nodes whose ties are remembered, shared among a watch's communities.
_FEWEST_RECORDED = 32
_NOBODY: frozenset[str] = frozenset()


class Reported(NamedTuple):
    """A community as its latest change left it."""

    members: frozenset[str]
    has_seed: bool
    truncated: bool
    scores: dict[str, float]


class Why(NamedTuple):
    node: str
    joined: bool
    ties_before: int | None
    ties_now: int


class Change(NamedTuple):
    kind: str
    community: int
    joined: list[str]
    left: list[str]
    now: Reported
    why: list[Why]


class Track(NamedTuple):
    """All that is carried from one window to the next. `memory` is plain JSON."""

    communities: Mapping[int, Reported] = {}
    memory: Mapping[str, Any] = {}


class Refresh(NamedTuple):
    track: Track
    """The very object that was passed in, if nothing in it changed."""
    changes: list[Change]
    settled: bool
    """Whether another refresh on the same graph is sure to change nothing."""
    truncated: bool


def refresh(search: Search, plan: Plan, track: Track) -> Refresh:
    notes = track.memory.get("tracker", {})
    before = {number: community.members for number, community in track.communities.items()}
    seeds = _seed_numbers(search, plan)
    proposal = plan.tracker.step(search, plan, seeds, Previous(before, notes))
    truncated = any(candidate.truncated for candidate in proposal.communities)
    living = [candidate for candidate in proposal.communities if candidate.tied or _has_edge(search, candidate)]
    if proposal.memory == notes and [candidate.members for candidate in living] == list(before.values()):
        return Refresh(track, [], True, truncated)
    next_number = track.memory.get("next", 0)
    after: dict[int, Candidate] = {}
    for number, candidate in zip(_match(before, living, plan.tracker.single), living, strict=True):
        if number is None:
            number, next_number = next_number, next_number + 1
        after[number] = candidate
    changed = [number for number in sorted(before | after) if _differs(before.get(number), after.get(number))]
    if not changed and proposal.memory == notes:
        return Refresh(track, [], True, truncated)
    changes, records = _tell(search, plan, seeds, track, after, changed)
    latest = {**track.communities, **{change.community: change.now for change in changes}}
    memory = {"next": next_number, "tracker": proposal.memory, "ties": records}
    followed = Track({number: latest[number] for number in sorted(after)}, memory)
    return Refresh(followed, changes, proposal.settled, truncated)


def restarted(track: Track) -> Track:
    """Return the track with which a watch goes on under a new plan: its communities, without the tracker's notes."""
    return Track(track.communities, {"next": track.memory.get("next", 0), "ties": track.memory.get("ties", {})})


def unwatch(track: Track) -> Refresh:
    """End a watch. It gets one `unwatched` change for each community, and one even if it has none."""
    number = track.memory.get("next", 0)
    communities = track.communities or {number: Reported(_NOBODY, True, False, {})}
    changes = [
        Change("unwatched", ended, [], sorted(community.members), _ended(community), [])
        for ended, community in communities.items()
    ]
    return Refresh(Track({}, {"next": number}), changes, True, False)


def _seed_numbers(search: Search, plan: Plan) -> Int32s:
    numbers = np.empty(len(plan.seeds), np.int32)
    look_up(search.graph.storage.names, *plan.packed_seeds, numbers)
    # The search must know of an absent seed, so that its arrival wakes the watch.
    return search.numbers(plan.seeds) if -1 in numbers.tolist() else search.in_order(numbers)


def _has_edge(search: Search, candidate: Candidate) -> bool:
    if len(candidate.members) < 2:
        return False
    nodes = search.graph.numbers_of(list(candidate.members))
    return count_ties(search, nodes, nodes).inside(BOTH) > 0


def _differs(before: frozenset[str] | None, after: Candidate | None) -> bool:
    return after is None or (after.members is not before and after.members != before)


def _match(before: Mapping[int, frozenset[str]], after: list[Candidate], single: bool) -> list[int | None]:
    """Give each community the number of the earlier one that it shares most with, largest overlap first."""
    if single and after and len(before) == 1:
        return list(before)
    if single and after and before:
        return [max(before, key=lambda number: len(before[number] & after[0].members))]
    numbers: list[int | None] = [None] * len(after)
    pairs = [
        (-len(members & community.members) / len(members | community.members), number, position)
        for number, members in before.items()
        for position, community in enumerate(after)
        if not members.isdisjoint(community.members)
    ]
    for _, number, position in sorted(pairs):
        if numbers[position] is None and number not in numbers:
            numbers[position] = number
    return numbers


def _tell(
    search: Search, plan: Plan, seeds: Int32s, track: Track, after: Mapping[int, Candidate], changed: list[int]
) -> tuple[list[Change], dict[str, Any]]:
    """Describe the change of each of these communities. Return the records of ties too, brought up to date."""
    records = dict(track.memory.get("ties", {}))
    limit = max(_MOST_RECORDED // max(len(after), 1), _FEWEST_RECORDED)
    changes = []
    for number in changed:
        earlier, candidate = track.communities.get(number), after.get(number, Candidate(_NOBODY))
        former, members = earlier.members if earlier else _NOBODY, candidate.members
        ties = count_ties(search, search.graph.numbers_of(list(former)), search.graph.numbers_of(list(members)))
        joined, left = sorted(members - former), sorted(former - members)
        record = records.pop(str(number), ["", not former])
        why = _reasons(ties, joined, left, record, NEW if members else OLD)
        if earlier and not members:
            changes.append(Change("dissolved", number, joined, left, _ended(earlier), why))
            continue
        kind = "formed"
        if former:
            kind = (
                _among_own(track, after, number)
                or regrouping(ties, record, seeds, len(former), len(members))
                or ("shifted" if joined and left else "grew" if joined else "shrank")
            )
        now = Reported(members, not members.isdisjoint(plan.seeds), candidate.truncated, scores_of(ties, len(members)))
        changes.append(Change(kind, number, joined, left, now, why))
        records[str(number)] = record_ties(search, ties, limit)
    return changes, dict(sorted(records.items()))


def _among_own(track: Track, after: Mapping[int, Candidate], number: int) -> str | None:
    """Tell whether a community took in most of one of the watch's that ended, or gave most of one that is new."""
    former, members = track.communities[number].members, after[number].members
    ended = (community.members for other, community in track.communities.items() if other not in after)
    if any(2 * len(theirs & members - former) > len(theirs) for theirs in ended):
        return "merged"
    new = (candidate.members for other, candidate in after.items() if other not in track.communities)
    return "split" if any(2 * len(theirs & former - members) > len(theirs) for theirs in new) else None


def _reasons(ties: Ties, joined: list[str], left: list[str], record: list[Any], into: int) -> list[Why]:
    """Explain the first who joined and the first who left. Each side has half the places, and any the other leaves."""
    arrivals = joined[: max(MOST_REASONS // 2, MOST_REASONS - len(left))]
    names = arrivals + left[: MOST_REASONS - len(arrivals)]
    hashes = stable_hashes(pack_strings(names))
    counts = zip(names, ties_before(record, hashes), ties_now(ties, hashes, into), strict=True)
    return [Why(name, place < len(arrivals), before, now) for place, (name, before, now) in enumerate(counts)]


def _ended(community: Reported) -> Reported:
    return Reported(_NOBODY, community.has_seed, False, {})
