"""The largest clique among the common neighbours of the seeds; with weights, the heaviest.

Hamann, Röhrs and Wagner, "Local Community Detection Based on Small Cliques", 2017, section 3.3.
"""

import math

import numpy as np

from lcdcore.compiled.jit import allocating_kernel, inlined
from lcdcore.detectors.expansion.clique_search import Candidates, heaviest_clique, in_units
from lcdcore.detectors.expansion.lookahead import prefetch_row
from lcdcore.graph.adjacency import Adjacency, find_positive_edge, row
from lcdcore.search.heap import clear_heap, pop, push_up
from lcdcore.search.method import Detector, OneKernel
from lcdcore.search.views import cell_view
from lcdcore.search.workspace import Workspace, add_member, find_cell

_cell = cell_view(
    rank_plus_one="link",  # Its place among the candidates plus 1, or 0 if it is not one.
)

# The adjacency matrix of this many takes 2 MB.
_MOST_CANDIDATES = 4096


@inlined
def _rank(g: Adjacency, w: Workspace, allowance: int) -> tuple[int, int, float]:
    """Queue the common neighbours by falling support towards the members, while `allowance` pays for their matrix.

    Return their number, the work of filling the matrix, and the unit for their weights.
    """
    state = w.state[0]
    for place in range(state.size):
        for slot in row(g, _cell(w, w.members[place]).node):
            cell = _cell(w, find_cell(w, g.neighbor[slot]))
            if cell.inner == state.size:
                cell.score += g.support[slot]
    strongest, weighted = 0.0, False
    for index in range(state.cells):
        cell = _cell(w, index)
        if cell.inner == state.size:
            prefetch_row(g, w, index)
            push_up(w, index)
            strongest = max(strongest, cell.strength)
            weighted |= g.nodes[cell.node].weighted > 0
    count = work = 0
    while state.heap_size and count < _MOST_CANDIDATES:
        more = min(_cell(w, w.heap[0].cell).degree, count) + count // 64
        if work + more > allowance:
            break
        work += more
        w.queue[count] = pop(w)
        _cell(w, w.queue[count]).rank_plus_one = count + 1
        count += 1
    # A power of two, so that dividing by it rounds nothing.
    return count, work, 2.0 ** math.ceil(math.log2(strongest)) if weighted else 0.0


@inlined
def _connect(c: Candidates, u: int, v: int) -> None:
    c.adjacent[u, v >> 6] |= 1 << (v & 63)
    c.adjacent[v, u >> 6] |= 1 << (u & 63)


@inlined
def _fill_matrix(g: Adjacency, w: Workspace, c: Candidates) -> None:
    for rank in range(len(c.node)):
        cell = _cell(w, w.queue[rank])
        c.node[rank], c.gain[rank] = cell.node, in_units(cell.inner_weight, c.unit)
        c.open[0, rank >> 6] |= 1 << (rank & 63)
        if rank <= cell.degree:
            for earlier in range(rank):
                if find_positive_edge(g, cell.node, c.node[earlier]) >= 0:
                    _connect(c, rank, earlier)
        else:
            for slot in row(g, cell.node):
                other = find_cell(w, g.neighbor[slot])
                if other >= 0 and _cell(w, other).rank_plus_one:
                    _connect(c, rank, _cell(w, other).rank_plus_one - 1)


@inlined
def _join_best(g: Adjacency, w: Workspace, c: Candidates, allowance: int) -> None:
    state = w.state[0]
    size, work = heaviest_clique(g, c, allowance)
    state.work += min(work, allowance)
    # A node of a larger clique would have a support of at least `size` towards each member.
    if work > allowance or (state.heap_size and (c.unit > 0 or w.heap[0].score >= size * state.size)):
        state.truncated = True
    clear_heap(w)
    for index in range(state.cells):
        _cell(w, index).score, _cell(w, index).rank_plus_one = 0.0, 0
    for i in range(size):
        if not add_member(g, w, w.queue[c.best[i]]):
            return


@allocating_kernel
def _add_clique(g: Adjacency, w: Workspace) -> None:
    state = w.state[0]
    allowance = (state.budget - state.work) // 2  # The other half is for a detector that starts from the clique.
    count, work, unit = _rank(g, w, allowance // 2)
    state.work += work
    sets = np.zeros((2 * count + 4, count // 64 + 1), np.int64)
    lists = np.zeros((5, count), np.int64)
    adjacent, open_, colors = sets[:count], sets[count:-3], sets[-3:]
    candidates = Candidates(unit, adjacent, open_, colors, lists[0], lists[1], lists[2], lists[3], lists[4])
    _fill_matrix(g, w, candidates)
    _join_best(g, w, candidates, allowance - work)


CLIQUE = Detector(
    summary="Adds the largest clique among the seeds' common neighbours; with weights, the heaviest.",
    source="Hamann, Röhrs and Wagner 2017, section 3.3",
    run=OneKernel(_add_clique),
    expands=False,
    weighted=True,
)
