"""The default tracker: the detector says where the community should be, and the ties say how soon to believe it.

Each refresh detects afresh. A node on which that and the reported community differ is in dispute, and gains pressure
for as long as it stays so: all at once if its ties are clear, quickly if they are marginal, and slowly if they speak
against the detector. Members only ever change towards a fresh detection, so the community cannot drift.

The notes hold:
    digest    of the members, so that agreement is seen without a look at their names
    cohesion  and `inside`: the community's, when its members last changed
    waiting   the pressure on each node in dispute, and `seen`, a checksum of the ties when it was last raised
    bar       alone, after a community has fallen apart: how well the next must hold together
"""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from lcdcore.compiled.arrays import Int32s, UInt64s
from lcdcore.options import Option
from lcdcore.search.search import Found, Search
from lcdcore.trackers import Candidate, Plan, Previous, Proposal, Tracker
from lcdcore.trackers.changes.edge_counts import BOTH, NEW, OLD, Flags, Ties, count_ties, reachable
from lcdcore.trackers.changes.tables import look_up_counts, pack_counts
from lcdcore.trackers.steady.bonds import CONTRARY, MARGINAL, pressures

_COLLAPSE = 0.25
_HIGHEST_BAR = 0.35


def _step(search: Search, plan: Plan, seeds: Int32s, previous: Previous) -> Proposal:
    found = search.detect(plan.method, seeds)
    notes = previous.memory
    if "digest" not in notes or not previous.communities:
        return _adopt(search, seeds, found, notes.get("bar", 0.0))
    (held,) = previous.communities.values()
    state = search.workspace.state[0]
    agreed = _digest(search.graph.arrays.nodes["hash"][found.members]) == notes["digest"]
    if agreed and state["volume"] > state["cut"]:
        return Proposal([Candidate(held, found.truncated, tied=True)], _at_rest(notes), settled=True)
    if agreed or len(seeds) == 0 or _lacks_seed(search, plan, seeds, held):
        return _adopt(search, seeds, found)
    ties = count_ties(search, search.graph.numbers_of(list(held)), found.members)
    if _has_collapsed(ties, notes):
        return _adopt(search, seeds, found, min(notes["cohesion"] / 2, _HIGHEST_BAR))
    return _weigh(search, plan, seeds, found, ties, previous)


def _lacks_seed(search: Search, plan: Plan, seeds: Int32s, held: frozenset[str]) -> bool:
    """Whether one of several seeds has just appeared. A seed is never in dispute."""
    return not held.issuperset(plan.seeds) and not held.issuperset(search.graph.names_of(seeds))


def _adopt(search: Search, seeds: Int32s, found: Found, bar: float = 0.0) -> Proposal:
    """Take the fresh detection as it is, if it is a community and clears the bar."""
    ties = count_ties(search, found.members, found.members)
    if ties.inside(BOTH) == 0:
        barred = {"bar": bar} if bar and ties.volume(BOTH) else {}
        return Proposal([Candidate(frozenset(), found.truncated)], barred, settled=True)
    if bar and _hold(search, seeds, ties) < bar:
        return Proposal([Candidate(frozenset(), found.truncated)], {"bar": bar}, settled=True)
    notes = {
        "digest": _digest(ties.hashes),
        "cohesion": round(ties.cohesion(BOTH), 3),
        "inside": float(f"{ties.inside(BOTH):.4g}"),
    }
    members = frozenset(search.graph.names_of(ties.nodes))
    return Proposal([Candidate(members, found.truncated, tied=True)], notes, settled=True)


def _hold(search: Search, seeds: Int32s, ties: Ties) -> float:
    """How well a set holds together and holds the seeds, once its hangers-on are left out."""
    sound = ties.nodes[2 * ties.weights[BOTH] >= ties.cohesion(BOTH) * ties.strength]
    core = count_ties(search, seeds, sound)
    seed_share = (core.between[OLD, NEW:3].sum() + core.between[BOTH, NEW:3].sum()) / (core.volume(OLD, BOTH) or 1.0)
    return min(core.cohesion(NEW, BOTH), float(seed_share))


def _has_collapsed(ties: Ties, notes: Mapping[str, Any]) -> bool:
    """Whether the members have lost their ties to each other. New ties outside, or a lull everywhere, are not that."""
    return bool(
        ties.inside(OLD, BOTH) < _COLLAPSE * notes["inside"]
        and ties.cohesion(OLD, BOTH) < _COLLAPSE * notes["cohesion"]
    )


def _weigh(search: Search, plan: Plan, seeds: Int32s, found: Found, ties: Ties, previous: Previous) -> Proposal:
    notes, (held,) = previous.memory, previous.communities.values()
    seen = _checksum(ties)
    # Ties that stand still are no noise, whatever they say.
    gain = np.maximum(pressures(ties), MARGINAL if seen == notes.get("seen") else CONTRARY)
    pressure = look_up_counts(notes.get("waiting", ""), ties.hashes) + gain
    members = _decide(search, plan, ties, pressure > MARGINAL * plan.settings["patience"])
    waiting = members != (ties.part != OLD)
    if not waiting.any():
        return _adopt(search, seeds, found)
    table = pack_counts(ties.hashes[waiting], pressure[waiting])
    if _digest(ties.hashes[members]) == notes["digest"] and ties.inside(OLD, BOTH):
        return Proposal(
            [Candidate(held, found.truncated, tied=True)], _at_rest(notes) | {"waiting": table, "seen": seen}
        )
    partial = _adopt(search, seeds, Found(ties.nodes[members], found.truncated))
    if not partial.memory:
        return _adopt(search, seeds, found)
    seen = _checksum(count_ties(search, ties.nodes[members], found.members))
    return Proposal(partial.communities, {**partial.memory, "waiting": table, "seen": seen})


def _decide(search: Search, plan: Plan, ties: Ties, due: Flags) -> Flags:
    """Return the members once the nodes that are `due` have changed sides."""
    core, fresh = ties.part == BOTH, ties.part != OLD
    joins, stays = due & (ties.part == NEW), ~due & (ties.part == OLD)
    members = core | joins | stays
    if np.count_nonzero(members) > plan.method.max_size:
        members = core | stays
    members = reachable(search, ties, members, fresh if members[fresh].all() else core)
    # A community that has been halved or doubled has nothing left to be steady about.
    kept = np.count_nonzero(members & (ties.part != NEW))
    return fresh if 2 * kept < max(np.count_nonzero(ties.part != NEW), np.count_nonzero(members)) else members


def _checksum(ties: Ties) -> int:
    return zlib.crc32(ties.weights.tobytes() + ties.hashes.tobytes())


def _digest(hashes: UInt64s) -> str:
    return f"{int(np.add.reduce(hashes)):x}"


def _at_rest(notes: Mapping[str, Any]) -> dict[str, Any]:
    return {name: notes[name] for name in ("digest", "cohesion", "inside")}


STEADY = Tracker(
    summary="Follows the fresh detection at once where the ties are clear, and otherwise when the change has lasted.",
    source="lcdstream",
    step=_step,
    options=(
        Option("patience", int, 2, "Windows that a marginal change waits. More gives fewer, later events.", high=1000),
    ),
)
