"""Follows one watch from window to window: runs its tracker, and tells the result as changes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from lcdcore.jit import kernel
from lcdcore.search import Search
from lcdcore.trackers import Candidate, Plan, Previous
from lcdcore.workspace import Workspace

SCORE_DIGITS = 6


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
    proposal = plan.tracker.step(search, plan, search.numbers(plan.seeds), Previous(before, notes))
    described = [_describe(search, plan, candidate) for candidate in proposal.communities]
    next_number = track.memory.get("next", 0)
    after: dict[int, Reported] = {}
    living = [community for community in described if community is not None]
    for number, community in zip(_match(before, living, plan.tracker.single), living, strict=True):
        if number is None:
            number, next_number = next_number, next_number + 1
        after[number] = track.communities[number] if before.get(number) == community.members else community
    changes = [
        _change(number, track.communities.get(number), after.get(number), "dissolved")
        for number in sorted(before.keys() | after.keys())
        if track.communities.get(number) is not after.get(number)
    ]
    truncated = any(candidate.truncated for candidate in proposal.communities)
    if not changes and proposal.memory == notes:
        return Refresh(track, [], True, truncated)
    memory = {"next": next_number, "tracker": proposal.memory}
    return Refresh(Track(dict(sorted(after.items())), memory), changes, proposal.settled, truncated)


def restarted(track: Track) -> Track:
    """Return the track with which a watch goes on under a new plan: its communities, without the tracker's notes."""
    return Track(track.communities, {"next": track.memory.get("next", 0)})


def unwatch(track: Track) -> Refresh:
    """End a watch. It gets one `unwatched` change for each community, and one even if it has none."""
    number = track.memory.get("next", 0)
    changes = [_change(number, community, None, "unwatched") for number, community in track.communities.items()]
    changes = changes or [_change(number, None, None, "unwatched")]
    return Refresh(restarted(Track({}, track.memory)), changes, True, False)


def _match(before: Mapping[int, frozenset[str]], after: list[Reported], single: bool) -> list[int | None]:
    """Give each community the number of the earlier one that it shares most with, largest overlap first."""
    if single and before and after:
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


def _describe(search: Search, plan: Plan, candidate: Candidate) -> Reported | None:
    size = len(candidate.members)
    if size < 2:
        return None
    search.load(search.numbers(list(candidate.members)))
    inner_ends, conductance = _inside(search.workspace)
    if inner_ends == 0:
        return None
    scores = {"conductance": conductance, "density": inner_ends / (size * (size - 1))}
    rounded = {name: round(score, SCORE_DIGITS) for name, score in scores.items()}
    return Reported(candidate.members, not candidate.members.isdisjoint(plan.seeds), candidate.truncated, rounded)


def _change(number: int, before: Reported | None, after: Reported | None, ending: str) -> Change:
    former = before.members if before else frozenset()
    now = after or Reported(frozenset(), before.has_seed if before else True, False, {})
    joined, left = sorted(now.members - former), sorted(former - now.members)
    if after is None:
        kind = ending
    elif before is None:
        kind = "formed"
    else:
        kind = "shifted" if joined and left else "grew" if joined else "shrank"
    return Change(kind, number, joined, left, now, [])


@kernel
def _inside(w: Workspace) -> tuple[int, float]:
    state = w.state[0]
    return state.volume - state.cut, max(state.cut_weight, 0.0) / state.volume_weight
