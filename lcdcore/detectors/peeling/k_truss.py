"""The seeds' connected part of the k-truss: the largest subgraph in which each edge is in k - 2 triangles.

It is the `kt` and `hightruss` of Kim, Luo, Cong and Yu, "DMCS", section 6.1, with parts joined by any shared node.
"""

import numpy as np

from lcdcore.compiled.arrays import Int32s, as_int64
from lcdcore.compiled.jit import kernel
from lcdcore.detectors.peeling.cohesion import Buckets, Model, buckets_of, find_cohesive, lower
from lcdcore.detectors.peeling.region import Filter, Region, edge_number
from lcdcore.graph.adjacency import Adjacency, find_positive_edge, row
from lcdcore.options import Option
from lcdcore.search.method import Detector
from lcdcore.search.workspace import Workspace


@kernel
def _list_triangles(g: Adjacency, w: Workspace, region: Region, edge: int, sides: Int32s) -> int:
    """Put the other two edges of each of an edge's triangles in the region into `sides`. Return how many that is."""
    u, v = as_int64(region.cells[region.near[edge]]), as_int64(region.cells[region.far[edge]])
    if w.cells[u].degree > w.cells[v].degree:
        u, v = v, u
    unseen = g.support[find_positive_edge(g, w.cells[u].node, w.cells[v].node)]
    count = 0
    for slot in row(g, w.cells[u].node):
        if unseen == 0:
            break
        one = edge_number(g, w, region, u, slot)
        opposite = find_positive_edge(g, w.cells[v].node, g.neighbor[slot]) if one >= 0 else -1
        if opposite >= 0:
            unseen -= 1
            sides[count], sides[count + 1] = one, edge_number(g, w, region, v, opposite)
            count += 2 if sides[count + 1] >= 0 else 0
    return count


@kernel
def _count(g: Adjacency, w: Workspace, region: Region, supports: Int32s, sides: Int32s) -> None:
    """A kept support also counts triangles that leave the region, so it only says when to stop looking."""
    for edge in range(len(supports)):
        supports[edge] = _list_triangles(g, w, region, edge, sides) // 2


@kernel
def _peel(g: Adjacency, w: Workspace, region: Region, supports: Buckets, sides: Int32s) -> None:
    """Turn each edge's support into the one that it has in its highest truss."""
    for place in range(len(supports.order)):
        edge = supports.order[place]
        for i in range(0, _list_triangles(g, w, region, edge, sides), 2):
            if supports.place[sides[i]] > place and supports.place[sides[i + 1]] > place:
                lower(supports, sides[i], supports.counts[edge])
                lower(supports, sides[i + 1], supports.counts[edge])


def _levels(g: Adjacency, w: Workspace, region: Region) -> Int32s:
    supports, sides = np.empty(len(region.near), np.int32), np.empty(2 * len(region.cells), np.int32)
    _count(g, w, region, supports, sides)
    _peel(g, w, region, buckets_of(supports), sides)
    return supports + np.int32(2)


_MODEL = Model(lowest=2, needs=lambda k: Filter(degree=k - 1, support=k - 2, triangles=True), levels=_levels)

K_TRUSS = Detector(
    summary="The seeds' connected part of the subgraph in which every edge is in at least k - 2 triangles.",
    source="Kim, Luo, Cong and Yu, DMCS, section 6.1",
    run=lambda g, w, settings: find_cohesive(g, w, _MODEL, settings["k"]),
    options=(Option("k", int, None, "Each edge needs k - 2 triangles. By default, the most the seeds allow.", low=2),),
    expands=False,
)
