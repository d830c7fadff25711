"""Clauset's Alg_R, and the kernel of its signed form.

As given in Bakhtar, "Local Community Detection in Social Networks", 2022, algorithm 1 and section 6.3.2.

R and SR are the ratios of M and SM without the buried ties: those between two members that have no tie out. So each
shell cell keeps the ties among members that its joining would bury, the positive in `score` and the negative in
`value`. They change only when a member is left with one tie out, or none, which happens to it twice at most.
"""

from lcdcore.compiled.arrays import Records, as_int64
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.detectors.thesis.agreement import count_start, exceeds, gains, join, negative_work, new_counts
from lcdcore.graph.adjacency import Adjacency, signed_weight
from lcdcore.options import Option
from lcdcore.search.method import Detector
from lcdcore.search.workspace import Workspace, find_cell, spend

# A member's `mark`. For one with a single tie out, `queue` holds at its cell the cell at the far end.
_OPEN, _ONE_TIE_OUT, _CLOSED = 0, 1, 2


@inlined
def _slots(g: Adjacency, counts: Records, node: int) -> range:
    start = g.nodes[node].start
    return range(start, start + g.nodes[node].degree + negative_work(g, counts, node))


@inlined
def _far_cell(g: Adjacency, w: Workspace, slot: int) -> int:
    """The cell at the far end of a slot, or -1 if its weight has cancelled out."""
    return find_cell(w, g.neighbor[slot]) if signed_weight(g, slot) else -1


@inlined
def _ties_out(w: Workspace, index: int) -> int:
    cell = w.cells[index]
    return int(cell.degree - cell.inner + cell.link - cell.tally)


@kernel
def _review(g: Adjacency, w: Workspace, counts: Records, index: int) -> None:
    """Bring a member's `mark` up to date, with the ties that are now buried or one step from it."""
    cell, ties_out = w.cells[index], _ties_out(w, index)
    mark = _CLOSED if ties_out == 0 else _ONE_TIE_OUT if ties_out == 1 else _OPEN
    if cell.place < 0 or mark == cell.mark:
        return
    cell.mark = mark
    last = -1
    for slot in _slots(g, counts, cell.node):
        other = _far_cell(g, w, slot)
        if other >= 0 and w.cells[other].place < 0:
            last = other
    w.queue[index] = last
    for slot in _slots(g, counts, cell.node):
        other = _far_cell(g, w, slot)
        if other < 0 or w.cells[other].mark == _OPEN:
            continue
        positive, other_last = signed_weight(g, slot) > 0, as_int64(w.queue[other])
        if last < 0 and other_last < 0:
            counts[0].agree -= positive
            counts[0].disagree -= not positive
        elif last < 0 or other_last < 0 or last == other_last:
            burier = w.cells[max(last, other_last)]
            burier.score += positive
            burier.value += not positive


@kernel
def _ratio_with(g: Adjacency, w: Workspace, counts: Records, index: int) -> tuple[int, int]:
    """The two sides of the ratio if this shell node joined. With no boundary left R is 1, and the ratio 1 / 0."""
    cell = w.cells[index]
    agree, disagree = gains(w, index)
    top, bottom = counts[0].agree + agree - int(cell.score), counts[0].disagree + disagree - int(cell.value)
    if _ties_out(w, index) == 0:
        w.state[0].work += cell.degree + cell.link  # Checked with the next step: it is no more than the cut.
        for slot in _slots(g, counts, cell.node):
            other = _far_cell(g, w, slot)
            if other >= 0 and w.cells[other].mark == _ONE_TIE_OUT:
                top -= signed_weight(g, slot) > 0
                bottom -= signed_weight(g, slot) < 0
    return (top, bottom) if top or bottom else (1, 0)


@kernel
def _best_addition(g: Adjacency, w: Workspace, counts: Records, must_rise: bool) -> int:
    """The shell node that leaves R highest, or -1."""
    best, best_top, best_bottom = -1, 0, 1
    for index in range(w.state[0].cells):
        cell = w.cells[index]
        if cell.place >= 0 or cell.inner == 0:
            continue
        top, bottom = _ratio_with(g, w, counts, index)
        if exceeds(best_top, best_bottom, top, bottom):
            continue
        if best < 0 or exceeds(top, bottom, best_top, best_bottom) or cell.hash < w.cells[best].hash:
            best, best_top, best_bottom = index, top, bottom
    total = counts[0]
    rises = best_top > 0 if total.from_zero else exceeds(best_top, best_bottom, total.agree, total.disagree)
    return best if rises or not must_rise else -1


@kernel
def sharpen_boundary(g: Adjacency, w: Workspace, counts: Records, size: int) -> None:
    """Grow to `size` members or, if that is 0, for as long as R rises."""
    state = w.state[0]
    if not count_start(g, w, counts):
        return
    for place in range(state.size):
        _review(g, w, counts, as_int64(w.members[place]))
    while (size == 0 or state.size < size) and spend(w, state.cells):
        best = _best_addition(g, w, counts, size == 0)
        if best < 0 or not join(g, w, counts, best):
            return
        _review(g, w, counts, best)
        for slot in _slots(g, counts, w.cells[best].node):
            other = _far_cell(g, w, slot)
            if other >= 0:
                _review(g, w, counts, other)


SIZE = Option("size", int, None, "Grow to this many members. By default, stop when R stops rising.", low=1)

ALG_R = Detector(
    summary="Adds the node that most raises R, the share of the boundary's edges that stay inside.",
    source="Clauset 2005, as in Bakhtar 2022, algorithm 1",
    run=lambda g, w, settings: sharpen_boundary(g, w, new_counts(signed=False), settings["size"] or 0),
    options=(SIZE,),
)
