"""The members whose removal would disconnect the rest: Hopcroft and Tarjan's depth-first search, without recursion."""

import numpy as np

from lcdcore.compiled.arrays import Records, as_int64
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.graph.adjacency import Adjacency
from lcdcore.search.workspace import Workspace, find_cell

# One for each member, by its place.
WALK = np.dtype(
    [
        ("time", np.int32),  # When the walk reached it, or 0.
        ("low", np.int32),  # The earliest time that an edge from its subtree leads to.
        ("parent", np.int32),
        ("read", np.int32),  # The slots of its row that have been followed.
        ("is_articulation", np.bool_),
    ],
    align=True,
)


@inlined
def _enter(walk: Records, place: int, parent: int, time: int) -> None:
    step = walk[place]
    step.time = step.low = time
    step.parent, step.read = parent, 0


@kernel
def mark_articulation_nodes(g: Adjacency, w: Workspace, walk: Records) -> None:
    """Set `is_articulation` for the members whose removal would split their component, and perhaps for some seeds.

    The seeds are the first members, and each component must hold one. The work is charged but never refused.
    """
    state = w.state[0]
    state.work += state.volume
    for place in range(state.size):
        walk[place].time, walk[place].is_articulation = 0, False
    time = 0
    for root in range(state.size):
        if walk[root].time:
            continue
        time += 1
        _enter(walk, root, -1, time)
        place = root
        while place >= 0:
            step, cell = walk[place], w.cells[w.members[place]]
            if step.read < cell.degree:
                other = as_int64(w.cells[find_cell(w, g.neighbor[g.nodes[cell.node].start + step.read])].place)
                step.read += 1
                if other >= 0 and walk[other].time:
                    step.low = min(step.low, walk[other].time)
                elif other >= 0:
                    time += 1
                    _enter(walk, other, place, time)
                    place = other
            else:
                place = as_int64(step.parent)
                if place >= 0:
                    walk[place].low = min(walk[place].low, step.low)
                    walk[place].is_articulation |= step.low >= walk[place].time
