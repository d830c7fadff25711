"""The counts and moves that the thesis's detectors share, with or without negative edges.

An edge agrees with a community if it is positive and inside, or negative and crossing. It disagrees if it is negative
and inside, or positive and crossing. With negative edges left out these are E_in and E_ex, so one kernel serves both
a detector and its signed form. Each of the thesis's metrics rises and falls with a ratio of two such counts.
"""

import numpy as np

from lcdcore.compiled.arrays import Records, as_int64
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.graph.adjacency import Adjacency, negative_row, row, signed_weight
from lcdcore.search.heap import clear_heap, pop, push_up
from lcdcore.search.views import cell_view
from lcdcore.search.workspace import Workspace, add_member, find_cell, remove_member, spend, visit

SIGNED_FIELDS = {"negative_inner": "tally", "negative_degree": "link"}
"""A cell's negative edges to members, and all its negative edges."""

_cell = cell_view(
    **SIGNED_FIELDS,
    is_reached="mark",  # Set only during `_is_connected_without`.
)

COUNTS = np.dtype(
    [
        ("agree", np.int64),
        ("disagree", np.int64),
        ("common", np.int64),  # NCN: the common neighbours of all pairs of members. Alg_P keeps it.
        ("most_inner", np.int64),  # No member has more edges of one sign to members. Alg_P keeps it.
        ("measured", np.int64),  # The cells below this one have their `negative_degree`.
        ("signed", np.bool_),
        ("from_zero", np.bool_),  # The metric counts as 0 until the first node joins.
    ],
    align=True,
)


def new_counts(signed: bool) -> Records:
    counts = np.zeros(1, COUNTS)
    counts["signed"] = signed
    return counts


@inlined
def exceeds(top: int, bottom: int, other_top: int, other_bottom: int) -> bool:
    """Whether top / bottom > other_top / other_bottom, exactly, even where the cross products overflow."""
    rough = float(top) * other_bottom - float(other_top) * bottom
    if abs(rough) > 2.0**61:
        return rough > 0
    return as_int64(np.uint64(top) * np.uint64(other_bottom) - np.uint64(other_top) * np.uint64(bottom)) > 0


@inlined
def gains(w: Workspace, index: int) -> tuple[int, int]:
    """What a node adds, by being a member, to the edges that agree and to those that disagree."""
    cell = _cell(w, index)
    return (
        cell.inner + cell.negative_degree - 2 * cell.negative_inner,
        cell.negative_inner + cell.degree - 2 * cell.inner,
    )


@inlined
def negative_slots(g: Adjacency, counts: Records, node: int) -> range:
    """The slots that may hold the negative edges that the detector sees. Those of weight 0 are among them."""
    end = g.nodes[node].start + g.nodes[node].length
    return range(g.nodes[node].start + g.nodes[node].degree if counts[0].signed else end, end)


@inlined
def negative_work(g: Adjacency, counts: Records, node: int) -> int:
    return as_int64(g.nodes[node].length - g.nodes[node].degree) if counts[0].signed else 0


@kernel
def _shift_negative(g: Adjacency, w: Workspace, node: int, sign: int) -> None:
    for slot in negative_row(g, node):
        if signed_weight(g, slot) < 0:
            _cell(w, visit(g, w, g.neighbor[slot])).negative_inner += sign


@kernel
def _measure_new_cells(g: Adjacency, w: Workspace, counts: Records) -> bool:
    new = range(counts[0].measured, w.state[0].cells)
    work = 0
    for index in new:
        work += negative_work(g, counts, _cell(w, index).node)
    if not spend(w, work):
        return False
    for index in new:
        for slot in negative_row(g, _cell(w, index).node):
            _cell(w, index).negative_degree += signed_weight(g, slot) < 0
    counts[0].measured = w.state[0].cells
    return True


@kernel
def count_start(g: Adjacency, w: Workspace, counts: Records) -> bool:
    """Count the edges of the members that the search starts with. Return False if the budget does not allow it."""
    state, total = w.state[0], counts[0]
    total.agree, total.disagree = (state.volume - state.cut) // 2, state.cut
    total.from_zero = total.agree == 0
    if not total.signed:
        return True
    for place in range(state.size):
        node = as_int64(_cell(w, w.members[place]).node)
        if not spend(w, negative_work(g, counts, node)):
            return False
        _shift_negative(g, w, node, as_int64(1))
    if not _measure_new_cells(g, w, counts):
        return False
    inner_ends = 0
    for place in range(state.size):
        cell = _cell(w, w.members[place])
        total.agree += cell.negative_degree - cell.negative_inner
        inner_ends += cell.negative_inner
    total.disagree += inner_ends // 2
    return True


@kernel
def join(g: Adjacency, w: Workspace, counts: Records, index: int) -> bool:
    """Add a member. Return False if the search must stop growing, in which case the node may or may not be in."""
    total, node = counts[0], as_int64(_cell(w, index).node)
    if not (spend(w, negative_work(g, counts, node)) and add_member(g, w, index)):
        return False
    agree, disagree = gains(w, index)
    total.agree += agree
    total.disagree += disagree
    total.from_zero = False
    if not total.signed:
        return True
    _shift_negative(g, w, node, as_int64(1))
    return _measure_new_cells(g, w, counts)


@kernel
def leave(g: Adjacency, w: Workspace, counts: Records, index: int) -> bool:
    """Remove a member. Return False, with nothing done, if the budget does not allow it."""
    cell, total = _cell(w, index), counts[0]
    if not spend(w, cell.degree + 1 + negative_work(g, counts, cell.node)):
        return False
    w.state[0].work -= cell.degree + 1  # `remove_member` charges this part itself.
    remove_member(g, w, index)
    agree, disagree = gains(w, index)
    total.agree -= agree
    total.disagree -= disagree
    if total.signed:
        _shift_negative(g, w, as_int64(cell.node), as_int64(-1))
    return True


@kernel
def _is_connected_without(g: Adjacency, w: Workspace, absent: int) -> bool:
    """Whether each other member would still have a path of members to a seed. This overwrites `queue`."""
    size = w.state[0].size
    reached = 0
    for place in range(size):
        if _cell(w, w.members[place]).seed:
            _cell(w, w.members[place]).is_reached = True
            w.queue[reached] = w.members[place]
            reached += 1
    walked = 0
    while walked < reached < size - 1:
        for slot in row(g, _cell(w, w.queue[walked]).node):
            other = find_cell(w, g.neighbor[slot])
            if other != absent and _cell(w, other).place >= 0 and not _cell(w, other).is_reached:
                _cell(w, other).is_reached = True
                w.queue[reached] = other
                reached += 1
        walked += 1
    for i in range(reached):
        _cell(w, w.queue[i]).is_reached = False
    return bool(reached == size - 1)


@kernel
def prune(g: Adjacency, w: Workspace, counts: Records, may_split: bool) -> bool:
    """Remove members, in passes, for as long as that raises M, SM or A_s. Return False if the budget ran out.

    Each pass starts with the members that have the smallest share of their edges as positive edges inside.
    """
    state, total = w.state[0], counts[0]
    size = -1
    while size != state.size:
        size = state.size
        clear_heap(w)
        if not spend(w, size):
            return False
        for place in range(size):
            cell = _cell(w, w.members[place])
            if not cell.seed:
                cell.score = -cell.inner / max(cell.degree + cell.negative_degree, 1)
                push_up(w, as_int64(w.members[place]))
        while w.state[0].heap_size:
            index = pop(w)
            agree, disagree = gains(w, index)
            if not exceeds(total.agree - agree, total.disagree - disagree, total.agree, total.disagree):
                continue
            if not may_split and _cell(w, index).inner > 1:
                if not spend(w, state.volume):
                    return False
                if not _is_connected_without(g, w, index):
                    continue
            if not leave(g, w, counts, index):
                return False
    return True
