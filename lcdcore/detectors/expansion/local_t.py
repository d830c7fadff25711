"""Expansion by the triangles inside and outside the community.

Fagnan, Zaïane and Barbosa's method, as in Hamann, Röhrs and Wagner, "Local Community Detection Based on Small
Cliques", 2017, section 3.2.

The heap is ordered by `external_drop`. Of the cells that add nothing to T_in only the top of the heap can win, so a
step scans that one and the others, which are in `queue`.
"""

from lcdcore.compiled.arrays import as_int64
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.detectors.expansion.lookahead import prefetch_row
from lcdcore.graph.adjacency import Adjacency, find_positive_edge, row
from lcdcore.search.heap import pop, push
from lcdcore.search.method import Detector, OneKernel
from lcdcore.search.views import cell_view
from lcdcore.search.workspace import Workspace, add_member, find_cell, spend

_cell = cell_view(
    internal_gain="tally",  # What it would add to T_in.
    external_drop="score",  # What it would take from T_ex.
    is_scored="mark",  # Whether `external_drop` has been started.
)


@inlined
def _joined_before(w: Workspace, index: int, member: int) -> bool:
    return bool(0 <= _cell(w, index).place < _cell(w, member).place)


@inlined
def _cost(g: Adjacency, w: Workspace, member: int) -> int:
    work = 0
    for slot in row(g, _cell(w, member).node):
        other = find_cell(w, g.neighbor[slot])
        if not _cell(w, other).is_scored:
            work += _cell(w, other).degree
            prefetch_row(g, w, other)
        if g.support[slot] and _joined_before(w, other, member):
            work += min(_cell(w, member).degree, _cell(w, other).degree)
    return work


@inlined
def _start_score(g: Adjacency, w: Workspace, index: int) -> None:
    """Start a cell's `external_drop` as if none of its triangles had a member."""
    cell = _cell(w, index)
    if not cell.is_scored:
        supports = 0
        for slot in row(g, cell.node):
            supports += g.support[slot]
        cell.is_scored, cell.external_drop = 1, -(supports // 2)


@inlined
def _credit_triangles(g: Adjacency, w: Workspace, member: int, earlier: int, listed: int) -> int:
    """Credit the third corners of the triangles on the edge between two members. Return the new length of `queue`."""
    u, v = _cell(w, member).node, _cell(w, earlier).node
    if _cell(w, member).degree > _cell(w, earlier).degree:
        u, v = v, u
    for slot in row(g, u):
        third = find_cell(w, g.neighbor[slot])
        cell = _cell(w, third)
        if g.support[slot] and cell.inner > 1 and not _joined_before(w, third, member):  # noqa: SIM102
            if find_positive_edge(g, v, cell.node) >= 0:
                w.queue[listed] = third
                listed += cell.internal_gain == 0
                cell.internal_gain += 1
                cell.external_drop -= 3
    return listed


@kernel
def _count_triangles(g: Adjacency, w: Workspace, member: int, listed: int) -> int:
    """Bring the neighbours of a new member up to date. Return the new length of `queue`.

    A triangle with no member would raise T_ex, one with one member lower it, and one with two leave it alone. So its
    first member is worth 2 to `external_drop` and its second -1: each gives 2 by its support, and a pair takes 3 back.
    """
    node = _cell(w, member).node
    for slot in row(g, node):
        other = find_cell(w, g.neighbor[slot])
        _start_score(g, w, other)
        _cell(w, other).external_drop += 2 * g.support[slot]
    for slot in row(g, node):
        other = find_cell(w, g.neighbor[slot])
        if g.support[slot] and _joined_before(w, other, member):
            listed = _credit_triangles(g, w, member, other, listed)
    for slot in row(g, node):
        other = find_cell(w, g.neighbor[slot])
        if _cell(w, other).place < 0:
            push(w, other)
    return listed


@inlined
def _measure(internal: float, external: float) -> float:
    return internal * max(internal - external, 0.0)


@inlined
def _best_addition(w: Workspace, listed: int, internal: float, external: float) -> tuple[int, float, int]:
    """Return the best of the heap's top and `queue`, its T, and the length of `queue` once members are taken out."""
    best = as_int64(w.heap[0].cell)
    highest = _measure(internal + _cell(w, best).internal_gain, external - _cell(w, best).external_drop)
    kept = 0
    for i in range(listed):
        index = w.queue[i]
        cell = _cell(w, index)
        if cell.place >= 0:
            continue
        w.queue[kept] = index
        kept += 1
        value = _measure(internal + cell.internal_gain, external - cell.external_drop)
        if value < highest:
            continue
        rival = _cell(w, best)
        if (
            value > highest
            or cell.external_drop > rival.external_drop
            or (cell.external_drop == rival.external_drop and cell.hash < rival.hash)
        ):
            best, highest = index, value
    return best, highest, kept


@kernel
def _expand(g: Adjacency, w: Workspace) -> None:
    state = w.state[0]
    counted, listed, internal, external = 0, as_int64(0), 0.0, 0.0
    while True:
        while counted < state.size:
            member = as_int64(w.members[counted])
            if not spend(w, _cost(g, w, member)):
                return
            _start_score(g, w, member)
            internal, external = internal + _cell(w, member).internal_gain, external - _cell(w, member).external_drop
            listed = _count_triangles(g, w, member, listed)
            counted += 1
        while state.heap_size and _cell(w, w.heap[0].cell).place >= 0:
            pop(w)
        if state.heap_size == 0 or not spend(w, listed):
            return
        best, highest, listed = _best_addition(w, listed, internal, external)
        if highest < _measure(internal, external) or not add_member(g, w, best):
            return


LOCAL_T = Detector(
    summary="Adds the node that does best by triangles inside against triangles outside, until T would fall.",
    source="Fagnan, Zaïane and Barbosa 2014, as in Hamann, Röhrs and Wagner 2017, section 3.2",
    run=OneKernel(_expand),
)
