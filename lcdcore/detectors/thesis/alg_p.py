"""Alg_P, and the kernel of its signed form.

Bakhtar, "Local Community Detection in Social Networks", 2022, algorithms 2, 3 and 7 to 9.

P and SP rise and fall with (NCN + edges that agree) / (edges that disagree).
"""

from lcdcore.compiled.arrays import Int32s, Records, as_int64
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.detectors.thesis.agreement import (
    SIGNED_FIELDS,
    count_start,
    exceeds,
    gains,
    join,
    leave,
    negative_slots,
    negative_work,
    new_counts,
    prune,
)
from lcdcore.graph.adjacency import Adjacency, row, signed_weight
from lcdcore.search.heap import pop, push_up
from lcdcore.search.method import Detector
from lcdcore.search.views import cell_view
from lcdcore.search.workspace import Workspace, find_cell, keep_connected, spend

_cell = cell_view(
    **SIGNED_FIELDS,
    closeness="value",  # Support + 1, summed over its positive edges to members.
    was_grown="mark",  # Whether it was a member when step 3 began.
)

_NO_NEGATIVE_BONUS = 2.0**52  # Above any `closeness`: a node with no negative edge to a member goes first.


@inlined
def _pairs(count: int) -> int:
    return as_int64(count) * (count - 1) // 2


@inlined
def _own_pairs(w: Workspace, index: int) -> int:
    """The pairs of members of which this node is a common neighbour."""
    return _pairs(_cell(w, index).inner) + _pairs(_cell(w, index).negative_inner)


@kernel
def _common_gain(g: Adjacency, w: Workspace, counts: Records, index: int) -> int:
    """Algorithms 3 and 9: what a node adds to NCN by being a member. Return -1 if the budget does not allow it."""
    cell = _cell(w, index)
    if not spend(w, cell.degree + negative_work(g, counts, cell.node)):
        return -1
    gain = _own_pairs(w, index) - (cell.inner + cell.negative_inner if cell.place >= 0 else 0)
    for slot in row(g, cell.node):
        other = find_cell(w, g.neighbor[slot])
        if other >= 0 and _cell(w, other).place >= 0:
            gain += _cell(w, other).inner
    for slot in negative_slots(g, counts, cell.node):
        other = find_cell(w, g.neighbor[slot])
        if other >= 0 and _cell(w, other).place >= 0 and signed_weight(g, slot) < 0:
            gain += _cell(w, other).negative_inner
    return int(gain)


@kernel
def _shift_supports(g: Adjacency, w: Workspace, counts: Records, index: int, sign: int) -> None:
    """Update the neighbours' `closeness` after a member has joined or left."""
    cell = _cell(w, index)
    most_inner = max(counts[0].most_inner, cell.inner, cell.negative_inner)
    for slot in row(g, cell.node):
        other = _cell(w, find_cell(w, g.neighbor[slot]))
        other.closeness += sign * (g.support[slot] + 1)
        most_inner = max(most_inner, other.inner)
    for slot in negative_slots(g, counts, cell.node):
        if signed_weight(g, slot) < 0:
            most_inner = max(most_inner, _cell(w, find_cell(w, g.neighbor[slot])).negative_inner)
    counts[0].most_inner = most_inner


@inlined
def _raises(counts: Records, top: int, bottom: int) -> bool:
    """Whether adding these to the two sides of the ratio raises P."""
    total = counts[0]
    present = total.common + total.agree
    if total.from_zero:
        return bool(present + top > 0)
    return exceeds(present + top, total.disagree + bottom, present, total.disagree)


@kernel
def _add_shell(g: Adjacency, w: Workspace, counts: Records) -> bool:
    """Step 1. Return False if a limit stopped it."""
    if not spend(w, w.state[0].cells):
        return False
    for index in range(w.state[0].cells):
        cell = _cell(w, index)
        if cell.place < 0 and (cell.inner or cell.negative_inner):
            cell.score = cell.closeness + (0.0 if cell.negative_inner else _NO_NEGATIVE_BONUS)
            push_up(w, index)
    while w.state[0].heap_size:
        index = pop(w)
        agree, disagree = gains(w, index)
        # Most of a shell fails even on the most that it could add, and its rows are never read.
        most = _own_pairs(w, index) + (_cell(w, index).inner + _cell(w, index).negative_inner) * counts[0].most_inner
        if not _raises(counts, most + agree, disagree):
            continue
        common = _common_gain(g, w, counts, index)
        if common < 0:
            return False
        if _raises(counts, common + agree, disagree):
            may_continue = join(g, w, counts, index)
            if _cell(w, index).place >= 0:
                counts[0].common += common
                _shift_supports(g, w, counts, index, as_int64(1))
            if not may_continue:
                return False
    return True


@kernel
def _review_newcomers(g: Adjacency, w: Workspace, counts: Records, first: int) -> bool:
    """Step 2, for the members from place `first` on. Return False if the budget ran out."""
    newcomers = w.state[0].size - first
    for i in range(newcomers):
        w.queue[i] = w.members[first + i]
    for i in range(newcomers):
        index = as_int64(w.queue[i])
        agree, disagree = gains(w, index)
        common = _common_gain(g, w, counts, index)
        if common < 0:
            return False
        if _raises(counts, -common - agree, -disagree):
            if not leave(g, w, counts, index):
                return False
            counts[0].common -= common
            _shift_supports(g, w, counts, index, as_int64(-1))
    return True


@kernel
def _count_members(g: Adjacency, w: Workspace, counts: Records) -> bool:
    if not count_start(g, w, counts):
        return False
    for place in range(w.state[0].size):
        counts[0].common += _own_pairs(w, as_int64(w.members[place]))
        _shift_supports(g, w, counts, as_int64(w.members[place]), as_int64(1))
    return True


@kernel
def grow_and_prune(g: Adjacency, w: Workspace, counts: Records) -> None:
    state = w.state[0]
    if not _count_members(g, w, counts):
        return
    while True:
        size = state.size
        finished = _add_shell(g, w, counts)
        if not (_review_newcomers(g, w, counts, size) and finished and state.size > size):
            break
    for place in range(state.size):
        _cell(w, w.members[place]).was_grown = True
    prune(g, w, counts, may_split=True)
    keep_connected(g, w)


@kernel
def admit_valid(g: Adjacency, w: Workspace, counts: Records, nodes: Int32s) -> None:
    """Algorithm 7: add, in order, each of these nodes that is in the shell and lowers neither M nor P."""
    total = counts[0]
    if not (_count_members(g, w, counts) and spend(w, len(nodes))):
        return
    for node in nodes:
        index = find_cell(w, node)
        if index < 0 or _cell(w, index).place >= 0 or _cell(w, index).inner == 0:
            continue
        agree, disagree = gains(w, index)
        if exceeds(total.agree, total.disagree, total.agree + agree, total.disagree + disagree):
            continue
        common = _common_gain(g, w, counts, index)
        if common < 0:
            return
        present = total.common + total.agree
        if not exceeds(present, total.disagree, present + common + agree, total.disagree + disagree):
            if not join(g, w, counts, index):
                return
            total.common += common


def pruned_nodes(w: Workspace) -> Int32s:
    """Return, in no set order, the nodes that step 3 of the search just run took out or cut off."""
    cells = w.cells[: w.state[0]["cells"]].view(_cell.dtype)
    nodes: Int32s = cells["node"][(cells["was_grown"] != 0) & (cells["place"] < 0)]
    return nodes


ALG_P = Detector(
    summary="Adds in rounds the shell nodes that raise P, which counts common neighbours, then prunes by M.",
    source="Bakhtar 2022, algorithms 2 and 3",
    run=lambda g, w, _: grow_and_prune(g, w, new_counts(signed=False)),
)
