"""The part of the graph around the seeds that might be in a k-core or k-truss, with its nodes and edges numbered."""

from typing import NamedTuple

import numpy as np

from lcdcore.compiled.arrays import Int32s, as_int64
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.graph.adjacency import Adjacency, find_positive_edge, row
from lcdcore.search.heap import clear_heap, pop, push_up
from lcdcore.search.views import cell_view
from lcdcore.search.workspace import Workspace, find_cell, visit

_cell = cell_view(
    number_plus_one="link",  # Its number in the region plus 1, or 0 if it is outside.
    row_start="tally",  # Where the copy of its row starts in `edge_at`.
    is_taken="mark",  # Whether the present walk has taken it from the heap.
)

# Nodes are taken by distance from the seeds, then by their edges to those taken. One score holds both.
_STEP = 2.0**32

# A row is read to gather, to number and to peel; a pair of rows to count an edge's triangles and to peel it.
_ROW_PASSES, _TRIANGLE_PASSES = 3, 2


class Filter(NamedTuple):
    """What the graph already knows that an edge needs: this degree at both ends, and this support."""

    degree: int
    support: int
    triangles: bool
    """Whether the triangles of the edges will be listed, and must be paid for."""


class Region(NamedTuple):
    cells: Int32s
    """By the nodes' numbers in the region. The seeds are first."""
    edge_at: Int32s
    """See `edge_number`."""
    near: Int32s
    """By edge: the smaller number of its ends."""
    far: Int32s


@inlined
def edge_number(g: Adjacency, w: Workspace, region: Region, index: int, slot: int) -> int:
    """The number of the edge at a slot in the row of a cell of the region, or -1 if the region does not have it."""
    cell = _cell(w, index)
    return as_int64(region.edge_at[cell.row_start + slot - g.nodes[cell.node].start])


@inlined
def _passes(g: Adjacency, w: Workspace, wanted: Filter, index: int, slot: int) -> bool:
    """The far end gets a cell unless the support rules the edge out."""
    if g.support[slot] < wanted.support or _cell(w, index).degree < wanted.degree:
        return False
    return bool(_cell(w, visit(g, w, g.neighbor[slot])).degree >= wanted.degree)


@kernel
def _queue_seeds(w: Workspace) -> None:
    clear_heap(w)
    for index in range(w.state[0].cells):
        cell = _cell(w, index)
        cell.is_taken, cell.score = False, 0.0
        if cell.seed and cell.degree:
            push_up(w, index)


@inlined
def _queue_neighbor(w: Workspace, taken: int, other: int) -> None:
    cell = _cell(w, other)
    if not cell.is_taken:
        if cell.heap_place < 0:
            cell.score = (np.floor(_cell(w, taken).score / _STEP) - 1) * _STEP
        cell.score += 1
        push_up(w, other)


@kernel
def _pay(g: Adjacency, w: Workspace, wanted: Filter, index: int, limit: int) -> bool:
    """Charge for all that will be done with a node and its edges to the region, if that keeps within `limit`."""
    state, cell = w.state[0], _cell(w, index)
    work = _ROW_PASSES * (cell.degree + 1)
    if wanted.triangles and state.work + work <= limit:
        for slot in row(g, cell.node):
            if g.support[slot] and _passes(g, w, wanted, index, slot):
                other = _cell(w, find_cell(w, g.neighbor[slot]))
                work += _TRIANGLE_PASSES * min(cell.degree, other.degree) if other.number_plus_one else 0
        if state.work + work > limit:
            state.work += cell.degree
            return False
    if state.work + work > limit:
        return False
    state.work += work
    return True


@kernel
def _gather(g: Adjacency, w: Workspace, wanted: Filter, limit: int) -> tuple[int, int, bool]:
    """List the region in `queue`. Return its size, its volume, and whether it has every node that it might."""
    for index in range(w.state[0].cells):
        _cell(w, index).number_plus_one = 0
    _queue_seeds(w)
    size = volume = 0
    complete = True
    while w.state[0].heap_size:
        index = pop(w)
        cell = _cell(w, index)
        cell.is_taken = True
        if not _pay(g, w, wanted, index, limit):
            if cell.seed:
                return 0, 0, False
            complete = False
            continue
        w.queue[size] = index
        cell.number_plus_one, cell.row_start = size + 1, volume
        size, volume = size + 1, volume + cell.degree
        for slot in row(g, cell.node):
            if _passes(g, w, wanted, index, slot):
                _queue_neighbor(w, index, find_cell(w, g.neighbor[slot]))
    return size, volume, complete


@kernel
def _number_edges(g: Adjacency, w: Workspace, wanted: Filter, region: Region) -> int:
    edges = 0
    for near in range(len(region.cells)):
        index = as_int64(region.cells[near])
        cell = _cell(w, index)
        for slot in row(g, cell.node):
            if not _passes(g, w, wanted, index, slot):
                continue
            other = _cell(w, find_cell(w, g.neighbor[slot]))
            if other.number_plus_one > cell.number_plus_one:
                region.edge_at[cell.row_start + slot - g.nodes[cell.node].start] = edges
                region.edge_at[
                    other.row_start + find_positive_edge(g, other.node, cell.node) - g.nodes[other.node].start
                ] = edges
                region.near[edges], region.far[edges] = near, other.number_plus_one - 1
                edges += 1
    return edges


def read_region(g: Adjacency, w: Workspace, wanted: Filter, limit: int) -> tuple[Region, bool]:
    """Follow the edges that pass, until the work reaches `limit`. Return the region, and whether it is complete."""
    size, volume, complete = _gather(g, w, wanted, limit)
    near, far = np.empty((2, volume // 2), np.int32)
    region = Region(w.queue[:size].copy(), np.full(volume, -1, np.int32), near, far)
    edges = _number_edges(g, w, wanted, region)
    return region._replace(near=near[:edges], far=far[:edges]), complete


@kernel
def spread(g: Adjacency, w: Workspace, region: Region, levels: Int32s, least: int, reached: Int32s) -> int:
    """Fill `reached` with the cells that edges of level `least` or more lead to from the seeds. Return how many."""
    _queue_seeds(w)
    count = 0
    while w.state[0].heap_size and count < len(reached):
        index = pop(w)
        _cell(w, index).is_taken = True
        if not _cell(w, index).seed:
            reached[count] = index
            count += 1
        for slot in row(g, _cell(w, index).node):
            edge = edge_number(g, w, region, index, slot)
            if edge >= 0 and levels[edge] >= least:
                _queue_neighbor(w, index, find_cell(w, g.neighbor[slot]))
    clear_heap(w)
    return count
