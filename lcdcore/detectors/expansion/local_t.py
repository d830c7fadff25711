"""Expansion by the triangles inside and outside the community.

Fagnan, Zaïane and Barbosa's method, as in Hamann, Röhrs and Wagner, "Local Community Detection Based on Small
Cliques", 2017, section 3.2.

A shell cell's `tally` is what it would add to T_in, and its `score` what it would take from T_ex. Of the cells that
add nothing to T_in only the top of the heap can win, so a step scans that one and the others, which are in `queue`.
"""

from lcdcore.compiled.arrays import as_int64
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.detectors.expansion.lookahead import prefetch_row
from lcdcore.graph.adjacency import Adjacency, find_positive_edge, row
from lcdcore.search.heap import pop, push
from lcdcore.search.method import Detector, OneKernel
from lcdcore.search.workspace import Workspace, add_member, find_cell, spend


@inlined
def _joined_before(w: Workspace, index: int, member: int) -> bool:
    return bool(0 <= w.cells[index].place < w.cells[member].place)


@inlined
def _cost(g: Adjacency, w: Workspace, member: int) -> int:
    work = 0
    for slot in row(g, w.cells[member].node):
        other = find_cell(w, g.neighbor[slot])
        if not w.cells[other].mark:
            work += w.cells[other].degree
            prefetch_row(g, w, other)
        if g.support[slot] and _joined_before(w, other, member):
            work += min(w.cells[member].degree, w.cells[other].degree)
    return work


@inlined
def _meet(g: Adjacency, w: Workspace, index: int) -> None:
    """Start a cell's score as if none of its triangles had a member."""
    cell = w.cells[index]
    if not cell.mark:
        supports = 0
        for slot in row(g, cell.node):
            supports += g.support[slot]
        cell.mark, cell.score = 1, -(supports // 2)


@inlined
def _credit_triangles(g: Adjacency, w: Workspace, member: int, earlier: int, listed: int) -> int:
    """Credit the third corners of the triangles on the tie between two members. Return the new length of `queue`."""
    u, v = w.cells[member].node, w.cells[earlier].node
    if w.cells[member].degree > w.cells[earlier].degree:
        u, v = v, u
    for slot in row(g, u):
        third = find_cell(w, g.neighbor[slot])
        cell = w.cells[third]
        if g.support[slot] and cell.inner > 1 and not _joined_before(w, third, member):  # noqa: SIM102
            if find_positive_edge(g, v, cell.node) >= 0:
                w.queue[listed] = third
                listed += cell.tally == 0
                cell.tally += 1
                cell.score -= 3
    return listed


@kernel
def _count_triangles(g: Adjacency, w: Workspace, member: int, listed: int) -> int:
    """Bring the neighbours of a new member up to date. Return the new length of `queue`.

    A triangle with no member would raise T_ex, one with one member lower it, and one with two leave it alone. So its
    first member is worth 2 to `score` and its second -1: each gives 2 through its support, and a pair takes 3 back.
    """
    node = w.cells[member].node
    for slot in row(g, node):
        other = find_cell(w, g.neighbor[slot])
        _meet(g, w, other)
        w.cells[other].score += 2 * g.support[slot]
    for slot in row(g, node):
        other = find_cell(w, g.neighbor[slot])
        if g.support[slot] and _joined_before(w, other, member):
            listed = _credit_triangles(g, w, member, other, listed)
    for slot in row(g, node):
        other = find_cell(w, g.neighbor[slot])
        if w.cells[other].place < 0:
            push(w, other)
    return listed


@inlined
def _measure(internal: float, external: float) -> float:
    return internal * max(internal - external, 0.0)


@inlined
def _best_addition(w: Workspace, listed: int, internal: float, external: float) -> tuple[int, float, int]:
    """Return the best of the heap's top and `queue`, its T, and the length of `queue` once members are taken out."""
    best = as_int64(w.heap[0].cell)
    highest = _measure(internal + w.cells[best].tally, external - w.cells[best].score)
    kept = 0
    for i in range(listed):
        index = w.queue[i]
        cell = w.cells[index]
        if cell.place >= 0:
            continue
        w.queue[kept] = index
        kept += 1
        value = _measure(internal + cell.tally, external - cell.score)
        if value < highest:
            continue
        rival = w.cells[best]
        if value > highest or cell.score > rival.score or (cell.score == rival.score and cell.hash < rival.hash):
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
            _meet(g, w, member)
            internal, external = internal + w.cells[member].tally, external - w.cells[member].score
            listed = _count_triangles(g, w, member, listed)
            counted += 1
        while state.heap_size and w.cells[w.heap[0].cell].place >= 0:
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
