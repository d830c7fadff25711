"""What a change of members means: its type, its scores, and the ties of those who came and went."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lcdcore.compiled.arrays import Int32s, Int64s, UInt64s, as_int64
from lcdcore.compiled.jit import kernel
from lcdcore.graph.adjacency import Adjacency, row
from lcdcore.search.search import Search
from lcdcore.search.workspace import Workspace, clear, visit
from lcdcore.trackers.changes.edge_counts import BOTH, NEW, OLD, Ties
from lcdcore.trackers.changes.tables import LARGEST_COUNT, look_up_counts, pack_counts

SCORE_DIGITS = 6
_SMALLEST_GROUP = 3
_MOST_SHELL_TIES = 100_000  # Past this many ties out of a community, its shell is not listed.


def scores_of(ties: Ties, size: int) -> dict[str, float]:
    """Score the new set. `size` counts its members that have no edge too."""
    ends = int(ties.counts[NEW:, ties.part != OLD].sum())
    scores = {"conductance": 1 - ties.cohesion(NEW, BOTH), "density": ends / (size * (size - 1))}
    return {name: round(score, SCORE_DIGITS) for name, score in scores.items()}


def regrouping(ties: Ties, record: Sequence[Any], seeds: Int32s, before: int, after: int) -> str | None:
    """Return `moved`, `merged` or `split` if the step from the old set to the new is one.

    `before` and `after` are their sizes, and `record` is what `record_ties` returned for the old.
    """
    left, joined, kept = np.bincount(ties.part, minlength=3).tolist()
    if joined and before > kept and _has_moved(ties, seeds, kept, min(before, after)):
        return "moved"
    if joined >= max(_SMALLEST_GROUP, 2 * (before - kept)) and 4 * before <= 3 * after and _has_merged(ties, record[0]):
        return "merged"
    return "split" if left >= max(_SMALLEST_GROUP, 2 * joined) and _has_split(ties, left) else None


def _has_moved(ties: Ties, seeds: Int32s, kept: int, smaller: int) -> bool:
    """Whether few came along with the seeds, which are tied more to those who joined than to those who left."""
    stayed = (ties.part == BOTH) & np.isin(ties.nodes, seeds)
    few = 4 * (kept - np.count_nonzero(stayed)) < smaller
    return bool(few and ties.weights[NEW, stayed].sum() > ties.weights[OLD, stayed].sum())


def _has_merged(ties: Ties, table: str) -> bool:
    """Whether the newcomers are a group, with at least half the ties to each other that chance would give, and the
    graph has brought them closer: a detector that changes its mind has merged nothing."""
    newcomers = ties.part == NEW
    inner = ties.inside(NEW) + ties.between[NEW, BOTH]
    grouped = inner > 0 and 2 * ties.inside(NEW) * ties.inside(NEW, BOTH) >= inner * inner
    formerly = look_up_counts(table, ties.hashes[newcomers]).sum()
    return bool(grouped and ties.counts[BOTH, newcomers].sum() > 3 * formerly)


def _has_split(ties: Ties, left: int) -> bool:
    """Whether those who left are a community, and tied more to each other than to those who remain."""
    grouped = ties.counts[OLD, ties.part == OLD].sum() >= 2 * left and 2 * ties.cohesion(OLD) >= ties.cohesion(
        NEW, BOTH
    )
    return bool(grouped and ties.inside(OLD) > ties.between[OLD, NEW] + ties.between[OLD, BOTH])


def ties_now(ties: Ties, hashes: UInt64s, part: int) -> list[int]:
    """Count these nodes' ties into the old or the new set."""
    counts = dict(zip(ties.hashes.tolist(), (ties.counts[part] + ties.counts[BOTH]).tolist(), strict=True))
    return [counts.get(name_hash, 0) for name_hash in hashes.tolist()]


def ties_before(record: Sequence[Any], hashes: UInt64s) -> list[int | None]:
    """Read these nodes' ties from what `record_ties` returned. None where it does not say."""
    table, complete = record
    counts = look_up_counts(table, hashes, 0 if complete else LARGEST_COUNT)
    return [None if count == LARGEST_COUNT else count for count in counts.tolist()]


def record_ties(search: Search, ties: Ties, limit: int) -> list[Any]:
    """Note the ties into the new set, for up to `limit` nodes: its members, then the best tied of its shell.

    Return a packed table, and whether it is complete.
    """
    g, w = search.graph.arrays, search.workspace
    inside = ties.part != OLD
    members, hashes, counts = ties.nodes[inside], ties.hashes[inside], ties.counts[NEW:, inside].sum(axis=0)
    cut = int(g.nodes["degree"][members].sum() - counts.sum())
    complete = cut <= _MOST_SHELL_TIES
    if complete:
        hashes, counts = np.empty(len(members) + cut, np.uint64), np.zeros(len(members) + cut, np.int64)
        size = _count_shell(g, w, members, hashes, counts)
        hashes, counts = hashes[:size], counts[:size]
    if len(hashes) > limit:
        best = np.lexsort((hashes, -counts, np.arange(len(hashes)) >= len(members)))[:limit]
        hashes, counts, complete = hashes[best], counts[best], False
    return [pack_counts(hashes, counts), complete]


@kernel
def _count_shell(g: Adjacency, w: Workspace, members: Int32s, hashes: UInt64s, counts: Int64s) -> int:
    clear(w)
    for node in members:
        visit(g, w, node)
    for node in members:
        for slot in row(g, node):
            counts[visit(g, w, g.neighbor[slot])] += 1
    for index in range(w.state[0].cells):
        hashes[index] = w.cells[index].hash
    return as_int64(w.state[0].cells)
