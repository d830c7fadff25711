"""Decides which of the differences between a community and a fresh detection to take, and on what evidence.

The outcome is the flag `NEXT` on the members to be. With a patience of 0 they are the detection, whatever the evidence.
"""

from typing import NamedTuple

import numpy as np

from lcdcore.compiled.arrays import Records, as_int64
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.graph.adjacency import Adjacency
from lcdcore.trackers.changes.counting import FOUND, LOOSE, NEXT, Counts, edge_sums, effective_edges
from lcdcore.trackers.changes.evidence import (
    CORE,
    JOINING,
    LEAST_DISPERSION,
    LEAVING,
    background_growth,
    collapse_evidence,
    merge_evidence,
    node_evidence,
    seed_evidence,
    share_dispersion,
    silence_evidence,
    split_evidence,
    totals,
    vanished,
)
from lcdcore.trackers.changes.learning import MEMORY, learn, step_of, usual_step
from lcdcore.trackers.changes.past import MEMBER, SEED

# What was decided: some nodes change sides, or none; groups do; the detection is taken whole; the seeds have moved.
NODES, GROUP, WHOLE, MOVED = range(4)

_JOIN_ABOVE, _LEAVE_BELOW = 0.8, 0.2
_HINDSIGHT = 4.0
_LEAST_SEEN = 0.1
_LONGEST_ABSENCE = 0.5
_HIGHEST_BAR = 0.35
ORDINARY = 0.75
"""An ordinary member keeps at least this much of the share of edges inside that all the members do."""


class Rules(NamedTuple):
    threshold: float
    """The evidence that an alert needs."""
    patience: int
    max_size: int
    table_limit: int


@kernel
def take(c: Counts, mask: int, wanted: int) -> None:
    """Let the entries whose flags under `mask` are `wanted` go to the side on which the detector has them."""
    for index in range(c.sizes[0].tracked):
        entry = c.entries[index]
        if entry.flags & mask == wanted:
            entry.flags = entry.flags & ~NEXT | NEXT * (entry.flags & FOUND != 0)


@inlined
def _is_disputed(entry: Records) -> bool:
    return bool(entry.flags & CORE == LEAVING or entry.flags & CORE == JOINING)


@inlined
def _may_be_taken(entry: Records) -> bool:
    return _is_disputed(entry) and not entry.flags & LOOSE


@kernel
def _take_evident(g: Adjacency, c: Counts, summary: Records, rules: Rules, known: int) -> tuple[int, float]:
    """Move the nodes, and then the groups, whose evidence is enough. Return the strongest that any has."""
    strongest = 0.0
    for index in range(c.sizes[0].tracked):
        strongest = max(strongest, c.entries[index].evidence * _may_be_taken(c.entries[index]))
    for index in range(c.sizes[0].tracked):
        entry = c.entries[index]
        # Once one node has shown that a change is under way, others need half the evidence.
        if _may_be_taken(entry) and min(strongest, 2 * entry.evidence) >= rules.threshold:
            entry.flags ^= NEXT
    merge, split = merge_evidence(g, c, summary), split_evidence(g, c, summary, known)
    if merge >= rules.threshold:
        take(c, as_int64(CORE), as_int64(JOINING))
    if split >= rules.threshold:
        take(c, as_int64(CORE), as_int64(LEAVING))
    return GROUP if max(merge, split) >= rules.threshold else NODES, max(strongest, merge, split)


@inlined
def _accrual(c: Counts, change: float) -> float:
    """How much of the turnover is net growth: 1 if edges were only added, and 0 if as many have gone."""
    now = last = 0
    for index in range(c.sizes[0].tracked):
        if c.entries[index].flags & MEMBER:
            now, last = now + c.entries[index].edges, last + c.entries[index].last_degree
    return min((now - last) / (now + last) / change, 1.0) if now > last else 0.0


@kernel
def _vote(c: Counts, summary: Records, rules: Rules, change: float, may_move: bool) -> None:
    """Move each node's vote towards the detection, and the node itself if its vote is clear."""
    # Where edges only accrue, this detection has seen all that the earlier ones did, so it counts for more.
    weight = change * (1 + _HINDSIGHT * _accrual(c, change) ** 2)
    memory = min(np.float64(summary.age), MEMORY * share_dispersion(summary))
    for index in range(c.sizes[0].tracked):
        if c.entries[index].flags & SEED:  # After a move, the members rest on one detection, as a first community's do.
            memory = min(memory, np.float64(c.entries[index].age))
    step = step_of(weight, rules.patience / 2 * memory)
    for index in range(c.sizes[0].tracked):
        entry = c.entries[index]
        entry.vote += step * ((entry.flags & FOUND != 0) - entry.vote)
        is_clear = entry.vote > _JOIN_ABOVE if entry.flags & FOUND else entry.vote < _LEAVE_BELOW
        is_seed = entry.flags & SEED and entry.edges
        if _is_disputed(entry) and (
            (may_move and is_clear) or is_seed or (entry.flags & MEMBER and vanished(c, entry, summary))
        ):
            entry.flags ^= NEXT
            entry.vote *= entry.edges > 0


@kernel
def _drop_stranded(g: Adjacency, c: Counts) -> None:
    """After an alert, let those go too whose only edges inside were to the nodes that left."""
    for index in range(c.sizes[0].tracked):
        entry = c.entries[index]
        if entry.flags & CORE == LEAVING and entry.edges_in:
            entry.flags ^= NEXT * (edge_sums(g, c, index, as_int64(NEXT), as_int64(NEXT), 0.0)[0] == 0)


@kernel
def _leave_out_fringe(g: Adjacency, c: Counts, first: int) -> None:
    """Strike from the detection each newcomer with no edge to a seed, unless it is ordinary among the `first`."""
    found, inside, degree = as_int64(FOUND), 0.0, 0.0
    for index in range(c.sizes[0].tracked):
        entry = c.entries[index]
        if entry.flags & FOUND:
            entry.former_inside = effective_edges(g, c, index, found, found)[0]
            inside, degree = inside + entry.former_inside, degree + entry.degree
    for index in range(c.sizes[0].tracked):
        entry = c.entries[index]
        is_stranger = entry.flags & (CORE | SEED) == JOINING and entry.to_seeds == 0
        if is_stranger and (entry.rank >= first or entry.former_inside * degree < ORDINARY * inside * entry.degree):
            entry.flags &= ~FOUND


@inlined
def _decide(g: Adjacency, c: Counts, summary: Records, rules: Rules, known: int, change: float) -> tuple[int, float]:
    everyone, follows = as_int64(0), rules.patience == 0
    deviance = node_evidence(c, summary)
    members, seeds = totals(c, as_int64(MEMBER), as_int64(MEMBER)), totals(c, as_int64(SEED), as_int64(SEED))
    found = totals(c, as_int64(FOUND), as_int64(FOUND)).nodes
    if found == 0 or (seeds.degree == 0 and not follows):
        evidence, abrupt = silence_evidence(c, summary)
        summary.absence += change
        resting = not abrupt and evidence < rules.threshold and summary.absence < min(summary.age, _LONGEST_ABSENCE)
        if resting and members.inside and not follows:
            return NODES, 0.0
        take(c, everyone, everyone)
        return WHOLE, evidence
    summary.absence = 0.0
    collapse = collapse_evidence(c, summary)
    if collapse >= rules.threshold:
        summary.bar = 0.0 if follows else min(members.past_inside / members.past_degree / 2, _HIGHEST_BAR)
        take(c, everyone, everyone)
        return WHOLE, collapse
    moved, adrift = seed_evidence(c, summary)
    if moved >= rules.threshold and 2 * totals(c, as_int64(CORE), as_int64(CORE)).nodes < members.nodes:
        if not follows:
            # Where edges are noisy, a far larger result may be the detector's choice of level, so its start is taken.
            is_doubtful = 2 * found > 3 * members.nodes and share_dispersion(summary) > LEAST_DISPERSION
            _leave_out_fringe(g, c, members.nodes if is_doubtful else found)
        take(c, everyone, everyone)
        return MOVED, moved
    stray = totals(c, as_int64(CORE), as_int64(JOINING)).to_seeds / max(seeds.degree, 1.0)
    # While the seeds themselves may be leaving, news of the community around them is no news of theirs.
    in_doubt = 3 * adrift >= rules.threshold and not follows
    outcome, evidence = (NODES, 0.0) if in_doubt else _take_evident(g, c, summary, rules, known)
    is_alert = evidence >= rules.threshold
    _vote(c, summary, rules, change, not in_doubt)
    if is_alert:
        _drop_stranded(g, c)
    if follows or totals(c, as_int64(NEXT), as_int64(NEXT)).nodes > rules.max_size:
        take(c, everyone if follows else as_int64(FOUND), everyone)
    step = usual_step(summary, change)
    summary.stray += step * (stray - summary.stray)
    summary.noise += step * (deviance - summary.noise)
    learn(c, summary, change)
    return outcome, evidence


@kernel
def decide(g: Adjacency, c: Counts, summary: Records, rules: Rules, known: int, change: float) -> tuple[int, float]:
    """Return what was decided, and its evidence. The first `known` entries are those of the past."""
    growth = background_growth(g, c)
    summary.noise = max(summary.noise, growth)
    # Evidence counts only as far as the edges had been seen before, which keeps a graph that is filling up quiet.
    seen = max(1 - growth, _LEAST_SEEN)
    strict = Rules(rules.threshold / seen, rules.patience, rules.max_size, rules.table_limit)
    outcome, evidence = _decide(g, c, summary, strict, known, change)
    return outcome, max(evidence * seen, rules.threshold * (evidence >= strict.threshold))
