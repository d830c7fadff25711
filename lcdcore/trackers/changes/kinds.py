"""Tells a merge, a split and a move from other changes of members."""

from collections.abc import Sequence

import numpy as np

from lcdcore.compiled.arrays import Int32s
from lcdcore.search.search import Search
from lcdcore.trackers.changes.edge_counts import BOTH, NEW, OLD, EdgeCounts, count_between

_SMALLEST_GROUP = 3


def regrouping(
    search: Search, seeds: Sequence[str], former: frozenset[str], members: frozenset[str], formerly: int
) -> str | None:
    """Return `moved`, `merged` or `split` if the step from `former` to `members` is one.

    `formerly` is how many edges the newcomers had into the community at its last event.
    """
    old, new, seed_nodes = (search.graph.numbers_of(list(names)) for names in (former, members, seeds))
    edges, before, after = count_between(search, old, new), len(former), len(members)
    left, joined, kept = np.bincount(edges.part, minlength=3).tolist()
    if joined and before > kept and _has_moved(edges, seed_nodes, kept, min(before, after)):
        return "moved"
    if joined >= max(_SMALLEST_GROUP, 2 * (before - kept)) and 4 * before <= 3 * after and _has_merged(edges, formerly):
        return "merged"
    return "split" if left >= max(_SMALLEST_GROUP, 2 * joined) and _has_split(edges, left) else None


def _has_moved(edges: EdgeCounts, seeds: Int32s, kept: int, smaller: int) -> bool:
    """Whether few came along with the seeds, which have more edges to those who joined than to those who left."""
    if 4 * (kept - len(seeds)) >= smaller:
        return False
    stayed = (edges.part == BOTH) & np.isin(edges.nodes, seeds)
    few = 4 * (kept - np.count_nonzero(stayed)) < smaller
    return bool(few and edges.weights[NEW, stayed].sum() > edges.weights[OLD, stayed].sum())


def _has_merged(edges: EdgeCounts, formerly: int) -> bool:
    """Whether the newcomers are a group, with at least half the edges to each other that chance would give, and the
    graph has brought them closer: a detector that changes its mind has merged nothing."""
    newcomers = edges.part == NEW
    inner = edges.inside(NEW) + edges.between[NEW, BOTH]
    grouped = inner > 0 and 2 * edges.inside(NEW) * edges.inside(NEW, BOTH) >= inner * inner
    return bool(grouped and edges.counts[BOTH, newcomers].sum() > 3 * formerly)


def _has_split(edges: EdgeCounts, left: int) -> bool:
    """Whether those who left are a community, with more edges to each other than to those who remain."""
    grouped = edges.counts[OLD, edges.part == OLD].sum() >= 2 * left and 2 * edges.cohesion(OLD) >= edges.cohesion(
        NEW, BOTH
    )
    return bool(grouped and edges.inside(OLD) > edges.between[OLD, NEW] + edges.between[OLD, BOTH])
