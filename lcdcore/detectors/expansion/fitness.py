"""Greedy steps by the fitness `inside / volume ** alpha`, where `inside` counts each inner edge twice."""

import math

from lcdcore.compiled.jit import inlined
from lcdcore.detectors.expansion.shortlist import Shortlist, join, redraw, wins_tie
from lcdcore.graph.adjacency import Adjacency
from lcdcore.search.workspace import Workspace, spend

# A move must gain more than rounding can, or a node could come and go for ever.
_MARGIN = 1 + 1e-13


@inlined
def _fitness(inside: float, volume: float, alpha: float) -> float:
    return inside / (volume if alpha == 1 else math.pow(volume, alpha))


@inlined
def best_move(w: Workspace, length: int, joining: bool, alpha: float) -> int:
    """The listed cell whose joining, or else the member whose leaving, raises the fitness most; -1 if none does."""
    state = w.state[0]
    inside = state.volume_weight - state.cut_weight if state.volume > state.cut else 0.0
    best, highest = -1, _fitness(inside, state.volume_weight, alpha) * _MARGIN
    cells, sign = (w.queue, 1.0) if joining else (w.members, -1.0)
    for i in range(length):
        cell = w.cells[cells[i]]
        value = _fitness(inside + sign * 2 * cell.inner_weight, state.volume_weight + sign * cell.strength, alpha)
        # Without the last inner edges the fitness is 0, whatever rounding has left of their weight.
        if value < highest or (not joining and (cell.seed or state.volume - state.cut == 2 * cell.inner)):
            continue
        if value > highest or (best >= 0 and wins_tie(w, cells[i], best) == joining):
            best, highest = cells[i], value
    return best


@inlined
def add_fittest(g: Adjacency, w: Workspace, listed: Shortlist, alpha: float) -> tuple[Shortlist, bool]:
    """Add the node that raises the fitness most. Return the new shortlist, and whether one was added."""
    state = w.state[0]
    inside = state.volume_weight - state.cut_weight
    # The line follows from (1 + x) ** alpha >= 1 + alpha * x, which does not hold for alpha below 1.
    slope = 2 * state.volume_weight / (alpha * inside) if inside > 0 and alpha >= 1 else math.inf
    listed, work = redraw(w, listed, slope, 0.0)
    best = best_move(w, listed.length, True, alpha) if spend(w, work) else -1
    return join(g, w, listed, best) if best >= 0 else (listed, False)
