"""Joins several seeds by shortest paths, so that peeling cannot part them (DMCS, section 5.6).

A cell that the search has reached has its distance plus 1 in `tally`, and the cell before it on its path in `link`.
"""

from lcdcore.compiled.arrays import as_int64
from lcdcore.compiled.jit import kernel
from lcdcore.graph.adjacency import Adjacency, row
from lcdcore.search.workspace import Workspace, add_member, spend, visit


@kernel
def _reach(g: Adjacency, w: Workspace, root: int, missing: int, limit: int) -> int:
    """Search layer by layer for `missing` seeds, until the work reaches `limit`. Return how many are still missing."""
    w.cells[root].tally, w.cells[root].link = 1, root
    w.queue[0] = root
    first, end = 0, 1
    while missing and first < end:
        work = 0
        for i in range(first, end):
            work += w.cells[w.queue[i]].degree
        if w.state[0].work + work > limit or not spend(w, work):
            w.state[0].truncated = True
            return 0
        layer, first = range(first, end), end
        for i in layer:
            near = w.cells[w.queue[i]]
            for slot in row(g, near.node):
                other = visit(g, w, g.neighbor[slot])
                far = w.cells[other]
                if far.tally == 0:
                    far.tally, far.link = near.tally + 1, w.queue[i]
                    w.queue[end] = other
                    end += 1
                    missing -= far.seed
                elif far.tally > near.tally and near.hash < w.cells[far.link].hash:
                    far.link = w.queue[i]
    return missing


@kernel
def _add_path(g: Adjacency, w: Workspace, seed: int) -> None:
    """Add the nodes between a seed and its root, if they all fit."""
    state = w.state[0]
    count = work = 0
    index = as_int64(w.cells[seed].link)
    while w.cells[index].place < 0:
        w.queue[count] = index
        count += 1
        work += w.cells[index].degree + 1
        index = w.cells[index].link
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
        missing += w.cells[seed].degree > 0
    for root in range(seeds):
        if missing and w.cells[root].degree and w.cells[root].tally == 0:
            missing = _reach(g, w, root, missing - 1, limit)
    for seed in range(seeds):
        if w.cells[seed].tally:
            _add_path(g, w, seed)
