"""Greedy growth by the measure L: the inner weight for each member, over the cut for each boundary member."""

import math

from lcdcore.compiled.jit import inlined
from lcdcore.detectors.expansion.shortlist import join, new_shortlist, redraw, wins_tie
from lcdcore.graph.adjacency import Adjacency, row
from lcdcore.search.views import cell_view
from lcdcore.search.workspace import Workspace, find_cell, spend

_cell = cell_view(
    exclusive_members="tally",  # Members whose only outside neighbour it is. They leave the boundary when it joins.
)


@inlined
def _credit_only_outside_neighbor(g: Adjacency, w: Workspace, member: int) -> None:
    cell = _cell(w, member)
    if (cell.degree - cell.inner == 1) & (cell.place >= 0):
        for slot in row(g, cell.node):
            other = _cell(w, find_cell(w, g.neighbor[slot]))
            other.exclusive_members += other.place < 0


@inlined
def _boundary_change(w: Workspace, index: int) -> int:
    cell = _cell(w, index)
    return int((cell.inner < cell.degree) - cell.exclusive_members)


@inlined
def _best_addition(w: Workspace, length: int, boundary: int, denser_only: bool) -> int:
    state = w.state[0]
    inside = state.volume_weight - state.cut_weight
    best, highest = -1, inside * boundary / (state.size * state.cut_weight)
    for i in range(length):
        index = w.queue[i]
        cell = _cell(w, index)
        if denser_only and 2 * cell.inner_weight * state.size <= inside:
            continue
        left = boundary + _boundary_change(w, index)
        cut = state.cut_weight + (cell.strength - 2 * cell.inner_weight)
        value = (inside + 2 * cell.inner_weight) * left / ((state.size + 1) * cut) if left and cut > 0 else math.inf
        if value > highest or (value == highest and best >= 0 and wins_tie(w, index, best)):
            best, highest = index, value
    return best


@inlined
def grow_by_l(g: Adjacency, w: Workspace, denser_only: bool) -> int:
    """Add the node that raises L most, until none does. Return the size of the boundary.

    With `denser_only`, a node must also raise the inner weight for each member.
    """
    state = w.state[0]
    boundary = 0
    for place in range(state.size):
        boundary += _cell(w, w.members[place]).inner < _cell(w, w.members[place]).degree
        _credit_only_outside_neighbor(g, w, w.members[place])
    listed = new_shortlist(g, w)
    while state.cut:
        # The line is L' > L, solved for the strength, for a node that makes the boundary as large as one can.
        inside = state.volume_weight - state.cut_weight
        spread = (boundary + 1) * state.size / (boundary * (state.size + 1))
        slope = 2 + 2 * spread * state.cut_weight / inside if inside > 0 else math.inf
        listed, work = redraw(w, listed, slope, (spread - 1) * state.cut_weight)
        if not spend(w, work):
            break
        best = _best_addition(w, listed.length, boundary, denser_only)
        if best < 0:
            break
        listed, joined = join(g, w, listed, best)
        if not joined:
            break
        boundary += _boundary_change(w, best)
        _credit_only_outside_neighbor(g, w, best)
        for slot in row(g, _cell(w, best).node):
            _credit_only_outside_neighbor(g, w, find_cell(w, g.neighbor[slot]))
    return boundary
