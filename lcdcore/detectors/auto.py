"""The default detector: a sweep along ties weighed by their triangles, cut at the first confirmed minimum."""

from lcdcore.adjacency import Adjacency, row, weight
from lcdcore.detectors import Detector
from lcdcore.heap import pop, push_up
from lcdcore.jit import inlined, kernel
from lcdcore.workspace import FIXED_ONE, Workspace, add_member, coarse_volume, find_cell, fixed, remove_member


@inlined
def _total(g: Adjacency, w: Workspace, index: int) -> int:
    cell = w.cells[index]
    if cell.tally == 0:
        for slot in row(g, cell.node):
            cell.tally += fixed(weight(g, slot) / cell.strength) * (g.support[slot] + 1)
    return int(cell.tally)


@kernel
def _spread(g: Adjacency, w: Workspace, member: int) -> None:
    for slot in row(g, w.cells[member].node):
        other = find_cell(w, g.neighbor[slot])
        cell = w.cells[other]
        cell.link += fixed(weight(g, slot) / cell.strength) * (g.support[slot] + 1)
        if cell.place < 0:
            cell.score = cell.link / _total(g, w, other)
            push_up(w, other)


@kernel
def _expand(g: Adjacency, w: Workspace) -> None:
    state = w.state[0]
    whole, limit, start = coarse_volume(g, w), state.max_size, state.size
    state.max_size = 2 * limit + 8
    best, best_size, done, inside, volume = 9.0, start, 0, 0.0, 0.0
    while True:
        while done < state.size:
            cell = w.cells[w.members[done]]
            volume += _total(g, w, w.members[done]) / FIXED_ONE * cell.strength
            inside += 2 * cell.link / FIXED_ONE * cell.strength
            _spread(g, w, w.members[done])
            done += 1
        cost = 1 - inside / volume + min(state.volume_weight / whole, 0.5) if volume else 1.0
        if cost < best:
            best, best_size = cost, state.size
        if best_size > limit or (state.size >= best_size * 1.3 + 4 and cost > best):
            break
        following = pop(w)
        if following < 0 or not add_member(g, w, following):
            break
    state.max_size = limit
    state.truncated |= best_size > limit
    while state.size > min(best_size, limit):
        remove_member(g, w, w.members[state.size - 1])


AUTO = Detector(
    summary="Grows along ties that are in many triangles, and stops at the first clear boundary. Nothing to tune.",
    source="lcdstream",
    run=lambda g, w, _: _expand(g, w),
    weighted=True,
)
