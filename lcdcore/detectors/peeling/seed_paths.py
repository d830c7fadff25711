"""Joins several seeds by shortest paths, so that peeling cannot part them (DMCS, section 5.6)."""

from lcdcore.compiled.arrays import as_int64
from lcdcore.compiled.jit import kernel
from lcdcore.graph.adjacency import Adjacency, row
from lcdcore.search.views import cell_view
from lcdcore.search.workspace import Workspace, add_member, spend, visit

_cell = cell_view(
    depth="tally",  # Its distance from its root plus 1, or 0 until the search reaches it.
    parent="link",  # The cell before it on its path.
)


@kernel
def _reach(g: Adjacency, w: Workspace, root: int, missing: int, limit: int) -> int:
    """Search layer by layer for `missing` seeds, until the work reaches `limit`. Return how many are still missing."""
    _cell(w, root).depth, _cell(w, root).parent = 1, root
    w.queue[0] = root
    first, end = 0, 1
    while missing and first < end:
        work = 0
        for i in range(first, end):
            work += _cell(w, w.queue[i]).degree
        if w.state[0].work + work > limit or not spend(w, work):
            w.state[0].truncated = True
            return 0
        layer, first = range(first, end), end
        for i in layer:
            near = _cell(w, w.queue[i])
            for slot in row(g, near.node):
                other = visit(g, w, g.neighbor[slot])
                far = _cell(w, other)
                if far.depth == 0:
                    far.depth, far.parent = near.depth + 1, w.queue[i]
                    w.queue[end] = other
                    end += 1
                    missing -= far.seed
                elif far.depth > near.depth and near.hash < _cell(w, far.parent).hash:
                    far.parent = w.queue[i]
    return missing


@kernel
def _add_path(g: Adjacency, w: Workspace, seed: int) -> None:
    """Add the nodes between a seed and its root, if they all fit."""
    state = w.state[0]
    count = work = 0
    index = as_int64(_cell(w, seed).parent)
    while _cell(w, index).place < 0:
        w.queue[count] = index
        count += 1
        work += _cell(w, index).degree + 1
        index = _cell(w, index).parent
    if state.size + count > state.max_size or state.work + work > state.budget:
        state.truncated = True
        return
    for i in range(count):
        add_member(g, w, w.queue[i])


@kernel
def connect_seeds(g: Adjacency, w: Workspace) -> None:
    """Add a shortest path to each seed from the first seed of its component. The search gets a third of the budget."""
    state = w.state[0]
    seeds = state.size
    limit = state.work + (state.budget - state.work) // 3
    missing = 0
    for seed in range(seeds):
        missing += _cell(w, seed).degree > 0
    for root in range(seeds):
        if missing and _cell(w, root).degree and _cell(w, root).depth == 0:
            missing = _reach(g, w, root, missing - 1, limit)
    for seed in range(seeds):
        if _cell(w, seed).depth:
            _add_path(g, w, seed)
