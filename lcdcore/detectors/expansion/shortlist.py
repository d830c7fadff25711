"""The few shell nodes that a greedy step has to look at.

Most shell nodes have one edge to the members, and cannot improve the community. A detector states a line
that any improving node is under, `strength <= slope * inner_weight + offset`, and scans only `queue[:length]`. A node
that is dropped from the list comes back when one of its neighbours joins, or when the line rises.
"""

from typing import NamedTuple

from lcdcore.compiled.arrays import as_int64
from lcdcore.compiled.jit import inlined
from lcdcore.detectors.expansion.lookahead import prefetch_row
from lcdcore.graph.adjacency import Adjacency, row
from lcdcore.search.views import cell_view
from lcdcore.search.workspace import Workspace, add_member, find_cell, remove_member

_cell = cell_view(
    is_listed="mark",  # Whether it is in `queue[:length]`.
    inner_support="link",  # The supports of its edges to members, summed.
)

# The line is drawn this much too high, so that it can rise a little before all cells must be read again.
_SLACK = 1.1


class Shortlist(NamedTuple):
    length: int
    slope: float
    offset: float


@inlined
def _shift_supports(g: Adjacency, w: Workspace, member: int, sign: int) -> None:
    for slot in row(g, _cell(w, member).node):
        _cell(w, find_cell(w, g.neighbor[slot])).inner_support += sign * g.support[slot]


@inlined
def new_shortlist(g: Adjacency, w: Workspace) -> Shortlist:
    """An empty list, which the first `redraw` fills."""
    for place in range(w.state[0].size):
        _shift_supports(g, w, as_int64(w.members[place]), as_int64(1))
    return Shortlist(0, -1.0, -1.0)


@inlined
def wins_tie(w: Workspace, index: int, rival: int) -> bool:
    """Whether a cell goes before an equally good one. In the first steps many are, and triangles tell them apart."""
    cell, other = _cell(w, index), _cell(w, rival)
    return bool(
        cell.inner_support > other.inner_support
        or (cell.inner_support == other.inner_support and cell.hash < other.hash)
    )


@inlined
def _belongs(w: Workspace, index: int, slope: float, offset: float) -> bool:
    cell = _cell(w, index)
    return bool((cell.place < 0) & (cell.inner > 0) & (cell.strength <= slope * cell.inner_weight + offset))


@inlined
def redraw(w: Workspace, listed: Shortlist, slope: float, offset: float) -> tuple[Shortlist, int]:
    """Make the list hold every shell node under this line, and few others. Return it and the work done."""
    # The margin keeps rounding from hiding a node that is on the line.
    risen = slope * (1 + 1e-9) > listed.slope or offset > listed.offset
    slope, offset = _SLACK * slope, _SLACK * offset
    if not risen:
        slope, offset = min(slope, listed.slope), min(offset, listed.offset)
    count = w.state[0].cells if risen else listed.length
    length = 0
    for i in range(count):
        index = i if risen else w.queue[i]
        w.queue[length] = index
        _cell(w, index).is_listed = _belongs(w, index, slope, offset)
        length += _cell(w, index).is_listed
    return Shortlist(length, slope, offset), count


@inlined
def join(g: Adjacency, w: Workspace, listed: Shortlist, index: int) -> tuple[Shortlist, bool]:
    """Make a cell a member, and list those of its neighbours that now belong. Return False if a limit forbids it."""
    prefetch_row(g, w, index)
    if not add_member(g, w, index):
        return listed, False
    length = listed.length
    for slot in row(g, _cell(w, index).node):
        other = find_cell(w, g.neighbor[slot])
        _cell(w, other).inner_support += g.support[slot]
        length = _relist(w, listed, length, other)
    return Shortlist(length, listed.slope, listed.offset), True


@inlined
def leave(g: Adjacency, w: Workspace, listed: Shortlist, index: int) -> Shortlist:
    """Take a member out, and list it if it belongs."""
    remove_member(g, w, index)
    _shift_supports(g, w, index, as_int64(-1))
    return Shortlist(_relist(w, listed, listed.length, index), listed.slope, listed.offset)


@inlined
def _relist(w: Workspace, listed: Shortlist, length: int, index: int) -> int:
    new = (_cell(w, index).is_listed == 0) & _belongs(w, index, listed.slope, listed.offset)
    w.queue[length] = index
    _cell(w, index).is_listed |= new
    return int(length + new)
