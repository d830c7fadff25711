"""Tests whether the edges differ from their own past by more than chance would make them.

Evidence is a log-likelihood ratio, of two samples drawn apart against both drawn alike, over the dispersion that is
usual in this community. Each test asks about the difference between the members and what the detector has just found,
and gives 0 unless the edges have moved that way.
"""

import math
from typing import NamedTuple

import numpy as np

from lcdcore.compiled.arrays import Records, as_int64
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.graph.adjacency import Adjacency
from lcdcore.trackers.changes.counting import FOUND, KNOWN, LOOSE, NEXT, Counts, edge_sums, effective_edges, read_table
from lcdcore.trackers.changes.past import MEMBER, SAMPLE_SLOTS, SEED, Table

LEAST_DISPERSION = 1 / 3
"""Where nothing else changes, this makes three edges that come or go together an alert, and not two."""
_SHARE_DISPERSION = 3.0  # Times the usual noise, up to the 1 of two independent samples.
_COUNT_DISPERSION = (
    10.0  # Times the usual noise. Activity comes in bursts, so counts have far longer tails than shares.
)
_NAMING_COST = math.log(2)  # The detector chose a group from the same edges, which is worth a bit for each node.
_SMALLEST_GROUP = 3
_MIXED, _PARTED, _COLLAPSED = 2 / 3, 1 / 3, 1 / 4

CORE, LEAVING, JOINING = MEMBER | FOUND | NEXT, MEMBER | NEXT, FOUND
"""Under the mask `CORE`: in both the community and the detection; then in only one, and not yet moved."""


class Totals(NamedTuple):
    """Effective counts, summed over some entries."""

    nodes: int
    inside: float
    degree: float
    past_inside: float
    past_degree: float
    to_seeds: float
    past_to_seeds: float


@kernel
def totals(c: Counts, mask: int, wanted: int) -> Totals:
    nodes = 0
    inside = degree = past_inside = past_degree = to_seeds = past_to_seeds = 0.0
    for index in range(c.sizes[0].tracked):
        entry = c.entries[index]
        if entry.flags & mask == wanted:
            nodes += 1
            inside, degree, to_seeds = inside + entry.inside, degree + entry.degree, to_seeds + entry.to_seeds
            past_inside, past_degree = past_inside + entry.past_inside, past_degree + entry.past_degree
            past_to_seeds += entry.past_to_seeds
    return Totals(nodes, inside, degree, past_inside, past_degree, to_seeds, past_to_seeds)


@inlined
def share_dispersion(summary: Records) -> float:
    return float(min(max(_SHARE_DISPERSION * summary.noise, LEAST_DISPERSION), 1.0))


@inlined
def count_dispersion(summary: Records) -> float:
    return float(max(_COUNT_DISPERSION * summary.noise, LEAST_DISPERSION))


@kernel
def count_ratio(now: float, exposure: float, past: float, past_exposure: float) -> float:
    """The log-likelihood ratio for two Poisson counts with these exposures. It is negative if the rate has fallen."""
    if exposure <= 0 or past_exposure <= 0:
        return 0.0
    rate, ratio = (now + past) / (exposure + past_exposure), 0.0
    if now > 0:
        ratio += now * math.log(now / (rate * exposure))
    if past > 0:
        ratio += past * math.log(past / (rate * past_exposure))
    return math.copysign(ratio, now * past_exposure - past * exposure)


@kernel
def share_ratio(now: float, trials: float, past: float, past_trials: float) -> float:
    """The same for two binomial shares."""
    misses = count_ratio(max(trials - now, 0.0), trials, max(past_trials - past, 0.0), past_trials)
    return count_ratio(now, trials, past, past_trials) - misses


@kernel
def background_growth(g: Adjacency, c: Counts) -> float:
    """The share of the undisputed members' edges that are additions since the last search, and not to newcomers.

    While a graph fills up, most that is new has merely not been seen before.
    """
    now = last = 0.0
    for index in range(c.sizes[0].tracked):
        if c.entries[index].flags & CORE == CORE:
            now, last = now + c.entries[index].edges, last + c.entries[index].last_degree
    if now > last:
        now -= _ends(g, c, as_int64(JOINING), as_int64(CORE), as_int64(0))
    return 1 - last / now if now > last else 0.0


@kernel
def assume_pasts(c: Counts, summary: Records, table: Table) -> None:
    """Give each node that has no past the one most like its present that the record allows."""
    members = totals(c, as_int64(MEMBER), as_int64(MEMBER))
    scale = min(members.past_degree / max(members.degree, 1.0), 1.0)
    for index in range(c.sizes[0].entries):
        entry = c.entries[index]
        if not entry.flags & KNOWN:
            entry.past_inside, entry.past_degree = min(entry.inside * scale, summary.floor), entry.degree * scale
            entry.past_to_seeds, entry.vote, entry.age = 0.0, 0.0, summary.age
            if entry.flags & FOUND and read_table(table, summary.complete != 0, entry.hash) == 0:
                entry.past_inside = 0.0


@kernel
def node_evidence(c: Counts, summary: Records) -> float:
    """Give each tracked node its evidence of changing sides, by its share of edges inside or by their number.

    Return the members' mean deviance, in which no one of them counts for much.
    """
    members = totals(c, as_int64(MEMBER), as_int64(MEMBER))
    core = totals(c, as_int64(CORE), as_int64(CORE))
    by_share, by_count, deviance = share_dispersion(summary), count_dispersion(summary), 0.0
    for index in range(c.sizes[0].tracked):
        entry = c.entries[index]
        now, past, is_member = np.float64(entry.inside), np.float64(entry.past_inside), entry.flags & MEMBER
        others = max(members.degree - now - is_member * entry.degree, 0.0) + 1
        past_others = max(members.past_degree - past - is_member * entry.past_degree, 0.0) + 1
        count = count_ratio(now, others, past, past_others)
        share = share_ratio(now, np.float64(entry.degree), past, np.float64(entry.past_degree))
        sign = -1 if is_member else 1
        # A newcomer must also keep half as large a share of its edges inside as the members do.
        entry.flags |= LOOSE * (not is_member and 2 * now * members.past_degree < members.past_inside * entry.degree)
        entry.evidence = max(sign * share / by_share, sign * count / by_count, 0.0)
        if entry.flags & CORE == CORE:
            activity = count_ratio(
                np.float64(entry.degree), core.degree, np.float64(entry.past_degree), core.past_degree
            )
            deviance += min(2 * abs(activity), 2 * by_count)
    return deviance / max(core.nodes, 1)


@kernel
def seed_evidence(c: Counts, summary: Records) -> tuple[float, float]:
    """Return the evidence that the seeds have moved to what the detector found, and that they are in neither place.

    What the detector adds is chosen from the seeds' present edges, so some always lead there. They are compared with
    the share that usually does, which keeps a stream whose contacts are new by nature from raising alerts.
    """
    seeds, joining = totals(c, as_int64(SEED), as_int64(SEED)), totals(c, as_int64(CORE), as_int64(JOINING))
    # A running mean over several lifetimes of an edge is worth more than one sample.
    worth = 1 + min(summary.age, 1.0)
    past_inside, past_degree = worth * seeds.past_inside, worth * seeds.past_degree
    usual = min(max(summary.stray * past_degree, worth * joining.past_to_seeds), max(past_degree - past_inside, 0.0))
    gain = share_ratio(joining.to_seeds, seeds.degree, usual, past_degree)
    loss = -share_ratio(seeds.inside, seeds.degree - joining.to_seeds, past_inside, past_degree - usual)
    fewer = seeds.inside * past_degree < past_inside * seeds.degree
    moved = gain + max(loss, 0.0) if gain > 0 and fewer and 2 * joining.to_seeds >= seeds.inside else 0.0
    adrift = -share_ratio(seeds.inside + joining.to_seeds, seeds.degree, seeds.past_inside, seeds.past_degree)
    return moved / share_dispersion(summary), adrift / share_dispersion(summary)


@kernel
def collapse_evidence(c: Counts, summary: Records) -> float:
    """Whether the members have lost their edges to each other. New edges outside, or a lull, are not that."""
    members = totals(c, as_int64(MEMBER), as_int64(MEMBER))
    if members.inside >= _COLLAPSED * members.past_inside * min(members.degree / max(members.past_degree, 1e-9), 1.0):
        return 0.0
    ratio = -share_ratio(members.inside / 2, members.degree / 2, members.past_inside / 2, members.past_degree / 2)
    return max(ratio / share_dispersion(summary) - _NAMING_COST * members.nodes, 0.0)


@inlined
def vanished(c: Counts, entry: Records, summary: Records) -> bool:
    """Whether a node has no edge, and is not just quiet: counts seldom vary here, or its edges were deleted at once."""
    at_once = not c.expiring and 2 * entry.last_degree >= max(entry.past_degree, 2)
    return bool(entry.edges == 0 and (at_once or count_dispersion(summary) < 1))


@kernel
def silence_evidence(c: Counts, summary: Records) -> tuple[float, bool]:
    """For a community that ends: the evidence that its nodes' edges are gone, and whether the seeds' went at once."""
    evidence, abrupt = 0.0, False
    for index in range(c.sizes[0].tracked):
        entry = c.entries[index]
        if entry.flags & MEMBER:
            sudden = entry.flags & SEED != 0 and vanished(c, entry, summary)
            ratio = -count_ratio(np.float64(entry.inside), 1.0, np.float64(entry.past_inside), 1.0)
            entry.evidence = max(ratio, 0.0) / (share_dispersion(summary) if sudden else count_dispersion(summary))
            evidence, abrupt = max(evidence, entry.evidence), abrupt or sudden
    return evidence, abrupt


@kernel
def _ends(g: Adjacency, c: Counts, source: int, target: int, weighted: int) -> float:
    """The edges from one of `CORE`, `LEAVING` and `JOINING` to another, or to itself."""
    ends = 0.0
    for index in range(c.sizes[0].tracked):
        if c.entries[index].flags & CORE == source:
            mask = as_int64(CORE)
            ends += (
                effective_edges(g, c, index, mask, target) if weighted else edge_sums(g, c, index, mask, target, 0.0)
            )[0]
    return ends


@kernel
def merge_evidence(g: Adjacency, c: Counts, summary: Records) -> float:
    """Whether the newcomers together have at least doubled their edges inside, and are now mixed in with the rest."""
    members, group = totals(c, as_int64(MEMBER), as_int64(MEMBER)), totals(c, as_int64(CORE), as_int64(JOINING))
    if group.nodes < _SMALLEST_GROUP or group.inside * members.past_degree < 2 * group.past_inside * members.degree:
        return 0.0
    core, joining, weighted = as_int64(CORE), as_int64(JOINING), as_int64(1)
    across = _ends(g, c, joining, core, weighted)
    theirs, ours = across + _ends(g, c, joining, joining, weighted), across + _ends(g, c, core, core, weighted)
    if across * (theirs + ours) < _MIXED * theirs * ours:
        return 0.0
    ratio = share_ratio(group.inside, group.degree, group.past_inside, group.past_degree)
    return max(ratio / share_dispersion(summary) - _NAMING_COST * group.nodes, 0.0)


@kernel
def _sampled_flags(c: Counts, known: int, prefix: int) -> int:
    """The flags of the first member whose hash starts with these 16 bits. The `known` entries are in order of hash."""
    low, high = 0, known
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if as_int64(c.entries[middle].hash >> np.uint64(48)) < prefix else (low, middle)
    while low < known and as_int64(c.entries[low].hash >> np.uint64(48)) == prefix:
        if c.entries[low].flags & MEMBER:
            return as_int64(c.entries[low].flags & CORE)
        low += 1
    return 0


@kernel
def split_evidence(g: Adjacency, c: Counts, summary: Records, known: int) -> float:
    """Whether those who would leave have turned from the rest to each other. It takes no account of weights."""
    core, leaving, weighted = as_int64(CORE), as_int64(LEAVING), as_int64(0)
    size = totals(c, core, leaving).nodes
    if size < _SMALLEST_GROUP:
        return 0.0
    past_across = past_edges = 0.0
    for slot in range(SAMPLE_SLOTS):
        ends = as_int64(summary.sample[slot])
        first, second = _sampled_flags(c, known, ends >> 16), _sampled_flags(c, known, ends & 0xFFFF)
        if ends and min(first, second) == LEAVING:
            past_edges += 1
            past_across += max(first, second) == CORE
    across = _ends(g, c, leaving, core, weighted)
    edges = across + _ends(g, c, leaving, leaving, weighted) / 2
    if across * past_edges >= _PARTED * past_across * edges:
        return 0.0
    ratio = -share_ratio(across, edges, past_across, past_edges)
    return max(ratio / share_dispersion(summary) - _NAMING_COST * min(size, totals(c, core, core).nodes), 0.0)
