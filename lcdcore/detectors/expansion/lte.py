"""Local Tightness Expansion.

Huang, Sun, Liu, Song and Weninger's method, as in Hamann, Röhrs and Wagner, "Local Community Detection Based on Small
Cliques", 2017, section 3.1.

A shell node is refused if its similarity to outsiders reaches a limit, and most pass that limit within a few edges.
So a row is summed only as far as it takes, and the sum goes on from there when the node is tried again.
`queue[cell]` is how many slots of the cell's row the first stage of its sum has read.
"""

import math

import numpy as np

from lcdcore.compiled.arrays import as_int64
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.detectors.expansion.lookahead import prefetch_next_row, prefetch_row
from lcdcore.graph.adjacency import Adjacency, find_positive_edge, row, weight
from lcdcore.options import Option
from lcdcore.search.heap import pop, push_up
from lcdcore.search.method import Detector, OneKernel
from lcdcore.search.views import cell_view
from lcdcore.search.workspace import Workspace, add_member, find_cell, fixed, spend, visit

_cell = cell_view(
    inner_similarity="link",  # To the members, in fixed point.
    summed_similarity="tally",  # To all its neighbours, as far as it has been summed.
    norm="value",  # 0 until it is needed, which is only for a node with weighted edges.
    stage="mark",  # How far the sum has come.
)

# Edges between unweighted nodes all cost the same, so they can be read in the row's order. The others differ in cost,
# and the work charged must not depend on that order: they are read in batches, chosen by hash.
_UNREAD, _PLAIN, _FIRST_BATCH = range(3)
_BATCHES = 8


@inlined
def _is_plain(g: Adjacency, u: int, v: int) -> bool:
    return bool(g.nodes[u].weighted == 0 and g.nodes[v].weighted == 0)


@inlined
def _plain_similarity(g: Adjacency, w: Workspace, near: int, far: int, slot: int) -> int:
    return fixed((2 + g.support[slot]) / math.sqrt((1.0 + _cell(w, near).degree) * (1.0 + _cell(w, far).degree)))


@inlined
def _norm(g: Adjacency, w: Workspace, index: int) -> float:
    cell = _cell(w, index)
    if g.nodes[cell.node].weighted == 0:
        return math.sqrt(1.0 + cell.degree)
    if cell.norm == 0:
        heaviest = 0.0
        for slot in row(g, cell.node):
            heaviest = max(heaviest, weight(g, slot))
        squares = 0
        for slot in row(g, cell.node):
            squares += fixed((weight(g, slot) / heaviest) ** 2)
        cell.norm = math.sqrt(1 + heaviest * heaviest * squares / fixed(1.0))
    return float(cell.norm)


@kernel
def _weighted_similarity(g: Adjacency, w: Workspace, near: int, far: int, slot: int) -> int:
    scale = 1 / (_norm(g, w, near) * _norm(g, w, far))
    total = max(fixed(2 * weight(g, slot) * scale), 1)
    u, v = _cell(w, near).node, _cell(w, far).node
    if _cell(w, near).degree > _cell(w, far).degree:
        u, v = v, u
    missing = g.support[slot]
    for side in row(g, u):
        if missing == 0:
            break
        opposite = find_positive_edge(g, v, g.neighbor[side])
        if opposite >= 0:
            total += fixed(weight(g, side) * weight(g, opposite) * scale)
            missing -= 1
    return total


@inlined
def _weighted_cost(g: Adjacency, w: Workspace, near: int, far: int, slot: int) -> int:
    cell = _cell(w, far)
    norm = cell.degree if g.nodes[cell.node].weighted and cell.norm == 0 else 0
    return int(norm + (min(_cell(w, near).degree, cell.degree) if g.support[slot] else 0))


@kernel
def _score_neighbors(g: Adjacency, w: Workspace, member: int) -> tuple[bool, float, float]:
    """Credit a member's edges to the shell. Return whether the budget allowed it, and the changes to S_in and S_out."""
    node, place = _cell(w, member).node, _cell(w, member).place
    work = 0
    for slot in row(g, node):
        if not _is_plain(g, node, g.neighbor[slot]):
            work += _weighted_cost(g, w, member, find_cell(w, g.neighbor[slot]), slot)
    if not spend(w, work):
        return False, 0.0, 0.0
    inside, outside = _cell(w, member).inner_similarity, 0
    for slot in row(g, node):
        other = find_cell(w, g.neighbor[slot])
        cell = _cell(w, other)
        if 0 <= cell.place < place:
            continue
        if _is_plain(g, node, cell.node):
            similarity = _plain_similarity(g, w, member, other, slot)
        else:
            similarity = _weighted_similarity(g, w, member, other, slot)
        outside += similarity
        cell.inner_similarity += similarity
        if cell.place < 0:
            cell.score = np.float32(cell.inner_similarity)  # Sums that differ only by rounding must be equal.
            push_up(w, other)
    return True, 2.0 * inside, float(outside - inside)


@inlined
def _sum_plain_edges(g: Adjacency, w: Workspace, index: int, limit: float) -> None:
    cell = _cell(w, index)
    start = g.nodes[cell.node].start
    while w.queue[index] < cell.degree and cell.summed_similarity < limit:
        slot = start + w.queue[index]
        other = visit(g, w, g.neighbor[slot])
        if _is_plain(g, cell.node, g.neighbor[slot]):
            cell.summed_similarity += _plain_similarity(g, w, index, other, slot)
        w.queue[index] += 1


@inlined
def _in_batch(g: Adjacency, w: Workspace, index: int, other: int) -> bool:
    batch = as_int64(_cell(w, other).hash) & (_BATCHES - 1)
    return batch == _cell(w, index).stage - _FIRST_BATCH and not _is_plain(
        g, _cell(w, index).node, _cell(w, other).node
    )


@kernel
def _sum_next_batch(g: Adjacency, w: Workspace, index: int) -> bool:
    cell = _cell(w, index)
    work, weighted = cell.degree, False
    for slot in row(g, cell.node):
        other = find_cell(w, g.neighbor[slot])
        weighted |= not _is_plain(g, cell.node, g.neighbor[slot])
        if _in_batch(g, w, index, other):
            work += _weighted_cost(g, w, index, other, slot)
    if not weighted:
        cell.stage = _FIRST_BATCH + _BATCHES
        return True
    if not spend(w, work):
        return False
    for slot in row(g, cell.node):
        other = find_cell(w, g.neighbor[slot])
        if _in_batch(g, w, index, other):
            cell.summed_similarity += _weighted_similarity(g, w, index, other, slot)
    cell.stage += 1
    return True


@inlined
def _sum_up_to(g: Adjacency, w: Workspace, index: int, limit: float) -> bool:
    """Sum a cell's similarities until they reach `limit` or run out. Return False if the budget does first."""
    cell = _cell(w, index)
    if cell.stage == _UNREAD:
        if not spend(w, cell.degree):
            return False
        cell.stage, w.queue[index] = _PLAIN, 0
    _sum_plain_edges(g, w, index, limit)
    if cell.summed_similarity < limit:
        cell.stage = max(cell.stage, _FIRST_BATCH)
    while cell.summed_similarity < limit and cell.stage < _FIRST_BATCH + _BATCHES:
        if not _sum_next_batch(g, w, index):
            return False
    return True


@kernel
def _expand(g: Adjacency, w: Workspace, alpha: float) -> None:
    state = w.state[0]
    scored, inside, outside = 0, 0.0, 0.0
    while True:
        while scored < state.size:
            allowed, more_inside, more_outside = _score_neighbors(g, w, as_int64(w.members[scored]))
            if not allowed:
                return
            scored, inside, outside = scored + 1, inside + more_inside, outside + more_outside
        best = pop(w)
        if best < 0:
            return
        prefetch_row(g, w, best)
        prefetch_next_row(g, w)
        if inside > 0:
            # The tightness gain is positive while the node's whole similarity is below this, less rounding.
            limit = _cell(w, best).inner_similarity * (1 + (1 + 2 * outside / inside) / alpha) * (1 - 1e-9)
            if not _sum_up_to(g, w, best, limit):
                return
            if _cell(w, best).summed_similarity >= limit:
                continue
        if not add_member(g, w, best):
            return


LTE = Detector(
    summary="Tries shell nodes in order of similarity to the members, and keeps those that make the community tighter.",
    source="Huang, Sun, Liu, Song and Weninger 2011, as in Hamann, Röhrs and Wagner 2017, section 3.1",
    run=OneKernel(_expand, "alpha"),
    options=(Option("alpha", float, 1.0, "The resolution. Higher gives smaller communities.", low=0.01, high=100),),
    weighted=True,
)
