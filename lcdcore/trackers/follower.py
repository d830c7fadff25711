"""Follows one watch from window to window: runs its tracker's step, and tells the result as changes."""

from collections.abc import Mapping

import numpy as np

from lcdcore.search.search import Search
from lcdcore.trackers import Candidate, Plan, Previous
from lcdcore.trackers.changes.decision import Rules
from lcdcore.trackers.changes.edge_counts import BOTH, count_between
from lcdcore.trackers.changes.past import Past
from lcdcore.trackers.changes.review import review
from lcdcore.trackers.describing import MOST_LISTED, describe, findings
from lcdcore.trackers.track import Refresh, Track, Transition

_FEWEST_LISTED = 32
_NOBODY = Candidate(frozenset())


def refresh(search: Search, plan: Plan, track: Track) -> Refresh:
    before = {number: community.members for number, community in track.communities.items()}
    proposal = plan.tracker.step(search, plan, search.numbers(plan.seeds), Previous(before, track.notes))
    truncated = any(candidate.truncated for candidate in proposal.communities)
    living = [candidate for candidate in proposal.communities if candidate.has_edge or _has_edge(search, candidate)]
    next_number = track.next_number
    after: dict[int, Candidate] = {}
    for number, candidate in zip(_match(before, living, plan.tracker.single), living, strict=True):
        if number is None:
            number, next_number = next_number, next_number + 1
        after[number] = candidate
    # A community with no past yet is reviewed too, so that its next change has one to be compared with.
    due = [
        number
        for number in sorted(before | after)
        if _differs(before.get(number), after.get(number)) or track.pasts[number].is_new
    ]
    if not due and proposal.memory == track.notes:
        return Refresh(track, [], True, truncated)
    changes, pasts = _tell(search, plan, track, before, after, due) if due else ([], dict(track.pasts))
    latest = {**track.communities, **{change.community: change.now for change in changes}}
    kept = {number: pasts[number] for number in after}
    if plan.tracker.single and not after and len(pasts) == 1:
        kept = {next_number: pasts.popitem()[1]}
    followed = Track({number: latest[number] for number in sorted(after)}, kept, proposal.memory, next_number)
    return Refresh(followed, changes, proposal.settled, truncated)


def _has_edge(search: Search, candidate: Candidate) -> bool:
    if len(candidate.members) < 2:
        return False
    nodes = search.graph.numbers_of(list(candidate.members))
    return count_between(search, nodes, nodes).inside(BOTH) > 0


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
    search: Search,
    plan: Plan,
    track: Track,
    before: Mapping[int, frozenset[str]],
    after: Mapping[int, Candidate],
    due: list[int],
) -> tuple[list[Transition], dict[int, Past]]:
    """Review these communities. Return their changes, and all pasts."""
    found = [search.graph.numbers_of(list(after.get(number, _NOBODY).members)) for number in due]
    found = [search.in_order(nodes[nodes >= 0]) for nodes in found]
    pasts = [track.pasts.get(number) or Past.new(_own_seeds(plan, after[number])) for number in due]
    rules = Rules(
        plan.settings["evidence"], 0, plan.method.max_size, max(MOST_LISTED // max(len(after), 1), _FEWEST_LISTED)
    )
    reviewed = review(search, pasts, np.concatenate(found), np.cumsum([0, *map(len, found)]), rules)
    results = findings(search, reviewed, pasts, [track.communities.get(number) for number in due])
    changes, renewed = [], dict(track.pasts)
    for number, finding in zip(due, results, strict=True):
        renewed[number] = finding.past
        former, candidate = before.get(number, _NOBODY.members), after.get(number, _NOBODY)
        if former != candidate.members:
            kind = _among_own(before, after, number) if former and candidate.members else None
            changes.append(
                describe(search, plan, number, sorted(former), candidate.members, finding, candidate.truncated, kind)
            )
    return changes, renewed


def _own_seeds(plan: Plan, candidate: Candidate) -> list[str]:
    return [seed for seed in plan.seeds if plan.tracker.single or seed in candidate.members]


def _among_own(before: Mapping[int, frozenset[str]], after: Mapping[int, Candidate], number: int) -> str | None:
    """Tell whether a community took in most of one of the watch's that ended, or gave most of one that is new."""
    former, members = before[number], after[number].members
    ended = (theirs for other, theirs in before.items() if other not in after)
    if any(2 * len(theirs & members - former) > len(theirs) for theirs in ended):
        return "merged"
    new = (candidate.members for other, candidate in after.items() if other not in before)
    return "split" if any(2 * len(theirs & former - members) > len(theirs) for theirs in new) else None
