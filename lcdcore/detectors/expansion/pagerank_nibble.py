"""An approximate personalised PageRank, and a sweep over it for the lowest conductance.

Andersen, Chung and Lang's method, as in Hamann, Röhrs and Wagner, "Local Community Detection Based on Small Cliques",
2017, section 2.4.

All nodes that are due push at once, in rounds, so the order of rows cannot show in the result.
"""

import numpy as np

from lcdcore.compiled.arrays import as_int64
from lcdcore.compiled.intrinsics import prefetch
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.graph.adjacency import Adjacency, row, weight
from lcdcore.options import Option
from lcdcore.search.heap import pop, push_up
from lcdcore.search.method import Detector, OneKernel
from lcdcore.search.views import cell_view
from lcdcore.search.workspace import (
    Workspace,
    add_member,
    coarse_volume,
    find_cell,
    graph_volume,
    remove_member,
    spend,
    visit,
)

_cell = cell_view(
    residual="tally",  # A share of `_PROBABILITY_ONE`.
    pagerank="link",  # Likewise.
    prefix_weight="value",  # In the sweep, the weight of its edges to the prefix.
    status="mark",  # `_IDLE`, `_DUE` to push, or `_CHOSEN` by the sweep.
)

_PROBABILITY_ONE = 2**60
_IDLE, _DUE, _CHOSEN = range(3)
# The true volume is at least 8/9 of the coarse one, so a set below this share of that is the smaller side of its cut.
_SURELY_SMALLER = 0.44


@inlined
def _prefetch_neighbors(g: Adjacency, w: Workspace, index: int) -> None:
    """Before a cell's first push, ask for what its neighbours' cells will be made from."""
    # Until the sweep, `score` is free to note that this has been done.
    if _cell(w, index).score == 0:
        _cell(w, index).score = 1
        for slot in row(g, _cell(w, index).node):
            prefetch(g.nodes, g.neighbor[slot])
            prefetch(w.cell_of, g.neighbor[slot])


@kernel
def _push_round(g: Adjacency, w: Workspace, due: int, alpha: float, threshold: float) -> int:
    """Push the residuals of the cells in `queue[:due]`, and leave there those that are due next."""
    # A lazy walk's push keeps half of what it passes on. This share settles if it is repeated until nothing is left.
    settling = 2 * alpha / (1 + alpha)
    pushes = w.heap  # The heap is not yet in use.
    for i in range(due):
        cell = _cell(w, w.queue[i])
        pushes[i].cell, pushes[i].score = w.queue[i], (1 - settling) * cell.residual / cell.strength
        cell.pagerank += int(settling * cell.residual)
        cell.residual, cell.status = 0, _IDLE
        prefetch(g.neighbor, g.nodes[cell.node].start)
    following = 0
    for i in range(due):
        share = pushes[i].score
        if i + 1 < due:
            _prefetch_neighbors(g, w, pushes[i + 1].cell)
        for slot in row(g, _cell(w, pushes[i].cell).node):
            other = visit(g, w, g.neighbor[slot])
            cell = _cell(w, other)
            cell.residual += int(share * weight(g, slot))
            newly_due = (cell.status == _IDLE) & (cell.residual >= threshold * cell.degree)
            w.queue[following] = other
            cell.status |= _DUE * newly_due
            following += newly_due
    return following


@inlined
def _spread(g: Adjacency, w: Workspace, alpha: float, epsilon: float) -> bool:
    """Push until no node is due, or the budget runs low. Return whether anything was pushed."""
    state = w.state[0]
    due = reserve = as_int64(0)
    for place in range(state.size):
        cell = _cell(w, w.members[place])
        cell.residual, w.queue[due] = _PROBABILITY_ONE // state.size, w.members[place]
        due += cell.degree > 0
    pushed = False
    while due:
        # A node's first push also pays for its turn in the sweep, and sets aside enough for it to join or leave.
        work = first = 0
        for i in range(due):
            cell = _cell(w, w.queue[i])
            work += cell.degree + 1
            first += (cell.degree + 1) * (cell.pagerank == 0)
        reserve += first
        if not spend(w, work + first + reserve):
            break
        state.work -= reserve
        due, pushed = _push_round(g, w, due, alpha, epsilon * _PROBABILITY_ONE), True
    return pushed


@inlined
def _order(w: Workspace) -> int:
    """Put in `queue` the seeds, then the other cells that have a PageRank, by falling PageRank for their strength."""
    count = 0
    for place in range(w.state[0].size):
        w.queue[count] = w.members[place]
        count += _cell(w, w.members[place]).seed
    for index in range(w.state[0].cells):
        cell = _cell(w, index)
        if cell.pagerank and not cell.seed:
            cell.score = np.float32(cell.pagerank / cell.strength)  # Values that differ only by rounding must be equal.
            push_up(w, index)
    while w.state[0].heap_size:
        w.queue[count] = pop(w)
        count += 1
    return count


@kernel
def _best_prefix(g: Adjacency, w: Workspace) -> int:
    """Order the cells in `queue`, and return the length of the prefix with the lowest conductance that may be had."""
    state = w.state[0]
    length, lowest, cut, volume = 0, np.inf, 0.0, 0.0
    total = coarse_volume(g, w)
    small = _SURELY_SMALLER * total
    for i in range(_order(w)):
        cell = _cell(w, w.queue[i])
        cut, volume = cut + (cell.strength - 2 * cell.prefix_weight), volume + cell.strength
        for slot in row(g, cell.node):
            _cell(w, find_cell(w, g.neighbor[slot])).prefix_weight += weight(g, slot)
        if volume > small:
            total = graph_volume(g, w, True)
        smaller = min(volume, total - volume) if volume > small else volume
        conductance = cut / smaller if smaller > 1e-12 * volume else np.inf
        if conductance < lowest and i >= state.max_size:
            state.truncated = True
            break
        if conductance < lowest or cell.seed:
            length, lowest = i + 1, conductance
    return length


@kernel
def _nibble(g: Adjacency, w: Workspace, alpha: float, epsilon: float) -> None:
    state = w.state[0]
    if not _spread(g, w, alpha, epsilon):
        return
    length = _best_prefix(g, w)
    for i in range(length):
        _cell(w, w.queue[i]).status = _CHOSEN
    for place in range(state.size - 1, -1, -1):
        if _cell(w, w.members[place]).status != _CHOSEN:
            remove_member(g, w, w.members[place])
    for i in range(length):
        if _cell(w, w.queue[i]).place < 0:
            add_member(g, w, w.queue[i])


PAGERANK_NIBBLE = Detector(
    summary="Ranks nodes by a random walk from the seeds, and cuts the ranking where conductance is lowest.",
    source="Andersen, Chung and Lang 2006, as in Hamann, Röhrs and Wagner 2017, section 2.4",
    run=OneKernel(_nibble, "alpha", "epsilon"),
    options=(
        Option("alpha", float, 0.1, "The chance that the walk returns to the start at each step.", low=1e-4, high=1),
        Option("epsilon", float, 1e-4, "The residual left for each edge. Lower looks further.", low=1e-12, high=1),
    ),
    weighted=True,
)
