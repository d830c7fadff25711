"""Growth by the measure L, then one examination of each member.

Chen, Zaïane and Goebel's method, as in Hamann, Röhrs and Wagner, "Local Community Detection Based on Small Cliques",
2017, section 2.2.
"""

from lcdcore.compiled.jit import inlined, kernel
from lcdcore.detectors.expansion.l_growth import grow_by_l
from lcdcore.graph.adjacency import Adjacency, row
from lcdcore.search.method import Detector, OneKernel
from lcdcore.search.workspace import Workspace, find_cell, remove_member, spend


@inlined
def _boundary_without(g: Adjacency, w: Workspace, member: int, boundary: int) -> int:
    cell = w.cells[member]
    boundary -= cell.inner < cell.degree
    for slot in row(g, cell.node):
        other = w.cells[find_cell(w, g.neighbor[slot])]
        boundary += other.place >= 0 and other.inner == other.degree
    return int(boundary)


@inlined
def _improves_both(w: Workspace, member: int, boundary: int, boundary_without: int) -> bool:
    """Whether L_in is higher with the member than without, and L_ex lower. With no boundary, L_ex is 0."""
    state, cell = w.state[0], w.cells[member]
    denser = 2 * cell.inner_weight * state.size > state.volume_weight - state.cut_weight
    cut_without = state.cut_weight - (cell.strength - 2 * cell.inner_weight)
    return bool(denser and boundary_without and state.cut_weight * boundary_without < cut_without * max(boundary, 1))


@kernel
def _grow_and_examine(g: Adjacency, w: Workspace) -> None:
    boundary = grow_by_l(g, w, True)
    # Newest first: a removal moves only a member that has been examined.
    for place in range(w.state[0].size - 1, -1, -1):
        member = w.members[place]
        if w.cells[member].seed:
            continue
        if not spend(w, w.cells[member].degree):
            return
        without = _boundary_without(g, w, member, boundary)
        if not _improves_both(w, member, boundary, without):
            remove_member(g, w, member)
            boundary = without


TWO_PHASE_L = Detector(
    summary="Grows by the measure L, then drops each member that does not make it both denser and better separated.",
    source="Chen, Zaïane and Goebel 2009, as in Hamann, Röhrs and Wagner 2017, section 2.2",
    run=OneKernel(_grow_and_examine),
    weighted=True,
)
