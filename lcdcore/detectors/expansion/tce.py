"""Triangle Based Community Expansion.

Hamann, Röhrs and Wagner, "Local Community Detection Based on Small Cliques", 2017, section 3.4.
"""

import numpy as np

from lcdcore.compiled.arrays import as_int64
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.detectors.expansion.lookahead import prefetch_next_row, prefetch_row
from lcdcore.graph.adjacency import Adjacency, find_positive_edge, row, weight
from lcdcore.search.heap import clear_heap, pop, push_up
from lcdcore.search.method import Detector, OneKernel
from lcdcore.search.views import cell_view
from lcdcore.search.workspace import FIXED_ONE, Workspace, add_member, find_cell, fixed, spend

_cell = cell_view(
    edge_scores="value",  # Equation 3, summed over its edges to members.
)

# The heap is sifted once it has refused one in this many of its cells, which spreads the cost over those pops.
_SIFT_AFTER = 64


@inlined
def _edge_score(g: Adjacency, w: Workspace, member: int, other: int, slot: int) -> float:
    """Equation 3, for the edge at `slot` in the member's row."""
    near, far = _cell(w, member), _cell(w, other)
    weaker = min(near.strength, far.strength)
    if len(g.weights) == 0 or (g.nodes[near.node].weighted == 0 and g.nodes[far.node].weighted == 0):
        return float((1 + g.support[slot]) / weaker)
    total = fixed(weight(g, slot) / weaker)
    if g.support[slot]:
        u, v = (near.node, far.node) if near.degree <= far.degree else (far.node, near.node)
        for side in row(g, u):
            opposite = find_positive_edge(g, v, g.neighbor[side])
            if opposite >= 0:
                total += fixed(min(weight(g, side), weight(g, opposite)) / weaker)
    return total / FIXED_ONE


@inlined
def _weighing_cost(g: Adjacency, node: int) -> int:
    work = 0
    for slot in row(g, node):
        if g.support[slot] and (g.nodes[node].weighted or g.nodes[g.neighbor[slot]].weighted):
            work += min(g.nodes[node].degree, g.nodes[g.neighbor[slot]].degree)
    return work


@inlined
def _lowers_conductance(w: Workspace, index: int) -> bool:
    """It does if what the node adds to the cut, as a share of its strength, is below the present conductance."""
    state, cell = w.state[0], _cell(w, index)
    return bool((cell.strength - 2 * cell.inner_weight) * state.volume_weight < state.cut_weight * cell.strength)


@inlined
def _score_neighbors(g: Adjacency, w: Workspace, member: int) -> bool:
    node = _cell(w, member).node
    if len(g.weights) and not spend(w, _weighing_cost(g, node)):
        return False
    for slot in row(g, node):
        other = find_cell(w, g.neighbor[slot])
        cell = _cell(w, other)
        if cell.place < 0:
            cell.edge_scores += _edge_score(g, w, member, other, slot)
            # Conductance only falls. A node that would be refused now will be, until another neighbour joins.
            if _lowers_conductance(w, other):
                cell.score = np.float32(
                    cell.edge_scores / cell.degree
                )  # Sums that differ only by rounding must be equal.
                push_up(w, other)
    return True


@kernel
def _drop_refused(w: Workspace) -> None:
    """Take all that would be refused out of the heap, which is cheaper than popping them one by one."""
    kept = 0
    for place in range(w.state[0].heap_size):
        w.queue[kept] = w.heap[place].cell
        kept += _lowers_conductance(w, w.heap[place].cell)
    clear_heap(w)
    for i in range(kept):
        push_up(w, as_int64(w.queue[i]))


@kernel
def _expand(g: Adjacency, w: Workspace) -> None:
    state = w.state[0]
    scored = refused = 0
    while True:
        while scored < state.size:
            if not _score_neighbors(g, w, w.members[scored]):
                return
            scored += 1
        best = pop(w)
        if best < 0:
            return
        if _lowers_conductance(w, best):
            prefetch_row(g, w, best)
            prefetch_next_row(g, w)
            if not add_member(g, w, best):
                return
        else:
            refused += 1
            if refused * _SIFT_AFTER > state.heap_size:
                _drop_refused(w)
                refused = 0


TCE = Detector(
    summary="Tries shell nodes in order of their triangles with the members, and keeps those that lower conductance.",
    source="Hamann, Röhrs and Wagner 2017, section 3.4",
    run=OneKernel(_expand),
    weighted=True,
)
