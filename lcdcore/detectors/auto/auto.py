"""The default detector: sweeps from the seeds to the first boundary that the ties bear out.

`auto_order` says which node comes next and `auto_sweep` where to stop. This file decides where sweeps start, and
which of their results stand. Nothing here reads the graph's volume, so only the neighbourhood counts.
"""

import math

from lcdcore.compiled.arrays import as_int64
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.detectors.auto.order import FAVOURED, FOUND, KEPT, heaviest_tie, mass
from lcdcore.detectors.auto.sweep import shrink, sweep
from lcdcore.graph.adjacency import Adjacency, row
from lcdcore.search.heap import clear_heap
from lcdcore.search.method import Detector, OneKernel
from lcdcore.search.workspace import Workspace, add_member, find_cell

_UNLIMITED = 2**62
_MOST_SWEEPS = 3

# A seed's share of mass inside, over that of the members together.
_AT_HOME = 0.75
_LEFT_OUT = 0.25


@kernel
def _masses(g: Adjacency, w: Workspace, index: int, unit: float) -> tuple[int, int, int]:
    """The mass of a member's ties: to members, to nodes in no result, and in all."""
    inside = untried = total = 0
    for slot in row(g, w.cells[index].node):
        other, tie = w.cells[find_cell(w, g.neighbor[slot])], mass(g, slot, unit)
        inside += tie * (other.place >= 0)
        untried += tie * (other.mark & FOUND == 0)
        total += tie
    return inside, untried, total


@kernel
def _cohesion(g: Adjacency, w: Workspace, unit: float) -> float:
    """The share of the members' mass that stays among them."""
    state = w.state[0]
    if len(g.weights) == 0:
        return float((state.volume - state.cut) / max(state.volume, 1))
    inside = total = 0
    for place in range(state.size):
        own_inside, _, own_total = _masses(g, w, w.members[place], unit)
        inside, total = inside + own_inside, total + own_total
    return inside / max(total, 1)


@kernel
def _admit(g: Adjacency, w: Workspace, first: int, end: int) -> None:
    """Make this stretch of `queue` the members. They have been members before, so the budget cannot refuse them."""
    state = w.state[0]
    shrink(g, w, as_int64(0))
    budget, state.budget = state.budget, _UNLIMITED
    for i in range(first, end):
        add_member(g, w, as_int64(w.queue[i]))
    state.budget = budget


@kernel
def _restart(g: Adjacency, w: Workspace, seed: int) -> None:
    """Get ready to sweep from the seed at this place in `queue`."""
    clear_heap(w)
    for index in range(w.state[0].cells):
        w.cells[index].link = w.cells[index].tally = 0
    w.state[0].work += w.state[0].cells
    _admit(g, w, seed, seed + 1)


@inlined
def _keep_members(w: Workspace, kept: int) -> int:
    """Append to `queue` the members that are not in it yet, and return its length."""
    for place in range(w.state[0].size):
        if not w.cells[w.members[place]].mark & KEPT:
            w.cells[w.members[place]].mark |= KEPT
            w.queue[kept] = w.members[place]
            kept += 1
    return kept


@kernel
def _settle_one(g: Adjacency, w: Workspace, unit: float, max_size: int) -> None:
    """While the seed is on the fringe of what was found, sweep through its other ties. Keep the best fit."""
    state = w.state[0]
    best_fit, best_inside, best_size = -1.0, 0, 0
    for sweeps in range(1, _MOST_SWEEPS + 1):
        for place in range(state.size):
            w.cells[w.members[place]].mark |= FOUND
        inside, untried, total = _masses(g, w, w.members[0], unit)
        cohesion = _cohesion(g, w, unit)
        fit = inside * cohesion / math.sqrt(state.size)
        is_best = fit > best_fit
        if is_best:
            best_fit, best_inside, best_size = fit, inside, state.size
            for place in range(state.size):
                w.queue[place] = w.members[place]
        at_home = inside >= _AT_HOME * cohesion * total
        if at_home or untried <= best_inside or sweeps == _MOST_SWEEPS or state.truncated:
            if not is_best:
                _admit(g, w, as_int64(0), best_size)
            return
        _restart(g, w, as_int64(0))
        sweep(g, w, unit, max_size)


@kernel
def _settle_many(g: Adjacency, w: Workspace, seeds: int, unit: float, max_size: int) -> None:
    """Add its own community for each seed that the joint one has left out."""
    state = w.state[0]
    cohesion = _cohesion(g, w, unit)
    kept = together = _keep_members(w, as_int64(0))
    for place in range(seeds):
        inside, _, total = _masses(g, w, w.members[place], unit)
        if inside > _LEFT_OUT * cohesion * total:
            w.cells[w.members[place]].mark |= FOUND
    for seed in range(seeds):
        if not (w.cells[w.queue[seed]].mark & FOUND or kept > max_size or state.truncated):
            _restart(g, w, seed)
            sweep(g, w, unit, max_size)
            kept = _keep_members(w, kept)
            for place in range(state.size):
                if w.cells[w.members[place]].seed:
                    w.cells[w.members[place]].mark |= FOUND
            together = -1
    if together < 0:
        _admit(g, w, as_int64(0), kept)


@kernel
def _detect(g: Adjacency, w: Workspace) -> None:
    state = w.state[0]
    # An earlier community is a preference, not a given: its members come sooner, but must earn their place again.
    while not w.cells[w.members[state.size - 1]].seed:
        w.cells[w.members[state.size - 1]].mark = FAVOURED
        shrink(g, w, state.size - 1)
    seeds, unit, max_size = state.size, heaviest_tie(g, w), state.max_size
    state.max_size, state.truncated = _UNLIMITED, False
    sweep(g, w, unit, max_size)
    if seeds == 1:
        _settle_one(g, w, unit, max_size)
    else:
        _settle_many(g, w, seeds, unit, max_size)
    state.max_size = max_size
    state.truncated |= state.size > max_size
    shrink(g, w, max_size)


AUTO = Detector(
    summary="Grows along ties that are in many triangles, and stops at the first clear boundary. Nothing to tune.",
    source="lcdstream",
    run=OneKernel(_detect),
    weighted=True,
)
