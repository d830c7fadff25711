"""Alg_P, and the kernel of its signed form.

Bakhtar, "Local Community Detection in Social Networks", 2022, algorithms 2, 3 and 7 to 9.

P and SP rise and fall with (NCN + ties that agree) / (ties that disagree). A cell's `value` is the sum of
support + 1 over its positive ties to members.
"""

from lcdcore.compiled.arrays import Int32s, Records, as_int64
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.detectors.thesis.agreement import (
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
from lcdcore.search.workspace import Workspace, find_cell, keep_connected, spend

_GROWN = 1  # The `mark` of those that were members when step 3 began.
_ONLY_FRIENDS = 2.0**52  # Above any `value`: a node with no negative tie to a member is tried first.


@inlined
def _pairs(count: int) -> int:
    return as_int64(count) * (count - 1) // 2


@inlined
def _own_pairs(w: Workspace, index: int) -> int:
    """The pairs of members of which this node is a common neighbour."""
    return _pairs(w.cells[index].inner) + _pairs(w.cells[index].tally)


@kernel
def _common_gain(g: Adjacency, w: Workspace, counts: Records, index: int) -> int:
    """Algorithms 3 and 9: what a node adds to NCN by being a member. Return -1 if the budget does not allow it."""
    cell = w.cells[index]
    if not spend(w, cell.degree + negative_work(g, counts, cell.node)):
        return -1
    gain = _own_pairs(w, index) - (cell.inner + cell.tally if cell.place >= 0 else 0)
    for slot in row(g, cell.node):
        other = find_cell(w, g.neighbor[slot])
        if other >= 0 and w.cells[other].place >= 0:
            gain += w.cells[other].inner
    for slot in negative_slots(g, counts, cell.node):
        other = find_cell(w, g.neighbor[slot])
        if other >= 0 and w.cells[other].place >= 0 and signed_weight(g, slot) < 0:
            gain += w.cells[other].tally
    return int(gain)


@kernel
def _shift_supports(g: Adjacency, w: Workspace, counts: Records, index: int, sign: int) -> None:
    """Tell the neighbours that a member has come or gone."""
    cell = w.cells[index]
    widest = max(counts[0].widest, cell.inner, cell.tally)
    for slot in row(g, cell.node):
        other = w.cells[find_cell(w, g.neighbor[slot])]
        other.value += sign * (g.support[slot] + 1)
        widest = max(widest, other.inner)
    for slot in negative_slots(g, counts, cell.node):
        if signed_weight(g, slot) < 0:
            widest = max(widest, w.cells[find_cell(w, g.neighbor[slot])].tally)
    counts[0].widest = widest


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
        cell = w.cells[index]
        if cell.place < 0 and (cell.inner or cell.tally):
            cell.score = cell.value + (0.0 if cell.tally else _ONLY_FRIENDS)
            push_up(w, index)
    while w.state[0].heap_size:
        index = pop(w)
        agree, disagree = gains(w, index)
        # Most of a shell fails even on the most that it could add, and its rows are never read.
        most = _own_pairs(w, index) + (w.cells[index].inner + w.cells[index].tally) * counts[0].widest
        if not _raises(counts, most + agree, disagree):
            continue
        common = _common_gain(g, w, counts, index)
        if common < 0:
            return False
        if _raises(counts, common + agree, disagree):
            may_go_on = join(g, w, counts, index)
            if w.cells[index].place >= 0:
                counts[0].common += common
                _shift_supports(g, w, counts, index, as_int64(1))
            if not may_go_on:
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
        w.cells[w.members[place]].mark = _GROWN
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
        if index < 0 or w.cells[index].place >= 0 or w.cells[index].inner == 0:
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
    cells = w.cells[: w.state[0]["cells"]]
    nodes: Int32s = cells["node"][(cells["mark"] == _GROWN) & (cells["place"] < 0)]
    return nodes


ALG_P = Detector(
    summary="Adds in rounds the shell nodes that raise P, which counts common neighbours, then prunes by M.",
    source="Bakhtar 2022, algorithms 2 and 3",
    run=lambda g, w, _: grow_and_prune(g, w, new_counts(signed=False)),
)
