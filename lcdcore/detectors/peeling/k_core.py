"""The seeds' connected part of the k-core: the largest subgraph in which each node has k neighbours.

It is the `kc` and `highcore` of Kim, Luo, Cong and Yu, "DMCS", section 6.1.
"""

import numpy as np

from lcdcore.compiled.arrays import Int32s
from lcdcore.compiled.jit import kernel
from lcdcore.detectors.peeling.cohesion import Buckets, Model, buckets_of, find_cohesive, lower
from lcdcore.detectors.peeling.region import Filter, Region, edge_number
from lcdcore.graph.adjacency import Adjacency, row
from lcdcore.options import Option
from lcdcore.search.method import Detector
from lcdcore.search.workspace import Workspace


@kernel
def _peel(g: Adjacency, w: Workspace, region: Region, degrees: Buckets) -> None:
    """Turn each node's degree into its core number."""
    for place in range(len(degrees.order)):
        node = degrees.order[place]
        index = region.cells[node]
        for slot in row(g, w.cells[index].node):
            edge = edge_number(g, w, region, index, slot)
            if edge >= 0:
                lower(degrees, region.near[edge] + region.far[edge] - node, degrees.counts[node])


def _levels(g: Adjacency, w: Workspace, region: Region) -> Int32s:
    ends = np.concatenate((region.near, region.far))
    degrees = buckets_of(np.bincount(ends, minlength=len(region.cells)).astype(np.int32))
    _peel(g, w, region, degrees)
    levels: Int32s = np.minimum(degrees.counts[region.near], degrees.counts[region.far])
    return levels


_MODEL = Model(lowest=1, needs=lambda k: Filter(degree=k, support=0, triangles=False), levels=_levels)

K_CORE = Detector(
    summary="The seeds' connected part of the subgraph in which every node has at least k neighbours.",
    source="Kim, Luo, Cong and Yu, DMCS, section 6.1",
    run=lambda g, w, settings: find_cohesive(g, w, _MODEL, settings["k"]),
    options=(Option("k", int, None, "The neighbours each member needs. By default, the most the seeds allow.", low=1),),
    expands=False,
)
