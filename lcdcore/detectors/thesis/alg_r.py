"""Clauset's Alg_R, and the kernel of its signed form.

As given in Bakhtar, "Local Community Detection in Social Networks", 2022, algorithm 1 and section 6.3.2.

R and SR are the ratios of M and SM without the interior edges: those between two members that have no edge out. So
each shell cell counts the edges among members that its joining would make interior. The counts change only when a
member is left with one edge out, or none, which happens to it twice at most.
"""

from lcdcore.compiled.arrays import Records, as_int64
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.detectors.thesis.agreement import (
    SIGNED_FIELDS,
    count_start,
    exceeds,
    gains,
    join,
    negative_work,
    new_counts,
)
from lcdcore.graph.adjacency import Adjacency, signed_weight
from lcdcore.options import Option
from lcdcore.search.method import Detector
from lcdcore.search.views import cell_view
from lcdcore.search.workspace import Workspace, find_cell, spend

_cell = cell_view(
    **SIGNED_FIELDS,
    enclosed_positive="score",  # The positive edges among members that its joining would make interior.
    enclosed_negative="value",  # The negative ones.
    exposure="mark",  # A member's `_OPEN`, `_ONE_EDGE_OUT` or `_CLOSED`.
)

# For a member with a single edge out, `queue` holds at its cell the cell at the far end.
_OPEN, _ONE_EDGE_OUT, _CLOSED = 0, 1, 2


@inlined
def _slots(g: Adjacency, counts: Records, node: int) -> range:
    start = g.nodes[node].start
    return range(start, start + g.nodes[node].degree + negative_work(g, counts, node))


@inlined
def _far_cell(g: Adjacency, w: Workspace, slot: int) -> int:
    """The cell at the far end of a slot, or -1 if its weight has cancelled out."""
    return find_cell(w, g.neighbor[slot]) if signed_weight(g, slot) else -1


@inlined
def _edges_out(w: Workspace, index: int) -> int:
    cell = _cell(w, index)
    return int(cell.degree - cell.inner + cell.negative_degree - cell.negative_inner)


@kernel
def _review(g: Adjacency, w: Workspace, counts: Records, index: int) -> None:
    """Bring a member's `exposure` up to date, with the edges that are now interior or one step from it."""
    cell, edges_out = _cell(w, index), _edges_out(w, index)
    exposure = _CLOSED if edges_out == 0 else _ONE_EDGE_OUT if edges_out == 1 else _OPEN
    if cell.place < 0 or exposure == cell.exposure:
        return
    cell.exposure = exposure
    last = -1
    for slot in _slots(g, counts, cell.node):
        other = _far_cell(g, w, slot)
        if other >= 0 and _cell(w, other).place < 0:
            last = other
    w.queue[index] = last
    for slot in _slots(g, counts, cell.node):
        other = _far_cell(g, w, slot)
        if other < 0 or _cell(w, other).exposure == _OPEN:
            continue
        positive, other_last = signed_weight(g, slot) > 0, as_int64(w.queue[other])
        if last < 0 and other_last < 0:
            counts[0].agree -= positive
            counts[0].disagree -= not positive
        elif last < 0 or other_last < 0 or last == other_last:
            outsider = _cell(w, max(last, other_last))
            outsider.enclosed_positive += positive
            outsider.enclosed_negative += not positive


@kernel
def _ratio_with(g: Adjacency, w: Workspace, counts: Records, index: int) -> tuple[int, int]:
    """The two sides of the ratio if this shell node joined. With no boundary left R is 1, and the ratio 1 / 0."""
    cell = _cell(w, index)
    agree, disagree = gains(w, index)
    top = counts[0].agree + agree - int(cell.enclosed_positive)
    bottom = counts[0].disagree + disagree - int(cell.enclosed_negative)
    if _edges_out(w, index) == 0:
        w.state[0].work += cell.degree + cell.negative_degree  # Checked with the next step: it is no more than the cut.
        for slot in _slots(g, counts, cell.node):
            other = _far_cell(g, w, slot)
            if other >= 0 and _cell(w, other).exposure == _ONE_EDGE_OUT:
                top -= signed_weight(g, slot) > 0
                bottom -= signed_weight(g, slot) < 0
    return (top, bottom) if top or bottom else (1, 0)


@kernel
def _best_addition(g: Adjacency, w: Workspace, counts: Records, must_rise: bool) -> int:
    """The shell node that leaves R highest, or -1."""
    best, best_top, best_bottom = -1, 0, 1
    for index in range(w.state[0].cells):
        cell = _cell(w, index)
        if cell.place >= 0 or cell.inner == 0:
            continue
        top, bottom = _ratio_with(g, w, counts, index)
        if exceeds(best_top, best_bottom, top, bottom):
            continue
        if best < 0 or exceeds(top, bottom, best_top, best_bottom) or cell.hash < _cell(w, best).hash:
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
        for slot in _slots(g, counts, _cell(w, best).node):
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
