"""Counts the edges within and between an old and a new set of nodes, which tell one type of change from another.

A member's row is read only if it is short. A hub is asked about each of the other nodes instead, so the cost follows
the number of nodes and not their degrees.
"""

from typing import NamedTuple

import numpy as np

from lcdcore.compiled.arrays import Bytes, Floats, Int32s, Int64s, UInt64s, as_int64
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.graph.adjacency import Adjacency, find_positive_edge, row, weight
from lcdcore.search.search import Search
from lcdcore.search.workspace import FIXED_ONE, Workspace, clear, find_cell, fixed, visit

# A node's part is the sum of 1 if it is in the old set and 2 if it is in the new, less 1.
OLD, NEW, BOTH = range(3)
_PROBE_COST = 4  # One look-up in a hub's index, in slots of a row.


class EdgeCounts(NamedTuple):
    """The nodes of an old and a new set, in order of hash, so that sums over them do not depend on history."""

    nodes: Int32s
    hashes: UInt64s
    part: Bytes
    """`OLD` or `NEW` for a node in that set only, or else `BOTH`."""
    strength: Floats
    counts: Int64s
    """Shape (3, nodes): each node's positive edges into each part."""
    weights: Floats
    """The same, by weight."""
    between: Floats
    """Shape (3, 4): for each part, the weight of its edges into each part, then its volume."""

    def volume(self, *parts: int) -> float:
        return float(sum(self.between[part, 3] for part in parts))

    def inside(self, *parts: int) -> float:
        """The weight of the edges within these parts together, counted from both ends."""
        return float(sum(self.between[one, other] for one in parts for other in parts))

    def cohesion(self, *parts: int) -> float:
        """The share of these parts' volume that stays among them: 1 less their conductance."""
        return min(self.inside(*parts) / (self.volume(*parts) or 1.0), 1.0)


def count_between(search: Search, old: Int32s, new: Int32s) -> EdgeCounts:
    """Take two sets of nodes in any order, in which -1 is passed over. The workspace's members are lost."""
    g, w = search.graph.arrays, search.workspace
    room = len(old) + len(new)
    hashes = np.empty(room, np.uint64)
    size = _enrol(g, w, old, new, hashes)
    edges = EdgeCounts(
        np.empty(size, np.int32),
        np.empty(size, np.uint64),
        np.empty(size, np.uint8),
        np.empty(size),
        np.zeros((3, size), np.int64),
        np.zeros((3, size)),
        np.zeros((3, 4)),
    )
    _count(g, w, hashes[:size].argsort(), edges)
    return edges


@kernel
def _enrol(g: Adjacency, w: Workspace, old: Int32s, new: Int32s, hashes: UInt64s) -> int:
    clear(w)
    for node in old:
        if node >= 0:
            w.cells[visit(g, w, node)].mark |= 1
    for node in new:
        if node >= 0:
            w.cells[visit(g, w, node)].mark |= 2
    for index in range(w.state[0].cells):
        hashes[index] = w.cells[index].hash
    return as_int64(w.state[0].cells)


@inlined
def _steps(g: Adjacency, w: Workspace, node: int) -> int:
    """How many calls of `_edge` it takes to meet all of a node's edges to nodes that have a cell."""
    degree, cells = as_int64(g.nodes[node].degree), as_int64(w.state[0].cells)
    return cells if degree > _PROBE_COST * cells else degree


@inlined
def _edge(g: Adjacency, w: Workspace, node: int, step: int) -> tuple[int, int]:
    """A slot and the cell at its far end. The cell is -1 if this step met none."""
    if g.nodes[node].degree > _PROBE_COST * w.state[0].cells:
        slot = find_positive_edge(g, node, w.cells[step].node)
        return slot, step if slot >= 0 else -1
    slot = row(g, node).start + step
    return slot, find_cell(w, g.neighbor[slot])


@kernel
def _count(g: Adjacency, w: Workspace, order: Int64s, edges: EdgeCounts) -> None:
    for place in range(len(order)):
        cell = w.cells[order[place]]
        own, weighted = cell.mark - 1, g.nodes[cell.node].weighted > 0
        edges.nodes[place], edges.hashes[place], edges.part[place] = cell.node, cell.hash, own
        edges.strength[place] = cell.strength
        for step in range(_steps(g, w, cell.node)):
            slot, other = _edge(g, w, cell.node, step)
            if other >= 0:
                part = w.cells[other].mark - 1
                edges.counts[part, place] += 1
                # Whole numbers below 2**53, so the order of the row cannot show in the sum.
                edges.weights[part, place] += fixed(weight(g, slot) / cell.strength) if weighted else 1
        for part in range(3):
            if weighted:
                edges.weights[part, place] *= cell.strength / FIXED_ONE
            edges.between[own, part] += edges.weights[part, place]
        edges.between[own, 3] += cell.strength
