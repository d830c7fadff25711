"""Starts loading rows that a detector is about to read. On a large graph, waiting for them is much of its time."""

from lcdcore.compiled.intrinsics import prefetch
from lcdcore.compiled.jit import inlined
from lcdcore.graph.adjacency import Adjacency
from lcdcore.search.workspace import Workspace

_SLOTS_IN_A_CACHE_LINE = 16


@inlined
def prefetch_row(g: Adjacency, w: Workspace, index: int) -> None:
    """Ask for the first neighbours and supports of a cell."""
    start = g.nodes[w.cells[index].node].start
    for slot in (start, start + _SLOTS_IN_A_CACHE_LINE):
        prefetch(g.neighbor, slot)
        prefetch(g.support, slot)


@inlined
def prefetch_next_row(g: Adjacency, w: Workspace) -> None:
    """Ask for the row of the cell at the top of the heap."""
    if w.state[0].heap_size:
        prefetch_row(g, w, w.heap[0].cell)
